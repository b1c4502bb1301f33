"""A law on [0, ∞] written out: stretches with a density, single atoms, and rows of atoms."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

import sympy as sp

from symctmc.algebra.cases.branching import Case, Undecided, over_cases
from symctmc.algebra.cases.conditions import settled
from symctmc.algebra.cases.intervals import in_ranges, smooth_ranges
from symctmc.algebra.cases.limits import replaced, value_at
from symctmc.algebra.cases.runs import pieces
from symctmc.algebra.expr.inspection import shortest
from symctmc.algebra.expr.notation import placeholder
from symctmc.algebra.integrals.definite import integral, written_integral
from symctmc.algebra.series.summation import summation, unevaluated
from symctmc.algebra.simplify.textbook import textbook_form
from symctmc.errors import UndefinedError

# The variables of every measure. They never reach the user.
X = placeholder("x", nonnegative=True)
N = placeholder("n", integer=True, nonnegative=True)


_ATOMS_TRIED = 25


@dataclass(frozen=True)
class DensityPiece:
    """A density in `X` between two ends."""

    density: sp.Expr
    low: sp.Expr = sp.S.Zero
    high: sp.Expr = sp.oo

    def at(self, t: sp.Expr) -> sp.Expr:
        return sp.Piecewise((0, t < self.low), (replaced(self.density, X, t), t < self.high), (0, True))


@dataclass(frozen=True)
class Atom:
    """A point with a probability of its own. The point is `oo` for a time that may never come."""

    point: sp.Expr
    mass: sp.Expr


@dataclass(frozen=True)
class LatticeAtoms:
    """An atom of the given `mass` at `point` for each `N` from `low` to `high`; `point` is linear in `N`."""

    mass: sp.Expr
    low: sp.Expr
    high: sp.Expr = sp.oo
    point: sp.Expr = N

    def progression(self) -> tuple[sp.Expr, sp.Expr]:
        """One of the points, and the gap between them. Where only every dth has any mass, the gap is d times wider."""
        first = (replaced(self.mass, N, self.low + j) != 0 for j in range(2))
        seen = [0, 1] if all(first) else [j for j in range(_ATOMS_TRIED) if replaced(self.mass, N, self.low + j) != 0]
        period, k = math.gcd(*[j - seen[0] for j in seen]), sp.Dummy(integer=True, nonnegative=True)
        others = (replaced(self.mass, N, self.low + seen[0] + period * k + rest) for rest in range(1, period))
        if period > 1 and all(mass == 0 for mass in others):
            return self.point.xreplace({N: self.low + seen[0]}), period * self.point.diff(N)
        return self.point.xreplace({N: 0}), self.point.diff(N)


def _far_out(cap: sp.Expr) -> sp.Expr:
    """min or max for large `X`, if it compares a line with constants."""
    moving = [part for part in cap.args if part.has(X)]
    if len(moving) != 1 or (slope := moving[0].diff(X)).has(X) or not slope.is_nonzero or slope.is_positive is None:
        return cap
    return moving[0] if isinstance(cap, sp.Max) == slope.is_positive else cap.func(*set(cap.args) - set(moving))


def value_there(g: sp.Expr, point: sp.Expr) -> sp.Expr:
    """The function `g` of `X` at a point, or its limit there."""
    if point is sp.oo:
        g = settled(g.xreplace({test: test.xreplace({X: sp.oo}) for test in g.atoms(sp.Rel)}), sp.true)
        g = g.xreplace({cap: _far_out(cap) for cap in g.atoms(sp.Min, sp.Max)})
    value = value_at(g, X, point) if g.has(X) else g
    if value is None:
        raise UndefinedError(f"The function has no value at {point}, which the time takes with positive probability.")
    # SymPy's limit of zˣ.
    growth = (power for power in value.atoms(sp.exp) if power.exp.has(sp.oo, -sp.oo) and power.exp.has(sp.sign))
    rates = {power: power.exp.xreplace({sp.oo: 1, -sp.oo: -1}).replace(sp.sign, lambda rate: rate) for power in growth}
    return value.xreplace({power: sp.Piecewise((0, r < 0), (sp.oo, r > 0), (1, True)) for power, r in rates.items()})


def expectation_from(parts: list[sp.Expr], case: Case) -> sp.Expr:
    """The sum of the parts of an expectation, some of which may be infinite."""
    value = sp.Add(*({part for part in parts if part in (sp.oo, -sp.oo)} or parts))
    if value.has(sp.nan, sp.zoo):
        raise UndefinedError("The expectation does not exist: its positive and negative parts are infinite.")
    return textbook_form(value, case.facts)


@dataclass(frozen=True)
class Measure:
    """The sum of its parts, which may overlap. The formulas hold under `condition`."""

    densities: tuple[DensityPiece, ...] = ()
    atoms: tuple[Atom, ...] = ()
    rows: tuple[LatticeAtoms, ...] = ()
    condition: sp.Basic = sp.true

    def __add__(self, other: "Measure") -> "Measure":
        masses: dict[sp.Expr, sp.Expr] = {}
        for atom in self.atoms + other.atoms:
            masses[atom.point] = masses.get(atom.point, sp.S.Zero) + atom.mass
        atoms = tuple(Atom(point, mass) for point, mass in masses.items() if mass != 0)
        return Measure(
            self.densities + other.densities, atoms, self.rows + other.rows, self.condition & other.condition
        )

    @property
    def has_density(self) -> bool:
        """Whether there is a density on (0, ∞), and no atom there."""
        return not self.rows and all(atom.point in (0, sp.oo) for atom in self.atoms)

    @property
    def is_constant(self) -> bool:
        return not self.densities and not self.rows and len(self.atoms) == 1

    def span(self) -> sp.Expr | None:
        """The greatest step of which every value is a whole multiple, if there is known to be one."""
        steps = [atom.point for atom in self.atoms]
        steps += [part for row in self.rows for part in row.progression()]
        steps = [step for step in steps if step != 0]
        ratios = [step / steps[0] for step in steps]
        if self.densities or not steps or not all(ratio.is_Rational for ratio in ratios):
            return None
        return steps[0] * sp.gcd_list(ratios)

    def weighted(self, weight: sp.Expr) -> "Measure":
        """The measure multiplied by a function of `X`."""
        if weight == 0:
            return Measure()
        atoms = [Atom(atom.point, atom.mass * value_there(weight, atom.point)) for atom in self.atoms]
        return Measure(
            tuple(replace(part, density=part.density * weight) for part in self.densities),
            tuple(atom for atom in atoms if atom.mass != 0),
            tuple(replace(row, mass=row.mass * replaced(weight, X, row.point)) for row in self.rows),
            self.condition,
        )

    def moved(self, scale: sp.Expr, shift: sp.Expr) -> "Measure":
        """The law of scale·X + shift, for a positive scale."""

        def image(point: sp.Expr) -> sp.Expr:
            return point if point is sp.oo else scale * point + shift

        return Measure(
            tuple(
                DensityPiece(replaced(part.density, X, (X - shift) / scale) / scale, image(part.low), image(part.high))
                for part in self.densities
            ),
            tuple(Atom(image(atom.point), atom.mass) for atom in self.atoms),
            tuple(replace(row, point=image(row.point)) for row in self.rows),
            self.condition,
        )

    def finite_part(self) -> "Measure":
        return replace(self, atoms=tuple(atom for atom in self.atoms if atom.point is not sp.oo))

    def settled(self, facts: sp.Basic) -> "Measure":
        """Without the cases that `facts` decide, and the atoms that then have no mass."""
        atoms = [Atom(atom.point, textbook_form(settled(atom.mass, facts), facts)) for atom in self.atoms]
        return replace(self, atoms=tuple(atom for atom in atoms if atom.mass != 0))

    def after(self, delay: Atom) -> "Measure":
        """The part of a convolution that one atom gives."""
        if delay.point is sp.oo:
            return Measure(atoms=(Atom(sp.oo, delay.mass * self.integral(sp.S.One, sp.true)[0]),))
        return self.moved(sp.S.One, delay.point).weighted(delay.mass)

    def written(self, g: sp.Expr, facts: sp.Basic) -> sp.Expr:
        """The integral of `g`, before anything is worked out."""
        x = sp.Dummy(positive=True)
        ranges = [((g * part.density).xreplace({X: x}), part.low, part.high) for part in self.densities]
        with suppress(Undecided):
            ranges = [part for body, low, high in ranges for part in smooth_ranges(body, x, low, high, Case(facts))]
        return sp.Add(
            *[written_integral(body, x, low, high) for body, low, high in ranges if body != 0],
            *[atom.mass * value_there(g, atom.point) for atom in self.atoms],
            *[unevaluated(replaced(g, X, row.point) * row.mass, N, row.low, row.high) for row in self.rows],
        )

    def integral(self, g: sp.Expr, facts: sp.Basic) -> tuple[sp.Expr, sp.Basic]:
        """The integral of a function `g` of `X`, and the condition under which the formula holds."""

        def work(case: Case) -> sp.Expr:
            parts = [integral(g * part.density, X, part.low, part.high, case) for part in self.densities]
            parts += [
                summation(replaced(g, X, row.point) * row.mass, N, row.low, row.high, case.facts) for row in self.rows
            ]
            for atom in self.atoms:
                value, mass = case.chosen(settled(value_there(g, atom.point), case.facts)), case.chosen(atom.mass)
                parts.append(case.weighted(mass, value))
            return expectation_from(parts, case)

        value, needs = over_cases(work, sp.And(facts, self.condition))
        return value, needs & self.condition

    def density(self, t: sp.Symbol, facts: sp.Basic) -> sp.Expr:
        def form(value: sp.Expr) -> sp.Expr:
            return shortest(value, textbook_form(value, facts, t))

        return in_ranges(sp.Add(*[part.at(t) for part in self.densities]), t, facts, form)

    def distribution(self, t: sp.Symbol, facts: sp.Basic) -> tuple[sp.Expr, sp.Basic]:
        """The mass of [0, t], and the condition under which the formula holds."""

        def work(case: Case) -> sp.Expr:
            parts = [sp.Piecewise((0, t < a.point), (a.mass, True)) for a in self.atoms if a.point is not sp.oo]
            for part in self.densities:
                for density, low, high in smooth_ranges(part.density, X, part.low, part.high, case):
                    inside = integral(density, X, low, t, Case(case.facts & (low < t), case.needs))
                    whole = inside if high is sp.oo else integral(density, X, low, high, case)
                    parts.append(sp.Piecewise((0, t < low), (inside, t < high), (whole, True)))
            for row in self.rows:
                last = sp.Dummy(integer=True, nonnegative=True)
                place = sp.floor((t - row.point.xreplace({N: 0})) / row.point.diff(N))
                for low, high, (mass,) in pieces([row.mass], N, row.low, row.high, case.facts):
                    inside = summation(mass, N, low, last, case.facts & (low <= last))
                    whole = inside if high is sp.oo else summation(mass, N, low, high, case.facts)
                    ends = [t < row.point.xreplace({N: end}) if end is not sp.oo else sp.true for end in (low, high)]
                    cases = (0, ends[0]), (inside, ends[1]), (whole, True)
                    parts.append(sp.Piecewise(*cases).xreplace({last: place}))
            return in_ranges(sp.Add(*parts), t, case.facts, lambda value: textbook_form(value, case.facts, t))

        value, needs = over_cases(work, sp.And(facts, self.condition))
        return value, needs & self.condition

    def mass_at(self, point: sp.Expr) -> sp.Expr:
        """The probability of one point."""
        if point is sp.oo:
            return sp.Add(*[atom.mass for atom in self.atoms if atom.point is sp.oo])
        parts = [sp.Piecewise((atom.mass, sp.Eq(point, atom.point)), (0, True)) for atom in self.atoms]
        for row in self.rows:
            place = sp.expand((point - row.point.xreplace({N: 0})) / row.point.diff(N))
            whole = sp.true if place.is_integer else sp.Eq(place, sp.floor(place))
            inside = whole & (place >= row.low) & (place <= row.high)
            if inside is not sp.false:
                parts.append(sp.Piecewise((replaced(row.mass, N, place), inside), (0, True)))
        return sp.Add(*parts)
