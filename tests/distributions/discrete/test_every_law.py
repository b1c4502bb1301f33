"""One suite for every back end: each question against plain sums over probabilities that are known independently."""

from fractions import Fraction
from functools import cache
from math import comb, factorial

import mpmath as mp
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import symctmc as sc
from symctmc.algebra.expr.notation import quantity
from symctmc.algebra.numeric.evaluate import evaluate
from symctmc.algebra.transforms.coefficients import general_coefficient
from symctmc.distributions.discrete.generating import GeneratingBackend
from symctmc.reading.symbols.scope import Scope
from symctmc.results.core.question import Model, question
from symctmc.results.steps.derived import concluded

n, z = sp.Symbol("n", integer=True, nonnegative=True), sc.symbols("z")
TANDEM = sc.LatticeChain("x y", [((1, 0), 1), ((-1, 1), 2), ((0, -1), 3)])


class Given(Model):
    """A law by its generating function alone."""

    def __init__(self, generating):
        self._generating, self._scope = generating, Scope()

    @question()
    def law(self):
        def transform():
            return concluded("given", "Let", quantity("G", 0)(z), self._generating)

        return sc.StateLaw(GeneratingBackend(quantity("p"), n, z, transform, self._scope, sp.true))


def series(generating):
    """By the recurrence that the coefficients of a rational function satisfy."""
    top, bottom = (
        [Fraction(c.p, c.q) for c in sp.Poly(part, z).all_coeffs()[::-1]] for part in sp.fraction(sp.cancel(generating))
    )

    @cache
    def mass(k):
        own = top[k] if k < len(top) else 0
        return (own - sum(b * mass(k - j) for j, b in enumerate(bottom) if 0 < j <= k)) / bottom[0]

    return mass


def by_transform(generating):
    return Given(generating).law, series(generating)


def poisson(mean):
    return lambda k: mp.exp(-mean) * mp.mpf(mean) ** k / factorial(k)


def binomial(size, p):
    return lambda k: comb(size, k) * p**k * (1 - p) ** (size - k) if k <= size else 0


def fixed_service(k, rho=0.25):
    """Crommelin's formula for M/D/1, whose terms cancel badly far out."""
    with mp.workdps(150):
        below = [
            (1 - rho) * mp.fsum(mp.mpf(-j * rho) ** (m - j) * mp.exp(j * rho) / factorial(m - j) for j in range(m + 1))
            for m in (k, k - 1)
        ]
        return below[0] - below[1]


LAWS = {
    "table": (sc.Chain("0 <-> 1: 3, 2; 1 <-> 2: 2, 4; 2 <-> 3: 1, 6").stationary, binomial(3, Fraction(1, 3))),
    "table on all levels": (
        lambda: sc.BirthDeath(0, "n^2", upper=5).distribution(sp.log(2), start=2),
        lambda k: {0: Fraction(17, 48), 1: Fraction(7, 12), 2: Fraction(1, 16)}.get(k, 0),
    ),
    "finite formula": (sc.BirthDeath("3 - n", "2 n").stationary, binomial(3, Fraction(1, 3))),
    "geometric formula": (sc.Queue("M/M/1", 1, 3).stationary, lambda k: Fraction(2, 3 ** (k + 1))),
    "formula with a transform": (lambda: sc.PoissonProcess(2).count(1), poisson(2)),
    "M/E2/1": (sc.Queue("M/E2/1", 1, 3).stationary, series(sp.S(24) / (36 - 13 * z + z**2))),
    "M/D/1": (sc.Queue("M/D/1", 1, 4).stationary, fixed_service),
    "a double pole and a polynomial part": by_transform(z**2 / 4 + 3 / (3 - z) ** 2),
    "complex poles": by_transform(6 / ((2 - z) * (5 + z**2))),
    "implicit poles": by_transform(17 / (24 - 4 * z - 2 * z**2 - z**3)),
    "a transform that is not rational": (Given(sp.exp(2 * (z - 1))).law, poisson(2)),
    "open marginal": (
        lambda: sc.JacksonNetwork([1, 0], [2, 3], [[0, 1], [0, 0]]).stationary().marginal(1),
        lambda k: Fraction(2, 3 ** (k + 1)),
    ),
    "closed marginal": (
        lambda: sc.ClosedNetwork(3, [2, 1], [[0, 1], [1, 0]], servers=["oo", "oo"]).stationary().marginal(0),
        binomial(3, Fraction(1, 3)),
    ),
    "named": (lambda: sc.Geometric("2/3"), lambda k: Fraction(2, 3**k) if k else 0),
    "atoms": (lambda: sc.Discrete({0: "1/4", 1: "1/2", 2: "1/4"}), binomial(2, Fraction(1, 2))),
}


@cache
def case(name):
    law, mass = LAWS[name]
    return law(), [float(mass(k)) for k in range(80)]


def average(masses, f):
    return pytest.approx(sum(f(k) * mass for k, mass in enumerate(masses)), rel=1e-11, abs=1e-14)


def holds(result, expected):
    return float(result) == expected and not result.steps.faults()


every_law = pytest.mark.parametrize("name", LAWS)


@every_law
def test_entries_and_generating_function(name):
    law, masses = case(name)
    assert [float(law[k]) for k in range(3)] == pytest.approx(masses[:3], rel=1e-12)
    assert holds(law.pgf("1/2"), average(masses, lambda k: 0.5**k))
    assert float(law.pgf(0)) == pytest.approx(masses[0]) and law.pgf(1).value == 1
    assert float(law.pgf("z").subs({"z": "1/3"})) == average(masses, lambda k: 3.0**-k)


@every_law
def test_moments(name):
    law, masses = case(name)
    mean = sum(k * mass for k, mass in enumerate(masses))
    assert holds(law.mean(), pytest.approx(mean)) and holds(law.variance(), average(masses, lambda k: (k - mean) ** 2))
    assert holds(law.moment(3), average(masses, lambda k: k**3)) and law.moment(0).value == 1


@pytest.mark.slow
@every_law
def test_distribution_function_tail_and_quantiles(name):
    law, masses = case(name)
    for level in (0, 2):
        assert holds(law.cdf(level), pytest.approx(sum(masses[: level + 1])))
        assert holds(law.tail(level), pytest.approx(sum(masses[level:])))
    for p in (0.01, 0.7, 0.99):
        assert holds(law.quantile(p), next(k for k in range(80) if sum(masses[: k + 1]) >= p))
    with pytest.raises(sc.ModelError, match="above 0 and at most 1"):
        law.quantile(2)


@every_law
def test_conditioning(name):
    law, masses = case(name)
    later = [mass / sum(masses[1:]) * (k >= 1) for k, mass in enumerate(masses)]
    assert holds(law.expect("X^2 + 1", given="X >= 1"), average(later, lambda k: k**2 + 1))
    assert holds(law.probability("X <= 1", given="X >= 1"), pytest.approx(later[1]))
    assert float(law.expect("min(X, 2)")) == average(masses, lambda k: min(k, 2))
    with pytest.raises(sc.UndefinedError, match="probability zero"):
        law.expect("X", given="X < 0")


@pytest.mark.parametrize("name", [name for name in LAWS if name not in ("M/D/1", "a transform that is not rational")])
def test_a_general_level(name):
    law, masses = case(name)
    tail, entry = law.tail("k").value, None if name in ("table", "closed marginal") else law["k"]
    (k,) = tail.free_symbols
    for level in (1, 2, 3):
        assert float(evaluate(tail, {k: level})) == pytest.approx(sum(masses[level:]))
        assert entry is None or float(evaluate(entry.value, {k: level})) == pytest.approx(masses[level])


@given(st.lists(st.integers(0, 4), min_size=1, max_size=4).filter(any), st.lists(st.integers(0, 3), max_size=3))
def test_coefficients_of_any_rational_function(top, bottom):
    generating = sum(c * z**k for k, c in enumerate(top)) / (sp.S(10) - sum(c * z**k for k, c in enumerate(bottom, 1)))
    formula, mass = general_coefficient(generating, z, n).value, series(generating)
    assert [float(evaluate(formula, {n: k})) for k in range(7)] == pytest.approx([float(mass(k)) for k in range(7)])


def test_a_finite_law_takes_a_list():
    assert sc.BirthDeath(1, 2, upper=2).stationary().expect([0, 7, 14]).value == 4
    with pytest.raises(sc.ModelError, match="cannot be listed"):
        sc.BirthDeath(1, 2).stationary().expect([0, 1])


def test_a_geometric_quantile_in_symbols():
    quantile = sc.Queue("M/M/1").stationary().quantile("p")
    assert quantile.lambdify("lambda", "mu", "p")(9, 10, 0.95) == 28
    with pytest.raises(sc.UndefinedError, match="subs"):
        sc.PoissonProcess("a").count(1).quantile(0.5)


JOINT = {
    "truncated lattice": (lambda: TANDEM.truncate("x + y <= 3").stationary(), "x", "y"),
    "law at a time": (lambda: TANDEM.truncate(1).distribution(1, (0, 0)), "x", "y"),
    "closed": (sc.ClosedNetwork(3, [1, 2], [[0, 1], [1, 0]], coordinates="x y").stationary, 0, 1),
    "loss": (sc.LossNetwork(3, [1, 2], [1, 2], 1, coordinates="x y").stationary, 0, 1),
}


@pytest.mark.parametrize("name", JOINT)
def test_named_coordinates(name):
    ask, first, second = JOINT[name]
    law = ask()
    masses = {state: float(entry) for state, entry in law.items()}

    def mean(f):
        return pytest.approx(sum(f(*state) * mass for state, mass in masses.items()))

    assert holds(law.probability("x + 2y >= 3"), mean(lambda x, y: x + 2 * y >= 3))
    assert float(law.expect("x y")) == float(law.expect(lambda x, y: x * y)) == mean(lambda x, y: x * y)
    assert float(law.expect("x", given="y >= 1") * law.tail(1)[second]) == mean(lambda x, y: x * (y >= 1))
    assert holds(law.marginal("x")[1], mean(lambda x, y: x == 1)) and law.marginal(first).steps.verify()
    assert float(law.mean()[second]) == mean(lambda x, y: y) and law.moment(2).steps.verify()
    assert (
        float(law.variance()[first] + law.mean()[first] ** 2) == float(law.moment(2)[first]) == mean(lambda x, y: x**2)
    )
    assert float(law.cdf(0)[first]) == mean(lambda x, y: x == 0)
    assert float(law.cdf([1, 0])) == mean(lambda x, y: x <= 1 and y == 0)
    assert float(law.pgf(["1/2", 3])) == mean(lambda x, y: 0.5**x * 3**y)
    assert law.quantile(1)[second].value == max(y for _, y in masses)


def test_coordinates_outlast_subs_and_truncation():
    chain = sc.LatticeChain("x y", [((1, 0), "a"), ((-1, 1), 2), ((0, -1), 3)]).truncate(2)
    event = chain.stationary().probability("x > y")
    assert event.subs({"a": 1}) == TANDEM.truncate(2).stationary().probability("x > y")
    assert chain.reverse().truncate({(0, 0), (1, 0)}).limit((0, 0)).marginal("y").mean().value == 0
    with pytest.raises(sc.ModelError, match="no named coordinates"):
        sc.Chain("a <-> b: 1, 1").stationary().marginal("x")
    with pytest.raises(sc.ModelError, match="whole number"):
        sc.Chain("a <-> b: 1, 1", coordinates="x y")
