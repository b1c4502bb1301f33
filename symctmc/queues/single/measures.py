"""The names of a queue's measures, and results that follow from other results by a formula."""

import copy
from collections.abc import Sequence

import sympy as sp

from symctmc.algebra.cases.branching import apply_equalities, by_cases, one_case
from symctmc.algebra.cases.conditions import reduce
from symctmc.algebra.expr.inspection import shortest
from symctmc.algebra.expr.notation import equalities, quantity
from symctmc.algebra.simplify.textbook import textbook_form
from symctmc.distributions.continuous.law import TimeLaw
from symctmc.errors import UndefinedError
from symctmc.reading.symbols.scope import Scope
from symctmc.results.core.result import Result
from symctmc.results.steps.derivation import DerivationBuilder
from symctmc.shapes.content import Scalar

NUMBER, QUEUE, SOJOURN, WAIT = (quantity(name)() for name in ("L", "L_q", "W", "W_q"))
BLOCKING, DELAY, THROUGHPUT, UTILISATION = (quantity(name)() for name in ("P_block", "P_wait", "lambda_eff", "U"))
OFFERED = quantity("lambda_in")()


def name_of(result: Result) -> sp.Expr:
    assert isinstance(result._content, Scalar)
    return result._content.name


def derived(
    name: sp.Expr,
    formula: sp.Expr,
    parts: Sequence[Result],
    rule: str,
    text: str,
    scope: Scope,
    condition: sp.Basic = sp.true,
) -> Result:
    """`name` = `formula`, in which the names of `parts` stand for their values."""
    condition = reduce(sp.And(condition, *[part._inner_condition for part in parts]), scope.facts)

    def value(facts: sp.Basic) -> sp.Expr:
        known = {name_of(part): one_case(part._inner_value, None, facts) for part in parts}
        huge = sp.Dummy(positive=True)
        plain = apply_equalities(
            formula.xreplace({key: huge if part is sp.oo else part for key, part in known.items()}), facts
        )
        if plain.has(sp.nan, sp.zoo):
            raise UndefinedError("No customer is ever served, so this quantity does not exist.")
        if plain.has(huge):
            return sp.oo
        factor, total = plain.as_independent(*plain.atoms(sp.Add), as_Add=False)
        spread = sp.Add(*[factor * term for term in total.args]) if total.is_Add else plain
        short = textbook_form(plain, facts, ratios=True)
        if plain.has(sp.Sum):
            # λ(1 − B) reads best as it is, and (ρ + Lq)/λ term by term.
            forms = (plain, spread) if 1 in total.args else (spread, plain)
            return shortest(*forms, *[short] * (not short.has(sp.Sum)))
        return (
            short
            if short.atoms(sp.Pow) - {p for p in short.atoms(sp.Pow) if p.exp.is_Integer}
            else shortest(short, spread)
        )

    found = by_cases(value, sp.And(scope.facts, condition)) if condition is not sp.false else sp.nan

    def write(working: DerivationBuilder) -> None:
        for part in parts:
            part._write(working)
            working.define(name_of(part), part._inner_value)
        working.define(name, found)
        infinite = found is sp.oo or (isinstance(found, sp.Piecewise) and any(v is sp.oo for v, _ in found.args))
        working.step(rule, text, *equalities(name, *[formula] * (not infinite), found))

    return Result(Scalar(name, found), scope, condition=condition, working=write)


def renamed_law(law: TimeLaw, variable: str, scope: Scope) -> TimeLaw:
    """`law` as that of one of a queue's times, which answers to all the queue's symbols."""
    engine = copy.copy(law._engine)
    engine.variable = quantity(variable)()
    return TimeLaw(engine, scope, variable=variable, condition=law._exists, shown=law._shown)
