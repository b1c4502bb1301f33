"""`ClosedNetwork`: a fixed population that circulates among stations."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import sympy as sp

from symctmc.algebra.cases.limits import substitute
from symctmc.algebra.expr.graphs import strong_components
from symctmc.algebra.expr.notation import equalities, equation, phrase, quantity
from symctmc.distributions.discrete.backend import Backend
from symctmc.distributions.discrete.formula import FormulaBackend
from symctmc.distributions.discrete.law import StateLaw
from symctmc.distributions.discrete.table import TableBackend
from symctmc.distributions.notation import MARGINAL
from symctmc.errors import ModelError, UndefinedError
from symctmc.limits import Limits
from symctmc.queues.networks.base import CONSTANT, MEAN, THROUGHPUT, entry_of
from symctmc.queues.networks.convolution import Convolution, SymbolicConvolution
from symctmc.queues.networks.routing import Traffic, names_in, read_routing, remainder
from symctmc.queues.networks.station_network import WEIGHT, StationNetwork
from symctmc.queues.networks.stations import PRESENT, Station, read_stations, station_names
from symctmc.reading.common.labels import describe_states
from symctmc.reading.symbols.scope import Formula, Reader, without_running
from symctmc.reading.symbols.substitution import Substitution
from symctmc.render.page.blocks import Block, Paragraph, listed, say
from symctmc.render.page.display import too_large
from symctmc.results.core.by_name import by_name
from symctmc.results.core.question import question
from symctmc.results.core.result import Result
from symctmc.results.steps.builder import DerivationBuilder
from symctmc.shapes.content import Entries, Scalar, Table

VISITS, PARTIAL = quantity("v"), quantity("g", 1)
OTHERS = phrase(r"G_{-#1}(#2)", "G_{-#1}(#2)")
_MOST_CONSTANTS_WORKED = 16


class ClosedNetwork(StationNetwork):
    """A Gordon–Newell network: `population` customers move for ever among stations with exponential service.

    Give `routing`, whose rows sum to 1, or else `visits`, the relative numbers of visits. `service`, `servers` and
    the names are as for `JacksonNetwork`. With vᵢ the visits, π(n) = ∏ wᵢ(nᵢ)/G(N), where wᵢ(k) is vᵢᵏ over the
    product of the station's total rates with 1, …, k present.

    >>> loop = sc.ClosedNetwork(2, {"cpu": "mu", "disk": "nu"}, "cpu -> disk: 1; disk -> cpu: 1")
    >>> loop.throughput()["cpu"]
    X_cpu = μν(μ + ν)/(μ² + μν + ν²)
    """

    def __init__(
        self,
        population: Formula,
        service: Any,
        routing: Any = None,
        visits: Any = None,
        servers: Any = None,
        *,
        stations: Any = None,
        coordinates: Any = None,
        assume: Any = None,
        limits: Limits | None = None,
    ) -> None:
        if (routing is None) == (visits is None):
            raise ModelError("A closed network takes either routing= or visits=, and not both.")
        names = self._names = tuple(station_names(stations, service, [visits, servers], names_in(routing)))
        reader = Reader(limits)
        self._population = reader.size(population, "The population")
        self._stations = tuple(read_stations(names, service, servers, assume, reader))
        self._routing = read_routing(routing, names, reader)
        self._arrivals = self._exits = (sp.S.Zero,) * len(names)
        self._traffic = None if routing is None else self._solved_routing(reader)
        given = [] if self._traffic else zip(names, by_name(visits, names, "station", "visits"), strict=True)
        ratios = tuple(reader.rate(ratio, f"The visit ratio of the station {name}") for name, ratio in given)
        self._visits = self._traffic.values if self._traffic else ratios
        if not any(self._visits):
            raise ModelError("Every visit ratio is 0, so the customers have nowhere to be.")
        self._settle(reader, coordinates, self._visits)

    def _solved_routing(self, reader: Reader) -> Traffic:
        names, routing = self._names, self._routing
        if short := [place for place, row in enumerate(routing) if remainder(row, reader.facts) != 0]:
            raise ModelError(
                f"In a closed network the probabilities out of each station sum to 1. Out of the station "
                f"{names[short[0]]} they sum to {sp.Add(*routing[short[0]].values())}"
                + f", and they fail at {describe_states(names[i] for i in short[1:])} too" * bool(short[1:])
                + ". With symbols, write the last one as the remainder, as in p and 1 - p."
            )
        closed = [group for group in strong_components(routing) if all(set(routing[i]) <= set(group) for i in group)]
        if len(closed) > 1:
            parts = listed([f"{{{describe_states(names[i] for i in group)}}}" for group in closed])
            raise ModelError(f"Customers never pass between the stations {parts}. Make a network of each.")
        first, *others = closed[0]
        return Traffic(routing, [sp.Integer(place == first) for place in range(len(names))], others, reader)

    def _arguments(self, change: Substitution) -> Mapping[str, Any]:
        parts = self._changed_parts(change)
        if self._traffic is None:
            parts |= {"routing": None, "visits": list(map(change, self._visits))}
        return {"population": change(self._population), **parts}

    def _blocks(self, brief: bool) -> list[Block]:
        routed = self._traffic is not None
        table = self._station_table(brief, "visits", None if routed else self._visits, routed)
        return [*table, Paragraph(say("with a population of {}", self._population)), *self._assumed()]

    def _arcs(self) -> list[tuple[int | None, int | None, sp.Expr]]:
        if self._traffic is None:
            raise UndefinedError("Visit ratios fix the stationary law, but not the jumps. Give routing= for this.")
        return super()._arcs()

    @property
    def _region(self) -> sp.Basic:
        return sp.Eq(sp.Add(*self._coordinates), self._population)

    @cached_property
    def _constants(self) -> Convolution | SymbolicConvolution:
        if self._population.is_Integer:
            return Convolution(self._stations, self._visits, int(self._population), self._scope)
        return SymbolicConvolution(self._stations, self._visits, self._population, self._scope)

    @property
    def _condition(self) -> sp.Basic:
        return self._constants.condition

    @property
    def _worked(self) -> bool:
        """Whether there are few enough constants to write each out."""
        few = self._population.is_Integer and self._population * len(self._names) <= _MOST_CONSTANTS_WORKED
        return bool(few and self._population <= 5 and not too_large(self._constants.constant()))

    def _weight(self, place: int, count: Any) -> sp.Expr:
        station = self._stations[place]
        if self._population.is_Integer and station.servers is not None and not station.servers.is_number:
            # The constants are then written in min(k, c), and the weights should cancel against them.
            station = Station(station.name, station.total(PRESENT), None)
        return substitute(station.weight(self._visits[place], PRESENT, self._scope.facts), {PRESENT: count})

    def _write_visits(self, working: DerivationBuilder) -> None:
        unknowns = list(map(VISITS, self._labels))
        if self._traffic is None:
            working.definitions.update(zip(unknowns, self._visits, strict=True))
            working.step("visit ratios", "The visit ratios are given.", *map(equation, unknowns, self._visits))
            return
        first = unknowns[self._traffic.sources.index(1)]
        text = "The visits to each station are those passed on to it. Only their ratios matter, so take {}."
        self._traffic.write(working, unknowns, self._scope, say(text, equation(first, 1)))

    @question()
    def visits(self) -> Result:
        """The visit ratios: the solution of v = vP in which the first station that customers return to has 1.

        >>> sc.ClosedNetwork(3, ["a", "b"], [["1 - p", "p"], [1, 0]]).visits()
        v₀ = 1
        v₁ = p
        """
        table = Table.of(VISITS, dict(zip(self._names, self._visits, strict=True)), "station")
        return Result(table, self._scope, working=self._write_visits)

    def _write_constants(self, working: DerivationBuilder) -> None:
        self._write_visits(working)
        self._write_product_form(working, list(map(VISITS, self._labels)), self._visits)
        constants, population = self._constants, self._population
        text = "Let {} be the sum of these products over the states with {} customers."
        text += " Build it up one station at a time, by convolution"
        if isinstance(constants, Convolution) and self._worked and len(self._names) > 1:
            first = [equation(PARTIAL(1, n), self._weight(0, n)) for n in range(population + 1)]
            working.definitions.update(line.args for line in first)
            text += ": {} is the sum for the first {} stations alone. It starts from the first station's weights."
            j = sp.Symbol("j")
            working.step("convolution", say(text, CONSTANT(PRESENT), PRESENT, PARTIAL(j, PRESENT), j), *first[1:])
            for place in range(1, len(self._names)):
                self._write_row(working, constants, place)
        else:
            working.step("convolution", say(text + ".", CONSTANT(PRESENT), PRESENT))
        values = {CONSTANT(population - missing): constants.constant(missing) for missing in (1, 0)}
        working.definitions.update(values)
        working.step(
            "normalisation", "This gives", *[equation(*pair) for pair in values.items() if not too_large(pair[1])]
        )

    def _write_row(self, working: DerivationBuilder, constants: Convolution, place: int) -> None:
        station, lines = self._stations[place], []

        def known(count: int, n: int) -> sp.Expr:
            return PARTIAL(count, n) if n else sp.S.One

        for n in range(1, constants.population + 1):
            value = constants.exact.expression(constants.rows[place][n])
            working.define(PARTIAL(place + 1, n), value)
            if station.servers == 1:
                parts = [known(place, n), self._weight(place, 1) * known(place + 1, n - 1)]
            else:
                parts = [self._weight(place, k) * known(place, n - k) for k in range(n + 1)]
            lines += equalities(PARTIAL(place + 1, n), sp.Add(*parts), value)
        reason = (
            "it is empty, or it holds one more than before" if station.servers == 1 else "sum over the number there"
        )
        working.step("convolution", say("Add station {}: {}.", station.label, reason), *lines)

    @question()
    def normalising_constant(self) -> Result:
        """G(N), the sum of ∏ wᵢ(nᵢ) over all states. It scales with the visit ratios.

        >>> sc.ClosedNetwork(2, [1, 1], visits=["x", "y"]).normalising_constant()
        G(2) = x² + x·y + y²
        """
        answer = Scalar(CONSTANT(self._population), self._constants.constant())
        return Result(answer, self._scope, condition=self._condition, working=self._write_constants)

    @question()
    def stationary(self) -> StateLaw:
        """The product form π(n) = ∏ wᵢ(nᵢ)/G(N), on the states whose entries sum to the population.

        >>> sc.ClosedNetwork(2, [1, 2], [[0, 1], [1, 0]]).stationary()[1, 1]
        π(1, 1) = 2/7
        """
        constant = CONSTANT(self._population)
        product = sp.Mul(*[self._weight(place, x) for place, x in enumerate(self._coordinates)])
        return self._product_law(product / constant, {constant: self._constants.constant()}, self._write_constants)

    @question()
    def throughput(self) -> Result:
        """The rate at which services end at each station: vᵢ·G(N − 1)/G(N).

        >>> sc.ClosedNetwork("N", ["mu", "mu", "mu"], visits=[1, 1, 1]).throughput()[0]
        X₀ = N·μ/(N + 2)
        """
        ratio = CONSTANT(self._population - 1) / CONSTANT(self._population)
        text = (
            "A station's service rate times its weight is its visit ratio times its weight for one customer fewer. "
            "Sum this over the states."
        )
        return self._table(
            THROUGHPUT,
            lambda place: self._constants.throughput(self._visits[place]),
            self._write_constants,
            ("throughput", text),
            lambda place: VISITS(self._labels[place]) * ratio,
        )

    def _flows(self) -> Result:
        return self.throughput()

    def _write_marginal(self, working: DerivationBuilder, place: int) -> None:
        name, population, law = self._labels[place], self._population, self._marginal(place)
        lines = []
        for k in range(population + 1) if self._worked else ():
            others, chance = OTHERS(name, population - k), entry_of(law, k)
            working.define(others, self._constants.without(place, population - k))
            working.define(MARGINAL(k, name), chance)
            lines += equalities(MARGINAL(k, name), self._weight(place, k) * others / CONSTANT(population), chance)
        text = "With {} at station {} the rest are elsewhere, so its law is {}, where {} leaves that station out."
        formula = WEIGHT(name, PRESENT) * OTHERS(name, population - PRESENT) / CONSTANT(population)
        working.step("marginal law", say(text, PRESENT, name, formula, OTHERS(name, sp.Symbol("k"))), *lines)

    def _marginal_law(self, place: int) -> Backend:
        constants, name, scope = self._constants, self._labels[place], without_running(self._scope)

        def write(working: DerivationBuilder) -> None:
            self._write_constants(working)
            self._write_marginal(working, place)

        if isinstance(constants, Convolution):
            entries = Entries(range(constants.population + 1), lambda k: constants.chance(place, k))
            table = Table(MARGINAL, entries, (name,))
            return TableBackend(table, scope, working=write, variable=self._coordinates[place]).on_all_levels()
        return FormulaBackend(
            *(MARGINAL, PRESENT, constants.chance(place, PRESENT), sp.S.Zero, self._population, scope),
            condition=self._condition,
            working=write,
            variable=self._coordinates[place],
            arguments=(name,),
        )

    @question()
    def mean_number(self) -> Result:
        """The mean number at each station, waiting or in service.

        >>> sc.ClosedNetwork(3, {"cpu": 2, "users": 1}, visits=1, servers={"users": "inf"}).mean_number()
        L_cpu = 27/19
        L_users = 30/19
        """

        def earlier(working: DerivationBuilder) -> None:
            self._write_constants(working)
            for place in range(len(self._names) if self._worked else 1):
                self._write_marginal(working, place)

        def formula(place: int) -> sp.Expr:
            return sp.Add(*[k * MARGINAL(k, self._labels[place]) for k in range(self._population + 1)])

        step = "expectation", "At each station, weight each number by its probability."
        return self._table(MEAN, self._constants.mean, earlier, step, formula if self._worked else None)

    def mean_sojourn(self) -> Result:
        """The mean time of one visit to each station, waiting and in service.

        >>> sc.ClosedNetwork("N", ["mu", "mu"], visits=[1, 1]).mean_sojourn()[0]
        W₀ = (N + 1)/(2μ)
        """
        return self._visit_times()
