"""Conditions that a formula may need in order to have a value. They are read off its shape, and are only suspects."""

from collections.abc import Iterator
from itertools import combinations

import sympy as sp

from symctmc.algebra.expr.inspection import outermost


def domain_conditions(expr: sp.Basic) -> Iterator[sp.Basic]:
    """Conditions without which `expr` may be undefined; of two for one place, the simpler comes first."""
    if expr.is_Atom or isinstance(expr, sp.RootSum | sp.Integral):
        return
    if isinstance(expr, sp.Piecewise):
        yield sp.Or(*[condition for _, condition in expr.args])
        earlier = sp.false
        for value, condition in expr.args:
            yield from (
                sp.Or(earlier, sp.Not(condition), condition_needed) for condition_needed in domain_conditions(value)
            )
            earlier = sp.Or(earlier, condition)
        return
    if isinstance(expr, sp.Sum | sp.Product):
        body, (index, *ends) = outermost(expr)
        for condition_needed in domain_conditions(body):
            yield from (condition_needed.subs(index, end) for end in ends if not end.has(sp.oo, -sp.oo))
        return
    reciprocal = expr.is_Pow and expr.exp.is_negative and isinstance(expr.base, sp.factorial | sp.gamma)
    for argument in expr.base.args if reciprocal else expr.args:
        yield from domain_conditions(argument)
    try:
        yield from [] if reciprocal else list(_own_conditions(expr))
    except (TypeError, ValueError):  # a comparison of something that is not real
        return


def _is_positive(expr: sp.Expr) -> bool:
    """As SymPy's own test, which does not look into products and series."""
    if isinstance(expr, sp.Sum | sp.Product):
        body, (_, low, high) = outermost(expr)
        return _is_positive(body) and (isinstance(expr, sp.Product) or bool((high - low).is_extended_nonnegative))
    if expr.has(sp.Sum, sp.Product) and (expr.is_Add or expr.is_Mul or expr.is_Pow):
        return all(map(_is_positive, expr.args[:1] if expr.is_Pow else expr.args))
    return bool(expr.is_positive)


def _own_conditions(expr: sp.Basic) -> Iterator[sp.Basic]:
    if expr.is_Pow and not _is_positive(expr.base):
        if not expr.exp.is_integer:
            yield expr.base >= 0
        if not expr.exp.is_nonnegative:
            yield from (sp.Or(expr.exp >= 0, sp.Ne(*sides)) for sides in _ways_to_vanish(expr.base))
    elif isinstance(expr, sp.log):
        yield expr.args[0] > 0
    elif isinstance(expr, sp.factorial | sp.gamma):
        yield expr.args[0] >= 0 if isinstance(expr, sp.factorial) else expr.args[0] > 0


def _ways_to_vanish(expr: sp.Expr) -> Iterator[tuple[sp.Expr, sp.Expr]]:
    """1 − ρ^(N+1) vanishes at ρ = 1, and μᴺ − λᴺ at λ = μ."""
    powers = [power.as_base_exp() for power in sp.ordered(expr.atoms(sp.Pow, sp.exp)) if not power.exp.is_Rational]
    bases = list(dict.fromkeys(base for base, _ in powers if not base.is_number))[:4]
    yield from ((base, sp.S.One) for base in bases)
    yield from combinations(bases, 2)
    exponents = [exponent for base, exponent in powers if base.is_number][:4]
    yield from combinations([*exponents, sp.S.Zero], 2)
    yield expr, sp.S.Zero
