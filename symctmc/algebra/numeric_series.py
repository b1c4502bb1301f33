"""Infinite series in floating point."""

from collections.abc import Callable

import mpmath as mp

_QUIET_TERMS = 12
_FIRST_REVIEW = 1024
_MOST_TERMS = 140_000


class NotANumber(Exception):
    """An expression has no numerical value here, or none that can be trusted. The argument says why."""


def infinite_sum(term: Callable[[int], mp.mpf]) -> mp.mpf:
    """Σ term(k) over k ≥ 0 at the current precision; infinite if the terms keep one sign and visibly diverge."""
    total, last, quiet, review = mp.mpf(0), mp.mpf(0), 0, _FIRST_REVIEW
    for index in range(_MOST_TERMS):
        value = term(index)
        if not mp.isfinite(value):
            return value
        total += value
        quiet = quiet + 1 if total and abs(value) <= abs(total) * mp.eps / (index + 1) else 0
        if quiet >= _QUIET_TERMS:
            return total
        if index == review:
            if not total:
                return total
            verdict = _review(term, index, last, value)
            if verdict is not None:
                return verdict
            review *= 2
        last = value
    raise NotANumber("a series converges too slowly, or not at all")


def _review(term: Callable[[int], mp.mpf], index: int, last: mp.mpf, value: mp.mpf) -> mp.mpf | None:
    """The value of a series that is still moving after `index` terms, or None to go on adding."""
    earlier = term(index // 2)
    if not value or not earlier:
        return None
    # Raabe's number: terms like k^-p give p, and it grows without bound for geometric terms.
    raabe = index * (abs(last / value) - 1)
    raabe_before = index // 2 * (abs(term(index // 2 - 1) / earlier) - 1)
    if raabe < 1 + 1 / mp.mpf(index) and raabe <= raabe_before + 4 / mp.mpf(index) and last * value > 0:
        ratio_settled = abs(abs(last / value) - abs(term(index // 2 - 1) / earlier)) < mp.mpf(1) / 10**9
        if ratio_settled or abs(raabe - raabe_before) < 0.01:
            return mp.inf if value > 0 else -mp.inf
    if raabe <= 1 and last * value > 0:
        return None
    rough, fine = (_accelerated(term, count) for count in (mp.mp.dps + 20, mp.mp.dps + 40))
    if rough is None or fine is None or abs(rough - fine) > abs(fine) * mp.mpf(10) ** (12 - mp.mp.dps):
        return None
    return fine


def _accelerated(term: Callable[[int], mp.mpf], count: int) -> mp.mpf | None:
    """Levin's u-transform of `count` terms, which start late enough to be past any early change of formula."""
    skipped = count
    with mp.workdps(6 * count):
        head = mp.fsum(term(index) for index in range(skipped))
        numerator = denominator = partial = mp.mpf(0)
        for step in range(count + 1):
            value = term(skipped + step)
            if not value:
                return None
            partial += value
            weight = (-1) ** step * mp.binomial(count, step) * mp.mpf(skipped + step + 1) ** (count - 2) / value
            numerator += weight * partial
            denominator += weight
        return head + numerator / denominator if denominator else None
