"""Results whose entries are the levels of a birth-death chain, as numbers or as symbols."""

from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import sympy as sp

from symctmc.distributions.discrete.table import FiniteLaw, X
from symctmc.distributions.notation import CHANCE
from symctmc.reading.symbols.scope import Formula, Scope
from symctmc.results.core.question import question
from symctmc.results.core.result import Result
from symctmc.results.steps.derivation import DerivationBuilder
from symctmc.shapes.content import Family, Scalar


class ByLevel(Result):
    """The entry `[x]` is `model.method(*arguments, x)`; the whole is that for symbols, as a formula."""

    def __init__(
        self, model: Any, method: str, arguments: tuple[Any, ...], indices: tuple[sp.Symbol, ...], scope: Scope
    ) -> None:
        self._question, self._indices = (model, method, arguments), indices
        super().__init__(Scalar(None, sp.nan), scope.with_running(*indices))

    def __getitem__(self, key: Any) -> Result:
        model, method, arguments = self._question
        levels = key if isinstance(key, tuple) and len(self._indices) > 1 else (key,)
        return getattr(model, method)(*arguments, *levels)

    def _released(self) -> Result:
        return self[self._indices if len(self._indices) > 1 else self._indices[0]]

    @cached_property
    def _whole(self) -> tuple[Family, Scalar]:
        general = self._released()
        assert isinstance(general._content, Scalar) and general._content.name is not None
        name, parts = general._content.name, sp.And.make_args(general._inner_condition)
        domain = sp.And(*[part for part in parts if part.has(*self._indices)])
        family = Family(name.func, self._indices, general._inner_value, domain, None, name.args[len(self._indices) :])
        return family, Scalar(None, sp.And(*[part for part in parts if not part.has(*self._indices)]))

    _content = property(lambda self: self._whole[0], lambda self, _: None)
    _condition = property(lambda self: self._whole[1], lambda self, _: None)

    def _write(self, working: DerivationBuilder) -> None:
        general = self._released()
        own = DerivationBuilder()
        general._write(own)
        working.definitions |= own.definitions
        working.extend(replace(step, where=sp.And(step.where, general._inner_condition)) for step in own.steps)


class ListedLaw(FiniteLaw):
    """A law on the finitely many levels within reach, which answers like a `CountLaw`: it is 0 on all others."""

    @classmethod
    def of(cls, law: Result) -> Self:
        listed = object.__new__(cls)
        vars(listed).update(vars(law._with_query(None)))
        return listed

    def __getitem__(self, key: Any) -> Result:
        return self._term((key,))

    @question("indices")
    def _term(self, indices: tuple[Formula, ...]) -> Result:
        reader, table = self._scope.reader(), self._table
        level = reader.state(indices[0])
        if level.is_Integer and int(level) in table.entries:
            return self._entry(int(level))
        value = sp.Piecewise(*[(p, sp.Eq(level, state)) for state, p in table.entries.items()], (0, True))
        return self._part(
            Scalar(table.name(level, *table.arguments), value), reader.scope(), lambda: self._inner_condition
        )

    def tail(self, k: Formula = "k") -> Result:
        return self._tail(k)

    @question("k")
    def _tail(self, k: Formula) -> Result:
        reader = self._scope.reader()
        level = reader.state(k)
        weights = [sp.Piecewise((1, level <= state), (0, True)) for state in self._states]
        return self._sum(CHANCE(sp.Ge(X, level)), weights, reader, "Add up the probabilities from that level on.")
