"""Functions of a real variable whose formula changes from one range to the next."""

from collections.abc import Callable, Iterator

import sympy as sp
from sympy.core.relational import Relational

from symctmc.algebra.cases.branching import Case, over_cases
from symctmc.algebra.cases.conditions import settled
from symctmc.algebra.expr.call_budget import attempt

Range = tuple[sp.Expr, sp.Expr, sp.Expr]  # a formula, and the two ends between which it holds


def _tests(expr: sp.Basic) -> list[Relational]:
    """The comparisons in `expr`, apart from those inside a sum or an integral."""
    found, waiting = set(), [expr]
    while waiting:
        part = waiting.pop()
        if isinstance(part, Relational) and not part.has(sp.Piecewise):
            found.add(part)
        elif not isinstance(part, sp.Sum | sp.Integral | sp.RootSum):
            waiting += part.args
    return list(sp.ordered(found))


def _given(expr: sp.Expr, test: Relational, truth: bool) -> sp.Expr:
    return expr.xreplace({test: sp.true if truth else sp.false})


def _kinks_as_cases(expr: sp.Expr, x: sp.Symbol) -> sp.Expr:
    kinks = (sp.Min, sp.Max, sp.Abs, sp.Heaviside)

    def written(kink: sp.Expr) -> sp.Expr:
        first = kink.args[0]
        if isinstance(kink, sp.Abs):
            return sp.Piecewise((-first, first < 0), (first, True))
        if isinstance(kink, sp.Heaviside):
            return sp.Piecewise((0, first < 0), (1, True))
        rest = _kinks_as_cases(kink.func(*kink.args[1:]), x)
        low, high = (first, rest) if isinstance(kink, sp.Min) else (rest, first)
        return sp.Piecewise((low, first < rest), (high, True))

    return (
        expr.replace(lambda part: isinstance(part, kinks) and part.has(x) and not part.has(sp.floor), written)
        if expr.has(*kinks)
        else expr
    )


def crossings(gap: sp.Expr, x: sp.Symbol, case: Case) -> tuple[list[sp.Expr], int] | None:
    """The points at which `gap` is zero, in order, and its sign beyond the last; None if they cannot be found."""
    if gap.has(sp.floor, sp.ceiling):
        return None
    slope = gap.diff(x)
    if not slope.has(x):
        return None if slope == 0 else ([sp.expand(-gap.xreplace({x: 0}) / slope)], 1 if case.holds(slope > 0) else -1)
    if gap.is_polynomial(x) and gap.free_symbols == {x} and sp.degree(gap, x) == 2:
        return sp.real_roots(gap), sp.sign(sp.LC(gap, x))
    if not (slope.is_positive or slope.is_negative) or not x.is_positive:
        return None
    roots = attempt(lambda: sp.solve(gap, x))
    return (roots, 1 if slope.is_positive else -1) if roots and len(roots) == 1 and roots[0].is_positive else None


def smooth_ranges(expr: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr, case: Case) -> Iterator[Range]:
    """`expr` between `low` and `high`, cut wherever its formula changes, from left to right.

    Single points are ignored.
    """
    expr = _kinks_as_cases(expr, x)
    tests = _tests(expr)
    if fixed := [test for test in tests if not test.has(x)]:
        yield from smooth_ranges(_given(expr, fixed[0], case.holds(fixed[0])), x, low, high, case)
        return
    middle = len(tests) // 2
    for test in tests[middle:] + tests[:middle]:
        if test.rel_op in ("==", "!=") and not (test.lhs - test.rhs).has(sp.floor, sp.ceiling, sp.Min, sp.Max):
            yield from smooth_ranges(_given(expr, test, test.rel_op == "!="), x, low, high, case)
            return
        if found := crossings(test.lhs - test.rhs, x, case):
            points, sign = found[0], found[1] * (-1) ** len(found[0])
            for point in [*points, high]:
                if case.before(low, point) or point is high:
                    end = point if case.before(point, high) else high
                    yield from smooth_ranges(_given(expr, test, bool(test.func(sign, 0))), x, low, end, case)
                    if end is high:
                        return
                    low = end
                sign = -sign
    yield expr, low, high


def in_ranges(expr: sp.Expr, t: sp.Symbol, facts: sp.Basic, form: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
    """A right-continuous function of t > 0 as one list of cases in rising order, each written by `form`."""

    def work(case: Case) -> sp.Expr:
        ranges = smooth_ranges(expr, t, sp.S.Zero, sp.oo, case)
        pairs = [(form(value), sp.true if end is sp.oo else t < end) for value, _, end in ranges]
        following = [value for value, _ in pairs[1:]] + [None]
        return sp.Piecewise(*[pair for pair, after in zip(pairs, following, strict=True) if pair[0] != after])

    value = over_cases(work, facts)[0]
    return settled(value, facts) if facts.has(t) else value
