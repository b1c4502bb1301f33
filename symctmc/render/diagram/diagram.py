"""`Diagram`: nodes and labelled arrows, as SVG and as TikZ from one layout."""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from html import escape
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import sympy as sp

from symctmc.algebra.expr.notation import Label, label
from symctmc.errors import LimitError, ModelError
from symctmc.render.diagram.drawing import Drawing, Link, draw, outlines
from symctmc.render.diagram.placement import crossings, place
from symctmc.render.page.files import write_atomically
from symctmc.render.printers.escape import words_in_math
from symctmc.render.printers.latex import LINE_WIDTH, Style
from symctmc.render.printers.tex_metrics import TEXT, TexBox, typeset, words
from symctmc.render.printers.text import printable
from symctmc.saving import Record, saved

MOST_NODES = 150
MOST_EDGES = 600
MOST_CROSSINGS = 200
_ADVICE = "Draw a part of the model, with truncate(states).diagram()."
_PIXELS_TO_AN_EM = 17
_FONTS = "'Latin Modern Roman','STIX Two Text','Times New Roman','Liberation Serif',serif"


@dataclass(frozen=True)
class Node(Record):
    """`label` defaults to the key. A "gap" is drawn as ⋯. Positions count only if every node has one."""

    key: Hashable
    label: sp.Basic | None = None
    position: tuple[float, float] | None = None
    shape: Literal["state", "station", "gap"] = "state"

    @property
    def shown(self) -> sp.Basic:
        return label(self.key) if self.label is None else self.label


@dataclass(frozen=True)
class Edge(Record):
    """An arrow between the nodes with these keys. `None` at one end is the world outside."""

    source: Hashable
    target: Hashable
    label: sp.Basic | None = None


def require_drawable(nodes: int, edges: int) -> None:
    if nodes > MOST_NODES or edges > MOST_EDGES:
        raise LimitError(
            f"A diagram of {nodes:,} states and {edges:,} arrows could not be read: the most is {MOST_NODES} states "
            f"and {MOST_EDGES} arrows. {_ADVICE}"
        )


class Diagram:
    """A picture of a model, from its `diagram()`. Jupyter shows it, and it needs neither TeX nor Graphviz.

    >>> sc.Chain("up <-> down: lambda, mu").diagram()
    <diagram of 2 nodes and 2 arrows: use .svg(), .tikz() or .save(path)>
    """

    def __init__(self, nodes: Iterable[Node], edges: Iterable[Edge], notation: Mapping[str, str] | None = None) -> None:
        self._nodes, self._edges, self._notation = tuple(nodes), tuple(edges), dict(notation or {})
        require_drawable(len(self._nodes), len(self._edges))
        number = {node.key: index for index, node in enumerate(self._nodes)}
        self._ends = [(number.get(edge.source), number.get(edge.target)) for edge in self._edges]
        self._places = [complex(*node.position) for node in self._nodes if node.position is not None]
        if len(self._places) < len(self._nodes):
            links = [(source, target) for source, target in self._ends if source is not None and target is not None]
            self._places = place(list(number), links)
            if (count := crossings(self._places, links)) > MOST_CROSSINGS:
                raise LimitError(
                    f"The diagram could not be read: its arrows would cross in {count:,} places. {_ADVICE}"
                )

    def __repr__(self) -> str:
        size = f"{len(self._nodes)} nodes and {len(self._edges)} arrows"
        return f"<diagram of {size}: use .svg(), .tikz() or .save(path)>"

    def _restyled(self, notation: Mapping[str, str]) -> "Diagram":
        return Diagram(self._nodes, self._edges, notation) if notation else self

    def arranged(self, positions: Mapping[Any, tuple[float, float]]) -> "Diagram":
        """The diagram with each node at your own (x, y); y runs upwards, and neighbours are about 1 apart.

        >>> "<svg" in sc.Chain("a -> b: 1; b -> c: 2").diagram().arranged({"a": (0, 1), "b": (0, 0), "c": (1, 0)}).svg()
        True
        """
        keys = [node.key for node in self._nodes]
        if not isinstance(positions, Mapping) or set(positions) != set(keys):
            raise ModelError(f"Give a mapping with a position (x, y) for each of {keys}, and for nothing else.")
        try:
            spots = {key: (float(x), float(y)) for key, (x, y) in positions.items()}
        except (TypeError, ValueError):
            raise ModelError("Each position must be a pair of numbers (x, y).") from None
        if len(set(spots.values())) < len(spots) or not all(abs(v) <= 200 for spot in spots.values() for v in spot):
            raise ModelError("The positions must differ, and lie between -200 and 200, with neighbours about 1 apart.")
        return Diagram([replace(node, position=spots[node.key]) for node in self._nodes], self._edges, self._notation)

    def _words(self) -> list[str]:
        """Each node's name if it is set as text. Single letters are italic, unless they stand among words."""
        names = [n.shown.name if isinstance(n.shown, Label) and n.shape != "gap" else "" for n in self._nodes]
        return names if any(len(name) > 1 for name in names) else [""] * len(names)

    def _labels(self, web: bool) -> tuple[list[str], list[str]]:
        """The LaTeX of each node and of each edge."""
        write = Style(self._notation, web=web).beside(e.label for e in self._edges if e.label is not None).latex
        names = [
            r"\cdots" if node.shape == "gap" else words_in_math(name, web) if name else write(node.shown)
            for node, name in zip(self._nodes, self._words(), strict=True)
        ]
        return names, ["" if edge.label is None else write(edge.label, small=True) for edge in self._edges]

    def _drawing(self, web: bool) -> Drawing:
        if not web and self._labels(False) == self._labels(True):
            return self._web_drawing
        names, rates = ([_size(typeset(source, TEXT)) for source in sources] for sources in self._labels(web))
        links = [Link(*ends, size) for ends, size in zip(self._ends, rates, strict=True)]
        return draw(self._places, outlines(names, [node.shape for node in self._nodes]), links)

    @cached_property
    def _web_drawing(self) -> Drawing:
        return self._drawing(True)

    def svg(self) -> str:
        """The picture as a self-contained SVG image.

        >>> sc.Chain("a -> b: lambda").diagram().svg().startswith("<svg")
        True
        """
        drawing, (names, rates) = self._web_drawing, self._labels(True)
        low, high = drawing.corners
        size = (high - low) * _PIXELS_TO_AN_EM

        def pixels(point: complex) -> complex:
            return complex(point.real - low.real, high.imag - point.imag) * _PIXELS_TO_AN_EM

        def pair(point: complex) -> str:
            return f"{pixels(point).real:.1f},{pixels(point).imag:.1f}"

        def rectangle(centre: complex, half: complex, paint: str) -> str:
            corner, extent = pixels(centre - half.conjugate()), 2 * half * _PIXELS_TO_AN_EM
            place = f'x="{corner.real:.1f}" y="{corner.imag:.1f}" width="{extent.real:.1f}" height="{extent.imag:.1f}"'
            return f"<rect {place} {paint}/>"

        lines = [
            f'<svg xmlns="http://www.w3.org/2000/svg" role="img" width="{size.real:.0f}" height="{size.imag:.0f}" '
            f'viewBox="0 0 {size.real:.0f} {size.imag:.0f}" font-family="{_FONTS}" text-anchor="middle">',
            "<title>Transition diagram</title>",
            '<rect width="100%" height="100%" fill="white"/>',
        ]
        for arrow in drawing.arrows:
            (start, first, second, tip), back = arrow.points, -0.5 * arrow.heading(0.96)
            path = f"M{pair(start)} C{pair(first)} {pair(second)} {pair(tip + 0.6 * back)}"
            head = " ".join(pair(tip + back * corner) for corner in (0, 1 + 0.4j, 0.7, 1 - 0.4j))
            lines += [f'<path d="{path}" fill="none" stroke="black"/>', f'<polygon points="{head}"/>']
        for node, outline, name, word in zip(self._nodes, drawing.nodes, names, self._words(), strict=True):
            if node.shape != "gap":
                paint = f'rx="{outline.rounding * _PIXELS_TO_AN_EM:.1f}" fill="#f3f6fa" stroke="black"'
                lines.append(rectangle(outline.centre, outline.half, paint))
            box = words(printable(word)) if word else typeset(name, TEXT)
            lines += _svg_formula(box, pixels(outline.centre))
        for arrow, rate in zip(drawing.arrows, rates, strict=True):
            if arrow.label:
                lines.append(rectangle(arrow.label.centre, arrow.label.half, 'fill="white"'))
                lines += _svg_formula(typeset(rate, TEXT), pixels(arrow.label.centre))
        return "\n".join([*lines, "</svg>\n"])

    def _repr_svg_(self) -> str:
        return self.svg()

    def tikz(self, standalone: bool = False, *, width: float = LINE_WIDTH) -> str:
        r"""A `tikzpicture` that needs tikz and amsmath, or with `standalone` a whole file. It shrinks to `width` ems.

        >>> print(sc.Chain("a -> b: lambda").diagram().tikz())
        \begin{tikzpicture}...
        \end{tikzpicture}
        """
        drawing, (names, rates) = self._drawing(False), self._labels(False)
        low, high = drawing.corners
        scale = 1 if standalone else min(1, width / (high - low).real, 1.3 * width / (high - low).imag)

        def pair(point: complex) -> str:
            return f"({(point - low).real:.2f},{(point - low).imag:.2f})"

        shrunk = f", scale={scale - 0.001:.3f}, transform shape" if scale < 1 else ""
        lines = [
            rf"\begin{{tikzpicture}}[x=1em, y=1em, >=stealth, inner sep=0pt{shrunk}]",
            rf"\useasboundingbox {pair(low)} rectangle {pair(high)};",
        ]
        for node, outline, name in zip(self._nodes, drawing.nodes, names, strict=True):
            extent = 2 * outline.half
            if extent.real == extent.imag == 2 * outline.rounding:
                shape = f"circle, minimum size={extent.real:.2f}em"
            else:
                shape = f"rounded corners={scale * outline.rounding - 0.01:.2f}em, "
                shape += f"minimum width={extent.real:.2f}em, minimum height={extent.imag:.2f}em"
            options = "" if node.shape == "gap" else f"[draw, {shape}]"
            lines.append(rf"\node{options} at {pair(outline.centre)} {{${name}$}};")
        for arrow in drawing.arrows:
            lines.append(r"\draw[->] {} .. controls {} and {} .. {};".format(*map(pair, arrow.points)))
        for arrow, rate in zip(drawing.arrows, rates, strict=True):
            if arrow.label:
                lines.append(rf"\node[fill=white, inner sep=0.1em] at {pair(arrow.label.centre)} {{${rate}$}};")
        picture = "\n  ".join(lines) + "\n\\end{tikzpicture}"
        if not standalone:
            return picture
        paper = 10 * (high - low) + 2 + 2j
        return (
            "\\documentclass{article}\n\\usepackage{amsmath,tikz}\n"
            f"\\usepackage[papersize={{{paper.real:.0f}pt,{paper.imag:.0f}pt}},margin=0pt]{{geometry}}\n"
            f"\\pagestyle{{empty}}\n\\begin{{document}}\n\\centering\n{picture}\n\\end{{document}}\n"
        )

    def save(self, path: str | PathLike[str], *, standalone: bool = False) -> Path:
        """Write SVG to a `.svg` file, or TikZ to a `.tex` or `.tikz` file. A file already there is replaced atomically.

        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     sc.Chain("a -> b: lambda").diagram().save(folder + "/chain.svg").name
        'chain.svg'
        """
        ending = Path(path).suffix.lower()
        if ending not in (".svg", ".tex", ".tikz"):
            raise ModelError(f"A diagram is saved as .svg, .tex or .tikz, and {path} ends in none of them.")
        return write_atomically(path, self.svg() if ending == ".svg" else self.tikz(standalone).rstrip() + "\n")

    def __reduce_ex__(self, protocol: object) -> tuple[Any, ...]:
        return saved("Diagram", self._nodes, self._edges, self._notation)


def _size(box: TexBox) -> complex:
    return complex(box.width + 0.1, box.height + box.depth) if box.width else 0j


def _svg_formula(box: TexBox, centre: complex) -> Iterator[str]:
    """Each run of characters is centred in the room that TeX would give it, so that any serif font will do."""
    for right, up, mark in box.marks(-box.width / 2, (box.depth - box.height) / 2):
        x, y = centre.real + right * _PIXELS_TO_AN_EM, centre.imag - up * _PIXELS_TO_AN_EM
        width = mark.width * _PIXELS_TO_AN_EM
        if mark.rule:
            yield f'<path d="M{x:.1f},{y:.1f} h{width:.1f}" stroke="black" stroke-width="0.7"/>'
        else:
            font = f'font-size="{mark.size * _PIXELS_TO_AN_EM:.1f}"' + ' font-style="italic"' * mark.italic
            yield f'<text x="{x + width / 2:.1f}" y="{y:.1f}" {font}>{escape(mark.text)}</text>'
