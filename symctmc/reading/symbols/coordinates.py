"""The names of the parts of a state."""

from typing import Any

import sympy as sp

from symctmc.algebra.expr.names import name_key
from symctmc.errors import ModelError
from symctmc.reading.symbols.scope import Reader, symbols


def read_coordinates(names: Any, reader: Reader) -> tuple[sp.Symbol, ...]:
    """Declares the running variables, given as `"m n"` or as a list of names or symbols."""
    given = [names] if isinstance(names, str | sp.Symbol) else names
    if not isinstance(given, list | tuple) or not all(isinstance(name, str | sp.Symbol) for name in given):
        raise ModelError(f"The coordinates are given by name, as in 'm n', not as {names!r}.")
    found = []
    for name in given:
        made = symbols(name) if isinstance(name, str) else name
        for symbol in made if isinstance(made, tuple) else [made]:
            if name_key(symbol.name) in reader.known:
                raise ModelError(f"The name {symbol} is used twice. Each coordinate needs a name of its own.")
            found.append(reader.running(symbol.name, integer=True, nonnegative=True))
            if symbol is name:
                reader.formula(symbol)
    if not found:
        raise ModelError("There must be at least one coordinate. Name them, as in 'm n'.")
    return tuple(found)
