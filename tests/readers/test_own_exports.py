"""A plan's site table keeps its released columns, and reads back as the list that it was made from."""

import pytest

from engine.output.export.formats import export_bytes
from engine.output.tables import site_records
from engine.readers.site_files import read_sites
from tests.towns import grid, site, staffed, town, values_of

RELEASED = (
    "name lat lon cost max_servers places status generated may_open open servers arrivals_per_hour capacity_per_hour "
    "served_per_hour turned_away_per_hour minutes_at_site mean_trip_m total_cost"
)
SITES = [site(130, 200, "A", generated=True), site(1000, 270, "B", refuge=True, attributes=(("Owner", "City"),))]
SOLVED = staffed(town(grid(), SITES), [4, 4])


def test_new_columns_come_after_the_released_ones():
    headers = list(site_records(SOLVED))
    assert " ".join(headers).startswith(RELEASED) and headers[-2:] == ["refuge", "Owner"]


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".gpkg", ".geojson"])
def test_an_export_gives_back_every_field(suffix):
    again = read_sites(f"plan{suffix}", export_bytes(suffix, "Town", SOLVED, (500,))).sites
    assert {each.replace(lat=0, lon=0) for each in values_of(again)} == {
        each.replace(lat=0, lon=0) for each in values_of(SITES)
    }


def test_a_released_export_reads_back():
    text = RELEASED.replace(" ", ",") + "\nA,47.0,10.0,5,8,,candidate,True,True,True,4,1,2,3,4,5,6,7\n"
    (back,) = read_sites("plan.csv", text.encode()).sites
    assert (back.generated, back.cost, back.places, back.attributes) == (True, 5, None, ())
