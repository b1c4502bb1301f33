"""An abbreviation such as ρ = λ/μ, solved for one of the symbols that it replaces."""

import sympy as sp

from symctmc.algebra.polys.cancel import cancel_factor
from symctmc.errors import ModelError


def solved_for_one(short: sp.Symbol, long: sp.Expr, keep: set[sp.Basic]) -> dict[sp.Symbol, sp.Expr]:
    """`short = long`, solved for a symbol of the numerator if possible."""
    top, bottom = sp.fraction(sp.together(long))
    gap = sp.expand(top - short * bottom)
    for symbol in sorted(long.free_symbols - keep, key=lambda s: (bool(s.is_integer), not top.has(s), s.name)):
        slope = gap.diff(symbol)
        if not slope.has(symbol) and not symbol.is_integer:
            return {symbol: cancel_factor(-gap.xreplace({symbol: sp.S.Zero}) / slope)}
    raise ModelError(f"{short} = {long} cannot be solved for one of its symbols. Use subs instead.")
