import numpy as np
import pytest

from engine import Rules, Settings, evaluate
from engine.analysis import site_failure
from engine.analysis.causes import capacity_shortfall
from engine.analysis.sweep import sweep_standard, sweep_weights
from engine.model.outcome import find_outcome, metrics_of
from engine.research.generator import generate
from tests.instances import row_of_sites


def test_a_shortfall_counts_the_sites_that_may_open():
    instance = row_of_sites(3, 100, max_served=[10, None, None], status=["candidate", "candidate", "excluded"])
    short = capacity_shortfall(instance)
    assert (short.arrivals, short.capacity, short.by_servers) == pytest.approx((200, 100, 180))
    assert capacity_shortfall(row_of_sites(3)) is None


def test_a_harder_standard_never_costs_less_and_one_that_cannot_be_met_is_left_out():
    instance, settings = row_of_sites(9), Settings(rules=Rules(max_trip=100, max_open=1, excluded=[0, 1]))
    plans = sweep_standard(instance, settings, "min_served", [0.25, 0.5, 0.75, 1])
    assert [len(plan.open_sites) for plan in plans] == [1, 2, 3]
    plans = sweep_standard(instance, Settings(rules=Rules(min_served=1)), "max_trip", [40, 100, 400])
    assert [(plan.settings.rules.max_trip, len(plan.open_sites)) for plan in plans] == [(100, 4), (400, 1)]


def test_no_assigned_plan_of_a_sweep_beats_another_under_its_weights():
    instance, settings = generate(80, 10), Settings(rules=Rules(assignment="assigned", max_trip=600))
    plans = sweep_weights(instance, settings, [(1, 1, 1, 1), (8, 1, 1, 1), (1, 1, 4, 1)])
    assert len({plan.servers for plan in plans}) > 1
    for plan in plans:
        assert all(plan.score <= evaluate(instance, other.servers, plan.settings).score + 1e-12 for other in plans)


@pytest.mark.parametrize("assignment", ["nearest", "assigned"])
def test_the_loss_of_each_site_matches_scoring_the_plan_without_it(assignment, monkeypatch):
    monkeypatch.setattr(site_failure, "EXACT_UP_TO_STRETCHES", 0)
    instance, rules = generate(150, 12), Rules(max_trip=700, assignment=assignment)
    servers = np.array([3, 0, 2, 4, 0, 0, 3, 1, 0, 0, 2, 0])
    failures = site_failure.rank_failures(find_outcome(instance, servers, rules))
    assert len(failures) == 6
    for failure in failures:
        true = metrics_of(find_outcome(instance, servers * (np.arange(12) != failure.site), rules))
        assert failure.lost == pytest.approx(true.lost)
        assert failure.mean_trip == pytest.approx(true.mean_trip, rel=0.02 if assignment == "assigned" else 1e-9)
