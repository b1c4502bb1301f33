"""The name of a law, read off the ratio of its terms: constant for a geometric law, x/(n + 1) for a Poisson one."""

import sympy as sp

from symctmc.algebra.cases.conditions import implies
from symctmc.algebra.expr.term_ratio import term_ratio
from symctmc.algebra.series.products import ratio_factors


def family_name(weight: sp.Expr, n: sp.Symbol, low: sp.Expr, high: sp.Expr, facts: sp.Basic) -> str | None:
    if weight.has(sp.Piecewise) or not low.is_finite or low == high:
        return None
    ratio = ratio_factors(term_ratio(weight, n), n, facts)
    if not ratio.hypergeometric:
        return None
    upper, lower = [low + a for a in ratio.upper], [low + b for b in ratio.lower]
    whole = high is sp.oo
    if not upper and not lower:
        name, whole = ("uniform", True) if ratio.constant == 1 else ("geometric", whole)
    elif lower != [1] or len(upper) > 1:
        return None
    elif not upper:
        name = "Poisson"
    elif implies(facts, ratio.constant < 0):
        name, whole = "binomial", sp.expand(upper[0] + high - low) == 0
    else:
        name = "negative binomial"
    return ("" if low == 0 else "shifted ") + ("" if whole else "truncated ") + name
