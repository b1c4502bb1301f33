"""One server with any law of service, in numbers: the arrivals during a service, and what follows from them."""

import math
from collections.abc import Callable
from functools import cache
from itertools import accumulate
from typing import Any

import sympy as sp

from symctmc.algebra.cases.conditions import settled
from symctmc.certificates.explicit import ExplicitChain, Vector, poisson
from symctmc.certificates.point import Refuted, TooHard
from symctmc.certificates.state_laws import TruncatedLaw
from symctmc.certificates.time_laws import NumericTime, Transformed, moments_of_a_sum

_MOST_STATES = 512


def mixed_moment(k: int, cumulant: Callable[[int], float], service: NumericTime) -> float:
    """E[Yᵏ], where given a service of length x the j-th cumulant of Y is x·cumulant(j)."""
    moments = [[1.0]]  # each a polynomial in x
    for order in range(k):
        new = [0.0] * (order + 2)
        for j in range(order + 1):
            for degree, coefficient in enumerate(moments[order - j]):
                new[degree + 1] += math.comb(order, j) * cumulant(j + 1) * coefficient
        moments.append(new)
    return sum(c * service.power(degree) for degree, c in enumerate(moments[k]) if c)


class CountByMoments(TruncatedLaw):
    """A law on 0, 1, 2, … with a tail that may be heavy. A polynomial is averaged through the moments."""

    def power(self, k: int) -> float:
        raise NotImplementedError

    def average(self, f: sp.Lambda) -> float:
        (n,), corners = f.variables, [] if f.has(sp.Mod, sp.floor) else self.at.corners(f)
        first = math.floor(max([0, *corners])) + 1 if corners else 0
        late = settled(f.expr, n > first) if f.has(sp.Piecewise, sp.Min, sp.Max) and corners else f.expr
        if not late.is_polynomial(n) or late.has(sp.Piecewise):
            return super().average(f)
        gap = self.at.function(sp.Lambda(n, f.expr - late))
        head = sum(difference * self.mass(x) for x in range(first + 1) if (difference := gap(x)))
        terms = [float(c) * (self.power(k) if k else 1.0) for (k,), c in sp.Poly(late, n).terms() if c]
        return terms[0] if terms and math.isinf(terms[0]) else head + sum(terms)


class Arrivals(CountByMoments):
    """The number of Poisson arrivals during one service."""

    def __init__(self, arrival: float, service: NumericTime) -> None:
        super().__init__(service.at, lambda size: {k: self.mass(k) for k in range(_within_reach(size))})
        self.arrival, self.service = arrival, service
        self._mixed = cache(self._mix)

    def _mix(self, k: int, beyond: bool) -> float:
        def chance(x: float) -> float:
            mean = self.arrival * x
            if not beyond:
                return poisson(k, mean)
            if mean > k + 1:
                return 1 - sum(poisson(j, mean) for j in range(k + 1))
            return sum(poisson(j, mean) for j in range(k + 1, k + 30 + int(7 * math.sqrt(k))))

        return self.service.average(chance, [(k + 1) / self.arrival] if self.arrival else [])

    def mass(self, state: Any) -> float:
        return self._mixed(state, False) if state >= 0 else 0.0

    def more_than(self, count: int) -> float:
        return self._mixed(count, True)

    def power(self, k: int) -> float:
        return mixed_moment(k, lambda _: self.arrival, self.service)


def _within_reach(size: int) -> int:
    if size > _MOST_STATES:
        raise TooHard("the truncations do not settle")
    return size


class LeftByDepartures(CountByMoments):
    """X = Y + A in law, where Y = (X − 1)⁺."""

    def __init__(self, arrivals: Arrivals) -> None:
        super().__init__(arrivals.at, self._censored, least=8)
        self._arrivals, self._queued = arrivals, cache(self._queued_moment)
        if arrivals.power(1) >= 1:
            raise Refuted("the queue is not stable")
        self.at.route("the chain that departures leave behind")

    def _censored(self, size: int) -> Vector:
        """Watched only up to `size`, the chain keeps the ratios of its probabilities. Its mean drift is 0."""
        states, arrivals = range(_within_reach(size) + 1), self._arrivals
        rates = {(x, y): arrivals.mass(y - max(x - 1, 0)) for x in states for y in states[max(x - 1, 0) : -1]}
        beyond = list(accumulate(map(arrivals.mass, range(size - 1, 0, -1)), initial=arrivals.more_than(size - 1)))
        rates |= {(x, size): beyond[max(x - 1, 0)] for x in states[:-1]}
        law = ExplicitChain(states, rates).stationary(states)
        return {x: p / law[0] * (1 - arrivals.power(1)) for x, p in law.items()}

    def mass(self, state: Any) -> float:
        if state <= 0:
            return (1 - self._arrivals.power(1)) * (state == 0)
        return self._listed(max(8, 2 ** int(state).bit_length())).mass(state)

    def _queued_moment(self, k: int) -> float:
        """Y + 1 is X unless that is 0, so E[(Y + 1)ᵏ⁺¹] − E[(Y + A)ᵏ⁺¹] = P(X = 0), in which E[Yᵏ⁺¹] cancels."""
        if not k:
            return 1.0
        if math.isinf(self._arrivals.power(k + 1)):
            return math.inf
        lower = sum(math.comb(k + 1, j) * self._queued(j) * (self._arrivals.power(k + 1 - j) - 1) for j in range(k))
        return (self.mass(0) + lower) / ((k + 1) * self.mass(0))

    def power(self, k: int) -> float:
        return moments_of_a_sum(self._queued, self._arrivals.power, k)


def branching(arrival: float, service: NumericTime) -> NumericTime:
    """The busy period: one service, and a busy period of its own for each arrival during it."""
    load = arrival * service.power(1)
    service.at.route("the branching of a busy period")

    def transform(s: float) -> float:
        if math.isinf(s) or (not s and load <= 1 + 1e-9):
            return service.transform(s)
        low, high = 0.0, 1.0 - 1e-7 * (not s)
        while high - low > 1e-10 * high:
            middle = (low + high) / 2
            low, high = (middle, high) if service.transform(s + arrival * (1 - middle)) > middle else (low, middle)
        return low

    @cache
    def power(k: int) -> float:
        if load >= 1 - 1e-9:
            return math.inf
        return mixed_moment(k, lambda j: (j == 1) + (arrival * power(j) if j < k else 0.0), service) / (1 - load)

    return Transformed(service.at, transform, power, service.power(1))
