import heapq

import numpy as np
import pytest

from engine.analysis.event.crowd import build_crowd
from engine.analysis.event.settings import Conditions, Deadline, Surge
from engine.analysis.event.simulation import simulate
from engine.analysis.event.simulator import DESK_PRESETS, Simulator
from engine.analysis.event.staffing import check_deadline, staff_for_deadline
from engine.model.outcome import find_outcome
from engine.model.settings import Rules, Settings
from engine.model.zones import outcome_of
from engine.output.event.words import desk_rows
from engine.results.solved_plan import solved_in
from engine.results.stored_plans import planned_sample
from engine.results.units import BARE
from engine.solvers.solve import evaluate
from tests.instances import build, row_of_sites

SURGE = Conditions(hours=8, speed=1, surge=Surge(first=5, most=60), runs=5)


def staffed(instance, servers, deadline, conditions=SURGE, **rules):
    settings = Settings(rules=Rules(**rules))
    return staff_for_deadline(find_outcome(instance, np.array(servers), settings.rules), settings, conditions, deadline)


def simulated(instance, servers, **rules):
    return simulate(find_outcome(instance, np.array(servers), Rules(**rules)), SURGE)


def test_servers_worked_on_paper():
    """20,000 people at 2 minutes each are 40,000 minutes of work: 9.5 servers' worth in 70 hours."""
    instance = build([(0, 0, 0, 20_000)], [0], service={"rate": 30}, max_servers=[8])
    at_once = Conditions(hours=1, speed=1, surge=Surge(first=0, most=0), runs=3)
    found = staffed(instance, [2], Deadline(minutes=70 * 60), at_once)
    assert (found.servers, found.cost, found.late_anyway) == (10, 100_000 + 10 * 5000, 0)
    assert [(site.planned, site.needed, site.max_servers) for site in found.too_small] == [(2, 10, 8)]
    assert found.plan.servers == (8,)
    assert set(found.by_hour[:66]) == {10} and len(found.by_hour) <= 70


def test_the_servers_for_short_waits_are_enough_and_no_more():
    instance = row_of_sites(4, 40, max_servers=[60] * 4)
    found = staffed(instance, [1, 0, 4, 2], Deadline(kind="wait", minutes=15))
    servers = np.array(found.plan.servers)
    assert found.plan == evaluate(instance, servers.tolist())
    assert found.cost == found.plan.objectives.cost and not found.too_small
    assert all(site.highest.p90_wait_minutes <= 15 for site in simulated(instance, servers).sites)
    assert all(site.highest.p90_wait_minutes > 15 for site in simulated(instance, servers - (servers > 0)).sites)


@pytest.mark.parametrize("minutes", [70, 240])
def test_everyone_who_can_be_is_registered_in_time_and_one_server_fewer_would_not_do(minutes):
    instance = row_of_sites(3, 40, max_servers=[90] * 3)
    found = staffed(instance, [1, 1, 0], Deadline(minutes=minutes))
    crowd = build_crowd(find_outcome(instance, np.array(found.plan.servers)), SURGE)

    def late(servers, slot):
        runs = [list(crowd.draw(run))[slot] for run in range(5)]
        return sum((visitors.queue(servers).finished > minutes).sum() for visitors in runs)

    for slot, site in enumerate(found.sites):
        assert late(site.needed - 1, slot) > late(site.needed, slot) == late(1000, slot)
    assert found.late_anyway == pytest.approx((late(1000, 0) + late(1000, 1)) / 5)
    assert (found.late_anyway > 0) == (minutes == 70)


def test_working_only_the_hour_by_hour_servers_keeps_nobody_waiting_longer():
    instance = row_of_sites(2, 60, max_servers=[60] * 2)
    drawn_out = SURGE.replace(surge=Surge(first=5, most=150))
    (site,) = staffed(instance, [1, 0], Deadline(kind="wait", minutes=5), drawn_out).sites
    assert max(site.by_hour) == site.needed > site.by_hour[-1]
    crowd = build_crowd(find_outcome(instance, np.array([1, 0])), drawn_out)
    for run in range(5):
        (visitors,) = crowd.draw(run)
        queue, busy = visitors.queue(site.needed), []
        for started, finished in zip(queue.started, queue.finished, strict=True):
            while busy and busy[0] <= started:
                heapq.heappop(busy)
            heapq.heappush(busy, finished)
            assert len(busy) <= site.by_hour[int(started // 60)]


def test_a_site_that_nobody_comes_to_stays_open():
    instance = build([(0, 1, 100, 20), (2, 3, 100, 0)], [0, 2])
    assert staffed(instance, [1, 3], Deadline()).plan.servers[1] == 1


def test_under_assigned_streets_the_new_plan_meets_the_deadline_with_its_own_streets():
    instance = build([(0, 1, 100, 90), (1, 2, 900, 10)], [0, 2], max_servers=[60, 60])
    found = staffed(instance, [1, 4], Deadline(kind="wait", minutes=10), assignment="assigned")
    after = simulated(instance, found.plan.servers, assignment="assigned")
    assert after.admitted == found.admitted == 800
    assert after.sites[0].people > 700
    assert all(site.highest.p90_wait_minutes <= 10 for site in after.sites)
    assert found.sites[1].needed <= 4


@pytest.mark.parametrize("deadline", [Deadline(kind="wait", minutes=30), Deadline(minutes=240)])
def test_the_new_plan_meets_the_deadline_in_the_compact_zones_that_it_is_shown_with(deadline):
    scenario = planned_sample("evacuation").alone()
    plan = scenario.current.plan
    event = solved_in(scenario, scenario.named("Plan", plan)).simulator(leave="10,120", runs=3).enlarged()
    found = event.staffing(deadline)
    check = check_deadline(outcome_of(event.outcome.instance, found.plan), event.conditions, deadline)
    assert (check.missed, check.late_anyway) == ([], found.late_anyway)
    assert tuple(check.by_hour.sum(axis=0)) == found.by_hour


def test_under_assigned_streets_an_easy_deadline_takes_nobodys_place():
    instance = build([(0, 0, 0, 30), (0, 1, 100, 0), (1, 1, 0, 30)], [0, 1])
    found = staffed(instance, [4, 4], Deadline(minutes=100_000), assignment="assigned")
    assert found.plan.servers == (2, 2) and found.plan.objectives.lost == 0
    assert staffed(instance, [4, 4], Deadline(minutes=100_000)).plan.servers == (1, 1)


def test_a_slower_desk_does_not_meet_the_deadline_by_sending_people_nowhere():
    """At 10 minutes a person, the 4 servers that a site holds take a fraction of its 100 people an hour."""
    instance = build([(0, 0, 0, 100), (0, 1, 100, 0), (1, 1, 0, 100)], [0, 1], service={"rate": 60}, max_servers=[4, 4])
    settings, deadline = Settings(rules=Rules(assignment="assigned")), Deadline(kind="wait", minutes=30)
    event = Simulator(find_outcome(instance, np.array([4, 4]), settings.rules), settings, Conditions(hours=8, speed=1))
    found, enlarged = (each.with_desk(10).staffing(deadline) for each in (event, event.enlarged()))
    assert (found.admitted, len(found.too_small), found.plan.servers) == (1600, 2, (4, 4))
    assert (found.servers, found.by_hour) == (enlarged.servers, enlarged.by_hour)
    assert found.servers > 200 / 6


def test_the_evacuation_sample_is_too_small_for_paper_forms():
    scenario = planned_sample("evacuation").alone()
    plan, deadline = scenario.current.plan, Deadline(kind="wait", minutes=30)
    event = solved_in(scenario, scenario.named("Plan", plan)).simulator(leave="steady", runs=3)
    found = event.with_desk(DESK_PRESETS["Paper form"]).staffing(deadline)
    assert (found.admitted, len(found.too_small)) == (event.simulation.admitted, len(plan.open_sites))
    assert found.servers > found.admitted / event.conditions.hours * DESK_PRESETS["Paper form"] / 60
    assert desk_rows(event, deadline, BARE)["Paper form"]["Sites too small"] == str(len(plan.open_sites))
