"""The measure of a reversible class: products of rate ratios along a spanning tree, kept in factored form."""

from collections.abc import Sequence
from functools import cached_property

import sympy as sp
from flint import fmpq, fmpz

from symctmc.algebra.field import Field, Vector
from symctmc.algebra.graphs import spanning_tree
from symctmc.algebra.polynomials import Polynomial, PolynomialMap
from symctmc.chains.rate_graph import RateGraph

# A rational number, and the power of each irreducible factor by its number in a common list.
Weight = tuple[fmpq, dict[int, int]]


def _times(first: Weight, second: Weight, power: int = 1) -> Weight:
    powers = dict(first[1])
    for factor, exponent in second[1].items():
        powers[factor] = powers.get(factor, 0) + power * exponent
    return first[0] * second[0] ** power, {factor: exponent for factor, exponent in powers.items() if exponent}


class TreeMeasure(Vector):
    """The normalised measure. `balanced` says whether the edges off the tree satisfy detailed balance too."""

    def __init__(self, graph: RateGraph, members: Sequence[int], field: Field) -> None:
        self.field, self._members = field, members
        self._factors: list[Polynomial] = []
        self._numbers: PolynomialMap[int] = PolynomialMap()
        self._rates: dict[sp.Expr, Weight] = {}
        self.parents = spanning_tree(graph.rates, members[0])
        self._weights: dict[int, Weight] = {members[0]: (fmpq(1), {})}
        self.balanced = all(i in graph.rates[j] for i in members for j in graph.rates[i])
        if not self.balanced:
            return

        def across(i: int, j: int) -> Weight:
            return _times(
                _times(self._weights[i], self._weight(graph.rates[i][j])), self._weight(graph.rates[j][i]), -1
            )

        for child, parent in list(self.parents.items())[1:]:
            self._weights[child] = across(parent, child)
        chords = [
            (i, j) for i in members for j in graph.rates[i] if i < j and self.parents[i] != j and self.parents[j] != i
        ]
        self.balanced = all(across(i, j) == self._weights[j] for i, j in chords)

    def _weight(self, rate: sp.Expr) -> Weight:
        if rate not in self._rates:
            ratio, weight = self.field.ratio(rate), (fmpq(1), dict[int, int]())
            for polynomial, power in ((ratio.top, 1), (ratio.bottom, -1)):
                unit, factors = polynomial.factor()
                weight = _times(weight, (fmpq(unit), {self._number(f): int(e) for f, e in factors}), power)
            self._rates[rate] = weight
        return self._rates[rate]

    def _number(self, factor: Polynomial) -> int:
        number = self._numbers.get(factor)
        if number is None:
            number = self._numbers[factor] = len(self._factors)
            self._factors.append(factor)
        return number

    def relative(self, place: int) -> sp.Expr:
        """The measure of a state when that of the first is 1."""
        constant, powers = self._weights[place]
        return self.field.product(_rational(constant), [(self._factors[f], power) for f, power in powers.items()])

    @cached_property
    def _whole(self) -> list[Weight]:
        """The weights scaled to be polynomials with no common factor."""
        weights = [self._weights[place] for place in self._members]
        lowest: dict[int, int] = {}
        multiple = fmpz(1)
        for constant, powers in weights:
            multiple = multiple.lcm(constant.q)
            for factor, power in powers.items():
                lowest[factor] = max(lowest.get(factor, 0), -power)
        return [_times(weight, (fmpq(multiple), lowest)) for weight in weights]

    @cached_property
    def tops(self) -> list[Polynomial]:  # type: ignore[override]
        tops = []
        for constant, powers in self._whole:
            top = self.field.one * constant.p
            for factor, power in powers.items():
                top *= self._factors[factor] ** power
            tops.append(top)
        return tops

    @cached_property
    def bottom(self) -> Polynomial:
        parts = self.tops
        while len(parts) > 1:
            parts = [sum(parts[place + 1 : place + 2], parts[place]) for place in range(0, len(parts), 2)]
        return parts[0]

    @cached_property
    def _normaliser(self) -> Weight:
        rest, powers = self.bottom, dict[int, int]()
        for number, factor in enumerate(list(self._factors)):
            while not (division := divmod(rest, factor))[1]:
                rest, powers[number] = division[0], powers.get(number, 0) + 1
        unit, factors = self.field.factors(rest, thorough=True)
        return _times((fmpq(unit), powers), (fmpq(1), {self._number(factor): power for factor, power in factors}))

    def entry(self, index: int) -> sp.Expr:
        constant, powers = _times(self._whole[index], self._normaliser, -1)
        return self.field.product(_rational(constant), [(self._factors[f], power) for f, power in powers.items()])


def _rational(number: fmpq) -> sp.Rational:
    return sp.Rational.from_coprime_ints(int(number.p), int(number.q))
