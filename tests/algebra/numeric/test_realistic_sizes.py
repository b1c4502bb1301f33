"""Rates and sizes from practice, at which exact arithmetic overflows or stalls unless it takes care."""

import math

import mpmath as mp
import pytest
import sympy as sp

import symctmc as sc
from symctmc.algebra.polys.field import Field
from symctmc.algebra.polys.to_sympy import factorised


def test_factors_with_large_coefficients():
    x, y = Field(sc.symbols("x y")).context.gens()
    whole = -6 * (x + 3 * 10**19) * (x + 5 * 10**19) * (7 * x + 10**20 * y) ** 2
    unit, factors = factorised(whole)
    assert len(factors) == 3 and unit * math.prod(factor**power for factor, power in factors) == whole
    density = (sc.Exponential(3e9) + sc.Exponential(5e9)).pdf("1e-9")
    assert float(density) == pytest.approx(7.5e9 * (math.exp(-3) - math.exp(-5)))


@pytest.mark.parametrize("shape", ["10000", "20001/2"])
def test_a_gamma_law_of_high_order(shape):
    expected = mp.gammainc(mp.mpmathify(shape), 0, 10000, regularized=True)
    assert float(sc.Gamma(shape, 1).cdf(10000)) == pytest.approx(float(expected))


def test_a_negative_binomial_law_of_high_order():
    law = sc.BirthDeath("1e-5 n + 1", "n").stationary()
    assert law.mean().value == sp.Rational(100000, 99999)
    assert float(law[0]) == pytest.approx((1 - 1e-5) ** 100000)


def test_erlang_b_with_thousands_of_servers():
    expected = 1.0
    for servers in range(1, 5001):
        expected = 5000 * expected / (servers + 5000 * expected)
    assert sc.Queue("M/M/c/c", "a", 1).blocking().lambdify("a", "c")(5000, 5000) == pytest.approx(expected)
