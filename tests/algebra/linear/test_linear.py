import random

import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from symctmc.algebra.linear.size_bounds import spanning_forests
from symctmc.algebra.linear.solve import cleared, solve
from symctmc.algebra.linear.tearing import tearing_plan
from symctmc.algebra.polys.field import Field, Ratio

a, b, c, d, e, f = sp.symbols("a:f", positive=True)
RATES = {
    "numbers": [sp.S.One, sp.Integer(2), sp.Rational(3, 7)],
    "one symbol": [a, sp.S.One, 2 * a + 1],
    "one symbol, homogeneous": [a, 3 * a],
    "two symbols, homogeneous": [a, b, a + 2 * b],
    "three symbols, homogeneous": [a, b, c / 2],
    "two symbols": [a, b, sp.S.One, a * b, a / (1 + b)],
    "six symbols": [a, b, c, d, e, f],
}


def system(edges, count, sides, field):
    """(−Q)x = side on the states 0, …, count − 1; the state `count` absorbs."""
    rows = []
    for i in range(count):
        out = {j: field.ratio(rate) for (source, j), rate in edges.items() if source == i}
        row = {j: -rate for j, rate in out.items() if j < count} | {i: sum(out.values())}
        row |= {count + number: -field.ratio(side[i]) for number, side in enumerate(sides) if i in side}
        rows.append(cleared(row, field))
    return rows


def random_edges(draw, count, rates):
    edges = {(i, draw.randint(i + 1, count)): draw.choice(rates) for i in range(count)}
    for _ in range(draw.randint(0, 2 * count)):
        edges[tuple(draw.sample(range(count), 2)) if count > 1 else (0, 1)] = draw.choice(rates)
    return edges


def assert_solves(rows, columns, field):
    for side, column in enumerate(columns):
        values = {j: column.ratio(j) for j in range(len(rows))} | {len(rows) + side: Ratio(field.one)}
        assert not any(sum(values[j] * entry for j, entry in row.items() if j in values) for row in rows)


@pytest.mark.parametrize("kind", RATES)
@settings(max_examples=12)
@given(st.integers(0, 10**6), st.integers(1, 7))
def test_every_method_satisfies_the_equations(kind, seed, count):
    draw, rates = random.Random(seed), RATES[kind]
    field = Field(rates)
    sides = [dict.fromkeys(range(count), sp.S.One), {draw.randrange(count): draw.choice(rates)}, {}]
    rows = system(random_edges(draw, count, rates), count, sides, field)
    for method in [None, "elimination", "tearing", "minors", *["lifting"] * (kind == "numbers")]:
        assert_solves(rows, solve(rows, 3, field, method).columns, field)


@pytest.mark.parametrize("kind", RATES)
@settings(max_examples=4)
@given(st.integers(0, 10**6))
def test_entries_and_sums_match_sympy_at_a_point(kind, seed):
    draw, rates, count = random.Random(seed), RATES[kind], 12 if "six" not in kind else 7
    field, edges = Field(rates), random_edges(draw, count, rates)
    vector = solve(system(edges, count, [dict.fromkeys(range(count), sp.S.One)], field), 1, field).columns[0]
    point = {symbol: sp.Integer(draw.randint(1, 9)) for symbol in (a, b, c, d, e, f)}
    matrix = sp.zeros(count, count + 1)
    for (i, j), rate in edges.items():
        matrix[i, j] -= rate.xreplace(point)
        matrix[i, i] += rate.xreplace(point)
    expected = matrix[:, :count].LUsolve(sp.ones(count, 1))
    assert [vector.entry(i).xreplace(point) for i in (0, count - 1)] == [expected[0], expected[-1]]
    assert [vector.tops[1](*[1] * len(field.generators)) != 0, len(vector)] == [True, count]
    for weights in ([sp.Rational(i, 3) for i in range(count)], [f * i + rates[0] for i in range(count)]):
        assert vector.dot(weights).xreplace(point) == sp.Matrix(weights).xreplace(point).dot(expected)


def grid(side, order):
    edges = {}
    for i in range(side):
        for j in range(side):
            for target in [(i + 1, j), (i - 1, j + 1), (i, j - 1)]:
                if target in order:
                    edges[order[i, j], order[target]] = sp.Integer(1 + (i + j) % 3)
    return edges


@pytest.mark.parametrize("seed", range(6))
def test_tearing_needs_no_lucky_order(seed):
    cells = [(i, j) for i in range(14) for j in range(14)]
    random.Random(seed).shuffle(cells)
    field = Field([])
    rows = system(grid(14, {cell: place for place, cell in enumerate(cells)}), 195, [{0: sp.S.One}], field)
    assert len(tearing_plan(rows).torn) <= 17
    assert_solves(rows, solve(rows, 1, field).columns, field)


def test_a_long_series_of_stages_stays_factored():
    forward, lost = sp.symbols("a:40", positive=True), sp.symbols("b:40", positive=True)
    field = Field([*forward, *lost])
    edges = {(i, i + 1): forward[i] for i in range(40)} | {(i, 41): lost[i] for i in range(40)}
    vector = solve(system(edges, 40, [{39: forward[39]}], field), 1, field).columns[0]
    assert vector.entry(0) == sp.Mul(*[x / (x + y) for x, y in zip(forward, lost, strict=True)])


@pytest.mark.parametrize("count", [3, 6, 10])
def test_the_count_of_spanning_trees_is_cayleys(count):
    edges = {(i, j): sp.Symbol(f"k{i}{j}") for i in range(count) for j in range(count) if i != j}
    assert spanning_forests(system(edges, count - 1, [], Field(edges.values()))) == count ** (count - 2)
