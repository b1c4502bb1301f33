"""Laws of non-negative times."""

from functools import cached_property
from typing import Any, NoReturn

import sympy as sp

from symctmc.algebra.cases.branching import each_case
from symctmc.algebra.cases.conditions import reduce, settled
from symctmc.algebra.cases.limits import replaced, value_at
from symctmc.algebra.expr.inspection import shortest
from symctmc.algebra.expr.notation import equalities, equation, fresh_symbol, phrase, quantity
from symctmc.algebra.expr.sympy_internals import LeadsInArithmetic
from symctmc.algebra.polys.cancel import cancel_factor
from symctmc.algebra.simplify.textbook import textbook_form
from symctmc.distributions.continuous.arithmetic import Biased, Scaled, Sum, finite_mean
from symctmc.distributions.continuous.engine import (
    Adapted,
    MeasuredEngine,
    TimeEngine,
    Worked,
    answer,
    combined,
    positive_where,
)
from symctmc.distributions.continuous.measure import Atom, Measure, X
from symctmc.distributions.notation import (
    CHANCE,
    DENSITY,
    DISTRIBUTION,
    EXCEEDS,
    EXPECTATION,
    GIVEN,
    TRANSFORM,
    VARIANCE,
)
from symctmc.errors import ModelError, UndefinedError
from symctmc.reading.symbols.functions import read_function, read_relation
from symctmc.reading.symbols.scope import Formula, RandomTime, Reader, Scope
from symctmc.reading.symbols.times import read_time
from symctmc.render.page.blocks import Block, Paragraph, say
from symctmc.results.core.question import question
from symctmc.results.core.result import Result
from symctmc.results.steps.derivation import DerivationBuilder
from symctmc.shapes.content import Lazy, Scalar

BIASED = phrase(r"\hat\xi", "ξ̂")()


def scalar_result(name: sp.Expr, worked: Worked, scope: Scope, condition: sp.Basic = sp.true) -> Result:
    """The result `name = worked.value`."""

    def write(working: DerivationBuilder) -> None:
        worked.working(working)
        working.define(name, worked.value)

    both = reduce(condition & worked.holds_if, scope.facts)
    return Result(Scalar(name, worked.value), scope, condition=both, working=write)


def joint_reader(*parts: Any) -> Reader:
    """A reader that knows the symbols and facts of several laws or models."""
    reader = Reader(parts[0]._scope.limits)
    for part in parts:
        reader.include(part._scope)
    return reader


def display_form(engine: MeasuredEngine) -> str:
    """Which question shows the law best."""
    try:
        return "pdf" if engine.measure.densities and not (engine.measure.atoms or engine.measure.rows) else "cdf"
    except UndefinedError:
        return "mean"


def _without_powers_of_zero(value: sp.Expr) -> sp.Expr:
    """In a sum over j from 0 whose terms have the factor 0ʲ, only the first term counts."""

    def first_term(total: sp.Sum) -> sp.Expr:
        index, low, high = total.limits[-1]
        vanishing = sp.Pow(0, index) in sp.Mul.make_args(total.function) and low == 0 and high.is_nonnegative
        return total.function.xreplace({index: low}) if vanishing else total

    return value.xreplace({total: first_term(total) for total in value.atoms(sp.Sum)})


def at_time(
    name: Any, worked: Worked, variable: sp.Symbol, point: sp.Expr, scope: Scope, condition: Lazy = sp.true
) -> Result:
    """The result `name(point)`, from the working for `name(variable)`."""
    value = worked.value
    if point != variable:
        if point is sp.oo and isinstance(value, sp.Piecewise):
            value = value.xreplace({test: test.xreplace({variable: point}) for test in value.atoms(sp.Rel)})
        value = value_at(value, variable, point, effort=scope.limits.effort)
        if value is None:
            raise UndefinedError(f"The formula has no value at {point}.")
        value = settled(_without_powers_of_zero(value), scope.facts)
        value = value if value.has(sp.exp, sp.RootSum) else shortest(value, cancel_factor(value, scope.facts))

    def write(working: DerivationBuilder) -> None:
        worked.working(working)
        working.define(name(variable), worked.value)
        if point != variable:
            working.define(name(point), value)
            working.step("substitution", say("Put {}.", equation(variable, point)), equation(name(point), value))

    def both() -> sp.Basic:
        own = Scalar(None, worked.condition).value
        own = reduce(own.xreplace({variable: point}), scope.facts) if point != variable and own.has(variable) else own
        if own is sp.false:
            raise UndefinedError(f"The quantity does not exist at {point}.")
        return sp.And(Scalar(None, condition).value, own)

    lazy = not (isinstance(worked.condition, sp.Basic) and isinstance(condition, sp.Basic))
    return Result(Scalar(name(point), value), scope.releasing(point), condition=both if lazy else both(), working=write)


class TimeLaw(Result, RandomTime, LeadsInArithmetic):
    """The law of a time T ≥ 0. Its value is the density in t, or the distribution function if there are atoms.

    >>> life = sc.Chain("new -> worn: a; worn -> dead: a").hitting_time("dead", start="new")
    >>> life
    f(t) = a²t·e^(-a·t)
    >>> life.mean().value, life.variance().value
    (2/a, 2/a**2)
    """

    def __init__(
        self,
        engine: TimeEngine,
        scope: Scope,
        *,
        variable: str | sp.Expr = "T",
        condition: sp.Basic = sp.true,
        shown: str = "pdf",
        remark: str = "",
    ) -> None:
        """`shown` names the question whose answer is the law's own value: "pdf", "cdf", "laplace" or "mean".

        With "best" it is chosen when first needed.
        """
        self._argument = fresh_symbol("s u v" if shown == "laplace" else "t u v", scope.taken, positive=True)
        self._exists, self._shown = condition, shown
        self._variable = quantity(variable)() if isinstance(variable, str) else variable
        super().__init__(
            Scalar(None, sp.nan), scope.with_running(self._argument), condition=condition, engine=engine, remark=remark
        )

    def _released(self) -> Result:
        shown = display_form(self._engine) if self._shown == "best" else self._shown
        return self.mean() if shown == "mean" else getattr(self, shown)(self._argument)

    @cached_property
    def _engine(self) -> MeasuredEngine:
        engine = self._callbacks.engine
        if isinstance(engine, MeasuredEngine):
            return engine
        return Adapted(engine, self._scope.assuming(self._exists), self._variable)

    # The density may be far dearer than the mean, so nothing is computed until it is asked for.
    _content = property(lambda self: self._released()._content, lambda self, _: None)
    _condition = property(lambda self: self._released()._condition, lambda self, _: None)

    def _write(self, working: DerivationBuilder) -> None:
        self._released()._write(working)

    def _blocks(self, brief: bool) -> list[Block]:
        return self._released()._blocks(brief) + [Paragraph(say(self._remark))] * bool(self._remark)

    def _function(self, name: Any, method: str, argument: Formula, letter: str) -> Result:
        reader = self._scope.reader()
        variable, point = read_time(argument, reader, letter)
        return at_time(
            name, getattr(self._callbacks.engine, method)(variable), variable, point, reader.scope(), self._exists
        )

    @question("t")
    def pdf(self, t: Formula = "t") -> Result:
        """The density f(t) = F′(t) for t > 0. An atom at zero is not in it: see `cdf`.

        >>> sc.Chain("a -> b: lambda").hitting_time("b", "a").pdf("t").value
        lambda*exp(-lambda*t)
        """
        return self._function(DENSITY, "pdf", t, "t")

    @question("t")
    def cdf(self, t: Formula = "t") -> Result:
        """The distribution function F(t) = P(T ≤ t).

        >>> sc.Chain("a -> b: lambda").hitting_time("b", "a").cdf("t").value
        1 - exp(-lambda*t)
        """
        return self._function(DISTRIBUTION, "cdf", t, "t")

    @question("t")
    def survival(self, t: Formula = "t") -> Result:
        """The survival or reliability function P(T > t) = 1 − F(t).

        >>> sc.Chain("a -> b: lambda").hitting_time("b", "a").survival("t").value
        exp(-lambda*t)
        """
        cdf = self.cdf(t)
        assert isinstance(cdf._content, Scalar) and cdf._content.name is not None
        below, known = cdf._content.name, cdf._inner_value
        name = EXCEEDS(self._variable, below.args[0])
        value = each_case(lambda part: shortest(1 - part, textbook_form(1 - part, cdf._scope.facts)), known)

        def write(working: DerivationBuilder) -> None:
            cdf._write(working)
            working.define(name, value)
            working.step("complement", "Take the complement.", *equalities(name, 1 - below, value))

        return Result(Scalar(name, value), cdf._scope, condition=lambda: cdf._inner_condition, working=write)

    @question("s")
    def laplace(self, s: Formula = "s") -> Result:
        """The Laplace–Stieltjes transform E[e^(−sT)], for s ≥ 0.

        >>> sc.Chain("a -> b: lambda").hitting_time("b", "a").laplace("s").value
        lambda/(lambda + s)
        """
        return self._function(TRANSFORM, "laplace", s, "s")

    @question("k")
    def moment(self, k: Formula) -> Result:
        """E[Tᵏ], which is `oo` where it diverges.

        >>> sc.Chain("a -> b: lambda").hitting_time("b", "a").moment(3).value
        6/lambda**3
        """
        reader = self._scope.reader()
        order = reader.size(k, "The order of a moment", least=0)
        worked = self._callbacks.engine.moment(order) if order != 0 else Worked(sp.S.One)
        return scalar_result(EXPECTATION(self._variable**order), worked, reader.scope(), self._exists)

    @question()
    def mean(self) -> Result:
        """E[T].

        >>> sc.Chain("a -> b: lambda").hitting_time("b", "a").mean()
        E[T] = 1/λ
        """
        return self.moment(1)

    @question()
    def variance(self) -> Result:
        """Var(T) = E[T²] − E[T]², which is `oo` where the second moment is.

        >>> sc.Chain("a -> b: lambda").hitting_time("b", "a").variance()
        Var(T) = 1/λ²
        """
        first, second = self.moment(1), self.moment(2)
        condition = sp.And(first._inner_condition, second._inner_condition)
        facts = sp.And(self._scope.facts, condition)
        cases = (
            second._inner_value.args
            if isinstance(second._inner_value, sp.Piecewise)
            else [(second._inner_value, sp.true)]
        )
        value = sp.Piecewise(
            *[
                (m if m is sp.oo else textbook_form(m - settled(first._inner_value, sp.And(facts, c)) ** 2, facts), c)
                for m, c in cases
            ]
        )
        name = VARIANCE(self._variable)

        def write(working: DerivationBuilder) -> None:
            first._write(working)
            second._write(working)
            working.define(name, value)
            if value.has(sp.oo) and not value.has(sp.Sum, sp.Integral):
                working.step("variance", "The variance is infinite where the second moment is.", equation(name, value))
            else:
                formula = EXPECTATION(self._variable**2) - EXPECTATION(self._variable) ** 2
                working.step("variance", "Subtract the square of the mean.", *equalities(name, formula, value))

        return Result(Scalar(name, value), self._scope, condition=condition, working=write)

    @question("t")
    def hazard(self, t: Formula = "t") -> Result:
        """The hazard or failure rate h(t) = f(t)/P(T > t), where that probability is positive.

        >>> sc.Weibull(2, "c").hazard("t").value
        2*t/c**2
        """
        reader = self._scope.reader()
        u, point = read_time(t, reader)
        facts, name = self._scope.facts & self._exists, quantity("h", 0)
        pdf, cdf = self._engine.pdf(u), self._engine.cdf(u)
        tail = each_case(lambda part: 1 - part, cdf.value)
        alive = reduce(positive_where(tail), facts)
        value = combined(lambda top, bottom: top / bottom, [pdf.value, tail], facts & alive)

        def start(working: DerivationBuilder) -> None:
            for part, unknown in ((pdf, DENSITY), (cdf, DISTRIBUTION)):
                part.working(working)
                working.define(unknown(u), part.value)

        worked = answer(
            "hazard",
            "Divide the density by the probability of lasting so long.",
            name(u),
            DENSITY(u) / (1 - DISTRIBUTION(u)),
            value,
            after=start,
            condition=alive & pdf.holds_if & cdf.holds_if,
        )
        return at_time(name, worked, u, point, reader.scope(), self._exists)

    def _function_of_time(self, given: Any, what: str, read: Any = read_function, constant: bool = True) -> sp.Lambda:
        """A user's function of this time, fit to be the argument of a question."""
        reader = self._scope.reader()
        own = getattr(self._variable, "name", "")
        names = f"{own if own.replace('_', '').isalpha() else ''} xi X x t T"
        formula = read(given, reader, what, [(X, names)], rivals="T", constant=constant)
        return reader.scope().outward(sp.Lambda(X, formula))

    def _event(self, given: Any) -> sp.Lambda:
        event = self._function_of_time(given, "The event", read_relation)
        if isinstance(event.expr, sp.Expr) and event.expr.has(X):
            raise ModelError(f"An event is a condition such as 'x > 2', or one value, not {given!r}.")
        if not isinstance(event.expr, sp.Expr) and event.expr.free_symbols and not event.expr.has(X):
            raise ModelError(f"The event {given} does not mention the time. Call it x, or xi if x is a parameter.")
        return sp.Lambda(X, sp.Eq(X, event.expr)) if isinstance(event.expr, sp.Expr) else event

    def _expectation(self, g: sp.Expr, x: sp.Symbol, facts: sp.Basic = sp.true, name: sp.Expr | None = None) -> Worked:
        """E[g] for a formula `g` in `x`, in inner symbols. The steps end with an equation for `name`."""
        g = g.xreplace({x: X})
        name = EXPECTATION(replaced(g, X, self._variable)) if name is None else name
        return self._engine.expect(g, name, facts & self._exists)

    def expect(self, g: Any) -> Result:
        """E[g(T)], for a Python function of a symbol, or a formula in `x` (or else in `t`).

        >>> sc.Exponential("mu").expect("min(x, d)").value
        (1 - exp(-d*mu))/mu
        """
        return self._expect(self._function_of_time(g, "The function", constant=False))

    @question("g")
    def _expect(self, g: sp.Lambda) -> Result:
        reader = self._scope.reader()
        formula = read_function(g, reader, "The function", [(X, "")])
        name = EXPECTATION(replaced(formula, X, self._variable))
        scope = reader.scope().releasing(formula)
        return scalar_result(name, self._expectation(formula, X, reader.facts), scope, self._exists)

    def probability(self, event: Any, given: Any = None) -> Result:
        """The probability of a condition on `x` (or else on `t`), perhaps `given` another. A number is one value.

        >>> sc.Exponential("lambda").probability("x > s + u", given="x > s").value
        exp(-lambda*u)
        """
        return self._probability(self._event(event), None if given is None else self._event(given))

    @question("event", "given")
    def _probability(self, event: sp.Lambda, given: sp.Lambda | None) -> Result:
        reader = self._scope.reader()
        tests = [read_relation(e, reader, "The event", [(X, "")]) for e in (event, given) if e is not None]
        facts, scope = reader.facts & self._exists, reader.scope().releasing(*tests)

        def chance(*parts: sp.Basic) -> tuple[sp.Expr, Worked]:
            name = CHANCE(sp.And(*parts).xreplace({X: self._variable}))
            return name, self._engine.chance(sp.And(*parts), name, facts)

        joint, top = chance(*tests)
        if given is None:
            return scalar_result(joint, top, scope, self._exists)
        known, bottom = chance(tests[1])
        possible = positive_where(bottom.value)
        if reduce(possible, facts) is sp.false:
            raise UndefinedError("The event that is given has probability zero.")
        name = GIVEN(*[test.xreplace({X: self._variable}) for test in tests])
        value = combined(lambda a, b: a / b, [top.value, bottom.value], facts & possible)

        def both(working: DerivationBuilder) -> None:
            top.working(working)
            bottom.working(working)

        needs = possible & top.holds_if & bottom.holds_if
        worked = answer("conditioning", "Divide the two.", name, joint / known, value, after=both, condition=needs)
        return scalar_result(name, worked, scope, self._exists)

    @question()
    def size_biased(self) -> "TimeLaw":
        """The law x·P(T ∈ dx)/E[T] of the interval that covers a random point.

        >>> sc.Exponential("lambda").size_biased()
        f(t) = λ²t·e^(-λt)
        """
        mean, finite = finite_mean(self._engine, "Size-biasing")
        scope, exists = joint_reader(self).scope(), reduce(self._exists & finite, self._scope.facts)
        engine = Biased(self._engine, mean, scope.assuming(exists), BIASED)
        return TimeLaw(engine, scope, variable=BIASED, condition=exists, shown="best")

    @question("other")
    def _plus(self, other: Any) -> "TimeLaw":
        if isinstance(other, TimeLaw):
            scope, exists, engine = joint_reader(self, other).scope(), self._exists & other._exists, other._engine
        else:
            reader = joint_reader(self)
            delay = reader.rate(other, "The time added")
            scope, exists = reader.scope(), self._exists
            engine = MeasuredEngine(scope, measure=Measure(atoms=(Atom(delay, sp.S.One),)))
        total = Sum([self._engine, engine], scope.assuming(exists))
        return TimeLaw(total, scope, variable="xi", condition=exists, shown="best")

    @question("factor", "divisor")
    def _times(self, factor: Formula, divisor: Formula = 1) -> "TimeLaw":
        reader = joint_reader(self)
        if isinstance(factor, TimeLaw) or isinstance(divisor, TimeLaw):
            self._not_a_time()
        top, bottom = reader.rate(factor, "The factor"), reader.rate(divisor, "The divisor")
        if top == 0 or bottom == 0:
            raise ModelError("A time can be scaled only by a positive number.")
        engine = Scaled(self._engine, top / bottom, reader.scope().assuming(self._exists))
        return TimeLaw(engine, reader.scope(), variable="xi", condition=self._exists, shown="best")

    def __add__(self, other: Any) -> "TimeLaw":
        """The law of the sum of two independent times, or of a time and a constant."""
        return self if isinstance(other, int) and other == 0 else self._plus(other)

    def __mul__(self, factor: Any) -> "TimeLaw":
        """The law of a positive multiple of the time."""
        return self._times(factor)

    def __truediv__(self, divisor: Any) -> "TimeLaw":
        return self._times(1, divisor)

    def _not_a_time(self, *_: Any) -> NoReturn:
        raise ModelError("Laws of times can be added and scaled. To calculate with the density, use .pdf() or .value.")

    __radd__, __rmul__ = __add__, __mul__
    __sub__ = __rsub__ = __rtruediv__ = __pow__ = __rpow__ = __neg__ = _not_a_time
