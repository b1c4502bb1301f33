"""From each way of giving a finite chain to its `RateGraph`."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any

import sympy as sp

from symctmc.algebra.identity import is_zero
from symctmc.algebra.tidy import shortest, tidy
from symctmc.chains.rate_graph import RateGraph
from symctmc.errors import LimitError, ModelError
from symctmc.limits import Limits
from symctmc.reading.arrows import Listing, read_arrows
from symctmc.reading.labels import describe_states, find_state, plain_state
from symctmc.reading.scope import Reader


def build(spec: Any, states: Iterable[Hashable] | None, assume: Any, limits: Limits | None) -> RateGraph:
    reader = Reader(limits)
    reader.assume(assume)
    named = None if states is None else [plain_state(state) for state in states]
    if isinstance(spec, str):
        listing = read_arrows(spec)
    elif isinstance(spec, Listing):
        listing = spec
    elif isinstance(spec, Mapping):
        listing = _from_mapping(spec)
    else:
        listing = _from_matrix(spec, named, reader)
    reader.assume(listing.assumptions)
    return _assemble(listing, listing.states if named is None else named, reader)


def _from_mapping(spec: Mapping[Any, Any]) -> Listing:
    listing = Listing()
    for pair, rate in spec.items():
        if not (isinstance(pair, tuple) and len(pair) == 2):
            raise ModelError(f"Each key must be a pair (source, target), and {pair!r} is not.")
        source, target = map(plain_state, pair)
        listing.transitions.append((source, target, rate, f"The rate from {source} to {target}"))
    return listing


def _from_matrix(spec: Any, states: list[Hashable] | None, reader: Reader) -> Listing:
    rows = spec.tolist() if hasattr(spec, "tolist") else spec
    if not isinstance(rows, list | tuple) or not all(isinstance(row, list | tuple) for row in rows):
        raise ModelError(
            "A chain is given as a matrix, a mapping {(source, target): rate}, or text such as 'a -> b: 2'."
        )
    states = list(range(len(rows))) if states is None else states
    if len(states) != len(rows):
        raise ModelError(f"There are {len(states)} states for a matrix with {len(rows)} rows.")
    listing = Listing(states=states)
    for i, (source, row) in enumerate(zip(states, rows, strict=True)):
        if len(row) != len(rows):
            raise ModelError(f"The row of state {source} has {len(row)} entries, but the matrix has {len(rows)} rows.")
        entries = [
            reader.formula(entry, f"The entry from {source} to {y}") for y, entry in zip(states, row, strict=True)
        ]
        if not is_zero(sp.Add(*entries), reader.facts):
            raise ModelError(f"The row of state {source} sums to {sp.Add(*entries)}, not to zero.")
        moves = [(y, entry) for j, (y, entry) in enumerate(zip(states, row, strict=True)) if j != i]
        listing.transitions += [(source, y, entry, f"The rate from {source} to {y}") for y, entry in moves]
    return listing


def explore(start: Hashable, rule: Callable[[Any], Iterable[tuple[Hashable, Any]]], limits: Limits) -> Listing:
    """The transitions among the states that `rule` reaches from `start`."""
    found = [plain_state(start)]
    listing, seen = Listing(states=found), set(found)
    for source in found:
        for move in rule(source) or ():
            if not (isinstance(move, tuple | list) and len(move) == 2):
                raise ModelError(f"The rule must yield pairs (next state, rate); at {source!r} it gave {move!r}.")
            target, rate = plain_state(move[0]), move[1]
            if rate == 0 or rate == "0":
                continue
            listing.transitions.append((source, target, rate, f"The rate from {source} to {target}"))
            if target not in seen:
                seen.add(target)
                found.append(target)
            if len(found) > limits.states or len(listing.transitions) > 30 * limits.states:
                raise LimitError(
                    f"The rule reaches more than {limits.states:,} states, or makes too many transitions. "
                    "Bound it, use "
                    "BirthDeath or LatticeChain for an infinite chain, or pass limits=Limits(states=...)."
                )
    return listing


def _assemble(listing: Listing, named: list[Hashable] | None, reader: Reader) -> RateGraph:
    mentioned = dict.fromkeys(state for source, target, _, _ in listing.transitions for state in (source, target))
    states = named if named is not None else list(mentioned)
    if named is None and all(type(state) is int for state in states):
        states = sorted(states)  # type: ignore[type-var]
    index = {state: place for place, state in enumerate(states)}
    if not states:
        raise ModelError("A chain needs at least one state. Write a transition, such as 'a -> b: 2'.")
    if len(index) != len(states):
        repeated = [state for place, state in enumerate(states) if index[state] != place]
        raise ModelError(f"These states are named twice: {describe_states(repeated)}.")
    if len(states) > reader.limits.states:
        raise LimitError(
            f"There are more than {reader.limits.states:,} states. Truncate, or pass limits=Limits(states=...)."
        )
    place = {state: index[state if state in index else find_state(state, index)] for state in mentioned}
    rates: list[dict[int, sp.Expr]] = [{} for _ in states]
    for source, target, given, where in listing.transitions:
        rate, i, j = reader.rate(given, where), place[source], place[target]
        # A jump from a state to itself changes nothing.
        if rate != 0 and i != j:
            rates[i][j] = (
                shortest(rates[i][j] + rate, tidy(rates[i][j] + rate, reader.facts)) if j in rates[i] else rate
            )
    return RateGraph(tuple(states), tuple(rates), reader.scope())
