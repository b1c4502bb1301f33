import pickle
import random

import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

from symctmc.algebra.polys.factored import Basis
from symctmc.algebra.polys.field import Field
from symctmc.algebra.polys.to_sympy import expanded


def rebuilt(expr):
    """What SymPy's own constructors make of the same parts."""
    return expr.func(*map(rebuilt, expr.args)) if expr.args else expr


def random_polynomial(draw, field, terms):
    def powers():
        return tuple(draw.choice([0, 0, 0, 1, 1, 2, 11]) for _ in field.generators)

    return field.context.from_dict({powers(): draw.choice([1, 1, -1, 2, -3, 10**30]) for _ in range(terms)})


@pytest.mark.parametrize("symbols", [1, 3, 12])
@given(st.integers(0, 10**6))
def test_a_sum_is_built_as_sympy_would(symbols, seed):
    field = Field(sp.symbols(f"y:{symbols}", positive=True))
    polynomial = random_polynomial(random.Random(seed), field, 30) * (field.context.gen(0) ** 3 + 1)
    written = expanded(polynomial, field.generators)
    assert written == rebuilt(written) == pickle.loads(pickle.dumps(written))
    assert field.ratio(written).top == polynomial


@given(st.integers(0, 10**6))
def test_factored_arithmetic_agrees_with_plain_fractions(seed):
    draw, field = random.Random(seed), Field(sp.symbols("x y", positive=True))
    x, y = field.context.gens()
    pieces = [x, 2 * y, x + y, x - y, x**3 + y**3, x**2 - y**2, 1 - x, 3 * x**2 + 3 * x * y + 6, field.one * -2]
    basis = Basis(field)
    p, q, r, s = (basis.of(draw.choice(pieces)) ** draw.choice([-2, -1, 1]) * draw.choice(pieces) for _ in range(4))
    value = (p + q) * r - s / p
    written = value.expression()
    assert field.ratio(written) == value.ratio() == (p.ratio() + q.ratio()) * r.ratio() - s.ratio() / p.ratio()
    assert written == rebuilt(written)
    assert sp.gcd(*sp.fraction(written)).is_number


def test_the_sign_of_a_long_sum_in_one_symbol_is_known():
    x = sp.Symbol("x", positive=True)
    field = Field([x])
    total = sum((k + 1) * field.context.gen(0) ** k for k in range(600))
    assert field.expression(field.one, total).is_positive
