"""Inverse Laplace transforms of rational functions, in real form.

A root α of multiplicity m contributes e^(αt)·Σ cⱼ(α)tʲ/j!, with the cⱼ read off the principal part at α. The two roots
of a quadratic factor are written together, and those of a higher one are summed by `RootSum`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import factorial
from typing import Any

import sympy as sp
from flint import fmpq

from symctmc.algebra.cases.conditions import implies, reduce
from symctmc.algebra.expr.notation import fresh_symbol
from symctmc.algebra.expr.sympy_internals import root_sum
from symctmc.algebra.polys.budget import WORDS_FOR_A_WRITTEN_TERM, Budget
from symctmc.algebra.polys.factored import Basis, Factored
from symctmc.algebra.polys.field import Field
from symctmc.algebra.polys.to_sympy import Polynomial, multiplied, raised, rational
from symctmc.algebra.transforms.distinct_poles import Need, Separation
from symctmc.algebra.transforms.poles import Poles, Surd
from symctmc.limits import DEFAULT_LIMITS, Limits
from symctmc.progress import tracked


@dataclass(frozen=True)
class Inverse:
    """A function of time, and where it is defined: the poles that it keeps apart must not meet."""

    value: sp.Expr
    condition: Callable[[], sp.Basic]


class Inverter:
    """Inverts fractions top/bottom in the field's generator `s`, which all share one `bottom`.

    `apart` says that distinct poles are known not to meet, whatever the parameters.
    """

    def __init__(self, s: sp.Symbol, bottom: Factored, apart: bool = False) -> None:
        self.s, self.basis, self.field, self._apart = s, bottom.basis, bottom.basis.field, apart
        self._poles = Poles(self.basis, s, bottom)
        self._separation = Separation(self._poles)
        self.poles = [(self.basis.factors[number], order) for number, order in self._poles.orders.items()]
        self._shapes: dict[tuple[int, sp.Symbol], Any] = {}
        self._in_root: dict[tuple[int, sp.Symbol], sp.Expr] = {}

    def _top(self, top: Factored, divisor: Polynomial | None) -> Factored:
        return top if divisor is None else top / divisor

    def invert(self, top: Factored, t: sp.Symbol, divisor: Polynomial | None = None) -> Inverse:
        """The function of `t` whose transform is top/(divisor·bottom), a proper fraction; `divisor` is free of s."""
        if not top:
            return Inverse(sp.S.Zero, lambda: sp.true)
        poles = self._poles
        scale, numerator, orders = poles.separated(self._top(top, divisor))
        # An implicit pole is written three times: as a polynomial, its derivative, and its values at the other poles.
        written = len(numerator) + 3 * sum(len(self.basis.factors[number]) for number in orders)
        Budget(self.field.limits).foresee(held=written * (WORDS_FOR_A_WRITTEN_TERM + len(self.field.generators)))
        terms: list[sp.Expr] = []
        needs: set[Need] = set()
        for number in tracked(orders, "Inverting pole by pole"):
            part = enumerate(poles.principal_part(numerator, orders, number))
            series = [c * (scale * fmpq(1, factorial(j))) for j, c in part]
            write: Any = {1: self._exponential, 2: self._pair}.get(poles.degree(number), self._root_sum)
            terms.append(write(number, series, t, needs))
            if poles.degree(number) > 2:
                needs.update((number, other) for other in orders if poles.degree(other) <= 2 or other <= number)
            if poles.merged:
                needs.update(self.basis.of(poles.coefficients(self.basis.factors[number])[-1]).powers)
        return Inverse(sp.Add(*terms), lambda: sp.true if self._apart else self._separation.condition(needs))

    def _term(self, value: Factored, *times: sp.Expr) -> sp.Expr:
        """A coefficient in lowest terms, times some functions of time."""
        return self.field.product(rational(value.constant), value.listed(), [f for f in times if f is not sp.S.One])

    def _in_time(
        self, coefficients: Sequence[Factored], t: sp.Symbol, needs: set[Need], decay: sp.Expr = sp.S.One
    ) -> sp.Expr:
        """decay·Σ coefficient·tᵖᵒʷᵉʳ."""
        values = {power: coefficient.reduced() for power, coefficient in enumerate(coefficients) if coefficient}
        needs.update(number for value in values.values() for number, power in value.powers.items() if power < 0)
        if t in self.field.generators:
            return decay * sp.Add(*[self._term(value) * t**power for power, value in values.items()])
        if len(values) == 1:
            ((power, value),) = values.items()
            return self._term(value, t**power, decay)
        return decay * sp.Add(*[self._term(value, t**power) for power, value in values.items()])

    def _decay(self, rate: Factored, t: sp.Symbol) -> sp.Expr:
        """e^(rate·t), written with the minus sign outside: e^(−(λ + μ)t)."""
        content, primitive = (-rate).expression().as_content_primitive()
        shared = [x for x in sp.ordered(primitive.free_symbols) if sum(term.has(x) for term in primitive.args) > 1]
        if primitive.is_Add and len(shared) == 1:
            primitive = sp.collect(primitive, shared[0])
        return sp.exp(sp.Mul(-content, primitive, t), evaluate=False) if rate else sp.S.One

    def _exponential(self, number: int, series: list[Factored], t: sp.Symbol, needs: set[Need]) -> sp.Expr:
        if (number, t) not in self._shapes:
            self._shapes[number, t] = self._decay(self._poles.root(number), t)
        return self._in_time(series, t, needs, self._shapes[number, t])

    def _square_root(self, number: int) -> tuple[Factored, Factored]:
        """The square root of a quadratic's discriminant as outside·√inside, up to sign, with no square left inside."""
        unit, factors = self._poles.discriminant(number).factor_squarefree()
        whole, surd = sp.sqrt(abs(int(unit))).as_coeff_Mul()
        outside, inside = self.basis.of(int(whole)), self.field.one * int(surd**2)
        for factor, power in factors:
            outside, inside = outside * self.basis.of(factor) ** (int(power) // 2), inside * factor ** (power % 2)
        return outside, self.basis.of(inside if unit > 0 else -inside)

    def _radicand(self, number: int, outside: Factored, inside: sp.Expr) -> sp.Expr:
        """`inside`, or the same left as b² − 4ac if that is shorter."""
        if not inside.is_Add or inside.is_number:
            return inside
        c, b, a = (self.basis.of(part) / outside for part in self._poles.coefficients(self.basis.factors[number]))
        unexpanded = b.expression() ** 2 - self._term((a * c * 4).reduced())
        return min(inside, unexpanded, key=sp.count_ops)

    def _pair(self, number: int, series: list[Surd], t: sp.Symbol, needs: set[Need]) -> sp.Expr:
        if (number, t) not in self._shapes:
            root, (outside, under), facts = self._poles.root(number), self._square_root(number), self.field.facts
            inside = under.expression()
            real = True if implies(facts, inside >= 0) else False if implies(facts, inside <= 0) else None
            inside = self._radicand(number, outside, inside)
            scale, centre = (outside * root.radical).expression(), root.rational.expression()
            self._shapes[number, t] = outside * under * 2, inside, real, scale, centre, self._decay(root.rational, t)
        odd_scale, inside, real, scale, centre, decay = self._shapes[number, t]
        even = self._in_time([c.rational * 2 for c in series], t, needs)
        odd = self._in_time([c.radical * odd_scale for c in series], t, needs)
        needs.update(odd_scale.powers)
        if real and inside.is_Rational and scale.is_Rational and centre.is_Rational:
            return sp.Add(
                *[
                    sp.expand((even + side * odd / sp.sqrt(inside)) / 2)
                    * sp.exp(sp.Mul(-1, -centre - side * scale * sp.sqrt(inside), t))
                    for side in (1, -1)
                ]
            )

        def form(speed: sp.Expr, cosine: Any, sine: Any) -> sp.Expr:
            return even * cosine(scale * speed * t) + odd / speed * sine(scale * speed * t)

        growing = form(sp.sqrt(inside), sp.cosh, sp.sinh) if real is not False else None
        turning = form(sp.sqrt(-inside), sp.cos, sp.sin) if not real else None
        if real is None:
            return decay * sp.Piecewise((growing, reduce(inside > 0, self.field.facts)), (turning, True))
        return decay * (growing if real else turning)

    @cached_property
    def _formal_root(self) -> sp.Symbol:
        return fresh_symbol("r x w", sp.Tuple(*self.field.generators).free_symbols)

    def in_powers(self, polynomial: Polynomial, variable: sp.Expr) -> sp.Expr:
        """The polynomial in powers of `variable`, which takes the place of s."""
        if len(self.field.generators) == 1:
            return self.field.written_in(polynomial, [variable])
        return sp.Add(
            *[self.field.expression(c) * variable**j for j, c in enumerate(self._poles.coefficients(polynomial))]
        )

    def _at_root(self, value: Factored, root: sp.Symbol) -> sp.Expr:
        value = value.reduced() if len(self.field.generators) > 1 else value.cancelled()
        parts = [self.in_powers(value.rest, root)] if value.rest else []
        for number, power in value.powers.items():
            if (number, root) not in self._in_root:
                self._in_root[number, root] = self.in_powers(self.basis.factors[number], root)
            parts.append(raised(self._in_root[number, root], power))
        return multiplied(rational(value.constant), parts)

    def _pure_polynomial(self, factor: Polynomial, root: sp.Symbol) -> sp.PurePoly:
        """Over a ring of polynomials: SymPy cannot add two `RootSum`s whose coefficients are general expressions."""
        coefficients = self._poles.coefficients(factor)[::-1]
        used = [place for place, degree in enumerate(factor.degrees()) if degree and place != self._poles.place]
        if not used:
            return sp.PurePoly.from_list([int(c.leading_coefficient()) for c in coefficients], root, domain=sp.ZZ)
        domain = sp.ZZ.poly_ring(*[self.field.generators[place] for place in used])
        terms = [{tuple(int(powers[p]) for p in used): int(k) for powers, k in c.terms()} for c in coefficients]
        return sp.PurePoly.from_list([domain.ring.from_dict(term) for term in terms], root, domain=domain)

    def _root_sum(self, number: int, series: list[Factored], t: sp.Symbol, needs: set[Need]) -> sp.Expr:
        root = self._formal_root if self._formal_root.name != t.name else sp.Dummy("r")
        if (number, t) not in self._shapes:
            self._shapes[number, t] = self._pure_polynomial(self.basis.factors[number], root)
        needs.update(n for c in series for n, power in c.powers.items() if power < 0 and not self._poles.degree(n))
        weight = sp.Add(*[self._at_root(c, root) * t**j for j, c in enumerate(series) if c])
        return root_sum(self._shapes[number, t], root, weight * sp.exp(root * t))

    def denominator(self) -> sp.Expr:
        """The monic denominator, factored."""
        factors = []
        for factor, power in self.poles:
            coefficients = self._poles.coefficients(factor)
            terms = [self.field.expression(c, coefficients[-1]) * self.s**j for j, c in enumerate(coefficients)]
            factors.append(sp.Add(*terms) ** power)
        return sp.Mul(*factors)

    def roots(self) -> list[tuple[sp.Expr, int]]:
        """The poles that have a formula, with their multiplicities."""
        found = []
        for number, order in self._poles.orders.items():
            if self._poles.degree(number) == 1:
                found.append((self._poles.root(number).expression(), order))
            elif self._poles.degree(number) == 2:
                root, (outside, inside) = self._poles.root(number), self._square_root(number)
                half = (outside * root.radical).expression() * sp.sqrt(
                    self._radicand(number, outside, inside.expression())
                )
                found += [(root.rational.expression() + side * half, order) for side in (1, -1)]
        return found

    def fraction(self, transform: Factored) -> sp.Expr:
        """A function of s in lowest terms, with each factor in powers of s."""
        value = transform.expression()
        sums = {
            part: self.field.ratio(part) for part in value.atoms(sp.Add) if len(part.args) <= 60 and part.has(self.s)
        }
        return value.xreplace({part: self.in_powers(r.top, self.s) for part, r in sums.items() if r.bottom.is_one()})

    def partial_fractions(self, top: Factored, divisor: Polynomial | None = None) -> sp.Expr:
        """top/(divisor·bottom) as a sum over its linear poles, plus one fraction for all the others."""
        if not top:
            return sp.S.Zero
        poles, terms = self._poles, []
        scale, numerator, orders = poles.separated(self._top(top, divisor))
        rest = Factored(self.basis, fmpq(1), {number: -order for number, order in orders.items()}) * numerator
        for number in [number for number in orders if poles.degree(number) == 1]:
            gap = self.basis.of(self.field.ratio(self.s)) - poles.root(number)
            shift = self.s + (-poles.root(number)).expression()
            for order, coefficient in enumerate(poles.principal_part(numerator, orders, number), 1):
                rest -= coefficient / gap**order
                terms.append(self._term((coefficient * scale).reduced()) / shift**order)
        remaining = any(poles.degree(number) > 1 for number in orders)
        return sp.Add(*terms, self.fraction(rest * scale) if remaining else 0)


def invert(
    transform: sp.Expr, s: sp.Symbol, t: sp.Symbol, facts: sp.Basic = sp.true, limits: Limits = DEFAULT_LIMITS
) -> Inverse:
    """The inverse Laplace transform of a proper rational function of `s`.

    >>> s, t, lam = sc.symbols("s t lambda")
    >>> invert(lam**2 / (s + lam) ** 2, s, t).value
    lambda**2*t*exp(-lambda*t)
    """
    basis = Basis(Field([transform, s], facts, limits))
    ratio = basis.field.ratio(transform)
    return Inverter(s, basis.of(ratio.bottom)).invert(basis.plain(ratio.top), t)


def is_rational(transform: sp.Expr, s: sp.Symbol) -> bool:
    return not transform.has(sp.Integral, sp.Sum, sp.Piecewise) and bool(transform.is_rational_function(s))
