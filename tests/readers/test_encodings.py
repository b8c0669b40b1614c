"""Every kind of file says which code page was guessed for it, and takes the planner's own."""

import json

import pytest
import shapely

from engine.readers.districts import read_districts
from engine.readers.hazards import read_hazard
from engine.readers.population import read_population
from engine.readers.streets.street_files import read_streets
from tests.layer_files import streets_along

NAME = "Центральная улица"
LINE = shapely.LineString([(10, 45), (10.01, 45.01)])
STREETS = streets_along(list(LINE.coords))


def feature(shape):
    record = {"type": "Feature", "properties": {"name": NAME, "pop": 5}, "geometry": shape.__geo_interface__}
    return json.dumps(record, ensure_ascii=False)


def on_streets(read):
    return lambda name, data, **options: read(name, data, STREETS, **options)


FILES = {
    "people.csv": (on_streets(read_population), f"name,lat,lon,pop\n{NAME},45,10,5\n"),
    "districts.geojson": (on_streets(read_districts), feature(LINE.envelope)),
    "flood.geojson": (on_streets(read_hazard), feature(LINE.envelope)),
    "streets.geojson": (read_streets, feature(LINE)),
    "streets.kml": (
        read_streets,
        f"<kml><Placemark><name>{NAME}</name><LineString><coordinates>10,45 10.01,45</coordinates></LineString>"
        "</Placemark></kml>",
    ),
    "streets.osm": (
        read_streets,
        '<osm><node id="1" lat="45" lon="10"/><node id="2" lat="45" lon="10.01"/><way id="1"><nd ref="1"/><nd ref="2"/>'
        f'<tag k="highway" v="road"/><tag k="name" v="{NAME}"/></way></osm>',
    ),
    "streets.graphml": (
        read_streets,
        '<graphml><graph><node id="a"><data key="x">10</data><data key="y">45</data></node><node id="b">'
        '<data key="x">10.01</data><data key="y">45</data></node><edge source="a" target="b">'
        f'<data key="name">{NAME}</data></edge></graph></graphml>',
    ),
}


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize(
    ("saved_as", "stated", "told"), [("cp1251", None, True), ("cp1251", "cp1251", False), ("utf-8", None, False)]
)
def test_a_guessed_code_page_is_told(name, saved_as, stated, told):
    read, text = FILES[name]
    read(name, text.encode(saved_as), encoding=stated, notes=(notes := []))
    assert any("cp1251" in note and repr(NAME) in note for note in notes) == told
