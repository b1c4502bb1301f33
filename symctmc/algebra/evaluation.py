"""The value of a formula at a point, including where it reads 0/0."""

import sympy as sp

from symctmc.algebra.effort import attempt
from symctmc.algebra.tidy import tidy
from symctmc.limits import DEFAULT_LIMITS


def replaced(expr: sp.Basic, variable: sp.Symbol, value: sp.Expr) -> sp.Basic:
    """Plain replacement, which leaves the polynomial of a `RootSum` as it is and skips cases that do not apply."""
    if expr == variable:
        return value
    if variable not in expr.free_symbols:
        return expr
    if isinstance(expr, sp.RootSum):
        return sp.RootSum._new(expr.poly, sp.Lambda(expr.fun.variables, replaced(expr.fun.expr, variable, value)))
    if isinstance(expr, sp.Piecewise):
        cases = [(branch, replaced(condition, variable, value)) for branch, condition in expr.args]
        kept = [(replaced(branch, variable, value), test) for branch, test in cases if test is not sp.false]
        return sp.Piecewise(*kept) if kept else sp.nan
    if isinstance(expr, sp.Sum | sp.Product | sp.Integral | sp.Derivative):
        return _written_out(expr.subs(variable, value))
    return expr.func(*[replaced(argument, variable, value) for argument in expr.args])


def _written_out(expr: sp.Basic) -> sp.Basic:
    """A sum or product of a few terms, term by term."""
    if isinstance(expr, sp.Sum | sp.Product):
        index, low, high = expr.limits[-1]
        body = expr.func(expr.function, *expr.limits[:-1]) if len(expr.limits) > 1 else expr.function
        if (high - low).is_Integer and high - low < 12:
            terms = [replaced(body, index, low + step) for step in range(high - low + 1)]
            return (sp.Add if isinstance(expr, sp.Sum) else sp.Mul)(*terms)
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
        for form in (lambda: expr, lambda: tidy(expr)):
            direct = replaced(form(), variable, value)
            if not direct.has(sp.nan, sp.zoo):
                return direct
    limit = attempt(lambda: sp.limit(expr, variable, value, "-" if value is sp.oo else side), effort)
    return None if limit is None or limit.has(sp.nan, sp.zoo, sp.Limit, sp.AccumBounds) else limit
