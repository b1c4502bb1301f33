"""The stations of an open or closed network."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import sympy as sp

from symctmc.algebra.cases.conditions import excludes, settled
from symctmc.algebra.cases.limits import substitute
from symctmc.algebra.expr.names import name_key
from symctmc.algebra.expr.notation import fresh_symbol, label
from symctmc.algebra.points.sampling import points
from symctmc.algebra.series.products import running_product
from symctmc.chains.lattice.input import require_rate, sizes_in, state_formula
from symctmc.distributions.named.coercion import as_law
from symctmc.errors import ModelError
from symctmc.queues.networks.input import distinct, names_of, service_rate
from symctmc.reading.common.warn import warn
from symctmc.reading.symbols.scope import Reader
from symctmc.reading.symbols.substitution import Substitution
from symctmc.results.core.by_name import by_name, collection

PRESENT = sp.Symbol("n", integer=True, nonnegative=True)


@dataclass(frozen=True)
class Station:
    """`servers` servers, each of rate `rate`; or, if `servers` is None, the total `rate` as a formula in `PRESENT`."""

    name: Hashable
    rate: sp.Expr
    servers: sp.Expr | None

    @property
    def label(self) -> sp.Basic:
        return label(self.name)

    def total(self, present: Any) -> sp.Expr:
        """The rate at which services end when `present` ≥ 1 customers are there."""
        if self.servers is None:
            return substitute(self.rate, {PRESENT: present})
        return self.rate if self.servers == 1 else self.rate * sp.Min(present, self.servers)

    def weight(self, flow: sp.Expr, n: sp.Symbol, facts: sp.Basic) -> sp.Expr:
        """The product of flow/total(k) for k from 1 to `n`: the station's factor in the product form."""
        if flow == 0:
            return sp.Piecewise((1, sp.Eq(n, 0)), (0, True))
        if self.servers is None:
            constant, varying = self.rate.as_independent(PRESENT, as_Add=False)
            if not varying.has(sp.Piecewise, sp.Min, sp.Max, sp.Abs):
                return (flow / constant) ** n * running_product(constant / self.total(n + 1), n, sp.S.Zero, facts)
            k = fresh_symbol("k j i", {n, *self.rate.free_symbols, *flow.free_symbols}, integer=True, positive=True)
            return (flow / constant) ** n / sp.Product(substitute(varying, {PRESENT: k}), (k, 1, n))
        load, c = flow / self.rate, self.servers
        if c == 1 or c is sp.oo:
            return load**n if c == 1 else load**n / sp.factorial(n)
        return load**n / sp.Piecewise((sp.factorial(n), n <= c), (sp.powsimp(sp.factorial(c) * c ** (n - c)), True))

    def changed(self, change: Substitution) -> tuple[Any, Any]:
        """The `service` and `servers` of the changed station."""
        rate = change(self.rate.xreplace({PRESENT: (variable := sp.Dummy(integer=True, nonnegative=True))}))
        return (sp.Lambda(variable, rate), 1) if self.servers is None else (rate, change(self.servers))


def _station(name: Hashable, service: Any, servers: sp.Expr, reader: Reader) -> Station:
    what = f"The service rate at the station {name}"
    rate = state_formula(service_rate(service, reader, what), [PRESENT], reader, what)
    if not rate.has(PRESENT):
        rate = reader.rate(reader.scope().outward(rate), what)
        if rate == 0:
            raise ModelError(f"{what} is 0, so its customers would never leave.")
        return Station(name, rate, servers)
    if servers != 1:
        raise ModelError(f"{what} is a formula in n, the total rate with n present. Give it no number of servers.")
    require_rate(rate, [PRESENT], PRESENT >= 1, reader, what)
    if not excludes(sp.And(reader.facts, PRESENT >= 1), sp.Eq(rate, 0)) and _vanishes_somewhere(rate):
        raise ModelError(f"{what} is {rate}, which is 0 for some n ≥ 1. It must be positive whenever anyone is there.")
    constant, varying = settled(rate, PRESENT >= 1).as_independent(PRESENT, as_Add=False)
    if varying in (1, PRESENT):
        return Station(name, constant, sp.S.One if varying == 1 else sp.oo)
    if isinstance(varying, sp.Min) and len(others := set(varying.args) - {PRESENT}) == len(varying.args) - 1 == 1:
        (count,) = others
        if count.is_integer and not count.has(PRESENT):
            return Station(name, constant, count)
    return Station(name, rate, None)


def _vanishes_somewhere(rate: sp.Expr) -> bool:
    return next(points([rate], sp.And(PRESENT >= 1, sp.Eq(rate, 0))), None) is not None


def _notice_other_names(name: Hashable, rate: sp.Expr, reader: Reader) -> None:
    """Books write the number present as nᵢ, or as the k of min(k, c)."""
    capped = {s for cap in rate.atoms(sp.Min) for s in cap.args if str(s) in ("k", "j", "m", "x")}
    own = {s for s in rate.free_symbols if name_key(str(s)) == name_key(f"n_{name}")}
    for symbol in sp.ordered(capped | own) if not rate.has(PRESENT) else ():
        if name_key(str(symbol)) not in reader.known:
            warn(f"The service rate at the station {name} takes {symbol} for a constant. The number present is n.")


def read_stations(names: Sequence[Hashable], service: Any, servers: Any, assume: Any, reader: Reader) -> list[Station]:
    """Reads the sizes, the assumptions and the rates, in that order. `n` is left declared as a running variable."""
    services = by_name(service, names, "station", "service")
    counts = [
        reader.size(count, f"The number of servers at the station {name}", infinite=True)
        for name, count in zip(names, by_name(servers, names, "station", "servers", 1), strict=True)
    ]
    if PRESENT.name in reader.known:
        raise ModelError("In a network n stands for the number at a station. Give the size another name, such as N.")
    draft = reader.scope().reader()
    for each in (draft, reader):
        each.running(PRESENT.name, integer=True, nonnegative=True)
    formulas = [
        (name, given)
        for name, given in zip(names, services, strict=True)
        if isinstance(given, str | sp.Expr) and as_law(given) is None
    ]
    rates = [draft.formula(given, f"The service rate at the station {name}") for name, given in formulas]
    for (name, _), rate in zip(formulas, rates, strict=True):
        _notice_other_names(name, rate, reader)
    reader.integers |= sizes_in(rates, [PRESENT])
    reader.assume(assume)
    return [_station(*parts, reader) for parts in zip(names, services, counts, strict=True)]


def station_names(stations: Any, service: Any, others: Sequence[Any], routed: list[Hashable] | None) -> list[Hashable]:
    """The names that were given, or else those of `service`; for one shared rate, whatever the rest speaks of."""
    if stations is not None and not isinstance(collection(stations), list):
        raise ModelError("stations must be a list of names.")
    names = names_of(service, "station") if stations is None else distinct(stations, "station")
    if names is None:
        mentioned = [*(names_of(other, "station") for other in others), routed]
        spoken: list[Any] = list(dict.fromkeys(name for found in mentioned for name in found or ())) or [0]
        names = sorted(spoken) if all(type(name) is int for name in spoken) else spoken
    if not names:
        raise ModelError("A network needs at least one station. Give service as a list or mapping of rates.")
    return names
