"""Laws of times, against quadrature of densities that are written out here."""

import pickle

import mpmath as mp
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import symctmc as sc
from symctmc.distributions.named.coercion import as_law

E = sc.Exponential
t, lam, mu = sc.symbols("t lambda mu")


def cubic():
    """A hitting time whose eigenvalues have no formula."""
    return sc.Chain("0 <-> 1: 1, 1; 1 -> 2: 2; 2 -> 0: 1; 2 -> 3: 1").hitting_time(3, 0)


# Each law is built with symbols, whose values are put into the finished formulas.
DENSITIES = [
    (lambda: sc.Erlang("r", "a"), {"r": 3, "a": 2}, lambda x: 4 * x**2 * mp.exp(-2 * x), [0, mp.inf]),
    (lambda: sc.Gamma("r", "a"), {"r": 2.5, "a": 1}, lambda x: x**1.5 * mp.exp(-x) / mp.gamma(2.5), [0, mp.inf]),
    (lambda: sc.Uniform("a", "b"), {"a": 1, "b": 3}, lambda x: 0.5, [1, 3]),
    (lambda: sc.Weibull(2, "c"), {"c": 2}, lambda x: x / 2 * mp.exp(-(x**2) / 4), [0, mp.inf]),
    (lambda: sc.Pareto("a", "m"), {"a": 4, "m": 1}, lambda x: 4 / x**5, [1, mp.inf]),
    (
        lambda: sc.Hyperexponential(["p", "1-p"], [1, 4]),
        {"p": 0.5},
        lambda x: mp.exp(-x) / 2 + 2 * mp.exp(-4 * x),
        [0, mp.inf],
    ),
    (lambda: sc.Density("x^2 (b - x)", 0, "b", normalise=True), {"b": 2}, lambda x: 0.75 * x**2 * (2 - x), [0, 2]),
    (lambda: sc.Uniform(0, 1) + sc.Uniform(0, "b"), {"b": 2}, lambda x: min(x, 1, 3 - x) / 2, [0, 1, 2, 3]),
    (lambda: 2 * E("a") + 1, {"a": 3}, lambda x: 1.5 * mp.exp(-1.5 * (x - 1)), [1, mp.inf]),
    (lambda: sc.Minimum(sc.Uniform(0, 2), E("a")), {"a": 1}, lambda x: mp.exp(-x) * (3 - x) / 2, [0, 2]),
    (
        lambda: sc.Maximum(E(1), E("a")),
        {"a": 2},
        lambda x: mp.exp(-x) + 2 * mp.exp(-2 * x) - 3 * mp.exp(-3 * x),
        [0, mp.inf],
    ),
    (
        lambda: sc.Mixture([0.25, 0.75], [sc.Uniform(0, 1), sc.Uniform(0, "b")]),
        {"b": 3},
        lambda x: 0.5 if x < 1 else 0.25,
        [0, 1, 3],
    ),
    (lambda: sc.Uniform(1, "b").size_biased(), {"b": 3}, lambda x: x / 4, [1, 3]),
]


def at(result, values):
    point = {symbol: sp.nsimplify(values[symbol.name]) for symbol in result.value.free_symbols}
    return float(result.value.subs(point).doit(integrals=False).evalf())


@pytest.mark.parametrize(("build", "values", "density", "cuts"), DENSITIES)
def test_closed_forms_match_quadrature(build, values, density, cuts):
    def mean_of(g, upto=mp.inf):
        return float(mp.quad(lambda x: g(x) * density(x), sorted({min(cut, upto) for cut in cuts})))

    law, values = build(), values | {"t": 1.75, "s": 0.5}
    assert at(law.pdf(), values) == pytest.approx(float(density(1.75)))
    assert at(law.cdf(), values) == pytest.approx(mean_of(lambda x: 1, 1.75))
    assert at(law.variance(), values) == pytest.approx(mean_of(lambda x: x**2) - mean_of(lambda x: x) ** 2)
    assert at(law.laplace(), values) == pytest.approx(mean_of(lambda x: mp.exp(-x / 2)))


def test_the_lognormal_law():
    law = sc.LogNormal(-1, "1/2")
    assert law.moment(2).value == sp.exp(sp.Rational(-3, 2))
    assert float(law.cdf(1)) == pytest.approx(float(mp.ncdf(2)))


@pytest.mark.parametrize(
    "build", [lambda: E(mu), lambda: sc.Erlang("r", mu), lambda: sc.Uniform(1, mu), lambda: sc.Deterministic(mu)]
)
def test_arrivals_during_a_time_have_a_closed_form_in_k(build):
    law, k = build(), sc.symbols("k", integer=True)
    general = law.expect(lambda x: sp.exp(-lam * x) * (lam * x) ** k / sp.factorial(k))
    assert not general.value.has(sp.Integral)
    values = {"k": 2, "lambda": 3, "mu": 2, "r": 3}
    assert at(general, values) == pytest.approx(second_derivative(law, values))


def second_derivative(law, values):
    transform = law.laplace("s").value
    transform = transform.subs({x: values[x.name] for x in transform.free_symbols if x.name != "s"})
    s = sc.symbols("s")
    return float(transform.diff(s, 2).subs(s, 3) * 9 / 2)


@settings(max_examples=8)
@given(st.lists(st.dictionaries(st.integers(0, 4), st.integers(1, 3), min_size=1, max_size=3), min_size=2, max_size=2))
def test_combinations_of_finite_laws_match_enumeration(weights):
    first, second = (sc.Discrete(table, normalise=True) for table in weights)
    total = sum(weights[0].values()) * sum(weights[1].values())
    pairs = [(x, y, sp.Rational(a * b, total)) for x, a in weights[0].items() for y, b in weights[1].items()]
    race = sc.Minimum(first, second)
    for law, join in ((first + second, sum), (race, min), (sc.Maximum(first, second), max)):
        assert law.moment(2).value == sum(p * join([x, y]) ** 2 for x, y, p in pairs)
        assert law.probability(2).value == sum(p for x, y, p in pairs if join([x, y]) == 2)
        assert law.cdf(2).value == sum(p for x, y, p in pairs if join([x, y]) <= 2)
    assert race.first()[0].value == sum(p for x, y, p in pairs if x < y)


def test_hitting_times_combine_like_any_law():
    hit = cubic()
    killed = sc.Chain("0 <-> 1: 1, 1; 1 -> 2: 2; 2 -> 0: 1; 2 -> 3: 1; 0 -> 4: 1; 1 -> 4: 1; 2 -> 4: 1")
    race = sc.Minimum(hit, E(1))
    assert race.mean() == killed.mean_hitting_time({3, 4})[0]
    assert race.first().value[1] == killed.hitting_probability(4)[0]
    assert (hit + hit).variance().value == 2 * hit.variance().value
    assert hit.size_biased().mean().value == hit.moment(2) / hit.mean()
    assert sc.Mixture([0.5, 0.5], [hit, 1]).mean().value == (hit.mean() + 1) / 2
    cdf = hit.cdf().lambdify("t")
    assert float((hit + sc.Uniform(0, 1)).pdf(2)) == pytest.approx(cdf(2) - cdf(1))


def test_times_that_may_never_come():
    hit = sc.Chain("0 -> 1: 1; 0 -> 2: 1").hitting_time(1, 0)
    assert sc.Minimum(hit, hit).first().value["none"] == sp.Rational(1, 4)
    assert sc.Minimum(hit, E(1)).mean().value == sp.Rational(2, 3)
    assert (hit + 1).mean().value == sp.oo


def test_atoms_at_zero_are_told_from_positive_times():
    wait = sc.Mixture(["p", "1 - p"], [0, E(mu)])
    assert wait.probability("x > 0").check("1 - p") and wait.probability(0).check("p")
    assert wait.probability("x >= 0").value == 1


def test_a_discrete_time_plus_a_continuous_one():
    expected = mp.exp(-1.5) / 2 + mp.exp(-0.5) / 4
    assert float((sc.Geometric("1/2") + E(1)).pdf(2.5)) == pytest.approx(float(expected))


def test_infinite_moments():
    law = sc.Pareto("a", 1)
    assert law.mean().subs({"a": 1}).value == sp.oo == law.variance().subs({"a": 2}).value
    assert law.mean().value.subs(sc.symbols("a"), 1) == sp.oo
    assert sc.Discrete("6/(pi^2 n^2)").mean().value == sp.oo == sc.Moments(1, sp.oo).variance().value
    assert sc.Pareto(1, 1).expect("(x - 3)^2").value == sp.oo


def test_special_points_are_solved_again():
    assert (E(lam) + E(mu)).pdf().condition == sp.Ne(lam, mu)
    assert (E(lam) + E(mu)).pdf().subs({lam: mu}).value == mu**2 * t * sp.exp(-mu * t)
    assert sc.Uniform("a", "b").laplace(1).subs({"a": 2, "b": 2}).value == sp.exp(-2)
    assert sc.Uniform(0, "b").cdf(sp.oo).value == 1 and sc.Erlang("k", 1).cdf(0).value == 0
    assert sc.Geometric("p").mean().subs({"p": 1}).value == 1
    assert sc.Discrete("p (1 - p)^(n - 1)").mean().check("1/p")


@pytest.mark.parametrize(
    "build",
    [
        lambda: sc.Uniform(0, mu).variance(),
        lambda: sc.Density("2x/mu^2", 0, mu).cdf(),
        lambda: sc.Discrete({1: 0.5, mu: 0.5}).laplace(),
        lambda: (sc.Moments(mu) + sc.Uniform(0, 1)).mean(),
        lambda: sc.Minimum({"a": sc.Uniform(0, 1), "b": E(mu)}).first()["a"],
        lambda: sc.Mixture([0.5, 0.5], [E(mu), E(1)]).hazard(),
        lambda: sc.Geometric(1 / (1 + mu)).size_biased().mean(),
    ],
)
def test_results_verify_pickle_and_take_values(build):
    result = build()
    assert result.steps.verify() and r"\begin{align*}" in result.latex(steps=True)
    copy = pickle.loads(pickle.dumps(result))
    assert sp.simplify(copy.subs({mu: 2}).value - result.value.subs(mu, 2)).subs(t, 1).equals(0)
    assert len(copy.steps) == len(result.steps)


def test_plain_sympy_symbols_come_back_as_they_came():
    rate = sp.Symbol("rate")
    assert (E(rate) + sc.Uniform(0, rate)).mean().value.free_symbols == {rate}


def test_random_variables_are_read():
    from sympy import stats

    assert as_law(3) is None and as_law("mu") is None
    total = stats.Gamma("G", 2, 3) + 2 * stats.Uniform("U", 0, 1) + 1
    assert as_law(total).variance().value == sp.Rational(55, 3)
    assert as_law(stats.Weibull("W", 3, 2)).moment(2).value == 9
    assert as_law(stats.Pareto("P", 2, 3)).mean().value == 3
    assert as_law(stats.Die("D", 6)).mean().value == sp.Rational(7, 2)
    assert as_law(stats.Beta("B", 2, 3)).mean().value == sp.Rational(2, 5)
    with pytest.raises(sc.ModelError, match="can be negative"):
        as_law(stats.Normal("Z", 0, 1))


@pytest.mark.parametrize(
    ("build", "error", "words"),
    [
        (lambda: E(0), sc.ModelError, "must be positive"),
        (lambda: sc.Erlang(1.5, 1), sc.ModelError, "whole number"),
        (lambda: sc.Uniform(3, 1), sc.ModelError, "must come before"),
        (lambda: sc.Density("c x", 0, 1), sc.ModelError, "integrates to c/2"),
        (lambda: sc.Density("3/2 - x", 0, 2), sc.ModelError, "is negative"),
        (lambda: sc.Discrete({1: 0.5, 2: 0.4}), sc.ModelError, "add up to 9/10"),
        (lambda: sc.Hyperexponential([1], [1, 2]), sc.ModelError, "as many rates"),
        (lambda: sc.Moments(2, 3), sc.ModelError, "not the variance"),
        (lambda: sc.Moments(1, 2).cdf(), sc.UndefinedError, "does not determine"),
        (lambda: sc.Moments(1, 2).moment(3), sc.UndefinedError, "order 3"),
        (lambda: sc.Deterministic(1).pdf(), sc.UndefinedError, "no density"),
        (lambda: E(1) - E(2), sc.ModelError, "added and scaled"),
        (lambda: E(1).expect(lambda x: max(x, 1)), sc.ModelError, "sympy.Min"),
        (lambda: sc.Geometric(0.5).expect(lambda x: 5 if x == 2 else x), sc.ModelError, "tests its argument"),
        (lambda: E("t").pdf(), sc.ModelError, "another name"),
        (lambda: sc.Uniform(0, 1).probability("x > 3", given="x > 2"), sc.UndefinedError, "probability zero"),
    ],
)
def test_bad_input_is_explained(build, error, words):
    with pytest.raises(error, match=words):
        build()


def test_a_time_that_may_never_come_can_be_capped():
    time = sc.Chain("a -> b: 1; a -> c: 1").hitting_time("b", "a")
    assert time.expect("min(T, 1)").check("1/2 + (1 - exp(-2))/4").outcome == "proved"
    assert time.expect("max(T, 1)").value is sp.oo
