"""The time that a finite chain spends in each state in all, and where it ends up."""

from collections.abc import Collection, Mapping, Sequence

import sympy as sp

from symctmc.algebra.field import Field, Ratio, Vector
from symctmc.algebra.graphs import reachable
from symctmc.algebra.linear import solve
from symctmc.algebra.notation import equalities, equation, phrase, quantity
from symctmc.algebra.tidy import tidy
from symctmc.chains.initial import describe_start
from symctmc.chains.rate_graph import RateGraph
from symctmc.chains.stationary import METHODS, MOST_STATES_WORKED, PI, class_law, write_class_law
from symctmc.reading.scope import Scope
from symctmc.render.blocks import say
from symctmc.render.display import too_large
from symctmc.results.content import Entries, Table
from symctmc.results.derivation import Working
from symctmc.results.linear_working import write_substitution
from symctmc.results.result import Result
from symctmc.results.state_law import FiniteLaw

TAU = quantity("tau")
LIMIT = phrase(r"p_{#1}(\infty)", "p_#1(∞)")


class Visits:
    """The expected total time τ in each of the states `passing`, which the chain leaves for good: τ(−Q) = start."""

    def __init__(
        self, graph: RateGraph, passing: Sequence[int], start: Mapping[int, Ratio], field: Field, name: object = TAU
    ) -> None:
        self.graph, self.passing, self.start, self.field, self.name = graph, passing, start, field, name
        solution = solve(graph.system(passing, [dict(start)], field, forward=True), 1, field)
        self.vector: Vector = solution.columns[0]
        self.method = solution.method
        self.position = {place: number for number, place in enumerate(passing)}

    def unknown(self, place: int) -> sp.Expr:
        return self.name(self.graph.label(place))  # type: ignore[operator]

    @property
    def small(self) -> bool:
        return len(self.passing) <= MOST_STATES_WORKED and not (self.passing and too_large(self.vector.entry(0)))

    def write(self, working: Working, introduction: str) -> None:
        graph, field = self.graph, self.field
        shown = self.passing if self.small else self.passing[:1]
        for place in {*shown, *(i for j in shown for i in graph.incoming[j])} & self.position.keys():
            working.define(self.unknown(place), self.vector.entry(self.position[place]))
        lines, system = [], {}
        for place in shown:
            row = {
                self.unknown(i): field.ratio(rate) for i, rate in graph.incoming[place].items() if i in self.position
            }
            row |= {sp.S.One: self.start[place]} if self.start.get(place) else {}
            entries = sp.Add(*[field.expression(c) * key for key, c in row.items()])
            lines.append(equation(graph.exit_rate(place) * self.unknown(place), entries))
            system[self.unknown(place)] = {key: c / graph.exit_ratio(place, field) for key, c in row.items()}
        if lines:
            working.step(
                "flow balance", say("{}{}", introduction, "" if self.small else " The first equation is"), *lines
            )
        if lines and not (self.small and write_substitution(working, system, field)):
            solved = [equation(self.unknown(place), working.definitions[self.unknown(place)]) for place in shown]
            working.step(self.method, f"The equations were solved {METHODS[self.method]}.", *solved * self.small)


def visits_before(
    graph: RateGraph, start: Mapping[int, sp.Expr], stop: Collection[int], scope: Scope
) -> tuple[Visits, set[int]]:
    """The visits to the states that are left for good when the chain halts at `stop`, and all the states it can be
    in.
    """
    seen = reachable(graph.rates, start, stop)
    trapped = {place for group in graph.closed_classes if not any(p in stop for p in group) for place in group}
    field = graph.field_with(start.values(), scope)
    passing = sorted(seen - trapped - set(stop))
    return Visits(graph, passing, {place: field.ratio(p) for place, p in start.items()}, field), seen


def introduction(graph: RateGraph, start: Mapping[int, sp.Expr]) -> str:
    x = sp.Symbol("x")
    text = "Start from {}, and let {} be the expected total time in {}. Each state is left as often as it is entered."
    return say(text, describe_start(start, graph), TAU(x), x)


def total_time(graph: RateGraph, start: Mapping[int, sp.Expr], stop: Collection[int], scope: Scope) -> Result:
    visits, seen = visits_before(graph, start, stop, scope)
    for_ever = sorted(seen - visits.position.keys() - set(stop))

    def value(place: int) -> sp.Expr:
        return (
            visits.vector.entry(visits.position[place])
            if place in visits.position
            else sp.oo
            if place in for_ever
            else sp.S.Zero
        )

    def write(working: Working) -> None:
        if for_ever:
            working.step(
                "classes", f"The chain may end in {graph.describe(for_ever)}, so the expected time there is infinite."
            )
        visits.write(working, introduction(graph, start))

    return Result(Table(TAU, Entries(graph.states, lambda state: value(graph.index[state]))), scope, working=write)


def limit(graph: RateGraph, start: Mapping[int, sp.Expr], scope: Scope) -> FiniteLaw:
    visits, seen = visits_before(graph, start, (), scope)
    laws = [class_law(graph, group) for group in graph.closed_classes if group[0] in seen]
    inflows = [[sp.Add(*[graph.rates[i].get(j, 0) for j in law.members]) for i in visits.passing] for law in laws]
    direct = [sp.Add(*[start.get(place, 0) for place in law.members]) for law in laws]
    shares = Entries(
        range(len(laws)),
        lambda c: tidy(direct[c] + visits.vector.dot(inflows[c]), scope.facts) if len(laws) > 1 else sp.S.One,
    )
    where = {graph.states[place]: (c, number) for c, law in enumerate(laws) for number, place in enumerate(law.members)}
    entries = Entries(
        graph.states,
        lambda x: shares[where[x][0]] * laws[where[x][0]].vector.entry(where[x][1]) if x in where else sp.S.Zero,
    )

    def write(working: Working) -> None:
        names = ", ".join(graph.describe(law.members) for law in laws[:MOST_STATES_WORKED])
        working.step(
            "classes",
            f"From {describe_start(start, graph)} the chain ends in a closed class: {names}. Other states "
            "have limit 0.",
        )
        if len(laws) > 1:
            visits.write(working, introduction(graph, start))
        for c, law in enumerate(laws[:MOST_STATES_WORKED]):
            share = quantity("a")(c + 1) if len(laws) > 1 else sp.S.One
            if len(laws) > 1:
                working.define(share, shares[c])
                flow = direct[c] + sp.Add(
                    *[rate * visits.unknown(i) for i, rate in zip(visits.passing, inflows[c], strict=True)]
                )
                lines = equalities(share, flow, shares[c]) if visits.small else [equation(share, shares[c])]
                working.step(
                    "absorption",
                    f"The probability of ending in {graph.describe(law.members)} is the total flow into it.",
                    *lines,
                )
            if len(law.members) > 1:
                write_class_law(working, graph, law)
            lines = []
            for place in law.members:
                x = graph.label(place)
                if len(law.members) == 1 or PI(x) in working.definitions:
                    formula = share * (PI(x) if len(law.members) > 1 else 1)
                    working.define(LIMIT(x), entries[graph.states[place]])
                    lines += equalities(LIMIT(x), formula, entries[graph.states[place]])
            working.step("limit", f"Inside {graph.describe(law.members)} the law tends to the stationary one.", *lines)

    return FiniteLaw(Table(LIMIT, entries), scope, working=write)
