import pickle

import mpmath as mp
import pytest
import sympy as sp

import symctmc as sc

STAGES = sc.Chain("0 -> 1: a; 1 -> 2: b").transition("t")
LINE = sc.Chain("0 <-> 1: a, 1; 1 <-> 2: 2, 2; 2 <-> 3: 1, 3").transition("t")[0, 0]


def on_the_line(a, t=0.1):
    return mp.expm(t * mp.matrix([[-a, a, 0, 0], [1, -3, 2, 0], [0, 2, -3, 1], [0, 0, 3, -3]]))[0, 0]


def in_stages(a, b, t):
    return mp.expm(t * mp.matrix([[-a, a, 0], [0, -b, b], [0, 0, 0]]))[0, 1]


@pytest.mark.parametrize("order", [1, 2])
def test_the_roots_of_a_root_sum_move_with_the_symbol(order):
    true = float(mp.diff(on_the_line, 1, order))
    assert LINE.diff("a", order).lambdify("a", "t")(1, 0.1) == pytest.approx(true, rel=1e-10)
    assert float(LINE.diff("a", order).subs({"a": 1, "t": 0.1})) == pytest.approx(true, rel=1e-10)


@pytest.mark.parametrize("point", [(1, 2, 1), (1, 1, 1), (0, 2, 1), (2, 0, 1), (1, 2, 0)])
@pytest.mark.parametrize(("symbols", "orders"), [("a", (1, 0, 0)), ("t", (0, 0, 1)), ("ab", (1, 1, 0))])
def test_derivatives_at_special_points(symbols, orders, point):
    found = STAGES[0, 1].diff(*symbols).subs(dict(zip("abt", point, strict=True)))
    assert float(found) == pytest.approx(float(mp.diff(in_stages, point, orders)), abs=1e-12)


def test_a_value_that_holds_the_variable_is_put_in_after_differentiating():
    slope = STAGES.diff("a")[0, 1].subs({"b": "a"})
    assert slope.lambdify("a", "t")(2, 0.25) == pytest.approx(float(mp.diff(in_stages, (2, 2, 0.25), (1, 0, 0))))
    assert slope.steps.verify()
    assert pickle.loads(pickle.dumps(slope)).value == slope.value
    assert str(pickle.loads(pickle.dumps(STAGES.diff("a")))) == str(STAGES.diff("a"))


def test_a_law_at_load_one():
    law = sc.Queue("M/M/1/K", "a", "b").stationary().diff("a").subs({"a": 1, "b": 1, "K": 3})
    true = [float(mp.diff(lambda a, n=n: a**n / (1 + a + a**2 + a**3), 1)) for n in range(4)]
    assert [float(law[n]) for n in range(4)] == pytest.approx(true)


def test_there_is_no_derivative_at_a_corner_or_where_there_is_no_value():
    with pytest.raises(sc.UndefinedError, match="two sides differ"):
        sc.Uniform(0, "b").cdf("t").diff("t").subs({"t": "b"})
    with pytest.raises(sc.UndefinedError, match="not stable"):
        sc.Queue("M/M/1", "a", "b").mean_wait().diff("a").subs({"a": 1, "b": 1})
    with pytest.raises(sc.UndefinedError, match="infinite"):
        sc.Pareto("p", 1).mean().diff("p").subs({"p": "1/2"})


@pytest.mark.parametrize(("arguments", "cause"), [(["K"], "whole number"), (["x"], "no symbol x"), (["a", 0], "order")])
def test_bad_arguments(arguments, cause):
    with pytest.raises(sc.ModelError, match=cause):
        sc.Queue("M/M/1/K", "a", "b").blocking().diff(*arguments)


def test_sympy_diff_still_gives_an_expression():
    a, t = sc.symbols("a t")
    assert sp.diff(STAGES[0, 0], a, 2) == t**2 * sp.exp(-a * t)
    assert isinstance(sp.diff(STAGES[0, 0], a), sp.Expr)
    assert sp.diff(sc.Exponential(2).cdf("t")) == 2 * sp.exp(-2 * t)


def test_slopes_at_zero():
    for slope, true in [
        (sc.Queue("M/M/1", "a", 2).mean_number().diff("a").subs({"a": 0}), sp.S.Half),
        (sc.Gamma("1/2", 1).cdf("t").diff("t").subs({"t": 0}), sp.oo),
    ]:
        assert slope.value == true and slope.steps.verify()
    with pytest.raises(sc.UndefinedError, match="jumps"):
        STAGES[0, 1].diff("b").subs({"a": 1, "b": 0, "t": "oo"})
