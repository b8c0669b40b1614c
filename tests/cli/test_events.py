"""Several events on the command line."""

import json
from pathlib import Path

import pytest

from engine import Scenario, evaluate, load
from tests.scenario.test_events import town


def read(name):
    return json.loads(Path(name).read_bytes())


@pytest.fixture
def both(edgesite):
    town().save("town.edgesite")
    assert edgesite("event town.edgesite Quake --people 300 --downtown 0 --suits Earthquake --weight 3").code == 0


def test_a_plan_gives_each_event_its_servers_and_is_scored_the_same_again(edgesite, both):
    assert edgesite("solve town.edgesite --open 2 --bound --out plan.json").code == 0
    plan = read("plan.json")
    flood, quake = plan["events"]
    assert (
        plan["servers"] == list(map(max, flood["servers"], quake["servers"])) and plan["lower_bound"] <= plan["score"]
    )
    assert plan["objectives"]["travel"] == pytest.approx(
        (flood["objectives"]["travel"] + 3 * quake["objectives"]["travel"]) / 4
    )
    edgesite("evaluate town.edgesite plan.json --out again.json")
    assert read("again.json")["score"] == pytest.approx(plan["score"])

    edgesite("export town.edgesite --event quake --out quake.json")
    assert load("quake.json").status[:2] == ("excluded", "excluded")
    assert evaluate(load("quake.json"), quake["servers"]).objectives.travel == pytest.approx(
        quake["objectives"]["travel"]
    )
    edgesite("simulate town.edgesite --plan plan.json --event Quake --out event.json")
    assert read("event.json")["people"] == 300


def test_work_on_one_event_says_which_it_took(edgesite, both):
    assert "“Flood” alone" in edgesite("simulate town.edgesite").err
    assert "“Flood” alone" in edgesite("export town.edgesite --out first.json").err
    assert "No event is named" in edgesite("solve town.edgesite --event Fire").err


def test_a_sweep_is_for_every_event(edgesite, both):
    assert edgesite("sweep town.edgesite --weights 5,1,1,1 --weights 1,1,5,5 --out plans.json").code == 0
    assert [len(plan["events"]) for plan in read("plans.json")] == [2, 2]


def test_an_event_is_replaced_from_the_defaults_or_removed(edgesite, both):
    edgesite("event town.edgesite quake --people 50 --lose West --lose 1 --max-trip 5min --out other.edgesite")
    event = Scenario.open("other.edgesite").data.events[1]
    assert (event.weight, event.site_use.column, len(event.site_use.lost), event.trip_minutes) == (1, "", 2, 5)
    edgesite("event town.edgesite Flood --remove")
    assert Scenario.open("town.edgesite").events == ["Quake"]
    assert edgesite("event town.edgesite Quake --remove").code == edgesite("event coquimbo Heat").code == 2
