"""A proposed measure against the balance equations of a finite chain."""

import sympy as sp

import symctmc as sc

CYCLE = sc.Chain("a -> b: 1; b -> c: 2; c -> a: 3")


def test_the_failing_equation_is_named_with_both_flows():
    verdict = CYCLE.check_balance([6, 3, 1])
    assert (verdict.outcome, verdict.place, verdict.claimed, verdict.expected) == ("wrong", "a", 6, 3)


def test_global_balance_without_detailed_balance():
    assert CYCLE.check_balance([6, 3, 2]).outcome == "proved"
    verdict = CYCLE.check_balance([6, 3, 2], "detailed")
    assert verdict.place == ("a", "b") and "not reversible" in verdict.hint


def test_the_jump_chains_measure_is_recognised():
    assert "jump chain" in CYCLE.check_balance([1, 1, 1]).hint


def test_the_counterexample_is_in_the_users_symbols():
    a, b = sp.symbols("a b")
    verdict = sc.Chain({(0, 1): a, (1, 0): b}).check_balance([a, b])
    assert set(verdict.counterexample) == {a, b} and "flow out minus flow in" in verdict.hint


def test_what_is_no_measure_is_wrong():
    assert not CYCLE.check_balance([0, 0, 0])
    assert not CYCLE.check_balance([-6, -3, -2])
