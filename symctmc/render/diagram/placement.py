"""Where the nodes of a graph go, with neighbours about one unit apart. Nodes are numbered; y runs upwards."""

import cmath
import math
from collections.abc import Hashable, Iterable, Sequence
from itertools import combinations, pairwise

Neighbours = dict[int, list[int]]
Places = dict[int, complex]

_STEPS = (1, -1j, -1, 1j)
_MOST_TRIALS_FOR_A_GRID = 5000


def place(keys: Sequence[Hashable], links: Sequence[tuple[int, int]]) -> list[complex]:
    """A position for each key. Lines, rings and grids are recognised, and separate pieces stand one below another."""
    neighbours: Neighbours = {node: [] for node in range(len(keys))}
    for source, target in links:
        if source != target and target not in neighbours[source]:
            neighbours[source].append(target)
            neighbours[target].append(source)
    places = _by_coordinates(keys, neighbours)
    floor = 0.0
    for node in neighbours:
        if node not in places:
            piece = _piece({member: neighbours[member] for member in sorted(_distances(node, neighbours))})
            corner = complex(min(z.real for z in piece.values()), max(z.imag for z in piece.values()))
            places |= {member: z - corner + floor * 1j for member, z in piece.items()}
            floor = min(z.imag for z in places.values()) - 0.8
    return [places[node] for node in neighbours]


def _distances(start: int, neighbours: Neighbours) -> dict[int, int]:
    """In the order of a breadth-first search."""
    found, queue = {start: 0}, [start]
    for node in queue:
        for other in neighbours[node]:
            if other not in found:
                found[other] = found[node] + 1
                queue.append(other)
    return found


def _links(neighbours: Neighbours) -> list[tuple[int, int]]:
    return [(node, other) for node, others in neighbours.items() for other in others if node < other]


def _by_coordinates(keys: Sequence[Hashable], neighbours: Neighbours) -> Places:
    """States (m, n) stand at those coordinates. A third coordinate is dropped if the first two determine it."""
    points = [key for key in keys if isinstance(key, tuple) and len(key) > 1 and isinstance(key[0], int | str)]
    if len(points) < len(keys) or max(map(len, neighbours.values()), default=0) < 2:
        return {}
    axes = []
    for axis in (0, 1):
        values = list(dict.fromkeys(point[axis] for point in points))
        axes.append(sorted(values) if all(isinstance(value, int) for value in values) else values)
    places = {node: complex(axes[0].index(p[0]), axes[1].index(p[1])) for node, p in enumerate(points)}
    if len(axes[1]) > max(len(axes[0]), 4):
        places = {node: complex(z.imag, z.real) for node, z in places.items()}
    links = _links(neighbours)
    local = sum(abs(places[a] - places[b]) < 1.5 for a, b in links) >= 0.6 * len(links)
    return places if local and len(set(places.values())) == len(keys) and len(links) >= len(keys) else {}


def _piece(neighbours: Neighbours) -> Places:
    nodes, links = list(neighbours), _links(neighbours)
    if max(map(len, neighbours.values())) <= 2:
        ends = [node for node in nodes if len(neighbours[node]) < 2]
        order = _walk((ends or nodes)[0], neighbours)
        return _line(order) if ends else _ring(order)
    if grid := _grid(neighbours):
        return grid
    order = _walk(nodes[0], neighbours)
    if len(links) > 0.85 * math.comb(len(nodes), 2):
        return _ring(order if len(order) == len(nodes) else nodes)
    spread = _spread(neighbours)
    candidates = [spread] + [_ring(order if len(order) == len(nodes) else nodes)] * (len(nodes) <= 12)
    best = min(candidates, key=lambda places: _clutter(places, links))
    # A ladder with longer jumps, such as batches or catastrophes, is still a line.
    ladder = all(second in neighbours[first] for first, second in pairwise(nodes))
    jumps = [(a, b) for a, b in links if nodes.index(b) - nodes.index(a) > 1]
    regular = len({b - a for a, b in jumps}) == 1 and jumps[0][1] - jumps[0][0] <= 3
    shared = bool(jumps) and bool(set(nodes[:1] + nodes[-1:]).intersection(*map(set, jumps)))
    closed = nodes[-1] in neighbours[nodes[0]] and len(jumps) < len(nodes) - 3
    return _line(nodes) if ladder and (regular or shared) and not closed else best


def _walk(start: int, neighbours: Neighbours) -> list[int]:
    order = [start]
    while onward := [node for node in neighbours[order[-1]] if node not in order]:
        order.append(min(onward))
    return order


def _line(order: Sequence[int]) -> Places:
    return {node: complex(step) for step, node in enumerate(order)}


def _ring(order: Sequence[int]) -> Places:
    """Clockwise, with a level base."""
    turn = 2 * math.pi / len(order)
    first = math.pi / 2 + turn / 2 * (len(order) % 2 == 0)
    return {node: cmath.rect(0.5 / math.sin(turn / 2), first - step * turn) for step, node in enumerate(order)}


def _grid(neighbours: Neighbours) -> Places:
    """The graph on squared paper, if each of its cycles is made of unit squares."""
    links = _links(neighbours)
    if len(links) < len(neighbours) or max(map(len, neighbours.values())) > 4:
        return {}
    rank = {node: k for k, node in enumerate(_distances(min(neighbours, key=lambda n: len(neighbours[n])), neighbours))}
    order, waiting = [next(iter(rank))], list(rank)[1:]
    while waiting:  # the node with most neighbours placed comes next, so that a wrong turn shows at once
        order.append(max(waiting, key=lambda node: sum(other not in waiting for other in neighbours[node])))
        waiting.remove(order[-1])
    places: Places = {order[0]: 0j}
    trials = iter(range(_MOST_TRIALS_FOR_A_GRID))

    def extend() -> bool:
        if len(places) == len(order):
            return True
        node = order[len(places)]
        anchors = [places[other] for other in neighbours[node] if other in places]
        for spot in (anchors[0] + step for step in _STEPS):
            if spot not in places.values() and all(abs(spot - anchor) == 1 for anchor in anchors):
                places[node] = spot
                if next(trials, None) is not None and extend():
                    return True
                del places[node]
        return False

    if not extend():
        return {}
    sides = {places[a] + places[b] for a, b in links}
    squares = sum({2 * z + 1, 2 * z + 1j, 2 * z + 2 + 1j, 2 * z + 1 + 2j} <= sides for z in places.values())
    if squares != len(links) - len(neighbours) + 1:
        return {}
    tall = len({z.imag for z in places.values()}) > len({z.real for z in places.values()})
    return {node: complex(-z.imag, -z.real) for node, z in places.items()} if tall else places


def _spread(neighbours: Neighbours) -> Places:
    """Stress majorisation: distances on the page follow distances in the graph. The best of a few fixed starts."""
    nodes, links = list(neighbours), _links(neighbours)
    apart = {node: _distances(node, neighbours) for node in nodes}
    trials = []
    for start in nodes[: 6 if len(nodes) <= 20 else 1]:
        first = max(nodes, key=apart[start].__getitem__)
        second = max(nodes, key=apart[first].__getitem__)
        third = max(nodes, key=lambda node: min(apart[first][node], apart[second][node]))
        places = {
            node: complex(apart[first][node] - apart[second][node], apart[third][node])
            + cmath.rect(0.3, 2.4 * node * (start + 1))
            for node in nodes
        }
        for _ in range(150 if len(nodes) <= 40 else 40):
            for node in nodes:
                total, weights = 0j, 0.0
                for other, distance in apart[node].items():
                    if distance:
                        away = places[node] - places[other]
                        total += (places[other] + distance * away / (abs(away) or 1)) / distance**2
                        weights += 1 / distance**2
                places[node] = total / weights
        trials.append(_levelled(places, links))
    return min(trials, key=lambda places: _clutter(places, links))


def _levelled(places: Places, links: Sequence[tuple[int, int]]) -> Places:
    """Turned to lie along the page, with the first node to the left and the early ones on top."""
    centre = sum(places.values()) / len(places)
    moment = sum((z - centre) ** 2 for z in places.values())
    lopsided = abs(moment) > 0.1 * sum(abs(z - centre) ** 2 for z in places.values())
    angle = cmath.phase(moment) / 2 if lopsided else cmath.phase(places[links[0][1]] - places[links[0][0]])
    turned = {node: (z - centre) * cmath.rect(1, -angle) for node, z in places.items()}
    across = next((-math.copysign(1, z.real) for z in turned.values() if abs(z.real) > 0.1), 1)
    up = next((math.copysign(1, z.imag) for z in turned.values() if abs(z.imag) > 0.1), 1)
    return {node: complex(round(across * z.real, 2), round(up * z.imag, 2)) for node, z in turned.items()}


def crossings(places: Places | Sequence[complex], links: Iterable[tuple[int, int]]) -> int:
    """How many pairs of links would cross, if they were straight."""

    def parts(link: tuple[int, int], other: tuple[int, int]) -> bool:
        start, along = places[link[0]], (places[link[1]] - places[link[0]]).conjugate()
        return ((places[other[0]] - start) * along).imag * ((places[other[1]] - start) * along).imag < -1e-9

    return sum(parts(a, b) and parts(b, a) for a, b in combinations({(min(link), max(link)) for link in links}, 2))


def _clutter(places: Places, links: Sequence[tuple[int, int]]) -> int:
    """Links that cross, and nodes that nearly touch."""
    return crossings(places, links) + 4 * sum(abs(a - b) < 0.55 for a, b in combinations(places.values(), 2))
