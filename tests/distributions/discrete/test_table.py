"""The expectations of a law over finitely many states, and the functions of a hitting time."""

from fractions import Fraction

import pytest
import sympy as sp
from sympy import exp

import symctmc as sc
from tests.chains.reference import same, worked

a, b, c, s, t, z = sc.symbols("a b c s t z")
# Two independent switches, so the number that are on is binomial.
PAIR = sc.Chain("0 <-> 1: 2a, b; 1 <-> 2: a, 2b")
LAWS = {
    "stationary": (PAIR.stationary, a / (a + b)),
    "limit": (lambda: PAIR.limit(2), a / (a + b)),
    "at a time": (lambda: PAIR.distribution(t, 0), a / (a + b) * (1 - exp(-(a + b) * t))),
    "at the start": (lambda: PAIR.distribution(0, 2), 1),
}


@pytest.mark.parametrize("name", LAWS)
def test_a_binomial_law(name):
    ask, on = LAWS[name]
    law = ask()
    assert same(law.mean(), 2 * on) and same(law.variance(), 2 * on * (1 - on))
    assert same(law.pgf(z), (1 - on + on * z) ** 2)
    assert same(law.probability("n >= 1"), 1 - (1 - on) ** 2) and law.probability({1, 2}) == law.probability("n >= 1")
    for f in ("c n (n - 1)", lambda n: c * n * (n - 1), {2: 2 * c}, [0, 0, "2c"]):
        assert same(law.expect(f), 2 * c * on**2)
    assert worked(law.variance()) and worked(law.pgf(z))


def test_a_mean_needs_states_that_are_numbers():
    with pytest.raises(sc.UndefinedError, match=r"expect\(f\)"):
        sc.Chain("up <-> down: 1, 2").stationary().mean()


def test_the_functions_of_a_time_agree_with_one_another():
    law = sc.Chain("0 -> 1: a; 1 -> 2: b").hitting_time(2, 0)
    transform = a * b / ((a + s) * (b + s))
    assert same(law.laplace(s), transform)
    assert same(law.cdf(t).value.diff(t), law.pdf(t)) and same(law.survival(t), 1 - law.cdf(t))
    assert all(same(law.moment(k), (-1) ** k * sp.diff(transform, s, k).subs(s, 0)) for k in range(4))
    assert same(law.variance(), 1 / a**2 + 1 / b**2)
    assert (law.pdf(t).condition, law.mean().condition, law.cdf(0).condition) == (sp.Ne(a, b), True, True)
    assert law.subs({b: a}).pdf(t).value == a**2 * t * exp(-a * t)


@pytest.mark.parametrize("order", [-1, "1/2", "k", 10**6])
def test_moments_that_cannot_be_given(order):
    with pytest.raises(sc.SymctmcError):
        PAIR.hitting_time(2, 0).moment(order)


def test_states_that_are_fractions():
    half = Fraction(1, 2)
    law = sc.Chain({(half, 3 * half): 1, (3 * half, half): 2}).stationary()
    assert law.probability("n = 1/2").value == law.cdf("k").subs({"k": half}).value == sp.Rational(2, 3)
    assert law.expect("floor(n)").value == sp.Rational(1, 3)


@pytest.mark.parametrize("model", [sc.BirthDeath(1, 2), sc.Chain("0 <-> 1: 1, 2; 1 <-> 2: 1, 2")])
def test_a_level_that_is_declared_real_need_not_be_whole(model):
    u = sp.Symbol("u", real=True)
    law = model.stationary()
    assert [law.tail(u).value.subs(u, x) for x in (-1.5, 1.5)] == [1, law.tail(2).value]


def test_a_function_needs_no_value_outside_the_given_event():
    assert sc.Chain("0 <-> 1: 1, 2").stationary().expect(lambda n: 1 / n, given="n > 0").value == 1


def test_the_letter_of_a_generating_function_is_no_parameter():
    with pytest.raises(sc.ModelError, match="z is a parameter"):
        sc.Chain("0 <-> 1: z, 2").stationary().pgf()


def test_a_far_quantile():
    assert sc.BirthDeath("1-1e-9", 1).stationary().quantile("1/2").value == 693147180  # ⌈log ½ / log ρ⌉ − 1
