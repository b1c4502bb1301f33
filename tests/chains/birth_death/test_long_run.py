"""Periodic rates, decided by the product over a period; and t = ∞, where the chain may drift away. Worked by hand."""

import pytest
import sympy as sp

import symctmc as sc


@pytest.mark.parametrize(
    ("birth", "death", "kind"),
    [
        ("5 if mod(n,2)=0 else 1", 2, "transient"),
        ("4 if mod(n,2)=0 else 1", 2, "null recurrent"),
        ("2 + (-1)^n", 2, "positive recurrent"),
        ("3 + cos(2 pi n/3)", 3, "positive recurrent"),
        ("1 + mod(n,3)", "2 + mod(n,2)", "positive recurrent"),
        ("floor(n/2) + 2", "floor(n/2) + 1", "transient"),
    ],
)
def test_periodic_rates_are_classified(birth, death, kind):
    assert sc.BirthDeath(birth, death).classify()[kind].value is sp.true


def test_periodic_rates_with_symbols():
    a, b, c = sc.symbols("a b c")
    assert sc.BirthDeath("a if mod(n,2)=0 else b", "c").stationary().condition == (a * b < c**2)
    assert sc.BirthDeath("(n+1)^2 (1 + mod(n,2))", "n^2 a").explosive().value == (a**2 < 2)
    assert not sc.BirthDeath("2^n if mod(n,2)=0 else 1", 0).explosive()


def test_a_transient_periodic_chain_has_no_law():
    with pytest.raises(sc.UndefinedError):
        sc.BirthDeath("5 if mod(n,2)=0 else 1", 2).stationary()


def test_a_rate_that_vanishes_far_out_is_seen():
    with pytest.raises(sc.ModelError, match=r"vanishes in state \d*517"):
        sc.BirthDeath("0 if mod(n,1000)=517 else 1", 2)


def test_extinction_at_infinity_by_every_route():
    chain, quarter = sc.BirthDeath("2 n", "n"), sp.Rational(1, 4)
    entry = chain.distribution("t", start=2)[0]
    assert chain.distribution("oo", start=2)[0].value == chain.transition("oo")[2, 0].value == quarter
    assert entry.subs({"t": "oo"}).value == quarter and entry.lambdify("t")(float("inf")) == 0.25
    assert chain.distribution("oo", start=2).cdf(5).value == quarter
    for question in (lambda: chain.limit(2), lambda: chain.distribution("oo", start=2).mean()):
        with pytest.raises(sc.UndefinedError):
            question()


@pytest.mark.parametrize(
    ("birth", "death", "start", "state", "limit"),
    [
        (2, 1, 0, 0, 0),
        (1, 1, 0, 0, 0),
        (1, 0, 0, 3, 0),
        ("2 if n > 0 else 0", "1 if n != 3 else 0", 1, 0, "3/7"),
        ("0 if n = 2 else 2", 1, 4, 1, "1/14"),
    ],
)
def test_limits_of_chains_that_drift_away(birth, death, start, state, limit):
    assert sc.BirthDeath(birth, death).distribution("oo", start)[state].value == sp.Rational(limit)


@pytest.mark.slow
def test_fixation_in_a_population_of_any_size():
    law = sc.BirthDeath("a n (N - n)", "b n (N - n)", upper="N").distribution("oo", 1)
    assert law["N"].check("(1 - b/a)/(1 - (b/a)^N) if a != b else 1/N")


@pytest.mark.parametrize("rates", [("a n", "b n"), ("n^2 + 1", 0)])
def test_a_quoted_solution_is_called_a_theorem(rates):
    assert sc.BirthDeath(*rates).distribution("t", 1).steps[-1].rule.endswith("theorem")
