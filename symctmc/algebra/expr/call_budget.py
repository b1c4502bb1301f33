"""Run SymPy's open-ended algorithms under a budget.

The budget counts function calls rather than seconds, so an answer does not depend on the machine's load. One call can
stall by itself, on an enormous number; the few functions that make such numbers have their arguments checked first.
"""

import inspect
import math
import sys
import threading
from collections.abc import Callable
from types import FrameType
from typing import Any, TypeVar

import sympy as sp
from sympy.polys.polyerrors import BasePolynomialError

from symctmc.algebra.expr.sympy_internals import STALLS, would_stall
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


def _must_finish(frame: FrameType | None) -> bool:
    """Whether the attempt is inside what may not be left half done: an import, a finaliser, a new precision, z3."""
    while frame and frame.f_code is not attempt.__code__:
        if (
            frame.f_code.co_name in ("_find_and_load", "__del__", "_set_precision")
            or frame.f_globals.get("__package__") == "z3"
        ):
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
        self.remaining: float = math.inf
        # A debugger or a coverage tool keeps the trace hook, unless a profiler has the other one.
        profile = sys.gettrace() is not None and sys.getprofile() is None
        self.install: Callable[[Any], None] = sys.setprofile if profile else sys.settrace
        self.previous = None if profile else sys.gettrace()

    def hook(self, frame: FrameType, event: str, argument: Any) -> None:
        if event != "call":
            return
        self.remaining -= 1
        if frame.f_code.co_qualname in STALLS and would_stall(frame):
            raise _Spent(self)
        # An exception raised while a generator is being closed would be printed and lost.
        if self.remaining < 0 and not frame.f_code.co_flags & inspect.CO_GENERATOR and not _must_finish(frame):
            raise _Spent(self)


_thread = threading.local()


def attempt(work: Callable[[], T], calls: float = DEFAULT_LIMITS.effort) -> T | None:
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
        meter.remaining = before - (granted - meter.remaining) if outer and granted < math.inf else before
        meter.install(meter.hook if outer else meter.previous)
