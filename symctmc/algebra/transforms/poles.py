"""The poles of rational functions of s that share a denominator, and the principal parts there.

The series at a root is worked out once for each irreducible factor: in the parameters for a linear factor, with a
square root for a quadratic one, and for any other with s itself standing for the root.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import sympy as sp
from flint import fmpq

from symctmc.algebra.polys.budget import Budget
from symctmc.algebra.polys.factored import Basis, Factored
from symctmc.algebra.polys.field import mixed_signs
from symctmc.algebra.polys.to_sympy import Polynomial, PolynomialMap, expanded
from symctmc.algebra.simplify.identity import is_zero

_SHORT = 1000


@dataclass(frozen=True)
class Surd:
    """rational + radical·√square."""

    rational: Factored
    radical: Factored
    square: Factored

    def __bool__(self) -> bool:
        return bool(self.rational or self.radical)

    def __add__(self, other: "Surd") -> "Surd":
        return Surd(self.rational + other.rational, self.radical + other.radical, self.square)

    def __mul__(self, other: Any) -> "Surd":
        if not isinstance(other, Surd):
            return Surd(self.rational * other, self.radical * other, self.square)
        rational = self.rational * other.rational + self.radical * other.radical * self.square
        return Surd(rational, self.rational * other.radical + self.radical * other.rational, self.square)

    def __pow__(self, exponent: int) -> "Surd":
        """For exponents other than 0."""
        if exponent < 0:
            conjugate = Surd(self.rational, -self.radical, self.square)
            return (conjugate * (self * conjugate).rational ** -1) ** -exponent
        return self if exponent == 1 else self ** (exponent // 2) * self ** (exponent - exponent // 2)


def _total(terms: Sequence[Any]) -> Any:
    return terms[0].basis.sum(terms) if isinstance(terms[0], Factored) else sum(terms[1:], terms[0])


def _series_product(first: Sequence[Any], second: Sequence[Any], count: int) -> list[Any]:
    """Series are lists of at most `count` coefficients, which may leave out trailing zeros."""
    return [
        _total([first[j] * second[k - j] for j in range(max(0, k + 1 - len(second)), min(k + 1, len(first)))])
        for k in range(min(count, len(first) + len(second) - 1))
    ]


def _series_power(series: Sequence[Any], exponent: int, count: int) -> list[Any]:
    """By the recurrence that h = gᵖ satisfies, since g·h′ = p·g′·h."""
    found = [series[0] ** exponent]
    if count > 1 and len(series) > 1:
        inverse = series[0] ** -1
        scaled = [term * inverse for term in series[1:]]
        for k in range(1, count):
            found.append(
                _total([c * found[k - j] * fmpq((exponent + 1) * j - k, k) for j, c in enumerate(scaled[:k], 1)])
            )
    return found


class Poles:
    """`orders` gives the multiplicity of each irreducible factor of `bottom` that holds s, by its number in the basis.

    No two of them share a root, and none has a double one, except at special values of the parameters.
    """

    def __init__(self, basis: Basis, s: sp.Symbol, bottom: Factored) -> None:
        self.basis, self.field = basis, basis.field
        self.place = self.field.generators.index(s)
        self._s = self.field.context.gen(self.place)
        self._bottom = bottom = bottom.split()
        self._coefficients: PolynomialMap[list[Polynomial]] = PolynomialMap()
        self._degrees: dict[int, int] = {}
        self._pieces = {n: self._irreducible(basis.factors[n]) for n in bottom.powers if self.degree(n)}
        self._pieces |= {n: self._single(n) for piece in self._pieces.values() for n in piece.powers if self.degree(n)}
        self.merged = False
        if not self.field.plain or self.field.facts.has(sp.Eq, sp.Le, sp.Ge):
            while self._merge_once():
                self.merged = True
        orders = {n: power for n, power in self._resolved(bottom).powers.items() if self.degree(n)}
        ones = [1] * len(self.field.generators)
        self.orders = {n: orders[n] for n in sorted(orders, key=lambda n: self._rank(n, ones))}
        self._taylors: dict[tuple[int, int, int], list[Any]] = {}
        self._inverses: dict[Any, list[Any]] = {}

    def _rank(self, number: int, ones: list[int]) -> tuple[int, int, Any]:
        return self.degree(number), len(self.basis.factors[number]), self.basis.factors[number](*ones)

    def _single(self, number: int) -> Factored:
        return Factored(self.basis, fmpq(1), {number: 1})

    def _irreducible(self, polynomial: Polynomial) -> Factored:
        return self.basis.plain(polynomial).split(complete=True)

    def degree(self, number: int) -> int:
        if number not in self._degrees:
            self._degrees[number] = int(self.basis.factors[number].degrees()[self.place])
        return self._degrees[number]

    def coefficients(self, polynomial: Polynomial) -> list[Polynomial]:
        """The coefficients of 1, s, s², …"""
        found = self._coefficients.get(polynomial)
        if found is None:
            found, rest = [], polynomial
            while rest:
                rest, remainder = divmod(rest, self._s)
                found.append(remainder)
            self._coefficients[polynomial] = found
        return list(found)

    def _resolved(self, value: Factored) -> Factored:
        """The same value, with the factors of the bottom in their final pieces."""
        changed = [n for n in value.powers if n in self._pieces and self._pieces[n].powers != {n: 1}]
        kept = Factored(
            self.basis, value.constant, {n: p for n, p in value.powers.items() if n not in changed}, value.rest
        )
        for number in changed:
            kept *= self._pieces[number] ** value.powers[number]
        return kept

    def _merge_once(self) -> bool:
        """FLINT does not know that √2² = 2, or what was assumed, so factors that it keeps apart may share a root."""
        numbers = sorted(
            {n for piece in self._pieces.values() for n in piece.powers if self.degree(n)}, key=self.degree
        )
        factors = self.basis.factors
        pairs: list[tuple[tuple[int, ...], Polynomial, Polynomial]] = []
        pairs += [((n,), factors[n], factors[n].derivative(self.place)) for n in numbers if self.degree(n) > 1]
        pairs += [((m, n), factors[n], factors[m]) for m, n in combinations(numbers, 2)]
        for involved, first, second in pairs:
            while second and second.degrees()[self.place]:
                first, second = second, self._trimmed(self._divided(first, second)[1])
            if not second:
                for number in involved:
                    quotient, _, scale = self._divided(factors[number], first)
                    self._pieces[number] = self._irreducible(quotient) * self._irreducible(first) / scale
                    for piece in self._pieces[number].powers:
                        if self.degree(piece):
                            self._pieces.setdefault(piece, self._single(piece))
                while self._pieces_are_stale():
                    self._pieces = {number: self._resolved(piece) for number, piece in self._pieces.items()}
                return True
        return False

    def _pieces_are_stale(self) -> bool:
        return any(self._resolved(piece).powers != piece.powers for piece in self._pieces.values())

    def _divided(self, first: Polynomial, second: Polynomial) -> tuple[Polynomial, Polynomial, Polynomial]:
        """Division in s without fractions: scale·first = quotient·second + remainder."""
        *lower, lead = self.coefficients(second)
        quotient, scale, budget = self.field.zero, self.field.one, Budget(self.field.limits)
        while len(coefficients := self.coefficients(first)) > len(lower):
            term = coefficients[-1] * self._s ** (len(coefficients) - 1 - len(lower))
            first = budget.product(first, lead) - budget.product(term, second)
            quotient, scale = quotient * lead + term, scale * lead
        return quotient, first, scale

    def _trimmed(self, polynomial: Polynomial) -> Polynomial:
        """Without the leading coefficients that are zero in truth, and without a factor common to the others."""
        coefficients, field = self.coefficients(polynomial), self.field
        positive = all(generator.is_positive for generator in field.generators)
        while coefficients and (
            not coefficients[-1]
            or (
                (mixed_signs(coefficients[-1]) or not positive)
                and is_zero(expanded(coefficients[-1], field.generators), field.facts)
            )
        ):
            coefficients.pop()
        common = field.zero
        for coefficient in coefficients:
            common = common.gcd(coefficient)
        return sum((c / common * self._s**power for power, c in enumerate(coefficients)), field.zero)

    def discriminant(self, number: int) -> Polynomial:
        """b² − 4ac, of a quadratic factor."""
        c, b, a = self.coefficients(self.basis.factors[number])
        return b * b - 4 * a * c

    def root(self, number: int) -> Any:
        """The root of a linear factor, or that of a quadratic one with the plus sign."""
        return self._taylor(self._s, number, 1)[0]

    def _taylor(self, polynomial: Polynomial, number: int, count: int) -> list[Any]:
        """Up to `count` Taylor coefficients at a root of the factor `number`."""
        basis, found = self.basis, list[Any]()
        if self.degree(number) > 2:
            while polynomial and len(found) < count:
                found.append(basis.plain(polynomial))
                polynomial = polynomial.derivative(self.place) / len(found)
            return found
        # In y = lead·s the root is centre + √square, which has no denominator; Horner's scheme shifts to it.
        own, zero = self.coefficients(basis.factors[number]), self.field.zero
        linear = len(own) == 2
        lead, centre, square = (own[1], -own[0], zero) if linear else (2 * own[2], -own[1], self.discriminant(number))
        rest = [(c if lead.is_one() else c * lead**j, zero) for j, c in enumerate(self.coefficients(polynomial)[::-1])]
        scale, budget = basis.of(lead), Budget(self.field.limits)
        while rest and len(found) < count:
            for j in range(1, len(rest)):
                (u, v), (x, y) = rest[j - 1], rest[j]
                x += u * centre if len(u) < _SHORT else budget.product(u, centre)
                rest[j] = (x, y) if linear else (x + budget.product(v, square), y + u + v * centre)
            u, v = rest.pop()
            value = basis.plain(u) if linear else Surd(basis.plain(u), basis.plain(v), basis.of(square))
            found.append(value if lead.is_one() else value * scale ** -len(rest))
        return found

    def _factor_series(self, other: int, number: int, count: int) -> list[Any]:
        """The Taylor series of a factor at a root α of the factor `number`; that one itself is divided by s − α."""
        if (other, number, count) not in self._taylors:
            series = self._taylor(self.basis.factors[other], number, count + (other == number))[other == number :]
            self._taylors[other, number, count] = [t.split() if isinstance(t, Factored) else t for t in series]
        return self._taylors[other, number, count]

    def separated(self, top: Factored) -> tuple[Factored, Polynomial, dict[int, int]]:
        """top/bottom as scale·numerator/∏ poleᵒʳᵈᵉʳ, where the scale is free of s and nothing cancels."""
        value = self._resolved(top / self._bottom)
        above = {n: power for n, power in value.powers.items() if power > 0 and self.degree(n)}
        numerator = self.basis.multiplied_out(value.rest or self.field.one, above)
        scale = Factored(self.basis, value.constant, {n: p for n, p in value.powers.items() if not self.degree(n)})
        below = {n: power for n, power in value.powers.items() if power < 0 and self.degree(n)}
        fraction = (self.basis.plain(numerator) * Factored(self.basis, fmpq(1), below)).cancelled()
        orders = {n: -fraction.powers[n] for n in self.orders if fraction.powers.get(n, 0) < 0}
        above = {n: power for n, power in fraction.powers.items() if power > 0}
        return scale * fraction.constant, self.basis.multiplied_out(fraction.rest or self.field.one, above), orders

    def principal_part(self, numerator: Polynomial, orders: dict[int, int], number: int) -> list[Any]:
        """The coefficients of 1/(s − α), 1/(s − α)², … in numerator/∏ poleᵒʳᵈᵉʳ, at a root α of the factor `number`."""
        count, key = orders[number], (number, *orders.items())
        if key not in self._inverses:
            Budget(self.field.limits).foresee(2000 * count**2 * (len(orders) - 2))
            parts = [_series_power(self._factor_series(n, number, count), -order, count) for n, order in orders.items()]
            while len(parts) > 1:
                parts.append(_series_product(parts.pop(), parts.pop(), count))
            self._inverses[key] = parts[0]
        series = _series_product(self._taylor(numerator, number, count), self._inverses[key], count)
        return [series[0] * 0] * (count - len(series)) + series[::-1]
