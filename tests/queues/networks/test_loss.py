"""Loss networks against their explicit chains, direct sums and Erlang's recursion."""

import pickle
from itertools import product

import mpmath as mp
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import symctmc as sc
from symctmc.algebra.numeric.evaluate import evaluate

ROUTES = st.lists(st.tuples(*[st.integers(0, 2)] * 3).filter(any), min_size=1, max_size=6)


def test_n6_erlangs_product_form_and_rejection():
    routes = {1: {"A": 1}, 2: {"B": 1}, 3: {"A": 1, "B": 2}}
    general = sc.LossNetwork({"A": "C1", "B": "C2"}, routes, ["lambda1", "lambda2", "lambda3"], ["mu1", "mu2", "mu3"])
    form = "(lambda1/mu1)^n1 (lambda2/mu2)^n2 (lambda3/mu3)^n3/(n1! n2! n3!)"
    assert general.check_balance(form, "detailed").outcome == "proved"
    network = general.subs({"C1": 1, "C2": 2})
    law = network.lattice().truncate().stationary()
    assert network.stationary().check(dict(law.value)).outcome == "proved"
    assert network.blocking()[3].check(1 - law[0, 0, 0].value).outcome == "proved"
    assert network.blocking()[1].check(law.probability(lambda x: x[0] + x[2] == 1).value).outcome == "proved"
    assert network.utilisation().steps.verify()


@settings(max_examples=15)
@given(st.tuples(*[st.integers(0, 3)] * 3), ROUTES, st.integers(0, 2))
def test_every_measure_agrees_with_the_sum_over_states(capacities, usage, first_load):
    loads = [sp.Integer(first_load), *(sp.Rational(k + 1, 2) for k in range(1, len(usage)))]
    network = sc.LossNetwork(capacities, [dict(enumerate(row)) for row in usage], loads, 1)

    def fits(state):
        return all(
            sum(n * row[link] for n, row in zip(state, usage, strict=True)) <= capacities[link] for link in range(3)
        )

    states = filter(fits, product(range(4), repeat=len(usage)))
    weights = {x: sp.prod(load**n / sp.factorial(n) for load, n in zip(loads, x, strict=True)) for x in states}
    total = sum(weights.values())
    assert network.normalising_constant().value == total
    for route in range(len(usage)):
        lost = [w for x, w in weights.items() if (*x[:route], x[route] + 1, *x[route + 1 :]) not in weights]
        assert network.blocking()[route].value == sum(lost) / total
        assert network.mean_number()[route].value == sum(x[route] * w for x, w in weights.items()) / total
        assert network.stationary().marginal(route).mean().value == network.mean_number()[route].value


def test_five_hundred_circuits_and_three_classes():
    blocking = sc.LossNetwork(500, {"a": 1, "b": 3, "c": 10}, [200, 50, 12], 1).blocking()
    with mp.workdps(30):
        ones = [mp.mpf(200) ** k / mp.factorial(k) for k in range(501)]
        below = [mp.fsum(ones[: k + 1]) for k in range(501)]

        def constant(c):
            calls = ((j, k) for k in range(c // 10 + 1) for j in range((c - 10 * k) // 3 + 1))
            return mp.fsum(below[c - 3 * j - 10 * k] * 50**j * 12**k / (mp.fac(j) * mp.fac(k)) for j, k in calls)

        assert float(blocking["c"]) == pytest.approx(float(1 - constant(490) / constant(500)), rel=1e-13)
    assert blocking.steps.verify()


@pytest.mark.parametrize("routes", [{"call": 1}, {"call": 1, "wide": 2}])
def test_a_symbolic_capacity_agrees_with_each_number(routes):
    network, c = sc.LossNetwork("C", routes, 2, 3), sc.symbols("C", integer=True)
    for capacity, route in product((1, 2, 5), routes):
        for ask in (sc.LossNetwork.blocking, sc.LossNetwork.throughput):
            general = ask(network)[route]
            assert evaluate(general.value, {c: capacity}, 20) == pytest.approx(float(general.subs({c: capacity})))
    assert network.blocking().steps.verify()


def test_erlang_b():
    lost = sp.S.One
    for circuits in range(1, 11):
        lost = 7 * lost / (circuits + 7 * lost)
    assert sc.LossNetwork(10, {"call": 1}, 7, 1).blocking()["call"].value == lost


def test_only_the_mean_holding_time_matters():
    network = sc.LossNetwork(2, {"call": 1}, "a", sc.Uniform(0, "2 d"))
    blocking = pickle.loads(pickle.dumps(network.blocking()))
    assert blocking["call"].check("(a d)^2/(2 + 2 a d + (a d)^2)").outcome == "proved"
    assert blocking.steps[0].rule == "insensitivity"


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (({"A": 2}, {"r": {"B": 1}}, 1, 1), "no link 'B'"),
        (({"A": 2}, {"r": {}}, 1, 1), "no circuit"),
        (({"A": 2.5}, {"r": "A"}, 1, 1), "whole number"),
        (([2, 2], [[1, 0], [1, 1]], 1, 1), "link: circuits"),
        (({"A": 2}, {"r": "A", "s": "A"}, {"r": 1}, 1), "no value for the route s"),
        (({"A": 2}, {"r": "A"}, 1, 0), "never end"),
        (({"A": 2}, {}, 1, 1), "needs a link and a route"),
    ],
)
def test_bad_input(arguments, complaint):
    with pytest.raises(sc.ModelError, match=complaint):
        sc.LossNetwork(*arguments)


def test_a_sum_that_is_out_of_reach_is_refused():
    routes = [{i, j} for i in range(5) for j in range(i)]
    with pytest.raises(sc.LimitError):
        sc.LossNetwork([100] * 5, routes, 1, 1, limits=sc.Limits(states=200)).blocking()[0].evalf()
