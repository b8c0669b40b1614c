import numpy as np
import pytest

from engine.analysis.site_failure import rank_failures
from engine.model.metrics import metrics_of, share_within, trip_percentile
from engine.model.outcome import find_outcome
from engine.results.solved_plan import what_if
from tests.towns import grid_town, site, staffed, streets_of, town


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
        assert metrics == what_if(solved, 0, failure.site).metrics
        assert (failure.lost, failure.mean_trip) == pytest.approx((metrics.lost, metrics.mean_trip), abs=1e-8)
    assert sorted(failure.site for failure in failures) == [0, 1, 2, 4, 6]
    losses = [round(failure.lost, 6) for failure in failures]
    assert losses == sorted(losses, reverse=True)


def test_more_demand_meets_the_same_staffing():
    solved = staffed(town(streets_of([(0, 0), (900, 0)]), [site(0, 0)]), [4])
    assert solved.metrics.lost == 0
    assert what_if(solved, 0.5, None).metrics.lost == pytest.approx(150 - 0.9 * 4 * 30)
