"""Remedies: what they say, and that the plan behind each one serves as many as it says."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from engine import Rules, Settings, evaluate
from engine.analysis.causes import TOLERANCE, reach_of
from engine.geo.districts import District, Districts
from engine.geo.hazards import Hazard
from engine.model.assignment import rooms
from engine.model.outcome import find_outcome
from engine.output import shortfall
from engine.output.answers import answer_of, situation_in
from engine.output.assumption_list import assumptions
from engine.output.export.formats import export_bytes
from engine.output.tables import access_metrics
from engine.readers.site_files import read_sites
from engine.scenario import operations
from engine.scenario.load import FIRST_SAMPLE, sample
from engine.scenario.remedies import with_remedy
from tests.instances import random_instance, random_servers
from tests.output.test_cautions import STREET, road
from tests.output.test_exports import text_of
from tests.towns import box, grid_town, site, staffed, streets_of, town, with_settings, with_unstated

TOWN = grid_town()


def flooded():
    """1,200 people and 1,000 places, and a school with 300 more in the flood zone."""
    sites = [site(0, 0, "West", places=600), site(600, 0, "Hall", places=400), site(1000, 0, "School", places=300)]
    scenario = town(STREET, sites, hazards=[Hazard(name="Flood", area=box(900, -50, 1100, 50), rule="through")])
    wards = [District(name="Old town", area=box(-50, -50, 700, 50)), District(name="Quay", area=box(700, -50, 1e3, 50))]
    settings = Settings(weights=(0, 0, 0, 1), rules=Rules(assignment="assigned"))
    return with_settings(replace(scenario, districts=Districts(source="wards", members=wards)), settings)


def page_one(scenario, servers):
    page = text_of(export_bytes(".html", staffed(scenario, servers)).decode())
    return page.split(" Open sites ")[0]


def test_page_one_says_for_whom_the_plan_is_and_which_places_are_a_guess():
    rows = "name,lat,lon,capacity\n" + "".join(
        f"{each.name},{each.lat},{each.lon},{places}\n"
        for each, places in zip(flooded().inputs.sites, (600, "", 300), strict=True)
    )
    listed = flooded().load_sites(read_sites("halls.csv", rows.encode()).sites)
    assert "Shelters or relief centres for 1,200 people over 12 hours, on foot at 1 m/s." in page_one(listed, [2, 2, 0])
    assert "The places at Hall are a guess" in page_one(listed, [2, 2, 0])
    assert "guess" not in page_one(listed, [2, 0, 0]) + page_one(listed.with_all_sites(places=500), [2, 2, 0])


def test_only_a_share_that_nobody_stated_is_called_assumed():
    scenario = sample(FIRST_SAMPLE)
    assert "(an assumed 10% of residents)" in situation_in(scenario)
    assert "(20% of residents)" in situation_in(operations.with_demand(scenario, share=0.2))


def test_no_assumption_is_called_stated_or_explained_by_a_rule_that_did_not_apply():
    scenario = with_unstated(flooded(), "weights", "assignment")
    found = assumptions(staffed(scenario, [2, 2, 0]))
    assert found["Rules"] == "Streets assigned to sites with room, 1 site excluded (School)."
    assert found["Who goes where"].endswith("Assumed: the default where a site can fill up.")
    assert found["Queues"].endswith("Assumed: the default.")


def test_page_one_gives_the_cause_the_site_that_is_ruled_out_where_people_live_and_what_to_decide():
    page = page_one(flooded(), [2, 2, 0])
    expected = (
        "Places fall short by 200: the 2 sites that may open have 1,000 for 1,200 people.",
        "The hazard “Flood” rules out School, with 300 places.",
        "“Quay” (",
        "Make School safe to use as a refuge inside the hazard and add 1 server.",
        "That serves everyone. It costs 155,000 more, before any building work.",
        "Add 200 places at or next to Hall. That serves everyone.",
    )
    assert all(words in page for words in expected)


@pytest.mark.parametrize(
    ("scenario", "servers", "actions"),
    [
        (road(), [8, 0], []),
        (road(), [3, 0], ["Add 1 server."]),
        (road(200, 1000), [8, 8], ["Assign streets to sites with room."]),
        (road(200, 1000), [1, 0], ["Assign streets to sites with room, open East and add 4 servers."]),
        (road(max_trip=500), [2, 0], ["Open East and add 2 servers."]),
        (road(max_trip=300), [8, 8], ["Allow a walk of 9 minutes."]),
        (road(4000, 500, 300, assignment="assigned"), [8, 8], ["Allow up to 10 servers at West and add 2 servers."]),
        (
            road(200, 300, max_trip=300, assignment="assigned"),
            [8, 8],
            ["Add 700 places at or next to West and East and allow a walk of 9 minutes."],
        ),
    ],
)
def test_only_changes_that_help_are_proposed(scenario, servers, actions):
    assert [proposal.action for proposal in shortfall.proposals(staffed(scenario, servers))] == actions


def test_no_remedy_asks_for_more_than_a_town_could_do():
    far = town(streets_of([(0, 0), (2000, 0)], [(2000, 0), (23_000, 0)]), [site(0, 0, "Hall")]).ask(max_trip=900)
    (walk,) = shortfall.proposals(staffed(far, [8]))
    assert (walk.action, walk.remedy.ends) == ("Allow a walk of 30 minutes.", False)
    (places,) = shortfall.proposals(staffed(road(50, 100, assignment="assigned"), [8, 8]))
    assert (12 * places.remedy.max_served).tolist() == pytest.approx([150, 300])
    (servers,) = shortfall.proposals(staffed(road(arrivals=9000, assignment="assigned"), [8, 8]))
    assert servers.remedy.servers.tolist() == [24, 24]


@pytest.mark.parametrize("rules", [{}, {"assignment": "assigned"}])
@pytest.mark.parametrize("places", [None, 100])
def test_trip_bands_go_on_beyond_the_limit(places, rules):
    shares = access_metrics(staffed(replace(road(places, max_trip=230, **rules), bands=(200, 500, 970, 2000)), [8, 0]))
    assert list(shares.values())[:4] == ["20.0%", "50.0%", "97.0%", "100%"]


def test_a_remedy_says_which_limits_of_the_question_it_passes():
    (advice,) = shortfall.advice(staffed(road(max_trip=500, budget=200_000, max_open=1), [2, 0]))
    assert advice.endswith("It costs 160,000 more, which is over the budget, and opens more than the 1 site allowed.")


def test_a_town_that_is_too_large_gets_what_the_totals_show_and_no_unchecked_advice(monkeypatch):
    monkeypatch.setattr("engine.analysis.causes.MAX_PIECES_TIMES_SITES", 0)
    plan = staffed(road(201, 300, assignment="assigned"), [8, 8])
    assert shortfall.advice(plan) == [shortfall.TOO_LARGE]
    assert answer_of(plan).cautions[0].startswith("Places fall short by 699")
    lopsided = staffed(road(202, 1000, assignment="assigned"), [8, 0])
    assert answer_of(lopsided).cautions == ["The open sites are too far or too full for 998 people."]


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
        after = with_remedy(scenario, plan.outcome, proposal.remedy)
        scored = evaluate(after.geo.instance, proposal.remedy.servers.tolist(), after.settings)
        assert scored.feasible and scored.objectives.cost == proposal.remedy.cost
        assert scored.objectives.lost == pytest.approx(proposal.remedy.lost, abs=0.01)
        assert ("serves everyone" in proposal.result) == (scored.objectives.lost < 0.01)
