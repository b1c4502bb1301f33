"""What z3 is trusted with: whole numbers, and neither Ctrl-C nor the cache."""

import subprocess
import sys

import pytest
import sympy as sp

from symctmc.algebra.points import smt
from symctmc.algebra.points.sampling import points

n = sp.Symbol("n", integer=True, nonnegative=True)
x, y, z, w = sp.symbols("x y z w", real=True)
HARD = sp.And(
    sp.Eq(x**5 * y + y**4 * z**3 - w**3 * x + z * w * y, 7),
    sp.Eq(x**2 * y**2 * z + w**5 - z**4 * x, 3),
    sp.Eq(x * y * z * w + x**4 - y**5, 11),
    x**2 + y**2 + z**2 + w**2 < 4,
)


def test_a_thin_set_of_whole_numbers_is_found():
    assert next(points([], sp.Eq(sp.Mod(n, 1000), 517)))[n] % 1000 == 517


def test_whole_numbers_are_kept_whole_on_request():
    neither = sp.Ne(sp.Mod(n, 2), 0) & sp.Ne(sp.Mod(n + 1, 2), 0)
    assert smt.impossible(neither, whole=True)
    assert not smt.impossible(sp.Eq(sp.Mod(n, 40), 39), whole=True)


def test_only_an_outcome_that_would_repeat_is_kept(monkeypatch):
    smt._refuted.cache_clear()
    monkeypatch.setattr(smt, "_RESOURCES", 10**9)
    monkeypatch.setattr(smt, "_LAST_RESORT_MILLISECONDS", 5)
    assert not smt.impossible(HARD) and smt.candidate(HARD) is None
    assert smt._refuted.cache_info().currsize == 0
    monkeypatch.setattr(smt, "_RESOURCES", 500)
    monkeypatch.setattr(smt, "_LAST_RESORT_MILLISECONDS", 8000)
    assert not smt.impossible(HARD)
    assert smt._refuted.cache_info().currsize == 1
    smt._refuted.cache_clear()


@pytest.mark.slow
def test_an_interrupt_reaches_python():
    script = """
import signal, threading, z3
from tests.algebra.points.test_smt import HARD, smt
signal.signal(signal.SIGINT, signal.default_int_handler)
smt._RESOURCES, smt._LAST_RESORT_MILLISECONDS = 10**9, 2000
check = z3.Solver.check
def interrupted(solver):
    threading.Timer(0.3, signal.raise_signal, [signal.SIGINT]).start()
    return check(solver)
z3.Solver.check = interrupted
try:
    smt.impossible(HARD)
except KeyboardInterrupt:
    print("interrupted", smt._refuted.cache_info().currsize)
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=120)
    assert run.stdout == "interrupted 0\n", run.stderr
