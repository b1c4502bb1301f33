"""Refusals, interrupts, progress and sweeps, as a user of `Chain` meets them."""

import io
import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest
import sympy as sp

import symctmc as sc
from benchmarks.workloads import blocking_tandem, complete, dense_integers, finite_queue, independent_machines
from symctmc import progress

QUESTIONS = {
    "stationary": lambda chain: chain.stationary()[chain.states[0]].value,
    "hitting": lambda chain: chain.mean_hitting_time(chain.states[-1])[chain.states[0]].value,
    "transition": lambda chain: chain.transition()[chain.states[0], chain.states[0]].value,
}


@pytest.mark.parametrize("question", QUESTIONS)
def test_an_enormous_answer_is_refused_with_advice(question):
    with pytest.raises(sc.LimitError, match=r"spanning tree.*Give numbers.*Limits\(terms="):
        QUESTIONS[question](sc.Chain(complete(10)))


@pytest.mark.parametrize("question", QUESTIONS)
def test_a_large_chain_in_a_few_symbols_is_refused(question):
    with pytest.raises(sc.LimitError, match="truncate the chain"):
        QUESTIONS[question](sc.Chain(blocking_tandem(20)))


def test_a_short_answer_passes_however_many_trees_there_are():
    rates = [sc.symbols(f"f{i} r{i}") for i in range(8)]
    assert QUESTIONS["stationary"](sc.Chain(independent_machines(8))) == sp.Mul(*[r / (f + r) for f, r in rates])


def test_the_advice_to_give_numbers_works():
    chain = sc.Chain(complete(10))
    numbers = dict.fromkeys(chain.generator.free_symbols - {sc.symbols("k01")}, 1)
    assert QUESTIONS["stationary"](chain.subs(numbers)) == 1 / (sc.symbols("k01") + 9)


@pytest.mark.parametrize(
    ("rates", "limit", "low"),
    [
        (complete(6), "terms", 1000),
        (complete(6), "terms", 2000),
        (blocking_tandem(4), "operations", 10_000),
        (dense_integers(40), "operations", 1000),
        (finite_queue(1, 1000, "999", "1000"), "megabytes", 0.5),
    ],
)
def test_each_limit_can_be_lowered_and_raised(rates, limit, low):
    with pytest.raises(sc.LimitError, match=rf"Limits\({limit}="):
        QUESTIONS["stationary"](sc.Chain(rates, limits=sc.Limits(**{limit: low})))
    assert QUESTIONS["stationary"](sc.Chain(rates, limits=sc.Limits(**{limit: float("inf")}))) != 0


@pytest.mark.parametrize("question", QUESTIONS)
def test_an_interrupt_anywhere_leaves_the_model_usable(question):
    rates = blocking_tandem(1) if question == "transition" else blocking_tandem(3)
    expected, interrupts = QUESTIONS[question](sc.Chain(rates)), 0
    for delay in (3, 30, 100, 200, 300, 500, 700, 1000, 1400, 2000, 3000):
        chain, countdown = sc.Chain(rates), iter(range(delay, -1, -1))

        def interrupt(frame, event, argument, countdown=countdown):
            ours = event == "call" and frame.f_globals["__name__"].startswith("symctmc.")
            if ours and not frame.f_code.co_name.startswith(("<", "tracked", "__exit__")) and not next(countdown):
                raise KeyboardInterrupt

        sys.setprofile(interrupt)
        try:
            QUESTIONS[question](chain)
        except KeyboardInterrupt:
            interrupts += 1
        finally:
            sys.setprofile(None)
        assert QUESTIONS[question](chain) == expected
    assert interrupts >= 6


class Terminal(io.StringIO):
    def isatty(self):
        return True


def shown(monkeypatch, stream, quiet_seconds):
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(progress, "_QUIET_SECONDS", quiet_seconds)
    sc.Chain(blocking_tandem(3)).stationary()
    return stream.getvalue()


def test_a_long_solve_shows_progress_in_a_terminal_and_clears_it(monkeypatch):
    text = shown(monkeypatch, Terminal(), 0)
    assert "Substituting back: 1 of " in text
    assert not text.split("\r")[-2].strip()


def test_nothing_is_shown_when_quick_or_not_interactive(monkeypatch):
    assert shown(monkeypatch, Terminal(), 10**6) == shown(monkeypatch, io.StringIO(), 0) == ""


def test_a_notebook_gets_a_display_that_is_updated_and_emptied(monkeypatch):
    ipython, display = pytest.importorskip("IPython"), pytest.importorskip("IPython.display")
    updates = []

    class Handle:
        kernel = None

        def update(self, data, raw):
            updates.append(data["text/plain"])

    monkeypatch.setattr(ipython, "get_ipython", Handle)
    monkeypatch.setattr(display, "display", lambda *data, **options: Handle())
    assert shown(monkeypatch, Terminal(), 0) == ""
    assert any(update.startswith("Substituting back") for update in updates)
    assert updates[-1] == ""


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["threads", "processes"])
def test_a_sweep_runs_in_a_pool(kind):
    chain = sc.Chain(blocking_tandem(2))
    results = [chain.stationary()[0, 0], chain.distribution(1, (0, 0))[0, 0]]
    points = [{"a": a, "m1": 2, "m2": 3} for a in (1, 2, 3)]
    spawn = multiprocessing.get_context("spawn")
    with ThreadPoolExecutor(3) if kind == "threads" else ProcessPoolExecutor(1, spawn) as pool:
        for result in results:
            assert [float(r) for r in pool.map(result.subs, points)] == [float(result.subs(p)) for p in points]
        with pytest.raises(sc.LimitError, match="spanning tree"):
            pool.submit(sc.Chain(complete(10)).stationary).result()
