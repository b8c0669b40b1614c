import pyproj
import pytest

from engine.errors import InputError
from engine.readers.vector.crs import parse_crs


@pytest.mark.parametrize(
    "text",
    [
        "2263",
        " epsg:2263 ",
        "EPSG 2263",
        "urn:ogc:def:crs:EPSG::2263",
        "http://www.opengis.net/def/crs/EPSG/0/2263",
        pyproj.CRS(2263).to_wkt(),
        pyproj.CRS(2263).to_wkt("WKT1_ESRI"),
    ],
    ids=lambda text: text[:20],
)
def test_spellings_of_one_system(text):
    assert parse_crs(text).to_epsg() == 2263


def test_web_mercator_with_its_built_in_grid():
    assert parse_crs(pyproj.CRS(3857).to_wkt("WKT1_GDAL")).is_projected


@pytest.mark.parametrize("text", ["", "0", "EPSG:99999999", "feet", "../epsg:1", "+init=epsg:4326", "PROJCS[", "5703"])
def test_unknown_systems(text):
    with pytest.raises(InputError, match="coordinate system"):
        parse_crs(text)


@pytest.mark.parametrize(
    "term", ["+init={}:1", "+nadgrids={}", "+nadgrids = {}", "+nadgrids=@null,{}", "+geoidgrids={}"]
)
def test_definitions_that_name_a_file(term, tmp_path):
    (path := tmp_path / "other").write_text("<1> +proj=merc +ellps=WGS84 <>", encoding="ascii")
    definition = f"+proj=merc +ellps=WGS84 {term.format(path)}"
    wrapped = pyproj.CRS(3395).to_wkt("WKT1_GDAL")[:-1] + f',EXTENSION["PROJ4","{definition}"]]'
    for text in (definition, wrapped):
        with pytest.raises(InputError, match="another file"):
            parse_crs(text)


@pytest.mark.parametrize(
    "text",
    [
        "EPSG:2154+5720",
        "EPSG:2154 + EPSG:5720",
        "urn:ogc:def:crs,crs:EPSG::2154,crs:EPSG::5720",
        "http://www.opengis.net/def/crs-compound?1=http://www.opengis.net/def/crs/EPSG/0/2154&2=x",
        f'COMPD_CS["a [b",{pyproj.CRS(2154).to_wkt("WKT1_GDAL")},VERT_CS["c",EXTENSION["PROJ4_GRIDS","d.gtx"]]]',
        pyproj.CRS("EPSG:2154+5720").to_wkt(),
        pyproj.CRS("EPSG:2154+5720").to_wkt("WKT1_ESRI"),
    ],
    ids=range(7),
)
def test_a_compound_system_gives_its_horizontal_part(text):
    assert parse_crs(text).to_epsg() == 2154
