"""`LossNetwork`: calls that hold circuits on several links, and are lost when they do not fit."""

from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property
from typing import Any

import sympy as sp

from symctmc.algebra.cases.branching import by_cases, decide
from symctmc.algebra.expr.notation import equation, fresh_symbol, label, quantity
from symctmc.algebra.polys.cancel import cancel_factor
from symctmc.chains.lattice.moves import Move, transfer
from symctmc.distributions.discrete.backend import Backend
from symctmc.distributions.discrete.formula import FormulaBackend
from symctmc.distributions.discrete.law import StateLaw
from symctmc.distributions.discrete.table import TableBackend
from symctmc.distributions.named.coercion import as_law
from symctmc.distributions.notation import MARGINAL
from symctmc.errors import ModelError
from symctmc.limits import Limits
from symctmc.queues.networks.base import CAPTION, CONSTANT, MEAN, MEASURE, THROUGHPUT, UTILISATION, Network, entry_of
from symctmc.queues.networks.input import coordinates_for, names_of, service_rate
from symctmc.queues.networks.loss_constants import LossConstants, nested_sum
from symctmc.reading.symbols.scope import Reader, without_running
from symctmc.reading.symbols.substitution import Substitution
from symctmc.render.diagram.diagram import Diagram, Edge, Node
from symctmc.render.page.blocks import Block, Paragraph, Tabulation, listed, say
from symctmc.render.page.display import MOST_LINES_SHOWN, too_large
from symctmc.results.core.by_name import by_name, collection
from symctmc.results.core.question import question
from symctmc.results.core.result import Result, inner
from symctmc.results.steps.builder import DerivationBuilder
from symctmc.shapes.content import Entries, Scalar, Table

BLOCKING = quantity("B")
_MOST_ROUTES_WORKED = 6


def _read_route(route: Hashable, given: Any, links: Sequence[Hashable], reader: Reader) -> tuple[sp.Expr, ...]:
    """The circuits that a call takes on each link."""
    numbered = list(links) == list(range(len(links)))
    if isinstance(given, set | frozenset) or (isinstance(given, list | tuple) and not numbered):
        if len(set(given)) < len(given):
            raise ModelError(f"The route {route} lists a link twice. For several circuits, write {{link: circuits}}.")
        given = dict.fromkeys(given, 1)
    elif not isinstance(given, Mapping) and collection(given) is None and (len(links) == 1 or not numbered):
        given = {links[0]: given} if numbered else {given: 1}
    if not isinstance(given, Mapping):
        raise ModelError(f"Write the route {route} as {{link: circuits}}, or as a set of links.")
    usage = tuple(
        reader.size(circuits, f"The number of circuits that the route {route} takes on the link {link}", least=0)
        for link, circuits in zip(links, by_name(given, links, "link", f"The route {route}", 0), strict=True)
    )
    if not any(usage):
        raise ModelError(f"The route {route} takes no circuit on any link.")
    return usage


class LossNetwork(Network):
    """Erlang's loss network: calls arrive on routes as Poisson streams, and one that does not fit is lost.

    `capacities` gives the circuits of each link (or is one number, for a single link), and `routes` is
    `{route: {link: circuits}}`. `arrivals` and `service` give each route's rates; only the mean holding time matters,
    so `service` may also be any law. With loads ρᵣ, π(n) is proportional to ∏ ρᵣ^nᵣ/nᵣ! on the states that fit.

    >>> link = sc.LossNetwork({"A": 2}, {"voice": {"A": 1}, "video": {"A": 2}}, {"voice": "a", "video": "b"}, 1)
    >>> link.blocking()["voice"]
    B_voice = (a² + 2b)/(a² + 2a + 2b + 2)
    """

    _noun = "route"

    def __init__(
        self,
        capacities: Any,
        routes: Any,
        arrivals: Any,
        service: Any,
        *,
        coordinates: Any = None,
        assume: Any = None,
        limits: Limits | None = None,
    ) -> None:
        links, names, reader = names_of(capacities, "link"), names_of(routes, "route"), Reader(limits)
        if not names or links == []:
            raise ModelError("A loss network needs a link and a route. Give routes as {route: {link: circuits}}.")
        self._names, self._links = tuple(names), tuple(links or [0])
        self._capacities = tuple(
            reader.size(given, f"The capacity of the link {link}", least=0)
            for link, given in zip(self._links, by_name(capacities, self._links, "link", "capacities"), strict=True)
        )
        self._usage = tuple(
            _read_route(name, given, self._links, reader)
            for name, given in zip(names, by_name(routes, names, "route", "routes"), strict=True)
        )
        reader.assume(assume)
        streams, holding = by_name(arrivals, names, "route", "arrivals"), by_name(service, names, "route", "service")
        self._laws = [as_law(given) for given in holding]
        self._arrivals, self._service = [], []
        for name, stream, given in zip(names, streams, holding, strict=True):
            what = f"The service rate on the route {name}"
            self._arrivals.append(reader.rate(stream, f"The arrival rate on the route {name}"))
            self._service.append(reader.rate(service_rate(given, reader, what, insensitive=True), what))
            if self._service[-1] == 0:
                raise ModelError(f"{what} is 0, so its calls would never end.")
        self._coordinates = coordinates_for(names, coordinates, reader, "route")
        self._scope = reader.scope()

    def _arguments(self, change: Substitution) -> Mapping[str, Any]:
        def by_link(values: Sequence[sp.Expr]) -> dict[Hashable, sp.Expr]:
            return dict(zip(self._links, map(change, values), strict=True))

        holding = zip(self._service, self._laws, strict=True)
        return {
            "capacities": by_link(self._capacities),
            "routes": dict(zip(self._names, map(by_link, self._usage), strict=True)),
            "arrivals": list(map(change, self._arrivals)),
            # Other values may leave the mean and not the law, and the mean is all that counts.
            "service": [change(rate) if law is None or change.values else law for rate, law in holding],
            "coordinates": self.coordinates,
        }

    def _blocks(self, brief: bool) -> list[Block]:
        if brief and len(self._names) + len(self._links) > MOST_LINES_SHOWN:
            return [Paragraph(say("A loss network of {} links and {} routes.", len(self._links), len(self._names)))]
        rows = []
        for name, usage, *rates in zip(self._labels, self._usage, self._arrivals, self._service, strict=True):
            taken = [say("{} on {}", n, label(link)) for link, n in zip(self._links, usage, strict=True) if n != 0]
            rows.append((name, *rates, listed(taken)))
        sizes = [say("{} on {}", c, label(link)) for link, c in zip(self._links, self._capacities, strict=True)]
        table = Tabulation(("route", "arrivals", "service", "circuits"), tuple(rows))
        return [table, Paragraph(say("with capacity {}", listed(sizes))), *self._assumed()]

    def diagram(self) -> Diagram:
        """Each route with its arrival rate, and an arrow to each link that it takes circuits on.

        >>> "<svg" in sc.LossNetwork({"A": 5, "B": 3}, {"long": {"A", "B"}, "short": {"A"}}, "a", "mu").diagram().svg()
        True
        """
        nodes = [Node(f"route {place}", name) for place, name in enumerate(self._labels)]
        for place, (link, capacity) in enumerate(zip(self._links, self._capacities, strict=True)):
            nodes.append(Node(f"link {place}", CAPTION(label(link), capacity), shape="station"))
        edges = [Edge(None, f"route {place}", rate) for place, rate in enumerate(self._arrivals)]
        for place, usage in enumerate(self._usage):
            edges += [Edge(f"route {place}", f"link {link}", n) for link, n in enumerate(usage) if n != 0]
        return Diagram(nodes, edges)

    def _moves(self) -> list[Move]:
        count, moves = len(self._names), []
        for place, x in enumerate(self._coordinates):
            moves += [Move(transfer(count, None, place), self._arrivals[place])] * (self._arrivals[place] != 0)
            moves.append(Move(transfer(count, place, None), x * self._service[place]))
        return moves

    @cached_property
    def _region(self) -> sp.Basic:
        taken = [sp.Add(*map(sp.Mul, column, self._coordinates)) for column in zip(*self._usage, strict=True)]
        return sp.And(*map(sp.Le, taken, self._capacities))

    @cached_property
    def _loads(self) -> list[sp.Expr]:
        return [cancel_factor(a / mu, self._scope.facts) for a, mu in zip(self._arrivals, self._service, strict=True)]

    @cached_property
    def _numbers(self) -> LossConstants | None:
        """The recursions, unless a capacity or a number of circuits is a symbol."""
        if not all(size.is_Integer for row in (self._capacities, *self._usage) for size in row):
            return None
        capacities, *usage = (tuple(map(int, row)) for row in (self._capacities, *self._usage))
        return LossConstants(capacities, usage, self._loads, self._scope)

    def _room(self, route: int, calls: Any = 1) -> list[sp.Expr]:
        return [free - calls * needed for free, needed in zip(self._capacities, self._usage[route], strict=True)]

    def _constant(self, room: Sequence[sp.Expr], without: int | None = None) -> sp.Expr:
        routes = [route for route in range(len(self._names)) if route != without]
        if self._numbers:
            return self._numbers.exact.expression(self._numbers.constant(tuple(routes), tuple(map(int, room))))
        routes.sort(
            key=lambda route: (-sum(n != 0 for n in self._usage[route]), all(n in (0, 1) for n in self._usage[route]))
        )
        taken = self._scope.taken | sp.Tuple(*room).free_symbols
        return nested_sum(room, [(self._usage[route], self._loads[route]) for route in routes], taken)

    def _if_it_fits(self, route: int, value: sp.Expr) -> sp.Expr:
        fits = sp.And(*[free >= 0 for free in self._room(route)])
        return by_cases(lambda facts: value if decide(fits, facts) else sp.S.Zero, self._scope.facts)

    def _share(self, route: int, factor: sp.Expr, lost: bool = False) -> sp.Expr:
        """`factor` times the probability that a call on the route is accepted, or that it is `lost`."""
        if numbers := self._numbers:
            routes = tuple(range(len(self._names)))
            ratio = numbers.constant(routes, numbers.less(numbers.capacities, route))
            ratio = ratio / numbers.constant(routes, numbers.capacities)
            value = numbers.exact.expression(-ratio + 1 if lost else ratio)
            return (
                factor * value if value.is_number or factor == 1 else cancel_factor(factor * value, self._scope.facts)
            )
        whole, (capacity, *others) = self._constant(self._capacities), self._capacities
        if lost and not others and self._usage == ((1,),) and self._loads[0] != 0:
            # The two sums differ by their last term alone.
            return factor * self._loads[0] ** capacity / sp.factorial(capacity) / whole
        accepted = self._if_it_fits(route, self._constant(self._room(route)) / whole)
        return sp.piecewise_fold(factor * (1 - accepted if lost else accepted))

    @cached_property
    def _product(self) -> sp.Expr:
        pairs = zip(self._loads, self._coordinates, strict=True)
        return sp.Mul(
            *[r**x / sp.factorial(x) if r != 0 else sp.Piecewise((1, sp.Eq(x, 0)), (0, True)) for r, x in pairs]
        )

    def _write_constant(self, working: DerivationBuilder) -> None:
        here, count = self._coordinates, len(self._names)
        working.define(MEASURE, sp.Lambda(here, self._product))
        if any(law is not None for law in self._laws):
            working.step(
                "insensitivity",
                "The law of a loss network depends on the holding times through their means alone, so take them to "
                "be exponential.",
            )
        working.step(
            "product form",
            "With unlimited circuits the routes would be independent M/M/∞ queues, with the weights",
            equation(MEASURE(*here), self._product),
        )
        lines = [
            equation(a * MEASURE(*here), (x + 1) * mu * MEASURE(*map(sp.Add, here, transfer(count, None, place))))
            for place, (x, a, mu) in enumerate(zip(here, self._arrivals, self._service, strict=True))
            if a != 0
        ]
        sample = " On the first routes:" * (len(lines) > _MOST_ROUTES_WORKED)
        text = "On each route, a call's arrival and its end are in detailed balance." + sample
        working.step("detailed balance", text, *lines[:_MOST_ROUTES_WORKED])
        working.step(
            "truncation",
            say(
                "Keeping only the states with {} removes jumps in pairs, so the weights stay in balance.", self._region
            ),
        )
        name, value = CONSTANT(*self._capacities), self._constant(self._capacities)
        working.define(name, value)
        method = " It is found by recursion on the circuits in use, without listing the states." * bool(self._numbers)
        text = say("Let {} be the sum of the weights of the states that fit in these capacities.{}", name, method)
        working.step("normalisation", text, *[equation(name, value)] * (not too_large(value)))

    @question()
    def normalising_constant(self) -> Result:
        """G, the sum of ∏ ρᵣ^nᵣ/nᵣ! over the states that fit.

        >>> sc.LossNetwork(2, {"call": 1}, "a", 1).normalising_constant()
        G(2) = 1 + a + a²/2
        """
        answer = Scalar(CONSTANT(*self._capacities), self._constant(self._capacities))
        return Result(answer, self._scope, working=self._write_constant)

    @question()
    def stationary(self) -> StateLaw:
        """Erlang's product form π(n) = ∏ (ρᵣ^nᵣ/nᵣ!)/G, on the states that fit.

        >>> sc.LossNetwork(2, {"voice": 1, "video": 2}, 1, 1).stationary()[0, 1]
        π(0, 1) = 2/7
        """
        name = CONSTANT(*self._capacities)
        return self._product_law(self._product / name, {name: self._constant(self._capacities)}, self._write_constant)

    @question()
    def blocking(self) -> Result:
        """The fraction of calls lost on each route: 1 − G(c − aᵣ)/G(c), where aᵣ is what one of its calls takes.

        >>> sc.LossNetwork(2, {"voice": 1, "video": 2}, 1, 1).blocking()
        B_voice = 3/7
        B_video = 5/7
        """

        def earlier(working: DerivationBuilder) -> None:
            self._write_constant(working)
            rooms = {CONSTANT(*self._room(route)): route for route in range(len(self._names))}
            values = {name: self._if_it_fits(route, self._constant(self._room(route))) for name, route in rooms.items()}
            working.definitions.update(values)
            lines = [equation(*pair) for pair in values.items() if not too_large(pair[1])]
            text = "A call is accepted in the states that fit in the capacities less its own circuits."
            working.step("acceptance", text + " Their weights sum to" * bool(lines), *lines[:MOST_LINES_SHOWN])

        return self._table(
            BLOCKING,
            lambda route: self._share(route, sp.S.One, lost=True),
            earlier,
            ("PASTA", "Poisson arrivals see the stationary law, so the fraction lost is"),
            lambda route: 1 - CONSTANT(*self._room(route)) / CONSTANT(*self._capacities),
        )

    def _carried(self, name: Any, offered: Sequence[sp.Expr], step: tuple[str, str]) -> Result:
        return self._table(
            name,
            lambda route: self._share(route, offered[route]),
            inner(self.blocking()).write,
            step,
            lambda route: offered[route] * (1 - BLOCKING(self._labels[route])),
        )

    @question()
    def throughput(self) -> Result:
        """The rate at which calls are accepted on each route.

        >>> sc.LossNetwork(1, {"call": 1}, "lambda", "mu").throughput()
        X_call = λμ/(λ + μ)
        """
        return self._carried(THROUGHPUT, self._arrivals, ("throughput", "The calls that are not lost are carried."))

    @question()
    def mean_number(self) -> Result:
        """The mean number of calls in progress on each route, which is the carried load.

        >>> sc.LossNetwork(1, {"call": 1}, "lambda", "mu").mean_number()
        L_call = λ/(λ + μ)
        """
        text = "By Little's law, the mean number of calls is the rate of acceptance times the mean holding time."
        return self._carried(MEAN, self._loads, ("Little's law", text))

    @question()
    def utilisation(self) -> Result:
        """The mean fraction of circuits in use, by link.

        >>> sc.LossNetwork({"A": 2}, {"voice": {"A": 1}, "video": {"A": 2}}, 1, 1).utilisation()
        U_A = 4/7
        """
        means = self.mean_number()

        def fraction(link: int, named: bool) -> sp.Expr:
            pairs = zip(self._names, self._usage, strict=True)
            used = sp.Add(*[usage[link] * entry_of(means, name, named) for name, usage in pairs if usage[link] != 0])
            value = used / self._capacities[link] if self._capacities[link] != 0 else sp.S.Zero
            return value if named or value.has(sp.Sum) else cancel_factor(value, self._scope.facts)

        return self._table(
            UTILISATION,
            lambda link: fraction(link, False),
            inner(means).write,
            ("utilisation", "Add up the circuits that the calls hold on each link, and divide by its capacity."),
            lambda link: fraction(link, True),
            labels=(self._links, "link"),
        )

    def _marginal_law(self, place: int) -> Backend:
        name, scope, numbers = self._labels[place], without_running(self._scope), self._numbers

        def write(working: DerivationBuilder) -> None:
            self._write_constant(working)
            text = "Fix the calls on the route {}, and sum over the other routes in the capacity that is left."
            working.step("marginal law", say(text, name))

        if numbers:
            routes, room = tuple(range(len(self._names))), numbers.capacities

            def chance(calls: int) -> sp.Expr:
                others = numbers.constant(routes[:place] + routes[place + 1 :], numbers.less(room, place, calls))
                return numbers.exact.expression(numbers.weight(place, calls) * others / numbers.constant(routes, room))

            entries = Entries(range(numbers.most_calls(place, room) + 1), chance)
            table = Table(MARGINAL, entries, (name,))
            return TableBackend(table, scope, working=write, variable=self._coordinates[place]).on_all_levels()
        n, load = fresh_symbol("n k j", scope.taken, integer=True, nonnegative=True), self._loads[place]
        pairs = zip(self._capacities, self._usage[place], strict=True)
        most = sp.Min(*[sp.floor(free / needed) for free, needed in pairs if needed != 0]) if load != 0 else sp.S.Zero
        share = self._constant(self._room(place, n), without=place) / self._constant(self._capacities)
        weight = (load**n / sp.factorial(n) if load != 0 else 1) * share
        variable = self._coordinates[place]
        return FormulaBackend(
            MARGINAL, n, weight, sp.S.Zero, most, scope, working=write, variable=variable, arguments=(name,)
        )
