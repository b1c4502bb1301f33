"""`JacksonNetwork` and `ClosedNetwork` in numbers: a customer goes from i to j at the rate μᵢ(nᵢ)·pᵢⱼ.

Traffic and visit ratios are the times that one customer spends in the explicit chain of the routing. A station is
stable if a long queue there drifts down or, with a total rate, if the series of its birth–death chain converges.
"""

import math
from collections.abc import Hashable, Mapping, Sequence
from functools import cache, cached_property
from typing import Any

import sympy as sp
from flint import arb

from symctmc.certificates.birth_death import BirthDeathReference
from symctmc.certificates.equations import Tested
from symctmc.certificates.explicit import ExplicitChain, Vector
from symctmc.certificates.lattice import Function, Jumps, State
from symctmc.certificates.networks import NetworkReference
from symctmc.certificates.point import Lookup, Point, Refuted, TooHard, close
from symctmc.certificates.product_laws import Room
from symctmc.reading.symbols.scope import Formula
from symctmc.results.core.by_name import place_of
from symctmc.results.core.result import inner

Routing = Mapping[tuple[Hashable, Hashable], sp.Expr]

_OUTSIDE = None
_PRESENT = sp.Symbol("n", integer=True, nonnegative=True)


class StationsReference(NetworkReference):
    def __init__(
        self, at: Point, service: Sequence[Any], servers: Sequence[Formula], routing: Routing, names: Sequence[Hashable]
    ) -> None:
        super().__init__(at)
        self.names, self.servers = list(names), list(map(at.whole, servers))
        self.varying = [isinstance(rate, sp.Lambda) for rate in service]
        self.totals = [
            at.formula(rate) if varying else sp.Lambda(_PRESENT, at.formula(rate) * self._serving(place, _PRESENT))
            for place, (rate, varying) in enumerate(zip(service, self.varying, strict=True))
        ]
        self.speeds = [cache(at.function(total)) for total in self.totals]
        self.routing = {(self.names.index(x), self.names.index(y)): at.formula(p) for (x, y), p in routing.items()}

    def _serving(self, place: int, n: sp.Symbol) -> sp.Expr:
        return n if math.isinf(self.servers[place]) else sp.Min(n, self.servers[place])

    def _moves(self, arcs: Mapping[tuple[Any, Any], float]) -> list[tuple[State, Function]]:
        """An arc from outside has a rate, and any other a probability."""

        def rate(i: int | None, share: float) -> Function:
            return lambda state: share if i is None else share * self.speeds[i](state[i])

        return [(self._step(i, j), rate(i, share)) for (i, j), share in arcs.items() if i != j and share]

    def _changes(self, place: int) -> list[float]:
        return self.at.corners(self.totals[place])[:6]

    def _throughput(self, place: int) -> float:
        # A total rate need not vanish, or even be defined, with no one there.
        return self._average(place, lambda n: sp.Piecewise((self.totals[place](n), n >= 1), (0, True)))

    def _waiting(self, place: int) -> float:
        servers = self.servers[place]
        return 0.0 if math.isinf(servers) else self._average(place, lambda n: sp.Max(n - servers, 0))

    def _per_visit(self, place: int, number: float, alone: float) -> float:
        """The time that all spend there, shared among the visits that end."""
        return number / flow if (flow := self._throughput(place)) else alone

    def utilisation(self) -> Lookup:
        def share(place: int) -> float:
            servers = 1 if math.isinf(self.servers[place]) else self.servers[place]
            return self._average(place, lambda n: sp.Min(n, servers)) / servers

        return self._by_name(share)

    def mean_queue(self) -> Lookup:
        return self._by_name(self._waiting)

    def mean_wait(self) -> Lookup:
        return self._by_name(lambda place: self._per_visit(place, self._waiting(place), 0.0))

    def _visit_times(self) -> Lookup:
        return self._by_name(lambda place: self._per_visit(place, self._mean(place), 1 / self.speeds[place](1)))


class JacksonReference(StationsReference):
    def __init__(
        self,
        at: Point,
        arrivals: Sequence[Formula],
        service: Sequence[Any],
        servers: Sequence[Formula],
        routing: Routing,
        stations: Sequence[Hashable],
        coordinates: Any,
    ) -> None:
        super().__init__(at, service, servers, routing, stations)
        self.places, self.arrivals = range(len(stations)), dict(enumerate(map(at.number, arrivals)))
        arcs: dict[tuple[Any, Any], float] = {arc: at.number(p) for arc, p in self.routing.items()}
        for place in self.places:
            arcs[place, _OUTSIDE] = at.number(1 - sp.Add(*[p for (i, _), p in self.routing.items() if i == place]))
        self.arcs, self.path = arcs, ExplicitChain([*self.places, _OUTSIDE], arcs)
        entries = {(_OUTSIDE, place): rate for place, rate in self.arrivals.items()}
        self.jumps = Jumps(self._moves(arcs | entries), lambda state: True)

    @cached_property
    def flows(self) -> Vector:
        """With probabilities for rates, a visit lasts one unit of time on average."""
        self.at.route("the explicit chain of one customer's route")
        return self.path.solve(self.places, self.arrivals, forward=True)

    def traffic(self) -> Lookup:
        return self._by_name(self.flows.__getitem__)

    def _keeps_up(self, place: int) -> bool:
        # Floating point cannot tell a load of exactly 1, so the claimed traffic is taken once it has been compared.
        flow = self.at.formula(inner(self.source.traffic()).value[self.names[place]])
        if not close(self.at.number(flow), self.flows[place]):
            raise Refuted(f"the traffic at the station {self.names[place]} is {self.flows[place]:.7g}")
        if not self.flows[place] or math.isinf(self.servers[place]):
            return True
        if self.varying[place]:
            alone = BirthDeathReference(self.at, flow, self.totals[place](_PRESENT), 0, sp.oo)
            return alone.classify()["positive recurrent"]
        self.at.route("the drift of a long queue")
        return self.at.number(flow - self.totals[place](self.servers[place])) < 0

    def stable(self) -> bool:
        return all(map(self._keeps_up, self.places))

    def mean_total(self) -> float:
        return sum(map(self._mean, self.places))

    def mean_sojourn(self, station: Any) -> float:
        """A customer's mean number of visits to each station, times the length of one."""
        times = self._visit_times()
        if station is not None:
            return times[self.names[place_of(station, self.names, "station")]]
        return sum(self.flows[i] * times[name] for i, name in enumerate(self.names)) / sum(self.arrivals.values())

    def _stream(self, source: int | None, target: int | None) -> float:
        places = self.places if source is None else [source]
        rates = {i: rate for i in places if (rate := self.flows[i] * self.arcs.get((i, target), 0.0))}
        if target is not None and source in self.path.reach([target]):
            raise Refuted("customers can join the stream again")
        if not all(map(self._keeps_up, self.path.reach(rates, backwards=True))):
            raise Refuted("a station that feeds the stream cannot keep up")
        return sum(rates.values())


class ClosedReference(StationsReference):
    def __init__(
        self,
        at: Point,
        population: Formula,
        service: Sequence[Any],
        servers: Sequence[Formula],
        routing: Routing | None,
        stations: Sequence[Hashable],
        coordinates: Any,
        visits: Sequence[Formula] | None = None,
    ) -> None:
        super().__init__(at, service, servers, routing or {}, stations)
        places, self.population = range(len(stations)), at.whole(population)
        if visits is None:
            arcs = {arc: at.number(p) for arc, p in self.routing.items()}
            path = ExplicitChain(places, arcs)
            if len(path.closed) > 1:
                raise TooHard("the routing falls apart here")
            times, self.first = path.stationary(path.closed[0]), min(path.closed[0])
            self.ratios = [times.get(place, 0.0) / times[self.first] for place in places]
        else:
            # Any routing with these visits will do: go round a ring, and repeat each station as often as it needs.
            self.ratios = list(map(at.number, visits))
            ring = [place for place in places if self.ratios[place]]
            if not ring:
                raise TooHard("no station is visited here")
            self.first, least = ring[0], min(self.ratios[place] for place in ring)
            arcs = {(i, j): least / self.ratios[i] for i, j in zip(ring, [*ring[1:], ring[0]], strict=True)}
            arcs |= {(place, self.first): 1.0 for place in places if place not in ring}
        self.room = Room([(1,)] * len(places), (self.population,), (0,))
        self.jumps = Jumps(self._moves(arcs), lambda state: sum(state) == self.population)

    def _recurrent_state(self) -> State:
        return tuple(self.population * part for part in self._step(None, self.first))

    def visits(self) -> Lookup:
        self.at.route("the explicit chain of one customer's route")
        return self._by_name(self.ratios.__getitem__)

    def throughput(self) -> Lookup:
        return self._by_name(self._throughput)

    def normalising_constant(self) -> float | Tested:
        """With everyone at one station, the weight is by definition that station's alone."""
        shares = (self.ratios[self.first] / self.speeds[self.first](k + 1) for k in range(self.population))
        return self._constant(math.prod(shares, start=arb(1)), self._recurrent_state())
