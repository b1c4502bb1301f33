"""Functions that users give: as text, as SymPy, or as Python code."""

from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from functools import partial
from itertools import islice, product
from types import CodeType, FunctionType
from typing import Any

import mpmath as mp
import sympy as sp

from symctmc.algebra.expr.names import name_key
from symctmc.algebra.numeric.evaluate import evaluate
from symctmc.algebra.points.sampling import points
from symctmc.errors import ModelError, NotANumber
from symctmc.reading.common.warn import warn
from symctmc.reading.formula.terms import is_condition
from symctmc.reading.symbols.scope import Reader

_NUMBERS_TRIED = 7
_MOST_MENTIONS = 200
_LIKE_A_VARIABLE = "s u x y j tau T X Y"
Variables = Sequence[tuple[sp.Dummy, str]]


def read_function(given: Any, reader: Reader, what: str, variables: Variables, **options: Any) -> sp.Expr:
    """As `read_relation`, but a condition becomes its indicator."""
    value = read_relation(given, reader, what, variables, **options)
    return value if isinstance(value, sp.Expr) else sp.Piecewise((1, value), (0, True))


def read_relation(
    given: Any, reader: Reader, what: str, variables: Variables, *, rivals: str = "", constant: bool = True
) -> sp.Basic:
    """A formula or a condition in the given dummies.

    Each dummy comes with the names that may stand for it. The first of them that occurs in the formula, and is no
    parameter, is taken as the variable. If that is t, a new name among `rivals` is refused, as either could be meant.
    Unless `constant`, so is a formula that has symbols but no variable.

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
    new = {key: symbol for key, symbol in free.items() if key not in scope.symbols and key not in chosen}
    if "t" in chosen and (rival := _first_of(rivals, new)):
        raise ModelError(
            f"{what} has both t and {rival}, and either could be its variable. Give it as a Python function of the "
            "variable, or rename the one that is constant."
        )
    if not chosen and len(variables) == 1 and isinstance(seen, sp.Expr):
        usable = [name for name in variables[0][1].split() if name_key(name) not in scope.symbols]
        advice = f"call it {'x' if 'x' in usable else usable[0]}" if usable else "give a Python function of it"
        if free and not constant:
            raise ModelError(f"{what} {given} does not mention the variable: {advice}.")
        if not seen.is_Symbol and (stranger := _first_of(_LIKE_A_VARIABLE, new)):
            warn(f"{what} is read with {stranger} as a constant. If that is its variable, {advice}.")
    others = {s: sp.Symbol(s.name, positive=True) for s in seen.free_symbols if seen is not given and not s.is_integer}
    return _read(seen.xreplace(others | {free[key]: dummy for key, dummy in chosen.items()}), dummies, reader, what)


def _first_of(names: str, symbols: dict[str, sp.Symbol]) -> str | None:
    return next((name for name in names.split() if name_key(name) in symbols), None)


def _called(function: Any, dummies: tuple[sp.Dummy, ...], what: str) -> Any:
    try:
        value = function(*dummies)
    except (TypeError, AttributeError, LookupError) as error:
        raise ModelError(
            f"{what} could not be applied to {'a symbol' if len(dummies) == 1 else f'{len(dummies)} symbols'} "
            f"({error}). Write it with SymPy's functions, such as sympy.Min and sympy.Piecewise, or give it as text."
        ) from None
    trials = [(sp.Integer(number),) * len(dummies) for number in range(_NUMBERS_TRIED)]
    if not isinstance(function, sp.Basic) and makes_exceptions(
        lambda *at: sp.sympify(function(*at), strict=True), dummies, trials + likely_exceptions(function, len(dummies))
    ):
        raise ModelError(
            f"{what} tests its argument with ==, in or if, which a symbol cannot follow. "
            "Write it with sympy.Piecewise and sympy.Eq, or as text such as '1 if x == 2 else 0'."
        )
    return value


def _mentioned(function: Any) -> list[sp.Expr]:
    """The numbers and formulas in a function's code, defaults, closure and globals, and in those of its helpers."""
    waiting, found = [function], []
    seen: set[int] = set()
    for item in waiting:
        if id(item) in seen or len(seen) > _MOST_MENTIONS:
            continue
        seen.add(id(item))
        item = getattr(item, "__func__", item)
        if isinstance(item, FunctionType) and not str(item.__module__).startswith(("sympy", "symctmc", "numpy")):
            waiting += [item.__code__, item.__defaults__, item.__kwdefaults__]
            waiting += [cell.cell_contents for cell in item.__closure__ or ()]
            waiting += map(item.__globals__.get, item.__code__.co_names)
        elif isinstance(item, partial):
            waiting += [item.func, item.args, item.keywords]
        elif isinstance(item, CodeType):
            waiting += item.co_consts
        elif isinstance(item, tuple | list | set | frozenset | dict | range):
            waiting += islice(item, _MOST_MENTIONS)
            waiting += islice(item.values(), _MOST_MENTIONS) if isinstance(item, dict) else ()
        elif isinstance(item, int | float | Fraction | sp.Number | sp.Symbol) and not isinstance(item, bool):
            found.append(sp.sympify(item, strict=True))
    nearby = [value + step for value in found for step in ((0, -1, 1) if value.is_Integer else (0,))]
    return [value for value in dict.fromkeys(nearby) if value.is_Symbol or (value.is_finite and 0 <= value < 10**4)]


def likely_exceptions(function: Any, count: int) -> list[tuple[sp.Expr, ...]]:
    """Lists of `count` arguments at which a function may take a branch of its own."""
    values, zero = _mentioned(function), sp.S.Zero
    found = [(value,) * count for value in values]
    found += [(zero,) * i + (value,) + (zero,) * (count - i - 1) for value in values for i in range(count)]
    return list(dict.fromkeys([*found, *islice(product(values, repeat=count), _MOST_MENTIONS)]))


def makes_exceptions(
    function: Callable[..., sp.Basic], variables: Sequence[sp.Symbol], trials: Iterable[Sequence[sp.Expr]]
) -> bool:
    """Whether a function differs from its formula at a trial: given a symbol, `x == 0` and `if x` take one branch."""
    formula = None
    for at in trials:
        try:
            formula = function(*variables) if formula is None else formula
            actual, expected = function(*at), formula.xreplace(dict(zip(variables, at, strict=True)))
            if actual == expected:
                continue
            if not isinstance(actual, sp.Expr) or not isinstance(expected, sp.Expr):
                differs = not actual.free_symbols
            else:
                # Python's own arithmetic at a number may have rounded.
                point = next(points([actual, expected]), {})
                differs = not mp.almosteq(evaluate(actual, point), evaluate(expected, point), 1e-9, 1e-300)
        except (ArithmeticError, LookupError, TypeError, ValueError, NotANumber, ModelError):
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
