"""Blocks as terminal text, LaTeX and Markdown, and the base class that shows an object in each."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import sympy as sp

from symctmc.algebra.notation import Continued, label
from symctmc.algebra.tidy import size
from symctmc.render.blocks import Block, Formulas, LabelledMatrix, Paragraph, Sentence
from symctmc.render.latex import latex, words_in_text
from symctmc.render.text import printable, text

# A display, unlike an export, must never make a notebook or a terminal wait.
MOST_NODES_SHOWN = 2500
MOST_LINES_SHOWN = 40
_MOST_DIGITS_SHOWN = 200


def too_large(expr: sp.Basic) -> bool:
    if size(expr, MOST_NODES_SHOWN) >= MOST_NODES_SHOWN:
        return True
    return any(max(abs(n.p), n.q).bit_length() > 3.33 * _MOST_DIGITS_SHOWN for n in expr.atoms(sp.Rational))


def _rows(lines: Sequence[sp.Basic]) -> Iterator[tuple[sp.Basic | None, sp.Basic]]:
    """Each line, with its left side if that is to be written."""
    previous = None
    for line in lines:
        continues = isinstance(line, Continued) and isinstance(previous, sp.Eq) and line.lhs == previous.rhs
        yield (line.lhs if line.is_Relational and not continues else None), line
        previous = line


def _relation_sign(line: sp.Basic, write: Any) -> str:
    return str(write(line.func(sp.Symbol("x"), sp.Symbol("y"), evaluate=False)))[2:-2]


def as_text(blocks: Sequence[Block]) -> str:
    lines: list[str] = []
    indent = "    " if any(isinstance(block, Paragraph) and block.lead for block in blocks) else ""
    for block in blocks:
        if isinstance(block, Paragraph):
            lines.append(f"{block.lead} {printable(block.sentence)}".strip())
        elif isinstance(block, Formulas):
            width = 0
            for left, line in _rows(block.lines):
                if not line.is_Relational:
                    lines.append(indent + text(line))
                    continue
                written = text(left) if left is not None else " " * min(width, 24)
                width = len(written)
                lines.append(f"{indent}{written} {_relation_sign(line, text)} {text(line.rhs)}")
        elif isinstance(block, LabelledMatrix):
            body = [
                [text(label(row)), *map(text, cells)]
                for row, cells in zip(block.rows, block.matrix.tolist(), strict=True)
            ]
            lines += [
                indent + line
                for line in _columns([[text(block.name), *(text(label(c)) for c in block.columns)], *body])
            ]
        else:
            table = [[printable(cell) if isinstance(cell, str) else text(cell) for cell in row] for row in block.rows]
            lines += _columns([list(block.header), *table])
    return "\n".join(lines)


def _columns(table: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return ["   ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip() for row in table]


def _aligned(block: Formulas, notation: Mapping[str, str] | None) -> str:
    rows = []
    for left, line in _rows(block.lines):
        if line.is_Relational:
            start = "" if left is None else latex(left, notation) + " "
            rows.append(f"{start}&{_relation_sign(line, latex)} {latex(line.rhs, notation)}")
        else:
            rows.append("&" + latex(line, notation))
    return " \\\\\n".join(rows)


def _matrix(block: LabelledMatrix, notation: Mapping[str, str] | None) -> str:
    header = " & ".join([latex(block.name, notation), *(latex(label(column)) for column in block.columns)])
    rows = [
        " & ".join([latex(label(row)), *(latex(cell, notation) for cell in cells)])
        for row, cells in zip(block.rows, block.matrix.tolist(), strict=True)
    ]
    body = " \\\\[1ex]\n".join(rows)
    return f"\\begin{{array}}{{c|{'c' * len(block.columns)}}}\n{header} \\\\ \\hline\n{body}\n\\end{{array}}"


def _cell(cell: str | sp.Basic) -> Sentence:
    return cell if isinstance(cell, Sentence) else Sentence(cell)


def as_latex(blocks: Sequence[Block], notation: Mapping[str, str] | None = None) -> str:
    """A fragment for the body of a document."""

    def prose(sentence: Sentence) -> str:
        return "".join(words_in_text(p) if isinstance(p, str) else f"${latex(p, notation)}$" for p in sentence.parts)

    pieces = []
    for block in blocks:
        if isinstance(block, Paragraph):
            lead = rf"\textbf{{{words_in_text(block.lead)}}} " if block.lead else ""
            pieces.append(f"\n\\noindent {lead}{prose(block.sentence)}")
        elif isinstance(block, Formulas):
            pieces.append(f"\\begin{{align*}}\n{_aligned(block, notation)}\n\\end{{align*}}")
        elif isinstance(block, LabelledMatrix):
            pieces.append(f"\\[\n{_matrix(block, notation)}\n\\]")
        else:
            rows = [" & ".join(prose(_cell(cell)) for cell in row) for row in (block.header, *block.rows)]
            body = rows[0] + " \\\\ \\hline\n" + " \\\\[1ex]\n".join(rows[1:])
            pieces.append(
                f"\\begin{{center}}\\begin{{tabular}}{{{'l' * len(block.header)}}}\n{body}\n\\end{{tabular}}\\end{{center}}"
            )
    return "\n".join(pieces).strip()


def _markdown_words(words: str) -> str:
    """Markdown passes HTML through and MathJax looks for dollars, so every sign that either heeds is made inert."""
    words = re.sub(r"[\\`*_\[\]<>&#|~!@]", lambda found: f"&#{ord(found.group())};", printable(words))
    return words.replace("$", "<span>&#36;</span>")


def as_markdown(blocks: Sequence[Block], notation: Mapping[str, str] | None = None) -> str:
    def prose(sentence: Sentence) -> str:
        return "".join(_markdown_words(p) if isinstance(p, str) else f"${latex(p, notation)}$" for p in sentence.parts)

    pieces = []
    for block in blocks:
        if isinstance(block, Paragraph):
            pieces.append((f"**{_markdown_words(block.lead)}** " if block.lead else "") + prose(block.sentence))
        elif isinstance(block, Formulas):
            pieces.append(f"$$\n\\begin{{aligned}}\n{_aligned(block, notation)}\n\\end{{aligned}}\n$$")
        elif isinstance(block, LabelledMatrix):
            pieces.append(f"$$\n{_matrix(block, notation)}\n$$")
        else:
            rows = ["| " + " | ".join(prose(_cell(cell)) for cell in row) + " |" for row in (block.header, *block.rows)]
            pieces.append("\n".join([rows[0], "|" + ":--|" * len(block.header), *rows[1:]]))
    return "\n\n".join(pieces)


class Displayed:
    """Shows itself in a terminal and in Jupyter, and exports as LaTeX, all from `_blocks`."""

    def _blocks(self, brief: bool) -> list[Block]:
        """What to show. With `brief`, whatever is too large for a screen is summarised."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return as_text(self._blocks(True))

    def _repr_markdown_(self) -> str:
        return as_markdown(self._blocks(True))

    def _repr_latex_(self) -> str:
        return as_latex(self._blocks(True))

    def latex(self, *, notation: Mapping[str, str] | None = None) -> str:
        r"""LaTeX for the body of a document, needing amsmath alone. `notation` maps names to your own LaTeX.

        >>> print(sc.Chain("a <-> b: 1, 2").stationary()["a"].latex(notation={"pi": "P"}))
        \begin{align*}
        P_{a} &= \frac{2}{3}
        \end{align*}
        """
        return as_latex(self._blocks(False), notation)
