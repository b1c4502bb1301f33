"""How fast terms grow, and so whether their series converges.

A term is placed on the scale q^(n²/2)·n!^d·(log n)^(bn)·zⁿ·n^α·(log n)^β. Reading that from the left is the ratio test,
then Gauss's test where the ratio tends to 1, then Bertrand's.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import sympy as sp

from symctmc.algebra.cases.branching import cases, decide
from symctmc.algebra.cases.conditions import reduce, sign
from symctmc.algebra.expr.call_budget import attempt
from symctmc.algebra.expr.inspection import outermost
from symctmc.algebra.expr.term_ratio import term_ratio
from symctmc.algebra.polys.cancel import cancel_factor
from symctmc.errors import LimitError

_EFFORT = 300_000


class Unknown(Exception):
    """The expression is not on the scale, or not known finely enough."""


def _known_sum(first: sp.Expr | None, second: sp.Expr | None) -> sp.Expr | None:
    if first is None or second is None or (first + second).has(sp.nan):
        return None
    return first if first.is_infinite else second if second.is_infinite else first + second


@dataclass(frozen=True)
class Asymptote:
    """scale·baseⁿ·n^power·(log n)^logs·(1 + correction/n + O(1/n^(1+ε))). The correction is None if it is not so,
    and ±∞ for a larger one such as 1/√n.
    """

    scale: sp.Expr
    base: sp.Expr = sp.S.One
    power: sp.Expr = sp.S.Zero
    logs: sp.Expr = sp.S.Zero
    correction: sp.Expr | None = sp.S.Zero

    def __mul__(self, other: "Asymptote") -> "Asymptote":
        correction = _known_sum(self.correction, other.correction)
        return Asymptote(
            self.scale * other.scale,
            self.base * other.base,
            self.power + other.power,
            self.logs + other.logs,
            correction,
        )

    def __pow__(self, k: sp.Expr) -> "Asymptote":
        scaled = k.is_number or not (self.correction or sp.S.Zero).is_infinite
        correction = self.correction * k if scaled and self.correction is not None else None
        return Asymptote(self.scale**k, self.base**k, self.power * k, self.logs * k, correction)


def asymptote(expr: sp.Expr, n: sp.Symbol, facts: sp.Basic) -> Asymptote:
    if not expr.has(n):
        return Asymptote(expr)
    if expr == n:
        return Asymptote(sp.S.One, power=sp.S.One)
    if expr.is_Mul:
        first, *others = [asymptote(factor, n, facts) for factor in expr.args]
        for other in others:
            first *= other
        return first
    if expr.is_Add:
        return _of_sum(expr, n, facts)
    if expr.is_Pow or isinstance(expr, sp.exp):
        base, exponent = (expr.base, expr.exp) if expr.is_Pow else (sp.E, expr.exp)
        if not exponent.has(n):
            return asymptote(base, n, facts) ** exponent
        if not base.has(n) and not (slope := sp.expand(exponent).diff(n)).has(n):
            return Asymptote(base ** exponent.xreplace({n: sp.S.Zero}), base**slope)
        if (
            not base.has(n)
            and (small := asymptote(exponent, n, facts)).base == 1
            and small.power == -1
            and not small.logs
        ):
            return Asymptote(sp.S.One, correction=small.scale * sp.log(base))
    if isinstance(expr, sp.Min | sp.Max) and len(expr.args) == 2:
        first, second = (asymptote(argument, n, facts) for argument in expr.args)
        if first.scale.is_positive and second.scale.is_positive and (order := _order(first, second, facts)):
            return first if (order > 0) == isinstance(expr, sp.Max) else second
    if isinstance(expr, sp.floor | sp.ceiling):
        inner = asymptote(expr.args[0], n, facts)
        if inner.base == 1 and inner.power.is_positive:
            return replace(inner, correction=None)
    if isinstance(expr, sp.log):
        inner = asymptote(expr.args[0], n, facts)
        if inner.base == 1 and inner.power.is_positive:
            return Asymptote(inner.power, logs=sp.S.One, correction=None)
    raise Unknown


def _modulus(value: sp.Expr, facts: sp.Basic) -> sp.Expr:
    return value if value.is_positive or decide(value >= 0, facts) else -value


def _order(first: Asymptote, second: Asymptote, facts: sp.Basic) -> int:
    """1, 0 or −1 as `first` grows faster than, like or slower than `second`."""
    for mine, theirs in (
        (_modulus(first.base, facts), _modulus(second.base, facts)),
        (first.power, second.power),
        (first.logs, second.logs),
    ):
        if mine != theirs and not decide(sp.Eq(mine, theirs), facts):
            return 1 if decide(mine > theirs, facts) else -1
    return 0


def _of_sum(expr: sp.Add, n: sp.Symbol, facts: sp.Basic) -> Asymptote:
    terms = [asymptote(term, n, facts) for term in expr.args]
    lead = terms[0]
    for term in terms[1:]:
        lead = term if _order(term, lead, facts) > 0 else lead
    peers = [term for term in terms if _order(term, lead, facts) == 0]
    scale = sp.Add(*[term.scale for term in peers])
    if any(term.base == -lead.base for term in peers) or decide(sp.Eq(scale, 0), facts):
        raise Unknown
    correction: sp.Expr | None = sp.S.Zero
    for term in terms:
        gap = lead.power - term.power
        if correction is None or (term not in peers and not decide(sp.Eq(term.base, lead.base), facts)):
            continue
        if term in peers:
            own = term.correction
            known = own is not None and (not own.is_infinite or len(peers) == 1)
            correction = _known_sum(correction, term.scale / scale * own if known else None)
        elif gap == 1 and term.logs == lead.logs:
            correction += term.scale / scale
        elif (gap - 1).is_negative and (direction := sign(term.scale / scale, facts)):
            correction = _known_sum(correction, direction * sp.oo)
        elif not (gap - 1).is_positive:
            correction = None
    return Asymptote(scale, lead.base, lead.power, lead.logs, correction)


@dataclass(frozen=True)
class Growth:
    """A place on the scale. An exponent is None where it is not known."""

    q: sp.Expr
    d: sp.Expr
    b: sp.Expr
    z: sp.Expr
    alpha: sp.Expr | None
    beta: sp.Expr | None

    @classmethod
    def of_products(cls, ratio: sp.Expr, n: sp.Symbol, facts: sp.Basic) -> "Growth":
        """Of a term whose ratio to the one before is `ratio`."""
        found = asymptote(ratio, n, facts)
        alpha = None if found.correction is None else cancel_factor(found.correction)
        return cls(
            cancel_factor(found.base),
            found.power,
            found.logs,
            cancel_factor(found.scale, facts),
            alpha,
            None if alpha is None else sp.S.Zero,
        )

    @classmethod
    def of(cls, term: sp.Expr, n: sp.Symbol, facts: sp.Basic) -> "Growth":
        total = cls(sp.S.One, sp.S.Zero, sp.S.Zero, sp.S.One, sp.S.Zero, sp.S.Zero)
        for factor in sp.Mul.make_args(term):
            try:
                found = asymptote(factor, n, facts)
                total *= cls(sp.S.One, sp.S.Zero, sp.S.Zero, found.base, found.power, found.logs)
            except Unknown:
                total *= cls.of_products(term_ratio(factor, n), n, facts)
        return total

    def __mul__(self, other: "Growth") -> "Growth":
        alpha, beta = _known_sum(self.alpha, other.alpha), _known_sum(self.beta, other.beta)
        return Growth(self.q * other.q, self.d + other.d, self.b + other.b, self.z * other.z, alpha, beta)

    def trend(self, facts: sp.Basic) -> int:
        """1 if the terms grow at least geometrically, −1 if they fall so, and 0 if their ratio tends to 1."""
        for value, level in ((_modulus(self.q, facts), 1), (self.d, 0), (self.b, 0), (_modulus(self.z, facts), 1)):
            if decide(value < level, facts):
                return -1
            if decide(value > level, facts):
                return 1
        return 0

    def summable(self, facts: sp.Basic) -> bool:
        """Whether the series converges absolutely."""
        if trend := self.trend(facts):
            return trend < 0
        for exponent in (self.alpha, self.beta):
            if exponent is None:
                raise Unknown
            if decide(exponent < -1, facts):
                return True
            if decide(exponent > -1, facts):
                return False
        return False


def condition_for(test: Callable[[sp.Basic], bool], otherwise: Callable[[], sp.Basic], facts: sp.Basic) -> sp.Basic:
    """The condition on the parameters for `test` to say yes; it is `otherwise()` wherever the scale cannot tell."""

    def outcome(case: sp.Basic) -> sp.Basic:
        try:
            return sp.sympify(test(case))
        except Unknown:
            return otherwise()

    found = cases(outcome, facts)
    if all(verdict == found[0][1] for _, verdict in found):
        return found[0][1]
    return reduce(sp.Or(*[sp.And(reduce(case, facts), verdict) for case, verdict in found]), facts)


def convergence(expr: sp.Basic) -> sp.Basic:
    """What the infinite series in `expr` ask of the parameters, where the scale can tell."""

    def summable_if(term: sp.Expr, n: sp.Symbol) -> sp.Basic | None:
        def test(facts: sp.Basic) -> bool:
            return Growth.of(term, n, facts).summable(facts)

        with suppress(LimitError):
            return attempt(lambda: condition_for(test, lambda: sp.true, sp.true), _EFFORT)
        return None

    needs = []
    for series in sp.ordered(expr.atoms(sp.Sum)):
        body, (index, _, high) = outermost(series)
        if high is sp.oo and series.free_symbols and series.free_symbols <= expr.free_symbols:
            needs.append(summable_if(body, index))
    return sp.And(*[need for need in needs if need is not None and need.free_symbols])
