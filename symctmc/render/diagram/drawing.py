"""From rough positions to a finished drawing: outlines, curves, and labels that keep clear of both.

Points are complex numbers, in ems, with y upwards.
"""

import cmath
import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

_LEAST_RADIUS = 1.15
_CELL = 2.0
_ENLARGEMENTS = (1, 1.15, 1.35, 1.6, 1.9, 2.3, 2.8)
_ROOMY = 1.6
_LABEL_STOPS = (0.5, 0.42, 0.58, 0.34, 0.66, 0.26, 0.74, 0.18, 0.82)


@dataclass(frozen=True)
class Outline:
    """A rectangle with rounded corners, which may round it to a circle. `half` is half its diagonal."""

    centre: complex
    half: complex
    rounding: float = 0

    def distance(self, point: complex) -> float:
        """Zero inside."""
        offset = point - self.centre
        across = max(abs(offset.real) - self.half.real + self.rounding, 0)
        up = max(abs(offset.imag) - self.half.imag + self.rounding, 0)
        return max(math.hypot(across, up) - self.rounding, 0)

    def meets(self, box: "Outline") -> bool:
        return Outline(self.centre, self.half + box.half, self.rounding).distance(box.centre) < 0.1

    def edge(self, direction: complex) -> complex:
        """Where a ray from the centre leaves it."""
        inside, outside = 0.0, abs(self.half) + 1
        for _ in range(14):
            middle = (inside + outside) / 2
            inside, outside = (inside, middle) if self.distance(self.centre + middle * direction) else (middle, outside)
        return self.centre + outside * direction


@dataclass(frozen=True)
class Arrow:
    """A cubic Bézier curve, and the room of its label."""

    points: tuple[complex, complex, complex, complex]
    label: Outline | None = None

    def at(self, t: float) -> complex:
        a, b, c, d = self.points
        return (1 - t) ** 3 * a + 3 * (1 - t) ** 2 * t * b + 3 * (1 - t) * t**2 * c + t**3 * d

    def heading(self, t: float) -> complex:
        return _unit(self.at(t + 0.01) - self.at(t - 0.01))

    def samples(self, spacing: float = 0.4) -> list[complex]:
        a, b, c, d = self.points
        count = int((abs(b - a) + abs(c - b) + abs(d - c)) / spacing) + 2
        return [self.at(step / count) for step in range(count + 1)]


@dataclass(frozen=True)
class Link:
    """From one node to another, by number; `None` is the world outside. `size` is the label's width + i·height."""

    source: int | None
    target: int | None
    size: complex


@dataclass(frozen=True)
class Drawing:
    nodes: tuple[Outline, ...]
    arrows: tuple[Arrow, ...]
    collisions: int
    gaps: int  # labels that interrupt their curve

    @property
    def corners(self) -> tuple[complex, complex]:
        """Lower left and upper right."""
        outlines = [*self.nodes, *(arrow.label for arrow in self.arrows if arrow.label)]
        points = [outline.centre + sign * outline.half for outline in outlines for sign in (1, -1)]
        points += [point for arrow in self.arrows for point in arrow.samples(1)]
        xs, ys = [point.real for point in points], [point.imag for point in points]
        return complex(min(xs) - 0.3, min(ys) - 0.3), complex(max(xs) + 0.3, max(ys) + 0.3)


def _unit(vector: complex) -> complex:
    return vector / abs(vector) if vector else 1


def outlines(sizes: Sequence[complex], shapes: Sequence[str]) -> list[Outline]:
    """Around labels of these sizes: circles of one radius, drawn out where a name is long."""
    radii = [abs(size) / 2 + 0.28 for size in sizes]
    radius = max([_LEAST_RADIUS, *(r for r in radii if r <= 1.7), *(size.imag / 2 + 0.4 for size in sizes)])
    found = []
    for size, needed, shape in zip(sizes, radii, shapes, strict=True):
        half = complex(radius if needed <= radius else max(size.real / 2 + 0.6, radius), radius)
        found.append(Outline(0, 1.1 + 1.1j, 1.1) if shape == "gap" else Outline(0, half, radius))
        if shape == "station":
            found[-1] = Outline(0, complex(max(size.real / 2 + 0.5, 1.4), radius), 0.25)
    return found


def draw(places: Sequence[complex], nodes: Sequence[Outline], links: Sequence[Link]) -> Drawing:
    """The smallest drawing in which no label meets a node, a curve or another label, or else the nearest to that."""
    across, up = _spacing(places, nodes, links)
    drawings = []
    for factor in _ENLARGEMENTS[:: 1 if len(links) <= 60 else 3]:
        spots = [factor * complex(z.real * across, z.imag * up) for z in places]
        placed = [replace(node, centre=spot) for node, spot in zip(nodes, spots, strict=True)]
        drawings.append(_labelled(placed, _arrows(placed, links), links))
        if not drawings[-1].collisions and (not drawings[-1].gaps or factor >= _ROOMY):
            break
    return min(drawings, key=lambda drawing: (drawing.collisions, drawing.gaps))


def _spacing(places: Sequence[complex], nodes: Sequence[Outline], links: Sequence[Link]) -> tuple[float, float]:
    """Ems to a unit in each direction. Only a line or a grid may have two scales."""
    unit = 4.0
    for a, b in combinations(range(len(places)), 2):
        step = places[b] - places[a]
        if abs(step) < 2:
            heading = _unit(step)
            reach = abs(nodes[a].edge(heading)) + abs(nodes[b].edge(heading))
            unit = max(unit, (reach + 2.2) / max(abs(step), 0.3))
    if any(z.real % 1 for z in places):
        return 1.25 * unit, 1.25 * unit
    widest = max((link.size.real for link in links), default=0)
    if len({z.imag for z in places}) == 1:
        return max(unit + 0.5, widest + 1), unit
    return max(1.2 * unit, widest + 2.5), 2 * max(node.half.imag for node in nodes) + 3.2


def _arrows(nodes: Sequence[Outline], links: Sequence[Link]) -> list[Arrow]:
    pairs = Counter((link.source, link.target) for link in links)
    seen: Counter[tuple[int | None, int | None]] = Counter()
    arrows: dict[int, Arrow] = {}
    used: dict[int, list[complex]] = defaultdict(list)
    for number, link in enumerate(links):
        source, target = link.source, link.target
        if source is not None and target is not None and source != target:
            bend = 0.36 * ((target, source) in pairs) + 0.5 * seen[source, target]
            seen[source, target] += 1
            arrows[number] = arrow = _between(nodes, source, target, bend)
            used[source].append(_unit(arrow.points[0] - nodes[source].centre))
            used[target].append(_unit(arrow.points[3] - nodes[target].centre))
    for number, link in sorted(enumerate(links), key=lambda pair: pair[1].source == pair[1].target):
        if number not in arrows:
            home = link.target if link.source is None else link.source
            assert home is not None
            liked = -1 if link.source is None else 1 if link.target is None else 1j
            heading = _free_direction(nodes, home, used[home], liked)
            arrows[number] = _outward(nodes[home], heading, link)
            used[home].append(heading)
    return [arrows[number] for number in range(len(links))]


def _between(nodes: Sequence[Outline], source: int, target: int, bend: float) -> Arrow:
    """Bent to the left by the angle `bend`, or by more if a node is in the way."""
    first, last = nodes[source], nodes[target]
    along, length = _unit(last.centre - first.centre), abs(last.centre - first.centre)
    others = [
        n for n in nodes if n not in (first, last) and abs(2 * n.centre - first.centre - last.centre) < 2 * length
    ]

    def curve(angle: float) -> Arrow:
        leaving, entering = along * cmath.rect(1, angle), -along * cmath.rect(1, -angle)
        start, end = first.edge(leaving), last.edge(entering)
        reach = abs(end - start) / 3
        return Arrow((start, start + reach * leaving, end + reach * entering, end))

    def clear(arrow: Arrow, margin: float) -> bool:
        return all(node.distance(point) > margin for point in arrow.samples(0.8) for node in others)

    plain = curve(bend * min(1, 7 / max(length, 1)) ** 0.7)
    if clear(plain, 0.35):
        return plain
    # Longer detours arch higher, so that they nest.
    least = min(0.8 + 0.012 * length, 1.2)
    level = all(abs(((node.centre - first.centre) / along).imag) < 0.1 for node in others)
    angles = (least, least + 0.25) if level else (0.45, 0.7, 0.95, 1.2)
    detours = (curve(sign * angle) for angle in angles for sign in ((1,) if bend or level else (1, -1)))
    return next((arrow for arrow in detours if clear(arrow, 0.5)), plain)


def _free_direction(nodes: Sequence[Outline], home: int, used: Sequence[complex], liked: complex) -> complex:
    def merit(heading: complex) -> float:
        room = min((abs(cmath.phase(heading / other)) for other in used), default=math.pi)
        tip = nodes[home].edge(heading) + 3 * heading
        blocked = any(node.distance(tip) < 1 for node in nodes)
        return min(room, 1.1) - 0.1 * abs(cmath.phase(heading / liked)) - blocked - 0.15 * (abs(heading**4 - 1) > 1)

    return max((cmath.rect(1, -step * math.pi / 4) for step in range(8)), key=merit)


def _outward(node: Outline, heading: complex, link: Link) -> Arrow:
    """A loop, or an arrow to or from the outside."""
    if link.source == link.target:
        left, right = heading * cmath.rect(1, 0.45), heading * cmath.rect(1, -0.45)
        start, end = node.edge(left), node.edge(right)
        return Arrow((start, start + 2.4 * left, end + 2.4 * right, end))
    start = node.edge(heading)
    step = heading * max(2.6, abs(heading.real) * link.size.real + 1) / 3
    points = (start, start + step, start + 2 * step, start + 3 * step)
    return Arrow(points if link.target is None else points[::-1])


def _cells(box: Outline) -> Iterator[tuple[int, int]]:
    low, high = (box.centre - box.half - 0.7 - 0.7j) / _CELL, (box.centre + box.half + 0.7 + 0.7j) / _CELL
    for column in range(math.floor(low.real), math.floor(high.real) + 1):
        for row in range(math.floor(low.imag), math.floor(high.imag) + 1):
            yield column, row


def _spots(arrow: Arrow, size: complex) -> Iterator[tuple[Outline, bool]]:
    """Places for a label, the best first: beside its curve, and at last in a gap in it (marked true)."""
    half = size / 2
    bulge = ((arrow.at(0.5) - arrow.points[0]) / arrow.heading(0.5)).imag
    normal = 1j * arrow.heading(0.5)
    outer = math.copysign(1, bulge if abs(bulge) > 0.01 else normal.imag + 0.01 * normal.real)
    for side in (outer, -outer, 0) if abs(bulge) < 0.01 else (outer, 0):
        for t in _LABEL_STOPS:
            normal = side * 1j * arrow.heading(t)
            reach = abs(normal.real) * half.real + abs(normal.imag) * half.imag + 0.25
            yield Outline(arrow.at(t) + reach * normal, half), not side


def _labelled(nodes: Sequence[Outline], arrows: Sequence[Arrow], links: Sequence[Link]) -> Drawing:
    ink: dict[tuple[int, int], list[tuple[int, complex]]] = defaultdict(list)
    for number, arrow in enumerate(arrows):
        for point in arrow.samples():
            ink[math.floor(point.real / _CELL), math.floor(point.imag / _CELL)].append((number, point))
    solid: dict[tuple[int, int], list[Outline]] = defaultdict(list)
    for node in nodes:
        for cell in _cells(node):
            solid[cell].append(node)

    def trouble(box: Outline, own: int, on_curve: bool) -> int:
        cells, margin = list(_cells(box)), 0.25 if on_curve else 0.65
        # A label nearly as close to another curve as to its own could belong to either.
        crossed = {n for cell in cells for n, point in ink[cell] if n != own and box.distance(point) < margin}
        hides_tip = on_curve and min(box.distance(end) for end in arrows[own].points[::3]) < 0.8
        return len(crossed) + hides_tip + 10 * any(other.meets(box) for cell in cells for other in solid[cell])

    finished, collisions, gaps = list(arrows), 0, 0
    for number, link in enumerate(links):
        if link.size:
            trials = []
            for box, on_curve in _spots(arrows[number], link.size):
                trials.append((trouble(box, number, on_curve), on_curve, box))
                if not trials[-1][0]:
                    break
            count, on_curve, box = min(trials, key=lambda trial: trial[0])
            collisions, gaps = collisions + count, gaps + on_curve
            finished[number] = replace(arrows[number], label=box)
            for cell in _cells(box):
                solid[cell].append(box)
    collisions += sum(a.meets(b) for a, b in combinations(nodes, 2))
    return Drawing(tuple(nodes), tuple(finished), collisions, gaps)
