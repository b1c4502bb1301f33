"""A result as a function of numbers."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import sympy as sp

from symctmc.algebra.expr.names import name_key
from symctmc.algebra.numeric.evaluate import evaluate, holds
from symctmc.algebra.points.sampling import admits
from symctmc.errors import ModelError, NotANumber, UndefinedError
from symctmc.reading.symbols.scope import Formula, Reader
from symctmc.results.steps.derived import Derived
from symctmc.saving import saved
from symctmc.shapes.numbers import require_true

_MOST_SPECIAL_POINTS_KEPT = 64


class Solvable(Protocol):
    """A result, as far as its function needs to ask it again."""

    def subs(self, mapping: Mapping[Any, Formula]) -> "Solvable": ...

    def lambdify(self, *names: Any, digits: int = 15) -> "NumericFunction": ...


class NumericFunction:
    """What `Result.lambdify` returns. It takes numbers or NumPy arrays, in order or by name, and it pickles."""

    def __init__(
        self, result: Solvable, derived: Derived, facts: sp.Basic, symbols: Sequence[sp.Symbol], digits: int
    ) -> None:
        if not isinstance(digits, int) or digits < 1:
            raise ModelError(f"The number of digits must be a positive whole number, not {digits!r}.")
        if len(set(symbols)) < len(symbols):
            raise ModelError(f"Name each symbol once, not {', '.join(map(str, symbols))}.")
        self._result, self._derived, self._symbols, self._digits = result, derived, tuple(symbols), digits
        require_true(derived.condition)
        own = [fact for fact in sp.And.make_args(facts) if fact.free_symbols <= set(symbols)]
        self._conditions = [(c, c.free_symbols) for c in (*own, *sp.And.make_args(derived.condition))]
        self._special: dict[tuple[Any, ...], NumericFunction] = {}

    def __reduce_ex__(self, protocol: object) -> tuple[Any, ...]:
        return saved("function", self._result, [symbol.name for symbol in self._symbols], self._digits)

    def __repr__(self) -> str:
        return f"<function of {self._names}>"

    @property
    def _names(self) -> str:
        return ", ".join(map(str, self._symbols)) or "no symbols"

    def __call__(self, /, *values: Any, **named: Any) -> Any:
        by_key = {name_key(name): value for name, value in named.items()}
        waiting = [name_key(symbol.name) for symbol in self._symbols[len(values) :]]
        if len(values) + len(named) != len(self._symbols) or set(waiting) != by_key.keys():
            raise ModelError(f"This is a function of {self._names}. Give one value for each.")
        values += tuple(by_key[key] for key in waiting)
        if not any(isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) for value in values):
            return self._at(self._read(values))
        import numpy

        try:
            arrays = numpy.broadcast_arrays(*values)
        except ValueError:
            raise ModelError(f"The arrays for {self._names} have shapes that do not fit together.") from None
        found = [self._at(self._read(point)) for point in zip(*(array.flat for array in arrays), strict=True)]

        def stacked(items: list[Any]) -> Any:
            return numpy.array(items).reshape(arrays[0].shape + (numpy.shape(items[0]) if items else ()))

        if found and isinstance(found[0], dict):
            return {key: stacked([item[key] for item in found]) for key in found[0]}
        return stacked(found)

    def _read(self, values: Sequence[Any]) -> dict[sp.Symbol, sp.Expr]:
        reader = Reader()
        point = {s: reader.formula(value, f"The value of {s}") for s, value in zip(self._symbols, values, strict=True)}
        for symbol, value in point.items():
            if value.free_symbols:
                raise ModelError(f"The value of {symbol} must be a number, not {value}. For formulas, use subs.")
        return point

    def _at(self, point: dict[sp.Symbol, sp.Expr]) -> Any:
        culprits = {
            symbol for symbol, value in point.items() if value.is_infinite or not admits({symbol: value}, sp.true)
        }
        if not culprits:
            culprits = {s for condition, symbols in self._conditions if not admits(point, condition) for s in symbols}
        if not culprits:
            try:
                return self._numbers(self._derived.value, point)
            except NotANumber as error:
                if not point:
                    raise UndefinedError(f"The result has no numerical value here: {error}.") from None
        rest = {symbol: value for symbol, value in point.items() if culprits and symbol not in culprits}
        try:
            special = self._solved_again({symbol: value for symbol, value in point.items() if symbol not in rest})
        except UndefinedError:
            if not rest:
                raise
            special, rest = self._solved_again(point), {}  # a limit may be found only in numbers
        return special._at(dict(zip(special._symbols, rest.values(), strict=True)))

    def _solved_again(self, values: Mapping[sp.Symbol, sp.Expr]) -> "NumericFunction":
        """The function of the other symbols at values where the formula does not hold; a whole curve can share it."""
        key = tuple(values.items())
        if key not in self._special:
            if len(self._special) >= _MOST_SPECIAL_POINTS_KEPT:
                self._special.clear()
            rest = [symbol for symbol in self._symbols if symbol not in values]
            self._special[key] = self._result.subs(values).lambdify(*rest, digits=self._digits)
        return self._special[key]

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
