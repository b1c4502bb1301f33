"""What the left side of an answer, such as `p_{01}(t)` or `P(X = 2)`, says about the entry that is meant."""

import re
from typing import Literal

from symctmc.algebra.expr.names import split_name
from symctmc.reading.claims.statements import INEQUALITY

Queryable = Literal["event", "start", "both"]

_OBSERVED = re.compile(r"\s*[A-Z](?:\(([^()]+)\)|_\{([^{}]+)\}|_(\w))\s*=[^|=]*")
_FONT = re.compile(r"\\(?:text|textrm|mathrm|mathit)\s*\{([^{}]*)\}|\\left|\\right")
_PARTS = re.compile(r"((?:[^(\[{]|\{[^{}]*\}|\{)*)(?:[(\[](.*)[)\]])?.*", re.S)
_GIVEN = re.compile(r"\||\\mid\b|\\vert\b")


def unstyled(label: str) -> str:
    return _FONT.sub(lambda found: found[1] or "", label).strip("$ \n")


def label_parts(label: str) -> tuple[str, str, str]:
    """The stem, the subscript and what is in brackets."""
    plain = re.sub(r"(?:\\\{|(?<=^P)\{)(.*?)\\?\}$", r"(\1)", unstyled(label), count=1)
    name, bracket = _PARTS.fullmatch(plain).groups("")  # type: ignore[union-attr]
    name = name.strip().rstrip("'′")
    return *(split_name(name) if name else ("", "")), bracket


def label_indices(label: str, about: Queryable = "event") -> list[list[str]]:
    r"""The ways in which `label` may name an entry, each as the texts of its indices; the last is the whole label.

    A probability may have a start and an event. `about` says which of them labels the entries.

    >>> label_indices(r"\pi_{\text{up}}")[0], label_indices("p_{01}(t)")[:2], label_indices("P(X = 2)")[0]
    (['up'], [['01'], ['0', '1']], ['2'])
    >>> [label_indices("P(X_t = 1 | X_0 = 0)", about)[0] for about in ("event", "start", "both")]
    [['1'], ['0'], ['0', '1']]
    """
    _, subscript, bracket = label_parts(label)
    lowered = subscript.strip("()").split(",") if subscript else []
    event, *given = _GIVEN.split(bracket, maxsplit=1)
    if given or "=" in event:
        start = _states(given[0]) if given else lowered
        ways = [{"event": _states(event), "start": start or _states(event), "both": start + _states(event)}[about]]
    else:
        ways = [lowered, list(subscript) * (len(subscript) == 2), _states(bracket) if bracket else []]
    return [*filter(None, ways), [unstyled(label)]]


def _states(event: str) -> list[str]:
    return [part.rpartition("=")[2].strip() for part in event.strip("()").split(",")]


def is_derived(label: str, about: Queryable) -> bool:
    """Whether `label` is a derivative or the probability of a range of states, and so no single entry."""
    _, subscript, bracket = label_parts(label)
    event, *given = _GIVEN.split(bracket)
    if about == "start" and (subscript or given):
        event = "".join(given)
    return bool(re.match(r"[^(\[]*['′]\s*(?:\\left)?\(", label) or INEQUALITY.search(event))


def argument_of(label: str, *, indexed: bool) -> str:
    """The time in `P(N(2t) = n)` or `P(X_1 = n)`; or, if the label is `indexed` elsewhere, in `p_{01}(2t)`."""
    bracket = label_parts(label)[2]
    if not _GIVEN.search(bracket) and (found := _OBSERVED.fullmatch(bracket)):
        return found[1] or found[2] or found[3]
    return bracket if indexed and label.endswith(")") else ""


def side_of_law(label: str) -> str:
    """Which function of a random time `label` asks for, if it says: `P(T > t)` is the survival function.

    >>> [side_of_law(label) for label in ("f_T(t)", r"P(W \\le t)", "R(t)", "y")]
    ['pdf', 'cdf', 'survival', '']
    """
    stem, _, bracket = label_parts(label)
    if found := re.fullmatch(r"[A-Z]\w*(?:\{\w+\})?\s*(?:(<=?|≤|\\leq?\b)|>=?|≥|\\geq?\b)\s*[a-z]", bracket.strip()):
        return "cdf" if found[1] else "survival"
    return {"f": "pdf", "F": "cdf", "S": "survival", "R": "survival"}.get(stem, "") if bracket else ""


def shifted_letter(index: str) -> tuple[str, int]:
    """`n + 1` as its letter and its step; any other index with the step 0."""
    found = re.fullmatch(r"([A-Za-z])\s*([-+])\s*([0-9]{1,3})", index)
    return (found[1], int(found[2] + found[3])) if found else (index, 0)
