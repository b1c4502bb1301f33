"""One condition against another."""

from collections.abc import Iterator
from itertools import chain, islice

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.core.relational import Relational

from symctmc.algebra.cases.conditions import implies, reduce
from symctmc.algebra.expr.inspection import outermost
from symctmc.algebra.expr.term_ratio import term_ratio
from symctmc.algebra.numeric.evaluate import holds
from symctmc.algebra.points.probes import Point, height, probes
from symctmc.algebra.points.sampling import admits, points
from symctmc.algebra.simplify.identity import identical
from symctmc.checking.verdict import Verdict, at_point
from symctmc.errors import NotANumber
from symctmc.render.page.blocks import say

_HALVINGS = 140
_MOST_FAILURES = 4
_MOST_STEPS = 100_000
_MOST_POINTS_FOR_SERIES = 28


def compare_conditions(claim: sp.Basic, truth: sp.Basic, facts: sp.Basic, trials: int) -> Verdict:
    """Whether the two hold for the same values, among those that `facts` allow."""
    claim = claim.xreplace({test: _converges(test) for test in claim.atoms(sp.Lt) if not truth.has(sp.Sum)})
    alike = _in_the_words_of(claim, truth, facts)
    necessary, sufficient = implies(sp.And(facts, truth), alike), implies(sp.And(facts, alike), truth)
    if necessary and sufficient:
        return Verdict("proved", "The claim is equivalent to the true condition under the assumptions.")
    both = sp.Tuple(claim, truth)
    apart = [] if both.has(sp.Sum, sp.Integral) else [sp.And(claim, sp.Not(truth)), sp.And(truth, sp.Not(claim))]
    aimed = [point for gap in apart for point in islice(points([both], sp.And(facts, gap), simple=True), 6)]
    seen: dict[bool, list[Point]] = {True: [], False: []}
    failures = 0
    tried = chain(sorted(aimed, key=height), probes([both], facts, trials, True), _border(truth, facts, seen))
    # The last probes creep up on a boundary, where a series takes too long to add up.
    has_series = any(part.has(sp.oo) for part in both.atoms(sp.Sum))
    for point in islice(tried, _MOST_POINTS_FOR_SERIES if has_series else None):
        try:
            claimed, expected = holds(claim, point, _MOST_STEPS), holds(truth, point, _MOST_STEPS)
        except NotANumber:
            failures += 1
            if failures > _MOST_FAILURES:
                break
            continue
        if claimed != expected:
            template = "The claim {}{}, but the true condition {}."
            reason = say(template, _word(claimed), at_point(point), "does" if expected else "does not")
            if not both.free_symbols:
                reason = say("The claim is that it {}, but it {}.", _word(claimed), "does" if expected else "does not")
            hint = _hint(claim, truth, facts, necessary, sufficient) if both.free_symbols else ""
            return Verdict("wrong", reason, point, sp.S(claimed), sp.S(expected), hint=hint)
        seen[expected].append(point)
    count = len(seen[True]) + len(seen[False])
    if both.has(sp.oo) and both.atoms(AppliedUndef):
        return Verdict("undecided", "No proof was found, and trials cannot settle the convergence of a general series.")
    if not count or (failures and count < trials):
        return Verdict("undecided", "No proof was found, and the conditions could be tried at too few points.")
    return Verdict("agrees", f"No proof was found, but the two conditions agree at each of {count} points.")


def _converges(test: sp.Lt) -> sp.Basic:
    """That a geometric series of positive terms is finite, as a condition on its ratio; any other test unchanged."""
    if test.rhs is not sp.oo or not isinstance(test.lhs, sp.Sum):
        return test
    body, (index, _, high) = outermost(test.lhs)
    ratio = sp.powsimp(term_ratio(body, index)) if high is sp.oo and body.is_positive else None
    return test if ratio is None or ratio.has(index) else ratio < 1


def _word(value: bool) -> str:
    return "holds" if value else "does not hold"


def _hint(claim: sp.Basic, truth: sp.Basic, facts: sp.Basic, necessary: bool, sufficient: bool) -> str:
    if implies(facts, sp.Equivalent(claim, sp.Not(truth))):
        return "The claim is the opposite of the true condition."
    if not (necessary or sufficient):
        return ""
    gap = reduce(sp.And(claim, sp.Not(truth)) if necessary else sp.And(truth, sp.Not(claim)), facts)
    if necessary:
        return say("The claim is necessary but not sufficient: it lets in {}.", gap)
    return say("The claim is sufficient but not necessary: it leaves out {}.", gap)


def _in_the_words_of(claim: sp.Basic, truth: sp.Basic, facts: sp.Basic) -> sp.Basic:
    """`claim`, with each side that is a sum or the like spelt as the truth spells it, for the solver to see."""
    theirs = [side for relation in truth.atoms(Relational) for side in relation.args if side.has(sp.Sum, sp.Function)]
    changes = {}
    for relation in claim.atoms(Relational):
        # A finite part does not change whether a series converges.
        shifts = (0, 1, -1) if sp.oo in relation.args else (0,)
        sides = [
            next((other for other in theirs for shift in shifts if identical(side + shift, other, facts)), side)
            if side.has(sp.Sum, sp.Function)
            else side
            for side in relation.args
        ]
        changes[relation] = relation.func(*sides, evaluate=False)
    return claim.xreplace(changes)


def _border(truth: sp.Basic, facts: sp.Basic, seen: dict[bool, list[Point]]) -> Iterator[Point]:
    """Points that close in on the border of `truth` from both sides."""
    if truth.has(sp.Sum, sp.Integral):
        return
    for inside, outside in list(zip(seen[True], seen[False], strict=False))[:2]:
        real = [s for s in inside if isinstance(s, sp.Symbol) and not s.is_integer]
        for _ in range(_HALVINGS if real else 0):
            middle = inside | {s: (inside[s] + outside[s]) / 2 for s in real}
            if not admits(middle, facts):
                break
            yield middle
            inside, outside = (middle, outside) if admits(middle, truth) else (inside, middle)
