import base64
import html
import io
import json
import re
import zlib
from dataclasses import replace

import geopandas
import openpyxl
import pandas as pd
import pyogrio
import pytest
import shapely

from engine.analysis.event.settings import Surge
from engine.geo.districts import District, Districts
from engine.geo.hazards import Hazard
from engine.model.instance import Instance
from engine.model.settings import Rules, Settings
from engine.output import tables
from engine.output.answers import answer_of
from engine.output.export import report, site_sheets
from engine.output.export.formats import KINDS, export_bytes
from engine.output.export.report import comparison_report
from engine.readers.site_files import read_sites
from engine.results.main_routes import main_routes
from engine.results.solved_plan import solved_in
from engine.scenario import operations
from tests.towns import AWKWARD_NAMES, box, grid_town, site, staffed, streets_of, town, with_settings


@pytest.fixture(scope="module")
def solved():
    return staffed(grid_town(AWKWARD_NAMES), [4, 5, 3, 6, 0, 0, 0, 0], AWKWARD_NAMES[1])


@pytest.fixture(scope="module")
def evacuation():
    """Some are out of reach, and some have no place. It has own columns, a hazard, a surge and districts."""
    town = grid_town().with_all_sites(places=600)
    own = (("Phone", "+56 51 2"), ("NAME", "=1+1"), ("street", "High St"), ("fid", "x"), ("Capacity", "7"))
    first, *others, last = town.inputs.sites
    town = town.edit(
        sites=[first.replace(attributes=own, refuge=True), *others, last.replace(places=None)],
        hazards=[Hazard(name="Flood", area=box(500, 700, 700, 900))],
    )
    wards = [
        District(name=AWKWARD_NAMES[0], area=box(-50, -50, 500, 1250), counts=[80]),
        District(name=AWKWARD_NAMES[1], area=box(500, -50, 1250, 1250), counts=[20]),
    ]
    return with_settings(
        replace(town, districts=Districts(source="wards.gpkg", members=wards, groups=["Over 65"])),
        Settings(rules=Rules(max_trip=480, assignment="assigned")),
    ).with_event(surge=Surge(first=5, most=60))


@pytest.fixture(scope="module")
def assigned(evacuation):
    return staffed(evacuation, [0, 5, 3, 6, 1, 0, 0, 0])


def exported(solved, suffix, scenario=None, **options):
    scenario = replace(
        scenario or replace(solved.scenario, districts=None).with_event(surge=None),
        name=AWKWARD_NAMES[2],
        bands=(500, 1000),
    )
    return export_bytes(suffix, solved_in(scenario, solved.named), **options)


def by_name(sites):
    return sorted(sites, key=lambda each: each.name)


def text_of(page):
    return " ".join(html.unescape(re.sub(r"(?s)<(script|style).*?</\1>|<[^>]+>", " ", page)).split())


def scenes(page):
    calls = re.findall(r'edgesite.report.show\("([^"]+)", {"compressed": (true)?', page)
    return [json.loads((zlib.decompress if packed else bytes)(base64.b64decode(data))) for data, packed in calls]


def test_the_geopackage_holds_the_whole_plan_in_wgs84(solved, tmp_path):
    path = tmp_path / "plan.gpkg"
    path.write_bytes(exported(solved, ".gpkg"))
    sites, segments, splits = (geopandas.read_file(path, layer=name) for name in ("sites", "segments", "split_points"))
    assert {layer.crs.to_epsg() for layer in (sites, segments, splits)} == {4326}
    assert sites["servers"].tolist() == list(solved.plan.servers)
    assert len(segments) == len(solved.geo.streets) + len(splits)
    assert segments.groupby("site_index")["arrivals_per_hour"].sum().tolist() == pytest.approx(
        solved.outcome.arrivals[:4]
    )
    assert segments.to_crs(segments.estimate_utm_crs()).length.tolist() == pytest.approx(
        segments["length_m"].tolist(), rel=2e-3
    )
    assert len(splits) > 0
    assert all(segments.intersects(point).sum() == 2 for point in splits.geometry)


def test_gdal_reads_the_geojson(solved):
    data = exported(solved, ".geojson")
    frame = geopandas.read_file(io.BytesIO(data))
    assert frame.crs.to_epsg() == 4326
    assert set(frame["layer"]) == {"sites", "segments", "split_points"}
    assert json.loads(data)["features"][0]["properties"]["name"] == AWKWARD_NAMES[0]


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".gpkg"])
def test_an_export_reads_back_as_the_same_sites(solved, suffix):
    again = read_sites(f"plan{suffix}", exported(solved, suffix)).sites
    for old, new in zip(by_name(solved.geo.inputs.sites), by_name(again), strict=True):
        assert (new.name, new.cost, new.max_servers, new.places) == (old.name, old.cost, old.max_servers, None)
        assert (new.lat, new.lon) == pytest.approx((old.lat, old.lon))


def test_a_name_is_never_a_formula(solved):
    assert exported(solved, ".csv").decode("utf-8-sig").splitlines()[1].startswith("\"'=HYPERLINK")
    book = openpyxl.load_workbook(io.BytesIO(exported(solved, ".xlsx")))
    assert AWKWARD_NAMES[0] in [cell.value for cell in book["Sites"]["A"]]
    assert all(cell.data_type != "f" for sheet in book for row in sheet for cell in row)


@pytest.mark.parametrize("name", ["<r>A & B</r>", "<r><t>Hall</t></r>", "{=1+1}", "https://example.org", "_x0041_"])
def test_a_workbook_keeps_a_name_that_looks_like_markup(name):
    scenario = grid_town()
    first, *others = scenario.inputs.sites
    plan = staffed(scenario.edit(sites=[first.replace(name=name), *others]), [1] + [0] * 7)
    assert pd.read_excel(io.BytesIO(exported(plan, ".xlsx")), engine="calamine")["Name"][0] == name


def test_the_report_is_self_contained_and_escapes_names(solved):
    page = exported(solved, ".html").decode()
    assert not re.search(r"<(script|link|img)[^>]+(src|href)=\"(?!data:)", page)
    assert "<img src=x" not in page
    assert "{{ 7*7 }}" in page
    assert all(words in page for words in ("Assumptions", "Made-up streets", "steady-state", "Load against capacity"))


@pytest.mark.parametrize("suffix", KINDS)
@pytest.mark.parametrize("servers", [[0] * 8, [1] + [0] * 7])
def test_a_hopeless_plan_still_exports(suffix, servers, evacuation):
    scenario = grid_town()
    hopeless = staffed(scenario.edit(service=scenario.inputs.service.replace(alpha=1)), servers)
    assert len(exported(hopeless, suffix, evacuation, site_sheets=True)) > 500


RELEASED_COLUMNS = {
    "sites": "name lat lon cost max_servers places status generated may_open open servers arrivals_per_hour "
    "capacity_per_hour served_per_hour turned_away_per_hour minutes_at_site mean_trip_m total_cost site_index colour",
    "segments": "street site site_index cut_off length_m arrivals_per_hour longest_trip_m colour",
    "split_points": "street site_a site_b trip_m",
}


@pytest.fixture(scope="module")
def layers(assigned, evacuation, tmp_path_factory):
    path = tmp_path_factory.mktemp("gis") / "plan.gpkg"
    path.write_bytes(exported(assigned, ".gpkg", evacuation))
    return {name: geopandas.read_file(path, layer=name) for name, _ in pyogrio.list_layers(path)}


def test_the_released_layers_and_columns_keep_their_names(layers, assigned):
    assert list(layers) == [
        *RELEASED_COLUMNS,
        "catchments",
        "hazards",
        "districts",
        "routes",
        "exits",
        "ways_to_safety",
    ]
    for name, columns in RELEASED_COLUMNS.items():
        assert [column for column in layers[name] if column in columns.split()] == columns.split()
    table = pd.read_csv(io.BytesIO(exported(assigned, ".csv")))
    assert set(RELEASED_COLUMNS["sites"].split()) - set(table) == {"site_index", "colour"}
    assert (table["places"].dtype, table["servers"].dtype, table["open"].dtype) == (float, int, bool)


def test_streets_left_out_have_their_cause_and_no_site(layers, assigned):
    segments, metrics = layers["segments"], assigned.metrics
    left = segments[segments["cut_off"]]
    assert left.groupby("left_out")["people"].sum().to_dict() == pytest.approx(
        {"out of reach": 12 * metrics.out_of_reach, "no place": 12 * metrics.no_place}
    )
    assert left["site"].isna().all() and set(left["site_index"]) == {-1}
    assert left["colour"].nunique() == 2 and not set(left["colour"]) & set(layers["sites"]["colour"])
    assert segments["longest_trip_m"].max() <= 480 + 1e-6
    assert layers["districts"]["no_place"].sum() == pytest.approx(12 * metrics.no_place)


def test_each_catchment_polygon_holds_its_own_streets_and_no_others(layers, assigned):
    areas, segments = layers["catchments"].set_index("site_index"), layers["segments"]
    assert list(areas.index) == list(assigned.plan.open_sites) and areas.is_valid.all()
    assert shapely.area(areas.geometry.values).sum() == pytest.approx(areas.union_all().area)
    for number, area in areas.geometry.items():
        inside = shapely.length(shapely.intersection(segments.geometry.values, area))
        own = (segments["site_index"] == number).to_numpy()
        length = shapely.length(segments.geometry.values[own]).sum()
        assert inside[own].sum() > 0.97 * length and inside[~own].sum() < 0.03 * length


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".gpkg", ".geojson"])
def test_places_refuges_and_own_columns_read_back_and_the_plans_figures_do_not(assigned, evacuation, suffix):
    again = read_sites(f"plan{suffix}", exported(assigned, suffix, evacuation)).sites
    for old, new in zip(by_name(evacuation.inputs.sites), by_name(again), strict=True):
        assert (new.places, new.refuge, new.max_servers, new.cost) == (old.places, old.refuge, 8, old.cost)
        assert sorted(cell for _, cell in new.attributes) == sorted(cell for _, cell in old.attributes)


def test_the_workbook_has_open_sites_first_under_a_filter_and_every_assumption(assigned, evacuation):
    data = exported(assigned, ".xlsx", evacuation)
    book, sheets = openpyxl.load_workbook(io.BytesIO(data)), pd.read_excel(io.BytesIO(data), None, engine="calamine")
    assert book.sheetnames == ["Sites", "Summary", "Assumptions", "Districts", "Groups", "Streets", "Exits"]
    assert all(cell.data_type != "f" for sheet in book for row in sheet for cell in row)
    sites = sheets["Sites"]
    assert book["Sites"].auto_filter.ref == book["Sites"].dimensions
    assert not any("_" in header for header in sites)
    assert sites["Open"].tolist() == ["Yes"] * 4 + ["No"] * 4
    assert sites["Number on the map"][:4].tolist() == [1, 2, 3, 4]
    assert sites["People served"][:4].tolist() == [600, 600, 600, 324]
    said = sheets["Assumptions"].set_index("Item")["Value"]
    assert said["People"].startswith("4,800 people") and said["Hours"].startswith("12")
    assert said["Places"].startswith("600 a site; 4,200 at all that may open. No limit at 1 site.")
    assert "no trip over 8.0 min (480 m)" in said["Rules"].lower() and "minute 60" in said["Surge"]
    assert sheets["Streets"]["People"].sum() == pytest.approx(4800, rel=1e-3)


def test_page_one_stands_alone_and_the_method_waits_for_the_appendix(assigned, evacuation):
    page = exported(assigned, ".html", evacuation).decode()
    assert "<img src=x" not in page
    first, rest = text_of(page).split(" Open sites ")
    said = (
        answer_of(assigned).question,
        answer_of(assigned).sentence,
        answer_of(assigned).not_served,
        "To decide",
        "live in",
    )
    assert all(words in first for words in (*said, "Wait in the surge", "assumes even arrivals"))
    assert re.search(r"\d \w+ 20\d\d", first)
    body, appendix = rest.split("Appendix")
    assert all(word in appendix and word not in first + body for word in ("Score", "Scaling"))
    assert "Over 65" in body.split("Who fares worst")[1]
    assert "in the surge" not in text_of(exported(assigned, ".html").decode())


def test_the_numbers_on_the_map_are_those_of_the_table(assigned):
    page = exported(assigned, ".html").decode()
    rows = re.findall(r'<tr><td class="number">(\d+)</td><td>([^<]+)', page)
    assert len(rows) == 4 and len(scenes(page)) == 3
    for scene in scenes(page):
        (markers,) = (layer["markers"] for layer in scene["layers"] if layer["name"] == "Open sites")
        assert rows == sorted((marker["label"], marker["title"]) for marker in markers)


def test_sites_whose_losses_tie_share_a_row(assigned):
    losses = tables.worst_failures(assigned, 10)
    assert losses["Site lost"][0] == "Any one of 3 sites: numbers 1 to 3"
    assert losses["More people not served"].tolist() == [600, 324]


def test_each_open_site_can_have_a_sheet_with_its_streets_in_a_short_list_and_named_on_its_map(assigned, monkeypatch):
    monkeypatch.setattr(site_sheets, "MAX_STREETS_LISTED", 10)
    assert "<article" not in exported(assigned, ".html").decode()
    sheets = exported(assigned, ".html", site_sheets=True).decode().split("<article")[1:]
    for sheet, number in zip(sheets, assigned.site_numbers, strict=True):
        sent = {f"Street {street}" for street in assigned.segments.street[assigned.segments.site == number]}
        listed = set(re.findall(r"<li>(Street \d+)", sheet))
        assert listed <= sent <= set(scenes(sheet)[0]["street_names"]["names"]) and len(listed) == min(10, len(sent))
        assert len(sent) <= 10 or f"The map shows {len(sent) - 10} more" in sheet
    assert "People expected 324 Places 600 Servers 1" in text_of(sheets[-1])


def test_the_main_routes_come_from_each_side_and_name_their_streets_in_order():
    cross = streets_of([(-900, 0), (-400, 0)], [(-400, 0), (0, 0)], [(0, 0), (0, 300)], [(0, 300), (0, 600)])
    arms = staffed(town(cross, [site(0, 0)]), [8])
    sheet = text_of(exported(arms, ".html", site_sheets=True).decode().split("<article")[1])
    assert "A From the west, along Street 1: 6.7 min (400 m). B From the north, along Street 2: 5.0 min" in sheet
    further = staffed(town(cross, [site(0, 600)]), [8])
    assert main_routes(further, 0)[0].streets == ["Street 1", "Street 2", "Street 3"]


def test_a_sheet_names_and_frames_only_the_streets_of_routes_that_leave_a_hazard_first():
    far_off = [(0, 9000), (0, 0)]
    streets = streets_of(far_off, [(0, 0), (-300, 0)], [(-300, 0), (-600, 0)], [(-600, 0), (-900, 0)])
    shore = Hazard(name="Shore", area=box(-1000, -50, -100, 50))
    coast = operations.with_demand(town(streets, [site(0, 0)], hazards=(shore,)), from_hazard=True, people=700)
    plan = staffed(coast, [8])
    assert main_routes(plan, 0)[0].streets == ["Street 2", "Street 1"]
    assert next(site_sheets.site_sheets(plan)).map.focus[3] < site(0, 500).lat


@pytest.mark.parametrize(
    ("arrival", "warning"),
    [(60, ""), (15, "You may not get out in time from Street 0 and Street 1."), (None, "")],
)
def test_a_door_sheet_names_the_streets_that_are_too_late(arrival, warning):
    road = streets_of(*([(x, 0), (x + 400, 0)] for x in range(0, 1600, 400)))
    coast = town(road, [site(1600, 0)], hazards=(Hazard(name="Sea", area=box(-50, -50, 1300, 50)),))
    plan = staffed(coast.with_event(start=5, arrival=arrival), [8])
    assert next(site_sheets.site_sheets(plan)).warning == warning


def test_many_sheets_hold_the_same_maps_compressed(assigned, monkeypatch):
    plain = exported(assigned, ".html", site_sheets=True).decode()
    monkeypatch.setattr(report, "MAX_PLAIN_SHEETS", 1)
    packed = exported(assigned, ".html", site_sheets=True).decode()
    assert scenes(packed) == scenes(plain) and len(packed) < len(plain)


def test_a_comparison_sets_districts_surges_and_differing_assumptions_side_by_side(assigned, evacuation):
    before = staffed(with_settings(evacuation, Settings()), [0, 5, 3, 0, 0, 0, 0, 0])
    page = comparison_report(before, assigned).decode()
    assert "<img src=x" not in page
    assert all(words in text_of(page) for words in ("gains most", "Over 65", "Wait in the surge", "even arrivals"))
    differing = text_of(page).split("Where the plans differ")[1].split("In both plans")[0]
    assert "Who goes where" in differing and "Hours" not in differing


@pytest.mark.parametrize("assignment", ["nearest", "assigned"])
def test_under_a_trip_limit_no_export_needs_every_distance(evacuation, assignment, monkeypatch):
    monkeypatch.setattr(Instance, "distances", property(lambda _: pytest.fail("the dense table was asked for")))
    scenario = with_settings(evacuation, Settings(rules=Rules(max_trip=410, assignment=assignment)))
    solved = staffed(scenario, [2, 2, 2, 0, 0, 0, 0, 0])
    assert all(exported(solved, suffix, scenario, site_sheets=True) for suffix in KINDS)


def test_the_workbook_says_why_a_candidate_may_not_open():
    sites = [site(0, 0, "Wet"), site(2000, 0, "Dry")]
    shore = town(streets_of([(0, 0), (2000, 0)]), sites).edit(
        hazards=[Hazard(name="Flood", area=box(-50, -50, 500, 50))]
    )
    data = export_bytes(".xlsx", staffed(shore, [0, 3]))
    reasons = pd.read_excel(io.BytesIO(data), "Sites", index_col="Name", engine="openpyxl")["Ruled out"]
    assert "Flood" in reasons["Wet"] and pd.isna(reasons["Dry"])
    assert [(each.status, each.attributes) for each in read_sites("plan.xlsx", data).sites] == [("candidate", ())] * 2
