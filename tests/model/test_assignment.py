import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.sparse import coo_array, vstack

from engine import Rules, Settings, evaluate, load
from engine.errors import InputError
from engine.model import assignment, transportation
from engine.model.assignment import assign_streets
from engine.model.catchments import NO_PLACE, OUT_OF_REACH, find_catchments
from engine.model.edge_parts import EdgeParts
from engine.research.generator import generate
from tests.instances import build, random_instance, random_servers


def test_a_street_is_cut_where_the_limit_falls_and_exactly_the_limit_is_in_reach():
    catchments = find_catchments(build([(0, 1, 100, 10), (2, 2, 0, 3), (0, 2, 80, 0)], [0]), np.array([1]), 80)
    assert (catchments.arrivals[0], catchments.out_of_reach) == pytest.approx((8 + 3, 2))
    assert catchments.travel == pytest.approx(8 * 40 + 3 * 80 + 2 * 80)


def test_people_pass_a_full_site_and_the_street_splits_where_its_room_ends():
    catchments = assign_streets(build([(0, 1, 400, 40)], [0, 1], max_served=[13, None]), np.array([4, 4]))
    assert catchments.arrivals == pytest.approx([13, 27])
    assert catchments.end[catchments.site == 0].max() == pytest.approx(13 / 40)
    assert catchments.start[catchments.site == 1].min() == pytest.approx(13 / 40)


def test_those_left_over_have_no_place_and_those_beyond_the_limit_are_out_of_reach():
    catchments = assign_streets(build([(0, 1, 400, 40)], [0], max_served=[12]), np.array([4]), 200)
    assert (catchments.no_place, catchments.out_of_reach) == pytest.approx((8, 20))
    assert catchments.site[np.argsort(catchments.start)].tolist() == [0] * 3 + [NO_PLACE] * 2 + [OUT_OF_REACH] * 5


def test_a_cul_de_sac_that_ties_between_two_sites_is_cut_in_one_place():
    instance = build([(0, 1, 100, 0), (1, 2, 300, 0), (1, 3, 800, 20)], [0, 2], max_served=[7, None])
    catchments = assign_streets(instance, np.array([4, 4]))
    along = catchments.site[catchments.edge == 2][np.argsort(catchments.start[catchments.edge == 2])]
    assert np.count_nonzero(np.diff(along)) == 1


@pytest.mark.parametrize("seed", range(15))
def test_stretches_cover_every_edge_once_and_keep_within_the_limit(seed):
    instance = random_instance(seed, 6, 40)
    limit = instance.longest_trip / 3
    for send in (find_catchments, assign_streets):
        catchments = send(instance, random_servers(seed, instance), limit)
        assert np.bincount(catchments.edge, catchments.end - catchments.start) == pytest.approx(1)
        assert np.bincount(catchments.edge, catchments.demand) == pytest.approx(instance.demand, abs=1e-9)
        assert catchments.trips()[2].max() <= limit * (1 + 1e-12)


@pytest.mark.parametrize(("seed", "density", "room"), [(0, 0.1, 0.7), (1, 0.3, 1.0), (2, 1, 1.1), (3, 1, 0.5)])
def test_sampled_duals_still_give_the_optimal_flow(seed, density, room, monkeypatch):
    monkeypatch.setattr(transportation, "DIRECT_SOURCES", 20)
    random = np.random.default_rng(seed)
    supply, rooms = random.random(300), random.random(25) * 12 * room
    sink, source = np.nonzero(random.random((25, 300)) < density)
    cost, arcs = random.random(len(sink)), np.arange(len(sink))
    found = transportation.transport(supply, rooms, source, sink, cost)
    flow, left = found.on_arc, found.left
    rows = vstack(
        [
            coo_array((np.ones(len(arcs)), (ends, arcs)), (count, len(arcs)))
            for ends, count in ((source, 300), (sink, 25))
        ]
    )
    best = linprog(cost - 30, rows, np.append(supply, rooms)).x
    assert (flow.sum(), flow @ cost) == pytest.approx((best.sum(), best @ cost), rel=1e-7)
    assert np.bincount(source, flow, 300) + left == pytest.approx(supply)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["cheapest", "cover", "evacuation"])
def test_figures_agree_with_the_independent_checker(name, shared, tmp_path):
    case = json.loads((shared / "instances" / "standards_best.json").read_bytes())[name]
    source, rules = shared / "instances" / f"{case['instance']}.json.gz", ("max_trip", "assignment", "min_served")
    settings = Settings(weights=case["weights"], rules=Rules(**{rule: case.get(rule) for rule in rules}))
    (tmp_path / "plan.json").write_text(evaluate(load(source), case["servers"], settings).to_json(), encoding="utf-8")
    command = [sys.executable, "-B", shared / "check" / "standard.py", source, tmp_path / "plan.json"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_an_assignment_too_large_to_hold_is_refused_and_a_trip_limit_lets_it_through(monkeypatch):
    instance = generate(200, 10, 3)
    monkeypatch.setattr("engine.limits.ASSIGNED_PAIRS", 5000)
    with pytest.raises(InputError, match=r"the limit is 5,000\. Set a shorter trip limit"):
        assignment.assign_streets(instance, instance.max_servers, 1e6)
    assert assignment.assign_streets(instance, instance.max_servers, 300).demand.sum() == pytest.approx(
        instance.demand.sum()
    )


@pytest.mark.parametrize("seed", range(24))
def test_pricing_arcs_gives_the_same_assignment_as_listing_them_all(seed, monkeypatch):
    """Random towns have one-way streets and islands. The generated ones have from too little room to plenty."""
    instance = random_instance(seed, 12, 90) if seed % 2 else generate(300, 12 + 2 * seed, seed)
    if seed % 3 == 0:
        instance = replace(instance, serve_first=EdgeParts(np.arange(20), np.zeros(20), np.ones(20)))
    servers = np.maximum(random_servers(seed, instance), np.arange(len(instance.site_node)) < 2)
    listed = assignment.assign_streets(instance, servers)
    monkeypatch.setattr("engine.model.assignment.MAX_LISTED", 200)
    priced = assignment._assign.__wrapped__(instance, tuple(servers), None, None)
    assert (priced.no_place, priced.out_of_reach) == pytest.approx((listed.no_place, listed.out_of_reach), abs=1e-7)
    assert priced.travel == pytest.approx(listed.travel, rel=1e-5)


def test_a_sample_prices_leaving_people_out_as_the_whole_problem_does(monkeypatch):
    """Otherwise its duals are no start where sites are overloaded."""
    instance, flows = generate(300, 12), []
    monkeypatch.setattr("engine.model.assignment.MAX_LISTED", 200)
    monkeypatch.setattr(
        "engine.model.assignment.transport", lambda *given: flows.append(transportation.transport(*given)) or flows[-1]
    )
    assert assign_streets(instance, (np.arange(12) < 3).astype(int)).no_place > 0
    assert len(flows) > 1
    assert [flow.max_price for flow in flows] == pytest.approx([flows[0].max_price] * len(flows), rel=1e-6)


@pytest.mark.parametrize("seed", range(25))
def test_with_room_for_all_assigned_streets_have_the_reach_and_the_longest_trip_of_the_nearest_site(seed):
    instance = random_instance(seed)
    roomy = replace(instance, demand=instance.demand * 1e-6, max_served=np.full(len(instance.site_node), np.inf))
    servers, limit = random_servers(seed, instance), 0.37 * instance.longest_trip
    assigned, nearest = (send(roomy, servers, limit) for send in (assign_streets, find_catchments))
    assert assigned.out_of_reach == pytest.approx(nearest.out_of_reach, abs=1e-5 * roomy.demand.sum())
    people, _, longest = assigned.trips()
    assert longest[people > 0].max(initial=0) <= limit


@pytest.mark.parametrize(
    ("edges", "limit", "within", "longest"),
    [
        ([(0, 1, 1019, 10.19)], 1000, 10, 1000),
        ([(0, 1, 1019, 10.19)], 990, 9.9, 990),
        ([(0, 1, 1019, 10.19)], None, 10.19, 1019),
        ([(0, 0, 1000, 10)], None, 10, 500),
        ([(0, 0, 1000, 10)], 490, 9.8, 490),
    ],
)
def test_assigned_trips_are_the_true_ones(edges, limit, within, longest):
    people, _, trips = assign_streets(build(edges, [0]), np.array([2]), limit).trips()
    assert (people.sum(), trips.max()) == pytest.approx((within, longest))
