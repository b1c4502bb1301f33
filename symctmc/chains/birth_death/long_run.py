"""The limit of each probability pₙ(t), also where the chain may drift away and these limits add up to less than 1.

For a state n of a closed, positive recurrent class C with stationary law π, the limit is P(the chain reaches C)·πₙ.
For every other state it is 0.
"""

import sympy as sp

from symctmc.algebra.cases.branching import apply_equalities, cases, decide, one_case
from symctmc.algebra.cases.conditions import reduce, settled
from symctmc.algebra.cases.runs import between
from symctmc.algebra.expr.notation import equation
from symctmc.algebra.series.summation import summation
from symctmc.algebra.simplify.identity import is_zero
from symctmc.algebra.simplify.textbook import textbook_form
from symctmc.chains.birth_death.hitting import FirstPassageSolver
from symctmc.chains.birth_death.rate_table import BirthDeathRates, Block
from symctmc.chains.birth_death.recurrence import positive_if
from symctmc.chains.birth_death.transient import COUNT, P
from symctmc.distributions.discrete.formula import FormulaBackend
from symctmc.distributions.discrete.law import CountLaw
from symctmc.reading.symbols.scope import Scope
from symctmc.results.steps.builder import DerivationBuilder


def _chance_of_entering(
    rate_table: BirthDeathRates, block: Block, start: sp.Expr, scope: Scope, facts: sp.Basic
) -> sp.Expr:
    if decide(between(start, block.first, block.last), facts):
        return sp.S.One
    door = block.first if block.first.is_finite and decide(start < block.first, facts) else block.last
    return FirstPassageSolver(rate_table, facts, False, scope.taken).to(start, [door])


def _limits(rate_table: BirthDeathRates, start: sp.Expr, scope: Scope, facts: sp.Basic) -> tuple[sp.Expr, bool]:
    """In one case of the parameters: the limit as a formula in n, and whether it is proved to add up to 1."""
    n, parts, mass = rate_table.n, [], sp.S.Zero
    for block in (block for block in rate_table.blocks if block.closed):
        if block.kind == "still":
            if decide(between(start, block.first, block.last), facts):
                return sp.Piecewise((1, sp.Eq(n, start)), (0, True)), True
        elif decide(positive_if(rate_table, block), facts):
            chance = _chance_of_entering(rate_table, block, start, scope, facts)
            weight = one_case(rate_table.weight(block), n, facts)
            share = chance * weight / summation(weight, n, block.first, block.last, facts)
            states = sp.Eq(n, block.first) if block.first == block.last else between(n, block.first, block.last)
            parts.append((textbook_form(apply_equalities(share, facts), facts, ratios=True), states))
            mass += chance
    everywhere = sp.And(facts, between(n, rate_table.lower, rate_table.upper))
    return settled(sp.Piecewise(*parts, (0, True)), everywhere), is_zero(mass - 1, facts)


def pointwise_limit(rate_table: BirthDeathRates, start: sp.Expr, scope: Scope, condition: sp.Basic) -> CountLaw:
    n, facts = rate_table.n, sp.And(scope.facts, condition)
    outcomes = cases(lambda case: _limits(rate_table, start, scope, case), facts)
    probability = sp.Piecewise(
        *[(value, reduce(case, facts)) for case, (value, _) in outcomes[:-1]], (outcomes[-1][1][0], True)
    )
    proper = reduce(sp.Or(*[case for case, (_, whole) in outcomes if whole]), facts)

    def write(working: DerivationBuilder) -> None:
        working.define(P, sp.Lambda((n, sp.Dummy()), probability))
        text = (
            "In a closed, positive recurrent class the limit is the chance of reaching the class times its stationary "
            "law. In every other state it is 0."
        )
        states = between(n, rate_table.lower, rate_table.upper)
        working.step("convergence theorem", text, equation(P(n, sp.oo), probability), where=states)

    return CountLaw(
        FormulaBackend(
            P,
            n,
            probability,
            rate_table.lower,
            rate_table.upper,
            scope,
            condition=condition,
            working=write,
            variable=COUNT(sp.oo),
            arguments=(sp.oo,),
            proper=proper,
            remark="" if proper is sp.true else "If the chain can drift away, these add up to less than 1.",
        )
    )
