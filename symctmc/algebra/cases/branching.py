"""Computations that branch on the parameters.

Code asks `decide(condition, facts)` as if the answer were known. Where it is not, `by_cases` runs that code once for
each answer and joins the outcomes.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeVar

import sympy as sp
from sympy.core.relational import Relational

from symctmc.algebra.cases.conditions import implies, reduce, settled
from symctmc.algebra.cases.limits import replaced
from symctmc.algebra.expr.inspection import size
from symctmc.algebra.points.sampling import solved_equalities
from symctmc.algebra.polys.cancel import cancel_factor
from symctmc.errors import LimitError

T = TypeVar("T")
Piece = tuple[sp.Expr, sp.Expr, tuple[sp.Expr, ...]]
_MOST_RUNS = 200
_KINKS = (sp.Piecewise, sp.Min, sp.Max, sp.Abs)


class Undecided(Exception):
    """The facts leave `condition` open. It is phrased so that the usual case is the true one."""

    def __init__(self, condition: sp.Basic) -> None:
        super().__init__(condition)
        self.condition = condition


def decide(condition: sp.Basic | bool, facts: sp.Basic) -> bool:
    condition = sp.sympify(condition, strict=True)
    known = sp.And.make_args(facts)
    if condition not in known and sp.Not(condition) not in known:
        condition = reduce(condition, facts)
    if implies(facts, condition):
        return True
    if implies(facts, sp.Not(condition)):
        return False
    raise Undecided(condition)


def apply_equalities(expr: sp.Expr, facts: sp.Basic) -> sp.Expr:
    """`expr` with the equalities among `facts` put in."""
    solved = solved_equalities(facts) if facts.has(sp.Eq) else {}
    return expr.xreplace(solved) if solved else expr


def cases(compute: Callable[[sp.Basic], T], facts: sp.Basic) -> list[tuple[sp.Basic, T]]:
    """Each outcome of `compute(facts)`, with the extra condition under which it comes."""
    runs = iter(range(_MOST_RUNS))

    def branches(extra: sp.Basic) -> Iterator[tuple[sp.Basic, T]]:
        if next(runs, None) is None:
            raise LimitError("The answer splits into too many cases. Give numbers for some symbols, or use assume=.")
        try:
            outcome = compute(sp.And(facts, extra))
        except Undecided as open_question:
            for side in (open_question.condition, sp.Not(open_question.condition)):
                yield from branches(sp.And(extra, side))
        else:
            yield extra, outcome

    return list(branches(sp.true))


def joined(outcomes: Sequence[tuple[sp.Basic, sp.Expr]], facts: sp.Basic) -> sp.Expr:
    """Outcomes that cover every case, as one expression with no nested cases."""
    flat = []
    for condition, value in outcomes:
        for inner, test in value.args if isinstance(value, sp.Piecewise) else [(value, sp.true)]:
            flat.append((sp.And(condition, test), inner))
            condition = sp.And(condition, sp.Not(test))
    for special in flat[::-1] if len({value for _, value in flat}) > 1 else ():
        # A special case needs no line of its own if the other formulas happen to be right there too.
        at = solved_equalities(reduce(special[0], facts))
        if at and not special[1].is_infinite:
            general = joined([case for case in flat if case is not special], sp.And(facts, sp.Not(special[0])))
            if _same_at(general, special[1], at):
                return general
            break
    by_value: dict[sp.Expr, list[sp.Basic]] = {}
    for condition, value in flat:
        same = next((other for other in by_value if _same_at(other, value, {})), value)
        by_value.setdefault(same, []).append(condition)
    *earlier, last = by_value
    written = []
    for value in earlier:
        written.append((value, reduce(sp.Or(*by_value[value]), facts)))
        facts = sp.And(facts, sp.Not(written[-1][1]))
    return sp.Piecewise(*written, (last, True))


def _same_at(general: sp.Expr, special: sp.Expr, at: dict[sp.Symbol, sp.Expr]) -> bool:
    if (
        special.is_infinite
        or special.has(sp.Sum, sp.Product)
        or general.has(sp.Sum, sp.Product)
        or size(general, 400) >= 400
    ):
        return False
    for symbol, value in at.items():
        general, special = replaced(general, symbol, value), replaced(special, symbol, value)
    branches = [value for value, _ in general.args] if isinstance(general, sp.Piecewise) else [general]
    try:
        return all(not value.has(sp.nan, sp.zoo, sp.oo) and cancel_factor(value - special) == 0 for value in branches)
    except ZeroDivisionError:
        return False


def by_cases(compute: Callable[[sp.Basic], sp.Expr], facts: sp.Basic) -> sp.Expr:
    """The value of `compute(facts)`, piecewise where it depends on something that the facts leave open."""
    return joined(cases(compute, facts), facts)


def usual_case(compute: Callable[[sp.Basic], T], facts: sp.Basic) -> tuple[T, sp.Basic]:
    """The outcome when every open question is answered with yes, and those answers."""
    extra = sp.true
    for _ in range(_MOST_RUNS):
        try:
            return compute(sp.And(facts, extra)), extra
        except Undecided as open_question:
            extra = sp.And(extra, open_question.condition)
    raise LimitError("The rates split into too many cases. Give numbers for some symbols, or use assume=.")


def between(n: sp.Expr, low: sp.Expr, high: sp.Expr) -> sp.Basic:
    return sp.And(sp.true if low is -sp.oo else n >= low, sp.true if high is sp.oo else n <= high)


def kink_gaps(expr: sp.Basic) -> Iterator[tuple[sp.Expr, str]]:
    """For each place where the formula changes, an expression and how it compares with 0 on one side of the change."""
    for part in sp.postorder_traversal(expr):
        if isinstance(part, Relational) and not part.has(sp.oo):
            yield part.lhs - part.rhs, part.rel_op
        elif isinstance(part, sp.Abs):
            yield part.args[0], "abs"
        elif isinstance(part, sp.Min | sp.Max):
            yield from (
                (first - second, "min") for place, first in enumerate(part.args) for second in part.args[:place]
            )


def thresholds(gaps: Iterable[sp.Expr], n: sp.Symbol) -> Iterator[sp.Symbol]:
    """The symbols in those `gaps` that read n − c, n − M − S and the like: they are meant as whole numbers."""
    for gap in gaps:
        for factor in sp.Mul.make_args(sp.numer(cancel_factor(gap))):
            slope = factor.diff(n)
            if slope in (1, -1):
                terms = (factor - slope * n).as_coefficients_dict()
                if all(term == 1 or term.is_Symbol for term in terms) and all(c.is_Integer for c in terms.values()):
                    yield from (term for term in terms if term.is_Symbol)


def _cuts(exprs: Sequence[sp.Expr], n: sp.Symbol) -> Iterator[sp.Expr]:
    """The first index after each change of formula."""
    for gap, operator in (found for expr in exprs for found in kink_gaps(expr)):
        slope = gap.diff(n)
        if slope.has(n) or not (slope.is_positive or slope.is_negative) or gap.has(*_KINKS):
            continue
        root = sp.expand(-gap.xreplace({n: sp.S.Zero}) / slope)
        if operator in ("==", "!="):
            yield from (root, root + 1) if root.is_integer else ()
        elif operator == "min":
            yield root + 1 if root.is_integer else sp.ceiling(root)
        elif operator == "abs" or (operator in ("<", ">=")) == bool(slope.is_positive):
            yield sp.ceiling(root)
        else:
            yield sp.floor(root) + 1


def pieces(exprs: Sequence[sp.Expr], n: sp.Symbol, low: sp.Expr, high: sp.Expr, facts: sp.Basic) -> list[Piece]:
    """The whole numbers from `low` to `high` in runs, on each of which every expression has one formula.

    A run may be empty for some values of the parameters; it then ends just before it begins.
    """
    if low.is_finite and high.is_finite and implies(facts, high < low):
        return []
    if low == high:
        return [(low, high, tuple(settled(replaced(expr, n, low), facts) for expr in exprs))]
    here = tuple(settled(expr, sp.And(facts, between(n, low, high))) for expr in exprs)
    for cut in _cuts(here, n):
        if low.is_finite and (implies(facts, cut <= low) or not decide(cut >= low, facts)):
            continue
        if high.is_finite and (implies(facts, cut > high) or not decide(cut <= high + 1, facts)):
            continue
        return pieces(here, n, low, cut - 1, facts) + pieces(here, n, cut, high, facts)
    return [(low, high, here)]


def one_case(expr: sp.Expr, n: sp.Symbol | None, facts: sp.Basic) -> sp.Expr:
    """`expr` without the cases that depend on the parameters alone, which are decided; those in `n` stay."""
    for part in expr.atoms(sp.Piecewise):
        for _, condition in part.args:
            tests = condition.atoms(Relational) if n is not None and condition.has(n) else [condition]
            for test in sp.ordered(test for test in tests if test.free_symbols <= expr.free_symbols - {n}):
                decide(test, facts)
            if implies(facts, condition):
                break
    return settled(expr, facts)
