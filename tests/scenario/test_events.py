"""One set of sites for several events, through the public classes."""

import json
import re
from dataclasses import replace

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pytest

from engine import InfeasibleError, InputError, Scenario, limits
from engine.analysis.event.settings import Surge
from engine.output.answers import situation_in
from engine.output.hazards import UNTIMED
from engine.results.solved_plan import solved_if
from engine.scenario.events import disaster_columns, what_if, with_event_each, with_event_put, with_suitable_sites
from engine.scenario.load import sample
from engine.scenario.scenario import new_scenario
from tests.towns import box, site, streets_of

ROAD = streets_of(*([(x, 0), (x + 500, 0)] for x in range(0, 3000, 500)))


def marked(x, name, flood, quake):
    return site(x, 0, name, attributes=[("Flood", flood), ("Earthquake", quake)])


def town():
    """A 3 km road. The middle site suits only floods, and its neighbour both; each end suits one disaster."""
    sites = [marked(0, "West", "1", ""), marked(1500, "Middle", "1", ""), marked(2000, "Hall", "1", "1")]
    data = new_scenario("Town", ROAD, "walk").load_sites([*sites, marked(3000, "East", "", "1")])
    return Scenario.from_data(data).replace(people=600, downtown=0, event="Flood", suits="flood")


def two_events():
    return town().event("Quake", people=300, downtown=0, suits="Earthquake")


def test_the_headline_and_the_figures_are_those_of_the_worst_event():
    solution = two_events().solve(max_trip=500, max_open=4)
    assert solution.figures["people"] == pytest.approx(300) and solution.figures["served"] == pytest.approx(150)
    assert re.search("worst .*“Quake”, 150 of 300", str(solution))


def test_a_standard_holds_in_every_event_or_the_event_is_named():
    with pytest.raises(InfeasibleError, match=r"Quake.*50%"):
        two_events().solve(weights=(0, 0, 1, 0), max_trip=500, min_served=0.6)


def test_a_limit_in_minutes_follows_each_events_pace_unless_it_has_its_own():
    scenario = town().event("Slow", copy="Flood", speed=0.5).event("Near", copy="Flood", max_trip=100)
    events = scenario.evaluate([8, 0, 0, 0], max_trip="10min").events
    assert [each.figures["served"] for each in events.values()] == pytest.approx([120, 60, 20])
    assert scenario.event("Flood", remove=True).event("Slow", remove=True).settings.rules.max_trip == 100


def test_a_hazard_belongs_to_its_event_and_all_who_are_too_late_are_in_the_headline():
    sea = gpd.GeoSeries([box(-50, -50, 1200, 50).shape], crs=4326)
    scenario = town().event("Tsunami", people=3000, downtown=0, hazards=sea, start=5, arrival=15)
    solution = scenario.solve()
    assert solution.escape(event="tsunami")["too_late"] == pytest.approx(600, abs=1)
    assert "Too late to get out: 600 in “Tsunami”" in str(solution)
    assert not solution.events["Tsunami"].sites["may_open"][0] and solution.events["Flood"].sites["may_open"][0]
    with pytest.warns(UserWarning, match="“Tsunami” alone"):
        assert solution.escape()["too_late"] == pytest.approx(600, abs=1)


def test_events_and_their_plans_are_saved_whole(tmp_path):
    scenario = two_events().event("Loss", copy="Flood", lose="Middle", weight=0.25)
    solution = scenario.solve()
    scenario.keep(solution, "Joint").save(tmp_path / "town.edgesite")
    opened = Scenario.open(tmp_path / "town.edgesite")
    assert opened.events == ["Flood", "Quake", "Loss"] and opened.plans["Joint"].plan == solution.plan
    assert opened.plans["Joint"].figures == solution.figures and opened.solve().plan.events == solution.plan.events
    assert solution.plan.events[2].servers[1] == 0


def test_the_papers_algorithms_plan_for_one_event_and_say_so():
    with pytest.warns(UserWarning, match="“Flood” alone"):
        assert not two_events().solve(algorithm="add").plan.events
    assert set(two_events().solve(algorithm="add", event="Quake").plan.open_sites) <= {2, 3}


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"people": 0}, "Nobody comes in “New”"),
        ({"suits": "Fire"}, "Fire"),
        ({"suits": "Flood=2"}, "No site has 2"),
        ({"suits": "Earthquake", "lose": ["Hall", "East"]}, "No site can open in “New”"),
        ({"lose": 9}, "no site 9"),
        ({"weight": 0}, "weight"),
        ({"copy": "Fire"}, "No event is named 'Fire'"),
        ({"places": 100}, "places is not one of the keywords"),
        ({"bridges_down": True}, "marked as a bridge"),
    ],
)
def test_an_event_that_cannot_be_planned_for_is_refused(keywords, cause):
    with pytest.raises(InputError, match=cause):
        town().event("New", **keywords)


def test_there_is_a_limit_to_the_events_and_the_last_one_stays():
    scenario = town()
    with pytest.raises(InputError, match="only event"):
        scenario.event("Flood", remove=True)
    with pytest.raises(InputError, match=f"events.*{limits.EVENTS}"):
        for number in range(limits.EVENTS):
            scenario = scenario.event(f"Copy {number}", copy="Flood")


def test_a_list_with_a_column_for_each_disaster_offers_those_as_events():
    data = town().replace(suits=None).data
    columns = disaster_columns(data)
    assert columns == ["Flood", "Earthquake"]
    data = with_event_each(data, columns, lambda each, number: with_suitable_sites(each, columns[number]))
    assert [event.usable.tolist() for event in data.instance.events] == [[1, 1, 1, 0], [0, 0, 1, 1]]
    assert not disaster_columns(data)


def test_a_what_if_is_tested_with_the_same_servers_and_can_then_be_planned_for():
    scenario = town().replace(people=2400, weights=(0, 0, 1, 0), min_served=0.95, assignment="assigned")
    cheapest = scenario.solve()
    busier = what_if(scenario.data, 0.25)
    tested = solved_if(cheapest.result, busier)
    assert tested.plan.servers == cheapest.plan.servers and tested.people.people == 3000
    assert tested.people.share_served < 0.9
    robust = Scenario.from_data(with_event_put(scenario.data, busier)).solve()
    assert all(each.figures["served"] >= 0.95 * each.figures["people"] - 1e-6 for each in robust.events.values())


def test_nobody_crosses_a_bridge_that_is_down():
    bridged = replace(ROAD, bridges=np.array([ROAD.offsets[2]]))
    data = new_scenario("Town", bridged, "walk").load_sites([site(0, 0), site(3000, 0)])
    scenario = Scenario.from_data(data).replace(people=600, downtown=0).event("Down", copy="Event 1", bridges_down=True)
    served = [each.figures["served"] for each in scenario.evaluate([8, 0]).events.values()]
    assert served[0] == pytest.approx(600) and 200 <= served[1] <= 300.01
    assert scenario.solve().plan.open_sites == (0, 1)


def test_exports_lead_with_the_whole_plan_and_hold_every_event(tmp_path):
    solution = two_events().evaluate({"Flood": [3, 0, 2, 0], "Quake": [0, 0, 1, 0]})
    for ending in ("csv", "xlsx", "gpkg", "geojson"):
        solution.export(tmp_path / f"plan.{ending}")
    table = pd.read_csv(tmp_path / "plan.csv")
    assert table["servers"].tolist() == [3, 0, 2, 0] and table["servers in Quake"].fillna(-1).tolist() == [-1, -1, 1, 0]
    assert openpyxl.load_workbook(tmp_path / "plan.xlsx").sheetnames[:4] == [
        "Sites",
        "Summary",
        "Events",
        "Event 1 Sites",
    ]
    people = gpd.read_file(tmp_path / "plan.gpkg", layer="segments").groupby("event")["people"].sum()
    assert people.to_dict() == pytest.approx({"Flood": 600, "Quake": 300})
    features = json.loads((tmp_path / "plan.geojson").read_bytes())["features"]
    assert sum(each["properties"]["layer"] == "sites" for each in features) == 4
    for ending in ("csv", "xlsx", "gpkg"):
        assert town().replace(sites=tmp_path / f"plan.{ending}").sites["name"].sort_values().tolist() == [
            "East",
            "Hall",
            "Middle",
            "West",
        ]
    solution.export(tmp_path / "quake.csv", event="Quake")
    assert pd.read_csv(tmp_path / "quake.csv")["servers"].tolist() == [0, 0, 1, 0]


def test_a_door_sheet_says_when_its_site_opens_and_when_it_must_not_be_used(tmp_path):
    two_events().evaluate({"Flood": [3, 0, 2, 0], "Quake": [0, 0, 1, 0]}).export(tmp_path / "r.html", site_sheets=True)
    notices = re.findall(r'<p class="uses">(.*?)</p>', (tmp_path / "r.html").read_text(encoding="utf-8"))
    assert sorted(re.sub("<.*?>", " ", notice).split() for notice in notices) == [
        ["Opens", "in", "Flood", "DO", "NOT", "USE", "in", "Quake"],
        *[["Opens", "in", "Flood", "and", "Quake"]] * 2,
    ]


def test_one_site_that_suits_both_events_beats_each_events_own_best():
    scenario = two_events()
    assert scenario.solve(max_open=1, event="Flood").plan.open_sites == (1,)
    solution = scenario.solve(max_open=1)
    assert solution.plan.open_sites == (2,) and [each.name for each in solution.plan.events] == ["Flood", "Quake"]
    assert [each.figures["served"] for each in solution.events.values()] == pytest.approx([600, 300])
    servers = [sum(each.servers) for each in solution.plan.events]
    assert solution.figures["cost"] == 150_000 + 5000 * np.mean(servers)
    assert solution.separately.loc["Flood"].tolist() == [1, 0]


def flooded():
    """The sea covers the west site, which the list marks for floods."""
    sea = gpd.GeoSeries([box(-50, -50, 1200, 50).shape], crs=4326)
    with pytest.warns(UserWarning, match="rules out 1 of the sites that your list marks under “Flood”"):
        return two_events().replace(event="Flood", hazards=sea)


def test_the_first_page_says_what_is_not_known_and_why_people_are_left_out(tmp_path):
    flooded().solve(max_trip=500).export(tmp_path / "plan.html")
    report = (tmp_path / "plan.html").read_text(encoding="utf-8")
    first_page = report.partition("Which site opens in which event")[0]
    assert UNTIMED in first_page and "your list marks" in first_page and "from every site that may open" in first_page
    assert report.count("none is mapped for this event") == 1


@pytest.mark.filterwarnings("ignore:The hazard rules out")
def test_an_escape_that_is_timed_or_not_needed_is_not_called_unknown():
    assert UNTIMED in str(flooded().solve())
    assert UNTIMED not in str(flooded().replace(event="Flood", arrival=60).solve())
    assert UNTIMED not in str(flooded().replace(event="Flood", leave_first=False, close_streets=True).solve())


def test_a_number_of_people_that_nobody_gave_is_called_assumed():
    assert "for an assumed 1,200 people" in situation_in(town().event("Blank").data.showing("Blank"))
    assert "for 600 people" in situation_in(town().data)


def test_the_headline_says_when_it_is_a_surge_that_makes_people_late():
    timed = flooded().data.showing("Flood").with_event(arrival=30, surge=Surge(first=5, most=90))
    assert "in a surge in which nine in ten set off by minute 90" in str(Scenario.from_data(timed).solve())


def test_more_people_are_a_larger_share_of_the_residents():
    city = sample("coquimbo")
    assert "12.5% of residents" in situation_in(with_event_put(city, what_if(city, rise=0.25)))


def test_a_count_of_the_late_that_rests_on_refuges_of_unknown_size_says_so():
    sea = gpd.GeoSeries([box(-50, -50, 1200, 50).shape], crs=4326)
    towers = town().event("Flood", suits="Flood", people=600, hazards=sea, refuges=True, arrival=20)
    assert "assumes room for everyone in 1 refuge" in str(towers.evaluate([8, 8, 0, 0]))
    assert "assumes room" not in str(towers.replace(places=500).evaluate([8, 8, 0, 0]))
