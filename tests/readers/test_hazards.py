import numpy as np
import pyproj
import pytest
import shapely
from rasterio.transform import Affine

from engine.errors import InputError
from engine.readers.context import AmbiguityError
from engine.readers.hazards import read_hazard
from tests.layer_files import frame, geojson, geotiff, saved, streets_along, zipped

STREETS = streets_along([(10.0, 45.005), (10.01, 45.005)], [(10.0, 45.006), (10.01, 45.006)])
WEST, MIDDLE, EAST = (shapely.box(west, 45, west + 0.004, 45.01) for west in (9.999, 10.003, 10.007))
GRID = Affine(0.004, 0, 9.999, 0, -0.01, 45.01)


def covered(data, name="flood.gpkg", **options):
    shape = read_hazard(name, data, STREETS, **options).area.shape
    return [shape.contains(zone.centroid) for zone in (WEST, MIDDLE, EAST)]


@pytest.mark.parametrize(
    "columns",
    [
        {"FLD_ZONE": ["AE", "X"]},
        {"kind": ["Floodway", "Area of minimal flood hazard"]},
        {"risk": ["High", "No risk"]},
        {"FLOODPRONE": ["YES", "NO"]},
        {"overstroomd": ["Ja", "Nee"]},
        {"flooded": ["1", "0"]},
        {"Risk": ["High", "None"]},
        {"class": ["High", "None"]},
        {"rating": ["Severe", "Negligible"]},
        {"grading": ["Destroyed", "No visible damage"]},
        {"state": ["Affected", "Unaffected"]},
        {"zone_type": ["Tsunami Evacuation Zone", "Tsunami Safe Zone"]},
        {"tipo": ["Área a evacuar", "Área segura"]},
        {"clase": ["Inundable", "No inundable"]},
    ],
)
def test_a_class_that_is_no_hazard_is_asked_about(columns):
    data = saved(".geojson", a=frame([WEST, MIDDLE], **columns))
    ((header, values),) = columns.items()
    with pytest.raises(AmbiguityError, match=f"'{header}'.*'{values[0]}'") as asked:
        covered(data)
    assert asked.value.option == "hazards-where"
    assert covered(data, where={header: [values[0], "VE"]}, notes=(notes := [])) == [True, False, False]
    assert "'VE'" in notes[0]


@pytest.mark.parametrize(
    "columns",
    [
        {"id": [0, 1]},
        {"ZONE": ["N", "E"]},
        {"checked": ["no", "no"]},
        {"state": ["Unsafe", "Flooded"]},
        {"name": ["North flood zone", "Unity Creek"]},
    ],
)
def test_other_classes_are_not_taken_for_harmless(columns):
    assert covered(saved(".geojson", a=frame([WEST, MIDDLE], **columns))) == [True, True, False]


@pytest.mark.parametrize(
    "subtype", ["0.2 PCT ANNUAL CHANCE FLOOD HAZARD", "1 PCT DEPTH LESS THAN 1 FOOT", "1 Percent Future Conditions"]
)
def test_the_floods_of_zone_x_count_and_their_classes_are_told(subtype):
    zones = frame([WEST, MIDDLE], fld_zone=["AE", "X"], zone_subty=[None, subtype])
    zones["SFHA_TF"] = ["T", "F"]
    assert covered(saved(".geojson", a=zones), notes=(notes := [])) == [True, True, False]
    assert "'AE' (1), 'X' (1)" in notes[0]


def test_layers_that_blanket_the_town_are_asked_about():
    data = saved(".gpkg", flood=frame([WEST]), county=frame([shapely.box(9, 44, 11, 46)]))
    with pytest.raises(AmbiguityError, match=r"100%.*'flood' \(1\), 'county' \(1\)"):
        covered(data)
    assert covered(data, where={"layer": ["flood"]}) == [True, False, False]
    assert all(covered(data, where={"layer": ["county"]}, notes=(notes := [])))
    assert "100%" in notes[0]


def test_a_chosen_row_that_was_skipped_names_its_fault():
    data = f'zone,wkt\nAE,"POLYGON ((10 45, n/a))"\nX,"{WEST.wkt}"\n'.encode()
    with pytest.raises(InputError, match=r"'AE'.*feature 1"):
        covered(data, "a.csv", where={"zone": ["AE"]})


def test_a_ring_of_two_points_costs_nothing_else():
    sliver = [[[10.008, 45.005], [10.008, 45.005]]]
    mixed = {"type": "MultiPolygon", "coordinates": [sliver, WEST.__geo_interface__["coordinates"]]}
    assert covered(geojson(mixed, {"type": "Polygon", "coordinates": sliver})) == [True, False, False]


def test_polygons_and_rasters_elsewhere_give_no_hazard():
    assert read_hazard("a.geojson", geojson(shapely.box(1, 1, 2, 2).__geo_interface__), STREETS) is None
    assert read_hazard("a.tif", geotiff([[1]], Affine(1, 0, 1, 0, -1, 2)), STREETS, notes=(notes := [])) is None
    assert len(notes) == 1 and "all the streets" in notes[0]


def test_cells_deeper_than_the_depth_are_the_hazard():
    data = geotiff([[1.2, 0.3, 3.4e38]], GRID)
    assert covered(data) == [True, True, False]
    assert covered(data, depth=0.3) == [True, False, False]
    with pytest.raises(InputError, match=r" 2 m.* 1\.2 m"):
        covered(data, depth=2)


def test_a_fine_raster_is_merged_and_loses_no_wet_cell(monkeypatch):
    monkeypatch.setattr("engine.readers.rasters.depths.MAX_CELLS_OUTLINED", 20)
    cells = np.zeros((11, 13))
    cells[5, 2] = 1
    assert covered(geotiff(cells, Affine(0.001, 0, 9.9985, 0, -0.001, 45.0105))) == [True, False, False]


def test_an_ascii_grid_takes_its_system_from_the_prj_beside_it():
    x, y = pyproj.Transformer.from_crs(4326, 32632, always_xy=True).transform(10.001, 45.005)
    grid = f"NCOLS 2\r\nNROWS 1\r\nXLLCENTER {x}\r\nYLLCENTER {y}\r\nCELLSIZE 300\r\n2 0\r\n"
    data = zipped({"a.asc": grid, "a.prj": pyproj.CRS(32632).to_wkt("WKT1_ESRI")})
    assert covered(data, "a.asc") == covered(grid.encode(), "a.asc", crs="32632") == [True, False, False]
    for bad, cause in ((grid[:-4], "cut short"), (grid.replace("2 0", "2 deep"), "not a number")):
        with pytest.raises(InputError, match=cause):
            covered(bad.encode(), "a.asc", crs="32632")


def test_choosing_a_layer_or_a_county_does_not_hide_a_harmless_class():
    zones = frame([WEST, MIDDLE], FLD_ZONE=["AE", "X"], county=["A", "A"])
    data = saved(".gpkg", zones=zones, panels=frame([shapely.box(9, 44, 11, 46)]))
    with pytest.raises(AmbiguityError, match=r"'FLD_ZONE'.*'AE' \(1\), 'X' \(1\)\.$"):
        covered(data, where={"Layer": ["zones"]})
    assert covered(data, where={"layer": ["zones"], "FLD_ZONE": ["AE"]}) == [True, False, False]
    assert all(covered(saved(".gpkg", a=frame([WEST, MIDDLE]), b=frame([EAST])), where={"layer": ["a", "b"]}))
    covered(data, where={"county": ["A"]}, notes=(notes := []))
    assert "FLD_ZONE = 'X'" in notes[0]
    assert covered(data, where={"FLD_ZONE": ["AE", "X"]}, notes=(notes := [])) == [True, True, False]
    assert not notes
