"""One formula against another: by proof where there is one, and by values at seeded points."""

from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

import mpmath as mp
import sympy as sp

from symctmc.algebra.conditions import implies
from symctmc.algebra.evaluation import replaced
from symctmc.algebra.identity import is_zero
from symctmc.algebra.numeric import evaluate, holds
from symctmc.algebra.numeric_series import NotANumber
from symctmc.algebra.sampling import points
from symctmc.render.blocks import Sentence, listed, say
from symctmc.results.verdict import Verdict

DIGITS = 50


def trial_points(expressions: list[sp.Basic], facts: sp.Basic, count: int) -> Iterator[dict[Any, Any]]:
    """Simple points first, so that a counterexample can be tried by hand; then irregular and extreme ones."""
    return chain(
        islice(points(expressions, facts, simple=True), count),
        islice(points(expressions, facts), count),
        islice(points(expressions, facts, spread=4), count // 2),
    )


def differ(first: mp.mpf, second: mp.mpf) -> bool:
    with mp.workdps(DIGITS + 20):
        if not (mp.isfinite(first) and mp.isfinite(second)):
            return bool(first != second)
        return bool(abs(first - second) > max(abs(first), abs(second)) * mp.mpf(10) ** (5 - DIGITS))


def value_shown(expr: sp.Basic, point: dict[Any, Any]) -> sp.Basic:
    """The exact value at `point` if it is short, otherwise its decimals."""
    exact = expr
    for symbol, value in point.items():
        exact = replaced(exact, symbol, value) if isinstance(symbol, sp.Symbol) else exact.replace(symbol, value)
    if not isinstance(exact, sp.Expr) or (len(str(exact)) <= 30 and not exact.has(sp.Sum, sp.RootSum, sp.Integral)):
        return exact
    return sp.Float(evaluate(expr, point, 12), 12)


def at_point(point: dict[Any, Any]) -> Sentence:
    """ "at λ = 1 and μ = 2", or nothing where there are no symbols."""
    values = [sp.Eq(key, value, evaluate=False) for key, value in point.items() if isinstance(key, sp.Symbol)]
    return say(" at {}", listed(values)) if values else say("")


def _refuted(claim: sp.Basic, truth: sp.Basic, point: dict[Any, Any]) -> Verdict:
    claimed, expected = value_shown(claim, point), value_shown(truth, point)
    reason = say("The claim gives {}{}, but the true value is {}.", claimed, at_point(point), expected)
    return Verdict("wrong", reason, point, claimed, expected)


def compare(claim: sp.Basic, truth: sp.Basic, facts: sp.Basic = sp.true, trials: int = 8) -> Verdict:
    """Whether two expressions, or two conditions, say the same wherever `facts` hold."""
    logical = not isinstance(truth, sp.Expr)
    if claim == truth or (implies(facts, sp.Equivalent(claim, truth)) if logical else is_zero(claim - truth, facts)):
        return Verdict("proved", "The two are identical under the assumptions.")
    agreed = 0
    for point in trial_points([claim, truth], facts, trials):
        try:
            if logical:
                wrong = holds(claim, point) != holds(truth, point)
            else:
                wrong = differ(evaluate(claim, point, DIGITS), evaluate(truth, point, DIGITS))
        except NotANumber:
            continue
        if wrong:
            return _refuted(claim, truth, point)
        agreed += 1
    if agreed < trials:
        return Verdict("undecided", "There is no proof, and too few points were found at which both have a value.")
    return Verdict("agrees", f"There is no proof, but the two agree to {DIGITS} digits at {agreed} points.")
