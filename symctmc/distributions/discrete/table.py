"""Laws over states."""

import numbers
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import sympy as sp

from symctmc.algebra.cases.limits import replaced
from symctmc.algebra.expr.notation import equalities, equation, fresh_symbol, phrase, quantity
from symctmc.algebra.polys.cancel import cancel_factor, gather
from symctmc.distributions.notation import EXPECTATION, GENERATING_FUNCTION, VARIANCE
from symctmc.errors import ModelError, UndefinedError
from symctmc.reading.common.labels import describe_states, find_state, find_states
from symctmc.reading.formula.terms import is_condition
from symctmc.reading.symbols.scope import Formula, Reader, Scope
from symctmc.render.page.blocks import say
from symctmc.render.page.display import too_large
from symctmc.results.core.question import question
from symctmc.results.core.result import Result
from symctmc.results.steps.derivation import DerivationBuilder
from symctmc.shapes.content import Scalar, Table

X = quantity("X")()
PROBABILITY = phrase(r"\Pr(X \in A)", "P(X ∈ A)")()
_MOST_TERMS_SHOWN = 12


class StateLaw(Result):
    """A probability law over states, with the expectations that it gives.

    >>> pi = sc.Chain("0 <-> 1: 1, 2; 1 <-> 2: 1, 2").stationary()
    >>> pi.mean().value, pi.probability({1, 2}).value
    (4/7, 3/7)
    """

    def mean(self) -> Result:
        """E[X] = Σ x·πₓ, for states that are numbers.

        >>> sc.Chain("0 <-> 1: lambda, mu").stationary().mean()
        E[X] = λ/(λ + μ)
        """
        raise NotImplementedError

    def variance(self) -> Result:
        """Var(X) = E[X²] − E[X]².

        >>> sc.Chain("0 <-> 1: lambda, mu").stationary().variance()
        Var(X) = λμ/(λ + μ)²
        """
        raise NotImplementedError

    def expect(self, f: Any) -> Result:
        """E[f(X)] = Σ f(x)·πₓ. `f` is a function, a mapping from states (others count 0), or a formula in `n`.

        >>> sc.Chain("up <-> down: lambda, mu").stationary().expect({"down": "c"}).value
        c*lambda/(lambda + mu)
        """
        raise NotImplementedError

    def probability(self, states: Any) -> Result:
        """P(X ∈ A), for a state, a set or list of states, or a condition on `n` such as `"n >= 2"`.

        >>> sc.Chain("0 <-> 1: 1, 2; 1 <-> 2: 1, 2").stationary().probability("n >= 2").value
        1/7
        """
        raise NotImplementedError

    def pgf(self, z: Formula = "z") -> Result:
        """The generating function G(z) = E[z^X].

        >>> sc.Chain("0 <-> 1: lambda, mu").stationary().pgf("z").value
        (lambda*z + mu)/(lambda + mu)
        """
        raise NotImplementedError


def state_variable(reader: Reader) -> sp.Symbol:
    """The name by which a formula refers to the state: `n`, unless that is a parameter."""
    parameters = {symbol for key, symbol in reader.known.items() if key not in reader.variables}
    return reader.running(fresh_symbol("n k j", parameters).name, integer=True)


def values_by_state(
    f: Any, states: Sequence[Hashable], reader: Reader, what: str, called: Sequence[str] = ()
) -> dict[Hashable, sp.Expr]:
    """A function on finitely many states, from a Python function, a mapping, a list, or a formula in `n`."""
    if isinstance(f, Result):
        f = f.value
    if callable(f) and not isinstance(f, sp.Basic):
        f = {state: f(state) for state in states}
    if isinstance(f, str | sp.Basic | int | float) and not getattr(f, "is_Matrix", False):
        n = state_variable(reader)
        for name in ("X", *called):
            reader.alias(name, n)
        before = reader.scope()
        formula = reader.parsed(f, what).value
        if not isinstance(formula, sp.Tuple):
            require_the_state(formula, n, before, what)
            if formula.has(n):
                require_numbers(states, f"{what} is a formula in {n}")
            return {
                state: replaced(formula, n, reader.formula(state)) if formula.has(n) else formula for state in states
            }
        f = list(formula)
    if not isinstance(f, Mapping):
        listed = list(f) if hasattr(f, "__len__") and not isinstance(f, set) else []
        if len(listed) != len(states):
            raise ModelError(f"{what} must have one value for each of the {len(states)} states.")
        f = dict(zip(states, listed, strict=True))
    known = dict.fromkeys(states, sp.S.Zero)
    given = {find_state(state, known): int(v) if isinstance(v, bool) else v for state, v in f.items()}
    return known | {state: reader.formula(value, f"{what} at {state}") for state, value in given.items()}


def require_the_state(formula: sp.Basic, n: sp.Symbol, before: Scope, what: str) -> None:
    """A formula with a new symbol and no state most likely calls the state by that name."""
    strangers = formula.free_symbols - before.taken
    if strangers and not formula.has(n):
        raise ModelError(f"{what} has {min(strangers, key=str)} in it, but not the state. Call the state {n} or X.")


def require_numbers(states: Sequence[Hashable], why: str) -> None:
    if not all(isinstance(state, numbers.Real) for state in states):
        raise UndefinedError(
            f"{why}, but the states ({describe_states(states, 4)}) are not numbers. "
            "Use expect(f), with a function or a mapping that gives each state a value."
        )


class FiniteLaw(StateLaw):
    """A law given as a `Table`. Its engine, if any, takes a weight for each state and returns their average."""

    _called: tuple[str, ...] = ()

    def __init__(self, content: Table, scope: Scope, *, variable: sp.Symbol | None = None, **options: Any) -> None:
        """Formulas may call the state `variable`, beside n and X."""
        super().__init__(content, scope, **options)
        self._called = () if variable is None else (variable.name,)

    @property
    def _table(self) -> Table:
        assert isinstance(self._content, Table)
        return self._content

    @property
    def _states(self) -> list[Hashable]:
        return list(self._table.entries)

    def _weighted(self, weights: Sequence[sp.Expr]) -> sp.Expr:
        engine: Callable[[Sequence[sp.Expr]], sp.Expr] | None = self._callbacks.engine
        if any(weight.has(sp.nan, sp.zoo, sp.oo, -sp.oo) for weight in weights):
            raise UndefinedError("The function has no finite value at some state.")
        if engine:
            return engine(weights)
        pairs = zip(self._states, weights, strict=True)
        return cancel_factor(
            sp.Add(*[weight * self._table.entries[x] for x, weight in pairs if weight]), self._scope.facts
        )

    def _sum_step(
        self, working: DerivationBuilder, name: sp.Expr, weights: Sequence[sp.Expr], value: sp.Expr, text: str
    ) -> None:
        terms = [(self._table.entry(x), weight) for x, weight in zip(self._states, weights, strict=True) if weight]
        working.define(name, value)
        if len(terms) > _MOST_TERMS_SHOWN or too_large(value):
            working.step(
                "expectation", say("{} The sum has {} terms, added exactly.", text, len(terms)), equation(name, value)
            )
            return
        for entry, _ in terms:
            working.definitions.setdefault(entry.name, entry.value)
        total = sp.Add(*[weight * entry.name for entry, weight in terms])
        working.step("expectation", text, *equalities(name, total, value))

    def _sum(self, name: sp.Expr, weights: Sequence[sp.Expr], reader: Reader, text: str) -> Result:
        value = self._weighted(weights)

        def write(working: DerivationBuilder) -> None:
            self._write(working)
            self._sum_step(working, name, weights, value, text)

        return Result(Scalar(name, value), reader.scope(), condition=lambda: self._inner_condition, working=write)

    def _numbers(self, what: str) -> list[sp.Expr]:
        require_numbers(self._states, f"{what} needs states that are numbers")
        return [Reader().formula(state) for state in self._states]

    @question()
    def mean(self) -> Result:
        return self._sum(
            EXPECTATION(X), self._numbers("A mean"), self._scope.reader(), "Weight each state by its probability."
        )

    @question()
    def variance(self) -> Result:
        squares = [x**2 for x in self._numbers("A variance")]
        mean, second = self.mean(), self._weighted(squares)
        times = [argument for argument in self._table.arguments if argument.is_Symbol]
        difference = second - mean._inner_value**2
        value = (
            gather(difference, times[0], self._scope.facts) if times else cancel_factor(difference, self._scope.facts)
        )

        def write(working: DerivationBuilder) -> None:
            mean._write(working)
            self._sum_step(working, EXPECTATION(X**2), squares, second, "Likewise for the squares.")
            formula = EXPECTATION(X**2) - EXPECTATION(X) ** 2
            working.define(VARIANCE(X), value)
            working.step("variance", "Subtract the square of the mean.", *equalities(VARIANCE(X), formula, value))

        return Result(Scalar(VARIANCE(X), value), self._scope, condition=lambda: self._inner_condition, working=write)

    def expect(self, f: Any) -> Result:
        reader = self._scope.reader()
        values = values_by_state(f, self._states, reader, "The function", self._called)
        return self._expect(
            {state: reader.scope().outward(value) for state, value in values.items()} if reader.originals else values
        )

    @question("f")
    def _expect(self, f: Any) -> Result:
        reader = self._scope.reader()
        weights = list(values_by_state(f, self._states, reader, "The function", self._called).values())
        text = "Weight each value by its state's probability."
        return self._sum(EXPECTATION(quantity("f", 0)(X)), weights, reader, text)

    def probability(self, states: Any) -> Result:
        return self._probability(self._event(states))

    def _event(self, states: Any) -> list[Hashable]:
        written = isinstance(states, str) and states not in self._table.entries and set(states) & set("<>=≤≥≠\\")
        if written or is_condition(states):
            truths = values_by_state(states, self._states, self._scope.reader(), "The event", self._called)
            if not all(truth in (sp.true, sp.false) for truth in truths.values()):
                raise ModelError(f"The event {states} must depend on the state alone.")
            states = [state for state, truth in truths.items() if truth]
        return find_states(states, self._table.entries)

    @question()
    def _probability(self, states: Any) -> Result:
        # After subs, a question that was asked of an infinite law may arrive here in its own terms.
        chosen = self._event(states)
        members = set(chosen)
        weights = [sp.Integer(state in members) for state in self._states]
        text = f"Add up the probabilities of the states in A = {{{describe_states(chosen)}}}."
        return self._sum(PROBABILITY, weights, self._scope.reader(), text)

    @question("z")
    def pgf(self, z: Formula = "z") -> Result:
        reader = self._scope.reader()
        point = reader.formula(z, "The argument")
        powers = [point**x for x in self._numbers("A generating function")]
        return self._sum(GENERATING_FUNCTION(point), powers, reader, "Weight each power by its state's probability.")
