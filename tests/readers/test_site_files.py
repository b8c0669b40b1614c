import re

import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from engine import limits
from engine.errors import InputError
from engine.geo.sites import Site
from engine.readers import site_files
from engine.readers.context import AmbiguityError
from engine.readers.site_columns import Columns, choose_columns
from tests.layer_files import damaged, damaged_inside, frame, saved, workbook
from tests.towns import values_of

CLEAN = "name,lat,lon,cost,max_servers,places,status\nÉcole,48.85,2.35,120000,4,2054,required\n007,-33.5,-70.25,,,,\n"
SITES = values_of(
    [
        Site(name="École", lat=48.85, lon=2.35, cost=120_000, max_servers=4, places=2054, status="required"),
        Site(name="007", lat=-33.5, lon=-70.25, places=2054),
    ]
)
BOOK = workbook(
    List=[
        ["Name", "Lat", "Lon", "Cost", "Max servers", "Capacity", "Status"],
        ["École", 48.85, 2.35, "$120,000", 4.0, "2,054人", "Required"],
        ["007", "-33,5", -70.25],
    ]
)


def read_sites(name, data, **options):
    return values_of(site_files.read_sites(name, data, **options).sites)


def columns_of(text):
    return choose_columns(site_files.site_features("s.csv", text.encode()))


def notes_on(text, **options):
    return "\n".join(site_files.read_sites("sites.csv", text.encode(), **options).notes)


def read(text, **options):
    return read_sites("sites.csv", text.encode(), **options)


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        "Abris 2024;;\n\nNOM;Latitude;Longitude;Coût (€);Guichets;Capacité;Statut\n"
        "École;48,85;2,35;120.000;4;2.054;Obligatoire\n;;;;;;\n007;-33,5;-70,25;n/a;-;;\n",
        "名称\t緯度\t経度\t費用\t窓口数\t収容人数\t状態\nÉcole\t48.85\t2.35\t12万円\t４\t2,054人\t必須\n007\t-33.5\t-70.25\n",
        'Site Name,"lat, lon",opening_cost,MaxServers,beds,STATUS\n'
        'École,"48.85, 2.35","$120,000",4.0,"2,054",required\n007,"(-33.5,-70.25)",,,,\n',
        "Bezeichnung;WKT;Kosten (Tsd. €);Schalter;Plätze;Status\n"
        "École;POINT (2.35 48.85);120;4;2 054;Pflicht\n007;Point(-70.25 -33.5);;;;\n",
    ],
    ids=["clean", "french", "japanese", "one cell", "wkt"],
)
def test_tables_as_people_save_them(text):
    assert read(text) == SITES


def test_excel():
    assert read_sites("sites.xlsx", BOOK) == SITES
    typed = workbook(List=[["lat", "lon", "cost"], [48.851, 2.351, 1.234]])
    assert read_sites("sites.xlsx", typed, decimal=",") == values_of(
        [Site(name="Site 1", lat=48.851, lon=2.351, cost=1.234)]
    )


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        *(("where", cell) for cell in ("48.85 2.35", "48,85, 2,35", "48,85;2,35", "48°51'N 2°21'E", "2.35E, 48.85N")),
        ("lon/lat", "2.35, 48.85"),
    ],
)
def test_a_position_in_one_cell(header, cell):
    (site,) = read(f"name\tlocation\t{header}\nA\tHigh Street\t{cell}\n")
    assert (site.lat, site.lon) == pytest.approx((48.85, 2.35))


def test_exact_names_win_over_looser_ones():
    text = "label,open,servers,opening_cost,capacity,x,y,name,lat,lon,cost,max_servers,places,status\n"
    fields = ["name", "lat", "lon", "cost", "max_servers", "places", "status"]
    assert columns_of(text + "1," * 13 + "required") == Columns(**{field: field for field in fields})


def test_look_alike_columns_are_left_alone():
    text = "street name,estado,server_cost,lat,lon\nHigh Street,Bahia,5000,1,2\n"
    assert columns_of(text) == Columns(lat="lat", lon="lon")


def test_names_stay_text():
    names = ["NA", "1e5", "0012", "null", "'t Hof", "'=SUM(A1)", "'-1", ""]
    sites = read("name,lat,lon\n" + "".join(f"{name},1,2\n" for name in names))
    assert [site.name for site in sites] == [*names[:5], "=SUM(A1)", "-1", "Site 8"]


def test_a_swapped_pair_is_passed_through():
    assert read("lat,lon\n139.9,35.7\n")[0].lat == 139.9


def test_the_planner_corrects_the_columns():
    data = b"Was,Hoch,Rechts,cost\nHall,48.85,2.35,ask\n"
    with pytest.raises(InputError, match=r"^s\.csv: .*latitude and longitude.*'Hoch'"):
        read_sites("s.csv", data)
    expected = values_of([Site(name="Hall", lat=48.85, lon=2.35, attributes=[("cost", "ask")])])
    assert read_sites("s.csv", data, columns={"name": "was", "lat": "HOCH", "lon": "Rechts", "cost": None}) == expected
    for wrong in ({"colour": "Was"}, {"lat": "Hoch", "lon": "colour"}):
        with pytest.raises(InputError, match=r"^s\.csv: .*'colour'"):
            read_sites("s.csv", data, columns=wrong)


@pytest.mark.parametrize(
    ("data", "option", "answer", "where", "field", "value"),
    [
        (b"X,Y\n500000,0\n", "crs", "32631", "row 2, column 'X': '500000'", "lon", 3),
        (b'position\n"500000, 0"\n', "crs", "32631", "row 2, column 'position'", "lon", 3),
        (b"wkt\nPOINT (500000 0)\n", "crs", "32631", "row 2, column 'wkt'", "lon", 3),
        (b"lat,lon,places\n\n1,2,80/20\n", "several", "sum", "row 3, column 'places': '80/20'", "places", 100),
        (b"lat;lon;cost\n1;2;1.234\n", "decimal", ",", "row 2, column 'cost': '1.234'", "cost", 1234),
    ],
)
def test_questions_and_their_answers(data, option, answer, where, field, value):
    with pytest.raises(AmbiguityError, match=rf"^s\.csv: {where}") as asked:
        read_sites("s.csv", data)
    assert asked.value.option == option
    assert getattr(read_sites("s.csv", data, **{option: answer})[0], field) == pytest.approx(value)


@pytest.mark.parametrize(
    "error", ["#DIV/0!", "#N/A", "#NAME?", "#REF!", "#¡VALOR!", "#NV", "#ЗНАЧ!", "Err:502", "#####"]
)
def test_a_spreadsheets_error_is_a_blank(error):
    text = "name,lat,lon,cost,places\nA,1,2,500,80\nB,1,3,{0},{0}\n"
    assert read(text.format(error)) == read(text.format(""))
    assert [site.name for site in read(text.format(error))] == ["A", "B"]


def test_degrees_ignore_a_projected_system_meant_for_another_file():
    assert read(CLEAN, crs="2263") == SITES


@pytest.mark.parametrize(
    ("column", "cell", "instead"),
    [
        *(("cost", cell, 150_000) for cell in ("TBD", "", "-9999")),
        *(("max_servers", cell, 8) for cell in ("?", "-1")),
        *(("places", cell, 5) for cell in ("", "none", "as many as fit", "-999", "99999")),
    ],
)
def test_a_cell_without_a_number_gets_a_cautious_value_and_a_note(column, cell, instead):
    text = f"name,lat,lon,{column}\nA,1,2,5\nB,1,2,7\nGym,1,2,{cell}\n"
    assert getattr(read(text)[2], column) == instead
    assert re.search(f"Gym, row 4, column '{column}'.* {instead:,}", notes_on(text))


def test_a_blank_cost_is_not_below_the_others_and_no_limit_can_be_said():
    sites = read("lat,lon,cost,places\n1,2,900000,50\n1,2,,No limit\n")
    assert (sites[1].cost, sites[1].places) == (900_000, None)


@pytest.mark.parametrize(
    ("column", "cell", "cause"),
    [
        ("lat", "", "no position"),
        ("lat", "north", "not a number"),
        ("lat", "4885", "out of range"),
        ("lon", "1e999", "out of range"),
        ("cost", "1e99", "limit"),
        ("cost", "120 MIL", "not an amount"),
        ("max_servers", "0", "whole number"),
        ("max_servers", "2.5", "whole number"),
        ("max_servers", "5000", "whole number"),
        ("places", "2 mil", "'mil'"),
        ("places", "40 families", "'families'"),
        ("name", "x" * 1001, "limit"),
    ],
    ids=lambda value: value[:12],
)
def test_a_row_with_a_bad_cell_is_skipped_and_named(column, cell, cause):
    header, good, _ = CLEAN.splitlines()
    bad = ",".join({**dict(zip(header.split(","), good.split(","), strict=True)), column: cell}.values())
    text = f"{header}\n{good}\n{bad}\n{bad}\n"
    assert read(text) == SITES[:1]
    assert re.search(rf"row 3, column '{column}': .*{cause}.*skipped.*row 4", notes_on(text))


def test_a_file_with_no_usable_row_is_refused():
    with pytest.raises(InputError, match=r"^sites\.csv: row 2, column 'lat': 'north'"):
        read("lat,lon\nnorth,2\n,\nsouth,2\n")


def test_too_many_sites(monkeypatch):
    monkeypatch.setattr(limits, "CANDIDATES", 1)
    with pytest.raises(InputError, match="number of sites is 2"):
        read(CLEAN)


@pytest.mark.parametrize("suffix", [".gpkg", ".geojson", ".zip"])
def test_a_layer_of_polygons_gives_points_inside(suffix):
    ring = shapely.box(2.3, 48.8, 2.31, 48.81).difference(shapely.box(2.301, 48.801, 2.309, 48.809))
    layer = frame([ring, ring], 2154, NAME=["007", None], lat=[0, 0], cost=[1.234, None], max_servers=[3, None])
    first, second = read_sites(f"s{suffix}", saved(suffix, halls=layer), crs="2154")
    assert ring.contains(shapely.Point(first.lon, first.lat))
    assert (first.name, first.cost, first.max_servers) == ("007", 1.234, 3)
    assert second.grounds.shape.area == pytest.approx(ring.area, rel=1e-3)
    where = {"lat": first.lat, "lon": first.lon, "grounds": second.grounds}
    assert [second] == values_of([Site(name="Site 2", **where, attributes=[("lat", "0")])])


def test_a_layer_is_read_alone_when_it_is_chosen():
    data = saved(".gpkg", zones=frame([shapely.box(0, 0, 1, 1)]), sites=frame([shapely.Point(2, 48)], name=["A"]))
    assert read_sites("plan.gpkg", data, where={"layer": ["sites"]}) == [
        Site(name="A", lat=48, lon=2, attributes=[("layer", "sites")], unstated=())
    ]


@pytest.mark.parametrize(
    ("file", "options", "count", "latitude", "places"),
    [
        ("funabashi_evacuation_sites", {}, 145, 35.7, 2054),
        ("nanao_shelters_cp932", {"several": "sum"}, 112, 37.1, 191),
        ("paris_semicolon_decimal_comma", {}, 520, 48.85, None),
        ("nyc_hurricane_centers_stateplane", {"crs": "2263"}, 60, 40.7, None),
    ],
)
def test_files_from_the_field(shared, file, options, count, latitude, places):
    data = (shared / "real" / "sites" / f"{file}.csv").read_bytes()
    sites = read_sites("s.csv", data, **options)
    assert (len(sites), sites[0].places) == (count, places)
    assert all(abs(site.lat - latitude) < 0.3 and not site.name.startswith("Site ") for site in sites)
    if options:
        with pytest.raises(AmbiguityError) as asked:
            read_sites("s.csv", data)
        assert asked.value.option in options


@pytest.mark.parametrize(
    ("name", "damage"),
    [
        ("s.csv", damaged(CLEAN.encode())),
        ("s.csv", damaged(CLEAN.encode("utf-16"))),
        ("s.xlsx", damaged(BOOK) | damaged_inside(BOOK)),
        ("s.geojson", damaged(saved(".geojson", a=frame([shapely.Point(2, 48)], name=["A"], cost=[5])))),
    ],
    ids=["csv", "utf-16", "excel", "geojson"],
)
@settings(max_examples=80)
@given(data=st.data())
def test_damage_gives_sites_or_a_message(name, damage, data):
    try:
        assert read_sites(name, data.draw(damage))
    except InputError as error:
        assert str(error).startswith(f"{name}: ")


def test_distances_and_long_identifiers_are_not_offered_as_places():
    rows = [f"S{n},48.8{n},2.35,{29.25 + n},7647451007,1{n}0" for n in range(3)]
    notes = site_files.read_sites("a.csv", "\n".join(["name,lat,lon,snap,nodo,holds", *rows]).encode()).notes
    assert any(note.endswith("Likely columns: 'holds'.") for note in notes)
