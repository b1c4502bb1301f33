"""The sheets of the notebooks put together: as one document, and as a table of verdicts."""

from collections import Counter
from collections.abc import Sequence

import symctmc as sc
from derivations.lecture_notes import SOURCES, Row, Sheet

# Compact type, and the lines that `lecture_notes` lays out: a heading, a claim with its verdict, and the reason.
_LAYOUT = r"""\small\raggedbottom\clubpenalty=10000\widowpenalty=10000\postdisplaypenalty=5000
\setlength{\abovedisplayskip}{4pt}\setlength{\belowdisplayskip}{4pt}
\setlength{\abovedisplayshortskip}{4pt}\setlength{\belowdisplayshortskip}{4pt}
\newcommand{\result}[3]{\subsubsection*{\small #1.\ #2\\*\normalfont\scriptsize #3}\vspace{-4pt}}
\newcommand{\comparison}[3]{\par\addvspace{3pt}\noindent\makebox[6.5em][l]{\quad\footnotesize\textsf{#1}}%
\parbox[t]{\dimexpr\linewidth-12em}{\raggedright #2}\hfill{\footnotesize\textsf{#3}}\par\addvspace{3pt}}
\newcommand{\explanation}[1]{\par\nopagebreak\noindent\hspace*{6.5em}%
\parbox[t]{\dimexpr\linewidth-12em}{\raggedright\footnotesize #1}\par\addvspace{5pt}}"""

_INTRODUCTION = """Each numbered result below comes from one or more of five sets of lecture notes. symctmc derives it
from the model's rates; the displayed formulas and the numbered steps are the library's own. The indented lines are
claims, with the checker's verdict at the right. "Proved" means that the two sides were reduced to one form, and
"agrees" that they match to 50 digits at every point tried.

A claim marked "Printed" is typed from the notes, with their general formula written out where the model is a
particular one. One marked "Instance" is a general theorem, tested on the model at hand by finding its two sides
separately. "Added" marks a value that the notes stop short of. Results numbered E are slips, each refuted or qualified
and then corrected. We worked from machine-read copies of the notes, so a slip may be the copy's and not the author's.
The notes are:"""


def document(sheets: Sequence[Sheet]) -> sc.Document:
    """The handout."""
    handout = sc.Document(title="Markov chains in continuous time, derived and checked")
    handout.raw(_LAYOUT).text(_INTRODUCTION)
    credits = [
        rf"\item[$\bullet$] \emph{{{source.title}}}" + f" ({source.credit})" * bool(source.credit) for source in SOURCES
    ]
    handout.raw("\n".join([r"\begin{itemize}\setlength{\itemsep}{0pt}", *credits, r"\end{itemize}"]))
    return handout.add(*(sheet.document for sheet in sheets))


def table(rows: Sequence[Row]) -> str:
    """A line for each result, slips last; then the sources, and a count."""
    lines = [("id", "result", "source", "verdicts", "")]
    for row in sorted(rows, key=lambda row: int(row.id[1:]) if row.id.startswith("E") else 0):
        outcomes = Counter(comparison.verdict.outcome for comparison in row.comparisons)
        verdicts = ", ".join(f"{count} {outcome}" for outcome, count in outcomes.items())
        keys = " ".join(source.key for source in row.sources)
        lines.append((row.id, row.title, keys, verdicts, "OFF" if row.off else "ok"))
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    written = ["  ".join(map(str.ljust, line, widths)).rstrip() for line in lines]
    written += ["", *(f"{source.key}  {source.title}" for source in SOURCES), ""]
    written += [
        f"{row.id} is off. {comparison.kind}: {comparison.claim}\n  Wanted {comparison.wanted[0]}. {comparison.verdict}"
        for row in rows
        for comparison in row.comparisons
        if comparison.off
    ]
    count = sum(len(row.comparisons) for row in rows)
    return "\n".join([*written, f"{len(rows)} results, {count} comparisons, {sum(row.off for row in rows)} off."])
