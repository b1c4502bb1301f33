"""Identities that tie the questions of a finite chain to one another."""

import pytest
import sympy as sp

import symctmc as sc
from tests.chains.reference import same

a, b, c, d, t = sc.symbols("a b c d t")
CIRCUIT = sc.Chain("1 <-> 2: a, b; 2 -> 3: c; 3 -> 1: d")


def vanishes(matrix):
    return all(same(entry, 0) for entry in matrix)


def row(result):
    return sp.Matrix([list(result.value.values())])


@pytest.mark.parametrize("which", ["forward_equations", "backward_equations"])
def test_the_written_equations_are_the_matrix_equations(which):
    lines = list(getattr(CIRCUIT, which)(t).value.values())
    p, q = sp.Matrix(3, 3, [line.lhs.expr for line in lines]), CIRCUIT.generator
    assert vanishes(sp.Matrix(3, 3, [line.rhs for line in lines]) - (p * q if which == "forward_equations" else q * p))


def test_excursions_and_return_times():
    pi, q = CIRCUIT.stationary(), CIRCUIT.generator
    first_jump = {y: CIRCUIT.jump_matrix()[2, y].value for y in (1, 3)}
    excursion = CIRCUIT.occupation_time(first_jump, until=2)
    assert all(same(excursion[y], pi[y] / (-q[1, 1] * pi[2])) for y in (1, 3))
    assert same(CIRCUIT.mean_return_time()[2], 1 / (b + c) + excursion[1] + excursion[3])
    assert all(same(CIRCUIT.mean_return_time()[x] * -q[x - 1, x - 1] * pi[x], 1) for x in (1, 2, 3))


def test_convergence_and_time_averages():
    chain, f = sc.Chain("0 <-> 1: a, b"), {0: c, 1: d}
    assert all(same(sp.limit(chain.transition(t)[x, 1].value, t, sp.oo), chain.stationary()[1]) for x in (0, 1))
    times = chain.occupation_time(0, t)
    assert same(sp.limit((c * times[0] + d * times[1]) / t, t, sp.oo), chain.long_run_average(f))


def test_reversal():
    pi, q, back = row(CIRCUIT.stationary()), CIRCUIT.generator, CIRCUIT.reverse()
    assert vanishes(back.generator - sp.Matrix(3, 3, lambda x, y: pi[y] * q[y, x] / pi[x]))
    assert vanishes(row(back.stationary()) - pi)
    assert not CIRCUIT.reversible() and not CIRCUIT.check_balance(CIRCUIT.stationary(), "detailed")
    line = sc.Chain("1 <-> 2: a, b; 2 <-> 3: c, d")
    assert line.reversible() and line.reverse().generator == line.generator
    assert all(line.check_balance([b * d, a * d, a * c], kind) for kind in ("detailed", "global"))
