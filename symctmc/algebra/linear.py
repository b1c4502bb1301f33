"""Sparse linear systems over polynomials, solved without fractions.

The systems are A·X = B, where every principal minor of A is non-zero (as in a non-singular M-matrix). A row is a
dictionary from column to entry; columns n, n + 1, … hold −B, so that each row reads Σ row[j]·x[j] = 0.
"""

import heapq
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from flint import fmpz, fmpz_poly

from symctmc.algebra.field import Field, Ratio, Vector, lcm
from symctmc.algebra.polynomials import Polynomial

Row = dict[int, Any]


@dataclass(frozen=True)
class Solution:
    """One vector for each right-hand side, and the name of the method that found them."""

    columns: list[Vector]
    method: str


def cleared(row: dict[int, Ratio], field: Field) -> Row:
    """The same equation with polynomial coefficients."""
    multiple = lcm((entry.bottom for entry in row.values()), field.one)
    if multiple.is_one():
        return {column: entry.top for column, entry in row.items() if entry}
    return {column: entry.top * (multiple / entry.bottom) for column, entry in row.items() if entry}


def solve(rows: Sequence[Row], sides: int, field: Field, method: str | None = None) -> Solution:
    """X for `sides` right-hand sides. `method` is "elimination" or "tearing"; by default the structure decides."""
    used = sorted({place for row in rows for entry in row.values() for place, d in enumerate(entry.degrees()) if d > 0})
    down, up = _smallest_ring(used, field)
    plain = [{column: down(entry) for column, entry in row.items()} for row in rows]
    plan = None
    if method == "tearing" or (method is None and len(rows) >= 12 and len(used) <= 4):
        plan = _tearing_plan(plain)
        if method is None and len(plan[0]) * 3 > len(rows):
            plan = None
    one = down(field.one)
    tops, bottom = _tear(plain, sides, plan, one) if plan else _eliminate(plain, sides, one)
    columns = [Vector(field, [up(top) for top in column], up(bottom)) for column in tops]
    return Solution(columns, "tearing" if plan else "elimination")


def _smallest_ring(used: list[int], field: Field) -> tuple[Callable[[Polynomial], Any], Callable[[Any], Polynomial]]:
    """Maps to and from integers or dense polynomials in one symbol, which are much faster than the general kind."""
    if not used:
        return lambda entry: fmpz(entry.leading_coefficient()), field.context.constant
    if len(used) > 1:
        return lambda entry: entry, lambda entry: entry
    place, count = used[0], len(field.generators)

    def down(entry: Polynomial) -> Any:
        coefficients = [0] * (entry.degrees()[place] + 1)
        for powers, coefficient in entry.terms():
            coefficients[powers[place]] = coefficient
        return fmpz_poly(coefficients)

    def up(entry: Any) -> Polynomial:
        before, after = (0,) * place, (0,) * (count - place - 1)
        return field.context.from_dict({(*before, power, *after): c for power, c in enumerate(entry.coeffs()) if c})

    return down, up


def _combine(first: Row, first_scale: Any, second: Row, second_scale: Any) -> Row:
    """first_scale·first − second_scale·second, without its zeros."""
    combined = {column: entry * first_scale for column, entry in first.items()}
    for column, entry in second.items():
        product = entry * second_scale
        combined[column] = combined[column] - product if column in combined else -product
    return {column: entry for column, entry in combined.items() if entry}


def _eliminate(system: Sequence[Row], sides: int, one: Any) -> tuple[list[list[Any]], Any]:
    """Bareiss's elimination, cheapest unknown first.

    The unknowns eliminated so far fall into connected groups. A row is scaled only by the determinants of the groups
    that it touches, so work in one part of a sparse system does not swell the others.
    """
    count = len(system)
    rows = [dict(row) for row in system]
    neighbours: list[set[int]] = [set() for _ in rows]
    for index, row in enumerate(rows):
        for column in row:
            if column < count and column != index:
                neighbours[index].add(column)
                neighbours[column].add(index)
    touched: list[set[int]] = [set() for _ in rows]
    determinants: dict[int, Any] = {}
    queue = [(len(near), index) for index, near in enumerate(neighbours)]
    heapq.heapify(queue)
    pivots: dict[int, Any] = {}
    while queue:
        degree, index = heapq.heappop(queue)
        if index in pivots or degree != len(neighbours[index]):
            continue
        pivot = pivots[index] = rows[index].pop(index)
        for other in neighbours[index]:
            entry = rows[other].pop(index, None)
            row = _combine(rows[other], pivot, rows[index] if entry is not None else {}, entry)
            for group in touched[other] & touched[index]:
                row = {column: value / determinants[group] for column, value in row.items()}
            rows[other] = row
            touched[other] = (touched[other] - touched[index]) | {index}
            neighbours[other] = (neighbours[other] | neighbours[index]) - {other, index}
            heapq.heappush(queue, (len(neighbours[other]), other))
        for group in touched[index]:
            del determinants[group]
        determinants[index] = pivot
    bottom = one
    for determinant in determinants.values():
        bottom = bottom * determinant
    order = [(index, pivots[index], rows[index]) for index in reversed(pivots)]
    return [_substitute(order, {count + side: bottom}, count, one) for side in range(sides)], bottom


def _substitute(order: Sequence[tuple[int, Any, Row]], known: Row, count: int, one: Any) -> list[Any]:
    """Each unknown in turn from its row, where pivot·x + Σ row[j]·x[j] = 0 and the division is exact."""
    zero = one - one
    for index, pivot, row in order:
        total = zero
        for column, entry in row.items():
            if known.get(column):
                total = total - entry * known[column]
        known[index] = total / pivot if total else zero
    return [known[index] for index in range(count)]


Plan = tuple[list[int], list[tuple[int, int]], list[int]]


def _tearing_plan(rows: Sequence[Row]) -> Plan:
    """The torn unknowns, the (equation, unknown) pairs that then follow one by one, and the equations left over."""
    count = len(rows)
    unknown = [{column for column in row if column < count} for row in rows]
    users: list[list[int]] = [[] for _ in rows]
    for index, columns in enumerate(unknown):
        for column in columns:
            users[column].append(index)
    queue = [(len(columns), index) for index, columns in enumerate(unknown)]
    heapq.heapify(queue)
    torn, chain = [], []
    while queue:
        size, index = heapq.heappop(queue)
        if size != len(unknown[index]) or not size:
            continue
        column = min(unknown[index])
        if size == 1:
            chain.append((index, column))
        else:
            torn.append(column)
        for user in users[column]:
            unknown[user].discard(column)
            heapq.heappush(queue, (len(unknown[user]), user))
    spent = {index for index, _ in chain}
    return torn, chain, [index for index in range(count) if index not in spent]


def _tear(rows: Sequence[Row], sides: int, plan: Plan, one: Any) -> tuple[list[list[Any]], Any]:
    """Express every unknown by the torn ones, solve the small dense core for those, and run the chain again."""
    torn, chain, leftover = plan
    count = len(rows)
    free = [*torn, *range(count, count + sides)]
    forms: dict[int, tuple[Row, Any]] = {column: ({place: one}, one) for place, column in enumerate(free)}

    def in_free_terms(row: Row) -> tuple[Row, Any]:
        scale = _multiple([forms[column][1] for column in row], one)
        total: Row = {}
        for column, entry in row.items():
            form, below = forms[column]
            weight = entry * (scale / below)
            for place, value in form.items():
                total[place] = total[place] + weight * value if place in total else weight * value
        return {place: value for place, value in total.items() if value}, scale

    order = []
    for index, column in chain:
        rest = {other: entry for other, entry in rows[index].items() if other != column}
        form, scale = in_free_terms(rest)
        forms[column] = form, -scale * rows[index][column]
        order.append((column, rows[index][column], rest))
    core = [_primitive(in_free_terms(rows[index])[0]) for index in leftover]
    tops, bottom = _dense(core, sides, one)
    scale = _multiple([below for _, below in forms.values()], one)
    columns = []
    for side, values in enumerate(tops):
        known = {column: value * scale for column, value in zip(torn, values, strict=True)}
        columns.append(_substitute(order, known | {count + side: bottom * scale}, count, one))
    return columns, bottom * scale


def _multiple(values: Sequence[Any], one: Any) -> Any:
    multiple = one
    for value in values:
        if value != multiple:
            multiple = multiple * (value / multiple.gcd(value))
    return multiple


def _primitive(row: Row) -> Row:
    common = None
    for entry in row.values():
        common = entry if common is None else common.gcd(entry)
    return {column: entry / common for column, entry in row.items()}


def _dense(rows: list[Row], sides: int, one: Any) -> tuple[list[list[Any]], Any]:
    """Bareiss's elimination with a search for each pivot."""
    count, previous, order = len(rows), one, []
    for column in range(count):
        chosen = rows.pop(next(place for place, row in enumerate(rows) if column in row))
        pivot = chosen.pop(column)
        for place, row in enumerate(rows):
            entry = row.pop(column, None)
            combined = _combine(row, pivot, chosen if entry is not None else {}, entry)
            rows[place] = {other: value / previous for other, value in combined.items()}
        order.append((column, pivot, chosen))
        previous = pivot
    return [_substitute(order[::-1], {count + side: previous}, count, one) for side in range(sides)], previous
