import subprocess
import sys
from dataclasses import replace

import pytest

from engine import Rules, Settings
from engine.output import formatting, tables
from engine.output.answers import ANSWERS, answer_of
from engine.output.summary import answer_sentence, places_filled
from engine.results.scored_plan import ScoredPlan
from engine.results.solved_plan import solved_in
from engine.scenario.questions import QUESTIONS
from tests.towns import site, staffed, streets_of, town, with_settings

ROAD = town(streets_of([(0, 0), (1000, 0)]), [site(0, 0), site(1000, 0)])


def test_turning_people_away_with_room_to_spare_is_warned_of():
    assert "room for more servers: At 0, 0" in answer_of(staffed(ROAD, [3, 0])).cautions[0]
    assert answer_of(staffed(ROAD, [8, 0])).cautions == []


# 1,200 people in 12 hours live evenly along 1,000 m, with 600 places at one end.
HALL = town(streets_of([(0, 0), (1000, 0)]), [site(0, 0, places=600, cost=14_760_000)])


def hall(**rules):
    return staffed(with_settings(HALL, Settings(rules=Rules(**rules))), [8])


def test_the_answer_is_one_sentence_in_people_and_minutes():
    assert answer_of(staffed(ROAD, [5, 5])).sentence == (
        "Open 2 sites with 10 servers at an assumed cost of 350,000: all 1,200 people are served, "
        "and nine in ten walk under 8 minutes."
    )
    assert answer_of(hall(assignment="assigned")).sentence == (
        "Open 1 site with 8 servers at a partly assumed cost of 14.8 million: 600 of 1,200 people get a place, "
        "and nine in ten of them walk under 8 minutes."
    )
    assert answer_of(hall()).sentence.endswith("nine in ten of those who go to a site walk under 16 minutes.")


def test_a_bare_instance_has_no_hours_minutes_or_metres():
    assert answer_sentence(ScoredPlan(ROAD.geo.instance, staffed(ROAD, [5, 5]).plan)) == (
        "Open 2 sites with 10 servers at a cost of 350,000: all 100 people an hour are served, "
        "and nine in ten travel at most 450."
    )


def test_those_not_served_are_split_by_cause():
    assert answer_of(staffed(ROAD, [5, 5])).not_served is None
    assert answer_of(hall(assignment="assigned", max_trip=800)).not_served == (
        "600 people are not served: 240 out of reach and 360 with no place."
    )
    assert answer_of(hall()).not_served == "600 people are turned away at the door."


def test_nearly_everyone_never_reads_as_everyone():
    solved = staffed(with_settings(ROAD, Settings(rules=Rules(max_trip=999.9))), [8, 0])
    assert "1,199 of 1,200 people" in answer_of(solved).sentence
    assert answer_of(solved).not_served == "1 person is out of reach."
    assert formatting.percent(0.9999) == "> 99.9%"


def asked(**question):
    scenario = replace(ROAD, currency="$").ask(**question)
    plan = staffed(scenario, [5, 5]).plan.replace(algorithm="search")
    return answer_of(solved_in(scenario, scenario.named("Found", plan))).question


def test_places_are_counted_in_people():
    solved = hall(max_trip=400)
    assert places_filled(solved, 0) == "480 of 600 places filled"
    assert places_filled(staffed(ROAD, [5, 5])) is None


@pytest.mark.parametrize(
    ("weights", "rules", "expected"),
    [
        ((1, 1, 1, 0), {}, "Which sites best balance short trips, short queues and low cost?"),
        (
            (0, 0, 2, 0),
            {"min_served": 0.95, "max_trip": 1200},
            "What is the cheapest way to serve 95% of people within a walk of 20 minutes?",
        ),
        (
            (0, 0, 0, 1),
            {"max_open": 25, "budget": 1e6},
            "Which sites serve the most people, with at most 25 sites and a budget of $1,000,000?",
        ),
    ],
)
def test_the_question_in_words(weights, rules, expected):
    assert asked(weights=weights, **rules) == expected


def test_the_question_keeps_a_standard_of_everyone():
    assert asked(weights=(0, 0, 0, 1), min_served=1.0, max_trip=600, max_open=3) == (
        "Which sites serve everyone within a walk of 10 minutes, with at most 3 sites?"
    )


def test_one_figure_reads_the_same_wherever_it_stands():
    # 1,200.6 people come and 200.3 are out of reach, which rounded apart would give 1,001 and 1,000.
    road = town(ROAD.streets, [site(0, 0, places=2000)], 100.05)
    plan = staffed(with_settings(road, Settings(rules=Rules(max_trip=1000 * 1000.3 / 1200.6))), [8])
    assert "1,001 of 1,201 people get a place" in answer_of(plan).sentence
    assert places_filled(plan) == "1,001 of 2,000 places filled"
    assert answer_of(plan).sentence.endswith("under 13 minutes.")
    assert tables.access_metrics(plan)["Nine in ten trips within"] == "13 min (750 m)"


def test_a_cost_with_a_currency_needs_no_label():
    priced = ROAD.with_all_sites(cost=150_000).edit(service=ROAD.inputs.service.replace(server_cost=5000))
    assert "servers for $350,000:" in answer_of(staffed(replace(priced, currency="$"), [5, 5])).sentence


def test_a_plan_from_a_file_claims_no_search():
    scored = staffed(ROAD, [5, 5])
    assert (
        "Search" not in answer_of(solved_in(ROAD, ROAD.named("Read", scored.plan.replace(algorithm="search")))).method
    )


@pytest.mark.parametrize("people", [1200.5, 1201.5])
def test_half_a_person_never_overfills_the_places(people):
    plan = staffed(town(ROAD.streets, [site(0, 0, places=501)], people / 12), [8])
    assert ": 501 of " in answer_of(plan).sentence
    assert places_filled(plan) == "501 of 501 places filled"


def test_every_question_has_an_answer():
    assert set(ANSWERS) == set(QUESTIONS)


def test_a_bare_instance_is_summarised_without_the_geography_libraries():
    modules = "engine.output.summary, engine.output.shortfall"
    script = f"import sys, {modules}; print({{'pandas', 'shapely'}} & set(sys.modules))"
    assert (
        subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout == "set()\n"
    )
