"""Time-dependent probabilities of a finite chain, through the resolvent (sI − Q)⁻¹."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import sympy as sp

from symctmc.algebra.field import Field, Ratio, Vector, lcm
from symctmc.algebra.laplace import Inverse, Inverter
from symctmc.algebra.linear import solve
from symctmc.algebra.notation import equalities, equation, fresh_symbol, quantity
from symctmc.algebra.polynomials import Polynomial
from symctmc.chains.rate_graph import RateGraph
from symctmc.reading.scope import Scope
from symctmc.render.blocks import listed, say
from symctmc.render.display import too_large
from symctmc.results.derivation import Working

MOST_STATES_WORKED = 6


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
        sides = [{place: self.field.ratio(p) for place, p in start.items()} for start in starts]
        rows = graph.system(inside, sides, self.field, forward=True, s=self.field.ratio(self.s))
        self.rows: list[Vector] = solve(rows, len(starts), self.field, "elimination").columns

    @cached_property
    def inverter(self) -> Inverter:
        return Inverter(self.field, self.s, self.rows[0].bottom)

    @cached_property
    def integrator(self) -> Inverter:
        """Inverts top/(s·bottom), which is the integral over time of what top/bottom stands for."""
        return Inverter(self.field, self.s, self.rows[0].bottom * self.field.ratio(self.s).top)

    def top(self, row: int, place: int) -> Polynomial:
        return self.rows[row].tops[self.position[place]] if place in self.position else self.field.zero

    def combination(self, weights: Mapping[int, sp.Expr]) -> tuple[Polynomial, Polynomial]:
        """Σ weight·x(s) for the first starting law, as (top, divisor): it is top/(divisor·bottom)."""
        ratios = {place: self.field.ratio(weight) for place, weight in weights.items()}
        divisor = lcm((ratio.bottom for ratio in ratios.values()), self.field.one)
        return sum((self.top(0, p) * r.top * (divisor / r.bottom) for p, r in ratios.items()), self.field.zero), divisor

    def transform(self, top: Polynomial, divisor: Polynomial | None = None) -> sp.Expr:
        ratio = Ratio(top, self.rows[0].bottom if divisor is None else self.rows[0].bottom * divisor)
        return self.inverter.fraction(ratio)

    @property
    def small(self) -> bool:
        return len(self.inside) <= MOST_STATES_WORKED and len(self.rows[0].bottom) <= 60

    def write_equations(self, working: Working, row: int, name: Callable[[int], Any], opening: str) -> None:
        """The transformed forward equations and their solution. `name(place)` is the unknown for a state."""
        graph, s = self.graph, self.s
        if not self.small:
            text = "{} Their Laplace transforms form a linear system, which was solved by exact elimination."
            working.step("resolvent", say(text, opening))
            return
        lines, solved = [], []
        for place in self.inside:
            inflow = sp.Add(*[rate * name(i) for i, rate in graph.incoming[place].items() if i in self.position])
            lines.append(equation((s + graph.exit_rate(place)) * name(place), self.starts[row].get(place, 0) + inflow))
            working.define(name(place), self.transform(self.top(row, place)))
            solved.append(equation(name(place), working.definitions[name(place)]))
        working.step("forward equations", say("{} Take Laplace transforms, marked by a tilde.", opening), *lines)
        working.step("resolvent", "Solve this linear system.", *solved)

    def write_eigenvalues(self, working: Working) -> None:
        if not self.inside or too_large(polynomial := self.inverter.denominator()):
            return
        block = self.graph.generator.extract(list(self.inside), list(self.inside)) if self.small else None
        name = quantity("chi", 0)(self.s)
        lines = [equation(name, polynomial)]
        if block is not None:
            determinant = sp.Determinant(sp.ImmutableMatrix(self.s * sp.eye(len(self.inside)) - block))
            lines = equalities(name, determinant, polynomial)
        working.define(name, polynomial)
        working.step(
            "characteristic polynomial",
            "The denominators divide the characteristic polynomial of the generator on these states.",
            *lines,
        )
        roots = [
            say("{}{}", root, {1: "", 2: " (twice)"}.get(power, f" ({power} times)"))
            for root, power in self.inverter.roots()
        ]
        if sum(power for _, power in self.inverter.roots()) < len(self.inside):
            roots.append(say("the roots of the remaining factors, which are kept implicit"))
        working.step("eigenvalues", say("Its roots, the eigenvalues, are {}.", listed(roots)))

    def write_inversion(
        self,
        working: Working,
        targets: Sequence[tuple[sp.Expr, sp.Expr, Polynomial, Inverse]],
        inverter: Inverter,
        divisor: Polynomial | None = None,
    ) -> None:
        """Partial fractions and their inverses, for targets (transform's name, function's name, top, inverse)."""
        fractions, functions = [], []
        for transformed, function, top, inverse in targets:
            working.define(function, inverse.value)
            functions.append(equation(function, inverse.value))
            if self.small:
                parts = inverter.partial_fractions(top, divisor)
                fractions += [equation(transformed, parts)] * (parts != working.definitions.get(transformed))
        if fractions:
            working.step("partial fractions", "Split into partial fractions.", *fractions)
        a, k, t = sp.Symbol("a"), sp.Symbol("k"), sp.Symbol("t")
        rule = say(
            "Invert term by term: {} is the transform of {}.",
            1 / (self.s + a) ** (k + 1),
            t**k * sp.exp(-a * t) / sp.factorial(k),
        )
        if all(power == 1 for _, power in inverter.poles):
            rule = say("Invert term by term: {} is the transform of {}.", 1 / (self.s + a), sp.exp(-a * t))
        if any(function.rhs.has(sp.cos, sp.sin, sp.cosh, sp.sinh) for function in functions):
            rule = say("{} The two roots of a quadratic factor combine into a real term.", rule)
        working.step("inverse transform", rule, *functions)
