"""A birth-death chain as data: its rates in segments, its classes, and the product measure of a class."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from typing import Any, Literal

import sympy as sp

from symctmc.algebra.cases.branching import decide
from symctmc.algebra.cases.conditions import settled
from symctmc.algebra.cases.limits import replaced
from symctmc.algebra.cases.runs import between
from symctmc.algebra.series.products import running_product
from symctmc.algebra.simplify.identity import is_zero
from symctmc.algebra.simplify.textbook import textbook_form
from symctmc.errors import LimitError
from symctmc.reading.symbols.scope import Scope
from symctmc.render.page.blocks import Sentence, say


@dataclass(frozen=True)
class Segment:
    """The edges n ↔ n + 1 for n from `first` to `last`. Each rate has one formula there, which is 0 or positive."""

    first: sp.Expr
    last: sp.Expr
    up: sp.Expr
    down: sp.Expr


@dataclass(frozen=True)
class Block:
    """The states from `first` to `last`: one communicating class, or a stretch whose states are each a class."""

    first: sp.Expr
    last: sp.Expr
    kind: Literal["class", "up", "down", "still"]
    leaks_down: bool = False
    leaks_up: bool = False

    @property
    def closed(self) -> bool:
        return not (self.leaks_down or self.leaks_up)

    def describe(self) -> Sentence:
        if self.first == self.last:
            return say("{}{}{}", "{", self.first, "}")
        first, last = self.first, self.last
        if first.is_infinite:
            shown = ["…", -1, 0, 1, "…"] if last.is_infinite else ["…", last - 1, last]
        else:
            shown = [first, first + 1, "…"] if last.is_infinite else [first, *["…"] * (last - first != 1), last]
        return say("{}" + ", ".join(["{}"] * len(shown)) + "{}", "{", *shown, "}")


def _with_single_states_joined(blocks: list[Block]) -> list[Block]:
    """A single state at the start of a one-way stretch, if it leads only into that stretch, joins it."""
    joined = blocks[:1]
    for block in blocks[1:]:
        before = joined[-1]
        single, stretch = (before, block) if block.kind == "up" else (block, before)
        alike = (single.leaks_down, single.leaks_up) == (stretch.leaks_down, stretch.leaks_up)
        if stretch.kind == ("up" if stretch is block else "down") and single.first == single.last and alike:
            joined[-1] = replace(stretch, first=before.first, last=block.last)
        else:
            joined.append(block)
    return joined


@dataclass(frozen=True)
class BirthDeathRates:
    """`threshold_order` is how symbolic thresholds were taken to lie, such as c ≤ K. Every result carries it."""

    n: sp.Symbol
    birth: sp.Expr
    death: sp.Expr
    lower: sp.Expr
    upper: sp.Expr
    segments: tuple[Segment, ...]
    scope: Scope
    threshold_order: sp.Basic

    @property
    def facts(self) -> sp.Basic:
        return sp.And(self.scope.facts, self.threshold_order)

    @property
    def listable(self) -> bool:
        return bool(self.lower.is_Integer and self.upper.is_Integer)

    def rate(self, direction: int, state: sp.Expr, facts: sp.Basic | None = None) -> sp.Expr:
        """The rate from `state` up (1) or down (−1), with the ends of the range taken into account."""
        formula, end = (self.birth, self.upper) if direction > 0 else (self.death, self.lower)
        facts = sp.And(self.facts if facts is None else facts, between(state, self.lower, self.upper))
        at_end = sp.false if end.is_infinite else sp.Eq(state, end)
        if at_end is sp.true:
            return sp.S.Zero
        inside = replaced(formula, self.n, state)
        if end.is_finite and replaced(formula, self.n, end) == 0:
            return settled(inside, facts)
        return settled(sp.Piecewise((0, at_end), (inside, True)), facts)

    @cached_property
    def blocks(self) -> list[Block]:
        found: list[Block] = []
        first, leaks_down = self.lower, False
        for (rises, falls), group in groupby(self.segments, lambda segment: (segment.up != 0, segment.down != 0)):
            run = list(group)
            if rises and falls:
                continue
            if run[0].first.is_finite:
                found.append(Block(first, run[0].first, "class", leaks_down, rises))
            if run[0].first != run[-1].last:
                kind: Any = "up" if rises else "down" if falls else "still"
                found.append(Block(run[0].first + 1, run[-1].last, kind, falls, rises))
            first, leaks_down = run[-1].last + 1, falls
        return _with_single_states_joined(
            found + [Block(first, self.upper, "class", leaks_down)] * (first is not sp.oo)
        )

    def block_of(self, state: sp.Expr, facts: sp.Basic) -> Block:
        """The block that holds `state`. It may raise `Undecided`."""
        return next((block for block in self.blocks[:-1] if not decide(state > block.last, facts)), self.blocks[-1])

    def inside(self, block: Block) -> list[Segment]:
        """The segments of the edges within a class."""
        two_way = [list(group) for both, group in groupby(self.segments, lambda s: s.up != 0 and s.down != 0) if both]
        return next((run for run in two_way if run[0].first == block.first), [])

    def anchor(self, block: Block) -> sp.Expr:
        """The state of a class whose weight is 1."""
        return next((end for end in (block.first, block.last) if end.is_finite), self._middle(block))

    def _middle(self, block: Block) -> sp.Expr:
        starts = [segment.first for segment in self.inside(block)[1:]]
        return sp.S.Zero if not starts or 0 in starts else starts[0]

    def weight_pieces(self, block: Block) -> list[tuple[Segment, sp.Expr]]:
        """The solution of detailed balance on a class. Each formula holds from `first` to `last + 1` of its segment."""
        n, anchor, segments = self.n, self.anchor(block), self.inside(block)
        self._require_moderate_numbers(segments)
        if len(segments) == 1 and block.first.is_infinite and block.last.is_infinite:
            only = segments[0]
            segments = [Segment(-sp.oo, anchor - 1, only.up, only.down), Segment(anchor, sp.oo, only.up, only.down)]
        split = next((place for place, segment in enumerate(segments) if segment.first == anchor), len(segments))
        found: list[tuple[Segment, sp.Expr]] = []
        known = sp.S.One
        for segment in segments[split:]:
            formula = known * running_product(segment.up / segment.down, n, segment.first, self.facts)
            found.append(
                (
                    segment,
                    textbook_form(formula, self.facts, ratios=True)
                    if (segment.first - anchor).is_Integer and 0 < segment.first - anchor <= 12
                    else formula,
                )
            )
            known = replaced(formula, n, segment.last + 1) if segment.last.is_finite else known
        known, m = sp.S.One, sp.Dummy(integer=True)
        for segment in reversed(segments[:split]):
            ratio = (segment.down / segment.up).xreplace({n: -m - 1})
            formula = known * running_product(ratio, m, -segment.last - 1, self.facts).xreplace({m: -n})
            found.insert(0, (segment, formula))
            known = replaced(formula, n, segment.first) if segment.first.is_finite else known
        return found

    def _require_moderate_numbers(self, segments: list[Segment]) -> None:
        digits = 0.0
        for segment in (segment for segment in segments if (segment.last - segment.first).is_Integer):
            ratio = replaced(segment.up / segment.down, self.n, segment.last).as_coeff_Mul(rational=True)[0]
            digits += int(segment.last - segment.first) * math.log10(max(abs(ratio.p), ratio.q))
        if digits > self.scope.limits.digits:
            raise LimitError(
                f"The exact answer would have numbers of more than {self.scope.limits.digits:,} digits. Keep the rates "
                "and sizes as symbols and use lambdify, or pass limits=Limits(digits=...)."
            )

    def weight(self, block: Block) -> sp.Expr:
        """That solution as one formula in n."""
        known = vars(self).setdefault("_weights", {})
        if block not in known:
            known[block] = self._joined(self.weight_pieces(block))
        return known[block]

    def _joined(self, parts: list[tuple[Segment, sp.Expr]]) -> sp.Expr:
        if not parts:
            return sp.S.One
        n = self.n
        branches = [(parts[-1][1], sp.true)]
        for segment, formula in reversed(parts[:-1]):
            if segment.first.is_infinite and is_zero(formula - branches[0][0], self.facts):
                continue
            if segment.first == segment.last:
                formula = replaced(formula, n, segment.first)
                if is_zero(formula - replaced(branches[0][0], n, segment.first), self.facts):
                    continue
            branches.insert(0, (formula, n < segment.last + 1))
        return sp.Piecewise(*branches)
