"""Probabilities and expectations for independent Poisson counts."""

from collections.abc import Iterator, Mapping

import sympy as sp

from symctmc.algebra.cases.branching import Case
from symctmc.algebra.cases.limits import replaced
from symctmc.algebra.series.summation import summation, unevaluated
from symctmc.errors import LimitError

_MOST_OUTCOMES = 20_000


def poisson_mass(n: sp.Expr, mean: sp.Expr) -> sp.Expr:
    return sp.exp(-mean) * mean**n / sp.factorial(n)


def poisson_total(f: sp.Expr, event: sp.Basic, means: Mapping[sp.Dummy, sp.Expr], case: Case) -> sp.Expr:
    """E[f; event], where each key of `means` is an independent Poisson count."""
    empty = {cell: sp.S.Zero for cell, mean in means.items() if mean == 0}
    f, event = f.xreplace(empty), event.xreplace(empty)
    counts = [cell for cell in means if f.has(cell)]
    if counts and f.has(sp.Add) and f.is_polynomial(*counts):
        terms = [(c, sp.Mul(*map(sp.Pow, counts, powers))) for powers, c in sp.Poly(f, *counts).terms()]
        return sp.Add(*[c * poisson_total(monomial, event, means, case) for c, monomial in terms])
    # Symbols stand in for the means, so that nothing but the counts is worked on.
    names = {cell: sp.Dummy(positive=True) for cell in means if f.has(cell) or event.has(cell)}
    term = f * sp.Mul(*[poisson_mass(cell, name) for cell, name in names.items()])
    total = _total(term, event, list(names), case, iter(range(_MOST_OUTCOMES)))
    return total.xreplace({name: means[cell] for cell, name in names.items()})


def _total(term: sp.Expr, event: sp.Basic, cells: list[sp.Dummy], case: Case, budget: Iterator[int]) -> sp.Expr:
    if next(budget, None) is None:
        raise LimitError(f"The event has more than {_MOST_OUTCOMES:,} outcomes to add up. Ask about smaller counts.")
    if event is sp.false or term == 0:
        return sp.S.Zero
    if not event.has(*cells):
        if not case.holds(event):
            return sp.S.Zero
        for cell in cells:
            term = _summed(term, cell, sp.S.Zero, case)
        return term
    if fixed := _fixed_by_equation(event, cells):
        cell, value = fixed
        others = [other for other in cells if other != cell]
        return _total(term.xreplace({cell: value}), event.xreplace({cell: value}) & (value >= 0), others, case, budget)
    involved = [cell for cell in cells if event.has(cell)]
    for cell in involved:
        others, bound = [other for other in cells if other != cell], _threshold(event, cell)
        late = event.xreplace({cell: cell + bound}) if bound is not None else event
        if bound is not None and not late.has(cell) and (len(involved) > 1 or late is sp.false):
            parts = [
                _total(replaced(term, cell, k), inside, others, case, budget)
                for k in map(sp.Integer, range(bound))
                if (inside := event.xreplace({cell: k})) is not sp.false
            ]
            if late is not sp.false:
                parts.append(_total(_summed(term, cell, bound, case), late, others, case, budget))
            return sp.Add(*parts)
    cell = involved[-1]
    if len(involved) == 1:
        term = summation(sp.Piecewise((term, event), (0, True)), cell, sp.S.Zero, sp.oo, case.facts)
        return _total(term, sp.true, [other for other in cells if other != cell], case, budget)
    term = sp.Piecewise((term, event), (0, True))
    for cell in cells:
        term = unevaluated(term, cell, sp.S.Zero, sp.oo, case.facts)
    return term


def _summed(term: sp.Expr, cell: sp.Dummy, low: sp.Expr, case: Case) -> sp.Expr:
    outside, inside = term.as_independent(cell, as_Add=False)
    return outside * summation(inside, cell, low, sp.oo, case.facts)


def _fixed_by_equation(event: sp.Basic, cells: list[sp.Dummy]) -> tuple[sp.Dummy, sp.Expr] | None:
    """A count that one of the event's equations gives in terms of the rest."""
    equations = [part for part in sp.And.make_args(event) if isinstance(part, sp.Eq)]
    for part in sorted(sp.ordered(equations), key=lambda part: len(part.free_symbols & set(cells))):
        gap = sp.expand(part.lhs - part.rhs)
        for cell in cells:
            slope = gap.diff(cell)
            if slope in (1, -1) and (value := cell - gap / slope).is_integer:
                return cell, sp.expand(value)
    return None


def _threshold(event: sp.Basic, cell: sp.Dummy) -> sp.Integer | None:
    """A value of the count from which on each comparison that involves it may be settled."""
    bounds = []
    for test in event.atoms(sp.Rel):
        gap = test.lhs - test.rhs
        slope, constant = gap.diff(cell), gap.as_independent(*gap.free_symbols, as_Add=True)[0]
        if not slope.is_number:
            return None
        if slope != 0:
            bounds.append(sp.floor(abs(constant / slope)) + 1)
    return max(bounds, default=None)
