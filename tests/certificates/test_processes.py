"""Answers about Poisson and renewal processes pass their certificates, and spoilt ones do not."""

import pytest
import sympy as sp

import symctmc as sc
from symctmc.certificates.certify import certify
from symctmc.processes.poisson import distributions, regions
from symctmc.processes.renewal import dispatch, optimal_age, renewal_function
from symctmc.processes.renewal import model as renewal

P, R, E, U = sc.PoissonProcess, sc.RenewalProcess, sc.Exponential, sc.Uniform

ANSWERS = {
    "count": lambda: P("t if t < 1 else 2").count(2)[2],
    "sum and thinning": lambda: (P(1) + P("t")).thin("exp(-t)").count().mean(),
    "arrival": lambda: P("2 if t < 1 else 0").arrival_time(2).cdf("t"),
    "order statistic": lambda: P("a").arrival_time(2, among=3, by=1).mean(),
    "nearest point": lambda: P("a", dimension=3).arrival_time().cdf("t"),
    "points": lambda: P("2t").points("n", 1),
    "functional": lambda: P("a x y", sc.Box((0, 1), (0, 2))).laplace_functional("s"),
    "shifted ball": lambda: P("x^2", sc.Ball(2, (1, 5))).count().mean(),
    "regions": lambda: P(1, dimension=2).probability({sc.Ball(1): 1}, given={sc.Box((-1, 1), (-1, 1)): 1}),
    "streams": lambda: P(1).thin({"m": 0.25, "w": 0.75}).expect("N(2)", given="N_w(1) = 3"),
    "joint counts": lambda: P(3).thin(["exp(-t)", "1 - exp(-t)"]).count(2)[1, 2],
    "compound": lambda: P(2).compound(E(3), 2).cdf(1),
    "compound atoms": lambda: P(1).compound(sc.Discrete({1: 0.5, 2: 0.5}), 2).probability(3),
    "rare events": lambda: sc.rare_events("2 j/n^2").mean(),
    "variance rate": lambda: R(sc.Moments("a", "b")).variance_rate(),
    "staircase": lambda: R(sc.Discrete({2: 0.5, 4: 0.5})).asymptote(6),
    "renewals by formula": lambda: R(sc.Erlang(2, 1)).renewal_function(3),
    "renewals on a grid": lambda: R(U(1, 2)).renewal_function(4.5),
    "renewals on a lattice": lambda: R(sc.Discrete({0: 0.2, 1: 0.3, 3: 0.5})).renewal_function(4.5),
    "age": lambda: R(U(0, 1)).age().cdf("y"),
    "whole excess": lambda: R(sc.Discrete({1: "p", 4: "1 - p"})).excess().variance(),
    "reward": lambda: R(U(0, 3)).current_reward("min(x, 2)"),
    "fractions": lambda: sc.AlternatingProcess(E("a"), "d").fraction(),
    "phase": lambda: sc.AlternatingProcess(E(1), E(3)).probability("down", 1),
    "best age": lambda: sc.AgeReplacement(U(0, 2), 1, 3).optimum(),
    "tied batches": lambda: sc.BatchDispatch(sc.Erlang(2, 4), 1, 3).optimum(),
}


@pytest.mark.parametrize("name", ANSWERS)
def test_right_answers_pass(name):
    found = certify(ANSWERS[name]())
    assert found.outcome == "checked", found.how


def larger(value):
    return value * sp.Rational(1001, 1000)


@pytest.mark.parametrize(
    ("name", "owner", "part", "spoil"),
    [
        ("count", distributions, "poisson_mass", larger),
        ("shifted ball", regions, "_over_sphere", larger),
        ("renewals on a grid", renewal_function, "_first_delays", lambda found: (larger(found[0]), found[1])),
        ("staircase", renewal, "lattice_of", lambda found: (sp.S.Zero, sp.true)),
        ("best age", optimal_age, "_only_root", larger),
        ("tied batches", dispatch.BatchDispatch, "_cost_of", larger),
    ],
)
def test_spoilt_answers_are_refuted(monkeypatch, name, owner, part, spoil):
    right = getattr(owner, part)
    monkeypatch.setattr(owner, part, lambda *arguments: spoil(right(*arguments)))
    found = certify(ANSWERS[name]())
    assert found.outcome == "failed", found.how
