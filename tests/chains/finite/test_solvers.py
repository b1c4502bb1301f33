"""The solvers against each other and against mpmath, on random chains and on each special structure."""

import itertools
import random

import mpmath
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import symctmc as sc
from symctmc.algebra.numeric.evaluate import evaluate
from symctmc.chains.finite.stationary import class_law

RATES = [["1", "2", "1/3"], ["a", "b"], ["a", "1", "2*b", "a+b"], ["a", "b", "c", "d", "f"], ["sqrt(2)", "2", "1"]]


def random_chain(seed, count, rates, irreducible):
    draw = random.Random(seed)
    edges = {(i, (i + 1) % count): draw.choice(rates) for i in range(count - (not irreducible))}
    for _ in range(draw.randint(0, count)):
        edges[tuple(draw.sample(range(count), 2))] = draw.choice(rates)
    return sc.Chain(edges)


def sample(chain):
    symbols = sorted(chain.generator.free_symbols, key=str)
    point = {symbol: sp.Rational(sp.prime(5 + 3 * place), 17) for place, symbol in enumerate(symbols)}
    return point, mpmath.matrix(chain.generator.xreplace(point).evalf(20).tolist())


def assert_stationary(chain, states=None):
    point, generator = sample(chain)
    count, matrix = generator.rows, generator.T
    matrix[0, :] = mpmath.ones(1, count)
    expected, law = mpmath.lu_solve(matrix, mpmath.eye(count)[:, 0]), chain.stationary().value
    for place in states or range(count):
        assert abs(law[chain.states[place]].xreplace(point) - expected[place]) < 1e-11


@pytest.mark.parametrize("rates", RATES, ids=" ".join)
@settings(max_examples=6)
@given(st.integers(0, 10**6), st.integers(2, 7))
def test_stationary_laws(rates, seed, count):
    chain = random_chain(seed, count, rates, irreducible=True)
    assert_stationary(chain)
    laws = [class_law(chain._graph, range(count), method) for method in (None, "elimination", "tearing", "minors")]
    assert all(law.vector.ratio(i) == laws[0].vector.ratio(i) for law in laws for i in range(count))


@pytest.mark.parametrize("rates", RATES, ids=" ".join)
@settings(max_examples=5)
@given(st.integers(0, 10**6), st.integers(2, 5))
def test_transition_matrices(rates, seed, count):
    chain = random_chain(seed, count, rates, irreducible=seed % 2)
    point, generator = sample(chain)
    expected, matrix = mpmath.expm(generator / 2), chain.transition("t").value
    for i, j in [(0, 0), (0, count - 1), (1, seed % count)]:
        assert abs(evaluate(matrix[i, j], point | {sc.symbols("t"): sp.S.Half}, 15) - expected[i, j]) < 1e-11


def test_rows_of_a_large_transition_matrix_in_any_order():
    chain = random_chain(1, 14, RATES[0], irreducible=True)
    expected, matrix = mpmath.expm(sample(chain)[1]), chain.transition(1)
    for i, j in [(5, 2), (0, 0), (13, 1), (7, 7)]:
        assert abs(float(matrix[i, j]) - expected[i, j]) < 1e-11


def test_the_eigenvalues_of_a_birth_death_chain_never_meet():
    chain = sc.Chain({(i, j): f"k{i}{j}" for i in range(5) for j in (i - 1, i + 1) if 0 <= j < 5})
    assert chain.transition()[0, 0].condition is sp.true


@pytest.mark.slow
def test_stages_with_distinct_rates_give_the_hypoexponential_law():
    rates = sc.symbols(" ".join(f"a{i}" for i in range(24)))
    density = sc.Chain({(i, i + 1): rate for i, rate in enumerate(rates)}).hitting_time(24, 0).pdf("t")
    values = {rate: sp.Integer(place + 1) for place, rate in enumerate(rates)} | {sc.symbols("t"): sp.log(2)}
    # With rates 1, …, n this is the largest of n unit exponentials.
    assert density.value.xreplace(values) == sp.Rational(24, 2**24)
    assert len(density.condition.args) == 24 * 23 // 2


def cyclic_machines(count):
    """Independent machines that fail, wait for repair and are repaired: a product form, but not reversible."""
    return {
        (state, (*state[:i], (state[i] + 1) % 3, *state[i + 1 :])): f"{'fwr'[state[i]]}{i}"
        for state in itertools.product(range(3), repeat=count)
        for i in range(count)
    }


def test_a_product_form_is_found_without_reversibility():
    law = sc.Chain(cyclic_machines(4)).stationary()
    rates = [sc.symbols(f"f{i} w{i} r{i}") for i in range(4)]
    assert law[0, 0, 0, 0].value == sp.Mul(*[w * r / (w * r + f * r + f * w) for f, w, r in rates])
    assert law.steps[0].rule == "product form"
    assert law.steps.verify()


@pytest.mark.slow
def test_a_spoilt_product_form_is_not_believed():
    rates = cyclic_machines(3)
    rates = {edge: rate[0] + ("" if rate[1] != "0" else "0") for edge, rate in rates.items()}
    chain = sc.Chain(
        {edge: rate if rate != "w0" else "w" for edge, rate in rates.items()} | {((0, 0, 0), (1, 1, 1)): "f"}
    )
    assert class_law(chain._graph, range(27)).method != "product form"
    assert_stationary(chain, [0])


def test_a_birth_death_chain_of_thousands_of_states():
    rates = {(i, i + 1): 2 for i in range(3000)} | {(i + 1, i): 3 for i in range(3000)}
    chain, load = sc.Chain(rates), sp.Rational(2, 3)
    assert chain.stationary()[7].value == (1 - load) * load**7 / (1 - load**3001)
    assert chain.mean_hitting_time(0)[1].value == 1 - load**3000
