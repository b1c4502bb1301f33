"""Models, results and their functions, from what a pickle holds."""

from collections.abc import Mapping, Sequence
from typing import Any

from symctmc.reading.symbols.scope import Scope
from symctmc.results.core.numeric_function import NumericFunction
from symctmc.results.core.question import Query, Queryable, construct
from symctmc.results.core.result import Result, loaded
from symctmc.saving import builder_of


def model(kind: str | type, arguments: Mapping[str, Any], scope: Scope) -> Queryable:
    """`scope` brings back the assumptions, and the symbols that the arguments no longer hold."""
    return construct(builder_of(kind) if isinstance(kind, str) else kind, arguments, scope, scope.limits)


def answer(question: tuple[Queryable, str, Mapping[str, Any]], scope: Scope, value: Any = None) -> Result:
    return loaded(Query(*question), scope, value)


def function(result: Result, names: Sequence[str], digits: int) -> NumericFunction:
    return result.lambdify(list(names), digits=digits)
