"""Questions remember how they were asked, so that `subs` can ask them again of the changed model.

Solving again is what makes a result right at special points (ρ = 1, equal eigenvalues, a rate of 0), and it is also how
an unpickled result gets its working back.
"""

import functools
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Self, TypeVar, cast

import sympy as sp

from symctmc.errors import AssumptionError, ModelError
from symctmc.reading.symbols.scope import Formula, Scope
from symctmc.reading.symbols.substitution import Substitution
from symctmc.render.page.display import Displayed

Method = TypeVar("Method", bound=Callable[..., Any])


class Queryable(Displayed):
    """Something that answers questions: a model, or a result. It is immutable, and keeps its answers."""

    _scope: Scope

    def __setattr__(self, name: str, value: Any) -> None:
        if not name.startswith("_"):
            raise AttributeError(f"A {type(self).__name__} cannot be changed. Make a new one, or use subs.")
        super().__setattr__(name, value)

    def __getstate__(self) -> dict[str, Any]:
        """Everything but what can be worked out again: kept answers and cached properties."""
        cached = functools.cached_property
        return {
            name: value
            for name, value in vars(self).items()
            if name != "_answers" and not isinstance(getattr(type(self), name, None), cached)
        }

    def _substituted(self, change: Substitution) -> Self:
        raise NotImplementedError

    def _changed(self, change: Substitution) -> Self:
        own = change.within(self._scope)
        return self._substituted(own) if own.values else self


class Model(Queryable):
    """A subclass sets `_scope`, and gives `_blocks` and `_substituted`: a new model made of `change(expr)` for each of
    its expressions, with `assume=change.assume` and `limits=change.limits`.
    """

    @property
    def assumptions(self) -> sp.Basic:
        """What was assumed, and what the rates imply, beyond the symbols being positive.

        >>> sc.Chain("a <-> b: λ(1-p), μ").assumptions
        p < 1
        """
        return self._scope.outward(self._scope.facts)

    def subs(self, mapping: Mapping[Any, Formula]) -> Self:
        """The model with values or formulas for some symbols, which are matched by name.

        >>> sc.Chain("a <-> b: lambda, mu").subs({"mu": "2 lambda"}).generator
        Matrix([
        [ -lambda,    lambda],
        [2*lambda, -2*lambda]])
        """
        return self._changed(Substitution.read(self._scope, mapping))


@dataclass(frozen=True)
class Query:
    """`getattr(subject, method)(**arguments)`. The arguments named in `formulas` may hold symbols."""

    subject: Queryable
    method: str
    arguments: Mapping[str, Any]
    formulas: tuple[str, ...]

    def run(self) -> Any:
        return getattr(self.subject, self.method)(**self.arguments)

    def changed(self, change: Substitution) -> "Query":
        try:
            subject = self.subject._changed(change)
        except ModelError as error:
            raise AssumptionError(str(error)) from None
        arguments = {name: _changed(v, change) if name in self.formulas else v for name, v in self.arguments.items()}
        return Query(subject, self.method, arguments, self.formulas)


def _changed(argument: Any, change: Substitution) -> Any:
    if argument is None:
        return None
    if isinstance(argument, Queryable):
        return argument._changed(change)
    if isinstance(argument, Mapping):
        return {key: _changed(value, change) for key, value in argument.items()}
    if isinstance(argument, list | tuple | set | frozenset):
        return type(argument)(_changed(value, change) for value in argument)
    return change(change.scope.reader().parsed(argument, "The formula").value)


def _snapshot(argument: Any) -> Any:
    """A copy that the caller cannot change later."""
    if isinstance(argument, dict):
        return {key: _snapshot(value) for key, value in argument.items()}
    return type(argument)(map(_snapshot, argument)) if type(argument) in (list, set) else argument


def question(*formulas: str) -> Callable[[Method], Method]:
    """Marks a method that returns a `Result`; `formulas` names its arguments that may hold symbols.

    Arguments must pickle: a public method that takes a Python function turns it into data, and passes that to a private
    question. The method must not take `*args`.
    """

    def decorate(method: Method) -> Method:
        signature = inspect.signature(method)

        @functools.wraps(method)
        def ask(self: Queryable, *args: Any, **kwargs: Any) -> Any:
            try:
                bound = signature.bind(self, *args, **kwargs)
            except TypeError as error:
                takes = ", ".join(list(signature.parameters)[1:])
                raise TypeError(f"{method.__name__}({takes}): {error}") from None
            bound.apply_defaults()
            arguments = {name: _snapshot(value) for name, value in list(bound.arguments.items())[1:]}
            simple = all(value is None or isinstance(value, str | int | sp.Basic) for value in arguments.values())
            key = (method.__qualname__, *((type(value), value) for value in arguments.values())) if simple else None
            answers = vars(self).setdefault("_answers", {})
            if key in answers:
                return answers[key]
            answer = method(self, **arguments)._with_query(Query(self, method.__name__, arguments, formulas))
            if key is not None and len(answers) < 10_000:
                answers[key] = answer
            return answer

        return cast(Method, ask)

    return decorate
