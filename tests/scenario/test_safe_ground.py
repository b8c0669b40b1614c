"""Nobody is called safe who is not: safe ground, bridges, places in refuges, the surge, and what is unknown."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from scipy.optimize import linprog

from engine.analysis.event.settings import Surge
from engine.geo.areas import Area
from engine.geo.demand import Population
from engine.geo.ground import ISLAND, REJECTED
from engine.geo.hazards import DepthRaster, Hazard
from engine.geo.population import Located
from engine.output.answers import answer_of
from engine.output.event import words
from engine.results.new_sites import suggest_sites, with_suggestions
from engine.results.solved_plan import solved_in
from engine.scenario import data_files, operations
from engine.scenario.archive import scenario_bytes, scenario_from_bytes
from engine.scenario.build import plan_routes
from engine.scenario.escape import evacuation_of
from engine.scenario.operations import asking_for_refuges
from tests.coasts import STEP, Coast, stating
from tests.layer_files import frame, saved
from tests.terrain import raster_of
from tests.towns import at, box, living_evenly, site, staffed, streets_of, town

# The sea is at x = 0, and the hazard ends at x = 2,000.
SHORE = streets_of([(0, 0), (2000, 0)], [(2000, 0), (2100, 0)])
ZONE = box(-50, -200, 2000, 200)
SCHOOL = site(2100, 0, "School")


def shore(area=ZONE, streets=SHORE, sites=(SCHOOL,), hazard=None, **keywords):
    """One person lives on each metre, and has 1,200 m of walking."""
    scenario = town(streets, sites, hazards=(Hazard(name="Zone", area=area, **hazard or {}),))
    return stating(scenario, **{"people": float(streets.length.sum()), "arrival": 30.0} | keywords)


def without(*holes):
    return Area.of(shapely.difference(ZONE.shape, shapely.union_all([hole.shape for hole in holes])))


def escape_of(scenario, servers=None):
    return evacuation_of(scenario, servers).escape


def with_bridge(*lines, bridge):
    streets = streets_of(*lines)
    return replace(streets, bridges=streets.offsets[[bridge]])


@pytest.mark.parametrize("hole", [box(500, -300, 500.3, 300), box(500, -5, 510, 5), box(100, -300, 590, 300)])
def test_a_seam_a_cell_or_a_short_patch_is_part_of_the_hazard(hole):
    scenario = shore(without(hole))
    found = escape_of(scenario)
    assert (found.people_in_hazard, found.too_late) == pytest.approx((2000, 800), abs=0.1)
    assert scenario.ground.count_of(REJECTED) == 1
    assert staffed(scenario, [8]).metrics.out_of_reach == 0


def test_a_long_patch_is_an_island_unless_the_planner_says_otherwise():
    scenario = shore(without(box(100, -300, 700, 300)))
    found = escape_of(scenario)
    # Those up to x = 800 have no time to reach the mainland.
    assert (found.people_in_hazard, found.too_late, found.cut_off) == pytest.approx((1400, 0, 800), abs=0.1)
    assert scenario.ground.count_of(ISLAND) == 1
    assert escape_of(stating(scenario, safe_length=700.0)).too_late == pytest.approx(800, abs=0.1)
    lon, lat = at(400, 10)
    overruled = scenario_from_bytes(scenario_bytes(operations.with_ground_overruled(scenario, lat, lon, [])))
    assert escape_of(overruled).too_late == pytest.approx(800, abs=0.1)
    assert operations.with_ground_overruled(overruled, lat, lon, []).inputs == scenario.inputs


def test_a_listed_site_makes_its_patch_safe_but_a_made_up_one_does_not():
    area = without(box(300, -100, 500, 100))
    assert escape_of(shore(area, sites=[SCHOOL, site(400, 0)])).too_late == 0
    made_up = shore(area, sites=[SCHOOL, site(400, 0, generated=True)])
    assert (escape_of(made_up).too_late, made_up.ruled_out) == (pytest.approx(800, abs=0.1), {1})


def test_made_up_sites_reach_the_safe_ground_that_had_none():
    generated = town(SHORE, [SCHOOL]).with_generated_sites(1)
    scenario = generated.edit(hazards=[Hazard(name="Zone", area=box(600, -200, 2200, 200))])
    assert (len(scenario.inputs.sites), scenario.ruled_out, scenario.geo.always_cut_off) == (2, {0}, 0)
    assert scenario.edit(hazards=()).inputs == generated.inputs


def test_a_site_in_a_hole_cut_for_its_building_is_flooded():
    assert shore(without(box(385, -15, 415, 15)), sites=[SCHOOL, site(400, 0)]).ruled_out == {1}


@pytest.mark.parametrize(("middle", "places"), [(2010, 300), (1990, 200)])
def test_a_partly_flooded_yard_keeps_its_dry_share_of_places(middle, places):
    yard = site(middle, 30, places=500.5, grounds=box(middle - 50, 10, middle + 50, 50))
    scenario = shore(sites=[yard])
    assert 12 * scenario.geo.instance.max_served[0] == pytest.approx(places)
    assert [found.kind for found in scenario.findings] == ["part in hazard"]


def test_a_pier_is_no_safety_however_long():
    streets = with_bridge([(-700, 0), (-50, 0)], [(-50, 0), (2100, 0)], bridge=0)
    found = escape_of(shore(streets=streets, people=2150.0))
    assert (found.people_in_hazard, found.too_late) == pytest.approx((2050, 850), abs=0.1)


@pytest.mark.parametrize(("closes_bridges", "out_of_reach"), [(False, 0), (True, 1000)])
def test_a_bridge_with_dry_ends_stays_open_unless_the_hazard_closes_it(closes_bridges, out_of_reach):
    streets = with_bridge([(0, 0), (1000, 0)], [(1000, 0), (1100, 0)], [(1100, 0), (2100, 0)], bridge=1)
    hazard = {"rule": "closed", "closes_bridges": closes_bridges}
    scenario = shore(box(1010, -500, 1090, 500), streets, hazard=hazard, people=2000.0)
    assert 12 * staffed(scenario, [8]).metrics.out_of_reach == pytest.approx(out_of_reach, abs=0.1)
    assert escape_of(scenario).people_in_hazard == 0


def test_nobody_on_dry_ground_is_sent_through_a_hazard_unless_that_is_asked_for():
    streets = streets_of([(0, 0), (100, 0)], [(100, 0), (2100, 0)], [(100, 0), (100, 300), (2100, 300), (2100, 0)])
    scenario = shore(box(500, -100, 1900, 100), streets)
    scenario = operations.with_demand(scenario, basis="population", population=crowd(streets, 0.5, 100), share=1.0)
    assert staffed(scenario, [8]).metrics.mean_trip == pytest.approx(2650, abs=2)
    assert words.event_figures(staffed(scenario, [8]))[words.TOO_LATE] == "0"
    through = stating(scenario, through_hazard=True)
    assert words.event_figures(staffed(through, [8]))[words.TOO_LATE] == "100"
    assert evacuation_of(through, [8], through.settings.rules).escape.caught_on_the_way == pytest.approx(100)


def crowd(streets, fraction, people):
    where = np.array([fraction])
    return Population.of("", streets, Located(np.array([0]), where, where, np.array([float(people)])), 0)


@pytest.mark.parametrize("unit", [{"share": 0.1}, {"people": 100.0}, {"arrivals": 5.0}])
def test_all_residents_count_where_they_live_and_the_headline_says_that_a_share_is_planned_for(unit):
    scenario = operations.with_demand(shore(), basis="population", population=crowd(SHORE, 0.005, 1000), **unit)
    found = escape_of(scenario)
    assert (found.people_in_hazard, found.too_late) == pytest.approx((1000, 1000))
    assert "1,000 people live in the hazard, and the plan is for only" in answer_of(staffed(scenario, [8])).headline
    assert escape_of(operations.with_demand(scenario, people=3000.0)).too_late == pytest.approx(3000)


def test_a_refuge_holds_its_places_and_gives_them_to_those_with_no_other_way_out():
    scenario = shore(sites=[SCHOOL, site(700, 0, "Tower", refuge=True, status="required", places=50.0)])
    found = escape_of(scenario)
    assert (found.too_late, found.refuges[0].more_out, found.refuges[0].nearest) == pytest.approx(
        (750, 50, 1350), abs=0.1
    )
    solved = staffed(scenario.ask(assignment="assigned"), [8, 8])
    assert (12 * solved.outcome.served).tolist() == pytest.approx([2050, 50], abs=0.1)
    assert solved.segments.end[solved.segments.site == 1].max() <= 800.1 / 2000


def test_those_whom_a_plan_sends_past_a_refuge_are_too_late():
    scenario = shore(sites=[SCHOOL, site(400, 0, "Tower", refuge=True, max_servers=1)]).ask(assignment="assigned")
    solved = staffed(scenario, [8, 1])
    sent = 12 * solved.outcome.served[1]
    assert 0 < sent < 800 and escape_of(scenario, [8, 1]).too_late == 0
    assert int(words.event_figures(solved)[words.TOO_LATE]) == pytest.approx(800 - sent, abs=1)


def test_those_whom_a_full_refuge_turns_away_must_walk_on():
    scenario = shore(sites=[SCHOOL, site(200, 0, "Tower", refuge=True, places=575.0)], arrival=10 + 2000 / 60)
    # Half of the 1,150 who come are turned away, and those who came from beyond 400 m are then too late.
    assert words.event_figures(staffed(scenario, [8, 8]))[words.TOO_LATE] == "375"


def test_a_bridge_out_of_the_hazard_is_safe_only_at_its_far_end():
    streets = with_bridge([(0, 0), (1000, 0)], [(1000, 0), (1800, 0)], [(1800, 0), (2100, 0)], bridge=1)
    assert escape_of(shore(box(-50, -50, 1020, 50), streets, people=1300.0)).too_late == pytest.approx(600, abs=0.1)


@pytest.mark.parametrize(("gap", "other_street", "too_late"), [(1, True, 800), (10, False, 800), (10, True, 0)])
def test_a_street_in_a_seam_or_between_blocks_is_in_the_hazard_but_a_causeway_is_not(gap, other_street, too_late):
    streets = streets_of([(0, 0), (2100, 0)], *[[(0, 150), (1999, 150), (0, 160)]][:other_street])
    layer = saved(".gpkg", a=frame(shapely.get_parts(without(box(-100, -gap / 2, 2100, gap / 2)).shape)))
    scenario = data_files.with_hazard_file(town(streets, [SCHOOL]), "zone.gpkg", layer, [])
    scenario = operations.with_demand(scenario, basis="population", population=living_evenly([2100, 0][: len(streets)]))
    assert escape_of(scenario).too_late == pytest.approx(too_late, abs=1)


def test_a_hill_at_the_end_of_a_long_street_slows_only_the_end():
    scenario = shore(box(-50, -50, 1200, 50), streets_of([(0, 0), (1250, 0)]), [site(1250, 0)])
    ground = raster_of(lambda x, y: 10 + 0.2 * np.maximum(x - 900, 0))
    assert escape_of(data_files.with_elevation(scenario, "ground.tif", ground, [])).too_late == pytest.approx(
        304, abs=8
    )


def test_a_new_site_is_suggested_on_an_island_where_people_are_cut_off():
    scenario = shore(without(box(100, -300, 700, 300)))
    solved = staffed(scenario, [8])
    (suggestion,) = suggest_sites(solved)
    assert suggestion.people == pytest.approx(800, abs=0.1)
    assert with_suggestions(scenario, [suggestion]).geo.always_cut_off == 0


def test_those_too_late_are_counted_by_the_surge():
    scenario, surge = shore(), Surge(first=10, most=40)
    scenario = scenario.with_event(surge=surge)
    expected = (1 - surge.share_gone(30 - (np.arange(2000) + 0.5) / 60)).sum()
    assert escape_of(scenario).too_late == pytest.approx(expected, abs=0.5)
    assert words.event_figures(staffed(scenario, [8]))[words.TOO_LATE] == f"{expected:,.0f}"
    assert evacuation_of(scenario, start=10).escape.too_late == pytest.approx(800, abs=0.1)
    asked = asking_for_refuges(scenario, build=1)
    plan = solved_in(asked, asked.question.solve(asked)).refuges
    x = 2000 * (plan.escape.built[0].lon - at(0, 0)[0]) / (at(2000, 0)[0] - at(0, 0)[0])
    trips = np.minimum(2000 - (homes := np.arange(2000) + 0.5), np.abs(homes - x))
    assert plan.too_late == pytest.approx((1 - surge.share_gone(30 - trips / 60)).sum(), abs=1.5)


@pytest.mark.parametrize(("beyond", "out"), [(None, 0), ("hazard", 0), ("dry", 1200)])
def test_ground_beyond_a_raster_that_ends_in_the_water_is_not_dry_until_the_planner_says_so(beyond, out):
    raster = DepthRaster(deeper_than=0.0, unit="m", unit_source="read", extent=ZONE, edge_depth=2.0)
    scenario = shore(hazard={"raster": raster}, beyond=beyond)
    assert escape_of(scenario).out_in_time == pytest.approx(out, abs=0.1)
    assert scenario.ruled_out == (set() if out else {0})


def test_a_raster_that_ends_on_dry_ground_needs_no_answer():
    raster = DepthRaster(
        deeper_than=0.0, unit="m", unit_source="read", extent=box(-50, -200, 2050, 200), edge_depth=2.0
    )
    assert escape_of(shore(hazard={"raster": raster})).out_in_time == pytest.approx(1200, abs=0.1)


def test_the_headline_says_when_the_way_out_has_no_heights():
    scenario = shore(streets=streets_of([(0, 0), (9000, 0)]), area=box(-50, -200, 8500, 200), sites=[site(9000, 0)])
    scenario = data_files.with_elevation(scenario, "ground.tif", raster_of(lambda x, y: 50 + x / 20), [])
    assert "Those were taken as level" in answer_of(staffed(scenario, [8])).headline


def test_a_tower_stands_on_land_at_the_best_point_of_a_street():
    streets = with_bridge([(0, 0), (1000, 0)], [(1000, 0), (1400, 0)], [(1400, 0), (2400, 0)], bridge=1)
    asked = asking_for_refuges(shore(box(-50, -50, 2450, 50), streets, people=2000.0), build=1)
    assert solved_in(asked, asked.question.solve(asked)).refuges.too_late == 200
    asked = asking_for_refuges(shore(box(-50, -50, 2450, 50), streets_of([(0, 0), (2380, 0)])), build=1)
    plan = solved_in(asked, asked.question.solve(asked)).refuges
    assert (plan.too_late, plan.escape.built[0].nearest) == (0, pytest.approx(2380))


@pytest.mark.parametrize("seed", range(12))
def test_no_plan_makes_more_people_late_than_the_quickest_way_to_safe_ground(seed):
    coast, minutes = Coast(seed, refuges=seed % 3), 2 + seed % 5
    scenario, quickest = coast.scenario(start=0.0, arrival=float(minutes)), coast.trips()
    found = escape_of(scenario)
    assert found.people_in_hazard == pytest.approx(STEP * len(quickest), abs=1)
    assert found.too_late == pytest.approx(STEP * (quickest > 60 * minutes).sum(), abs=1)

    # Whoever has a route that is too long, as traced on the plan, would be too late by the quickest way too.
    servers = np.random.default_rng(seed).permutation([8, 0, 8, 8])[: len(scenario.inputs.sites)]
    solved = staffed(scenario, [8, *servers[1:].tolist()])
    walks = plan_routes(solved.geo, solved.outcome).through(solved.geo.topology.in_hazard, 12)
    late = walks.take((walks.trip_start + walks.trip_end) / 2 > 60 * minutes + 0.1)
    ways = evacuation_of(scenario).ways
    assert (ways.to_safe_ground.along(late.edge).at((late.start + late.end) / 2) > 60 * minutes - 0.1).all()
    assert late.people.sum() <= found.too_late + 1


@pytest.mark.parametrize("seed", range(12))
def test_with_no_arrival_everyone_who_has_a_route_to_some_site_keeps_one(seed):
    coast = Coast(seed, refuges=seed % 3)
    scenario = coast.scenario()
    assert scenario.people - 12 * scenario.geo.always_cut_off == pytest.approx(coast.people_with_a_route(), abs=1)


@pytest.mark.parametrize("seed", range(4))
def test_refuges_with_few_places_save_as_many_as_any_sharing_could(seed):
    coast = Coast(seed, refuges=5)
    scenario, late = coast.scenario(places=250.0, start=0.0, arrival=4.0), coast.trips() > 240
    step, refuge = np.nonzero(np.array([coast.trips({each})[late] < 240 for each in coast.refuges]).T)
    rows = np.vstack([step == np.arange(late.sum())[:, None], refuge == np.arange(5)[:, None]])
    saved = -linprog(-np.ones(len(step)), rows, [STEP] * late.sum() + [250] * 5).fun
    assert escape_of(scenario, [0, 0, 1, 1, 1, 1, 1]).too_late == pytest.approx(STEP * late.sum() - saved, abs=1)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("times", [{}, {"start": 0.0, "arrival": 6.0}])
def test_cutting_every_street_in_two_changes_no_trip(seed, times):
    coast = Coast(seed, refuges=2)
    whole = coast.scenario(**times)
    halves = [[a, tuple(np.mean([a, b], axis=0))] for line in coast.lines for a, b in (line, line[::-1])]
    halved = replace(whole, streets=streets_of(*halves))
    before, after = (staffed(each, [8, 0, 8, 8]).outcome for each in (whole, halved))
    assert after.arrivals == pytest.approx(before.arrivals, abs=0.05)
    assert after.catchments.out_of_reach == pytest.approx(before.catchments.out_of_reach, abs=0.05)
