"""The ratio t(n + 1)/t(n) of consecutive terms, on which closed forms, convergence tests and numerical sums rest."""

from functools import lru_cache

import sympy as sp


def increment(expr: sp.Expr, n: sp.Symbol) -> sp.Expr:
    return sp.expand(expr.xreplace({n: n + 1}) - expr)


def _gamma_ratio(argument: sp.Expr, n: sp.Symbol) -> sp.Expr:
    step = increment(argument, n)
    if not step.is_Integer:
        return sp.gamma(argument + step) / sp.gamma(argument)
    return sp.Mul(*[argument + j for j in range(step)]) / sp.Mul(*[argument - j for j in range(1, 1 - step)])


@lru_cache(maxsize=1024)
def term_ratio(term: sp.Expr, n: sp.Symbol) -> sp.Expr:
    """term(n + 1)/term(n), with powers and factorials cancelled.

    >>> x, n = sc.symbols("x"), sc.symbols("n", integer=True)
    >>> term_ratio(x**n / sympy.factorial(n), n)
    x/(n + 1)
    """
    if not term.has(n):
        return sp.S.One
    if term.is_Mul:
        return sp.Mul(*[term_ratio(factor, n) for factor in term.args])
    if term.is_Pow or isinstance(term, sp.exp):
        base, exponent = (term.base, term.exp) if term.is_Pow else (sp.E, term.exp)
        if not base.has(n):
            return base ** increment(exponent, n)
        if not exponent.has(n):
            return term_ratio(base, n) ** exponent
    if isinstance(term, sp.factorial | sp.gamma):
        return _gamma_ratio(term.args[0] + int(isinstance(term, sp.factorial)), n)
    if isinstance(term, sp.binomial):
        top, bottom = term.args
        return _gamma_ratio(top + 1, n) / (_gamma_ratio(bottom + 1, n) * _gamma_ratio(top - bottom + 1, n))
    if isinstance(term, sp.RisingFactorial):
        return _gamma_ratio(sp.Add(*term.args), n) / _gamma_ratio(term.args[0], n)
    if isinstance(term, sp.Product) and len(term.limits) == 1 and not term.function.has(n):
        index, low, high = term.limits[0]
        if not low.has(n) and increment(high, n) == 1:
            return term.function.xreplace({index: high + 1})
    return term.xreplace({n: n + 1}) / term
