"""The Laplace transform of a sum of terms c·tᵏ·e^(rt), each of which gives c·k!/(s − r)ᵏ⁺¹."""

from collections.abc import Callable

import sympy as sp

from symctmc.algebra.cases.limits import replaced
from symctmc.algebra.expr.sympy_internals import over_same_roots


def transform_of(value: sp.Expr, t: sp.Symbol, s: sp.Symbol) -> sp.Expr:
    """The Laplace transform of a sum of terms c·tᵏ·e^(rt), worked out with no help from the code that inverts.

    >>> t, s = sc.symbols("t s")
    >>> transform_of(1 + t * sympy.exp(-2 * t), t, s)
    (s + 2)**(-2) + 1/s
    """
    return termwise(value, t, lambda power, rate: sp.factorial(power) / (s - rate) ** (power + 1))


def termwise(
    value: sp.Expr, t: sp.Symbol, rule: Callable[[int, sp.Expr], sp.Expr], power: int = 0, rate: sp.Expr = sp.S.Zero
) -> sp.Expr:
    """value·t^power·e^(rate·t), with `rule(k, r)` in place of each tᵏe^(rt)."""
    constant, varying = sp.sift(sp.Mul.make_args(value), lambda factor: t not in factor.free_symbols, binary=True)
    if not varying:
        return value * rule(power, rate)
    first, rest = varying[0], sp.Mul(*varying[1:])

    def times_rest(factor: sp.Expr) -> sp.Expr:
        return termwise(factor * rest, t, rule, power, rate)

    if first.as_base_exp()[0] == t:
        found = termwise(rest, t, rule, power + int(first.as_base_exp()[1]), rate)
    elif isinstance(first, sp.exp):
        found = termwise(rest, t, rule, power, rate + replaced(first.exp, t, sp.S.One))
    elif first.is_Add:
        found = sp.Add(*map(times_rest, first.args))
    elif isinstance(first, sp.Piecewise):
        found = sp.Piecewise(*[(times_rest(branch), condition) for branch, condition in first.args])
    elif isinstance(first, sp.RootSum):
        found = over_same_roots(first, times_rest)
    else:
        turn = sp.I if isinstance(first, sp.cos | sp.sin) else sp.S.One
        speed = turn * replaced(first.args[0], t, sp.S.One)
        up, down = (termwise(rest, t, rule, power, rate + side * speed) for side in (1, -1))
        found = (up + down) / 2 if isinstance(first, sp.cos | sp.cosh) else (up - down) / (2 * turn)
    return sp.Mul(*constant, found)
