"""A calculation as people write it, cut into the formulas that should be equal."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import sympy as sp

from symctmc.errors import LimitError, ModelError
from symctmc.limits import DEFAULT_LIMITS
from symctmc.reading.claims.statements import as_in, sides_in, trimmed, unwrapped
from symctmc.reading.common.delimited import outside_brackets, split_outside

_MOST_LINES = 500
_REMARK = re.compile(r"(?:&&|&|\\q?quad\b)[\s&]*(?:\\q?quad\s*)*\(?\\(?:text|textrm|mbox)\b.*|\s#.*", re.S)
_ANNOTATED = re.compile(r"\\(?:overset|underset|stackrel)\s*\{(?:[^{}]|\{[^{}]*\})*+\}\s*(?:\{=\}|=)")


@dataclass(frozen=True)
class Side:
    """starts: it begins a new chain. is_left: an equals sign follows it, so it may be just a name."""

    line: int
    formula: Any
    starts: bool
    is_left: bool = False


def sides_of(lines: str | Iterable[Any]) -> list[Side]:
    r"""The formulas of a calculation in order.

    >>> [(side.line, side.formula) for side in sides_of("a = b\n  = c")]
    [(1, 'a'), (1, 'b'), (2, 'c')]
    """
    if not isinstance(lines, str | Iterable):
        raise ModelError("The steps must be a list of formulas, or text with one on each line.")
    rows = _rows(lines) if isinstance(lines, str) else list(enumerate(lines, 1))
    if len(rows) > _MOST_LINES:
        raise LimitError(f"A calculation may have {_MOST_LINES} lines. Check it in parts.")
    sides: list[Side] = []
    for number, row in rows:
        if isinstance(row, str):
            text = lines if isinstance(lines, str) else row
            pieces = [as_in(piece.rstrip(". \n"), text) for piece in sides_in(_without_marks(unwrapped(row)))]
        else:
            pieces = list(row.args) if isinstance(row, sp.Eq) else [row]
        continues = bool(sides) and (len(pieces) == 1 or pieces[0] == "" or (len(pieces) == 2 and pieces[1] == ""))
        for place, piece in enumerate(pieces):
            if not (isinstance(piece, str) and not piece):
                sides.append(Side(number, piece, not (continues or place) or not sides, place + 1 < len(pieces)))
    if len(sides) > 1 and isinstance(rows[1:2] and rows[1][1], str) and trimmed(rows[1][1]).startswith("="):
        sides[0] = Side(sides[0].line, sides[0].formula, True, True)
    return sides


def _rows(text: str) -> list[tuple[int, str]]:
    """Numbered rows; one that only carries on a long formula is joined to the row before."""
    if len(text) > DEFAULT_LIMITS.characters:
        raise LimitError(f"A calculation may have {DEFAULT_LIMITS.characters:,} characters. Check it in parts.")
    plain = unwrapped(re.sub(r"(?<!\\)%.*", "", text) if "\\" in text else text)
    typeset = "\\\\" in outside_brackets(plain) or "&" in outside_brackets(plain)
    rows = [row for row in split_outside(plain, r"\\\\(?:\[\0*\))?" if typeset else r"\n") if trimmed(row)]
    has_signs = any(len(sides_in(row)) > 1 for row in rows)
    joined: list[tuple[int, str]] = []
    for number, row in enumerate(map(_without_marks, rows), 1):
        if joined and has_signs and re.match(r"[-+*/·×]|\\(?:cdot|times)\b", row) and not joined[-1][1].endswith("="):
            joined[-1] = joined[-1][0], f"{joined[-1][1]} {row}"
        else:
            joined.append((number, row))
    return joined


def _without_marks(row: str) -> str:
    """`row` without its alignment marks and the remark in its margin."""
    row = _ANNOTATED.sub("=", row)
    remark = _REMARK.search(outside_brackets(row))
    return trimmed(" ".join(split_outside(row[: remark.start()] if remark else row, "&")))
