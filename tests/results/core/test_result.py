"""A result as a value, under subs, as numbers, and through pickle."""

import pickle

import mpmath as mp
import numpy as np
import pytest
import sympy as sp
from sympy import Rational, exp

import symctmc as sc
from symctmc.reading.symbols.scope import Scope
from symctmc.shapes.content import Scalar

a, b, t = sc.symbols("a b t")
SWITCH = sc.Chain("0 <-> 1: a, b")
DECAY = sc.Chain("0 -> 1: a; 1 -> 2: b").transition()[0, 1]
CUBIC = "0 <-> 1: a, 1; 1 <-> 2: 2, 2; 2 <-> 3: 1, 3"


def expm(chain, time):
    return mp.expm(mp.matrix(chain.generator.tolist()) * time)


def test_a_scalar_acts_as_its_value():
    up, value = SWITCH.stationary()[0], b / (a + b)
    assert [up + 1, 1 - up, 2 * up, up / up, up**2, -up] == [value + 1, 1 - value, 2 * value, 1, value**2, -value]
    assert sp.sympify(up) == value == up and hash(up) == hash(value)
    assert sp.diff(up, a) == value.diff(a) and sp.latex(up) == sp.latex(value)
    third = up.subs({a: 2, b: 1})
    assert (float(third), round(third, 2), f"{third:.3f}", bool(third < 1)) == (1 / 3, 0.33, "0.333", True)


def test_a_matrix_is_never_taken_for_its_labels():
    jumps = SWITCH.jump_matrix()
    assert jumps @ jumps == sp.eye(2)
    with pytest.raises(TypeError):
        sp.Matrix(jumps)


@pytest.mark.parametrize(
    "misuse",
    [
        lambda: SWITCH.stationary() + 1,
        lambda: SWITCH.stationary()[2],
        lambda: SWITCH.stationary()[0][0],
        lambda: SWITCH.transition()[0],
        lambda: SWITCH.transition(-1),
        lambda: float(SWITCH.stationary()[0]),
        lambda: SWITCH.stationary().subs({"c": 1}),
        lambda: SWITCH.stationary().subs({"a": -1}),
        lambda: SWITCH.stationary().evalf(0),
        lambda: DECAY.lambdify("a", "t"),
        lambda: DECAY.lambdify("a a b t"),
        lambda: DECAY.lambdify(digits=0),
        lambda: DECAY.lambdify()(1, 2),
        lambda: DECAY.lambdify()(1, 2, c=3),
        lambda: DECAY.lambdify()(1, 2, "x"),
        lambda: DECAY.lambdify()(1, 2, -1),
        lambda: DECAY.lambdify()(1, 2, np.nan),
        lambda: DECAY.lambdify()(1, [1, 2], [1, 2, 3]),
    ],
)
def test_misuse_gets_an_error_of_the_package(misuse):
    with pytest.raises(sc.SymctmcError):
        misuse()


def test_results_cannot_be_changed():
    pi = SWITCH.stationary()
    with pytest.raises(AttributeError):
        pi.value = 1
    with pytest.raises(TypeError):
        pi.value[0] = 1
    with pytest.raises(TypeError):
        SWITCH.transition().value[0, 0] = 1
    start = {0: 1}
    law = SWITCH.distribution(0, start)
    start.update({0: 0, 1: 1})
    assert law.subs({a: 1})[0].value == 1


def test_subs_is_simultaneous_and_by_name():
    assert SWITCH.stationary()[0].subs({a: b, b: a}).value == a / (a + b)
    assert SWITCH.stationary()[0].subs({sp.Symbol("a"): "2b"}).value == Rational(1, 3)
    assert sc.Chain("0 -> 1: a").transition()[0, 0].subs({"a": "2t", "t": "a"}).value == exp(-2 * a * t)


def test_plain_and_indexed_symbols_come_back_as_they_came():
    x, time, s = sp.symbols("x t s")
    rate = sp.IndexedBase("k")[1]
    chain = sc.Chain({(0, 1): x, (1, 2): rate})
    law = chain.hitting_time(2, 0)
    own = {x, time, s} | rate.free_symbols
    for result in (
        chain.transition(time),
        chain.transition(time)[0, 1].subs({x: 2 * x}),
        chain.distribution(time, 0).mean(),
        chain.occupation_time(0)[1],
        chain.forward_equations(time)[0, 1],
        law.cdf(time),
        law.laplace(s),
        law.variance(),
    ):
        assert result.value.free_symbols and result.value.free_symbols | result.condition.free_symbols <= own
        assert result.steps.verify()
    assert law.mean().steps[0].equations[0].has(x)
    assert law.mean().lambdify(x, rate)(1, 2) == 1.5


def test_a_root_sum_comes_back_in_plain_symbols():
    x = sp.Symbol("x")
    entry = sc.Chain({(0, 1): x, (1, 0): 1, (1, 2): 2, (2, 1): 2, (2, 3): 1, (3, 2): 3}).transition(1)[0, 0]
    assert entry.value.has(sp.RootSum) and entry.value.free_symbols == {x}
    assert entry.steps.verify()


def test_evalf_keeps_its_digits_through_cancellation():
    close = DECAY.subs({a: 1, b: 1 + Rational(1, 10**40), t: 1})
    assert abs(close.evalf(30) - exp(-1)).n(50) < 1e-29
    with mp.workdps(120):
        assert abs(mp.mpf(DECAY.subs({a: 1, b: 2, t: 1}).evalf(100)) - mp.exp(-1) + mp.exp(-2)) < mp.mpf(10) ** -100


@pytest.mark.parametrize("text", [CUBIC, "0 -> 1: a; 1 -> 2: 2; 2 -> 3: 2; 3 -> 0: 4"])
def test_evalf_writes_a_root_sum_out_in_real_terms(text):
    chain = sc.Chain(text).subs({a: 1})
    assert chain.transition()[0, 1].value.has(sp.RootSum)
    decimals = chain.transition()[0, 1].evalf()
    assert not decimals.has(sp.RootSum, sp.I)
    assert abs(decimals.subs(t, 1) - expm(chain, 1)[0, 1]) < 1e-13


def test_evalf_leaves_symbols_and_square_roots_in_place():
    assert str(sc.Chain("0 -> 1: 3 sqrt(a)").mean_hitting_time(1)[0].evalf(3)) == "0.333/sqrt(a)"


def test_lambdify_at_special_points():
    f = DECAY.lambdify("a b t")
    found = [f(1, 1, 1), f(1, 1 + 1e-15, 1), f(0, 1, 1), f(1, 0, 1), f(1, 2, 0), f(1, 0, np.inf)]
    assert found == pytest.approx([np.exp(-1), np.exp(-1), 0, 1 - np.exp(-1), 0, 1], rel=1e-14)
    assert f(1, t=3, b=2) == f(1, 2, 3)


def test_lambdify_broadcasts():
    times, rates = np.linspace(0, 2, 5), np.array([[1], [2]])
    expected = [times * np.exp(-times), np.exp(-times) - np.exp(-2 * times)]
    assert DECAY.lambdify("a b t")(1, rates, times) == pytest.approx(np.array(expected))
    assert SWITCH.stationary().lambdify()([1, 3], 1)[0] == pytest.approx([0.5, 0.25])


def test_lambdify_on_a_matrix_of_root_sums():
    chain = sc.Chain(CUBIC)
    found = chain.transition().lambdify("a", "t")([[0], [2]], [0, 0.5])
    assert found.shape == (2, 2, 4, 4)
    for rate, curve in zip((0, 2), found, strict=True):
        assert curve[0] == pytest.approx(np.eye(4))
        assert curve[1] == pytest.approx(np.array(expm(chain.subs({a: rate}), 0.5).tolist(), dtype=float))


def test_lambdify_to_many_digits():
    with mp.workdps(60):
        assert abs(DECAY.lambdify(digits=50)(1, 1, 1) - mp.exp(-1)) < mp.mpf(10) ** -50


@pytest.mark.parametrize(
    ("ask", "follow"),
    [
        (SWITCH.stationary, lambda law: law.variance()),
        (SWITCH.transition, lambda p: p[0, 1].subs({b: 0})),
        (lambda: SWITCH.distribution(t, {0: "p", 1: "1 - p"}), lambda law: law.mean()),
        (lambda: SWITCH.hitting_time(1, 0), lambda law: law.cdf(sp.oo)),
        (lambda: SWITCH.mean_hitting_time(1), lambda means: means[0].subs({a: 2})),
        (lambda: SWITCH.limit(0), lambda law: law.probability(1)),
        (SWITCH.absorption, lambda ends: ends[0, frozenset({0, 1})]),
        (SWITCH.classes, lambda classes: classes.subs({b: 0})),
        (lambda: sc.Chain(CUBIC).transition()[0, 0], lambda p: p.subs({a: 0})),
    ],
)
def test_an_unpickled_result_answers_further_questions(ask, follow):
    original = ask()
    copy = pickle.loads(pickle.dumps(original))
    assert (copy, copy.condition, str(copy)) == (original, original.condition, str(original))
    assert follow(copy) == follow(original)
    assert str(copy.steps) == str(original.steps) and follow(copy).steps.verify()


def test_a_numeric_function_pickles():
    f = DECAY.lambdify()
    assert f(1, 1, 1) == pickle.loads(pickle.dumps(f))(1, 1, 1)


def test_cancellation_outside_a_sum():
    found = sc.Chain("0 <-> 1: 1, 1").stationary().expect("n log(1+exp(-150))")
    assert float(found) == pytest.approx(float(mp.log1p(mp.exp(-150)) / 2), rel=1e-14, abs=0)


@pytest.mark.parametrize("ask", [sc.Result.evalf, float, sc.Result.lambdify])
def test_a_false_condition_gives_no_number(ask):
    k = sp.Symbol("k", integer=True)
    result = sc.Result(
        Scalar(None, sp.S.One), Scope(), condition=sp.Gt(sp.Sum(2**-k, (k, 0, sp.oo)), 3, evaluate=False)
    )
    with pytest.raises(sc.UndefinedError, match="does not exist"):
        ask(result)
