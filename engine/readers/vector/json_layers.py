"""GeoJSON, TopoJSON, Esri JSON and plain JSON records."""

import gc
import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from engine.errors import InputError
from engine.files import parse_json, temporary_folder
from engine.readers.tables.cells import cell_text
from engine.readers.vector.json_records import record_layers
from engine.readers.vector.paging import paging_notes
from engine.readers.vector.raw import (
    BAD_GEOMETRY,
    RawLayer,
    attributes_of,
    layer_names,
    polygon_of,
    read_with_gdal,
    shapes_of,
)
from engine.text import encoding_of

_ESRI_SHAPES = {"x": "Point", "points": "Multipoint", "paths": "Polyline", "rings": "Polygon"}


@contextmanager
def _no_garbage_collection() -> Iterator[None]:
    """A large layer is millions of lists with no cycles, which the collector would scan again and again."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


@_no_garbage_collection()
def json_layers(data: bytes, encoding: str | None, notes: list[str]) -> list[RawLayer]:
    text = data.decode(encoding_of(data, encoding, notes), "replace")
    # Newline-delimited JSON becomes an array.
    if re.match(r"\s*\{[^\n]*\}\s*\n\s*\{", text):
        text = "[" + ",".join(filter(str.strip, text.split("\n"))) + "]"
    document = parse_json(text)
    match document:
        case {"type": "Topology"}:
            layers = _topojson(document)
        case {"type": "FeatureCollection"}:
            layers = [_geojson(document.get("features"), document.get("crs"))]
        case {"type": "Feature"}:
            layers = [_geojson([document], document.get("crs"))]
        case [{"type": "Feature"}, *_]:
            layers = [_geojson(document, None)]
        case {"type": str(), "coordinates": _} | {"type": str(), "geometries": _}:
            layers = [_geojson([{"geometry": document}], document.get("crs"))]
        case {"features": [{"attributes": _} | {"geometry": {"x": _} | {"paths": _} | {"rings": _}}, *_]}:
            layers = [_esri(document)]
        case _:
            layers = record_layers(document)
    notes += paging_notes(document, sum(len(layer.shapes) for layer in layers))
    return layers


def _geojson(features: Any, crs: Any) -> RawLayer:
    if not isinstance(features, list):
        raise InputError("features: is not a list.")
    shapes, faults = shapes_of(features, lambda feature: _shape(feature.get("geometry")))
    attributes = attributes_of([_member(feature, "properties") for feature in features])
    return RawLayer("", attributes, shapes, _geojson_crs(crs), degrees_by_default=True, faults=faults)


def _member(record: Any, name: str) -> dict[str, Any]:
    member = record.get(name) if isinstance(record, dict) else None
    return member if isinstance(member, dict) else {}


def _shape(geometry: Any) -> Any:
    if geometry is None:
        return None
    if geometry["type"] == "GeometryCollection":
        return shapely.GeometryCollection([_shape(part) for part in geometry["geometries"]])
    coordinates = _xy(geometry["coordinates"])
    if geometry["type"] == "Polygon":
        return polygon_of(coordinates)
    if geometry["type"] == "MultiPolygon":
        return shapely.MultiPolygon([polygon_of(rings) for rings in coordinates])
    return shapely.geometry.shape({"type": geometry["type"], "coordinates": coordinates})


def _xy(coordinates: Any) -> Any:
    """Nested positions without their heights and measures, which may be null or given for only some of them."""
    if not isinstance(coordinates, list) or not coordinates:
        return coordinates
    match coordinates[0]:
        case int() | float():
            return coordinates[:2]
        case [int() | float(), *_]:  # a line or a ring, without a call for each of its positions
            return [position[:2] for position in coordinates]
    return [_xy(part) for part in coordinates]


def _geojson_crs(member: Any) -> str | None:
    match member:
        case None:
            return None
        case str(name) | {"properties": {"name": str(name)}}:
            return name
        case {"properties": {"code": int(code) | str(code)}}:
            return str(code)
    raise InputError("crs: links are not followed; name the coordinate system by a code such as EPSG:2263.")


def _topojson(document: dict[str, Any]) -> list[RawLayer]:
    crs = _geojson_crs(document.get("crs"))
    document = document | {"arcs": _xy(document.get("arcs", []))}
    if not _only_numbers([document["arcs"], list(_member(document, "transform").values())]):
        raise InputError("arcs: a coordinate is not a number.")
    bare = {str(name): document[name] for name in ("type", "transform", "arcs", "objects") if name in document}
    return [replace(layer, crs=crs, degrees_by_default=True) for layer in _through_gdal("TopoJSON", bare)]


def _only_numbers(value: Any) -> bool:
    """GDAL reads any other coordinate as 0."""
    if isinstance(value, list):
        return all(map(_only_numbers, value))
    return isinstance(value, int | float)


def _esri(document: dict[str, Any]) -> RawLayer:
    features = document["features"]
    attributes = attributes_of([_member(feature, "attributes") for feature in features])
    geometries = [_member(feature, "geometry") for feature in features]
    kind = next((_ESRI_SHAPES[name] for geometry in geometries for name in geometry if name in _ESRI_SHAPES), None)
    shapes = np.full(len(features), None, dtype=object)
    if kind:
        bare = ({name: _xy(shape[name]) for name in shape.keys() & {*_ESRI_SHAPES, "y"}} for shape in geometries)
        rows = [{"attributes": {"row": row}, "geometry": shape} for row, shape in enumerate(bare)]
        fields = [{"name": "row", "type": "esriFieldTypeInteger"}]
        (read,) = _through_gdal("ESRIJSON", {"geometryType": f"esriGeometry{kind}", "fields": fields, "features": rows})
        shapes[read.attributes["row"].to_numpy(np.int64)] = read.shapes
    faults = {row: BAD_GEOMETRY for row, geometry in enumerate(geometries) if geometry and shapes[row] is None}
    system = _member(document, "spatialReference") or _member(geometries[0], "spatialReference")
    crs = system.get("latestWkid") or system.get("wkid") or system.get("wkt")
    return RawLayer("", attributes, shapes, cell_text(crs) or None, degrees_by_default=True, faults=faults)


def _through_gdal(driver: str, document: dict[str, Any]) -> list[RawLayer]:
    """The driver prefix stops GDAL from trying any other driver on the file."""
    with temporary_folder() as folder:
        (path := folder / "layer.json").write_text(json.dumps(document), encoding="ascii")
        source = f"{driver}:{path}"
        return [read_with_gdal(source, name, layer=name) for name in layer_names(source, "the file")]
