"""A plan's site table keeps its released columns, and reads back as the list that it was made from."""

import geopandas
import pandas as pd
import pytest

from engine.output.export.formats import export_bytes
from engine.output.export.site_list import site_list
from engine.readers.site_files import read_sites
from tests.towns import grid, site, staffed, town, values_of

RELEASED = (
    "name lat lon cost max_servers places status generated may_open open servers arrivals_per_hour capacity_per_hour "
    "served_per_hour turned_away_per_hour minutes_at_site mean_trip_m total_cost"
)
SITES = [site(130, 200, "A", generated=True), site(1000, 270, "B", refuge=True, attributes=(("Owner", "City"),))]
SOLVED = staffed(town(grid(), SITES), [4, 4])


def test_new_columns_come_after_the_released_ones():
    headers = list(site_list(SOLVED))
    assert " ".join(headers).startswith(RELEASED) and headers[-2:] == ["refuge", "Owner"]


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".gpkg", ".geojson"])
def test_an_export_gives_back_every_field(suffix):
    again = read_sites(f"plan{suffix}", export_bytes(suffix, SOLVED)).sites
    assert {each.replace(lat=0, lon=0) for each in values_of(again)} == {
        each.replace(lat=0, lon=0) for each in values_of(SITES)
    }


def test_a_released_export_reads_back():
    text = RELEASED.replace(" ", ",") + "\nA,47.0,10.0,5,8,,candidate,True,True,True,4,1,2,3,4,5,6,7\n"
    (back,) = read_sites("plan.csv", text.encode()).sites
    assert (back.generated, back.cost, back.places, back.attributes) == (True, 5, None, ())


LIST = "name;lat;lon;floors;height;zip;room\nA;47,001;10,001;3;7,5;02139;12\nB;47,002;10,002;;#DIV/0!;10001;B2\n"


@pytest.mark.parametrize("suffix", [".xlsx", ".gpkg", ".geojson"])
def test_the_lists_numbers_are_exported_as_numbers_and_its_codes_as_text(suffix, tmp_path):
    solved = staffed(town(grid(), read_sites("list.csv", LIST.encode()).sites), [4, 4])
    (file := tmp_path / f"plan{suffix}").write_bytes(export_bytes(suffix, solved))
    if suffix == ".xlsx":
        table = pd.read_excel(file, dtype=object, engine="openpyxl").set_index("Name")
    else:
        table = geopandas.read_file(file, layer="sites" if suffix == ".gpkg" else None).set_index("name")
    assert list(table.loc["A", ["floors", "height", "zip", "room"]]) == [3, 7.5, "02139", "12"]
    assert table.loc["B", ["floors", "height"]].isna().all()
    assert b",3,7.5,02139,12\r\n" in export_bytes(".csv", solved)
