import pickle
from collections import OrderedDict
from dataclasses import replace
from weakref import WeakValueDictionary

import numpy as np
import pytest

from engine import InputError, evaluate, limits
from engine.model import distances
from engine.model.settings import Rules, Settings
from engine.model.shortest_paths import farthest_sites
from engine.research.generator import generate
from engine.solvers.solve import solve
from tests.instances import random_instance, row_of_sites
from tests.solvers.brute_force import BruteForce


@pytest.fixture
def builds(monkeypatch):
    """An empty cache, and a list that grows whenever shortest paths are computed."""
    calls, build = [], distances._build
    monkeypatch.setattr(distances, "_cache", OrderedDict())
    monkeypatch.setattr(distances, "_alive", WeakValueDictionary())
    monkeypatch.setattr(distances, "_build", lambda *arrays: calls.append(arrays) or build(*arrays))
    return calls


@pytest.mark.parametrize("seed", range(10))
def test_distances_agree_with_floyd_and_warshall(seed):
    instance = random_instance(seed, 5, 150)
    paths, plain = instance.distances, BruteForce(instance, Settings(rules=Rules(max_open=1)))
    assert np.array_equal([paths.row(site)[paths.position] for site in range(len(instance.site_node))], plain.distance)
    assert instance.cut_off_charge == plain.stranded_trip
    assert len(paths.blocks.block_start) > 3


def test_new_weights_demand_and_costs_reuse_the_shortest_paths(builds):
    instance = row_of_sites(4)
    builds_for = {}
    for name, changed in (("first", instance), ("demand", replace(instance, demand=2 * instance.demand))):
        solve(changed, Settings(weights=(5, 1, 1, 1)))
        solve(replace(changed, site_cost=changed.site_cost / 2))
        builds_for[name] = sum(graph.nodes == 4 for graph, _ in builds)
    assert builds_for == {"first": 1, "demand": 1}


@pytest.mark.parametrize(
    "change", [{"length": [1.0, 2.0]}, {"oneway": [True, False]}, {"site_node": [2, 1, 0]}, {"v": [2, 2]}]
)
def test_other_streets_or_sites_do_not(builds, change):
    instance = row_of_sites(3)
    assert replace(instance, **change).distances is not instance.distances
    assert len(builds) == 2


def test_the_cache_forgets_the_network_used_longest_ago(builds, monkeypatch):
    monkeypatch.setattr(distances, "CACHE_ENTRIES", 2)
    for size in (3, 4, 3, 5, 3, 4):
        _ = row_of_sites(size).distances
    assert [graph.nodes for graph, _ in builds] == [3, 4, 5, 4]


def test_a_pickled_instance_leaves_its_shortest_paths_behind():
    instance = row_of_sites(3)
    _ = instance.distances
    copy = pickle.loads(pickle.dumps(instance))
    assert "distances" not in vars(copy)
    assert copy.to_dict() == instance.to_dict()


@pytest.mark.parametrize("seed", range(12))
def test_a_table_within_a_limit_gives_the_plans_of_the_whole_one(seed, monkeypatch):
    instance = random_instance(seed, 14, 200, plain=True)
    limit = instance.longest_trip / 6
    asked = [Settings(rules=Rules(max_trip=limit, assignment=way)) for way in ("nearest", "assigned")]
    whole = instance.distances
    expected = [evaluate(instance, instance.max_servers.tolist(), settings).score for settings in asked]
    monkeypatch.setattr(distances, "_cache", OrderedDict())
    monkeypatch.setattr(distances, "_alive", WeakValueDictionary())
    monkeypatch.setattr(distances, "ALWAYS_WHOLE", 0)
    instance = replace(instance)
    within = instance.distances_within(limit)
    for site in range(14):
        assert np.array_equal(within.row(site), np.where(whole.row(site) <= limit, whole.row(site), np.inf))
        assert sorted([site, *within.neighbours[site]]) == list(range(14))
    assert [evaluate(instance, instance.max_servers.tolist(), settings).score for settings in asked] == expected
    assert [limit for _, limit in distances._cache] == [limit]


@pytest.mark.parametrize("assignment", ["nearest", "assigned"])
def test_past_the_size_limit_a_trip_limit_is_enough_to_solve_and_bound(assignment, monkeypatch):
    instance, settings = generate(500, 70), Settings(rules=Rules(max_trip=500, assignment=assignment))
    whole = solve(instance, settings.replace(parameters={"effort": 0.2}))
    monkeypatch.setattr(distances, "ALWAYS_WHOLE", 0)
    monkeypatch.setattr(distances, "_cache", OrderedDict())
    monkeypatch.setattr(distances, "_alive", WeakValueDictionary())
    monkeypatch.setattr(limits, "NODES_TIMES_CANDIDATES", 1000)
    plan = solve(replace(instance), whole.settings, bound=True)
    assert plan.score == pytest.approx(whole.score, rel=0.01)
    assert plan.gap < 0.05


@pytest.mark.slow
@pytest.mark.parametrize("assignment", ["nearest", "assigned"])
def test_a_table_in_single_precision_gives_the_same_scores_and_a_valid_bound(assignment, builds, monkeypatch):
    instance, settings = generate(500, 40), Settings(rules=Rules(assignment=assignment))
    double, size = solve(instance, settings), instance.distances.blocks.values.nbytes
    distances._cache.clear()
    distances._alive.clear()
    monkeypatch.setattr(distances, "MAX_IN_DOUBLE", 0)
    instance = replace(instance)
    assert instance.distances.blocks.values.nbytes == size / 2
    assert evaluate(instance, double.servers, settings).score == pytest.approx(double.score, rel=1e-7)
    single = solve(instance, settings, bound=True)
    assert single.score == pytest.approx(double.score, rel=0.005)
    assert 0.9 * double.score < single.lower_bound <= double.score * (1 + 1e-7)


def test_a_limit_that_keeps_too_many_distances_is_refused(monkeypatch):
    monkeypatch.setattr(distances, "ALWAYS_WHOLE", 0)
    monkeypatch.setattr(distances, "MAX_WITHIN_LIMIT", 20)
    with pytest.raises(InputError, match=r"About 49 pairs .* Shorten the trip limit"):
        row_of_sites(7).distances_within(1000)


@pytest.mark.parametrize("seed", range(20))
def test_the_farthest_sites_are_found_without_a_table(seed):
    instance = random_instance(seed, 25, 120)
    table = instance.distances
    assert np.array_equal(farthest_sites(instance.graph), table.farthest[table.position])
    estimate = farthest_sites(instance.graph, 2)
    assert (estimate <= table.farthest[table.position]).all()
    assert np.array_equal(estimate < 0, table.farthest[table.position] < 0)


def test_a_table_in_use_is_not_built_again_after_it_is_evicted(builds, monkeypatch):
    monkeypatch.setattr(distances, "CACHE_BYTES", 1_000_000)
    large = generate(2000, 100)
    table = large.distances
    assert table.nbytes > distances.CACHE_BYTES
    _ = row_of_sites(2).distances
    assert large.distances is table
