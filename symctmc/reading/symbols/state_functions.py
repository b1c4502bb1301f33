"""Python functions of a state, as formulas."""

from collections.abc import Callable
from itertools import groupby
from typing import Any

import mpmath as mp
import sympy as sp

from symctmc.algebra.cases.limits import replaced
from symctmc.algebra.numeric.evaluate import evaluate
from symctmc.algebra.points.sampling import points
from symctmc.errors import ModelError, NotANumber
from symctmc.reading.symbols.functions import likely_exceptions
from symctmc.reading.symbols.scope import Reader

_STATES_TRIED = 24
_MOST_TABULATED = 2000


def is_function(value: Any) -> bool:
    return callable(value) and not isinstance(value, sp.Basic)


def formula_in(
    function: Callable[[Any], Any], n: sp.Symbol, low: sp.Expr, high: sp.Expr, reader: Reader, what: str
) -> sp.Basic:
    """`function(n)` for the states from `low` to `high`.

    Given a symbol, `n == 0` and `if n` quietly take one branch, so the formula is compared with the function at given
    states. Where they differ, or the function takes numbers only, a finite range is tabulated.
    """

    def read(state: Any) -> sp.Basic:
        return reader.parsed(function(state), what).value

    def agrees(formula: sp.Basic, state: Any) -> bool:
        try:
            actual = read(state)
        except (ArithmeticError, ModelError):
            return True
        expected = replaced(formula, n, reader.formula(state))
        if not (isinstance(actual, sp.Expr) and isinstance(expected, sp.Expr)):
            return bool(actual == expected)
        if actual == expected:
            return True
        # Python's own arithmetic at a number may have rounded.
        point = next(points([actual, expected]), {})
        try:
            return bool(mp.almosteq(evaluate(actual, point), evaluate(expected, point), 1e-12, 1e-300))
        except NotANumber:
            return bool(actual == expected)

    first = int(low) if low.is_Integer else -_STATES_TRIED // 2 if low.is_infinite else 0
    levels = [x for (x,) in likely_exceptions(function, 1) if x.is_integer is not False]
    levels = [
        int(x + shift) if x.is_Integer else x + shift
        for x in levels
        if x.is_Integer or x.is_Symbol
        for shift in (-1, 0, 1)
    ]
    trials = [*range(first, first + _STATES_TRIED), *levels]
    trials = [x for x in dict.fromkeys(trials) if (x >= low) is not sp.false and (x <= high) is not sp.false]
    try:
        formula = read(reader.scope().outward(n))
        if all(agrees(formula, state) for state in trials):
            return formula
    except (TypeError, LookupError):
        pass
    if not (low.is_Integer and high.is_Integer and high - low < _MOST_TABULATED):
        raise ModelError(
            f"{what} is a Python function that tests n, or takes numbers only, so it gives no formula for all states. "
            "Write it as text, such as 'min(n, c) mu' or '1 if n == 0 else 2'."
        )
    runs = [(value, list(states)) for value, states in groupby(range(low, high + 1), read)]
    if runs and not isinstance(runs[0][0], sp.Expr):
        return sp.Or(*[(n >= states[0]) & (n <= states[-1]) for truth, states in runs if truth])
    return sp.Piecewise(*[(value, n <= states[-1]) for value, states in runs], (0, True))
