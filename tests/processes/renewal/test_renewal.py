"""Renewal processes and their optima, against seeded simulation and direct minimisation."""

import pickle

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import symctmc as sc

E, R = sc.Exponential, sc.RenewalProcess
t, mu = sc.symbols("t mu")
PATHS = (20_000, 40)
SAMPLED = [
    (lambda: sc.Erlang(3, 2), lambda r: r.gamma(3, 0.5, PATHS)),
    (lambda: sc.Gamma(1.5, 1), lambda r: r.gamma(1.5, 1, PATHS)),
    (lambda: sc.Uniform(0, 2), lambda r: r.uniform(0, 2, PATHS)),
    (lambda: sc.Uniform(1, 2), lambda r: r.uniform(1, 2, PATHS)),
    (lambda: E(2) + 0.75, lambda r: r.exponential(0.5, PATHS) + 0.75),
    (lambda: sc.Mixture([0.25, 0.75], [0, E(0.5)]), lambda r: r.exponential(2, PATHS) * (r.random(PATHS) < 0.75)),
    (lambda: sc.Discrete({1: 0.5, 2: 0.5}), lambda r: r.choice([1, 2], PATHS)),
    (lambda: sc.Discrete({0: 0.2, 1: 0.3, 3: 0.5}), lambda r: r.choice([0, 1, 3], PATHS, p=[0.2, 0.3, 0.5])),
    (lambda: sc.Geometric(0.5), lambda r: r.geometric(0.5, PATHS)),
]


@pytest.mark.slow
@pytest.mark.parametrize(("build", "sample"), SAMPLED)
def test_against_simulation(build, sample):
    process, lives = R(build()), sample(np.random.default_rng(7))
    renewals = lives.cumsum(axis=1)
    assert float(process.renewal_function(4.5)) == pytest.approx((renewals <= 4.5).sum(axis=1).mean(), rel=0.02)
    rows, current = np.arange(PATHS[0]), (renewals <= 15).sum(axis=1)
    excess, spread = renewals[rows, current] - 15, lives[rows, current]
    assert float(process.excess().mean()) == pytest.approx(excess.mean(), rel=0.03)
    assert float(process.age().mean()) == pytest.approx((spread - excess).mean(), rel=0.03)
    assert float(process.spread().mean()) == pytest.approx(spread.mean(), rel=0.03)
    assert float(process.current_reward("min(x, 2)")) == pytest.approx(np.minimum(spread, 2).mean(), rel=0.03)
    assert float(process.reward_rate("1 + x^2")) == pytest.approx((1 + lives**2).sum() / lives.sum(), rel=0.01)
    assert float(process.excess(discrete=False).cdf(1.5)) == pytest.approx(
        np.minimum(lives, 1.5).sum() / lives.sum(), rel=0.01
    )


@pytest.mark.parametrize("build", [lambda: sc.Uniform(0, 2), lambda: sc.Uniform(2, 3), lambda: E(2) + 1])
def test_the_formula_in_t_agrees_with_the_value_at_a_number(build):
    process = R(build())
    assert float(process.renewal_function(t).value.subs(t, sp.Rational(9, 2)).doit()) == pytest.approx(
        float(process.renewal_function(4.5))
    )


def test_renewal_functions_in_closed_form():
    assert R(sc.Uniform(0, 1)).renewal_function("1/2").value == sp.exp(sp.S.Half) - 1
    assert R(sc.Deterministic("d")).renewal_function(t).check("floor(t/d)")
    process = R(sc.Hyperexponential([0.5, 0.5], [1, mu]))
    gap = process.renewal_function(t) - process.asymptote(t)
    assert sp.limit(gap.subs(mu, 3), t, sp.oo) == 0
    assert process.renewal_function(t).steps.verify() and process.renewal_function(t).subs({mu: 1}).value == t
    assert R(E(mu)).variance_rate().value == mu
    assert R(sc.Uniform(0, 1)).arrival_time("k").variance().check("k/12")


def test_heavy_tails():
    heavy = R(sc.Pareto("a", 1))
    assert heavy.rate().subs({"a": 1}).value == 0 == heavy.reward_rate(5).subs({"a": 1}).value
    assert heavy.excess().condition == (sc.symbols("a") > 1)
    assert heavy.excess().mean().subs({"a": 2}).value == sp.oo
    with pytest.raises(sc.UndefinedError, match="finite"):
        heavy.excess().subs({"a": 1})


def test_alternating_phases_agree_with_their_chain():
    chain = sc.Chain("a -> b: 2; b -> c: 2; c -> a: mu")
    process = sc.AlternatingProcess(sc.Erlang(2, 2), E(mu))
    assert process.fraction()["down"].check(chain.stationary()["c"].value)
    down = process.probability("down", t)
    assert float(down.subs({mu: 3, t: 1})) == pytest.approx(float(chain.subs({mu: 3}).transition(1)["a", "c"]))
    assert R(process.cycle()).rate().check("mu/(1 + mu)")


def test_littles_law_against_a_queue():
    queue, arrivals = sc.Queue("M/M/2", "lambda", mu), R(E("lambda"))
    number = arrivals.mean_number(queue.mean_sojourn())
    assert number.check(queue.mean_number().value) and number.condition == queue.mean_number().condition
    assert arrivals.mean_sojourn(queue.mean_number()).check(queue.mean_sojourn().value)


LIVES = [
    (lambda: sc.Weibull(2, 3), 4, lambda x: np.exp(-(x**2) / 9)),
    (lambda: sc.Erlang(2, 1), 4, lambda x: (1 + x) * np.exp(-x)),
    (lambda: sc.Erlang(2, 1), 0.5, lambda x: (1 + x) * np.exp(-x)),
    (lambda: sc.Uniform(2, 8), 1, lambda x: np.clip((8 - x) / 6, 0, 1)),
    (lambda: sc.Uniform(2, 8), 5, lambda x: np.clip((8 - x) / 6, 0, 1)),
    (lambda: sc.Pareto(3, 1), 4, lambda x: np.maximum(x, 1) ** -3),
    (lambda: sc.Hyperexponential([0.5, 0.5], [1, 2]), 9, lambda x: (np.exp(-x) + np.exp(-2 * x)) / 2),
    (
        lambda: sc.Uniform(0, 1) + sc.Uniform(0, 1),
        0.25,
        lambda x: np.where(x < 1, 1 - x**2 / 2, np.maximum(2 - x, 0) ** 2 / 2),
    ),
    (
        lambda: sc.Mixture([0.2, 0.8], [sc.Uniform(0, 1), sc.Uniform(0, 5)]),
        4,
        lambda x: 0.2 * np.maximum(1 - x, 0) + 0.8 * np.maximum(1 - x / 5, 0),
    ),
]


@pytest.mark.slow
@pytest.mark.parametrize(("build", "penalty", "survival"), LIVES)
def test_the_best_age_is_the_least_on_a_fine_grid(build, penalty, survival):
    ages = np.arange(1, 400_001) / 2000
    costs = (1 + penalty * (1 - survival(ages))) / (survival(ages - 1 / 4000).cumsum() / 2000)
    best = sc.AgeReplacement(build(), 1, penalty).optimum()
    assert float(best["cost"]) == pytest.approx(costs.min(), rel=1e-4)
    if best["age"].value is sp.oo:
        assert costs[-1] == pytest.approx(costs.min())
    else:
        assert float(best["age"]) == pytest.approx(ages[costs.argmin()], abs=2e-3)


def test_optima_in_symbols():
    never = sc.AgeReplacement(E(mu), "a", "b").optimum()
    assert never["age"].value is sp.oo and never["cost"].check("mu (a + b)") and "never" in str(never)
    best = pickle.loads(pickle.dumps(sc.AgeReplacement(sc.Erlang(2, mu), "a", "b").optimum()))
    assert best["age"].subs({"a": 2, "b": 1}).value is sp.oo
    numbers = {"a": 1, "b": 4, "mu": 2}
    direct = best["age"].value.subs({sc.symbols(name): value for name, value in numbers.items()}).evalf(30)
    assert abs(direct - best["age"].subs(numbers).evalf(30)) < 1e-28


@pytest.mark.slow
@pytest.mark.parametrize("law", [sc.Discrete("n/10", 1, 4), sc.Discrete("n/2^(n + 1)"), sc.Geometric(0.5)])
def test_whole_lifetimes_have_a_whole_best_age(law):
    model = sc.AgeReplacement(law, 1, 4)
    costs = {age: model.cost(age).value for age in (sp.oo, *range(1, 7))}
    assert dict(model.optimum().value) == {"age": min(costs, key=costs.get), "cost": min(costs.values())}


@given(st.integers(1, 4), st.integers(1, 4), st.integers(0, 30))
def test_the_best_batch_beats_every_other(rate, holding, dispatch):
    best = sc.BatchDispatch(sc.Erlang(2, 2 * rate), holding, dispatch).optimum().value
    costs = {n: sp.Rational(holding * (n - 1), 2) + sp.Rational(dispatch * rate, n) for n in range(1, 30)}
    assert best["size"] == min(costs, key=costs.get) and best["cost"] == min(costs.values())
    assert best["size"] in (best["below"], best["above"])


@pytest.mark.parametrize(
    ("build", "error", "words"),
    [
        (lambda: R(2), sc.ModelError, "law of a time"),
        (lambda: R(sc.Deterministic(0)), sc.ModelError, "always zero"),
        (lambda: R(E(1)).excess(discrete=True), sc.ModelError, "whole number"),
        (lambda: R(sc.Moments(1, 2)).renewal_function(), sc.UndefinedError, "does not determine"),
        (lambda: R(sc.Pareto(3, 1)).renewal_function(), sc.LimitError, "asymptote"),
        (lambda: sc.AlternatingProcess(sc.Pareto(1, 1), sc.Pareto(1, 2)).fraction(), sc.UndefinedError, "infinite"),
        (lambda: sc.AgeReplacement(sc.Deterministic(2), 1, 1).optimum(), sc.UndefinedError, "jumps"),
        (lambda: sc.BatchDispatch(sc.PoissonProcess("t"), 1, 1), sc.ModelError, "constant rate"),
    ],
)
def test_bad_input_is_explained(build, error, words):
    with pytest.raises(error, match=words):
        build()


def test_lattice_laws_approach_a_staircase():
    assert R(sc.Geometric("p")).asymptote(t).value == sc.symbols("p") * sp.floor(t)
    renewing = [1.0, 0.0, 0.5]
    for _ in range(3, 101):
        renewing.append((renewing[-2] + renewing[-3]) / 2)
    staircase = R(sc.Discrete({4: "q", 6: "1 - q"})).asymptote(t).lambdify("q", t)
    assert staircase(0.5, 201.5) == pytest.approx(sum(renewing) - 1)
    assert staircase(1, 203) == 50
    assert "staircase" in repr(R(sc.General()).asymptote(t))


def test_values_without_mass_do_not_count_towards_the_span():
    even, doubled = sc.Discrete("(1 + (-1)^n) 2^(-n)", normalise=True), 2 * sc.Geometric("3/4")
    for life in (even, doubled):
        assert sc.RenewalProcess(life).excess().mean().value == sp.Rational(5, 3)  # E[ξ²]/2E[ξ]
