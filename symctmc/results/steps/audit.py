"""What `verify` rests on, step by step."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from symctmc.render.page.blocks import Block, Paragraph, Tabulation, say
from symctmc.render.page.display import Displayed
from symctmc.saving import Record

Outcome = Literal["proved", "checked", "stated", "quoted", "not checked", "failed"]

# Rules that quote a theorem without saying so in their name.
_THEOREMS = {
    "PASTA": "Poisson arrivals see time averages",
    "insensitivity": "the insensitivity theorem for loss systems",
    "Pollaczek–Khinchine": "the Pollaczek–Khinchine formula",
    "renewal reward": "the renewal–reward theorem",
    "renewal–reward": "the renewal–reward theorem",
    "displacement": "the displacement theorem",
    "Chapman–Kolmogorov": "the Chapman–Kolmogorov equations",
    "minimal solution": "the theorem that hitting probabilities and times are minimal solutions",
    "drift": "the criteria of Foster and Kaplan",
    "positive recurrence": "the theorem that a summable invariant measure of a recurrent chain is its stationary law",
    "explosion criterion": "Reuter's criterion",
    "equilibrium": "the key renewal theorem",
}
_NAMED = ("theorem", "criterion", "'s law", "'s identity", "'s formula")


def theorem_of(rule: str) -> str:
    """The theorem that a rule quotes, if any."""
    return _THEOREMS.get(rule) or (("" if "'s" in rule else "the ") + rule) * rule.endswith(_NAMED)


@dataclass(frozen=True)
class Finding:
    outcome: Outcome
    how: str


@dataclass(frozen=True)
class AuditRow(Record):
    """`step` counts from 1, as the steps are shown, and is None for the answer itself."""

    step: int | None
    rule: str
    outcome: Outcome
    how: str


@dataclass(frozen=True, repr=False)
class Audit(Displayed, Record):
    """A row for each step and one for the answer. It is true if the derivation verifies."""

    rows: tuple[AuditRow, ...]

    def __iter__(self) -> Iterator[AuditRow]:
        return iter(self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, index: int) -> AuditRow:
        return self.rows[index]

    def __bool__(self) -> bool:
        return all(row.outcome != "failed" and (row.step is not None or row.outcome == "checked") for row in self.rows)

    def _blocks(self, brief: bool) -> list[Block]:
        steps = tuple((str(row.step), row.rule, row.outcome, row.how) for row in self.rows if row.step is not None)
        answer = [Paragraph(say("{}. {}", row.outcome, row.how), "Answer:") for row in self.rows if row.step is None]
        return [Tabulation(("step", "rule", "outcome", "how"), steps), *answer]
