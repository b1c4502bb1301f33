"""The sources, and the sheet on which a notebook sets their results beside the derived ones.

A claim is typed once, in LaTeX: the checker reads the same string that the page shows.
"""

import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from types import FunctionType, MethodType
from typing import Any

import symctmc as sc

Claim = str | bool
CONFIRMED = ("proved", "agrees")


@dataclass(frozen=True)
class Source:
    """A set of notes. Calling it names a place in them, as in `AP("Theorem 3.1")`."""

    key: str
    title: str
    credit: str = ""
    place: str = ""

    def __call__(self, place: str) -> "Source":
        return Source(self.key, self.title, self.credit, place)


AP = Source("AP", "Continuous-time Markov chains, queues and renewal theory")
ST = Source("ST", "STAT253/317, Lecture 13", "Winter 2017")
MQ = Source("MQ", "Markovian queues and Jackson networks", "slides")
YR = Source("YR", "A review of Continuous Time MC", "R. Yoshida, STA 624, 2008")
MN = Source("MN", "Markov processes and queueing networks", "L. Massoulié, 2015")
SOURCES = (AP, ST, MQ, YR, MN)


@dataclass(frozen=True)
class Comparison:
    """One claim, the checker's verdict on it, and the outcomes that count as success."""

    kind: str
    claim: str
    verdict: sc.Verdict
    wanted: tuple[str, ...]
    in_words: bool = False

    @property
    def off(self) -> bool:
        return self.verdict.outcome not in self.wanted


@dataclass
class Row:
    """One result of the notes. Each method compares a claim with what the library derived, and shows the outcome.

    A claim is LaTeX, which `note` follows on the page; or it is True or False, and then `note` says it in words.
    `derived` is a result, a SymPy value computed from results, or a function from the claim to a verdict, such as a
    model's `check_balance`. `name=` is a left side that is shown and not checked. Other options go to the checker.
    """

    id: str
    title: str
    sources: tuple[Source, ...]
    show: Callable[..., None]
    comparisons: list[Comparison] = field(default_factory=list)

    @property
    def off(self) -> bool:
        return not self.comparisons or any(comparison.off for comparison in self.comparisons)

    def printed(self, claim: Claim, derived: Any, note: str = "", **options: Any) -> None:
        """A result that the notes print, or their general formula written out for the model at hand."""
        self._compare("Printed", CONFIRMED, claim, derived, note, **options)

    def beyond(self, claim: Claim, derived: Any, note: str = "", **options: Any) -> None:
        """A value that the notes stop short of."""
        self._compare("Added", CONFIRMED, claim, derived, note, **options)

    def slip(self, claim: Claim, derived: Any, note: str = "", *, outcome: str = "wrong", **options: Any) -> None:
        """A claim that must be refuted as it stands, or with `outcome="conditional"` qualified."""
        self._compare("Printed", (outcome,), claim, derived, note, **options)

    def corrected(self, claim: Claim, derived: Any, note: str = "", **options: Any) -> None:
        """What the slip should have said."""
        self._compare("Corrected", CONFIRMED, claim, derived, note, **options)

    def fails(self, claim: Claim, derived: Any, note: str = "", **options: Any) -> None:
        """A statement that the theory says is false."""
        self._compare("Should fail", ("wrong",), claim, derived, note, **options)

    def instance(self, statement: str, left: Any, right: Any, note: str = "", **options: Any) -> None:
        """A general theorem on one model: its two sides, each found in its own way."""
        self._record(
            Comparison("Instance", f"${statement}$ {note}".strip(), sc.check(left, right, **options), CONFIRMED)
        )

    def _compare(
        self,
        kind: str,
        wanted: tuple[str, ...],
        claim: Claim,
        derived: Any,
        note: str,
        /,
        name: str = "",
        **options: Any,
    ) -> None:
        if isinstance(derived, str | bool):
            raise TypeError("A typed claim is compared with something derived, not with more typed data.")
        is_checker = isinstance(derived, FunctionType | MethodType | partial)
        verdict = derived(claim, **options) if is_checker else sc.check(claim, derived, **options)
        words = note if isinstance(claim, bool) else f"${name}{' = ' * bool(name)}{claim}$ {note}".strip()
        self._record(Comparison(kind, words, verdict, wanted, in_words=isinstance(claim, bool)))

    def _record(self, comparison: Comparison) -> None:
        self.comparisons.append(comparison)
        kind, words, verdict = comparison.kind, comparison.claim, comparison.verdict
        outcome = verdict.outcome + " (OFF)" * comparison.off
        large = words if comparison.in_words else r"$\displaystyle " + words[1:].replace("$ ", r"\quad$ ", 1)
        self.show(
            _Line(
                rf"\comparison{{{kind}}}{{{large}}}{{{outcome}}}",
                f"> {kind}: {large} &emsp; **{outcome}**",
                f"  {kind}: {words.replace('$', '')}  [{outcome}]",
            )
        )
        if not comparison.in_words and verdict.outcome not in CONFIRMED:
            self.show(_Line(rf"\explanation{{{verdict.latex()}}}", sc.Document(verdict).markdown(), str(verdict)))


@dataclass(frozen=True, repr=False)
class _Line:
    """A line that is laid out here rather than by the library."""

    latex: str
    markdown: str
    text: str

    def __repr__(self) -> str:
        return self.text

    def _repr_markdown_(self) -> str:
        return self.markdown


class Sheet:
    """What a notebook shows. It goes to the screen at once, and into `document` for the handout.

    `lead_in` holds prose that waits for the next output: on paper it belongs under the heading of its result.
    """

    def __init__(self) -> None:
        self.document = sc.Document()
        self.lead_in = sc.Document()
        self.rows: list[Row] = []

    def show(self, *items: Any) -> None:
        """Show models, diagrams, results or steps. A string is a caption, in which `$…$` is mathematics."""
        self.release_prose()
        for item in items:
            self._put(item)

    def release_prose(self) -> None:
        self.document.add(self.lead_in)
        self.lead_in = sc.Document()

    def _put(self, item: Any) -> None:
        if isinstance(item, _Line):
            self.document.raw(item.latex, item.markdown)
        elif isinstance(item, str):
            self.document.raw(r"\smallskip").text(item, math=True)
            item = _Line("", item, item.replace("$", ""))
        else:
            self.document.add(item)
        if "IPython" in sys.modules and sys.modules["IPython"].get_ipython():
            sys.modules["IPython.display"].display(item)
        else:
            print(item)

    def row(self, id: str, title: str, *sources: Source) -> Row:
        """Begin a result, and cite the places where the notes have it."""

        def cited(emphasis: str) -> str:
            return "; ".join(emphasis % source.title + f", {source.place}" * bool(source.place) for source in sources)

        latex = sc.Document(title).latex().removeprefix(r"\noindent ").strip()
        self._put(
            _Line(
                rf"\result{{{id}}}{{{latex}}}{{" + cited(r"\emph{%s}") + "}",
                f"**{id}. {title}** <br><small>{cited('*%s*')}</small>",
                f"\n{id}. {title} ({cited('%s')})",
            )
        )
        self.rows.append(Row(id, title, sources, self.show))
        return self.rows[-1]

    def close(self) -> None:
        """End the notebook: with a count, or with an error if a verdict is off."""
        self.release_prose()
        if off := [row.id for row in self.rows if row.off]:
            raise RowsOff(f"These results did not get the verdict that they should: {', '.join(off)}.")
        count = sum(len(row.comparisons) for row in self.rows)
        print(f"\nAll {count} comparisons, in {len(self.rows)} results, came out as they should.")


class RowsOff(Exception):
    """Some claim did not get the verdict that it should."""
