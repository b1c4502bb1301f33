"""Chains on ℕᵈ: balance for all states at once, against published measures and explicit truncations."""

import pickle

import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import symctmc as sc

lam, mu, mu1, mu2 = sc.symbols("lambda mu mu1 mu2")
TANDEM = sc.LatticeChain("m n", [((1, 0), "lambda"), ((-1, 1), "mu1"), ((0, -1), "mu2")])
SERVERS = sc.LatticeChain("n", [(1, "lambda"), (-1, "mu min(n, c)")])
PRODUCT = "(lambda/mu1)^m (lambda/mu2)^n"


@pytest.mark.parametrize("kind", ["global", "partial"])
def test_n1_tandem_product_form_holds_at_every_state(kind):
    where = {"rho1": "lambda/mu1", "rho2": "lambda/mu2"}
    assert TANDEM.check_balance("(1 - rho1) rho1^m (1 - rho2) rho2^n", kind, where=where).outcome == "proved"


def test_tandem_is_not_reversible():
    verdict = TANDEM.check_balance(PRODUCT, "detailed")
    assert (verdict.outcome, verdict.place, verdict.expected) == ("wrong", (0, 0), 0)


def test_a_refutation_names_a_state_and_the_flows_of_the_explicit_chain():
    verdict = TANDEM.check_balance("(lambda/mu2)^m (lambda/mu1)^n")
    point = {symbol: value for symbol, value in verdict.counterexample.items() if symbol not in TANDEM.coordinates}
    chain = TANDEM.subs(point).truncate(4)
    weights = sp.Matrix([[((lam / mu2) ** m * (lam / mu1) ** n).subs(point) for m, n in chain.states]])
    assert verdict.claimed - verdict.expected == -(weights * chain.generator)[chain.states.index(verdict.place)] != 0
    assert "flow out minus flow in" in verdict.hint


def test_a_fault_on_the_boundary_alone_is_found():
    helped = sc.LatticeChain("m n", [((1, 0), "lambda"), ((-1, 1), "mu1"), ((0, -1), "mu2"), ((0, -1), "mu1", "m = 0")])
    verdict = helped.check_balance(PRODUCT)
    assert verdict.outcome == "wrong" and verdict.place[0] == 0


@pytest.mark.parametrize(
    ("moves", "measure"),
    [
        ([(1, "lambda"), (1, "lambda", "n >= 5000"), (-1, "mu")], "(lambda/mu)^n"),
        ([(1, "lambda"), (-1, "mu")], "(lambda/mu)^n (2 if n = 5000 else 1)"),
    ],
)
def test_a_fault_far_from_the_origin_is_found(moves, measure):
    verdict = sc.LatticeChain("n", moves).check_balance(measure)
    assert verdict.outcome == "wrong" and verdict.place >= 4999


@pytest.mark.parametrize(
    "measure",
    [
        "(lambda/mu)^n/n! if n <= c else (lambda/mu)^n/(c! c^(n - c))",
        "(lambda/mu)^n/(min(n, c)! c^max(n - c, 0))",
        r"\prod_{k=1}^n \lambda/(\mu \min(k, c))",
    ],
)
def test_a_symbolic_number_of_servers(measure):
    assert SERVERS.check_balance(measure, "detailed").outcome == "proved"


def test_e1_the_weight_without_its_power_of_c_is_refuted():
    assert SERVERS.check_balance("(lambda/mu)^n/n! if n <= c else (lambda/mu)^n/c!").outcome == "wrong"


def test_general_rates_and_a_symbolic_region():
    general = sc.LatticeChain("n", [(1, "lambda_n"), (-1, "mu_n")])
    assert general.check_balance(r"\prod_{k=1}^n \lambda_{k-1}/\mu_k").outcome == "proved"
    engset = sc.LatticeChain("n", [(1, "(N - n) lambda"), (-1, "n mu")], region="n <= N")
    assert engset.check_balance("binomial(N, n) (lambda/mu)^n").outcome == "proved"
    assert engset.check_balance("(lambda/mu)^n/n!").outcome == "wrong"


def test_global_balance_without_any_finer_balance():
    pairs = sc.LatticeChain("n", [(1, 3), (-2, 4), (-1, 4, "n = 1")])
    assert pairs.check_balance("(1/2)^n").outcome == "proved"
    assert pairs.check_balance("(1/2)^n", "detailed").outcome == "wrong"


def test_balanced_fairness_is_no_product_and_is_proved():
    sharing = sc.LatticeChain(
        "m n", [((1, 0), "a"), ((0, 1), "b"), ((-1, 0), "mu m/(m + n)"), ((0, -1), "mu n/(m + n)")]
    )
    assert sharing.check_balance("binomial(m + n, m) (a/mu)^m (b/mu)^n", "detailed").outcome == "proved"


def test_what_holds_only_at_the_points_tried_is_not_called_proved():
    walk = sc.LatticeChain("n", [(1, 1), (-1, 2)])
    assert walk.check_balance("2^(-floor(n/2) - ceiling(n/2))").outcome == "agrees"


def test_partitions_of_ones_own():
    stations = {"first": [(-1, 0), (-1, 1)], "second": [(0, -1), (1, -1)], "outside": [(1, 0), (0, 1)]}
    assert TANDEM.check_balance(PRODUCT, "partial", stations).outcome == "proved"
    by_total = TANDEM.check_balance(PRODUCT, "partial", lambda x, y: sum(y) > sum(x))
    assert by_total.outcome == "proved"
    assert TANDEM.check_balance(PRODUCT, "partial", lambda x, y: y[0] - x[0]).outcome == "wrong"
    with pytest.raises(sc.ModelError, match=r"offset \(0, -1\) exactly once"):
        TANDEM.check_balance(PRODUCT, "partial", [[(1, 0), (-1, 1)]])


@pytest.mark.parametrize("measure", ["0", "-1", "(-1)^m", "1/(m - 70)^2", "100 - m", "(100 - m)!"])
def test_what_is_no_measure_is_wrong(measure):
    assert sc.LatticeChain("m n", [((0, 1), 1), ((0, -1), 1)]).check_balance(measure).outcome == "wrong"


def test_sympy_symbols_and_functions():
    m, n, a, b = sp.symbols("m n a b")
    chain = sc.LatticeChain([m, n], [((1, 0), a), ((-1, 1), lambda m, n: b * m), ((0, -1), b * n)])
    assert chain.coordinates == (m, n)
    assert chain.check_balance((a / b) ** (m + n) / sp.factorial(m) / sp.factorial(n)).outcome == "proved"
    assert set(chain.check_balance(lambda state: (a / b) ** sum(state)).counterexample) == {a, b, m, n}
    assert chain.truncate(1).generator.free_symbols == {a, b}
    with pytest.raises(sc.ModelError, match="branches on the state"):
        chain.check_balance(lambda m, n: 2 if m == 0 else 1)


def test_the_equations_cover_the_interior_and_each_boundary():
    equations = TANDEM.balance_equations()
    assert equations.keys() == ["For m ≥ 1, n ≥ 1", "For m ≥ 1, n = 0", "For m = 0, n ≥ 1", "For m = 0, n = 0"]
    assert "λπ(0, 0) = μ₂π(0, 1)" in repr(equations)
    assert "(λ + μ₂)π(0, 2) = " in repr(TANDEM.balance_equations(at=(0, 2)))
    assert "For n = K:" in repr(sc.LatticeChain("n", [(1, 1), (-1, 1)], region="n <= K").balance_equations())
    assert repr(pickle.loads(pickle.dumps(equations))) == repr(equations)
    assert "2λ" in repr(equations.subs({"mu2": "2 lambda"}))


def test_truncations():
    assert TANDEM.truncate((1, 0)).states == TANDEM.truncate({"m": 1, "n": 0}).states == ((0, 0), (1, 0))
    assert TANDEM.truncate([(0, 0), (1, 0)]).generator == sp.Matrix([[-lam, lam], [0, 0]])
    assert SERVERS.subs({"c": 2}).truncate(3).stationary()[3].subs({"lambda": 1, "mu": 1}).value == sp.Rational(1, 11)
    with pytest.raises(sc.ModelError, match="finitely many"):
        TANDEM.truncate("m <= 3")
    with pytest.raises(sc.LimitError):
        sc.LatticeChain("m n", [((1, 0), 1)], limits=sc.Limits(states=20)).truncate(9)


STEPS = st.lists(st.tuples(st.integers(-2, 2), st.integers(-1, 1)).filter(any), min_size=1, max_size=2, unique=True)


@settings(max_examples=8)
@given(STEPS, st.integers(1, 3), st.booleans(), st.sampled_from(["m >= 0", "m + n <= 3", "n = 0"]))
def test_the_verdict_agrees_with_the_explicit_chain(steps, ratio, reversible, guard):
    moves = [(step, sp.Integer(ratio) ** sum(step)) for step in steps]
    moves += [((-a, -b), 1, None if reversible else guard) for a, b in steps]
    chain = sc.LatticeChain("m n", moves, region="m + n <= 5")
    explicit = chain.truncate()
    balanced = (sp.Matrix([[ratio ** sum(state) for state in explicit.states]]) * explicit.generator).is_zero_matrix
    assert chain.check_balance(f"{ratio}^(m + n)").outcome == ("proved" if balanced else "wrong")


@pytest.mark.parametrize(
    ("arguments", "options", "complaint"),
    [
        (("m m", []), {}, "used twice"),
        (("m n", [((1,), 1)]), {}, "one whole number for each"),
        (("n", [(1,)]), {}, "neither"),
        (("n", [(1, "(N - n) a")]), {}, "negative or undefined"),
        (("n", [(1, "1/n")]), {}, "negative or undefined"),
        (("n", [(1, -2)]), {}, "negative"),
        (("n", [(1, 1, "n + 1")]), {}, "must compare"),
        (("n", [(1, 1)]), {"region": "n < 0"}, "No state"),
        (("n", [(1, 1)]), {"assume": "n < 3"}, "region="),
    ],
)
def test_bad_input(arguments, options, complaint):
    with pytest.raises(sc.ModelError, match=complaint):
        sc.LatticeChain(*arguments, **options)


@pytest.mark.parametrize("level", [50, sp.Symbol("K")])
def test_a_rate_that_singles_out_a_far_state_is_refused(level):
    with pytest.raises(sc.ModelError, match="branches"):
        sc.LatticeChain("n", [(1, lambda n: 0 if n == level else 1), (-1, 2)])


def test_python_functions_with_floats_and_as_guards():
    chain = sc.LatticeChain("n", [(1, 0.3, lambda n: n < 3), (-1, lambda n: 0.1 * n)], region=lambda n: n <= 3)
    assert chain.truncate().stationary()[0].value == sp.Rational(1, 13)
    with pytest.raises(sc.ModelError, match="branches"):
        sc.LatticeChain("n", [(1, 1, lambda n: n != 3)])
