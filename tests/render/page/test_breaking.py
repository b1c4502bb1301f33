"""What is broken over lines or abbreviated must still be the same formula: it is read back and compared."""

import re

import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import symctmc as sc
from symctmc.algebra.expr.notation import equation, quantity
from symctmc.render.page.abbreviation import Abbreviator
from symctmc.render.page.breaking import Breaker
from symctmc.render.printers.latex import Style

SYMBOLS = a, b, c, x = sc.symbols("a b c x")
POINT = dict(zip(SYMBOLS, map(sp.Rational, ("3/7", "5/4", "2/9", "7/5")), strict=True))
LONG = sp.expand((a + 2 * b + c) ** 4)
OTHER = sp.expand((a + b - x) ** 3)


def assert_same(expr, room):
    breaker = Breaker(Style())
    lines = breaker.lines(expr, room)
    assert max(map(breaker.measure, lines)) <= room + 0.3
    source = re.sub(r"\\bigg?[lr]?|\{\}", "", " ".join(lines))
    assert sc.check(source, expr), source
    return lines


@pytest.mark.parametrize(
    "expr",
    [
        LONG,
        -LONG / (a + b),
        OTHER / LONG,
        x * OTHER / (3 * a * LONG),
        1 / LONG,
        a - b * OTHER * LONG,
        sp.sqrt(LONG) * x,
        LONG**3,
        sp.exp(-LONG * x) * a,
        sp.cos(LONG) / 2 - sp.exp(-x) * OTHER / b,
        sp.Mul(*[a + k * b for k in range(1, 14)]),
    ],
    ids=range(11),
)
def test_broken_formulas_fit_and_read_back_equal(expr):
    assert len(assert_same(expr, 22)) > 1


polynomials = st.lists(
    st.builds(
        lambda k, u, i, v: k * u**i * v,
        st.integers(-40, 40),
        *[st.sampled_from(SYMBOLS), st.integers(0, 3)],
        st.sampled_from(SYMBOLS),
    ),
    max_size=9,
).map(lambda monomials: 1 + sum(monomials, sp.S.Zero))


@pytest.mark.slow
@given(polynomials, polynomials, polynomials, polynomials, st.integers(16, 30))
def test_random_fractions(first, second, third, fourth, room):
    assert_same(first * second / third - fourth / (first * third), room)


def test_a_long_integer_keeps_its_digits():
    assert "".join(Breaker(Style()).lines(sp.Integer(7**150), 20)).replace(" ", "") == str(7**150)


def shortened(*values):
    lines = [equation(quantity("pi")(place), value) for place, value in enumerate(values)]
    short, definitions = Abbreviator(Breaker(Style()), lines).shortened(lines, 25)
    restored = [line.rhs for line in short]
    for definition in reversed(definitions):
        restored = [value.xreplace({definition.lhs: definition.rhs}) for value in restored]
    return restored, [str(definition.lhs) for definition in definitions]


def test_a_shared_normaliser_is_named_once():
    assert shortened(a / LONG, b / LONG) == ([a / LONG, b / LONG], ["Z"])


def test_a_name_in_use_is_not_taken():
    assert shortened(sp.Symbol("Z") / LONG)[1] == ["Z1"]


@pytest.mark.parametrize("sign", [1, -1])
def test_one_discriminant_serves_both_roots_and_the_test(sign):
    gap = sign * OTHER
    value = sp.Piecewise((sp.cosh(sp.sqrt(gap)) / sp.sqrt(gap), gap > 0), (sp.cos(sp.sqrt(-gap)), True))
    (restored,), names = shortened(value)
    assert names == ["Delta"]
    for point in (POINT, POINT | {x: 9}):
        assert abs((restored - value).subs(point).evalf()) < 1e-9


def test_the_index_of_a_sum_does_not_escape_it():
    k = sp.Symbol("k", integer=True)
    assert shortened(sp.Sum(1 / (LONG + k), (k, 0, 9)))[1] == []


def test_a_very_long_left_side():
    long = sp.expand((a + b + c + x) ** 7)
    assert sc.Document(equation(long, LONG / 3)).latex().count("\\\\\n") > 10


def test_short_formulas_get_no_names():
    assert shortened(a / (a + b))[1] == []
