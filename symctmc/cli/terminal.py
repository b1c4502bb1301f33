"""Printing to terminals and pipes, whatever they can encode."""

import re
import unicodedata
from itertools import groupby
from typing import TextIO

from symctmc.algebra.expr.names import GREEK_NAMES, SUBSCRIPTS, SUPERSCRIPTS

_SIGNS = {
    "·": "*",
    "−": "-",
    "–": "-",
    "—": "-",
    "≤": "<=",
    "≥": ">=",
    "≠": "!=",
    "≈": "~",
    "∞": "oo",
    "′": "'",
    "…": "...",
    "⋯": "...",
    "√": "sqrt",
    "→": "->",
    "∑": "Sum",
    "∏": "Product",
    "∫": "Integral",
    "∧": "and",
    "∨": "or",
    "∈": "in",
}
_RAISED = str.maketrans({small: plain for plain, small in SUPERSCRIPTS.items()})
_LOWERED = str.maketrans({small: plain for plain, small in SUBSCRIPTS.items()})
_GREEK = "".join(GREEK_NAMES)
_SMALL = "".join([*SUBSCRIPTS.values(), *SUPERSCRIPTS.values()])
_GAP = re.compile(r"(?<=\S) {3,}")


def can_encode(text: str, stream: TextIO) -> bool:
    try:
        text.encode(getattr(stream, "encoding", None) or "utf-8")
    except UnicodeError:
        return False
    return True


def show(text: str, stream: TextIO | None, *, exact: bool = False) -> None:
    """Print `text`. Where the stream cannot take it, it is spelt out, or if it must stay `exact`, sent as UTF-8."""
    if stream is None:
        return
    if not can_encode(text, stream) and exact and hasattr(stream, "buffer"):
        stream.flush()
        stream.buffer.write(text.encode("utf-8", "backslashreplace") + b"\n")
    else:
        stream.write((text if can_encode(text, stream) else in_ascii(text)) + "\n")
    stream.flush()


def in_ascii(text: str) -> str:
    """The same formulas without Unicode.

    >>> in_ascii("π₀ = 2λμ₁²/(λ + μ)·e^(-λt)")
    'pi_0 = 2*lambda*mu_1^2/(lambda + mu)*e^(-lambda*t)'
    """
    lines = text.split("\n")
    spelt = list(map(_spelt, lines))
    for place, line in enumerate(lines):
        if place and line.strip() == "^":
            spelt[place] = " " * len(_spelt(lines[place - 1][: len(line) - 1] + "?")[:-1]) + "^"
    aligned: list[str] = []
    for _, group in groupby(map(_GAP.split, spelt), len):
        rows = list(group)
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        aligned += ["   ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    return "\n".join(aligned)


def _spelt(line: str) -> str:
    if line.isascii():
        return line
    line = re.sub(rf"(?<=[^\W_]|\))(?=[{_GREEK}√])|(?<=[{_GREEK}{_SMALL}])(?=[^\W\d_{_SMALL}])", "*", line)
    line = re.sub(f"[{''.join(SUBSCRIPTS.values())}]+", lambda run: _script("_", run[0].translate(_LOWERED)), line)
    line = re.sub(f"[{''.join(SUPERSCRIPTS.values())}]+", lambda run: _script("^", run[0].translate(_RAISED)), line)
    line = re.sub(f"√([0-9]+|[A-Za-z{_GREEK}](?:_\\w+)?)", r"√(\1)", line)
    line = line.translate(str.maketrans(GREEK_NAMES | _SIGNS))
    plain = "".join(letter for letter in unicodedata.normalize("NFD", line) if not unicodedata.combining(letter))
    return plain.encode("ascii", "backslashreplace").decode()


def _script(mark: str, script: str) -> str:
    if len(script) == 1 or script.isdecimal():
        return mark + script
    return f"^({script})" if mark == "^" else f"_{{{script}}}"
