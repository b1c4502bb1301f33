"""Results as numbers."""

from collections.abc import Mapping, Sequence
from typing import Any

import mpmath as mp
import sympy as sp
from sympy.core.function import AppliedUndef

from symctmc.algebra.expr.names import name_key
from symctmc.algebra.numeric.evaluate import at_each_root, evaluate, holds
from symctmc.algebra.points.sampling import admits
from symctmc.errors import ModelError, NotANumber, UndefinedError
from symctmc.reading.symbols.scope import Reader

_MOST_SPECIAL_POINTS_KEPT = 64
_OPENED = (sp.Add, sp.Mul, sp.Pow, sp.exp, sp.log, sp.cos, sp.sin, sp.cosh, sp.sinh)


def number(expr: sp.Expr, digits: int) -> mp.mpf:
    try:
        return evaluate(expr, digits=digits)
    except NotANumber as error:
        raise UndefinedError(
            f"The result has no numerical value: {error}. Give one to each symbol with subs."
        ) from None


def _is_constant(value: sp.Expr) -> bool:
    return not value.free_symbols and not value.has(AppliedUndef)


def approximated(value: Any, digits: int) -> Any:
    """`value` with each part that has no symbols replaced by its decimals."""
    if isinstance(value, Mapping):
        return {key: approximated(entry, digits) for key, entry in value.items()}
    if value.is_Matrix:
        return value.applyfunc(lambda entry: approximated(entry, digits))
    if not isinstance(value, sp.Expr) or isinstance(value, AppliedUndef):
        return value
    if _is_constant(value):
        decimals = number(value, digits)
        return sp.Float(decimals, digits) if mp.isfinite(decimals) else value
    if isinstance(value, sp.RootSum):
        return _root_by_root(value, digits)
    if isinstance(value, sp.Piecewise):
        return sp.Piecewise(*[(approximated(branch, digits), condition) for branch, condition in value.args])
    if value.is_Pow and value.exp.is_Rational:
        return approximated(value.base, digits) ** value.exp
    if not isinstance(value, _OPENED):
        return value
    # The numbers among the terms or factors go in together: rounded apart, they could cancel.
    parts = list(value.args)
    if value.is_Add or value.is_Mul:
        numbers, rest = sp.sift(parts, _is_constant, binary=True)
        parts = [value.func(*numbers), *rest]
    return value.func(*[part if part.is_Integer else approximated(part, digits) for part in parts])


def _root_by_root(total: sp.RootSum, digits: int) -> sp.Expr:
    """Σ w(r)·e^(rt) over roots that are numbers, as exponentials, cosines and sines with decimal coefficients."""
    (root,), body = total.fun.variables, total.fun.expr
    weight, growth = body.as_independent(sp.exp, as_Add=False)
    time = growth.exp / root if isinstance(growth, sp.exp) else root
    poles = [power.base for power in weight.atoms(sp.Pow) if power.has(root) and not power.exp.is_positive]
    if total.poly.free_symbols or time.has(root) or any(pole.free_symbols != {root} for pole in poles):
        return total
    factors, coefficients = zip(*_by_symbols(weight, root), strict=True)
    parts = [part(formula, evaluate=False) for formula in (root, *coefficients) for part in (sp.re, sp.im)]
    try:
        rows = at_each_root(total.poly, root, parts, digits)
    except NotANumber:
        return total
    terms = []
    for row in rows:
        rate, frequency, *amplitudes = (sp.Float(value, digits) if value else sp.S.Zero for value in row)
        even, odd = (sp.Add(*map(sp.Mul, amplitudes[k::2], factors)) for k in (0, 1))
        wave = even if frequency.is_zero else 2 * even * sp.cos(frequency * time) - 2 * odd * sp.sin(frequency * time)
        terms.append(wave * sp.exp(rate * time))
    return sp.Add(*terms)


def _by_symbols(weight: sp.Expr, root: sp.Symbol) -> list[tuple[sp.Expr, sp.Expr]]:
    """`weight` as Σ factor·coefficient, where the factors hold the symbols and the coefficients hold `root`."""
    groups: dict[sp.Expr, sp.Expr] = {}
    for term in sp.Add.make_args(sp.expand_mul(weight)):
        coefficient, factor = term.as_independent(*weight.free_symbols - {root}, as_Add=False)
        groups[factor] = groups.get(factor, 0) + coefficient
    return list(groups.items())


class NumericFunction:
    """What `Result.lambdify` returns. It takes numbers or NumPy arrays, in order or by name, and it pickles."""

    def __init__(self, result: Any, symbols: Sequence[sp.Symbol], digits: int) -> None:
        if not isinstance(digits, int) or digits < 1:
            raise ModelError(f"The number of digits must be a positive whole number, not {digits!r}.")
        if len(set(symbols)) < len(symbols):
            raise ModelError(f"Name each symbol once, not {', '.join(map(str, symbols))}.")
        self._result, self._symbols, self._digits = result, tuple(symbols), digits
        facts = [fact for fact in sp.And.make_args(result._scope.facts) if fact.free_symbols <= set(symbols)]
        self._conditions = [(c, c.free_symbols) for c in (*facts, *sp.And.make_args(result._inner_condition))]
        self._special: dict[tuple[Any, ...], NumericFunction] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return NumericFunction, (self._result, self._symbols, self._digits)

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
                return self._numbers(self._result._inner_value, point)
            except NotANumber as error:
                if not point:
                    raise UndefinedError(f"The result has no numerical value here: {error}.") from None
        rest = {symbol: value for symbol, value in point.items() if culprits and symbol not in culprits}
        special = self._solved_again({symbol: value for symbol, value in point.items() if symbol not in rest})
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
