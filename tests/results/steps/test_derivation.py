"""What `verify` accepts and rejects."""

import pickle
from dataclasses import replace

import pytest
import sympy as sp

import symctmc as sc
from symctmc.algebra.expr.notation import equation, quantity
from symctmc.reading.symbols.scope import Scope
from symctmc.results.steps.builder import DerivationBuilder

a, t = sc.symbols("a t")
f, g = quantity("f", 0), quantity("g", 0)
SQUARE = sp.ImmutableMatrix([[1, a], [0, 2]])
ROOT = sp.Symbol("r")
# The sum of the squares of the roots of r³ − r − 1 is 2.
SQUARES = sp.RootSum._new(sp.PurePoly(ROOT**3 - ROOT - 1, ROOT), sp.Lambda(ROOT, ROOT**2))


def verifies(*lines, **options):
    working = DerivationBuilder()
    working.define(f(t), sp.exp(-a * t))
    working.define(g(t), sp.ImmutableMatrix([[1, -a / 2], [0, sp.S.Half]]))
    working.step("rule", "Text.", *lines, **options)
    return sc.Derivation(working.steps, working.definitions, Scope()).verify()


@pytest.mark.parametrize(
    ("true", "false"),
    [
        (equation(sp.Derivative(f(t), t), -a * f(t)), equation(sp.Derivative(f(t), t), a * f(t))),
        (equation(sp.Determinant(SQUARE), 2), equation(sp.Determinant(SQUARE), 2 - a)),
        (equation(g(t), sp.Inverse(SQUARE)), equation(g(t), sp.Inverse(SQUARE.T))),
        (equation(g(t), SQUARE.inv()), equation(g(t), sp.ImmutableMatrix([[1, -a / 2]]))),
        (equation(SQUARES, 2), equation(SQUARES, 2 + sp.Rational(1, 10**30))),
        (equation(f(t) * sp.exp(a * t), 1), equation(quantity("undefined")(0), 1)),
        (f(t) < 1, f(t) > 1),
    ],
)
def test_kinds_of_line(true, false):
    assert verifies(true) and not verifies(false)
    assert verifies(evidence=[true]) and not verifies(evidence=[false])


def test_a_line_holds_only_where_its_step_says():
    line = equation(sp.Max(a, 1), a)
    assert verifies(line, where=a > 1) and not verifies(line)


def test_evidence_is_not_shown():
    step = sc.Step("Text.", (equation(f(t), 1),), evidence=(equation(g(t), 2),))
    steps = sc.Chain("0 <-> 1: 1, 1").stationary().steps.with_steps([step])
    assert "f(t)" in str(steps) and "g(t)" not in str(steps) + steps.latex()


def test_faults_name_the_step_and_the_line():
    steps = sc.Chain("0 -> 1: a; 1 -> 2: b; 2 -> 0: c").stationary().steps
    slip = equation(steps[-1].equations[0].lhs, a)
    edited = steps.with_steps([*steps[:-1], replace(steps[-1], equations=(slip,))])
    assert edited.faults() == [(len(steps) - 1, slip)]
    assert steps.verify() and not pickle.loads(pickle.dumps(edited)).verify()


@pytest.mark.parametrize(
    "step", ["words", sc.Step("Text.", (a + 1,)), sc.Step("Text.", (False,)), sc.Step("Text.", a > 1)]
)
def test_only_steps_of_statements_can_be_put_in(step):
    with pytest.raises(sc.ModelError):
        sc.Chain("0 <-> 1: 1, 1").stationary().steps.with_steps([step])


def test_repeated_steps_and_empty_equations_are_left_out():
    working = DerivationBuilder()
    for _ in range(2):
        working.step("rule", "Text.", equation(a, a), equation(f(t), a))
    assert [step.equations for step in working.steps] == [(equation(f(t), a),)]
