"""Balance equations against the flows of the explicit chain, with arbitrary numbers for the unknowns."""

import random
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from symctmc.certificates.point import Point, Refuted, close, exact
from symctmc.errors import NotANumber

Rate = Callable[[Any, Any], float]


def arbitrary(*key: Any) -> float:
    return random.Random(repr(key)).uniform(1, 2)


def sides_of(
    at: Point, line: sp.Eq, bound: Mapping[sp.Symbol, int], unknown: Callable[[sp.Expr], float]
) -> list[float]:
    """The two sides in numbers. `unknown` values each function that is not one of the model's rates."""
    placed = line.lhs.xreplace(bound), line.rhs.xreplace(bound)
    calls = {call for side in placed for call in side.atoms(AppliedUndef) if call.func.__name__ not in at.functions}
    return [at.number(side.xreplace({call: exact(unknown(call)) for call in calls})) for side in placed]


def require_balance(
    at: Point,
    lines: Iterable[sp.Eq],
    bound: Mapping[sp.Symbol, int],
    state: Any,
    neighbours: Iterable[Any],
    rate: Rate,
    parts: Callable[[Any], tuple[sp.Basic, ...]],
) -> None:
    """One of `lines` must set the flow from `state` to `neighbours` against the flow back.

    `parts(state)` are the arguments with which the equations write a state.
    """
    near = list(neighbours)
    out = arbitrary(*parts(state)) * sum(rate(state, other) for other in near)
    back = sum(arbitrary(*parts(other)) * rate(other, state) for other in near)
    at.route("the flows of the explicit chain")

    def matches(line: sp.Eq) -> bool:
        try:
            left, right = sides_of(at, line, bound, lambda call: arbitrary(*call.args))
        except NotANumber:
            return False
        return close(left, out) and close(right, back)

    if (out or back) and not any(map(matches, lines)):
        raise Refuted(f"no equation has the flows at the state {state}")


class Tested:
    """What a reference returns once it has tested the whole answer, which is not made of numbers."""

    def __getitem__(self, key: Any) -> "Tested":
        return self
