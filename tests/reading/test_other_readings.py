"""Input with a second reading keeps its first, and warns once. Ordinary input does not warn."""

import pickle

import pytest
import sympy as sp

import symctmc as sc

pytestmark = pytest.mark.filterwarnings("error::symctmc.SymctmcWarning")


@pytest.mark.parametrize(
    ("kind", "arguments", "words"),
    [
        (sc.Chain, ["alive -> dead: 0.1 c t"], "not as the time"),
        (sc.Chain, [{(0, 1): sp.Symbol("t") * sp.Symbol("c")}], "not as the time"),
        (sc.BirthDeath, ["c exp(-t)", "n", 0, 2], "not as the time"),
        (sc.LatticeChain, ["n", [(1, "c t")]], "not as the time"),
        (sc.Chain, ["n -> n+1: c; n -> n - 1: 2"], "BirthDeath"),
        (sc.Chain, ["(m, n) -> (m-1, n+1): c"], "LatticeChain"),
        (sc.Chain, [[("i", "2i", "c")]], "single states"),
        (sc.Chain, ["E <-> ES: k1 c, k-1"], r"k_\{-1\}"),
        (sc.Chain, ["E -> ES: k2 c; ES -> E: (k−2 + k3)"], r"k_\{-2\}"),
        (sc.BirthDeath, ["c", "k-1 + n", 0, 2], r"k_\{-1\}"),
        (sc.Chain, ["a -> b: 2 x λN; b -> a: c"], "means times"),
        (sc.Chain, ["a -> b: 3x10^-4 c"], "power of ten"),
        (sc.BirthDeath, ["c", "n x μ"], "means times"),
        (sc.LatticeChain, ["n", [(1, "2 x c")]], "means times"),
        (sc.Queue, ["M/M/1", "2 x c", "μ"], "means times"),
        (sc.Exponential, ["2 x c"], "means times"),
    ],
)
def test_one_warning_names_the_other_reading(kind, arguments, words):
    with pytest.warns(sc.SymctmcWarning, match=words) as caught:
        model = kind(*arguments)
    assert [warning.filename for warning in caught] == [__file__]
    pickle.loads(pickle.dumps(model)).subs({"c": 3})
    if kind is sc.BirthDeath:
        model.jump_chain().truncate(2)


def test_the_released_readings_stand():
    t, k, x, lam = sc.symbols("t k x lambda")
    with pytest.warns(sc.SymctmcWarning):
        chain = sc.Chain("n -> n+1: 0.1 t; n+1 -> n: k-1; n -> 0: 2 x λ")
    assert chain.states == ("n", "n+1", 0)
    assert [chain.generator[at] for at in ((0, 1), (1, 0), (0, 2))] == [t / 10, k - 1, 2 * x * lam]
    with pytest.raises(sc.ModelError, match="no renaming helps"):
        chain.transition("t")


@pytest.mark.parametrize(
    "text",
    [
        "a <-> b: tau, t_1",
        "IL-2 -> IL-6: 1; A-1 -> A-2: 1; E+S -> E: 1; Ca -> Ca+2: 1; 1a -> 2a: 1; A -> 2A: 1",
        "states: N-1, N; N-1 -> N: 1",
        "a <-> b: (k-1) mu, k - 1",
        "a <-> b: k_{-1}, k_-1 + rho^(k-1) + peak-1",
        "a <-> b: 2 x, x λ",
        "a <-> b: 2*x*λ, λ x (1 - x)",
        r"a <-> b: k x y, 2 \cdot x \cdot k",
        "a -> b: 1 if k > x else 2",
    ],
)
def test_ordinary_input_is_read_in_silence(text):
    sc.Chain(text)


def test_a_variable_is_neither_a_sign_nor_a_constant():
    sc.LatticeChain("x t", [((1, 0), "2 x λ"), ((0, 1), "t")])
    sc.PoissonProcess("0.1 t")
    sc.Uniform(0, "t")
