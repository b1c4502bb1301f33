"""Boxes and balls in ℝᵈ, and integrals over them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import sympy as sp

from symctmc.algebra.cases.branching import Case
from symctmc.algebra.cases.conditions import implies
from symctmc.algebra.expr.notation import fresh_symbol, placeholder
from symctmc.algebra.integrals.definite import integral
from symctmc.algebra.polys.cancel import cancel_factor
from symctmc.distributions.named.base import start_reading
from symctmc.errors import LimitError, ModelError
from symctmc.limits import Limits
from symctmc.reading.symbols.scope import Formula
from symctmc.reading.symbols.substitution import Substitution
from symctmc.render.page.blocks import Block, Paragraph, Sentence, say
from symctmc.results.core.question import Model

MOST_DIMENSIONS = 12
_AXES = [placeholder(f"x{axis}", real=True) for axis in range(1, MOST_DIMENSIONS + 1)]
_NAMED_AXES = [placeholder(name, real=True) for name in "xyz"]
RADIUS = placeholder("r", positive=True)
Sides = tuple[tuple[sp.Expr, sp.Expr], ...]


def coordinates(dimension: int) -> list[sp.Dummy]:
    return (_NAMED_AXES if dimension <= len(_NAMED_AXES) else _AXES)[:dimension]


class Region(Model):
    """A set in ℝᵈ."""

    def _described(self) -> Sentence:
        raise NotImplementedError

    def _blocks(self, brief: bool) -> list[Block]:
        return [Paragraph(self._described())]

    def _shape(self, dimension: int) -> "Shape":
        raise NotImplementedError


class Box(Region):
    """A product of intervals, each given as (low, high). An end may be infinite.

    >>> sc.Box((0, 2), (0, "h"))
    the box [0, 2] × [0, h]
    """

    def __init__(self, *sides: Sequence[Formula], assume: Any = None, limits: Limits | None = None) -> None:
        if not sides or not all(isinstance(side, list | tuple) and len(side) == 2 for side in sides):
            raise ModelError("A Box takes one pair (low, high) for each coordinate, as in Box((0, 1), (0, 2)).")
        reader = start_reading(assume, limits)
        self._sides = tuple(
            (reader.formula(a, "An end of a side"), reader.formula(b, "An end of a side")) for a, b in sides
        )
        for low, high in self._sides:
            real = low.is_extended_real is not False and high.is_extended_real is not False
            reader.require(real and low <= high, f"A side of the box runs backwards, from {low} to {high}.")
        self._scope = reader.scope()

    def _described(self) -> Sentence:
        if all(side == (-sp.oo, sp.oo) for side in self._sides):
            return say({1: "the line", 2: "the plane"}.get(len(self._sides), f"{len(self._sides)}-dimensional space"))
        return say(
            "the box " + " × ".join(["[{}, {}]"] * len(self._sides)), *[end for side in self._sides for end in side]
        )

    def _arguments(self, change: Substitution) -> Mapping[str, Any]:
        return {"*": [(change(low), change(high)) for low, high in self._sides]}

    def _shape(self, dimension: int) -> "Shape":
        if len(self._sides) != dimension:
            raise ModelError(f"The box has {len(self._sides)} sides, and the process has {dimension} dimensions.")
        return Cuboid(self._sides)


class Ball(Region):
    """The points within `radius` of `centre`, by default the origin. In the plane it is a disc.

    >>> sc.Ball(2, centre=(1, 0))
    the ball of radius 2 about (1, 0)
    """

    def __init__(
        self,
        radius: Formula,
        centre: Sequence[Formula] | None = None,
        *,
        assume: Any = None,
        limits: Limits | None = None,
    ) -> None:
        if centre is not None and not (isinstance(centre, list | tuple) and centre):
            raise ModelError("The centre of a Ball is a tuple of coordinates, such as (0, 0).")
        reader = start_reading(assume, limits)
        self._radius = reader.rate(radius, "The radius")
        self._centre = centre and tuple(reader.formula(place, "A coordinate of the centre") for place in centre)
        self._scope = reader.scope()

    def _described(self) -> Sentence:
        return say(
            "the ball of radius {} about {}", self._radius, sp.Tuple(*self._centre) if self._centre else "the origin"
        )

    def _arguments(self, change: Substitution) -> Mapping[str, Any]:
        return {"radius": change(self._radius), "centre": self._centre and tuple(map(change, self._centre))}

    def _shape(self, dimension: int) -> "Shape":
        if self._centre and len(self._centre) != dimension:
            raise ModelError(
                f"The centre has {len(self._centre)} coordinates, and the process has {dimension} dimensions."
            )
        return Round(self._radius, tuple(self._centre or [sp.S.Zero] * dimension))


@dataclass(frozen=True)
class Cuboid:
    """A box, or an interval of time, as the calculations see it."""

    sides: Sides

    def contains(self, axes: Sequence[sp.Dummy]) -> sp.Basic:
        return sp.And(*[(low <= x) & (x <= high) for x, (low, high) in zip(axes, self.sides, strict=True)])

    def integral(self, body: sp.Expr, axes: Sequence[sp.Dummy], case: Case) -> sp.Expr:
        if len(axes) > 1 and all(side == (-sp.oo, sp.oo) for side in self.sides) and _radial(body, axes) is not None:
            return Round(sp.oo, (sp.S.Zero,) * len(axes)).integral(body, axes, case)
        for axis, (low, high) in zip(axes, self.sides, strict=True):
            body = _along(body, axis, low, high, axes, case)
        return body


@dataclass(frozen=True)
class Round:
    radius: sp.Expr
    centre: tuple[sp.Expr, ...]

    def contains(self, axes: Sequence[sp.Dummy]) -> sp.Basic:
        return sp.Add(*[(x - c) ** 2 for x, c in zip(axes, self.centre, strict=True)]) <= self.radius**2

    def integral(self, body: sp.Expr, axes: Sequence[sp.Dummy], case: Case) -> sp.Expr:
        if len(axes) == 1:
            return Cuboid(((self.centre[0] - self.radius, self.centre[0] + self.radius),)).integral(body, axes, case)
        body = body.xreplace({axis: axis + shift for axis, shift in zip(axes, self.centre, strict=True)})
        shell = _radial(body, axes)
        if shell is not None:
            shell *= _over_sphere((0,) * len(axes))
        elif body.is_polynomial(*axes):
            shell = sp.Add(*[c * RADIUS ** sum(k) * _over_sphere(k) for k, c in sp.Poly(body, *axes).terms()])
        else:
            return self._in_slices(body, axes)
        return integral(shell * RADIUS ** (len(axes) - 1), RADIUS, sp.S.Zero, self.radius, case)

    def _in_slices(self, body: sp.Expr, axes: Sequence[sp.Dummy]) -> sp.Expr:
        """The unevaluated integral: in polar coordinates for a disc, and otherwise slice by slice."""
        taken = (body * self.radius).atoms(sp.Symbol) - set(axes)
        if len(axes) == 2:
            r, angle = fresh_symbol("r u", taken, positive=True), fresh_symbol("theta phi", taken, positive=True)
            polar = body.xreplace({axes[0]: r * sp.cos(angle), axes[1]: r * sp.sin(angle)})
            return sp.Integral(polar * r, (r, 0, self.radius), (angle, 0, 2 * sp.pi))
        names = [fresh_symbol(axis.name, taken, real=True) for axis in axes]
        reach = [sp.sqrt(self.radius**2 - sum(x**2 for x in names[place + 1 :])) for place in range(len(names))]
        body = body.xreplace(dict(zip(axes, names, strict=True)))
        return sp.Integral(body, *[(x, -end, end) for x, end in zip(names, reach, strict=True)])


Shape = Cuboid | Round


def _along(body: sp.Expr, axis: sp.Dummy, low: sp.Expr, high: sp.Expr, axes: Sequence[sp.Dummy], case: Case) -> sp.Expr:
    """The integral over one coordinate, with any negative part of the range reflected."""
    if body.is_infinite:
        return body if case.before(low, high) else sp.S.Zero
    if body.is_polynomial(axis) and (high - low).is_finite:
        primitive = sp.Poly(body, axis).integrate().as_expr()
        return primitive.xreplace({axis: high}) - primitive.xreplace({axis: low})
    if any(test.has(axis) and test.has(*(set(axes) - {axis})) for test in body.atoms(sp.Rel, sp.Abs, sp.Min, sp.Max)):
        raise LimitError("The formula changes along a line or curve that the axes do not follow. Use a Box or a Ball.")
    outside, body = body.as_independent(axis, as_Add=False)
    parts = []
    if case.before(sp.S.Zero, high):
        parts.append(integral(body, axis, low if case.before(sp.S.Zero, low) else sp.S.Zero, high, case))
    if case.before(low, sp.S.Zero):
        parts.append(integral(body.xreplace({axis: -axis}), axis, -high if parts == [] else sp.S.Zero, -low, case))
    total = sp.Add(*parts)
    return total if total.is_infinite else outside * total


def _radial(body: sp.Expr, axes: Sequence[sp.Dummy]) -> sp.Expr | None:
    """`body` as a function of the distance from the origin, if it is one."""
    squared = RADIUS**2 - sum(axis**2 for axis in axes[1:])
    moved = body.xreplace({axes[0]: sp.sqrt(squared)})
    moved = moved.replace(lambda part: part.is_Add and part.has(*axes), sp.expand_mul)
    if moved.has(*axes):
        moved = sp.powsimp(sp.expand(moved))
    return None if moved.has(*axes) else moved


def _over_sphere(powers: tuple[int, ...]) -> sp.Expr:
    """The integral of a monomial over the unit sphere."""
    if any(power % 2 for power in powers):
        return sp.S.Zero
    halves = [sp.Rational(power + 1, 2) for power in powers]
    return 2 * sp.Mul(*map(sp.gamma, halves)) / sp.gamma(sum(halves))


def common_part(first: Shape, second: Shape, case: Case) -> Shape | None:
    """The intersection, or None if it is empty. A ball must lie inside, around or apart from the other shape."""
    if isinstance(first, Cuboid) and isinstance(second, Cuboid):
        sides = []
        for (a, b), (c, d) in zip(first.sides, second.sides, strict=True):
            low, high = c if case.before(a, c) else a, d if case.before(d, b) else b
            if not case.before(low, high):
                return None
            sides.append((low, high))
        return Cuboid(tuple(sides))
    if isinstance(first, Cuboid):
        first, second = second, first
    assert isinstance(first, Round)
    radius = first.radius
    if isinstance(second, Round):
        gap = sp.sqrt(
            cancel_factor(sum((a - b) ** 2 for a, b in zip(first.centre, second.centre, strict=True)) + sp.S.Zero)
        )
        if gap == 0:
            return first if case.before(radius, second.radius) else second
        options = [gap + radius <= second.radius, gap + second.radius <= radius, radius + second.radius <= gap]
    else:
        reaches = [(c - low, high - c) for c, (low, high) in zip(first.centre, second.sides, strict=True)]
        options = [
            sp.And(*[radius <= reach for pair in reaches for reach in pair]),
            sum(sp.Max(abs(a), abs(b)) ** 2 for a, b in reaches) <= radius**2,
            sum(sp.Min(a, b, 0) ** 2 for a, b in reaches) >= radius**2,
        ]
    for option, outcome in zip(options, (first, second, None), strict=True):
        if implies(case.facts, option):
            return outcome
    raise LimitError(
        "A ball must be known to lie inside the other region, around it, or apart from it. "
        "Say which with assume=, or give numbers."
    )


def dimension_of(region: Region) -> int:
    """0 for a ball about the origin, which fits any space."""
    return len(region._sides if isinstance(region, Box) else region._centre or () if isinstance(region, Ball) else ())
