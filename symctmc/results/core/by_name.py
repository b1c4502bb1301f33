"""One value for each of some named things, such as stations or coordinates."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import sympy as sp

from symctmc.errors import ModelError
from symctmc.reading.common.labels import describe_states, find_state
from symctmc.results.core.result import Result, inner
from symctmc.shapes.content import Table


def collection(given: Any) -> Mapping[Any, Any] | list[Any] | None:
    """`given` as a mapping or a list; None if it is a single value."""
    if isinstance(given, Mapping):
        return given
    if isinstance(given, Result):
        return given.value if isinstance(inner(given).content, Table) else None
    if hasattr(given, "keys") and hasattr(given, "items"):
        return dict(given.items())
    if getattr(given, "is_Matrix", False) or getattr(given, "ndim", 0) == 1:
        return list(given)
    return list(given) if isinstance(given, list | tuple | range | sp.Tuple) else None


def place_of(name: Any, names: Sequence[Hashable], noun: str) -> int:
    try:
        return names.index(find_state(name, dict.fromkeys(names), noun))
    except ModelError as error:
        counted = name == len(names) and list(names) == list(range(len(names)))
        advice = " Lists count from 0; to count from 1, give a mapping such as {1: ..., 2: ...}." * counted
        raise ModelError(f"{error}{advice}") from None


def by_name(given: Any, names: Sequence[Hashable], noun: str, what: str, default: Any = None) -> list[Any]:
    """One value for each name, from a mapping, a list, or a single value that they share."""
    values = collection(given)
    if values is None:
        found = [given] * len(names)
    elif isinstance(values, Mapping):
        placed = {place_of(name, names, noun): value for name, value in values.items()}
        if len(placed) < len(values):
            raise ModelError(f"{what} names a {noun} twice.")
        found = [placed.get(place) for place in range(len(names))]
    elif len(values) != len(names):
        raise ModelError(f"{what} has {len(values)} entries, but the {noun}s are: {describe_states(names)}.")
    else:
        found = values
    if default is None and (missing := [name for name, value in zip(names, found, strict=True) if value is None]):
        raise ModelError(f"{what} has no value for the {noun} {describe_states(missing)}.")
    return [default if value is None else value for value in found]
