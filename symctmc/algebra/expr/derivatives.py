"""Derivatives of expressions that hold sums over roots."""

from collections.abc import Sequence

import sympy as sp

from symctmc.algebra.expr.sympy_internals import over_same_roots


def derivative(expr: sp.Expr, variables: Sequence[sp.Symbol]) -> sp.Expr:
    """SymPy's own derivative of a `RootSum` factors its polynomial again, which is slow."""
    for variable in variables:
        expr = _slope(expr, variable)
    return expr


def _slope(expr: sp.Expr, x: sp.Symbol) -> sp.Expr:
    sums = {part: sp.Dummy() for part in expr.atoms(sp.RootSum)}
    plain = expr.xreplace(sums)
    slopes = [plain.diff(dummy) * over_same_roots(part, lambda term: term.diff(x)) for part, dummy in sums.items()]
    return sp.Add(plain.diff(x), *slopes).xreplace({dummy: part for part, dummy in sums.items()})
