"""Time-dependent probabilities of a finite chain, through the resolvent (sI − Q)⁻¹."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import sympy as sp

from symctmc.algebra.expr.graphs import reachable
from symctmc.algebra.expr.notation import fresh_symbol
from symctmc.algebra.linear.solve import solve_by_blocks
from symctmc.algebra.polys.factored import Basis, Factored
from symctmc.algebra.polys.field import Field
from symctmc.algebra.polys.to_sympy import Polynomial
from symctmc.algebra.transforms.laplace import Inverter
from symctmc.chains.finite.rate_graph import RateGraph
from symctmc.reading.symbols.scope import Scope

_MOST_ROWS_AT_ONCE = 12


class Resolvent:
    """For each starting law, the transforms x(s) of the probabilities of being in the states `inside`: x(sI − Q) =
    start.

    The chain is watched only until it leaves `inside`.
    """

    def __init__(
        self,
        graph: RateGraph,
        inside: Sequence[int],
        starts: Sequence[Mapping[int, sp.Expr]],
        scope: Scope,
        s: sp.Symbol | None = None,
    ) -> None:
        self.graph, self.inside, self.starts, self.scope = graph, inside, starts, scope
        self.s = fresh_symbol("s u w", scope.taken, positive=True) if s is None else s
        self.field: Field = graph.field_with([self.s, *(p for start in starts for p in start.values())], scope)
        self.position = {place: number for number, place in enumerate(inside)}
        self._basis = Basis(self.field)
        self._rows: dict[int, list[Factored]] = {}
        self._determinant = self._solve(range(len(starts) if len(starts) <= _MOST_ROWS_AT_ONCE else 1))

    def _solve(self, rows: Sequence[int]) -> Factored:
        field = self.field
        sides = [{place: field.ratio(p) for place, p in self.starts[row].items()} for row in rows]
        system = self.graph.system(self.inside, sides, field, forward=True, s=field.ratio(self.s))
        solutions, determinant = solve_by_blocks(system, len(rows), self._basis)
        self._rows.update(zip(rows, solutions, strict=True))
        return determinant

    @cached_property
    def _eigenvalues_stay_apart(self) -> bool:
        """Those of a birth–death chain are simple, as for any tridiagonal matrix with positive off-diagonals."""
        rates = self.graph.rates
        moving = {place for place in self.inside if rates[place]}
        near = {i: [j for j in rates[i] if j in moving] for i in moving}
        if not all(len(near[i]) <= 2 and all(i in rates[j] for j in near[i]) for i in moving):
            return False
        ends = [i for i in moving if len(near[i]) < 2]
        return bool(ends) and reachable([near.get(i, ()) for i in range(len(rates))], ends[:1]) == moving

    @cached_property
    def inverter(self) -> Inverter:
        return Inverter(self.s, self._determinant, self._eigenvalues_stay_apart)

    @cached_property
    def integrator(self) -> Inverter:
        """Inverts top/(s·bottom), which is the integral over time of what top/bottom stands for."""
        return Inverter(self.s, self._determinant * self.field.ratio(self.s), self._eigenvalues_stay_apart)

    def top(self, row: int, place: int) -> Factored:
        """The transform times the bottom that all share. When a third row is wanted, the rest are solved too."""
        if row not in self._rows:
            self._solve([row] if len(self._rows) < 2 else [r for r in range(len(self.starts)) if r not in self._rows])
        return self._rows[row][self.position[place]] * self._determinant if place in self.position else self._basis.zero

    def combination(self, weights: Mapping[int, sp.Expr]) -> tuple[Factored, Polynomial]:
        """Σ weight·x(s) for the first starting law, as (top, divisor): it is top/(divisor·bottom)."""
        terms = (self.top(0, place) * self.field.ratio(weight) for place, weight in weights.items())
        return self._basis.sum(terms), self.field.one

    def transform(self, top: Factored, divisor: Polynomial | None = None) -> sp.Expr:
        return self.inverter.fraction(top / self._determinant / (1 if divisor is None else divisor))
