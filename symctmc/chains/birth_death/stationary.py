"""The balance equations of a birth–death chain, λₙπₙ = μₙ₊₁πₙ₊₁, and their solution πₙ ∝ ∏ λₖ₋₁/μₖ."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import sympy as sp

from symctmc.algebra.cases.branching import Undecided, by_cases, decide, one_case
from symctmc.algebra.cases.conditions import excludes, reduce, settled
from symctmc.algebra.cases.limits import replaced
from symctmc.algebra.cases.runs import between, pieces
from symctmc.algebra.expr.notation import equalities, equation, fresh_symbol, quantity
from symctmc.algebra.polys.cancel import cancel_factor
from symctmc.algebra.series.summation import unevaluated
from symctmc.algebra.simplify.identity import is_zero
from symctmc.algebra.simplify.textbook import textbook_form
from symctmc.chains.birth_death.rate_table import BirthDeathRates, Block
from symctmc.chains.birth_death.recurrence import (
    W,
    closed_class,
    positive_if,
    summable_if,
    tails,
    write_test,
    write_weights,
)
from symctmc.chains.finite.stationary import PI
from symctmc.checking.comparison import compare
from symctmc.checking.mistake import CommonMistake, Requirement, WrongAnswer
from symctmc.checking.verdict import Verdict, at_point, worst
from symctmc.distributions.discrete.families import family_name
from symctmc.distributions.discrete.formula import FormulaBackend
from symctmc.distributions.discrete.law import CountLaw
from symctmc.errors import ModelError, UndefinedError
from symctmc.reading.symbols.scope import Scope
from symctmc.render.page.blocks import say
from symctmc.results.core.result import Result, inner
from symctmc.results.steps.builder import DerivationBuilder
from symctmc.shapes.content import Family, Table

# An equation in the unknowns PI, and the states n that it is for.
Balance = tuple[sp.Eq, sp.Basic]


def _global(rate_table: BirthDeathRates, low: sp.Expr, high: sp.Expr) -> dict[sp.Expr, Balance]:
    n = rate_table.n

    def up(state: sp.Expr) -> sp.Expr:
        return settled(replaced(rate_table.birth, n, state), rate_table.facts)

    def down(state: sp.Expr) -> sp.Expr:
        return settled(replaced(rate_table.death, n, state), rate_table.facts)

    found: dict[sp.Expr, Balance] = {}
    if low == high:
        return found
    if low.is_finite:
        found[low] = equation(up(low) * PI(low), down(low + 1) * PI(low + 1)), sp.true
    if high - low != 1:
        inflow = up(n - 1) * PI(n - 1) + down(n + 1) * PI(n + 1)
        found[n] = equation((rate_table.birth + rate_table.death) * PI(n), inflow), between(n, low + 1, high - 1)
    if high.is_finite:
        found[high] = equation(down(high) * PI(high), up(high - 1) * PI(high - 1)), sp.true
    return found


def _detailed(rate_table: BirthDeathRates, low: sp.Expr, high: sp.Expr) -> dict[sp.Expr, Balance]:
    n = rate_table.n
    return {
        n: (
            equation(rate_table.birth * PI(n), rate_table.death.xreplace({n: n + 1}) * PI(n + 1)),
            between(n, low, high - 1),
        )
    }


def balances(rate_table: BirthDeathRates, kind: str) -> dict[sp.Expr, Balance]:
    """Partial balance, with the neighbours above and below as the two groups, is detailed balance here."""
    if kind not in ("global", "detailed", "partial"):
        raise ModelError(f"The kind of balance is 'global', 'detailed' or 'partial', not {kind!r}.")
    return (_global if kind == "global" else _detailed)(rate_table, rate_table.lower, rate_table.upper)


def balance_equations(rate_table: BirthDeathRates, kind: str) -> Result:
    found = balances(rate_table, kind)
    lines = {int(key) if key.is_Integer else str(key): line for key, (line, _) in found.items()}
    where = found[rate_table.n][1] if rate_table.n in found else sp.true
    remark = say("") if where is sp.true else say("The equation in {} is for {}.", rate_table.n, where)

    def write(working: DerivationBuilder) -> None:
        text = (
            "The flow out of each state equals the flow into it."
            if kind == "global"
            else "The flows along each edge cancel."
        )
        working.step(f"{kind} balance", text)

    return Result(Table.of(None, lines, noun="equation"), rate_table.scope, working=write, remark=remark)


def check_balance(rate_table: BirthDeathRates, measure: sp.Expr, kind: str, scope: Scope) -> Verdict:
    n, facts = rate_table.n, sp.And(scope.facts, rate_table.threshold_order)
    everywhere = sp.And(facts, between(n, rate_table.lower, rate_table.upper))
    if is_zero(measure, everywhere) or excludes(everywhere, measure >= 0):
        return Verdict("wrong", "A measure must be positive somewhere, and is never negative.", {})

    def judged(state: object, line: sp.Eq, where: sp.Basic) -> Verdict:
        out, back = (side.replace(PI, lambda place: replaced(measure, n, place)) for side in line.args)
        verdict = compare(out, back, sp.And(facts, where))
        if verdict.outcome != "wrong":
            proof = f"The measure satisfies {kind} balance in every state."
            return replace(verdict, reason=proof) if verdict.outcome == "proved" else verdict
        point = dict(verdict.counterexample or {})
        state = point.get(n, state)
        others = at_point({key: value for key, value in point.items() if key != n})
        reason = say(
            "{} balance fails at state {}: the flow out is {} and the flow in is {}{}.",
            kind.capitalize(),
            state,
            verdict.claimed,
            verdict.expected,
            others,
        )
        hint = say(
            "There, flow out minus flow in is {}.",
            textbook_form(settled(replaced(out - back, n, state), facts), facts, ratios=True),
        )
        return replace(
            verdict,
            reason=reason,
            hint=hint,
            place=state,
            counterexample={scope.outward(k) if isinstance(k, sp.Basic) else k: v for k, v in point.items()},
        )

    return worst(judged(state, *balance) for state, balance in balances(rate_table, kind).items())


def common_mistakes(rate_table: BirthDeathRates) -> Iterator[CommonMistake]:
    """The usual mistakes in a stationary law."""
    n, block = rate_table.n, _the_class(rate_table, "stationary law")
    visits = rate_table.weight(block) * (rate_table.rate(1, n) + rate_table.rate(-1, n))
    hint = "This is the stationary law of the jump chain, which counts visits. Divide by each state's total rate."
    yield WrongAnswer(hint, lambda key: replaced(visits, n, key[0]), up_to_factor=True)

    def complaint(claims: Mapping[Any, sp.Expr], facts: sp.Basic) -> str | None:
        if (n,) not in claims:
            return None
        parameters = [fact for fact in sp.And.make_args(facts) if not fact.has(n)]
        verdict = check_balance(rate_table, claims[n,], "detailed", rate_table.scope.assuming(*parameters))
        return say("{} {}", verdict.reason, verdict.hint) if verdict.outcome == "wrong" and verdict.hint else None

    yield Requirement(complaint)


def _the_class(rate_table: BirthDeathRates, what: str) -> Block:
    block = closed_class(rate_table)
    if block is None:
        raise UndefinedError(
            f"There is no {what}: no class of states is closed, so the chain leaves every state for good."
        )
    return block


def invariant_measure(rate_table: BirthDeathRates) -> Result:
    block = _the_class(rate_table, "invariant measure")
    family = Family(
        W, (rate_table.n,), rate_table.weight(block), reduce(between(rate_table.n, block.first, block.last)), sp.S.Zero
    )
    return Result(
        family,
        rate_table.scope,
        condition=rate_table.threshold_order,
        working=lambda w: write_weights(w, rate_table, block, False),
    )


def stationary(rate_table: BirthDeathRates) -> CountLaw:
    block = _the_class(rate_table, "stationary law")
    positive, summable = positive_if(rate_table, block), summable_if(rate_table, block)
    if positive is sp.false and summable is not sp.false:
        raise UndefinedError(
            "There is no stationary law. The balance equations have a summable solution (see invariant_measure()), but "
            "the chain is transient: it runs off to infinity in finite time, so that solution is no limit law."
        )
    if positive is sp.false:
        raise UndefinedError(
            "There is no stationary law: the solution of the balance equations has an infinite sum, so the chain is "
            "not positive recurrent. See classify() and invariant_measure()."
        )
    n, weight = rate_table.n, rate_table.weight(block)
    name = family_name(weight, n, block.first, block.last, rate_table.facts)
    remark = f"This is a {name} law." if name else ""
    if len(rate_table.blocks) > 1:
        remark = say("{}The states outside {} are transient.", remark and remark + " ", block.describe())

    def write(working: DerivationBuilder) -> None:
        _write(working, rate_table, block, law, summable, positive)

    condition = sp.And(rate_table.threshold_order, positive)
    law = FormulaBackend(
        PI,
        n,
        weight,
        block.first,
        block.last,
        rate_table.scope,
        normalise=True,
        condition=condition,
        working=write,
        remark=remark,
    )
    return CountLaw(law)


def _write(
    working: DerivationBuilder,
    rate_table: BirthDeathRates,
    block: Block,
    law: FormulaBackend,
    summable: sp.Basic,
    positive: sp.Basic,
) -> None:
    n, low, high, anchor = rate_table.n, block.first, block.last, rate_table.anchor(block)
    working.define(PI, sp.Lambda(n, law.family.value))
    inside = between(n, low, high)
    if len(rate_table.blocks) > 1:
        working.step(
            "classes", say("Only the class {} is closed, so the other states have probability 0.", block.describe())
        )
    if low == high:
        working.step("conclusion", "That state is never left.", equation(PI(low), 1))
        return
    equations = _global(rate_table, low, high)
    interior = equations[n][1] if n in equations else sp.true
    range_of_n = say("") if interior is sp.true else say(" Here {}.", interior)
    text = say("In equilibrium, the flow out of each state equals the flow into it.{}", range_of_n)
    working.step("global balance", text, *[line for line, _ in equations.values()], where=interior)
    line, edges = _detailed(rate_table, low, high)[n]
    how = (
        "Adding these up from the lowest state leaves"
        if low.is_finite
        else "No net flow can cross an edge in equilibrium, which leaves"
    )
    working.step("detailed balance", f"{how} one equation for each edge.", line, where=edges)
    k = fresh_symbol("k j i", rate_table.scope.taken, integer=True)
    parts = rate_table.weight_pieces(block)
    for segment, formula in parts:
        states = between(n, segment.first, segment.last + 1)
        start = (
            segment.first if segment.first.is_finite and not (anchor - segment.first).is_positive else segment.last + 1
        )
        ratio = cancel_factor(segment.up / segment.down).xreplace({n: k - 1})
        product = (
            sp.Product(ratio, (k, start + 1, n)) if start == segment.first else sp.Product(1 / ratio, (k, n + 1, start))
        )
        text = say(
            "Multiply the ratios of the rates." if len(parts) == 1 else "Multiply the ratios of the rates, for {}.",
            *[states] * (len(parts) > 1),
        )
        if segment.first == segment.last and len(parts) > 1:
            end = segment.first + segment.last + 1 - start
            working.step(
                "product formula", "Across one edge,", equation(PI(end), replaced(formula, n, end) * PI(anchor))
            )
        else:
            working.step(
                "product formula", text, *equalities(PI(n), product * PI(start), formula * PI(anchor)), where=states
            )
    try:
        runs = pieces([law.weight], n, low, high, rate_table.facts)
    except Undecided:
        runs = [(low, high, (law.weight,))]
    series = sp.Add(
        *[replaced(term, n, a) if a == b else unevaluated(term, n, a, b, rate_table.facts) for a, b, (term,) in runs]
    )
    series = law.total if series.dummy_eq(law.total) else series
    total = quantity(fresh_symbol("Z G S", rate_table.scope.taken).name)()
    working.define(total, law.total)
    text = say("The probabilities add up to 1, so {} with", equation(PI(anchor), 1 / total))
    working.step(
        "normalisation", text, *equalities(total, series, law.total), evidence=[equation(PI(anchor) * total, 1)]
    )
    for tail in tails(rate_table, block):
        write_test(working, tail, None, tail.weight_ratio, tail.finite_mass)
    if tails(rate_table, block):
        if summable.has(sp.Sum) and positive == summable:
            text = say("The births are too slow for the chain to explode, so this is its law if {}.", summable)
        elif positive == summable:
            text = say(
                "Where it converges the chain is also recurrent, hence not explosive, so the solution is its "
                "stationary law."
            )
        else:
            text = say(
                "The chain must also be recurrent, or it explodes. Together that makes the condition {}.", positive
            )
        working.step("positive recurrence", text)
    working.step("conclusion", "Hence", equation(PI(n), law.family.value), where=inside)


def mean_return_time(rate_table: BirthDeathRates) -> Result:
    n, name = rate_table.n, quantity("m")
    block = closed_class(rate_table)
    positive = sp.false if block is None or block.first == block.last else positive_if(rate_table, block)
    law = None if positive is sp.false else stationary(rate_table)
    domain = reduce(between(n, rate_table.lower, rate_table.upper))
    flow = (rate_table.rate(1, n) + rate_table.rate(-1, n)) * PI(n)

    def value(facts: sp.Basic) -> sp.Expr:
        if (
            law is None
            or block is None
            or not decide(positive, facts)
            or not decide(between(n, block.first, block.last), facts)
        ):
            return sp.oo
        leaving = one_case(flow.xreplace({PI(n): inner(law).value}), None, facts)
        return sp.oo if leaving == 0 else textbook_form(1 / leaving, facts, ratios=True)

    found = by_cases(value, sp.And(rate_table.facts, domain))

    def write(working: DerivationBuilder) -> None:
        working.define(name, sp.Lambda(n, found))
        if law is not None and block is not None:
            inner(law).write(working)
            where = sp.And(positive, between(n, block.first, block.last))
            working.steps[:] = [replace(step, where=sp.And(step.where, positive)) for step in working.steps]
            working.step(
                "return time",
                "The mean time between entries to a state is one over the flow out of it.",
                equation(name(n), 1 / flow),
                where=where,
            )
        working.step(
            "conclusion",
            "It is infinite for a state that is not positive recurrent, or never left. Hence",
            equation(name(n), found),
            where=domain,
        )

    return Result(
        Family(name, (n,), found, domain), rate_table.scope, condition=rate_table.threshold_order, working=write
    )
