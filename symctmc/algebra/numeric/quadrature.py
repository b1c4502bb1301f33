"""Integrals in floating point. Quadrature sees only what its nodes touch, so the range is first cut at the peak."""

from collections.abc import Callable
from itertools import pairwise

import mpmath as mp

from symctmc.errors import NotANumber

Integrand = Callable[[mp.mpf], mp.mpf]

_MOST_CUTS = 24
SPARE_DIGITS = 15


def integral(function: Integrand, low: mp.mpf, high: mp.mpf, corners: list[mp.mpf]) -> tuple[mp.mpf, mp.mpf]:
    """∫ from `low` to `high` at the current precision, and the size of the parts that were added to get it."""
    if low >= high:
        value, scale = integral(function, high, low, corners) if low > high else (mp.mpf(0), mp.mpf(0))
        return -value, scale
    inner = {corner for corner in [*corners, *[mp.mpf(0)] * mp.isinf(low)] if low < corner < high}
    parts = [_smooth(function, *ends) for ends in pairwise([low, *sorted(inner), high])]
    return mp.fsum(value for value, _ in parts), max(scale for _, scale in parts)


def _smooth(function: Integrand, low: mp.mpf, high: mp.mpf) -> tuple[mp.mpf, mp.mpf]:
    if mp.isinf(low):
        return _smooth(lambda x: function(-x), -high, -low)
    peak, scale = _peak(function, low, high)
    scale = scale or mp.mpf(1)
    tolerance = mp.mpf(10) ** (SPARE_DIGITS - mp.mp.dps)
    waiting, parts = [(peak, high), (low, peak)] if peak < high else [(low, high)], []
    for _ in range(2 * _MOST_CUTS):
        start, end = waiting.pop()
        value = _piece(lambda x: function(x) / scale, start, end, tolerance, (start == low, end == high))
        if value is None:
            middle = (start + end) / 2 if mp.isfinite(end) else low + 3 * (start - low)
            waiting += [(middle, end), (start, middle)]
        else:
            parts.append(value * scale)
        if not waiting:
            return mp.fsum(parts), max(scale, *map(abs, parts))
    raise NotANumber("an integral does not converge numerically")


def _piece(
    function: Integrand, start: mp.mpf, end: mp.mpf, tolerance: mp.mpf, outer: tuple[bool, bool]
) -> mp.mpf | None:
    stretch = (abs(start) or 1) if mp.isinf(end) else end - start
    # The nodes stop one rounding error short of each end. Where that leaves out too much, more digits go closer.
    for factor in (1, 2, 4, 12):
        with mp.workdps(factor * mp.mp.dps):
            gap = 2**10 * mp.eps * stretch
            last = (start + stretch**2 / gap, stretch**2 / gap) if mp.isinf(end) else (end - gap, gap)
            edges = [edge for edge, is_outer in zip([(start + gap, gap), last], outer, strict=True) if is_outer]
            if all(abs(function(place)) * width < tolerance for place, width in edges):
                ends = [0, (end - start) / stretch]
                value, error = mp.quad(lambda u: stretch * function(start + stretch * u), ends, error=True, maxdegree=7)
                return value if mp.isfinite(value) and error <= tolerance else None
    raise NotANumber("an integral does not converge numerically")


def _peak(function: Integrand, low: mp.mpf, high: mp.mpf) -> tuple[mp.mpf, mp.mpf]:
    """Where distance × height is greatest, and that product, which is about the size of the integral."""

    def weight(distance: mp.mpf) -> mp.mpf:
        try:
            return abs(function(low + distance)) * distance
        except (NotANumber, ZeroDivisionError, ValueError):
            return mp.mpf(0)

    reach = high - low if mp.isfinite(high) else mp.mpf(2) ** 40
    best = max((reach * 0.97 / mp.mpf(4) ** step for step in range(41)), key=weight)
    if mp.isinf(high) and best > reach / 2 and weight(best):
        raise NotANumber("an integral does not converge numerically")
    near, far = best / 4, min(4 * best, reach)
    for _ in range(16):
        first, second = near + (far - near) * 0.45, near + (far - near) * 0.55
        near, far = (near, second) if weight(first) > weight(second) else (first, far)
    best = max(best, (near + far) / 2, key=weight)
    return high if best > 0.9 * reach else low + best, weight(best)
