"""What the networks share in numbers, and `LossNetwork`.

With few states the law is that of the explicit chain. Otherwise the claimed law is taken, once it has passed the test
of global balance against the jumps. Every measure is then an average Σ f(x)·π(x) under that law.
"""

import math
import random
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import sympy as sp
from flint import arb

from symctmc.algebra.numeric.evaluate import evaluate
from symctmc.certificates.equations import Tested
from symctmc.certificates.explicit import ExplicitChain
from symctmc.certificates.lattice import Function, Jumps, State, shifted
from symctmc.certificates.point import Lookup, Point, Reference, Refuted, TooHard, close
from symctmc.certificates.product_laws import BoundedLaw, IndependentLaw, ProductLaw, Room, key_of
from symctmc.certificates.state_laws import ListedLaw, NumericLaw, parts_of
from symctmc.reading.symbols.scope import Formula
from symctmc.results.core.result import Result, inner

_MOST_STATES_SOLVED = 130


class NetworkReference(Reference):
    """A subclass sets `names`, `jumps` and, if the states are finite, `room`."""

    names: list[Hashable]
    jumps: Jumps
    room: Room | None = None

    def _step(self, source: int | None, target: int | None) -> State:
        return tuple((place == target) - (place == source) for place in range(len(self.names)))

    def _recurrent_state(self) -> State:
        return (0,) * len(self.names)

    def _changes(self, place: int) -> list[float]:
        """The numbers present at which a rate changes its formula."""
        return []

    def _filled(self, state: State, places: Sequence[int], source: random.Random) -> State:
        """`state` with more at some of `places`."""
        for place in source.sample(places, len(places)):
            most = self.room.most(place, self.room.left(state)) if self.room else 6
            count = source.choice([0, min(1, most), source.randint(0, most), source.randint(0, most // 3)])
            state = shifted(state, self._step(None, place), count)
        return state

    def _samples(self, law: ProductLaw) -> Iterator[State]:
        """Each coordinate at its ends and beside each change of formula, with the others empty, full or between."""
        source, places, room = random.Random(0), range(len(self.names)), self.room
        occupied = [place for place in places if law.factor(place, 1) != 0]
        for place in places:
            top = room.most(place, room.sizes) if room else math.inf
            marks = [*self._changes(place), *self.at.corners(sp.Lambda(law.counts[place], law.factors[place]))[:6]]
            levels = {0, 1, 2, 5, min(top // 2, 17) if room else 17, top if room else 40}
            levels |= {round(mark) + side for mark in marks for side in (-1, 0, 1)}
            others = [other for other in occupied if other != place]
            for level in sorted(k for k in levels if 0 <= k <= top):
                alone = shifted((0,) * len(places), self._step(None, place), int(level))
                state = self._filled(alone, others, source)
                yield from (alone, state)
                if room and others:
                    last = source.choice(others)
                    yield shifted(state, self._step(None, last), room.most(last, room.left(state)))

    @cached_property
    def claimed(self) -> ProductLaw:
        parts = self.at, self.source.stationary(), self.names, self.jumps
        law = BoundedLaw(*parts, self.room) if self.room else IndependentLaw(*parts)
        states = dict.fromkeys([self._recurrent_state(), *self._samples(law)])
        law.require_stationary(filter(self.jumps.contains, states))
        return law

    def _explicit(self) -> ListedLaw:
        states = [self._recurrent_state()]
        rates: dict[tuple[State, State], float] = {}
        for x in states:
            onward = {y: q for y in self.jumps.near(x) if (q := self.jumps.rate(x, y))}
            rates |= {(x, y): q for y, q in onward.items()}
            states += [y for y in onward if y not in states]
            if len(states) > _MOST_STATES_SOLVED:
                raise TooHard("the network has too many states to solve")
        masses = ExplicitChain(states, rates).stationary(set(states))
        if not all(mass > 1e-280 for mass in masses.values()):
            raise TooHard("the probabilities differ by too many orders")
        self.at.route("the explicit chain")
        return ListedLaw(self.at, {key_of(state): mass for state, mass in masses.items()}, self.names)

    @cached_property
    def law(self) -> NumericLaw:
        if self.room:
            with suppress(TooHard):
                return self._explicit()
        return self.claimed

    def _constant(self, weight: arb, state: State) -> float | Tested:
        """G is the `weight` of a state over its probability. It is compared here, as it may overflow a float."""
        mass = self.law.weight(state) if isinstance(self.law, ProductLaw) else self.law.mass(key_of(state))
        claimed = arb(evaluate(self.at.formula(inner(self.source.normalising_constant()).value)))
        if not close(ratio := float(claimed * mass / weight), 1.0):
            raise Refuted(f"the constant is {ratio:.7g} times the sum of the weights")
        return number if 0 < (number := float(weight / mass)) < math.inf else Tested()

    def _average(self, place: int, f: Callable[[sp.Symbol], sp.Basic]) -> float:
        return self.law.of(f(self.law.coordinates[place]))

    def _mean(self, place: int) -> float:
        return self._average(place, lambda n: n)

    def _by_name(self, answer: Callable[[int], float]) -> Lookup:
        return Lookup(lambda name: answer(self.names.index(name)))

    def stationary(self) -> NumericLaw:
        _ = self.claimed  # Few of the states that are compared may lie in the region, so the formula is tested too.
        return self.law

    def _marginal(self, place: int) -> NumericLaw:
        return self.law.coordinate(place)

    def mean_number(self) -> Lookup:
        return self._by_name(self._mean)


class LossReference(NetworkReference):
    """Holding times are taken to be exponential, since only their means count."""

    room: Room

    def __init__(
        self,
        at: Point,
        capacities: Mapping[Hashable, Formula],
        routes: Mapping[Hashable, Mapping[Hashable, Formula]],
        arrivals: Sequence[Formula],
        service: Sequence[Any],
        coordinates: Any,
    ) -> None:
        super().__init__(at)
        self.names, self.links = list(routes), list(capacities)
        usage = [tuple(at.whole(route[link]) for link in self.links) for route in routes.values()]
        if not all(map(any, usage)):
            raise TooHard("a route takes no circuit here")
        self.room = Room(usage, tuple(map(at.whole, capacities.values())), (math.inf,) * len(self.links))
        self.rates = [1 / at.reference(x).power(1) if isinstance(x, Result) else at.number(x) for x in service]

        def moves(place: int, arrival: float) -> Iterator[tuple[State, Function]]:
            yield self._step(None, place), lambda state: arrival
            yield self._step(place, None), lambda state: state[place] * self.rates[place]

        both = [move for place, arrival in enumerate(arrivals) for move in moves(place, at.number(arrival))]
        self.jumps = Jumps(both, self.room.contains)

    def normalising_constant(self) -> float | Tested:
        """The empty network has the weight 1."""
        return self._constant(arb(1), self._recurrent_state())

    def _lost(self, route: int) -> float:
        """The probability of the states that refuse a call. They are added up, so that a small one keeps its digits."""
        law, room, needed = self.law, self.room, self.room.usage[route]
        if isinstance(law, ListedLaw):
            step = self._step(None, route)
            return sum(p for x, p in law.masses.items() if not room.contains(shifted(parts_of(x), step)))
        assert isinstance(law, BoundedLaw)
        total, sizes = 0.0, list(room.sizes)
        for link, circuits in enumerate(needed):
            # This link is the first that has too few circuits free.
            if circuits and min(sizes) >= 0:
                slack = (*room.slack[:link], circuits - 1, *room.slack[link + 1 :])
                total += law.chance(Room(room.usage, tuple(sizes), slack))
                sizes[link] -= circuits
        return total

    def blocking(self) -> Lookup:
        return self._by_name(self._lost)

    def throughput(self) -> Lookup:
        """As many calls end as are accepted."""
        return self._by_name(lambda route: self.rates[route] * self._mean(route))

    def utilisation(self) -> Lookup:
        def share(link: int) -> float:
            held = sum(usage[link] * self._mean(route) for route, usage in enumerate(self.room.usage) if usage[link])
            return held / self.room.sizes[link] if self.room.sizes[link] else 0.0

        return Lookup(lambda name: share(self.links.index(name)))
