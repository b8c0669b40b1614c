import itertools
import json
import math

import ciw
import numpy as np
import pytest

from engine.analysis.event.crowd import build_crowd, round_keeping_total, run_queue
from engine.analysis.event.settings import Conditions, Surge
from engine.analysis.event.simulation import MAX_STEPS, STATES, percentile, simulate
from engine.errors import InputError
from engine.model.outcome import find_outcome
from engine.model.settings import Rules
from tests.instances import build, random_edges, row_of_sites

AT_ONCE = Surge(first=0, most=0)


def at_the_door(demand, rate=30, **columns):
    """Everyone lives at the one site."""
    return build([(0, 0, 0, demand)], [0], service={"rate": rate}, **columns)


def run(instance, servers, rules=None, **conditions):
    outcome = find_outcome(instance, np.array(servers), rules)
    return simulate(outcome, Conditions(**{"hours": 1, "speed": 1} | conditions))


def test_a_queue_worked_on_paper():
    queue = run_queue(np.array([0.0, 0, 1, 1, 2, 20]), np.array([5.0, 3, 4, 1, 2, 1]), 2)
    assert queue.started.tolist() == [0, 0, 3, 5, 6, 20]
    assert queue.finished.tolist() == [5, 3, 7, 6, 8, 21]
    assert queue.waits.tolist() == [0, 0, 2, 4, 4, 0]
    assert queue.longest == 3


@pytest.mark.parametrize(("servers", "demand"), [(1, 18), (3, 72), (12, 300)])
def test_long_steady_arrivals_agree_with_the_m_m_c_formula(servers, demand):
    load, spare = demand / 30, servers * 30 - demand
    all_busy = load**servers / math.factorial(servers) / (1 - load / servers)
    queues = all_busy / (all_busy + sum(load**busy / math.factorial(busy) for busy in range(servers)))
    found = run(at_the_door(demand), [servers], hours=200_000 / demand, runs=5)
    assert found.mean_wait_minutes == pytest.approx(60 * queues / spare, rel=0.04)
    assert found.p90_wait_minutes == pytest.approx(60 * math.log(10 * queues) / spare, rel=0.04)


def in_ciw(arrived, service, servers):
    gaps = ciw.dists.Sequential([*np.diff(arrived, prepend=0).tolist(), math.inf])
    network = ciw.create_network(
        arrival_distributions=[gaps], service_distributions=[service], number_of_servers=[servers]
    )
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_customers(len(arrived), method="Finish")
    return sorted(simulation.get_all_records(), key=lambda record: record.id_number)


def test_every_wait_in_a_surge_is_that_of_ciw():
    outcome = find_outcome(build([(0, 1, 900, 600)], [0]), np.array([4]))
    (visitors,) = build_crowd(outcome, Conditions(hours=1, speed=1, surge=Surge(first=5, most=60))).draw(0)
    records = in_ciw(visitors.arrived, ciw.dists.Sequential(visitors.service.tolist()), 4)
    queue = visitors.queue(4)
    assert queue.waits == pytest.approx([record.waiting_time for record in records], abs=1e-6)
    assert queue.longest == max(record.queue_size_at_arrival for record in records) + 1 - 4


def test_a_surge_agrees_with_ciw_on_luck_of_its_own():
    random, means, tails = np.random.default_rng(1), [], []
    ciw.seed(1)
    for _ in range(15):
        left = 5 + 55 * np.sqrt(-np.log10(random.random(400)))
        arrived = np.sort(left + random.uniform(0, 900, 400) / 1.5 / 60)
        waits = [record.waiting_time for record in in_ciw(arrived, ciw.dists.Exponential(25 / 60), 4)]
        means.append(np.mean(waits))
        tails.append(np.quantile(waits, 0.9))
    found = run(build([(0, 1, 900, 400)], [0]), [4], speed=1.5, surge=Surge(first=5, most=60), runs=100)
    assert found.mean_wait_minutes == pytest.approx(np.mean(means), rel=0.06)
    assert found.p90_wait_minutes == pytest.approx(np.mean(tails), rel=0.06)


def test_a_crowd_that_comes_at_once_waits_as_on_paper():
    """Person k of n, at c desks of 2 minutes, waits for k - c others to finish, one every 2 / c minutes."""
    found = run(at_the_door(1000), [4], surge=AT_ONCE, runs=200)
    assert found.longest_queue == found.lowest.longest_queue == 996
    assert found.mean_wait_minutes == pytest.approx(996 * 997 / 2 * 0.5 / 1000, rel=0.01)
    assert found.p90_wait_minutes == pytest.approx(896 * 0.5, rel=0.01)
    assert found.inside_95_minute == pytest.approx(950 * 0.5, rel=0.01)
    assert found.lowest.mean_wait_minutes < found.mean_wait_minutes < found.highest.mean_wait_minutes


def test_the_first_to_arrive_get_the_places():
    """100 people along 6 km leave at minute 10 and walk 60 m a minute. The 40th lives 2,370 m away."""
    road = build([(0, 1, 6000, 50)], [0], service={"rate": 1e9}, max_served=[20])
    found = run(road, [1], hours=2, surge=Surge(first=10, most=10))
    assert (found.people, found.admitted, found.turned_away, found.sites[0].places) == (100, 40, 60, 40)
    assert found.full_minute == found.sites[0].full_minute == pytest.approx(10 + 39.5)
    assert found.inside_95_minute == pytest.approx(10 + 37.5)
    at_minute_70 = {state: getattr(found.timeline, state)[70] for state in STATES}
    assert at_minute_70 == dict.fromkeys(STATES, 0) | {"on_the_way": 40, "inside": 40, "turned_away": 20}


def test_places_come_back_whole_from_their_rate():
    for places, hours in itertools.product((29, 57, 115, 500), (0.7, 3, 7, 49)):
        assert run(at_the_door(1000, max_served=[places / hours]), [4], hours=hours, runs=1).admitted == places


def test_nobody_leaves_before_the_first_minute_and_nine_in_ten_by_the_second():
    quick = run(at_the_door(100_000, rate=1e6), [4], surge=Surge(first=15, most=75), runs=1).timeline
    assert quick.at_home[15] == 100_000 > quick.at_home[16]
    assert quick.at_home[75] == pytest.approx(10_000, rel=0.03)
    assert Surge(first=15, most=75).share_gone(np.array([15.0, 75])) == pytest.approx([0, 0.9])


@pytest.mark.parametrize("rules", [Rules(), Rules(max_trip=40), Rules(assignment="assigned", max_trip=90)])
@pytest.mark.parametrize("seed", range(6))
def test_people_are_conserved_at_every_minute(rules, seed):
    random = np.random.default_rng(seed)
    instance = build(random_edges(random, 40), [3, 11, 25, 38], nodes=40, max_served=[None, 4, 9.5, 0])
    outcome = find_outcome(instance, np.array([2, 1, seed % 2, 1]), rules)
    surge = Surge(first=3, most=40) if seed % 3 else None
    found = simulate(outcome, Conditions(hours=6, speed=0.1, surge=surge, seed=seed, runs=3))
    states = np.array([getattr(found.timeline, state) for state in STATES])
    assert found.people == round(6 * instance.demand.sum())
    assert (states.sum(axis=0) == found.people).all() and states.min() >= 0
    assert set(np.diff(found.timeline.minutes)) == {1}
    staying = found.out_of_reach + found.no_place
    assert states[:, -1].tolist() == [staying, 0, 0, 0, found.admitted, found.turned_away]
    assert found.out_of_reach == pytest.approx(6 * outcome.catchments.out_of_reach, abs=1)
    assert found.no_place == pytest.approx(6 * outcome.catchments.no_place, abs=1)
    assert [site.people for site in found.sites] == pytest.approx(6 * outcome.arrivals[outcome.servers > 0], abs=1)


def test_trips_are_those_of_the_plan():
    outcome = find_outcome(row_of_sites(5, 500), np.array([2, 0, 0, 3, 0]))
    crowd = build_crowd(outcome, Conditions(hours=1, speed=2))
    assert crowd.sent.tolist() == [750, 1250]
    assert np.concatenate(crowd.trips).sum() * 60 * 2 == pytest.approx(outcome.objectives.travel)


def test_assigned_streets_send_nobody_to_a_full_site():
    instance = row_of_sites(3, 30, max_served=[10, 10, 100])
    assert run(instance, [4, 4, 4], hours=10).turned_away == 250
    assigned = run(instance, [4, 4, 4], Rules(assignment="assigned"), hours=10)
    assert (assigned.admitted, assigned.turned_away) == (600, 0)


def test_one_seed_gives_one_result():
    first, again, other = (run(at_the_door(200), [4], seed=seed) for seed in (5, 5, 6))
    assert first == again
    assert first.mean_wait_minutes != other.mean_wait_minutes


@pytest.mark.parametrize(("demand", "servers"), [(0, 2), (0.2, 2), (50, 0)])
def test_an_event_with_nobody_at_any_site_has_figures(demand, servers):
    found = json.loads(run(at_the_door(demand), [servers]).to_json())
    assert (found["admitted"], found["mean_wait_minutes"], found["inside_95_minute"]) == (0, 0, None)
    assert found["people"] == found["out_of_reach"] == round(demand)


def test_an_endless_queue_has_a_short_timeline():
    found = run(at_the_door(100, rate=1e-9), [1])
    assert len(found.timeline.minutes) <= MAX_STEPS + 1
    assert found.timeline.inside[-1] == 100


def test_rounding_keeps_the_total():
    assert round_keeping_total(np.array([0.4, 0.4, 0.2, 5.0, 2.6])).tolist() == [1, 0, 0, 5, 3]
    assert [percentile(np.arange(1.0, count + 1), 90) for count in (1, 10, 11, 100)] == [1, 9, 10, 90]


def test_impossible_conditions_are_refused_by_name():
    with pytest.raises(InputError, match="speed: should be greater than 0"):
        Conditions(hours=1, speed=0)
    with pytest.raises(InputError, match="gone by minute 5, before the first leaves at minute 10"):
        Surge(first=10, most=5)
    with pytest.raises(InputError, match="number of people to simulate is 1,000,000,000"):
        run(at_the_door(1e9), [1])
