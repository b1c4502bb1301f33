"""Closed forms of sums, against adding the terms up."""

from itertools import islice

import pytest
import sympy as sp
from hypothesis import example, given, settings
from hypothesis import strategies as st

import symctmc as sc
from symctmc.algebra.cases.branching import by_cases
from symctmc.algebra.cases.conditions import reduce, settled
from symctmc.algebra.numeric.evaluate import evaluate, holds
from symctmc.algebra.points.sampling import points
from symctmc.algebra.series.summation import summation

a, x, lam, mu = sc.symbols("a x lambda mu")
c, N = sc.symbols("c N", integer=True)
n = sp.Symbol("n", integer=True, nonnegative=True)
rho, fact = lam / mu, sp.factorial


def summed(term, low, high):
    return by_cases(lambda facts: summation(term, n, sp.S(low), sp.S(high), facts), sp.true)


@pytest.mark.parametrize(
    ("term", "low", "high"),
    [
        (n**2 * rho**n, 0, N),
        (n**3, 1, N),
        (sp.Min(n, c) * rho**n, 0, N),
        (sp.Max(n - c, 0) / 3**n, 0, sp.oo),
        (n**2 * x**n / fact(n), 2, sp.oo),
        (n * sp.binomial(N, n) * x**n, 0, N),
        (sp.binomial(N, n) ** 2, 0, N),
        (n * sp.rf(a, n) / fact(n) / 2**n, 0, sp.oo),
        (n * x**n / fact(n) ** 2, 0, sp.oo),
        (n * x**n / sp.rf(a + 1, n), 0, sp.oo),
        (fact(N) / fact(N - n) * x**n, 0, N),
        (1 / (n * 3**n), 1, sp.oo),
        (1 / (x * n), 1, N),
    ],
    ids=str,
)
def test_closed_forms(term, low, high):
    value, series = summed(term, low, high), sp.Sum(term, (n, low, high))
    assert not value.has(sp.Sum)
    for point in islice(points([series], simple=True), 8):
        assert float(evaluate(value, point)) == pytest.approx(float(evaluate(series, point)))


def test_divergence_and_its_boundary():
    assert summed(rho**n, 0, sp.oo) == sp.Piecewise((1 / (1 - rho), lam < mu), (sp.oo, True))
    assert (summed(1 / n, 1, sp.oo), summed(1 / n**2, 1, sp.oo)) == (sp.oo, sp.pi**2 / 6)
    with pytest.raises(sc.UndefinedError):
        summed((-2) ** n, 0, sp.oo)


def test_a_truncated_exponential_stays_a_sum():
    assert isinstance(summed(x**n / fact(n), 0, c), sp.Sum)


@pytest.mark.parametrize(
    ("condition", "facts", "short"),
    [
        (lam / (c * mu) < 1, sp.true, lam < c * mu),
        (1 - rho > 0, lam < mu, sp.true),
        ((lam <= mu) & (lam >= mu), sp.true, sp.Eq(lam, mu)),
        ((a > 1) & (a > 2), sp.true, a > 2),
        (sp.Ne(a * lam - a * mu, 0), sp.true, sp.Ne(lam, mu)),
        (1 / (mu - lam) > 0, lam > mu, sp.false),
        ((c > 1) & (c < 2), sp.true, sp.false),
    ],
)
def test_conditions_are_reduced(condition, facts, short):
    assert reduce(condition, facts) == short


def test_facts_settle_cases():
    assert settled(sp.Abs(lam - mu) + sp.Piecewise((1, n >= c), (2, True)), (lam < mu) & (n < c)) == mu - lam + 2


x_real, y_real = sp.symbols("x y", real=True)
monomials = st.sampled_from([1, x_real, y_real, a, c, x_real * a, a**2, 1 / a, y_real / (a - 1)])
sides = st.lists(st.tuples(st.integers(-2, 2), monomials), min_size=1, max_size=3).map(
    lambda t: sp.Add(*[k * m for k, m in t])
)
relations = st.builds(lambda side, sign: sp.Rel(side, 0, sign), sides, st.sampled_from(["<", "<=", "==", "!=", ">"]))


@settings(max_examples=60)
@given(relations, relations, relations)
@example(x_real + y_real < 0, sp.true, sp.false)
def test_a_reduced_condition_says_the_same(first, second, third):
    condition = (first & second) | third
    short = reduce(condition)
    for point in islice(points([x_real, y_real, a, c], sp.Ne(a, 1), simple=True), 25):
        assert holds(short, point) == holds(condition, point)
