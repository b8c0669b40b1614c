"""The causes of people being left out, and that the plan behind each remedy serves as many as it says."""

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from engine import Rules, evaluate
from engine.analysis.causes import TOLERANCE, reach_of
from engine.geo.hazards import Hazard
from engine.model.assignment import rooms
from engine.model.outcome import find_outcome
from engine.output import shortfall
from engine.scenario.remedies import with_remedy
from tests.instances import random_instance, random_servers
from tests.towns import box, grid_town, site, staffed, streets_of, town

# 1,200 people in 12 hours live evenly along it.
STREET = streets_of([(0, 0), (1000, 0)])


TOWN = grid_town()


def road(west=None, east=None, arrivals=100.0, weights=(1, 1, 1, 1), **rules):
    scenario = town(STREET, [site(0, 0, "West", places=west), site(1000, 0, "East", places=east)], arrivals)
    return scenario.with_all_sites(max_servers=8).ask(**{"weights": weights, "assignment": "nearest", **rules})


@pytest.mark.parametrize(
    ("scenario", "servers", "expected"),
    [
        (road(200, 1000), [8, 8], {"nearest": 400}),
        (road(200, 1000), [8, 0], {"nearest": 400, "choice": 600}),
        (road(200, 1000, max_trip=480), [8, 8], {"too_far": 48, "places": 376}),
        (road(arrivals=9000), [8, 8], {"servers": 102_816}),
    ],
)
def test_everyone_left_out_has_one_cause(scenario, servers, expected):
    solved = staffed(scenario, servers)
    assert {cause: people for cause, people in vars(solved.diagnosis.causes).items() if people} == expected
    assert solved.people.not_served == sum(expected.values())


def test_a_plan_that_serves_everyone_has_nothing_to_diagnose():
    assert staffed(road(), [8, 0]).diagnosis is None


def test_no_remedy_asks_for_more_than_a_town_could_do():
    far = town(streets_of([(0, 0), (2000, 0)], [(2000, 0), (23_000, 0)]), [site(0, 0, "Hall")]).ask(max_trip=900)
    (walk,) = shortfall.proposals(staffed(far, [8]))
    assert (walk.action, walk.remedy.ends) == ("Allow a walk of 30 minutes.", False)
    (places,) = shortfall.proposals(staffed(road(50, 100, assignment="assigned"), [8, 8]))
    assert (12 * places.remedy.max_served).tolist() == pytest.approx([150, 300])
    (servers,) = shortfall.proposals(staffed(road(arrivals=9000, assignment="assigned"), [8, 8]))
    assert servers.remedy.servers.tolist() == [24, 24]


@pytest.mark.parametrize("max_trip", [None, 60, 300])
@pytest.mark.parametrize("seed", range(12))
def test_the_maximum_flow_serves_as_many_as_the_assignment_does(seed, max_trip):
    instance = random_instance(seed)
    servers = np.maximum(random_servers(seed, instance), np.arange(len(instance.site_node)) == 0)
    flow = reach_of(instance, tuple(range(len(servers))), max_trip).flow(rooms(instance, servers))
    lost = find_outcome(instance, servers, Rules(max_trip=max_trip, assignment="assigned")).objectives.lost
    assert flow.lost == pytest.approx(lost, abs=TOLERANCE * instance.demand.sum())


@settings(max_examples=30, deadline=None, phases=[Phase.reuse, Phase.generate])
@given(
    max_trip=st.none() | st.integers(250, 900),
    assignment=st.sampled_from(["nearest", "assigned"]),
    places=st.lists(st.none() | st.integers(50, 900), min_size=8, max_size=8),
    most=st.integers(2, 6),
    servers=st.lists(st.integers(0, 2), min_size=8, max_size=8),
)
def test_the_causes_add_up_and_every_remedy_serves_as_many_as_it_says(max_trip, assignment, places, most, servers):
    sites = [each.replace(places=room, max_servers=most) for each, room in zip(TOWN.inputs.sites, places, strict=True)]
    scenario = TOWN.edit(sites=sites, hazards=[Hazard(name="Flood", area=box(1000, 950, 1150, 1050))])
    scenario = scenario.ask(max_trip=max_trip, assignment=assignment, weights=(0, 0, 0, 1))
    plan = staffed(scenario, [*servers[:3], 0, *servers[4:]])
    town, causes = plan.people, plan.causes
    assert sum(vars(causes).values()) == town.not_served and causes.no_route + causes.too_far <= town.out_of_reach
    proposals = shortfall.proposals(plan)
    assert any(proposal.remedy.ends for proposal in proposals) == bool(town.not_served)
    for proposal in proposals:
        after = with_remedy(scenario, plan.whole_plan, plan.outcome, proposal.remedy)
        scored = evaluate(after.geo.instance, proposal.remedy.servers.tolist(), after.settings)
        assert scored.feasible and scored.objectives.cost == proposal.remedy.cost
        assert scored.objectives.lost == pytest.approx(proposal.remedy.lost, abs=0.01)
        assert ("serves everyone" in proposal.result) == (scored.objectives.lost < 0.01)
