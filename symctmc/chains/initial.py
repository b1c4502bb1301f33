"""Where a chain starts: one state, or a law over the states."""

from collections.abc import Hashable, Mapping
from typing import Any

import sympy as sp

from symctmc.algebra.identity import is_zero
from symctmc.chains.rate_graph import RateGraph
from symctmc.errors import ModelError
from symctmc.reading.scope import Formula, Reader
from symctmc.results.result import Result
from symctmc.results.state_law import values_by_state


def as_mapping(start: Any, graph: RateGraph) -> Any:
    """`start` in a form whose values are all formulas, so that `subs` cannot take a state's name for one."""
    if isinstance(start, Result | Mapping | list):
        return start
    if hasattr(start, "shape") and start.shape:
        return sp.flatten(start.tolist())
    return {graph.states[graph.place(start)]: 1}


def read_start(start: Mapping[Hashable, Formula] | Any, graph: RateGraph, reader: Reader) -> dict[int, sp.Expr]:
    """The probabilities that are not zero, by position."""
    law = values_by_state(start, graph.states, reader, "The starting law")
    for state, probability in law.items():
        if probability not in (0, 1):
            reader.require(
                probability >= 0, f"The starting probability of {state} is {probability}, which is negative."
            )
    total = sp.Add(*law.values())
    if not is_zero(total - 1, reader.facts):
        raise ModelError(f"The starting probabilities add up to {total}, not to 1.")
    return {graph.index[state]: probability for state, probability in law.items() if probability != 0}


def describe_start(start: Mapping[int, sp.Expr], graph: RateGraph) -> str:
    return f"state {graph.states[next(iter(start))]}" if len(start) == 1 else "the given law"
