"""A result with one entry for each level of a birth-death chain, each worked out when it is asked for."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import sympy as sp

from symctmc.reading.scope import Scope
from symctmc.results.content import Family, Scalar
from symctmc.results.derivation import Working
from symctmc.results.result import Result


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

    def _write(self, working: Working) -> None:
        general = self._released()
        own = Working()
        general._write(own)
        working.definitions |= own.definitions
        working.extend(replace(step, where=sp.And(step.where, general._inner_condition)) for step in own.steps)
