"""If one of these fails, SymPy or mpmath has changed a private name, and `sympy_internals.py` must follow."""

import sys

import mpmath as mp
import pytest
import sympy as sp
from sympy.core.cache import clear_cache

from symctmc.algebra.expr import sympy_internals as internals

x, y = sp.symbols("x y")


def test_a_root_sum_keeps_its_polynomial_unfactored():
    total = internals.root_sum(sp.PurePoly(x**3 - x, x), x, sp.exp(x * y))
    assert total.poly.degree() == 3 and sp.simplify(total.doit() - 1 - 2 * sp.cosh(y)) == 0
    assert internals.over_same_roots(total, lambda term: 2 * term).fun.expr == 2 * sp.exp(x * y)


def test_ordered_parts_give_what_sympy_would_build():
    assert internals.ordered_sum((1 + x + x * y).args) == 1 + x + x * y
    assert internals.ordered_product((2 * x * y**2).args) == 2 * x * y**2


def test_sympy_believes_a_mark():
    total = sp.Dummy() + sp.Dummy()
    assert not internals.is_marked_positive(total)
    internals.mark_positive(total)
    assert internals.is_marked_positive(total) and total.is_positive and (x + y).is_positive is None


def test_floats_and_constants():
    assert internals.precision_of(sp.Float(0.1)) == 53 < internals.precision_of(sp.Float("0.1", 30))
    with mp.workprec(200):
        assert internals.as_mpf(sp.pi, 200) == +mp.pi


def test_sympy_leaves_arithmetic_to_a_leader():
    class Leader(internals.LeadsInArithmetic):
        def _sympy_(self):
            return y

        def __radd__(self, other):
            return "mine"

    assert x + Leader() == "mine"


def exercise():
    half = sp.Rational(1, 2)
    sp.Integer(3) ** half, sp.Rational(2, 3) ** half, sp.Rational("3/7"), sp.Rational(6, 14)
    sp.factorial(9), sp.factorial2(9), sp.gamma(9), sp.fibonacci(9), sp.binomial(9, 4)
    mp.exp(2), mp.cos(2), mp.cosh(2), +mp.pi
    sp.Poly({(2,): 1}, x), sp.Poly({(2, 1): 1}, x, y)


@pytest.mark.parametrize("name", internals.STALLS)
def test_each_function_that_can_stall_is_still_called_with_the_arguments_expected(name):
    answers = []

    def hook(frame, event, argument):
        if event == "call" and frame.f_code.co_qualname == name:
            answers.append(internals.would_stall(frame))

    clear_cache()
    sys.setprofile(hook)
    try:
        exercise()
    finally:
        sys.setprofile(None)
    assert answers and not any(answers)
