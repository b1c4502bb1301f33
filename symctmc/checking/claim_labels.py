"""Which entry of a result a key, a row heading or a left side such as `p_{01}(t)` means."""

import re
from collections import Counter
from collections.abc import Collection
from functools import cached_property
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from symctmc.algebra.expr.names import name_key
from symctmc.errors import ModelError, ParseError
from symctmc.reading.claims.left_sides import (
    Queryable,
    argument_of,
    label_indices,
    label_parts,
    shifted_letter,
    unstyled,
)
from symctmc.reading.common.labels import describe_states, find_state, state_from_text
from symctmc.reading.symbols.scope import Reader
from symctmc.shapes.content import Content, Family, Grid, Scalar, Table


class EntryFinder:
    """In a law, P(X = 1 | X₀ = 0) is the entry 1; in a table by starting state, it is the entry 0."""

    def __init__(self, content: Content, reader: Reader, *, is_law: bool = False) -> None:
        self.content, self.reader = content, reader
        by_start = isinstance(content, Table) and not is_law
        self.about: Queryable = "both" if isinstance(content, Grid) else "start" if by_start else "event"
        self.indices = content.indices if isinstance(content, Family) else ()
        self.width = len(self.indices) or (2 if isinstance(content, Grid) else 1)

    @property
    def own_subscript(self) -> str | None:
        """What stands below the letter of every entry, as the station does in πᵢ(n)."""
        content = self.content
        if not (isinstance(content, Table | Family) and content.arguments and self.width == 1):
            return None
        name = content.name(sp.Dummy(), *content.arguments)
        return str(name.args[0]) if getattr(name, "subscripts", 0) == 1 and name.args[0] in content.arguments else None

    def ways(self, label: str) -> list[list[str]]:
        """`label_indices`, without a subscript that belongs to the whole result."""
        _, subscript, bracket = label_parts(label)
        if subscript and bracket and (own := self.own_subscript) is not None:
            if name_key(subscript) != name_key(own) and not self.is_letter(subscript):
                raise ModelError(f"The claim is about {label}, and the result is the law at {own}.")
            label = f"P({bracket})"
        return label_indices(label, self.about)

    @cached_property
    def spaced(self) -> dict[str, str]:
        """The states that have spaces in their names, by the name that a subscript leaves of them."""
        short = {state: state.replace(" ", "") for state in self.states if isinstance(state, str)}
        uses = Counter(short.values())
        return {name: state for state, name in short.items() if uses[name] == 1}

    @property
    def states(self) -> Collection[Any]:
        content = self.content
        return content.rows if isinstance(content, Grid) else content.entries if isinstance(content, Table) else ()

    def key(self, given: Any) -> Any:
        content = self.content
        given = state_from_text(given) if isinstance(given, str) and self.width > 1 else given
        if isinstance(content, Family):
            places = given if isinstance(given, tuple) else (given,)
            if len(places) != self.width:
                raise ModelError(f"An entry takes {self.width} indices, and {given!r} has {len(places)}.")
            key = tuple(self.reader.formula(place, "The state") for place in places)
            if not all(place.is_integer for place in key):
                raise ModelError(f"The state {given!r} must be a whole number.")
            return key
        if isinstance(content, Table):
            return find_state(given, content.entries, content.noun)
        assert isinstance(content, Grid)
        if not (isinstance(given, tuple) and len(given) == 2):
            raise ModelError(f"An entry of a matrix takes two states, and {given!r} is not a pair.")
        return find_state(given[0], dict.fromkeys(content.rows)), find_state(given[1], dict.fromkeys(content.columns))

    def key_of(self, label: str) -> Any:
        """The entry that a label such as `pi_0` names, if any."""
        for way in self.ways(label) if label else ():
            if not isinstance(self.content, Family) or all(
                re.fullmatch("-?[0-9]+", text) or self.is_size(shifted_letter(text)[0]) for text in way
            ):
                names = [self.spaced.get(text, text) for text in way]
                try:
                    return self.key(names[0] if len(way) == 1 else tuple(map(state_from_text, names)))
                except ModelError:
                    continue
        return None

    def is_size(self, text: str) -> bool:
        symbol = self.reader.known.get(name_key(text)) if text.isalpha() else None
        return isinstance(symbol, sp.Symbol) and bool(symbol.is_integer) and symbol not in self.indices

    def letters_of(self, label: str) -> list[str]:
        """The letters that a label such as `pi_k` or `p_{ij}(t)` uses for the state."""
        for way in self.ways(label)[:-1] if label else ():
            fits = len(way) == len(set(way)) and (len(way) == 1 or not self.has_named_states)
            if fits and all(self.is_letter(shifted_letter(text)[0]) for text in way):
                return way
        return []

    @property
    def has_named_states(self) -> bool:
        return isinstance(self.content, Table) and all(isinstance(key, str) for key in self.content.entries)

    def is_letter(self, text: str) -> bool:
        known = self.reader.known.get(name_key(text))
        return known in self.indices or (known is None and bool(re.fullmatch("[A-Za-z][0-9]?", name_key(text))))

    def is_own_name(self, label: str) -> bool:
        """Whether `label` is the bare letter of the whole result, as in π = 1/3."""
        return name_key(unstyled(label)) == name_key(str(getattr(self.content.name, "__name__", "")))

    def no_entry(self, label: str) -> ModelError:
        listing = f" The labels are: {describe_states(self.states)}." * bool(self.states)
        return ModelError(f"{label} names no entry of the result.{listing} Define abbreviations after 'where'.")

    def names_a_place(self, label: str) -> bool:
        """Whether `label` has an index such as 5 or 2n, so that it cannot stand for every entry."""
        return any(re.search(r"^-?[0-9]|[-+]", text) for way in self.ways(label)[:-1][:1] for text in way)

    def require_same_argument(self, label: str) -> None:
        """A claim about p(0) or p(2t) is no claim about p(t)."""
        content = self.content
        name = content.name if isinstance(content, Scalar) else None
        own = name.args if isinstance(name, AppliedUndef) else getattr(content, "arguments", ())
        subscript = label_parts(label)[1]
        indexed = isinstance(content, Scalar | Grid) or bool(subscript and subscript not in map(str, own))
        if not (own and (bracket := argument_of(label, indexed=indexed))):
            return
        try:
            given = self.reader.scope().reader().parsed(bracket, "The label", closed=True).value
        except ParseError:
            return
        if isinstance(content, Scalar) and not (own[-1].is_Symbol and content.value.has(own[-1])):
            return
        is_another = isinstance(given, sp.Expr) and not given.is_Symbol and given not in own
        if is_another and given.free_symbols <= own[-1].free_symbols:
            raise ModelError(f"The claim is about {label}, and the result is at {own[-1]}. Ask for the result there.")

    def has_borders(self, rows: list[list[Any]]) -> bool:
        """Whether `rows` are the matrix with its states written above it and to its left."""
        if not isinstance(self.content, Grid) or len(rows) != len(self.content.rows) + 1:
            return False
        width = len(self.content.columns) + 1
        return len(rows[0]) in (width - 1, width) and all(len(row) == width for row in rows[1:])

    def named_rows(self, rows: list[list[Any]]) -> list[tuple[Any, Any]]:
        """Rows that each hold a state and its value, as a pandas series prints them."""
        rows = [row for row in rows if not str(row[:1]).startswith("['dtype")]
        if len(rows) < 2 or any(len(row) != 2 for row in rows):
            return []
        try:
            named = [(self.key(name), cell) for name, cell in rows]
        except ModelError:
            return []
        return named if len(dict(named)) == len(named) else []
