"""Chains that are several independent chains side by side, whose P(t) is the product of the parts' own.

The parts are found from the rates alone: moves of different parts commute, so they span squares whose opposite sides
have equal rates.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import combinations
from math import prod

import sympy as sp

from symctmc.algebra.expr.graphs import reachable, strong_components
from symctmc.algebra.transforms.laplace import Inverse
from symctmc.chains.finite.rate_graph import RateGraph
from symctmc.chains.finite.resolvent import Resolvent
from symctmc.reading.symbols.scope import Scope

# Smaller chains are solved whole, so that their working can be shown.
_FEWEST_STATES = 9
_MOST_PAIRS_OF_MOVES = 2_000_000


class IndependentParts:
    """`coordinates[x][k]` is the state of the k-th part when the whole chain is in x."""

    def __init__(self, parts: Sequence[RateGraph], coordinates: Sequence[tuple[int, ...]], scope: Scope) -> None:
        self.parts, self.coordinates, self._scope = parts, coordinates, scope
        self._inverses: dict[tuple[int, int, int, sp.Symbol], Inverse] = {}

    @cached_property
    def _resolvents(self) -> list[Resolvent]:
        states = [range(len(part)) for part in self.parts]
        return [
            Resolvent(part, own, [{x: sp.S.One} for x in own], self._scope)
            for part, own in zip(self.parts, states, strict=True)
        ]

    def _factors(self, source: int, target: int, t: sp.Symbol) -> Iterator[Inverse]:
        for k, (x, y) in enumerate(zip(self.coordinates[source], self.coordinates[target], strict=True)):
            if (k, x, y, t) not in self._inverses:
                resolvent = self._resolvents[k]
                self._inverses[k, x, y, t] = resolvent.inverter.invert(resolvent.top(x, y), t)
            yield self._inverses[k, x, y, t]

    def probability(self, start: Mapping[int, sp.Expr], target: int, t: sp.Symbol) -> Inverse:
        """The probability of being in `target` at the time `t`, from the law `start`."""
        factors = {source: list(self._factors(source, target, t)) for source in start}
        value = sp.Add(*[sp.Mul(start[source], *[f.value for f in own]) for source, own in factors.items()])
        return Inverse(value, lambda: sp.And(*[f.condition() for own in factors.values() for f in own]))


def independent_parts(
    graph: RateGraph, inside: Collection[int], starts: Sequence[Mapping[int, sp.Expr]], scope: Scope
) -> IndependentParts | None:
    """The chain's parts, if it has several and no path from `starts` to `inside` passes outside."""
    on_the_way = reachable(graph.rates, {x for start in starts for x in start}) & reachable(graph.incoming, inside)
    near = [{*row, *column} for row, column in zip(graph.rates, graph.incoming, strict=True)]
    if len(inside) < _FEWEST_STATES or not on_the_way <= set(inside):
        return None
    if sum(len(others) ** 2 for others in near) > _MOST_PAIRS_OF_MOVES:
        return None
    groups = _groups_of_moves(graph, near)
    if not 1 < len(groups) <= len(graph).bit_length():
        return None
    # The state of one part is what the moves of all the others cannot change.
    positions = []
    for group in groups:
        others = [[y for y in near[x] if (min(x, y), max(x, y)) not in group] for x in range(len(graph))]
        positions.append({x: number for number, same in enumerate(strong_components(others)) for x in same})
    coordinates = [tuple(position[x] for position in positions) for x in range(len(graph))]
    sizes = [1 + max(position.values()) for position in positions]
    if not prod(sizes) == len(set(coordinates)) == len(graph):
        return None
    rates = _rates_of_parts(graph, coordinates, sizes)
    if rates is None:
        return None
    return IndependentParts([RateGraph(tuple(range(len(own))), own, graph.scope) for own in rates], coordinates, scope)


def _groups_of_moves(graph: RateGraph, near: Sequence[set[int]]) -> list[set[tuple[int, int]]]:
    """The edges, without direction, in groups that must each belong to one part."""
    edges = [(x, y) for x, others in enumerate(near) for y in others if x < y]
    number = {edge: place for place, (x, y) in enumerate(edges) for edge in ((x, y), (y, x))}
    linked: list[set[int]] = [set() for _ in edges]

    def link(first: tuple[int, int], second: tuple[int, int]) -> None:
        linked[number[first]].add(number[second])
        linked[number[second]].add(number[first])

    def parallel(x: int, y: int, z: int, w: int) -> bool:
        return graph.rates[x].get(y) == graph.rates[z].get(w) and graph.rates[y].get(x) == graph.rates[w].get(z)

    for x, others in enumerate(near):
        for y, z in combinations(others, 2):
            corners = [] if z in near[y] else list(near[y] & near[z] - {x})
            if len(corners) == 1 and (w := corners[0]) not in others and parallel(x, y, z, w) and parallel(x, z, y, w):
                link((x, y), (z, w))
                link((x, z), (y, w))
            else:
                link((x, y), (x, z))
    return [{edges[place] for place in group} for group in strong_components(linked)]


def _rates_of_parts(
    graph: RateGraph, coordinates: Sequence[tuple[int, ...]], sizes: Sequence[int]
) -> list[tuple[dict[int, sp.Expr], ...]] | None:
    """Each part's rates, if every move changes one part, at a rate that depends on that part alone."""
    found: list[dict[int, dict[int, sp.Expr]]] = [{} for _ in sizes]
    for here, row in zip(coordinates, graph.rates, strict=True):
        moves: list[dict[int, sp.Expr]] = [{} for _ in sizes]
        for target, rate in row.items():
            changed = [k for k, state in enumerate(coordinates[target]) if state != here[k]]
            if len(changed) != 1:
                return None
            moves[changed[0]][coordinates[target][changed[0]]] = rate
        if any(found[k].setdefault(state, moves[k]) != moves[k] for k, state in enumerate(here)):
            return None
    return [tuple(own[state] for state in range(size)) for own, size in zip(found, sizes, strict=True)]
