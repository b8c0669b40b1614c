import base64
import json

import numpy as np
import pytest
import shapely
import vl_convert

from engine.analysis.event.settings import Deadline, Surge
from engine.geo.demand import Demand
from engine.geo.ground import SafeGround
from engine.geo.hazards import Hazard
from engine.model.settings import Rules, Settings
from engine.output.answers import answer_of
from engine.output.event import charts, tables, words
from engine.output.maps.queue_layers import queues_map
from engine.output.maps.refuge_layers import safety_map
from engine.results.solved_plan import solved_in
from engine.scenario.archive import scenario_bytes, scenario_from_bytes
from engine.scenario.escape import evacuation_of
from engine.scenario.operations import asking_for_refuges
from tests.towns import box, grid_town, shown_with, site, staffed, streets_of, town, with_settings

SURGE = {"surge": Surge(first=5, most=60)}


def shore_road(arrivals):
    hazards = (Hazard(name="Sea", area=box(-50, -50, 1500, 50)),)
    return town(streets_of([(0, 0), (2000, 0)]), [site(2000, 0)], arrivals, hazards=hazards)


@pytest.fixture
def surging():
    scenario = grid_town(["Twin", "Twin"]).with_all_sites(places=1500).with_event(**SURGE)
    return scenario, staffed(scenario, [6, 3, 0, 0, 8, 0, 0, 0])


@pytest.mark.parametrize(
    ("minutes", "text"),
    [
        (0, "0 min"),
        (0.2, "12 s"),
        (0.999, "1 min"),
        (2.54, "2.5 min"),
        (9.97, "10 min"),
        (59.7, "1 h"),
        (170, "2 h 50 min"),
    ],
)
def test_durations(minutes, text):
    assert words.duration(minutes) == text


def test_a_plan_has_a_surge_wait_only_once_the_scenario_has_a_surge(surging):
    _, solved = surging
    wait = words.duration(solved.simulator().simulation.mean_wait_minutes)
    assert words.event_figures(solved) == {"Wait in the surge": wait}
    assert words.surge_sentence(solved).startswith(f"If nine in ten leave within 1 h, the mean wait is {wait}")
    steady = shown_with(solved, surge=None)
    assert (words.event_figures(steady), words.surge_sentence(steady)) == ({}, None)


def test_a_kept_plan_is_simulated_at_its_own_pace_unless_another_is_tried(surging):
    scenario, solved = surging
    slow = scenario.at_speed(0.5)
    kept = solved_in(scenario, slow.named("Slow", solved.plan))
    assert [kept.simulator(speed=speed).conditions.speed for speed in (None, 2)] == [0.5, 2]


@pytest.mark.parametrize(
    ("arrival", "sentence"),
    [
        (None, ""),
        (36, " All 1,000 in the hazard are out when it arrives at minute 36."),
        (
            15,
            " On these routes 700 of the 1,000 in the hazard are too late when it arrives at minute 15; "
            "by the quickest way out, 400 would be. 500 people who start on dry ground are too late, on routes that "
            "pass through it after minute 15.",
        ),
    ],
)
def test_the_headline_counts_those_too_late_once_an_arrival_is_stated(arrival, sentence):
    """The middle kilometre of a road floods, and the plan sends everyone out by its eastern end."""
    hazards = (Hazard(name="Sea", area=box(500, -50, 1500, 50), rule="through"),)
    ground = SafeGround(length=400.0)
    scenario = town(streets_of([(0, 0), (2000, 0)]), [site(2000, 0)], 2000 / 12, hazards=hazards, safe_ground=ground)
    scenario = scenario.with_event(arrival=arrival)
    solved = staffed(scenario, [8])
    assert answer_of(solved).headline == answer_of(solved).sentence + sentence
    assert words.event_figures(solved).get("Too late") == {None: None, 36: "0", 15: "1,200"}[arrival]


def test_a_crowd_too_large_to_simulate_leaves_the_plan_readable():
    scenario = grid_town().edit(demand=Demand(arrivals=1e8)).with_event(**SURGE)
    assert words.event_figures(staffed(scenario, [1] * 8)) == {"Wait in the surge": "too many to simulate"}


def test_the_event_is_saved_with_the_scenario():
    town = grid_town().with_event(**SURGE, deadline=Deadline(kind="wait", minutes=20), start=3, slow_speed=0.4)
    assert scenario_from_bytes(scenario_bytes(town)).event.model_dump_json() == town.event.model_dump_json()


def test_the_map_plays_the_run_that_the_chart_shows(surging):
    _, solved = surging
    event = solved.simulator()
    scene = json.loads(base64.b64decode(queues_map(solved, event).packed()))
    playback = scene["playback"]
    states = {state["name"]: np.array(state["people"]) for state in playback["states"]}
    assert (sum(states.values()) == 4800).all() and len(states["Inside"]) == len(playback["clock"])
    for series in ("Queueing", "Inside"):
        assert (sum(np.array(each[series.lower()]) for each in playback["sites"]) == states[series]).all()
    assert states["Queueing"][playback["opening"]] == states["Queueing"].max()
    (layer,) = (layer for layer in scene["layers"] if layer["name"] == playback["layer"])
    summaries = {each.site: each for each in event.simulation.sites}
    for played, marker, (pick, _) in zip(playback["sites"], layer["markers"], scene["listing"]["rows"], strict=True):
        assert (played["lat"], pick) == (marker["lat"], marker["pick"])
        assert played["inside"][-1] == summaries[pick].admitted
        assert (played["full_from"] is not None) == (summaries[pick].people >= 1500)


def test_the_chart_keeps_the_causes_of_not_being_served_apart():
    scenario = shore_road(100).with_all_sites(places=500)
    scenario = with_settings(scenario, Settings(rules=Rules(max_trip=1500)))
    nearest, assigned = (
        staffed(each, [8]).simulator().simulation for each in (scenario, scenario.ask(assignment="assigned"))
    )
    at_the_end = [
        {name: people[-1] for name, people in charts.people_by_state(each).items() if people[-1]}
        for each in (nearest, assigned)
    ]
    assert at_the_end[0] == {"Inside": 500, "Turned away": 400, "Out of reach": 300}
    assert at_the_end[1] == pytest.approx({"Inside": 500, "No place": 400, "Out of reach": 300}, abs=12)


@pytest.mark.slow
def test_every_chart_draws_and_tells_sites_of_one_name_apart(surging):
    event = surging[1].simulator()
    staffing = event.staffing(Deadline())
    drawn = {
        "Queueing": charts.timeline_chart(event.simulation),
        "Minutes from the warning": charts.departures_chart(event.conditions),
        "Twin (2)": charts.waits_chart(event.simulation),
    }
    for text, chart in drawn.items():
        assert text in vl_convert.vegalite_to_svg(chart.to_dict())
    assert tables.sites_table(event.simulation)["Turned away"].sum() == event.simulation.turned_away > 0
    totals = tables.staffing_table(staffing).iloc[0]
    assert (totals["Planned"], totals["Needed"], totals["Hour 1"]) == (17, staffing.servers, staffing.by_hour[0])


def test_a_faster_desk_shortens_the_wait_and_takes_fewer_servers(surging):
    rows = words.desk_rows(surging[1].simulator(), Deadline(), surging[1].units)
    assert [row["A person takes"] for row in rows.values()] == ["2 min", "4 min 22 s", "26 s"]
    planned, paper, card = (int(row["Servers needed"]) for row in rows.values())
    assert card < planned < paper


@pytest.mark.parametrize(
    ("arrival", "sentence", "late"),
    [
        (2, "0 of 301 get out in time; at a slow pace, 0.", "301"),
        (29.99, "300 of 301 get out in time; at a slow pace, 151.", "1"),
        (31, "All 301 get out in time; at a slow pace, 157.", "0"),
        (60, "All 301 get out in time, even at a slow pace.", "0"),
    ],
)
def test_those_in_time_and_too_late_are_whole_and_add_up(arrival, sentence, late):
    """300.6 people are up to 25 minutes from safety."""
    scenario = shore_road(100.2 / 3).with_event(start=5, arrival=arrival)
    escape = evacuation_of(scenario).escape
    assert (words.escape_sentence(escape), words.escape_figures(escape)["Too late"][0]) == (sentence, late)


def test_streets_change_colour_at_the_very_minute():
    """1,500 m of road flood, and there are 10 minutes at 1 m/s."""
    scenario = shore_road(100).with_event(start=5, arrival=15)
    scenario = asking_for_refuges(scenario, build=1, climb=10)  # so that none is built
    spec = safety_map(solved_in(scenario, scenario.question.solve(scenario)))
    (layer,) = (layer for layer in spec.layers if layer.base)

    def metres(lines):
        points = np.reshape(lines.steps, (-1, 2)).cumsum(axis=0) / lines.scale
        return round(shapely.LineString(scenario.streets.to_metres(points)).length)

    assert {key.text: metres(lines) for key, lines in zip(layer.keys, layer.lines[1:], strict=True)} == {
        "0 to 5 min to safety": 300,
        "5 to 10 min to safety": 300,
        "10 to 20 min: too late": 600,
        "Over 20 min: too late": 300,
    }


def test_where_many_are_not_served_the_figures_say_whom_they_count():
    scenario = shore_road(100).with_all_sites(places=600).with_event(**SURGE)
    event = (solved := staffed(scenario, [8])).simulator()
    assert words.sentence(event.simulation).endswith("for the 600 of 1,200 who get a place.")
    assert words.town_figures(event.simulation)["95% inside after"][1].startswith("of the 600 who get a place")
    staffing = event.staffing(Deadline(kind="wait", minutes=0.5))
    assert words.staffing_sentence(staffing, solved.units, 5000).startswith("1 of 1 site is too small")
