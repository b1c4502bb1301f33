"""Polynomial inequalities, decided by z3.

Whatever is not polynomial becomes an unknown with its known sign, and integers become reals that keep a whole unit
apart in comparisons. Both only widen the set of solutions, so "impossible" is always a proof.
"""

import threading
from functools import lru_cache
from typing import Any

import mpmath as mp
import sympy as sp
from flint import fmpz
from sympy.core.relational import Relational
from sympy.logic.boolalg import BooleanAtom

from symctmc.algebra.numeric import evaluate
from symctmc.algebra.numeric_series import NotANumber

# A count of solver steps rather than a time, so that answers repeat.
_RESOURCES = 200_000
# z3 does not count its polynomial arithmetic, which on rare inputs runs for minutes; the clock is a last resort.
_LAST_RESORT_MILLISECONDS = 8_000
_THREAD = threading.local()
_MOST_NODES = 2_000
_HIGHEST_POWER = 30


class _Translation:
    def __init__(self) -> None:
        import z3

        self.z3 = z3
        # A context is slow to make and must not be shared between threads.
        self.context = vars(_THREAD).get("context") or vars(_THREAD).setdefault("context", z3.Context())
        self.unknowns: dict[sp.Basic, Any] = {}
        self.known: list[Any] = []

    def formula(self, condition: sp.Basic) -> Any:
        z3 = self.z3
        if isinstance(condition, BooleanAtom):
            return z3.BoolVal(bool(condition), self.context)
        if isinstance(condition, sp.And | sp.Or):
            return (z3.And if isinstance(condition, sp.And) else z3.Or)(*map(self.formula, condition.args))
        if isinstance(condition, sp.Not):
            return z3.Not(self.formula(condition.args[0]))
        if isinstance(condition, sp.ITE | sp.Implies | sp.Equivalent | sp.Xor):
            return self.formula(condition.to_nnf(simplify=False))
        if not isinstance(condition, Relational):
            return z3.Bool(str(condition), self.context)
        if condition.has(sp.oo, -sp.oo):
            return self._against_infinity(condition)
        gap = condition.lhs - condition.rhs
        value = self.term(gap)
        if gap.is_integer:
            self.known.append(z3.Or(value <= -1, value == 0, value >= 1))
        signs = {"==": value == 0, "!=": value != 0, "<": value < 0, "<=": value <= 0, ">": value > 0, ">=": value >= 0}
        return signs[condition.rel_op]

    def _against_infinity(self, relation: Relational) -> Any:
        """A comparison such as Σ aₙ < ∞ is an unknown truth value, shared with its negation."""
        relation = relation.reversed if relation.lhs.is_infinite else relation
        finite = self.z3.Bool(f"finite {relation.lhs} {relation.rhs}", self.context)
        if relation.rhs is not sp.oo or relation.rel_op in ("<=", ">"):
            return self.z3.Bool(str(relation), self.context)
        return finite if relation.rel_op in ("<", "!=") else self.z3.Not(finite)

    def term(self, expr: sp.Expr) -> Any:
        z3 = self.z3
        if expr.is_Rational:
            return z3.RealVal(f"{fmpz(expr.p)}/{fmpz(expr.q)}", self.context)
        if expr.is_Add or expr.is_Mul:
            return (z3.Sum if expr.is_Add else z3.Product)(*map(self.term, expr.args))
        if expr.is_Pow and expr.exp.is_Integer and abs(expr.exp) <= _HIGHEST_POWER:
            base = self.term(expr.base) if expr.exp > 0 else self._unknown(sp.Pow(expr.base, -1, evaluate=False))
            return z3.Product(*[base] * abs(int(expr.exp)))
        if isinstance(expr, sp.Min | sp.Max):
            best, *others = map(self.term, expr.args)
            for other in others:
                best = z3.If(other < best if isinstance(expr, sp.Min) else other > best, other, best)
            return best
        if isinstance(expr, sp.Abs):
            inner = self.term(expr.args[0])
            return z3.If(inner < 0, -inner, inner)
        if isinstance(expr, sp.Piecewise):
            value = self._unknown(sp.Dummy())
            for branch, condition in reversed(expr.args):
                value = z3.If(self.formula(condition), self.term(branch), value)
            return value
        return self._unknown(expr)

    def _unknown(self, expr: sp.Expr) -> Any:
        if expr not in self.unknowns:
            self.unknowns[expr] = self.z3.Real(f"x{len(self.unknowns)}", self.context)
            self.known.extend(self._properties(expr, self.unknowns[expr]))
        return self.unknowns[expr]

    def _properties(self, expr: sp.Expr, value: Any) -> list[Any]:
        z3 = self.z3
        if expr.is_Pow and expr.exp == -1:
            base = self.term(expr.base)
            return [z3.Or(base == 0, base * value == 1)]
        found = []
        if expr.is_positive:
            found.append(value >= 1 if expr.is_integer else value > 0)
        elif expr.is_nonnegative:
            found.append(z3.Or(value == 0, value >= 1) if expr.is_integer else value >= 0)
        elif expr.is_nonpositive:
            found.append(value < 0 if expr.is_negative else value <= 0)
        if expr.is_Pow and expr.exp.is_Rational and max(abs(expr.exp.p), expr.exp.q) <= 6:
            radicand = self.term(sp.Pow(expr.base, expr.exp.p))
            found.append(z3.Implies(self.term(expr.base) >= 0, z3.And(value >= 0, value**expr.exp.q == radicand)))
        elif (near := _near(expr)) is not None:
            margin = abs(near) / 10**20 + sp.Rational(1, 10**60)
            found += [value > self.term(near - margin), value < self.term(near + margin)]
        elif expr.is_Pow or isinstance(expr, sp.exp):
            base, exponent = expr.as_base_exp()
            size, power = self.term(base), self.term(exponent)
            growth = (size - 1) * power
            found.append(
                z3.Implies(size > 0, z3.And(value > 0, (growth > 0) == (value > 1), (growth < 0) == (value < 1)))
            )
        elif (enough := _positive_if(expr)) is not None:
            found.append(z3.Implies(self.formula(enough), value > 0))
        elif isinstance(expr, sp.log):
            inner = self.term(expr.args[0])
            found.append(z3.And((inner > 1) == (value > 0), (inner == 1) == (value == 0)))
        elif isinstance(expr, sp.sin | sp.cos):
            found += [value >= -1, value <= 1]
        elif isinstance(expr, sp.floor | sp.ceiling):
            gap = (self.term(expr.args[0]) - value) * (1 if isinstance(expr, sp.floor) else -1)
            found += [gap >= 0, gap < 1]
        return found


def _near(expr: sp.Expr) -> sp.Rational | None:
    """A constant to 25 digits."""
    if expr.free_symbols or expr.has(sp.Sum, sp.Product, sp.Integral):
        return None
    try:
        value = evaluate(expr, digits=25)
    except NotANumber:
        return None
    return sp.Rational(mp.nstr(value, 25)) if value == 0 or 1e-300 < abs(value) < 1e300 else None


def _positive_if(expr: sp.Expr) -> sp.Basic | None:
    """A condition under which a special function is positive."""
    if isinstance(expr, sp.factorial):
        return expr.args[0] > -1
    if isinstance(expr, sp.gamma | sp.lowergamma | sp.uppergamma):
        return sp.And(*[argument > 0 for argument in expr.args])
    if isinstance(expr, sp.RisingFactorial):
        return sp.And(expr.args[0] > 0, expr.args[1] >= 0)
    if isinstance(expr, sp.binomial):
        return sp.And(expr.args[1] >= 0, expr.args[0] > expr.args[1] - 1)
    if isinstance(expr, sp.besseli):
        return sp.And(expr.args[0] > -1, expr.args[1] > 0)
    if isinstance(expr, sp.hyper):
        return sp.And(*[part > 0 for part in (*expr.ap, *expr.bq, expr.argument)])
    if isinstance(expr, sp.Sum | sp.Product) and expr.function.is_positive:
        return sp.And(*[high >= low for _, low, high in expr.limits if isinstance(expr, sp.Sum)])
    return None


def _solve(condition: sp.Basic) -> tuple[str, Any, _Translation | None]:
    if any(count > _MOST_NODES for count, _ in enumerate(sp.preorder_traversal(condition))):
        return "unknown", None, None
    translation = _Translation()
    solver = translation.z3.Tactic("qfnra-nlsat", translation.context).solver()
    solver.set("rlimit", _RESOURCES, "timeout", _LAST_RESORT_MILLISECONDS)
    solver.add(translation.formula(condition), *translation.known)
    return str(solver.check()), solver, translation


@lru_cache(maxsize=4096)
def impossible(condition: sp.Basic) -> bool:
    """True if it is proved that no values of the symbols satisfy `condition`."""
    if isinstance(condition, BooleanAtom):
        return not condition
    return _solve(condition)[0] == "unsat"


def candidate(condition: sp.Basic) -> dict[sp.Symbol, sp.Rational] | None:
    """Values that may satisfy `condition`. The problem was widened, so the caller must test them."""
    outcome, solver, translation = _solve(condition)
    if outcome != "sat" or translation is None:
        return None
    point = {}
    for symbol, unknown in translation.unknowns.items():
        if symbol.is_Symbol:
            value = solver.model().eval(unknown, model_completion=True)
            value = value.approx(20) if translation.z3.is_algebraic_value(value) else value
            number = sp.Rational(value.numerator_as_long(), value.denominator_as_long())
            point[symbol] = sp.ceiling(number) if symbol.is_integer else number
    return point
