"""Integrands that jump or turn at equal steps, as ⌊x⌋, x mod 2 and |sin x| do."""

from collections.abc import Callable

import sympy as sp

from symctmc.algebra.cases.branching import Case
from symctmc.algebra.cases.conditions import implies
from symctmc.algebra.expr.inspection import shortest
from symctmc.algebra.polys.cancel import cancel_factor
from symctmc.algebra.series.summation import summation
from symctmc.algebra.simplify.textbook import textbook_form

_MOST_STEPS = 1000
Integrator = Callable[[sp.Expr, sp.Symbol, sp.Expr, sp.Expr, Case], sp.Expr]


def _with_floors(body: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """The same function, apart from single points, with ⌊·⌋ for every kind of step."""

    def written(part: sp.Expr) -> sp.Expr:
        u = part.args[0]
        if isinstance(part, sp.Mod):
            return u - part.args[1] * sp.floor(u / part.args[1])
        if isinstance(part, sp.ceiling):
            return sp.floor(u) + 1
        if isinstance(u, sp.sin | sp.cos):
            return u * (-1) ** sp.floor(u.args[0] / sp.pi + (sp.S.Half if isinstance(u, sp.cos) else 0))
        return part

    return body.replace(lambda part: isinstance(part, sp.Mod | sp.ceiling | sp.Abs) and part.has(x), written)


def _with_exponentials_gathered(total: sp.Expr, facts: sp.Basic) -> sp.Expr:
    """Geometric series leave powers of one exponential, which cancel only as powers of one symbol."""
    ratios = {sp.exp(sp.expand(wave.exp).as_coeff_Mul()[1]) for wave in total.atoms(sp.exp)} - {sp.E}
    if len(ratios) != 1:
        return total
    ratio, name = ratios.pop(), sp.Dummy(positive=True)
    powers = {wave: name ** sp.expand(wave.exp).as_coeff_Mul()[0] for wave in total.atoms(sp.exp)}
    return shortest(total, cancel_factor(total.xreplace(powers), facts).xreplace({name: ratio}))


def has_steps(body: sp.Expr, x: sp.Symbol) -> bool:
    """Whether there are steps, over which quadrature cannot be trusted."""
    return any(stair.has(x) for stair in _with_floors(body, x).atoms(sp.floor))


def step_by_step(
    body: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr, case: Case, integral: Integrator
) -> sp.Expr | None:
    """The integral as a sum over the steps; None if there are none, or they cannot be counted."""
    if body.has(sp.Sum, sp.Integral):
        return None
    body = _with_floors(body, x)
    stairs = [stair for stair in sp.ordered(body.atoms(sp.floor)) if stair.has(x)]
    if not stairs:
        return None
    stair = stairs[0]
    slope, start = stair.args[0].diff(x), stair.args[0].xreplace({x: 0})
    if slope.has(x) or not implies(case.facts, slope > 0) or not (first := stair.xreplace({x: low})).is_Integer:
        return None

    def on_step(k: sp.Expr, left: sp.Expr | None = None, right: sp.Expr | None = None) -> sp.Expr:
        height, rest = body.xreplace({stair: k}).as_independent(x, as_Add=False)
        ends = [(k + i - start) / slope if end is None else end for i, end in enumerate((left, right))]
        return height * integral(rest, x, ends[0], ends[1], case)

    if high is sp.oo:
        k = sp.Dummy(integer=True, nonnegative=True)
        rest = body.xreplace({stair: k}).as_independent(x, as_Add=False)[1]
        if len(stairs) > 1 or first < 0 or rest.has(sp.Piecewise, sp.Min, sp.Max, sp.Abs):
            return None
        general = textbook_form(on_step(k + first + 1), case.facts)
        if general.has(sp.Integral, sp.oo, -sp.oo):
            return None
        total = on_step(first, low) + summation(general, k, sp.S.Zero, sp.oo, case.facts)
        return total if total.has(sp.Sum) else _with_exponentials_gathered(total, case.facts)
    last = sp.ceiling(stair.args[0].xreplace({x: high})) - 1
    if not last.is_Integer or last - first > _MOST_STEPS:
        return None
    steps = map(sp.Integer, range(first, last + 1))
    return sp.Add(*[on_step(k, low if k == first else None, high if k == last else None) for k in steps])
