"""Recurrence and explosion, read off the growth of two series on each infinite side of the chain.

With weights wₙ = ∏λₖ₋₁/μₖ and resistances uₙ = 1/(λₙwₙ), the chain escapes to infinity if Σuₙ < ∞, a recurrent chain is
positive recurrent if Σwₙ < ∞, and the chain explodes if Σuₙ(w₀ + ⋯ + wₙ) < ∞ (Reuter's criterion).

Where the rates repeat with a period p, a series converges if each of its p parts n = pj + r does. In such a part the
ratio of consecutive terms is the product of p ratios: one whole period.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import sympy as sp

from symctmc.algebra.cases.branching import Undecided, apply_equalities, cases, decide
from symctmc.algebra.cases.conditions import reduce
from symctmc.algebra.cases.limits import replaced
from symctmc.algebra.cases.runs import between
from symctmc.algebra.expr.inspection import JUMPS, period
from symctmc.algebra.expr.notation import equalities, equation, fresh_symbol, phrase, quantity
from symctmc.algebra.polys.cancel import cancel_factor
from symctmc.algebra.series.convergence import Growth, Unknown, asymptote, condition_for
from symctmc.algebra.series.products import running_product
from symctmc.algebra.series.summation import converges
from symctmc.algebra.simplify.textbook import textbook_form
from symctmc.chains.birth_death.rate_table import BirthDeathRates, Block, Segment
from symctmc.errors import UndefinedError
from symctmc.render.page.blocks import Sentence, Tabulation, listed, say
from symctmc.results.core.result import Result
from symctmc.results.steps.builder import DerivationBuilder
from symctmc.shapes.content import Scalar, Table

W, U = quantity("w"), quantity("u")
_LONGEST_PERIOD = 400


@dataclass(frozen=True)
class Tail:
    """The last segment on one side, with n counting outwards from `first`: `out` leads to n + 1, and `back` from it."""

    n: sp.Symbol
    first: sp.Expr
    out: sp.Expr
    back: sp.Expr
    facts: sp.Basic
    direction: int

    @property
    def weight_ratio(self) -> sp.Expr:
        return cancelled(self.out / self.back)

    @property
    def resistance_ratio(self) -> sp.Expr:
        return cancelled(self.back / self.out.xreplace({self.n: self.n + 1}))

    @cached_property
    def period(self) -> int:
        found = period(sp.Tuple(self.out, self.back), self.n)
        return found if found <= _LONGEST_PERIOD else 1

    def parts(self, expr: sp.Expr, turns: int = 1) -> list[sp.Expr]:
        """`expr` at the states pn, pn + 1, …, through `turns` periods."""
        if self.period == 1:
            return [expr]

        def at(offset: int) -> sp.Expr:
            there = replaced(expr, self.n, self.period * self.n + offset)
            return there.replace(lambda part: isinstance(part, (*JUMPS, sp.sin, sp.cos)), sp.expand)

        return [at(offset) for offset in range(turns * self.period)]

    def over_a_period(self, ratio: sp.Expr) -> list[sp.Expr]:
        """The different products of `ratio` over one period, which may begin at any of its states."""
        parts, p = self.parts(ratio, 2), self.period
        products = [sp.Mul(*parts[:p])]
        for offset in range(p - 1):
            products.append(products[-1] * parts[offset + p] / parts[offset])
        return list(dict.fromkeys(products))

    def _by_ratio(self, ratio: sp.Expr, facts: sp.Basic) -> list[Growth]:
        """The growth of each part of the series whose terms have this ratio."""
        return [Growth.of_products(product, self.n, facts) for product in self.over_a_period(ratio)]

    def _by_term(self, term: sp.Expr, facts: sp.Basic) -> list[Growth]:
        return [Growth.of(part, self.n, facts) for part in dict.fromkeys(self.parts(term))]

    def _product(self, ratio: sp.Expr) -> sp.Expr:
        return running_product(ratio, self.n, self.first, self.facts)

    def _summable(self, ratio: sp.Expr) -> sp.Basic:
        def formal() -> sp.Basic:
            return converges(self._product(ratio), self.n, self.first)

        return condition_for(lambda case: _converges(self._by_ratio(ratio, case), case), formal, self.facts)

    @cached_property
    def finite_mass(self) -> sp.Basic:
        return self._summable(self.weight_ratio)

    @cached_property
    def escapes(self) -> sp.Basic:
        return self._summable(self.resistance_ratio)

    @cached_property
    def explodes(self) -> sp.Basic:
        return sp.false if self.out == 0 or self.too_slow else condition_for(self._explodes, self._reuter, self.facts)

    @cached_property
    def too_slow(self) -> bool:
        """Whether the outward steps alone would take for ever, which rules out explosion whatever the others are."""
        try:
            return not _converges(self._by_term(1 / self.out, self.facts), self.facts)
        except (Unknown, Undecided):
            return False

    def _reuter(self) -> sp.Basic:
        if self.back == 0:
            return converges(1 / self.out, self.n, self.first)
        weight = self._product(self.weight_ratio)
        j = fresh_symbol("j i l", weight.atoms(sp.Symbol) | {self.n}, integer=True)
        return converges(
            sp.Sum(weight.xreplace({self.n: j}), (j, self.first, self.n)) / (self.out * weight), self.n, self.first
        )

    def _explodes(self, facts: sp.Basic) -> bool:
        return _converges(self.deciding_series(facts)[1], facts)

    def deciding_series(self, facts: sp.Basic) -> tuple[Sentence, list[Growth]]:
        """A plain series that converges exactly when Reuter's does, and why."""
        n, holding = self.n, 1 / self.out
        if self.back != 0 and self.too_slow:
            return say("the terms are at least {}", holding), self._by_term(holding, facts)
        if self.back == 0:
            return say("the terms are the mean holding times {}", holding), self._by_term(holding, facts)
        weights, *others = self._by_ratio(self.weight_ratio, facts)
        if _converges([weights, *others], facts):
            bounded = say("the inner sums stay bounded, so the terms are of the order of {}", U(n))
            return bounded, self._by_ratio(self.resistance_ratio, facts)
        if self.period > 1 and not all(self._has_a_positive_limit(r, facts) for r in self.parts(self.weight_ratio)):
            # The comparisons below need the weights within one period to be of one order.
            raise Unknown
        if weights.trend(facts) > 0:
            reason, term = "each inner sum is of the order of its last term", holding
        elif weights.alpha is sp.oo:
            raise Unknown
        elif decide(sp.Gt(weights.alpha, -1), facts):
            reason, term = "the weights grow like a power of the state", n * holding
        else:
            reason, term = "the inner sums grow like a logarithm", n * sp.log(n) * holding
        return say("{}, so the terms are of the order of {}", reason, term), self._by_term(term, facts)

    def _has_a_positive_limit(self, ratio: sp.Expr, facts: sp.Basic) -> bool:
        found = asymptote(ratio, self.n, facts)
        return (found.base, found.power, found.logs) == (1, 0, 0)


def _converges(parts: list[Growth], facts: sp.Basic) -> bool:
    return all(part.summable(facts) for part in parts)


def cancelled(ratio: sp.Expr) -> sp.Expr:
    return textbook_form(ratio, ratios=True) if ratio.has(sp.factorial) else ratio


def _tail(rate_table: BirthDeathRates, segment: Segment, direction: int) -> Tail:
    n = rate_table.n
    if direction > 0:
        return Tail(
            n, segment.first if segment.first.is_finite else sp.S.Zero, segment.up, segment.down, rate_table.facts, 1
        )
    first = -segment.last - 1 if segment.last.is_finite else sp.S.Zero
    return Tail(n, first, segment.down.xreplace({n: -n - 1}), segment.up.xreplace({n: -n - 1}), rate_table.facts, -1)


def tails(rate_table: BirthDeathRates, block: Block | None = None) -> list[Tail]:
    """The infinite sides of a block, or of the whole chain."""
    low, high = (block.first, block.last) if block else (rate_table.lower, rate_table.upper)
    known = vars(rate_table).setdefault("_tails", {})
    for direction, end in ((1, high), (-1, low)):
        if end.is_infinite and direction not in known:
            known[direction] = _tail(rate_table, rate_table.segments[-1 if direction > 0 else 0], direction)
    return [known[direction] for direction, end in ((1, high), (-1, low)) if end.is_infinite]


def transient_if(rate_table: BirthDeathRates, block: Block) -> sp.Basic:
    return reduce(sp.Or(*[tail.escapes for tail in tails(rate_table, block)]), rate_table.facts)


def summable_if(rate_table: BirthDeathRates, block: Block) -> sp.Basic:
    return reduce(sp.And(*[tail.finite_mass for tail in tails(rate_table, block)]), rate_table.facts)


def positive_if(rate_table: BirthDeathRates, block: Block) -> sp.Basic:
    # Where the weights are summable, a chain can be transient only by exploding.
    returns = [sp.Not(tail.escapes) for tail in tails(rate_table, block) if not tail.too_slow]
    return reduce(sp.And(summable_if(rate_table, block), *returns), rate_table.facts)


def closed_class(rate_table: BirthDeathRates) -> Block | None:
    """The one closed class, if there is one; an error if there are several."""
    closed = [block for block in rate_table.blocks if block.closed]
    if len(closed) > 1 or any(block.kind == "still" for block in closed):
        names = [
            block.describe() if block.kind == "class" else say("each state of {}", block.describe()) for block in closed
        ]
        raise UndefinedError(
            f"The chain has several closed classes ({listed(names)}), so the long run depends on where it starts. "
            "Ask hitting_probability(target), or choose lower= and upper= to keep one class."
        )
    return closed[0] if closed else None


class Classes(Result):
    """The value maps a description of each class, or of a stretch of one-state classes, to whether it is closed."""

    _rows: tuple[tuple[Sentence, str], ...]

    def _blocks(self, brief: bool) -> list[Any]:
        return [Tabulation(("class", "kind"), self._rows)]


def classes(rate_table: BirthDeathRates) -> Classes:
    rows = {}
    for block in rate_table.blocks:
        single = block.kind != "class" or block.first == block.last
        name = (
            block.describe()
            if block.kind == "class" or block.first == block.last
            else say("each of {}", block.describe())
        )
        rows[name] = "transient" if not block.closed else "absorbing" if single else "closed"
    table = Table.of(None, {name: sp.sympify(kind != "transient") for name, kind in rows.items()}, "class")
    text = "Neighbours communicate where both rates between them are positive; a class is closed if no rate leads out."
    result = Classes(
        table, rate_table.scope, condition=rate_table.threshold_order, working=lambda w: w.step("communication", text)
    )
    result._rows = tuple(rows.items())
    return result


def verdict_words(condition: sp.Basic, yes: str, no: str) -> Sentence:
    if condition in (sp.true, sp.false):
        return say(yes if condition else no)
    return say("{} if and only if {}", yes, condition)


def write_test(working: DerivationBuilder, tail: Tail, name: sp.Expr | None, ratio: sp.Expr, outcome: sp.Basic) -> None:
    """The step that says whether Σ name converges, and by which test."""
    n = tail.n
    side = "" if tail.direction > 0 else " (counting the states downwards)"
    series = say("this series{}", side) if name is None else say("the series of the {}{}", name, side)
    conclusion = verdict_words(outcome, "converges", "diverges")
    if tail.period > 1 and not outcome.has(sp.Sum):
        product, *others = [cancel_factor(product, tail.facts) for product in tail.over_a_period(ratio)]
        text = say("Take {} one period of {} states at a time.", series, tail.period)
        if not others and not product.has(n):
            text = say("{} Each term is {} times the one a period before, so the series {}.", text, product, conclusion)
        else:
            text = say("{} By the growth of the product of the ratios over a period, it {}.", text, conclusion)
        working.step("ratio test", text)
        return
    try:
        growth = Growth.of_products(ratio, n, tail.facts)
    except (Unknown, Undecided):
        if not outcome.has(sp.Sum):
            working.step("convergence", say("By the growth of its terms, {} {}.", series, conclusion))
        return
    ratio = cancel_factor(ratio, tail.facts)
    level = sp.And(*[sp.Eq(value, at) for value, at in ((growth.q, 1), (growth.d, 0), (growth.b, 0))])
    try:
        limit = growth.z if decide(level, tail.facts) else sp.oo if growth.trend(tail.facts) > 0 else sp.S.Zero
    except Undecided:
        limit = None
    tends = say("") if limit is None or limit == ratio else say(", which tends to {}", limit)
    text = say(
        "In {}, the ratio of one term to the one before is {}{}.",
        series,
        cancel_factor(ratio.xreplace({n: n - 1})),
        tends,
    )
    boundary = reduce(sp.And(level, sp.Eq(growth.z, 1)), tail.facts)
    rule = "ratio test"
    if boundary is not sp.false and growth.alpha is not None and growth.alpha.is_finite:
        where = say("There") if boundary is sp.true else say("Where {}", boundary)
        power = cancel_factor(apply_equalities(growth.alpha, boundary))
        if limit == ratio:
            text = say("{} {} the terms do not tend to 0.", text, "Thus" if boundary is sp.true else where)
        else:
            rule = "ratio test, then Gauss's test"
            behaviour = say("like {}", sp.Pow(n, power)) if power != 0 else say("like a constant")
            text = say(
                "{} {} the ratio test says nothing, but by Gauss's test the terms behave {}.", text, where, behaviour
            )
    working.step(rule, say("{} So the series {}.", text, conclusion))


def write_weights(working: DerivationBuilder, rate_table: BirthDeathRates, block: Block, resistances: bool) -> None:
    n, weight = rate_table.n, rate_table.weight(block)
    working.define(W, sp.Lambda(n, weight))
    inside = between(n, block.first, block.last - 1)
    balance = equation(rate_table.birth * W(n), rate_table.death.xreplace({n: n + 1}) * W(n + 1))
    text = say("Solve detailed balance, starting from {}.", equation(W(rate_table.anchor(block)), 1))
    lines = [balance, equation(W(n), weight)] if block.first != block.last else []
    working.step("product formula", text, *lines, where=inside)
    if resistances:
        resistance = 1 / (rate_table.birth * W(n))
        working.define(U, sp.Lambda(n, resistance))
        value = [] if weight.has(sp.Piecewise) else [1 / (rate_table.birth * weight)]
        working.step(
            "resistances",
            "The resistance of an edge is one over its flow.",
            *equalities(U(n), resistance, *value),
            where=inside,
        )


def classify(rate_table: BirthDeathRates) -> Result:
    block = closed_class(rate_table)
    remark = say("")
    if block is not None and len(rate_table.blocks) > 1:
        others = [other for other in rate_table.blocks if other != block]
        if any(
            (other.last is sp.oo and other.kind != "down") or (other.first is -sp.oo and other.kind != "up")
            for other in others
        ):
            raise UndefinedError(
                f"The states are not all of one kind: {block.describe()} is closed, and the others are transient. "
                "Ask classes() or hitting_probability(target)."
            )
        remark = say("This is for the closed class {}, which the chain ends in.", block.describe())
    transient = sp.true if block is None else transient_if(rate_table, block)
    positive = sp.false if block is None else positive_if(rate_table, block)
    transient = sp.false if positive is sp.true else transient
    null = reduce(sp.And(sp.Not(transient), sp.Not(positive)), rate_table.facts)

    def write(working: DerivationBuilder) -> None:
        if block is None:
            working.step("classes", "No class is closed, so every state is left for good sooner or later.")
            return
        if not tails(rate_table, block):
            working.step(
                "classes", say("The class {} is finite and closed, so it is positive recurrent.", block.describe())
            )
            return
        n = rate_table.n
        write_weights(working, rate_table, block, resistances=True)
        criterion = "The chain is transient if and only if the {} have a finite sum towards one end."
        working.step(
            "transience",
            say(criterion if len(tails(rate_table, block)) > 1 else criterion.replace(" towards one end", ""), U(n)),
        )
        for tail in tails(rate_table, block):
            write_test(working, tail, U(n), tail.resistance_ratio, tail.escapes)
        if transient is not sp.true:
            working.step(
                "positive recurrence",
                say("A recurrent chain is positive recurrent if and only if the {} have a finite sum.", W(n)),
            )
            for tail in tails(rate_table, block):
                write_test(working, tail, W(n), tail.weight_ratio, tail.finite_mass)
        found = [
            say("{}", kind) if test is sp.true else say("{} if {}", kind, test)
            for kind, test in kinds.items()
            if test is not sp.false
        ]
        working.step("conclusion", say("Hence the chain is {}.", say("; ".join(["{}"] * len(found)), *found)))

    kinds = {"positive recurrent": positive, "null recurrent": null, "transient": transient}
    return Result(
        Table.of(None, kinds, noun="kind", heading="holds"),
        rate_table.scope,
        condition=rate_table.threshold_order,
        working=write,
        remark=remark,
    )


def explosive_if(rate_table: BirthDeathRates) -> sp.Basic:
    return reduce(sp.Or(*[tail.explodes for tail in tails(rate_table)]), rate_table.facts)


def explosive(rate_table: BirthDeathRates) -> Result:
    value = explosive_if(rate_table)

    def write(working: DerivationBuilder) -> None:
        moving = [tail for tail in tails(rate_table) if tail.out != 0]
        if not moving:
            working.step(
                "finite range", "From any start the chain can reach only finitely many states, so it cannot explode."
            )
        for tail in moving:
            _write_explosion(working, rate_table, tail)
        if moving:
            working.step("conclusion", say("Hence the chain {}.", verdict_words(value, "explodes", "does not explode")))

    name = phrase(r"\text{Explosive}", "Explosive")()
    return Result(Scalar(name, value), rate_table.scope, condition=rate_table.threshold_order, working=write)


def _write_explosion(working: DerivationBuilder, rate_table: BirthDeathRates, tail: Tail) -> None:
    n, side = rate_table.n, "upwards" if tail.direction > 0 else "downwards"
    k = fresh_symbol("k j i", rate_table.scope.taken, integer=True)
    if tail.back == 0:
        text = say("The chain explodes {} if and only if its mean holding times have a finite sum.", side)
    else:
        write_weights(working, rate_table, rate_table.blocks[-1 if tail.direction > 0 else 0], resistances=True)
        series = sp.Sum(
            U(n * tail.direction) * sp.Sum(W(k * tail.direction), (k, tail.first, n)), (n, tail.first, sp.oo)
        )
        text = say("By Reuter's criterion the chain explodes {} if and only if {} is finite.", side, series)
    working.step("explosion criterion", text)

    def reason(facts: sp.Basic) -> Sentence | None:
        try:
            return tail.deciding_series(facts)[0]
        except Unknown:
            return None

    reasons: dict[Sentence | None, list[sp.Basic]] = {}
    for case, sentence in cases(reason, rate_table.facts):
        reasons.setdefault(sentence, []).append(case)
    for sentence, where in reasons.items():
        case = reduce(sp.Or(*where), rate_table.facts)
        if sentence is not None:
            working.step(
                "comparison", say("Here {}.", sentence) if case is sp.true else say("Where {}, {}.", case, sentence)
            )
    working.step("convergence", say("So the series {}.", verdict_words(tail.explodes, "converges", "diverges")))
