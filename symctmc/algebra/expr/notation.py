"""SymPy objects for the things that formulas name: sequences, unknown quantities and state labels."""

from collections.abc import Hashable
from itertools import pairwise
from typing import Any, cast

import sympy as sp
from sympy.core.function import UndefinedFunction

from symctmc.algebra.expr.names import name_key
from symctmc.saving import saved


class Label(sp.Symbol):
    """A user's word, such as the name of a state. It is printed as text, never as mathematics."""

    def __reduce_ex__(self, protocol: object) -> tuple[Any, ...]:
        return saved("Label", self.name)


def label(state: Hashable) -> sp.Basic:
    """A state as something that can stand in a subscript."""
    if isinstance(state, sp.Basic):
        return state
    if isinstance(state, int) and not isinstance(state, bool):
        return sp.Integer(state)
    if isinstance(state, tuple):
        return sp.Tuple(*map(label, state))
    if isinstance(state, frozenset):
        return Label("{" + ", ".join(sorted(map(str, state))) + "}")
    return Label(str(state))


def sequence(name: str) -> UndefinedFunction:
    """A positive sequence that the user leaves general: `sequence("lambda")(n)` is λₙ."""
    return sp.Function(name, positive=True, subscripts=-1)


def quantity(name: str, subscripts: int = -1) -> UndefinedFunction:
    """An unknown of a derivation, whose first `subscripts` arguments (by default all) are lowered.

    `quantity("pi")(0)` is π₀, `quantity("p", 2)(0, 1, t)` is p₀₁(t), `quantity("F", 0)(t)` is F(t), and
    `quantity("Z")()` is Z. None of them can collide with a symbol of the user's.
    """
    return sp.Function(name, subscripts=subscripts)


def phrase(latex: str, text: str) -> UndefinedFunction:
    r"""A quantity with a notation of its own; `#1`, `#2`, … stand for its arguments.

    `phrase(r"\Pr(T \le #1)", "P(T ≤ #1)")(t)`. The LaTeX must need no package beyond amsmath, and users'
    words go in as `label` arguments, never into the template.
    """
    return sp.Function(text, latex_template=latex, text_template=text)


def equation(left: sp.Basic | int, right: sp.Basic | int) -> sp.Eq:
    """`left = right`, kept as written even where it is plainly true."""
    return sp.Eq(left, right, evaluate=False)


class Continued(sp.Eq):
    """An equation whose left side is the right side of the one before, and so is not written again."""

    def __reduce_ex__(self, protocol: object) -> tuple[Any, ...]:
        return saved("Continued", *self.args, evaluate=False)


class _SeriesTest:
    """SymPy would try to settle Σ < ∞ numerically, and fails on general sequences; these stay as they are written."""

    def __new__(cls, series: sp.Expr, bound: sp.Expr = sp.oo, **options: bool) -> "_SeriesTest":
        return sp.Basic.__new__(cls, series, bound)

    canonical = weak = strict = property(lambda self: self)

    def _eval_simplify(self, **options: object) -> "_SeriesTest":
        return self

    def __reduce_ex__(self, protocol: object) -> tuple[Any, ...]:
        return saved(type(self).__name__, *cast(sp.Basic, self).args)


class Convergent(_SeriesTest, sp.StrictLessThan):
    """Σ < ∞."""

    negated = property(lambda self: Divergent(self.lhs))
    reversed = property(lambda self: sp.Gt(sp.oo, self.lhs, evaluate=False))


class Divergent(_SeriesTest, sp.Equality):
    """Σ = ∞."""

    negated = property(lambda self: Convergent(self.lhs))
    reversed = property(lambda self: sp.Eq(sp.oo, self.lhs, evaluate=False))


def equalities(*sides: sp.Basic | int) -> list[sp.Eq]:
    """a = b = c as equations, without the links that say nothing."""
    links = [(left, right) for left, right in pairwise(sides) if left != right]
    return [(Continued if place else sp.Eq)(*link, evaluate=False) for place, link in enumerate(links)]


def fresh_symbol(names: str, taken: set[sp.Basic], **assumptions: bool) -> sp.Symbol:
    """A symbol with the first of the space-separated `names` that no symbol in `taken` prints as."""
    used = {name_key(str(symbol)) for symbol in taken}
    candidates = names.split()
    candidates += [f"{candidates[0]}{number}" for number in range(len(used) + 1)]
    return sp.Symbol(next(name for name in candidates if name_key(name) not in used), **assumptions)


def placeholder(name: str, **traits: bool) -> sp.Dummy:
    """A variable that no user's symbol equals. Unlike a plain `Dummy`, it is the same one in every process."""
    return sp.Dummy(name, dummy_index=0, **traits)
