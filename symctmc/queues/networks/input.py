"""What the three kinds of network read alike: values by name, and a coordinate for each name."""

import re
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import sympy as sp

from symctmc.algebra.expr.names import join_name, name_key
from symctmc.distributions.named.coercion import as_law, standard_form
from symctmc.distributions.named.standard import Exponential
from symctmc.errors import ModelError
from symctmc.reading.common.labels import describe_states, plain_state
from symctmc.reading.symbols.coordinates import read_coordinates
from symctmc.reading.symbols.scope import Reader
from symctmc.results.core.by_name import collection
from symctmc.results.core.question import scope_of


def names_of(given: Any, noun: str) -> list[Hashable] | None:
    """The keys of a mapping or the positions in a list."""
    values = collection(given)
    if values is None:
        return None
    return distinct(values, noun) if isinstance(values, Mapping) else list(range(len(values)))


def distinct(names: Any, noun: str) -> list[Hashable]:
    found = [plain_state(name) for name in names]
    if len(set(map(str, found))) < len(found):
        raise ModelError(f"Each {noun} needs a name of its own, and these repeat: {describe_states(found)}.")
    return found


def service_rate(given: Any, reader: Reader, what: str, *, insensitive: bool = False) -> Any:
    """A law of the service time as one over its mean; anything else as it is."""
    law = as_law(given)
    if law is None:
        return given
    if not insensitive and not isinstance(standard_form(law), Exponential):
        raise ModelError(
            f"{what} must be a rate or an Exponential law. With infinitely many servers only the mean service time "
            "matters to the stationary law, so there you may give one over the mean."
        )
    reader.include(scope_of(law))
    mean = law.mean()
    reader.require(reader.condition(mean.condition), f"{what} needs a law with a finite mean.")
    return 1 / mean.value


def coordinates_for(names: Sequence[Hashable], given: Any, reader: Reader, noun: str) -> tuple[sp.Symbol, ...]:
    """The symbols for the numbers present: `given`, or else n with each name (or its position) as a subscript."""
    if given is None:
        simple = all(re.fullmatch(r"[A-Za-z0-9]+", str(name)) for name in names)
        marks = [str(name if simple else place) for place, name in enumerate(names)]
        spellings = ([join_name(stem, mark) for mark in marks] for stem in ("n", "x", "m", "y", "count"))
        given = next((found for found in spellings if not reader.known.keys() & set(map(name_key, found))), "")
    coordinates = read_coordinates(given, reader)
    if len(coordinates) != len(names):
        raise ModelError(f"There are {len(coordinates)} coordinates for {len(names)} {noun}s.")
    return coordinates
