"""What the graph of a finite chain says: classes, the jump chain and reversibility."""

from collections.abc import Hashable, Iterator

import sympy as sp

from symctmc.algebra.conditions import reduce
from symctmc.algebra.graphs import spanning_tree
from symctmc.algebra.identity import is_zero
from symctmc.algebra.notation import equalities, equation, phrase, quantity
from symctmc.chains.rate_graph import RateGraph
from symctmc.chains.stationary import MOST_STATES_WORKED
from symctmc.reading.labels import describe_states
from symctmc.render.blocks import Block, Tabulation, say
from symctmc.results.content import Grid, Scalar, Table
from symctmc.results.derivation import Working
from symctmc.results.result import Result


class Classes(Result):
    """The communicating classes. The value maps each, as a frozenset of states, to whether it is closed.

    >>> classes = sc.Chain("a <-> b: 1, 1; b -> c: 1").classes()
    >>> classes
    class    kind
    {a, b}   transient
    {c}      absorbing
    >>> classes.closed, classes.absorbing, classes.transient
    ([frozenset({'c'})], ['c'], ['a', 'b'])
    """

    _members: list[tuple[list[Hashable], bool]]

    @property
    def closed(self) -> list[frozenset[Hashable]]:
        """The classes that are never left; their states are the recurrent ones."""
        return [frozenset(states) for states, closed in self._members if closed]

    @property
    def absorbing(self) -> list[Hashable]:
        """The states that are never left."""
        return [states[0] for states, closed in self._members if closed and len(states) == 1]

    @property
    def transient(self) -> list[Hashable]:
        """The states that are left for good sooner or later."""
        return [state for states, closed in self._members if not closed for state in states]

    def _blocks(self, brief: bool) -> list[Block]:
        rows = [
            (
                "{" + describe_states(states, 12 if brief else len(states)) + "}",
                "transient" if not closed else "absorbing" if len(states) == 1 else "closed (recurrent)",
            )
            for states, closed in self._members
        ]
        rows = [*rows[:40], (f"{len(rows) - 40} more", "")] if brief and len(rows) > 40 else rows
        return [Tabulation(("class", "kind"), tuple(rows))]


def classes(graph: RateGraph) -> Classes:
    members = [([graph.states[place] for place in group], group[0] in graph.recurrent) for group in graph.classes]

    def write(working: Working) -> None:
        working.step(
            "communication", "Two states are in one class if paths of positive rates lead from each to the other."
        )
        for group in graph.classes[:MOST_STATES_WORKED]:
            way_out = next(((i, j) for i in group for j in graph.rates[i] if j not in group), None)
            how = (
                "No rate leads out of {}, so it is closed."
                if way_out is None
                else "{} is left from {} to {}, so it is transient."
            )
            working.step(
                "closed class", say(how, graph.describe(group), *(graph.states[place] for place in way_out or ()))
            )

    table = Table.of(None, {frozenset(states): sp.sympify(closed) for states, closed in members}, noun="class")
    result = Classes(table, graph.scope, working=write)
    result._members = members
    return result


def jump_matrix(graph: RateGraph) -> Result:
    field, name = graph.field, quantity("r")

    def probability(x: Hashable, y: Hashable) -> sp.Expr:
        i, j = graph.index[x], graph.index[y]
        if j not in graph.rates[i]:
            return sp.Integer(i == j and not graph.rates[i])
        return field.expression(field.ratio(graph.rates[i][j]) / graph.exit_ratio(i, field))

    grid = Grid.of(quantity("R")(), name, graph.states, graph.states, probability)

    def write(working: Working) -> None:
        shown = range(min(len(graph), MOST_STATES_WORKED))
        totals, shares = [], []
        for i in shown:
            total = quantity("q")(graph.label(i))
            working.define(total, graph.exit_rate(i))
            totals.append(equation(total, graph.exit_rate(i)))
            for j, rate in graph.rates[i].items():
                entry = grid.entry((graph.states[i], graph.states[j]))
                working.define(entry.name, entry.value)
                shares += equalities(entry.name, rate / total, entry.value)
        working.step("holding rates", "Add up the rates out of each state.", *totals)
        working.step(
            "jump chain", "Each jump takes its share of that total; a state with no way out stays put.", *shares
        )

    return Result(grid, graph.scope, working=write)


class Reversibility(Result):
    """Whether a chain is reversible: true, false, or the condition on the rates.

    >>> answer = sc.Chain("a <-> b: 1, 2; b <-> c: 1, 2; c <-> a: 1, 2").reversible()
    >>> answer.value, answer.cycle
    (False, ('a', 'b', 'c'))
    """

    _cycle: tuple[Hashable, ...] | None

    @property
    def cycle(self) -> tuple[Hashable, ...] | None:
        """The states of a cycle (or of a one-way edge) that breaks reversibility or may do so; None if none does."""
        return self._cycle


def _cycles(graph: RateGraph) -> Iterator[list[int]]:
    """One cycle for each edge off a spanning forest; every other cycle is made up of these."""
    for group in graph.classes:
        parents = spanning_tree(graph.rates, group[0])
        chords = [(i, j) for i in group for j in graph.rates[i] if i < j and parents[i] != j and parents[j] != i]
        for i, j in chords:
            paths = [[i], [j]]
            for path in paths:
                while parents[path[-1]] != path[-1]:
                    path.append(parents[path[-1]])
            while len(paths[0]) > 1 and len(paths[1]) > 1 and paths[0][-2] == paths[1][-2]:
                paths = [path[:-1] for path in paths]
            yield paths[0][::-1] + paths[1][:-1]


def reversible(graph: RateGraph) -> Reversibility:
    working = Working()
    one_way = next(((i, j) for i, row in enumerate(graph.rates) for j in row if i not in graph.rates[j]), None)
    conditions: list[sp.Basic] = []
    culprit: list[int] | None = None
    remark = ""
    if one_way:
        conditions, culprit = [sp.false], list(one_way)
        remark = (
            f"The chain jumps from {graph.states[one_way[0]]} to {graph.states[one_way[1]]} but never straight back."
        )
        working.step("detailed balance", remark + " No positive measure balances that edge.")
    else:
        text = "The chain is reversible if and only if the product of the rates round each cycle is the same both ways."
        working.step("Kolmogorov's criterion", text)
    for cycle in () if one_way else _cycles(graph):
        pairs = list(zip(cycle, cycle[1:] + cycle[:1], strict=True))
        forward, back = sp.Mul(*[graph.rates[i][j] for i, j in pairs]), sp.Mul(*[graph.rates[j][i] for i, j in pairs])
        same = forward == back or is_zero(forward - back, graph.scope.facts)
        conditions.append(sp.true if same else reduce(sp.Eq(forward, back, evaluate=False), graph.scope.facts))
        if conditions[-1] is sp.false or len(conditions) <= MOST_STATES_WORKED:
            tour = " → ".join(str(graph.states[place]) for place in (*cycle, cycle[0]))
            sentence = say("Round {} the product is {}, and the other way {}.", tour, forward, back)
            working.step("Kolmogorov's criterion", sentence)
        if conditions[-1] is sp.false:
            culprit, remark = cycle, sentence
            break
        culprit = culprit or (None if same else cycle)
    if not one_way:
        working.step(
            "conclusion",
            "There is no cycle, so nothing can fail."
            if not conditions
            else "Every other cycle is made up of these."
            if sp.false not in conditions
            else "So it is not reversible.",
        )
    value = reduce(sp.And(*conditions), graph.scope.facts) if len(conditions) < 6 else sp.And(*conditions)
    name = phrase(r"\text{Reversible}", "Reversible")()
    result = Reversibility(
        Scalar(name, value), graph.scope, working=lambda w: w.steps.extend(working.steps), remark=remark
    )
    result._cycle = culprit and tuple(graph.states[place] for place in culprit)  # type: ignore[assignment]
    return result
