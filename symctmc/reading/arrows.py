"""Models written as arrows: `a -> b: rate`, `a <-> b: forward, back`, `assume: ...` and `states: ...`."""

import re
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field

from symctmc.errors import ParseError
from symctmc.reading.labels import state_from_text

_QUOTED = r"""(?<![\w'′])"[^"\n]*"|(?<![\w'′])'[^'\n]*'(?!\w)"""
_ARROW = re.compile(r"<-+>|<=>|↔|⇄|⇌|-+>|→|⟶")
_KEYWORD = re.compile(r"\s*(assume|states)\s*:", re.I)


@dataclass
class Listing:
    """A chain as written down: nothing in it has been read as a formula yet.

    Each transition is (source, target, rate, place), where `place` names it for error messages.
    """

    transitions: list[tuple[Hashable, Hashable, object, str]] = field(default_factory=list)
    states: list[Hashable] | None = None
    assumptions: list[str] = field(default_factory=list)


def _masked(text: str) -> str:
    """`text` with what is in quotes hidden, so that signs in it are not taken for syntax."""
    return re.sub(_QUOTED, lambda found: "x" * len(found.group()), text) if "'" in text or '"' in text else text


def has_arrows(text: str) -> bool:
    return any(_ARROW.search(line) or _KEYWORD.match(line) for _, _, line in _statements(text))


def _statements(text: str) -> Iterator[tuple[int, int, str]]:
    """Line number, offset in `text` and masked content of each statement."""
    offset = 0
    for number, line in enumerate(text.split("\n"), 1):
        for found in re.finditer(r"(?:\\;|[^;])+", _masked(line).split("#")[0]):
            if found.group().strip():
                yield number, offset + found.start(), found.group()
        offset += len(line) + 1


def split_commas(text: str) -> list[str]:
    """`text` cut at the commas that are outside brackets and quotes."""
    parts, depth, start = [], 0, 0
    for found in re.finditer(r"\\.|[(\[{}\]),]", _masked(text)):
        depth += (found.group() in "([{") - (found.group() in ")]}")
        if found.group() == "," and not depth:
            parts.append(text[start : found.start()])
            start = found.end()
    return [*parts, text[start:]]


def read_arrows(text: str) -> Listing:
    text = text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    listing = Listing()
    for number, offset, masked in _statements(text):
        statement = text[offset : offset + len(masked)]
        if keyword := _KEYWORD.match(masked):
            rest = statement[keyword.end() :].strip()
            if keyword[1].lower() == "assume":
                listing.assumptions.append(rest)
            else:
                listing.states = [*(listing.states or []), *map(state_from_text, filter(str.strip, split_commas(rest)))]
            continue
        try:
            moves = _transitions(statement, masked)
        except ParseError as error:
            raise ParseError(f"Line {number}: {error.reason}", text, offset + (error.position or 0)) from None
        line = f" (line {number})" if "\n" in text.strip() else ""
        listing.transitions += [(x, y, rate, f"The rate from {x} to {y}{line}") for x, y, rate in moves]
    return listing


def _transitions(statement: str, masked: str) -> list[tuple[Hashable, Hashable, str]]:
    arrow = _ARROW.search(masked)
    if not arrow:
        raise ParseError("write a transition as 'a -> b: rate'.", statement, len(masked) - len(masked.lstrip()))
    colon = masked.find(":", arrow.end())
    if second := _ARROW.search(masked, arrow.end()):
        raise ParseError("one transition at a time; end each with a new line or ';'.", statement, second.start())
    if colon < 0:
        raise ParseError("a colon and the rate must follow the target state.", statement, len(masked.rstrip()))
    names = statement[: arrow.start()], statement[arrow.end() : colon]
    if not all(name.strip() for name in names):
        raise ParseError("the arrow needs a state on each side.", statement, arrow.start())
    source, target = map(state_from_text, names)
    rates = [rate.strip() for rate in split_commas(statement[colon + 1 :])]
    both_ways = arrow.group()[0] in "<↔⇄⇌"
    if len(rates) != 1 + both_ways:
        needed = "<-> takes two rates, forward and back" if both_ways else "-> takes one rate (decimals need a point)"
        raise ParseError(f"{needed}.", statement, colon + 1)
    return [(source, target, rates[0]), (target, source, rates[-1])][: len(rates)]
