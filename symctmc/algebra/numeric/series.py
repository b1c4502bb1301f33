"""Infinite series in floating point.

Small terms prove nothing: Σ k!/1000ᵏ diverges, and a mixture may have a second peak. So where the ratio of two terms
can be had far out without the terms between, it decides convergence and shows where the terms still rise.
"""

from collections.abc import Callable

import mpmath as mp

from symctmc.errors import NotANumber, Undefined

Term = Callable[[int], mp.mpf]

_QUIET_TERMS = 12
_FIRST_REVIEW = 256
_MOST_TERMS = 140_000
_FAR = 10**100
_FAR_DIGITS = 340
_LOOKOUTS = [2**power for power in range(3, 41)]


def infinite_sum(term: Term, ratio: Term | None = None, direct: bool = False) -> tuple[mp.mpf, mp.mpf]:
    """Σ term(k) over k ≥ 0 at the current precision, and the size of its largest term.

    `ratio(k)` is term(k + 1)/term(k), if that is cheap for any k; `direct` says that term(k) itself is.
    The sum is infinite if the terms keep one sign and diverge.
    """
    tail = _far_behaviour(ratio) if ratio else None
    if ratio and tail in ("diverges", "oscillates"):
        with mp.workdps(_FAR_DIGITS if direct else mp.mp.dps):
            late = term(_FAR if direct else _past_any_zero(ratio))
        if late and tail == "oscillates":
            raise Undefined("a series does not converge")
        if late:
            return mp.sign(late) * mp.inf, mp.inf
        tail = None  # a factor of zero has ended the series
    rising = [place for place in _LOOKOUTS if _rises(ratio, place)] if ratio and tail else []
    start = 0
    if ratio and direct and rising and rising[-1] > 1000 and rising == _LOOKOUTS[: len(rising)]:
        start = _foot_of_peak(term, ratio, rising[-1])
    if rising and rising[-1] > start + _MOST_TERMS:
        raise NotANumber("the terms of a series peak too late to be added up")
    return _added(term, start, rising[-1] if rising else 0, converges=tail is not None)


def _added(term: Term, start: int, least: int, converges: bool) -> tuple[mp.mpf, mp.mpf]:
    total = largest = mp.mpf(0)
    quiet, review = 0, _FIRST_REVIEW if converges else 4 * _FIRST_REVIEW
    for index in range(start, start + _MOST_TERMS):
        if index - start == review:
            if not largest and not converges:
                return total, largest
            slow = index > 2 * least and not start and not _ends_soon(term, index, largest)
            if slow and (rest := _remainder(term, index, total, converges)) is not None:
                return total + rest, largest
            review *= 2
        value = term(index)
        if not mp.isfinite(value):
            return value, largest
        total, largest = total + value, max(largest, abs(value))
        quiet = quiet + 1 if largest and abs(value) <= largest * mp.eps / (index + 1) else 0
        if quiet >= (_QUIET_TERMS if converges else 4 * _QUIET_TERMS) and index > least:
            return total, largest
    raise NotANumber("a series converges too slowly, or not at all")


def _ends_soon(term: Term, index: int, largest: mp.mpf) -> bool:
    """Whether a few times as many terms will do, at the rate that they are falling."""
    early, late = abs(term(index // 2)), abs(term(index))
    return bool(early and late * (late / early) ** 6 < largest * mp.eps)


def _far_behaviour(ratio: Term) -> str | None:
    """Raabe's test, if the terms are regular far out: k^-p gives p, and geometric terms give a huge number."""
    with mp.workdps(_FAR_DIGITS):
        try:
            ratios = [ratio(place) for place in (_FAR, _FAR + 1, _FAR + 7, 3 * _FAR)]
        except (ZeroDivisionError, ValueError, OverflowError, NotANumber):
            return None
        if not all(isinstance(value, mp.mpf) and value and mp.isfinite(value) for value in ratios):
            return None
        if len({value > 0 for value in ratios}) > 1:
            return None
        threshold = (ratios[0] > 0) + mp.mpf(10) ** -40
        passes = {_FAR * scale * (1 / abs(r) - 1) > threshold for r, scale in zip(ratios, (1, 1, 1, 3), strict=True)}
    if len(passes) > 1:
        return None
    return "converges" if passes.pop() else "diverges" if ratios[0] > 0 else "oscillates"


def _past_any_zero(ratio: Term) -> int:
    """An index by which a product such as N(N − 1)(N − 2)⋯ has met its zero factor."""
    places = [place for place in _LOOKOUTS if _FIRST_REVIEW <= place < _MOST_TERMS]
    return max((2 * place for place in places if ratio(place) * ratio(2 * place) <= 0), default=_FIRST_REVIEW) + 1


def _rises(ratio: Term, place: int) -> bool:
    with mp.workdps(40):
        try:
            return bool(abs(ratio(place)) > 1)
        except (ZeroDivisionError, ValueError, NotANumber):
            return False


def _first(test: Callable[[int], bool], low: int, high: int) -> int:
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if test(middle) else (middle + 1, high)
    return low


def _foot_of_peak(term: Term, ratio: Term, rising: int) -> int:
    """Where terms that rise to a single late peak begin to matter."""
    peak = _first(lambda place: not _rises(ratio, place), rising, 2 * rising)
    negligible = abs(term(peak)) * mp.eps / peak
    if any(abs(term(place)) > negligible for place in range(_LOOKOUTS[0])):
        return 0
    return _first(lambda place: abs(term(place)) > negligible, _LOOKOUTS[0], peak)


def _remainder(term: Term, index: int, total: mp.mpf, converges: bool) -> mp.mpf | None:
    """The terms from `index` on, by extrapolation, or None to go on adding."""
    if not converges:
        # Extrapolation gives a number for a divergent series too, so the terms must be seen to fall fast enough.
        (early, after_early), (late, after_late) = ((term(place), term(place + 1)) for place in (index // 2, index))
        if not all((early, after_early, late, after_late)):
            return None
        before, raabe = index // 2 * (abs(early / after_early) - 1), index * (abs(late / after_late) - 1)
        one_sign = mp.re(late / after_late) > 0
        steady = abs(raabe - before) < 0.01
        geometric = abs(abs(early / after_early) - abs(late / after_late)) < 1e-9
        if one_sign and raabe < 1 + 1 / index and raabe <= before + 4 / index and (steady or geometric):
            return mp.sign(late) * mp.inf
        if raabe < one_sign + 0.05 or raabe < before - 0.05:
            return None
    rough, fine = (_levin(term, index, count) for count in (mp.mp.dps // 2 + 10, mp.mp.dps // 2 + 24))
    if rough is None or fine is None or abs(rough - fine) > abs(total + fine) * mp.mpf(10) ** (10 - mp.mp.dps):
        return None
    return fine


def _levin(term: Term, start: int, count: int) -> mp.mpf | None:
    """Levin's u-transform of the terms from `start` on."""
    with mp.workdps(mp.mp.dps + (len(str(start)) + 1) * count):
        numerator = denominator = partial = mp.mpf(0)
        for step in range(count + 1):
            value = term(start + step)
            if not value:
                return None
            partial += value
            weight = (-1) ** step * mp.binomial(count, step) * mp.mpf(start + step + 1) ** (count - 2) / value
            numerator += weight * partial
            denominator += weight
        return numerator / denominator if denominator else None
