"""The standard results on finite chains. A general theorem is checked on symbolic instances."""

import pytest
import sympy as sp

import symctmc as sc
from tests.chains.reference import same

a, b, c, d, s, t = sc.symbols("a b c d s t")
FIRST = sc.Chain([[-1, 1, 0], [1, -2, 1], [2, 1, -3]], states=[1, 2, 3])
SECOND = sc.Chain([[-2, 1, 1], [1, -1, 0], [2, 1, -3]], states=[1, 2, 3])
CIRCUIT = sc.Chain("1 <-> 2: a, b; 2 -> 3: c; 3 -> 1: d")
LEAKY = sc.Chain("1 <-> 2: a, b; 1 -> 0: c; 2 -> 3: d; 3 <-> 4: 1, 2")
SOLVABLE = [sc.Chain("0 <-> 1: a, b"), sc.Chain("0 -> 1: a; 1 -> 2: a"), SECOND]


def vanishes(matrix):
    return all(same(entry, 0) for entry in matrix)


def row(result):
    return sp.Matrix([list(result.value.values())])


def test_f1_jump_matrix():
    assert FIRST.jump_matrix().value * 6 == sp.Matrix([[0, 6, 0], [3, 0, 3], [4, 2, 0]])


def test_f2_transition_probability():
    assert SECOND.transition(t)[1, 1].value == sp.Rational(3, 8) + sp.exp(-2 * t) / 4 + 3 * sp.exp(-4 * t) / 8


@pytest.mark.parametrize("chain", SOLVABLE)
def test_f3_the_semigroup_and_its_equations(chain):
    p, q = chain.transition(t).value, chain.generator
    assert vanishes(p * sp.ones(q.rows, 1) - sp.ones(q.rows, 1))
    assert vanishes(chain.transition(s).value * p - chain.transition(s + t).value)
    assert vanishes(p.diff(t) - p * q) and vanishes(p.diff(t) - q * p)
    assert all(vanishes(p.diff(t, k).subs(t, 0) - q**k) for k in range(4))


@pytest.mark.parametrize("which", ["forward_equations", "backward_equations"])
def test_f3_the_written_equations_are_the_matrix_equations(which):
    lines = list(getattr(CIRCUIT, which)(t).value.values())
    p, q = sp.Matrix(3, 3, [line.lhs.expr for line in lines]), CIRCUIT.generator
    assert vanishes(sp.Matrix(3, 3, [line.rhs for line in lines]) - (p * q if which == "forward_equations" else q * p))


def test_f4_classes_are_those_of_the_jump_chain():
    classes = LEAKY.classes()
    assert dict(classes.value) == {frozenset({0}): True, frozenset({1, 2}): False, frozenset({3, 4}): True}
    assert (classes.absorbing, classes.transient) == ([0], [1, 2])
    jumps = sc.Chain(LEAKY.jump_matrix().value - sp.eye(5), states=LEAKY.states)
    assert jumps.classes() == classes


def test_f5_hitting_probabilities_and_times_are_minimal_solutions():
    h, k = row(LEAKY.hitting_probability(0)).T, row(LEAKY.mean_hitting_time({0, 3})).T
    assert vanishes(LEAKY.generator * h)
    # Any constant on {3, 4} solves the equations too; the least is 0.
    assert (h[0], h[3], h[4]) == (1, 0, 0)
    assert vanishes((LEAKY.generator * k + sp.ones(5, 1)).extract([1, 2, 4], [0]))
    assert LEAKY.mean_hitting_time(0)[1].value is sp.oo


def test_f6_total_time_is_visits_over_the_holding_rate():
    visits = (sp.eye(2) - LEAKY.jump_matrix().value[1:3, 1:3]).inv()
    for x in (1, 2):
        assert same(LEAKY.occupation_time(x)[x], visits[x - 1, x - 1] / -LEAKY.generator[x, x])
    assert [x for x in LEAKY.states if LEAKY.occupation_time(x)[x].value is not sp.oo] == LEAKY.classes().transient


def test_f7_invariance_in_three_forms():
    pi, q = row(CIRCUIT.stationary()), CIRCUIT.generator
    flows = sp.Matrix([[-q[i, i] * pi[i] for i in range(3)]])
    assert vanishes(pi * q)
    assert vanishes(flows * CIRCUIT.jump_matrix().value - flows)
    assert vanishes(row(CIRCUIT.distribution(t, CIRCUIT.stationary())) - pi)


def test_f7_excursions_and_return_times():
    pi, q = CIRCUIT.stationary(), CIRCUIT.generator
    first_jump = {y: CIRCUIT.jump_matrix()[2, y].value for y in (1, 3)}
    excursion = CIRCUIT.occupation_time(first_jump, until=2)
    assert all(same(excursion[y], pi[y] / (-q[1, 1] * pi[2])) for y in (1, 3))
    assert same(CIRCUIT.mean_return_time()[2], 1 / (b + c) + excursion[1] + excursion[3])
    assert all(same(CIRCUIT.mean_return_time()[x] * -q[x - 1, x - 1] * pi[x], 1) for x in (1, 2, 3))


def test_f8_convergence_and_time_averages():
    chain, f = sc.Chain("0 <-> 1: a, b"), {0: c, 1: d}
    assert all(same(sp.limit(chain.transition(t)[x, 1].value, t, sp.oo), chain.stationary()[1]) for x in (0, 1))
    times = chain.occupation_time(0, t)
    assert same(sp.limit((c * times[0] + d * times[1]) / t, t, sp.oo), chain.long_run_average(f))


def test_f9_reversal():
    pi, q, back = row(CIRCUIT.stationary()), CIRCUIT.generator, CIRCUIT.reverse()
    assert vanishes(back.generator - sp.Matrix(3, 3, lambda x, y: pi[y] * q[y, x] / pi[x]))
    assert vanishes(row(back.stationary()) - pi)
    assert not CIRCUIT.reversible() and not CIRCUIT.check_balance(CIRCUIT.stationary(), "detailed")
    line = sc.Chain("1 <-> 2: a, b; 2 <-> 3: c, d")
    assert line.reversible() and line.reverse().generator == line.generator
    assert all(line.check_balance([b * d, a * d, a * c], kind) for kind in ("detailed", "global"))


def test_f10_truncation_keeps_a_reversible_measure():
    square = sc.Chain("0 <-> 1: a, b; 2 <-> 3: a, b; 0 <-> 2: c, d; 1 <-> 3: c, d")
    whole, part = square.stationary(), square.truncate({0, 1, 2}).stationary()
    assert all(same(part[x], whole[x] / (1 - whole[3])) for x in (0, 1, 2))
