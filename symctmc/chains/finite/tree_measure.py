"""Stationary measures that are products along a spanning tree, and so need no symbolic linear algebra."""

import random
from collections.abc import Callable, Mapping, Sequence

import sympy as sp
from flint import fmpq, fmpz

from symctmc.algebra.expr.graphs import spanning_tree
from symctmc.algebra.linear.solve import solve
from symctmc.algebra.polys.budget import Budget
from symctmc.algebra.polys.factored import Basis, Factored
from symctmc.algebra.polys.to_sympy import rational
from symctmc.chains.finite.rate_graph import RateGraph
from symctmc.progress import tracked

_BITS_OF_A_SAMPLE = 22
_MOST_FACTORS_IN_A_STEP = 24


class Trees:
    """Candidate measures on the closed class `members`, each 1 at its first state."""

    def __init__(self, graph: RateGraph, members: Sequence[int]) -> None:
        self.graph, self.members, self.basis = graph, members, Basis(graph.field, complete=True)
        self.parents = spanning_tree(graph.rates, members[0])
        self._rates: dict[sp.Expr, Factored] = {}

    def _rate(self, source: int, target: int) -> Factored:
        rate = self.graph.rates[source][target]
        if rate not in self._rates:
            self._rates[rate] = self.basis.of(self.graph.field.ratio(rate))
        return self._rates[rate]

    def _along_tree(self, step: Callable[[int, int], Factored | None]) -> dict[int, Factored] | None:
        weights, budget = {self.members[0]: self.basis.one}, Budget(self.graph.field.limits)
        for child, parent in tracked(list(self.parents.items())[1:], "Multiplying along a spanning tree"):
            ratio = step(parent, child)
            if ratio is None:
                return None
            weights[child] = weights[parent] * ratio
            budget.hold(weights[child].size)
        return weights

    def in_detailed_balance(self) -> dict[int, Factored] | None:
        """The measure with πₓqₓᵧ = πᵧqᵧₓ on every edge, if there is one."""
        rates, parents = self.graph.rates, self.parents
        if not all(i in rates[j] for i in self.members for j in rates[i]):
            return None
        weights = self._along_tree(lambda i, j: self._rate(i, j) / self._rate(j, i))
        assert weights is not None
        for i in tracked(self.members, "Checking detailed balance"):
            for j in rates[i]:
                if i < j and parents[i] != j and parents[j] != i:
                    forth, back = weights[i] * self._rate(i, j), weights[j] * self._rate(j, i)
                    if (forth.constant, forth.powers) != (back.constant, back.powers):
                        return None
        return weights

    def of_product_form(self) -> dict[int, Factored] | None:
        """A measure in which neighbours differ by a product of rates and exit rates, if one can be found.

        The chain is solved with large primes for its symbols, and the powers are read off the divisors of each ratio.
        That is only a guess, which counts if it satisfies every balance equation identically.
        """
        graph, basis = self.graph, self.basis
        for i in self.members:
            basis.sum(self._rate(i, j) for j in graph.rates[i]).split()
        draw = random.Random(0)
        point = [
            fmpz(sp.nextprime(draw.getrandbits(_BITS_OF_A_SAMPLE) | 1 << _BITS_OF_A_SAMPLE))
            for _ in graph.field.generators
        ]
        sample = self._solved_at(point)
        values = [abs(factor(*point)) for factor in basis.factors]
        marks = _own_divisors(values)
        read: dict[fmpq, Factored | None] = {}

        def step(i: int, j: int) -> Factored | None:
            if not sample[i] or not sample[j]:
                return None
            ratio = sample[j] / sample[i]
            if ratio.height_bits() > _BITS_OF_A_SAMPLE * _MOST_FACTORS_IN_A_STEP:
                return None
            if ratio not in read:
                powers = {n: p for n, mark in marks.items() if (p := _order(ratio.p, mark) - _order(ratio.q, mark))}
                constant = ratio
                for number, power in powers.items():
                    constant /= fmpq(basis.factors[number](*point)) ** power
                read[ratio] = Factored(basis, constant, powers)
            return read[ratio]

        weights = self._along_tree(step)
        return weights if weights and self.in_global_balance(weights) else None

    def _solved_at(self, point: Sequence[fmpz]) -> dict[int, fmpq]:
        graph, (first, *others) = self.graph, self.members
        numbers = {}
        for rate in self._rates:
            ratio = graph.field.ratio(rate)
            numbers[rate] = rational(fmpq(ratio.top(*point), ratio.bottom(*point) or 1) or fmpq(1))
        inside = set(self.members)
        rates = tuple(
            {j: numbers[q] for j, q in row.items()} if i in inside else {} for i, row in enumerate(graph.rates)
        )
        sample = RateGraph(graph.states, rates, graph.scope)
        vector = solve(sample.balance_system(self.members), 1, sample.field).columns[0]
        ratios = map(vector.ratio, range(len(others)))
        values = [fmpq(ratio.top.leading_coefficient(), ratio.bottom.leading_coefficient()) for ratio in ratios]
        return {first: fmpq(1)} | dict(zip(others, values, strict=True))

    def in_global_balance(self, weights: Mapping[int, Factored]) -> bool:
        graph = self.graph
        for j in tracked(self.members, "Checking global balance"):
            inflow = [weights[i] * self._rate(i, j) for i in graph.incoming[j] if i in weights]
            if self.basis.sum([*inflow, *(-weights[j] * self._rate(j, k) for k in graph.rates[j])]):
                return False
        return True


def _own_divisors(values: Sequence[fmpz]) -> dict[int, fmpz]:
    """For each value that has one, a divisor that is coprime to all the other values and to small numbers."""
    everything = fmpz.primorial_ui(1000)
    for value in values:
        everything *= value or 1
    marks = {}
    for number, value in enumerate(values):
        others = everything // value % value if value else fmpz(0)
        while value > 1 and (common := value.gcd(others)) > 1:
            value //= common
        if value > 1:
            marks[number] = value
    return marks


def _order(number: fmpz, divisor: fmpz) -> int:
    order = 0
    while number % divisor == 0:
        number, order = number // divisor, order + 1
    return order
