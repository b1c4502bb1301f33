"""Short forms of expressions with symbolic powers and factorials, such as the sums of geometric series."""

from collections.abc import Iterator

import sympy as sp

from symctmc.algebra.cases.conditions import excludes
from symctmc.algebra.expr.inspection import shortest, size
from symctmc.algebra.numeric.evaluate import evaluate
from symctmc.algebra.points.sampling import points
from symctmc.algebra.polys.cancel import cancel_factor
from symctmc.errors import NotANumber

_LARGEST = 1500
_MOST_BITS = 20_000
_OPAQUE = (sp.Sum, sp.Product, sp.Integral, sp.Piecewise, sp.hyper)


def _parts(expr: sp.Expr) -> Iterator[sp.Expr]:
    """The pieces that `expr` is a rational function of."""
    if expr.is_Add or expr.is_Mul:
        for argument in expr.args:
            yield from _parts(argument)
    elif expr.is_Pow and expr.exp.is_Integer:
        yield from _parts(expr.base)
    elif not expr.is_Rational:
        yield expr


def _swapped(expr: sp.Expr, changes: dict[sp.Expr, sp.Expr]) -> sp.Expr:
    """`xreplace` that stops at those pieces, and does not look inside them."""
    if expr in changes:
        return changes[expr]
    if expr.is_Add or expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer):
        return expr.func(*[_swapped(argument, changes) for argument in expr.args])
    return expr


class _Split:
    """An expression with ρⁿ⁺¹ as ρ·[ρⁿ] and (c + 1)! as (c + 1)·[c!], where each [..] is a symbol of its own."""

    def __init__(self, expr: sp.Expr) -> None:
        self.meanings: dict[sp.Dummy, sp.Expr] = {}
        self.ratios: list[sp.Expr] = []
        parts = list(sp.ordered(set(_parts(expr))))
        self._powers = [part for part in parts if part.is_Pow and not part.exp.is_Rational]
        self._harmonics = [part for part in parts if isinstance(part, sp.harmonic) and len(part.args) == 1]
        self._factorials = [part.args[0] for part in parts if isinstance(part, sp.factorial)]
        self.expr = _swapped(expr, {part: self._written(part) for part in parts if not part.is_Symbol})

    def _symbol(self, meaning: sp.Expr) -> sp.Expr:
        known = next((symbol for symbol, other in self.meanings.items() if other == meaning), None)
        if known is None:
            known = sp.Dummy(positive=True)
            self.meanings[known] = meaning
        return known

    def _written(self, part: sp.Expr) -> sp.Expr:
        if isinstance(part, sp.factorial):
            gaps = [other - part.args[0] for other in self._factorials]
            gap = max(gap for gap in gaps if gap.is_Integer and gap <= 6)
            return self._symbol(sp.factorial(part.args[0] + gap)) / sp.Mul(
                *[part.args[0] + j for j in range(1, gap + 1)]
            )
        if isinstance(part, sp.harmonic) and len(part.args) == 1:
            gaps = [part.args[0] - other.args[0] for other in self._harmonics]
            lowest = part.args[0] - (gap := max(gap for gap in gaps if gap.is_Integer and gap <= 6))
            return sp.harmonic(lowest) + sp.Add(*[1 / (lowest + j) for j in range(1, gap + 1)])
        if not part.is_Pow or part.exp.is_Rational or not part.base.is_positive:
            return self._symbol(part) if isinstance(part, _OPAQUE) else part
        base, exponent = part.base, sp.expand(part.exp)
        if 1 / base in self.ratios:
            base, exponent = 1 / base, -exponent
        if base not in self.ratios:
            self.ratios.append(base)
        exponents = [
            sp.expand(p.exp) * (1 if p.base == base else -1) for p in self._powers if p.base in (base, 1 / base)
        ]
        shift, moving = exponent.as_coeff_Add()
        if moving.is_Add and all(other.as_coeff_Add()[1] == moving for other in exponents):
            return base**shift * self._symbol(sp.Pow(base, moving))
        product = sp.S.One
        for term in sp.Add.make_args(exponent):
            multiple, rest = term.as_coeff_Mul()
            whole = multiple.is_Integer and abs(multiple) <= 64
            if rest == 1:
                product *= base**multiple
            else:
                product *= self._symbol(sp.Pow(base, rest)) ** multiple if whole else self._symbol(sp.Pow(base, term))
        return product

    def restored(self, expr: sp.Expr, ratio: dict[sp.Expr, sp.Expr]) -> sp.Expr:
        """Back to the real powers, gathered and merged. `ratio` gives the meaning of a symbol that stands for a
        base.
        """
        symbols = {base: symbol for symbol, base in ratio.items()}
        meanings = {
            s: sp.Pow(symbols[m.base], m.exp) if m.is_Pow and m.base in symbols else m for s, m in self.meanings.items()
        }

        def merged(part: sp.Expr) -> sp.Expr:
            if part.is_Add and part.has(*meanings):
                groups = sp.collect(part, list(meanings), evaluate=False)
                gathered = sp.Add(
                    *[merged_powers((cancel_factor(c) * key).xreplace(meanings)) for key, c in groups.items()]
                )
                return shortest(gathered, sp.Add(*[merged_powers(term.xreplace(meanings)) for term in part.args]))
            if part.is_Mul:
                return merged_powers(sp.Mul(*map(merged, part.args)))
            return merged(part.base) ** part.exp if part.is_Pow and part.exp.is_Integer else part.xreplace(meanings)

        return merged(expr).xreplace(ratio)


def merged_powers(product: sp.Expr) -> sp.Expr:
    """ρ·ρⁿ as ρⁿ⁺¹, aⁿ/bⁿ as (a/b)ⁿ, and two exponentials as one."""
    exponents: dict[sp.Expr, sp.Expr] = {}
    for factor in sp.Mul.make_args(product):
        base, exponent = (factor.base, factor.exp) if factor.is_Pow else factor.as_base_exp()
        exponents[base] = exponents.get(base, 0) + exponent
    if sp.E in exponents:
        exponents[sp.E] = cancel_factor(exponents[sp.E])
    bases: dict[sp.Expr, sp.Expr] = {}
    for base, exponent in exponents.items():
        if exponent.could_extract_minus_sign() and -exponent in exponents.values():
            base, exponent = 1 / base, -exponent
        bases[exponent] = bases.get(exponent, 1) * base
    forms = [sp.Mul(*[base**exponent for base, exponent in exponents.items()])]
    if sp.E not in exponents and all(base.is_positive or e.is_Integer for base, e in exponents.items()):
        forms.append(
            sp.Mul(
                *[(base if e.is_Rational else shortest(base, cancel_factor(base))) ** e for e, base in bases.items()]
            )
        )
    # Of equally short forms, the merged one is the one that books print.
    return min([*forms, product], key=lambda form: sp.count_ops(form) - (form is not product))


def simplify_powers(expr: sp.Expr, facts: sp.Basic = sp.true) -> sp.Expr:
    """The shortest of `expr`, its lowest terms, and its lowest terms in a ratio that it raises to a power.

    >>> rho, n = sc.symbols("rho n")
    >>> simplify_powers((rho - rho ** (n + 2)) / (rho - rho**2), rho < 1)
    (1 - rho**(n + 1))/(1 - rho)
    """
    if expr.is_Atom or expr.is_infinite or size(expr, _LARGEST) >= _LARGEST:
        return expr
    if any(max(abs(number.p), number.q).bit_length() > _MOST_BITS for number in expr.atoms(sp.Rational)):
        return expr
    if isinstance(expr, sp.Piecewise):
        return sp.Piecewise(*[(simplify_powers(value, facts), condition) for value, condition in expr.args])
    split = _Split(expr)
    below_one = sp.And(*[base < 1 for base in split.ratios if not base.is_number])
    usual = facts if excludes(facts, below_one) else sp.And(facts, below_one)
    try:
        forms = [expr, split.restored(cancel_factor(split.expr, facts), {})]
        for base in split.ratios:
            top = [x for x in sp.ordered(sp.numer(base).free_symbols) if not (base / x).has(x) and not x.is_integer]
            if top and not base.is_Symbol:
                short = sp.Dummy(positive=True)
                change = {top[0]: short * top[0] / base}
                forms.append(split.restored(cancel_factor(_swapped(split.expr, change), short < 1), {short: base}))
    except ZeroDivisionError:
        return expr
    decay = [factor for factor in sp.Mul.make_args(expr) if isinstance(factor, sp.exp)]
    if decay and (rest := expr / decay[0]).is_Add:
        forms.append(sp.Add(*[merged_powers(decay[0] * term) for term in rest.args]))
    if split.meanings:
        forms[1:] = [_with_positive_factors(form, usual) for form in forms[1:]]
    return _upright(min(forms, key=lambda form: _length(form, split.ratios)))


def _length(expr: sp.Expr, ratios: list[sp.Expr]) -> int:
    """Where a power such as (λ/μ)ᴺ stands in a sum, the reader takes λ/μ for one letter."""
    raised = [p.base for total in expr.atoms(sp.Add) for p in _parts(total) if p.is_Pow and p.base in ratios]
    for base in (base for base in dict.fromkeys(raised) if base.is_Mul and sp.numer(base).is_Symbol):
        short, top = sp.Dummy(positive=True), sp.numer(base)
        expr = expr.xreplace({top: short * top / base})
    return int(sp.count_ops(expr))


def _with_positive_factors(product: sp.Expr, facts: sp.Basic) -> sp.Expr:
    """1 − ρᴺ rather than −(ρᴺ − 1), going by one point at which the facts hold."""
    factors = [factor.as_base_exp() for factor in sp.Mul.make_args(product)]
    doubtful = [base for base, power in factors if base.is_Add and power.is_Integer and not base.has(*_OPAQUE)]
    point = next(points(doubtful, facts), None) if doubtful else None
    try:
        negative = [base for base in doubtful if point is not None and evaluate(base, point, 5) < 0]
    except NotANumber:
        return product
    flips = sum(power for base, power in factors if base in negative)
    turned = sp.Mul((-1) ** flips, *[(-base if base in negative else base) ** power for base, power in factors])
    return product if not negative or turned.could_extract_minus_sign() else turned


def _upright(expr: sp.Expr) -> sp.Expr:
    """(μ/λ)ⁿ rather than (λ/μ)⁻ⁿ."""
    powers = [p for p in _parts(expr) if p.is_Pow]
    falls = {p: p.exp.is_Mul and p.exp.could_extract_minus_sign() for p in powers}
    fallen = [p for p in powers if all(falls[other] for other in powers if other.base == p.base)]
    return _swapped(expr, {p: (1 / p.base) ** -p.exp for p in fallen if p.base.is_positive and sp.denom(p.base) != 1})


def quotient(top: sp.Expr, bottom: sp.Expr, facts: sp.Basic) -> sp.Expr:
    """top/bottom in a short form. A `Sum` or special function in both is divided out: ρ − ρ·w/Z rather than (ρ·Z −
    ρ·w)/Z.
    """
    plain = top / bottom
    forms = [simplify_powers(plain, facts)]
    ratios = _Split(plain).ratios
    special = [part for part in sp.ordered(set(_parts(bottom))) if part.is_Function or isinstance(part, sp.Sum)]
    shared = sorted(
        (p for p in special if p in set(_parts(top)) and not isinstance(p, sp.factorial)),
        key=lambda p: isinstance(p, sp.exp),
    )
    if shared:
        x = sp.Dummy()
        above, below = (side.xreplace({shared[0]: x}) for side in (top, bottom))
        whole = simplify_powers(above.diff(x) / below.diff(x), facts)
        if not whole.has(x) and not below.diff(x).has(x):
            divided = whole + simplify_powers((above - whole * below).xreplace({x: sp.S.Zero}), facts) / bottom
            forms = [divided] if isinstance(shared[0], sp.Sum) else [divided, *forms]
    elif bottom.has(sp.Sum):
        forms = [simplify_powers(top, facts) / bottom]
    return _upright(min(forms, key=lambda form: _length(form, ratios)))
