"""The conditions under which poles stay apart, as the formula of an inverse transform needs."""

from collections.abc import Iterable

import sympy as sp

from symctmc.algebra.cases.conditions import reduce
from symctmc.algebra.polys.budget import most_monomials
from symctmc.algebra.polys.field import mixed_signs
from symctmc.algebra.polys.to_sympy import Polynomial
from symctmc.algebra.transforms.poles import Poles

# Past these sizes a resultant takes long, and is shorter as a determinant.
_MOST_MONOMIALS = 5000
_MOST_DEGREE = 12
_MOST_TERMS = 300

# The number of a factor that must not vanish, or of two poles that must not meet. A pole may meet itself.
Need = int | tuple[int, int]


class Separation:
    def __init__(self, poles: Poles) -> None:
        self._poles, self._field = poles, poles.field
        self._known: dict[Need, sp.Basic] = {}

    def condition(self, needs: Iterable[Need]) -> sp.Basic:
        for need in needs:
            if need not in self._known:
                factors = self._poles.basis.factors
                self._known[need] = self._not_zero(factors[need]) if isinstance(need, int) else self._apart(*need)
        return sp.And(*{self._known[need] for need in needs})

    def _not_zero(self, polynomial: Polynomial) -> sp.Basic:
        used = [g for g, degree in zip(self._field.generators, polynomial.degrees(), strict=True) if degree > 0]
        if not mixed_signs(polynomial) and all(generator.is_positive for generator in used):
            return sp.true
        relation = sp.Ne(self._field.expression(polynomial), 0, evaluate=False)
        return relation if len(polynomial) > _MOST_TERMS else reduce(relation, self._field.facts)

    def _apart(self, number: int, other: int) -> sp.Basic:
        poles, place = self._poles, self._poles.place
        first = poles.basis.factors[number]
        second = first.derivative(place) if other == number else poles.basis.factors[other]
        m, n = first.degrees()[place], second.degrees()[place]
        degrees = [n * a + m * b for a, b in zip(first.degrees(), second.degrees(), strict=True)]
        degrees[place] = 0
        # Factors in numbers alone were kept apart when the poles were found.
        if all(generator.is_number for generator, d in zip(self._field.generators, degrees, strict=True) if d):
            return sp.true
        small = most_monomials(degrees, first.total_degree() * second.total_degree()) <= _MOST_MONOMIALS
        if n == 1 or (small and max(m, n) <= _MOST_DEGREE):
            resultant = first.resultant(second, place)
            if n == 1 or len(resultant) <= _MOST_TERMS or not mixed_signs(resultant):
                return self._not_zero(resultant)
        return sp.Ne(sp.Determinant(self._sylvester(first, second)), 0, evaluate=False)

    def _sylvester(self, first: Polynomial, second: Polynomial) -> sp.ImmutableMatrix:
        """The matrix whose determinant vanishes just when the two have a common root."""
        upper, lower = ([self._field.expression(c) for c in self._poles.coefficients(p)[::-1]] for p in (first, second))
        return sp.ImmutableMatrix(
            [
                [sp.S.Zero] * shift + row + [sp.S.Zero] * (len(other) - 2 - shift)
                for row, other in ((upper, lower), (lower, upper))
                for shift in range(len(other) - 1)
            ]
        )
