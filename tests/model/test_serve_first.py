from dataclasses import replace

import numpy as np
import pytest

from engine.errors import InputError
from engine.model import transportation
from engine.model.assignment import assign_streets
from engine.model.catchments import NO_PLACE
from engine.model.edge_parts import EdgeParts
from engine.model.instance import Instance
from tests.instances import instance_data, random_instance, random_servers


def one_long_street(**first):
    """400 m and 40 people, with room for 12 at its start."""
    return instance_data([(0, 1, 400, 40)], [0], max_served=[12]) | {"serve_first": first}


def test_parts_that_overlap_or_touch_are_merged_and_measure_stretches():
    parts = EdgeParts.merged(
        np.array([2, 0, 0, 0, 1]), np.array([0, 0.5, 0.1, 0.2, 0.3]), np.array([1, 0.6, 0.3, 0.5, 0.3])
    )
    assert (parts.edge.tolist(), parts.start.tolist(), parts.end.tolist()) == ([0, 2], [0.1, 0], [0.6, 1])
    shares = parts.share_of(np.array([0, 0, 1, 2]), np.array([0, 0.5, 0, 0.2]), np.array([1, 0.9, 1, 0.4]))
    assert shares == pytest.approx([0.5, 0.25, 0, 1])


def test_the_far_end_of_a_street_is_served_first_to_the_very_metre():
    instance = Instance.from_dict(one_long_street(edge=[0], start=[0.775], end=[1]))
    for each in (instance, Instance.from_dict(instance.to_dict())):
        catchments = assign_streets(each, np.array([4]))
        without = catchments.site == NO_PLACE
        assert catchments.arrivals[0] == pytest.approx(12)
        assert (catchments.start[without].min(), catchments.end[without].max()) == pytest.approx((3 / 40, 0.775))


@pytest.mark.parametrize("seed", range(25))
def test_the_marked_fare_as_if_they_were_alone_and_the_total_served_stays(seed, monkeypatch):
    monkeypatch.setattr(transportation, "DIRECT_SOURCES", 10)
    plain = random_instance(seed, 6, 40)
    plain = replace(plain, max_served=np.full(len(plain.site_node), plain.demand.sum() / 8))
    servers, limit = random_servers(seed, plain), plain.longest_trip / 2
    marked = np.random.default_rng(seed).random(len(plain.u)) < 0.4
    parts = EdgeParts(np.flatnonzero(marked), np.zeros(marked.sum()), np.ones(marked.sum()))
    with_marks = assign_streets(replace(plain, serve_first=parts), servers, limit)
    alone = assign_streets(replace(plain, demand=plain.demand * marked), servers, limit)
    served_first = with_marks.demand[marked[with_marks.edge] & (with_marks.site >= 0)].sum()
    assert served_first == pytest.approx(alone.arrivals.sum(), abs=1e-9)
    assert with_marks.arrivals.sum() == pytest.approx(assign_streets(plain, servers, limit).arrivals.sum(), abs=1e-9)


@pytest.mark.parametrize(
    ("first", "message"),
    [
        ({"edge": [1], "start": [0], "end": [1]}, "edges are numbered 0 to 0"),
        ({"edge": [0], "start": [0.6], "end": [0.5]}, "less than its start"),
        ({"edge": [0], "start": [0, 0], "end": [1]}, "serve_first.start has 2 entries"),
        ({"edge": [0], "start": [0], "end": [2]}, r"serve_first.end\[0\]"),
    ],
)
def test_bad_marks_are_refused_by_name(first, message):
    with pytest.raises(InputError, match=message):
        Instance.from_dict(one_long_street(**first))
