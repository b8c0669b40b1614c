import networkx as nx
import numpy as np
import pytest
import shapely
from hypothesis import assume, given
from hypothesis import strategies as st

from engine.readers.streets.line_layers import split_at_junctions
from engine.readers.streets.pieces import LineAttributes

DEGREES_PER_METRE = 1 / 111_000
MAIN = [(0, 0), (100, 0)]


def pieces_of(lines, **rule):
    """Of two-way lines given in metres."""
    shapes = [shapely.LineString(np.array(line) * DEGREES_PER_METRE) for line in lines]
    yes = np.ones(len(lines), bool)
    attributes = LineAttributes(yes, yes, ~yes, ~yes, ~yes, np.full(len(lines), "", object))
    return split_at_junctions(shapes, attributes, np.zeros((len(lines), 2), int), **rule)


def network(*lines, **rule):
    pieces = pieces_of(lines, **rule)
    return nx.MultiGraph(list(zip(pieces.start, pieces.end, strict=True)))


@pytest.mark.parametrize(
    ("lines", "streets", "parts"),
    [
        pytest.param([MAIN, [(50, -50), (50, 50)]], 2, 2, id="bridge"),
        pytest.param([[(0, 0), (50, 0), (100, 0)], [(50, -50), (50, 0), (50, 50)]], 4, 1, id="shared vertex"),
        pytest.param([MAIN, [(50, 0), (50, 50)]], 3, 1, id="end on a segment"),
        pytest.param([MAIN, [(50, 0.3), (50, 50)]], 3, 1, id="just short"),
        pytest.param([MAIN, [(50, -0.3), (50, 50)]], 3, 1, id="just over"),
        pytest.param([MAIN, [(50, 2), (50, 50)]], 2, 2, id="well short"),
        pytest.param([MAIN, [(100.2, 0), (200, 0)]], 2, 1, id="gap between ends"),
        pytest.param([MAIN, [(70, 0), (70, 50)], [(30, 0), (30, 50)]], 5, 1, id="two ends on a segment"),
        pytest.param([MAIN, [(50, 0), (50, 50)], [(50, 0), (50, -50)]], 4, 1, id="ends from both sides"),
        pytest.param([MAIN, [(50, 0.3), (50, 50)], [(50, 0.3), (50, -50)]], 3, 2, id="joint on a bridge"),
        pytest.param([[*MAIN, (100, 50), (50, 50), (50, 0)]], 2, 1, id="end on its own line"),
        pytest.param([[*MAIN, (100, 50), (0, 0)]], 1, 1, id="ring"),
        pytest.param([[(0, 0), (0, 0), (100, 0)], [(7, 7), (7, 7)]], 1, 1, id="repeated points"),
        pytest.param([MAIN, [(50, 0), (150, 0)]], 3, 1, id="overlap"),
    ],
)
def test_which_lines_join(lines, streets, parts):
    graph = network(*lines)
    assert (graph.number_of_edges(), nx.number_connected_components(graph)) == (streets, parts)


def test_lines_can_be_joined_where_they_cross():
    graph = network(MAIN, [(70, -50), (70, 50)], [(30, -50), (30, 50)], crossings=True)
    assert (graph.number_of_edges(), nx.is_connected(graph)) == (7, True)


POINTS = st.tuples(*[st.sampled_from([0, 0.2, 10, 20, 30])] * 2)


@given(st.lists(st.lists(POINTS, min_size=2, max_size=4), min_size=1, max_size=5))
def test_splitting_keeps_every_line_and_adds_none(lines):
    assume(any(np.ptp(line, axis=0).max() > 1 for line in lines))
    pieces = pieces_of(lines)
    drawn = shapely.MultiLineString([line for line in lines if np.ptp(line, axis=0).max() > 1])
    split = shapely.MultiLineString(np.split(pieces.points / DEGREES_PER_METRE, pieces.first_point[1:]))
    assert split.buffer(1).covers(drawn)
    assert split.length <= shapely.MultiLineString(lines).length + sum(map(len, lines))
