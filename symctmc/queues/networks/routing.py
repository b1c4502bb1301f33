"""Routing probabilities between stations, and the traffic equations that they give."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any

import sympy as sp

from symctmc.algebra.cases.conditions import excludes, implies, reduce
from symctmc.algebra.expr.inspection import size
from symctmc.algebra.expr.notation import equation
from symctmc.algebra.linear.solve import cleared, solve
from symctmc.algebra.polys.cancel import cancel_factor
from symctmc.algebra.polys.field import Field, Ratio
from symctmc.algebra.simplify.identity import is_zero
from symctmc.errors import ModelError
from symctmc.reading.common.labels import describe_states, plain_state
from symctmc.reading.models.arrows import has_arrows, read_arrows
from symctmc.reading.models.matrices import matrix_cells
from symctmc.reading.symbols.scope import Reader, Scope
from symctmc.render.page.blocks import say
from symctmc.render.page.display import too_large
from symctmc.results.core.by_name import collection, place_of
from symctmc.results.steps.builder import DerivationBuilder
from symctmc.results.steps.substitution_steps import MOST_UNKNOWNS, write_substitution

# For each station, the probability of going on to each other (or the same) one, by position. Zeros are left out.
Routing = tuple[dict[int, sp.Expr], ...]
_FORMS = "a square matrix, a mapping {(source, target): probability}, or text such as 'a -> b: p'"
_LARGEST_REDUCED = 60


def _pairs(routing: Any) -> Iterator[tuple[Any, Any, Any]] | None:
    """The entries of a routing that names its stations; None for a plain matrix."""
    if isinstance(routing, str) and has_arrows(routing):
        listing = read_arrows(routing)
        if listing.assumptions or listing.states:
            raise ModelError("The routing holds arrows alone. Pass assumptions as assume=, and names as stations=.")
        return (move[:3] for move in listing.transitions)
    if hasattr(routing, "columns") and list(routing.columns) != list(range(len(routing.columns))):
        routing = routing.to_dict("index")
    return _mapped(routing) if isinstance(routing, Mapping) else None


def _mapped(routing: Mapping[Any, Any]) -> Iterator[tuple[Any, Any, Any]]:
    for key, value in routing.items():
        if isinstance(value, Mapping):
            yield from ((key, target, chance) for target, chance in value.items())
        elif isinstance(key, tuple) and len(key) == 2:
            yield key[0], key[1], value
        else:
            raise ModelError(f"The routing is {_FORMS}, and the key {key!r} is not a pair.")


def _rows(routing: Any) -> list[list[Any]]:
    if isinstance(routing, str):
        rows = matrix_cells(routing)
    else:
        plain = routing.to_numpy() if hasattr(routing, "to_numpy") else routing
        rows = plain.tolist() if hasattr(plain, "tolist") else plain
    if not isinstance(rows, list | tuple) or not all(isinstance(collection(row), list) for row in rows):
        raise ModelError(f"The routing must be {_FORMS}.")
    return [list(row) for row in rows]


def names_in(routing: Any) -> list[Hashable] | None:
    """The stations that `routing` speaks of."""
    if routing is None:
        return None
    if (pairs := _pairs(routing)) is None:
        return list(range(len(_rows(routing))))
    return list(dict.fromkeys(plain_state(name) for source, target, _ in pairs for name in (source, target)))


def read_routing(routing: Any, names: Sequence[Hashable], reader: Reader) -> Routing:
    pairs = iter(()) if routing is None else _pairs(routing)
    if pairs is None:
        rows = _rows(routing)
        if len(rows) != len(names) or any(len(row) != len(names) for row in rows):
            raise ModelError(f"The routing matrix needs a row and a column for each of {describe_states(names)}.")
        entries = [(i, j, chance) for i, row in enumerate(rows) for j, chance in enumerate(row) if chance != ""]
    else:
        entries = [(place_of(x, names, "station"), place_of(y, names, "station"), chance) for x, y, chance in pairs]
    found: Routing = tuple({} for _ in names)
    for i, j, given in entries:
        if j in found[i]:
            raise ModelError(f"The probability of going from {names[i]} to {names[j]} is given twice.")
        chance = reader.probability(given, f"The probability of going from {names[i]} to {names[j]}")
        if chance != 0 and (chance.is_Atom or not is_zero(chance, reader.facts)):
            found[i][j] = chance
    return found


def remainder(row: Mapping[int, sp.Expr], facts: sp.Basic) -> sp.Expr:
    """One minus the sum of a row."""
    left = 1 - sp.Add(*row.values())
    return left if left.is_number else sp.S.Zero if is_zero(left, facts) else cancel_factor(left, facts)


class Traffic:
    """The solution of xᵢ = sourceᵢ + Σ xⱼpⱼᵢ at the stations `unknowns`; at any other, xᵢ is its source."""

    def __init__(self, routing: Routing, sources: Sequence[sp.Expr], unknowns: Sequence[int], reader: Reader) -> None:
        self.routing, self.sources, self.unknowns = routing, tuple(sources), tuple(unknowns)
        field = self._field(reader.scope())
        column = {place: number for number, place in enumerate(unknowns)}
        rows = []
        for place in unknowns:
            inflow = self._inflow(place, field)
            row = {len(column) if j is None else column[j]: -ratio for j, ratio in inflow.items()}
            rows.append(cleared(row | {column[place]: row.get(column[place], Ratio(field.zero)) + 1}, field))
        found = solve(rows, 1, field).columns[0] if rows else None
        self.values = tuple(found.entry(column[i]) if found and i in column else x for i, x in enumerate(sources))
        _require_way_out(self.values, reader)

    def _field(self, scope: Scope) -> Field:
        return Field([*self.sources, *(p for row in self.routing for p in row.values())], scope.facts, scope.limits)

    def _inflow(self, place: int, field: Field) -> dict[int | None, Ratio]:
        """The coefficient of each unknown in the flow into `place`, and under None the known part."""
        inflow: dict[int | None, Ratio] = {None: field.ratio(self.sources[place])}
        for j, row in enumerate(self.routing):
            if place in row and j in self.unknowns:
                inflow[j] = field.ratio(row[place])
            elif place in row:
                inflow[None] += field.ratio(row[place]) * field.ratio(self.sources[j])
        return {j: ratio for j, ratio in inflow.items() if ratio}

    def write(self, working: DerivationBuilder, unknown: Sequence[sp.Expr], scope: Scope, introduction: str) -> None:
        """The equations and their solution, with `unknown[i]` for xᵢ."""
        for name, value in zip(unknown, self.values, strict=True):
            working.define(name, value)
        small = len(self.unknowns) <= MOST_UNKNOWNS
        lines, system, field = [], {}, self._field(scope)
        for i in self.unknowns if small else self.unknowns[:1]:
            passed_on = [row[i] * unknown[j] for j, row in enumerate(self.routing) if i in row]
            lines.append(equation(unknown[i], sp.Add(self.sources[i], *passed_on)))
            row = {sp.S.One if j is None else unknown[j]: ratio for j, ratio in self._inflow(i, field).items()}
            staying = row.pop(unknown[i], Ratio(field.zero))
            system[unknown[i]] = {key: ratio / (-staying + 1) for key, ratio in row.items()}
        sample = "" if small else f" The first of these {len(self.unknowns)} equations is"
        working.step("traffic equations", say("{}{}", introduction, sample), *lines)
        solution = [equation(*pair) for pair in zip(unknown, self.values, strict=True) if not too_large(pair[1])]
        if set(lines) >= set(solution):
            return
        draft = DerivationBuilder()
        if small and write_substitution(draft, system, field):
            # A step that only repeats the equations, or the solution, is left out.
            working.extend(s for s in draft.steps if not any(set(s.equations) <= set(old) for old in (lines, solution)))
            working.step("conclusion", "Their one solution is", *solution)
        else:
            working.step("elimination", "Exact elimination gives their one solution.", *solution)


def _require_way_out(values: Sequence[sp.Expr], reader: Reader) -> None:
    """Where a denominator such as 1 − p vanishes, the routing traps customers: the model assumes that it does not."""
    for base in sp.ordered({f.as_base_exp()[0] for value in values for f in sp.Mul.make_args(sp.denom(value))}):
        if base.is_number or base.is_positive:
            continue
        if size(base, _LARGEST_REDUCED) >= _LARGEST_REDUCED:
            reader.implied.append(sp.Gt(base, 0, evaluate=False))
        elif not implies(reader.facts, base > 0):
            reader.implied.append(reduce(sp.Ne(base, 0) if excludes(reader.facts, base > 0) else base > 0))
