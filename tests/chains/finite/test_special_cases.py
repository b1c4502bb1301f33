"""Reducible chains, meeting eigenvalues, zero rates, awkward starts and awkward names."""

import mpmath as mp
import numpy as np
import pandas as pd
import pytest
import sympy as sp
from sympy import Rational, exp, oo

import symctmc as sc
from tests.chains.reference import agrees, exponential, same, worked

a, b, c, p, t, u, x, y = sc.symbols("a b c p t u x y")
FORK = sc.Chain("start -> won: x; start -> lost: y")
SWITCH = sc.Chain("0 <-> 1: a, b")
# The cubic factor of its characteristic polynomial is irreducible.
CUBIC = sc.Chain("0 <-> 1: 1, 1; 1 <-> 2: 2, 2; 2 <-> 3: 1, 3")


def test_several_closed_classes_have_no_one_stationary_law():
    with pytest.raises(sc.UndefinedError, match=r"\{won\} and \{lost\}.*limit\(start\)"):
        FORK.stationary()
    assert dict(FORK.limit("start").value) == {"start": 0, "won": x / (x + y), "lost": y / (x + y)}
    assert FORK.transition().subs({t: oo})["start", "won"].value == x / (x + y)
    assert worked(FORK.transition(oo)) and worked(FORK.transition(oo)["start", "won"])


def test_a_zero_rate_changes_the_classes():
    mean = FORK.mean_hitting_time("won")["start"]
    assert mean.value is oo and mean.subs({y: 0}).value == 1 / x
    assert FORK.hitting_probability("won")["start"].subs({x: 0, y: 0}).value == 0
    with pytest.raises(sc.UndefinedError):
        SWITCH.stationary().subs({a: 0, b: 0})
    with pytest.raises(sc.UndefinedError, match="not a closed class"):
        sc.Chain("0 -> 1: 1; 1 <-> 2: a, b").absorption()[0, frozenset({1, 2})].subs({b: 0})


def test_one_state():
    still = sc.Chain([[0]])
    answers = [
        (still.stationary()[0], 1),
        (still.transition()[0, 0], 1),
        (still.limit(0)[0], 1),
        (still.jump_matrix()[0, 0], 1),
        (still.absorption()[0, 0], 1),
        (still.mean_return_time()[0], oo),
        (still.occupation_time(0)[0], oo),
        (still.occupation_time(0, t)[0], t),
        (still.occupation_time(0, until=0)[0], 0),
        (still.occupation_time(0, t, until=0)[0], 0),
        (still.hitting_time(0, 0).cdf(), 1),
        (still.hitting_time(0, 0).variance(), 0),
        (still.mean_hitting_time([])[0], oo),
        (still.reversible(), True),
    ]
    assert [result.value for result, _ in answers] == [expected for _, expected in answers]
    assert all(worked(result) for result, _ in answers)
    assert all(map(worked, [still.transition(), still.absorption(), still.occupation_time(0, t, until=0)]))


def test_eigenvalues_that_meet():
    entry = sc.Chain("0 -> 1: a; 1 -> 2: b; 2 -> 3: c").transition()[0, 2]
    assert entry.condition.subs({a: 1, b: 2, c: 3}) and not entry.condition.subs({a: 1, b: 2, c: 1})
    met = entry.subs({b: a, c: a})
    assert (met.value, met.condition) == (a**2 * t**2 * exp(-a * t) / 2, True)
    assert worked(met)


@pytest.mark.parametrize("rate", [1, 4, 5])
def test_a_quadratic_factor_on_either_side_of_its_double_root(rate):
    ring = sc.Chain("0 -> 1: a; 1 -> 2: 1; 2 -> 0: 1")
    entry = ring.transition(1)[0, 0]
    assert bool(entry.condition.subs(a, rate)) == (rate != 4)
    assert agrees(entry.subs({a: rate}), exponential(ring.generator.subs(a, rate).tolist(), 1)[0, 0])
    assert not entry.value.has(sp.I)
    assert worked(ring.transition()[0, 0].subs({a: rate}))


def test_repeated_complex_eigenvalues():
    twice = sc.Chain(
        "0->1: 1; 1->2: 1; 2->0: 1; 3->4: 1; 4->5: 1; 5->3: 1; 0->3: 1; 1->4: 1; 2->5: 1; 3->6: 1; 4->6: 1; 5->6: 1"
    )
    entry = twice.transition()[0, 4]
    assert entry.value.has(sp.cos) and not entry.value.has(sp.I)
    assert agrees(entry.subs({t: 2}), exponential(twice.generator.tolist(), 2)[0, 4])
    assert worked(entry)


def test_eigenvalues_without_a_formula():
    entry, law = CUBIC.transition()[0, 0], CUBIC.hitting_time(3, 0)
    assert entry.value.has(sp.RootSum) and law.value.has(sp.RootSum)
    with mp.workdps(80):
        exact = mp.expm(mp.matrix(CUBIC.generator.tolist()))[0, 0]
        assert abs(mp.mpf(entry.subs({t: 1}).evalf(60)) - exact) < mp.mpf(10) ** -59
    ends = [law.cdf(0), law.pdf(0), law.cdf(oo), law.pdf(oo)]
    assert [end.value for end in ends] == [0, 0, 1, 0]
    assert all(map(worked, [entry, law, *ends]))


@pytest.mark.parametrize(
    ("first", "second", "assume"),
    [
        ("a", "b", "a = b"),
        ("a + c", "b", "a + c = b"),
        ("a c", "b", "a c = b"),
        ("a", "b", ["a <= b", "b <= a"]),
        ("(1 + sqrt(2))^2", "3 + 2 sqrt(2)", None),
        ("log(4)", "2 log(2)", None),
    ],
)
def test_rates_that_are_equal_in_disguise(first, second, assume):
    entry = sc.Chain({(0, 1): first, (1, 2): second}, assume=assume).transition()[0, 1]
    rate = sc.Chain({(0, 1): second}).generator[0, 1].subs(b, 2)
    assert entry.condition is sp.true
    assert (
        abs(
            entry.value.subs({a: 1 if "c" in first else 2, b: 2, c: 1 if "+" in first else 2, t: 1}) - rate * exp(-rate)
        ).n()
        < 1e-14
    )


def test_a_defective_hitting_time():
    law = FORK.hitting_time("won", "start")
    assert law.cdf(oo).value == law.laplace(0).value == x / (x + y)
    assert law.mean().value is law.variance().value is oo
    assert "may be missed" in str(law)
    never = FORK.hitting_time("won", "lost")
    assert (never.cdf().value, never.pdf().value, never.laplace().value) == (0, 0, 0)
    assert all(map(worked, [law, law.cdf(oo), law.mean(), never, never.laplace()]))


def test_a_start_partly_inside_the_target():
    law = sc.Chain("0 -> 1: a").hitting_time(1, {0: "1 - p", 1: "p"})
    assert same(law.cdf(), 1 - (1 - p) * exp(-a * t)) and law.cdf(0).value == p
    assert same(law.moment(5), 120 * (1 - p) / a**5)
    assert law.mean().condition == (p <= 1)
    assert all(map(worked, [law, law.pdf(), law.laplace(), law.moment(5), law.cdf(oo)]))


def test_an_infinite_mean_needs_a_chance_of_starting_badly():
    start = {"won": "p", "lost": "1 - p"}
    for mean in (FORK.hitting_time("won", start).mean(), FORK.occupation_time(start)["lost"]):
        assert (mean.value, mean.condition) == (oo, p < 1)
        assert mean.subs({p: 1}).value == 0 and mean.lambdify("p")(1) == 0


def test_a_start_that_is_a_result_brings_its_condition():
    line = sc.Chain("0 -> 1: a; 1 -> 2: b")
    later = line.occupation_time(line.distribution(u, 0))[1]
    assert not later.condition.subs({a: 1, b: 1})
    assert same(later.subs({b: a}), (1 + a * u) * exp(-a * u) / a)


@pytest.mark.parametrize(
    "start",
    [
        [0.25, 0.75],
        {1: "3/4", 0: "1/4"},
        np.array([0.25, 0.75]),
        sp.Matrix([[1, 3]]) / 4,
        pd.Series({1: 0.75, 0: 0.25}),
    ],
)
def test_forms_of_a_starting_law(start):
    assert SWITCH.distribution(0, start)[0].value == Rational(1, 4)


def test_rounded_starting_probabilities_are_mended_with_a_warning():
    with pytest.warns(sc.SymctmcWarning, match="rounding"):
        assert SWITCH.distribution(0, ["0.33333333333333", "0.66666666666666"])[0].value == Rational(1, 3)


@pytest.mark.parametrize(
    ("start", "complaint"),
    [
        ([2, -1], "negative"),
        ([0.3, 0.6], "add up to 9/10"),
        (["p", "q"], "1 minus the others"),
        ([1], "each of the 2 states"),
        ([oo, 0], "no probability"),
        ({0, 1}, "one state, or a law"),
        (7, "no state 7"),
    ],
)
def test_bad_starts(start, complaint):
    with pytest.raises(sc.ModelError, match=complaint):
        SWITCH.distribution(t, start)


@pytest.mark.parametrize("labels", [("t", "s", "x"), ((0, 0), (0, 1), (1, 1)), (frozenset(), frozenset({1}), "x{}")])
def test_labels_of_every_kind(labels):
    first, second, last = labels
    chain = sc.Chain({(first, second): "a", (second, last): "a"})
    answers = [
        (chain.transition()[first, second], a * t * exp(-a * t)),
        (chain.distribution(t, first).subs({t: u})[second], a * u * exp(-a * u)),
        (chain.mean_hitting_time(last)[first], 2 / a),
        (chain.hitting_time(last, first).mean(), 2 / a),
        (chain.absorption()[first, last], 1),
        (chain.occupation_time(first)[second], 1 / a),
    ]
    assert all(result.value == expected and worked(result) for result, expected in answers)


@pytest.mark.parametrize("name", "t s n r e x k a h tau".split())
@pytest.mark.filterwarnings("ignore:The model is read with t")
def test_parameters_with_the_names_that_the_working_likes(name):
    rate = sc.symbols(name)
    chain = sc.Chain({(0, 1): rate, (1, 2): rate})
    answers = [
        (chain.transition("u")[0, 1], rate * u * exp(-rate * u)),
        (chain.hitting_time(2, 0).laplace("u"), rate**2 / (rate + u) ** 2),
        (chain.mean_hitting_time(2)[0], 2 / rate),
        (chain.occupation_time(0)[1], 1 / rate),
    ]
    for result, expected in answers:
        unknowns = {
            f.name
            for step in result.steps
            for line in step.equations
            for f in line.atoms(sp.core.function.AppliedUndef)
        }
        assert result.value == expected and worked(result) and name not in unknowns


@pytest.mark.filterwarnings("ignore:The model is read with t")
def test_the_default_time_is_never_taken_for_a_parameter():
    chain = sc.Chain("0 -> 1: t; 1 -> 2: s")
    for ask in (chain.transition, chain.hitting_time(2, 0).pdf, chain.hitting_time(2, 0).laplace):
        with pytest.raises(sc.ModelError, match="is a parameter"):
            ask()


def test_reversibility():
    triangle = sc.Chain("0 <-> 1: a, 1; 1 <-> 2: b, 1; 2 <-> 0: 1, c").reversible()
    assert triangle.value == sp.Eq(a * b, c) and triangle.cycle == (0, 1, 2)
    assert triangle.subs({c: a * b}) and triangle.subs({c: a * b}).cycle is None
    broken = triangle.subs({c: 2 * a * b})
    assert not broken and broken.cycle == (0, 1, 2)
    assert FORK.reversible().cycle == ("start", "won")
    clash = sc.Chain("0 <-> 1: a, 1; 1 <-> 2: 1, 1; 2 <-> 0: 1, 1; 1 <-> 3: 2, 1; 3 <-> 0: 1, 1").reversible()
    assert not clash
    assert all(map(worked, [triangle, broken, clash, FORK.reversible()]))


def test_flux_between_sets_balances():
    ring = sc.Chain("0 -> 1: a; 1 -> 2: b; 2 -> 0: c")
    assert same(ring.flux(0, 1), 1 / (1 / a + 1 / b + 1 / c))
    assert ring.flux({0, 1}, 2) == ring.flux(2, {0, 1}) and ring.flux(1, 0).value == 0
