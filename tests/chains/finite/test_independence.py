import itertools
import random

import mpmath
import pytest
import sympy as sp

import symctmc as sc
from symctmc.algebra.numeric.evaluate import evaluate
from symctmc.chains.finite.independence import independent_parts

MACHINE = {(0, 1): 2, (1, 0): 3}
CYCLE = {(0, 1): 1, (1, 2): 2, (2, 0): 1}
WEAR = {(0, 1): 1, (1, 2): 1}
SQUARE = {(0, 1): 1, (1, 2): 1, (2, 3): 1, (3, 0): 1}
t = sc.symbols("t")


def side_by_side(*parts):
    states = list(itertools.product(*[sorted({x for edge in part for x in edge}) for part in parts]))
    random.Random(0).shuffle(states)
    return {
        (state, (*state[:k], y, *state[k + 1 :])): rate
        for state in states
        for k, part in enumerate(parts)
        for (x, y), rate in part.items()
        if state[k] == x
    }


def parts_of(chain, inside=None):
    everything = range(len(chain.states))
    return independent_parts(chain._graph, inside or everything, [{0: sp.S.One}], chain._scope.with_running(t))


@pytest.mark.parametrize("parts", [[MACHINE] * 4, [CYCLE, WEAR, MACHINE], [SQUARE, CYCLE], [WEAR, WEAR]])
def test_the_product_of_the_parts_is_the_matrix_exponential(parts):
    chain = sc.Chain(side_by_side(*parts))
    found, expected = parts_of(chain), mpmath.expm(mpmath.matrix(chain.generator.tolist()))
    assert len(found.parts) == len(parts)
    for target in range(len(chain.states)):
        value = found.probability({0: sp.S.Half, 3: sp.S.Half}, target, t).value
        assert abs(evaluate(value, {t: sp.S.One}, 15) - (expected[0, target] + expected[3, target]) / 2) < 1e-12


@pytest.mark.parametrize("change", [{((0, 0), (1, 0)): 7}, {((0, 0), (1, 1)): 1}, {((0, 0), (1, 0)): 0}])
def test_one_changed_rate_ties_the_parts_together(change):
    assert parts_of(sc.Chain(side_by_side(CYCLE, SQUARE) | change)) is None


def test_a_chain_that_is_stopped_somewhere_is_not_a_product():
    assert parts_of(sc.Chain(side_by_side(*[MACHINE] * 4)), range(15)) is None
