"""Every question on random chains, against dense numerical linear algebra."""

import mpmath as mp
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import symctmc as sc
from tests.chains.reference import DIGITS, LATE, agrees, exponential, generators, integral, stopped, worked

few = settings(max_examples=12)


@few
@given(generators(4))
def test_transition_and_occupation_at_a_time(q):
    chain, p, times = sc.Chain(q), exponential(q, 0.5), integral(q, 0.5)
    last = len(q) - 1
    assert all(agrees(chain.transition("1/2")[0, y], p[0, y]) for y in chain.states)
    assert agrees(chain.occupation_time(0, "1/2")[last], times[0, last])
    assert mp.mnorm(mp.matrix(chain.transition("1/2").evalf().tolist()) - p) < 1e-13
    assert worked(chain.transition()[0, last])


@given(generators())
def test_limit_and_absorption(q):
    chain, late = sc.Chain(q), exponential(q, LATE)
    limit, ends = chain.limit(0), chain.absorption()
    assert all(agrees(limit[y], late[0, y]) for y in chain.states)
    with mp.workdps(DIGITS):
        for x, end in ends.keys():  # noqa: SIM118
            assert agrees(ends[x, end], sum(late[x, y] for y in (end if isinstance(end, frozenset) else [end])))
    assert worked(limit) and worked(ends)


@few
@given(generators())
def test_hitting_probabilities_and_times(q):
    chain, goal = sc.Chain(q), len(q) - 1
    late, times = exponential(stopped(q, {goal}), LATE), integral(stopped(q, {goal}), LATE)
    chances, means, spent = (
        chain.hitting_probability(goal),
        chain.mean_hitting_time(goal),
        chain.occupation_time(0, until=goal),
    )
    with mp.workdps(DIGITS):
        for x in range(goal):
            assert agrees(chances[x], late[x, goal])
            mean = sum(times[x, y] for y in range(goal))
            assert means[x].value is sp.oo if late[x, goal] < 1 - 1e-9 else agrees(means[x], mean)
            assert spent[x].value is sp.oo if late[0, x] > 1e-9 else agrees(spent[x], times[0, x])
    assert all(map(worked, (chances, means, spent, chances[0], means[0], spent[0])))


@few
@given(generators(4))
def test_the_law_of_a_hitting_time(q):
    goal, halted = len(q) - 1, stopped(q, {len(q) - 1})
    law = sc.Chain(q).hitting_time(goal, {0: "2/3", goal: "1/3"})
    with mp.workdps(DIGITS):
        start = mp.matrix([[mp.mpf(2) / 3, *[0] * (goal - 1), mp.mpf(1) / 3]])
        now = start * exponential(halted, 1)
        assert agrees(law.cdf(1), now[goal])
        assert agrees(law.pdf(1), (now * mp.matrix(halted))[goal])
        assert agrees(law.pdf(0), (start * mp.matrix(halted))[goal])
        assert agrees(law.laplace(2), 2 * (start * (2 * mp.eye(len(q)) - mp.matrix(halted)) ** -1)[goal])
        reached = (start * exponential(halted, LATE))[goal]
        assert agrees(law.cdf(sp.oo), reached)
        if reached < 1 - 1e-9:
            assert law.moment(2).value is sp.oo
        else:
            times = integral(halted, LATE)[:goal, :goal]
            assert agrees(law.moment(2), 2 * sum(start[:, :goal] * times * times))
    assert worked(law.cdf()) and worked(law.moment(2))


@few
@given(generators(3), st.integers(0, 3), st.integers(0, 3))
def test_a_symbolic_formula_is_right_wherever_its_condition_holds(q, x, y):
    a, b = sc.symbols("a b")
    symbolic = sp.Matrix(q).applyfunc(lambda rate: {2: a, 3: b}.get(rate, max(rate, 0)))
    symbolic -= sp.diag(*symbolic * sp.ones(len(q), 1))
    p, point = sc.Chain(symbolic).transition(1)[0, len(q) - 1], {a: x, b: y}
    expected = exponential(symbolic.subs(point).tolist(), 1)[0, len(q) - 1]
    if used := {symbol: value for symbol, value in point.items() if symbolic.has(symbol)}:
        assert agrees(p.subs(used), expected)
        assert abs(p.lambdify(*used)(*used.values()) - expected) < 1e-14
    if x and y and p.condition.subs(point):
        assert abs(p.value.subs(point).evalf() - expected) < 1e-12
