"""The normalising constants of a loss network: G(c) = Σ ∏ ρᵣ^nᵣ/nᵣ! over the calls n that fit in the capacities c."""

from collections.abc import Sequence
from itertools import product
from math import prod

import sympy as sp

from symctmc.algebra.expr.graphs import strong_components
from symctmc.algebra.expr.notation import fresh_symbol
from symctmc.errors import LimitError
from symctmc.queues.networks.arithmetic import Exact, Value
from symctmc.reading.symbols.scope import Scope

Routes = tuple[int, ...]
Room = tuple[int, ...]


class LossConstants:
    """G for any routes and any capacities up to the network's own, all of them numbers.

    Routes that share no link factorise. Many routes on few links go by the Kaufman–Roberts recursion over the
    circuits in use. Otherwise the sum runs over the calls on the longest route, and the rest is a smaller network.
    """

    def __init__(self, capacities: Room, usage: Sequence[Room], loads: Sequence[sp.Expr], scope: Scope) -> None:
        self.capacities, self.usage, self.exact = capacities, usage, Exact(loads, scope)
        self.loads = list(map(self.exact.value, loads))
        self._limit, self._work = scope.limits.states, 0
        self._known: dict[tuple[Routes, Room], Value] = {}
        self._tables: dict[Routes, dict[Room, Value]] = {}
        self._groups: dict[Routes, list[tuple[Routes, list[int]]]] = {}
        self._weights: list[list[Value]] = [[self.exact.one] for _ in loads]

    def weight(self, route: int, calls: int) -> Value:
        weights = self._weights[route]
        while len(weights) <= calls:
            weights.append(weights[-1] * self.loads[route] / len(weights))
            self.exact.afford(weights[-1], 1)
        return weights[calls]

    def most_calls(self, route: int, room: Room) -> int:
        return min(free // needed for free, needed in zip(room, self.usage[route], strict=True) if needed)

    def less(self, room: Room, route: int, calls: int = 1) -> Room:
        return tuple(free - calls * needed for free, needed in zip(room, self.usage[route], strict=True))

    def _spend(self, steps: int) -> None:
        self._work += steps
        if self._work > 50 * self._limit:
            raise LimitError(
                "The routes share too many links of too many circuits for an exact sum. Take smaller capacities, or "
                "pass limits=Limits(states=...)."
            )

    def _linked(self, routes: Routes) -> list[tuple[Routes, list[int]]]:
        """The groups of routes that are tied together by links, each with its links."""
        if routes not in self._groups:
            links = [{link for link, needed in enumerate(self.usage[route]) if needed} for route in routes]
            graph = [[j for j, other in enumerate(links) if mine & other] for mine in links]
            self._groups[routes] = [
                (tuple(routes[i] for i in group), sorted(set().union(*(links[i] for i in group))))
                for group in strong_components(graph)
            ]
        return self._groups[routes]

    def constant(self, routes: Routes, room: Room) -> Value:
        if min(room) < 0:
            return self.exact.zero
        total = self.exact.one
        for group, links in self._linked(routes):
            key = group, tuple(room[link] for link in links)
            if key not in self._known:
                self._known[key] = self._of_group(group, links, room)
            total = total * self._known[key]
        return total

    def _of_group(self, routes: Routes, links: list[int], room: Room) -> Value:
        small = prod(self.capacities[link] + 1 for link in links) <= self._limit
        if len(links) == 1 or (small and len(routes) >= 2 * len(links)):
            return self._table(routes, links)[tuple(room[link] for link in links)]
        first = max(routes, key=lambda route: sum(map(bool, self.usage[route])))
        rest, most = tuple(route for route in routes if route != first), self.most_calls(first, room)
        self._spend(3 * (most + 1))
        terms = (self.weight(first, k) * self.constant(rest, self.less(room, first, k)) for k in range(most + 1))
        total = sum(terms, self.exact.zero)
        self.exact.afford(total, most)
        return total

    def _table(self, routes: Routes, links: list[int]) -> dict[Room, Value]:
        """G for every room on these links. With q(u) the weight of using u circuits, uₗ·q(u) = Σ aᵣₗ·ρᵣ·q(u − aᵣ)."""
        if routes not in self._tables:
            sizes = [self.capacities[link] + 1 for link in links]
            self._spend(prod(sizes) * (len(routes) + len(links)) * (1 + max(sizes) // 1000))
            needs = [(tuple(self.usage[route][link] for link in links), self.loads[route]) for route in routes]
            table = {(0,) * len(links): self.exact.one}
            for used in product(*map(range, sizes)):
                if any(used):
                    link, total = used.index(max(used)), self.exact.zero
                    for need, load in needs:
                        if need[link] and (before := table.get(tuple(map(int.__sub__, used, need)))):
                            total = total + before * load * need[link]
                    table[used] = total / used[link]
                    self.exact.afford(total, max(sizes))
            for link in range(len(links)):
                for used in table:
                    if used[link]:
                        table[used] = table[used] + table[(*used[:link], used[link] - 1, *used[link + 1 :])]
            self._tables[routes] = table
        return self._tables[routes]


def nested_sum(
    room: Sequence[sp.Expr], routes: Sequence[tuple[Sequence[sp.Expr], sp.Expr]], taken: set[sp.Basic]
) -> sp.Expr:
    """G as one sum for each (usage, load) of `routes`, for capacities that are symbols and at least zero."""
    if not routes:
        return sp.S.One
    (usage, load), *rest = routes
    if load == 0:
        return nested_sum(room, rest, taken)
    k = fresh_symbol("k j i l", taken, integer=True, nonnegative=True)
    most = sp.Min(*[sp.floor(free / needed) for free, needed in zip(room, usage, strict=True) if needed != 0])
    left = [free - k * needed for free, needed in zip(room, usage, strict=True)]
    inner = nested_sum(left, rest, taken | {k})
    outside, inside = (inner, 1) if not inner.has(k) else (1, inner)
    return outside * sp.Sum(load**k / sp.factorial(k) * inside, (k, 0, most))
