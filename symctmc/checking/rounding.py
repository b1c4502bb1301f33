"""Whether the decimals in a claim are right to the digits given.

They are if some numbers that round to them make the claim exact. Those are found by Gauss–Newton at seeded points.
"""

from collections.abc import Sequence
from decimal import Decimal
from itertools import chain, islice

import mpmath as mp
import sympy as sp

from symctmc.algebra.numeric.balls import at_precision, bits_for, midpoint
from symctmc.algebra.points.probes import Point, probes
from symctmc.algebra.points.sampling import points
from symctmc.checking.comparison import DIGITS, number_at
from symctmc.errors import NotANumber

_MOST_DECIMALS = 24
_MOST_ROUNDS = 14
_FLOAT_DIGITS = 15


def slack(decimal: Decimal) -> mp.mpf:
    """How far a number may be from `decimal`: half its last place, or a little more for a float printed in full."""
    _, digits, exponent = decimal.as_tuple()
    half = mp.mpf(10) ** int(exponent) / 2
    return max(half, abs(mp.mpf(str(decimal))) * 2**-50) if _FLOAT_DIGITS <= len(digits) <= _FLOAT_DIGITS + 2 else half


def unrounded(loose: sp.Lambda, decimals: Sequence[Decimal], truth: sp.Expr, facts: sp.Basic) -> list[mp.mpf] | None:
    """Values for the variables of `loose`, near the `decimals`, at which it is `truth`; None if there are none."""
    if len(decimals) > _MOST_DECIMALS:
        return None
    digits = DIGITS + max(len(decimal.as_tuple().digits) for decimal in decimals)
    try:
        return at_precision(bits_for(3 * digits), lambda: _Fit(loose, decimals, truth, facts, digits).solve())
    except (NotANumber, ZeroDivisionError):
        return None


def is_rounding(exact: Sequence[mp.mpf], decimals: Sequence[Decimal]) -> list[bool]:
    """For each decimal, whether its exact value rounds to it."""

    def rounds_to(x: mp.mpf, decimal: Decimal) -> bool:
        return bool(abs(x - mp.mpf(str(decimal))) <= slack(decimal) * (1 + mp.mpf(10) ** -25))

    return at_precision(bits_for(200), lambda: [rounds_to(*pair) for pair in zip(exact, decimals, strict=True)])


class _Fit:
    def __init__(self, loose: sp.Lambda, decimals: Sequence[Decimal], truth: sp.Expr, facts: sp.Basic, digits: int):
        self.loose, self.truth, self.facts, self.digits = loose, truth, facts, digits
        self.typed = [mp.mpf(str(decimal)) for decimal in decimals]
        self.slacks = list(map(slack, decimals))
        count = len(decimals) + 2 if truth.free_symbols | loose.free_symbols else 1
        spreads = (islice(points([loose, truth], facts, spread=spread), count) for spread in (0, 5))
        self.targets = [(point, self.true_value(point)) for point in chain(*spreads)]

    def true_value(self, point: Point) -> mp.mpf:
        return midpoint(number_at(self.truth, point, self.digits))

    def value(self, point: Point, moves: list[mp.mpf]) -> mp.mpf:
        """The claim with each decimal moved by a multiple of its slack."""
        exact = (
            sp.Float(x + move * unit, mp.mp.dps) for x, move, unit in zip(self.typed, moves, self.slacks, strict=True)
        )
        return midpoint(
            number_at(self.loose.expr, point | dict(zip(self.loose.variables, exact, strict=True)), self.digits)
        )

    def errors(self, moves: list[mp.mpf]) -> mp.matrix:
        return mp.matrix([(self.value(point, moves) - true) / (abs(true) or 1) for point, true in self.targets])

    def descend(self, moves: list[mp.mpf], free: list[int]) -> list[mp.mpf] | None:
        """The least change of the `free` decimals that leaves no error."""
        nudge, settled = mp.mpf(10) ** -15, mp.mpf(10) ** (12 - self.digits)
        before = mp.inf
        for number in range(_MOST_ROUNDS):
            errors = self.errors(moves)
            worst = mp.norm(errors, mp.inf)
            if worst < settled:
                return moves
            if not free or not mp.isfinite(worst) or (number > 3 and worst > before / 2):
                return None
            nudged = ([move + nudge * (place == chosen) for place, move in enumerate(moves)] for chosen in free)
            slopes = mp.matrix([list((self.errors(trial) - errors) / nudge) for trial in nudged])
            normal = slopes * slopes.T
            damping = mp.mnorm(normal, 1) * mp.mpf(10) ** -28 * mp.eye(len(free))
            step = dict(zip(free, mp.lu_solve(normal + damping, slopes * errors), strict=True))
            moves, before = [move - step.get(place, 0) for place, move in enumerate(moves)], worst
            if max(map(abs, moves)) > 1000:
                return None
        return None

    def solve(self) -> list[mp.mpf] | None:
        free = list(range(len(self.typed)))
        best = moves = self.descend([mp.mpf(0)] * len(free), free) if self.targets else None
        # Where decimals can make up for one another, one that has gone too far is held at its bound.
        while moves is not None and free and abs(moves[worst := max(free, key=lambda place: abs(best[place]))]) > 1:  # type: ignore[index]
            free.remove(worst)
            moves = self.descend([mp.sign(move) if place == worst else move for place, move in enumerate(moves)], free)
            best = moves or best
        if best is None or not self.holds_elsewhere(best):
            return None
        return [x + move * unit for x, move, unit in zip(self.typed, best, self.slacks, strict=True)]

    def holds_elsewhere(self, moves: list[mp.mpf]) -> bool:
        """The fit saw ordinary points only, so it must also stand on each branch and far out."""
        for point in probes([self.loose, self.truth], self.facts, 3, thorough=True):
            try:
                true, claimed = self.true_value(point), self.value(point, moves)
            except NotANumber:
                continue
            if true != claimed and not abs(true - claimed) < mp.mpf(10) ** -22 * (
                abs(true) if abs(true) > 1e-6 else 1e-6
            ):
                return False
        return True
