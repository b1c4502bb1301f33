"""Global, detailed and partial balance on a finite chain: as equations, and as a check of a proposed measure."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import sympy as sp

from symctmc.algebra.cases.conditions import excludes
from symctmc.algebra.expr.notation import equation
from symctmc.algebra.polys.cancel import cancel_factor
from symctmc.algebra.simplify.identity import is_zero
from symctmc.chains.finite.rate_graph import RateGraph
from symctmc.chains.finite.stationary import PI
from symctmc.checking.comparison import DIGITS, compare
from symctmc.checking.verdict import Verdict, at_point, in_own_symbols, joined_sentences, worst
from symctmc.errors import ModelError
from symctmc.reading.symbols.scope import Scope
from symctmc.render.page.blocks import listed, say
from symctmc.render.page.display import too_large
from symctmc.results.core.result import Result
from symctmc.results.steps.builder import DerivationBuilder
from symctmc.shapes.content import Table

KINDS = {
    "global": "The flow out of each state equals the flow into it.",
    "detailed": "The flow along each edge equals the flow back.",
    "partial": "The flow from each state into each of its groups equals the flow back from that group.",
}
# For each equation's label: a state, and the states that it exchanges flow with there.
Groups = dict[Hashable, tuple[int, list[int]]]


def require_kind(kind: str) -> None:
    if kind not in KINDS:
        raise ModelError(f"The kind of balance is 'global', 'detailed' or 'partial', not {kind!r}.")


def groups(graph: RateGraph, kind: str, partition: Any) -> Groups:
    require_kind(kind)
    if (kind == "partial") != (partition is not None):
        raise ModelError(
            "Partial balance, and no other kind, takes partition=: a list of sets of states, a mapping from each state "
            "to such a list, or a function (x, y) that names the group of y as seen from x."
        )
    found: Groups = {}
    for place, state in enumerate(graph.states):
        near = sorted({*graph.rates[place], *graph.incoming[place]})
        if kind == "global":
            found[state] = place, near
        elif kind == "detailed":
            found |= {(state, graph.states[other]): (place, [other]) for other in near if other > place}
        else:
            for name, other in _named_neighbours(graph, place, near, partition):
                found.setdefault((state, name), (place, []))[1].append(other)
    return found


def _named_neighbours(graph: RateGraph, place: int, near: list[int], partition: Any) -> Iterator[tuple[Hashable, int]]:
    state = graph.states[place]
    if callable(partition):
        yield from ((partition(state, graph.states[other]), other) for other in near)
        return
    blocks = partition.get(state, [list(graph.states)]) if isinstance(partition, Mapping) else partition
    members = [graph.places(block) for block in blocks]
    for other in near:
        homes = [number for number, block in enumerate(members) if other in block]
        if len(homes) != 1:
            raise ModelError(f"The partition must hold {graph.states[other]} exactly once, as seen from {state}.")
        yield homes[0], other


def flows(graph: RateGraph, place: int, others: list[int], measure: Any) -> tuple[sp.Expr, sp.Expr]:
    out = sp.Add(*[graph.rates[place].get(other, 0) for other in others]) * measure(place)
    return out, sp.Add(*[graph.rates[other].get(place, 0) * measure(other) for other in others])


def equations(graph: RateGraph, kind: str, found: Groups) -> Result:
    lines = {key: equation(*flows(graph, *group, lambda p: PI(graph.label(p)))) for key, group in found.items()}

    def write(working: DerivationBuilder) -> None:
        working.step(f"{kind} balance", KINDS[kind])

    return Result(Table.of(None, lines, noun="equation"), graph.scope, working=write)


def check(graph: RateGraph, measure: Mapping[Hashable, sp.Expr], kind: str, found: Groups, scope: Scope) -> Verdict:
    for state, weight in measure.items():
        if weight.has(sp.nan, sp.zoo) or excludes(scope.facts, weight >= 0):
            return Verdict(
                "wrong",
                say("A measure is never negative or undefined, and at {} this is {}.", state, weight),
                {},
                weight,
                place=state,
            )
    if all(is_zero(weight, scope.facts) for weight in measure.values()):
        return Verdict("wrong", "The measure is zero everywhere, which balances any chain and says nothing.", {})

    def judged(key: Any) -> Verdict:
        out, back = flows(graph, *found[key], lambda place: measure[graph.states[place]])
        verdict = compare(out, back, scope.facts)
        where = _equation_name(kind, key)
        if verdict.outcome == "undecided":
            return replace(
                verdict, reason=say("{} balance {}: {}", kind.capitalize(), where, verdict.reason), place=key
            )
        if verdict:
            return verdict
        reason = say(
            "{} balance fails {}: the flow out is {} and the flow in is {}{}.",
            *(kind.capitalize(), where, verdict.claimed, verdict.expected, at_point(verdict.counterexample or {})),
        )
        gap = cancel_factor(out - back, scope.facts)
        hint = "" if too_large(gap) or gap.is_number else say("There, flow out minus flow in is {}.", gap)
        return replace(verdict, reason=reason, hint=hint, place=key)

    verdict = worst(map(judged, found))
    if verdict:
        how = (
            ""
            if verdict.outcome == "proved"
            else f" to {DIGITS} digits at every point tried, though no proof was found"
        )
        verdict = replace(verdict, reason=f"The measure satisfies {kind} balance{how}.")
    elif verdict.outcome == "wrong":
        verdict = replace(
            verdict, hint=joined_sentences([verdict.hint, _other_explanation(graph, measure, kind, scope)])
        )
    return in_own_symbols(verdict, scope)


def _equation_name(kind: str, key: Any) -> str:
    if kind == "global":
        return f"in the state {key}"
    return f"from {key[0]} to {key[1]}" if kind == "detailed" else f"between the state {key[0]} and its group {key[1]}"


def _other_explanation(graph: RateGraph, measure: Mapping[Hashable, sp.Expr], kind: str, scope: Scope) -> str:
    """What a measure that fails is in balance for, if anything."""

    def balances(weight: Callable[[int], sp.Expr]) -> bool:
        everywhere = groups(graph, "global", None).values()
        return all(compare(*flows(graph, *group, weight), scope.facts, trials=2) for group in everywhere)

    strangers = sp.Tuple(*measure.values()).free_symbols - graph.scope.taken
    if strangers:
        return say(
            "The model has no {}; use where= to define an abbreviation.", listed(list(sp.ordered(strangers)), "or")
        )
    if kind != "global" and balances(lambda place: measure[graph.states[place]]):
        return "The measure does satisfy global balance" + (
            ", so the chain is not reversible." if kind == "detailed" else "."
        )
    if all(graph.rates) and balances(lambda place: measure[graph.states[place]] / graph.exit_rate(place)):
        return "The measure is invariant for the jump chain. Divide each entry by its state's rate of leaving."
    return ""
