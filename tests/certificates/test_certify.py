"""A wrong answer does not verify, though every equation of its working holds."""

import pickle
from dataclasses import replace

import pytest
import sympy as sp

import symctmc as sc
from symctmc.certificates.certify import certify
from symctmc.results.core.question import scope_of
from symctmc.results.core.result import inner, query_of
from symctmc.results.steps.derived import concluded
from symctmc.shapes.content import Entries

RING = sc.Chain("0 -> 1: a; 1 -> 2: b; 2 -> 0: 3; 1 -> 0: 1")
QUESTIONS = {
    "transition": lambda: RING.subs({"b": 1}).transition("t")[0, 1],
    "hitting": lambda: RING.hitting_time(2, start=0).variance(),
    "series": lambda: sc.BirthDeath("a", "n b").stationary().variance(),
    "extinction": lambda: sc.BirthDeath("n a", "n b").distribution("t", start=1)[0],
    "servers": lambda: sc.Queue("M/M/3", "a", "b").mean_wait(),
    "Pollaczek–Khinchine": lambda: sc.Queue("M/G/1", "a", sc.Uniform(0, 1)).mean_number(),
    "busy period": lambda: sc.Queue("M/M/1", "a", "b").busy_period().variance(),
    "transform": lambda: sc.Gamma("k", "a").laplace("s"),
    "derivative": lambda: RING.stationary()[0].diff("a"),
}


def answering(result, found):
    """Another answer to the question of `result`."""
    return sc.Result(found, scope_of(result), condition=inner(result).condition)._with_query(query_of(result))


def with_value(result, value):
    own = inner(result)
    return answering(result, concluded("guess", "Guess.", own.name, value, condition=own.condition))


@pytest.mark.parametrize("name", QUESTIONS)
def test_an_answer_that_is_off_by_one_part_in_ten_thousand_fails(name):
    result = QUESTIONS[name]()
    assert with_value(result, inner(result).value).steps.verify()
    spoilt = with_value(result, inner(result).value * sp.Rational(10001, 10000)).steps
    assert spoilt.faults() == []
    assert not spoilt.verify()
    assert not spoilt.audit()
    assert spoilt.audit()[-1].outcome == "failed"


def test_each_case_is_tested():
    result = sc.Uniform(0, "b").cdf("t")
    b, t = sc.symbols("b t")
    wrong_far_out = sp.Piecewise((t / b, t < b), (1, t < 500 * b), (sp.Rational(9, 10), True))
    assert certify(with_value(result, wrong_far_out)).outcome == "failed"


def test_the_last_entry_of_a_table_is_tested():
    result = sc.Chain({(n, n + 1): 1 for n in range(60)} | {(60, 0): 2}).mean_hitting_time(0)
    table = inner(result).content
    spoilt = Entries(table.entries, lambda state: table.entries[state] + int(state == 60))
    assert certify(result).outcome == "checked"
    assert certify(answering(result, replace(table, entries=spoilt))).outcome == "failed"


def test_an_answer_that_cannot_be_tested_does_not_verify():
    far = sc.Geometric("1e-6").quantile("1/2").steps
    assert (far.verify(), far.audit()[-1].outcome) == (False, "not checked")


def test_the_audit_names_theorems_and_shows_as_a_table():
    audit = sc.Queue("M/G/1", "a", sc.Uniform(0, 1)).mean_number().steps.audit()
    assert any(row.outcome == "quoted" and "Pollaczek" in row.how for row in audit)
    assert [row.step for row in audit] == [*range(1, len(audit)), None]
    assert "| step" in audit._repr_markdown_()
    assert pickle.loads(pickle.dumps(audit)) == audit


@pytest.mark.parametrize(("birth", "death"), [(2, 1), (1, 1), (1, 2), ("2 n", "n")])
def test_the_limit_of_a_chain_that_may_drift_away(birth, death):
    assert sc.BirthDeath(birth, death).distribution("oo", start=2)[0].steps.verify()


def test_a_general_function_that_must_be_integrable():
    assert sc.PoissonProcess("a").laplace_functional(sp.Function("g")).steps.verify()


def test_the_derivative_of_a_wrong_formula_fails():
    result = RING.stationary()[0]
    assert certify(with_value(result, 2 * inner(result).value).diff("a")).outcome == "failed"
