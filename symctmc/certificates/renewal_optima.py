"""Costs in numbers, as those of one cycle over its length. An optimum must have its cost, and beat its rivals."""

import math
from bisect import bisect_left
from fractions import Fraction
from typing import Any

from symctmc.certificates.point import Point, Reference, Refuted
from symctmc.certificates.poisson import PoissonReference
from symctmc.certificates.renewal import time_until
from symctmc.certificates.renewal_equation import span_of
from symctmc.certificates.time_laws import NumericTime
from symctmc.reading.symbols.scope import Formula
from symctmc.results.core.question import Queryable
from symctmc.results.core.result import Result

_WHOLE_RIVALS = 30


class ReplacementReference(Reference):
    def __init__(self, at: Point, law: Result, cost: Formula, penalty: Formula) -> None:
        super().__init__(at)
        self._life: NumericTime = at.reference(law)
        self._cost, self._penalty = at.number(cost), at.number(penalty)

    def _paid(self, age: float) -> float:
        return self._cost + self._penalty * (self._life.below(age) if age < math.inf else 1.0)

    def _rate(self, age: float) -> float:
        self.at.route("the average over one cycle")
        return self._paid(age) / time_until(self._life, age)

    def cost(self, age: Formula = "T") -> float:
        return self._rate(self.at.number(age))

    def _trend(self, age: float) -> float:
        """The relative growth of the cost of a cycle, less that of its length."""
        life = self._life
        return age * (self._penalty * life.density(age) / self._paid(age) - life.above(age) / time_until(life, age))

    def optimum(self) -> dict[str, float]:
        age, life = self.at.claimed(self.source.optimum())["age"], self._life
        if not age > 0:
            raise Refuted("the best age is not positive")
        least, span, near = self._rate(age), span_of(life), age if age < math.inf else life.scale()
        if span and abs(span - round(span)) < 1e-9:
            places = [x for x, _ in life.atoms[:_WHOLE_RIVALS]]
            rivals = [*range(1, _WHOLE_RIVALS), *[round(x) + step for x in (near, *places) for step in (-1, 0, 1)]]
        else:
            rivals = [*life.corners, 0.9 * near, 1.1 * near, *[life.scale() * 2 ** (k / 2) for k in range(-10, 11)]]
            # The cost is flat at its minimum, so only its slope can place that to six digits.
            if age < math.inf and (self._trend(age * (1 - 1e-6)) > 1e-8 or self._trend(age * (1 + 1e-6)) < -1e-8):
                raise Refuted("the cost is less just beside that age")
        for rival in sorted({x for x in (*rivals, math.inf) if x > 0}):
            if self._rate(rival) < least * (1 - 1e-7):
                raise Refuted(f"the cost is less at the age {rival:.6g}")
        self.at.route("no other age that was tried costs less")
        return {"age": age, "cost": least}


class DispatchReference(Reference):
    """In fractions, since the costs of two large batches differ by less than rounding would."""

    def __init__(self, at: Point, arrivals: Any, holding: Formula, dispatch: Formula) -> None:
        super().__init__(at)
        source = at.reference(arrivals) if isinstance(arrivals, Queryable) else at.number(arrivals)
        source = at.number(source.rate.expr) if isinstance(source, PoissonReference) else source
        self._gap = Fraction(source.power(1)) if isinstance(source, NumericTime) else 1 / Fraction(source)
        self._holding, self._dispatch = Fraction(at.number(holding)), Fraction(at.number(dispatch))
        at.route("the average over one cycle")

    def _rate(self, size: Fraction | int) -> Fraction:
        """Of each pair of customers in a batch, the earlier waits through the gap before the later."""
        return (self._dispatch + self._holding * self._gap * size * (size - 1) / 2) / (size * self._gap)

    def cost(self, size: Formula = "N") -> float:
        return float(self._rate(self.at.whole(size)))

    def optimum(self) -> dict[str, float]:
        """The cost is convex, so bisection finds where it stops falling. A tie may be out by a rounding error."""
        sizes, tie, fine = range(1, 2**62), self._holding / 10**10, Fraction(1, 2**36)
        best = sizes[bisect_left(sizes, True, key=lambda n: self._rate(n + 1) - self._rate(n) > -tie)]
        unit = fine * best
        real = float(unit * bisect_left(sizes, True, key=lambda n: self._rate((n + 1) * unit) > self._rate(n * unit)))
        below, above = max(math.floor(real * (1 + 1e-9)), 1), max(math.ceil(real * (1 - 1e-9)), 1)
        self.at.route("a search over the sizes")
        return {"size": best, "cost": float(self._rate(best)), "continuous": real, "below": below, "above": above}
