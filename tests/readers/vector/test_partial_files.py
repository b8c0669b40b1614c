"""Files that hold only a part of their data: one page of a reply, or a GeoPackage without its log."""

import json
import sqlite3
from contextlib import closing

import pytest
import shapely

from engine.errors import InputError
from engine.files import read_with_companions
from engine.readers.features import read_areas, read_layers
from engine.readers.hazards import read_hazard
from engine.readers.site_files import read_sites
from engine.readers.streets.street_files import read_streets
from tests.layer_files import frame, geojson, saved, streets_along

BOX = shapely.box(2.30, 48.80, 2.31, 48.81)
STREETS = streets_along([(2.30, 48.80), (2.35, 48.85)])
RECORDS = [{"name": name, "lat": 48.8, "lon": 2.3, "places": 5, "total": 99} for name in "AB"]
NEXT = [{"rel": "self", "href": "?offset=0"}, {"rel": "next", "href": "?offset=2"}]


def notes_on(envelope):
    return " ".join(read_sites("a.json", json.dumps({"result": {"records": RECORDS, **envelope}}).encode()).notes)


@pytest.mark.parametrize(
    ("envelope", "held"),
    [
        ({"total": 640, "limit": 2}, "2 of 640"),
        ({"numberMatched": "7", "numberReturned": 2}, "2 of 7"),
        ({"totalFeatures": 3.0}, "2 of 3"),
        ({"meta": {"total_count": 3}}, "2 of 3"),
        ({"@odata.count": 9}, "2 of 9"),
        ({"totalFeatures": "unknown", "links": NEXT}, "2"),
        ({"count": 2, "next": "?page=2"}, "2"),
        ({"limit": 2, "_links": {"next": "?offset=2"}}, "2"),
        ({"_links": {"next": {"href": "?page=2"}}}, "2"),
        ({"next_cursor": "abc"}, "2"),
        ({"has_more": True}, "2"),
        ({"meta": {"page": 1, "total_pages": 5}}, "2"),
        ({"current_page": 4, "last_page": 4, "per_page": 10}, "2"),
        ({"numFound": 55}, "2 of 55"),
        ({"exceededTransferLimit": True}, "2"),
        ({"properties": {"exceededTransferLimit": True}}, "2"),
    ],
)
def test_one_page_is_warned_of(envelope, held):
    assert f"only {held} records" in notes_on(envelope)


@pytest.mark.parametrize(
    "envelope",
    [
        {},
        {"total": 2, "limit": 2, "_links": {"next": "?offset=2"}},
        {"limit": 100, "_links": {"next": "?offset=100"}},
        {"links": NEXT[:1], "next": None},
        {"total_pages": 1, "has_more": False, "_links": {"next": {"href": None}}},
        {"total": 2, "total_pages": 2},
        {"exceededTransferLimit": False},
    ],
)
def test_a_whole_reply_is_not(envelope):
    assert notes_on(envelope) == ""


@pytest.mark.parametrize(
    ("shape", "read"),
    [
        (BOX.boundary, read_streets),
        (BOX, read_areas),
        (BOX, lambda *file, notes: read_hazard(*file, STREETS, notes=notes)),
    ],
    ids=["streets", "area", "hazard"],
)
def test_every_kind_of_input_passes_the_warning_on(shape, read):
    notes = []
    read("a.json", geojson(shape.__geo_interface__, numberMatched=50), notes=notes)
    assert "only 1 of 50 records" in notes[0]


@pytest.fixture
def being_edited(tmp_path):
    """The path of a GeoPackage that is open elsewhere, with an edit that is only in its log."""
    (path := tmp_path / "Halls.gpkg").write_bytes(saved(".gpkg", halls=frame([BOX, BOX], places=[10, 20])))
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        database.executescript("PRAGMA journal_mode = WAL; DELETE FROM halls WHERE places = 10;")
        yield path


def test_the_log_beside_a_geopackage_is_read_and_left_as_it_is(being_edited):
    before = {path: path.stat().st_size for path in being_edited.parent.iterdir()}
    read = read_sites(*read_with_companions(being_edited))
    assert [site.places for site in read.sites] == [20]
    assert not any("-wal" in note for note in read.notes)
    assert {path: path.stat().st_size for path in being_edited.parent.iterdir()} == before


def test_a_geopackage_that_comes_without_its_log_is_warned_of(being_edited):
    assert ".gpkg-wal" in read_sites("halls.gpkg", being_edited.read_bytes()).notes[0]


def test_a_geopackage_is_read_where_sqlite_forbids_writing_to_the_schema(monkeypatch):
    def ignore_writable_schema(action, name, *_):
        return sqlite3.SQLITE_IGNORE if (action, name) == (sqlite3.SQLITE_PRAGMA, "writable_schema") else 0

    def defensive(*arguments, connect=sqlite3.connect, **options):
        database = connect(*arguments, **options)
        database.set_authorizer(ignore_writable_schema)
        return database

    monkeypatch.setattr(sqlite3, "connect", defensive)
    name = 'a "b" c'
    read = read_layers(saved(".gpkg", **{name: frame([BOX], **{name: [1]})}), 2)
    assert (read.file_layers, read.column(name)) == ((name,), ["1"])


@pytest.mark.parametrize(("count", "warned"), [(999, False), (1000, True), (1001, False)])
def test_as_many_records_as_a_usual_page_are_warned_of(count, warned):
    for name, text in (("a.json", json.dumps(RECORDS[:1] * count)), ("a.csv", "lat,lon\n" + "48.8,2.3\n" * count)):
        assert ("only the first page" in " ".join(read_sites(name, text.encode()).notes)) == warned
    assert notes_on({"records": RECORDS[:1] * count, "total": count}) == ""


@pytest.mark.parametrize(
    "document",
    [
        [{"name": county, "items": RECORDS} for county in "WE"],
        {"data": [{"towns": [{"id": 1, "sites": RECORDS}, {"id": 2, "sites": RECORDS}]}]},
        {"West": RECORDS, "East": RECORDS, "links": NEXT},
    ],
)
def test_records_in_groups_are_all_read(document):
    assert [site.places for site in read_sites("a.json", json.dumps(document).encode()).sites] == [5] * 4


def test_groups_with_positions_of_their_own_are_a_question():
    data = json.dumps([{"name": name, "centre": {"lat": 48, "lon": 2}, "items": RECORDS} for name in "WE"]).encode()
    with pytest.raises(InputError, match=r"nested.*'items' \(4\), 'top' \(2\)"):
        read_sites("a.json", data)
    assert [site.name for site in read_sites("a.json", data, where={"layer": ["items"]}).sites] == list("ABAB")
    assert [site.lat for site in read_sites("a.json", data, where={"layer": ["top"]}).sites] == [48, 48]
