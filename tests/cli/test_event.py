import json
from pathlib import Path

import pytest

from engine.analysis.event.settings import Surge
from engine.geo.demand import Demand
from engine.geo.hazards import Hazard
from engine.scenario.archive import scenario_bytes
from engine.scenario.load import open_input
from tests.towns import box, site, streets_of, town


def plan_file(servers, **settings):
    plan = {"format": "edgesite-plan", "version": 1, "servers": servers} | ({"settings": settings} if settings else {})
    Path("plan.json").write_text(json.dumps(plan), encoding="utf-8")


def read(name):
    return json.loads(Path(name).read_bytes())


@pytest.fixture
def shore(edgesite):
    """2 km with a person a metre, of which 1,500 m flood. The hall has 900 places."""
    sites = [site(2000, 0, "Hall", places=900), site(200, 0, "Hotel", refuge=True)]
    scenario = town(streets_of([(0, 0), (2000, 0)]), sites, hazards=(Hazard(name="Sea", area=box(-50, -50, 1500, 50)),))
    scenario = scenario.edit(demand=Demand(arrivals=500, hours=4, centres=()))
    scenario = scenario.with_event(surge=Surge(first=5, most=45))
    Path("shore.edgesite").write_bytes(scenario_bytes(scenario))


def test_a_bare_instance_is_simulated_for_the_hours_given(edgesite):
    plan_file([2, 0])
    done = edgesite("simulate example.json --plan plan.json --hours 50 --leave 10,120 --seed 3 --out event.json")
    event = read("event.json")
    assert (done.code, done.err) == (0, "")
    assert (event["format"], event["people"], event["admitted"]) == ("edgesite-event", 600, 600)
    assert [(each["name"], each["servers"]) for each in event["sites"]] == [("School", 2)]
    assert 270 < event["mean_wait_minutes"] < 330
    assert done.out.startswith("If nine in ten leave within 2 h, the mean wait is")
    assert "12 are taken" in edgesite("simulate example.json --plan plan.json").err


def test_the_plans_own_rules_hold(edgesite):
    plan_file([2, 0], rules={"max_trip": 80})
    edgesite("simulate example.json --plan plan.json --hours 50 --out event.json")
    assert (read("event.json")["admitted"], read("event.json")["out_of_reach"]) == (480, 120)


def test_a_scenario_brings_its_surge_and_keeps_its_places_whatever_the_hours(edgesite, shore):
    plan_file([8, 0])
    edgesite("simulate shore.edgesite --plan plan.json --out event.json")
    event = read("event.json")
    assert (event["people"], event["admitted"], event["conditions"]["surge"]) == (2000, 900, {"first": 5, "most": 45})
    done = edgesite("simulate shore.edgesite --plan plan.json --hours 2 --leave steady --out event.json")
    event = read("event.json")
    assert (event["people"], event["admitted"], event["conditions"]["surge"]) == (1000, 900, None)
    assert "is for 4 hours" in done.err


def test_a_staffing_for_a_deadline_is_a_plan_like_any_other(edgesite):
    plan_file([1, 0])
    line = "simulate example.json --hours 10 --leave 0,60 --out event.json"
    done = edgesite(f"{line} --plan plan.json --wait-under 60 --staffed staffed.json")
    staffing = read("event.json")["staffing"]
    assert read("staffed.json")["servers"] == [staffing["servers"], 0] != [1, 0]
    assert "Paper form" in done.out and "ID card" in done.out
    assert edgesite("evaluate example.json staffed.json").code == 0
    edgesite(f"{line} --plan staffed.json")
    assert read("event.json")["highest"]["p90_wait_minutes"] <= 60


def test_escape_counts_the_refuges_that_the_plan_opens(edgesite, shore):
    line = "escape shore.edgesite --speed 1 --start 5 --arrival 15 --out escape.json"
    assert edgesite(line).out.startswith("600 of 1,500 get out in time; at a slow pace, 300.\nOut means on")
    assert (read("escape.json")["people_in_hazard"], read("escape.json")["out_in_time"]) == pytest.approx(
        (1500, 600), abs=0.03
    )
    plan_file([2, 2])
    edgesite(f"{line} --plan plan.json")
    assert read("escape.json")["out_in_time"] == pytest.approx(1400, abs=0.03)


def test_escape_builds_or_chooses_refuges_and_counts_them_as_open(edgesite, shore):
    line = "escape shore.edgesite --speed 1 --start 5 --arrival 15 --out escape.json"
    assert edgesite(f"{line} --build 1").out.startswith("Build 1 refuge to save 900 people: all 1,500 people then")
    (built,) = read("escape.json")["built"]
    assert (built["people"], built["site"]) == (pytest.approx(900, abs=0.03), None)
    assert site(0, 0).lon <= built["lon"] <= site(600, 0).lon and built["lat"] == pytest.approx(47)
    edgesite(f"{line} --refuges 1 --places 300 --climb 2")
    found = read("escape.json")
    assert (found["out_in_time"], found["too_late"]) == pytest.approx((900, 600), abs=0.03)
    assert [(each["name"], each["site"]) for each in found["built"]] == [("Hotel", 1)] and found["refuges"][0]["open"]


def test_saved_refuges_are_reported_and_compared_by_name(edgesite, shore):
    line = "--speed 1 --start 5 --arrival 10"
    edgesite(f"escape shore.edgesite {line} --build 1 --save one.edgesite")
    answer = edgesite("escape one.edgesite --build 2 --save two.edgesite").out.splitlines()[0]
    assert edgesite("export two.edgesite --out two.html").code == 0
    assert answer.startswith("Build 2 refuges") and answer in Path("two.html").read_text(encoding="utf-8")
    assert edgesite("export two.edgesite --out change.html", "--against", "1 new refuge").code == 0
    assert "1 more refuge" in Path("change.html").read_text(encoding="utf-8")


def test_an_arrival_time_puts_those_too_late_in_the_summary(edgesite, shore):
    assert "too late" not in edgesite("solve shore.edgesite").out
    scenario = open_input("shore.edgesite")
    Path("timed.edgesite").write_bytes(scenario_bytes(scenario.with_event(start=5, arrival=15, surge=None)))
    plan_file([8, 0])
    assert "900 of the 1,500 in the hazard are too late" in edgesite("evaluate timed.edgesite plan.json").out


def test_suggested_sites_are_saved_as_candidates(edgesite, shore):
    plan_file([8, 0], rules={"max_trip": 200})
    assert "No junction outside the hazards" in edgesite("suggest shore.edgesite --plan plan.json").out
    assert "count: should be" in edgesite("suggest shore.edgesite --plan plan.json --count 0").err
    Path("dry.edgesite").write_bytes(scenario_bytes(open_input("shore.edgesite").edit(hazards=())))
    done = edgesite("suggest dry.edgesite --plan plan.json --save more.edgesite")
    assert "would serve 200 more" in done.out
    assert [each.name for each in open_input("more.edgesite").inputs.sites] == ["Hall", "Hotel", "New site on Street 0"]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("simulate example.json --speed 0", "speed: should be greater than 0"),
        ("simulate example.json --speed nan", "speed: should be a finite number"),
        ("simulate example.json --hours -1", "hours: should be greater than 0"),
        ("simulate example.json --hours 1e9", "number of people"),
        ("simulate example.json --runs 0", "runs: should be"),
        ("simulate example.json --leave 60,30", "leave: nine in ten cannot be gone by minute 30"),
        ("simulate example.json --leave -5,30", "leave: first: should be"),
        ("simulate example.json --leave soon", "leave: should be steady"),
        ("simulate example.json --wait-under -1", "--wait-under"),
        ("simulate example.json --registered-within 0", "greater than 0"),
        ("simulate example.json --wait-under 1 --registered-within 9", "two deadlines"),
        ("simulate example.json --staffed more.json", "needs a deadline"),
        ("simulate helsinki", "the plan has 2 entries"),
        ("escape example.json", "bare instance"),
        ("escape shore.edgesite --speed 0", "speed: should be greater than 0"),
        ("escape shore.edgesite --arrival -3", "arrival: should be"),
        ("escape shore.edgesite --build -1", "build: should be"),
        ("escape shore.edgesite --build 0", "at least one"),
        ("escape shore.edgesite --build 1 --places 0", "places: should be"),
        ("escape shore.edgesite --build 1 --climb -1", "climb: should be"),
        ("escape shore.edgesite --places 100", "--places needs refuges"),
    ],
)
def test_impossible_input_is_refused_by_name(edgesite, shore, line, cause):
    plan_file([2, 0])
    done = edgesite(f"{line} --plan plan.json --out result.json")
    assert (done.code, done.out) == (2, "")
    assert cause in done.err and len(done.err.splitlines()) == 1
    assert not Path("result.json").exists()
