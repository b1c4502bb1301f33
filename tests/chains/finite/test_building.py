"""Every way of giving a finite chain."""

import itertools
import pickle
import subprocess
import sys

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import symctmc as sc

pytestmark = pytest.mark.filterwarnings("error::symctmc.SymctmcWarning")

lam, mu, p, q = sc.symbols("lambda mu p q")
TWO = sp.Matrix([[-lam, lam], [mu, -mu]])
NUMBERS = sp.Matrix([[-1, 1], [2, -2]])


@st.composite
def generators(draw):
    size = draw(st.integers(2, 5))
    rates = np.array([[draw(st.sampled_from([0, 0, 0.25, 1.5, 2, 12])) for _ in range(size)] for _ in range(size)])
    np.fill_diagonal(rates, 0)
    return rates - np.diag(rates.sum(axis=1))


@given(generators())
def test_what_other_programs_print_reads_back(matrix):
    exact = sp.Matrix(matrix).applyfunc(sp.Rational)
    names = list("vwxyz")[: len(matrix)]
    frame = pd.DataFrame(matrix, names, names)
    printed = [str(matrix), repr(matrix), str(matrix.tolist()), sp.latex(exact), str(exact), repr(exact)]
    printed += [sp.octave_code(exact), sp.mathematica_code(exact), frame.to_csv(header=False, index=False)]
    for spec in [*printed, matrix, matrix.astype("float32"), list(matrix), exact, pd.DataFrame(matrix)]:
        assert sc.Chain(spec).generator == exact
    labelled = [frame, frame[names[::-1]], frame.reset_index(), str(frame), frame.to_csv(), frame.to_csv(index=False)]
    labelled += [frame.to_csv(sep=";", decimal=","), frame.to_csv(sep="\t"), frame.to_csv(header=False)]
    for spec in labelled:
        chain = sc.Chain(spec)
        assert (chain.states, chain.generator) == (tuple(names), exact)


@pytest.mark.parametrize(
    "spec",
    [
        r"{{-\[Lambda], \[Lambda]}, {\[Mu], -\[Mu]}}",
        r"\begin{pmatrix} * & \lambda \\ \mu & * \end{pmatrix}",
        r"\lambda \begin{pmatrix} -1 & 1 \\ \mu/\lambda & -\mu/\lambda \end{pmatrix}",
        "[0 lambda; mu 0]",
        "\tλ\nμ\t",
        "0 1 lambda\n1 0 mu",
        "0.0 1.0e+00 lambda\n1.0 0.0e+00 mu",
        "To,Rate (1/h),From,note\n1,lambda,0,fails\n0,mu,1,",
        "0 -> 0: -lambda; 0 <-> 1: lambda, mu; 1 -> 1: 5",
        [[None, "lambda"], ["mu", "-mu"]],
        [(0, 1, lam), (1, 0, mu)],
        {0: {1: lam}, 1: {0: mu}},
        {(0, 1): "λ", (1, 0): "μ"},
        pd.DataFrame({"source": [0, 1], "target": [1, 0], "rate": [lam, mu]}),
        pd.DataFrame([[np.nan, lam], [mu, np.nan]]),
        nx.DiGraph([(0, 1, {"rate": lam, "weight": 7}), (1, 0, {"rate": "mu"})]),
        nx.MultiDiGraph([(0, 1, {"weight": lam / 2}), (0, 1, {"weight": lam / 2}), (1, 0, {"weight": mu})]),
    ],
)
def test_one_chain_in_many_forms(spec):
    chain = sc.Chain(spec)
    assert (chain.states, chain.generator) == ((0, 1), TWO)


@pytest.mark.parametrize(
    "printed",
    [
        "Q =\n\n  -1   1\n   2  -2\n",
        "Q =\n\n   1.0e+03 *\n\n   -0.0010    0.0010\n    0.0020   -0.0020\n",
        "2×2 Matrix{Float64}:\n -1.0   1.0\n  2.0  -2.0",
        "     [,1] [,2]\n[1,]   -1    1\n[2,]    2   -2",
    ],
)
def test_displays_of_matlab_julia_and_r(printed):
    assert sc.Chain(printed).generator == NUMBERS


def test_states_may_be_called_what_columns_are():
    assert sc.Chain(",start,end,value\nstart,-1,1,0\nend,0,-1,1\nvalue,1,0,-1").states == ("start", "end", "value")
    assert sc.Chain("a,b,lambda\nc,d,mu").states == tuple("abcd")


def test_our_own_output_reads_back():
    chain = sc.Chain("up <-> down: 2λ, μ; down -> lost: λ + μ")
    for printed in (repr(chain), chain.latex()):
        assert (sc.Chain(printed).states, sc.Chain(printed).generator) == (chain.states, chain.generator)


def test_juxtaposed_letters_are_a_product_in_latex():
    assert sc.Chain(r"\begin{pmatrix} -pq & pq \\ 1 & -1 \end{pmatrix}").generator[0, 1] == p * q


def test_graphs_keep_lone_nodes_and_go_both_ways_if_undirected():
    graph = nx.Graph([("a", "b", {"rate": 2})])
    graph.add_node("c")
    assert sc.Chain(graph).generator.tolist() == [[-2, 2, 0], [2, -2, 0], [0, 0, 0]]


def test_optional_libraries_stay_unimported():
    code = "import sys, symctmc; symctmc.Chain('0,1\\n2,0'); print({'numpy', 'pandas', 'networkx'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.strip() == "set()"


def test_columns_convention():
    for spec in (TWO.T, "[-lambda mu; lambda -mu]"):
        with pytest.raises(sc.ModelError, match='pass convention="columns"'):
            sc.Chain(spec)
        assert sc.Chain(spec, convention="columns").generator == TWO
    with pytest.raises(sc.ModelError, match='pass convention="columns"'):
        sc.Chain([[0, 1], [0, -1]])
    with pytest.raises(sc.ModelError, match="leave out"):
        sc.Chain(TWO, convention="columns")
    with pytest.raises(sc.ModelError, match="is for a matrix"):
        sc.Chain("a -> b: 1", convention="columns")


def test_a_possible_jump_matrix_is_pointed_out():
    with pytest.warns(sc.SymctmcWarning, match="jump matrix"):
        assert sc.Chain([[0, "p", "1 - p"], [1, 0, 0], [0, 0, 0]]).generator[0, 0] == -1


@pytest.mark.parametrize(
    ("row", "diagonal"),
    [("-1 0.333 0.666", "-0.999"), ("-0.67 0.33 0.33", "-0.66"), ("-mu 0.333*mu 0.666*mu", "-0.999 mu")],
)
def test_rounded_rows_are_mended(row, diagonal):
    with pytest.warns(sc.SymctmcWarning, match="state 0"):
        assert sc.check(sc.Chain(f"[{row}; 1 -1 0; 1 0 -1]").generator[0, 0], diagonal).outcome == "proved"


def test_float_noise_is_not_worth_a_warning():
    assert sc.Chain([[-(0.1 + 0.2), 0.1, 0.2], [1, -1, 0], [1, 0, -1]]).generator[0, 0] == sp.Rational(-3, 10)


@pytest.mark.parametrize(
    ("spec", "complaint"),
    [
        ([[-0.5, 0.4], [1, -1]], "state 0 sums to -1/10"),
        ([[-1, 0.99], [1, -1]], "state 0 sums"),
        ([[-100.0, 99.0], [1, -1]], "state 0 sums"),
        ([[-1, 1], [2, 0]], "should be -2"),
        ([[0.9, 0.1], [0.5, 0.5]], "from_jump_matrix"),
        ([[1, -1], [-2, 2]], "from 0 to 1 is -1, which is negative"),
        ([[-1, 1], [2]], "state 1 has 1 entry"),
        ([[0, 1, 2], [1, 0, 3]], "2 by 3"),
        (np.array([[-1, np.nan], [1, -1]]), "nan"),
        ("x,a,b\na,-1,1\nb,2,-3", r"state b \(line 3\)"),
        (",a,b\na,-1,1\nc,2,-2", "labelled a, b, but the rows a, c"),
        ("from,to,rate\na,b,1\nb,a", "Line 3 has no rate"),
        ("from,to,rate\na,b,0,5", "Line 2 has 4 cells"),
        ("from,to,rate\na,b,n/a", "missing value"),
        ("-inf,0.5\n1,-1", "not a finite"),
        ("state,a,b,c\na,-1,1,0\nb,1,-2,1", "labelled a, b, c, but the rows a, b"),
        ("0,2-Jan\n1,0", "date"),
        ("0,1,2\n1,2,3\n2,0,4", "matrix or edges"),
        ("[[-1, 1], [2, -2]", "brackets"),
        ("\begin{pmatrix} 0 \\end{pmatrix}", "backslashes"),
        (r"\begin{pmatrix} -1 & 1 \\ 2 \end{pmatrix}", "1 entry"),
        ("a -> b", "colon"),
        ("a -> a: -2; a -> b: 1", "negative"),
        ("model.csv", "from_file"),
        (nx.DiGraph([("a", "b")]), "from a to b has no rate"),
        (pd.DataFrame({"from": ["a"], "to": [None], "rate": [1]}), "Row 0"),
        (pd.DataFrame([[-1, 1], [1, -1]], ["a", "b"], ["a", "c"]), "labelled"),
        (None, "not as NoneType"),
        ([], "at least one state"),
    ],
)
def test_mistakes_are_named(spec, complaint):
    with pytest.raises(sc.SymctmcError, match=complaint):
        sc.Chain(spec)


def test_guesses_about_headers_are_announced():
    with pytest.warns(sc.SymctmcWarning, match="Line 1 was taken for a header"):
        assert sc.Chain("Von;Nach;Rate\n0;1;1\n1;0;2").generator == NUMBERS
    with pytest.warns(sc.SymctmcWarning, match="names of states"):
        assert sc.Chain(",a,b\na,,c\nb,c,").states == ("a", "b")
    with pytest.warns(sc.SymctmcWarning, match="spell them alike"):
        assert len(sc.Chain("from,to,rate\nidle,busy,1\nBusy,idle,2").states) == 3
    assert sc.Chain("0,a,b\na,0,c\nb,c,0").states == (0, 1, 2)


@pytest.mark.parametrize(
    ("spec", "states", "expected"),
    [
        ("[-1 1; 2 -2]", ["x", "y"], ("x", "y")),
        ("[-1 1; 2 -2]", "x, y", ("x", "y")),
        ("states: x y\n[-1 1; 2 -2]", None, ("x", "y")),
        (NUMBERS, "AC", ("A", "C")),
        (NUMBERS, np.arange(1, 3), (1, 2)),
        ("y <-> x: 2, 1", "x y", ("x", "y")),
        ("1 <-> 0: 1, 2", ["1", "0"], ("1", "0")),
        (",y,x\ny,-2,2\nx,1,-1", ["x", "y"], ("x", "y")),
        ({("y", "x"): 2, ("x", "y"): 1}, {"y", "x"}, ("x", "y")),
    ],
)
def test_states_name_or_order(spec, states, expected):
    chain = sc.Chain(spec, states)
    assert (chain.states, chain.generator) == (expected, NUMBERS)


@pytest.mark.parametrize(
    ("spec", "states", "complaint"),
    [
        (NUMBERS, ["x"], "1 states for a matrix with 2 rows"),
        (NUMBERS, ["x", "x"], "named twice"),
        (NUMBERS, {"x", "y"}, "no order"),
        (NUMBERS, 2, "must be a list"),
        ("x -> y: 1", ["x", "z"], "no state 'y'"),
        (",x,y\nx,0,0\ny,0,0", ["x", "z"], "no state 'y'"),
    ],
)
def test_wrong_states(spec, states, complaint):
    with pytest.raises(sc.ModelError, match=complaint):
        sc.Chain(spec, states)


def test_declarations_go_with_tables_too():
    chain = sc.Chain('"assume: lambda < mu, mu < 1",,\nfrom,to,rate\n0,1,lambda\n1,0,mu')
    assert (chain.generator, chain.assumptions) == (TWO, (lam < mu) & (mu < 1))


@pytest.mark.parametrize(
    ("spec", "states"),
    [
        ("\n".join(f"{n} -> {n + 1}: 1" for n in range(50)), None),
        ("from,to,rate\n" + "\n".join(f"{n},{n + 1},1" for n in range(50)), None),
        (np.zeros((11, 11)), None),
        (sp.zeros(11), None),
        (nx.path_graph(11), None),
        ("0 -> 1: 1", itertools.count()),
    ],
)
def test_too_many_states(spec, states):
    with pytest.raises(sc.LimitError, match="more than 10 states"):
        sc.Chain(spec, states, limits=sc.Limits(states=10))


def test_jump_matrix_and_holding_rates():
    chain = sc.Chain([[-1, 1, 0], [1, -2, 1], [2, 1, -3]], states="abc")
    for rates in ([1, 2, 3], "(1, 2, 3)", np.array([1, 2, 3]), {"c": 3, "b": 2, "a": 1}):
        rebuilt = sc.Chain.from_jump_matrix(chain.jump_matrix(), rates)
        assert (rebuilt.states, rebuilt.generator) == (chain.states, chain.generator)


def test_jumps_that_stay_put_or_absorb():
    lazy = sc.Chain.from_jump_matrix("[1-p p; 0 1]", "lambda")
    assert lazy.generator.tolist() == [[-lam * p, lam * p], [0, 0]]
    assert pickle.loads(pickle.dumps(lazy)).subs({"p": 1}).generator[0, 1] == lam
    assert sc.Chain.from_jump_matrix("a -> b: 1", {"a": 2}).generator.tolist() == [[-2, 2], [0, 0]]


def test_rounded_jump_probabilities_keep_the_holding_rate():
    with pytest.warns(sc.SymctmcWarning, match="rescaled"):
        chain = sc.Chain.from_jump_matrix([[0, 0.333, 0.666], [1, 0, 0], [1, 0, 0]], 3)
    assert chain.generator.tolist()[0] == [-3, 1, 2]


@pytest.mark.parametrize(
    ("jumps", "rates", "complaint"),
    [
        ([[0, 0.5], [1, 0]], [1, 1], "from state 0 add up to 1/2"),
        ([[2, -1], [1, 0]], [1, 1], "probability from 0 to 1 is -1"),
        ([[0, 1], [1, 0]], [1], "1 rates for 2 states"),
        ([[0, 1], [1, 0]], {0: 1}, "state 1 is missing"),
        ([[0, 1], [1, 0]], [1, -1], "negative"),
        ([[0, 1], [0, 0]], [1, 1], "nowhere to jump"),
    ],
)
def test_wrong_jump_chains(jumps, rates, complaint):
    with pytest.raises(sc.ModelError, match=complaint):
        sc.Chain.from_jump_matrix(jumps, rates)
