from dataclasses import replace

import pytest

from engine import Rules, Settings
from engine.output import comparison, formatting, tables
from engine.output.answers import answer_of
from engine.output.summary import answer_sentence, places_filled
from engine.results.scored_plan import ScoredPlan
from engine.results.solved_plan import solved_in
from engine.results.units import Units
from tests.towns import site, staffed, streets_of, town, with_settings

ROAD = town(streets_of([(0, 0), (1000, 0)]), [site(0, 0), site(1000, 0)])


@pytest.mark.parametrize(
    ("before", "after", "expected"),
    [
        (
            [8, 0],
            [6, 6],
            "B opens 1 more site with 4 more servers, and costs 170,000 more. "
            "The mean walk falls from 8.3 min (500 m) to 4.2 min (250 m).",
        ),
        (
            [8, 0],
            [0, 8],
            "B opens as many sites, 1 of them different, with as many servers, and costs the same. "
            "Trips, queues and the number served stay about the same.",
        ),
        ([8, 0], [8, 0], "Both plans open the same sites with the same servers."),
        (
            [8, 0],
            [6, 0],
            "B opens the same sites with 2 fewer servers, and costs 10,000 less. "
            "The time at a site rises from 2.0 min to 2.1 min.",
        ),
        (
            [8, 0],
            [3, 0],
            "B opens the same sites with 5 fewer servers, and costs 25,000 less. "
            "228 fewer people are served and the time at a site rises from 2.0 min to 7.4 min.",
        ),
    ],
)
def test_the_sentence(before, after, expected):
    assert comparison.sentence(staffed(ROAD, before), staffed(ROAD, after)) == expected


def test_the_table_of_changes_is_in_real_units():
    table = comparison.changes_table(staffed(ROAD, [8, 0]), staffed(ROAD, [5, 5])).set_index("Measure")
    assert table.loc["Mean trip"].tolist() == ["8.3 min (500 m)", "4.2 min (250 m)", "−4.1 min (−250 m)"]


def test_a_gap_is_never_rounded_down():
    plan = staffed(ROAD, [8, 0]).plan
    assert (
        formatting.quality(plan.replace(lower_bound=plan.score * (1 - 0.0171)))
        == "At most 1.8% from the best possible."
    )
    assert formatting.quality(plan.replace(lower_bound=plan.score)) == "Proven to be the best possible."
    assert "No lower bound" in formatting.quality(plan.replace(settings=plan.settings.replace(p=2)))


def test_turning_people_away_with_room_to_spare_is_warned_of():
    assert "room for more servers: At 0, 0" in answer_of(staffed(ROAD, [3, 0])).cautions[0]
    assert answer_of(staffed(ROAD, [8, 0])).cautions == []


@pytest.mark.parametrize(("metres", "kinds"), [(2, ["unchanged"]), (500, ["closed", "opened"])])
def test_a_site_whose_position_is_corrected_is_the_same_site(metres, kinds):
    moved = ROAD.edit(sites=(site(1000, 0), site(metres, 0, ROAD.inputs.sites[0].name)))
    assert [each.kind for each in comparison.site_changes(staffed(ROAD, [8, 0]), staffed(moved, [0, 8]))] == kinds


def test_a_made_up_name_is_never_one_that_is_taken():
    assert [formatting.next_name("Hazard", taken) for taken in ([], ["Hazard 2"])] == ["Hazard 1", "Hazard 3"]


def test_a_useless_bound_is_not_given_as_a_gap():
    plan = staffed(ROAD, [8, 0]).plan.replace(lower_bound=0)
    assert formatting.quality(plan) == "How near it is to the best possible could not be proven."


# 1,200 people in 12 hours live evenly along 1,000 m, with 600 places at one end.
HALL = town(streets_of([(0, 0), (1000, 0)]), [site(0, 0, places=600, cost=14_760_000)])


def hall(**rules):
    return staffed(with_settings(HALL, Settings(rules=Rules(**rules))), [8])


def test_the_answer_is_one_sentence_in_people_and_minutes():
    assert answer_of(staffed(ROAD, [5, 5])).sentence == (
        "Open 2 sites with 10 servers at a cost of 350,000: all 1,200 people are served, "
        "and nine in ten walk under 8 minutes."
    )
    assert answer_of(hall(assignment="assigned")).sentence == (
        "Open 1 site with 8 servers at a cost of 14.8 million: 600 of 1,200 people get a place, "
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


def test_trips_and_money():
    units = Units(4, 0.5, "CLP", "walk")
    assert (units.trip(630), units.trip_words(601)) == ("21 min (630 m)", "20.1 minutes")
    assert [units.round_money(amount) for amount in (999_999, 14_840_000, 999_900_000)] == [
        "999,999 CLP",
        "14.8 million CLP",
        "1 billion CLP",
    ]


def test_a_change_is_the_difference_of_the_figures_shown():
    for servers in range(4, 8):
        table = comparison.changes_table(staffed(ROAD, [servers, 0]), staffed(ROAD, [8, 0])).set_index("Measure")
        a, b, change = (text.removesuffix(" min").replace("−", "-") for text in table.loc["Time at a site"])
        assert float(a) + float(change.replace("none", "0")) == pytest.approx(float(b))


def test_one_more_site_is_named():
    assert comparison.sites_swapped(staffed(ROAD, [8, 0]), staffed(ROAD, [5, 5])) == "It opens At 1000, 0."
    assert comparison.sites_swapped(staffed(ROAD, [8, 0]), staffed(ROAD, [0, 8])) == (
        "It opens At 1000, 0, and closes At 0, 0."
    )


def test_one_figure_reads_the_same_wherever_it_stands():
    # 1,200.6 people come and 200.3 are out of reach, which rounded apart would give 1,001 and 1,000.
    road = town(ROAD.streets, [site(0, 0, places=2000)], 100.05)
    plan = staffed(with_settings(road, Settings(rules=Rules(max_trip=1000 * 1000.3 / 1200.6))), [8])
    assert "1,001 of 1,201 people get a place" in answer_of(plan).sentence
    assert places_filled(plan) == "1,001 of 2,000 places filled"
    assert answer_of(plan).sentence.endswith("under 13 minutes.")
    assert tables.access_metrics(plan)["Nine in ten trips within"] == "13 min (750 m)"


def test_a_shorter_walk_that_comes_of_leaving_people_out_says_so():
    near = staffed(with_settings(ROAD, Settings(rules=Rules(max_trip=400))), [8, 0])
    assert "the mean walk (not counting those left out) falls" in comparison.sentence(staffed(ROAD, [8, 0]), near)


def test_a_cost_with_a_currency_needs_no_label():
    assert "servers for $350,000:" in answer_of(staffed(replace(ROAD, currency="$"), [5, 5])).sentence


def test_a_plan_from_a_file_claims_no_search():
    scored = staffed(ROAD, [5, 5])
    assert (
        "Search"
        not in answer_of(
            solved_in(scored.source, scored.source.named("Read", scored.plan.replace(algorithm="search")))
        ).method
    )


@pytest.mark.parametrize("people", [1200.5, 1201.5])
def test_half_a_person_never_overfills_the_places(people):
    plan = staffed(town(ROAD.streets, [site(0, 0, places=501)], people / 12), [8])
    assert ": 501 of " in answer_of(plan).sentence
    assert places_filled(plan) == "501 of 501 places filled"


def test_a_table_lines_up_wide_letters_and_takes_no_name_for_markup():
    rows = [["高知", "1"], ["[b]x", "20"]]
    assert formatting.table(["Site", "No."], rows, left="Site") == ["Site  No.", "高知    1", "[b]x   20"]
