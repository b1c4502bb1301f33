"""Random chains, and their answers by dense mpmath arithmetic that shares no code with the package."""

import mpmath as mp
import sympy as sp
from hypothesis import strategies as st

import symctmc as sc

DIGITS = 40
# Far past every transient of a chain with a few states and whole rates.
LATE = 10**6


@st.composite
def generators(draw, most=5):
    """Q-matrices with small whole rates and many zeros, so that reducible chains and equal eigenvalues are common."""
    size = draw(st.integers(2, most))
    rows = [[0 if i == j else draw(st.sampled_from([1, 0, 2, 0, 3])) for j in range(size)] for i in range(size)]
    return [[-sum(row) if i == j else rate for j, rate in enumerate(row)] for i, row in enumerate(rows)]


def stopped(q, target):
    return [[0] * len(q) if i in target else row for i, row in enumerate(q)]


def exponential(q, t):
    with mp.workdps(DIGITS):
        return mp.expm(mp.matrix(q) * t)


def integral(q, t):
    """∫₀ᵗ e^(uQ) du, as a block of the exponential of [[Q, I], [0, 0]]."""
    size = len(q)
    block = [[*row, *(int(i == j) for j in range(size))] for i, row in enumerate(q)] + [[0] * 2 * size] * size
    return exponential(block, t)[:size, size:]


def agrees(result, expected):
    """Whether a scalar result is `expected` to 20 digits."""
    with mp.workdps(DIGITS):
        return abs(mp.mpf(result.evalf(30)) - expected) <= mp.mpf(10) ** -20 * (1 + abs(expected))


def same(value, expected):
    """Whether a result or formula is the formula `expected`, by SymPy alone."""
    gap = sp.sympify(value) - sp.sympify(expected)
    return sp.cancel(sp.expand(gap)) == 0 or sp.simplify(gap) == 0


def worked(result: sc.Result):
    """Whether the result has steps, each of which says something, and all of which hold."""
    steps = result.steps
    return len(steps) > 0 and all(step.text.strip() and step.rule for step in steps) and steps.verify()
