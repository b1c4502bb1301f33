"""Which name in a user's function is the variable, and what becomes of the other names."""

from functools import partial

import pytest
import sympy as sp

import symctmc as sc
from symctmc.errors import ModelError, SymctmcWarning

LIMIT = 15


def is_at(x, place=10):
    return 1 if x == place else 0


@pytest.mark.parametrize(
    "function",
    [is_at, partial(is_at, place=15), lambda x: is_at(x), lambda x: 1 if x == 0.5 else 0, lambda x: int(x == LIMIT)],
)
def test_a_function_that_singles_out_a_value_is_refused(function):
    with pytest.raises(ModelError, match="tests its argument"):
        sc.Discrete({0.5: 0.5, 10: 0.25, 15: 0.25}).expect(function)


def test_the_time_may_be_called_by_a_capital():
    law = sc.Exponential(2)
    assert law.expect("X^2").value == law.expect("T^2").value == sp.Rational(1, 2)
    assert law.probability("X > x").subs({"x": 1}).value == sp.exp(-2)
    assert sc.RenewalProcess(law).reward_rate("X^2").value == 1


def test_another_name_for_the_variable_is_not_passed_over():
    with pytest.raises(ModelError, match="call it x"):
        sc.Exponential(2).expect("y^2")
    with pytest.raises(ModelError, match="both t and T"):
        sc.Exponential(2).probability("T > t")
    with pytest.raises(ModelError, match="both t and s"):
        sc.PoissonProcess(1).mean_sum("t - s", "t")
    with pytest.warns(SymctmcWarning, match="s as a constant"):
        sc.PoissonProcess("2s")
    with pytest.warns(SymctmcWarning, match="T as a constant"):
        sc.RenewalProcess(sc.Exponential(2)).reward_rate("T^2")
    with pytest.raises(ModelError, match="T is a parameter"):
        sc.AgeReplacement(sc.Uniform(0, "T"), 1, 1).cost()


@pytest.mark.parametrize("use", [sc.Exponential, sc.Exponential(1).cdf, sc.PoissonProcess(1).count])
def test_a_law_is_not_read_as_its_density(use):
    with pytest.raises(ModelError, match=r"not a law|not laws"):
        use(sc.Exponential(2))


def test_a_level_called_t_can_be_substituted():
    law = sc.Exponential("mu")
    assert law.probability("x > t").subs({"t": 3, "mu": 1}).value == sp.exp(-3)
    assert law.expect("min(x, t)").subs({"t": 1, "mu": 1}).value == 1 - sp.exp(-1)


def test_the_joint_density_of_spread_and_excess_takes_its_arguments():
    joint = sc.RenewalProcess(sc.Uniform(0, 4)).spread_and_excess()
    assert [joint.subs({"x": x, "y": y}).value for x, y in [(2, 1), (1, 2), (5, 1)]] == [sp.Rational(1, 8), 0, 0]


def test_substitution_keeps_the_clock():
    continuous = sc.RenewalProcess(sc.Discrete({"a": "1/2", "b": "1/2"})).excess().mean()
    assert continuous.subs({"a": 1, "b": 2}).value == sp.Rational(5, 6)
    assert sc.RenewalProcess(sc.Geometric("p")).excess().mean().subs({"p": 1}).value == 1


def test_whole_excess_has_closed_moments_where_the_tail_is_a_sum():
    mean = sc.RenewalProcess(sc.Discrete("exp(-a) a^n/n!", 0)).excess().mean()
    assert mean.check("1 + a/2").outcome == "proved"
    assert not mean.value.has(sp.Sum)


def test_a_differentiated_transform_has_its_powers_joined():
    value = (sc.Weibull("a", 1) + 1).expect("x exp(-x)").value
    assert value.has(sp.Integral)
    assert all(len(sp.Mul.make_args(integral.function)) == 2 for integral in value.atoms(sp.Integral))
