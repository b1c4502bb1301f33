"""What a `TimeLaw` is computed from, and expectations under any such engine."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Protocol, Self

import sympy as sp

from symctmc.algebra.cases.branching import Case, over_cases, restricted
from symctmc.algebra.cases.conditions import implies, reduce
from symctmc.algebra.cases.intervals import smooth_ranges
from symctmc.algebra.cases.limits import replaced, value_at
from symctmc.algebra.expr.notation import equalities, equation, fresh_symbol, quantity
from symctmc.algebra.integrals.definite import terms_of, written_integral
from symctmc.algebra.integrals.step_functions import has_steps
from symctmc.algebra.simplify.textbook import textbook_form
from symctmc.algebra.transforms.laplace import invert
from symctmc.distributions.continuous.measure import Atom, DensityPiece, Measure, N, X
from symctmc.distributions.notation import DENSITY, DISTRIBUTION, EQUALS, EXPECTATION, TRANSFORM
from symctmc.errors import UndefinedError
from symctmc.reading.symbols.scope import Scope
from symctmc.results.core.result import Writer
from symctmc.results.steps.derivation import DerivationBuilder
from symctmc.shapes.content import Lazy, Scalar

XI = quantity("xi")()
_MOST_ATOMS_SHOWN = 12


@dataclass(frozen=True)
class Worked:
    """A value, where it holds, and the function that writes its steps."""

    value: sp.Expr
    condition: Lazy = sp.true
    working: Writer = field(default=lambda working: None)

    @property
    def holds_if(self) -> sp.Basic:
        return Scalar(None, self.condition).value


class TimeEngine(Protocol):
    """What a `TimeLaw` is computed from. `t` and `s` are positive symbols; `UndefinedError` says "cannot know".

    The steps of each should end with an equation for `DENSITY(t)`, `DISTRIBUTION(t)`, `TRANSFORM(s)` or
    `EXPECTATION(variable**k)`; the law defines that unknown for them.
    """

    def pdf(self, t: sp.Symbol) -> Worked: ...
    def cdf(self, t: sp.Symbol) -> Worked: ...
    def laplace(self, s: sp.Symbol) -> Worked: ...
    def moment(self, k: sp.Expr) -> Worked: ...


def conclude(working: DerivationBuilder, rule: str, text: str, name: sp.Expr, *sides: sp.Expr) -> None:
    """The step `name = … = value`, which also defines `name`. An infinite value is stated without its formula."""
    value = sides[-1]
    working.define(name, value)
    if value in (sp.oo, -sp.oo) or (isinstance(value, sp.Piecewise) and {v for v, _ in value.args} & {sp.oo, -sp.oo}):
        finite = [(v, test) for v, test in value.args if not v.is_infinite] if value.args else []
        if len(finite) == 1 and value.args[0] == finite[0] and len(sides) > 1:
            working.step(rule, text, *equalities(name, *sides[:-1], finite[0][0]), where=finite[0][1])
            working.step("divergence", "That holds only where it converges.", equation(name, value))
        else:
            working.step(rule, text, equation(name, value))
    else:
        working.step(rule, text, *equalities(name, *sides))


def answer(rule: str, text: str, name: sp.Expr, *sides: sp.Expr, after: Writer, condition: Lazy = sp.true) -> Worked:
    """The last of `sides`, with one concluding step after the given ones."""

    def write(working: DerivationBuilder) -> None:
        after(working)
        conclude(working, rule, text, name, *sides)

    return Worked(sides[-1], condition, write)


class MeasuredEngine:
    """An engine that integrates against its `measure`. A subclass overrides whatever it has a better way to."""

    def __init__(self, scope: Scope, variable: sp.Expr = XI, measure: Measure | None = None) -> None:
        self.scope, self.variable = scope, variable
        if measure is not None:
            self.measure = measure

    @cached_property
    def measure(self) -> Measure:
        raise NotImplementedError

    @property
    def facts(self) -> sp.Basic:
        return self.scope.facts

    def assuming(self, scope: Scope) -> Self:
        """The same law as part of a model, which may know more about the symbols."""
        other = copy(self)
        other.scope = replace(scope, implied=(*scope.implied, self.facts))
        return other

    def letter(self, names: str, *others: sp.Basic, **traits: bool) -> sp.Symbol:
        """A variable that looks like no parameter."""
        return fresh_symbol(names, self.scope.taken | sp.Tuple(*others).free_symbols, **(traits or {"positive": True}))

    def introduce(self, working: DerivationBuilder, t: sp.Symbol | None = None) -> None:
        """The steps that say what the law is."""
        measure, t = self.measure, t or self.letter("t u v")
        if measure.densities:
            text = "Start from the density." if measure.has_density else "The continuous part has a density."
            conclude(working, "density", text, DENSITY(t), measure.density(t, self.facts))
        n = self.letter("n k j", integer=True, nonnegative=True)
        places = [atom.point for atom in measure.atoms][:_MOST_ATOMS_SHOWN]
        masses = {
            point: combined(sp.Add, [measure.mass_at(point)], self.facts) for point in places if point is not sp.oo
        }
        if measure.rows and not places:
            masses = {row.point.xreplace({N: n}): measure.mass_at(row.point.xreplace({N: n})) for row in measure.rows}
        for point, mass in masses.items():
            working.define(EQUALS(self.variable, point), mass)
        if masses:
            lines = [equation(EQUALS(self.variable, point), mass) for point, mass in masses.items()]
            partly = len(measure.atoms) > _MOST_ATOMS_SHOWN
            working.step(
                "atoms", f"{'The first few' if partly else 'These'} values have a probability of their own.", *lines
            )

    def pdf(self, t: sp.Symbol) -> Worked:
        if not self.measure.has_density or not self.measure.densities:
            raise UndefinedError("This law has atoms, and so no density. Use cdf, or probability for one value.")
        value = self.measure.density(t, self.facts)
        return Worked(value, self.measure.condition, lambda working: self.introduce(working, t))

    def cdf(self, t: sp.Symbol) -> Worked:
        measure = self.measure
        value, condition = measure.distribution(t, self.facts)

        def write(working: DerivationBuilder) -> None:
            self.introduce(working, t)
            if measure.atoms or measure.rows:
                conclude(working, "distribution", "Add up the probability so far.", DISTRIBUTION(t), value)
                return
            x = self.letter("x y u", t)
            working.define(DENSITY(x), measure.density(x, self.facts))
            formula = sp.Integral(DENSITY(x), (x, 0, t))
            conclude(working, "distribution", "Integrate the density.", DISTRIBUTION(t), formula, value)

        return Worked(value, condition, write)

    def integrated(self, g: sp.Expr, name: sp.Expr, facts: sp.Basic = sp.true) -> Worked:
        """The expectation of a function of `X`, by integration."""
        value, condition = self.measure.integral(g, self.facts & facts)

        def write(working: DerivationBuilder) -> None:
            self.introduce(working, self.letter("t u v", g))
            text = "Integrate against the law." if self.measure.densities else "Weight each value by its probability."
            if self.measure.densities and has_steps(g, X):
                conclude(working, "expectation", "Integrate against the law, from each step to the next.", name, value)
            else:
                conclude(working, "expectation", text, name, self.measure.written(g, self.facts & facts), value)

        return Worked(value, condition, write)

    def expect(self, g: sp.Expr, name: sp.Expr, facts: sp.Basic) -> Worked:
        return self.integrated(g, name, facts)

    def chance(self, event: sp.Basic, name: sp.Expr, facts: sp.Basic) -> Worked:
        """The probability of a condition on `X`: from the distribution function, unless there are atoms."""
        indicator, measure = sp.Piecewise((1, event), (0, True)), self.measure
        if (
            measure.atoms
            or measure.rows
            or not all(test.lhs.diff(X, 2) == test.rhs.diff(X, 2) == 0 for test in event.atoms(sp.Rel))
        ):
            return self.integrated(indicator, name, facts)
        return self.chance_from_distribution(event, name, facts)

    def chance_from_distribution(
        self, event: sp.Basic, name: sp.Expr, facts: sp.Basic, at_zero: sp.Expr = sp.S.Zero
    ) -> Worked:
        """For a law with no atom but `at_zero`."""
        t, indicator = self.letter("t u v", event), sp.Piecewise((1, event), (0, True))
        cdf = self.cdf(t)

        def below(end: sp.Expr) -> sp.Expr:
            return sp.S.One if end is sp.oo else DISTRIBUTION(end) if end != 0 else at_zero

        def work(case: Case) -> sp.Expr:
            ranges = smooth_ranges(indicator, X, sp.S.Zero, sp.oo, case)
            start = at_zero * case.chosen(indicator.xreplace({X: sp.S.Zero})) if at_zero != 0 else 0
            return start + sp.Add(*[inside * (below(high) - below(low)) for inside, low, high in ranges])

        formula = over_cases(work, self.facts & facts)[0]
        ends = {call: replaced(cdf.value, t, call.args[0]) for call in formula.atoms(DISTRIBUTION)}
        value = combined(lambda total: total, [formula.xreplace(ends)], self.facts & facts)

        def start(working: DerivationBuilder) -> None:
            cdf.working(working)
            for call, known in (ends | {DISTRIBUTION(t): cdf.value}).items():
                working.define(call, known)

        text = "Read it off the distribution function."
        return answer("distribution", text, name, formula, value, after=start, condition=cdf.condition)

    def laplace(self, s: sp.Symbol) -> Worked:
        return self.integrated(sp.exp(-s * X), TRANSFORM(s))

    def moment(self, k: sp.Expr) -> Worked:
        return self.integrated(X**k, EXPECTATION(self.variable**k))


class TransformEngine(MeasuredEngine):
    """An engine whose moments and transform are cheaper than its density, and so are used first."""

    def expect(self, g: sp.Expr, name: sp.Expr, facts: sp.Basic) -> Worked:
        return self._by_transform(g, name, self.facts & facts) or self.integrated(g, name, facts)

    def _by_transform(self, g: sp.Expr, name: sp.Expr, facts: sp.Basic) -> Worked | None:
        """For a sum of terms c·xᵏ·e^(−ax): each is a moment, or a derivative of the transform."""
        terms = terms_of(g, X)
        if terms is None or not all(
            term.shape == term.wave == 1
            and term.power.is_Integer
            and term.power >= 0
            and implies(facts, term.decay >= 0)
            for term in terms
        ):
            return None
        s = self.letter("s u v", g)
        moments = {term.power: self.moment(term.power) for term in terms if term.decay == 0 and term.power}
        transform = self.laplace(s) if any(term.decay != 0 for term in terms) else Worked(sp.S.One)
        if len(moments) > 1 and any(moment.value.has(sp.oo) for moment in moments.values()):
            return None
        formula, parts = [], []
        for term in terms:
            if term.decay != 0:
                part = value_at((-1) ** term.power * transform.value.diff(s, term.power), s, term.decay)
                if part is None or part.has(sp.Subs, sp.Derivative):
                    return None
                part = part.xreplace({inner: _rewritten(inner) for inner in part.atoms(sp.Integral)})
            else:
                part = moments[term.power].value if term.power else sp.S.One
            unknown = EXPECTATION(self.variable**term.power * sp.exp(-term.decay * self.variable))
            formula.append(term.coefficient * (unknown if term.power or term.decay != 0 else 1))
            parts.append((unknown, term, part))
        value = combined(
            lambda *values: sp.Add(*[t.coefficient * v for t, v in zip(terms, values, strict=True)]),
            [part for *_, part in parts],
            facts,
        )

        def write(working: DerivationBuilder) -> None:
            for moment in moments.values():
                moment.working(working)
            transform.working(working)
            working.define(TRANSFORM(s), transform.value)
            for unknown, term, part in parts:
                working.define(unknown, part)
                if term.decay != 0:
                    text = "Each power of the time is one derivative of the transform, with a change of sign."
                    conclude(
                        working,
                        "transform",
                        text if term.power else "Evaluate the transform.",
                        unknown,
                        textbook_form(part, facts),
                    )
            if name != sp.Add(*formula):
                conclude(working, "linearity", "Expectation is linear.", name, sp.Add(*formula), value)

        own = [transform.holds_if.xreplace({s: term.decay}) for term in terms if term.decay != 0]
        return Worked(value, sp.And(*own, *[moment.holds_if for moment in moments.values()]), write)

    def inverted(self, t: sp.Symbol, integrate: bool) -> Worked | None:
        """The density or distribution function by partial fractions, if the transform is rational."""
        s = self.letter("s u v", t)
        transform = self.laplace(s)
        if not is_rational(transform.value, s):
            return None
        at_zero = value_at(transform.value, s, sp.oo) if integrate is False else sp.S.Zero
        inverse = invert(transform.value / s if integrate else transform.value - at_zero, s, t, self.facts)
        text = "Divide by the transform's variable, and invert" if integrate else "Invert"
        return answer(
            "partial fractions",
            f"{text} by partial fractions.",
            (DISTRIBUTION if integrate else DENSITY)(t),
            inverse.value,
            after=transform.working,
            condition=lambda: transform.holds_if & inverse.condition(),
        )

    def measure_from_functions(self) -> Measure:
        """The measure that the density and the distribution function describe."""
        t, s = self.letter("t u v"), self.letter("s u v")
        cdf = self.cdf(t)
        if cdf.value.has(sp.floor):
            raise UndefinedError("The distribution function of this law has too many pieces to integrate against.")
        ends = sp.ordered({side for test in cdf.value.atoms(sp.Rel) if t in test.args for side in test.args} - {t})
        transform = self.laplace(s).value
        if is_rational(transform, s):
            density, at_zero = self.pdf(t).value, value_at(transform, s, sp.oo)
        else:
            density, at_zero = cdf.value.diff(t), value_at(cdf.value, t, sp.S.Zero)
        total = value_at(transform, s, sp.S.Zero)
        if at_zero is None or total is None:
            raise UndefinedError("The probability that this time is zero, or is finite, could not be found.")
        atoms = [Atom(sp.S.Zero, at_zero), Atom(sp.oo, 1 - total)]
        for end in ends:
            before = cdf.value.xreplace(
                {
                    test: test.func(*[int(side == end) for side in test.args])
                    for test in cdf.value.atoms(sp.Rel)
                    if {*test.args} == {t, end}
                }
            )
            atoms.append(Atom(end, replaced(cdf.value, t, end) - replaced(before, t, end)))
        atoms = [Atom(atom.point, combined(lambda mass: mass, [atom.mass], self.facts)) for atom in atoms]
        densities = (DensityPiece(replaced(density, t, X)),) if density != 0 else ()
        return Measure(
            densities, tuple(atom for atom in atoms if atom.mass != 0), condition=reduce(cdf.holds_if, self.facts)
        )


def _rewritten(derivative: sp.Integral) -> sp.Expr:
    """An integral that was differentiated, with its sign outside and its powers joined."""
    number, body = derivative.function.as_coeff_Mul()
    return number * written_integral(body, *derivative.limits[0]) if len(derivative.limits) == 1 else derivative


def positive_where(value: sp.Expr) -> sp.Basic:
    """The cases in which a quantity that is never negative is not identically zero."""
    return restricted(value, lambda part: part != 0)[1]


def is_rational(transform: sp.Expr, s: sp.Symbol) -> bool:
    return not transform.has(sp.Integral, sp.Sum, sp.Piecewise) and bool(transform.is_rational_function(s))


def combined(formula: Callable[..., sp.Expr], values: list[sp.Expr], facts: sp.Basic) -> sp.Expr:
    """`formula` of values that may have cases, or be infinite."""

    def work(case: Case) -> sp.Expr:
        chosen = [case.chosen(value) for value in values]
        huge = sp.Dummy(positive=True)
        value = formula(*[huge if part is sp.oo else part for part in chosen])
        if value.has(huge):
            value = _at_infinity(value, huge, case)
        if value.has(sp.nan, sp.zoo):
            raise UndefinedError("The quantity does not exist: it would divide by zero.")
        return textbook_form(value, case.facts)

    return over_cases(work, facts)[0]


def _at_infinity(value: sp.Expr, huge: sp.Dummy, case: Case) -> sp.Expr:
    """The limit of a rational function of `huge`."""
    top, bottom = (sp.Poly(part, huge) for part in sp.fraction(sp.together(value)))
    leading = top.LC() / bottom.LC()
    if top.degree() <= bottom.degree():
        return leading if top.degree() == bottom.degree() else sp.S.Zero
    return sp.oo if case.holds(leading > 0) else -sp.oo


class Adapted(TransformEngine):
    """Any `TimeEngine`, with the measure that its density and distribution function describe."""

    def __init__(self, engine: Any, scope: Scope, variable: sp.Expr) -> None:
        super().__init__(scope, variable)
        self.engine = engine

    def pdf(self, t: sp.Symbol) -> Worked:
        return self.engine.pdf(t)

    def cdf(self, t: sp.Symbol) -> Worked:
        return self.engine.cdf(t)

    def laplace(self, s: sp.Symbol) -> Worked:
        return self.engine.laplace(s)

    def moment(self, k: sp.Expr) -> Worked:
        return self.engine.moment(k)

    @cached_property
    def measure(self) -> Measure:
        return self.measure_from_functions()
