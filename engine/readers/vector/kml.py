"""The placemarks of KML and KMZ files, one layer per folder. Links, styles and overlays are never followed."""

import html
import posixpath
import re
from collections.abc import Iterator, Mapping
from pathlib import PurePosixPath
from typing import Any
from urllib.parse import unquote
from xml.etree.ElementTree import Element, TreeBuilder

import shapely

from engine.errors import InputError
from engine.readers.context import ReadContext
from engine.readers.vector.layers import RawLayer, columns_of, polygon_of, shapes_of
from engine.readers.xml_files import as_utf8, scan

# ArcGIS writes a feature's attributes as a table of two columns in its description.
_TABLE_ROW = re.compile(r"<t[dh][^<>]*>([^<]+)</t[dh]>\s*<td[^<>]*>([^<]*)</td>\s*</tr>", re.IGNORECASE)


def kml_layers(documents: Mapping[str, bytes], context: ReadContext) -> list[RawLayer]:
    """`documents` holds one file, or all those of a KMZ by their paths, so that links among them need no following."""
    folders: list[tuple[str, list[Element]]] = []
    links_outside = False
    for path, data in documents.items():
        root = _parse(as_utf8(data, context))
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
    if links_outside:
        context.warn("its links to other files are not followed.")
    return [_layer(name, placemarks) for name, placemarks in folders]


def _parse(xml: bytes) -> Element:
    builder = TreeBuilder()
    scan(xml, builder.start, lambda name, text: setattr(builder.end(name), "text", text))
    return builder.close()


def _placemarks(parent: Element, folder: str) -> Iterator[tuple[str, Element]]:
    for child in parent:
        if child.tag == "Placemark":
            yield folder, child
        elif child.tag in ("Document", "Folder"):
            yield from _placemarks(child, child.findtext("name") or folder)


def _layer(name: str, placemarks: list[Element]) -> RawLayer:
    shapes, faults = shapes_of(placemarks, _shape)
    return RawLayer(name, columns_of(list(map(_record, placemarks))), shapes, "EPSG:4326", faults=faults)


def _record(placemark: Element) -> dict[str, Any]:
    description = placemark.findtext("description") or ""
    record = {html.unescape(field).strip(): html.unescape(cell) for field, cell in _TABLE_ROW.findall(description)}
    if description and not record:
        record["description"] = description
    record |= {data.get("name", ""): data.findtext("value", "") for data in placemark.iter("Data")}
    record |= {data.get("name", ""): data.text or "" for data in placemark.iter("SimpleData")}
    return {"name": placemark.findtext("name")} | record


def _shape(placemark: Element) -> Any:
    parts = [shapely.Point(_points(point)[0]) for point in placemark.iter("Point")]
    for path in (".//LineString", "LinearRing", ".//MultiGeometry/LinearRing"):
        parts += [shapely.LineString(_points(line)) for line in placemark.findall(path)]
    for polygon in placemark.iter("Polygon"):
        rings = (*polygon.findall("outerBoundaryIs/LinearRing"), *polygon.findall("innerBoundaryIs/LinearRing"))
        parts.append(polygon_of([_points(ring) for ring in rings]))
    return parts[0] if len(parts) == 1 else shapely.GeometryCollection(parts)


def _points(geometry: Element) -> list[tuple[float, float]]:
    text = re.sub(r" ?, ?", ",", " ".join((geometry.findtext("coordinates") or "").split()))
    return [(float(x), float(y)) for x, y, *_ in (point.split(",") for point in text.split())]
