"""A small linear system solved as on a blackboard: by substitution, one unknown at a time."""

from collections.abc import Mapping

import sympy as sp

from symctmc.algebra.expr.notation import equation
from symctmc.algebra.polys.field import Field, Ratio
from symctmc.render.page.blocks import listed, say
from symctmc.results.steps.builder import DerivationBuilder

MOST_UNKNOWNS = 8
_MOST_TERMS = 24

# An unknown as Σ coefficient·key, where each key is an unknown, another quantity, or 1.
Combination = dict[sp.Expr, Ratio]


def write_substitution(
    working: DerivationBuilder, system: Mapping[sp.Expr, Combination], field: Field, wanted: sp.Expr | None = None
) -> bool:
    """Steps that solve `unknown = combination` for each unknown, or only for `wanted`.

    False, and no steps, if they would be too long.
    """
    if len(system) > MOST_UNKNOWNS:
        return False
    rows = {unknown: dict(combination) for unknown, combination in system.items()}
    draft = DerivationBuilder()

    def line(unknown: sp.Expr) -> sp.Eq:
        return equation(unknown, sp.Add(*[field.expression(c) * key for key, c in rows[unknown].items()]))

    def put(unknown: sp.Expr, target: sp.Expr) -> None:
        row = rows[target]
        weight = row.pop(unknown)
        for key, coefficient in rows[unknown].items():
            row[key] = row[key] + weight * coefficient if key in row else weight * coefficient
        if target in row:
            remainder = -row.pop(target) + 1
            rows[target] = {key: coefficient / remainder for key, coefficient in row.items()}

    def too_long() -> bool:
        return any(len(c.top) + len(c.bottom) > _MOST_TERMS for row in rows.values() for c in row.values())

    def cost(unknown: sp.Expr) -> tuple[bool, int]:
        return unknown == wanted, sum(key in waiting for key in rows[unknown])

    if too_long():
        return False
    isolated = tuple(map(line, rows))
    if not working.steps or working.steps[-1].equations != isolated:
        text = say("Solve for {}.", *rows) if len(rows) == 1 else "Solve each equation for its own unknown."
        draft.step("substitution", text, *isolated)
    waiting, order = list(rows), []
    while waiting:
        unknown = min(reversed(waiting), key=cost)
        waiting.remove(unknown)
        order.append(unknown)
        users = [other for other in waiting if unknown in rows[other]]
        circular = any(other in rows[unknown] for other in users)
        for other in users:
            put(unknown, other)
        if too_long():
            return False
        if users:
            formulas = "formula" if len(users) == 1 else "formulas"
            ending = ", and solve again" if circular else ""
            text = say("Substitute for {} in the {} for {}{}.", unknown, formulas, listed(users), ending)
            draft.step("substitution", text, *map(line, users))
    changed = [unknown for unknown in reversed(order) if rows[unknown].keys() & rows.keys() and wanted is None]
    for target in changed:
        for unknown in rows[target].keys() & rows.keys():
            put(unknown, target)
    if too_long():
        return False
    if changed:
        draft.step("substitution", "Substitute back.", *map(line, changed))
    working.extend(draft.steps)
    return True
