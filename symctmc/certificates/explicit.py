"""A chain with its states listed and numbers for its rates.

Linear systems are solved by removing one state after another (Grassmann, Taksar and Heyman), which never subtracts.
The law at a time comes from uniformisation, p(t) = Σ e^(−Λt)(Λt)ᵏ/k!·p(0)Pᵏ with P = I + Q/Λ, or else from e^(tQ).
"""

import heapq
import math
import operator
from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Mapping
from functools import cached_property
from itertools import accumulate
from typing import Any

import flint

from symctmc.algebra.numeric.balls import at_precision
from symctmc.certificates.point import TooHard

Vector = Mapping[Any, float]

_MOST_WORK = 6_000_000
_MOST_STATES_EXPONENTIATED = 120


class ExplicitChain:
    def __init__(self, states: Iterable[Hashable], rates: Mapping[tuple[Any, Any], float]) -> None:
        self.out: dict[Any, dict[Any, float]] = {state: {} for state in states}
        self.into: dict[Any, dict[Any, float]] = {state: {} for state in self.out}
        for (x, y), rate in rates.items():
            if rate > 0 and x != y:
                self.out[x][y] = self.into[y][x] = rate

    def leaving(self, state: Any) -> float:
        return sum(self.out[state].values())

    def stopped(self, states: Collection[Any]) -> "ExplicitChain":
        return ExplicitChain(
            self.out, {(x, y): q for x, row in self.out.items() if x not in states for y, q in row.items()}
        )

    def reach(self, states: Iterable[Any], backwards: bool = False) -> set[Any]:
        seen = set(states)
        waiting, edges = list(seen), self.into if backwards else self.out
        while waiting:
            new = edges[waiting.pop()].keys() - seen
            seen |= new
            waiting += new
        return seen

    @cached_property
    def classes(self) -> dict[frozenset[Any], bool]:
        """Each communicating class, and whether it is closed."""
        found: dict[frozenset[Any], bool] = {}
        placed: set[Any] = set()
        for state in self.out:
            if state not in placed:
                ahead = self.reach([state])
                members = frozenset(ahead & self.reach([state], backwards=True))
                found[members] = members == ahead
                placed |= members
        return found

    @cached_property
    def closed(self) -> list[frozenset[Any]]:
        return [members for members, closed in self.classes.items() if closed]

    def _removed(self, inside: Collection[Any], discount: float) -> list[tuple[Any, float, Vector, Vector]]:
        """Each state as it is removed, with its total rate and its rates to and from the states still there."""
        rows = {x: {y: q for y, q in self.out[x].items() if y in inside} for x in self.out if x in inside}
        columns = {y: {x: q for x, q in self.into[y].items() if x in inside} for y in rows}
        away = {x: discount + sum(q for y, q in self.out[x].items() if y not in inside) for x in rows}
        order: list[tuple[Any, float, Vector, Vector]] = []
        work, number = 0, {x: place for place, x in enumerate(rows)}
        queue = sorted((len(rows[x]) * len(columns[x]), number[x], x) for x in rows)
        while queue:
            cost, _, k = heapq.heappop(queue)
            if cost < (now := len(rows[k]) * len(columns[k])):
                heapq.heappush(queue, (now, number[k], k))
                continue
            if (work := work + now) > 3 * _MOST_WORK:
                raise TooHard("the chain has too many states to solve in numbers")
            row, column = rows.pop(k), columns.pop(k)
            total = sum(row.values()) + away[k]
            for y in row:
                del columns[y][k]
            for x, rate in column.items():
                own, share = rows[x], rate / total
                del own[k]
                away[x] += share * away[k]
                for y, onward in row.items():
                    if y != x:
                        own[y] = columns[y][x] = own.get(y, 0.0) + share * onward
            order.append((k, total, row, column))
        return order

    def solve(self, inside: Collection[Any], source: Vector, discount: float = 0.0, forward: bool = False) -> Vector:
        """x with (discount − Q)x = source on the states `inside`, or x(discount − Q) = source if `forward`."""
        order, known = self._removed(set(inside), discount), defaultdict(float, source)
        found: dict[Any, float] = {}
        for k, total, row, column in order:
            for other, rate in (row if forward else column).items():
                known[other] += rate * known[k] / total
        for k, total, row, column in reversed(order):
            found[k] = (
                known[k] + sum(rate * found[other] for other, rate in (column if forward else row).items())
            ) / total
        return defaultdict(float, found)

    def stationary(self, members: Collection[Any]) -> Vector:
        """On a closed class: the time in each state between two visits to one of them."""
        root, *others = (state for state in self.out if state in members)
        weights = {**self.solve(others, self.out[root], forward=True), root: 1.0}
        total = sum(weights.values())
        if math.isinf(total):
            raise TooHard("the probabilities differ by too many orders")
        return {state: weight / total for state, weight in weights.items()}

    def flow_into(self, target: Collection[Any]) -> Vector:
        return {x: sum(q for y, q in row.items() if y in target) for x, row in self.out.items() if x not in target}

    def hitting_probability(self, target: Collection[Any]) -> Vector:
        hopeful = self.reach(target, backwards=True) - set(target)
        return defaultdict(float, {**self.solve(hopeful, self.flow_into(target)), **dict.fromkeys(target, 1.0)})

    def doubtful(self, target: Collection[Any]) -> set[Any]:
        """The states from which `target` may be missed."""
        return self.stopped(target).reach(self.out.keys() - self.reach(target, backwards=True), backwards=True)

    def mean_hitting_time(self, target: Collection[Any]) -> Vector:
        doubtful = self.doubtful(target)
        sure = self.out.keys() - doubtful - set(target)
        return defaultdict(float, {**self.solve(sure, dict.fromkeys(sure, 1.0)), **dict.fromkeys(doubtful, math.inf)})

    def total_time(self, start: Vector) -> Vector:
        recurrent, seen = set().union(*self.closed), self.reach(x for x, p in start.items() if p)
        times = self.solve(self.out.keys() - recurrent, start, forward=True)
        return defaultdict(float, {**times, **dict.fromkeys(recurrent & seen, math.inf)})

    def limit(self, start: Vector) -> Vector:
        times = self.total_time(start)
        found: dict[Any, float] = {}
        for members in self.closed:
            share = sum(start.get(x, 0.0) for x in members) + sum(
                q * times[x] for x, q in self.flow_into(members).items() if q
            )
            found |= {state: share * p for state, p in self.stationary(members).items()}
        return defaultdict(float, found)

    def evolution(self, start: Vector) -> "Evolution":
        return Evolution(self, start)


class Evolution:
    """The law at any time from one start."""

    def __init__(self, chain: ExplicitChain, start: Vector) -> None:
        seen = chain.reach(x for x, p in start.items() if p)
        self.chain, self.start, self.states = chain, start, [state for state in chain.out if state in seen]
        place = {state: number for number, state in enumerate(self.states)}
        self.speed = max(map(chain.leaving, self.states)) or 1.0
        self._edges = [(place[x], place[y], q) for x in self.states for y, q in chain.out[x].items()]
        self._stays = [1 - chain.leaving(x) / self.speed for x in self.states]
        self._powers = [[start.get(state, 0.0) for state in self.states]]

    def at(self, t: float, integrated: bool = False) -> Vector:
        """With `integrated`, the expected time in each state up to `t`."""
        if math.isinf(t):
            return self.chain.total_time(self.start) if integrated else self.chain.limit(self.start)
        mean, size = self.speed * t, len(self.states)
        count = int(mean + 9 * math.sqrt(mean)) + min(size, 200) + 25
        if count * (size + len(self._edges)) > _MOST_WORK or (size <= 12 and count > 300):
            return defaultdict(float, zip(self.states, self._exponential(t, integrated), strict=True))
        weights = [poisson(k, mean) for k in range(count)]
        if integrated:
            weights = [tail / self.speed for tail in list(accumulate(reversed(weights)))[-2::-1]]
        while len(self._powers) < count:
            old = self._powers[-1]
            new = list(map(operator.mul, old, self._stays))
            for x, y, rate in self._edges:
                new[y] += old[x] * rate / self.speed
            self._powers.append(new)
        columns = zip(*self._powers[:count], strict=True)
        return defaultdict(float, zip(self.states, (sum(map(operator.mul, weights, c)) for c in columns), strict=True))

    def _exponential(self, t: float, integrated: bool) -> list[float]:
        size = len(self.states)
        if size > _MOST_STATES_EXPONENTIATED:
            raise TooHard("the chain makes too many jumps by that time to follow in numbers")

        def work() -> list[float]:
            # One more state, which feeds the start at the rate 1, turns the law into its integral.
            matrix = flint.arb_mat(size + 1, size + 1)
            for x, y, rate in self._edges:
                matrix[x, y] = rate
                matrix[x, x] -= rate
            for y, p in enumerate(self._powers[0]):
                matrix[size, y] = p
            start = [0.0] * size + [1.0] if integrated else [*self._powers[0], 0.0]
            row = flint.arb_mat([start]) * (matrix * t).exp()
            return [float(row[0, y].mid()) for y in range(size)]

        return at_precision(256, work)


def poisson(k: int, mean: float) -> float:
    return math.exp(k * math.log(mean) - mean - math.lgamma(k + 1)) if mean else float(k == 0)
