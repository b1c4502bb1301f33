"""Claims that are wrong only on a thin set, or only far out; and checks that run side by side."""

from concurrent.futures import ThreadPoolExecutor

import flint
import mpmath as mp
import pytest

import symctmc as sc

LADDER = sc.BirthDeath("a", "b")
LATTICE = sc.LatticeChain("n", [(1, "a"), (-1, "b")])


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.mark.parametrize("chain", [LADDER, LATTICE], ids=["birth-death", "lattice"])
@pytest.mark.parametrize(
    ("factor", "period", "failing"),
    [
        ("(1 if mod(n,40)<39 else 2)", 40, {38, 39, 0}),
        ("(2+sign(n-300))", None, {299, 300, 301}),
        ("(1+floor(n/300))", 300, {299, 0}),
        slow("(1+floor(log(n+1)/7))", None, {1095, 1096}),
        slow("(1+floor(mod(n,100)/77))", 100, {76, 77, 99, 0}),
        slow("(2 if mod(n,1000)=517 else 1)", 1000, {516, 517, 518}),
        slow("(2+sign(n^2-90001))", None, {300, 301}),
        slow("(1+Heaviside(n-77))", None, {76, 77, 78}),
        slow("Product(2+sign(k-300),(k,1,n))", None, range(299, 304)),
    ],
)
def test_a_measure_that_changes_its_formula_is_refuted(chain, factor, period, failing):
    verdict = chain.check_balance(f"(a/b)^n {factor}", "detailed" if chain is LADDER else "global")
    assert verdict.outcome == "wrong"
    assert (verdict.place % period if period else verdict.place) in failing


@pytest.mark.parametrize("chain", [LADDER, LATTICE], ids=["birth-death", "lattice"])
def test_a_case_without_states_is_no_obstacle(chain):
    assert chain.check_balance("(a/b)^n (2 if mod(n,3)=1 and mod(n,6)=2 else 1)", "detailed")


@pytest.mark.slow
def test_a_case_in_which_no_point_is_found_is_not_passed_over():
    assert LADDER.check_balance("(a/b)^n (2 if sin(n) > 0.99999 else 1)", "detailed").outcome in ("undecided", "wrong")


def test_threads_keep_their_digits_and_leave_the_precision_alone():
    def work(k):
        law = sc.Chain(f"a -> b: {k}").transition(1)["a", "a"]
        verdicts = law.check(f"exp(-{k}) + 10^-40"), law.check(f"{2.718281828459045**-k:.5e}")
        return str(law.evalf(20 * k)), *(verdict.outcome for verdict in verdicts), str(verdicts[0])

    jobs = [1, 2, 3, 4] * 2
    with mp.workdps(23):
        before = mp.mp.prec, flint.ctx.prec
        with ThreadPoolExecutor(4) as pool:
            found = list(pool.map(work, jobs))
        assert (mp.mp.prec, flint.ctx.prec) == before
    with mp.workdps(120):
        for k, (digits, far, near, words) in zip(jobs, found, strict=True):
            assert abs(mp.mpf(digits) * mp.exp(k) - 1) < mp.mpf(10) ** (1 - 20 * k)
            assert (far, near) == ("wrong", "rounded") and "too large by 1" in words


def test_a_hint_is_true_far_out_too():
    verdict = sc.BirthDeath(1, 2).stationary().check("2^(-n-1) (1 + floor(n/1000))")
    assert verdict.outcome == "wrong" and "normalised" not in str(verdict)


def test_balance_that_was_only_sampled_is_not_claimed_for_every_state():
    verdict = sc.BirthDeath(1, 2).check_balance("2^(-n) (1 + exp(-(n-100)^2))")
    assert verdict.outcome != "proved" and "every state" not in str(verdict)
