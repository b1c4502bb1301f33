"""Letters for the unknowns of a working that cannot be taken for the model's parameters."""

from sympy.core.function import UndefinedFunction

from symctmc.algebra.expr.names import split_name
from symctmc.algebra.expr.notation import quantity
from symctmc.reading.symbols.scope import Scope


def unknown(letters: str, scope: Scope, subscripts: int = -1) -> UndefinedFunction:
    """A quantity with the first of `letters` that no parameter has as its stem: k₁ may be a rate already.

    >>> unknown("k m", sc.Chain("0 -> 1: k_1")._scope)
    m
    """
    stems = {split_name(key)[0] for key in scope.symbols}
    return quantity(next((x for x in (*letters.split(), *"uvwyz") if x not in stems), "xi"), subscripts)
