"""Arithmetic, functions and conditions in numbers. Rational parts stay exact, and cancellation is measured."""

import operator
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import mpmath as mp
import sympy as sp
from flint import fmpq, fmpz
from sympy.core.function import AppliedUndef
from sympy.core.relational import Relational
from sympy.logic.boolalg import BooleanAtom

from symctmc.algebra.expr.inspection import has_cheap_terms
from symctmc.errors import NotANumber, Undefined

Number = Any  # fmpq, mpf or mpc
Point = Mapping[Any, Any]  # symbols to numbers; an undefined function to a Lambda

MOST_EXACT_BITS = 200_000
_HIGHEST_ORDER = 10**5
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


def real(number: Number) -> Number:
    if isinstance(number, mp.mpc):
        if abs(number.imag) > abs(number.real) * mp.eps ** mp.mpf(0.5):
            raise Undefined("it is not a real number")
        return number.real
    return number


class Arithmetic:
    """One pass over an expression at mpmath's current precision. It fails after `steps` operations."""

    def __init__(self, point: Point, steps: int) -> None:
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
            left, right = real(inexact(left)), real(inexact(right))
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
        if whole and isinstance(base, fmpq) and base.height_bits() * abs(exponent.p) < MOST_EXACT_BITS:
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
        if len(expr.args) == 1:
            return self._exact_or(expr, fmpq.harmonic)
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
        value = _moderate(real(value))
        return fmpq(int(mp.floor(value + abs(value) * mp.eps * 2**20)))  # log 8/log 2 may come out just under 3

    def _on_ceiling(self, expr: sp.Basic) -> Number:
        return -self._on_floor(sp.floor(-expr.args[0], evaluate=False))

    def _on_Mod(self, expr: sp.Basic) -> Number:
        dividend, divisor = expr.args
        return self.number(dividend - divisor * sp.floor(dividend / divisor, evaluate=False))

    def _on_Min(self, expr: sp.Basic) -> Number:
        return min(map(self.number, expr.args), key=lambda value: real(inexact(value)))

    def _on_Max(self, expr: sp.Basic) -> Number:
        return max(map(self.number, expr.args), key=lambda value: real(inexact(value)))

    def _on_KroneckerDelta(self, expr: sp.Basic) -> Number:
        return fmpq(int(self.truth(sp.Eq(*expr.args[:2], evaluate=False))))

    def _on_Heaviside(self, expr: sp.Basic) -> Number:
        return self.number(expr.rewrite(sp.Piecewise))

    def _on_Piecewise(self, expr: sp.Basic) -> Number:
        for value, condition in expr.args:
            if self.truth(condition):
                return self.number(value)
        raise Undefined("no case applies")


@lru_cache(maxsize=256)
def _cheap_first(condition: sp.Basic) -> list[sp.Basic]:
    return sorted(condition.args, key=lambda part: (part.has(sp.oo), part.has(sp.Sum, sp.Product, sp.Integral)))


def _moderate(number: Number) -> Number:
    if mp.isfinite(number) and number and mp.mag(number) > 10_000:
        raise NotANumber("it overflows")
    return number
