"""Recurrence and explosion. The expected conditions come from the p-series and geometric series, worked by hand."""

import pytest
import sympy as sp

import symctmc as sc
from symctmc.algebra.cases.conditions import implies

CLASSES = [
    (("lambda", "mu"), "lambda < mu", "lambda > mu"),
    (("n lambda + theta", "n mu"), "lambda < mu", "lambda > mu or (lambda = mu and theta > lambda)"),
    (("n + a", "n + b"), "a < b", "a > b + 1"),
    (("(n + 1)^a", "n^a"), "1 < 0", "a > 1"),
    (("n^a", "n^a", 1), "a > 1", "1 < 0"),
    (("(n + 1)^2", "n^2 p"), "p > 1", "p <= 1"),
    (("lambda alpha^n", "mu"), "alpha < 1 or (alpha = 1 and lambda < mu)", "alpha > 1 or (alpha = 1 and lambda > mu)"),
    (("2^n", "2^n"), "1 > 0", "1 < 0"),
    (("2^-n", "2 * 2^-n"), "1 < 0", "1 < 0"),
    (("p", "q", -sp.oo), "1 < 0", "p != q"),
    (("lambda (1 - p)", "mu"), "lambda (1 - p) < mu", "lambda (1 - p) > mu"),
    (("lambda", "min(n^2, 10)"), "lambda < 10", "lambda > 10"),
    (("1 + 1/sqrt(n + 1)", 1), "1 < 0", "1 > 0"),
    (("lambda", 0), "1 < 0", "1 > 0"),
]


@pytest.mark.slow
@pytest.mark.parametrize(("arguments", "positive", "transient"), CLASSES)
def test_classification_covers_every_case_once(arguments, positive, transient):
    chain = sc.BirthDeath(*arguments)
    kinds = chain.classify()
    assert kinds["positive recurrent"].check(positive).outcome == "proved"
    assert kinds["transient"].check(transient).outcome == "proved"
    first, second, third = kinds.value.values()
    assert implies(chain.assumptions, sp.Equivalent(second, ~first & ~third))
    assert kinds.steps.verify()


def test_the_jump_chain_may_be_of_another_kind():
    assert sc.BirthDeath("2^n", "2^n").jump_chain().classify()["null recurrent"]
    assert sc.BirthDeath("2^-n", "2 * 2^-n").jump_chain().classify()["positive recurrent"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "condition"),
    [
        (("n^a", 0, 1), "a > 1"),
        (("n log(n + 1)^a", 0, 1), "a > 1"),
        (("r^n", 0), "r > 1"),
        (("lambda n^2", "mu n^2", 1), "lambda > mu"),
        (("(n + 2)^3", "n^3"), "1 > 0"),
        (("(n + 2)^2", "n^2"), "1 < 0"),
        (("n lambda + theta", "n mu"), "1 < 0"),
        (("lambda", "mu_n"), "1 < 0"),
        (("2^|n|", "2^|n|", -sp.oo), "1 < 0"),
        (("2^|n|", "2^(|n| + 1)", -sp.oo), "1 > 0"),
        (("n^3", "n", 1, "N"), "1 < 0"),
    ],
)
def test_explosion(arguments, condition):
    explosive = sc.BirthDeath(*arguments).explosive()
    assert explosive.check(condition).outcome == "proved"
    assert explosive.steps.verify()


@pytest.mark.parametrize(
    ("birth", "death", "lower", "window"),
    [("3 * 2^n", "2 * 2^n", 0, range(121)), ("2^(|n| + 1)", "2^|n|", -sp.oo, range(-40, 61)), ("3^n", 0, 0, range(40))],
)
def test_mean_explosion_time_is_the_limit_of_passage_times(birth, death, lower, window):
    chain = sc.BirthDeath(birth, death, lower)
    passage = chain.truncate(window).mean_hitting_time(window[-1])[0]
    assert float(chain.mean_explosion_time()[0]) == pytest.approx(float(passage), rel=1e-10)


def test_no_explosion_takes_for_ever():
    assert sc.BirthDeath("n + 1", 0).mean_explosion_time()[0].value == sp.oo
