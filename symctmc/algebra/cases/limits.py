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
HIGHEST_ORDER_WRITTEN_OUT = 60
_SINGULAR_AT_ZERO = (sp.uppergamma, sp.expint, sp.besselk, sp.bessely)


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
    return applied(expr.func, *[replaced(argument, variable, value) for argument in expr.args])


def applied(function: Any, *arguments: sp.Expr) -> sp.Expr:
    """`function(*arguments)`, with more care than SymPy takes over the incomplete gamma functions.

    It would write out a term for each unit of their order, and it does not know them at 0.
    """
    if function not in (sp.uppergamma, sp.lowergamma, sp.expint):
        return function(*arguments)
    order, place = arguments
    if place == 0 and function is sp.expint and (order - 1).is_positive:
        return 1 / (order - 1)
    if place == 0 and function is not sp.expint and order.is_positive:
        return sp.gamma(order) if function is sp.uppergamma else sp.S.Zero
    return function(order, place, evaluate=not (order.is_Rational and abs(order) > HIGHEST_ORDER_WRITTEN_OUT))


def _may_be_infinite(expr: sp.Basic) -> bool:
    """Whether it holds a function at a point that is singular for some orders, which SymPy takes to be finite."""
    powers = (power for power in expr.atoms(sp.Pow) if power.base == 0 and not power.exp.is_nonnegative)
    calls = expr.atoms(sp.uppergamma, sp.expint)
    return any(True for _ in powers) or any(call.args[1] == 0 for call in calls)


def _hides_infinity(expr: sp.Basic, variable: sp.Symbol, value: sp.Expr) -> bool:
    """Whether replacement would multiply 0 by what may be infinite, and so lose it."""
    if variable not in expr.free_symbols or isinstance(expr, sp.Sum | sp.Product | sp.Integral | sp.RootSum):
        return False
    if isinstance(expr, sp.Piecewise):
        kept = (branch for branch, test in expr.args if replaced(test, variable, value) is not sp.false)
        return any(_hides_infinity(branch, variable, value) for branch in kept)
    if expr.is_Mul and _has_orders(expr):
        factors = [replaced(factor, variable, value) for factor in expr.args]
        # SymPy knows that these are infinite at 0, but expands them there only if their order is a number.
        bessels = [call for call in expr.atoms(sp.besselk, sp.bessely) if not call.order.is_number]
        singular = any(replaced(call.argument, variable, value) == 0 for call in bessels)
        if 0 in factors and (singular or any(map(_may_be_infinite, factors))):
            return True
    return any(_hides_infinity(part, variable, value) for part in expr.args)


def _has_orders(expr: sp.Basic) -> bool:
    """A quick test for whether `_hides_infinity` could be true anywhere."""
    return expr.has(*_SINGULAR_AT_ZERO) or any(not power.exp.is_number for power in expr.atoms(sp.Pow))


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


def _by_leading_terms(expr: sp.Expr, variable: sp.Symbol) -> sp.Expr:
    """The value at 0 with each product read as c·xᵖ, which leaves 0ᵖ where the sign of p is open."""
    if not _hides_infinity(expr, variable, sp.S.Zero):
        return replaced(expr, variable, sp.S.Zero)
    if expr.is_Add:
        parts = [_by_leading_terms(term, variable) for term in expr.args]
        # Terms that may be infinite must not cancel.
        signs = {part.could_extract_minus_sign() for part in parts if _may_be_infinite(part)}
        return sp.Add(*parts) if len(signs) < 2 else sp.nan
    leading = sp.Mul(*[_leading_term(factor, variable) for factor in sp.Mul.make_args(expr)])
    leading = sp.powsimp(sp.expand_power_base(leading))
    return sp.nan if _hides_infinity(leading, variable, sp.S.Zero) else replaced(leading, variable, sp.S.Zero)


def _leading_term(factor: sp.Expr, variable: sp.Symbol) -> sp.Expr:
    """SymPy expands in whole powers only, so a function of xᵖ alone is expanded in that."""
    inner = sp.Dummy(positive=True)
    for power in factor.atoms(sp.Pow):
        if power.base == variable and power.exp.is_positive:
            plain = factor.xreplace({power: inner})
            if not plain.has(variable):
                return plain.as_leading_term(inner).xreplace({inner: power})
    return factor.as_leading_term(variable)


def _far_out(expr: sp.Expr, variable: sp.Symbol, value: sp.Expr) -> sp.Expr | None:
    """The limit, if `variable` occurs only in incomplete gamma functions, for which SymPy has no expansion at ∞."""
    limits = {
        call: sp.gamma(call.args[0]) if isinstance(call, sp.lowergamma) else sp.S.Zero
        for call in expr.atoms(sp.lowergamma, sp.uppergamma, sp.expint)
        if not call.args[0].has(variable) and replaced(call.args[1], variable, value) is sp.oo
    }
    names = {call: sp.Dummy() for call in limits}
    if not limits or expr.has(sp.Sum, sp.Integral) or expr.xreplace(names).has(variable):
        return None
    limit = expr.xreplace(limits)
    return None if limit.has(sp.nan, sp.zoo) else limit


def value_at(
    expr: sp.Expr, variable: sp.Symbol, value: sp.Expr, side: str = "+", effort: float = DEFAULT_LIMITS.effort
) -> sp.Expr | None:
    """`expr` at `variable` = `value`, as a limit from `side` where need be; None if it has no value there.

    >>> z = sc.symbols("z")
    >>> value_at((1 - sympy.exp(-z)) / z, z, sympy.Integer(0))
    1
    """
    if not value.is_infinite and _has_orders(expr) and _hides_infinity(expr, variable, value):
        if expr.has(*_SINGULAR_AT_ZERO):
            return None  # SymPy's limit would make the same mistake as replacement
        if value == 0:
            near = attempt(lambda: _by_leading_terms(expr, variable), effort / 10)
            return None if near is None or near.has(sp.nan, sp.zoo) else near
    elif not value.is_infinite:
        for form in (lambda: expr, lambda: cancel_factor(expr)):
            direct = replaced(form(), variable, value)
            if not direct.has(sp.nan, sp.zoo):
                return direct
        slopes = [replaced(call.diff(variable), variable, value) for call in expr.atoms(sp.uppergamma, sp.expint)]
        if any(map(_may_be_infinite, slopes)):
            return None  # SymPy would use a power series that may not exist
    elif (far := _far_out(expr, variable, value)) is not None:
        return far
    limit = attempt(lambda: sp.limit(expr, variable, value, "-" if value is sp.oo else side), effort)
    return None if limit is None or limit.has(sp.nan, sp.zoo, sp.Limit, sp.AccumBounds) else limit


def substitute(expr: sp.Basic, values: Mapping[Any, Any]) -> sp.Basic:
    """`expr` with values for some symbols; no value may hold another of these symbols."""
    for symbol, value in values.items():
        expr = replaced(expr, symbol, sp.sympify(value, strict=True))
    return expr
