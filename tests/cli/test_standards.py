"""The three rules at the command line, and plans taken from a sweep's list."""

import csv
import json
import re
from pathlib import Path

import pytest

import engine
from engine.geo.demand import Demand
from engine.scenario.archive import scenario_bytes
from tests.towns import site, streets_of, town, with_settings


def read(name):
    return json.loads(Path(name).read_bytes())


def save_street(**rules):
    """1,000 people over 10 hours along 2 km, who walk at 0.5 m/s. A hall at one end has 300 places."""
    street = town(streets_of([(0, 0), (2000, 0)]), [site(0, 0, "Hall", places=300)])
    street = street.edit(demand=Demand(people=1000, hours=10))
    street = with_settings(street.at_speed(0.5), street.settings.replace(rules=rules))
    Path("street.edgesite").write_bytes(scenario_bytes(street))
    Path("given.json").write_text('{"format": "edgesite-plan", "version": 1, "servers": [3]}', encoding="utf-8")


def test_the_version_is_the_packages(edgesite):
    done = edgesite("--version")
    assert (done.code, done.out) == (0, f"edgesite {engine.__version__}\n")


@pytest.mark.parametrize(
    "command",
    ["solve street.edgesite", "evaluate street.edgesite given.json", "sweep street.edgesite --weights 1,1,1,1"],
)
@pytest.mark.parametrize("trip", ["1200", "1.2km", "40min"])
def test_each_command_takes_and_records_the_three_rules(edgesite, command, trip):
    save_street()
    assert edgesite(f"{command} --max-trip {trip} --assignment assigned --min-served 25% --out plan.json").code == 0
    plan = read("plan.json")[0] if "sweep" in command else read("plan.json")
    assert {"max_trip": 1200, "assignment": "assigned", "min_served": 0.25}.items() <= plan["settings"]["rules"].items()
    assert plan["feasible"]


@pytest.mark.parametrize(("assignment", "cause"), [("nearest", "300 turned away"), ("assigned", "300 with no place")])
def test_the_summary_reads_in_people_and_minutes(edgesite, assignment, cause):
    save_street()
    done = edgesite(f"evaluate street.edgesite given.json --max-trip 40min --assignment {assignment}")
    for words in ("300 of 1,000 people", "400 out of reach", cause, "300 of 300 places filled", "40 min (1,200 m)"):
        assert words in done.out


def test_a_saved_rule_holds_until_it_is_switched_off(edgesite):
    save_street(max_trip=100.0, assignment="assigned", min_served=0.01, required=[0])
    edgesite("solve street.edgesite --out plan.json")
    assert (read("plan.json")["settings"]["rules"]["max_trip"], read("plan.json")["settings"]["rules"]["required"]) == (
        100,
        [0],
    )
    for command in ("solve street.edgesite", "evaluate street.edgesite plan.json"):
        assert edgesite(f"{command} --max-trip off --assignment nearest --min-served off --out off.json").code == 0
        assert not {"max_trip", "assignment", "min_served"} & set(read("off.json")["settings"]["rules"])


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("solve street.edgesite --max-trip 10min", r"15% live within 10 minutes\. 25% would need 16\.7 minutes"),
        ("solve street.edgesite --max-trip 0.3km", r"within 0\.3 km\. 25% would need 0\.51? km"),
        ("sweep street.edgesite --weights 1,1,1,1 --max-trip 300", r"within 300 m\. 25% would need 50[01] m"),
        ("solve street.edgesite", r"within 10 minutes\."),
    ],
)
def test_an_unmet_standard_is_told_in_the_units_given(edgesite, line, words):
    save_street(max_trip=300.0)
    done = edgesite(f"{line} --min-served 25% --out plan.json")
    assert (done.code, Path("plan.json").exists()) == (2, False)
    assert re.search(words, done.err), done.err


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--max-trip 20min", "--max-trip: a bare instance has no units"),
        ("--max-trip near", "--max-trip takes"),
        ("--min-served 95", "0.95 or 95%"),
        ("--assignment best", "--assignment"),
    ],
)
def test_a_bad_rule_is_refused_by_its_flag(edgesite, flags, cause):
    done = edgesite(f"solve example.json {flags}")
    assert (done.code, done.out) == (2, "")
    assert cause in done.err


def test_a_plan_is_picked_from_what_sweep_writes(edgesite):
    def exported(flags):
        Path("plan.csv").unlink(missing_ok=True)
        done = edgesite(f"export example.json --plan plans.json {flags} --out plan.csv")
        rows = csv.DictReader(Path("plan.csv").read_text(encoding="utf-8-sig").splitlines())
        return [int(row["servers"]) for row in rows], done.err

    edgesite("sweep example.json --weights 50,1,1,1 --weights 1,1,9,1 --out plans.json")
    first, second = (plan["servers"] for plan in read("plans.json"))
    assert exported("--pick 2") == (second, "")
    assert exported("") == (
        first,
        "Warning: plans.json holds 2 plans, and the first is taken. --pick N takes another.\n",
    )
    assert "no plan 3; the file holds 2" in edgesite("evaluate example.json plans.json --pick 3").err
    assert "--plan" in edgesite("export example.json --pick 2 --out plan.csv").err
    assert (
        edgesite(
            "export example.json --plan plans.json --pick 2 --against plans.json --against-pick 1 --out both.html"
        ).code
        == 0
    )
    assert "plans 2" in Path("both.html").read_text(encoding="utf-8")
