"""The zero of a function that has one, where no formula gives it."""

from collections.abc import Callable
from typing import Any

import mpmath as mp
import sympy as sp

from symctmc.algebra.numeric.evaluate import evaluate
from symctmc.errors import NotANumber
from symctmc.saving import saved

_MOST_DOUBLINGS = 400


class Root(sp.Function):
    """`Root(Lambda(x, gap), low, high)` is the point between the ends at which `gap` turns from negative to positive.

    >>> x = sympy.Symbol("x")
    >>> Root(sympy.Lambda(x, x - sympy.cos(x)), 0, sympy.oo).evalf(12)
    0.739085133215
    """

    is_positive = True

    @staticmethod
    def located(function: Callable[[mp.mpf], mp.mpf], low: mp.mpf, high: mp.mpf) -> mp.mpf:
        """The zero at mpmath's current precision. The ends themselves, which may be singular, are never tried."""

        def gap(x: mp.mpf) -> mp.mpf:
            return mp.re(function(x))

        left, right, x = None, None, low + 1 if high == mp.inf else (low + high) / 2
        for _ in range(_MOST_DOUBLINGS):
            if gap(x) < 0:
                left, x = x, 2 * x if high == mp.inf else (x + high) / 2
            else:
                right, x = x, (low + x) / 2
            if left is not None and right is not None:
                break
        else:
            raise NotANumber("the equation has no root there")
        for _ in range(20):
            middle = (left + right) / 2
            left, right = (middle, right) if gap(middle) < 0 else (left, middle)
        return mp.findroot(gap, (left, right), solver="anderson", tol=mp.eps * 2**10, verify=False)

    def _eval_evalf(self, prec: int) -> sp.Float | None:
        return (
            None
            if self.free_symbols
            else sp.Float(evaluate(self, digits=mp.libmp.prec_to_dps(prec) + 3), precision=prec)
        )

    def _sympystr(self, printer: Any) -> str:
        function, low, high = self.args
        parts = [printer._print(part) for part in (function.expr, function.variables[0], low, high)]
        return "root({} = 0, {} in ({}, {}))".format(*parts)

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        function, low, high = self.args
        x, gap, low, high = (printer._print(part) for part in (function.variables[0], function.expr, low, high))
        written = rf"\operatorname*{{root}}_{{{low} < {x} < {high}}}\left({gap}\right)"
        return written if exp is None else rf"\left({written}\right)^{{{exp}}}"

    def __reduce_ex__(self, protocol: object) -> tuple[Any, ...]:
        return saved("Root", *self.args)
