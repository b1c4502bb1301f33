"""Integrals in floating point, by the tanh-sinh rule on each piece between two corners."""

import math
from collections.abc import Callable, Iterable
from functools import cache
from itertools import pairwise

from symctmc.certificates.point import TooHard

_AGREEMENT = 1e-8
_MOST_HALVINGS = 8
_REACH = 5  # the outermost node is about 10⁻¹⁰¹ of the piece away from its end


def integrate(
    f: Callable[[float], float], low: float, high: float, corners: Iterable[float] = (), size: float = 0.0
) -> float:
    """∫ f from `low` up to `high`, which is ±∞ if it diverges at an end or a corner.

    On an infinite range, `corners` should include the scale on which `f` lives. Eight digits are sought, of the
    integral or else of `size`.
    """
    if low >= high:
        return 0.0
    inside = sorted({x for x in corners if low < x < high})
    if math.isinf(low):
        middle = min([*inside, high, 0.0]) - 1
        return integrate(lambda x: f(-x), -middle, math.inf) + integrate(f, middle, high, inside)
    if math.isinf(high) and max([low, *inside]) <= 0:
        inside.append(1.0)
    total = 0.0
    for start, end in pairwise([low, *inside, high]):
        if math.isinf(end):
            part = _piece(lambda u, start=start: f(start / u) * start / u / u, 0.0, 1.0, size)  # type: ignore[misc]
        else:
            part = _piece(f, start, end, size) if end - start > 1e-13 * abs(end) else 0.0
        total, size = total + part, size + abs(part)
    if math.isnan(total):
        raise TooHard("an integral has infinite parts of both signs")
    return total


@cache
def _nodes(level: int) -> list[tuple[float, float]]:
    """The distance from an end and the weight, on a piece of length 1, of the nodes that this level adds."""
    step = 2.0**-level
    places = [k * step for k in range(1, int(_REACH / step) + 1, 1 if level == 1 else 2)]
    angles = [(u, math.pi / 2 * math.sinh(u)) for u in places]
    return [(1 / (1 + math.exp(2 * v)), math.pi / 4 * math.cosh(u) / math.cosh(v) ** 2) for u, v in angles]


def _piece(f: Callable[[float], float], start: float, end: float, size: float) -> float:
    """`size` is that of the pieces before, beside which this one may not matter."""
    width = end - start

    def beside(edge: float, inward: float, share: float) -> float:
        x = edge + inward * share * width
        return f(x) if abs(x - edge) > 4e-16 * abs(edge) else 0.0

    edges, reach = ((start, 1.0), (end, -1.0)), {}
    for edge, inward in edges:
        near = 1e-12 if edge else 1e-40
        outer, inner = (beside(edge, inward, share) * share for share in (near, math.sqrt(near)))
        if outer and abs(outer) >= 0.999 * abs(inner) > 0 and outer * inner > 0:
            return math.copysign(math.inf, outer)
        # Where the integrand is bounded, the nodes next to the end add nothing.
        reach[edge] = 1e-13 if abs(outer) <= 1e3 * abs(inner) * math.sqrt(near) and inner else 0.0
    total, previous = math.pi / 4 * f(start + width / 2), math.inf
    for level in range(1, _MOST_HALVINGS):
        for share, weight in _nodes(level):
            total += weight * sum(beside(edge, inward, share) for edge, inward in edges if share > reach[edge])
        value = total * width / 2**level
        if level > 1 and abs(value - previous) <= _AGREEMENT * max(abs(value), size) and (value or size or level > 3):
            return value
        previous = value
    raise TooHard("an integral does not settle")
