import networkx as nx
import numpy as np
import pyproj
import pytest
import shapely

from engine.errors import InputError
from engine.readers.context import AmbiguityError
from engine.readers.streets.graphs import streets_from_graph

PLACES = {"a": (0.0, 0.0), "b": (0.001, 0.0), "c": (0.002, 0.0), "d": (0.01, 0.01), "e": (0.011, 0.01)}
BEND = shapely.LineString([(0, 0), (0.0005, 0.001), (0.001, 0)])
LOOP = shapely.LineString([(0, 0), (0, 0.001), (-0.001, 0.001), (0, 0)])


def graph_of(*edges, kind=nx.MultiDiGraph):
    graph = kind()
    graph.add_edges_from(edges)
    nx.set_node_attributes(graph, {node: {"x": x, "y": y} for node, (x, y) in PLACES.items()})
    return graph


def test_a_two_way_pair_is_one_street_and_islands_stay():
    streets = streets_from_graph(graph_of(("a", "b"), ("b", "a"), ("c", "b"), ("d", "e"), ("e", "d")), credit="us")
    assert (streets.u.tolist(), streets.v.tolist()) == ([0, 2, 3], [1, 1, 4])
    assert streets.oneway.tolist() == [False, True, False]
    assert streets.length == pytest.approx(111.319, abs=0.001)
    assert streets.credit == "us"


def test_opposite_one_ways_on_different_lines_are_two_streets():
    streets = streets_from_graph(graph_of(("a", "b"), ("b", "a", {"geometry": BEND})))
    assert streets.oneway.tolist() == [True, True]
    assert streets.points[streets.offsets[1] :].tolist() == [[0.001, 0], [0.0005, 0.001], [0, 0]]


def test_parallel_streets_and_loops_are_kept_once():
    bends = [("a", "b", {"geometry": BEND}), ("b", "a", {"geometry": BEND.reverse()})]
    loops = [("a", "a", {"geometry": LOOP}), ("a", "a", {"geometry": LOOP.reverse()})]
    streets = streets_from_graph(graph_of(("a", "b"), ("b", "a"), *bends, *loops))
    assert (streets.u.tolist(), streets.v.tolist()) == ([0, 0, 0], [0, 1, 1])
    assert not streets.oneway.any()
    assert streets.length == pytest.approx([378.8, 111.3, 247.6], abs=0.1)


def test_lists_of_tags_are_joined():
    streets = streets_from_graph(
        graph_of(
            ("a", "b", {"name": ["Low", "High"], "highway": ["primary", "motorway_link"]}),
            ("b", "c", {"name": """['Quay', "St John's"]""", "highway": "trunk"}),
            ("d", "e", {"name": float("nan"), "highway": "motorway"}),
        ),
        "drive",
    )
    assert streets.names == ("High / Low", "Quay / St John's", "")
    assert streets.motorway.tolist() == [True, False, True]


def test_the_order_of_building_does_not_matter():
    edges = [("a", "b"), ("b", "a"), ("b", "a", {"geometry": BEND}), ("c", "b"), ("e", "d")]
    one, other = streets_from_graph(graph_of(*edges)), streets_from_graph(graph_of(*reversed(edges)))
    for column in ("u", "v", "length", "oneway", "points", "offsets"):
        np.testing.assert_array_equal(getattr(one, column), getattr(other, column))


def test_an_undirected_graph_follows_its_flags():
    edges = ("a", "b", {"oneway": True, "from": "b", "to": "a"}), ("b", "c", {"oneway": "no"})
    streets = streets_from_graph(graph_of(*edges, kind=nx.Graph))
    assert list(zip(streets.u, streets.v, streets.oneway, strict=True)) == [(1, 0, True), (1, 2, False)]


def test_a_directed_graph_of_one_edge_a_street_follows_its_flags():
    streets = streets_from_graph(graph_of(("a", "b", {"oneway": "no"}), ("b", "c", {"oneway": "yes"})))
    assert streets.oneway.tolist() == [False, True]


@pytest.mark.parametrize(("unit", "expected"), [(1, 150), (1 / 0.3048, 111.319), (0.001, 111.319)])
def test_stated_lengths_count_only_when_they_are_metres(unit, expected):
    edges = [(a, b, {"length": length * unit}) for a, b, length in [("a", "b", 150), ("b", "c", 111), ("d", "e", 111)]]
    assert streets_from_graph(graph_of(*edges)).length[0] == pytest.approx(expected)


def test_a_projected_graph_needs_its_crs():
    graph = nx.Graph([(1, 2)])
    project = pyproj.Transformer.from_crs(4326, 3857, always_xy=True).transform
    for node, lon in ((1, 10.0), (2, 10.002)):
        graph.nodes[node]["x"], graph.nodes[node]["y"] = project(lon, 60.0)
    with pytest.raises(AmbiguityError, match="coordinate system"):
        streets_from_graph(graph)
    streets = streets_from_graph(graph, crs="EPSG:3857")
    assert streets.points.tolist() == [[10, 60], [10.002, 60]]
    assert streets.length[0] == pytest.approx(111.6, abs=0.1)


@pytest.mark.parametrize(
    ("graph", "message"),
    [
        (nx.Graph(), "no streets"),
        (nx.Graph([(1, 2)]), "no position"),
        (graph_of(("a", "z")), "node z"),
        (graph_of(("a", "b", {"geometry": "POINT (0 0)"})), "from a to b is not a line"),
        (graph_of(("a", "b", {"geometry": "LINESTRING (5 5, 6 6)"})), "far from those nodes"),
        (graph_of(("a", "b", {"geometry": "LINESTRING (0 0, 0 95)"})), "far from those nodes"),
    ],
)
def test_unusable_graphs_are_refused(graph, message):
    with pytest.raises(InputError, match=message):
        streets_from_graph(graph)


def test_edges_that_cannot_be_placed_are_listed_and_the_rest_kept():
    notes = []
    graph = graph_of(("a", "b"), ("b", "z"), ("b", "c", {"geometry": "POINT (0 0)"}), ("d", "e", {"tunnel": "yes"}))
    assert streets_from_graph(graph, notes=notes).inhabited.tolist() == [True, False]
    assert "node z" in notes[0] and "from b to c" in notes[0]
