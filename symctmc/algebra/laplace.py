"""Inverse Laplace transforms of rational functions, in real form.

A root α of multiplicity m contributes e^(αt)·Σ cⱼ(α)tʲ/j!, with the cⱼ read off the Laurent series at α. That series is
worked out once for each irreducible factor of the denominator: in the parameters for a linear factor, in a square root
for a quadratic one, and in a formal root, summed by `RootSum`, for any other.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import factorial
from typing import Any

import sympy as sp

from symctmc.algebra.conditions import implies, reduce
from symctmc.algebra.field import Field, Ratio, mixed_signs
from symctmc.algebra.identity import is_zero
from symctmc.algebra.notation import fresh_symbol
from symctmc.algebra.polynomials import Polynomial, PolynomialMap, expanded
from symctmc.errors import LimitError


@dataclass(frozen=True)
class _Surd:
    """rational + radical·√square."""

    rational: Ratio
    radical: Ratio
    square: Ratio

    def __add__(self, other: Any) -> "_Surd":
        if isinstance(other, _Surd):
            return _Surd(self.rational + other.rational, self.radical + other.radical, self.square)
        return _Surd(self.rational + other, self.radical, self.square)

    def __sub__(self, other: "_Surd") -> "_Surd":
        return _Surd(self.rational - other.rational, self.radical - other.radical, self.square)

    def __mul__(self, other: Any) -> "_Surd":
        if not isinstance(other, _Surd):
            return _Surd(self.rational * other, self.radical * other, self.square)
        rational = self.rational * other.rational + self.radical * other.radical * self.square
        return _Surd(rational, self.rational * other.radical + self.radical * other.rational, self.square)

    def __truediv__(self, other: "_Surd") -> "_Surd":
        conjugate = _Surd(other.rational, -other.radical, self.square)
        return self * conjugate * (other * conjugate).rational ** -1


@dataclass(frozen=True)
class Inverse:
    """A function of time, and where it is defined: the poles that it keeps apart must not meet."""

    value: sp.Expr
    condition: Callable[[], sp.Basic]


class Inverter:
    """Inverts fractions top/bottom in the field's generator `s`, which all share one `bottom`."""

    def __init__(self, field: Field, s: sp.Symbol, bottom: Polynomial) -> None:
        self.field, self.s = field, s
        self._place = field.generators.index(s)
        self._s = field.context.gen(self._place)
        unit, factors = bottom.factor()
        self._constant = Ratio(field.one * unit)
        self.poles: list[tuple[Polynomial, int]] = []
        for factor, power in factors:
            if self._degree(factor):
                self.poles.append((factor, int(power)))
            else:
                self._constant *= factor**power
        if not all(generator.is_Symbol for generator in field.generators):
            self._merge_equal_poles()
        self.poles.sort(key=lambda pole: (self._degree(pole[0]), len(pole[0]), pole[0](*[1] * len(field.generators))))
        self._laurent_bottoms: dict[tuple[int, tuple[int, ...]], list[Any]] = {}
        self._nonzero: PolynomialMap[sp.Basic] = PolynomialMap()
        self._shapes: dict[tuple[int, sp.Symbol], Any] = {}

    def _degree(self, polynomial: Polynomial) -> int:
        return int(polynomial.degrees()[self._place])

    def _coefficients(self, polynomial: Polynomial) -> list[Polynomial]:
        """The coefficients of 1, s, s², …"""
        found = []
        while not polynomial.is_zero():
            polynomial, remainder = divmod(polynomial, self._s)
            found.append(remainder)
        return found

    def _vanishes(self, polynomial: Polynomial) -> bool:
        return is_zero(expanded(polynomial, self.field.generators))

    def _merge_equal_poles(self) -> None:
        """Generators such as √2 obey relations that FLINT does not see, so distinct factors may share a root."""
        for place, (factor, power) in enumerate(self.poles):
            if self._degree(factor) == 2 and self._vanishes(factor.discriminant(self._place)):
                self._constant /= (self._coefficients(factor)[2] * 4) ** power
                self.poles[place] = factor.derivative(self._place), 2 * power
                return self._merge_equal_poles()
            for spot, (other, more) in enumerate(self.poles):
                if spot != place and self._degree(factor) == 1 and self._vanishes(factor.resultant(other, self._place)):
                    lead = self._coefficients(factor)[1] ** self._degree(other)
                    quotient = (other * lead - (self._at(other * lead, self._root(factor))).top) / factor
                    self._constant /= lead**more
                    self.poles[place] = factor, power + more
                    if self._degree(quotient):
                        self.poles[spot] = quotient, more
                    else:
                        self._constant *= quotient**more
                        del self.poles[spot]
                    return self._merge_equal_poles()
        for place, (factor, _) in enumerate(self.poles):
            meetings = [factor.resultant(other, self._place) for other, _ in self.poles[:place]]
            if any(map(self._vanishes, [*meetings, factor.resultant(factor.derivative(self._place), self._place)])):
                raise LimitError(
                    "Eigenvalues coincide through a relation between irrational rates. Use symbols for them."
                )
        return None

    def _root(self, factor: Polynomial) -> Any:
        coefficients = self._coefficients(factor)
        if len(coefficients) == 2:
            return Ratio(-coefficients[0], coefficients[1])
        c, b, a = coefficients
        return _Surd(Ratio(-b, 2 * a), Ratio(self.field.one), Ratio(b * b - 4 * a * c, 4 * a * a))

    def _at(self, polynomial: Polynomial, root: Any) -> Any:
        if isinstance(root, Ratio) and root.bottom.is_one():
            images = list(self.field.context.gens())
            images[self._place] = root.top
            return Ratio(polynomial.compose(*images))
        value = root * 0
        for coefficient in reversed(self._coefficients(polynomial)):
            value = value * root + coefficient
        return value

    def _taylor(self, polynomial: Polynomial, factor: Polynomial, first: int, count: int) -> list[Any]:
        """`count` Taylor coefficients of `polynomial` at a root of `factor`, from the one of order `first`."""
        root = self._root(factor) if self._degree(factor) <= 2 else None
        found = []
        for order in range(first + count):
            if order >= first:
                found.append(Ratio(polynomial) if root is None else self._at(polynomial, root))
            polynomial = polynomial.derivative(self._place) / (order + 1)
        return found

    def _cancelled(self, top: Polynomial) -> tuple[Polynomial, tuple[int, ...]]:
        powers = []
        for factor, power in self.poles:
            while power:
                quotient, remainder = divmod(top, factor)
                if not remainder.is_zero():
                    break
                top, power = quotient, power - 1
            powers.append(power)
        return top, tuple(powers)

    def _laurent(self, top: Polynomial, powers: tuple[int, ...], place: int) -> list[Any]:
        """The coefficients of 1/(s − α), 1/(s − α)², … at a root α of the pole at `place`."""
        factor, order = self.poles[place][0], powers[place]
        if (place, powers) not in self._laurent_bottoms:
            bottom = self.field.one
            for (other, _), power in zip(self.poles, powers, strict=True):
                bottom *= other**power
            series = self._taylor(bottom, factor, order, order)
            self._laurent_bottoms[place, powers] = [term * self._constant for term in series]
        below = self._laurent_bottoms[place, powers]
        quotient: list[Any] = []
        for term in self._taylor(top, factor, 0, order):
            for lag, earlier in enumerate(reversed(quotient), 1):
                term = term - earlier * below[lag]
            quotient.append(term / below[0])
        return quotient[::-1]

    def invert(self, top: Polynomial, t: sp.Symbol, divisor: Polynomial | None = None) -> Inverse:
        """The function of `t` whose transform is top/(divisor·bottom), a proper fraction; `divisor` is free of s."""
        if top.is_zero():
            return Inverse(sp.S.Zero, lambda: sp.true)
        top, powers = self._cancelled(top)
        one = self.field.one
        terms: list[sp.Expr] = []
        divisors: list[Callable[[], Polynomial]] = []
        for place, (factor, _) in enumerate(self.poles):
            if powers[place]:
                laurent = enumerate(self._laurent(top, powers, place))
                series = [c * Ratio(one, (one if divisor is None else divisor) * factorial(j)) for j, c in laurent]
                write: Any = {1: self._exponential, 2: self._pair}.get(self._degree(factor), self._root_sum)
                terms.append(write(place, series, t, divisors))
        return Inverse(sp.Add(*terms), lambda: self._none_vanish([divisor() for divisor in divisors]))

    def _in_time(
        self, coefficients: Sequence[Ratio], t: sp.Symbol, divisors: list[Any], times: sp.Expr = sp.S.One
    ) -> sp.Expr:
        divisors.extend(lambda c=c: c.bottom for c in coefficients)
        return sp.Add(*[sp.Mul(self.field.expression(c), t**j, times) for j, c in enumerate(coefficients) if c])

    def _decay(self, rate: Ratio, t: sp.Symbol) -> sp.Expr:
        """e^(rate·t), written with the minus sign outside: e^(−(λ + μ)t)."""
        content, primitive = self.field.expression(-rate).as_content_primitive()
        shared = [x for x in sp.ordered(primitive.free_symbols) if sum(term.has(x) for term in primitive.args) > 1]
        if primitive.is_Add and len(shared) == 1:
            primitive = sp.collect(primitive, shared[0])
        return sp.exp(sp.Mul(-content, primitive, t), evaluate=False) if rate else sp.S.One

    def _exponential(self, place: int, series: list[Ratio], t: sp.Symbol, divisors: list[Any]) -> sp.Expr:
        if (place, t) not in self._shapes:
            self._shapes[place, t] = self._decay(self._root(self.poles[place][0]), t)
        return self._in_time(series, t, divisors) * self._shapes[place, t]

    def _square_root(self, square: Ratio) -> tuple[Ratio, sp.Expr]:
        """√square as outside·√inside, up to sign, with no square left inside."""
        unit, factors = (square.top * square.bottom).factor_squarefree()
        whole, surd = sp.sqrt(abs(int(unit))).as_coeff_Mul()
        outside, inside = Ratio(self.field.one * int(whole), square.bottom), self.field.one * int(surd**2)
        for factor, power in factors:
            outside, inside = outside * factor ** (power // 2), inside * factor ** (power % 2)
        return outside, self.field.expression(inside if unit > 0 else -inside)

    def _pair(self, place: int, series: list[_Surd], t: sp.Symbol, divisors: list[Any]) -> sp.Expr:
        root = self._root(self.poles[place][0])
        if (place, t) not in self._shapes:
            outside, inside = self._square_root(root.square)
            facts = self.field.facts
            real = True if implies(facts, inside >= 0) else False if implies(facts, inside <= 0) else None
            self._shapes[place, t] = outside, inside, real, self._decay(root.rational, t)
        outside, inside, real, decay = self._shapes[place, t]
        scale = self.field.expression(outside)
        even = self._in_time([c.rational * 2 for c in series], t, divisors)
        odd = self._in_time([c.radical * root.square / outside * 2 for c in series], t, divisors)
        divisors.append(lambda: root.square.top)
        if real and inside.is_Rational and scale.is_Rational and root.rational.top.is_constant():
            centre = self.field.expression(root.rational)
            return sp.Add(
                *[
                    sp.expand((even + side * odd / sp.sqrt(inside)) / 2)
                    * sp.exp(sp.Mul(-1, -centre - side * scale * sp.sqrt(inside), t))
                    for side in (1, -1)
                ]
            )
        speed, frequency = sp.sqrt(inside), sp.sqrt(-inside)
        growing = (
            even * sp.cosh(scale * speed * t) + odd / speed * sp.sinh(scale * speed * t) if real is not False else None
        )
        turning = (
            even * sp.cos(scale * frequency * t) + odd / frequency * sp.sin(scale * frequency * t) if not real else None
        )
        if real is None:
            return decay * sp.Piecewise((growing, reduce(inside > 0, self.field.facts)), (turning, True))
        return decay * (growing if real else turning)

    @cached_property
    def _formal_root(self) -> sp.Symbol:
        return fresh_symbol("r x w", sp.Tuple(*self.field.generators).free_symbols)

    def in_powers(self, polynomial: Polynomial, variable: sp.Expr) -> sp.Expr:
        """The polynomial in powers of `variable`, which takes the place of s."""
        return sp.Add(*[self.field.expression(c) * variable**j for j, c in enumerate(self._coefficients(polynomial))])

    def _root_sum(self, place: int, series: list[Ratio], t: sp.Symbol, divisors: list[Any]) -> sp.Expr:
        factor = self.poles[place][0]
        root = self._formal_root if self._formal_root.name != t.name else sp.Dummy("r")
        if (place, t) not in self._shapes:
            coefficients = [expanded(c, self.field.generators) for c in reversed(self._coefficients(factor))]
            self._shapes[place, t] = sp.PurePoly.from_list(
                coefficients, root, domain=None if all(c.is_Integer for c in coefficients) else sp.EX
            )
        weight = sp.Add(
            *[self.in_powers(c.top, root) / self.in_powers(c.bottom, root) * t**j for j, c in enumerate(series)]
        )
        divisors.append(lambda: factor.discriminant(self._place))
        divisors.extend(
            lambda other=other: factor.resultant(other, self._place) for other, _ in self.poles if other != factor
        )
        # The public constructor would factor the polynomial again, slowly.
        return sp.RootSum._new(self._shapes[place, t], sp.Lambda(root, weight * sp.exp(root * t)))

    def _none_vanish(self, divisors: Sequence[Polynomial]) -> sp.Basic:
        conditions = set()
        for divisor in divisors:
            known = self._nonzero.get(divisor)
            if known is None:
                known = self._nonzero[divisor] = self._not_zero(divisor)
            conditions.add(known)
        return sp.And(*conditions)

    def _not_zero(self, divisor: Polynomial) -> sp.Basic:
        if divisor.is_constant() or (
            not mixed_signs(divisor) and all(g.is_positive or g == self.s for g in self.field.generators)
        ):
            return sp.true
        return reduce(sp.Ne(self.field.expression(divisor), 0, evaluate=False), self.field.facts)

    def denominator(self) -> sp.Expr:
        """The monic denominator, factored."""
        factors = []
        for factor, power in self.poles:
            coefficients = self._coefficients(factor)
            terms = [self.field.expression(c, coefficients[-1]) * self.s**j for j, c in enumerate(coefficients)]
            factors.append(sp.Add(*terms) ** power)
        return sp.Mul(*factors)

    def roots(self) -> list[tuple[sp.Expr, int]]:
        """The poles that have a formula, with their multiplicities."""
        found = []
        for factor, power in self.poles:
            if self._degree(factor) == 1:
                found.append((self.field.expression(self._root(factor)), power))
            elif self._degree(factor) == 2:
                root = self._root(factor)
                outside, inside = self._square_root(root.square)
                half = self.field.expression(outside) * sp.sqrt(inside)
                found += [(self.field.expression(root.rational) + side * half, power) for side in (1, -1)]
        return found

    def fraction(self, ratio: Ratio) -> sp.Expr:
        """A function of s in lowest terms, with each factor in powers of s."""
        value = self.field.expression(ratio)
        sums = {part for part in value.atoms(sp.Add) if part.has(self.s) and len(part.args) <= 60}
        return value.xreplace(
            {
                part: self.in_powers(self.field.ratio(part).top, self.s)
                for part in sums
                if self.field.ratio(part).bottom.is_one()
            }
        )

    def partial_fractions(self, top: Polynomial, divisor: Polynomial | None = None) -> sp.Expr:
        """top/(divisor·bottom) as a sum over its linear poles, plus one fraction for all the others."""
        if top.is_zero():
            return sp.S.Zero
        scale = Ratio(self.field.one, divisor)
        top, powers = self._cancelled(top)
        rest, terms = Ratio(top) / self._constant, []
        for (factor, _), power in zip(self.poles, powers, strict=True):
            rest /= factor**power
        for place, (factor, _) in enumerate(self.poles):
            if powers[place] and self._degree(factor) == 1:
                gap = Ratio(self._s) - self._root(factor)
                for order, coefficient in enumerate(self._laurent(top, powers, place), 1):
                    rest -= coefficient / gap**order
                    shift = self.s + self.field.expression(-self._root(factor))
                    terms.append(self.field.expression(coefficient * scale) / shift**order)
        return sp.Add(*terms, self.fraction(rest * scale))


def invert(transform: sp.Expr, s: sp.Symbol, t: sp.Symbol, facts: sp.Basic = sp.true) -> Inverse:
    """The inverse Laplace transform of a proper rational function of `s`.

    >>> s, t, lam = sc.symbols("s t lambda")
    >>> invert(lam**2 / (s + lam) ** 2, s, t).value
    lambda**2*t*exp(-lambda*t)
    """
    field = Field([transform, s], facts)
    ratio = field.ratio(transform)
    return Inverter(field, s, ratio.bottom).invert(ratio.top, t)
