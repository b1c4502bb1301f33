"""Expressions as rational functions of a few generators.

The generators are exponentials of single terms, powers of single factors, gamma functions without whole shifts, and
sums without their last few terms. Each rewriting is an identity wherever the expression is defined. One that needs
more, such as a range that is not reversed, is made only where the facts prove it; otherwise it is noted as a doubt.
"""

from collections.abc import Callable

import sympy as sp
from sympy.functions.elementary.hyperbolic import HyperbolicFunction
from sympy.functions.elementary.trigonometric import TrigonometricFunction

from symctmc.algebra.cases.conditions import excludes, implies, sign
from symctmc.algebra.expr.inspection import has_high_powers, outermost
from symctmc.algebra.expr.term_ratio import term_ratio
from symctmc.algebra.polys.cancel import cancel_factor
from symctmc.algebra.polys.field import Field
from symctmc.algebra.polys.to_sympy import Polynomial, expanded, factorised

_MOST_SHIFT = 40
_MOST_END_TERMS = 3
_ARCS = (sp.atan, sp.atan2, sp.acos, sp.asin, sp.acot)

Prover = Callable[[sp.Expr, sp.Basic], bool]


class NormalForm:
    """Rewrites an expression as a rational function of placeholder symbols. `is_zero` compares the terms of sums."""

    def __init__(self, facts: sp.Basic, is_zero: Prover) -> None:
        self.facts, self.is_zero = facts, is_zero
        self.doubts: list[sp.Basic] = []
        self.placeholders: dict[object, sp.Dummy] = {}
        # (root, q) → what root**q equals, inner radicals first.
        self.radicals: dict[tuple[sp.Dummy, int], sp.Expr] = {}
        self.powers: dict[tuple[sp.Expr, sp.Expr], dict[int, sp.Dummy]] = {}
        self.ranges: dict[type, list[tuple[sp.Expr, ...]]] = {sp.Sum: [], sp.Product: []}
        self.integrals: list[tuple[sp.Expr, sp.Dummy, sp.Tuple, sp.Dummy]] = []

    def numerator(self, expr: sp.Expr) -> tuple[Polynomial, Field]:
        """A polynomial that is zero only if `expr` is. A denominator of zero raises `ZeroDivisionError`."""
        normal = self.write(expr)
        normal = normal.xreplace(self._common_roots())
        if normal.has(sp.nan, sp.zoo):
            raise ZeroDivisionError
        field = Field([normal, *self.radicals.values(), *(root for root, _ in self.radicals)])
        ratio = field.ratio(normal)
        if self._reduced(ratio.bottom, field).is_zero():
            raise ZeroDivisionError
        return self._reduced(ratio.top, field), field

    def _granted(self, condition: sp.Basic) -> bool:
        if implies(self.facts, condition):
            return True
        if not excludes(self.facts, condition):
            self.doubts.append(condition)
        return False

    def write(self, expr: sp.Expr) -> sp.Expr:
        if expr.is_Rational or expr.is_Symbol:
            return expr
        if expr in (sp.oo, -sp.oo, sp.zoo, sp.nan):
            raise ZeroDivisionError
        if expr.is_Add or expr.is_Mul:
            return expr.func(*map(self.write, expr.args))
        if expr is sp.I:
            return self._radical(sp.S.NegativeOne, 2)
        if expr.is_Pow or isinstance(expr, sp.exp) or expr is sp.E:
            return self._power(*expr.as_base_exp())
        if isinstance(expr, TrigonometricFunction | HyperbolicFunction):
            opened = sp.expand_trig(expr.func(sp.expand(expr.args[0]))) if expr.has(*_ARCS) else expr
            return self.write(opened.rewrite([TrigonometricFunction, HyperbolicFunction], sp.exp))
        if isinstance(expr, sp.factorial):
            return self._gamma(expr.args[0] + 1)
        if isinstance(expr, sp.gamma):
            return self._gamma(expr.args[0])
        if isinstance(expr, sp.binomial):
            top, bottom = expr.args
            # At a negative whole number on top, the gamma functions read ∞/∞.
            if bottom.is_Integer or (bottom.is_integer and not top.is_integer) or self._granted(top > -1):
                return self._gamma(top + 1) / (self._gamma(bottom + 1) * self._gamma(top - bottom + 1))
        if isinstance(expr, sp.erfc):
            return 1 - self.write(sp.erf(expr.args[0]))
        if isinstance(expr, sp.lowergamma) and expr.args[0].is_positive:
            return self._gamma(expr.args[0]) - self.write(sp.uppergamma(*expr.args))
        if isinstance(expr, sp.uppergamma) and expr.args[0].is_integer and self._granted(expr.args[0] > 0):
            (count, x), k = expr.args, sp.Dummy(integer=True)
            return self.write(sp.gamma(count) * sp.exp(-x) * sp.Sum(x**k / sp.factorial(k), (k, 0, count - 1)))
        if isinstance(expr, sp.harmonic) and expr.args[0].is_integer and self._granted(expr.args[0] >= 0):
            (count, order), k = (*expr.args, 1)[:2], sp.Dummy(integer=True)
            return self.write(sp.Sum(1 / k**order, (k, 1, count)))
        if isinstance(expr, sp.RisingFactorial):
            return self._gamma(sp.Add(*expr.args)) / self._gamma(expr.args[0])
        if isinstance(expr, sp.FallingFactorial):
            return self._gamma(expr.args[0] + 1) / self._gamma(expr.args[0] - expr.args[1] + 1)
        if isinstance(expr, sp.log):
            factors = self._positive_factors(expr.args[0])
            return sp.Add(*[power * self._logarithm(base) for base, power in factors])
        if isinstance(expr, sp.Sum | sp.Product):
            return self._range(expr)
        if isinstance(expr, sp.Integral) and len(expr.limits[-1]) == 3:
            return self._integral(expr)
        if isinstance(expr, sp.UnevaluatedExpr):
            return self.write(expr.args[0])
        if expr.is_Function and all(isinstance(argument, sp.Expr) for argument in expr.args):
            return self._placeholder((expr.func, *map(_canonical, expr.args)))
        if isinstance(expr, sp.RootSum):
            root = self._placeholder("root")
            return self._placeholder((*expr.poly.all_coeffs(), expr.fun.expr.xreplace({expr.fun.variables[0]: root})))
        return self._placeholder(expr)

    def _logarithm(self, base: sp.Expr) -> sp.Expr:
        inner, exponent = base.as_base_exp()
        if not (inner.is_positive and exponent.is_real):
            inner, exponent = base, sp.S.One
        return self.write(exponent) * (1 if inner is sp.E else self._placeholder((sp.log, inner)))

    def _placeholder(self, key: object) -> sp.Dummy:
        return self.placeholders.setdefault(key, sp.Dummy())

    def _radical(self, base: sp.Expr, degree: int) -> sp.Dummy:
        inside = self.write(base)
        root = self._placeholder((base, degree))
        self.radicals.setdefault((root, degree), inside)
        return root

    def _positive_factors(self, base: sp.Expr) -> list[tuple[sp.Expr, int]]:
        """`base` as a product of whole powers, of which at most one has a base that may be negative."""
        # e^x and e^(-x) must be one generator for a factor to be found in both.
        units: dict[sp.Expr, sp.Dummy] = {}
        for power in base.atoms(sp.exp) if _is_rational_in_exponentials(base) else ():
            multiple, rest = power.exp.as_coeff_Mul()
            if multiple.is_Integer and abs(multiple) <= _MOST_SHIFT and not rest.has(sp.exp):
                base = base.xreplace({power: units.setdefault(sp.exp(rest), sp.Dummy()) ** multiple})
        back = {unit: power for power, unit in units.items()}
        field = Field([base])
        ratio = field.ratio(base)
        found: list[tuple[sp.Expr, int]] = []
        doubtful = sp.S.One
        for polynomial, direction in ((ratio.top, 1), (ratio.bottom, -1)):
            unit, factors = factorised(polynomial)
            doubtful *= sp.sign(int(unit))
            primes = sp.factorint(abs(int(unit)), limit=1000)
            found += [(sp.Integer(prime), power * direction) for prime, power in primes.items()]
            for factor, power in factors:
                written, power = expanded(factor, field.generators).xreplace(back), int(power) * direction
                known = None if written.has(sp.I) else sign(written, self.facts)
                if not known and implies(self.facts, written >= 0 if written.is_real else False):
                    known = 1
                elif not known and implies(self.facts, written <= 0 if written.is_real else False):
                    known = -1
                if known:
                    found.append((written * known, power))
                doubtful *= sp.Integer(known) ** power if known else written**power
        return found + [(doubtful, 1)] * (doubtful != 1)

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
        if exponent.is_Integer and base is not sp.E:
            return self.write(base) ** exponent
        if base == 0:
            return self._placeholder((sp.Pow, base, _canonical(exponent)))
        if base is sp.E:
            return self._single_power(base, exponent)
        product = sp.S.One
        for factor, power in self._positive_factors(base):
            inner_base, inner_exponent = factor.as_base_exp()
            if not (inner_base.is_positive and inner_exponent.is_real):
                inner_base, inner_exponent = factor, sp.S.One
            product *= self._single_power(inner_base, inner_exponent * exponent * power)
        return product

    def _single_power(self, base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
        product = sp.S.One
        top, bottom = sp.fraction(_canonical(exponent))
        scale, bottom = bottom.as_content_primitive()
        for term in sp.Add.make_args(sp.expand(top)):
            multiple, rest = (term / scale / bottom).as_coeff_Mul(rational=True)
            if base is sp.E and rest == sp.I * sp.pi and 12 % multiple.q == 0:
                product *= self.write(sp.cos(multiple * sp.pi) + sp.I * sp.sin(multiple * sp.pi))
            elif base is sp.E and (logs := [part for part in sp.Mul.make_args(rest) if isinstance(part, sp.log)]):
                product *= self._power(logs[0].args[0], multiple * rest / logs[0])
            elif rest == 1 and base is not sp.E:
                whole, part = divmod(multiple.p, multiple.q)
                product *= self.write(base) ** whole * (self._radical(base, multiple.q) ** part if part else 1)
            elif base == -1 and rest.is_integer and multiple.is_Integer:
                parity = self._placeholder((base, rest))
                self.radicals.setdefault((parity, 2), sp.S.One)
                product *= parity ** (multiple % 2)
            elif multiple:
                product *= self.powers.setdefault((base, rest), {}).setdefault(multiple.q, sp.Dummy()) ** multiple.p
        return product

    def _common_roots(self) -> dict[sp.Dummy, sp.Expr]:
        """e^(x/2) and e^(x/3) as powers of e^(x/6)."""
        replacements: dict[sp.Dummy, sp.Expr] = {}
        for roots in self.powers.values():
            finest, degree = sp.Dummy(), sp.ilcm(1, *roots)
            replacements |= {root: finest ** (degree // q) for q, root in roots.items()}
        self.radicals = {key: inside.xreplace(replacements) for key, inside in self.radicals.items()}
        return replacements

    def _gamma(self, argument: sp.Expr) -> sp.Expr:
        if argument.is_Integer and 0 < argument < 5000:
            return sp.factorial(argument - 1)
        top, bottom = sp.fraction(_canonical(argument))
        top, bottom = sp.expand(top), sp.expand(bottom)
        # The whole part is the multiple of the denominator's leading term that the numerator holds.
        multiple, lead = sp.Add.make_args(bottom)[0].as_coeff_Mul()
        shift = sp.floor(top.as_coefficients_dict().get(lead, 0) / multiple)
        shift = int(shift) if abs(shift) <= _MOST_SHIFT and not argument.is_Integer else 0
        start = _canonical(argument - shift)
        value = self._radical(sp.pi, 2) if start == sp.S.Half else self._placeholder((sp.gamma, start))
        for step in range(min(shift, 0), max(shift, 0)):
            value *= self.write(start + step) ** (1 if shift > 0 else -1)
        return value

    def _range(self, expr: sp.Sum | sp.Product) -> sp.Expr:
        """A sum or product. A reversed range is empty, as people have it."""
        body, (index, low, high) = outermost(expr)
        adding = isinstance(expr, sp.Sum)
        join: Callable[..., sp.Expr] = sp.Add if adding else sp.Mul
        count = high - low + 1
        if count.is_Integer and count <= _MOST_SHIFT:
            return join(*[self.write(body.subs(index, low + step)) for step in range(count)])
        if not count.has(sp.oo, -sp.oo):
            if not self._granted(count >= 0):
                return join() if implies(self.facts, count < 0) else self._placeholder(expr.as_dummy())
            if not body.has(index):
                return self.write(body * count if adding else body**count)
            if adding and body.is_Add:
                return sp.Add(*[self.write(sp.Sum(term, (index, low, high))) for term in body.args])
            if not adding and (simpler := self._split_product(body, index, low, high)) is not None:
                return self.write(simpler)
        elif adding and low.is_finite and high is sp.oo:
            ratio = sp.powsimp(term_ratio(body, index))
            if not ratio.has(index) and ratio.is_real and implies(self.facts, sp.And(ratio < 1, ratio > -1)):
                return self.write(body.subs(index, low) / (1 - ratio))
        outside, body = body.as_independent(index, as_Add=False) if adding else (sp.S.One, body)
        own, value = sp.Dummy(integer=True), sp.Dummy()
        body = body.subs(index, own)
        for known in list(self.ranges[expr.func]):
            if (related := self._related(adding, (body, own, low, high), known)) is not None:
                return self.write(outside) * related
        self.ranges[expr.func].append((body, own, low, high, value))
        return self.write(outside) * value

    def _split_product(self, body: sp.Expr, index: sp.Symbol, low: sp.Expr, high: sp.Expr) -> sp.Expr | None:
        """A product factor by factor; one that is linear in the index and keeps its sign gives gamma functions."""
        body = cancel_factor(body) if body.is_Add and not body.is_polynomial() and body.is_rational_function() else body
        if body.is_Mul:
            return sp.Mul(*[sp.Product(factor, (index, low, high)) for factor in body.args])
        if body.is_Pow and body.exp.is_Integer:
            return sp.Product(body.base, (index, low, high)) ** body.exp
        slope = body.diff(index) if body.is_polynomial(index) else body
        if slope.has(index) or not (slope.is_positive or slope.is_negative):
            return None
        count, least = high - low + 1, body.subs(index, low if slope.is_positive else high) / abs(slope)
        return abs(slope) ** count * sp.gamma(least + count) / sp.gamma(least) if self._granted(least > 0) else None

    def _related(self, adding: bool, wanted: tuple[sp.Expr, ...], known: tuple[sp.Expr, ...]) -> sp.Expr | None:
        """One range as a known one with the same terms, shifted or backwards, and the terms at its ends."""
        (body, index, low, high), (known_body, place, known_low, known_high, value) = wanted, known
        views = [(place, low, high)]
        if not sp.Tuple(low, known_low).has(-sp.oo):
            finite = not sp.Tuple(high, known_high).has(sp.oo)
            for shift in dict.fromkeys([low - known_low, high - known_high] if finite else [low - known_low]):
                views += [(place + shift, low - shift, high - shift)] * (shift != 0)
            if finite:
                views.append((high + known_low - place, known_low, high + known_low - low))
        for image, first, last in sorted(views, key=lambda view: view[1:] != (known_low, known_high)):
            below, above = (sp.S.Zero if a == b else a - b for a, b in ((first, known_low), (last, known_high)))
            if not all(gap.is_Integer and abs(gap) <= _MOST_END_TERMS for gap in (below, above)):
                continue
            inside = sp.And(self.facts, *[gap >= 0 for gap in (place - first, last - place) if not gap.has(sp.oo)])
            factor = self._constant_ratio(body.subs(index, image), known_body, place, inside, adding)
            if factor is None:
                continue
            ends = [(known_high + step, 1 if above > 0 else -1) for step in range(min(above, 0) + 1, max(above, 0) + 1)]
            ends += [(known_low + step, 1 if below < 0 else -1) for step in range(min(below, 0), max(below, 0))]
            terms = [(known_body.subs(place, end), direction) for end, direction in ends]
            if not any(term.has(sp.zoo, sp.nan) or (term == 0 and not adding) for term, _ in terms):
                if adding:
                    return self.write(factor) * sp.Add(value, *[self.write(term) * way for term, way in terms])
                return sp.Mul(value, *[self.write(term) ** way for term, way in terms])
        return None

    def _integral(self, expr: sp.Integral) -> sp.Expr:
        body, (variable, *ends) = outermost(expr)
        if body.is_polynomial(variable) and not has_high_powers(body) and not sp.Tuple(*ends).has(sp.oo, -sp.oo):
            terms = sp.Poly(body, variable).terms()
            return self.write(sp.Add(*[c * (ends[1] ** (k + 1) - ends[0] ** (k + 1)) / (k + 1) for (k,), c in terms]))
        outside, body = body.as_independent(variable, as_Add=False)
        for known_body, known_variable, known_ends, value in self.integrals:
            if known_ends == sp.Tuple(*ends) and self.is_zero(
                body.subs(variable, known_variable) - known_body, self.facts
            ):
                return self.write(outside) * value
        own, value = sp.Dummy(real=True), sp.Dummy()
        self.integrals.append((body.subs(variable, own), own, sp.Tuple(*ends), value))
        return self.write(outside) * value

    def _constant_ratio(
        self, first: sp.Expr, second: sp.Expr, index: sp.Symbol, facts: sp.Basic, any_factor: bool
    ) -> sp.Expr | None:
        """first/second, if that is proved not to depend on `index`."""
        if self.is_zero(first - second, facts):
            return sp.S.One
        for place in (1, 2) if any_factor else ():
            guess = (first / second).subs(index, place)
            if not guess.has(sp.nan, sp.zoo) and self.is_zero(first - guess * second, facts):
                return guess
        return None

    def _reduced(self, polynomial: Polynomial, field: Field) -> Polynomial:
        """The polynomial, up to a non-zero factor, with root**q replaced by its value for every radical."""
        for (root, degree), inside in reversed(self.radicals.items()):
            power, value = field.ratio(root).top ** degree, field.ratio(inside)
            parts = []
            while not polynomial.is_zero():
                polynomial, remainder = divmod(polynomial, power)
                parts.append(remainder)
            for place, part in enumerate(parts):
                polynomial += part * value.top**place * value.bottom ** (len(parts) - 1 - place)
        return polynomial


def _is_rational_in_exponentials(expr: sp.Expr) -> bool:
    if expr.is_Add or expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer):
        return all(map(_is_rational_in_exponentials, expr.args))
    return bool(expr.is_Atom or isinstance(expr, sp.exp))


def _canonical(expr: sp.Expr) -> sp.Expr:
    """One spelling for all equal rational functions."""
    if expr.is_Atom or expr.has(sp.oo, -sp.oo):
        return expr
    field = Field([expr])
    ratio = field.ratio(expr)
    top, bottom = expanded(ratio.top, field.generators), expanded(ratio.bottom, field.generators)
    return sp.Mul(top, 1 / bottom, evaluate=False) if bottom != 1 else top
