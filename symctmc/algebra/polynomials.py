"""FLINT polynomials as SymPy expressions, without SymPy's costly canonicalisation."""

from collections.abc import Sequence
from functools import cmp_to_key
from typing import Any, Generic, TypeVar

import sympy as sp
from sympy.core.assumptions import StdFactKB

Polynomial = Any  # flint.fmpz_mpoly

_canonical = cmp_to_key(sp.Basic.compare)
_DIRECT_FROM = 12
T = TypeVar("T")


class PolynomialMap(Generic[T]):
    """A dictionary keyed by polynomials, which FLINT does not hash."""

    def __init__(self) -> None:
        self._buckets: dict[Any, list[tuple[Polynomial, T]]] = {}

    def _bucket(self, key: Polynomial) -> list[tuple[Polynomial, T]]:
        return self._buckets.setdefault((len(key), key.degrees(), key.leading_coefficient()), [])

    def get(self, key: Polynomial) -> T | None:
        return next((value for known, value in self._bucket(key) if known == key), None)

    def __setitem__(self, key: Polynomial, value: T) -> None:
        self._bucket(key).insert(0, (key, value))


def expanded(polynomial: Polynomial, generators: Sequence[sp.Expr]) -> sp.Expr:
    """The polynomial as a sum of monomials, identical to what SymPy would have built."""
    if len(polynomial) < _DIRECT_FROM or not all(generator.is_Symbol for generator in generators):
        return sp.Add(
            *[
                sp.Mul(sp.Integer(int(factor)), *[g ** int(e) for g, e in zip(generators, powers, strict=True) if e])
                for powers, factor in polynomial.terms()
            ]
        )
    monomials = [[(place, int(e)) for place, e in enumerate(powers) if e] for powers in polynomial.monoms()]
    coefficients = [int(factor) for factor in polynomial.coeffs()]
    # SymPy orders sums and products by comparing their parts. Ranking the few distinct parts once gives the same order.
    parts: dict[Any, sp.Expr] = {key: generators[key[0]] ** key[1] for key in {key for m in monomials for key in m}}
    parts |= {factor: sp.Integer(factor) for factor in set(coefficients)}
    whole = sorted(factor for factor in set(coefficients) if abs(factor) > 1)
    others = sorted(
        (key for key in parts if key in (1, -1) or isinstance(key, tuple)), key=lambda k: _canonical(parts[k])
    )
    split = sum(key in (1, -1) for key in others)
    ranked = [*others[:split], *whole, *others[split:]]
    rank = {key: place for place, key in enumerate(ranked)}
    ordered_parts = [parts[key] for key in ranked]
    constant, single, products = [], [], []
    for monomial, factor in zip(monomials, coefficients, strict=True):
        ranks = sorted([rank[key] for key in monomial])
        if factor != 1 or not ranks:
            ranks.insert(0, rank[factor])
        if not monomial:
            constant.append(parts[factor])
        elif len(ranks) == 1:
            single.append(ranks[0])
        else:
            products.append((len(ranks), ranks))
    terms = constant + [ordered_parts[place] for place in sorted(single)]
    terms += [sp.Mul._from_args([ordered_parts[place] for place in ranks], True) for _, ranks in sorted(products)]
    total = sp.Add._from_args(terms, True)
    if min(coefficients) > 0 and all(generator.is_positive for generator in generators):
        # Asked for the sign of a long sum, SymPy differentiates it again and again until the stack overflows.
        total._assumptions = StdFactKB({"positive": True})
    return total


def _is_long(expr: sp.Expr) -> bool:
    base = expr.base if expr.is_Pow else expr
    return bool(base.is_Add and len(base.args) >= _DIRECT_FROM and not base.is_number)


def raised(base: sp.Expr, power: int) -> sp.Expr:
    return sp.Pow(base, power, evaluate=False) if power != 1 and _is_long(base) else base**power


def multiplied(coefficient: sp.Rational, factors: Sequence[sp.Expr]) -> sp.Expr:
    """The product of coprime factors. Long sums among them are kept out of SymPy's search for simplifications."""
    long = [factor for factor in factors if _is_long(factor)]
    if not long or (len(factors) == 1 and factors[0].is_Add):
        return sp.Mul(coefficient, *factors)
    number, short = sp.Mul(*[factor for factor in factors if not _is_long(factor)]).as_coeff_Mul()
    parts = sorted([*long, *(part for part in sp.Mul.make_args(short) if part != 1)], key=_canonical)
    return sp.Mul._from_args([number * coefficient] * (number * coefficient != 1) + parts, True)
