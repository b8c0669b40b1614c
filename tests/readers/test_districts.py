from dataclasses import replace

import pytest

from engine.errors import InputError
from engine.readers.districts import read_districts
from engine.scenario.archive import scenario_bytes, scenario_from_bytes
from tests.output.test_districts import EAST, WEST, layer_file, road
from tests.towns import box, streets_of


def test_the_reader_finds_names_and_counts_and_takes_no_share_or_code_for_a_group():
    cells = {"OBJECTID": 1, "WARD_NO": 7, "Ward name": "West", "AGE_65_UP": 100, "PCT_65": 12, "Shape_Area": 9}
    east = cells | {"OBJECTID": 2, "WARD_NO": 8, "Ward name": "East", "AGE_65_UP": -999}
    data, notes = layer_file((WEST, cells), (EAST, east), (box(9e4, 0, 1e5, 50), cells)), []
    layer = read_districts("wards.geojson", data, road().streets, notes=notes)
    assert layer.groups == ("AGE_65_UP",)
    assert [(member.name, member.counts) for member in layer.members] == [("West", (100,)), ("East", (0,))]
    assert "'PCT_65'" in notes[0] and "'-999' is no count" in notes[1]
    assert scenario_from_bytes(scenario_bytes(replace(road(), districts=layer))).districts == layer


def test_polygons_with_one_name_make_one_district():
    data = layer_file((WEST, {"id": 4, "town": "Old", "n": 1}), (EAST, {"id": 9, "town": "Old", "n": 2}))
    assert [each.name for each in read_districts("a.json", data, road().streets).members] == [
        "District 4",
        "District 9",
    ]
    (whole,) = read_districts("a.json", data, road().streets, column="TOWN", groups=["n"]).members
    assert (whole.name, whole.counts) == ("Old", (3,))


def quarters(**columns):
    """Four polygons along the road, with these columns, as they are read. Returns the layer and the notes."""
    areas = [box(250 * at, -100, 250 * (at + 1), 100) for at in range(4)]
    rows = [(area, {header: cells[at] for header, cells in columns.items()}) for at, area in enumerate(areas)]
    notes = []
    return read_districts("a.json", layer_file(*rows), road().streets, notes=notes), " ".join(notes)


CODES = ["9900101001", "9900101004", "9900102002", "9900102007"]


@pytest.mark.parametrize(
    ("columns", "names", "warned"),
    [
        ({"OBJECTID": [1, 2, 3, 4], "ADM2_NAME": ["County"] * 4, "ADM4_NAME": list("MMHH")}, ["M", "H"], False),
        ({"ADM3_NAME": list("AABB"), "ADM4_NAME": list("KLMN")}, list("KLMN"), False),
        ({"CUSEC": CODES, "NMUN": ["Villanueva"] * 4}, [f"District {code}" for code in CODES], True),
        ({"wardno": ["W1", "W2", "W3", "W4"], "WardOfficer": list("KLMN")}, ["W1", "W2", "W3", "W4"], False),
        ({"WardEngineer": list("KLMN"), "Ward No": ["1a", "1b", "2", "x"]}, ["1a", "1b", "District 2", "x"], False),
        ({"Councillor name": list("KLMN"), "WARD": [4, 9, 2, 7]}, [f"District {n}" for n in (4, 9, 2, 7)], True),
        ({"wardno": [1, 2, 3, 4], "mayor": list("ABCD"), "wardname": list("KLMN")}, list("KLMN"), False),
        ({"name": list("NABN"), "parish": list("WWEE"), "code": CODES}, ["N (W)", "A", "B", "N (E)"], False),
        ({"name": list("ANNB"), "parish": list("WWEE"), "code": CODES}, ["A", "N (W)", "N (E)", "B"], False),
        ({"name": list("NABN"), "OBJECTID": [1, 2, 3, 4], "area": [3.5, 1, 2, 4]}, list("NAB"), False),
        ({"name": list("NNAN"), "block": CODES}, list("NA"), False),
        ({"POP": [5, 6, 7, 8]}, [f"District {row}" for row in (1, 2, 3, 4)], True),
    ],
)
def test_districts_go_by_their_names_or_their_codes_and_a_note_says_when_there_are_no_names(columns, names, warned):
    layer, notes = quarters(**columns)
    assert [member.name for member in layer.members] == names
    assert ("no column of names" in notes) == warned


def test_a_district_with_streets_but_no_junction_is_kept():
    loop = streets_of([(0, 0), (100, 0)], [(100, 0), (1500, 0), (1500, 300), (100, 300)])
    data = layer_file((box(-50, -50, 600, 400), {"name": "Centre"}), (box(600, -50, 1600, 400), {"name": "Loop"}))
    assert [member.name for member in read_districts("a.json", data, loop).members] == ["Centre", "Loop"]


def test_only_a_header_that_clearly_names_a_group_is_taken_for_one():
    groups = ["AGE_65_UP", "poblacion_0_14", "65+", "Under 5", "mujeres", "Disabled residents"]
    others = ["POP_LAB", "Population 2020", "POP20", "DAMAGE", "Damage score 75", "Depth over 60", "MED_AGE", "Age"]
    assert quarters(**{header: [9, 8, 7, 6] for header in others + groups})[0].groups == tuple(groups)


def test_every_age_band_is_taken():
    bands = [f"{sex} {age} to {age + 4}" for sex in ("Men", "Women") for age in range(0, 90, 5)]
    assert quarters(**{header: [9, 8, 7, 6] for header in bands})[0].groups == tuple(bands)


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        (b"name,lat,lon\nA,47,10\n", {}, "no polygons"),
        (layer_file((box(9e4, 0, 1e5, 50), {})), {}, "lies on these streets"),
        (layer_file((WEST, {"name": "West"})), {"groups": ["name"]}, "no counts of people"),
        (layer_file((WEST, {"name": "West"})), {"column": "ward"}, "no column 'ward'"),
    ],
)
def test_a_file_that_gives_no_districts_is_refused_by_name(data, options, words):
    with pytest.raises(InputError, match=f"wards.*{words}"):
        read_districts("wards", data, road().streets, **options)
