"""Derivatives of expressions that hold sums over roots, or staircases."""

from collections.abc import Sequence

import sympy as sp

from symctmc.algebra.expr.sympy_internals import over_same_roots


def derivative(expr: sp.Expr, variables: Sequence[sp.Symbol]) -> sp.Expr:
    """SymPy's own derivative of a `RootSum` ignores its polynomial. A floor is taken between its steps.

    >>> a, r = sympy.symbols("a r")
    >>> derivative(sympy.RootSum(sympy.Poly(r**5 + r + a, r), sympy.Lambda(r, sympy.exp(r))), [a]).fun
    Lambda(r, -exp(r)/(5*r**4 + 1))
    """
    for variable in variables:
        expr = _slope(expr, variable)
    return expr


def _slope(expr: sp.Expr, x: sp.Symbol) -> sp.Expr:
    bound = {index for binder in expr.atoms(sp.Sum, sp.Product, sp.Integral) for index in binder.variables}
    stairs = [stair for stair in expr.atoms(sp.floor, sp.ceiling) if not stair.free_symbols & bound]
    names = {part: sp.Dummy() for part in expr.atoms(sp.RootSum)} | {s: sp.Dummy(integer=True) for s in stairs}
    plain = expr.xreplace(names)
    slopes = [plain.diff(dummy) * _with_roots(part, x) for part, dummy in names.items() if part not in stairs]
    return sp.Add(plain.diff(x), *slopes).xreplace({dummy: part for part, dummy in names.items()})


def _with_roots(total: sp.RootSum, x: sp.Symbol) -> sp.Expr:
    """A simple root r of p moves at the speed −(∂p/∂x)/(∂p/∂r)."""
    (root,) = total.fun.variables
    polynomial = total.poly.as_expr(root)
    speed = -polynomial.diff(x) / polynomial.diff(root)
    return over_same_roots(total, lambda term: term.diff(x) + (speed * term.diff(root) if speed else 0))
