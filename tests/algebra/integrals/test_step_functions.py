"""Integrals of functions with equal steps, against sums taken by hand."""

import math

import pytest
import sympy as sp

import symctmc as sc


@pytest.mark.parametrize(
    ("rate", "ends", "mean"),
    [
        ("floor(t)", (0.5, 3.5), 1 + 2 + sp.Rational(3, 2)),
        ("1 if mod(t, 24) < 8 else 3", (0, 30), 8 + 48 + 6),
        ("abs(cos(t))", (0, 2), 2 - sp.sin(2)),
    ],
)
def test_rates_that_step_or_repeat(rate, ends, mean):
    assert sc.PoissonProcess(rate).count(*ends).mean().value == mean


def test_a_rounded_exponential_time_is_geometric():
    rounded = sc.Exponential("mu").expect("ceiling(x)")
    assert rounded.check("1/(1 - exp(-mu))").outcome == "proved"


def test_a_series_with_no_closed_form_can_be_evaluated():
    mean = sc.Weibull(2, 1).expect("floor(x)")
    assert float(mean) == pytest.approx(sum(math.exp(-(k**2)) for k in range(1, 9)))


def test_uneven_steps_are_refused():
    with pytest.raises(sc.LimitError, match="uneven"):
        sc.PoissonProcess("floor(t^2)").count(2)
