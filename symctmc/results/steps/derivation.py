"""Worked derivations: steps as data, which can be shown and checked."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import Any, overload

import sympy as sp
from sympy.core.function import AppliedUndef

from symctmc.algebra.cases.conditions import implies
from symctmc.algebra.expr.derivatives import derivative
from symctmc.algebra.numeric.evaluate import evaluate, holds
from symctmc.algebra.points.probes import trial_points
from symctmc.algebra.points.sampling import points
from symctmc.algebra.polys.pickling import Portable
from symctmc.checking.comparison import DIGITS, compare, differ
from symctmc.errors import ModelError, NotANumber
from symctmc.reading.symbols.scope import Scope
from symctmc.render.page.blocks import Block, Formulas, Paragraph, say
from symctmc.render.page.display import MOST_LINES_SHOWN, Displayed, too_large
from symctmc.results.steps.builder import Step, renamed_step
from symctmc.saving import saved

_DEEPEST_DEFINITION = 8
_TRIALS = 2


class Derivation(Displayed, Sequence[Step]):
    """The steps that lead to a result.

    >>> steps = sc.Chain("up <-> down: lambda, mu").stationary().steps
    >>> len(steps) > 2, steps.verify()
    (True, True)
    """

    def __init__(
        self, steps: Iterable[Step], definitions: Mapping[Any, sp.Basic], scope: Scope, source: Displayed | None = None
    ) -> None:
        self._steps = tuple(renamed_step(step, scope.originals) for step in steps)
        self._definitions, self._scope = dict(definitions), scope
        self._source = source  # the result that these steps lead to, for rewriting them in other symbols

    @overload
    def __getitem__(self, index: int) -> Step: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Step]: ...
    def __getitem__(self, index: int | slice) -> Step | Sequence[Step]:
        return self._steps[index]

    def __len__(self) -> int:
        return len(self._steps)

    def with_steps(self, steps: Iterable[Step]) -> "Derivation":
        """The derivation with other steps about the same unknowns, to edit the working and check it again.

        >>> steps = sc.Chain("a <-> b: 1, 2").stationary().steps
        >>> slip = sc.Step("Balance.", (sympy.Eq(steps[0].equations[0].lhs, 1),))
        >>> steps.with_steps([slip]).verify()
        False
        """
        steps = list(steps)
        for step in steps:
            if not isinstance(step, Step):
                raise ModelError(f"A derivation is made of Step objects, not of {step!r}.")
            if not isinstance(step.equations, tuple | list) or not all(map(_is_statement, step.equations)):
                raise ModelError("A step's equations must be a tuple of SymPy relations, such as (sympy.Eq(x, y),).")
        return Derivation(steps, self._definitions, self._scope)

    def verify(self) -> bool:
        """Whether every equation holds once each unknown has its value: by proof, or else at seeded points.

        >>> sc.Chain("a -> b: x; b -> c: y; c -> a: z").stationary().steps.verify()
        True
        """
        return next(self._faults(), None) is None

    def faults(self) -> list[tuple[int, sp.Basic]]:
        """The equations that `verify` rejects, each with the index of its step.

        >>> sc.Chain("a <-> b: 1, 2").stationary().steps.faults()
        []
        """
        return list(self._faults())

    def _faults(self) -> Iterator[tuple[int, sp.Basic]]:
        inward = {original: twin for twin, original in self._scope.originals.items()}
        for index, step in enumerate(self._steps):
            inner = renamed_step(step, inward)
            facts = sp.And(self._scope.facts, inner.where)
            for shown, line in zip(step.equations, inner.equations, strict=True):
                if not self._holds(line, facts):
                    yield index, shown
            for shown, line in zip(step.evidence, inner.evidence, strict=True):
                if not self._holds(line, facts, numbers_first=True):
                    yield index, shown

    def _holds(self, line: sp.Basic, facts: sp.Basic, numbers_first: bool = False) -> bool:
        if isinstance(line, sp.Eq):
            pairs = _entrywise(*map(self._resolved, line.args))
            return pairs is not None and all(_equal(first, second, facts, numbers_first) for first, second in pairs)
        claim = self._resolved(line)
        try:
            trials = list(islice(points([claim], facts), 6))
            return implies(facts, claim) or (bool(trials) and all(holds(claim, point) for point in trials))
        except NotANumber:
            return False

    def _resolved(self, expr: sp.Basic, depth: int = 0) -> sp.Basic:
        """`expr` with the unknowns replaced, and derivatives and determinants worked out."""
        if isinstance(expr, AppliedUndef) and depth < _DEEPEST_DEFINITION:
            if expr in self._definitions:
                return self._resolved(self._definitions[expr], depth + 1)
            if expr.func in self._definitions:
                return self._resolved(self._definitions[expr.func](*expr.args), depth + 1)
        if isinstance(expr, sp.ImmutableMatrix):
            return expr.applyfunc(lambda entry: self._resolved(entry, depth))
        if isinstance(expr, sp.Determinant):
            return expr.arg.as_mutable().det(method="berkowitz")
        if isinstance(expr, sp.Derivative):
            return derivative(self._resolved(expr.expr, depth), expr.variables)
        if isinstance(expr, sp.RootSum) or not expr.has(AppliedUndef, sp.Derivative, sp.Determinant):
            return expr
        return expr.func(*[self._resolved(argument, depth) for argument in expr.args])

    def _blocks(self, brief: bool) -> list[Block]:
        blocks: list[Block] = []
        for number, step in enumerate(self._steps, 1):
            shown = step.equations
            if brief:
                shown = tuple(line for line in shown[:MOST_LINES_SHOWN] if not too_large(line))
            blocks += [Paragraph(say(step.text), f"{number}."), *[Formulas(shown)] * bool(shown)]
            if hidden := len(step.equations) - len(shown):
                blocks.append(
                    Paragraph(say("({} more, too long to show: see steps[{}].equations.)", hidden, number - 1))
                )
        return blocks

    def __reduce_ex__(self, protocol: object) -> tuple[Any, ...]:
        inward = {original: twin for twin, original in self._scope.originals.items()}
        steps = [renamed_step(step, inward) for step in self._steps]
        return saved("Derivation", steps, Portable(self._definitions), self._scope, self._source)


def _is_statement(line: Any) -> bool:
    return isinstance(line, sp.logic.boolalg.Boolean) and not line.is_Symbol


def _entrywise(left: sp.Basic, right: sp.Basic) -> list[tuple[sp.Basic, sp.Basic]] | None:
    """The scalar equations that `left = right` amounts to; None if the two sides differ in shape."""
    if getattr(left, "shape", None) != getattr(right, "shape", None) and (left.is_Matrix or right.is_Matrix):
        return None
    if not left.is_Matrix:
        return [(left, right)]
    if isinstance(right, sp.Inverse):
        left, right = left.as_explicit() * right.arg, sp.eye(right.rows)
    return list(zip(sp.Matrix(left), sp.Matrix(right), strict=True))


def _equal(first: sp.Basic, second: sp.Basic, facts: sp.Basic, numbers_first: bool) -> bool:
    """No proof sees inside a `RootSum`, and the search for one is slow, so there numbers decide."""
    if first == second:
        return True
    if numbers_first or first.has(sp.RootSum) or second.has(sp.RootSum):
        agreed = 0
        for point in trial_points([first, second], facts, _TRIALS):
            try:
                if differ(evaluate(first, point, DIGITS), evaluate(second, point, DIGITS)):
                    return False
            except NotANumber:
                continue
            agreed += 1
            if not point:
                return True
        if agreed >= _TRIALS:
            return True
    return bool(compare(first, second, facts, trials=_TRIALS))


def source_of(steps: Derivation) -> Displayed | None:
    """The result that `steps` lead to, if they are its own."""
    return steps._source


def scope_of_steps(steps: Derivation) -> Scope:
    return steps._scope
