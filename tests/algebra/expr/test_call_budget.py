import contextlib
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
import sympy as sp

from symctmc.algebra.expr.call_budget import attempt


def calls(count):
    def step():
        pass

    for _ in range(count):
        step()
    return "done"


def test_the_budget_counts_calls():
    assert attempt(lambda: calls(90), 100) == "done"
    assert attempt(lambda: calls(110), 100) is None


def test_an_inner_failure_leaves_the_outer_attempt_running_and_counting():
    assert attempt(lambda: (attempt(lambda: calls(500), 50), calls(100)), 200) == (None, "done")
    assert attempt(lambda: (attempt(lambda: calls(500), 50), calls(1000)), 200) is None


def test_inner_attempts_spend_the_outer_budget():
    assert attempt(lambda: [attempt(lambda: calls(40), 50) for _ in range(100)], 200) is None
    assert attempt(lambda: (attempt(lambda: calls(1000), 5000), calls(1)), 200) is None


def test_counting_goes_on_after_a_handler_swallows_the_stop():
    def stubborn():
        try:  # noqa: SIM105
            calls(1000)
        except BaseException:
            pass
        return calls(1000)

    assert attempt(stubborn, 100) is None


@contextlib.contextmanager
def hooked(get, install):
    seen, previous = [], get()

    def hook(frame, event, argument):
        seen.append(frame.f_code.co_name)

    install(hook)
    try:
        yield seen
        assert get() is hook
    finally:
        install(previous)


def test_a_tracer_keeps_its_hook_and_sees_the_work():
    with hooked(sys.gettrace, sys.settrace) as seen:
        assert attempt(lambda: calls(110), 100) is None
        assert attempt(lambda: calls(90), 100) == "done"
    assert "step" in seen


def test_a_tracer_and_a_profiler_together_get_their_hooks_back():
    with hooked(sys.gettrace, sys.settrace), hooked(sys.getprofile, sys.setprofile):
        assert attempt(lambda: calls(110), 100) is None


def test_threads_have_budgets_of_their_own():
    with ThreadPoolExecutor(4) as pool:
        outcomes = list(pool.map(lambda count: attempt(lambda: calls(count), 30_000), [20_000, 40_000] * 4))
    assert outcomes == ["done", None] * 4


@pytest.mark.parametrize(
    "work",
    [
        lambda: sp.Integer(3) ** 10**10,
        lambda: sp.Rational(2, 3) ** -(10**10),
        lambda: sp.factorial(10**9),
        lambda: sp.gamma(sp.Rational(10**9 + 1, 2)),
        lambda: sp.binomial(10**10, 10**9),
        lambda: sp.exp(sp.exp(sp.exp(30, evaluate=False), evaluate=False), evaluate=False).evalf(),
        lambda: sp.Poly(sp.Symbol("x") ** 10**10 + 1),
    ],
)
def test_enormous_numbers_are_not_begun(work):
    assert attempt(work) is None


def test_repeated_squaring_is_stopped():
    def squares():
        number = sp.Integer(3)
        while True:
            number *= number

    assert attempt(squares) is None


def test_large_arguments_with_small_values_pass():
    assert attempt(lambda: (sp.Integer(-1) ** 10**10, sp.binomial(10**10, 10**10 - 1))) == (1, 10**10)


def test_an_interrupt_passes_through_and_removes_the_hook():
    def interrupted():
        raise KeyboardInterrupt

    hooks = sys.gettrace(), sys.getprofile()
    with pytest.raises(KeyboardInterrupt):
        attempt(interrupted)
    assert (sys.gettrace(), sys.getprofile()) == hooks


@pytest.mark.filterwarnings("error")
def test_a_finaliser_is_left_to_finish():
    finished = []

    class Noisy:
        def __del__(self):
            finished.append(calls(500))

    assert attempt(lambda: (bool(Noisy()), calls(1)), 100) is None
    assert finished == ["done"]
