"""Exact arithmetic for normalising constants: FLINT's fractions where all is numbers, else rational functions."""

from collections.abc import Iterable
from typing import Any

import sympy as sp
from flint import fmpq

from symctmc.algebra.polys.field import Field
from symctmc.errors import LimitError
from symctmc.reading.symbols.scope import Scope

Value = Any  # fmpq or Ratio: either adds, multiplies, divides and negates


class Exact:
    """Arithmetic on whatever `expressions` are made of."""

    def __init__(self, expressions: Iterable[sp.Expr], scope: Scope) -> None:
        found = set(expressions)
        self._field = None if all(expr.is_Rational for expr in found) else Field(found, scope.facts, scope.limits)
        self._limits = scope.limits
        self.zero, self.one = self.value(sp.S.Zero), self.value(sp.S.One)

    def value(self, expr: sp.Expr) -> Value:
        return self._field.ratio(expr) if self._field else fmpq(expr.p, expr.q)

    def expression(self, value: Value) -> sp.Expr:
        return (
            self._field.expression(value) if self._field else sp.Rational.from_coprime_ints(int(value.p), int(value.q))
        )

    def afford(self, value: Value, count: int) -> None:
        """Refuses to go on if `count` values like this one would pass the limits."""
        if self._field and len(value.top) * count > 20 * self._limits.terms:
            raise LimitError(
                "The normalising constant has too many terms. Give numbers for some symbols, or pass "
                "limits=Limits(terms=...)."
            )
        if not self._field and value.height_bits() > 3.33 * self._limits.digits:
            raise LimitError(
                f"The normalising constant has more than {self._limits.digits:,} digits. Round the rates, or pass "
                "limits=Limits(digits=...)."
            )
