"""What must be proved, and what must never be."""

import pytest
import sympy as sp
from sympy import Abs, Eq, Max, Min, Piecewise, Product, Sum, binomial, cos, exp, factorial, gamma, log, oo, sin, sqrt

from symctmc.algebra.simplify.identity import identical

a, b, t = sp.symbols("a b t", positive=True)
x, y = sp.symbols("x y", real=True)
n, m = sp.symbols("n m", integer=True, nonnegative=True)
c = sp.Symbol("c", integer=True, positive=True)
j, k, z = sp.symbols("j k z", integer=True)
f = sp.Function("f", positive=True)

TRUE = [
    (exp(-t) * sp.sinh(t), (1 - exp(-2 * t)) / 2),
    (2 * cos(a * t - sp.pi / 3), cos(a * t) + sqrt(3) * sin(a * t)),
    (sqrt(5) * cos(t - sp.atan(2)), cos(t) + 2 * sin(t)),
    (sqrt(a**2 + b**2) * sin(t + sp.atan2(a, b)), a * cos(t) + b * sin(t)),
    (gamma(n + 3) / factorial(n), (n + 1) * (n + 2)),
    (binomial(n + a - 1, n), sp.rf(a, n) / factorial(n)),
    (binomial(n + 1, m + 1), binomial(n, m) + binomial(n, m + 1)),
    ((a / b) ** n * b, a**n / b ** (n - 1)),
    (exp(n * log(a)), a**n),
    (log(a**t * exp(b) / 4), t * log(a) + b - 2 * log(2)),
    (sqrt(a**2 - 2 * a * b + b**2), a - b, a > b),
    ((1 - a) ** n * (1 - a), (1 - a) ** (n + 1)),
    (Min(a, b) + Max(a, b), a + b),
    (Max(a, b), (a + b + Abs(a - b)) / 2),
    (Abs(1 / (a - b)), 1 / (b - a), a < b),
    (Piecewise((oo, a >= b), (1 / (b - a), True)), Piecewise((-1 / (a - b), a < b), (oo, True))),
    (Piecewise((a**n, n < c), (a**c * b ** (n - c), True)), Piecewise((a**n, n <= c), (a**c * b ** (n - c), True))),
    (sp.Pow(0, n), sp.KroneckerDelta(n, 0)),
    (Sum(f(k), (k, 0, n)), f(n) + Sum(f(j - 1), (j, 1, n))),
    (Sum(f(k), (k, 0, n)), Sum(f(n - k), (k, 0, n))),
    (Sum(f(k) + a * k * f(k), (k, 0, n)), Sum(f(k), (k, 0, n)) + a * Sum(k * f(k), (k, 1, n))),
    (Sum(f(k), (k, 1, oo)) + f(0), Sum(f(j), (j, 0, oo))),
    (Product(f(k - 1) / f(k + a), (k, 1, n)), Product(f(k), (k, 0, n - 1)) / Product(f(k + a), (k, 1, n))),
    (Product(a / (k * b), (k, 1, n)), (a / b) ** n / factorial(n)),
    (Product(c - k, (k, 0, n - 1)), factorial(c) / factorial(c - n), n <= c),
    (Sum(a**k, (k, 0, n)), (1 - a ** (n + 1)) / (1 - a)),
    (1 / Sum(k**2, (k, 1, c)), 6 / (c * (c + 1) * (2 * c + 1))),
    (sp.uppergamma(n + 1, a) * exp(a) / factorial(n), Sum(a**k / factorial(k), (k, 0, n))),
    (sp.harmonic(n + 1), Sum(1 / k, (k, 1, n)) + 1 / (n + 1)),
    (sp.Integral(2 * f(x) * exp(-x), (x, 0, t)), 2 * sp.Integral(f(y) / exp(y), (y, 0, t))),
]
FALSE = [
    (sqrt(x**2), x),
    (sqrt((a - b) ** 2 * t), (a - b) * sqrt(t)),
    (sqrt(x * y), sqrt(x) * sqrt(y)),
    ((x**2) ** t, x ** (2 * t)),
    (sqrt(1 / x), 1 / sqrt(x)),
    (log(x**2), 2 * log(x)),
    (sqrt(exp(2 * sp.I * x)), exp(sp.I * x)),
    (log(exp(sp.I * x)), sp.I * x),
    ((-1) ** (2 * t), sp.S.One),
    (sp.atan(sp.tan(x)), x),
    (sp.Pow(0, n), sp.S.Zero),
    (sp.Pow(0, z + 1), sp.S.Zero, z >= -1),
    (binomial(n - 1, m), binomial(n - 1, n - 1 - m)),
    (Sum(f(k), (k, 1, n)), Sum(f(k), (k, 1, n - 1)) + f(n)),
    (Sum(f(k), (k, m, n)), Sum(f(k), (k, m + 1, n)) + f(m)),
    (Product(f(k), (k, 2, n)) * f(1), Product(f(k), (k, 1, n))),
    (Sum(1, (k, m, n)), n - m + 1),
    (Sum(a**k, (k, m, n)), (a**m - a ** (n + 1)) / (1 - a)),
    (Sum(k, (k, 1, n)), n * (n + 1) / 2 + 1),
    (Sum(k + 1, (k, 0, oo)) - Sum(k + 1, (k, 0, 3)), Sum(k, (k, 0, 3))),
    (Product(c - k, (k, 0, n - 1)), factorial(c) / factorial(Abs(c - n))),
    (Piecewise((a, Eq(a, b)), (1, True)), sp.S.One),
    (Piecewise((1, a < b)), sp.S.One),
    (Min(n, 10**9), n),
    (oo, a),
    (a * oo, -oo),
    (exp(t) * (1 + sp.Rational(1, 10**500)), exp(t)),
]


@pytest.mark.parametrize("sides", TRUE, ids=str)
def test_identities_are_proved(sides):
    assert identical(*sides)


@pytest.mark.parametrize("sides", FALSE, ids=str)
def test_near_identities_are_not(sides):
    assert not identical(*sides)
