"""Whether and when a finite chain reaches a set of states: first-step equations, and their minimal solutions."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import sympy as sp

from symctmc.algebra.field import Ratio
from symctmc.algebra.graphs import reachable
from symctmc.algebra.linear import Solution, solve
from symctmc.algebra.notation import equalities, equation, label, quantity
from symctmc.chains.rate_graph import RateGraph
from symctmc.chains.stationary import METHODS, MOST_STATES_WORKED, PI, class_law, write_class_law
from symctmc.render.blocks import say
from symctmc.render.display import too_large
from symctmc.results.content import Entries, Grid, Table
from symctmc.results.derivation import Working
from symctmc.results.linear_working import write_substitution
from symctmc.results.result import Result

H, K, M = quantity("h"), quantity("k"), quantity("m")


def hopeless_and_doubtful(graph: RateGraph, target: Collection[int]) -> tuple[set[int], set[int]]:
    """The states that cannot reach `target`, and the other states that may miss it."""
    hopeless = set(range(len(graph))) - reachable(graph.incoming, target)
    return hopeless, reachable(graph.incoming, hopeless, target) - hopeless - set(target)


class FirstStep:
    """The solution of qₓuₓ = cost + Σ qₓᵧuᵧ on the states `unknowns`, where u is `known` on all others."""

    def __init__(
        self, graph: RateGraph, name: Any, unknowns: Sequence[int], known: Mapping[int, sp.Expr], cost: int
    ) -> None:
        self.graph, self.name, self.unknowns, self.known, self.cost = graph, name, unknowns, known, cost
        self.position = {place: number for number, place in enumerate(unknowns)}
        field = graph.field
        self.side = {
            place: sum(
                (field.ratio(q) for j, q in graph.rates[place].items() if known.get(j) == 1), Ratio(field.one * cost)
            )
            for place in unknowns
        }
        self.solution: Solution = solve(graph.system(unknowns, [self.side], field, forward=False), 1, field)
        self.entries = Entries(graph.states, lambda state: self.value(graph.index[state]))

    def value(self, place: int) -> sp.Expr:
        return self.known[place] if place in self.known else self.solution.columns[0].entry(self.position[place])

    def _unknown(self, place: int) -> sp.Expr:
        return self.known[place] if place in self.known else self.name(self.graph.label(place))

    def _equation(self, place: int) -> sp.Eq:
        onward = sp.Add(*[rate * self._unknown(j) for j, rate in self.graph.rates[place].items()])
        return equation(self.graph.exit_rate(place) * self._unknown(place), self.cost + onward)

    def write(self, working: Working, introduction: str) -> None:
        graph, field = self.graph, self.graph.field
        if not self.unknowns:
            return
        small = len(self.unknowns) <= MOST_STATES_WORKED and not too_large(self.value(self.unknowns[0]))
        shown = self.unknowns if small else self.unknowns[:1]
        for place in {*shown, *(j for i in shown for j in graph.rates[i])} & self.position.keys():
            working.define(self._unknown(place), self.entries[graph.states[place]])
        first_of_many = "" if small else f" The first of these {len(self.unknowns)} equations is"
        working.step("first-step analysis", introduction + first_of_many, *map(self._equation, shown))
        system = {}
        for place in shown:
            row = {self._unknown(j): field.ratio(rate) for j, rate in graph.rates[place].items() if j in self.position}
            row |= {sp.S.One: self.side[place]} if self.side[place] else {}
            system[self._unknown(place)] = {key: c / graph.exit_ratio(place, field) for key, c in row.items()}
        if not small or not write_substitution(working, system, field):
            working.step(self.solution.method, f"They were solved {METHODS[self.solution.method]}.")
        if small:
            working.step(
                "conclusion", "Hence", *[equation(self._unknown(p), self.entries[graph.states[p]]) for p in shown]
            )


def _probabilities(graph: RateGraph, target: Sequence[int]) -> FirstStep:
    hopeless, doubtful = hopeless_and_doubtful(graph, target)
    known = {place: sp.Integer(place not in hopeless) for place in range(len(graph)) if place not in doubtful}
    return FirstStep(graph, H, sorted(doubtful), known, 0)


def hitting_probability(graph: RateGraph, target: Sequence[int]) -> Result:
    system = _probabilities(graph, target)

    def write(working: Working) -> None:
        h = H(sp.Symbol("x"))
        working.step(
            "definition",
            say(
                "Let {} be the probability of ever reaching {} from {}. It is 1 there.",
                h,
                graph.describe(target),
                h.args[0],
            ),
        )
        hopeless = [place for place, value in system.known.items() if value == 0]
        sure = [place for place, value in system.known.items() if value == 1 and place not in target]
        if hopeless:
            working.step(
                "minimal solution",
                f"No path leads there from {graph.describe(hopeless)}, so the minimal solution is 0 on that set.",
            )
        if sure:
            working.step(
                "minimal solution",
                f"From {graph.describe(sure)} the target stays within reach whatever happens, so it is "
                "reached with probability 1.",
            )
        system.write(working, "From any other state, condition on the first jump.")

    return Result(Table(H, system.entries), graph.scope, working=write)


def mean_hitting_time(graph: RateGraph, target: Sequence[int]) -> Result:
    missing = sorted(set.union(*hopeless_and_doubtful(graph, target)))
    known = dict.fromkeys(target, sp.S.Zero) | dict.fromkeys(missing, sp.oo)
    system = FirstStep(graph, K, [place for place in range(len(graph)) if place not in known], known, 1)

    def write(working: Working) -> None:
        k = K(sp.Symbol("x"))
        working.step(
            "definition",
            say("Let {} be the mean time to reach {} from {}. It is 0 there.", k, graph.describe(target), k.args[0]),
        )
        if missing:
            working.step(
                "minimal solution",
                f"From {graph.describe(missing)} the target may be missed for ever, so the mean time is infinite.",
            )
        system.write(working, "From any other state, wait for the first jump and condition on where it leads.")

    return Result(Table(K, system.entries), graph.scope, working=write)


def absorption(graph: RateGraph) -> Result:
    """The probability of ending in each closed class. A column's label is its state, or the set of its states."""
    labels = [
        graph.states[g[0]] if len(g) == 1 else frozenset(graph.states[p] for p in g) for g in graph.closed_classes
    ]
    members = dict(zip(labels, graph.closed_classes, strict=True))
    columns = Entries(labels, lambda column: hitting_probability(graph, members[column]))
    grid = Grid.of(
        quantity("B")(), quantity("b"), graph.states, labels, lambda x, column: columns[column]._inner_value[x]
    )

    def write(working: Working) -> None:
        for column in labels[:MOST_STATES_WORKED]:
            own = Working()
            columns[column]._write(own)
            working.include(own, {H: lambda x, column=column: grid.name(x, label(column))})

    return Result(grid, graph.scope, working=write)


def mean_return_time(graph: RateGraph) -> Result:
    laws = [class_law(graph, group) for group in graph.closed_classes if len(group) > 1]
    where = {graph.states[place]: (law, number) for law in laws for number, place in enumerate(law.members)}

    def value(state: Any) -> sp.Expr:
        if state not in where:
            return sp.oo
        law, number = where[state]
        return graph.field.expression(
            (law.vector.ratio(number) * graph.exit_ratio(graph.index[state], graph.field)) ** -1
        )

    entries = Entries(graph.states, value)

    def write(working: Working) -> None:
        if never := [place for place, state in enumerate(graph.states) if state not in where]:
            working.step(
                "classes",
                f"The chain may fail to leave and come back to {graph.describe(never)}, so there the mean is infinite.",
            )
        for law in laws:
            write_class_law(working, graph, law)
            lines = []
            for place in law.members:
                x, mean = (
                    graph.label(place),
                    entries[graph.states[place]] if PI(graph.label(place)) in working.definitions else None,
                )
                if mean is not None:
                    working.define(M(x), mean)
                    formula = 1 / (graph.exit_rate(place) * PI(x))
                    lines += equalities(M(x), formula, mean)
            working.step(
                "return time", "The mean time between entries to a state is one over the flow out of it.", *lines
            )

    return Result(Table(M, entries), graph.scope, working=write)
