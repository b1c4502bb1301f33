"""Numbers with a certain error: a ball m ± r holds the true value, and arithmetic on balls keeps it so.

A `Number` is an exact fraction, a complex ball, or Python's ±inf. mpmath's numbers come in only as estimates.
"""

import math
import threading
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import flint
import mpmath as mp
from flint import acb, arb, fmpq

from symctmc.errors import Undefined

Number = Any  # fmpq, acb or ±math.inf
T = TypeVar("T")

# FLINT and mpmath each keep one precision for the whole process.
_PRECISION = threading.RLock()


def _set_precision(ball_bits: int, float_bits: int) -> None:
    flint.ctx.prec, mp.mp.prec = ball_bits, float_bits


def at_precision(bits: int, work: Callable[[], T]) -> T:
    """The outcome of `work()` with both libraries at `bits`, safe from other threads of this package."""
    with _PRECISION:
        before = flint.ctx.prec, mp.mp.prec
        try:
            _set_precision(bits, bits)
            return work()
        finally:
            _set_precision(*before)


def bits_for(digits: int) -> int:
    return math.ceil(digits * math.log2(10))


def is_infinite(number: Number) -> bool:
    return isinstance(number, float)


def may_be_zero(number: Number) -> bool:
    return bool(number.contains(0) if isinstance(number, acb) else number == 0)


def is_sharp(number: Number, bits: int) -> bool:
    """Whether the first `bits` are certain."""
    return not isinstance(number, acb) or (number.is_finite() and number.rel_accuracy_bits() >= bits)


def _as_float(part: arb) -> mp.mpf:
    if not part.is_finite():
        raise Undefined("it is not defined")
    return mp.make_mpf(mp.libmp.from_man_exp(*map(int, part.mid().man_exp())))


def midpoint(number: Number) -> mp.mpf | mp.mpc:
    """As mpmath's number. A ball that may be real is taken to be so."""
    if isinstance(number, fmpq):
        return mp.mpf(int(number.p)) / int(number.q)
    if not isinstance(number, acb):
        return mp.mpmathify(number)
    real_part = _as_float(number.real)
    return real_part if number.imag.contains(0) else mp.mpc(real_part, _as_float(number.imag))


def radius(number: Number) -> mp.mpf:
    return _as_float(number.rad()) if isinstance(number, acb) else mp.mpf(0)


def magnitude(number: Number) -> int:
    """About log₂ of the size, and 0 for what has none."""
    if not isinstance(number, acb) or not number.is_finite():
        return 0
    mantissa, exponent = number.abs_upper().man_exp()
    return int(exponent) + mantissa.bit_length()


def ball(value: mp.mpf | mp.mpc, error: mp.mpf | int = 0) -> Number:
    """mpmath's number as the ball value ± error."""

    def exactly(part: mp.mpf) -> arb:
        return arb((int(part.man) * (-1 if part < 0 else 1), int(part.exp)))

    if mp.isnan(value) or (mp.isinf(value) and mp.im(value)):
        raise Undefined("it is not defined")
    if mp.isinf(value):
        return float(mp.re(value))
    spread = arb(0, exactly(mp.mpf(error)))
    return acb(exactly(mp.re(value)) + spread, exactly(mp.im(value)) + spread if mp.im(value) else 0)


def real(number: Number) -> Number:
    """`number`, which must be real."""
    if not isinstance(number, acb):
        return number
    if not number.imag.contains(0):
        raise Undefined("it is not a real number")
    return acb(number.real)


def total(terms: Sequence[Number]) -> Number:
    if infinite := {term for term in terms if is_infinite(term)}:
        if len(infinite) > 1:
            raise Undefined("it is not defined")
        return infinite.pop()
    exact = sum((term for term in terms if isinstance(term, fmpq)), fmpq(0))
    return sum((term for term in terms if not isinstance(term, fmpq)), exact)


def product(factors: Sequence[Number]) -> Number:
    if any(map(is_infinite, factors)):
        if any(map(may_be_zero, factors)):
            raise Undefined("it is not defined")
        return math.prod((float(mp.sign(midpoint(real(factor)))) for factor in factors), start=math.inf)
    exact = math.prod((factor for factor in factors if isinstance(factor, fmpq)), start=fmpq(1))
    balls = [factor for factor in factors if not isinstance(factor, fmpq)]
    if exact == 0:
        # A ball without bounds may be a pole, which a zero does not cancel.
        return next((factor for factor in balls if not factor.is_finite()), exact)
    return math.prod(balls, start=exact)
