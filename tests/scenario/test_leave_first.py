"""Leaving a hazard first: the instance, the routes, the exits, and what is said when it is off."""

import json

import networkx as nx
import numpy as np
import pytest
import shapely

from engine.analysis.event.settings import EscapeTiming, Surge
from engine.geo.hazards import Hazard
from engine.geo.linear_referencing import points_along
from engine.model.catchments import OUT_OF_REACH
from engine.output.answers import answer_of
from engine.output.export.formats import export_bytes
from engine.output.hazards import exit_records
from engine.output.maps.route_layers import route_in_words
from engine.results.routes import all_routes, route_from
from engine.scenario import data_files, operations, statements
from engine.scenario.archive import scenario_bytes, scenario_from_bytes
from engine.scenario.build import ways_of
from engine.scenario.escape import evacuation_under
from tests.terrain import raster_of
from tests.towns import at, box, grid, shown_with, site, staffed, streets_of, town

COAST = [(0, 0), (1000, 0)]
# Two roads lead inland from the ends of the coast road, and a long one joins them behind the zone.
WEST, EAST, INLAND = [(0, 0), (0, 200)], [(1000, 200), (1000, 0)], [(0, 200), (0, 700), (1000, 700), (1000, 200)]
ZONE = box(-100, -100, 1100, 100)


def coast(*lines, sites=None, mode="walk", oneway=(), rule="through"):
    """1,200 people, one to a metre of the streets in the zone, and a hall at the top of the east road."""
    streets = streets_of(*(lines or [COAST, WEST, EAST, INLAND]), oneway=oneway)
    scenario = town(
        streets, sites or [site(1000, 200, "Hall")], mode=mode, hazards=(Hazard(name="Zone", area=ZONE, rule=rule),)
    )
    return operations.with_demand(scenario, centres=(), people=1200, from_hazard=True)


def with_leave_first(scenario, leave_first=True):
    return statements.apply(scenario, statements.Statements(leave_first=leave_first), statements.Notes())


def too_late(solved, metres):
    timing = EscapeTiming(start=0, arrival=metres / 60, speed=1.0)
    return evacuation_under(solved.geo, solved.outcome, timing).escape.too_late


@pytest.mark.parametrize("road", [COAST, COAST[::-1]])
def test_the_trip_is_the_way_out_and_then_a_route_that_stays_outside(road):
    solved = staffed(coast(road, WEST, EAST, INLAND, rule="leave first"), [8])
    # Each half is 300 m from its exit on average. The east exit is 100 m from the hall, and the west one 2,100 m.
    assert solved.metrics.mean_trip == pytest.approx(300 + (100 + 2100) / 2, abs=0.1)
    assert solved.metrics.longest_trip == pytest.approx(600 + 2100, abs=0.1)
    assert too_late(solved, 450) == pytest.approx(300, abs=0.1)
    assert not answer_of(solved).cautions


def test_when_it_is_off_those_kept_in_the_hazard_are_counted_and_the_switch_is_named():
    solved = staffed(coast(), [8])
    assert solved.metrics.longest_trip == pytest.approx(1300, abs=0.1)
    # From x on the west half, the way east is 1,000 - 2x longer: over a minute up to x = 470.
    assert 12 * solved.hazards.delayed == pytest.approx(570, abs=0.1)
    assert too_late(solved, 450) == pytest.approx(750, abs=0.1)
    assert "keep 570 people in the hazard" in " ".join(answer_of(solved).cautions)
    assert "“Leave the hazard first” sends them out by the quickest way." in " ".join(answer_of(solved).cautions)


def test_people_from_outside_who_are_routed_through_a_hazard_count_as_kept_in_it():
    scenario = operations.with_demand(coast(), from_hazard=False, people=3400)
    solved = staffed(scenario, [8])
    # Also the dry 100 m of the west road, and the inland road as far as the two ways tie, 300 m along it.
    assert 12 * solved.hazards.delayed == pytest.approx(570 + 100 + 300, abs=0.1)
    assert too_late(solved, 450) == pytest.approx(750 + 100 + 300, abs=0.1)


def test_a_dead_end_strands_nobody():
    solved = staffed(coast(COAST, WEST, EAST, rule="leave first"), [8])
    assert solved.metrics.out_of_reach == 0
    assert route_from(solved, *at(200, 0)).trip == pytest.approx(1000, abs=0.1)
    assert len(exit_records(solved)) == 1


def test_those_with_time_to_reach_only_an_island_are_cut_off():
    scenario = coast(COAST, [(0, 0), (0, 700)], EAST, rule="leave first")
    scenario = statements.apply(scenario, statements.Statements(start=0.0, arrival=10.0), statements.Notes())
    solved = staffed(scenario, [8])
    assert 12 * solved.metrics.out_of_reach == pytest.approx(600, abs=0.1)
    assert "include 600 people in the hazard" in " ".join(answer_of(solved).cautions)
    route = route_from(solved, *at(200, 0))
    assert (route.site, route.trip) == (OUT_OF_REACH, pytest.approx(300, abs=0.1))
    assert "out of reach. The way out takes" in route_in_words(solved, route)
    assert exit_records(solved)["people"].tolist() == [600, 600]


@pytest.mark.parametrize("status", ["required", "candidate"])
def test_a_refuge_takes_those_for_whom_it_is_nearer_than_a_shelter(status):
    sites = [site(1000, 200), site(400, 0, "Tower", refuge=True, status=status)]
    solved = staffed(coast(sites=sites, rule="leave first"), [8, 8])
    # The west road's 100, and the coast as far as 800 m.
    assert 12 * solved.outcome.arrivals[1] == pytest.approx(900, abs=0.1)
    assert route_from(solved, *at(700, 0)).trip == pytest.approx(300, abs=0.1)


def test_drivers_leave_by_the_way_that_one_way_streets_allow():
    solved = staffed(coast(COAST[::-1], WEST, EAST, INLAND, mode="drive", oneway=[0], rule="leave first"), [8])
    exits = exit_records(solved)
    assert exits["people"].tolist() == [1100, 100]
    assert exits["width_m"].isna().all()


def test_a_street_splits_between_two_sites_where_its_ways_out_tie():
    solved = staffed(coast(sites=[site(0, 700), site(1000, 200)], rule="leave first"), [8, 8])
    assert solved.split_points.fraction[solved.split_points.lived_on] == pytest.approx([0.5], abs=1e-4)
    assert solved.outcome.catchments.borders().tolist()


@pytest.mark.parametrize("seed", range(4))
def test_trips_match_the_definition_on_hilly_towns_with_overlapping_hazards(seed):
    random = np.random.default_rng(seed)
    west, south = random.uniform(50, 350, 2)
    zone = Hazard(name="Zone", area=box(west, south, west + 620, south + 590))
    other = Hazard(name="Closed", area=box(west + 300, -50, 1130, south + 250), rule=["through", "closed"][seed % 2])
    scenario = town(grid(), [site(0, 1200), site(1200, 1130)], hazards=(zone, other))
    tilt = random.uniform(0.5, 2, 2)
    ground = raster_of(lambda x, y: 60 + 15 * np.sin(tilt[0] * x / 200) + 10 * np.cos(tilt[1] * y / 170 + x / 300))
    scenario = data_files.with_elevation(scenario, "ground.tif", ground, [])
    solved = staffed(scenario, [8, 8])
    network = ways_of(scenario.streets, scenario.inputs).network
    topology, graph = network.topology, network.graph
    in_zone = topology.leave_first & ~topology.link
    every, outside = nx.DiGraph(), nx.DiGraph()
    for edge, (u, v) in enumerate(zip(graph.u, graph.v, strict=True)):
        arcs = [(v, u, graph.length[edge]), (u, v, graph.reverse_length[edge])][: 1 if graph.oneway[edge] else 2]
        for backwards in (every,) if in_zone[edge] else (every, outside):
            backwards.add_weighted_edges_from(arcs)
    onward = nx.multi_source_dijkstra_path_length(outside, set(graph.sites))
    to_safety, paths = nx.multi_source_dijkstra(every, set(onward))
    for edge in np.flatnonzero(in_zone):
        share = random.uniform(0.05, 0.95)
        ends = (graph.u[edge], share * graph.reverse_length[edge]), (graph.v[edge], (1 - share) * graph.length[edge])
        out, node = min((to_safety[node] + along, node) for node, along in ends)
        fraction = topology.start[edge] + share * (topology.end - topology.start)[edge]
        point = points_along(scenario.streets, topology.street[[edge]], np.array([fraction]))[0]
        assert route_from(solved, *point).trip == pytest.approx(out + onward.get(paths[node][0], 0), abs=0.1)


def test_a_clicked_street_gives_its_route_in_the_order_of_travel():
    solved = staffed(coast(rule="leave first"), [8])
    route = route_from(solved, *at(200, 5), within=10)
    points, _ = route.legs.points(solved.geo.streets)
    assert np.array([points[0], points[-1]]) == pytest.approx(np.array([at(200, 0), at(1000, 200)]), abs=1e-6)
    assert shapely.LineString(solved.geo.streets.to_metres(points)).length == pytest.approx(2400, abs=0.5)
    assert route_in_words(solved, route) == "From Street 0: 40 min (2,400 m) to Hall"
    assert route_from(solved, *at(500, 300), within=10) is None


def test_an_exit_needs_the_width_of_its_busiest_minute():
    solved = staffed(coast(rule="leave first"), [8])
    # One person a metre, all walking at 1 m/s, pass at 60 a minute, which takes 1 / 1.3 m.
    at_once = exit_records(solved)
    assert at_once["name"].sort_values().tolist() == ["Street 1", "Street 2"]
    assert at_once["peak_per_minute"].tolist() == pytest.approx([60, 60], rel=0.001)
    assert at_once["width_m"].tolist() == [0.8, 0.8]
    surge = Surge(first=5, most=200)
    peak = 600 * np.exp(-0.5) / surge.sigma
    assert exit_records(shown_with(solved, surge=surge))["peak_per_minute"].tolist() == pytest.approx(
        [peak] * 2, abs=0.06
    )


def test_routes_and_exits_are_exported_and_the_choice_is_saved():
    scenario = scenario_from_bytes(scenario_bytes(coast(rule="leave first")))
    solved = staffed(scenario, [8])
    legs, _, people = all_routes(solved)
    assert 12 * people[legs.street == 3] == pytest.approx([600], abs=0.1)
    features = json.loads(export_bytes(".geojson", solved))["features"]
    exits = [each["properties"] for each in features if each["properties"]["layer"] == "exits"]
    assert [(each["people"], each["width_m"]) for each in exits] == [(600, 0.8)] * 2
    routes = [each for each in features if each["properties"]["layer"] == "routes"]
    last = [
        each for each in routes if np.allclose(each["geometry"]["coordinates"][-1], at(1000, 200), rtol=0, atol=1e-6)
    ]
    assert sum(each["properties"]["people"] for each in last) == pytest.approx(1200, abs=0.1)


def test_turning_it_on_and_off_leaves_the_scenario_as_it_was():
    scenario = coast()
    assert with_leave_first(scenario).inputs == coast(rule="leave first").inputs
    assert with_leave_first(with_leave_first(scenario), False).inputs == scenario.inputs
