"""A chain on ℕᵈ as data: its coordinates, its moves, and the flows that they carry."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import sympy as sp

from symctmc.algebra.cases.limits import substitute
from symctmc.reading.symbols.scope import Scope

Offset = tuple[int, ...]


@dataclass(frozen=True)
class Move:
    """A jump from x to x + `step`, at `rate` wherever `guard` holds. Both are formulas in the coordinates of x."""

    step: Offset
    rate: sp.Expr
    guard: sp.Basic = sp.true


@dataclass(frozen=True)
class Flow:
    """`rate` times the measure at x + `source`, for the states x that satisfy `condition`."""

    source: Offset
    rate: sp.Expr
    condition: sp.Basic


def opposite(step: Offset) -> Offset:
    return tuple(-part for part in step)


def transfer(count: int, source: int | None, target: int | None) -> Offset:
    """The step that takes one from the coordinate `source` and gives one to `target`; None is the outside."""
    return tuple((place == target) - (place == source) for place in range(count))


def state_of(values: Iterable[Any]) -> Any:
    """A tuple of Python's integers; on a line, the integer alone."""
    state = tuple(map(int, values))
    return state[0] if len(state) == 1 else state


@dataclass(frozen=True)
class Lattice:
    """The states are the points of ℕᵈ that satisfy `region`. A move that would leave them does not happen."""

    coordinates: tuple[sp.Symbol, ...]
    moves: tuple[Move, ...]
    region: sp.Basic
    scope: Scope

    def point(self, offset: Offset | None = None) -> tuple[sp.Expr, ...]:
        """The coordinates of x + `offset`."""
        return tuple(map(sp.Add, self.coordinates, offset)) if offset else self.coordinates

    def shown(self, offset: Offset | None = None) -> sp.Basic:
        point = self.point(offset)
        return sp.Tuple(*point) if len(point) > 1 else point[0]

    def shifted(self, expr: sp.Basic, offset: Offset) -> sp.Basic:
        return substitute(expr, {x: x + part for x, part in zip(self.coordinates, offset, strict=True) if part})

    def contains(self, offset: Offset) -> sp.Basic:
        """The condition on a state x for x + `offset` to be a state too."""
        floors = [x >= -part for x, part in zip(self.coordinates, offset, strict=True) if part < 0]
        walls = set(sp.And.make_args(self.shifted(self.region, offset))) - set(sp.And.make_args(self.region))
        return sp.And(*floors, *walls)

    def allows(self, move: Move) -> sp.Basic:
        return sp.And(move.guard, self.contains(move.step))

    @property
    def neighbours(self) -> list[Offset]:
        """The offsets from x of the states that it can jump to or be reached from."""
        steps = [move.step for move in self.moves]
        return list(dict.fromkeys([*steps, *map(opposite, steps)]))

    def flows(self, neighbours: Sequence[Offset]) -> tuple[list[Flow], list[Flow]]:
        """The flows from x to these neighbours, and those back."""
        here = (0,) * len(self.coordinates)
        out = [Flow(here, move.rate, self.allows(move)) for move in self.moves if move.step in neighbours]
        back = [
            Flow(start, self.shifted(move.rate, start), sp.And(self.contains(start), self.shifted(move.guard, start)))
            for move in self.moves
            if (start := opposite(move.step)) in neighbours
        ]
        return out, back
