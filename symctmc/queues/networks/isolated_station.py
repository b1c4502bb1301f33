"""A station of an open network as the birth–death chain that it would be alone, fed by its traffic."""

from functools import cached_property
from typing import Any

import sympy as sp

from symctmc.algebra.cases.conditions import reduce
from symctmc.algebra.cases.limits import substitute
from symctmc.algebra.expr.inspection import size
from symctmc.algebra.expr.notation import fresh_symbol
from symctmc.algebra.polys.cancel import cancel_factor
from symctmc.algebra.simplify.textbook import textbook_form
from symctmc.chains.birth_death.model import BirthDeath
from symctmc.distributions.discrete.law import CountLaw, formula_of
from symctmc.queues.networks.stations import PRESENT, Station
from symctmc.reading.symbols.scope import Scope
from symctmc.results.core.result import inner

_LARGEST_TESTED = 150


class IsolatedStation:
    """A symbolic load is called `rho` while the chain is solved, and is put back in the answers."""

    def __init__(self, station: Station, traffic: sp.Expr, scope: Scope, chains: dict[Any, BirthDeath]) -> None:
        """`chains` is shared by a network's stations, so that those of one kind are solved once."""
        self._chains = chains
        self.station, self.traffic, self._scope = station, traffic, scope
        self.unit = station.rate.as_independent(PRESENT, as_Add=False)[0]
        self.load = cancel_factor(traffic / self.unit, scope.facts)
        self.rho = self.load if self.load.is_number else fresh_symbol("rho r", scope.taken, positive=True)

    @cached_property
    def _chain(self) -> BirthDeath:
        death = self.station.total(PRESENT) / self.unit
        own = sp.Tuple(self.rho, death).free_symbols
        facts = [fact for fact in sp.And.make_args(self._scope.facts) if fact.free_symbols & own]
        if (self.rho, death) not in self._chains:
            self._chains[self.rho, death] = BirthDeath(self.rho, death, assume=facts, limits=self._scope.limits)
        return self._chains[self.rho, death]

    def with_load(self, expr: sp.Basic, load: sp.Expr | None = None) -> Any:
        return expr if self.rho == self.load else expr.xreplace({self.rho: self.load if load is None else load})

    @cached_property
    def stable(self) -> sp.Basic:
        if self.traffic == 0:
            return sp.true
        answer = self._chain.classify()["positive recurrent"]
        condition = sp.And(inner(answer).value, inner(answer).condition)
        if getattr(condition, "lts", None) == self.rho and self.rho != self.load:
            # Traffic against capacity, as books have it, with nothing multiplied out.
            compare = sp.Le if "=" in condition.rel_op else sp.Lt
            condition = compare(self.traffic, condition.gts * self.unit)
        else:
            condition = self.with_load(condition)
        settled = reduce(condition, self._scope.facts) if size(condition, _LARGEST_TESTED) < _LARGEST_TESTED else None
        return settled if settled is sp.true or settled is sp.false else condition

    @cached_property
    def law(self) -> CountLaw:
        """In `rho`. The station must have traffic, and be stable for some values of the parameters."""
        return self._chain.stationary()

    def chance(self, n: sp.Expr, load: sp.Expr | None = None) -> sp.Expr:
        """The probability of `n` present, with `load` standing for the load."""
        if self.traffic == 0:
            return sp.Piecewise((1, sp.Eq(n, 0)), (0, True))
        return self.with_load(substitute(inner(self.law).value, {formula_of(self.law).n: n}), load)

    def mean(self, facts: sp.Basic) -> sp.Expr:
        if self.traffic == 0:
            return sp.S.Zero
        value = self.with_load(inner(self.law.mean()).value)
        return value if value.has(sp.Sum) else textbook_form(value, facts, ratios=True)
