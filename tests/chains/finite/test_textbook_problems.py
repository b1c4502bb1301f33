"""Problems of the kind set in courses on stochastic processes, reliability, kinetics and phylogenetics.

The expected formulas are the standard ones, or come from an argument that does not use the generator.
"""

import pytest
import sympy as sp
from sympy import Rational, exp

import symctmc as sc
from tests.chains.reference import same, worked

lam, mu, t, s, n = sc.symbols("lambda mu t s n")
alpha, beta, kappa, c, mu1, mu2 = sc.symbols("alpha beta kappa c mu1 mu2")
k1, k2, k3, S = sc.symbols("k1 k2 k3 S")
TRANSITIONS = ({"A", "G"}, {"C", "T"})


def substitution_model(rate, **options):
    return sc.Chain({(x, y): rate({x, y} in TRANSITIONS, y) for x in "ACGT" for y in "ACGT" if x != y}, **options)


ENZYME = "E <-> ES: k1*S, k2; ES -> P: k3"
TRIPLE = "3 -> 2: 3 lambda; 2 -> F: 2 lambda"
PROBLEMS = {
    "shoeshine shop with two chairs": (
        lambda: sc.Chain("0 -> 1: lambda; 1 -> 2: mu1; 2 -> 0: mu2").stationary()[0],
        mu1 * mu2 / (mu1 * mu2 + lam * (mu1 + mu2)),
    ),
    "barber with two waiting chairs": (
        lambda: sc.Chain("0 <-> 1: 2, 3; 1 <-> 2: 2, 3; 2 <-> 3: 2, 3").stationary()[3],
        Rational(8, 65),
    ),
    "weather that stays 3, 4 and 1 days": (
        lambda: sc.Chain("sun -> smog: 1/3; smog -> rain: 1/4; rain -> sun: 1").stationary()["smog"],
        Rational(1, 2),
    ),
    "machines broken, two to one repairer": (
        lambda: sc.Chain("0 <-> 1: 2 lambda, mu; 1 <-> 2: lambda, mu").stationary().mean(),
        (2 * lam * mu + 4 * lam**2) / (mu**2 + 2 * lam * mu + 2 * lam**2),
    ),
    "gambler's ruin": (
        lambda: sc.Chain("1 -> 0: mu; 1 <-> 2: lambda, mu; 2 <-> 3: lambda, mu; 3 -> 4: lambda").hitting_probability(4)[
            1
        ],
        (1 - mu / lam) / (1 - (mu / lam) ** 4),
    ),
    "last of three lamps": (
        lambda: sc.Chain("3 -> 2: 3 lambda; 2 -> 1: 2 lambda; 1 -> 0: lambda").hitting_time(0, 3).cdf(),
        (1 - exp(-lam * t)) ** 3,
    ),
    "pure death is binomial": (
        lambda: sc.Chain("3 -> 2: 3 mu; 2 -> 1: 2 mu; 1 -> 0: mu").distribution(t, 3).variance(),
        3 * exp(-mu * t) * (1 - exp(-mu * t)),
    ),
    "decay chain": (
        lambda: sc.Chain("A -> B: alpha; B -> C: beta").transition()["A", "B"],
        alpha / (beta - alpha) * (exp(-alpha * t) - exp(-beta * t)),
    ),
    "flea on a triangle": (
        lambda: sc.Chain("0 -> 1: 1; 1 -> 2: 1; 2 -> 0: 1").transition()[0, 0],
        Rational(1, 3) + 2 * exp(-3 * t / 2) * sp.cos(sp.sqrt(3) * t / 2) / 3,
    ),
    "up time of a machine": (
        lambda: sc.Chain("up <-> down: lambda, mu").occupation_time("up", t)["up"],
        mu * t / (lam + mu) + lam * (1 - exp(-(lam + mu) * t)) / (lam + mu) ** 2,
    ),
    "triple modular redundancy": (
        lambda: sc.Chain(TRIPLE).hitting_time("F", 3).survival(),
        3 * exp(-2 * lam * t) - 2 * exp(-3 * lam * t),
    ),
    "triple modular redundancy with repair": (
        lambda: sc.Chain(TRIPLE + "; 2 -> 3: mu").mean_hitting_time("F")[3],
        5 / (6 * lam) + mu / (6 * lam**2),
    ),
    "duplex with imperfect coverage": (
        lambda: sc.Chain("2 <-> 1: 2 lambda c, mu; 2 -> 0: 2 lambda (1-c); 1 -> 0: lambda").hitting_time(0, 2).mean(),
        (lam * (1 + 2 * c) + mu) / (2 * lam * (lam + mu * (1 - c))),
    ),
    "cold standby": (
        lambda: sc.Chain("2 -> 1: lambda; 1 -> 0: lambda").hitting_time(0, 2).survival(),
        (1 + lam * t) * exp(-lam * t),
    ),
    "Michaelis-Menten rate": (
        lambda: sc.Chain("E <-> ES: k1*S, k2 + k3").stationary().expect({"ES": k3}),
        k3 * S / ((k2 + k3) / k1 + S),
    ),
    "single-enzyme turnover time": (
        lambda: sc.Chain(ENZYME).mean_hitting_time("P")["E"],
        ((k2 + k3) / k1 + S) / (k3 * S),
    ),
    "single-enzyme transform": (
        lambda: sc.Chain(ENZYME).hitting_time("P", "E").laplace(),
        k1 * S * k3 / (s**2 + (k1 * S + k2 + k3) * s + k1 * S * k3),
    ),
    "illness-death, time spent ill": (
        lambda: sc.Chain("well -> ill: alpha; well -> dead: mu1; ill -> dead: mu2").occupation_time("well")["ill"],
        alpha / (alpha + mu1) / mu2,
    ),
    "coalescent of four lineages": (
        lambda: sc.Chain("4 -> 3: 6; 3 -> 2: 3; 2 -> 1: 1").hitting_time(1, 4).variance(),
        Rational(1, 36) + Rational(1, 9) + 1,
    ),
    "Jukes-Cantor": (
        lambda: substitution_model(lambda *_: alpha).transition()["A", "A"],
        Rational(1, 4) + 3 * exp(-4 * alpha * t) / 4,
    ),
    "Kimura's two parameters": (
        lambda: substitution_model(lambda transition, _: alpha if transition else beta).transition()["A", "G"],
        Rational(1, 4) + exp(-4 * beta * t) / 4 - exp(-2 * (alpha + beta) * t) / 2,
    ),
    "outages of a machine": (
        lambda: sc.Chain("up <-> down: 1/MTTF, 1/MTTR").flux("up", "down"),
        1 / sp.Add(*sc.symbols("MTTF MTTR")),
    ),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_textbook_problem(name):
    ask, expected = PROBLEMS[name]
    result = ask()
    assert same(result, expected)
    assert worked(result)


def test_hky_comes_out_as_printed():
    pa, pc, pg, pt = sc.symbols("pi_A pi_C pi_G pi_T")
    hky = substitution_model(
        lambda transition, y: f"{'kappa' * transition} pi_{y}", assume="pi_A + pi_C + pi_G + pi_T = 1"
    )
    p = hky.transition(t)
    purines, pyrimidines = pa + pg, pc + pt
    slow, fast = exp(-t), exp(-(kappa * purines + pyrimidines) * t)
    printed = {
        "A": pa + pa * pyrimidines / purines * slow + pg / purines * fast,
        "G": pg + pg * pyrimidines / purines * slow - pg / purines * fast,
        "C": pc - pc * slow,
    }
    for base, formula in printed.items():
        assert same(p["A", base], formula)
        assert sp.count_ops(p["A", base].value) <= sp.count_ops(formula) + 2
    assert p.condition is sp.true
    assert worked(p)


def test_raid6_mean_time_to_data_loss_comes_out_as_printed():
    array = sc.Chain("0 <-> 1: n lambda, mu; 1 <-> 2: (n-1) lambda, mu; 2 -> lost: (n-2) lambda")
    mttdl = array.mean_hitting_time("lost")[0]
    top = mu**2 + 2 * (n - 1) * lam * mu + (3 * n**2 - 6 * n + 2) * lam**2
    printed = top / (n * (n - 1) * (n - 2) * lam**3)
    assert same(mttdl, printed) and sp.count_ops(mttdl.value) <= sp.count_ops(printed)
    # The rule of thumb for fast repair.
    assert same(sp.limit(mttdl / mu**2, mu, sp.oo), 1 / (n * (n - 1) * (n - 2) * lam**3))
    assert mttdl.subs({n: 2}).value is sp.oo
    assert worked(mttdl)
