"""Integrals of a rate over intervals, boxes and balls: a box axis by axis, and a ball shell by shell."""

import math
from bisect import bisect_right, insort
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import count, permutations

import mpmath as mp
import sympy as sp

from symctmc.certificates.point import Curve, Point, TooHard, exact
from symctmc.certificates.quadrature import integrate
from symctmc.reading.symbols.scope import Formula

_MOST_VALUES = 150_000
_MOST_SPLITS = 6
_SLACK = 1 + 1e-12  # shapes that touch must not seem to cross


@dataclass(frozen=True)
class Block:
    sides: tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class Globe:
    """No `centre` means the origin, in any dimension."""

    radius: float
    centre: tuple[float, ...] = ()


Shape = Block | Globe


def box(at: Point, *sides: Sequence[Formula]) -> Block:
    return Block(tuple((at.number(low), at.number(high)) for low, high in sides))


def ball(at: Point, radius: Formula, centre: Sequence[Formula] | None) -> Globe:
    return Globe(at.number(radius), tuple(map(at.number, centre or ())))


def along(
    f: Callable[[float], float], low: float, high: float, corners: Sequence[float], size: float = 0.0, splits: int = 0
) -> float:
    """`integrate`, by halves where a rate has too many waves for one rule."""
    try:
        return integrate(f, low, high, corners, size)
    except TooHard:
        if math.isinf(high - low) or splits == _MOST_SPLITS:
            raise
    first = along(f, low, middle := (low + high) / 2, corners, size, splits + 1)
    return first + along(f, middle, high, corners, size + abs(first), splits + 1)


@cache
def gauss(order: int) -> list[tuple[float, float]]:
    """The nodes and weights of Gauss's rule on [0, 1]."""
    with mp.workdps(20):
        return [(float(x), float(w)) for x, w in zip(*mp.mp.gauss_quadrature(order, "legendre01"), strict=True)]


class Accumulated:
    """x ↦ ∫ f from `start` to x. Each value is carried on from the nearest one before it."""

    def __init__(self, f: Curve, scale: float, start: float = 0.0) -> None:
        self._f, self._scale, self._places, self._values = f, scale, [start], {start: 0.0}

    def _step(self, low: float, high: float, size: float) -> float:
        """Most steps are short and smooth, and a few nodes do for them."""
        rough, fine = ((high - low) * sum(w * self._f(low + x * (high - low)) for x, w in gauss(n)) for n in (4, 7))
        size += abs(fine) * (1 + 1e-5 * high / (high - low))  # on a sliver the nodes are rounded
        return fine if abs(fine - rough) <= 1e-9 * size < math.inf else along(self._f, low, high, (), size)

    def __call__(self, x: float) -> float:
        last = self._places[max(bisect_right(self._places, x) - 1, 0)]
        if 0 < 16 * last < min(x, self._scale):  # a pole at the start is harder to integrate from close beside it
            last = self._places[0]
        while last < x and math.isfinite(total := self._values[last]):
            end = min(x, max(4 * last, self._scale), *[corner for corner in self._f.corners if corner > last])
            self._values[end] = total + self._step(last, end, abs(total))
            insort(self._places, last := end)
        return self._values[last]


def _distances(point: Sequence[float], shape: Shape) -> tuple[float, float, float]:
    """From a point to the nearest and the farthest point of a shape, and to the nearest point outside it."""
    if isinstance(shape, Globe):
        gap = math.dist(point, shape.centre)
        return max(gap - shape.radius, 0.0), gap + shape.radius, shape.radius - gap
    pairs = list(zip(point, shape.sides, strict=True))
    nearest, farthest = [min(max(x, low), high) for x, (low, high) in pairs], []
    for x, (low, high) in pairs:
        farthest.append(low if x - low > high - x else high)
    depth = min(min(x - low, high - x) for x, (low, high) in pairs)
    return math.dist(point, nearest), math.dist(point, farthest), depth


def overlap(shapes: Iterable[Shape], dimension: int) -> Shape | None:
    """What the shapes have in common, if anything."""

    def placed(shape: Shape) -> Shape:
        if isinstance(shape, Block):
            return shape
        centre = shape.centre or (0.0,) * dimension
        ends = centre[0] - shape.radius, centre[0] + shape.radius
        return Globe(shape.radius, centre) if dimension > 1 else Block((ends,))

    left = list(dict.fromkeys(map(placed, shapes)))
    for globe, other in permutations(left[:], 2):
        if isinstance(globe, Globe) and globe in left and other in left:
            nearest, farthest, depth = _distances(globe.centre, other)
            if nearest * _SLACK >= globe.radius:
                return None
            if farthest <= globe.radius * _SLACK or globe.radius <= depth * _SLACK:
                left.remove(other if globe.radius <= depth * _SLACK else globe)
    if len(left) == 1:
        return left[0]
    blocks = [shape.sides for shape in left if isinstance(shape, Block)]
    if len(blocks) < len(left):
        raise TooHard("a ball crosses the edge of another region")
    sides = tuple((max(low for low, _ in ends), min(high for _, high in ends)) for ends in zip(*blocks, strict=True))
    return Block(sides) if all(low < high for low, high in sides) else None


def _limited(at: Point, f: sp.Lambda) -> Callable[..., float]:
    value, calls = at.function(f), count()

    def limited(*point: float) -> float:
        if next(calls) > _MOST_VALUES:
            raise TooHard("an integral in several dimensions takes too long")
        return value(*point)

    return limited


@cache
def _on_sphere(powers: tuple[int, ...]) -> float:
    """∫ of a monomial over the unit sphere, by circles of latitude."""
    first, *rest = powers
    if first % 2 or not rest:
        return 0.0 if first % 2 else 2.0
    order = sum(rest) + len(rest) - 1
    return integrate(lambda u: math.cos(u) ** first * math.sin(u) ** order, 0.0, math.pi) * _on_sphere(tuple(rest))


def _by_distance(f: sp.Lambda) -> sp.Lambda | None:
    """`f` as a function of the distance from the origin, if it is one."""
    r, (*others, last) = sp.Dummy(positive=True), f.variables
    turned = f.expr.xreplace({last: sp.sqrt(r**2 - sum(x**2 for x in others))})
    turned = sp.powsimp(sp.expand(turned)) if turned.has(*others) else turned
    return None if turned.has(*others) else sp.Lambda(r, turned)


def shells(at: Point, f: sp.Lambda, centre: Sequence[float] = ()) -> Curve:
    """r ↦ ∫ f over the sphere of radius r."""
    axes, d = f.variables, len(f.variables)
    f = sp.Lambda(axes, f(*[x + exact(c) for x, c in zip(axes, centre, strict=True)])) if any(centre) else f
    if f.expr.is_polynomial(*axes) and not f.expr.has(sp.Piecewise):
        terms = [(at.number(c) * _on_sphere(k), sum(k) + d - 1) for k, c in sp.Poly(f.expr, *axes).terms()]
        return Curve(lambda r: sum(c * r**k for c, k in terms if c))
    if d > 1 and (radial := _by_distance(f)) is not None:
        curve, area = at.curve(radial), _on_sphere((0,) * d)
        return Curve(lambda r: (height := curve(r)) and height * area * r ** (d - 1), curve.corners)
    used = [x for x in axes if f.expr.has(x)]
    value = _limited(at, sp.Lambda(tuple(used), f.expr))

    def around(r: float, *fixed: float) -> float:
        left = d - len(fixed)
        if len(fixed) == len(used):
            return value(*fixed) * _on_sphere((0,) * left)
        if left == 1:
            return value(*fixed, r) + value(*fixed, -r)

        def ring(u: float) -> float:
            return around(r * math.sin(u), *fixed, r * math.cos(u)) * math.sin(u) ** (left - 2)

        return integrate(ring, 0.0, math.pi, [math.pi / 2] * f.expr.has(sp.Abs, sp.Piecewise))

    return Curve(lambda r: around(r) * r ** (d - 1), list(map(abs, at.corners(f))) if d == 1 else ())


def _nested(at: Point, body: sp.Expr, sides: dict[sp.Symbol, tuple[float, float]]) -> float:
    if len(sides) == 1 and not body.has(*sides):
        ((low, high),) = sides.values()
        return (height := at.number(body)) and height * (high - low)
    value, ranges = _limited(at, sp.Lambda(tuple(sides), body)), list(sides.values())
    corners = [[0.0, *at.corners(sp.Lambda(x, body))] for x in sides]

    def inner(*fixed: float) -> float:
        if (axis := len(fixed)) == len(ranges):
            return value(*fixed)
        low, high = ranges[axis]
        # The rule for a range that has no lower end does not look at the corners far to the left.
        start = min([*corners[axis], high]) - 1 if math.isinf(low) else low
        before = integrate(lambda x: inner(*fixed, -x), -start, -low)
        return before + along(lambda x: inner(*fixed, x), start, high, corners[axis])

    return inner()


def _factorised(at: Point, term: sp.Expr, sides: dict[sp.Symbol, tuple[float, float]]) -> float:
    """Axes that share no factor are integrated apart."""
    factors, groups = sp.Mul.make_args(term), [{x} for x in sides]
    for factor in factors:
        if joined := [group for group in groups if factor.has(*group)]:
            groups = [group for group in groups if group not in joined] + [set().union(*joined)]
    parts = [at.number(sp.Mul(*[factor for factor in factors if not factor.has(*sides)]))]
    for group in groups:
        own = sp.Mul(*[factor for factor in factors if factor.has(*group)])
        parts.append(_nested(at, own, {x: ends for x, ends in sides.items() if x in group}))
    return math.prod(parts) if all(parts) else 0.0


def over(at: Point, f: sp.Lambda, shape: Shape | None) -> float:
    """∫ f over a shape. `f` has no symbol but its axes."""
    at.route("quadrature of the rate")
    if shape is None or f.expr == 0:
        return 0.0
    if isinstance(shape, Globe):
        curve = shells(at, f, shape.centre)
        return along(curve, 0.0, shape.radius, curve.corners)
    sides = dict(zip(f.variables, shape.sides, strict=True))
    if len(sides) == 1:
        return _nested(at, f.expr, sides)
    if all(ends == (-math.inf, math.inf) for ends in shape.sides) and _by_distance(f) is not None:
        return over(at, f, Globe(math.inf))
    terms = sp.Add.make_args(sp.expand(f.expr, deep=False) if f.expr.is_Add or f.expr.is_Mul else f.expr)
    total = sum(_factorised(at, sp.expand_power_exp(term), sides) for term in terms)
    # Terms that diverge may cancel.
    return total if math.isfinite(total) or len(terms) == 1 else _nested(at, f.expr, sides)
