"""P(t), the law at time t, and the expected time in each state up to t."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import sympy as sp

from symctmc.algebra.evaluation import replaced
from symctmc.algebra.graphs import reachable
from symctmc.algebra.notation import equation, phrase, quantity
from symctmc.algebra.tidy import gather
from symctmc.chains.initial import describe_start
from symctmc.chains.rate_graph import RateGraph
from symctmc.chains.resolvent import Resolvent
from symctmc.reading.scope import Scope
from symctmc.render.blocks import say
from symctmc.results.content import Entries, Grid, Scalar, Table
from symctmc.results.derivation import Working
from symctmc.results.result import Result
from symctmc.results.state_law import FiniteLaw

P_XY, P_X, TIME_IN = quantity("p", 2), quantity("p", 1), quantity("tau", 1)
TRANSFORMED_XY = phrase(r"\tilde p_{#1,#2}(#3)", "p̃_{#1,#2}(#3)")
TRANSFORMED_X = phrase(r"\tilde p_{#1}(#2)", "p̃_#1(#2)")


class _Evolution:
    """The probabilities, or their integrals, from several starting laws at the time `point`."""

    def __init__(self, resolvent: Resolvent, t: sp.Symbol, point: sp.Expr, integrated: bool = False) -> None:
        self.resolvent, self.t, self.point, self.integrated = resolvent, t, point, integrated
        self.inverter = resolvent.integrator if integrated else resolvent.inverter
        pairs = ((row, place) for row in range(len(resolvent.starts)) for place in range(len(resolvent.graph)))
        self.inverses = Entries(pairs, lambda pair: self.inverter.invert(resolvent.top(*pair), t))

    def value(self, row: int, place: int) -> sp.Expr:
        if self.point == 0:
            return sp.S.Zero if self.integrated else self.resolvent.starts[row].get(place, sp.S.Zero)
        value = self.inverses[row, place].value
        return value if self.point == self.t else replaced(value, self.t, self.point)

    def condition(self, pairs: Any = None) -> sp.Basic:
        return (
            sp.And(*[self.inverses[pair].condition() for pair in pairs or self.inverses])
            if self.point != 0
            else sp.true
        )

    def write(self, working: Working, row: int, places: Sequence[int], name: Any, transformed: Any) -> None:
        """The working for some entries of one row. `name(place, t)` and `transformed(place, s)` are their unknowns."""
        resolvent, s = self.resolvent, self.resolvent.s
        opening = (
            f"Start from {describe_start(resolvent.starts[row], resolvent.graph)}, and write down the forward "
            "equations."
        )
        resolvent.write_equations(working, row, lambda place: transformed(place, s), opening)
        resolvent.write_eigenvalues(working)
        if self.integrated:
            working.step("integration", say("Integrating over time divides a transform by {}.", s))
        places = [place for place in places if place in resolvent.position][
            : 2 * len(resolvent.inside) if resolvent.small else 2
        ]
        targets = [
            (
                transformed(p, s) / (s if self.integrated else 1),
                name(p, self.t),
                resolvent.top(row, p),
                self.inverses[row, p],
            )
            for p in places
        ]
        resolvent.write_inversion(working, targets, self.inverter)
        if not resolvent.small and not self.integrated and places:
            self._write_check(working, row, places[0], name)
        if self.point != self.t:
            for place in places:
                working.define(name(place, self.point), self.value(row, place))
            lines = [equation(name(place, self.point), self.value(row, place)) for place in places]
            working.step("substitution", say("Put {}.", equation(self.t, self.point)), *lines)

    def _write_check(self, working: Working, row: int, place: int, name: Any) -> None:
        graph = self.resolvent.graph
        for other in (place, *graph.incoming[place]):
            working.define(name(other, self.t), self.inverses[row, other].value)
        line = forward_equation(graph, place, lambda other: name(other, self.t), self.t)
        working.step("check", "As a check, the solution satisfies the forward equation", line)


def forward_equation(graph: RateGraph, place: int, unknown: Any, t: sp.Symbol) -> sp.Eq:
    inflow = sp.Add(*[rate * unknown(i) for i, rate in graph.incoming[place].items()])
    return equation(sp.Derivative(unknown(place), t), inflow + sp.Mul(-1, graph.exit_rate(place), unknown(place)))


def transition(graph: RateGraph, t: sp.Symbol, point: sp.Expr, scope: Scope) -> Result:
    everything = list(range(len(graph)))
    evolution = _Evolution(Resolvent(graph, everything, [{place: sp.S.One} for place in everything], scope), t, point)
    index = graph.index
    grid = Grid.of(
        quantity("P", 0)(point),
        P_XY,
        graph.states,
        graph.states,
        lambda x, y: evolution.value(index[x], index[y]),
        (point,),
    )

    def write_row(working: Working, row: int, places: Sequence[int]) -> None:
        x = graph.label(row)
        evolution.write(
            working,
            row,
            places,
            lambda y, u: P_XY(x, graph.label(y), u),
            lambda y, s: TRANSFORMED_XY(x, graph.label(y), s),
        )

    def write(working: Working) -> None:
        write_row(working, 0, everything)
        if len(graph) > 1:
            working.step("resolvent", "The other rows follow in the same way, from the other starting states.")

    def entry(key: tuple[Hashable, Hashable]) -> Result:
        row, place = index[key[0]], index[key[1]]
        return Result(
            grid.entry(key),
            scope,
            condition=lambda: evolution.condition([(row, place)]),
            working=lambda w: write_row(w, row, [place]),
        )

    return Result(grid, scope, condition=evolution.condition, working=write, entry=entry)


def from_start(
    graph: RateGraph,
    start: Mapping[int, sp.Expr],
    t: sp.Symbol,
    point: sp.Expr,
    scope: Scope,
    stop: Sequence[int] | None = None,
) -> Result:
    """The law at the time `point`; or, given `stop`, the expected time in each state until then or until `stop`."""
    inside = sorted(reachable(graph.rates, start, stop or ()) - set(stop or ()))
    evolution = _Evolution(Resolvent(graph, inside, [start], scope), t, point, integrated=stop is not None)
    name = P_X if stop is None else TIME_IN
    table = Table(name, Entries(graph.states, lambda state: evolution.value(0, graph.index[state])), (point,))

    def write(working: Working, places: Sequence[int] = inside) -> None:
        evolution.write(
            working, 0, places, lambda y, u: name(graph.label(y), u), lambda y, s: TRANSFORMED_X(graph.label(y), s)
        )

    def entry(state: Hashable) -> Result:
        place = graph.index[state]
        content: Scalar = table.entry(state)
        return Result(
            content, scope, condition=lambda: evolution.condition([(0, place)]), working=lambda w: write(w, [place])
        )

    def weigh(weights: Sequence[sp.Expr]) -> sp.Expr:
        if point == 0:
            return sp.Add(*[weights[place] * probability for place, probability in start.items()])
        total = sp.Add(
            *[weights[place] * evolution.inverses[0, place].value for place in inside if weights[place] != 0]
        )
        if all(weight.is_Rational for weight in weights):
            top, divisor = evolution.resolvent.combination({place: weights[place] for place in inside})
            total = evolution.inverter.invert(top, t, divisor).value
        elif not total.has(sp.RootSum, sp.Piecewise):
            total = gather(total, t, scope.facts)
        return replaced(total, t, point)

    kind = FiniteLaw if stop is None else Result
    return kind(table, scope, condition=evolution.condition, working=write, entry=entry, engine=weigh)


def kolmogorov(graph: RateGraph, t: sp.Symbol, scope: Scope, forward: bool) -> Result:
    def line(pair: tuple[Hashable, Hashable]) -> sp.Eq:
        row, column = graph.index[pair[0]], graph.index[pair[1]]
        if forward:
            return forward_equation(graph, column, lambda z: P_XY(graph.label(row), graph.label(z), t), t)
        onward = sp.Add(*[rate * P_XY(graph.label(z), graph.label(column), t) for z, rate in graph.rates[row].items()])
        own = P_XY(graph.label(row), graph.label(column), t)
        return equation(sp.Derivative(own, t), onward + sp.Mul(-1, graph.exit_rate(row), own))

    def write(working: Working) -> None:
        text = (
            "Condition on the last jump before the time: P′ = PQ."
            if forward
            else "Condition on the first jump: P′ = QP."
        )
        working.step("Chapman–Kolmogorov", text + " At time 0, P is the identity matrix.")

    pairs = [(x, y) for x in graph.states for y in graph.states]
    return Result(Table(None, Entries(pairs, line), noun="equation"), scope, working=write)
