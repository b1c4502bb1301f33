"""Poles within a range of integration, across which the difference of an antiderivative means nothing.

Near a pole r the integrand is about c·|x − r|ᵖ, so if p ≤ −1 that side adds an infinity with the sign of c.
"""

import sympy as sp

from symctmc.algebra.cases.branching import Case
from symctmc.algebra.cases.conditions import excludes, implies, reduce
from symctmc.algebra.cases.intervals import crossings
from symctmc.algebra.expr.call_budget import attempt
from symctmc.algebra.polys.cancel import cancel_factor

_EFFORT = 200_000


def _divisors(body: sp.Expr, x: sp.Symbol) -> list[sp.Expr]:
    """The factors in `x` that `body` divides by, unless they plainly never vanish."""
    if body.has(sp.Sum, sp.Integral, sp.RootSum, sp.Piecewise, sp.floor):
        return []
    bases = [power.base for power in body.atoms(sp.Pow) if power.exp.is_integer and not power.exp.is_nonnegative]
    bases += [sp.cos(call.args[0]) for call in body.atoms(sp.tan)]
    tops = [sp.numer(cancel_factor(base)) for base in bases if base.has(x) and not base.is_nonzero]
    factors = {factor.base if factor.is_Pow else factor for top in tops for factor in sp.Mul.make_args(top)}
    return [factor for factor in sp.ordered(factors) if factor.has(x) and not factor.is_nonzero]


def _beside(body: sp.Expr, x: sp.Symbol, pole: sp.Expr, side: int, case: Case) -> sp.Expr | None:
    """What one side of `pole` adds: ±∞, or 0 for something finite. None if that is not known."""
    u = sp.Dummy(positive=True)
    leading = attempt(lambda: body.xreplace({x: pole + side * u}).leadterm(u), _EFFORT)
    if leading is None or leading[0].has(u) or leading[0] == 0:
        return None
    if case.holds(leading[1] > -1):
        return sp.S.Zero
    if leading[0].has(sp.Dummy):  # the variable of an outer integral, which has no cases
        return sp.oo if leading[0].is_positive else -sp.oo if leading[0].is_negative else None
    return None if case.vanishes(leading[0]) else sp.oo if case.holds(leading[0] > 0) else -sp.oo


def at_poles(body: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr, case: Case) -> tuple[sp.Expr | None, Case]:
    """What the poles from `low` to `high` add: 0, ±∞, `nan` for both signs, or None if they cannot be found.

    A pole that would leave the integral undefined is taken to lie outside, if it can. That becomes a condition, and is
    among the facts of the case that is returned.
    """
    parts: list[sp.Expr | None] = []
    for divisor in _divisors(body, x):
        found = crossings(divisor, x, case) if not divisor.diff(x).has(sp.Dummy) or divisor.diff(x).has(x) else None
        if found is None or any(pole.has(sp.Dummy) for pole in found[0]):
            if not implies(case.facts & (low < x) & (x < high), sp.Ne(divisor, 0)):
                parts.append(None)
            continue
        for pole in found[0]:
            outside = reduce((pole < low) | (pole > high), case.facts)
            if outside is sp.true:
                continue
            left, right = (_beside(body, x, pole, side, case) for side in (-1, 1))
            if {left, right} == {sp.oo, -sp.oo} and not excludes(case.facts, outside):
                case.needs.append(outside)
                case = Case(case.facts & outside, case.needs)
            elif (left != 0 or right != 0) and not case.holds(outside):
                parts += [part for part, there in ((left, pole > low), (right, pole < high)) if case.holds(there)]
    return None if None in parts else sp.Add(*parts), case
