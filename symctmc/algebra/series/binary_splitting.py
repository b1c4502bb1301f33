"""Long finite sums without symbols, added exactly through their term ratio."""

import sympy as sp
from flint import fmpq, fmpq_poly, fmpz

from symctmc.algebra.cases.limits import replaced
from symctmc.algebra.expr.term_ratio import term_ratio
from symctmc.algebra.series.products import ratio_factors

MOST_TERMS = 200_000


def _polynomial(expr: sp.Expr, n: sp.Symbol) -> fmpq_poly:
    return fmpq_poly([fmpq(c.p, c.q) for c in reversed(sp.Poly(expr, n, domain=sp.QQ).all_coeffs())])


def exact_sum(polynomial: sp.Expr, core: sp.Expr, n: sp.Symbol, low: sp.Expr, high: sp.Expr) -> sp.Expr | None:
    """Σ polynomial·core by binary splitting, if the term ratio of `core` has rational coefficients; otherwise None."""
    if not (low.is_Integer and high.is_Integer and 0 <= high - low < MOST_TERMS):
        return None
    outside, polynomial = polynomial.as_independent(n, as_Add=False)
    ratio, start = ratio_factors(term_ratio(core, n), n), replaced(core, n, low)
    numbers = [ratio.constant, *ratio.shifts, *sp.Poly(polynomial, n).coeffs()]
    if not ratio.hypergeometric or not all(x.is_Rational for x in numbers) or start == 0 or start.has(sp.zoo, sp.nan):
        return None
    if any((-b).is_Integer and low <= -b < high for b in ratio.lower):
        return None
    above = _polynomial(ratio.constant * sp.Mul(*[n + a for a in ratio.upper]), n)
    below, weight = _polynomial(sp.Mul(*[n + b for b in ratio.lower]), n), _polynomial(polynomial, n)
    whole = weight.numer()

    def split(first: int, stop: int) -> tuple[fmpz, fmpz, fmpz]:
        """p, q and t: over this range the term grows by p/q, and the sum is t/q times the first term."""
        if stop - first == 1:
            step = above(first) / below(first) if first < high else fmpq(0)
            return step.p, step.q, whole(first) * step.q
        middle = (first + stop) // 2
        (p, q, t), (more_p, more_q, more_t) = split(first, middle), split(middle, stop)
        return p * more_p, q * more_q, t * more_q + p * more_t

    _, bottom, top = split(int(low), int(high) + 1)
    scale, rest = (outside * start).as_coeff_Mul(rational=True)
    total = fmpq(top * scale.p, bottom * weight.denom() * scale.q)
    return sp.Rational.from_coprime_ints(int(total.p), int(total.q)) * rest
