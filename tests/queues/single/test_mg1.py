"""M/G/1, against an explicit chain with the service in two phases, and against published values."""

import pytest
import sympy as sp

import symctmc as sc

TOP = 45


def phases(state):
    """M/E₂/1 with arrival rate 1 and two phases of rate 6; the state is the number of phases still to do."""
    if state + 2 <= 2 * TOP:
        yield state + 2, 1
    if state:
        yield state - 1, 6


QUEUE = sc.Queue("M/G/1", 1, sc.Erlang(2, 6))
PHASES = sc.Chain.from_rule(0, phases)


def customers(state):
    return (state + 1) // 2


def test_the_law_of_the_number():
    ours, exact = QUEUE.stationary(), PHASES.stationary()
    for number in range(4):
        assert float(ours[number]) == pytest.approx(float(exact.probability(lambda s, j=number: customers(s) == j)))
    assert float(ours.probability("n >= 2")) == pytest.approx(float(exact.probability("n >= 3")))
    assert float(ours.expect("n^2")) == pytest.approx(float(exact.expect(lambda s: customers(s) ** 2)))
    assert float(ours.pgf("1/2")) == pytest.approx(float(exact.expect(lambda s: sp.S.Half ** customers(s))))
    assert float(QUEUE.mean_number()) == pytest.approx(float(exact.expect(customers)))


def test_the_wait_is_the_work_that_an_arrival_finds():
    exact, wait = PHASES.stationary(), QUEUE.waiting_time()
    assert float(wait.laplace(2)) == pytest.approx(float(exact.expect("(3/4)^n")))
    assert float(wait.moment(2)) == pytest.approx(float(exact.expect("n (n + 1)/36")))
    assert wait.cdf(0).value == sp.Rational(2, 3)


def test_the_busy_period():
    exact = PHASES.hitting_time(0, start=2)
    for order in (1, 2, 3):
        assert float(QUEUE.busy_period().moment(order)) == pytest.approx(float(exact.moment(order)))


def test_deterministic_service():
    queue, where = sc.Queue("M/D/1"), {"rho": "lambda/mu"}
    assert queue.mean_wait().check("rho/(2 mu (1 - rho))", where)
    assert queue.stationary()[2].check("(1 - rho)(e^(2 rho) - (1 + rho) e^rho)", where)
    wait = queue.waiting_time().subs({"lambda": "1/2", "mu": 1})
    assert float(wait.cdf("1/2")) == pytest.approx(0.5 * float(sp.exp(sp.Rational(1, 4))))
    assert float(wait.cdf(30)) == pytest.approx(1)


def test_a_general_law_gives_the_formula_and_moments_give_what_they_can():
    assert sc.Queue("M/G/1", "lambda", sc.General()).mean_wait().check("lambda m2/(2(1 - lambda m1))")
    queue = sc.Queue("M/G/1", 1, sc.Moments("1/2", "1/2"))
    assert queue.stationary()[0].value == sp.S.Half
    with pytest.raises(sc.UndefinedError, match="moments"):
        queue.stationary()[1]


def test_an_infinite_second_moment_makes_the_mean_wait_infinite():
    assert sc.Queue("M/G/1", "1/10", sc.Density("2/t^3", lower=1)).mean_wait().value == sp.oo


def test_without_waiting_only_the_mean_service_time_matters():
    uniform = sc.Uniform(0, 1)
    assert sc.Queue("M/G/3/3", 4, uniform).blocking().value == sc.Queue("M/M/3/3", 4, 2).blocking().value
    assert sc.Queue("M/G/inf", 4, uniform).sojourn_time().variance().value == sp.Rational(1, 12)


def test_steps_verify():
    for result in (QUEUE.stationary()[2], QUEUE.stationary().pgf("z"), QUEUE.classify(), QUEUE.waiting_time().cdf("t")):
        assert result.steps.verify()
