import warnings

import geopandas as gpd
import networkx as nx
import numpy as np
import osmnx as ox
import pandas as pd
import pytest
import shapely

from edgesite import InfeasibleError, InputError, Rules, Scenario, Settings, evaluate, load, solve
from tests.osm_mock import at

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def test_a_graph_and_a_frame_give_the_problem_that_their_files_give(graph, schools, town, tmp_path):
    ox.save_graphml(graph, tmp_path / "town.graphml")
    schools.to_file(tmp_path / "schools.gpkg")
    from_files = Scenario(tmp_path / "town.graphml", str(tmp_path / "schools.gpkg"), people=1200, hours=4)
    assert from_files.instance.to_dict() == town.instance.to_dict()
    assert town.instance.demand.sum() == pytest.approx(300)
    assert list(town.sites["cost"]) == list(schools["cost"])
    assert "5 candidate sites, 1,200 people in 4 hours" in repr(town)


SHAPES = {
    "projected": lambda frame: frame.to_crs(32632),
    "buildings": lambda frame: frame.set_geometry(frame.to_crs(32632).buffer(3, cap_style="square")),
    "named by index": lambda frame: frame.set_index("name"),
    "another geometry name": lambda frame: frame.rename_geometry("where"),
    "no system": lambda frame: frame.set_crs(None, allow_override=True),
    "plain table": lambda frame: pd.DataFrame(frame.drop(columns="geometry")).assign(
        lat=frame.geometry.y, lon=frame.geometry.x
    ),
    "as OSMnx gives": lambda frame: frame.assign(
        nodes=[[1, 2]] * 5, FIXME="a", fixme=None, seen=pd.Timestamp(0)
    ).set_index(pd.MultiIndex.from_product([["way"], range(5)], names=["element", "id"])),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_sites_come_in_any_usual_frame_which_is_left_as_it_was(town, schools, shape):
    frame = SHAPES[shape](schools)
    before = frame.copy()
    sites = town.replace(sites=frame).sites
    assert (list(sites["name"]), list(sites["cost"])) == (list(schools["name"]), list(schools["cost"]))
    assert shapely.distance(sites.geometry.array, schools.geometry.array).max() < 1e-6
    assert frame.equals(before)


def test_streets_may_be_projected_or_a_frame_of_lines(graph, schools, town):
    length = town.instance.length.sum()
    for streets in (ox.project_graph(graph), ox.graph_to_gdfs(ox.convert.to_undirected(graph), nodes=False)):
        assert Scenario(streets, schools).instance.length.sum() == pytest.approx(length, rel=1e-3)


def test_a_frame_without_a_system_is_asked_about(town, schools):
    unknown = schools.to_crs(32632).set_crs(None, allow_override=True)
    with pytest.raises(InputError, match="crs="):
        town.replace(sites=unknown)
    assert town.replace(sites=unknown, crs="EPSG:32632").sites.geometry.y[0] == pytest.approx(schools.geometry.y[0])


def test_a_scenarios_own_sites_can_be_edited_and_given_back(town):
    town = town.replace(places=400)
    sites = town.sites
    assert town.replace(sites=sites).instance.to_dict() == town.instance.to_dict()
    sites.loc[0, ["places", "status"]] = 1234, "required"
    edited = town.replace(sites=sites).instance
    assert (edited.max_served[0], edited.status[0], town.instance.max_served[0]) == (1234 / 4, "required", 100)


def test_edited_sites_keep_their_other_columns_and_generated_ones_stay_marked(graph, town, schools):
    owned = town.replace(
        sites=schools.assign(owner=["City", "City", None, "Church", "City"], refuge=[True, *[False] * 4])
    )
    again = owned.replace(sites=owned.sites).sites
    assert (list(again["owner"].fillna("")), again["refuge"].sum()) == (["City", "City", "", "Church", "City"], 1)
    made_up = Scenario(graph)
    assert made_up.replace(sites=made_up.sites.assign(cost=5)).solve().sites["generated"].all()


def test_polygons_that_look_harmless_are_asked_about(town, flood):
    zones = gpd.GeoDataFrame(
        {"zone": ["AE", "X"]}, geometry=[flood.geometry[0], shapely.box(*at(4, 4), *at(8, 8))], crs=4326
    )
    with pytest.raises(InputError, match=r"frame\[chosen\]\.geometry"):
        town.replace(hazards=zones)
    assert town.replace(hazards=zones[zones["zone"] == "AE"].geometry).instance.status.count("excluded") == 1


def test_what_a_reader_has_to_say_is_a_warning_at_the_callers_line(town, schools):
    with pytest.warns(UserWarning, match="cost") as told:
        town.replace(sites=schools.assign(cost=[1e5, None, 1e5, 1e5, 1e5]))
    assert {each.filename for each in told} == {__file__}


def test_hopeless_demand_is_warned_of_and_changes_only_a_question_that_nobody_stated(graph, schools, town):
    with pytest.warns(UserWarning, match="fully staffed"):
        swamped = town.replace(people=1e6)
    assert swamped.settings == Scenario(graph, schools, people=1e6, hours=4).settings
    assert (swamped.settings.rules.assignment, swamped.replace(people=1200).settings) == ("assigned", town.settings)
    assert town.replace(weights=(1, 1, 1, 1), assignment="nearest").replace(people=1e6).settings == Settings()


def test_figures_reach_the_instance_and_none_lifts_them(town, flood):
    changed = town.replace(
        people=600, hours=2, places=100, service_minutes=3, server_cost=70, max_wait_minutes=15, alpha=0.8
    )
    assert changed.instance.service.model_dump() == {"rate": 20, "server_cost": 70, "alpha": 0.8, "max_wait": 0.25}
    assert (changed.instance.demand.sum(), changed.instance.max_served[0]) == (pytest.approx(300), 50)
    assert np.isinf(changed.replace(places=None).instance.max_served).all()
    flooded = town.replace(hazards=flood)
    assert flooded.instance.status[:2] == ("excluded", "candidate")
    assert flooded.replace(close_streets=True).instance.oneway.any()
    assert flooded.replace(hazards=None).instance.status[0] == "candidate"


def test_people_from_a_hazard_all_start_inside_it(town, flood):
    segments = town.replace(hazards=flood.geometry[0], from_hazard=True).solve().segments
    assert segments["arrivals_per_hour"].sum() == pytest.approx(300)
    assert segments[segments.disjoint(flood.geometry[0])]["arrivals_per_hour"].sum() == 0


def test_a_population_and_a_share_give_the_people(town):
    blocks = gpd.GeoDataFrame({"a": [3000], "b": [5000]}, geometry=[shapely.box(*at(0, 0), *at(8, 8))], crs=4326)
    counted = town.replace(population=blocks, columns={"population": "b"}, share=0.2)
    assert counted.instance.demand.sum() * 4 == pytest.approx(1000)


def test_a_scenario_solves_as_its_instance_does(town):
    plan = town.solve(
        weights=np.array([3, 1, 1, 1]), max_open=np.int64(3), required="Middle", excluded=[0], seed=2
    ).plan
    settings = Settings(weights=(3, 1, 1, 1), rules=Rules(max_open=3, required=[2], excluded=[0]))
    assert plan.replace(seconds=0) == solve(town.instance, settings, seed=2).replace(seconds=0)
    assert town.settings == Settings(serve_most=True)


def test_a_kept_question_holds_until_it_is_lifted(town):
    asked = town.replace(speed=0.5, max_trip="10min", min_served="10%")
    assert (asked.settings.rules.max_trip, asked.settings.rules.min_served) == (300, 0.1)
    assert asked.evaluate([4] * 5).figures["longest_trip_m"] == pytest.approx(300)
    assert asked.evaluate([4] * 5, max_trip=None).figures["out_of_reach"] == 0


def test_a_trip_limit_keeps_its_minutes_at_another_speed(town):
    asked = town.replace(max_trip="10min")
    with pytest.warns(UserWarning, match="keeps its 10 minutes, which at this speed is 300 m"):
        slow = asked.replace(speed=0.5)
    assert (slow.settings.rules.max_trip, slow.replace(speed=None).settings) == (300, asked.settings)
    assert asked.replace(speed=0.5, max_trip=600).settings.rules.max_trip == 600


def test_required_and_excluded_sites_follow_the_list_and_go_with_a_warning(town):
    asked = town.replace(required=["Middle"], excluded=["South-east"])
    shorter = asked.replace(sites=asked.sites.iloc[1:])
    assert (shorter.settings.rules.required, shorter.settings.rules.excluded) == ((1,), (0,))
    with pytest.warns(UserWarning, match="no longer excluded: South-east"):
        rules = asked.replace(sites=asked.sites.iloc[[4, 3, 0, 2]]).settings.rules
    assert (rules.required, rules.excluded) == ((3,), ())
    assert asked.replace(sites=asked.sites.iloc[1:], required=[3]).settings.rules.required == (3,)


def test_new_hazards_take_the_rule_of_the_old_ones(town, flood):
    other = shapely.box(*at(5, -0.5), *at(8.5, 3.5))
    for rule in ({}, {"close_streets": True}, {"through_hazard": True}):
        kept = town.replace(hazards=flood, **rule).replace(hazards=other)
        assert kept.instance.to_dict() == town.replace(hazards=other, **rule).instance.to_dict()
        assert kept.instance.oneway.any() == ("through_hazard" not in rule)
    assert not town.replace(hazards=flood, close_streets=True).replace(close_streets=False).instance.oneway.any()


def test_people_who_lose_their_hazard_are_warned_of(town, flood, recwarn):
    leaving = town.replace(hazards=flood, from_hazard=True)
    leaving.replace(hazards=None, from_hazard=False)
    assert not any("whole town" in str(each.message) for each in recwarn)
    for hazards in (None, shapely.box(*at(500, 500), *at(501, 501))):
        with pytest.warns(UserWarning, match="1,200 come from the whole town"):
            leaving.replace(hazards=hazards)


def test_generated_sites_get_the_servers_that_fill_their_places(graph, town):
    # A server takes 27 people an hour.
    assert set(Scenario(graph, places=5000, hours=4).sites["max_servers"]) == {47}
    assert set(town.replace(sites=None, places=5000).sites["max_servers"]) == {47}


def test_hopeless_demand_does_not_bar_the_papers_algorithms(graph, schools):
    swamped = Scenario(graph, schools, people=1e6)
    with pytest.warns(UserWarning, match="everyone goes to the nearest"):
        assert swamped.solve(algorithm="add").plan.settings.rules.assignment == "nearest"
    with pytest.raises(InputError, match="add cannot honour assignment"):
        swamped.solve(algorithm="add", assignment="assigned")


def test_an_unmet_standard_is_told_in_the_unit_given(town):
    with pytest.raises(InfeasibleError, match=r"within 0\.2 km.* would need [\d.]+ km"):
        town.solve(max_trip="0.2km", min_served=0.9)
    with pytest.raises(InfeasibleError, match="within 3 minutes"):
        town.replace(max_trip=180, min_served=0.9).solve()


def test_a_saved_scenario_keeps_its_plans_with_the_figures_they_were_made_for(town, tmp_path):
    solution, path = town.solve(), tmp_path / "town.edgesite"
    town.keep(solution, "First").replace(people=50, max_trip="1km").save(path)
    reopened = Scenario.open(path)
    assert (reopened.settings.rules.max_trip, load(path).demand.sum()) == (1000, pytest.approx(12.5))
    assert reopened.plans["First"].figures == solution.figures
    assert reopened.plans["First"].simulate(runs=1)["people"] == 1200
    assert list(reopened.keep(solution, "First").plans) == ["First", "First (2)"]
    with pytest.raises(InputError, match="other streets"):
        Scenario.open("helsinki").keep(solution, "Astray")


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda town: Scenario(42), "streets: should be an OSMnx graph"),
        (lambda town: Scenario(nx.MultiDiGraph()), "streets: there are no streets"),
        (lambda town: Scenario(nx.path_graph(3)), "streets: "),
        (lambda town: Scenario(town.sites), "streets"),
        (lambda town: Scenario("nowhere.graphml"), "no such file"),
        (lambda town: Scenario("town.osm", mode="bike"), "mode: should be"),
        (lambda town: Scenario.open(None), "path: should be"),
        (lambda town: town.replace(sites=[(10, 47)]), "sites 1: should be a GeoDataFrame"),
        (lambda town: town.replace(sites=town.sites[:0]), "sites: the frame is empty"),
        (lambda town: town.replace(sites=town.sites[["name", "name", "geometry"]]), "two columns are named 'name'"),
        (lambda town: town.replace(hazards=town.sites), "polygons"),
        (lambda town: town.replace(people="many"), "people: should be a valid number"),
        (lambda town: town.replace(people=True), "people: "),
        (lambda town: town.replace(hours=0), "hours: "),
        (lambda town: town.replace(from_hazard="yes"), "from_hazard: "),
        (lambda town: town.replace(from_hazard=True), "hazard"),
        (lambda town: town.replace(close_streets=True), "needs hazards"),
        (lambda town: town.replace(share=0.5), "population"),
        (lambda town: town.replace(columns={"places": "Beds"}), "give the sites"),
        (lambda town: town.replace(peple=5), "Did you mean people"),
        (lambda town: town.solve(people=5), "people is not one of the keywords"),
        (lambda town: town.solve(weights="1,1,1,1"), "weights: "),
        (lambda town: town.solve(max_trip="soon"), "max_trip takes"),
        (lambda town: town.solve(min_served=95), "min_served takes"),
        (lambda town: town.solve(assignment="closest"), "assignment: "),
        (lambda town: town.solve(required=["Midle"]), "Did you mean 'Middle'"),
        (lambda town: town.solve(required=town.sites["cost"] > 0), "required"),
        (lambda town: town.solve(seed="7"), "seed: "),
        (lambda town: town.solve(seed=1.5), "seed: "),
        (lambda town: town.solve(algorithm=["search"]), "algorithm: "),
        (lambda town: town.solve(progress=True), "progress: "),
        (lambda town: town.solve(cancel=True), "cancel: "),
        (lambda town: town.evaluate(np.ones(5, bool)), "whole number, not true"),
        (lambda town: town.evaluate([1, 2]), "there are 5 sites"),
        (lambda town: town.keep("plan.json", "A"), "should be a Solution"),
        (lambda town: town.save(3), "path: should be"),
        (lambda town: solve(town), "instance: "),
        (lambda town: solve(town.instance, {"weights": (1, 1, 1, 1)}), "settings: "),
        (lambda town: solve(town.instance, start=[1] * 5), "start: "),
        (lambda town: evaluate("helsinki", [1]), "instance: "),
        (lambda town: evaluate(town.instance, np.ones(5, bool)), "whole number, not true"),
        (lambda town: load(7), "source: "),
        (lambda town: Settings((1, 1, 1, 1)), "by keyword"),
    ],
)
def test_a_wrong_type_or_value_gets_a_plain_error(town, call, cause):
    with pytest.raises(InputError, match=cause):
        call(town)


def test_a_frame_with_a_gap_in_its_places_is_told_once_that_it_means_no_limit(graph, schools):
    with pytest.warns(UserWarning, match="places is empty in 1 of its 5 rows, which means no limit"):
        town = Scenario(graph, schools.assign(places=[500, None, 500, 500, 500]))
    with warnings.catch_warnings(action="error"):
        assert town.replace(sites=town.sites).sites["places"].isna().sum() == 1


def test_one_person_and_one_hour_are_singular(graph, schools):
    assert repr(Scenario(graph, schools, people=1, hours=1)).endswith("1 person in 1 hour>")
