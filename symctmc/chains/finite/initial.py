"""Where a chain starts: one state, or a law over the states."""

import warnings
from collections.abc import Collection, Hashable, Mapping
from typing import Any

import sympy as sp

from symctmc.algebra.cases.conditions import reduce
from symctmc.algebra.simplify.identity import is_zero
from symctmc.chains.finite.rate_graph import RateGraph
from symctmc.distributions.discrete.law import StateLaw
from symctmc.distributions.discrete.table import values_by_state
from symctmc.errors import ModelError, SymctmcWarning
from symctmc.reading.symbols.scope import Formula, Reader, Scope
from symctmc.results.core.question import scope_of
from symctmc.results.core.result import Result

_ROUNDING = sp.Rational(1, 10**12)


def as_mapping(start: Any, graph: RateGraph) -> Any:
    """`start` in a form whose values are all formulas, so that `subs` cannot take a state's name for one."""
    if isinstance(start, Result | list):
        return start
    if hasattr(start, "keys"):
        return dict(start)
    if getattr(start, "shape", None):
        return sp.flatten(start.tolist())
    if isinstance(start, set):
        raise ModelError("A start is one state, or a law: a mapping from states to their probabilities, or a list.")
    return {graph.states[graph.place(start)]: 1}


def read_start(start: Mapping[Hashable, Formula] | Any, graph: RateGraph, reader: Reader) -> dict[int, sp.Expr]:
    """The probabilities that are not zero, by position. What they need of their symbols joins the reader's facts."""
    law = values_by_state(start, graph.states, reader, "The starting law")
    if isinstance(start, Result):
        for fact in sp.And.make_args(sp.And(start.condition, scope_of(start).outward(scope_of(start).facts))):
            reader.require(reader.condition(fact), f"The starting law needs {fact}, which the model rules out.")
    if not isinstance(start, StateLaw):
        law = _checked(law, reader)
    return {graph.index[state]: probability for state, probability in law.items() if probability != 0}


def _checked(law: dict[Hashable, sp.Expr], reader: Reader) -> dict[Hashable, sp.Expr]:
    for state, probability in law.items():
        if probability.is_infinite or probability.is_extended_real is False:
            raise ModelError(f"The starting probability of {state} is {probability}, which is no probability.")
        if probability not in (0, 1):
            reader.require(
                probability >= 0, f"The starting probability of {state} is {probability}, which is negative."
            )
    total = sp.Add(*law.values())
    if is_zero(total - 1, reader.facts):
        return law
    if total.is_Rational and abs(total - 1) < _ROUNDING and all(p.is_Rational for p in law.values()):
        return _unrounded(law, total)
    advice = " Write one of them as 1 minus the others." if total.free_symbols else ""
    raise ModelError(f"The starting probabilities add up to {total}, not to 1.{advice}")


def _unrounded(law: dict[Hashable, sp.Expr], total: sp.Rational) -> dict[Hashable, sp.Expr]:
    """Floats such as 1/3 and 2/3, whose decimals miss 1 only by rounding."""
    simple = {state: probability.limit_denominator(10**5) for state, probability in law.items()}
    if sum(simple.values()) == 1 and all(abs(simple[state] - p) <= p * _ROUNDING for state, p in law.items()):
        mended, how = simple, "read as the nearest simple fractions"
    else:
        mended, how = {state: probability / total for state, probability in law.items()}, "divided by their sum"
    warnings.warn(f"The starting probabilities miss 1 by rounding, and were {how}.", SymctmcWarning, stacklevel=2)
    return mended


def question_condition(graph: RateGraph, scope: Scope) -> sp.Basic:
    """What a question's own arguments need beyond the model's assumptions, as a start of p and 1 − p needs p ≤ 1."""
    return sp.And(*set(sp.And.make_args(scope.facts)) - set(sp.And.make_args(graph.scope.facts)))


def may_start_in(places: Collection[int], start: Mapping[int, sp.Expr], scope: Scope) -> sp.Basic:
    """The condition for `places` to have a positive starting probability. An infinite mean may rest on it."""
    if all(place in places for place in start):
        return sp.true
    return reduce(sp.Add(*[p for place, p in start.items() if place in places]) > 0, scope.facts)


def narrowed(graph: RateGraph, scope: Scope, *conditions: sp.Basic) -> sp.Basic:
    """The question's own condition together with `conditions`, which may be stricter forms of it."""
    extra = sp.And(*conditions)
    both = sp.And(question_condition(graph, scope), extra)
    return both if extra is sp.true else reduce(both, graph.scope.facts)


def describe_start(start: Mapping[int, sp.Expr], graph: RateGraph) -> str:
    return f"state {graph.states[next(iter(start))]}" if len(start) == 1 else "the given law"
