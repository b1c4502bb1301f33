"""Stationary laws of birth-death chains, against long truncations in mpmath."""

import pickle

import mpmath as mp
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import symctmc as sc
from symctmc.algebra.numeric.evaluate import evaluate, holds

lam, mu, theta = sc.symbols("lambda mu theta")
c, N = sc.symbols("c N", integer=True)
n = sp.Symbol("n", integer=True, nonnegative=True)
rho = lam / mu

# The rates as typed, the same in Python, and the highest state. Parameters are a, b > 0 and a whole number c.
FAMILIES = {
    "either slope": (
        "(c - n)(2 + n (a - b)/4)",
        "n",
        lambda n, a, b, c: (c - n) * (2 + n * (a - b) / 4),
        lambda n, a, b, c: n,
        "c",
    ),
    "constant": ("a", "a + b", lambda n, a, b, c: a, lambda n, a, b, c: a + b, None),
    "servers": ("a", "min(n, c) (a + b)", lambda n, a, b, c: a, lambda n, a, b, c: min(n, c) * (a + b), None),
    "immigration": ("n a + c", "n (a + b)", lambda n, a, b, c: n * a + c, lambda n, a, b, c: n * (a + b), None),
    "balking": ("a/(n + c)", "b", lambda n, a, b, c: a / (n + c), lambda n, a, b, c: b, None),
    "reneging": ("a", "1 + max(n - c, 0) b", lambda n, a, b, c: a, lambda n, a, b, c: 1 + max(n - c, 0) * b, None),
    "bessel": ("a", "b n^2", lambda n, a, b, c: a, lambda n, a, b, c: b * n * n, None),
    "halving": ("a/2^n", "b", lambda n, a, b, c: a / 2**n, lambda n, a, b, c: b, None),
    "quadratic": ("a", "n^2 + b", lambda n, a, b, c: a, lambda n, a, b, c: n * n + b, None),
    "finite source": ("(c - n) a", "b", lambda n, a, b, c: (c - n) * a, lambda n, a, b, c: b, "c"),
    "finite room": ("a", "b", lambda n, a, b, c: a, lambda n, a, b, c: b, "c"),
    "threshold": (
        "a",
        "b if n < c else 2a + b",
        lambda n, a, b, c: a,
        lambda n, a, b, c: b if n < c else 2 * a + b,
        None,
    ),
}
MODELS = {name: sc.BirthDeath(up, down, upper=top or sp.oo) for name, (up, down, _, _, top) in FAMILIES.items()}
rates = st.sampled_from([sp.Rational(1, 2), sp.Integer(1), sp.Rational(3, 2), sp.Integer(2)])


def truncated_law(name, a, b, servers):
    _, _, birth, death, top = FAMILIES[name]
    values = mp.mpf(a.p) / a.q, mp.mpf(b.p) / b.q, servers
    weights = [mp.mpf(1)]
    for state in range(servers if top else 400):
        weights.append(weights[-1] * birth(state, *values) / death(state + 1, *values))
    total = sum(weights)
    return [weight / total for weight in weights]


def at(result, values):
    """By plain substitution, which tests the formula itself rather than a second solution."""
    point = {symbol: values[symbol.name] for symbol in sp.Tuple(result.value, result.condition).free_symbols}
    assert holds(result.condition, point)
    return float(evaluate(result.value, point))


@pytest.mark.parametrize("name", FAMILIES)
@settings(max_examples=4)
@given(a=rates, b=rates, servers=st.integers(1, 4))
def test_closed_forms_agree_with_long_truncations(name, a, b, servers):
    pi, exact = MODELS[name].stationary(), truncated_law(name, a, b, servers)
    values = {"a": a, "b": b, "c": sp.Integer(servers)}
    for state in range(min(len(exact), 6)):
        assert at(pi["n"], values | {"n": sp.Integer(state)}) == pytest.approx(float(exact[state]), rel=1e-10)
    mean = sum(state * p for state, p in enumerate(exact))
    assert at(pi.mean(), values) == pytest.approx(float(mean), rel=1e-10)
    assert at(pi.tail(1), values) == pytest.approx(float(1 - exact[0]), rel=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["constant", "immigration", "finite room", "reneging"])
def test_variance_and_generating_function(name):
    a, b, z = sp.Integer(1), sp.Integer(1), sp.Rational(1, 3)
    pi, exact = MODELS[name].stationary(), truncated_law(name, a, b, 3)
    values = {"a": a, "b": b, "c": sp.Integer(3), "z": z}
    moments = [sum(state**k * p for state, p in enumerate(exact)) for k in (1, 2)]
    assert at(pi.variance(), values) == pytest.approx(float(moments[1] - moments[0] ** 2))
    assert at(pi.pgf("z"), values) == pytest.approx(float(sum(p / 3**state for state, p in enumerate(exact))))


k = sp.Symbol("k", integer=True)
PRINTED = {
    "negative binomial": (
        ("n lambda + theta", "n mu"),
        sp.rf(theta / lam, n) / sp.factorial(n) * rho**n * (1 - rho) ** (theta / lam),
    ),
    "M/M/1": (("lambda", "mu"), (1 - rho) * rho**n),
    "M/M/inf": (("lambda", "n mu"), sp.exp(-rho) * rho**n / sp.factorial(n)),
    "M/M/c": (
        ("lambda", "min(n, c) mu"),
        sp.Piecewise((rho**n / sp.factorial(n), n <= c), (rho**n / (sp.factorial(c) * c ** (n - c)), True))
        / (sp.Sum(rho**k / sp.factorial(k), (k, 0, c - 1)) + rho**c / (sp.factorial(c) * (1 - rho / c))),
    ),
    "M/M/1/N": (("lambda", "mu", 0, "N"), (1 - rho) * rho**n / (1 - rho ** (N + 1))),
}


@pytest.mark.parametrize("name", PRINTED)
def test_closed_forms_are_about_as_short_as_the_printed_ones(name):
    arguments, printed = PRINTED[name]
    pi = sc.BirthDeath(*arguments).stationary()
    assert sp.count_ops(pi.value) <= 1.5 * sp.count_ops(printed)
    assert pi.check(printed).outcome in ("proved", "agrees", "conditional")


@pytest.mark.parametrize(
    ("arguments", "family"),
    [
        (("lambda", "mu"), "geometric"),
        (("lambda", "mu", 0, "N"), "truncated geometric"),
        (("lambda/(n + 1)", "mu"), "Poisson"),
        (("lambda", "n mu", 0, "c"), "truncated Poisson"),
        (("(N - n) lambda", "n mu"), "binomial"),
        (("(N - n) lambda", "n mu", 0, 3), "truncated binomial"),
        (("n lambda + theta", "n mu"), "negative binomial"),
        (("lambda", "n^2 mu"), None),
    ],
)
def test_laws_are_named_by_their_term_ratio(arguments, family):
    assert sc.BirthDeath(*arguments).stationary().family == family


@pytest.mark.parametrize(
    ("rates", "function"),
    [
        (("lambda", "mu + n theta"), sp.lowergamma),
        (("lambda", "n^2 mu"), sp.besseli),
        (("(N - n) lambda", "mu"), sp.uppergamma),
    ],
)
def test_other_normalisers_are_special_functions(rates, function):
    assert sc.BirthDeath(*rates).stationary()[0].value.has(function)


def test_a_sum_without_a_closed_form_still_has_its_digits():
    empty = sc.BirthDeath("1/2^n", 1).stationary()[0]
    assert empty.value.has(sp.Sum)
    with mp.workdps(50):
        assert abs(empty.evalf(40) * mp.nsum(lambda j: 2 ** (-j * (j - 1) / 2), [0, mp.inf]) - 1) < 1e-38


def test_subs_respects_the_condition_and_the_special_point():
    with pytest.raises(sc.UndefinedError, match="no stationary law"):
        sc.BirthDeath("lambda", "mu").stationary().subs({"lambda": 2, "mu": 2})
    finite = sc.BirthDeath("lambda", "mu", upper="N").stationary()
    assert finite["n"].subs({"lambda": "mu"}).value == 1 / (N + 1)
    assert finite.subs({"lambda": 0})[0].value == 1
    assert finite.subs({"N": 0})[0].value == 1


def test_abbreviations():
    pi = sc.BirthDeath("lambda", "mu").stationary().in_terms_of({"rho": "lambda/mu"})
    load = sc.symbols("rho")
    assert (pi.value, pi.condition) == ((1 - load) * load**n, load < 1)


def test_general_rates_give_the_formal_product_and_take_values_later():
    pi = sc.BirthDeath("lambda_n", "mu_n").stationary()
    assert pi.value.has(sp.Product) and pi.value.has(sp.Sum)
    assert pi.subs({"lambda_n": "lambda", "mu_n": "n mu"}).mean().value == rho


def test_a_chain_on_all_the_integers():
    pi = sc.BirthDeath("2 if n < 0 else 1", "1 if n <= 0 else 2", lower=-sp.oo).stationary()
    assert [pi[state].value for state in (-2, 0, 1)] == [sp.Rational(1, 12), sp.Rational(1, 3), sp.Rational(1, 6)]
    assert pi.mean().value == 0


def test_a_heavy_tail_has_an_infinite_mean():
    pi = sc.BirthDeath("n + a", "n + b").stationary()
    assert pi.mean().subs({"a": 1, "b": 2}).value == sp.oo
    assert pi.mean().subs({"a": 1, "b": 4}).value == sp.Rational(1, 2)


def test_a_summable_solution_of_an_explosive_chain_is_no_law():
    chain = sc.BirthDeath("3 * 2^n", "2 * 2^n")
    assert chain.invariant_measure().value == sp.Rational(3, 4) ** n
    with pytest.raises(sc.UndefinedError, match="finite time"):
        chain.stationary()


def test_plain_sympy_symbols_come_back_as_they_came():
    x, y, servers, state = sp.symbols("x y c n")
    pi = sc.BirthDeath(x, y * sp.Min(state, servers)).stationary()
    assert pi[0].value.free_symbols == pi.condition.free_symbols == {x, y, servers}


@pytest.mark.parametrize("arguments", [("lambda", "mu"), ("lambda", "n mu", 0, "c"), ("n lambda + theta", "n mu")])
def test_steps_follow_the_lecture_and_verify(arguments):
    pi = pickle.loads(pickle.dumps(sc.BirthDeath(*arguments).stationary()))
    rules = [step.rule for step in pi.steps]
    assert rules[:4] == ["global balance", "detailed balance", "product formula", "normalisation"]
    assert rules[-1] == "conclusion"
    assert pi.steps.verify()


def test_wrong_laws_get_the_hints_of_the_chain():
    pi = sc.BirthDeath("lambda", "n mu").stationary()
    assert "jump chain" in pi.check("(lambda + n mu) (lambda/mu)^n / n!").hint
    verdict = sc.BirthDeath("lambda", "n mu").check_balance("(lambda/mu)^n")
    assert verdict.outcome == "wrong" and "fails at state" in verdict.reason


def test_functions_and_events_of_the_state():
    pi = sc.BirthDeath(1, 3).stationary()
    assert pi.probability("X > 1").value == pi.probability(lambda state: state > 1).value == sp.Rational(1, 9)
    assert pi.probability("mod(n, 2) = 0").value == sp.Rational(3, 4)
    assert pi.expect("X^2").value == 1
    for question in (lambda: pi.probability(lambda state: state == 0), lambda: pi.expect("k^2"), lambda: pi.pgf("n")):
        with pytest.raises(sc.ModelError):
            question()
    with pytest.raises(sc.UndefinedError, match="term for 0"):
        pi.expect("1/n")


def test_an_alternating_expectation_has_the_condition_for_its_convergence():
    assert sc.check("2 lambda < mu", sc.BirthDeath("lambda", "mu").stationary().expect("(-2)^n").condition)


def test_a_state_called_k_is_pointed_out():
    with pytest.warns(sc.SymctmcWarning, match="call it n"):
        sc.BirthDeath("lambda/(k + 1)", "mu")
