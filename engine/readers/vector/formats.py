"""Detecting the format of a file of layers from its content.

GDAL picks its driver by content and follows references in what it opens. So it never sees an upload as it came:
GeoJSON and KML are parsed here, the other formats are copied with only their plain data, and every coordinate system
passes `parse_crs` or `refuse_references`.
"""

import html
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import PurePosixPath

from engine.errors import InputError
from engine.files import temporary_folder, zip_members, zip_names
from engine.readers.vector import geopackage, parquet, shapefile
from engine.readers.vector.crs import refuse_references
from engine.readers.vector.json_layers import json_layers
from engine.readers.vector.kml import kml_layers
from engine.readers.vector.raw import RawLayer, layer_names, read_with_gdal
from engine.readers.xml_files import root_name

FORMATS = "GeoPackage, GeoJSON, TopoJSON, Esri JSON, KML, KMZ, GeoParquet, zipped Shapefile or File Geodatabase"
SINGLE_FILES = (".gpkg", ".geojson", ".topojson", ".kml", ".parquet", ".geoparquet")
LAYER_FILES = (*SINGLE_FILES, ".shp", ".gdbtable")
_TABLE_FILE = re.compile(r"a[0-9a-f]{8}\.gdbtabl[ex]")
# GDAL hands the coordinate systems to PROJ as it opens a layer. A geodatabase has them as XML and UTF-16.
_DEFINITION = re.compile(rb"(?:CR?S\s*[\[(]|<WKT>)[^<\0]*", re.IGNORECASE)


def looks_like_layer(data: bytes) -> bool:
    """Whether unpacked content begins as one of the formats does, or is a zip file that holds one."""
    if data.startswith(b"PK"):
        return any(name.lower().endswith(LAYER_FILES) for name in zip_names(data))
    signed = data.startswith((geopackage.SIGNATURE, parquet.SIGNATURE, shapefile.SIGNATURE))
    return signed or _is_json(data) or root_name(data) == "kml"


def is_layer(name: str) -> bool:
    """Whether the name is that of a file of layers. The content decides which format is read."""
    endings = (*SINGLE_FILES, ".json", ".kmz", ".zip", ".shp")
    return name.lower().removesuffix(".gz").removesuffix(".bz2").endswith(endings)


def raw_layers(data: bytes, encoding: str | None, notes: list[str]) -> list[RawLayer]:
    """Every layer of an unpacked file. `encoding` is for text that is not Unicode."""
    return (_archive_layers if data.startswith(b"PK") else _file_layers)(data, encoding, notes)


def _is_json(data: bytes) -> bool:
    start = data[:4096].translate(None, b"\xef\xbb\xbf\xff\xfe\0 \t\r\n")
    return start.startswith((b'{"', b"{}", b"[{", b"[]")) or start in (b"{", b"[")


def _file_layers(data: bytes, encoding: str | None, notes: list[str], log: bytes | None = None) -> list[RawLayer]:
    if data.startswith(geopackage.SIGNATURE):
        return geopackage.geopackage_layers(data, log, notes)
    if data.startswith(parquet.SIGNATURE):
        return [parquet.parquet_layer(data)]
    if data.startswith(shapefile.SIGNATURE):
        raise InputError("a Shapefile is several files; give the .shp, .shx, .dbf and .prj together, or zip them.")
    if _is_json(data):
        return json_layers(data, encoding, notes)
    if root_name(data) == "kml":
        return kml_layers({"": data}, encoding, notes)
    raise InputError(f"the file is not a {FORMATS}.")


def _archive_layers(data: bytes, encoding: str | None, notes: list[str]) -> list[RawLayer]:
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
        if _TABLE_FILE.fullmatch(path.name):
            geodatabases.setdefault(str(path.parent), {})[path.name] = content
        elif path.suffix in parts:
            shapefiles.setdefault(str(path.with_suffix("")), {})[path.suffix[1:]] = content
        elif root_name(content) == "kml":
            kml_documents[name] = content
        elif path.suffix in single:
            found = _file_layers(content, encoding, notes, members.get(name + geopackage.LOG_ENDING))
            layers += [replace(layer, name=layer.name or path.stem) for layer in found]
    if kml_documents:
        layers += kml_layers(kml_documents, encoding, notes)
    layers += [layer for tables in geodatabases.values() for layer in _geodatabase_layers(tables)]
    for stem, files in shapefiles.items():
        layers += [shapefile.shapefile_layer(stem, files, encoding, notes)] if "shp" in files else []
    if not layers:
        raise InputError("the zip file holds no Shapefile (.shp), File Geodatabase or other GIS layer.")
    return layers


def _geodatabase_layers(tables: Mapping[str, bytes]) -> list[RawLayer]:
    """`tables` holds a File Geodatabase's files whose names match `_TABLE_FILE`."""
    with temporary_folder() as folder:
        (path := folder / "layers.gdb").mkdir()
        for name, content in tables.items():
            for text in (content, content[::2], content[1::2]):
                for definition in _DEFINITION.finditer(text):
                    refuse_references(html.unescape(definition[0].decode("latin-1")))
            (path / name).write_bytes(content)
        return [read_with_gdal(path, name, layer=name) for name in layer_names(path, "the File Geodatabase")]
