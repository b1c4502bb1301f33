"""Functions that users give: as text, as SymPy, or as Python code."""

from collections.abc import Sequence
from typing import Any

import mpmath as mp
import sympy as sp

from symctmc.algebra.names import name_key
from symctmc.algebra.numeric import evaluate
from symctmc.algebra.numeric_series import NotANumber
from symctmc.algebra.sampling import points
from symctmc.errors import ModelError
from symctmc.reading.formula import is_condition
from symctmc.reading.scope import Reader

_NUMBERS_TRIED = 7
Variables = Sequence[tuple[sp.Dummy, str]]


def read_function(given: Any, reader: Reader, what: str, variables: Variables) -> sp.Expr:
    """As `read_relation`, but a condition becomes its indicator."""
    value = read_relation(given, reader, what, variables)
    return value if isinstance(value, sp.Expr) else sp.Piecewise((1, value), (0, True))


def read_relation(given: Any, reader: Reader, what: str, variables: Variables) -> sp.Basic:
    """A formula or a condition in the given dummies.

    Each dummy comes with the names that may stand for it. The first of them that occurs in the formula, and is no
    parameter, is taken as the variable.

    >>> x = sympy.Dummy("x", nonnegative=True)
    >>> read_relation("a t^2", Reader(), "The reward", [(x, "x t")])
    _x**2*a
    """
    dummies = tuple(dummy for dummy, _ in variables)
    if isinstance(given, sp.Lambda) or (callable(given) and not isinstance(given, sp.Basic)):
        given = _called(given, dummies, what)
        if not isinstance(given, str):
            return _read(given, dummies, reader, what)
    if hasattr(given, "_sympy_") and not isinstance(given, sp.Basic):
        given = given._sympy_()
    scope = reader.scope()
    seen = given if isinstance(given, sp.Basic) else _trial(given, scope.reader(), what, variables)
    free = {name_key(str(symbol)): symbol for symbol in seen.free_symbols}
    chosen: dict[str, sp.Dummy] = {}
    for dummy, names in variables:
        keys = [key for key in map(name_key, names.split()) if key not in scope.symbols or key in scope.running]
        if key := next((key for key in keys if key in free and key not in chosen), None):
            chosen[key] = dummy
    others = {s: sp.Symbol(s.name, positive=True) for s in seen.free_symbols if seen is not given and not s.is_integer}
    return _read(seen.xreplace(others | {free[key]: dummy for key, dummy in chosen.items()}), dummies, reader, what)


def _called(function: Any, dummies: tuple[sp.Dummy, ...], what: str) -> Any:
    try:
        value = function(*dummies)
    except (TypeError, AttributeError) as error:
        raise ModelError(
            f"{what} could not be applied to {'a symbol' if len(dummies) == 1 else f'{len(dummies)} symbols'} "
            f"({error}). Write it with SymPy's functions, such as sympy.Min and sympy.Piecewise, or give it as text."
        ) from None
    if not isinstance(function, sp.Basic) and _makes_exceptions(function, dummies, value):
        raise ModelError(
            f"{what} tests its argument with ==, in or if, which a symbol cannot follow. "
            "Write it with sympy.Piecewise and sympy.Eq, or as text such as '1 if x == 2 else 0'."
        )
    return value


def _makes_exceptions(function: Any, dummies: tuple[sp.Dummy, ...], value: Any) -> bool:
    """Whether the function differs from its formula at a small whole number, or at one that its code mentions."""
    constants = getattr(getattr(function, "__code__", None), "co_consts", ())
    mentioned = [item for part in constants for item in (part if isinstance(part, tuple | frozenset) else [part])]
    for number in {*range(_NUMBERS_TRIED), *(c for c in mentioned if isinstance(c, int) and 0 <= c < 1000)}:
        at = sp.Integer(number)
        try:
            actual = sp.sympify(function(*[at] * len(dummies)), strict=True)
            expected = sp.sympify(value, strict=True).xreplace(dict.fromkeys(dummies, at))
            if not isinstance(actual, sp.Expr) or not isinstance(expected, sp.Expr):
                differs = actual != expected and not actual.free_symbols
            else:
                point = next(points([actual, expected]), {})
                differs = not mp.almosteq(evaluate(actual, point), evaluate(expected, point), 1e-9, 1e-300)
        except (ArithmeticError, TypeError, ValueError, NotANumber):
            continue
        if differs:
            return True
    return False


def _read(value: Any, dummies: tuple[sp.Dummy, ...], reader: Reader, what: str) -> sp.Expr:
    if hasattr(value, "_sympy_") and not isinstance(value, sp.Basic):
        value = value._sympy_()
    if not isinstance(value, sp.Basic):
        value = reader.parsed(value, what).value
    if isinstance(value, sp.Tuple) and all(is_condition(part) and not part.is_Symbol for part in value):
        value = sp.And(*value)
    if not (isinstance(value, sp.Expr) or is_condition(value)) or value.is_Matrix:
        raise ModelError(f"{what} must be one formula or condition, not {value}.")
    # Under a Lambda the dummies are bound, so the reader does not take them for parameters.
    return reader.parsed(sp.Lambda(dummies, value), what).value(*dummies)


def _trial(given: Any, reader: Reader, what: str, variables: Variables) -> sp.Basic:
    """The formula with every name that may be a variable left real, so that none drops out."""
    for name in (name for _, names in variables for name in names.split()):
        if name_key(name) not in reader.known or name_key(name) in reader.variables:
            reader.running(name, real=True)
    return reader.parsed(given, what).value
