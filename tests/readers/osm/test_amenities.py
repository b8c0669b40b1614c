import pytest
import shapely

from engine import limits
from engine.errors import InputError
from engine.readers.osm.amenities import AMENITY_KINDS, DEFAULT_KINDS, read_amenities, sites_from_features
from tests.osm_mock import SCHOOLS, at, town_elements, town_xml


def test_nodes_outlines_and_multipolygons_each_give_one_site():
    sites = read_amenities("town.osm", town_xml(), ["Schools"])
    assert tuple(site.name for site in sites) == SCHOOLS
    assert [(site.lon, site.lat) for site in sites] == [at(6.3, 4.3), at(2.3, 6.3), at(2.2, 1.1), at(6.8, 1.2)]


def test_the_kinds_choose_the_sites():
    assert [site.name for site in read_amenities("town.osm", town_xml(), DEFAULT_KINDS)][4:] == [
        "Corn Exchange",
        "Arena",
    ]
    assert len(read_amenities("town.osm", town_xml(), list(AMENITY_KINDS))) == 7


def test_a_clipped_outline_still_gives_a_site():
    elements = [element for element in town_elements() if (element.get("lon"), element.get("lat")) != at(2.1, 6.1)]
    north = read_amenities("town.osm", town_xml(elements), ["Schools"])[1]
    assert north.name == "North School"
    assert shapely.contains_xy(shapely.box(*at(2.1, 6.1), *at(2.5, 6.5)), north.lon, north.lat)


def test_a_feature_of_two_kinds_is_one_site_inside_its_outline():
    courtyard = shapely.box(0, 0, 3, 3) - shapely.box(1, 1, 2, 2)
    [site] = sites_from_features([({"amenity": "school", "leisure": "sports_hall"}, courtyard)], DEFAULT_KINDS)
    assert site.name == "School 1"
    assert shapely.contains_xy(courtyard, site.lon, site.lat)


def test_refusals(monkeypatch):
    with pytest.raises(InputError, match=r"^town\.osm: it has no stadiums"):
        read_amenities("town.osm", town_xml(), ["Stadiums"])
    with pytest.raises(InputError, match="No kind of place is chosen"):
        read_amenities("town.osm", town_xml(), [])
    with pytest.raises(InputError, match=r"^town\.graphml: this is not an OpenStreetMap extract"):
        read_amenities("town.graphml", b"<graphml/>", DEFAULT_KINDS)
    monkeypatch.setattr(limits, "CANDIDATES", 3)
    with pytest.raises(InputError, match="number of sites is 4"):
        read_amenities("town.osm", town_xml(), ["Schools"])


def test_monaco_has_sixteen_schools(shared):
    sites = read_amenities("monaco.osm.pbf", (shared / "real/osm/monaco.osm.pbf").read_bytes(), ["Schools"])
    assert len(sites) == 16
    assert "Lycée Albert-1er" in [site.name for site in sites]
