import json
import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

from engine.errors import InputError
from engine.model import districts
from engine.model.assignment import AssignmentProblem
from engine.model.districts import EdgeDistricts
from engine.model.edge_parts import EdgeParts
from engine.model.instance import Instance
from engine.model.outcome import find_outcome
from engine.model.problem import Problem
from engine.model.settings import Rules, Settings
from engine.model.zones import with_compact_zones
from tests.instances import build
from tests.solvers.district_towns import NO_QUEUES, town

ONE = np.array([1])
ASSIGNED = Rules(assignment="assigned")


def near_and_far(places=40):
    """One site, with 60 people in Near and then 20 in Far. Nobody lives in the park."""
    instance = build([(0, 1, 100, 60), (1, 2, 100, 20)], [0], max_served=[places], service=NO_QUEUES)
    return replace(instance, districts=EdgeDistricts(("Near", "Far", "Park"), [[1, 0, 0], [0, 1, 0]]))


def test_a_full_site_turns_people_away_evenly():
    assert find_outcome(near_and_far(), ONE).district_shares.tolist() == pytest.approx([0.5, 0.5, np.inf])


@pytest.mark.parametrize(
    ("floor", "shares"), [(None, [2 / 3, 0]), (0.2, [0.6, 0.2]), (0.5, [0.5, 0.5]), (0.9, [0.5, 0.5])]
)
def test_an_allocation_meets_the_floor_or_comes_as_near_as_it_can(floor, shares):
    outcome = find_outcome(near_and_far(), ONE, ASSIGNED.replace(min_district_share=floor))
    assert outcome.district_shares[:2] == pytest.approx(shares)
    assert outcome.served.sum() == pytest.approx(40)


@pytest.mark.parametrize(
    ("rules", "shares"), [(Rules(max_trip=60), [1, 0]), (ASSIGNED.replace(min_district_share=0.5), [1, 0.5])]
)
def test_an_edge_that_a_border_cuts_is_counted_along_its_length(rules, shares):
    """Of one street, the first 30% is in Near, the last 30% in Far, and the middle in neither."""
    cut = EdgeDistricts(("Near", "Far"), [[1, 0], [0, 0], [0, 1]], [0, 0, 0], [0, 0.3, 0.7])
    instance = replace(build([(0, 1, 100, 100)], [0], max_served=[60], service=NO_QUEUES), districts=cut)
    for each in (instance, Instance.from_dict(instance.to_dict())):
        assert find_outcome(each, ONE, rules).district_shares == pytest.approx(shares)


def test_the_floor_comes_before_those_served_first():
    instance = replace(near_and_far(30), serve_first=EdgeParts(ONE, np.zeros(1), np.ones(1)))
    outcome = find_outcome(instance, ONE, ASSIGNED.replace(min_district_share=0.25))
    assert outcome.district_shares[:2] == pytest.approx([0.25, 0.75])


def test_a_plan_below_the_floor_is_infeasible_and_says_where():
    problem = Problem(near_and_far(80), Settings(rules=Rules(max_trip=125, min_district_share=0.3)))
    assert problem.breaches(find_outcome(problem.instance, ONE, problem.rules)) == [
        "25% of Far are served, and at least 30% of every district must be"
    ]
    assert Problem(problem.instance, problem.settings.with_floor(0.25)).plan(ONE).feasible


def least_travel(instance, servers, floor):
    """The most served, and then the least travel, by one linear program over every piece."""
    problem = AssignmentProblem.of(instance, servers, 90)
    arcs, pieces = problem.useful_arcs(), problem.pieces
    shares = instance.districts.shares.toarray()[pieces.edge]
    rows = [np.eye(len(pieces.edge))[:, arcs.piece], np.eye(servers.sum())[:, arcs.slot], -shares[arcs.piece].T]
    limits = [pieces.demand, instance.max_served[servers > 0], -floor * pieces.demand @ shares]
    flow = linprog(arcs.trip - 1e4, np.vstack(rows), np.concatenate(limits)).x
    return flow.sum(), flow @ arcs.trip + 90 * (instance.demand.sum() - flow.sum())


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(("ungrouped", "tolerance"), [(500, 1e-5), (0, 0.01)])
def test_shared_streets_get_the_allocation_of_a_linear_program(seed, ungrouped, tolerance, monkeypatch):
    monkeypatch.setattr(districts, "MAX_UNGROUPED", ungrouped)
    instance, servers = town(seed, "places"), np.array([1, 1, 1, 1, 0, 0, 0])
    rules = ASSIGNED.replace(max_trip=90)
    floor = 0.97 * find_outcome(instance, servers, rules.replace(min_district_share=1.0)).district_shares.min()
    outcome = find_outcome(instance, servers, rules.replace(min_district_share=float(floor)))
    served, travel = least_travel(instance, servers, floor)
    assert outcome.district_shares.min() >= floor - 1e-7
    assert outcome.served.sum() == pytest.approx(served)
    assert outcome.objectives.travel == pytest.approx(travel, rel=tolerance)
    assert with_compact_zones(outcome).district_shares == pytest.approx(outcome.district_shares)


def test_districts_and_the_floor_are_written_only_when_there():
    instance = town(0)
    for again in (Instance.from_dict(json.loads(json.dumps(instance.to_dict()))), pickle.loads(pickle.dumps(instance))):
        assert again.districts.names == instance.districts.names
        assert (again.districts.shares != instance.districts.shares).nnz == 0
    assert "districts" not in replace(instance, districts=None).to_dict()
    assert "min_district_share" not in Rules().model_dump()
    assert Rules(min_district_share=0.2).model_dump()["min_district_share"] == 0.2


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"edge": [0, 2]}, "edges are numbered 0 to 1"),
        ({"district": [0, 3]}, "districts are numbered 0 to 2"),
        ({"share": [1.0]}, "districts.edge has 2 entries"),
        ({"edge": [0, 0]}, "more than 1"),
        ({"share": [1.0, -1.0]}, r"districts.share\[1\]"),
        ({"name": []}, "districts.name"),
    ],
)
def test_bad_districts_are_refused(change, message):
    data = near_and_far().to_dict()
    with pytest.raises(InputError, match=message):
        Instance.from_dict(data | {"districts": data["districts"] | change})


def test_districts_must_be_for_the_same_edges():
    with pytest.raises(InputError, match="each edge"):
        replace(town(0), districts=near_and_far().districts)
