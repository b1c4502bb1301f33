"""Conditions on parameters: what follows from the facts, and the shortest way to say the rest."""

from itertools import combinations

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.core.relational import Relational
from sympy.logic.boolalg import BooleanAtom

from symctmc.algebra.expr.notation import Convergent, Divergent
from symctmc.algebra.numeric.evaluate import holds
from symctmc.algebra.points.smt import impossible
from symctmc.algebra.polys.field import Field, mixed_signs
from symctmc.algebra.polys.to_sympy import Polynomial, expanded, factorised
from symctmc.errors import NotANumber

_MOST_TERMS = 300
_FLIPPED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "==": "==", "!=": "!="}


def implies(facts: sp.Basic, claim: sp.Basic | bool) -> bool:
    """True if `claim` is proved to hold wherever `facts` do. False means only that there is no proof.

    >>> lam, mu = sc.symbols("lambda mu")
    >>> implies(lam < mu, 1 - lam / mu > 0), implies(sympy.true, lam < mu)
    (True, False)
    """
    claim = sp.sympify(claim, strict=True)
    if claim is sp.true or claim in sp.And.make_args(facts):
        return True
    # No number of terms shows that a series converges, so that is never left to numerics.
    if not claim.free_symbols and not claim.has(AppliedUndef, Convergent, Divergent):
        try:
            return holds(claim)
        except NotANumber:
            return False
    return impossible(sp.And(_relevant(facts, claim), sp.Not(claim)))


def excludes(facts: sp.Basic, claim: sp.Basic | bool) -> bool:
    """True if `claim` is proved to fail wherever `facts` hold."""
    return implies(facts, sp.Not(claim))


def _relevant(facts: sp.Basic, claim: sp.Basic) -> sp.Basic:
    """The facts that share symbols with the claim, directly or through other facts."""
    symbols, waiting, kept = set(claim.free_symbols), list(sp.And.make_args(facts)), []
    while linked := [fact for fact in waiting if not fact.free_symbols or fact.free_symbols & symbols]:
        kept += linked
        symbols.update(*(fact.free_symbols for fact in linked))
        waiting = [fact for fact in waiting if fact not in linked]
    return sp.And(*kept)


def sign(expr: sp.Expr, facts: sp.Basic = sp.true) -> int | None:
    """1, -1 or 0 if `expr` is proved positive, negative or zero wherever `facts` hold; otherwise None."""
    if expr.is_extended_positive or expr.is_extended_negative or expr.is_zero:
        return 1 if expr.is_extended_positive else -1 if expr.is_extended_negative else 0
    at_least, at_most = _bounded_by_zero(expr, facts)
    if at_least and at_most:
        return 0
    if at_least or at_most:
        return (1 if at_least else -1) if implies(facts, sp.Ne(expr, 0, evaluate=False)) else None
    return None


def _bounded_by_zero(expr: sp.Expr, facts: sp.Basic) -> tuple[bool, bool]:
    return implies(facts, sp.Ge(expr, 0, evaluate=False)), implies(facts, sp.Le(expr, 0, evaluate=False))


def reduce(condition: sp.Basic | bool, facts: sp.Basic = sp.true) -> sp.Basic:
    """A condition that says the same as `condition` wherever `facts` hold, as a person would write it.

    >>> lam, mu, c = sc.symbols("lambda mu c")
    >>> reduce(lam / (c * mu) < 1)
    lambda < c*mu
    >>> reduce((lam < mu) | sympy.Eq(lam, mu))
    lambda <= mu
    """
    condition = sp.sympify(condition, strict=True)
    if isinstance(condition, BooleanAtom):
        return condition
    if isinstance(condition, Relational):
        return _reduce_relation(condition, facts)
    if not isinstance(condition, sp.And | sp.Or):
        normal = condition.to_nnf(simplify=False)
        return reduce(normal, facts) if isinstance(normal, sp.And | sp.Or | Relational) else condition
    join = condition.func
    if join is sp.Or and (shared := set.intersection(*[set(sp.And.make_args(part)) for part in condition.args])):
        rests = [sp.And(*set(sp.And.make_args(part)) - shared) for part in condition.args]
        return reduce(sp.And(*shared, sp.Or(*rests)), facts)
    flat = join(*[reduce(part, facts) for part in condition.args])
    parts = _merged(list(sp.ordered(join.make_args(flat))), join)
    fixed = [p for p in parts if join is sp.And and isinstance(p, sp.Eq) and p.lhs.is_Symbol and p.rhs.is_Rational]
    if fixed and any(part.has(fixed[0].lhs) for part in parts if part != fixed[0]):
        rest = sp.And(*[part for part in parts if part != fixed[0]]).xreplace({fixed[0].lhs: fixed[0].rhs})
        return sp.And(fixed[0], reduce(rest, sp.And(facts, fixed[0])))
    if len(parts) <= 12:
        # Each part matters only where the others leave the outcome open.
        for place in sorted(range(len(parts)), key=lambda place: -sp.count_ops(parts[place])):
            others = join(*parts[:place], *parts[place + 1 :])
            context = sp.And(facts, others if join is sp.And else sp.Not(others))
            if isinstance(parts[place], sp.And | sp.Or):
                parts[place] = reduce(parts[place], context)
            elif (decided := _decided(parts[place], context)) is not None:
                parts[place] = decided
    return join(*_merged(list(sp.ordered(join.make_args(join(*parts)))), join))


def settled(expr: sp.Basic, facts: sp.Basic) -> sp.Basic:
    """`expr` without the cases, minima, maxima and absolute values that `facts` decide.

    >>> n, c = sc.symbols("n c", integer=True)
    >>> settled(sympy.Min(n + 1, c), n < c)
    n + 1
    """
    if isinstance(expr, sp.RootSum) or not expr.has(sp.Piecewise, sp.Min, sp.Max, sp.Abs):
        return expr
    if isinstance(expr, sp.Piecewise):
        cases = []
        for value, condition in expr.args:
            condition = reduce(condition, facts)
            if condition is not sp.false:
                cases.append((settled(value, sp.And(facts, condition)), condition))
                facts = sp.And(facts, sp.Not(condition))
            if condition is sp.true:
                break
        return sp.Piecewise(*cases) if cases else sp.nan
    if isinstance(expr, sp.Sum | sp.Product | sp.Integral):
        limits = [(index, *(settled(end, facts) for end in ends)) for index, *ends in expr.limits]
        inside = [bound for index, low, high in limits for bound in (index >= low, index <= high)]
        return expr.func(settled(expr.function, sp.And(facts, *inside)), *limits)
    parts = [settled(argument, facts) for argument in expr.args]
    if isinstance(expr, sp.Abs):
        return next((side for side in (parts[0], -parts[0]) if implies(facts, side >= 0)), sp.Abs(parts[0]))
    if isinstance(expr, sp.Min | sp.Max):
        wins = sp.Le if isinstance(expr, sp.Min) else sp.Ge
        for part in parts:
            if all(implies(facts, wins(part, other)) for other in parts):
                return part
    return expr.func(*parts)


def _decided(condition: sp.Basic, facts: sp.Basic) -> sp.Basic | None:
    return sp.true if implies(facts, condition) else sp.false if excludes(facts, condition) else None


def _merged(parts: list[sp.Basic], join: type) -> list[sp.Basic]:
    """Two comparisons of the same two sides become one: a < b or a = b is a ≤ b."""
    outcomes = {"<": {-1}, "<=": {-1, 0}, "==": {0}, "!=": {-1, 1}, ">=": {0, 1}, ">": {1}}
    for first, second in combinations([part for part in parts if isinstance(part, Relational)], 2):
        if set(first.args) == set(second.args):
            lead, other = (second, first) if first.rel_op in ("==", "!=") else (first, second)
            mine, theirs = (
                outcomes[lead.rel_op],
                outcomes[other.rel_op if other.lhs == lead.lhs else _FLIPPED[other.rel_op]],
            )
            both = mine & theirs if join is sp.And else mine | theirs
            operator = next((name for name, signs in outcomes.items() if signs == both), None)
            single = sp.Rel(*lead.args, operator) if operator else sp.true if both else sp.false
            return _merged([single, *(part for part in parts if part not in (first, second))], join)
    return parts


def _reduce_relation(relation: Relational, facts: sp.Basic) -> sp.Basic:
    if relation.lhs.is_infinite or relation.rhs.is_infinite or relation.has(sp.Piecewise, sp.nan, sp.zoo):
        return relation
    gap, operator = relation.lhs - relation.rhs, relation.rel_op
    field = Field([gap], facts)
    ratio = field.ratio(gap)
    if not ratio:
        return sp.Rel(0, 0, operator)
    if max(len(ratio.top), len(ratio.bottom)) > _MOST_TERMS:
        return relation
    equality = operator in ("==", "!=")
    undecided = []
    for polynomial in (ratio.top,) if equality else (ratio.top, ratio.bottom):
        unit, factors = factorised(polynomial)
        operator = _FLIPPED[operator] if unit < 0 else operator
        for factor, power in factors:
            known = _polynomial_sign(factor, field)
            if known == 0 or (known is None and polynomial is ratio.bottom):
                decided = _decided(relation, facts)
                return relation if decided is None else decided
            if known is None:
                undecided.append((factor, 1 if equality else 2 - power % 2))
            elif known < 0 and power % 2:
                operator = _FLIPPED[operator]
    if not undecided:
        return sp.Rel(1, 0, operator)
    if equality and len(undecided) > 1:
        cases = [_two_sided(factor, operator, field) for factor, _ in undecided]
        return reduce((sp.Or if operator == "==" else sp.And)(*cases), facts)
    if len(undecided) == 1 and undecided[0][1] == 1:
        written = _two_sided(undecided[0][0], operator, field)
        if not equality and not any(_bounded_by_zero(expanded(undecided[0][0], field.generators), facts)):
            return written
    else:
        written = sp.Rel(sp.Mul(*[expanded(f, field.generators) ** power for f, power in undecided]), 0, operator)
    decided = _decided(written, facts)
    if decided is None and written.rel_op in ("<=", ">=") and implies(facts, written.reversed.func(*written.args)):
        return sp.Eq(*written.args)
    return written if decided is None else decided


def _polynomial_sign(polynomial: Polynomial, field: Field) -> int | None:
    if not mixed_signs(polynomial) and all(generator.is_positive for generator in field.generators):
        return 1 if polynomial.leading_coefficient() > 0 else -1
    return sign(expanded(polynomial, field.generators), field.facts)


def _two_sided(polynomial: Polynomial, operator: str, field: Field) -> sp.Basic:
    """`polynomial operator 0` with no minus signs, and symbols on the left."""
    terms = dict(polynomial.terms())
    left = field.context.from_dict({powers: factor for powers, factor in terms.items() if factor > 0})
    right = left - polynomial
    if len(terms) == 2 and sorted(map(sum, terms)) == [0, 1]:
        (powers, slope), (_, constant) = terms.items()
        bound = sp.Rational(-int(constant), int(slope))
        return sp.Rel(field.generators[powers.index(1)], bound, operator if slope > 0 else _FLIPPED[operator])
    sides = [field.expression(left), field.expression(right)]
    if sides[0].is_number or (not sides[1].is_number and _side_order(sides[1]) < _side_order(sides[0])):
        sides, operator = sides[::-1], _FLIPPED[operator]
    return sp.Rel(*sides, operator)


def _side_order(side: sp.Expr) -> tuple[bool, bool, str]:
    """A running index goes left and μ goes right, whichever way the sign points: λ < cμ, λ > cμ, n ≤ N."""
    names = sorted(map(str, side.free_symbols))
    indexed = any(symbol.is_integer and not symbol.is_positive for symbol in side.free_symbols)
    return not indexed, any(name.startswith("mu") for name in names), names[0] if names else ""
