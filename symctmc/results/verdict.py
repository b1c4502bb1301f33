"""The outcome of checking a claim."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import sympy as sp

from symctmc.render.blocks import Block, Paragraph, say
from symctmc.render.display import Displayed

Outcome = Literal["proved", "agrees", "rounded", "conditional", "wrong", "undecided"]
# From the best to the worst: a claim in several parts is as good as its worst part.
OUTCOMES: tuple[Outcome, ...] = ("proved", "agrees", "rounded", "conditional", "undecided", "wrong")


@dataclass(frozen=True, repr=False)
class Verdict(Displayed):
    """Whether a claim is right. It is true for the outcomes "proved", "agrees" and "rounded" only.

    reason: the outcome in a sentence.
    counterexample: for "wrong", admissible values of the symbols at which the claim fails.
    claimed, expected: the two values there.
    condition: for "conditional", where the claim holds.
    hint: the likely slip, if one was confirmed.
    place: the entry, state or line at fault, in a claim of several parts.

    >>> verdict = sc.check("a/(a + b)", "b/(a + b)")
    >>> verdict.outcome, bool(verdict), verdict.claimed != verdict.expected
    ('wrong', False, True)
    """

    outcome: Outcome
    reason: str = ""
    counterexample: Mapping[Any, Any] | None = None
    claimed: Any = None
    expected: Any = None
    condition: sp.Basic = sp.true
    hint: str = ""
    place: Any = None

    def __bool__(self) -> bool:
        return self.outcome in OUTCOMES[:3]

    def _blocks(self, brief: bool) -> list[Block]:
        blocks: list[Block] = [Paragraph(say(self.reason), self.outcome.capitalize() + ".")]
        return blocks + [Paragraph(say(self.hint), "Hint:")] * bool(self.hint)
