"""Where a formula's parts are infinite: at the ends of its range, at poles, and under a weight of zero."""

import math

import mpmath as mp
import pytest
import sympy as sp

import symctmc as sc
from symctmc.algebra.cases.limits import value_at

b, c, p, q, s = sc.symbols("b c p q s")


def test_a_transform_is_one_at_zero():
    transform = sc.Pareto(p, 2).laplace(s)
    assert transform.subs({s: 0}).value == 1
    assert float(transform.value.subs(s, 0).subs(p, 2.5)) == pytest.approx(1)
    expected = mp.quad(lambda x: 2.5 * 2**2.5 * x**-3.5 * mp.exp(-x), [2, mp.inf])
    assert transform.lambdify(p, s)(2.5, 1) == pytest.approx(float(expected))
    assert transform.subs({s: sp.oo}).value == 0
    assert (sc.Pareto(p, 1) + sc.Exponential(1)).laplace(0).value == 1
    assert sc.Queue("M/G/1", "1/9", sc.Pareto(3, 1)).waiting_time().laplace(0).value == 1


@pytest.mark.parametrize("formula", [s**p * sp.uppergamma(-p, s), s**p * sp.besselk(p, s)])
def test_zero_does_not_swallow_what_may_be_infinite(formula):
    assert value_at(formula, s, sp.S.Zero) is None


def test_a_density_at_zero_that_depends_on_the_shape():
    # F(t) = (1 − exp(−tᵖ))² is about t²ᵖ.
    start = sc.Maximum(sc.Weibull(p, 1), sc.Weibull(p, 1)).pdf(0)
    assert [start.value.subs(p, shape) for shape in (1, sp.S.Half)] == [0, 1]


def test_the_chance_of_a_finite_time():
    assert sc.Gamma("k", "a").cdf("oo").value == sc.General().cdf("oo").value == 1
    assert sc.Queue("M/M/1", 2, 1).busy_period().cdf("oo").value == sp.S.Half
    ruin = sc.Queue("M/M/1", b, c).busy_period().cdf("oo").lambdify(b, c)
    assert [ruin(4, 1), ruin(1, 1), ruin(1, 4)] == [0.25, 1, 1]


def test_a_pole_within_the_range():
    found = sc.Uniform(0, b).expect("1/(x - c)^2")
    outside = float(mp.quad(lambda x: 1 / (x - 3) ** 2 / 2, [0, 2]))
    for place, expected in ((1, math.inf), (2, math.inf), (3, outside)):
        point = {b: 2, c: place}
        values = [float(found.subs(point).value), float(found.value.subs(point)), found.lambdify(b, c)(2, place)]
        assert values == pytest.approx([expected] * 3)
    assert sc.Exponential(1).expect("-1/(x - c)^2").value == -sp.oo
    assert sc.Uniform(0, 2).expect("1/(x^2 - 2)^2").value == sp.oo
    assert sc.Uniform(0, b).expect("1/cos(x)^2").value.has(sp.Integral)


def test_a_pole_of_both_signs_must_lie_outside():
    found = sc.Uniform(0, b).expect("1/(x - c)")
    assert found.condition == (b < c)
    assert found.lambdify(b, c)(1, 2) == pytest.approx(-math.log(2))
    assert found.subs({b: 1, c: 1}).value == -sp.oo
    with pytest.raises(sc.UndefinedError):
        found.lambdify(b, c)(2, 1)


def test_a_weight_of_zero():
    law = sc.Mixture([q, 1 - q], [1, sc.Pareto(1, 1)])
    growth = sc.Hyperexponential([q, 1 - q], [2, "1/2"]).expect("exp(x)")
    for found, expected in ((law.mean(), 1), (law.variance(), 0), (law.expect("max(x, 2)"), 2), (growth, 2)):
        assert float(found.value.subs(q, 1)) == found.lambdify(q)(1) == expected
        assert found.value.subs(q, sp.S.Half) == sp.oo


def test_a_discrete_time_against_a_continuous_one():
    expected = float(mp.nsum(lambda n: 2**-n * (mp.exp(-n) - mp.exp(-n - 1)), [0, mp.inf]))
    assert float(sc.Minimum(sc.Geometric("1/2"), sc.Exponential(1)).mean()) == pytest.approx(expected)


def test_a_time_that_may_never_come():
    time = sc.Chain("A -> B: 1; A -> C: 1").hitting_time("B", "A")
    assert time.tail("oo").value == sc.Queue("M/M/1", 2, 1).busy_period().tail("oo").value == sp.S.Half
    assert time.pgf("z").lambdify("z")(0.5) == pytest.approx(1 / (2 + mp.log(2)))
    for event in ("x < oo", r"1 < x < \infty", lambda x: x < sp.oo):
        with pytest.raises(sc.ModelError, match="may be infinite"):
            time.probability(event)


@pytest.mark.parametrize(("shape", "rate", "level"), [("1/100", 1, "1/2"), (2, 10**40, "1/2")])
def test_a_quantile_of_any_size(shape, rate, level):
    found = float(sc.Gamma(shape, rate).quantile(level))
    assert mp.gammainc(float(sp.S(shape)), 0, rate * found, regularized=True) == pytest.approx(0.5, rel=1e-12)
