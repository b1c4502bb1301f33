"""Open networks against the lecture results and long truncations of their chains."""

import pickle

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import symctmc as sc

lam, mu1, mu2 = sc.symbols("lambda mu1 mu2")
TANDEM = sc.JacksonNetwork({1: "lambda"}, {1: "mu1", 2: "mu2"}, {(1, 2): 1})
FEEDBACK = sc.JacksonNetwork({1: "a"}, {1: "mu1", 2: "mu2"}, {(1, 1): "r", (1, 2): "p", (2, 1): "q"})


def test_n1_tandem():
    pi = TANDEM.stationary()
    where = {"rho1": "lambda/mu1", "rho2": "lambda/mu2"}
    assert pi["m", "k"].check("(1 - rho1) rho1^m (1 - rho2) rho2^k", where=where).outcome == "proved"
    assert pi.condition == TANDEM.stable().value == (lam < mu1) & (lam < mu2)
    assert TANDEM.check_balance(pi).outcome == "proved"
    assert TANDEM.mean_sojourn().check("1/(mu1 - lambda) + 1/(mu2 - lambda)").outcome == "proved"
    assert TANDEM.mean_sojourn().steps.verify()


def test_n2_partial_balance_holds_where_detailed_balance_fails():
    pi = FEEDBACK.stationary()
    assert FEEDBACK.traffic().check({1: "a/(1 - r - p q)", 2: "a p/(1 - r - p q)"}).outcome == "proved"
    assert FEEDBACK.check_balance(pi, "partial").outcome == "proved"
    assert FEEDBACK.check_balance(pi, "detailed").outcome == "wrong"
    assert [step.rule for step in pi.steps].count("partial balance") == 3 and pi.steps.verify()


def test_n2_exits_are_poisson_and_loops_are_not():
    assert FEEDBACK.departures(2).count(1).mean().check("a p (1 - q)/(1 - r - p q)").outcome == "proved"
    assert FEEDBACK.departures().count(1).mean().check("a").outcome == "proved"
    assert TANDEM.departures(1, to=2).count(1).mean().value == lam
    assert TANDEM.departures(1, to=2).condition == (lam < mu1) and FEEDBACK.departures().steps.verify()
    with pytest.raises(sc.UndefinedError, match="not Poisson"):
        FEEDBACK.departures(1, to=2)
    with pytest.raises(sc.UndefinedError, match="to="):
        TANDEM.departures(1)


def test_n4_three_stations_with_feedback():
    routing = {(1, 3): "p13", (2, 1): "p21", (2, 3): "p23", (3, 2): "p32"}
    network = sc.JacksonNetwork({1: "a p01", 3: "a p03"}, {1: "mu1", 2: "mu2", 3: "mu3"}, routing, {1: "inf", 2: "s"})
    where = {"x": "a (p03 + p13 p01)/(1 - p32 (p13 p21 + p23))"}
    assert network.traffic().check({3: "x", 2: "p32 x", 1: "a p01 + p21 p32 x"}, where=where).outcome == "proved"
    assert network.stable().check("p32 x < s mu2 and x < mu3", where=where)
    assert network.traffic().steps.verify()


def test_n5_general_service_rates():
    routing = sp.Matrix(2, 2, sc.symbols("p11 p12 p21 p22"))
    network = sc.JacksonNetwork(["a", "b"], ["mu1 phi(n)", "mu2 psi(n)"], routing, stations=[1, 2])
    x, y = (sp.eye(2) - routing.T).solve(sp.Matrix(sc.symbols("a b")))
    assert network.traffic().check([x, y]).outcome == "proved"
    form = "(x/mu1)^n1 (y/mu2)^n2/(Product(phi_k, (k, 1, n1)) Product(psi_k, (k, 1, n2)))"
    assert network.check_balance(form, "partial", where={"x": x, "y": y}).outcome == "proved"


def test_n5_servers_bound_the_load():
    network = sc.JacksonNetwork({1: "a"}, {1: "mu1 min(n, c)", 2: "mu2"}, {(1, 2): 1}, {2: "n2"})
    assert network.check_balance(network.stationary(), "partial").outcome == "proved"
    assert network.stable().check("a/mu1 < c and a/mu2 < n2").outcome == "proved"


@settings(max_examples=4)
@given(st.sampled_from([1, 2, 3, sp.oo]), st.sampled_from(["4", "2 n", "5 n/(n + 1)"]), st.integers(0, 2))
def test_every_measure_agrees_with_a_long_truncation(servers, second, back):
    routing, top = [[0.2, 0.5], [back / 10, 0]], 24
    network = sc.JacksonNetwork([1, 0.25], [5, second], routing, [servers, 1])
    rate = {"4": lambda n: 4, "2 n": lambda n: 2 * n, "5 n/(n + 1)": lambda n: 5 * n / (n + 1)}[second]
    states = {(m, n): None for m in range(top) for n in range(top - m)}
    index, q = {state: place for place, state in enumerate(states)}, np.zeros((len(states), len(states)))
    for (m, n), place in index.items():
        first = 5 * float(min(m, servers))
        jumps = {(m + 1, n): 1, (m, n + 1): 0.25, (m - 1, n + 1): 0.5 * first, (m - 1, n): 0.3 * first}
        for state, value in (
            jumps | {(m + 1, n - 1): back / 10 * rate(n), (m, n - 1): (1 - back / 10) * rate(n)}
        ).items():
            if state in index:
                q[place, [index[state], place]] += value, -value
    q[:, 0] = 1
    law, (m, n) = np.linalg.solve(q.T, np.eye(len(states))[0]), np.array(list(states)).T
    pi = network.stationary()
    for result, f in [
        (pi[2, 1], (m == 2) & (n == 1)),
        (pi.probability("n0 + n1 <= 2"), m + n <= 2),
        (pi.expect("n0 n1"), m * n),
        (network.mean_number()[1], n),
        (network.mean_queue()[0], np.maximum(m - float(servers), 0)),
        (network.mean_queue()[1], np.maximum(n - 1, 0) * (second != "2 n")),
        (network.mean_sojourn(), (m + n) / 1.25),
    ]:
        assert float(result) == pytest.approx(law @ f, abs=1e-8)


def test_a_load_of_one_has_no_stationary_law():
    critical = TANDEM.subs({"lambda": 2, "mu1": 3, "mu2": 2})
    assert not critical.stable() and critical.traffic()[2].value == 2
    for ask in (
        critical.stationary,
        critical.mean_number,
        critical.utilisation,
        critical.mean_sojourn,
        critical.reverse,
    ):
        with pytest.raises(sc.UndefinedError, match="at 2"):
            ask()
    with pytest.raises(sc.UndefinedError):
        TANDEM.mean_number()[1].subs({"mu2": "lambda"})
    with pytest.raises(sc.UndefinedError):
        FEEDBACK.traffic().subs({"r": 0, "p": 1, "q": 1})


def test_a_station_without_traffic_is_empty():
    network = FEEDBACK.subs({"p": 0})
    assert network.mean_number()[2].value == network.stationary()[0, 1].value == 0
    assert network.mean_sojourn(2).value == 1 / mu2
    assert network.station(2).mean_number().value == 0
    assert network.mean_wait().steps.verify()


def test_stations_as_queues():
    loop = FEEDBACK.subs({"r": "1/10", "q": "1/4"})
    assert loop.station(2).mean_sojourn().check(loop.mean_sojourn(2).value).outcome == "proved"
    shop = sc.JacksonNetwork([1, 0], [1, "3 n/(n + 1)"], [[0, 1], [0, 0]], [2, 1])
    assert [shop.station(i).stationary().mean().value for i in (0, 1)] == list(shop.mean_number().value.values())


def test_the_reversed_network_has_the_reversed_rates():
    network = FEEDBACK.subs({"a": 1, "mu1": 5, "mu2": 7, "r": 0.1, "p": 0.5, "q": 0.25})
    forward, backward = (model.lattice().truncate(1) for model in (network, network.reverse()))
    pi = sp.diag(*[network.stationary()[state].value for state in forward.states])
    gap = pi * backward.generator - (pi * forward.generator).T
    assert gap.is_diagonal() and dict(network.reverse().traffic().value) == dict(network.traffic().value)


def test_events_across_stations():
    pi = TANDEM.stationary()
    where = {"x": "lambda/mu1", "y": "lambda/mu2"}
    assert pi.probability("n1 > n2").check("x (1 - y)/(1 - x y)", where=where).outcome == "proved"
    assert pi.pgf("z").check("(1 - x)(1 - y)/((1 - x z)(1 - y z))", where=where).outcome == "proved"
    assert pi.variance()[1].check("x/(1 - x)^2", where=where).outcome == "proved"
    assert pi.subs({"mu2": "mu1"}).probability("n1 + n2 = k").check("(k + 1)(1 - x)^2 x^k", where={"x": "lambda/mu1"})


@pytest.mark.parametrize(
    "routing",
    [
        [[0, "p"], ["1/2", 0]],
        "[0 p; 1/2 0]",
        "a -> b: p; b -> a: 0.5",
        {"a": {"b": "p"}, "b": {"a": 0.5}},
        sp.Matrix([[0, sp.Symbol("p")], [0.5, 0]]),
    ],
)
def test_each_way_to_give_the_routing(routing):
    network = sc.JacksonNetwork({"a": 1}, {"a": 9, "b": 9}, routing)
    assert network.traffic()["b"].check("2 p/(2 - p)").outcome == "proved"


def test_own_symbols_come_back_and_results_pickle():
    a, mu, p = sp.symbols("a mu p")
    result = pickle.loads(pickle.dumps(sc.JacksonNetwork([a], [mu], [[p]]).mean_number()))
    assert sp.cancel(result[0].value - a / (mu * (1 - p) - a)) == 0
    assert result.steps.verify() and result[0].subs({a: 1, mu: 4, p: 0.5}).value == 1


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (([1, 0], [1, 1], [[0.5, 0.7], [0, 0]]), "station 0 sum to 6/5"),
        (([1, 0], [1, 1], [["p", "2 - p"], [0, 0]]), "station 0"),
        (([1, 0, 0], [1, 1, 1], {(0, 1): 0.5, (1, 2): 1, (2, 1): 1}), "never leave the network from 1, 2"),
        (([1, 0], [1, 1], [["p", "1 - p"], [1, 0]]), "never leave"),
        (([1, 0], [1, 1], {(1, 2): 1}), "Lists count from 0"),
        (([1], [1, 1], None), "arrivals has 1 entries"),
        (([0, 0], [1, 1], None), "No customer"),
        ((["1/(n + 1)"], [1], None), "only service rates"),
        (([1], ["n"], None, 2), "no number of servers"),
        (([1], ["abs(n - 2)"], None), "0 for some n"),
        (([1], [sc.Deterministic(1)], None), "Exponential"),
        (([1, 0], [1, 1], [[0, 1]]), "a row and a column"),
    ],
)
def test_bad_input(arguments, complaint):
    with pytest.raises(sc.ModelError, match=complaint):
        sc.JacksonNetwork(*arguments)


def test_a_refutation_keeps_the_normalising_factors_positive():
    tandem = sc.JacksonNetwork({1: "a"}, {1: "b", 2: "c"}, {(1, 2): 1})
    verdict = tandem.check_balance("(1 - a/b) (1 - a/c) (a/b)^n1 (a/c)^n2", "detailed")
    a, b, c = (verdict.counterexample[symbol] for symbol in sc.symbols("a b c"))
    assert verdict.outcome == "wrong"
    assert a < min(b, c)
    assert str(tandem.stationary().marginal(1)).startswith("π₁(n) = ")


def test_other_names_for_the_coordinates_are_not_passed_over():
    tandem = sc.JacksonNetwork({1: 1}, {1: 2, 2: 3}, {(1, 2): 1})
    law = tandem.stationary()
    for ask, typed in [(law.expect, "n^2"), (law.probability, "N1 > 2"), (tandem.check_balance, "2^(-m) 3^(-n)")]:
        with pytest.raises(sc.ModelError, match="coordinates are: n1, n2"):
            ask(typed)
    assert law.probability(lambda first, second: first > second).value == sp.Rational(2, 5)
    with pytest.warns(sc.SymctmcWarning, match="n1 for a constant"):
        sc.JacksonNetwork({1: 1}, {1: "mu min(n1, 2)"}, [[0]])
