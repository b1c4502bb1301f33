import mpmath
import pytest
import sympy as sp

from symctmc.algebra.numeric.evaluate import evaluate
from symctmc.algebra.transforms.laplace import invert

s, t, a, b, c = sp.symbols("s t a b c", positive=True)
r2, r3 = sp.sqrt(2), sp.sqrt(3)
POINTS = [{a: 1, b: 3, c: 7}, {a: 5, b: 2, c: 1}]


def assert_inverts(transform, inverse, point):
    function = sp.lambdify(s, transform.subs(point), "mpmath")
    with mpmath.workdps(25):
        expected = mpmath.invertlaplace(function, mpmath.mpf(1) / 2)
    values = {symbol: sp.S(value) for symbol, value in point.items()} | {t: sp.S.Half}
    assert abs(evaluate(inverse.value, values, 20) - expected) < 1e-13


@pytest.mark.parametrize(
    "transform",
    [
        1 / ((s + a) ** 3 * (2 * s + b) ** 2 * s),
        s**2 / (s + a) ** 5,
        1 / (s**2 + a * s + b) ** 2,
        (s + c) / ((3 * s**2 + a * s + b) ** 3 * (s + c + 1) ** 2),
        1 / ((s**2 + 1) ** 2 * (s**2 + 3 * s + 1) ** 2),
        s / ((s**2 + a**2) * (b * s**2 + 4 * s + 1)),
        1 / (s**3 + 4 * s**2 + 2 * s + 1) ** 2,
        (s + a) / ((2 * s**3 + a * s**2 + b * s + 1) ** 3 * (s + b) ** 2),
        s / ((s**3 + s + a) * (s**4 + 3 * s + b) * (s**2 + c)),
        1 / ((s + r2) * (r2 * s + 2)),
        1 / sp.expand((s + r2) ** 2),
        1 / sp.expand((s + r2) ** 3 * (s + 1)),
        1 / ((s**2 - 2) * (s + r2)),
        1 / ((s + r2 * a + r3 * a) * (s**2 + 2 * r2 * a * s - a**2)),
        1 / ((s**2 + r2 * s + 1) * (r2 * s**2 + 2 * s + r2)),
        1 / ((s**4 + 1) * (s**2 + r2 * s + 1)),
        1 / ((s + sp.sqrt(a)) * (s**2 - a)),
        1 / ((s + sp.exp(-a)) * (s + sp.exp(-2 * a)) ** 2),
    ],
    ids=str,
)
def test_the_inverse_matches_numerical_inversion(transform):
    inverse = invert(transform, s, t)
    assert not inverse.value.has(sp.I, sp.nan, sp.zoo)
    for point in POINTS if transform.free_symbols != {s} else POINTS[:1]:
        assert inverse.condition().subs(point).doit()
        assert_inverts(transform, inverse, point)


@pytest.mark.parametrize(
    ("transform", "meeting"),
    [
        (1 / ((s + a) * (s + b)), {a: 2, b: 2}),
        (1 / (s**2 + a * s + b), {a: 2, b: 1}),
        (1 / ((s**2 + a * s + b) * (s + 1)), {a: 3, b: 2}),
        (1 / ((s**2 + a * s + 1) * (s**2 + 3 * s + b)), {a: 3, b: 1}),
        (1 / (s**3 + a * s**2 + b * s + 1), {a: 3, b: 3}),
        (1 / ((s**3 + a * s + 3) * (s + 1)), {a: 2}),
        (1 / ((s**3 + a * s + 3) * (s**3 + 2 * s + b)), {a: 2, b: 3}),
        (1 / ((s + 1) ** 14 * (s + a) + (b - 1) * s + c - 1), {a: 2, b: 1, c: 1}),
    ],
    ids=str,
)
def test_the_condition_fails_where_poles_meet(transform, meeting):
    condition = invert(transform, s, t).condition()
    assert condition.subs(meeting).doit() is sp.false
    assert condition.subs(POINTS[0]).doit() is sp.true


@pytest.mark.parametrize("facts", [sp.Eq(a + c, b), sp.And(a + c <= b, b <= a + c)])
def test_poles_that_are_assumed_equal_are_one(facts):
    transform = 1 / ((s + a + c) * (s + b))
    inverse = invert(transform, s, t, facts)
    assert inverse.condition() is sp.true
    assert_inverts(transform, inverse, {a: 1, b: 3, c: 2})


def test_a_cancelled_pole_needs_no_condition():
    assert invert((s + a) / sp.expand((s + a) * (s + b)), s, t).condition() is sp.true
