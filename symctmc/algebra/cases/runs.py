"""Functions of a whole number whose formula changes from one run of values to the next."""

from collections.abc import Iterable, Iterator, Sequence

import sympy as sp

from symctmc.algebra.cases.branching import decide
from symctmc.algebra.cases.conditions import implies, settled
from symctmc.algebra.cases.limits import replaced
from symctmc.algebra.expr.inspection import KINKS, kink_gaps
from symctmc.algebra.polys.cancel import cancel_factor

Piece = tuple[sp.Expr, sp.Expr, tuple[sp.Expr, ...]]


def between(n: sp.Expr, low: sp.Expr, high: sp.Expr) -> sp.Basic:
    return sp.And(sp.true if low is -sp.oo else n >= low, sp.true if high is sp.oo else n <= high)


def thresholds(gaps: Iterable[sp.Expr], n: sp.Symbol) -> Iterator[sp.Symbol]:
    """The symbols in those `gaps` that read n − c, n − M − S and the like: they are meant as whole numbers."""
    for gap in gaps:
        for factor in sp.Mul.make_args(sp.numer(cancel_factor(gap))):
            slope = factor.diff(n)
            if slope in (1, -1):
                terms = (factor - slope * n).as_coefficients_dict()
                if all(term == 1 or term.is_Symbol for term in terms) and all(c.is_Integer for c in terms.values()):
                    yield from (term for term in terms if term.is_Symbol)


def _cuts(exprs: Sequence[sp.Expr], n: sp.Symbol) -> Iterator[sp.Expr]:
    """The first index after each change of formula."""
    for gap, operator in (found for expr in exprs for found in kink_gaps(expr)):
        slope = gap.diff(n)
        if slope.has(n) or not (slope.is_positive or slope.is_negative) or gap.has(*KINKS):
            continue
        root = sp.expand(-gap.xreplace({n: sp.S.Zero}) / slope)
        if operator in ("==", "!="):
            yield from (root, root + 1) if root.is_integer else ()
        elif operator == "min":
            yield root + 1 if root.is_integer else sp.ceiling(root)
        elif operator == "abs" or (operator in ("<", ">=")) == bool(slope.is_positive):
            yield sp.ceiling(root)
        else:
            yield sp.floor(root) + 1


def pieces(exprs: Sequence[sp.Expr], n: sp.Symbol, low: sp.Expr, high: sp.Expr, facts: sp.Basic) -> list[Piece]:
    """The whole numbers from `low` to `high` in runs, on each of which every expression has one formula.

    A run may be empty for some values of the parameters; it then ends just before it begins.
    """
    if low.is_finite and high.is_finite and implies(facts, high < low):
        return []
    if low == high:
        return [(low, high, tuple(settled(replaced(expr, n, low), facts) for expr in exprs))]
    here = tuple(settled(expr, sp.And(facts, between(n, low, high))) for expr in exprs)
    for cut in _cuts(here, n):
        if low.is_finite and (implies(facts, cut <= low) or not decide(cut >= low, facts)):
            continue
        if high.is_finite and (implies(facts, cut > high) or not decide(cut <= high + 1, facts)):
            continue
        return pieces(here, n, low, cut - 1, facts) + pieces(here, n, cut, high, facts)
    return [(low, high, here)]
