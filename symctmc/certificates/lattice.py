"""`LatticeChain` in numbers: q(x, y) is the sum of the rates at x of the moves by y − x, if x and y are both states.

The states may be too many to list, so equations are tested at some: near the origin, and on both sides of each wall
at which the region ends or a guard or a rate changes.
"""

import operator
import random
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cache

import sympy as sp

from symctmc.algebra.expr.inspection import boundaries
from symctmc.certificates.equations import Tested, require_balance
from symctmc.certificates.point import Point, Reference, Refuted, TooHard
from symctmc.errors import NotANumber
from symctmc.results.core.result import inner

State = tuple[int, ...]
Function = Callable[[State], float]

_STRIDES = 400
_MOST_STATES_TESTED = 150
_STATES_OF_A_KIND = 4


def shifted(state: State, step: State, times: int = 1) -> State:
    return tuple(x + times * part for x, part in zip(state, step, strict=True))


class Jumps:
    """Each move is a step and its rate at a state. The states are the points of ℕᵈ that are `inside`."""

    def __init__(self, moves: Iterable[tuple[State, Function]], inside: Function) -> None:
        self.moves: dict[State, list[Function]] = defaultdict(list)
        for step, rate in moves:
            self.moves[step].append(rate)
        self.offsets = list(dict.fromkeys([*self.moves, *(tuple(-part for part in step) for step in self.moves)]))
        self._inside = inside

    def contains(self, state: State) -> bool:
        return min(state) >= 0 and bool(self._inside(state))

    def near(self, state: State) -> list[State]:
        return [other for offset in self.offsets if self.contains(other := shifted(state, offset))]

    def rate(self, x: State, y: State) -> float:
        """Between two states."""
        return sum(rate(x) for rate in self.moves.get(tuple(map(operator.sub, y, x)), ()))


class LatticeReference(Reference):
    def __init__(
        self,
        at: Point,
        coordinates: Sequence[sp.Symbol],
        moves: Sequence[tuple[State, sp.Expr, sp.Basic]],
        region: sp.Basic,
    ) -> None:
        super().__init__(at)
        # By name, since the equations hold the twins of a user's own symbols.
        self.places = {x.name: place for place, x in enumerate(coordinates)}
        self.function = cache(self._function)
        self.formulas = [region, *(part for move in moves for part in move[1:])]
        self.jumps = Jumps([(step, self._guarded(rate, guard)) for step, rate, guard in moves], self.function(region))

    def _function(self, formula: sp.Basic) -> Function:
        used = [x for x in formula.free_symbols if str(x) in self.places]
        places, value = [self.places[str(x)] for x in used], self.at.evaluator(formula)
        known = cache(lambda *parts: value(dict(zip(used, map(sp.Integer, parts), strict=True))))
        return lambda state: known(*(state[place] for place in places))

    def _guarded(self, rate: sp.Expr, guard: sp.Basic) -> Function:
        """Where the guard fails, the rate need not be defined."""
        speed, allowed = self.function(rate), self.function(guard)
        return lambda state: speed(state) if allowed(state) else 0.0

    def _states(self, conditions: Iterable[sp.Basic]) -> Iterator[State]:
        """A seeded walk that changes one coordinate at a time, to a small value or to one beside a wall."""
        gaps = {gap for formula in {*self.formulas, *conditions} for gap in boundaries(formula)}
        walls, source = list(map(self.function, sp.ordered(gaps))), random.Random(0)
        reach = max((abs(part) for step in self.jumps.offsets for part in step), default=1)
        state = (0,) * len(self.places)
        for _ in range(_STRIDES):
            if self.jumps.contains(state):
                yield state
                yield from self.jumps.near(state)[:: 1 + len(self.jumps.offsets) // 6]
            place, value = source.randrange(len(state)), source.choice([0, 0, 1, 2, source.randint(1, reach + 6)])
            if walls and source.random() < 0.6:
                wall = source.choice(walls)
                with suppress(NotANumber, ZeroDivisionError, OverflowError, ValueError):
                    first, second = (wall((*state[:place], k, *state[place + 1 :])) for k in (0, 1))
                    value = max(0, round(first / (first - second)) + source.choice([0, source.randint(-reach, reach)]))
            state = (*state[:place], value, *state[place + 1 :])

    def _require_groups(self, kind: str, groups: Mapping[str, Sequence[State]]) -> None:
        grouped = [offset for near in groups.values() for offset in near]
        if kind == "detailed":
            grouped += [tuple(-part for part in offset) for offset in grouped]
        sizes = {"global": len(groups) == 1, "detailed": len(grouped) == 2 * len(groups)}
        if sorted(grouped) != sorted(self.jumps.offsets) or not sizes.get(kind, True):
            raise Refuted("the equations do not share out the neighbours of a state")

    def _balance_equations(self, kind: str, groups: Mapping[str, Sequence[State]], at: State | None) -> Tested:
        """At each state, the equation whose label covers it must have its flows."""
        self._require_groups(kind, groups)
        lines = inner(self.source._balance_equations(kind, groups, at)).value
        labels = {key: [part for part in key.parts if isinstance(part, sp.Basic)] for key in lines}
        states = [at] if at else list(dict.fromkeys(self._states(x for parts in labels.values() for x in parts)))
        if not states or not self.jumps.contains(states[0]):
            raise TooHard("no such state was found")
        for name, offsets in groups.items():
            own = [key for key in lines if not name or key.startswith(f"{name[0].upper()}{name[1:]}, for ")]
            seen: Counter[tuple[str, ...]] = Counter()
            # With many equations, finding the one for a state is the larger part of the work.
            for state in states[:: 1 + len(states) * len(lines) // 100_000]:
                keys = tuple(key for key in own if all(self.function(test)(state) for test in labels[key]))
                if len(keys) > 1:
                    raise Refuted(f"several equations are said to hold at the state {state}")
                # Few kinds of state leave time for many of each.
                if seen[keys] < max(_STATES_OF_A_KIND, _MOST_STATES_TESTED // (2 * len(lines) + 1)):
                    seen[keys] += 1
                    self._require_flows([lines[key] for key in keys], state, offsets)
                if seen.total() >= _MOST_STATES_TESTED:
                    break
        return Tested()

    def _require_flows(self, lines: Sequence[sp.Eq], state: State, offsets: Sequence[State]) -> None:
        # A size such as K may stand for a coordinate, as in π(K), so it needs its number as well.
        bound = {
            x: sp.Integer(state[self.places[str(x)]]) if str(x) in self.places else self.at.formula(x)
            for line in lines
            for x in line.free_symbols
        }
        near = filter(self.jumps.contains, (shifted(state, offset) for offset in offsets))
        require_balance(self.at, lines, bound, state, near, self.jumps.rate, lambda x: tuple(map(sp.Integer, x)))
