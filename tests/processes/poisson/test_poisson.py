"""Poisson processes, against enumeration, quadrature and seeded simulation."""

import math
import operator
import pickle
from itertools import product

import mpmath as mp
import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import symctmc as sc

lam, s, t = sc.symbols("lambda s t")
SIGNS = {"=": operator.eq, ">=": operator.ge, "<": operator.lt}
CLAUSE = st.tuples(
    st.sampled_from([(0, 1), (0, 2), (1, 2), (1, 3), (0, 3), (2, 3)]), st.sampled_from(list(SIGNS)), st.integers(1, 3)
)


@settings(max_examples=8)
@given(st.lists(CLAUSE, min_size=2, max_size=3), st.booleans())
def test_overlapping_counts_match_enumeration(clauses, either):
    means = [1 / 8, 3 / 8, 5 / 8]
    expected = sum(
        math.prod(math.exp(-m) * m**n / math.factorial(n) for m, n in zip(means, counts, strict=True))
        for counts in product(range(12), repeat=3)
        if (any if either else all)(SIGNS[sign](sum(counts[a:b]), k) for (a, b), sign, k in clauses)
    )
    event = (" or " if either else " and ").join(f"N({a}, {b}) {sign} {k}" for (a, b), sign, k in clauses)
    assert float(sc.PoissonProcess("t/4").probability(event)) == pytest.approx(expected, abs=1e-9)


def test_conditioning_on_the_total_is_binomial():
    process = sc.PoissonProcess(lam)
    result = process.probability("N(s) = k", given="N(t) = n", assume="s < t")
    assert result.check("binomial(n, k) (s/t)^k (1 - s/t)^(n - k) if k <= n else 0") and result.steps.verify()
    assert pickle.loads(pickle.dumps(result)).subs({"k": 0, "n": 3, "s": 1, "t": 2}).value == sp.Rational(1, 8)
    assert process.expect("N(s)", given="N(t) = n", assume="s < t").check("n s/t")
    assert process.expect("(N(s) - lambda s)(N(t) - lambda t)", assume="s < t").value == lam * s
    assert process.expect("N(s) N(t)").check("lambda min(s, t) + lambda^2 s t")


def test_streams_answer_joint_questions():
    shop = sc.PoissonProcess(lam).thin({"men": "p", "women": "1 - p"})
    assert shop.probability("N_men(1) = 2", given="N(1) = 5").check("10 p^2 (1 - p)^3")
    assert shop.expect("N(2)", given="N_women(1) = 3").check("3 + lambda p + lambda")
    assert sum(shop).rate == lam and shop.subs({"p": 1})["women"].count(1)[0].value == 1


def test_a_rate_in_time():
    process = sc.PoissonProcess("5 + 5t if t < 3 else 20")
    assert process.count(2, 4).mean().value == sp.Rational(75, 2)
    assert sc.PoissonProcess("lambda (1 + cos(t))").count(t).mean().check("lambda (t + sin(t))")
    assert sc.PoissonProcess(lam).thin("exp(-mu t)").count().mean().check("lambda/mu")
    second = sc.PoissonProcess("2t").arrival_time(2)
    assert float(second.mean()) == pytest.approx(float(mp.quad(lambda x: (1 + x**2) * mp.exp(-(x**2)), [0, mp.inf])))
    assert second.steps.verify()


def test_a_point_that_may_never_come():
    first = sc.PoissonProcess("2 if t < 1 else 0").arrival_time()
    assert first.cdf(5).value == 1 - sp.exp(-2) and first.mean().value == sp.oo


def test_order_statistics_given_the_number():
    assert sc.PoissonProcess(lam).arrival_time("k", among="n", by="T").mean().check("k T/(n + 1)")
    assert sc.PoissonProcess("2t").arrival_time(2, among=2, by=1).cdf("1/2").value == sp.Rational(1, 16)
    density = sc.PoissonProcess("2t").points(2, 1).value
    first, second = sorted(density.free_symbols, key=str)
    assert sp.integrate(density, (first, 0, second), (second, 0, 1)) == 1


def test_regions_against_quadrature():
    bell = sc.PoissonProcess("exp(-r^2)", dimension=2)
    assert bell.count().mean().value == sp.pi
    line = mp.quad(lambda x: mp.exp(-(x**2)), [-1, 2]) * mp.quad(lambda x: mp.exp(-(x**2)), [-3, -1])
    assert float(bell.count(sc.Box((-1, 2), (-3, -1))).mean()) == pytest.approx(float(line))
    disc = mp.quad(lambda x: 2 * x**2 * mp.sqrt(4 - (x - 1) ** 2), [-1, 3])
    assert float(sc.PoissonProcess("x^2", sc.Ball(2, (1, 5))).count().mean()) == pytest.approx(float(disc))


def test_overlapping_regions():
    plane = sc.PoissonProcess(lam, dimension=2)
    assert plane.probability({sc.Box((0, 2), (0, 2)): 0, sc.Box((1, 3), (1, 3)): 0}).value == sp.exp(-7 * lam)
    assert plane.probability({sc.Ball(1): 1}, given={sc.Box((-1, 1), (-1, 1)): 1}).value == sp.pi / 4
    assert plane.arrival_time().mean().check("1/(2 sqrt(lambda))")
    result = sc.PoissonProcess("x", sc.Box((0, "b"), (0, 1))).count(sc.Box((0, 1), (0, 3))).mean()
    assert pickle.loads(pickle.dumps(result)).subs({"b": "1/2"}).value == sp.Rational(1, 8)


def test_sums_over_points_against_simulation():
    random = np.random.default_rng(1)
    counts = random.poisson(3, 40_000)
    owner = np.repeat(np.arange(len(counts)), counts)
    times = np.bincount(owner, 2 * random.random(len(owner)), len(counts))
    amounts = np.bincount(owner, random.gamma(2, 1 / 3, len(owner)), len(counts))
    process = sc.PoissonProcess(1.5)
    total = process.compound(sc.Erlang(2, 3), 2)
    assert float(process.laplace_functional("t/2", 2)) == pytest.approx(np.exp(-times / 2).mean(), rel=0.02)
    assert float(process.mean_sum("t", 2)) == pytest.approx(times.mean(), rel=0.02)
    assert float(total.moment(3)) == pytest.approx((amounts**3).mean(), rel=0.04)
    assert float(total.laplace(1)) == pytest.approx(np.exp(-amounts).mean(), rel=0.02)
    assert float(total.probability("x > 2")) == pytest.approx((amounts > 2).mean(), rel=0.02)


def test_compound_sums_of_whole_amounts():
    total = sc.PoissonProcess(lam).compound(sc.Discrete({1: 0.5, 2: 0.5}), 2)
    assert total.probability(3).check("(lambda^2 + lambda^3/6) exp(-2 lambda)")
    assert sc.PoissonProcess(lam).compound(sc.Moments("m", "w"), t).variance().check("lambda t w")


def test_zero_rates_and_empty_intervals():
    law = sc.PoissonProcess(lam).count(t)
    assert law[0].subs({lam: 0}).value == 1 and law.subs({t: 0})[1].value == 0
    assert sc.PoissonProcess(0).arrival_time().cdf(1).value == 0
    assert sc.PoissonProcess(lam).laplace_functional("t").value == 0


def test_departures_carry_their_condition():
    leaving = sc.Queue("M/M/1", lam, "mu").departures().thin("p")
    result = leaving.count(30).probability("n >= 1")
    assert result.check("1 - exp(-30 lambda p)") and result.condition == (lam < sc.symbols("mu"))
    with pytest.raises(sc.UndefinedError):
        result.subs({lam: 2, "mu": 1})


@pytest.mark.parametrize(
    ("build", "error", "words"),
    [
        (lambda: sc.PoissonProcess(-1), sc.ModelError, "negative"),
        (lambda: sc.PoissonProcess("3 - t"), sc.ModelError, "negative at t"),
        (lambda: sc.PoissonProcess(sc.Exponential(1)), sc.ModelError, "RenewalProcess"),
        (lambda: sc.PoissonProcess(1).count(3, 2), sc.ModelError, "backwards"),
        (lambda: sc.PoissonProcess(1).count(), sc.UndefinedError, "infinite"),
        (lambda: sc.PoissonProcess(1).count(sc.Ball(1)), sc.ModelError, "runs in time"),
        (lambda: sc.PoissonProcess(1).thin(2), sc.ModelError, "between 0 and 1"),
        (lambda: sc.PoissonProcess(1).thin([0.5, 0.2]), sc.ModelError, "add up to 7/10"),
        (lambda: sc.PoissonProcess(1).probability("x > 1"), sc.ModelError, "mention a count"),
        (lambda: sc.PoissonProcess(1).probability({1: 1}, given={1: 2, 2: 1}), sc.UndefinedError, "probability zero"),
        (lambda: sc.PoissonProcess(1, sc.Ball(1)), sc.ModelError, "how many dimensions"),
        (lambda: sc.PoissonProcess(1, sc.Box((0, 1), (0, 1))).count(sc.Ball(1)), sc.LimitError, "inside"),
        (lambda: sc.PoissonProcess(1) + sc.PoissonProcess(1, dimension=2), sc.ModelError, "same region"),
    ],
)
def test_bad_input_is_explained(build, error, words):
    with pytest.raises(error, match=words):
        build()


def test_a_laplace_functional_stays_one_integral():
    g = sp.Function("g", positive=True)
    (whole,) = sc.PoissonProcess("a").laplace_functional(g).value.atoms(sp.Integral)
    assert whole.function == 1 - sp.exp(-g(*whole.variables))
    expected = sp.exp(-sp.EulerGamma - sp.expint(1, 1))
    assert float(sc.PoissonProcess(1).laplace_functional("exp(-t)")) == pytest.approx(float(expected))


def test_thinning_by_a_general_function():
    tail = sc.General().survival("t")
    assert sc.PoissonProcess(1).thin(tail).rate == tail.value
    with pytest.raises(sc.ModelError, match="negative"):
        sc.PoissonProcess(1).thin(lambda t: 1 + sp.Function("g", positive=True)(t))


def test_the_joint_count_of_streams_is_a_law():
    law = sc.PoissonProcess(3).thin({"men": "1/3", "women": "2/3"}).count(1)
    assert dict(law.mean().value) == dict(law.variance().value) == {"men": 1, "women": 2}
    assert law.marginal("women")[0].value == sp.exp(-2)
    assert law.probability("n1 + n2 <= 1").value == 4 * sp.exp(-3)


def test_a_tail_far_below_the_least_float():
    assert mp.almosteq(
        sc.PoissonProcess(1).count(1).tail(1000).evalf(), mp.gammainc(1000, 0, 1, regularized=True), 1e-13, 0
    )
