import pytest

from engine.output import formatting
from engine.phrases import town_name
from engine.results.units import Units
from tests.towns import site, staffed, streets_of, town

ROAD = town(streets_of([(0, 0), (1000, 0)]), [site(0, 0), site(1000, 0)])


def test_a_gap_is_never_rounded_down():
    plan = staffed(ROAD, [8, 0]).plan
    assert (
        formatting.quality(plan.replace(lower_bound=plan.score * (1 - 0.0171)))
        == "At most 1.8% from the best possible."
    )
    assert formatting.quality(plan.replace(lower_bound=plan.score)) == "Proven to be the best possible."
    assert "No lower bound" in formatting.quality(plan.replace(settings=plan.settings.replace(p=2)))


def test_a_made_up_name_is_never_one_that_is_taken():
    assert [formatting.next_name("Hazard", taken) for taken in ([], ["Hazard 2"])] == ["Hazard 1", "Hazard 3"]


def test_a_useless_bound_is_not_given_as_a_gap():
    plan = staffed(ROAD, [8, 0]).plan.replace(lower_bound=0)
    assert formatting.quality(plan) == "How near it is to the best possible could not be proven."


def test_trips_and_money():
    units = Units(4, 0.5, "CLP", "walk")
    assert (units.trip(630), units.trip_words(601)) == ("21 min (630 m)", "20.1 minutes")
    assert [units.round_money(amount) for amount in (999_999, 14_840_000, 999_900_000)] == [
        "999,999 CLP",
        "14.8 million CLP",
        "1 billion CLP",
    ]


def test_a_table_lines_up_wide_letters_and_takes_no_name_for_markup():
    rows = [["高知", "1"], ["[b]x", "20"]]
    assert formatting.table(["Site", "No."], rows, left="Site") == ["Site  No.", "高知    1", "[b]x   20"]


@pytest.mark.parametrize(
    ("file", "name"),
    [
        ("proxy_streets", "My town"),
        ("new_york_roads_2024", "New york"),
        ("Saint-Denis", "Saint-Denis"),
        ("高知", "高知"),
    ],
)
def test_a_town_is_named_without_the_words_for_what_its_file_holds(file, name):
    assert town_name(file, "my town") == name
