"""A time, or the argument of a transform, as a user gives it."""

import sympy as sp

from symctmc.algebra.cases.conditions import excludes
from symctmc.algebra.expr.notation import fresh_symbol
from symctmc.errors import ModelError
from symctmc.reading.symbols.scope import Formula, RandomTime, Reader


def require_no_parameter(value: Formula, default: str, reader: Reader) -> None:
    """An argument left at its default letter must not merge with a parameter of that name."""
    if isinstance(value, str) and value == default and default in reader.known.keys() - reader.variables:
        # Another name for the argument would give a formula, but a wrong one if the model's t was meant to run.
        caution = " If the model's t was meant as the time, no renaming helps: it stays fixed while time passes."
        raise ModelError(
            f"{default} is a parameter of the model. If it is a constant, give it another name there."
            + (caution if default == "t" else "")
        )


def read_time(value: Formula, reader: Reader, default: str = "t") -> tuple[sp.Symbol, sp.Expr]:
    """A symbol to compute with, and the non-negative value that the user wants in its place (often the same)."""
    if isinstance(value, RandomTime):
        raise ModelError(
            f"{default} must be a number or a formula, not a law. For a random time, average over it with its expect; "
            "for which of two times comes first, use Minimum(a, b).first()."
        )
    parameters = {symbol for key, symbol in reader.known.items() if key not in reader.variables}
    require_no_parameter(value, default, reader)
    point = reader.formula(value, "The time" if default == "t" else "The argument")
    if point.is_extended_real is False or excludes(reader.facts, point >= 0):
        raise ModelError(f"{default} must be zero or more, not {point}.")
    if point.is_Symbol and point.is_positive and point not in parameters:
        return point, point
    reader.require(point >= 0, f"{default} must be zero or more, not {point}.")
    return fresh_symbol(f"{default} u v", parameters | point.free_symbols, positive=True), point
