"""Laws of non-negative times."""

from dataclasses import dataclass, field
from typing import Any, Protocol

import sympy as sp

from symctmc.algebra.conditions import excludes, reduce, settled
from symctmc.algebra.evaluation import value_at
from symctmc.algebra.notation import equalities, equation, fresh_symbol, phrase, quantity
from symctmc.algebra.tidy import shortest, tidy
from symctmc.errors import ModelError, UndefinedError
from symctmc.reading.scope import Formula, Reader, Scope
from symctmc.render.blocks import Block, Paragraph, say
from symctmc.results.content import Lazy, Scalar
from symctmc.results.derivation import Working
from symctmc.results.question import question
from symctmc.results.result import Result, Writer
from symctmc.results.state_law import EXPECTATION, VARIANCE

DENSITY, DISTRIBUTION = quantity("f", 0), quantity("F", 0)
TRANSFORM = phrase(r"\tilde f(#1)", "f̃(#1)")


@dataclass(frozen=True)
class Worked:
    """A value, where it holds, and the function that writes its steps."""

    value: sp.Expr
    condition: Lazy = sp.true
    working: Writer = field(default=lambda working: None)


class TimeEngine(Protocol):
    """What a `TimeLaw` is computed from. `t` and `s` are positive symbols; `UndefinedError` says "cannot know".

    The steps of each should end with an equation for `DENSITY(t)`, `DISTRIBUTION(t)`, `TRANSFORM(s)` or
    `EXPECTATION(variable**k)`; the law defines that unknown for them.
    """

    def pdf(self, t: sp.Symbol) -> Worked: ...
    def cdf(self, t: sp.Symbol) -> Worked: ...
    def laplace(self, s: sp.Symbol) -> Worked: ...
    def moment(self, k: sp.Expr) -> Worked: ...


def read_time(value: Formula, reader: Reader, default: str = "t") -> tuple[sp.Symbol, sp.Expr]:
    """A symbol to compute with, and the non-negative value that the user wants in its place (often the same)."""
    parameters = {symbol for key, symbol in reader.known.items() if key not in reader.variables}
    point = reader.formula(value, "The time" if default == "t" else "The argument")
    if point.is_extended_real is False or excludes(reader.facts, point >= 0):
        raise ModelError(f"{default} must be zero or more, not {point}.")
    if point.is_Symbol and point.is_positive and point not in parameters:
        return point, point
    reader.require(point >= 0, f"{default} must be zero or more, not {point}.")
    return fresh_symbol(f"{default} u v", parameters | point.free_symbols, positive=True), point


def at_time(
    name: Any, worked: Worked, variable: sp.Symbol, point: sp.Expr, scope: Scope, condition: Lazy = sp.true
) -> Result:
    """The result `name(point)`, from the working for `name(variable)`."""
    value = worked.value
    if point != variable:
        value = value_at(value, variable, point, effort=scope.limits.effort)
        if value is None:
            raise UndefinedError(f"The formula has no value at {point}.")
        value = settled(value, scope.facts)
        value = value if value.has(sp.exp, sp.RootSum) else shortest(value, tidy(value, scope.facts))

    def write(working: Working) -> None:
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


class TimeLaw(Result):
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
        variable: str = "T",
        condition: sp.Basic = sp.true,
        shown: str = "pdf",
        remark: str = "",
    ) -> None:
        """`shown` names the question whose answer is the law's own value: "pdf", "cdf", "laplace" or "mean"."""
        self._argument = fresh_symbol("s u v" if shown == "laplace" else "t u v", scope.taken, positive=True)
        self._exists, self._shown, self._variable = condition, shown, quantity(variable)()
        super().__init__(
            Scalar(None, sp.nan), scope.with_running(self._argument), condition=condition, engine=engine, remark=remark
        )

    def _released(self) -> Result:
        ask = getattr(self, self._shown)
        return ask() if self._shown == "mean" else ask(self._argument)

    # The density may be far dearer than the mean, so nothing is computed until it is asked for.
    _content = property(lambda self: self._released()._content, lambda self, _: None)
    _condition = property(lambda self: self._released()._condition, lambda self, _: None)

    def _write(self, working: Working) -> None:
        self._released()._write(working)

    def _blocks(self, brief: bool) -> list[Block]:
        return self._released()._blocks(brief) + [Paragraph(say(self._remark))] * bool(self._remark)

    def _function(self, name: Any, method: str, argument: Formula, letter: str) -> Result:
        reader = self._scope.reader()
        variable, point = read_time(argument, reader, letter)
        return at_time(
            name, getattr(self._tools.engine, method)(variable), variable, point, reader.scope(), self._exists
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
        name = phrase(r"\Pr(#1 > #2)", "P(#1 > #2)")(self._variable, below.args[0])
        value = sp.Piecewise(*[(1 - v, c) for v, c in known.args]) if isinstance(known, sp.Piecewise) else 1 - known

        def write(working: Working) -> None:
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
        worked = self._tools.engine.moment(order) if order != 0 else Worked(sp.S.One)
        name = EXPECTATION(self._variable**order)

        def write(working: Working) -> None:
            worked.working(working)
            working.define(name, worked.value)

        condition = sp.And(self._exists, Scalar(None, worked.condition).value)
        return Result(Scalar(name, worked.value), reader.scope(), condition=condition, working=write)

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
                (m if m is sp.oo else tidy(m - settled(first._inner_value, sp.And(facts, c)) ** 2, facts), c)
                for m, c in cases
            ]
        )
        name = VARIANCE(self._variable)

        def write(working: Working) -> None:
            first._write(working)
            second._write(working)
            working.define(name, value)
            if value.has(sp.oo) and not value.has(sp.Sum, sp.Integral):
                working.step("variance", "The variance is infinite where the second moment is.", equation(name, value))
            else:
                formula = EXPECTATION(self._variable**2) - EXPECTATION(self._variable) ** 2
                working.step("variance", "Subtract the square of the mean.", *equalities(name, formula, value))

        return Result(Scalar(name, value), self._scope, condition=condition, working=write)
