"""Results as numbers."""

from collections.abc import Mapping, Sequence
from typing import Any

import mpmath as mp
import sympy as sp
from sympy.core.function import AppliedUndef

from symctmc.algebra.numeric import evaluate, holds
from symctmc.algebra.numeric_series import NotANumber
from symctmc.algebra.sampling import admits
from symctmc.errors import ModelError, UndefinedError
from symctmc.reading.scope import Reader


def number(expr: sp.Expr, digits: int) -> mp.mpf:
    try:
        return evaluate(expr, digits=digits)
    except NotANumber as error:
        raise UndefinedError(
            f"The result has no numerical value: {error}. Give one to each symbol with subs."
        ) from None


def approximated(value: Any, digits: int) -> Any:
    """`value` with each part that has no symbols replaced by its decimals."""
    if isinstance(value, Mapping):
        return {key: approximated(entry, digits) for key, entry in value.items()}
    if value.is_Matrix:
        return value.applyfunc(lambda entry: approximated(entry, digits))
    if not isinstance(value, sp.Expr) or isinstance(value, AppliedUndef):
        return value
    if not value.free_symbols and not value.has(AppliedUndef):
        decimals = number(value, digits)
        return sp.Float(decimals, digits) if mp.isfinite(decimals) else value
    if not (value.is_Add or value.is_Mul or value.is_Pow or isinstance(value, sp.exp)):
        return value
    return value.func(*[part if part.is_Integer else approximated(part, digits) for part in value.args])


class NumericFunction:
    """What `Result.lambdify` returns. It takes numbers or NumPy arrays, and it pickles."""

    def __init__(self, result: Any, symbols: Sequence[sp.Symbol], digits: int) -> None:
        self._result, self._symbols, self._digits = result, tuple(symbols), digits

    def __repr__(self) -> str:
        return f"<function of {', '.join(map(str, self._symbols))}>"

    def __call__(self, *values: Any) -> Any:
        if len(values) != len(self._symbols):
            raise ModelError(f"This is a function of {len(self._symbols)} arguments: {self._symbols}.")
        if not any(isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) for value in values):
            return self._at(values)
        import numpy

        arrays = numpy.broadcast_arrays(*values)
        found = [self._at(point) for point in zip(*(array.flat for array in arrays), strict=True)]

        def stacked(items: list[Any]) -> Any:
            return numpy.array(items).reshape(arrays[0].shape + (numpy.shape(items[0]) if items else ()))

        if found and isinstance(found[0], dict):
            return {key: stacked([item[key] for item in found]) for key in found[0]}
        return stacked(found)

    def _at(self, values: Sequence[Any]) -> Any:
        reader = Reader()
        point = {s: reader.formula(value, f"The value of {s}") for s, value in zip(self._symbols, values, strict=True)}
        result = self._result
        facts = [fact for fact in sp.And.make_args(result._scope.facts) if fact.free_symbols <= point.keys()]
        if admits(point, sp.And(*facts, result._inner_condition)):
            try:
                return self._numbers(result._inner_value, point)
            except NotANumber:
                pass
        # A special point, where the formula does not hold: solve again.
        try:
            return self._numbers(result.subs(point)._inner_value, {})
        except NotANumber as error:
            raise UndefinedError(f"The result has no numerical value at {point}: {error}.") from None

    def _numbers(self, value: Any, point: Mapping[Any, Any]) -> Any:
        if isinstance(value, Mapping):
            return {key: self._numbers(entry, point) for key, entry in value.items()}
        if value.is_Matrix:
            return _as_array([[self._numbers(entry, point) for entry in row] for row in value.tolist()])
        if not isinstance(value, sp.Expr):
            return holds(value, point)
        found = evaluate(value, point, max(self._digits, 17))
        return float(found) if self._digits <= 15 else found


def _as_array(rows: list[list[Any]]) -> Any:
    try:
        import numpy
    except ImportError:
        return rows
    return numpy.array(rows)
