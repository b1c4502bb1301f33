"""A small model of TeX's setting of formulas: how large one will be, and where its characters go.

It reads the LaTeX that this package writes, and makes a guess at anything else. Lengths are in ems, with y upwards.
"""

import re
import string
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

from symctmc.algebra.expr.names import GREEK


def _widths(characters: str, thousandths: str) -> dict[str, float]:
    return {character: int(width) / 1000 for character, width in zip(characters, thousandths.split(), strict=True)}


# Computer Modern at 10 pt.
_ITALIC = _widths(
    string.ascii_letters + "".join(GREEK.values()),
    "529 429 433 520 466 597 513 576 345 469 552 318 878 600 485 503 482 479 469 361 572 521 743 572 526 509 "
    "750 809 786 856 796 782 786 913 518 651 921 681 1079 913 791 781 791 767 671 723 792 806 1083 907 803 754 "
    "643 618 573 482 406 511 532 497 354 576 583 603 558 484 606 517 607 550 576 596 626 687 658 "
    "625 833 778 694 667 750 722 722 778 722",
)
_UPRIGHT = _widths(
    string.ascii_letters + string.digits + " ()[]{},.:;!'|/-_$·∞…⋯∈→\\∗",
    "500 556 444 556 444 306 500 556 278 306 528 278 833 556 500 556 528 392 394 389 556 528 722 528 528 444 "
    "750 708 722 764 681 653 785 750 361 514 778 625 917 750 778 681 778 736 556 722 750 750 1028 750 750 611 "
    "500 500 500 500 500 500 500 500 500 500 333 389 389 278 278 500 500 278 278 278 278 278 278 278 500 333 360 500 "
    "278 1000 1170 1170 667 1000 500 500",
)
_SIGNS = GREEK | dict(
    zip(
        "le leq ge geq ne neq to in cdot times infty dots ldots cdots sim wedge backslash emptyset approx mid pm "
        "lfloor rfloor lceil rceil ell partial vert colon".split(),
        "≤≤≥≥≠≠→∈·×∞……⋯~^\\∅≈∣±⌊⌋⌈⌉ℓ∂|:",
        strict=True,
    )
)
_CLASSES = {"binary": "+−·×±", "relation": "=<>≤≥≠→∈≈:∣", "open": "([", "close": ")]!", "comma": ",;"}
_KINDS = {character: kind for kind, characters in _CLASSES.items() for character in characters}
_SPACES = {",": 0.167, ";": 0.278, ":": 0.222, "!": -0.167, " ": 0.333, "quad": 1.0, "qquad": 2.0}
_OPERATORS = {"sum": ("∑", 1.445, 1.056), "prod": ("∏", 1.278, 0.945), "int": ("∫", 1.0, 0.667)}
_FUNCTIONS = set("sin cos tan sinh cosh tanh log ln exp min max det lim Pr".split())
_WORDS = {"text": False, "mathrm": False, "operatorname": False, "mathit": True, "textit": True, "mbox": False}
_DECORATIONS = set("tilde hat bar overline widetilde mathbf mathbb mathcal boldsymbol".split())
_TOKEN = re.compile(r"\\[A-Za-z]+ *|\\.|.", re.DOTALL)
_FOREIGN = re.compile(r"\\ifdefined.*?\\else(.*?)\\fi\{\}")
DISPLAY, TEXT, SCRIPT = range(3)
# Small type is cut wider than its size suggests.
_SIZES, _STRETCHES = (1, 1, 0.7, 0.5), (1, 1, 0.8, 0.7)
_AXIS = 0.25


@dataclass(frozen=True)
class TexBox:
    """Characters if it has `text`, a horizontal rule if `rule`, and otherwise its `parts`, each at an offset."""

    width: float = 0
    height: float = 0
    depth: float = 0
    kind: str = "ordinary"
    parts: tuple[tuple[float, float, "TexBox"], ...] = ()
    text: str = ""
    size: float = 1
    italic: bool = False
    rule: bool = False

    def marks(self, x: float = 0, y: float = 0) -> Iterator[tuple[float, float, "TexBox"]]:
        """The characters and rules, each with the left end of its baseline."""
        if self.text or self.rule:
            yield x, y, self
        for right, up, part in self.parts:
            yield from part.marks(x + right, y + up)


def _character_width(character: str) -> float:
    if unicodedata.combining(character):
        return 0
    if unicodedata.east_asian_width(character) in "WF":
        return 1
    return _UPRIGHT.get(unicodedata.normalize("NFD", character)[0]) or _ITALIC.get(character, 0.778)


@lru_cache(maxsize=1024)
def _letters(text: str, style: int, italic: bool = False, kind: str = "ordinary") -> TexBox:
    width = _ITALIC[text] if italic and text in _ITALIC else sum(map(_character_width, text)) * (1.05 if italic else 1)
    size = _SIZES[style]
    return TexBox(width * _STRETCHES[style], 0.72 * size, 0.22 * size, kind, text=text, size=size, italic=italic)


def _joined(parts: list[tuple[float, float, TexBox]], width: float, kind: str = "ordinary") -> TexBox:
    height = max((up + part.height for _, up, part in parts), default=0)
    return TexBox(width, height, max((part.depth - up for _, up, part in parts), default=0), kind, tuple(parts))


def _gap(left: str, right: str, style: int) -> float:
    if left == "operator" and right in ("ordinary", "operator", "inner"):
        return 0.167
    if right == "operator" and left in ("ordinary", "close", "inner"):
        return 0.167
    if style >= SCRIPT or not left:
        return 0
    if "relation" in (left, right):
        return 0.278 * (left != right)
    if "binary" in (left, right):
        return 0.222
    return 0.167 * (left == "comma" or ("inner" in (left, right) and left != "open" and right != "close"))


def _row(boxes: list[TexBox], style: int) -> TexBox:
    parts, width, last = [], 0.0, ""
    for box in boxes:
        if box.kind != "space":
            unary = box.kind == "binary" and last in ("", "binary", "relation", "open", "comma", "operator")
            kind = "ordinary" if unary else box.kind
            width, last = width + _gap(last, kind, style), kind
            parts.append((width, 0.0, box))
        width += box.width
    return _joined(parts, width)


def _fraction(top: TexBox, bottom: TexBox, style: int) -> TexBox:
    width, axis = max(top.width, bottom.width), _AXIS * _SIZES[style]
    clear = 0.16 if style == DISPLAY else 0.06
    parts = [
        (0.12 + (width - top.width) / 2, axis + clear + top.depth, top),
        (0.12, axis, TexBox(width, rule=True)),
        (0.12 + (width - bottom.width) / 2, axis - clear - bottom.height, bottom),
    ]
    return _joined(parts, width + 0.24)


def _fenced(left: str, inside: TexBox, right: str, style: int) -> TexBox:
    reach = 2 * max(inside.height - _AXIS, inside.depth + _AXIS)
    width = next((w for most, w in ((1.05, 0.39), (1.3, 0.46), (2.0, 0.6), (2.7, 0.74)) if reach <= most), 0.88)
    size = max(reach, _SIZES[style])
    left_fence, right_fence = (
        TexBox(0.12) if sign == "." else TexBox(width, 0.75 * size, 0.25 * size, text=sign, size=size)
        for sign in (left, right)
    )
    drop = _AXIS * (1 - size)
    parts = [(0, drop, left_fence), (left_fence.width, 0, inside), (left_fence.width + inside.width, drop, right_fence)]
    return _joined(parts, left_fence.width + inside.width + right_fence.width, "inner")


def _scripted(base: TexBox, below: TexBox, above: TexBox, style: int) -> TexBox:
    if base.text in ("∑", "∏", "lim", "min", "max") and style == DISPLAY:
        width = max(base.width, below.width, above.width)
        levels = ((0, base), (-base.depth - below.height - 0.15, below), (base.height + above.depth + 0.15, above))
        return _joined([((width - box.width) / 2, up, box) for up, box in levels], width, base.kind)
    size = _SIZES[style]
    up, down = max(0.4 * size, base.height - 0.4 * size), (0.27 if above.width else 0.17) * size
    parts = [(0, 0, base), (base.width, -down, below), (base.width, up * bool(above.width), above)]
    return _joined(parts, base.width + max(below.width, above.width) + 0.05, base.kind)


class _Setter:
    def __init__(self, source: str) -> None:
        self.tokens = [token if token in (" ", "\\ ") else token.strip() for token in _TOKEN.findall(source)][::-1]

    def take(self) -> str:
        while self.tokens and self.tokens[-1] in (" ", ""):
            self.tokens.pop()
        return self.tokens.pop() if self.tokens else ""

    def words(self) -> str:
        """The next argument, as it is written."""
        if (first := self.take()) != "{":
            return first
        taken, level = [], 1
        while self.tokens and (level := level + (self.tokens[-1] == "{") - (self.tokens[-1] == "}")):
            taken.append(self.tokens.pop())
        self.take()
        return "".join(taken)

    def row(self, style: int) -> tuple[TexBox, str]:
        """Everything up to a closing token, and that token."""
        boxes: list[TexBox] = []
        while (token := self.take()) not in ("", "}", "&", "\\\\", r"\right", r"\end"):
            if token in ("_", "^"):
                scripts = {token: self.atom(self.take(), min(max(style + 1, SCRIPT), 3))}
                if self.tokens and self.tokens[-1] in ("_", "^"):
                    token = self.take()
                    scripts[token] = self.atom(self.take(), min(max(style + 1, SCRIPT), 3))
                base = boxes.pop() if boxes else TexBox()
                boxes.append(_scripted(base, scripts.get("_", TexBox()), scripts.get("^", TexBox()), style))
            elif token in (r"\displaystyle", r"\textstyle"):
                style = DISPLAY if token == r"\displaystyle" else TEXT
            else:
                boxes.append(self.atom(token, style))
        return _row(boxes, style), token

    def atom(self, token: str, style: int) -> TexBox:
        if token == "{":
            return self.row(style)[0]
        if token.startswith("\\") and token[1:] not in _SIGNS:
            return self.command(token[1:], style)
        character = _SIGNS.get(token[1:], {"-": "−", "*": "∗"}.get(token, token))
        italic = character in _ITALIC and not "Γ" <= character <= "Ω"
        return _letters(character, style, italic, _KINDS.get(character, "ordinary"))

    def command(self, name: str, style: int) -> TexBox:
        if name in _SPACES:
            return TexBox(_SPACES[name], kind="space")
        if name in _WORDS:
            return _letters(self.words(), style, _WORDS[name], "operator" if name == "operatorname" else "ordinary")
        if name in _FUNCTIONS:
            return _letters(name, style, kind="operator")
        if name in _DECORATIONS:
            return _row([self.atom(self.take(), style)], style)
        if name in _OPERATORS:
            sign, large, small = _OPERATORS[name]
            box = _letters(sign, style, kind="operator")
            return replace(box, width=large, height=1.05, depth=0.55) if style == DISPLAY else replace(box, width=small)
        if name in ("frac", "dfrac", "tfrac", "binom"):
            style = {"dfrac": DISPLAY, "tfrac": TEXT}.get(name, style)
            top, bottom = (self.atom(self.take(), min(style + 1, 3)) for _ in range(2))
            box = _fraction(top, bottom, style)
            if name == "binom":
                return _fenced("(", replace(box, parts=box.parts[::2]), ")", style)
            return box
        if name == "sqrt":
            inside, radical = self.atom(self.take(), style), _letters("√", style)
            width = _STRETCHES[style]
            bar = (width * 0.85, inside.height + 0.1, TexBox(inside.width + 0.15 * width, 0.05, rule=True))
            return _joined([(0.2 * width, 0, radical), (width, 0, inside), bar], width + inside.width)
        if name == "left":
            left, inside = self.take(), self.row(style)[0]
            signs = [_SIGNS.get(sign[1:], sign[-1:]) for sign in (left, self.take())]
            return _fenced(signs[0], inside, signs[1], style)
        if name == "begin":
            return self.table(self.words())
        if name.lower().startswith("big"):
            return replace(self.atom(self.take(), style), width=0.74 if "gg" in name else 0.46)
        return TexBox() if name in ("hline", "allowbreak") else _letters(name if len(name) == 1 else "M", style)

    def table(self, environment: str) -> TexBox:
        if environment == "array":
            self.words()
        rows: list[list[TexBox]] = [[]]
        ending = "&"
        while ending in ("&", "\\\\"):
            cell, ending = self.row(DISPLAY if environment == "aligned" else TEXT)
            rows[-1].append(cell)
            if ending == "\\\\":
                rows.append([])
                if self.tokens and self.tokens[-1] == "[":
                    while self.take() not in ("]", ""):
                        pass
        self.words()
        widths = [max(row[k].width for row in rows if k < len(row)) for k in range(max(map(len, rows)))]
        gap = 0 if environment == "aligned" else 1
        parts, y = [], 0.0
        for row in rows:
            y -= max(cell.height for cell in row) + 0.2
            parts += [(sum(widths[:k]) + k * gap, y, cell) for k, cell in enumerate(row)]
            y -= max(cell.depth for cell in row) + 0.2
        width = sum(widths) + gap * (len(widths) - (environment != "array"))
        box = _joined([(x, up - y / 2 + _AXIS, cell) for x, up, cell in parts], width)
        fences = {"cases": "{.", "pmatrix": "()"}.get(environment)
        return _fenced(fences[0], box, fences[1], TEXT) if fences else box


def words(text: str) -> TexBox:
    return _letters(text, TEXT)


def typeset(source: str, style: int = DISPLAY) -> TexBox:
    r"""The box that TeX would make of a formula.

    >>> round(typeset(r"\lambda + \mu").width, 2)
    2.41
    """
    setter = _Setter(_FOREIGN.sub(r"\1", source))
    boxes = [setter.row(style)[0]]
    while setter.tokens:
        boxes.append(setter.row(style)[0])
    return _row(boxes, style)
