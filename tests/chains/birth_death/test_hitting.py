"""Passage between levels with symbols, against the finite-chain solver on the explicit or truncated chain."""

import pytest
import sympy as sp

import symctmc as sc
from symctmc.algebra.numeric.evaluate import evaluate, holds


def at(result, **values):
    point = {s: sp.sympify(values[s.name]) for s in sp.Tuple(result.value, result.condition).free_symbols}
    assert holds(result.condition, point)
    return float(evaluate(result.value, point))


@pytest.mark.slow
@pytest.mark.parametrize("rates", [("a", "b"), ("a", "n b"), ("a", "min(n, 2) b"), ("a + n", "3b n")])
@pytest.mark.parametrize(("start", "target"), [(0, 3), (2, 4), (4, 1), (2, 2)])
def test_mean_times_with_symbolic_levels(rates, start, target):
    chain = sc.BirthDeath(*rates, assume="a < b")
    explicit = chain.subs({"a": 1, "b": 2}).truncate(70).mean_hitting_time(target)[start]
    general = chain.mean_hitting_time("i + d")["i"] if target >= start else chain.mean_hitting_time("i")["i + d"]
    assert at(general, a=1, b=2, i=min(start, target), d=abs(target - start)) == pytest.approx(float(explicit))


@pytest.mark.slow
@pytest.mark.parametrize("up", [1, 2])
def test_gamblers_ruin(up):
    game = sc.BirthDeath("p if n > 0 else 0", "q if n < N else 0", upper="N")
    explicit = game.subs({"p": up, "q": 2, "N": 5}).to_chain()
    win, length = game.hitting_probability("N")["i"], game.mean_hitting_time([0, "N"])["i"]
    for i in range(6):
        assert at(win, p=up, q=2, N=5, i=i) == pytest.approx(float(explicit.hitting_probability(5)[i]))
        assert at(length, p=up, q=2, N=5, i=i) == pytest.approx(float(explicit.mean_hitting_time({0, 5})[i]))


def test_extinction_of_a_linear_population():
    population = sc.BirthDeath("n lambda", "n mu")
    assert population.hitting_probability(0)["i"].check("min(1, mu/lambda)^i")
    lasting = population.mean_hitting_time(0)[1]
    assert lasting.subs({"lambda": 1, "mu": 2}).value == sp.log(2)
    assert lasting.subs({"lambda": 1, "mu": 1}).value == sp.oo
    assert lasting.steps.verify()


def test_one_way_stretches():
    assert sc.BirthDeath(0, "n mu").mean_hitting_time(0)["N"].check("harmonic(N)/mu")
    growing = sc.BirthDeath("lambda", 0)
    assert (growing.hitting_probability(1)[2].value, growing.mean_hitting_time(1)[2].value) == (0, sp.oo)


def test_a_free_walk_may_miss_a_level():
    walk = sc.BirthDeath(1, 2, lower=-sp.oo)
    assert walk.hitting_probability(3)[0].value == sp.Rational(1, 8)
    assert (walk.mean_hitting_time(3)[0].value, walk.mean_hitting_time(-3)[0].value) == (sp.oo, 3)


def test_mean_return_times():
    returns = sc.BirthDeath("lambda", "mu").mean_return_time()
    assert returns[0].subs({"lambda": 1, "mu": 2}).value == 2
    assert returns[2].subs({"lambda": 1, "mu": 2}).value == sp.Rational(8, 3)
    assert returns[0].subs({"lambda": 2, "mu": 2}).value == sp.oo


def test_an_unknown_level_is_named():
    with pytest.raises(sc.ModelError, match="no state -1"):
        sc.BirthDeath(1, 2).mean_hitting_time(-1)


def test_fixation_in_the_moran_model():
    fixation = sc.BirthDeath("r n (N - n)/N", "n (N - n)/N", upper="N").hitting_probability("N")["i"]
    assert at(fixation, r=2, N=5, i=1) == pytest.approx((1 - 1 / 2) / (1 - 1 / 32))
    assert at(fixation, r=1, N=5, i=2) == pytest.approx(2 / 5)


def test_ruin_between_two_symbolic_barriers():
    general = sc.BirthDeath("p", "q", lower=-sp.oo).mean_hitting_time({"-a", "b"})[0]
    exact = sc.BirthDeath(1, 2, lower=-2, upper=3).mean_hitting_time({-2, 3})[0]
    assert at(general, p=1, q=2, a=2, b=3) == pytest.approx(float(exact))


def test_general_rates_give_formulas_that_take_rates_later():
    extinction = sc.BirthDeath("lambda_n", "mu_n").hitting_probability(0)["i"]
    assert extinction.value.has(sp.Sum)
    assert extinction.subs({"lambda_n": 3, "mu_n": 1, "i": 2}).value == sp.Rational(1, 9)
