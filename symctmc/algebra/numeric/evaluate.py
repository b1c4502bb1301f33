"""Numbers from expressions, correct to the digits asked.

Rational parts stay exact, so that `λ = μ` and a zero denominator are seen for what they are. The rest runs in
mpmath at a precision that rises with the digits lost to cancellation.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import flint
import mpmath as mp
import sympy as sp
from flint import fmpq

from symctmc.algebra.expr.inspection import corners, has_cheap_terms, outermost, term_ratio
from symctmc.algebra.numeric.arithmetic import MOST_EXACT_BITS, Arithmetic, Number, Point, inexact, real
from symctmc.algebra.numeric.quadrature import integral
from symctmc.algebra.numeric.series import infinite_sum
from symctmc.errors import NotANumber, Undefined

_GUARD_DIGITS = 15
_MOST_EXTRA_DIGITS = 1500
_MOST_TERMS = 1_000_000
_MOST_STEPS = 10_000_000
_MPMATH_FAILURES = (ArithmeticError, ValueError, TypeError, AttributeError, RuntimeError, mp.libmp.NoConvergence)


class _Evaluation(Arithmetic):
    """Adds what binds a variable: sums, products, integrals and roots."""

    def _on_RootSum(self, expr: sp.Basic) -> Number:
        roots = _roots(tuple(map(self.number, expr.poly.all_coeffs())), mp.mp.prec)
        return self._total([self._at(expr.fun.expr, {expr.fun.variables[0]: root}) for root in roots])

    def _on_Root(self, expr: sp.Basic) -> Number:
        gap, low, high = expr.args
        self.used_limits = True
        ends = (inexact(self.number(end)) for end in (low, high))
        return expr.located(lambda x: inexact(self._at(gap.expr, {gap.variables[0]: x})), *ends)

    def _on_Determinant(self, expr: sp.Basic) -> Number:
        rows = [list(map(self.number, row)) for row in expr.arg.tolist()]
        if all(isinstance(entry, fmpq) for row in rows for entry in row):
            return flint.fmpq_mat(rows).det()
        return mp.det(mp.matrix([list(map(inexact, row)) for row in rows]))

    def _on_ComplexRootOf(self, expr: sp.Basic) -> Number:
        return expr.eval_approx(mp.mp.dps, return_mpmath=True)

    def _on_Sum(self, expr: sp.Basic) -> Number:
        body, (index, low, high) = outermost(expr)
        if low is -sp.oo:
            split = sp.S.Zero if high is sp.oo else high
            halves = [sp.Sum(body.xreplace({index: -index}), (index, -split, sp.oo))]
            halves += [sp.Sum(body, (index, 1, sp.oo))] * (high is sp.oo)
            return self._total([self.number(half) for half in halves])
        if high is not sp.oo:
            return self._running(expr, fmpq(0), self._total)
        self.used_limits = True
        # The series proper starts past the last change of formula.
        first = self.number(low)
        skipped = max([0, *(int(mp.floor(place - inexact(first))) + 1 for place in self._corners(body, index))])
        head = (
            self._running(sp.Sum(body, (index, low, low + skipped - 1)), fmpq(0), self._total) if skipped else fmpq(0)
        )
        quotient = term_ratio(body, index)

        def term(step: int) -> Number:
            return inexact(self._at(body, {index: first + skipped + step}))

        def ratio(step: int) -> Number:
            lost = self.lost_bits
            try:
                return inexact(self._at(quotient, {index: first + skipped + step}))
            finally:
                self.lost_bits = lost

        tail, largest = infinite_sum(term, None if quotient is None else ratio, has_cheap_terms(body))
        return self._total([head, self._after_cancelling(tail, largest)])

    def _after_cancelling(self, total: Number, largest: Number) -> Number:
        if mp.isfinite(total) and largest:
            self.lost_bits = max(self.lost_bits, int(mp.mag(largest) - mp.mag(total)) if total else mp.mp.prec)
        return total

    def _corners(self, body: sp.Expr, variable: sp.Symbol) -> list[Number]:
        places = [real(inexact(self.number(corner))) for corner in corners(body, variable)]
        return [place for place in places if mp.isfinite(place)]

    def _on_Product(self, expr: sp.Basic) -> Number:
        body, (index, low, high) = outermost(expr)
        if high is sp.oo:
            return mp.exp(inexact(self.number(sp.Sum(sp.log(body), (index, low, high)))))
        return self._running(expr, fmpq(1), self._product)

    def _running(self, expr: sp.Basic, empty: Number, combine: Callable[[list[Number]], Number]) -> Number:
        """A finite sum or product. Partial results are kept, since an outer series asks for one after another."""
        body, (index, low, high) = outermost(expr)
        first, last = self.number(low), self.number(high)
        if not (isinstance(first, fmpq) and isinstance(last, fmpq) and (last - first).q == 1):
            raise Undefined("the limits of a sum or product are not whole numbers")
        if last - first > min(_MOST_TERMS, self.steps):
            raise NotANumber("a sum or product has too many terms")
        context = tuple(self.values.get(symbol) for symbol in _other_symbols(body, index))
        partial = self._partial.setdefault((expr.func, body, first, context, mp.mp.prec), [empty])
        count = max(int((last - first).p) + 1, 0)
        while len(partial) <= count:
            self.steps -= 1
            value = combine([partial[-1], self._at(body, {index: first + len(partial) - 1})])
            too_long = isinstance(value, fmpq) and value.height_bits() > MOST_EXACT_BITS // 20
            partial.append(inexact(value) if too_long else value)
        return partial[count]

    def _on_Integral(self, expr: sp.Basic) -> Number:
        body, limits = outermost(expr)
        if len(limits) != 3:
            raise NotANumber("an integral has no limits")
        variable = limits[0]
        low, high = (real(inexact(self.number(end))) for end in limits[1:])
        places = self._corners(body, variable)
        self.used_limits = True
        lost_outside = self.lost_bits

        def integrand(x: Number) -> Number:
            self.steps -= 15  # the quadrature's own work
            return inexact(self._at(body, {variable: x}))

        value, scale = integral(integrand, low, high, places)
        self.lost_bits = lost_outside  # cancellation next to an end point does not reach the integral
        return self._after_cancelling(value, scale)


@lru_cache(maxsize=256)
def _roots(coefficients: tuple[Number, ...], bits: int) -> list[mp.mpc]:
    if not all(isinstance(coefficient, fmpq) for coefficient in coefficients):
        return mp.polyroots(list(map(inexact, coefficients)), maxsteps=500 + bits, extraprec=2 * bits, cleanup=False)
    with flint.ctx.workprec(bits + 10):
        found = flint.fmpq_poly(list(reversed(coefficients))).complex_roots()
    return [
        mp.mpc(*(mp.mpf(tuple(map(int, part.mid().man_exp()))) for part in (root.real, root.imag)))
        for root, multiplicity in found
        for _ in range(multiplicity)
    ]


@lru_cache(maxsize=256)
def _other_symbols(body: sp.Expr, index: sp.Symbol) -> tuple[sp.Symbol, ...]:
    return tuple(body.free_symbols - {index})


def _guarded(work: Callable[[], Any]) -> Any:
    try:
        return work()
    except _MPMATH_FAILURES as error:
        pole = isinstance(error, ZeroDivisionError) or "pole" in str(error)
        raise (Undefined if pole else NotANumber)(str(error) or "it is not defined") from None


def evaluate(expr: sp.Expr, point: Point | None = None, digits: int = 15) -> mp.mpf:
    """The real value of `expr` at `point`, good to `digits` digits; raises `NotANumber` where it has none.

    >>> x = sympy.Symbol("x")
    >>> mp.nstr(evaluate(1 - sympy.exp(-x), {x: sympy.Rational(1, 10**40)}), 5)
    '1.0e-40'
    """
    value = exact_or_rounded(expr, point or {}, digits)
    with mp.workdps(digits + _GUARD_DIGITS + 5):
        return inexact(value) if isinstance(value, fmpq) else value


def exact_or_rounded(expr: sp.Expr, point: Point, digits: int, steps: int = _MOST_STEPS) -> Number:
    """As `evaluate`, but a rational value stays exact, and at most `steps` operations are spent."""
    extra = _GUARD_DIGITS + 5
    previous = None
    while True:
        with mp.workdps(digits + extra):
            run = _guarded(lambda: _Evaluation(point, steps))  # noqa: B023
            try:
                value = _guarded(lambda: run.number(expr))  # noqa: B023
            except Undefined:
                # A divisor that cancelled to nothing may have digits further down.
                if run.lost_bits < mp.mp.prec or run.used_limits or extra >= _MOST_EXTRA_DIGITS:
                    raise
                extra, steps = 4 * extra, run.steps
                continue
            if isinstance(value, fmpq):
                return value
            if mp.isnan(value):
                raise Undefined("it is not defined")
            lost, steps = run.lost_bits * 0.302, run.steps
            # A limit has been checked for convergence already, and is too dear to take twice.
            repeats = previous is not None and (
                value == previous or abs(value - previous) <= abs(value) / 10 ** (digits + 2)
            )
            if (run.used_limits and lost < extra - _GUARD_DIGITS + 2) or (repeats and lost < extra):
                return real(value)
            if extra >= (_most_extra_for_a_limit(expr) if run.used_limits else _MOST_EXTRA_DIGITS):
                if repeats:
                    return real(value)
                # What shrinks as fast as the precision grows is the rounding error of a zero.
                if not value or previous == 0 or (previous and abs(value) < abs(previous) / 10 ** (extra // 4)):
                    return mp.mpf(0)
                raise NotANumber("its digits do not settle")
        previous = value
        extra = min(max(2 * extra, int(1.2 * lost) + _GUARD_DIGITS + 5), 4 * extra + digits)


def _most_extra_for_a_limit(expr: sp.Expr) -> int:
    return 60 if expr.has(sp.Integral) else 400


def holds(condition: sp.Basic, point: Point | None = None, steps: int = _MOST_STEPS) -> bool:
    """Whether `condition` is true at `point`; raises `NotANumber` if one of its sides has no value there."""
    with mp.workdps(60):
        return bool(_guarded(lambda: _Evaluation(point or {}, steps).truth(condition)))
