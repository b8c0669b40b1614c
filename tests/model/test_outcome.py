"""What a staffing leads to, and its figures."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine.analysis.site_failure import rank_failures
from engine.model.instance import Instance
from engine.model.outcome import find_outcome, metrics_of, share_within, trip_percentile
from engine.results.solved_plan import solved_if
from engine.scenario.events import what_if
from tests.instances import build, random_instance, random_servers
from tests.towns import grid_town, site, staffed, streets_of, town

seeds = st.integers(0, 10**6)


def test_a_full_site_turns_the_rest_away():
    outcome = find_outcome(build([(0, 1, 100, 30)], [0]), np.array([1]))
    assert outcome.objectives.as_tuple() == pytest.approx((1500, 22.5 / 2.5, 105_000, 7.5))
    assert outcome.turns_away.all()
    assert not outcome.too_slow.any()


def test_places_limit_those_served():
    outcome = find_outcome(build([(0, 1, 100, 12)], [0], max_served=[5]), np.array([1]))
    assert outcome.objectives.as_tuple() == pytest.approx((600, 5 / 20, 105_000, 7))


def test_a_full_site_with_alpha_of_one_never_clears_its_queue():
    outcome = find_outcome(build([(0, 1, 100, 30)], [0], service={"alpha": 1}), np.array([1]))
    assert outcome.objectives.waiting == math.inf
    assert outcome.too_slow.all()


def test_people_who_are_cut_off_are_lost():
    outcome = find_outcome(build([(0, 1, 100, 2), (2, 3, 100, 5)], [0]), np.array([1]))
    assert outcome.objectives.lost == 5
    assert not outcome.turns_away.any()


@given(seeds)
def test_served_and_lost_add_up_to_demand(seed):
    instance = random_instance(seed)
    outcome = find_outcome(instance, random_servers(seed, instance))
    assert outcome.served.sum() + outcome.objectives.lost == pytest.approx(instance.demand.sum())
    assert (outcome.lost >= 0).all()


@given(seeds, st.integers(1, 15))
def test_splitting_an_edge_changes_no_objective(seed, sixteenths):
    instance = random_instance(seed, connected=True)
    data, share = instance.to_dict(), sixteenths / 16
    edges, edge, middle = data["edges"], seed % len(instance.u), len(instance.x)
    for axis in data["nodes"].values():
        axis.append(0)
    for column in edges.values():
        column.append(column[edge])
    edges["v"][edge] = edges["u"][-1] = middle
    for name in ("length", "demand"):
        edges[name][edge] *= share
        edges[name][-1] *= 1 - share
    servers = random_servers(seed, instance)
    before, after = (find_outcome(each, servers).objectives.as_tuple() for each in (instance, Instance.from_dict(data)))
    assert after == pytest.approx(before, rel=1e-9, abs=1e-9)


def test_trip_figures_are_exact_along_an_edge_and_leave_out_the_cut_off():
    solved = staffed(town(streets_of([(0, 0), (900, 0)], [(0, 50), (100, 50)]), [site(0, 0)]), [8])
    catchments = solved.outcome.catchments
    assert (solved.metrics.mean_trip, solved.metrics.longest_trip) == pytest.approx((450, 900))
    assert [share_within(catchments, distance) for distance in (0, 250, 5000)] == pytest.approx([0, 0.25, 0.9])
    assert trip_percentile(catchments, 0.9) == pytest.approx(810)
    assert solved.metrics.lost_share == pytest.approx(0.1)


def test_each_loss_equals_scoring_the_plan_without_that_site():
    solved = staffed(grid_town(), [3, 6, 4, 0, 2, 0, 5, 0])
    failures = rank_failures(solved.outcome)
    for failure in failures:
        servers = np.where(np.arange(8) == failure.site, 0, solved.outcome.servers)
        metrics = metrics_of(find_outcome(solved.geo.instance, servers))
        assert metrics == solved_if(solved, what_if(solved.scenario, 0, failure.site)).metrics
        assert (failure.lost, failure.mean_trip) == pytest.approx((metrics.lost, metrics.mean_trip), abs=1e-8)
    assert sorted(failure.site for failure in failures) == [0, 1, 2, 4, 6]
    losses = [round(failure.lost, 6) for failure in failures]
    assert losses == sorted(losses, reverse=True)


def test_more_demand_meets_the_same_staffing():
    solved = staffed(town(streets_of([(0, 0), (900, 0)]), [site(0, 0)]), [4])
    assert solved.metrics.lost == 0
    assert solved_if(solved, what_if(solved.scenario, 0.5, None)).metrics.lost == pytest.approx(150 - 0.9 * 4 * 30)
