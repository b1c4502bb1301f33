"""How rates are read: where they vanish, where they are negative, and the finite chains that they give."""

import pytest
import sympy as sp

import symctmc as sc


@pytest.mark.parametrize(
    ("birth", "death", "message"),
    [
        ("5.5 - n", 1, "birth rate in state 6 is -1/2"),
        (1, "n - 3", "death rate in state 1 is -2"),
        ("n^2 - 30n + 100", 1, "birth rate in state 4"),
        ("100000.5 - n", 1, "birth rate in state 100001"),
        ("1/n", 1, "not defined in state 0"),
        ("a - b n", 1, "states with b\\*n > a"),
    ],
)
def test_a_bad_rate_names_the_state(birth, death, message):
    with pytest.raises(sc.ModelError, match=message):
        sc.BirthDeath(birth, death)


def test_births_that_run_out_end_the_chain():
    assert sc.BirthDeath("(3 - n) lambda", "mu").states == (0, 1, 2, 3)
    size = sc.symbols("K", integer=True)
    assert sc.BirthDeath("lambda (1 - n/K)", "mu").states == sp.Range(0, size + 1)


def test_a_rate_that_vanishes_inside_splits_the_chain():
    chain = sc.BirthDeath(1, "0 if n == 3 else 2")
    assert list(chain.classes().value.values()) == [False, True]
    pi = chain.stationary()
    assert [pi[state].value for state in (2, 3, 4)] == [0, sp.S.Half, sp.Rational(1, 4)]


def test_several_closed_classes_are_listed():
    with pytest.raises(sc.UndefinedError, match=r"\{0\} and \{N\}"):
        sc.BirthDeath("n (N - n)", "n (N - n)", upper="N").stationary()


def test_the_order_of_thresholds_is_part_of_the_condition():
    pi = sc.BirthDeath("lambda", "min(n, c) mu", upper="K").stationary()
    assert sc.check("K >= c", pi.condition)
    assert pi.subs({"c": 5, "K": 1, "lambda": 1, "mu": 1})[1].value == sp.S.Half


@pytest.mark.parametrize("birth", [[1, 2], lambda n: n + 1, "n + 1", r"1 + n"])
def test_ways_to_give_the_same_rates(birth):
    assert sc.BirthDeath(birth, [3, 4], upper=2).generator.tolist() == [[-1, 1, 0], [3, -5, 2], [0, 4, -4]]


def test_one_state():
    chain = sc.BirthDeath("lambda", "mu", lower=3, upper=3)
    assert (chain.stationary()[3].value, chain.stationary().mean().value) == (1, 3)
    assert chain.classify()["positive recurrent"]


def test_truncation():
    chain = sc.BirthDeath(1, 2, lower=-sp.oo)
    assert chain.truncate(range(-1, 2)).stationary()[-1].value == sp.Rational(4, 7)
    with pytest.raises(sc.ModelError, match="no lowest state"):
        chain.truncate(3)
    with pytest.raises(sc.LimitError):
        sc.BirthDeath(1, 2).truncate(10**9)


def test_lists_set_the_range_and_may_be_indexed_by_state():
    expected = sc.BirthDeath("3 - n", "min(n, 2)").generator
    for birth, death in ([3, 2, 1], [1, 2, 2]), ([3, 2, 1, 0], [0, 1, 2, 2]):
        assert sc.BirthDeath(birth, death).generator == expected
    with pytest.raises(sc.ModelError, match="list of 2"):
        sc.BirthDeath([3, 2, 1], [1, 2])


@pytest.mark.parametrize(
    "birth", [lambda n: 1 if n == 0 else 2, lambda n: 2 if n else 1, lambda n: 1 if n == 700 else 2]
)
def test_a_python_function_that_tests_the_state_is_never_taken_for_one_branch(birth):
    with pytest.raises(sc.ModelError, match="Write it as text"):
        sc.BirthDeath(birth, 3)
    assert sc.BirthDeath(birth, 3, upper=2).generator[0, 1] == birth(0)


def test_a_python_function_that_compares_the_state_with_a_symbol():
    size = sc.symbols("K", integer=True)
    with pytest.raises(sc.ModelError, match="Write it as text"):
        sc.BirthDeath(lambda n: 0 if n == size else 1, 2)
    assert sc.BirthDeath(lambda n: size - n, 2).states == sp.Range(0, size + 1)


@pytest.mark.parametrize(("birth", "top"), [("beta n (N - n)/N", "N"), ("lambda min(M, M + S - n)", "M + S")])
def test_other_births_that_run_out(birth, top):
    assert sc.check(top, sc.BirthDeath(birth, "n mu").states.stop - 1)
