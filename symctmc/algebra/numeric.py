"""Numbers from expressions, correct to the digits asked.

Rational parts stay exact, so that `λ = μ` and a zero denominator are seen for what they are. The rest runs in
mpmath at a precision that rises with the digits lost to cancellation.
"""

import operator
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import flint
import mpmath as mp
import sympy as sp
from flint import fmpq, fmpz
from sympy.core.function import AppliedUndef
from sympy.core.relational import Relational
from sympy.logic.boolalg import BooleanAtom

from symctmc.algebra.anatomy import corners, has_cheap_terms, outermost, term_ratio
from symctmc.algebra.numeric_integral import integral
from symctmc.algebra.numeric_series import NotANumber, Undefined, infinite_sum

Number = Any  # fmpq, mpf or mpc
Point = Mapping[Any, Any]  # symbols to numbers; an undefined function to a Lambda

_GUARD_DIGITS = 15
_MOST_EXTRA_DIGITS = 1500
_MOST_EXACT_BITS = 200_000
_MOST_TERMS = 1_000_000
_MOST_STEPS = 10_000_000
_HIGHEST_ORDER = 10**5
_MPMATH_FAILURES = (ArithmeticError, ValueError, TypeError, AttributeError, RuntimeError, mp.libmp.NoConvergence)
_COMPARISONS = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_MPMATH_NAMES = {
    "uppergamma": "gammainc",
    "RisingFactorial": "rf",
    "FallingFactorial": "ff",
    "LambertW": "lambertw",
    "Ei": "ei",
    "polygamma": "psi",
    "conjugate": "conj",
    "Si": "si",
    "Ci": "ci",
}


def inexact(number: Number) -> Number:
    return mp.mpf(int(number.p)) / int(number.q) if isinstance(number, fmpq) else number


def _real(number: Number) -> Number:
    if isinstance(number, mp.mpc):
        if abs(number.imag) > abs(number.real) * mp.eps ** mp.mpf(0.5):
            raise Undefined("it is not a real number")
        return number.real
    return number


class _Evaluation:
    """One pass over an expression at mpmath's current precision."""

    def __init__(self, point: Point, steps: int = _MOST_STEPS) -> None:
        self.steps = steps
        self.lost_bits = 0
        self.used_limits = False
        self._partial: dict[Any, list[Number]] = {}
        self.values: dict[Any, Any] = {}
        for key, value in point.items():
            self.values[key] = value if isinstance(value, sp.Lambda) else self.number(sp.sympify(value, strict=True))

    def number(self, expr: sp.Basic) -> Number:
        if expr.is_Rational:
            return fmpq(expr.p, expr.q)
        if expr.is_Symbol or isinstance(expr, sp.Indexed):
            if expr not in self.values:
                raise NotANumber(f"{expr} has no value")
            return self.values[expr]
        self.steps -= 1
        if self.steps < 0:
            raise NotANumber("it takes too long to compute")
        if expr.is_Add:
            return self._total([self.number(term) for term in expr.args])
        if expr.is_Mul:
            return self._product([self.number(factor) for factor in expr.args])
        if expr.is_Pow:
            if isinstance(expr.base, sp.factorial | sp.gamma) and expr.exp.is_negative:
                argument = self.number(expr.base.args[0]) + int(isinstance(expr.base, sp.factorial))
                if isinstance(argument, fmpq) and argument.q == 1 and argument <= 0:
                    return fmpq(0)  # 1/(-1)! is 0
            return self._power(self.number(expr.base), self.number(expr.exp))
        if isinstance(expr, AppliedUndef):
            return self._undefined(expr)
        handler = getattr(self, "_on_" + type(expr).__name__, None)
        if handler:
            return handler(expr)
        if expr.is_Atom:
            return self._constant(expr)
        return self._function(expr)

    def truth(self, condition: sp.Basic) -> bool:
        if isinstance(condition, BooleanAtom):
            return bool(condition)
        if isinstance(condition, sp.And | sp.Or):
            return (all if isinstance(condition, sp.And) else any)(map(self.truth, _cheap_first(condition)))
        if isinstance(condition, sp.Not):
            return not self.truth(condition.args[0])
        if not isinstance(condition, Relational):
            if isinstance(condition, sp.ITE | sp.Implies | sp.Equivalent | sp.Xor):
                return self.truth(condition.to_nnf(simplify=False))
            raise NotANumber(f"{condition} cannot be decided")
        # Whether a series is finite needs few of its digits.
        with mp.workdps(15 if sp.oo in condition.args else mp.mp.dps):
            left, right = self.number(condition.lhs), self.number(condition.rhs)
        if not (isinstance(left, fmpq) and isinstance(right, fmpq)):
            left, right = _real(inexact(left)), _real(inexact(right))
            if mp.isfinite(left) and abs(left - right) <= abs(left) * mp.eps * 2**20:
                left = right
        return bool(_COMPARISONS[condition.rel_op](left, right))

    def _total(self, terms: list[Number]) -> Number:
        exact = sum((term for term in terms if isinstance(term, fmpq)), fmpq(0))
        rest = [term for term in terms if not isinstance(term, fmpq)]
        if not rest:
            return exact
        rest.append(inexact(exact))
        total = mp.fsum(rest)
        if mp.isfinite(total) and any(rest):
            lost = max(map(mp.mag, rest)) - mp.mag(total) if total else mp.mp.prec
            self.lost_bits = max(self.lost_bits, int(lost))
        return total

    def _product(self, factors: list[Number]) -> Number:
        exact, rest = fmpq(1), []
        for factor in factors:
            if isinstance(factor, fmpq):
                exact *= factor
            else:
                rest.append(factor)
        if not rest or (exact == 0 and all(map(mp.isfinite, rest))):
            return exact
        return mp.fprod(rest) * inexact(exact)

    def _power(self, base: Number, exponent: Number) -> Number:
        whole = isinstance(exponent, fmpq) and exponent.q == 1
        if base == 0 and not mp.re(inexact(exponent)) >= 0:
            raise Undefined("it divides by zero")
        if whole and isinstance(base, fmpq) and base.height_bits() * abs(exponent.p) < _MOST_EXACT_BITS:
            return base ** int(exponent.p)
        return mp.power(inexact(base), int(exponent.p) if whole else _moderate(inexact(exponent)))

    def _constant(self, expr: sp.Basic) -> Number:
        if expr in (sp.oo, -sp.oo):
            return mp.inf if expr is sp.oo else -mp.inf
        if expr is sp.I:
            return mp.mpc(0, 1)
        if expr.is_Float or expr.is_NumberSymbol:
            return mp.make_mpf(expr._as_mpf_val(mp.mp.prec))
        raise Undefined("it is not defined")

    def _function(self, expr: sp.Basic) -> Number:
        name = type(expr).__name__
        function = getattr(mp, _MPMATH_NAMES.get(name, name), None)
        if function is None or not expr.is_Function:
            raise NotANumber(f"{name} cannot be evaluated")
        arguments = [_moderate(inexact(self.number(argument))) for argument in expr.args]
        if not has_cheap_terms(expr) and len(arguments) > 1 and abs(arguments[0]) > _HIGHEST_ORDER:
            raise NotANumber(f"the order of {name} is too high")
        self.steps -= 5 if has_cheap_terms(expr) else 100
        return function(*arguments)

    def _undefined(self, expr: sp.Basic) -> Number:
        if expr in self.values:
            return self.values[expr]
        definition = self.values.get(expr.func)
        if definition is None or len(definition.variables) != len(expr.args):
            raise NotANumber(f"{expr} has no value")
        return self._at(definition.expr, dict(zip(definition.variables, map(self.number, expr.args), strict=True)))

    def _at(self, expr: sp.Basic, bound: dict[Any, Number]) -> Number:
        outer = self.values
        self.values = outer | bound
        try:
            return self.number(expr)
        finally:
            self.values = outer

    def _exact_or(self, expr: sp.Basic, exact: Callable[..., Number]) -> Number:
        """`exact` of the arguments when they are small natural numbers, else mpmath's function."""
        arguments = [self.number(argument) for argument in expr.args]
        if all(isinstance(argument, fmpq) and argument.q == 1 and 0 <= argument < 5000 for argument in arguments):
            return fmpq(exact(*(int(argument.p) for argument in arguments)))
        return self._function(expr)

    def _on_factorial(self, expr: sp.Basic) -> Number:
        return self._exact_or(expr, fmpz.fac_ui)

    def _on_binomial(self, expr: sp.Basic) -> Number:
        bottom = self.number(expr.args[1])
        if isinstance(bottom, fmpq) and bottom.q == 1 and bottom < 0:
            return fmpq(0)
        return self._exact_or(expr, fmpz.bin_uiui)

    def _on_harmonic(self, expr: sp.Basic) -> Number:
        count, order = (*(inexact(self.number(argument)) for argument in expr.args), 1)[:2]
        return mp.harmonic(count) if order == 1 else self._total([mp.zeta(order), -mp.zeta(order, count + 1)])

    def _on_exp(self, expr: sp.Basic) -> Number:
        exponent = self.number(expr.args[0])
        return fmpq(1) if isinstance(exponent, fmpq) and exponent == 0 else mp.exp(_moderate(inexact(exponent)))

    def _on_lowergamma(self, expr: sp.Basic) -> Number:
        shape, upper = (inexact(self.number(argument)) for argument in expr.args)
        return mp.gammainc(shape, 0, upper)

    def _on_hyper(self, expr: sp.Basic) -> Number:
        upper, lower = ([inexact(self.number(part)) for part in parts] for parts in (expr.ap, expr.bq))
        if len(upper) > len(lower) + 1 and not any(mp.isint(part) and part <= 0 for part in upper):
            raise Undefined("a series does not converge")
        self.steps -= 100
        return mp.hyper(upper, lower, inexact(self.number(expr.argument)))

    def _on_UnevaluatedExpr(self, expr: sp.Basic) -> Number:
        return self.number(expr.args[0])

    def _on_Abs(self, expr: sp.Basic) -> Number:
        return abs(self.number(expr.args[0]))

    def _on_floor(self, expr: sp.Basic) -> Number:
        value = self.number(expr.args[0])
        if isinstance(value, fmpq):
            return fmpq(value.floor())
        value = _moderate(_real(value))
        return fmpq(int(mp.floor(value + abs(value) * mp.eps * 2**20)))  # log 8/log 2 may come out just under 3

    def _on_ceiling(self, expr: sp.Basic) -> Number:
        return -self._on_floor(sp.floor(-expr.args[0], evaluate=False))

    def _on_Mod(self, expr: sp.Basic) -> Number:
        dividend, divisor = expr.args
        return self.number(dividend - divisor * sp.floor(dividend / divisor, evaluate=False))

    def _on_Min(self, expr: sp.Basic) -> Number:
        return min(map(self.number, expr.args), key=lambda value: _real(inexact(value)))

    def _on_Max(self, expr: sp.Basic) -> Number:
        return max(map(self.number, expr.args), key=lambda value: _real(inexact(value)))

    def _on_KroneckerDelta(self, expr: sp.Basic) -> Number:
        return fmpq(int(self.truth(sp.Eq(*expr.args[:2], evaluate=False))))

    def _on_Heaviside(self, expr: sp.Basic) -> Number:
        return self.number(expr.rewrite(sp.Piecewise))

    def _on_Piecewise(self, expr: sp.Basic) -> Number:
        for value, condition in expr.args:
            if self.truth(condition):
                return self.number(value)
        raise Undefined("no case applies")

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
        places = [_real(inexact(self.number(corner))) for corner in corners(body, variable)]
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
            too_long = isinstance(value, fmpq) and value.height_bits() > _MOST_EXACT_BITS // 20
            partial.append(inexact(value) if too_long else value)
        return partial[count]

    def _on_Integral(self, expr: sp.Basic) -> Number:
        body, limits = outermost(expr)
        if len(limits) != 3:
            raise NotANumber("an integral has no limits")
        variable = limits[0]
        low, high = (_real(inexact(self.number(end))) for end in limits[1:])
        places = self._corners(body, variable)
        self.used_limits = True
        lost_outside = self.lost_bits
        value, scale = integral(lambda x: inexact(self._at(body, {variable: x})), low, high, places)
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
def _cheap_first(condition: sp.Basic) -> list[sp.Basic]:
    return sorted(condition.args, key=lambda part: (part.has(sp.oo), part.has(sp.Sum, sp.Product, sp.Integral)))


@lru_cache(maxsize=256)
def _other_symbols(body: sp.Expr, index: sp.Symbol) -> tuple[sp.Symbol, ...]:
    return tuple(body.free_symbols - {index})


def _moderate(number: Number) -> Number:
    if mp.isfinite(number) and number and mp.mag(number) > 10_000:
        raise NotANumber("it overflows")
    return number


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
            value = _guarded(lambda: run.number(expr))  # noqa: B023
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
                return _real(value)
            if extra >= (_most_extra_for_a_limit(expr) if run.used_limits else _MOST_EXTRA_DIGITS):
                if repeats:
                    return _real(value)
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
