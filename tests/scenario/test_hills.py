"""Walking on slopes, against ramps that are worked by hand."""

import math
from dataclasses import replace

import numpy as np
import pytest

from engine.analysis.event.crowd import build_crowd
from engine.analysis.event.settings import Conditions
from engine.errors import InputError
from engine.files import read_with_companions
from engine.geo.elevation import speed_factor
from engine.geo.hazards import Hazard
from engine.model.catchments import best_case_catchments
from engine.model.outcome import share_within
from engine.output import assumption_list, comparison
from engine.readers.context import AmbiguityError
from engine.readers.source import Source
from engine.readers.streets.street_files import read_streets
from engine.scenario import data_files, operations
from engine.scenario.archive import scenario_bytes, scenario_from_bytes
from engine.scenario.escape import evacuation_of
from engine.scenario.remarks import hills_in_words
from engine.scenario.scenario import new_scenario
from tests.terrain import raster_of
from tests.towns import at, box, grid, site, staffed, streets_of, town

ROAD = [(0, 0), (1000, 0)]
UP_5, DOWN_5, UP_10 = 0.8395, 1.1912, 0.7047


def on_ground(scenario, height, name="ground.tif", unit=None, notes=None, **raster):
    return data_files.with_elevation(
        scenario, name, raster_of(height, **raster), [] if notes is None else notes, unit=unit
    )


def road_town(*lines, **inputs):
    return town(streets_of(*(lines or [ROAD])), [site(0, 0, "Low"), site(1000, 0, "High")], **inputs)


def costs(scenario):
    instance = scenario.geo.instance
    return instance.length.sum(), instance.length_to_u.sum()


def test_the_speed_factors_are_toblers():
    grades = np.array([-0.2, -0.1, -0.05, 0, 0.05, 0.1, 0.2])
    assert speed_factor(grades) == pytest.approx([0.7047, 1, 1.1912, 1, 0.8395, 0.7047, 0.4966], abs=5e-5)


def test_a_ramp_is_slow_up_and_quick_down_and_moves_the_split_uphill():
    scenario = on_ground(road_town(), lambda x, y: 20 + 0.05 * x)
    assert costs(scenario) == pytest.approx((1000 / UP_5, 1000 / DOWN_5), rel=1e-4)
    solved = staffed(scenario, [3, 3])
    assert solved.split_points.fraction == pytest.approx([DOWN_5 / (UP_5 + DOWN_5)], rel=1e-4)
    assert solved.units.trip(600) == "10 min"


def test_a_hill_between_two_junctions_counts_although_they_are_level():
    scenario = on_ground(road_town(), lambda x, y: 80 - 0.1 * np.abs(x - 500))
    # The crest lies between two cells, which takes half a metre off it.
    assert costs(scenario) == pytest.approx([500 / UP_10 + 500] * 2, abs=5)


def test_coarse_cells_are_interpolated_and_not_taken_as_steps():
    scenario = on_ground(road_town(), lambda x, y: 20 + 0.05 * x, cell=100)
    assert costs(scenario) == pytest.approx((1000 / UP_5, 1000 / DOWN_5), rel=1e-4)


def test_whole_streets_cost_what_the_same_streets_cost_when_finely_cut():
    def rolling(x, y):
        return 50 + 12 * np.sin(x / 90) + 0.02 * x

    cut = road_town(*([(x, 0), (x + 4, 0)] for x in range(0, 1000, 4)))
    assert costs(on_ground(road_town(), rolling)) == pytest.approx(costs(on_ground(cut, rolling)), rel=1e-3)


def test_level_ground_and_driving_change_no_figure():
    level = on_ground(road_town(), lambda x, y: 0 * x + 37.3)
    assert staffed(level, [3, 3]).plan.objectives == staffed(road_town(), [3, 3]).plan.objectives
    driving = on_ground(road_town(mode="drive"), lambda x, y: 0.1 * x)
    assert driving.geo.instance.to_dict() == road_town(mode="drive").geo.instance.to_dict()


def test_feet_are_stated_or_read_and_metres_are_marked_as_assumed():
    def in_feet(x, y):
        return (20 + 0.05 * x) / 0.3048

    assumed = on_ground(road_town(), in_feet)
    assert "Unit of heights" in [entry.name for entry in assumption_list.assumed(assumed)]
    for scenario in (
        on_ground(road_town(), in_feet, unit="ft"),
        on_ground(road_town(), in_feet, label="feet"),
        operations.with_elevation_unit(assumed, "ft"),
    ):
        assert costs(scenario)[0] == pytest.approx(1000 / UP_5, rel=1e-4)
        assert "Unit of heights" not in [entry.name for entry in assumption_list.assumed(scenario)]


def test_a_cliff_is_capped_and_counted():
    scenario = on_ground(road_town(), lambda x, y: np.where(x > 500, 105, 5))
    assert costs(scenario)[0] == pytest.approx(980 + 20 * math.exp(3.5 * 0.4), rel=1e-3)
    assert "capped at 40% on parts of 1 street" in hills_in_words(scenario.streets, scenario.inputs.elevation)


@pytest.mark.parametrize("gap", [np.nan, -9999, -32768])
def test_streets_with_no_heights_count_as_level_and_are_stated(gap):
    scenario = on_ground(road_town(), lambda x, y: np.where(x < 500, 20 + 0.1 * x, gap))
    assert costs(scenario)[0] == pytest.approx(500 / UP_10 + 500, rel=0.01)
    assert "misses 5" in hills_in_words(scenario.streets, scenario.inputs.elevation)


@pytest.mark.parametrize("tag", ["bridge", "tunnel"])
def test_a_span_runs_straight_between_its_ends_also_after_saving(tag):
    places = [(0, 0), (300, 0), (500, 0), (700, 0), (1000, 0), (500, 200)]
    nodes = "".join(f'<node id="{n}" lon="{at(*p)[0]:.7f}" lat="{at(*p)[1]:.7f}"/>' for n, p in enumerate(places, 1))
    ways = ""
    for way, (refs, spans) in enumerate([("12", "no"), ("234", "yes"), ("45", "no"), ("36", "yes")], 1):
        path = "".join(f'<nd ref="{ref}"/>' for ref in refs)
        ways += f'<way id="{way}">{path}<tag k="highway" v="residential"/><tag k="{tag}" v="{spans}"/></way>'
    streets = read_streets("valley.osm", f'<osm version="0.6">{nodes}{ways}</osm>'.encode())
    assert len(streets) == {"bridge": 3, "tunnel": 5}[tag]
    flat = town(streets, [site(0, 0), site(1000, 0)])
    scenario = on_ground(flat, lambda x, y: 50 - np.maximum(0, 30 - 0.2 * np.hypot(x - 500, y)))
    for each in (scenario, scenario_from_bytes(scenario_bytes(scenario))):
        assert costs(each) == pytest.approx((1200, 1200), rel=1e-3)


def test_escape_and_the_surge_use_the_cost_toward_safety():
    scenario = road_town(hazards=(Hazard(name="Zone", area=box(-100, -100, 800, 100)),))
    scenario = on_ground(operations.with_demand(scenario, centres=(), people=1000), lambda x, y: 0.1 * x + 20)
    escape = evacuation_of(scenario, speed=1, start=0, arrival=10).escape
    assert escape.out_in_time == pytest.approx(600 * UP_10, rel=1e-3)
    trips = build_crowd(staffed(scenario, [0, 3]).outcome, Conditions(hours=12, speed=1)).trips[0]
    assert trips.mean() == pytest.approx(500 / UP_10 / 60, rel=1e-3)


def test_heights_are_saved_and_refused_for_other_streets():
    scenario = on_ground(road_town(), lambda x, y: 20 + 0.05 * x)
    assert scenario_from_bytes(scenario_bytes(scenario)).geo.instance.to_dict() == scenario.geo.instance.to_dict()
    with pytest.raises(InputError, match="elevation: it is for other streets"):
        scenario_from_bytes(scenario_bytes(replace(scenario, streets=grid())))


def _speckle(x, y):
    return np.random.default_rng(0).random(x.shape)


@pytest.mark.parametrize(
    ("name", "height", "cause"),
    [
        ("a.tif", lambda x, y: np.where(x < -150, 5, np.nan), "misses the town"),
        ("a.tif", lambda x, y: 255 * _speckle(x, y), "no terrain"),
        ("a.tif", lambda x, y: 50_000 + x, "no terrain"),
        ("a.tif", lambda x, y: 2000 + 2 * x, "no terrain: read in m"),
        ("a.tif", lambda x, y: np.maximum(0, 4 - x / 100), "flood depths"),
        ("a.tif", lambda x, y: np.maximum(0, 6 * _speckle(x, y) - 3.5), "no terrain"),
        ("hillshade.tif", lambda x, y: 180 + x / 100, "its name says"),
        ("dem_ft.tif", lambda x, y: 180 + x / 100, "name suggests ft"),
    ],
)
def test_a_raster_that_is_no_terrain_or_misses_the_town_is_refused_by_name(name, height, cause):
    with pytest.raises(InputError, match=f"{name}: .*{cause}"):
        on_ground(town(grid(), [site(0, 0)]), height, name)


def test_a_raster_of_another_place_is_refused_and_a_doubt_is_settled_by_stating_the_unit():
    with pytest.raises(InputError, match=r"far\.tif: the raster misses the town\. It lies around latitude 47"):
        on_ground(road_town(), lambda x, y: 0 * x, "far.tif", west=50_000)
    assert on_ground(road_town(), lambda x, y: x / 100, "depth.tif", unit="m").inputs.elevation


def test_seaside_is_slower_toward_its_assembly_points_and_its_depths_are_no_terrain(shared):
    def read(name):
        return read_with_companions(shared / "real" / "seaside" / name)

    level = new_scenario("Seaside", read_streets(*read("roads.zip")), "walk")
    level = data_files.with_site_files(level, [Source(*read("shelters.zip"))], [], lambda _: None)
    level = data_files.with_population(level, *read("people.zip"), [], column="")
    sloping = data_files.with_elevation(level, *read("elevation.asc"), [])
    before, after = (best_case_catchments(each.geo.instance, np.arange(8)) for each in (level, sloping))
    assert after.travel / before.travel == pytest.approx(1.15, abs=0.02)
    assert share_within(after, 1500) / share_within(before, 1500) == pytest.approx(0.7, abs=0.05)
    with pytest.raises(AmbiguityError, match=r"depth.*no terrain"):
        data_files.with_elevation(level, *read("depth.asc"), [])


def test_a_comparison_on_hills_gives_trips_in_minutes_alone():
    level = road_town()
    table = comparison.changes_table(staffed(level, [8, 0]), staffed(on_ground(level, lambda x, y: 0.05 * x), [8, 0]))
    assert table.set_index("Measure").loc["Mean trip"].tolist() == ["8.3 min", "7.0 min", "−1.3 min"]
