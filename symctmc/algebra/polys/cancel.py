"""Textbook forms by construction: no call here searches the way `simplify` does."""

from collections.abc import Iterator

import sympy as sp

from symctmc.algebra.polys.field import Field

_MOST_TERMS_TO_GATHER = 5000


def cancel_factor(expr: sp.Expr, facts: sp.Basic = sp.true) -> sp.Expr:
    """`expr` as one fraction in lowest terms, factored, with each factor positive where `facts` hold.

    >>> lam, mu = sc.symbols("lambda mu")
    >>> cancel_factor((lam / mu) / (1 - lam / mu), lam < mu)
    lambda/(-lambda + mu)
    """
    if isinstance(expr, sp.Piecewise):
        return sp.Piecewise(*[(cancel_factor(value, facts), condition) for value, condition in expr.args])
    if expr.is_Atom or (expr.has(sp.oo, -sp.oo, sp.zoo, sp.nan) and not expr.has(sp.Sum, sp.Integral)):
        return expr
    field = Field([expr], facts)
    return field.expression(field.ratio(expr))


def _summands(expr: sp.Expr, variable: sp.Symbol) -> Iterator[tuple[sp.Expr, sp.Expr]]:
    """Pairs (coefficient, function of `variable`) that add up to `expr`."""
    if not expr.has(variable):
        yield expr, sp.S.One
    elif expr.is_Add:
        for term in expr.args:
            yield from _summands(term, variable)
    elif expr.is_Mul or (expr.is_Pow and expr.base.is_Add and expr.exp.is_Integer and 1 < expr.exp <= 12):
        pairs = [(sp.S.One, sp.S.One)]
        for factor in expr.args if expr.is_Mul else [expr.base] * int(expr.exp):
            more = list(_summands(factor, variable))
            more = more if len(more) * len(pairs) <= _MOST_TERMS_TO_GATHER else [(sp.S.One, factor)]
            pairs = [(a * b, f * g) for a, f in pairs for b, g in more]
        yield from pairs
    else:
        yield sp.S.One, expr


def gather(expr: sp.Expr, variable: sp.Symbol, facts: sp.Basic = sp.true) -> sp.Expr:
    """`expr` as a sum of distinct functions of `variable`, such as t·e^(-λt), each with a tidy coefficient."""
    if isinstance(expr, sp.Piecewise):
        return sp.Piecewise(*[(gather(value, variable, facts), condition) for value, condition in expr.args])
    groups: dict[sp.Expr, list[sp.Expr]] = {}
    for coefficient, function in _summands(expr, variable):
        factors = sp.Mul.make_args(function)
        exponent = sp.Add(*[factor.exp for factor in factors if isinstance(factor, sp.exp)])
        rest = sp.Mul(*[factor for factor in factors if not isinstance(factor, sp.exp)])
        groups.setdefault(rest * sp.exp(cancel_factor(exponent, facts)), []).append(coefficient)
    return sp.Add(
        *[cancel_factor(sp.Add(*coefficients), facts) * function for function, coefficients in groups.items()]
    )
