"""Numbers against values known in closed form."""

import flint
import mpmath as mp
import pytest
import sympy as sp
from sympy import Integral, Product, Rational, Sum, exp, factorial, oo, pi

from symctmc.algebra.numeric.evaluate import evaluate, holds
from symctmc.errors import NotANumber

j, k = sp.symbols("j k", integer=True, nonnegative=True)
x = sp.Symbol("x")


def series(term, first=0):
    return Sum(term, (k, first, oo))


def poisson(mean):
    return exp(-mean) * sp.Integer(mean) ** k / factorial(k)


KNOWN = {
    "zeta(2)": (series(1 / k**2, 1), pi**2 / 6),
    "zeta(1.1)": (series(k ** Rational(-11, 10), 1), sp.zeta(Rational(11, 10))),
    "shifted": (series(1 / ((k + 3000) * (k + 3001))), Rational(1, 3000)),
    "alternating": (series((-1) ** k / (k + 1)), sp.log(2)),
    "slow geometric": (series(Rational(99999, 100000) ** k), 100000),
    "slow mean": (series(k * Rational(999, 1000) ** k), 999000),
    "late peak": (series(poisson(20000)), 1),
    "two peaks": (series(poisson(1) + poisson(900)), 2),
    "cancelling": (series((-100) ** k / factorial(k)), exp(-100)),
    "late start": (series(sp.Piecewise((0, k < 1500), (Rational(1, 2) ** k, True))), Rational(1, 2**1499)),
    "late atom": (series(Rational(1, 2) ** k + sp.KroneckerDelta(k, 2000)), 3),
    "leading zeros": (series(sp.binomial(k, 300) / 2**k), 2),
    "finite support": (series(sp.binomial(9, k)), 512),
    "past the last factorial": (series(1 / (factorial(k) * factorial(5 - k))), Rational(32, 120)),
    "products": (series(Product(3 / (j + 1), (j, 0, k - 1))), exp(3)),
    "products that end": (series(Product(3 - j, (j, 0, k - 1))), 16),
    "inner sums": (series(Sum(j, (j, 0, k)) / 2**k), 4),
    "two-sided": (Sum(2 ** -sp.Abs(x), (x, -oo, oo)), 3),
    "infinite product": (Product(1 - 1 / (4 * k**2), (k, 1, oo)), 2 / pi),
    "long product": (Product(1 + 1 / k, (k, 1, 5000)), 5001),
    "empty sum": (Sum(k, (k, 5, 2)), 0),
    "zero": (series(1 / factorial(k)) - sp.E, 0),
    "fast decay": (Integral(exp(-(10**6) * x), (x, 0, oo)), Rational(1, 10**6)),
    "slow decay": (Integral(x * exp(-x / 10**5), (x, 0, oo)), 10**10),
    "far bump": (Integral(exp(-((x - 300) ** 2)), (x, -oo, oo)), sp.sqrt(pi)),
    "singular end": (Integral(exp(-x) / sp.sqrt(x), (x, 0, oo)), sp.sqrt(pi)),
    "heavy tail": (Integral(x ** Rational(-3, 2), (x, 1, oo)), 2),
    "corner": (Integral(sp.Min(x, 1), (x, 0, 3)), Rational(5, 2)),
    "waves": (Integral(exp(-x) * sp.cos(3 * x), (x, 0, oo)), Rational(1, 10)),
    "roots": (sp.RootSum(x**3 + x + 1, sp.Lambda(x, exp(x) * exp(-x) + x**2), auto=False), 1),
    "hyper": (sp.hyper([1], [2], 30), (exp(30) - 1) / 30),
    "large n": (sp.Pow(Rational(1, 2), 10**7, evaluate=False) * sp.Pow(2, 10**7 + 1, evaluate=False), 2),
    "whole logarithm": (sp.floor(sp.log(x) / sp.log(2)).subs(x, 8), 3),
}


@pytest.mark.parametrize("name", KNOWN)
def test_known_values(name):
    expr, known = KNOWN[name]
    with mp.workdps(40):
        expected = mp.mpf(str(sp.N(known, 40)))
        assert abs(evaluate(expr, digits=25) - expected) <= abs(expected) / 10**25


@pytest.mark.parametrize(
    "expr",
    [
        series(1 / k, 1),
        series(1 / sp.sqrt(k), 1),
        series(Rational(100001, 100000) ** k),
        series(factorial(k) / 1000**k),
        series(Product((j + 1) / 1000, (j, 0, k))),
        series(1 / k**2 + 1 / (10**40 * k), 1),
        series(Sum(1 / (j + 1) ** 2, (j, 0, k)) / (k + 1)),
    ],
    ids=str,
)
def test_divergent_series_are_infinite(expr):
    assert evaluate(expr) == mp.inf


@pytest.mark.parametrize(
    "expr",
    [
        series((-1) ** k),
        series((-2) ** k),
        series((-1) ** k * k / (k + 1)),
        sp.hyper([1, 1], [], Rational(-1, 10)),
        Integral(1 / x, (x, 1, oo)),
        Integral(1 / x, (x, 0, 1)),
        Integral(exp(x / 1000), (x, 0, oo)),
        Integral(sp.sin(x), (x, 0, oo)),
        sp.sqrt(x).subs(x, -2),
        sp.Piecewise((1, x > 0)),
    ],
    ids=str,
)
def test_what_has_no_value_gives_no_number(expr):
    with pytest.raises(NotANumber):
        evaluate(expr)


def test_cancellation_costs_no_digits():
    assert mp.nstr(evaluate(exp(x) - 1 - x, {x: Rational(1, 10**200)}), 10) == "5.0e-401"
    assert evaluate(sp.sin(x) ** 2 + sp.cos(x) ** 2 - 1, {x: 2}) == 0
    assert evaluate(sp.sin(pi * x), {x: 3}) == 0


def test_a_divisor_that_nearly_cancels_is_no_zero():
    assert abs(evaluate(1 / (1 - sp.exp(-sp.Rational(1, 10**60)))) / 10**60 - 1) < 1e-14
    with pytest.raises(NotANumber):
        evaluate(1 / (sp.log(4) - 2 * sp.log(2)), {})


FUNCTIONS = [
    *(f(x) for f in (sp.log, sp.tan, sp.acot, sp.asinh, sp.gamma, sp.loggamma, sp.factorial, sp.erfc, sp.Ei, sp.Ci)),
    *(f(x) for f in (sp.harmonic, sp.zeta, sp.LambertW, sp.Si, sp.digamma, sp.airyai)),
    *(f(Rational(5, 2), x) for f in (sp.lowergamma, sp.uppergamma, sp.besseli, sp.besselk, sp.besselj, sp.expint)),
    *(f(x, Rational(3, 2)) for f in (sp.binomial, sp.rf, sp.ff, sp.beta, sp.atan2, sp.zeta)),
    sp.polygamma(2, x),
    sp.polylog(3, 1 / x),
    sp.hyper([], [3], x),
    sp.hyper([1, 2], [4], -x),
    sp.hyper([1, 2, 3], [4, 5], 1 / x),
]


@pytest.mark.parametrize("expr", FUNCTIONS, ids=str)
def test_functions_on_balls_agree_with_sympy(expr):
    with mp.workdps(50):
        expected = mp.mpf(str(sp.re(expr.subs(x, Rational(7, 3)).evalf(50))))
        assert abs(evaluate(expr, {x: Rational(7, 3)}, 40) / expected - 1) < mp.mpf(10) ** -40


@pytest.mark.parametrize("depth", [150, 5000, 100_000])
def test_what_cancels_inside_a_function_keeps_its_digits(depth):
    assert abs(evaluate(sp.log(1 + exp(-x)), {x: depth}) / mp.exp(-depth) - 1) < 1e-14
    assert holds(sp.Gt(1 + exp(-x), 1, evaluate=False), {x: depth})
    assert evaluate(sp.floor(3 - exp(-x), evaluate=False), {x: depth}) == 2


def test_the_precision_of_both_libraries_is_left_alone():
    before = mp.mp.prec, flint.ctx.prec
    with pytest.raises(NotANumber):
        evaluate(1 / (sp.log(4) - 2 * sp.log(2)), digits=80)
    assert (mp.mp.prec, flint.ctx.prec) == before
