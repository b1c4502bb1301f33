"""Whatever a release has pickled opens in a new process, and behaves as if it had just been made."""

import multiprocessing
import pickle
import pickletools
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pytest
import sympy as sp

import symctmc as sc
from symctmc import saving
from tests.saving.specimens import SOURCES, read_archive, setting

ARCHIVES = sorted((Path(__file__).parents[1] / "data" / "pickles").glob("format-*.zip"))

QUESTIONS = {
    sc.Chain: ["it.states", "it.jump_matrix()", "it.assumptions"],
    sc.BirthDeath: ["it.invariant_measure()"],
    sc.LatticeChain: ["it.balance_equations()"],
    sc.Queue: ["it.throughput()"],
    (sc.JacksonNetwork, sc.ClosedNetwork, sc.LossNetwork): ["it.stationary().steps"],
    sc.PoissonProcess: ["it.rate", "it.condition", "it.steps", "it.count(0, 3).mean()", "it.count().mean()"],
    sc.Streams: ["it.count(1)"],
    sc.RenewalProcess: ["it.rate()"],
    sc.AlternatingProcess: ["it.fraction()"],
    (sc.AgeReplacement, sc.BatchDispatch): ["it.cost(2)"],
    (sc.StateLaw, sc.TimeLaw): ["it.mean()"],
    sc.Derivation: ["it.latex()", "it.verify()"],
    sc.Diagram: ["it.svg()"],
    sc.Document: ["it.latex()"],
    sc.Verdict: ["it.counterexample", "it.latex()"],
}
# Wording and notation may improve, and a loaded result keeps its own; so results are compared by what they say.
OF_A_RESULT = [
    "it.value",
    "it.condition",
    "it.steps",
    "it.subs({'a': '1/2'}).value",
    "it.subs({'a': '1/2'}).condition",
    "[(entry.value, entry.condition, entry.steps) for _, entry in it.items()]",
]


def answers(it):
    asked = [question for kind, questions in QUESTIONS.items() if isinstance(it, kind) for question in questions]
    if isinstance(it, sc.Result):
        asked += [*OF_A_RESULT, "[isinstance(it, kind) for kind in (sc.StateLaw, sc.CountLaw, sc.TimeLaw)]"]
    elif type(it).__name__ == "NumericFunction":
        asked += ["it", "it(*[1] * repr(it).count(','), 1)"]
    else:
        asked += ["type(it)", "it", *["it.subs({'a': '1/2'})"] * hasattr(it, "assumptions")]
    found = {}
    for question in asked:
        try:
            found[question] = repr(eval(question, {"it": it, "sc": sc}))
        except (sc.SymctmcError, TypeError) as error:
            found[question] = repr(error)
    return found


def differences(pickles):
    """Run in a new process, in which everything is loaded before anything is made."""
    warnings.simplefilter("ignore")
    loaded = {source: pickle.loads(data) for source, data in pickles.items()}
    names, found = setting(), []
    for source, it in loaded.items():
        got, expected = answers(it), answers(eval(source, names))
        found += [(source, key, got.get(key), expected[key]) for key in expected if got.get(key) != expected[key]]
        pickle.loads(pickle.dumps(it))
    return found


def in_a_new_process(work, *arguments):
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


@pytest.mark.slow
@pytest.mark.parametrize("archive", ARCHIVES, ids=lambda path: path.stem)
def test_stored_pickles_answer_as_new_objects_do(archive):
    assert in_a_new_process(differences, read_archive(archive)) == []


@pytest.mark.parametrize("archive", ARCHIVES, ids=lambda path: path.stem)
def test_every_stored_pickle_opens_and_a_sample_answers(archive):
    pickles = read_archive(archive)
    assert len([pickle.loads(data) for data in pickles.values()]) > 190
    assert differences(dict(list(pickles.items())[::60])) == []


def test_the_present_format_is_stored():
    assert ARCHIVES[-1].stem == f"format-{saving.FORMAT}"


@pytest.mark.slow
def test_a_pickle_names_nothing_of_ours_but_restore():
    names = setting()
    for source in SOURCES:
        words = [word for _, word, _ in pickletools.genops(pickle.dumps(eval(source, names))) if isinstance(word, str)]
        assert {word for word in words if word.startswith("symctmc")} <= {"symctmc.saving", "symctmc.errors"}, source


def mean_count(process):
    return process.count(0, 3).mean().value


@pytest.mark.slow
def test_a_process_in_time_works_in_a_spawned_worker():
    assert in_a_new_process(mean_count, sc.PoissonProcess("2t")) == 9


def test_a_loaded_table_keeps_the_conditions_and_steps_of_its_entries():
    law = sc.Chain("0 -> 1: a; 1 -> 2: b").distribution("t", 0)
    loaded = pickle.loads(pickle.dumps(law))
    assert loaded[0].condition is sp.true and loaded[1].condition == sp.Ne(*sc.symbols("a b"))
    assert list(loaded[0].steps) == list(law[0].steps) != list(law.steps)


def test_a_loaded_result_has_its_value_without_solving(monkeypatch):
    data = pickle.dumps(sc.Chain("a <-> b: 1, 2").stationary())
    monkeypatch.setattr("symctmc.chains.finite.model.stationary", None)
    loaded = pickle.loads(data)
    assert loaded["a"].value == sp.Rational(2, 3) and "2/3" in repr(loaded)


def test_a_later_format_is_refused_by_name(monkeypatch):
    with monkeypatch.context() as later:
        later.setattr(saving, "FORMAT", saving.FORMAT + 1)
        data = pickle.dumps(sc.Exponential(1))
    with pytest.raises(sc.ModelError, match="Upgrade"):
        pickle.loads(data)
