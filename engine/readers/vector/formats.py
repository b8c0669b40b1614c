"""Detecting the format of a file of layers from its content.

GDAL picks its driver by content and follows references in what it opens. So it never sees an upload as it came:
GeoJSON and KML are parsed here, the other formats are copied with only their plain data, and every coordinate system
passes `parse_crs` or `refuse_references`.
"""

from dataclasses import replace
from pathlib import PurePosixPath

from engine.errors import InputError
from engine.files import zip_members, zip_names
from engine.readers.vector import geopackage, parquet, shapefile
from engine.readers.vector.geodatabase import TABLE_FILE, geodatabase_layers
from engine.readers.vector.json_layers import json_layers
from engine.readers.vector.kml import kml_layers
from engine.readers.vector.raw import RawLayer
from engine.readers.xml_files import root_name

FORMATS = "GeoPackage, GeoJSON, TopoJSON, Esri JSON, KML, KMZ, GeoParquet, zipped Shapefile or File Geodatabase"
SINGLE_FILES = (".gpkg", ".geojson", ".topojson", ".kml", ".parquet", ".geoparquet")
LAYER_FILES = (*SINGLE_FILES, ".shp", ".gdbtable")


def looks_like_layer(data: bytes) -> bool:
    """Whether unpacked content begins as one of the formats does, or is a zip file that holds one."""
    if data.startswith(b"PK"):
        return any(name.lower().endswith(LAYER_FILES) for name in zip_names(data))
    signed = data.startswith((geopackage.SIGNATURE, parquet.SIGNATURE, shapefile.SIGNATURE))
    return signed or _is_json(data) or root_name(data) == "kml"


def raw_layers(data: bytes, encoding: str | None = None) -> list[RawLayer]:
    """Every layer of an unpacked file. `encoding` is for text that is not Unicode."""
    return _archive_layers(data, encoding) if data.startswith(b"PK") else _file_layers(data, encoding)


def _is_json(data: bytes) -> bool:
    start = data[:4096].translate(None, b"\xef\xbb\xbf\xff\xfe\0 \t\r\n")
    return start.startswith((b'{"', b"{}", b"[{", b"[]")) or start in (b"{", b"[")


def _file_layers(data: bytes, encoding: str | None, log: bytes | None = None) -> list[RawLayer]:
    if data.startswith(geopackage.SIGNATURE):
        return geopackage.geopackage_layers(data, log)
    if data.startswith(parquet.SIGNATURE):
        return [parquet.parquet_layer(data)]
    if data.startswith(shapefile.SIGNATURE):
        raise InputError("a Shapefile is several files; give the .shp, .shx, .dbf and .prj together, or zip them.")
    if _is_json(data):
        return json_layers(data, encoding)
    if root_name(data) == "kml":
        return kml_layers({"": data})
    raise InputError(f"the file is not a {FORMATS}.")


def _archive_layers(data: bytes, encoding: str | None) -> list[RawLayer]:
    parts = tuple(f".{part}" for part in shapefile.PARTS)
    # A .json beside other layers is metadata.
    single = SINGLE_FILES if looks_like_layer(data) else (".json",)
    members = zip_members(data, (*single, *parts, ".gdbtable", ".gdbtablx", geopackage.LOG_ENDING))
    shapefiles: dict[str, dict[str, bytes]] = {}
    geodatabases: dict[str, dict[str, bytes]] = {}
    kml_documents: dict[str, bytes] = {}
    layers: list[RawLayer] = []
    for name, content in members.items():
        path = PurePosixPath(name.lower())
        if TABLE_FILE.fullmatch(path.name):
            geodatabases.setdefault(str(path.parent), {})[path.name] = content
        elif path.suffix in parts:
            shapefiles.setdefault(str(path.with_suffix("")), {})[path.suffix[1:]] = content
        elif root_name(content) == "kml":
            kml_documents[name] = content
        elif path.suffix in single:
            found = _file_layers(content, encoding, members.get(name + geopackage.LOG_ENDING))
            layers += [replace(layer, name=layer.name or path.stem) for layer in found]
    if kml_documents:
        layers += kml_layers(kml_documents)
    layers += [layer for tables in geodatabases.values() for layer in geodatabase_layers(tables)]
    layers += [shapefile.shapefile_layer(stem, files, encoding) for stem, files in shapefiles.items() if "shp" in files]
    if not layers:
        raise InputError("the zip file holds no Shapefile (.shp), File Geodatabase or other GIS layer.")
    return layers
