"""Textbook forms for what integrals give: exponentials, symbolic powers and gamma functions."""

import sympy as sp
from sympy.core.function import AppliedUndef

from symctmc.algebra.cases.conditions import implies, sign
from symctmc.algebra.expr.call_budget import attempt
from symctmc.algebra.expr.inspection import shortest, size
from symctmc.algebra.polys.cancel import cancel_factor

_MOST_NODES = 3000
_MOST_TERMS_APART = 8


def _multiplied_out(expr: sp.Expr) -> list[sp.Expr]:
    """The terms of `expr`, with brackets opened only where they hold an exponential or a sum."""
    if expr.is_Add and expr.has(sp.exp, sp.Sum):
        return [term for part in expr.args for term in _multiplied_out(part)]
    terms = [sp.S.One]
    for factor in expr.args if expr.is_Mul else ():
        terms = [a * b for a in terms for b in _multiplied_out(factor)]
    return terms if expr.is_Mul else [expr]


def positive_factors(expr: sp.Expr, facts: sp.Basic) -> sp.Expr:
    """−(1 − p)x rather than (p − 1)x, and x − y rather than −(y − x)."""
    if expr.is_Add:
        return sp.Add(*[positive_factors(term, facts) for term in expr.args])
    if not expr.is_Mul:
        return expr
    coefficient, factors = expr.as_coeff_mul()
    turned = []
    for factor in factors:
        base, power = factor.as_base_exp()
        if base.is_Add and power in (1, -1) and any(term.could_extract_minus_sign() for term in base.args):
            opaque = base.has(sp.exp, sp.Sum, AppliedUndef)
            if coefficient < 0 if opaque else size(base, 30) < 30 and sign(base, facts) == -1:
                coefficient, factor = -coefficient, (-base) ** power
        turned.append(factor)
    return sp.Mul(coefficient, *turned) if tuple(turned) != factors else expr


def _algebraic(expr: sp.Expr, facts: sp.Basic) -> sp.Expr:
    """One fraction, unless the terms are shorter apart."""
    joined = _one_fraction(expr, facts)
    if not expr.is_Add or len(expr.args) > _MOST_TERMS_APART or size(joined, 12) < 12:
        return joined
    return shortest(joined, sp.Add(*[_one_fraction(term, facts) for term in expr.args]))


def _one_fraction(expr: sp.Expr, facts: sp.Basic) -> sp.Expr:
    value = cancel_factor(expr, facts)
    if value.has(sp.gamma, sp.factorial) and not value.has(sp.Sum, sp.Integral):
        combined = attempt(
            lambda: _with_factorials(sp.gammasimp(value.rewrite((sp.factorial, sp.binomial), sp.gamma))), 200_000
        )
        if combined is not None and len(combined.atoms(sp.Function)) < len(value.atoms(sp.Function)):
            value = cancel_factor(combined, facts)
    if any(not power.exp.is_Number for power in value.atoms(sp.Pow)):
        value = _powers_joined(value)
    return value


def _with_factorials(expr: sp.Expr) -> sp.Expr:
    return expr.replace(
        lambda part: isinstance(part, sp.gamma) and part.args[0].is_integer, lambda g: sp.factorial(g.args[0] - 1)
    )


def _powers_joined(expr: sp.Expr) -> sp.Expr:
    """λ·λᵏ as λᵏ⁺¹, and λᵏ/(λ + μ)ᵏ as one power."""
    if not expr.is_Mul:
        return expr
    exponents: dict[sp.Expr, sp.Expr] = {}
    for factor in expr.args:
        base, exponent = (factor.base, factor.exp) if factor.is_Pow else (factor, sp.S.One)
        exponents[base] = exponents.get(base, sp.S.Zero) + exponent
    exponents = {base: sp.expand(exponent) for base, exponent in exponents.items()}
    for top, up in list(exponents.items()):
        for bottom, down in list(exponents.items()):
            opposite = not up.is_Number and up + down == 0 and down.could_extract_minus_sign()
            if opposite and top in exponents and bottom in exponents and top.is_positive and bottom.is_positive:
                del exponents[top], exponents[bottom]
                exponents[top / bottom] = up
    return sp.Mul(*[base**exponent for base, exponent in exponents.items()])


def _exponent(exponent: sp.Expr, facts: sp.Basic) -> sp.Expr:
    """One spelling for equal exponents, so that their exponentials can be gathered."""
    if exponent.has(sp.exp):
        return exponent
    return _powers_joined(cancel_factor(_bases_apart(exponent, facts), facts))


def _bases_apart(expr: sp.Expr, facts: sp.Basic) -> sp.Expr:
    """(ab)ᵏ as aᵏbᵏ, where no factor is negative."""

    def apart(power: sp.Expr) -> sp.Expr:
        factors = sp.Mul.make_args(cancel_factor(power.base, facts))
        signed = all(factor.is_nonnegative or implies(facts, factor >= 0) for factor in factors)
        return sp.Mul(*[factor**power.exp for factor in factors]) if signed else power

    return expr.replace(lambda part: part.is_Pow and not part.base.is_Atom and not part.exp.is_Number, apart)


def with_binomials(expr: sp.Expr, facts: sp.Basic) -> sp.Expr:
    """A ratio of Poisson probabilities with its common powers cancelled, and n!/(k!(n − k)!) as a binomial."""
    if not expr.is_Mul or expr.has(sp.Sum):
        return expr
    expr = _powers_joined(_bases_apart(expr, facts))
    factors = expr.as_powers_dict()
    above, below = (
        [f.args[0] for f, power in factors.items() if isinstance(f, sp.factorial) and power == side] for side in (1, -1)
    )
    for n in above:
        for k in sorted(below, key=sp.count_ops):
            if n - k in below and n - k != k:
                return expr * sp.factorial(k) * sp.factorial(n - k) / sp.factorial(n) * sp.binomial(n, k)
    return expr


def one_root(expr: sp.Expr) -> sp.Expr:
    """Each product of square roots of symbols as one root: SymPy takes √(ab) apart."""

    def joined(product: sp.Expr) -> sp.Expr:
        roots = [factor for factor in product.args if factor.is_Pow and abs(factor.exp) == sp.S.Half]
        if len(roots) < 2:
            return product
        inside = sp.expand(sp.Mul(*[root**2 for root in roots]))
        rest = [factor for factor in product.args if factor not in roots]
        if inside.is_Add:
            return sp.Mul(*rest) * sp.sqrt(inside)
        return product if rest else sp.Pow(inside, sp.S.Half, evaluate=False)

    return expr.replace(lambda part: part.is_Mul, joined)


def collect_exponentials(expr: sp.Expr, facts: sp.Basic) -> sp.Expr:
    if size(expr, _MOST_NODES) == _MOST_NODES or expr.has(sp.RootSum, sp.Piecewise):
        return expr
    if not expr.has(sp.exp):
        return positive_factors(_algebraic(expr, facts), facts)
    groups: dict[sp.Expr, sp.Expr] = {}
    for term in _multiplied_out(expr):
        factors = sp.Mul.make_args(term)
        waves = [factor for factor in factors if isinstance(factor, sp.exp) or factor is sp.E]
        exponent = sp.Add(*[wave.as_base_exp()[1] for wave in waves])
        wave = sp.exp(_exponent(exponent, facts))
        groups[wave] = groups.get(wave, sp.S.Zero) + sp.Mul(*[factor for factor in factors if factor not in waves])
    names = {wave: sp.Dummy(positive=True) for wave in sp.ordered(expr.atoms(sp.exp) | groups.keys()) if wave != 1}
    back = {name: wave for wave, name in names.items()}
    groups = {wave: _algebraic(part.xreplace(names), facts) for wave, part in groups.items()}
    apart = sp.Add(*[part * wave.xreplace(names) for wave, part in groups.items()])
    return shortest(*[positive_factors(form.xreplace(back), facts) for form in (_one_fraction(apart, facts), apart)])
