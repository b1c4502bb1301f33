"""Proofs that an expression is zero.

The expression is split into cases where it is piecewise. In each, every function is written in a few independent
generators (exponentials of single terms, powers of single factors, gamma functions without whole shifts), and FLINT
decides whether the rational function in those is zero. True is a proof; False only says that none was found.
"""

from collections.abc import Callable

import sympy as sp
from sympy.core.relational import Relational
from sympy.functions.elementary.hyperbolic import HyperbolicFunction
from sympy.functions.elementary.trigonometric import TrigonometricFunction

from symctmc.algebra.conditions import excludes, implies, sign
from symctmc.algebra.field import Field
from symctmc.algebra.polynomials import Polynomial, expanded
from symctmc.algebra.sampling import solved_equalities
from symctmc.errors import LimitError

_MOST_CASES = 200
_MOST_SHIFT = 40
_KINKS = (sp.Piecewise, sp.Min, sp.Max, sp.Abs, sp.KroneckerDelta, sp.Heaviside, sp.sign)
_BINDERS = (sp.Sum, sp.Product, sp.Integral, sp.RootSum)


def is_zero(expr: sp.Expr, facts: sp.Basic = sp.true) -> bool:
    """True if `expr` is proved to vanish wherever it is defined and `facts` hold.

    >>> x = sc.symbols("x")
    >>> is_zero(sympy.exp(-x) * sympy.sinh(x) - (1 - sympy.exp(-2 * x)) / 2)
    True
    """
    try:
        return _in_every_case(expr, facts, [_MOST_CASES])
    except (ZeroDivisionError, LimitError):
        return False


def _first_kink(expr: sp.Basic) -> sp.Basic | None:
    """An innermost piecewise part that is not under a sum or an integral."""
    if expr.is_Atom or isinstance(expr, _BINDERS):
        return None
    for argument in expr.args:
        if (found := _first_kink(argument)) is not None:
            return found
    return expr if isinstance(expr, _KINKS) else None


def _in_every_case(expr: sp.Expr, facts: sp.Basic, allowance: list[int]) -> bool:
    if expr == 0:
        return True
    allowance[0] -= 1
    if allowance[0] < 0 or expr.has(sp.nan, sp.zoo):
        return False
    kink = _first_kink(expr)
    if kink is None:
        if _vanishes(expr, facts):
            return True
        pinned = solved_equalities(sp.And(facts, *_forced_equalities(facts)))
        return bool(pinned) and _vanishes(expr.subs(pinned), facts)
    cases = kink if isinstance(kink, sp.Piecewise) else kink.rewrite(sp.Piecewise)
    if not isinstance(cases, sp.Piecewise):
        return _vanishes(expr, facts)
    for value, condition in cases.args:
        here = sp.And(facts, condition)
        if not excludes(facts, condition) and not _in_every_case(expr.xreplace({kink: value}), here, allowance):
            return False
        if implies(facts, condition):
            return True
        facts = sp.And(facts, sp.Not(condition))
    return False


def _forced_equalities(facts: sp.Basic) -> list[sp.Basic]:
    """Equalities hidden in inequalities, as n = c is in n ≤ c and n ≥ c."""
    found = []
    for fact in facts.atoms(Relational):
        if not fact.has(sp.oo):
            gap = fact.lhs - fact.rhs
            guesses = [sp.Eq(gap, shift) for shift in ((0, 1, -1) if gap.is_integer else (0,))]
            found += [guess for guess in guesses if isinstance(guess, sp.Eq) and implies(facts, guess)]
    return found


def _vanishes(expr: sp.Expr, facts: sp.Basic) -> bool:
    if expr.has(sp.nan, sp.zoo) or expr in (sp.oo, -sp.oo):
        return False
    writer = _NormalForm(facts)
    normal = writer.write(expr)
    normal = normal.xreplace(writer.common_roots())
    field = Field([normal, *writer.radicals.values(), *(root for root, _ in writer.radicals)])
    ratio = field.ratio(normal)
    return writer.reduced(ratio.top, field).is_zero() and not writer.reduced(ratio.bottom, field).is_zero()


class _NormalForm:
    """Rewrites an expression as a rational function of placeholder symbols."""

    def __init__(self, facts: sp.Basic) -> None:
        self.facts = facts
        self.placeholders: dict[object, sp.Dummy] = {}
        # (root, q) → what root**q equals, inner radicals first.
        self.radicals: dict[tuple[sp.Dummy, int], sp.Expr] = {}
        self.powers: dict[tuple[sp.Expr, sp.Expr], dict[int, sp.Dummy]] = {}
        self.ranges: dict[type, list[tuple[sp.Expr, ...]]] = {sp.Sum: [], sp.Product: []}

    def write(self, expr: sp.Expr) -> sp.Expr:
        if expr.is_Rational or expr.is_Symbol:
            return expr
        if expr.is_Add or expr.is_Mul:
            return expr.func(*map(self.write, expr.args))
        if expr is sp.I:
            return self._radical(sp.S.NegativeOne, 2)
        if expr.is_Pow or isinstance(expr, sp.exp) or expr is sp.E:
            return self._power(*expr.as_base_exp())
        if isinstance(expr, TrigonometricFunction | HyperbolicFunction):
            opened = sp.expand_trig(expr.func(sp.expand(expr.args[0]))) if expr.has(sp.atan, sp.acos, sp.asin) else expr
            return self.write(opened.rewrite(sp.exp))
        if isinstance(expr, sp.factorial):
            return self._gamma(expr.args[0] + 1)
        if isinstance(expr, sp.gamma):
            return self._gamma(expr.args[0])
        if isinstance(expr, sp.binomial):
            top, bottom = expr.args
            return self._gamma(top + 1) / (self._gamma(bottom + 1) * self._gamma(top - bottom + 1))
        if isinstance(expr, sp.RisingFactorial):
            return self._gamma(sp.Add(*expr.args)) / self._gamma(expr.args[0])
        if isinstance(expr, sp.FallingFactorial):
            return self._gamma(expr.args[0] + 1) / self._gamma(expr.args[0] - expr.args[1] + 1)
        if isinstance(expr, sp.log):
            factors = self._positive_factors(expr.args[0])
            return sp.Add(*[power * self._placeholder(sp.log(base)) for base, power in factors])
        if isinstance(expr, sp.Sum | sp.Product) and len(expr.limits) == 1:
            return self._range(expr)
        if isinstance(expr, sp.UnevaluatedExpr):
            return self.write(expr.args[0])
        if expr.is_Function and all(isinstance(argument, sp.Expr) for argument in expr.args):
            return self._placeholder((expr.func, *map(_canonical, expr.args)))
        return self._placeholder(expr.as_dummy() if isinstance(expr, sp.Integral) else expr)

    def _placeholder(self, key: object) -> sp.Dummy:
        return self.placeholders.setdefault(key, sp.Dummy())

    def _radical(self, base: sp.Expr, degree: int) -> sp.Dummy:
        inside = self.write(base)
        root = self._placeholder((base, degree))
        self.radicals.setdefault((root, degree), inside)
        return root

    def _positive_factors(self, base: sp.Expr) -> list[tuple[sp.Expr, int]]:
        """`base` as a product of whole powers, of which at most one has a base that may be negative."""
        field = Field([base])
        ratio = field.ratio(base)
        found: list[tuple[sp.Expr, int]] = []
        doubtful = sp.S.One
        for polynomial, direction in ((ratio.top, 1), (ratio.bottom, -1)):
            unit, factors = polynomial.factor()
            doubtful *= sp.sign(int(unit))
            primes = sp.factorint(abs(int(unit)), limit=1000)
            found += [(sp.Integer(prime), power * direction) for prime, power in primes.items()]
            for factor, power in factors:
                written, power = expanded(factor, field.generators), int(power) * direction
                known = sign(written, self.facts)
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
            elif base is sp.E and isinstance(rest, sp.log):
                product *= self._power(rest.args[0], multiple)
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

    def common_roots(self) -> dict[sp.Dummy, sp.Expr]:
        """e^(x/2) and e^(x/3) as powers of e^(x/6)."""
        replacements: dict[sp.Dummy, sp.Expr] = {}
        for roots in self.powers.values():
            finest, degree = sp.Dummy(), sp.ilcm(1, *roots)
            replacements |= {root: finest ** (degree // q) for q, root in roots.items()}
        self.radicals = {key: inside.xreplace(replacements) for key, inside in self.radicals.items()}
        return replacements

    def _gamma(self, argument: sp.Expr) -> sp.Expr:
        if argument.is_Integer and 0 < argument < 1000:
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
        """A sum or product, as a known one with the same terms plus the terms at its ends."""
        index, low, high = expr.limits[0]
        adding = isinstance(expr, sp.Sum)
        join: Callable[..., sp.Expr] = sp.Add if adding else sp.Mul
        if (high - low).is_Integer and -1 <= high - low <= _MOST_SHIFT:
            return join(*[self.write(expr.function.subs(index, low + step)) for step in range(high - low + 1)])
        outside, body = expr.function.as_independent(index, as_Add=False) if adding else (sp.S.One, expr.function)
        for known_body, known_index, known_low, known_high, value in list(self.ranges[expr.func]):
            for shift in dict.fromkeys((sp.S.Zero, low - known_low if low.is_finite else sp.S.Zero)):
                below = sp.S.Zero if low == known_low == -sp.oo else low - shift - known_low
                above = sp.S.Zero if high == known_high == sp.oo else high - shift - known_high
                if not all(gap.is_Integer and abs(gap) <= 3 for gap in (below, above)):
                    continue
                factor = _constant_ratio(body.subs(index, known_index + shift), known_body, known_index, self.facts)
                if factor is None or (not adding and factor != 1):
                    continue
                ends = [
                    (known_high + step, 1 if above > 0 else -1) for step in range(min(above, 0) + 1, max(above, 0) + 1)
                ]
                ends += [(known_low + step, 1 if below < 0 else -1) for step in range(min(below, 0), max(below, 0))]
                terms = [(known_body.subs(known_index, place), direction) for place, direction in ends]
                if not any(term.has(sp.zoo, sp.nan) or (term == 0 and not adding) for term, _ in terms):
                    written = [self.write(term) * way if adding else self.write(term) ** way for term, way in terms]
                    return self.write(outside * factor) * join(value, *written)
        own, value = sp.Dummy(integer=True), sp.Dummy()
        self.ranges[expr.func].append((body.subs(index, own), own, low, high, value))
        return self.write(outside) * value

    def reduced(self, polynomial: Polynomial, field: Field) -> Polynomial:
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


def _canonical(expr: sp.Expr) -> sp.Expr:
    """One spelling for all equal rational functions."""
    if expr.is_Atom or expr.has(sp.oo, -sp.oo):
        return expr
    field = Field([expr])
    ratio = field.ratio(expr)
    top, bottom = expanded(ratio.top, field.generators), expanded(ratio.bottom, field.generators)
    return sp.Mul(top, 1 / bottom, evaluate=False) if bottom != 1 else top


def _constant_ratio(first: sp.Expr, second: sp.Expr, index: sp.Symbol, facts: sp.Basic) -> sp.Expr | None:
    """first/second, if that is proved not to depend on `index`."""
    if is_zero(first - second, facts):
        return sp.S.One
    for place in (1, 2):
        guess = (first / second).subs(index, place)
        if not guess.has(sp.nan, sp.zoo) and is_zero(first - guess * second, facts):
            return guess
    return None
