"""Functions of a state, and events, as users give them."""

import inspect
import numbers
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, TypeAlias

import sympy as sp

from symctmc.algebra.cases.limits import substitute
from symctmc.errors import ModelError
from symctmc.reading.formula.terms import is_condition
from symctmc.reading.symbols.scope import Reader

# A formula in a law's indices, or values by state with 0 for the rest. As an event: a condition, or 1 by state.
Function: TypeAlias = sp.Basic | dict[Hashable, sp.Expr]


def read_formula(given: Any, indices: Sequence[sp.Symbol], reader: Reader, what: str, event: bool = False) -> sp.Basic:
    """Text or SymPy in `indices`, which `reader` knows. The new names in an event are whole numbers."""
    before, is_lambda = reader.scope().taken, isinstance(given, sp.Lambda)
    if is_lambda:
        if len(given.variables) != len(indices):
            raise ModelError(f"{what} must take {len(indices)} arguments, not {len(given.variables)}.")
        given = given(*indices)
    formula = reader.indexed(given, indices[0], what) if event else reader.parsed(given, what).value
    strangers = sorted(map(str, formula.free_symbols - before))
    # A new symbol and no state most likely calls the state by that name.
    if strangers and not formula.has(*indices) and not is_lambda and not (event and isinstance(formula, sp.Expr)):
        if len(indices) > 1:
            require_coordinate(formula, indices, before, what)
        raise ModelError(f"{what} has {strangers[0]} in it, but not the state. Call the state {indices[0]} or X.")
    return formula


def require_condition(event: sp.Basic) -> sp.Basic:
    if not is_condition(event):
        raise ModelError(f"An event is a state, a set of states or a condition such as 'n >= 2', not {event}.")
    return event


def is_formula(f: Any) -> bool:
    return isinstance(f, str | sp.Basic | numbers.Number) and not getattr(f, "is_Matrix", False)


def by_position(values: Any, states: Sequence[Hashable] | None, what: str) -> dict[Hashable, Any]:
    """A list or an array with one value for each state."""
    if states is None:
        raise ModelError(
            f"{what} is a list, but the states cannot be listed. Give a formula, or a mapping from states."
        )
    listed = list(values) if hasattr(values, "__len__") and not isinstance(values, set) else []
    if len(listed) != len(states):
        raise ModelError(f"{what} must have one value for each of the {len(states)} states.")
    return dict(zip(states, listed, strict=True))


def read_values(values: Mapping[Hashable, Any], reader: Reader, what: str) -> dict[Hashable, sp.Expr]:
    return {x: reader.formula(int(v) if isinstance(v, bool) else v, f"{what} at {x}") for x, v in values.items()}


def indicator(event: Function, value: sp.Expr = sp.S.One) -> Function:
    return event if isinstance(event, dict) else sp.Piecewise((value, event), (0, True))


def value_in(f: Function, indices: Sequence[sp.Symbol], state: Hashable) -> sp.Expr:
    if isinstance(f, dict):
        return f.get(state, sp.S.Zero)
    if not f.has(*indices):
        return f
    parts = state if isinstance(state, tuple) else (state,)
    numbers = [sp.Integer(part) if type(part) is int else Reader().formula(part) for part in parts]
    return substitute(f, dict(zip(indices, numbers, strict=True)))


def on_event(f: Function, event: Function, indices: Sequence[sp.Symbol]) -> Function:
    """`f` in the event, and 0 outside it."""
    listed = f if isinstance(f, dict) else event
    if not isinstance(listed, dict):
        return indicator(event, f)
    inside = {state: value_in(indicator(event), indices, state) for state in listed}
    return {state: weight * value_in(f, indices, state) for state, weight in inside.items() if weight != 0}


def at_state(function: Any, state: Sequence[Any]) -> Any:
    """`function(state)` or `function(*state)`, whichever it takes."""
    try:
        inspect.signature(function).bind(*state)
    except TypeError:
        return function(tuple(state))
    return function(*state)


def require_coordinate(formula: sp.Basic, coordinates: Sequence[sp.Symbol], known: set[sp.Basic], what: str) -> None:
    """Refuses a formula that has none of the coordinates, but a new name that may have been meant for one."""
    if not formula.has(*coordinates) and (strangers := sorted(map(str, formula.free_symbols - known))):
        raise ModelError(
            f"{what} has {', '.join(strangers)} but no coordinate. "
            f"The coordinates are: {', '.join(map(str, coordinates))}."
        )
