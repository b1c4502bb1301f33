"""Results whose entries are the levels of a birth-death chain, as numbers or as symbols."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import sympy as sp

from symctmc.reading.symbols.scope import Scope
from symctmc.results.core.result import Result, inner
from symctmc.results.steps.builder import DerivationBuilder
from symctmc.results.steps.derived import Derived
from symctmc.shapes.content import Family


class ByLevel(Result):
    """The entry `[x]` is `entry(x)`; the whole is that for symbols, as a formula."""

    def __init__(self, entry: Callable[..., Result], indices: tuple[sp.Symbol, ...], scope: Scope) -> None:
        self._at, self._indices = entry, indices
        super().__init__(None, scope.with_running(*indices))

    def __getitem__(self, key: Any) -> Result:
        return self._at(*(key if isinstance(key, tuple) and len(self._indices) > 1 else (key,)))

    def _default_view(self) -> Result:
        return self[self._indices if len(self._indices) > 1 else self._indices[0]]

    @cached_property
    def _derived(self) -> Derived:
        general = inner(self._default_view())
        name, parts = general.name, sp.And.make_args(general.condition)
        domain = sp.And(*[part for part in parts if part.has(*self._indices)])
        family = Family(name.func, self._indices, general.value, domain, None, name.args[len(self._indices) :])

        def write(working: DerivationBuilder) -> None:
            own = DerivationBuilder()
            general.write(own)
            working.definitions |= own.definitions
            working.extend(replace(step, where=sp.And(step.where, general.condition)) for step in own.steps)

        return Derived(family, sp.And(*[part for part in parts if not part.has(*self._indices)]), write)
