"""What an observer sees long after the start. The age and the excess have the density P(ξ > t)/E[ξ]."""

from functools import cached_property
from typing import Any

import sympy as sp

from symctmc.algebra.cases.branching import Case, over_cases
from symctmc.algebra.cases.conditions import implies, settled
from symctmc.algebra.cases.intervals import in_ranges
from symctmc.algebra.cases.limits import replaced
from symctmc.algebra.series.summation import summation
from symctmc.algebra.simplify.textbook import textbook_form
from symctmc.algebra.transforms.laplace import is_rational
from symctmc.distributions.continuous.arithmetic import PART, PART_DISTRIBUTION, PART_TRANSFORM
from symctmc.distributions.continuous.engine import TimeEngine
from symctmc.distributions.continuous.measure import DensityPiece, Measure, N, X
from symctmc.distributions.continuous.transform_engine import TransformEngine
from symctmc.distributions.discrete.formula import FormulaBackend
from symctmc.distributions.notation import DENSITY, DISTRIBUTION, EXPECTATION, TRANSFORM
from symctmc.reading.symbols.scope import Scope
from symctmc.results.steps.builder import DerivationBuilder
from symctmc.results.steps.derived import Derived, cite, conclude, concluded, deduced
from symctmc.results.steps.inversion import inverse_transform

_WHY = "Long after the start, the current cycle is size-biased, and the moment of looking is uniform within it."


def time_in_use(life: TimeEngine, t: sp.Symbol, facts: sp.Basic) -> tuple[sp.Expr, sp.Basic]:
    """E[min(ξ, t)], the integral of the tail up to `t`, and the condition under which the formula holds."""
    cdf = life.cdf(t)
    if cdf.value.has(sp.RootSum, sp.cosh):
        s = life.letter("s u v", t)
        transform = life.laplace(s).value
        if is_rational(transform, s):
            inverse = inverse_transform(None, (1 - transform) / s**2, s, t, facts)
            return inverse.value, cdf.condition & inverse.condition
    if not cdf.value.has(sp.floor, sp.lowergamma, sp.erf, sp.Sum):
        tail = Measure((DensityPiece(1 - replaced(cdf.value, t, X)),), condition=cdf.condition)
        return tail.distribution(t, facts)
    below, needs = life.measure.finite_part().weighted(X).distribution(t, facts)
    return in_ranges(
        below + t * (1 - cdf.value), t, facts, lambda part: textbook_form(part, facts, t)
    ), cdf.condition & needs


class Equilibrium(TransformEngine):
    """The law with density P(ξ > t)/E[ξ]."""

    def __init__(self, life: TimeEngine, mean: sp.Expr, scope: Scope, variable: sp.Expr) -> None:
        super().__init__(scope, variable)
        self.life, self.mean = life, mean

    def _cite(self, name: sp.Expr, worked: Derived) -> Derived:
        return cite(f"{_WHY} The lifetime has", {EXPECTATION(PART()): Derived(self.mean), name: worked})

    def pdf(self, t: sp.Symbol) -> Derived:
        cited = self._cite(PART_DISTRIBUTION(PART(), t), self.life.cdf(t))
        value = in_ranges(
            (1 - cited.values[1]) / self.mean, t, self.facts, lambda part: textbook_form(part, self.facts, t)
        )
        formula = (1 - cited.names[1]) / cited.names[0]
        text = "So the density is the lifetime's tail, divided by its mean."
        return concluded("equilibrium", text, DENSITY(t), formula, value, after=cited.write, condition=cited.needs)

    @cached_property
    def measure(self) -> Measure:
        t = self.letter("t u v")
        density = self.pdf(t)
        return Measure((DensityPiece(replaced(density.value, t, X)),), condition=density.condition)

    def introduce(self, working: DerivationBuilder, t: sp.Symbol | None = None) -> None:
        self.pdf(t or self.letter("t u v")).write(working)

    def finite_chance(self, name: sp.Expr) -> Derived:
        return concluded("total probability", "The integral of the lifetime's tail is its mean.", name, sp.S.One)

    def cdf(self, t: sp.Symbol) -> Derived:
        used, needs = time_in_use(self.life, t, self.facts)
        value = in_ranges(used / self.mean, t, self.facts, lambda part: textbook_form(part, self.facts, t))
        x = self.letter("x y u", t)
        area = [] if self.pdf(x).value.has(sp.floor) else [sp.Integral(DENSITY(x), (x, 0, t))]
        return concluded(
            "distribution",
            "Integrate the density.",
            DISTRIBUTION(t),
            *area,
            value,
            after=self.pdf(x).write,
            condition=needs,
        )

    def laplace(self, s: sp.Symbol) -> Derived:
        cited = self._cite(PART_TRANSFORM(PART(), s), self.life.laplace(s))
        text = "The density is the lifetime's tail divided by its mean. Integrate by parts."
        return deduced([cited], "equilibrium", text, TRANSFORM(s), lambda mean, f: (1 - f) / (s * mean), self.facts)

    def moment(self, k: sp.Expr) -> Derived:
        cited = self._cite(EXPECTATION(PART() ** (k + 1)), self.life.moment(k + 1))
        text = "Multiply the moment of the size-biased length by that of the uniform fraction."
        name = EXPECTATION(self.variable**k)
        return deduced([cited], "equilibrium", text, name, lambda mean, higher: higher / ((k + 1) * mean), self.facts)


class WholeEquilibrium(FormulaBackend):
    """The age or the excess in whole steps, where the lifetime's tail is itself a sum."""

    def __init__(self, lifetime: Measure, mean: sp.Expr, *formula: Any, **options: Any) -> None:
        super().__init__(*formula, **options)
        self._lifetime, self._mean_life = lifetime, mean

    def _in_a_cycle(self, f: sp.Expr, facts: sp.Basic) -> sp.Expr:
        length = sp.Dummy(integer=True, positive=True)
        return sp.factor(summation(f, self.n, self.low, self.low + length - 1, facts)).xreplace({length: X})

    def mean_of(self, f: sp.Expr, facts: sp.Basic) -> sp.Expr:
        """A polynomial is added up over one cycle, which leaves moments of the lifetime."""
        if f.is_polynomial(self.n):
            total, needs = self._lifetime.integral(self._in_a_cycle(f, facts), facts)
            if implies(facts, needs):
                return textbook_form(total / self._mean_life, facts)
        return super().mean_of(f, facts)

    def write_sum(
        self, working: DerivationBuilder, name: sp.Expr, f: sp.Expr, value: sp.Expr, text: str, facts: sp.Basic
    ) -> None:
        if not f.is_polynomial(self.n):
            return super().write_sum(working, name, f, value, text, facts)
        total = EXPECTATION(self._in_a_cycle(f, facts).xreplace({X: PART()}))
        working.define(total, value * self._mean_life)
        text = "Add up over the moments of one cycle, and divide by its mean length."
        return conclude(working, "renewal reward", text, name, total / EXPECTATION(PART()), value)


def whole_masses(measure: Measure, n: sp.Symbol, facts: sp.Basic) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
    """For a law on the whole numbers and n ≥ 1: P(ξ = n), P(ξ ≥ n), and the greatest value."""
    ends = [atom.point for atom in measure.atoms] + [row.point.xreplace({N: row.high}) for row in measure.rows]
    last = sp.Max(*ends)
    facts = facts & (n >= 1) & (n <= last)
    if measure.rows:
        j = sp.Dummy(integer=True, nonnegative=True)
        mass = settled(measure.mass_at(n), facts)
        tail = over_cases(lambda case: _tail(measure.mass_at(j), j, n, last, case), facts)[0]
        return mass, tail, last
    atoms = sorted((atom for atom in measure.atoms if atom.point != 0), key=lambda atom: atom.point)
    tails = [
        (
            textbook_form(sp.Add(*[later.mass for later in atoms[place:]]), facts),
            sp.Eq(n, atom.point) if atom.point == place + 1 else n <= atom.point,
        )
        for place, atom in enumerate(atoms)
    ]
    mass = sp.Piecewise(*[(atom.mass, sp.Eq(n, atom.point)) for atom in atoms], (0, True))
    return mass, sp.Piecewise(*tails[:-1], (tails[-1][0], True)), last


def _tail(mass: sp.Expr, j: sp.Symbol, n: sp.Symbol, last: sp.Expr, case: Case) -> sp.Expr:
    return textbook_form(summation(mass, j, n, last, case.facts), case.facts)
