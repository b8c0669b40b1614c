import csv
import json
from pathlib import Path

import pytest
import shapely

from engine.scenario.load import open_input
from tests.layer_files import frame, saved, unzipped
from tests.osm_mock import PLACE, at, mock_osm, town_xml

KINDS = [(1, "school", "shut"), (4, "tower", "open"), (7, "shop", "open")]


@pytest.fixture
def town(edgesite):
    Path("town.osm").write_bytes(town_xml())
    rows = [f"Hall {n};{at(n, n)[1]};{at(n, n)[0]};120.000 €".replace(".", ",", 2) for n in (1, 4, 7)]
    Path("sites.csv").write_text("\n".join(["Nom;Latitude;Longitude;Coût", *rows]), encoding="cp1252")
    polygon = shapely.box(*at(3.5, 3.5), *at(4.5, 4.5)).__geo_interface__
    features = [{"type": "Feature", "properties": {"population": 2400}, "geometry": polygon}]
    Path("zone.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}), encoding="utf-8")
    return edgesite


def test_new_takes_streets_sites_and_arrivals(town):
    done = town("new --streets town.osm --sites sites.csv --arrivals 240 --mode drive --out town.edgesite")
    instance = open_input("town.edgesite").geo.instance
    assert (done.code, instance.site_names, instance.site_cost[0]) == (0, ("Hall 1", "Hall 4", "Hall 7"), 120_000)
    assert instance.demand.sum() == pytest.approx(240)
    assert instance.oneway.any()
    assert "no route leads" in done.err


def test_new_takes_population_and_hazards(town):
    files = "--sites sites.csv --population zone.geojson --hazards zone.geojson --close-streets"
    done = town(f"new --streets town.osm {files} --share 0.5 --hours 6 --out town.edgesite")
    instance = open_input("town.edgesite").geo.instance
    assert instance.demand.sum() == pytest.approx(200)
    assert instance.status == ("candidate", "excluded", "candidate")
    assert "Hall 4: In a hazard" in done.err


def test_new_downloads_a_place(town, monkeypatch, tmp_path):
    with mock_osm() as osm:
        for name, value in osm.environment(tmp_path / "cache").items():
            monkeypatch.setenv(name, value)
        assert town(f"new --place {PLACE} --out town.edgesite").code == 0
    assert all(site.generated for site in open_input("town.edgesite").inputs.sites)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("name,x,y\nA,997713.8,178429.5\n", "--crs"),
        ("name,lat,lon,places\nA,47.001,10.002,100 / 300\n", "--several"),
        ("name,lat,lon\nA,10.002,47.001\n", "swapped"),
        ("name,lat,lon\nA,north,10\n", "row 2"),
    ],
)
def test_a_doubtful_table_gets_a_message_and_no_file(town, table, cause):
    Path("sites.csv").write_text(table, encoding="utf-8")
    done = town("new --streets town.osm --sites sites.csv --out town.edgesite")
    assert (done.code, Path("town.edgesite").exists()) == (2, False)
    assert cause in done.err


def test_an_exported_instance_gives_the_scenarios_plan(town):
    town("new --streets town.osm --sites town.osm --out town.edgesite")
    town("export town.edgesite --out town.json")
    for source in ("edgesite", "json"):
        town(f"solve town.{source} --out from-{source}.json")
    ours, theirs = (json.loads(Path(f"from-{source}.json").read_bytes()) for source in ("edgesite", "json"))
    assert (ours["servers"], ours["score"]) == (theirs["servers"], theirs["score"])


def test_export_reports_on_two_plans(town):
    town("new --streets town.osm --out town.edgesite")
    town("solve town.edgesite --open 2 --out two.json")
    town("solve town.edgesite --open 5 --out five.json")
    assert town("export town.edgesite --plan five.json --against two.json --out change.html").code == 0
    assert "3 more sites" in Path("change.html").read_text(encoding="utf-8")


def test_a_bare_instance_exports_tables_and_a_report_but_no_gis_file(edgesite):
    codes = [edgesite(f"export example.json --out plan.{kind}").code for kind in ("csv", "xlsx", "html", "gpkg", "pdf")]
    assert codes == [0, 0, 0, 2, 2]


@pytest.mark.parametrize(
    "name", ["graphml/antakya_osmnx2.1.0.graphml", "graphml/arequipa_2017_utm.graphml", "osm/waterloo.osm"]
)
@pytest.mark.parametrize("mode", ["walk", "drive"])
def test_streets_from_the_field_lead_to_a_plan(edgesite, shared, name, mode):
    assert edgesite(f"new --mode {mode} --out town.edgesite --streets", shared / "real" / name).code == 0
    assert edgesite("export town.edgesite --out plan.gpkg").code == 0


def test_no_rule_opens_a_site_in_a_hazard(town):
    town("new --streets town.osm --sites sites.csv --out dry.edgesite")
    town("new --streets town.osm --sites sites.csv --hazards zone.geojson --out wet.edgesite")
    refused = town("solve wet.edgesite --require 1")
    assert (refused.code, "both required and excluded (Hall 4)" in refused.err) == (2, True)
    assert town("solve dry.edgesite --require 1 --out plan.json").code == 0
    assert "an excluded site is open (Hall 4)" in town("export wet.edgesite --plan plan.json --out plan.csv").err
    with Path("plan.csv").open(encoding="utf-8-sig") as table:
        assert [row["may_open"] for row in csv.DictReader(table)] == ["True", "False", "True"]


def test_new_says_which_columns_it_left(town):
    Path("sites.csv").write_text(f"name,lat,lon,plces\nA,{at(1, 1)[1]},{at(1, 1)[0]},10\n", encoding="utf-8")
    done = town("new --streets town.osm --sites sites.csv --out town.edgesite")
    assert "name from 'name', lat from 'lat', lon from 'lon'. Not used: 'plces'." in done.err


def test_hazards_and_people_from_elsewhere_are_not_taken_in_silence(town):
    zone = json.loads(Path("zone.geojson").read_bytes())
    zone["features"][0]["geometry"] = shapely.box(1, 1, 2, 2).__geo_interface__
    Path("far.geojson").write_text(json.dumps(zone), encoding="utf-8")
    new = "new --streets town.osm --out town.edgesite"
    assert "lie outside these streets" in town(f"{new} --hazards far.geojson").err
    assert "none of its 2,400 people" in town(f"{new} --population far.geojson").err
    Path("blank.csv").write_text(f"lon,lat,population\n{at(1, 1)[0]},{at(1, 1)[1]},\n", encoding="utf-8")
    assert "it counts nobody" in town(f"{new} --population blank.csv").err
    assert "needs --hazards" in town(f"{new} --close-streets").err


def test_a_report_names_the_rules_and_credits_no_algorithm_with_an_edited_plan(edgesite):
    def report():
        edgesite("export example.json --plan plan.json --out plan.html")
        return Path("plan.html").read_text(encoding="utf-8")

    edgesite("solve example.json --algorithm add --require Hall --exclude School --out plan.json")
    assert all(words in report() for words in ("1 site required (Hall), 1 site excluded (School)", "add, seed 0"))
    edited = json.loads(Path("plan.json").read_bytes()) | {"servers": [0, 6]}
    Path("plan.json").write_text(json.dumps(edited), encoding="utf-8")
    assert "Entered by hand" in report()


def test_new_takes_people_who_leave_a_hazard_for_sites_with_places(town):
    flags = "--people 900 --hours 3 --from-hazard --places 500 --service-minutes 0.5 --speed 0.8"
    done = town(f"new --streets town.osm --sites sites.csv --hazards zone.geojson {flags} --out town.edgesite")
    scenario = open_input("town.edgesite")
    geo = scenario.geo
    assert geo.instance.demand[geo.topology.in_hazard].sum() == pytest.approx(300) == geo.instance.demand.sum()
    assert (geo.instance.max_served * 3, geo.instance.service.rate) == (pytest.approx([500] * 3), 120)
    assert (scenario.speed, scenario.settings.rules.assignment) == (0.8, "assigned")
    assert "900 start there" in done.err


def test_a_slow_service_moves_the_limit_on_the_time_at_a_site(town):
    assert "raised to 70 minutes" in town("new --streets town.osm --service-minutes 40 --out town.edgesite").err
    assert open_input("town.edgesite").inputs.service.max_wait == pytest.approx(70 / 60)


def test_new_chooses_rows_explains_values_and_marks_refuges(town):
    rows = [f"Hall {n},{at(n, n)[1]},{at(n, n)[0]},{kind},{state},70" for n, kind, state in KINDS]
    Path("sites.csv").write_text("\n".join(["name,lat,lon,kind,status,area", *rows]), encoding="utf-8")
    flags = "--sites-where kind=tower,school --value status:shut=excluded --area-per-person 3.5 --refuges"
    assert town(f"new --streets town.osm --sites sites.csv --hazards zone.geojson {flags} --out t.edgesite").code == 0
    scenario = open_input("t.edgesite")
    assert scenario.geo.instance.status == ("excluded", "candidate")
    assert [(site.places, dict(site.attributes)["kind"]) for site in scenario.inputs.sites] == [
        (20, "school"),
        (20, "tower"),
    ]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--from-hazard", "needs --hazards"),
        ("--share 0.2", "--share needs --population"),
        ("--column places=Beds", "--column needs --sites"),
        ("--column population=POP", "--column needs --population"),
        ("--column district=WARD", "--column needs --districts"),
        ("--people 5 --arrivals 5", "not both"),
        ("--people -5", "people"),
        ("--speed 0", "speed"),
        ("--service-minutes 0", "greater than 0"),
        ("--sites sites.csv --sites-where kind", "COLUMN=A,B"),
        ("--sites sites.csv --value status", "status:Closed=excluded"),
        ("--hazards zone.geojson --hazard-depth 1", "applies to a raster"),
    ],
)
def test_flags_that_do_not_fit_get_a_message(town, flags, cause):
    done = town(f"new --streets town.osm {flags} --out town.edgesite")
    assert (done.code, cause in done.err, Path("town.edgesite").exists()) == (2, True, False)


def test_a_scenario_that_is_written_over_is_kept_beside_the_new_one(town):
    for arrivals in (10, 20, 30):
        done = town(f"new --streets town.osm --arrivals {arrivals} --out town.edgesite")
    assert "kept as town.old2.edgesite" in done.err
    kept = [open_input(f"town{mark}.edgesite").inputs.demand.arrivals for mark in (".old", ".old2", "")]
    assert kept == [10, 20, 30]


def test_new_takes_a_scenarios_streets_and_a_shapefiles_loose_parts(town):
    town("new --streets town.osm --population zone.geojson --out first.edgesite")
    for name, content in unzipped(saved(".zip", halls=frame([shapely.Point(at(2, 2))], 3857, name=["A"]))).items():
        Path(name).write_bytes(content)
    assert town("new --streets first.edgesite --sites halls.shp --share 0.05 --out second.edgesite").code == 0
    scenario = open_input("second.edgesite")
    assert (scenario.people, scenario.inputs.sites[0].name) == (pytest.approx(120), "A")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("folder", "flags", "sites", "people"),
    [
        (
            "cambridge",
            "--streets {}/streets.geojson --sites {}/shelters.geojson --population {}/blocks2000.geojson "
            "--hazards {}/flood500.geojson",
            15,
            10_135.5,
        ),
        (
            "seaside",
            "--streets {}/roads.zip --sites {}/shelters.zip --population {}/people.zip --hazards {}/depth.asc "
            "--share 1 --from-hazard",
            8,
            3125,
        ),
        (
            "coquimbo",
            "--streets coquimbo --sites {}/schools_mineduc.csv --hazards {}/coastal-strip.geojson --people 40000 "
            "--hours 4 --from-hazard --places 500",
            313,
            40_000,
        ),
    ],
)
def test_whole_towns_load_as_they_are_published(edgesite, shared, folder, flags, sites, people):
    words = [word.format(shared / "real" / folder) for word in flags.split()]
    assert edgesite("new --out town.edgesite", *words).code == 0
    scenario = open_input("town.edgesite")
    assert (len(scenario.inputs.sites), scenario.people) == (sites, pytest.approx(people, rel=1e-3))


def test_hopeless_demand_is_explained_and_its_plan_serves_all_it_can(town):
    done = town("new --streets town.osm --sites sites.csv --arrivals 9000 --out town.edgesite")
    assert all(words in done.err for words in ("648 of 9,000 an hour", "from 2 to about 0.14", "--service-minutes"))
    town("solve town.edgesite --out plan.json")
    assert json.loads(Path("plan.json").read_bytes())["servers"] == [8, 8, 8]


@pytest.mark.parametrize("algorithm", ["add", "drop", "ma --set iterations=3", "sma --set iterations=3"])
def test_the_papers_algorithms_solve_hopeless_demand_unless_told_to_assign(town, algorithm):
    town("new --streets town.osm --sites sites.csv --arrivals 200000 --out town.edgesite")
    done = town(f"solve town.edgesite --algorithm {algorithm} --out plan.json")
    assert (done.code, "everyone goes to the nearest" in done.err) == (0, True)
    assert sum(json.loads(Path("plan.json").read_bytes())["servers"]) > 1
    refused = town(f"solve town.edgesite --algorithm {algorithm} --assignment assigned")
    assert (refused.code, "cannot honour assignment" in refused.err) == (2, True)


def test_an_assignment_that_the_planner_saved_is_refused_by_name(town):
    assert "add cannot honour assignment" in town("solve evacuation --algorithm add").err


@pytest.mark.parametrize("header", ["population", "height"])
def test_with_an_empty_population_column_a_row_is_a_person(town, header):
    rows = [f"{at(n, n)[1]},{at(n, n)[0]},{100 * n}" for n in (2, 3)]
    Path("homes.csv").write_text("\n".join([f"lat,lon,{header}", *rows]), encoding="utf-8")
    town("new --streets town.osm --population homes.csv --column population= --share 1 --out town.edgesite")
    assert open_input("town.edgesite").people == pytest.approx(2)


def test_new_takes_districts_with_their_groups(town):
    halves = [shapely.box(*at(-1, -1), *at(4, 9)), shapely.box(*at(4, -1), *at(9, 9))]
    Path("wards.gpkg").write_bytes(saved(".gpkg", wards=frame(halves, ward=["West", "East"], old=[30, 50])))
    town("new --streets town.osm --districts wards.gpkg --column district=ward --groups old --out town.edgesite")
    layer = open_input("town.edgesite").districts
    assert ({member.name for member in layer.members}, layer.groups) == ({"West", "East"}, ("old",))


@pytest.mark.parametrize("sites", ["--sites sites.csv", ""])
def test_a_size_that_nobody_gave_lets_the_places_fill(town, sites):
    # A server takes 108 people in 4 hours.
    line = f"new --streets town.osm {sites} --places 2000 --hours 4 --out town.edgesite"
    assert "up to 19" in town(line).err
    assert set(open_input("town.edgesite").geo.instance.max_servers) == {19}
    assert "up to 19" not in town(f"{line} --max-servers 5").err
    assert set(open_input("town.edgesite").geo.instance.max_servers) == {5}


def test_a_size_from_the_list_stays(town):
    Path("sized.csv").write_text(f"name,lat,lon,places,max_servers\nA,{at(1, 1)[1]},{at(1, 1)[0]},9000,8", "utf-8")
    town("new --streets town.osm --sites sized.csv --out town.edgesite")
    assert open_input("town.edgesite").inputs.sites[0].max_servers == 8


@pytest.mark.parametrize(
    ("file", "flag", "name"), [("streets_2020", "", "Ely"), ("ware", "", "Ware"), ("ware", "--name Rye", "Rye")]
)
def test_a_town_is_named_by_the_planner_or_by_the_file_that_says_most(town, file, flag, name):
    Path("town.osm").rename(f"{file}.osm")
    town(f"new --streets {file}.osm {flag} --population zone.geojson --share 100% --out ely.edgesite")
    made = open_input("ely.edgesite")
    assert (made.name, made.inputs.demand.share) == (name, 1)


@pytest.mark.parametrize("command", ["solve", "sweep --weights 1,1,1,1"])
def test_a_city_that_needs_a_trip_limit_is_refused_before_its_instance_is_built(town, command, monkeypatch):
    town("new --streets town.osm --out town.edgesite")
    monkeypatch.setattr("engine.limits.NODES_TIMES_CANDIDATES", 10)
    monkeypatch.setattr("engine.model.distances.ALWAYS_WHOLE", 10)
    with monkeypatch.context() as patch:
        patch.delattr("engine.scenario.event.build_instance")
        assert "without a trip limit" in town(f"{command} town.edgesite --out plan.json").err
    assert town(f"{command} town.edgesite --max-trip 900 --out plan.json").code == 0
