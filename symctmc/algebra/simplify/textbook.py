"""The one way into the form that a book would print."""

import sympy as sp

from symctmc.algebra.cases.branching import each_case
from symctmc.algebra.expr.inspection import shortest
from symctmc.algebra.polys.cancel import gather
from symctmc.algebra.simplify.exponentials import collect_exponentials, positive_factors
from symctmc.algebra.simplify.powers import simplify_powers


def textbook_form(
    expr: sp.Expr, facts: sp.Basic = sp.true, time: sp.Symbol | None = None, *, ratios: bool = False
) -> sp.Expr:
    """`expr` in a short form, case by case, never multiplied through by an exponential.

    A function of `time` may stay a sum of distinct functions of it. With `ratios`, a quotient such as λ/μ stays whole
    wherever that is no longer, as in the formulas of queues.

    >>> lam, t, n = sc.symbols("lambda t n")
    >>> textbook_form(1 / lam - sympy.exp(-lam * t) / lam)
    (1 - exp(-lambda*t))/lambda
    >>> textbook_form((lam - lam ** (n + 2)) / (lam - lam**2), lam < 1, ratios=True)
    (1 - lambda**(n + 1))/(1 - lambda)
    """
    if ratios:
        short = simplify_powers(expr, facts)
        return short if time is None else shortest(short, gather(short, time, facts))
    return each_case(lambda value: _in_time(value, time, facts) if time else collect_exponentials(value, facts), expr)


def _in_time(expr: sp.Expr, t: sp.Symbol, facts: sp.Basic) -> sp.Expr:
    if expr.has(sp.RootSum, sp.Piecewise):
        return expr
    joined, apart = collect_exponentials(expr, facts), positive_factors(gather(expr, t, facts), facts)
    return shortest(apart, joined) if expr.has(sp.exp) else shortest(joined, apart)
