"""What is said of the people whom a plan leaves out."""

from dataclasses import replace

import pytest

from engine import Rules, Settings
from engine.geo.districts import District, Districts
from engine.geo.hazards import Hazard
from engine.output import shortfall
from engine.output.answers import answer_of, situation_in
from engine.output.assumption_list import assumptions
from engine.output.export.formats import export_bytes
from engine.output.tables import access_metrics
from engine.readers.site_files import read_sites
from engine.results.solved_plan import solved_in
from engine.scenario import operations
from engine.scenario.load import FIRST_SAMPLE, sample
from tests.output.test_exports import text_of
from tests.results.test_diagnosis import STREET, road
from tests.towns import box, site, solved, staffed, town, with_settings, with_unstated


@pytest.mark.parametrize(
    ("scenario", "servers", "expected"),
    [
        (road(200, 1000, assignment="assigned"), [8, 8], []),
        (road(200, 1000), [8, 8], ["even when it is full, which leaves out 400 people"]),
        (road(200, 1000), [8, 0], ["could serve 600 people, but this plan does not have them", "leaves out 400"]),
        (road(200, 1000, max_trip=480), [8, 8], ["Places fall short within reach of 376 people", "48 people are more"]),
        (road(200, 300), [8, 8], ["Places fall short by 700: the 2 sites that may open have 500 for 1,200 people."]),
        (road(arrivals=9000), [8, 8], ["Servers fall short for 102,816 people"]),
        (road(4000, 500, arrivals=300, assignment="assigned"), [8, 8], ["Servers fall short for 508 people"]),
        (road(max_trip=300), [8, 0], ["480 people are more than 5 minutes from every site", "could serve 360"]),
    ],
)
def test_each_cause_is_named_with_its_people_and_no_other_is(scenario, servers, expected):
    cautions = answer_of(staffed(scenario, servers)).cautions
    assert len(cautions) == len(expected)
    assert all(words in caution for words, caution in zip(expected, cautions, strict=True))


@pytest.mark.parametrize(
    ("question", "reason"),
    [
        ({"budget": 160_000, "weights": (1, 1, 1, 10)}, "the budget of 160,000 is spent"),
        ({"max_open": 1, "max_trip": 600, "weights": (0, 0, 0, 1)}, "at most 1 site may open"),
        ({"min_served": 0.5, "max_trip": 600, "weights": (0, 0, 1, 0)}, "the standard asks for only 50%"),
        ({"weights": (0, 0, 100, 1)}, "under these weights they are not worth their cost"),
    ],
)
def test_people_left_out_by_choice_are_put_down_to_the_part_of_the_question_that_binds(question, reason):
    scenario = road(**question)
    plan = solved_in(scenario, solved(scenario, question["weights"]))
    assert reason in shortfall.why(plan)[0]
    assert (answer_of(plan).cautions == []) == ("min_served" in question)


def test_a_limit_on_the_sites_to_add_does_not_count_existing_ones():
    sites = [site(0, 0, "West", status="existing"), site(500, 0, "Middle"), site(1000, 0, "East")]
    scenario = town(STREET, sites, 100.0).ask(weights=(0, 0, 0, 1), max_trip=200, add=1)
    assert "at most 1 new site may open" in " ".join(shortfall.why(solved_in(scenario, solved(scenario, (0, 0, 0, 1)))))


def test_a_run_that_may_be_weak_does_not_say_that_people_are_not_worth_their_cost():
    named = solved(scenario := road(), (0, 0, 100, 1))
    weak = replace(named, plan=named.plan.replace(algorithm="ma"))
    assert "may find a better plan" in shortfall.why(solved_in(scenario, weak))[0]


def test_those_beyond_every_site_are_never_more_than_those_out_of_reach():
    plan = staffed(road(max_trip=305, assignment="assigned"), [8, 8])
    assert answer_of(plan).not_served == "468 people are out of reach."
    assert answer_of(plan).cautions[0].startswith("468 people are more than")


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


@pytest.mark.parametrize("rules", [{}, {"assignment": "assigned"}])
@pytest.mark.parametrize("places", [None, 100])
def test_trip_bands_go_on_beyond_the_limit(places, rules):
    shares = access_metrics(staffed(replace(road(places, max_trip=230, **rules), bands=(200, 500, 970, 2000)), [8, 0]))
    assert list(shares.values())[:4] == ["20.0%", "50.0%", "97.0%", "100%"]


def test_a_remedy_says_which_limits_of_the_question_it_passes():
    (advice,) = shortfall.advice(staffed(road(max_trip=500, budget=200_000, max_open=1), [2, 0]))
    assert advice.endswith("It costs 160,000 more, which is over the budget, and opens more than the 1 site allowed.")


def test_a_town_that_is_too_large_gets_what_the_totals_show_and_no_unchecked_advice(monkeypatch):
    monkeypatch.setattr("engine.analysis.causes.MAX_PAIRS", 0)
    plan = staffed(road(201, 300, assignment="assigned"), [8, 8])
    assert shortfall.advice(plan) == [shortfall.TOO_LARGE]
    assert answer_of(plan).cautions[0].startswith("Places fall short by 699")
    lopsided = staffed(road(202, 1000, assignment="assigned"), [8, 0])
    assert answer_of(lopsided).cautions == ["The open sites are too far or too full for 998 people."]


def test_a_city_that_keeps_only_the_distances_within_its_limit_is_offered_a_longer_trip(monkeypatch):
    expected = shortfall.advice(staffed(road(5000, max_trip=300), [8, 8]))
    monkeypatch.setattr("engine.model.distances.ALWAYS_WHOLE", 0)
    assert shortfall.advice(staffed(road(5001, max_trip=300), [8, 8])) == expected
    assert expected[0].startswith("Allow a walk of") and "That serves everyone." in expected[0]
