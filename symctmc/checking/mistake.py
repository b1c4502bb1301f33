"""How a model tells the checker of the mistakes that are usual for a question.

A model may have `_slips(recipe)`, which yields these for the recipe of a whole result. A key is a state in a table,
a pair in a matrix, a tuple of index expressions in a formula, and None for a single value.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import sympy as sp


@dataclass(frozen=True)
class WrongAnswer:
    """The answer that a mistake leads to. `hint` is offered if the claim is `value(key)`, perhaps up to a factor."""

    hint: str
    value: Callable[[Any], sp.Expr | None]
    up_to_factor: bool = False


@dataclass(frozen=True)
class Requirement:
    """Something that the right answer satisfies. `complaint(claims, facts)` says how the claims fail it, or is None."""

    complaint: Callable[[Mapping[Any, sp.Expr], sp.Basic], str | None]


CommonMistake = WrongAnswer | Requirement
