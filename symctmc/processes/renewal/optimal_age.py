"""The age at which the cost of replacement is least.

With hazard h, distribution function F and mean cycle L, the cost's derivative has the sign of hL − F − cost/penalty.
That expression has derivative h′L, so it rises and falls with the hazard.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import islice, pairwise
from typing import Any

import mpmath as mp
import sympy as sp

from symctmc.algebra.cases.branching import Case
from symctmc.algebra.cases.conditions import implies, reduce
from symctmc.algebra.cases.intervals import Range, smooth_ranges
from symctmc.algebra.cases.limits import replaced, value_at
from symctmc.algebra.expr.call_budget import attempt
from symctmc.algebra.expr.inspection import shortest
from symctmc.algebra.expr.notation import equalities, equation, quantity
from symctmc.algebra.integrals.definite import terms_of
from symctmc.algebra.numeric.evaluate import evaluate, holds
from symctmc.algebra.numeric.roots import Root
from symctmc.algebra.points.sampling import points
from symctmc.algebra.polys.cancel import cancel_factor
from symctmc.algebra.simplify.exponentials import one_root
from symctmc.algebra.simplify.textbook import textbook_form
from symctmc.distributions.continuous.engine import TimeEngine
from symctmc.errors import LimitError, NotANumber, UndefinedError
from symctmc.processes.renewal.residual_life import whole_masses
from symctmc.render.page.blocks import say
from symctmc.results.steps.builder import Step

_NEVER = "An age of ∞ means that it is best never to replace a working part."
_GRID = 120
_MOST_WHOLE_AGES = 500
_HAZARD, _SLOPE = quantity("h", 0), quantity("phi", 0)


@dataclass(frozen=True)
class Best:
    age: sp.Expr
    cost: sp.Expr
    steps: list[Step]
    remark: str = ""
    definitions: dict[Any, sp.Basic] = field(default_factory=dict)


@dataclass(frozen=True)
class Search:
    """`cdf` and `used` are F and L at `t`; `never` is the cost of waiting for the failure."""

    life: TimeEngine
    t: sp.Symbol
    cdf: sp.Expr
    used: sp.Expr
    cost: sp.Expr
    penalty: sp.Expr
    never: sp.Expr

    def cost_at(self, age: sp.Expr, case: Case) -> sp.Expr:
        if age is sp.oo:
            return case.chosen(self.never)
        value = replaced((self.cost + self.penalty * self.cdf) / self.used, self.t, age)
        return textbook_form(case.chosen(value), case.facts)

    def _waiting(self, why: str, case: Case) -> Best:
        return Best(sp.oo, self.cost_at(sp.oo, case), [Step(say(why), rule="monotonicity")], _NEVER)

    def best(self, case: Case) -> Best:
        measure = self.life.measure
        if self.penalty == 0:
            return self._waiting("A failure costs nothing extra, so the cost falls with the age.", case)
        if self.cost_at(sp.oo, case) == 0:
            return self._waiting(
                "The mean life is infinite, so waiting for failures costs nothing in the long run.", case
            )
        if not measure.has_density:
            return self._whole_age(case)
        ranges = list(smooth_ranges(self.cdf, self.t, sp.S.Zero, sp.oo, case))
        ranges = [(cdf, low, high) for cdf, low, high in ranges if cdf != 1 and (cdf != 0 or low != 0)]
        trends = [self._trend(*part, part is ranges[-1], case) for part in ranges]
        joints = [
            [replaced(self._hazard(*part, case)[1], self.t, first[2]) for part in (first, second)]
            for first, second in pairwise(ranges)
        ]
        if trends == [-1]:
            return self._falling(*ranges[0], case)
        if {*trends} <= {0, 1} and all(implies(case.facts, before <= after) for before, after in joints):
            return self._rising(ranges, case)
        return self._by_search(ranges, case)

    def _hazard(self, cdf: sp.Expr, low: sp.Expr, high: sp.Expr, case: Case) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
        """On one range: the density, the hazard, and hL − F."""
        inside = Case(case.facts & (low < self.t) & (self.t < high))
        density = inside.chosen(self.life.pdf(self.t).value)
        hazard = textbook_form(density / textbook_form(1 - cdf, inside.facts), inside.facts)
        return density, hazard, textbook_form(hazard * inside.chosen(self.used) - cdf, inside.facts)

    def _trend(self, cdf: sp.Expr, low: sp.Expr, high: sp.Expr, last: bool, case: Case) -> int | None:
        """1 if the hazard is proved to rise, 0 if it is constant, and −1 if it falls."""
        t, facts = self.t, case.facts & (low < self.t) & (self.t < high)
        density, hazard, _ = self._hazard(cdf, low, high, case)
        if density.has(sp.RootSum, sp.core.function.AppliedUndef):
            return None
        # A log-concave density has a rising hazard; a log-convex one, on a half-line, a falling hazard.
        bend = cancel_factor(textbook_form(density.diff(t) / density, facts).diff(t), facts)
        slope = cancel_factor(hazard.diff(t), facts)
        if slope == 0:
            return 0
        if implies(facts, slope <= 0) or (high is sp.oo and implies(facts, bend >= 0)):
            return -1
        if implies(facts, slope >= 0) or (last and implies(facts, bend <= 0)):
            return 1
        if not (turn := cancel_factor(-bend * t**2, facts)).has(t) and high is sp.oo:
            return 1 if case.holds(turn > 0) else -1
        if not (turn := cancel_factor(textbook_form(hazard.diff(t) * t / hazard, facts), facts)).has(t):
            return 1 if case.holds(turn > 0) else -1
        return None

    def _concluded(self, age: sp.Expr, cost: sp.Expr, why: Any, trend: str, part: Range, case: Case) -> Best:
        """The answer, after the step that shows how the cost moves on the range `part`."""
        t, (_, hazard, slope) = self.t, self._hazard(*part, case)
        text = say(
            "The cost falls while {} is below {}, and rises while it is above. That function moves with the hazard {}, "
            "which never {}.",
            _SLOPE(t),
            cancel_factor(self.cost / self.penalty),
            _HAZARD(t),
            trend,
        )
        inside = reduce((part[1] < t) & (t < part[2]), case.facts)
        text = text if inside is sp.true else say("{} For {},", text, inside)
        formula = _HAZARD(t) * quantity("L", 0)(t) - quantity("F", 0)(t)
        lines = equation(_HAZARD(t), hazard), *equalities(_SLOPE(t), formula, slope)
        steps = [Step(text, lines, "stationary point", inside), Step(say(why), rule="minimum")]
        return Best(age, cost, steps, _NEVER * (age is sp.oo), {_HAZARD(t): hazard, _SLOPE(t): slope})

    def _falling(self, cdf: sp.Expr, low: sp.Expr, high: sp.Expr, case: Case) -> Best:
        age, why = sp.oo, "So no age is better than waiting for the failure."
        if low != 0 and case.holds(self.cost_at(low, case) < self.cost_at(sp.oo, case)):
            age, why = low, "So no minimum lies inside, and the last age that is safe from failure beats waiting."
        return self._concluded(age, self.cost_at(age, case), why, "rises", (cdf, low, high), case)

    def _rising(self, ranges: list[Range], case: Case) -> Best:
        t, ratio = self.t, cancel_factor(self.cost / self.penalty)
        for part in ranges:
            _, low, high = part
            density, hazard, slope = self._hazard(*part, case)
            if low != 0 and case.holds(textbook_form(replaced(slope, t, low), case.facts) >= ratio):
                why = "So the cost falls up to the start of this range, and rises after it."
                return self._concluded(low, self.cost_at(low, case), why, "falls", part, case)
            if part is not ranges[-1]:
                if case.holds(textbook_form(replaced(slope, t, high), case.facts) > ratio):
                    break
                continue
            ceiling = sp.oo if high is not sp.oo else self._final_hazard(density, hazard, case)
            if ceiling is not sp.oo and not case.holds(self.penalty * ceiling > self.cost_at(sp.oo, case)):
                why = say("The hazard gets no higher than {}, which is too little: the cost falls for ever.", ceiling)
                return self._concluded(sp.oo, self.cost_at(sp.oo, case), why, "falls", part, case)
        age, cost = self._stationary(hazard, slope - ratio, low, high, case)
        why = say(
            "So the one root of {} is the minimum, and there the cost is the penalty times the hazard.",
            equation(_SLOPE(t), ratio),
        )
        return self._concluded(age, cost, why, "falls", part, case)

    def _stationary(
        self, hazard: sp.Expr, gap: sp.Expr, low: sp.Expr, high: sp.Expr, case: Case
    ) -> tuple[sp.Expr, sp.Expr]:
        """The one age between the ends at which the cost is stationary, and that cost."""
        age = _only_root(gap, self.t, low, high, case.facts)
        cost = self.penalty * replaced(hazard, self.t, age)
        return (age, cost) if age.has(Root) else (one_root(age), one_root(_rationalised(cost, case.facts)))

    def _final_hazard(self, density: sp.Expr, hazard: sp.Expr, case: Case) -> sp.Expr:
        """The hazard at infinity, which by l'Hôpital's rule is the limit of −f′/f."""
        terms = terms_of(density, self.t) or []
        if len(terms) == 1:
            return terms[0].decay if terms[0].shape == 1 else sp.oo
        if terms and all(term.shape == term.wave == 1 for term in terms):
            slowest = terms[0].decay
            for term in terms[1:]:
                slowest = term.decay if case.before(term.decay, slowest) else slowest
            return slowest
        limit = value_at(textbook_form(-density.diff(self.t) / density, case.facts), self.t, sp.oo)
        if limit is None or (limit.has(sp.oo) and limit is not sp.oo):
            raise LimitError("The limit of the hazard could not be found. Give numbers for the parameters.")
        return limit

    def _least(self, ages: list[sp.Expr], case: Case, more: Sequence[Any] = ()) -> tuple[sp.Expr, sp.Expr]:
        """The cheapest of some ages and `more` pairs (age, cost). In a tie the earliest in the list wins."""
        best, *others = [(age, self.cost_at(age, case)) for age in ages] + list(more)
        for other in others:
            if evaluate(other[1]) < evaluate(best[1]) if more else case.holds(other[1] < best[1]):
                best = other
        return best

    def _by_search(self, ranges: list[Any], case: Case) -> Best:
        """For a hazard that is not known to be monotone: every local minimum that a fine grid shows."""
        t, ratio = self.t, self.cost / self.penalty
        if sp.Tuple(self.cdf, ratio).free_symbols - {t} or self.cdf.has(sp.core.function.AppliedUndef):
            raise LimitError(
                "The hazard is not known to be monotone, so the best age needs a law and costs in numbers."
            )
        minima = []
        ages, scale = [sp.oo], self.life.moment(sp.S.One).value
        for cdf, low, high in ranges:
            _, hazard, slope = self._hazard(cdf, low, high, case)
            gap = slope - ratio
            ages += [end for end in (low, high) if end not in (0, sp.oo, ranges[-1][2])]
            if high is sp.oo:
                unit = sp.Rational(mp.nstr(evaluate(scale), 2))
                grid = [low + unit * sp.Rational(f"{10 ** (6 * step / _GRID - 4):.3g}") for step in range(_GRID + 1)]
            else:
                grid = [low + (high - low) * sp.Rational(2 * step + 1, 2 * _GRID) for step in range(_GRID)]
                grid = [low + (high - low) / 10**9, *grid, high - (high - low) / 10**9]
            signs = [(age, sign) for age in grid if (sign := _sign_at(gap, t, age)) is not None]
            for (left, before), (right, after) in pairwise(signs):
                if before < 0 <= after:
                    minima.append(self._stationary(hazard, gap, left, right, case))
        age, cost = self._least(ages, case, minima)
        text = "The hazard is not known to be monotone. Compare each local minimum and corner with waiting for failure."
        remark = "The local minima were located on a grid, so one narrower than its mesh would be missed."
        return Best(age, cost, [Step(say(text), rule="search")], f"{remark} {_NEVER}" if age is sp.oo else remark)

    def _whole_age(self, case: Case) -> Best:
        measure = self.life.measure
        span = measure.span()
        if span is None or not span.is_Integer or measure.is_constant:
            raise UndefinedError(
                "The life has atoms, so the cost is least just before one of its jumps. Compare those ages with cost()."
            )
        n = sp.Dummy(integer=True, positive=True)
        mass, tail, last = whole_masses(measure, n, case.facts)
        if last is sp.oo:
            hazard = textbook_form(mass / tail, case.facts)
            if not hazard.has(sp.Piecewise) and implies(
                case.facts, cancel_factor(hazard.xreplace({n: n + 1}) - hazard) <= 0
            ):
                return self._waiting(
                    "The chance of failing in the next step never rises, so the cost falls with the age.", case
                )
            ages = self._ages_worth_trying(case)
        elif last.is_Integer and last <= _MOST_WHOLE_AGES:
            ages = list(map(sp.Integer, range(1, last)))
        else:
            raise LimitError(
                f"The best whole age is found for lives of up to {_MOST_WHOLE_AGES} steps, given as a number."
            )
        age, cost = self._least([sp.oo, *ages], case)
        steps = [Step(say("Compare the cost at each whole age with that of waiting for the failure."), rule="search")]
        return Best(age, cost, steps, _NEVER if age is sp.oo else "The age is a whole number.")

    def _ages_worth_trying(self, case: Case) -> list[sp.Expr]:
        """Past age n the cost is at least (cost + penalty·F(n))/E[ξ], so the search can stop once that is too much."""
        mean, least = self.life.moment(sp.S.One).value, self.cost_at(sp.oo, case)
        if not sp.Tuple(self.cdf, least).free_symbols - {self.t}:
            for n in map(sp.Integer, range(1, _MOST_WHOLE_AGES // 5)):
                least = min(least, self.cost_at(n, case), key=evaluate)
                if holds((self.cost + self.penalty * replaced(self.cdf, self.t, n)) / mean >= least):
                    return list(map(sp.Integer, range(1, n + 1)))
        raise LimitError("No whole age could be proved the best. Give numbers, or compare some ages with cost().")


def _sign_at(gap: sp.Expr, t: sp.Symbol, age: sp.Expr) -> int | None:
    try:
        return int(mp.sign(evaluate(gap, {t: age}, 3)))
    except NotANumber:
        return None


def _only_root(gap: sp.Expr, t: sp.Symbol, low: sp.Expr, high: sp.Expr, facts: sp.Basic) -> sp.Expr:
    """The root between the ends, where there is known to be exactly one."""
    top = sp.numer(cancel_factor(gap, facts))
    if top.is_polynomial(t) and sp.degree(top, t) <= 2:
        trials = list(islice(points([gap.xreplace({t: 1}), low, high], facts, spread=2), 12))
        for root in attempt(lambda: list(sp.roots(top, t))) or []:
            if (
                root.is_extended_real is not False
                and trials
                and all(holds((low < root) & (root < high), point) for point in trials)
            ):
                return shortest(root, cancel_factor(root, facts))
    return Root(sp.Lambda(t, gap), low, high)


def _rationalised(value: sp.Expr, facts: sp.Basic) -> sp.Expr:
    plain = attempt(lambda: sp.expand(sp.radsimp(value)), 300_000)
    return shortest(*[cancel_factor(form, facts) for form in (plain, value) if form is not None])
