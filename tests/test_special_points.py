"""`subs`, plain `.value` and `lambdify` against mpmath, at 0, at ∞ and on the boundaries of conditions.

Rates are drawn from a few small numbers, so that ties such as λ = μ and λ = cμ are common. The numbers to compare with
come from matrix exponentials, direct sums and quadrature, which share no code with the package.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import product

import mpmath as mp
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import symctmc as sc

HALF = sp.S.Half
RATE, RATE_OR_0, TIME, SIZE, CHANCE = (1, 2), (0, 1, 2), (0, HALF, sp.oo), (1, 2, 3), (0, HALF, 1)
# Far past every transient of a small chain.
LATE = 400


def chain_law(rates, size, start, t):
    q = mp.zeros(size)
    for (i, j), rate in rates.items():
        q[i, j] += rate
        q[i, i] -= rate
    return mp.expm(q * min(t, LATE))[start, :]


def ladder(birth, death, top):
    top = int(top)
    return {(n, n + 1): birth(n) for n in range(top)} | {(n + 1, n): death(n + 1) for n in range(top)}


def balance_mean(f, birth, death, top=160):
    """E[f(X)] by detailed balance; None if the weights of an unbounded chain do not die out."""
    weights = [mp.mpf(1)]
    for n in range(int(top)):
        weights.append(weights[-1] * birth(n) / death(n + 1))
    if top == 160 and weights[-1] > 1e-20:
        return None
    return mp.fsum(f(n) * weight for n, weight in enumerate(weights)) / mp.fsum(weights)


def extinct_by(a, b, t):
    """One founder's chance q, from the backward equation q′ = (1 − q)(b − aq)."""
    if t == mp.inf:
        return 0 if b == 0 else 1 if a <= b else b / a
    with mp.workdps(15):
        return mp.odefun(lambda _, q: (1 - q) * (b - a * q), 0, 0)(t)


def poisson(mean, k):
    return 0 if mean == mp.inf else mp.exp(-mean) * mean**k / mp.factorial(k)


def arrivals(a, b, t):
    """∫ a·e^(−bu) du up to t."""
    return a * (mp.quad(lambda u: mp.exp(-b * u), [0, t]) if b else t) if a else 0


def in_series(rates, t):
    """The chance that exponential stages with these rates are all over by t."""
    return chain_law({(i, i + 1): rate for i, rate in enumerate(rates)}, len(rates) + 1, 0, t)[len(rates)]


def decayed(s, x):
    return 1 if x == 0 or s == 0 else mp.exp(-s * x)


@dataclass(frozen=True)
class Question:
    ask: Callable[[], sc.Result]
    values: dict[str, tuple]
    truth: Callable  # None where the quantity does not exist


QUESTIONS = {
    "two stages": Question(
        lambda: sc.Chain("0 -> 1: a; 1 -> 2: b").transition("t")[0, 1],
        {"a": RATE_OR_0, "b": RATE_OR_0, "t": TIME},
        lambda a, b, t: chain_law({(0, 1): a, (1, 2): b}, 3, 0, t)[1],
    ),
    "a cycle that may oscillate": Question(
        lambda: sc.Chain("0 -> 1: 1; 1 -> 2: 1; 2 -> 0: a").transition("t")[0, 0],
        {"a": (0, 1, 4, 5), "t": TIME},
        lambda a, t: chain_law({(0, 1): 1, (1, 2): 1, (2, 0): a}, 3, 0, t)[0],
    ),
    "absorption": Question(
        lambda: sc.Chain("0 <-> 1: a, 1; 1 -> 2: b; 0 -> 3: c").hitting_probability(2)[0],
        {"a": RATE_OR_0, "b": RATE_OR_0, "c": RATE_OR_0},
        lambda a, b, c: chain_law({(0, 1): a, (1, 0): 1, (1, 2): b, (0, 3): c}, 4, 0, mp.inf)[2],
    ),
    "a hitting time": Question(
        lambda: sc.Chain("0 -> 1: a; 1 -> 2: b; 1 -> 3: c").hitting_time(2, 0).cdf("t"),
        {"a": RATE_OR_0, "b": (0, 1), "c": (0, 1), "t": TIME},
        lambda a, b, c, t: chain_law({(0, 1): a, (1, 2): b, (1, 3): c}, 4, 0, t)[2],
    ),
    "extinction": Question(
        lambda: sc.BirthDeath("a n", "b n").distribution("t", start=2)[0],
        {"a": RATE_OR_0, "b": RATE_OR_0, "t": TIME},
        lambda a, b, t: extinct_by(a, b, t) ** 2,
    ),
    "immigration and death": Question(
        lambda: sc.BirthDeath("a", "b n").distribution("t", start=0)[1],
        {"a": RATE_OR_0, "b": RATE_OR_0, "t": TIME},
        lambda a, b, t: poisson(arrivals(a, b, t), 1),
    ),
    "two urns": Question(
        lambda: sc.BirthDeath("a (N - n)", "b n").distribution("t", start=0)[1],
        {"a": (0, 1), "b": RATE_OR_0, "N": (1, 3), "t": TIME},
        lambda a, b, N, t: chain_law(ladder(lambda n: a * (N - n), lambda n: b * n, N), int(N) + 1, 0, t)[1],
    ),
    "a finite room": Question(
        lambda: sc.BirthDeath("a", "b", upper="N").stationary().mean(),
        {"a": RATE_OR_0, "b": RATE, "N": (0, 1, 3, sp.oo)},
        lambda a, b, N: balance_mean(lambda n: n, lambda n: a, lambda n: b, min(N, 160)),
    ),
    "ruin": Question(
        lambda: sc.BirthDeath("a if n > 0 else 0", "b if n < N else 0", upper="N").hitting_probability(0)[1],
        {"a": RATE_OR_0, "b": RATE_OR_0, "N": SIZE},
        lambda a, b, N: chain_law(ladder(lambda n: a * (n > 0), lambda n: b * (n < N), N), int(N) + 1, 1, mp.inf)[0],
    ),
    "M/M/c": Question(
        lambda: sc.Queue("M/M/c", "a", "b").delay_probability(),
        {"a": RATE_OR_0, "b": RATE, "c": SIZE},
        lambda a, b, c: balance_mean(lambda n: n >= c, lambda n: a, lambda n: b * min(n, c)),
    ),
    "M/M/2/K": Question(
        lambda: sc.Queue("M/M/2/K", "a", "b").blocking(),
        {"a": RATE_OR_0, "b": RATE, "K": (2, 3)},
        lambda a, b, K: balance_mean(lambda n: n == K, lambda n: a, lambda n: b * min(n, 2), K),
    ),
    "the wait in M/M/1": Question(
        lambda: sc.Queue("M/M/1", "a", "b").waiting_time().survival("t"),
        {"a": RATE_OR_0, "b": RATE, "t": TIME},
        lambda a, b, t: balance_mean(lambda n: n and mp.gammainc(n, b * t, regularized=True), lambda n: a, lambda n: b),
    ),
    "a sum of times": Question(
        lambda: (sc.Exponential("a") + sc.Exponential("b")).cdf("t"),
        {"a": RATE, "b": RATE, "t": TIME},
        lambda a, b, t: in_series([a, b], t),
    ),
    "Erlang": Question(
        lambda: sc.Erlang("k", "a").cdf("t"),
        {"k": SIZE, "a": RATE, "t": TIME},
        lambda k, a, t: in_series([a] * int(k), t),
    ),
    "a uniform transform": Question(
        lambda: sc.Uniform("a", "a + b").laplace("s"),
        {"a": (0, 1), "b": RATE, "s": TIME},
        lambda a, b, s: mp.quad(lambda x: decayed(s, x), [a, a + b]) / b,
    ),
    "a Pareto mean": Question(
        lambda: sc.Pareto("p", 1).mean(),
        {"p": (HALF, 1, 2)},
        lambda p: mp.inf if p <= 1 else 1 + mp.quad(lambda x: x**-p, [1, mp.inf]),
    ),
    "a mixture with an atom": Question(
        lambda: sc.Mixture(["q", "1 - q"], [sc.Deterministic("d"), sc.Exponential(1)]).cdf("t"),
        {"q": CHANCE, "d": (0, HALF, 1), "t": TIME},
        lambda q, d, t: q * (t >= d) + (1 - q) * in_series([1], t),
    ),
    "a count": Question(
        lambda: sc.PoissonProcess("a").count("T")["k"],
        {"a": RATE_OR_0, "T": (0, HALF), "k": (0, 1, 2)},
        lambda a, T, k: poisson(a * T, k),
    ),
    "a count at a fading rate": Question(
        lambda: sc.PoissonProcess("a exp(-b t)").count("T")[1],
        {"a": (0, 1), "b": RATE_OR_0, "T": TIME},
        lambda a, b, T: None if arrivals(a, b, T) == mp.inf else poisson(arrivals(a, b, T), 1),
    ),
    "an arrival time": Question(
        lambda: sc.PoissonProcess("a").arrival_time(2).cdf("t"),
        {"a": RATE, "t": TIME},
        lambda a, t: in_series([a, a], t),
    ),
}


@cache
def answer(name):
    return QUESTIONS[name].ask()


def every_point(name):
    values = QUESTIONS[name].values
    return [dict(zip(values, map(sp.S, point), strict=True)) for point in product(*values.values())]


def by_subs(result, point):
    return result.subs(point).evalf()


def by_lambdify(result, point):
    return result.lambdify(*point)(*(value if value.is_Integer else float(value) for value in point.values()))


def by_value(result, point):
    """SymPy's own substitution; None outside the formula's claim, which is for symbols in their range."""
    both = sp.Tuple(result.value, result.condition)
    values = {symbol: point[symbol.name] for symbol in both.free_symbols}
    if any(value.is_infinite or (symbol.is_positive and value == 0) for symbol, value in values.items()):
        return None
    return result.value.subs(values).doit().evalf(20) if result.condition.subs(values) else None


def faults(name, point):
    with mp.workdps(25):
        truth = QUESTIONS[name].truth(**{key: mp.mpf(float(value)) for key, value in point.items()})
    for route in (by_subs, by_value, by_lambdify):
        try:
            found = route(answer(name), point)
        except sc.SymctmcError as error:
            if truth is not None:
                yield f"{route.__name__} refuses {point}, where it is {truth}: {error}"
            continue
        if found is None:
            continue
        if truth is None or float(found) != pytest.approx(float(truth), rel=1e-10, abs=1e-13):
            yield f"{route.__name__} gives {found} at {point}, where it is {truth}"


@pytest.mark.parametrize("name", ["two stages", "extinction", "M/M/2/K", "a sum of times", "a count at a fading rate"])
@settings(max_examples=6)
@given(data=st.data())
def test_some_special_points(name, data):
    assert list(faults(name, data.draw(st.sampled_from(every_point(name))))) == []


@pytest.mark.slow
@pytest.mark.parametrize("name", QUESTIONS)
def test_every_special_point(name):
    assert [fault for point in every_point(name) for fault in faults(name, point)] == []
