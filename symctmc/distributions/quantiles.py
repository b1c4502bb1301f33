"""The p-quantile min{x : F(x) ≥ p}."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache, partial

import sympy as sp
from sympy.core.function import AppliedUndef

from symctmc.algebra.cases.branching import Case, over_cases
from symctmc.algebra.cases.conditions import settled
from symctmc.algebra.cases.limits import replaced
from symctmc.algebra.expr.notation import equation
from symctmc.algebra.expr.term_ratio import term_ratio
from symctmc.algebra.numeric.evaluate import holds
from symctmc.algebra.polys.cancel import cancel_factor
from symctmc.algebra.simplify.textbook import textbook_form
from symctmc.distributions.notation import QUANTILE
from symctmc.errors import LimitError, NotANumber, UndefinedError
from symctmc.reading.symbols.scope import Formula, Reader
from symctmc.render.page.blocks import say
from symctmc.results.steps.builder import DerivationBuilder
from symctmc.results.steps.derived import Derived

_FARTHEST, _FARTHEST_SUMMED = 2**60, 2**20
# Further out, exact fractions grow too long, and the general formula is evaluated in balls.
MOST_EXACT_STEPS = 300


def read_level(p: Formula, reader: Reader) -> sp.Expr:
    level = reader.formula(p, "The level")
    for bound in (level > 0, level <= 1) if level.is_extended_real is not False else (False,):
        reader.require(bound, f"The level of a quantile must be above 0 and at most 1, not {level}.")
    return level


def quantile_from(level: sp.Expr, value: sp.Expr, cdf: Derived, checked: Sequence[sp.Basic] = ()) -> Derived:
    """`value`, after the working for `cdf`. `checked` are the relations that place it."""

    def write(working: DerivationBuilder) -> None:
        cdf.write(working)
        working.define(QUANTILE(level), value)
        text = say("Take the least value at which the distribution function reaches {}.", level)
        working.step("quantile", text, equation(QUANTILE(level), value), evidence=checked)

    return Derived(value, cdf.needs, write, QUANTILE(level))


def reaches(chance: sp.Expr, level: sp.Expr, case: Case) -> bool:
    """SymPy's own comparison of numbers rounds, so it is kept out."""
    test = sp.Ge(case.chosen(chance), level, evaluate=False)
    if test.free_symbols or test.has(AppliedUndef):
        return case.holds(test)
    try:
        return holds(test)
    except NotANumber as error:
        raise UndefinedError(f"The distribution function has no numerical value: {error}.") from None


def least_whole(enough: Callable[[int], bool], low: sp.Expr, high: sp.Expr) -> sp.Expr:
    """The least whole number from `low` to `high` that is `enough`, by doubling and then halving."""

    def reached(place: int) -> bool:
        if abs(place) > _FARTHEST:
            raise LimitError(f"The quantile is more than {_FARTHEST:,} states away, or the level is never reached.")
        return bool(place >= high or enough(place))

    below = int(low) - 1 if low.is_Integer else -1
    while not low.is_Integer and reached(below):
        below *= 2
    width = 1
    while not reached(below + width):
        below, width = below + width, 2 * width
    return sp.Integer(below + 1 + bisect_left(range(below + 1, below + width), True, key=reached))


def geometric_quantile(tail: sp.Expr, n: sp.Symbol, low: sp.Expr, level: sp.Expr, facts: sp.Basic) -> sp.Expr:
    """Where P(X > n) is `tail` = c·rⁿ from `low` on, it falls to 1 − p at log((1 − p)/c)/log r."""
    ratio = cancel_factor(term_ratio(tail, n), facts)
    if ratio.has(n) or tail.has(sp.Piecewise) or ratio == 1:
        raise UndefinedError("This quantile has no formula in the symbols. Give them numbers with subs first.")
    if level == 1:
        return sp.oo
    first = textbook_form(replaced(tail, n, low), facts, ratios=True)
    if cancel_factor(first - ratio) == 0:
        return low - 1 + sp.ceiling(sp.log(1 - level) / sp.log(ratio))
    return low + sp.Max(0, sp.ceiling(sp.log((1 - level) / first) / sp.log(ratio)))


def whole_quantile(
    cdf: Callable[[sp.Expr], sp.Expr], n: sp.Symbol, level: sp.Expr, low: sp.Expr, high: sp.Expr, facts: sp.Basic
) -> sp.Expr:
    """Of a law on the whole numbers from `low` to `high`. `cdf` takes a number, or the symbol `n`."""
    start = low if low.is_finite else sp.S.Zero
    numbers = not sp.Tuple(cdf(start), level, low, high).free_symbols and not cdf(start + 1).free_symbols

    def enough(case: Case, place: int) -> bool:
        if numbers and abs(place) > MOST_EXACT_STEPS:
            with suppress(NotANumber, UndefinedError):
                return holds(sp.Ge(general(), level, evaluate=False), {n: sp.Integer(place)})
            if abs(place) > _FARTHEST_SUMMED:
                raise LimitError(f"The quantile is more than {_FARTHEST_SUMMED:,} states away, or is never reached.")
        return reaches(cdf(sp.Integer(place)), level, case)

    general = cache(lambda: cdf(n))
    if numbers and high is sp.oo and level == 1:
        return high
    if numbers or (low.is_Integer and high.is_Integer):
        return over_cases(lambda case: least_whole(partial(enough, case), low, high), facts)[0]
    if not (low.is_finite and high is sp.oo):
        raise UndefinedError("This quantile has no formula in the symbols. Give them numbers with subs first.")
    tail = textbook_form(1 - settled(general(), facts & (n >= low)), facts, ratios=True)
    return geometric_quantile(tail, n, low, level, facts)
