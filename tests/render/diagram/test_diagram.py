import pickle
import random
from itertools import combinations, pairwise, product
from xml.etree import ElementTree

import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import symctmc as sc
from symctmc.chains.finite.diagrams import ladder_diagram
from symctmc.render.diagram.diagram import Diagram, Edge, Node
from symctmc.render.diagram.placement import place

lam, mu = sc.symbols("lambda mu")
n, c, K = sp.symbols("n c K", integer=True, positive=True)


def shuffled(links):
    """The positions of a graph whose names and order say nothing, and the length of each link."""
    nodes = sorted({node for link in links for node in link})
    random.Random(1).shuffle(nodes)
    numbered = [(nodes.index(source), nodes.index(target)) for source, target in links]
    places = place([f"s{number}" for number in range(len(nodes))], numbered)
    return places, {round(abs(places[source] - places[target]), 6) for source, target in numbered}


def lattice(points):
    return [(p, q) for p, q in combinations(points, 2) if abs(p[0] - q[0]) + abs(p[1] - q[1]) == 1]


def texts(diagram):
    return [element.text for element in ElementTree.fromstring(diagram.svg()).findall("{*}text")]


def test_a_line():
    places, lengths = shuffled([(k, k + 1) for k in range(7)])
    assert ({z.imag for z in places}, lengths) == ({0}, {1})


def test_a_ring():
    places, lengths = shuffled([(k, (k + 1) % 7) for k in range(7)])
    assert len({round(abs(z - sum(places) / 7), 6) for z in places}) == 1
    assert lengths == {1}


@pytest.mark.parametrize(("columns", "rows"), [(3, 2), (5, 4), (12, 12)])
def test_a_grid(columns, rows):
    places, lengths = shuffled(lattice(list(product(range(columns), range(rows)))))
    assert (len({z.real for z in places}), len({z.imag for z in places}), lengths) == (columns, rows, {1})


def test_a_staircase():
    places, lengths = shuffled(lattice([(m, k) for m in range(5) for k in range(5 - m)]))
    assert (len(set(places)), lengths) == (15, {1})


def test_pairs_stand_at_their_coordinates():
    points = list(product(range(3), range(2)))
    links = [(points.index(p), points.index(q)) for p, q in [*lattice(points), ((1, 0), (0, 1))]]
    assert place(points, links) == [complex(*point) for point in points]


@pytest.mark.slow
@given(st.sets(st.tuples(st.integers(0, 6), st.integers(0, 6)), max_size=14))
def test_nothing_overlaps(links):
    rates = [lam, 2 * mu, lam * (1 - mu)]
    diagram = Diagram(map(Node, range(7)), [Edge(*link, rates[sum(link) % 3]) for link in sorted(links)])
    drawing = diagram._web_drawing
    labels = [arrow.label for arrow in drawing.arrows]
    for first, second in combinations(labels, 2):
        apart, reach = first.centre - second.centre, first.half + second.half
        assert abs(apart.real) >= reach.real or abs(apart.imag) >= reach.imag
    assert not any(node.meets(label) for node in drawing.nodes for label in labels)
    assert all(abs(p.centre - q.centre) > 2 * p.rounding for p, q in combinations(drawing.nodes, 2))
    assert pickle.loads(pickle.dumps(Diagram(diagram._nodes, diagram._edges))).svg() == diagram.svg()


def test_names_stay_text():
    names = ["a_b%", "<script>x</script>", "R&D #1", "$\\é$", "待机"]
    chain = sc.Chain(dict.fromkeys(pairwise(names), "mu1"))
    assert set(texts(chain.diagram())) == {*names, "μ", "1"}


def test_one_state():
    assert texts(sc.Chain([[0]]).diagram()) == ["0"]


def test_sources_sinks_and_loops():
    edges = [Edge(None, "cpu", lam), Edge("cpu", "cpu", mu), Edge("cpu", None)]
    drawing = Diagram([Node("cpu", shape="station")], edges)._web_drawing
    arrival, loop, departure = drawing.arrows
    assert arrival.points[0].real < arrival.points[3].real < 0 < departure.points[0].real < departure.points[3].real
    assert (loop.at(0.5).imag > drawing.nodes[0].half.imag, drawing.collisions) == (True, 0)


@pytest.mark.parametrize(
    ("lower", "upper", "landmarks", "shown"),
    [
        (0, sp.oo, [], "0 1 2 ⋯ n ⋯"),
        (0, 3, [], "0 1 2 3"),
        (0, 0, [], "0"),
        (0, K, [], "0 1 ⋯ n ⋯ K"),
        (1, 50, [], "1 2 ⋯ n ⋯ 50"),
        (0, K, [c], "0 1 ⋯ c ⋯ K"),
        (0, sp.oo, [3], "0 1 2 3 ⋯ n ⋯"),
        (-sp.oo, sp.oo, [], "⋯ n-1 n n+1 ⋯"),
    ],
)
def test_ladders(lower, upper, landmarks, shown):
    diagram = ladder_diagram(lambda x: lam / (x + 1), lambda x: x * mu, lower, upper, n, landmarks)
    assert " ".join("⋯" if v.shape == "gap" else str(v.label).replace(" ", "") for v in diagram._nodes) == shown
    column = {node.key: node.position[0] for node in diagram._nodes}
    for edge in diagram._edges:
        upwards = column[edge.target] > column[edge.source]
        state = edge.source if isinstance(edge.source, sp.Expr) else edge.target + (-1 if upwards else 1)
        assert edge.label == (lam / (state + 1) if upwards else state * mu)


def test_too_many_states():
    with pytest.raises(sc.LimitError, match=r"201 states.*truncate"):
        sc.Chain({(k, k + 1): 1 for k in range(200)}).diagram()


def test_too_tangled():
    with pytest.raises(sc.LimitError, match="cross in 495 places"):  # one for each four of twelve points on a circle
        sc.Chain(dict.fromkeys(combinations(range(12), 2), 1)).diagram()


def test_own_positions():
    diagram = sc.Chain("a -> b: 1").diagram()
    first, second = diagram.arranged({"a": (0, 1), "b": (0, 0)})._web_drawing.nodes
    assert first.centre.real == second.centre.real and first.centre.imag > second.centre.imag
    for wrong in ({"a": (0, 0)}, {"a": (0, 0), "b": (0, 0)}, {"a": 1, "b": 2}):
        with pytest.raises(sc.ModelError, match="position"):
            diagram.arranged(wrong)


def test_save(tmp_path):
    diagram = sc.Chain("a -> b: lambda").diagram()
    assert diagram.save(tmp_path / "a.svg").read_text(encoding="utf-8") == diagram._repr_svg_()
    assert diagram.save(tmp_path / "a.tex").read_text().startswith(r"\begin{tikzpicture}")
    with pytest.raises(sc.ModelError, match="saved as"):
        diagram.save(tmp_path / "a.png")
