"""The value of a formula at a point, including where it reads 0/0."""

import math
from collections.abc import Mapping
from typing import Any

import sympy as sp
from flint import fmpq

from symctmc.algebra.expr.call_budget import attempt
from symctmc.algebra.expr.notation import fresh_symbol
from symctmc.algebra.expr.sympy_internals import changed_root_sum
from symctmc.algebra.polys.cancel import cancel_factor
from symctmc.limits import DEFAULT_LIMITS

_MOST_FRACTIONS = 2001


def replaced(expr: sp.Basic, variable: sp.Symbol, value: sp.Expr) -> sp.Basic:
    """Plain replacement, which does not factor the polynomial of a `RootSum`, and skips cases that do not apply."""
    if expr == variable:
        return value
    if variable not in expr.free_symbols:
        return expr
    if isinstance(expr, sp.RootSum):
        return changed_root_sum(expr, lambda part: replaced(part, variable, value))
    if isinstance(expr, sp.Piecewise):
        cases = [(branch, replaced(condition, variable, value)) for branch, condition in expr.args]
        kept = [(replaced(branch, variable, value), test) for branch, test in cases if test is not sp.false]
        return sp.Piecewise(*kept) if kept else sp.nan
    if isinstance(expr, sp.Sum | sp.Product | sp.Integral):
        expr = _with_fresh_indices(expr, variable, value)
    if isinstance(expr, sp.Sum | sp.Product | sp.Integral | sp.Derivative):
        if isinstance(expr, sp.Integral | sp.Derivative) or variable in expr.variables or value.has(*expr.variables):
            return written_out(expr.subs(variable, value))
        limits = [(index, *(replaced(end, variable, value) for end in ends)) for index, *ends in expr.limits]
        return written_out(expr.func(replaced(expr.function, variable, value), *limits))
    return expr.func(*[replaced(argument, variable, value) for argument in expr.args])


def _with_fresh_indices(expr: sp.Basic, variable: sp.Symbol, value: sp.Expr) -> sp.Basic:
    """The sum with no index that has the name of a symbol in `value`, which it would capture or be mistaken for."""
    names = {symbol.name for symbol in sp.sympify(value).free_symbols}
    for index in (index for index in expr.variables if index.name in names and index != variable):
        taken = expr.atoms(sp.Symbol) | value.free_symbols
        expr = expr.xreplace({index: fresh_symbol("k j i l m", taken, **index.assumptions0)})
    return expr


def written_out(expr: sp.Basic, most: int = 12) -> sp.Basic:
    """A sum or product of up to `most` terms, term by term; a longer one too if its terms are plain fractions."""
    if not isinstance(expr, sp.Sum | sp.Product):
        return expr
    index, low, high = expr.limits[-1]
    body = expr.func(expr.function, *expr.limits[:-1]) if len(expr.limits) > 1 else expr.function
    join = sp.Add if isinstance(expr, sp.Sum) else sp.Mul
    if not (high - low).is_Integer:
        return expr
    if high - low < most:
        return join(*[replaced(body, index, low + step) for step in range(high - low + 1)])
    if high - low < _MOST_FRACTIONS and not expr.free_symbols and replaced(body, index, high).is_Rational:
        terms = [replaced(body, index, low + step) for step in range(high - low + 1)]
        if all(term.is_Rational for term in terms):
            fractions = [fmpq(term.p, term.q) for term in terms]
            total = sum(fractions, fmpq(0)) if join is sp.Add else math.prod(fractions, start=fmpq(1))
            return sp.Rational.from_coprime_ints(int(total.p), int(total.q))
    return expr


def value_at(
    expr: sp.Expr, variable: sp.Symbol, value: sp.Expr, side: str = "+", effort: int = DEFAULT_LIMITS.effort
) -> sp.Expr | None:
    """`expr` at `variable` = `value`, as a limit from `side` where need be; None if it has no value there.

    >>> z = sc.symbols("z")
    >>> value_at((1 - sympy.exp(-z)) / z, z, sympy.Integer(0))
    1
    """
    if not value.is_infinite:
        for form in (lambda: expr, lambda: cancel_factor(expr)):
            direct = replaced(form(), variable, value)
            if not direct.has(sp.nan, sp.zoo):
                return direct
    limit = attempt(lambda: sp.limit(expr, variable, value, "-" if value is sp.oo else side), effort)
    return None if limit is None or limit.has(sp.nan, sp.zoo, sp.Limit, sp.AccumBounds) else limit


def substitute(expr: sp.Basic, values: Mapping[Any, Any]) -> sp.Basic:
    """`expr` with values for some symbols; no value may hold another of these symbols."""
    for symbol, value in values.items():
        expr = replaced(expr, symbol, sp.sympify(value, strict=True))
    return expr
