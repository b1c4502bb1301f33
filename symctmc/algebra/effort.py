"""Run SymPy's open-ended algorithms under a budget.

The budget counts function calls rather than seconds, so an answer does not depend on the machine's load.
"""

import inspect
import sys
from collections.abc import Callable
from types import FrameType
from typing import Any, TypeVar

from sympy import PoleError
from sympy.polys.polyerrors import BasePolynomialError

from symctmc.limits import DEFAULT_LIMITS

T = TypeVar("T")

# The ways in which SymPy says that it cannot do something.
_GIVING_UP = (NotImplementedError, ValueError, TypeError, ArithmeticError, RecursionError, BasePolynomialError)


class _Spent(BaseException):
    """Not an `Exception`, so that no handler inside SymPy swallows it."""


def attempt(work: Callable[[], T], calls: int = DEFAULT_LIMITS.effort) -> T | None:
    """The outcome of `work()`, or None if it gives up or makes more than `calls` function calls."""
    remaining = calls

    def count(frame: FrameType, event: str, argument: Any) -> None:
        nonlocal remaining
        remaining -= 1
        # An exception raised while a generator is being closed would be printed and lost.
        if remaining < 0 and not frame.f_code.co_flags & inspect.CO_GENERATOR:
            raise _Spent

    previous = sys.gettrace()
    sys.settrace(count)
    try:
        return work()
    except (_Spent, PoleError, *_GIVING_UP):
        return None
    finally:
        sys.settrace(previous)
