"""The steps of the finite-chain questions: they hold, they catch slips, and they keep to the point."""

from dataclasses import replace

import pytest
import sympy as sp

import symctmc as sc
from symctmc.algebra.transforms.forward import transform_of
from symctmc.algebra.transforms.laplace import Inverter
from tests.chains.reference import worked

LEAKY = sc.Chain("1 <-> 2: a, b; 1 -> 0: 1; 2 -> 3: 2; 3 <-> 4: 1, 2")
RING = sc.Chain("0 -> 1: a; 1 -> 2: b; 2 -> 0: 1")
LINE = sc.Chain("0 -> 1: a; 1 -> 2: 1")
LONG = sc.Chain({(i, j): rate for i in range(1, 15) for j, rate in ((i + 1, "a"), (i - 1, 1))})
STAGES = sc.Chain({(i, i + 1): 1 + i % 2 for i in range(10)})
QUESTIONS = {
    "stationary": RING.stationary,
    "jump matrix": LINE.jump_matrix,
    "hitting probability": lambda: LEAKY.hitting_probability(0),
    "mean hitting time": lambda: LEAKY.mean_hitting_time({0, 3})[1],
    "absorption": LEAKY.absorption,
    "limit": lambda: LEAKY.limit(1),
    "occupation": lambda: LEAKY.occupation_time(1),
    "occupation up to a time": lambda: LINE.occupation_time(0, 2)[1],
    "return time": lambda: RING.mean_return_time()[1],
    "flux": lambda: RING.flux(0, 1),
    "whole matrix": LINE.transition,
    "entry": lambda: sc.Chain("0 -> 1: 1; 1 -> 2: 1; 2 -> 0: 1").transition()[0, 0],
    "mean at a time": lambda: LINE.distribution("t", 0).mean(),
    "distribution function": lambda: LINE.hitting_time(2, [0.5, 0, 0.5]).cdf(),
    "variance": lambda: RING.hitting_time(2, 0).variance(),
    "reversible": sc.Chain("0 <-> 1: a, 1; 1 <-> 2: b, 1; 2 <-> 0: 1, 2").reversible,
    "large hitting probability": lambda: LONG.hitting_probability(0)[7],
    "large limit": lambda: LONG.limit(7),
    "large moment": lambda: LONG.subs({"a": 2}).hitting_time({0, 15}, 7).moment(2),
    "large matrix": STAGES.transition,
    "large occupation": lambda: STAGES.occupation_time(0, "t")[9],
    "large distribution function": lambda: STAGES.hitting_time(10, 0).cdf(),
    "large transform": lambda: STAGES.hitting_time(10, 0).laplace(),
}


@pytest.mark.parametrize("name", QUESTIONS)
def test_the_steps_hold_and_a_slip_in_any_of_them_is_found(name):
    result = QUESTIONS[name]()
    steps = result.steps
    assert worked(result) and any(step.equations for step in steps)
    assert len(set(steps)) == len(steps)
    for step in steps:
        if step.equations:
            line = step.equations[-1]
            slip = sp.Eq(line.lhs, 2 * line.rhs if line.rhs not in (0, sp.oo) else 1, evaluate=False)
            assert steps.with_steps([replace(step, equations=(slip,), evidence=())]).faults() == [(0, slip)]


@pytest.mark.parametrize("name", ["whole matrix", "distribution function", "occupation up to a time", "large matrix"])
def test_a_wrong_inverse_is_not_made_true_by_defining_it(name, monkeypatch):
    invert, t = Inverter.invert, sc.symbols("t")

    def wrong(*arguments):
        inverse = invert(*arguments)
        return replace(inverse, value=inverse.value + t * sp.exp(-7 * t))

    monkeypatch.setattr(Inverter, "invert", wrong)
    line, stages = sc.Chain(LINE.generator), sc.Chain(STAGES.generator)
    result = {
        "whole matrix": line.transition,
        "distribution function": lambda: line.hitting_time(2, 0).cdf(),
        "occupation up to a time": lambda: line.occupation_time(0, 2)[1],
        "large matrix": stages.transition,
    }[name]()
    assert not result.steps.verify()


def test_the_transform_used_as_evidence_is_sympys():
    s, t = sc.symbols("s t")
    f = 2 + t**2 * sp.exp(-t) + sp.exp(-3 * t) * (t * sp.cos(2 * t) + sp.sin(t) + sp.cosh(t) - 4 * sp.sinh(2 * t))
    assert abs((transform_of(f, t, s) - sp.laplace_transform(f, t, s, noconds=True)).subs(s, 5).n(30)) < 1e-25


def test_the_whole_matrix_is_worked_and_repeats_only_once():
    steps = sc.Chain({(x, y): "a" for x in "ACGT" for y in "ACGT" if x != y}).transition().steps
    inverted, carried = (step.equations for step in steps if step.rule == "inverse transform")
    assert (len(inverted), len(carried)) == (2, 14)


def test_an_entry_is_worked_without_the_states_that_do_not_bear_on_it():
    assert len(STAGES.transition()[3, 4].steps[0].equations) == 2
    assert [step.rule for step in LEAKY.hitting_probability(0)[3].steps] == ["definition", "minimal solution"]
    assert "Substitute back." not in [step.text for step in LEAKY.hitting_probability(0)[2].steps]


def test_a_large_chain_is_summarised_with_the_equation_of_the_state_asked_for():
    steps = LONG.hitting_probability(0)[7].steps
    assert len(steps) <= 6 and "substitution" not in [step.rule for step in steps]
    assert "equation of state 7" in str(steps) and "All 14 equations" in str(steps)
