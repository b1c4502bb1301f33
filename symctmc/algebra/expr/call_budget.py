"""Run SymPy's open-ended algorithms under a budget.

The budget counts function calls rather than seconds, so an answer does not depend on the machine's load. One call can
stall by itself, on an enormous number; the few functions that make such numbers have their arguments checked first.
"""

import inspect
import sys
import threading
from collections.abc import Callable
from types import FrameType
from typing import Any, TypeVar

import sympy as sp
from sympy.polys.polyerrors import BasePolynomialError

from symctmc.limits import DEFAULT_LIMITS

T = TypeVar("T")

# The ways in which SymPy says that it cannot do something.
_GIVING_UP = (
    NotImplementedError,
    ValueError,
    TypeError,
    ArithmeticError,
    RecursionError,
    MemoryError,
    BasePolynomialError,
    sp.PoleError,
)
_MOST_BITS = 1_000_000
_HIGHEST_DEGREE = 1_000_000
_LARGEST_FACTORIAL = 100_000


def _bits(number: Any) -> int:
    return max(number.p.bit_length(), number.q.bit_length()) - 1


def _huge_power(base: Any, exponent: Any) -> bool:
    return bool(exponent.is_Rational and abs(exponent.p) // exponent.q * _bits(base) > _MOST_BITS)


def _huge_integer(kind: Any, *parts: Any) -> bool:
    return any(isinstance(part, int) and part.bit_length() > _MOST_BITS for part in parts)


def _huge_count(kind: Any, *arguments: Any) -> bool:
    return bool(arguments[-1].is_Rational and abs(arguments[-1].p) > _LARGEST_FACTORIAL * arguments[-1].q)


def _huge_float(number: Any, *rest: Any) -> bool:
    return bool(number[2] + number[3] > _MOST_BITS)


def _huge_degree(terms: Any, *rest: Any) -> bool:
    return any((key[0] if isinstance(key, tuple) else key) > _HIGHEST_DEGREE for key in terms)


# By qualified name, a test that takes the function's own arguments.
_STALLS: dict[str, Callable[..., bool]] = {
    **dict.fromkeys(["Integer._eval_power", "Rational._eval_power"], _huge_power),
    **dict.fromkeys(["Integer.__new__", "Rational.__new__", "Rational._new"], _huge_integer),
    **dict.fromkeys(["factorial.eval", "factorial2.eval", "gamma.eval", "fibonacci.eval"], _huge_count),
    "binomial._eval": lambda kind, n, k: _huge_count(kind, k) and not (n.is_Integer and n - k < _LARGEST_FACTORIAL),
    **dict.fromkeys(["mpf_exp", "mpf_cos_sin", "mpf_cosh_sinh"], _huge_float),
    **dict.fromkeys(["dup_from_dict", "dmp_from_dict"], _huge_degree),
    "constant_memo.<locals>.g": lambda precision: precision > _MOST_BITS // 4,
}


def _would_stall(frame: FrameType) -> bool:
    code, values = frame.f_code, frame.f_locals
    if not frame.f_globals.get("__name__", "").startswith(("sympy.", "mpmath.")):
        return False
    return _STALLS[code.co_qualname](*[values[name] for name in code.co_varnames[: code.co_argcount]])


def _must_finish(frame: FrameType | None) -> bool:
    """Whether the attempt is inside an import, a finaliser or z3, none of which may be left half done."""
    while frame and frame.f_code is not attempt.__code__:
        if frame.f_code.co_name in ("_find_and_load", "__del__") or frame.f_globals.get("__package__") == "z3":
            return True
        frame = frame.f_back
    return False


class _Spent(BaseException):
    """Not an `Exception`, so that no handler inside SymPy swallows it."""

    def __init__(self, meter: "_Meter") -> None:
        self.meter = meter

    def __del__(self) -> None:
        # Python removes a hook that raises. If something drops this exception after all, the count must go on.
        if getattr(_thread, "meter", None) is self.meter:
            self.meter.install(self.meter.hook)


class _Meter:
    """Counts one thread's calls down from `remaining`. Nested attempts share it."""

    def __init__(self) -> None:
        self.remaining: float = float("inf")
        # A debugger or a coverage tool keeps the trace hook, unless a profiler has the other one.
        profile = sys.gettrace() is not None and sys.getprofile() is None
        self.install: Callable[[Any], None] = sys.setprofile if profile else sys.settrace
        self.previous = None if profile else sys.gettrace()

    def hook(self, frame: FrameType, event: str, argument: Any) -> None:
        if event != "call":
            return
        self.remaining -= 1
        if frame.f_code.co_qualname in _STALLS and _would_stall(frame):
            raise _Spent(self)
        # An exception raised while a generator is being closed would be printed and lost.
        if self.remaining < 0 and not frame.f_code.co_flags & inspect.CO_GENERATOR and not _must_finish(frame):
            raise _Spent(self)


_thread = threading.local()


def attempt(work: Callable[[], T], calls: int = DEFAULT_LIMITS.effort) -> T | None:
    """The outcome of `work()`, or None if it gives up, makes more than `calls` calls, or needs an enormous number.

    An attempt inside another spends from both budgets. Each thread has its own.

    >>> attempt(lambda: sympy.Integer(9) ** 9**9**2), attempt(lambda: sympy.Integer(9) ** 2)
    (None, 81)
    """
    outer = getattr(_thread, "meter", None)
    meter = _thread.meter = outer or _Meter()
    before = meter.remaining
    granted = meter.remaining = min(before, calls)
    try:
        meter.install(meter.hook)
        return work()
    except (_Spent, *_GIVING_UP):
        return None
    finally:
        meter.install(None)
        _thread.meter = outer
        meter.remaining = before - (granted - meter.remaining) if outer else before
        meter.install(meter.hook if outer else meter.previous)
