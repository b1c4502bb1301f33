"""Sums of whole hypergeometric series, recognised by the ratio of their terms."""

from collections.abc import Sequence
from dataclasses import dataclass

import sympy as sp

from symctmc.algebra.cases.conditions import implies
from symctmc.algebra.expr.call_budget import attempt
from symctmc.algebra.expr.inspection import shortest
from symctmc.algebra.polys.cancel import cancel_factor

_ELEMENTARY = (sp.exp, sp.log, sp.sinh, sp.cosh, sp.atanh, sp.asin, sp.erf, sp.polylog)
_EFFORT = 300_000
_MOST_BITS = 20_000


@dataclass(frozen=True)
class Hypergeometric:
    """The series that starts at 1 and whose (m + 1)-th term over its m-th is z·∏(m + a)/∏(m + b)."""

    upper: Sequence[sp.Expr]
    lower: Sequence[sp.Expr]
    z: sp.Expr

    def parameters(self) -> tuple[list[sp.Expr], list[sp.Expr]]:
        """Those of ₚF_q, whose terms have a factor 1/m! of their own."""
        upper, lower = list(self.upper), list(self.lower)
        if 1 in lower:
            lower.remove(sp.S.One)
        else:
            upper.append(sp.S.One)
        return upper, lower

    def total(self, facts: sp.Basic, last: sp.Expr = sp.oo) -> sp.Expr | None:
        """The sum of a convergent series, or of one that stops by itself at m = `last`; None if a `Sum` reads
        better.
        """
        (upper, lower), z = self.parameters(), self.z
        shape = len(upper), len(lower)
        if shape == (0, 0):
            return sp.exp(z)
        if shape == (1, 0):
            base = shortest(1 - z, cancel_factor(1 - z, facts))
            return sp.hyper(upper, lower, z) if _is_enormous(base, upper[0]) else base ** -upper[0]
        if last.is_finite:
            return self._terminating([a for a in upper if a != -last], lower, last, facts)
        positive = implies(facts, z > 0)
        if shape == (1, 1) and upper[0] == 1 and positive and implies(facts, lower[0] > 0):
            if implies(facts, lower[0] > 1):
                order = lower[0] - 1
                return order * sp.exp(z) * z**-order * sp.lowergamma(order, z)
            return 1 + sp.exp(z) * z ** (1 - lower[0]) * sp.lowergamma(lower[0], z)
        if shape == (0, 1) and positive and lower[0] in (sp.S.Half, 3 * sp.S.Half):
            root = 2 * sp.sqrt(z)
            return sp.cosh(root) if lower[0] == sp.S.Half else sp.sinh(root) / root
        if shape == (0, 1) and positive and not (lower[0] - sp.S.Half).is_Integer:
            return sp.gamma(lower[0]) * z ** ((1 - lower[0]) / 2) * sp.besseli(lower[0] - 1, 2 * sp.sqrt(z))
        if shape == (2, 1) and z == 1:
            (a, b), c = upper, lower[0]
            if 1 in upper:
                return cancel_factor((c - 1) / (c - a - b), facts)
            return sp.gamma(c) * sp.gamma(c - a - b) / (sp.gamma(c - a) * sp.gamma(c - b))
        if sorted(map(str, upper)) == ["1", "1"] and lower == [2]:
            return -sp.log(1 - z) / z
        return _elementary(upper, lower, z) or sp.hyper(upper, lower, z)

    def _terminating(
        self, others: list[sp.Expr], lower: list[sp.Expr], last: sp.Expr, facts: sp.Basic
    ) -> sp.Expr | None:
        if others == [1] and not lower and not last.is_number and implies(facts, self.z < 0):
            return (-self.z) ** last * sp.exp(-1 / self.z) * sp.uppergamma(last + 1, -1 / self.z)
        if len(lower) == 1 and len(others) <= 1 and len(self.parameters()[0]) == 2 and self.z == 1:
            # Vandermonde's identity.
            bottom = lower[0]
            top = bottom - (others[0] if others else -last)
            if implies(facts, sp.And(top > 0, bottom > 0)):
                return _rising(top, last) / _rising(bottom, last)
        return None


def _is_enormous(base: sp.Expr, exponent: sp.Expr) -> bool:
    """Whether the power holds a fraction of many pages, which SymPy cannot be kept from multiplying out."""
    number = base.as_coeff_Mul(rational=True)[0]
    return bool(exponent.is_Rational and abs(exponent) * (max(abs(number.p), number.q).bit_length() - 1) > _MOST_BITS)


def _rising(first: sp.Expr, count: sp.Expr) -> sp.Expr:
    return sp.factorial(first + count - 1) / sp.factorial(first - 1) if first.is_integer else sp.rf(first, count)


def _elementary(upper: list[sp.Expr], lower: list[sp.Expr], z: sp.Expr) -> sp.Expr | None:
    if not all(parameter.is_Rational and abs(parameter) <= 4 for parameter in upper + lower) or z == 1:
        return None
    x = sp.Dummy(positive=True)
    found = attempt(lambda: sp.hyperexpand(sp.hyper(upper, lower, x)), _EFFORT)
    if found is None or found.has(sp.I, sp.exp_polar, sp.Piecewise) or not z.is_positive:
        return None
    return found.xreplace({x: z}) if all(isinstance(f, _ELEMENTARY) for f in found.atoms(sp.Function)) else None
