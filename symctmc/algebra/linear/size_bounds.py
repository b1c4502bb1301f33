"""How many terms the determinant of a linear system can have, found without solving it."""

from collections.abc import Sequence

from flint import fmpz_poly

from symctmc.algebra.expr.graphs import spanning_tree, transposed
from symctmc.algebra.linear.kronecker import Packing, Row
from symctmc.algebra.polys.budget import size_error
from symctmc.limits import Limits

_SMALL = 300
_COUNTLESS = 10**15
# With symbols that several rates share, both bounds can be well above the truth.
_BENEFIT_OF_THE_DOUBT = 30


def spanning_forests(rows: Sequence[Row]) -> int:
    """By the matrix-tree theorem the determinant is a sum over spanning trees. This counts its terms, up to 10¹⁵.

    What a row's entries add up to is the weight of an edge to the root. The same holds for columns, and the way with
    the fewer terms on those edges is used.
    """
    count = len(rows)
    by_row = [{j: entry for j, entry in row.items() if j < count} for row in rows]
    by_column = [{i: by_row[i][j] for i in holders} for j, holders in enumerate(transposed(by_row))]
    graphs = []
    for lines in (by_row, by_column):
        graph = [{j: float(len(entry)) for j, entry in line.items() if j != i} for i, line in enumerate(lines)]
        for edges, line in zip(graph, lines, strict=True):
            if excess := sum(line.values()):
                edges[count] = float(len(excess))
        graphs.append([*graph, {}])
    graph = min(graphs, key=lambda graph: sum(edges.get(count, 0) for edges in graph))
    sources = [set(nodes) for nodes in transposed(graph)]
    total = 1.0
    # Farthest from the root first: each node keeps an edge towards it, so the product only grows.
    for node in reversed(list(spanning_tree(sources, count))[1:]):
        edges = graph[node]
        leaving = sum(edges.values())
        total *= leaving
        if total >= _COUNTLESS:
            return _COUNTLESS
        for target in edges:
            sources[target].discard(node)
        for source in sources[node]:
            share = graph[source].pop(node) / leaving
            for target, weight in edges.items():
                if target != source:
                    graph[source][target] = graph[source].get(target, 0) + share * weight
                    sources[target].add(source)
    return round(total)


def _monomials(packing: Packing) -> int:
    """The monomials that the degrees allow."""
    if len(packing.degrees) > 60 or packing.total > 2000:
        return packing.most_terms
    by_degree = fmpz_poly([1])
    for degree in packing.degrees:
        by_degree = by_degree.mul_low(fmpz_poly([1] * (degree + 1)), packing.total + 1)
    return int(by_degree(1))


def predicted_terms(rows: Sequence[Row], packing: Packing, limits: Limits) -> int:
    """A bound on the determinant's terms. Raises `LimitError` if the answer is far past the limit."""
    if packing.most_terms <= _SMALL or len(packing.places) <= 1:
        return packing.most_terms
    trees = spanning_forests(rows)
    terms = min(trees, _monomials(packing))
    edges = sum(column < len(rows) for row in rows for column in row) - len(rows)
    tight = len(packing.places) >= edges
    if terms > limits.terms * (1 if tight else _BENEFIT_OF_THE_DOUBT):
        size = f"{'about' if tight else 'up to'} {terms:,}" if terms < _COUNTLESS else f"{_COUNTLESS:,} or more"
        reason = ", one for each spanning tree of the chain" * (terms == trees)
        verb = "would" if tight else "could"
        raise size_error(f"The answer {verb} hold polynomials of {size} terms{reason}.", "terms")
    return terms
