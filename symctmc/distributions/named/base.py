"""The base of the laws that users build by name."""

from collections.abc import Mapping
from typing import Any, Self

import sympy as sp

from symctmc.distributions.continuous.engine import TimeEngine
from symctmc.distributions.continuous.law import TimeLaw
from symctmc.distributions.continuous.measure import Measure
from symctmc.errors import AssumptionError, ModelError
from symctmc.limits import Limits
from symctmc.reading.symbols.scope import Formula, Reader, Scope
from symctmc.reading.symbols.substitution import Substitution
from symctmc.render.page.blocks import Block
from symctmc.results.core.question import Query, Queryable, public_kind, question, scope_of
from symctmc.saving import saved


class ConstructorCall(Queryable):
    """How a law was built, so that it can be built again with other values."""

    def __init__(self, kind: type, scope: Scope, assume: list[sp.Basic]) -> None:
        self._kind, self._scope, self._assume = kind, scope, assume

    @question("arguments")
    def build(self, arguments: tuple[Any, ...], options: Mapping[str, Any]) -> Any:
        try:
            return self._kind(*arguments, **options, assume=self._assume, limits=self._scope.limits)
        except ModelError as error:
            raise AssumptionError(str(error)) from None

    def _substituted(self, change: Substitution) -> Self:
        return type(self)(self._kind, self._scope, change.assume)

    def _blocks(self, brief: bool) -> list[Block]:
        return []


class NamedLaw(TimeLaw):
    """A subclass reads its arguments with `start_reading`, and ends its constructor with `_init_distribution`."""

    def _init_distribution(
        self,
        source: Measure | TimeEngine,
        reader: Reader,
        *arguments: Any,
        options: Mapping[str, Any] | None = None,
        **settings: Any,
    ) -> None:
        """`arguments` are in inner symbols, and build this law again along with `options`, which hold no symbols."""
        scope = reader.scope()
        engine = TimeEngine(scope, measure=source) if isinstance(source, Measure) else source
        super().__init__(engine, scope, **{"variable": engine.variable, "shown": "best"} | settings)
        call = ConstructorCall(type(self), scope, [scope.outward(fact) for fact in scope.stated])
        given = {"arguments": _outward(arguments, scope), "options": dict(options or {})}
        self._query = Query(call, "build", given)

    def __reduce_ex__(self, protocol: object) -> tuple[Any, ...]:
        query = self._query
        if query is None or not isinstance(query.subject, ConstructorCall):
            return super().__reduce_ex__(protocol)
        arguments = {"*": query.arguments["arguments"], **query.arguments["options"]}
        return saved("model", public_kind(self), arguments, self._scope)


def _outward(argument: Any, scope: Scope) -> Any:
    if isinstance(argument, Mapping):
        return {key: _outward(value, scope) for key, value in argument.items()}
    if isinstance(argument, list | tuple):
        return type(argument)(_outward(part, scope) for part in argument)
    return scope.outward(argument) if isinstance(argument, sp.Basic) else argument


def start_reading(assume: Any, limits: Limits | None, *parts: Queryable) -> Reader:
    reader = Reader(limits or (scope_of(parts[0]).limits if parts else None))
    for part in parts:
        reader.include(scope_of(part))
    reader.assume(assume)
    return reader


def positive(reader: Reader, value: Formula, what: str) -> sp.Expr:
    if isinstance(value, TimeLaw):
        raise ModelError(f"{what} must be a number or a formula, not a law. For a random choice of laws, use Mixture.")
    read = reader.rate(value, what)
    if read == 0:
        raise ModelError(f"{what} must be positive, not zero.")
    return read


def weights_of(reader: Reader, given: list[Formula], what: str) -> list[sp.Expr]:
    """Probabilities that add up to 1; where that depends on the symbols, it is assumed."""
    weights = [reader.probability(value, f"Probability {place} of {what}") for place, value in enumerate(given, 1)]
    total = sp.Add(*weights)
    reader.require(sp.Eq(total, 1), f"The probabilities of {what} add up to {total}, not to 1.")
    return weights
