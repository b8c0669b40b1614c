import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from engine.model.outcome import find_outcome
from engine.model.settings import Rules
from engine.model.shortest_paths import NONE, RouteFinder
from engine.scenario.build import plan_routes, schematic_instance
from tests.instances import random_instance, random_servers, with_slopes

seeds = st.integers(0, 10**6)


@given(seeds)
@settings(max_examples=25)
def test_routes_are_shortest_and_sums_along_them_match_walking_each(seed):
    instance, random = with_slopes(seed, random_instance(seed, 2, 60)), np.random.default_rng(seed)
    finder, table = RouteFinder(instance.graph), instance.distances
    finder.tree(instance.site_node[1], limit=20)
    tree = finder.tree(instance.site_node[0])
    assert np.array_equal(tree.distances(np.arange(60)), table.row(0)[table.position])
    people, marked = random.random(len(tree.node)), random.random(len(instance.u)) < 0.2
    passing = np.zeros(len(people))
    for row in range(len(people)):
        path = tree.path(row)
        edge, forward = tree.edge[path], tree.forward[path]
        assert np.array_equal(np.where(forward, instance.u[edge], instance.v[edge]), tree.node[path])
        assert np.array_equal(np.where(forward, instance.v[edge], instance.u[edge]), tree.node[tree.parent[path]])
        assert forward[instance.oneway[edge]].all()
        assert np.where(forward, instance.length[edge], instance.reverse_length[edge]).sum() == tree.distance[row]
        assert tree.after_last(marked)[row] == [NONE, *tree.parent[path[marked[edge]]]][-1]
        passing[[*path, 0]] += people[row]
    assert tree.passing(people) == pytest.approx(passing)


@given(seeds, st.sampled_from(["nearest", "assigned"]))
@settings(max_examples=20)
def test_everyone_sent_to_a_site_arrives_by_its_routes(seed, assignment):
    instance = with_slopes(seed, random_instance(seed, 4, 40))
    rules = Rules(assignment=assignment, max_trip=instance.longest_trip / 3 or None)
    outcome = find_outcome(instance, random_servers(seed, instance), rules)
    routes = plan_routes(schematic_instance(instance), outcome)
    for site in np.flatnonzero(outcome.servers):
        assert routes.to_site(site).passing[0] == pytest.approx(outcome.catchments.arrivals[site])
