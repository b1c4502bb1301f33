"""The certificates of networks and lattice chains pass right answers, and refute spoilt ones."""

import pytest
import sympy as sp

import symctmc as sc
from symctmc.certificates.certify import certify
from symctmc.chains.lattice import balance
from symctmc.chains.lattice.moves import Lattice
from symctmc.queues.networks import base, isolated_station, jackson, loss, stations
from symctmc.queues.networks.convolution import Convolution


def feedback():
    return sc.JacksonNetwork([1, 0], [3, 5], [[0, "1/2"], ["1/3", 0]], servers=[2, 1])


def cycle(population):
    return sc.ClosedNetwork(population, [1, 2, "3 n/(n + 1)"], [[0, 1, 0], [0, 0, 1], [1, 0, 0]], servers=["inf", 2, 1])


def links(size):
    return sc.LossNetwork({"A": size, "B": size}, {1: "A", 2: "B", 3: {"A": 1, "B": 2}}, [1, 2, 1], 1)


def guarded():
    return sc.LatticeChain("n", [(1, "a", "n < 300"), (-1, "b")])


QUESTIONS = {
    "traffic": lambda: sc.JacksonNetwork(["a", 0], ["b", "c"], [["1/4", "1/2"], [1, 0]]).traffic(),
    "a load of one": lambda: sc.JacksonNetwork(["1/10"], ["3/10"], [["2/3"]]).stable(),
    "a total rate": lambda: sc.JacksonNetwork(["a"], ["n/(n + 1)"], None).stable(),
    "waits": lambda: feedback().mean_wait(),
    "an event across stations": lambda: feedback().stationary().probability("n0 > n1"),
    "no traffic": lambda: sc.JacksonNetwork([1, 0], [2, 3], None).mean_sojourn(1),
    "a symbolic population": lambda: sc.ClosedNetwork("N", ["a", "b"], visits=[1, 2]).throughput(),
    "many customers": lambda: cycle(30).normalising_constant(),
    "a marginal": lambda: cycle(30).stationary().marginal(1).variance(),
    "few circuits": lambda: links(3).utilisation(),
    "tiny losses": lambda: links(40).blocking()[1],
    "a holding law": lambda: sc.LossNetwork("C", {"call": 1}, "a", sc.Uniform(0, 3)).blocking(),
    "partial balance": lambda: cycle(9).lattice().balance_equations("partial", at=(0, 2, 7)),
    "a symbolic wall": lambda: sc.LatticeChain("n", [(1, "a"), (-1, "b n")], region="n <= K").balance_equations(),
    "a far wall": lambda: guarded().balance_equations("detailed"),
}


@pytest.mark.parametrize("name", QUESTIONS)
def test_a_right_answer_is_checked(name):
    assert certify(QUESTIONS[name]()).outcome == "checked"


def spoil(monkeypatch, owner, name, change):
    right = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *args, **options: change(right(*args, **options)))


@pytest.mark.parametrize(
    ("owner", "name", "ask"),
    [
        (isolated_station.IsolatedStation, "mean", lambda: feedback().mean_number()),
        (isolated_station.IsolatedStation, "chance", lambda: feedback().stationary()),
        (jackson, "cancel_factor", lambda: feedback().mean_sojourn()),
        (Convolution, "throughput", lambda: cycle(3).throughput()),
        (Convolution, "constant", lambda: cycle(30).normalising_constant()),
        (loss.LossNetwork, "_share", lambda: links(20).blocking()),
        (balance, "_side", lambda: guarded().balance_equations()),
    ],
)
def test_an_answer_that_is_a_thousandth_out_is_refuted(monkeypatch, owner, name, ask):
    spoil(monkeypatch, owner, name, lambda value: value * sp.Rational(1001, 1000))
    assert certify(ask()).outcome == "failed"


def test_a_law_that_adds_up_to_one_must_still_be_in_balance(monkeypatch):
    right = base.Network._product_law

    def swapped(self, shown, meanings, working):
        first, second = self.coordinates
        return right(self, shown.xreplace({first: second, second: first}), meanings, working)

    monkeypatch.setattr(base.Network, "_product_law", swapped)
    assert certify(feedback().stationary()).outcome == "failed"


def test_a_weight_that_is_wrong_only_far_out_is_refuted(monkeypatch):
    n = stations.PRESENT
    spoil(monkeypatch, stations.Station, "weight", lambda weight: weight * sp.Piecewise((2, n > 27), (1, True)))
    assert certify(cycle(30).stationary()).outcome == "failed"


def test_equations_with_a_wall_in_the_wrong_place_are_refuted(monkeypatch):
    spoil(monkeypatch, Lattice, "allows", lambda condition: condition.xreplace({sp.Integer(300): sp.Integer(301)}))
    assert certify(guarded().balance_equations()).outcome == "failed"
