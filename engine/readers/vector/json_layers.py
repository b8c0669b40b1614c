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
from engine.readers.context import ReadContext
from engine.readers.tables.headers import key
from engine.readers.tables.positions import find_position
from engine.readers.tables.table import SAMPLE_CELLS, cell_text
from engine.readers.vector.layers import (
    BAD_GEOMETRY,
    RawLayer,
    columns_of,
    gdal_layers,
    polygon_of,
    shapes_of,
    table_of,
)
from engine.text import encoding_of

_ESRI_SHAPES = {"x": "Point", "points": "Multipoint", "paths": "Polyline", "rings": "Polygon"}
Record = dict[str, Any]
Keys = tuple[str, ...]
_FIELD_NAME_KEYS = ("name", "id")
_FIELD_LISTS = (("fields",), ("columns",))

# The members that mark one page of a server's reply, as `key` spells them: CKAN's, OGC API's, GeoServer's,
# Opendatasoft's, OData's and the usual others.
_COUNTED = "count|features|records|results|items|elements|rows|hits|entries"
_TOTAL = re.compile(
    rf"(list)?total({_COUNTED})*|({_COUNTED})total|(num|number)?(matched|found)|nhits|(odata|match)count"
)
_TOTAL_OR_COUNT = re.compile(rf"{_TOTAL.pattern}|count")
_PAGE_COUNT = re.compile(r"(total|num|nb)?pages|(total)?pagecount|lastpage")
_PAGE_SIZE = re.compile(r"limit|pagesize|perpage")
_OTHER_PAGE = re.compile(r"(odata|has)?(next|prev|previous)(page|link|ur[il]|token|cursor|offset)*|hasmore")
_ESRI_LIMIT = "exceededtransferlimit"
_MAX_DIGITS = 15
_USUAL_PAGES = (1000, 2000)  # Socrata's and ArcGIS's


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
def json_layers(data: bytes, context: ReadContext) -> list[RawLayer]:
    text = data.decode(encoding_of(data, context.encoding, context.notes), "replace")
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
            layers = _record_layers(document)
    context.warn(*_paging_notes(document, sum(len(layer.shapes) for layer in layers)))
    return layers


def _geojson(features: Any, crs: Any) -> RawLayer:
    if not isinstance(features, list):
        raise InputError("features: is not a list.")
    shapes, faults = shapes_of(features, lambda feature: _shape(feature.get("geometry")))
    columns = columns_of([_member(feature, "properties") for feature in features])
    return RawLayer("", columns, shapes, _geojson_crs(crs), degrees_by_default=True, faults=faults)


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
    columns = columns_of([_member(feature, "attributes") for feature in features])
    geometries = [_member(feature, "geometry") for feature in features]
    kind = next((_ESRI_SHAPES[name] for geometry in geometries for name in geometry if name in _ESRI_SHAPES), None)
    shapes = np.full(len(features), None, dtype=object)
    if kind:
        bare = ({name: _xy(shape[name]) for name in shape.keys() & {*_ESRI_SHAPES, "y"}} for shape in geometries)
        rows = [{"attributes": {"row": row}, "geometry": shape} for row, shape in enumerate(bare)]
        fields = [{"name": "row", "type": "esriFieldTypeInteger"}]
        (read,) = _through_gdal("ESRIJSON", {"geometryType": f"esriGeometry{kind}", "fields": fields, "features": rows})
        shapes[np.array(read.columns["row"], np.int64)] = read.shapes
    faults = {row: BAD_GEOMETRY for row, geometry in enumerate(geometries) if geometry and shapes[row] is None}
    system = _member(document, "spatialReference") or _member(geometries[0], "spatialReference")
    crs = system.get("latestWkid") or system.get("wkid") or system.get("wkt")
    return RawLayer("", columns, shapes, cell_text(crs) or None, degrees_by_default=True, faults=faults)


def _through_gdal(driver: str, document: dict[str, Any]) -> list[RawLayer]:
    """The driver prefix stops GDAL from trying any other driver on the file."""
    with temporary_folder() as folder:
        (path := folder / "layer.json").write_text(json.dumps(document), encoding="ascii")
        return gdal_layers(f"{driver}:{path}", "the file")


def _record_layers(document: Any) -> list[RawLayer]:
    """A layer for each list of records that has positions, or else for the longest, named by the keys that lead to it.

    Lists of field descriptions and of links often stand beside the records. The lists in a list's entries are joined.
    """
    lists: dict[Keys, list[Any]] = {}
    for keys, items in _lists(document, ()):
        lists.setdefault(keys, []).extend(items)
    schemas = {len(names): names for items in reversed(lists.values()) if (names := _field_names(items))}
    found = {keys: records for keys, items in lists.items() if (records := _as_records(items, schemas))}
    if not found:
        raise InputError("the file is JSON but not GeoJSON, TopoJSON, Esri JSON or a list of records.")
    chosen = {keys: records for keys, records in found.items() if _have_positions(records)}
    longest = max(found, key=lambda keys: (keys[-1:] not in _FIELD_LISTS, len(found[keys])))
    chosen = chosen or {longest: found[longest]}
    layers = []
    for keys, records in chosen.items():
        name = (".".join(keys) or "top") if len(chosen) > 1 else ""
        nested = any(keys[:depth] in chosen for depth in range(len(keys)))
        layers.append(RawLayer(name, columns_of(records), np.full(len(records), None), nested=nested))
    return layers


def _have_positions(records: list[Record]) -> bool:
    sample = records[:: 1 + len(records) // SAMPLE_CELLS]
    lat, lon, both = find_position(table_of([RawLayer("", columns_of(sample), np.full(len(sample), None))]))
    return bool((lat and lon) or both)


def _lists(value: Any, keys: Keys) -> Iterator[tuple[Keys, list[Any]]]:
    if isinstance(value, list) and value:
        yield keys, value
    for entry in value if isinstance(value, list) else [value]:
        for name, member in entry.items() if isinstance(entry, dict) else ():
            if isinstance(member, dict | list):
                yield from _lists(member, (*keys, name))


def _field_names(items: list[Any]) -> list[str] | None:
    """The names in a list of names, or in a list of field descriptions."""
    for name_key in _FIELD_NAME_KEYS:
        names = [item.get(name_key) if isinstance(item, dict) else item for item in items]
        if all(isinstance(name, str) for name in names):
            return [str(name) for name in names]
    return None


def _as_records(items: list[Any], schemas: dict[int, list[str]]) -> list[Record] | None:
    """Objects, or arrays whose fields are named in another list, as CKAN's and Socrata's downloads have them."""
    if all(isinstance(item, dict) for item in items):
        return [_flattened(item) for item in items]
    names = schemas.get(len(items[0])) if isinstance(items[0], list) else None
    if names and all(isinstance(item, list) and len(item) == len(names) for item in items):
        return [_flattened(dict(zip(names, item, strict=True))) for item in items]
    return None


def _flattened(record: Record, prefix: str = "") -> Record:
    """{"location": {"lat": 1}} gives the column "location.lat", and a GeoJSON point gives well-known text."""
    cells: Record = {}
    for name, value in record.items():
        match value:
            case {"type": "Point", "coordinates": [x, y, *_]}:
                cells[prefix + name] = f"POINT ({x} {y})"
            case dict():
                cells |= _flattened(value, f"{prefix}{name}.")
            case _:
                cells[prefix + name] = value
    return cells


def first_page_notes(records: int) -> list[str]:
    """A warning if a file that states no total has just as many records as servers send unless asked for more."""
    if records not in _USUAL_PAGES:
        return []
    return [f"it has exactly {records:,} records, so it may be only the first page of a server's reply. Check that."]


def _paging_notes(document: Any, records: int) -> list[str]:
    """A warning if what surrounds the `records` records says that there are more."""
    members = list(_envelope(document))

    def largest(names: re.Pattern[str]) -> int:
        stated = (cell_text(value) for name, value in members if names.fullmatch(name))
        return max((int(text) for text in stated if text.isdecimal() and len(text) <= _MAX_DIGITS), default=0)

    # CKAN links to a next page even from the last, so a link counts only beside a full page and no total.
    linked = any(_OTHER_PAGE.fullmatch(name) and value for name, value in members) and records >= largest(_PAGE_SIZE)
    # A "count" may be that of the page alone, so it can show that records are missing, but not that none are.
    if (total := largest(_TOTAL_OR_COUNT)) > records:
        held = f"{records:,} of {total:,} records"
    elif (_ESRI_LIMIT, True) in members or ((linked or largest(_PAGE_COUNT) > 1) and not largest(_TOTAL)):
        held = f"{records:,} records"
    else:
        return [] if largest(_TOTAL) else first_page_notes(records)
    return [f"it is one page of a server's reply, with only {held}, so some are missing. Download the whole layer."]


def _envelope(value: Any) -> Iterator[tuple[str, Any]]:
    """The names and values outside any list, and the relation and address of each link."""
    if not isinstance(value, dict) or value.get("type") == "Feature":
        return
    for name, member in value.items():
        if isinstance(member, dict):
            yield key(name), member.get("href")
            yield from _envelope(member)
        elif not isinstance(member, list):
            yield key(name), member
        elif key(name) == "links":
            yield from ((key(str(link.get("rel"))), link.get("href")) for link in member if isinstance(link, dict))
