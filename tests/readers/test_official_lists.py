"""Site lists as agencies publish them, read against a town's streets."""

import json
import re

import pyproj
import pytest
import shapely

from engine import limits
from engine.errors import InputError
from engine.readers.context import AmbiguityError
from engine.readers.site_files import read_sites
from tests.layer_files import frame, saved, streets_along, workbook

STREETS = streets_along([(10.0, 45.0), (10.01, 45.01)], [(10.0, 45.01), (10.01, 45.0)])
HERE = ("45.002,10.002", "45.002,10.008", "45.008,10.005")


def read(headers, *rows, **options):
    """A row for each of the three places in town, with these cells after its position."""
    lines = [f"lat,lon,{headers}", *(f"{place},{row}" for place, row in zip(HERE, rows, strict=False))]
    return read_sites("s.csv", "\n".join(lines).encode(), streets=STREETS, **options)


def noted(listed, pattern):
    return any(re.search(pattern, note) for note in listed.notes)


def field(listed, name):
    return [getattr(site, name) for site in listed.sites]


def test_rows_outside_the_town_count_for_nothing(monkeypatch):
    monkeypatch.setattr(limits, "CANDIDATES", 2)
    text = "lat,lon,places\n45.002,10.002,50\n45.002,10.008,\n46,11,1 or 2\n46,12,3\n0,0,3\n"
    listed = read_sites("s.csv", text.encode(), streets=STREETS)
    assert field(listed, "places") == [50, 50]
    assert noted(listed, "outside.* 2 .* 5 rows")
    with pytest.raises(InputError, match=r"11\d km"):
        read_sites("s.csv", b"lat,lon\n46,10\n", streets=STREETS)


@pytest.mark.parametrize(
    "header", ["antalplatser", "預計收容人數", "capacity:persons", "EVACUATION_CAPACITY", "Accommodation"]
)
def test_a_capacity_wins_over_beds(header):
    assert field(read(f"beds,pet_capacity,{header}", "1,2,150"), "places") == [150]


def test_columns_that_were_not_found_are_offered():
    listed = read("OBJECTID,kind,platz_x", "1,hall,150", "2,hall,90")
    assert (
        noted(listed, "capacity.*'platz_x'")
        and noted(listed, "names.*'kind'")
        and not noted(listed, "capacity.*OBJECTID")
    )
    assert not read("name,kind,platz_x", "A,hall,150", columns={"places": "PLATZ X"}).notes


def test_names_come_from_the_column_that_tells_the_rows_apart():
    listed = read("Island,Address,Storm Shelter", "North,1 Elm St,Alder High", "North,2 Oak St,Birch High")
    assert field(listed, "name") == ["Alder High", "Birch High"]


def test_a_column_of_something_else_is_left_out_until_its_values_are_explained():
    table = ("STATUS,cost,type", "Active,free,hor", "Not Open,paid,ver")
    listed = read(*table)
    assert field(listed, "status") == ["candidate"] * 2
    assert noted(listed, r"closed.*'Not Open' \(1\)")
    assert noted(listed, "'cost'")
    values = {"status": {"not open": "excluded"}, "refuge": {"ver": "yes"}, "cost": {"free": "0", "paid": "500"}}
    listed = read(*table, columns={"refuge": "type"}, values=values)
    assert [(s.status, s.refuge, s.cost) for s in listed.sites] == [("candidate", False, 0), ("excluded", True, 500)]
    with pytest.raises(InputError, match=r"'shut'.*'excluded'"):
        read(*table, values={"status": {"Not Open": "shut"}})


def test_refuges_from_a_column_or_for_all():
    assert field(read("refuge", "yes", ""), "refuge") == [True, False]
    assert field(read("refuge", "yes", "no", refuges=True), "refuge") == [True, True]


@pytest.mark.parametrize(
    ("cell", "places"), [("2 tys. osób", 2000), ("1.5k", 1500), ("3 hundred", 300), ("2천명", 2000)]
)
def test_a_word_for_thousands_counts(cell, places):
    assert field(read("places,cost", f"{cell},120 TSD"), "places") == [places]
    assert field(read("places,cost", f"{cell},120 TSD"), "cost") == [120_000]


@pytest.mark.parametrize(
    ("header", "cell", "each", "places"),
    [
        ("Floor area", "350", "3.5", 100),
        ("Area (sq ft)", "2010", "20ft2", 100),
        ("BLDG_SQFT", "3768", "3.5", 100),
        ("surface", "186 m²", "20 ft²", 100),
        ("Capacity (sq ft)", "2000", "20ft2", 100),
        ("Capacity (m²)", "350", "3.5", 100),
        ("Area (ha)", "0.35", "3.5", 1000),
        ("Area (acres)", "0.5", "20ft2", 1089),
        ("Area", "0.07 ha", "3.5", 200),
    ],
)
def test_places_from_a_floor_area(header, cell, each, places):
    assert (
        field(read(f"Shape_Area,capacity,{header}", f"9,7,{cell}", "9,7,", area_per_person=each), "places")
        == [places] * 2
    )


def test_a_floor_area_needs_its_column():
    with pytest.raises(AmbiguityError, match=r"floor_area.*'size'"):
        read("size", "350", area_per_person="3.5")


def test_rows_are_chosen_by_any_column_and_keep_the_others():
    table = ("name,Owner,floors", "A,Public,2", 'B,"Church, other",1', "C,Private,3")
    listed = read(*table, where={"owner": ["PUBLIC", "Private"], "floors": ["2"]})
    assert field(listed, "attributes") == [(("Owner", "Public"), ("floors", "2"))]
    assert field(read(*table, where={"Owner": ["Church", " other"]}), "name") == ["B"]
    with pytest.raises(InputError, match=r"'State'.*'Owner'.*'Public' \(1\)"):
        read(*table, where={"Owner": ["State"]})


def test_layers_and_sheets_are_chosen_like_columns():
    point = [shapely.Point(10.002, 45.002)]
    layers = saved(".gpkg", schools=frame(point, name=["A"]), gyms=frame(point, NOMBRE=["B"]))
    assert noted(read_sites("s.gpkg", layers), "'schools'.*'gyms'")
    assert field(read_sites("s.gpkg", layers, where={"layer": ["gyms"]}), "name") == ["B"]
    book = workbook(North=[["name", "lat", "lon"], ["A", 1, 2]], South=[["name", "lat", "lon"], ["B", 1, 2]])
    assert "'South'" in read_sites("s.xlsx", book).notes[0]
    assert field(read_sites("s.xlsx", book, where={"sheet": ["South"]}), "name") == ["B"]


def test_an_exported_plan_gives_its_sites_without_its_figures():
    site = {"name": "A", "max_servers": 4, "generated": False, "may_open": True, "capacity": 81, "layer": "sites"}
    point = {"type": "Point", "coordinates": [10.002, 45.002]}
    features = [
        {"type": "Feature", "geometry": point, "properties": each} for each in (site, {"layer": "split_points"})
    ]
    (back,) = read_sites("plan.geojson", json.dumps({"type": "FeatureCollection", "features": features}).encode()).sites
    assert (back.name, back.places, back.attributes) == ("A", None, ())


def test_the_streets_settle_the_order_of_coordinates():
    x, y = pyproj.Transformer.from_crs(4326, 32632, always_xy=True).transform(10.002, 45.002)
    uploads = [
        ("s.csv", f"X,Y\n{y},{x}\n".encode(), "32632"),
        ("s.csv", b"X,Y\n45.002,10.002\n", None),
        ("s.csv", b'lat,lon,coordinates\n,,"10.002, 45.002"\n', None),
        ("s.geojson", saved(".geojson", a=frame([shapely.Point(45.002, 10.002)])), None),
    ]
    for name, data, crs in uploads:
        listed = read_sites(name, data, streets=STREETS, crs=crs)
        assert (listed.sites[0].lon, listed.sites[0].lat) == pytest.approx((10.002, 45.002))
        assert "swapped" in listed.notes[0]


@pytest.mark.slow
def test_an_unstated_system_is_asked_for_with_those_that_fit():
    x, y = pyproj.Transformer.from_crs(4326, 32632, always_xy=True).transform(10.002, 45.002)
    with pytest.raises(AmbiguityError, match=r"UTM zone 32N"):
        read_sites("s.csv", f"X,Y\n{x},{y}\n".encode(), streets=STREETS)


def test_degrees_that_lost_their_points_are_named_as_such():
    with pytest.raises(InputError, match="decimal point"):
        read_sites("s.csv", b"lat;lon\n45.002.211;1.000.512\n4500221;10002114\n", streets=STREETS)


def test_a_feature_with_a_bad_or_no_geometry_is_skipped_and_listed():
    points = [
        {"type": "Point", "coordinates": each} for each in ([10.002, 45.002], ["a"], [10.003, 45.002], [999, 999])
    ]
    features = [{"type": "Feature", "geometry": each} for each in (*points, None)]
    listed = read_sites("s.json", json.dumps(features).encode(), streets=STREETS)
    assert len(listed.sites) == 2
    assert noted(listed, "position.*features 2, 4, 5")


def test_an_export_keeps_no_limit_and_its_own_text():
    listed = read("max_servers,places,'=own,generated,may_open", "4,50,'=1,False,True", "4,,,False,True", "4,,,,")
    assert field(listed, "places") == [50, None, 50]
    assert listed.sites[0].attributes == (("=own", "=1"),)


def test_serial_numbers_and_check_digits_are_not_offered_as_capacity():
    rows = [f"{HERE[0]},Hall {n},{11100 + 7 * n % 12},{n % 10},{150 + 40 * (5 * n % 12)}" for n in range(12)]
    listed = read_sites("s.csv", "\n".join(["lat,lon,name,rbd,dv,matricula", *rows]).encode(), streets=STREETS)
    assert noted(listed, "'matricula'") and not noted(listed, "'rbd'|'dv'")


@pytest.mark.parametrize("header", ["% Capacity", "Capacity (%)", "capacity_pct", "Capacity (sq ft)", "capacity_m2"])
def test_a_share_or_an_area_is_no_capacity(header):
    assert field(read(f"{header},Max shelter capacity", "25,400"), "places") == [400]
    assert field(read(header, "25"), "places") == [None]


@pytest.mark.parametrize("header", ["Capacity at 20 sq ft", "Capacity (3.5 m² a person)", "Capacity at 80%"])
def test_a_capacity_may_say_how_it_was_counted(header):
    assert field(read(header, "400"), "places") == [400]


def test_a_capacity_in_square_feet_is_named_as_a_floor_area():
    assert noted(read("name,Capacity (sq ft)", "A,4000"), r"'Capacity \(sq ft\)'.*floor area")
    assert noted(read("name,sqft", "A,4000", columns={"places": "sqft"}), "'sqft'.*floor area")
    assert not read("name,Area (ha)", "A,2", area_per_person="3.5").notes


def test_a_layer_called_sites_hides_no_other():
    point = [shapely.Point(10.002, 45.002)]
    listed = read_sites("s.gpkg", saved(".gpkg", sites=frame(point, name=["A"]), backup=frame(point, NAME=["B"])))
    assert field(listed, "name") == ["A", "B"] and noted(listed, "'sites'.*'backup'")
    merged = saved(".geojson", a=frame(point * 2, name=["A", "B"], layer=["sites", "backup"]))
    assert field(read_sites("s.geojson", merged), "name") == ["A", "B"]


def with_column(header):
    return read_sites("a.csv", f"name,lat,lon,{header}\nHall,48.81,2.31,120\n".encode())


@pytest.mark.parametrize(
    "header",
    [
        "SHEL_CAP",
        "EvacCap2020",
        "MAXCAP",
        "CAP_PERS",
        "CAPACIT",
        "b12Sikringsrumpladser",
        "Schutzplätze",
        "이용가능인원",
    ],
)
def test_a_capacity_is_found_by_the_parts_of_its_header(header):
    assert with_column(header).sites[0].places == 120


@pytest.mark.parametrize(
    "header", ["CAP", "CAP_SCUOLA", "HANDICAP", "PET_CAP", "CAPITAL", "Parkplätze", "parkeringspladser", "주차가능인원"]
)
def test_headers_that_only_resemble_a_capacity_are_not_taken(header):
    assert with_column(header).sites[0].places is None


def test_a_guess_from_part_of_a_header_is_pointed_out():
    assert noted(with_column("SHEL_CAP"), "'SHEL_CAP'") and not with_column("capacity").notes
