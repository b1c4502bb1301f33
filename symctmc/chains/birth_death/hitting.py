"""Passage between levels: whether a birth-death chain gets there, and how long it takes on average.

The chain cannot skip a state, so a passage is a run of single steps. In a class with weights w, the step from s towards
the target has resistance uₛ = 1/(rate·wₛ), and takes uₛ·(the weight of s and all states behind it) on average.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import sympy as sp
from sympy.core.function import AppliedUndef

from symctmc.algebra.cases.branching import apply_equalities, by_cases, cases, decide, joined, one_case
from symctmc.algebra.cases.conditions import reduce, settled
from symctmc.algebra.cases.limits import replaced
from symctmc.algebra.cases.runs import between
from symctmc.algebra.expr.inspection import shortest
from symctmc.algebra.expr.notation import equalities, equation, fresh_symbol, quantity
from symctmc.algebra.series.summation import MOST_TERMS_WRITTEN, summation
from symctmc.algebra.simplify.powers import quotient
from symctmc.algebra.simplify.textbook import textbook_form
from symctmc.chains.birth_death.rate_table import BirthDeathRates, Block
from symctmc.chains.birth_death.recurrence import W, cancelled, tails, write_weights
from symctmc.errors import ModelError
from symctmc.reading.symbols.scope import Scope
from symctmc.render.page.blocks import say
from symctmc.results.core.result import Result
from symctmc.results.steps.builder import DerivationBuilder
from symctmc.shapes.content import Scalar

Note = Callable[[DerivationBuilder, sp.Basic], None]


@dataclass
class FirstPassageSolver:
    """One case of the parameters, in which every question that `decide` asks has an answer."""

    rate_table: BirthDeathRates
    facts: sp.Basic
    timed: bool
    taken: set[sp.Basic]
    notes: list[Note] = field(default_factory=list)

    def __post_init__(self) -> None:
        traits = {"nonnegative": True} if self.rate_table.lower.is_nonnegative else {}
        self.s = fresh_symbol("j i l r", self.taken, integer=True, **traits)
        self.k = fresh_symbol("k l r i", self.taken | {self.s}, integer=True, **traits)

    def note(self, rule: str, text: str, *equations: sp.Basic, where: sp.Basic = sp.true) -> None:
        self.notes.append(lambda working, case: working.step(rule, text, *equations, where=sp.And(case, where)))

    def over(
        self,
        term: sp.Expr,
        index: sp.Symbol,
        start: sp.Expr,
        end: sp.Expr,
        direction: int,
        facts: sp.Basic | None = None,
    ) -> sp.Expr:
        low, high = (start, end)[::direction]
        return summation(term, index, low, high, self.facts if facts is None else facts)

    def failure(self, reason: str) -> sp.Expr:
        self.note("minimal solution", reason)
        return sp.oo if self.timed else sp.S.Zero

    def weight(self, block: Block, state: sp.Expr) -> sp.Expr:
        return replaced(self.rate_table.weight(block), self.rate_table.n, state)

    def resistance(self, block: Block, state: sp.Expr, direction: int) -> sp.Expr:
        rate = self.rate_table.birth if direction > 0 else self.rate_table.death
        # Left in, factorials that cancel would read 0·∞ just past the end of a range.
        return cancelled(1 / (replaced(rate, self.rate_table.n, state) * self.weight(block, state)))

    def to(self, start: sp.Expr, targets: Sequence[sp.Expr]) -> sp.Expr:
        below = above = None
        for target in targets:
            if target is sp.oo or (target is not -sp.oo and decide(start < target, self.facts)):
                above = target if above is None or decide(target < above, self.facts) else above
            elif target is -sp.oo or decide(start > target, self.facts):
                below = target if below is None or decide(target > below, self.facts) else below
            else:
                self.note("definition", "The chain starts in the target.")
                return sp.Integer(not self.timed)
        if below is not None and above is not None:
            return self.either(start, below, above)
        if below is None and above is None:
            return self.failure("There is nothing to reach.")
        return self.towards(start, above, 1) if below is None else self.towards(start, below, -1)

    def towards(self, start: sp.Expr, target: sp.Expr, direction: int) -> sp.Expr:
        """Block by block, since the chain must pass through each on its way."""
        block = self.rate_table.block_of(start, self.facts)
        far, near = (block.first, block.last)[::direction]
        leaks_behind, leaks_ahead = (block.leaks_down, block.leaks_up)[::direction]
        last_block = near.is_infinite or (target.is_finite and decide(direction * (near - target) >= 0, self.facts))
        if not leaks_ahead and not (last_block and block.kind == "class"):
            return self.failure(say("From {} no path leads to {}.", start, target))
        arrives = last_block or (target.is_finite and decide(sp.Eq(near + direction, target), self.facts))
        stop = target - direction if arrives else near
        if block.kind == "class":
            here = self.through_class(block, start, far, stop, direction, leaks_behind)
        else:
            here = self.through_stretch(start, stop, direction)
        if arrives or here is sp.oo:
            return here
        onward = self.towards(near + direction, target, direction)
        return textbook_form(here + onward if self.timed else here * onward, self.facts, ratios=True)

    def through_stretch(self, start: sp.Expr, stop: sp.Expr, direction: int) -> sp.Expr:
        if not self.timed:
            self.note("one way", say("From {} to {} the chain moves one way only.", start, stop + direction))
            return sp.S.One
        term = 1 / replaced(
            self.rate_table.birth if direction > 0 else self.rate_table.death, self.rate_table.n, self.s
        )
        value = self.over(term, self.s, start, stop, direction)
        text = say(
            "From {} to {} the chain moves one way only, so the mean holding times add up.", start, stop + direction
        )
        self.note("one way", text, equation(sp.Sum(term, (self.s, *(start, stop)[::direction])), value))
        return value

    def through_class(
        self, block: Block, start: sp.Expr, far: sp.Expr, stop: sp.Expr, direction: int, leaks: bool
    ) -> sp.Expr:
        s, k, facts = self.s, self.k, self.facts
        behind = [tail for tail in tails(self.rate_table, block) if tail.direction == -direction]
        lost = leaks or any(decide(tail.escapes, facts) for tail in behind)
        if not lost and not self.timed:
            self.note(
                "recurrence",
                say("The chain cannot get away in the other direction, so it is sure to reach {}.", stop + direction),
            )
            return sp.S.One
        if lost and self.timed:
            return self.failure("The chain may get away in the other direction, so the mean time is infinite.")
        if self.timed and not all(decide(tail.finite_mass, facts) for tail in behind):
            return self.failure("The chain is null recurrent on the far side, so the mean time is infinite.")
        self.notes.append(lambda working, _: write_weights(working, self.rate_table, block, resistances=False))
        resistance = self.resistance(block, s, direction)
        forward, backward = (
            replaced(rate, self.rate_table.n, s) for rate in (self.rate_table.birth, self.rate_table.death)[::direction]
        )
        if lost:
            leak = settled(self.resistance(block, far, -direction), facts) if leaks else sp.S.Zero
            ends = (start - direction, stop)
            top, bottom = (
                textbook_form(leak + self.over(resistance, s, far, end, direction), facts, ratios=True) for end in ends
            )
            shown = [leak + sp.Sum(1 / (forward * W(s)), (s, *(far, end)[::direction])) for end in ends]
            value = quotient(top, bottom, facts)
            text = say(
                "By the first-step equations, the probability changes across each edge in proportion to its "
                "resistance {}. So the chance of reaching {} from {} is a ratio of resistances.",
                1 / (forward * W(s)),
                stop + direction,
                start,
            )
            self.note("minimal solution", text, equation(shown[0] / shown[1], value))
            return value
        span = between(s, *(far, stop)[::direction])
        mass = by_cases(lambda case: self.over(self.weight(block, k), k, far, s, direction, case), sp.And(facts, span))
        step = by_cases(
            lambda case: textbook_form(
                apply_equalities(one_case(resistance * mass, None, case), case), case, ratios=True
            ),
            sp.And(facts, span),
        )
        step = one_case(step, s, facts)
        if (stop - start).is_Integer and abs(stop - start) < MOST_TERMS_WRITTEN:
            # A sum that has no closed form for a general state often has one for a given state.
            states = [start + direction * count for count in range(abs(stop - start) + 1)]
            terms = [
                replaced(resistance, s, x) * self.over(self.weight(block, k), k, far, x, direction) for x in states
            ]
            value = textbook_form(apply_equalities(one_case(sp.Add(*terms), None, facts), facts), facts, ratios=True)
            value = (
                shortest(sp.expand(value), value) if value.has(AppliedUndef) and not value.has(sp.Product) else value
            )
        else:
            value = self.over(step, s, start, stop, direction)
        self._note_steps(forward, backward, step, value, (start, stop, far), direction)
        return value

    def _note_steps(
        self,
        forward: sp.Expr,
        backward: sp.Expr,
        step: sp.Expr,
        value: sp.Expr,
        ends: tuple[sp.Expr, ...],
        direction: int,
    ) -> None:
        (start, stop, far), s, k = ends, self.s, self.k

        def write(working: DerivationBuilder, case: sp.Basic) -> None:
            used = {getattr(unknown, "__name__", "") for unknown in working.definitions}
            mean = quantity(fresh_symbol("T D A B C", self.taken | set(map(sp.Symbol, used))).name)
            working.define(mean, sp.Lambda(s, step))
            text = say(
                "Let {} be the mean time from {} to {}, and condition on the first jump.", mean(s), s, s + direction
            )
            interior = sp.And(case, between(s, *(far + direction, stop)[::direction]))
            if far != stop:
                working.step(
                    "first-step analysis",
                    text,
                    equation(forward * mean(s), 1 + backward * mean(s - direction)),
                    where=interior,
                )
            series = sp.Sum(W(k), (k, *(far, s)[::direction])) / (forward * W(s))
            text = say("Multiplied by the weights, this telescopes.") if far != stop else text
            working.step(
                "telescoping",
                text,
                *equalities(mean(s), series, step),
                where=sp.And(case, between(s, *(far, stop)[::direction])),
            )
            total = mean(start) if start == stop else sp.Sum(mean(s), (s, *(start, stop)[::direction]))
            working.step(
                "passage",
                say("Add up the steps from {} to {}.", start, stop + direction),
                equation(total, value),
                where=case,
            )

        self.notes.append(write)

    def either(self, start: sp.Expr, below: sp.Expr, above: sp.Expr) -> sp.Expr:
        """The first of two targets, one on each side."""
        block, facts, s, k = self.rate_table.block_of(start, self.facts), self.facts, self.s, self.k

        def open_towards(end: sp.Expr, leaks: bool, target: sp.Expr, direction: int) -> bool:
            inside = block.kind == "class" and (
                end.is_infinite or (target.is_finite and decide(direction * (end - target) >= 0, facts))
            )
            if (
                not inside
                and leaks
                and block.kind == "class"
                and not (target.is_finite and decide(sp.Eq(end + direction, target), facts))
            ):
                raise ModelError(
                    "Rates vanish between the two targets. Give numbers for the levels, and use truncate()."
                )
            return inside or leaks

        down, up = (
            open_towards(block.first, block.leaks_down, below, -1),
            open_towards(block.last, block.leaks_up, above, 1),
        )
        if not (down and up):
            return self.towards(start, above, 1) if up else self.towards(start, below, -1)
        if not self.timed:
            self.note(
                "finite range", "Only finitely many states lie between the two targets, so one of them is reached."
            )
            return sp.S.One
        first, last = below + 1, above - 1
        entry = settled(self.resistance(block, first, -1), facts) if first.is_finite else sp.S.Zero
        span = sp.And(facts, between(s, first, last))
        left = by_cases(lambda case: entry + summation(self.resistance(block, k, 1), k, first, s - 1, case), span)
        right = by_cases(lambda case: summation(self.resistance(block, k, 1), k, s, last, case), span)
        behind, ahead = (one_case(replaced(side, s, start), None, facts) for side in (left, right))
        weight = self.weight(block, s)
        total = ahead * summation(
            textbook_form(weight * left, facts, ratios=True), s, first, start, facts
        ) + behind * summation(textbook_form(weight * right, facts, ratios=True), s, start + 1, last, facts)
        self.notes.append(lambda working, _: write_weights(working, self.rate_table, block, resistances=True))
        self.note(
            "Green's function theorem",
            "The expected time in a state is its weight, times the resistance from the lower of it and the start down "
            "to one target, times that from the higher up to the other, over the whole resistance. Add these up.",
        )
        return textbook_form(total / (behind + ahead), facts, ratios=True)


def passage(
    rate_table: BirthDeathRates,
    name: sp.Expr,
    start: sp.Expr,
    targets: Callable[[sp.Basic], Sequence[sp.Expr] | None],
    timed: bool,
    scope: Scope,
    where: sp.Basic,
) -> Result:
    """`targets(facts)` are the states to reach, or None for a mean time that is infinite anyway."""
    condition = sp.And(rate_table.threshold_order, where)
    facts = sp.And(scope.facts, condition)

    def travel(case: sp.Basic) -> tuple[sp.Expr, list[Note]]:
        journey = FirstPassageSolver(rate_table, case, timed, scope.taken)
        goals = targets(case)
        value = (
            journey.failure("The chain need not explode, so the mean is infinite.")
            if goals is None
            else journey.to(start, goals)
        )
        return (
            textbook_form(apply_equalities(value, case), case, ratios=True) if case.has(sp.Eq) else value
        ), journey.notes

    outcomes = cases(travel, facts)
    value = joined([(case, found) for case, (found, _) in outcomes], facts)

    def write(working: DerivationBuilder) -> None:
        for case, (_, notes) in outcomes:
            if len(outcomes) > 1:
                working.step("case", say("Suppose that {}.", reduce(case, facts)))
            for note in notes:
                note(working, case)
        working.define(name, value)
        working.step("conclusion", "Hence", equation(name, value))

    return Result(Scalar(name, value), scope, condition=condition, working=write)
