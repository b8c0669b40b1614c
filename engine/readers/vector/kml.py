"""The placemarks of KML and KMZ files, one layer per folder. Links, styles and overlays are never followed."""

import html
import posixpath
import re
from collections.abc import Iterator, Mapping
from pathlib import PurePosixPath
from typing import Any
from urllib.parse import unquote
from xml.etree.ElementTree import Element, TreeBuilder

import numpy as np
import shapely

from engine.errors import InputError
from engine.readers.vector.raw import BAD_GEOMETRY, RawLayer, attributes_of, polygon_of
from engine.readers.xml_files import as_utf8, scan

# ArcGIS writes a feature's attributes as a table of two columns in its description.
_TABLE_ROW = re.compile(r"<t[dh][^<>]*>([^<]+)</t[dh]>\s*<td[^<>]*>([^<]*)</td>\s*</tr>", re.IGNORECASE)


def kml_layers(documents: Mapping[str, bytes]) -> list[RawLayer]:
    """`documents` holds one file, or all those of a KMZ by their paths, so that links among them need no following."""
    folders: list[tuple[str, list[Element]]] = []
    links_outside = False
    for path, data in documents.items():
        root = _parse(data)
        placemarks: dict[str, list[Element]] = {}
        for folder, placemark in _placemarks(root, PurePosixPath(path).stem):
            placemarks.setdefault(folder, []).append(placemark)
        folders += placemarks.items()
        for link in root.iter("NetworkLink"):
            target = posixpath.join(posixpath.dirname(path), unquote(link.findtext(".//href") or "?"))
            links_outside |= posixpath.normpath(target) not in documents
    if not folders:
        more = ", only a link, which is not followed. Download the data itself" if links_outside else ""
        raise InputError(f"the KML file holds no placemarks{more}.")
    notes = ("its links to other files are not followed.",) if links_outside else ()
    return [_layer(name, placemarks, notes) for name, placemarks in folders]


def _parse(data: bytes) -> Element:
    builder = TreeBuilder()

    def end(name: str, text: str) -> None:
        builder.end(name).text = text

    scan(as_utf8(data), builder.start, end)
    return builder.close()


def _placemarks(parent: Element, folder: str) -> Iterator[tuple[str, Element]]:
    for child in parent:
        if child.tag == "Placemark":
            yield folder, child
        elif child.tag in ("Document", "Folder"):
            yield from _placemarks(child, child.findtext("name") or folder)


def _layer(name: str, placemarks: list[Element], notes: tuple[str, ...]) -> RawLayer:
    shapes, faults = np.full(len(placemarks), None, dtype=object), {}
    for row, placemark in enumerate(placemarks):
        try:
            with np.errstate(all="ignore"):
                parts = list(_shapes(placemark))
            shapes[row] = parts[0] if len(parts) == 1 else shapely.GeometryCollection(parts)
        except (shapely.errors.ShapelyError, ValueError, IndexError):
            faults[row] = BAD_GEOMETRY
    attributes = attributes_of([_record(placemark) for placemark in placemarks])
    return RawLayer(name, attributes, shapes, "EPSG:4326", faults=faults, notes=notes)


def _record(placemark: Element) -> dict[str, Any]:
    description = placemark.findtext("description") or ""
    record = {html.unescape(field).strip(): html.unescape(cell) for field, cell in _TABLE_ROW.findall(description)}
    if description and not record:
        record["description"] = description
    record |= {data.get("name", ""): data.findtext("value", "") for data in placemark.iter("Data")}
    record |= {data.get("name", ""): data.text or "" for data in placemark.iter("SimpleData")}
    return {"name": placemark.findtext("name")} | record


def _shapes(parent: Element) -> Iterator[Any]:
    for child in parent:
        if child.tag == "MultiGeometry":
            yield from _shapes(child)
        elif child.tag == "Point":
            yield shapely.Point(_points(child)[0])
        elif child.tag in ("LineString", "LinearRing"):
            yield shapely.LineString(_points(child))
        elif child.tag == "Polygon":
            rings = (*child.findall("outerBoundaryIs/LinearRing"), *child.findall("innerBoundaryIs/LinearRing"))
            yield polygon_of([_points(ring) for ring in rings])


def _points(geometry: Element) -> list[tuple[float, float]]:
    text = re.sub(r" ?, ?", ",", " ".join((geometry.findtext("coordinates") or "").split()))
    return [(float(x), float(y)) for x, y, *_ in (point.split(",") for point in text.split())]
