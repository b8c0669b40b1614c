"""A planner's own street file, whichever format it is in."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np

from engine.errors import InputError
from engine.files import naming, unpack
from engine.geo.areas import Area
from engine.geo.streets import Mode, Streets, main_share
from engine.readers.context import Meanings, ReadContext
from engine.readers.features import read_layers
from engine.readers.osm.extract import is_pbf, read_extract
from engine.readers.streets.graphs import read_graphml
from engine.readers.streets.layer_columns import read_columns
from engine.readers.streets.line_layers import chosen_lines, streets_of_lines
from engine.readers.vector.formats import is_layer, looks_like_layer
from engine.readers.xml_files import root_name

_MAJORITY = 0.8
# The median street of a town, from junction to junction, lies well within these metres.
_MIN_MEDIAN_LENGTH, _MAX_MEDIAN_LENGTH = 3.0, 10_000.0


def kind_of(name: str, unpacked: bytes) -> Literal["extract", "graph", "layer"]:
    root = root_name(unpacked)
    if is_pbf(unpacked) or root == "osm":
        return "extract"
    if root == "graphml":
        return "graph"
    if looks_like_layer(unpacked) or (root is None and is_layer(name)):
        return "layer"
    raise InputError(
        "this is not a street file, or its start is damaged. Use GraphML, OpenStreetMap XML or PBF, or a GIS layer "
        "of lines, such as a GeoPackage, GeoJSON or zipped Shapefile."
    )


def read_streets(
    name: str,
    data: bytes,
    *,
    mode: Mode = "walk",
    area: Area | None = None,
    columns: Mapping[str, str | None] | None = None,
    values: Meanings | None = None,
    notes: list[str] | None = None,
    **options: Any,
) -> Streets:
    """The streets in GraphML, an OpenStreetMap extract or a GIS layer of lines, or those that touch the `area`.

    The content decides the format, plain or compressed. `columns` and `values` are for a layer, whose fields are
    `layer_columns.FIELDS`. `notes` receives what was skipped, guessed or not understood. `options` are `ReadContext`'s.
    """
    context = ReadContext(name, notes=[] if notes is None else notes, **options)
    with naming(name):
        data = unpack(data)
        kind = kind_of(name, data)
        if kind == "layer":
            layer = chosen_lines(read_layers(data, 1, **options), context.where or {}, context.notes)
            fields = read_columns(layer, mode, columns or {}, values or {}, context.notes)
            streets = streets_of_lines(layer, fields, mode, area, context.notes)
        elif columns or values or context.where:
            raise InputError("columns, values and rows can be chosen only in a GIS layer, and this is none.")
        else:
            streets = (read_extract if kind == "extract" else read_graphml)(data, mode, area, context)
    context.warn(*plausibility_warnings(streets, mode))
    return streets


def plausibility_warnings(streets: Streets, mode: Mode) -> list[str]:
    """Warnings about street lengths and connectivity that are implausible for a town."""
    found = []
    if not _MIN_MEDIAN_LENGTH <= (usual := float(np.median(streets.length))) <= _MAX_MEDIAN_LENGTH:
        found.append(f"A typical street here is {usual:,.1f} m long. Check the file's coordinate system and units.")
    joined = main_share(streets, "walk")
    if joined < _MAJORITY:
        found.append(
            f"Only {joined:.0%} of the streets' length is in one connected network. Unless the town is made of "
            "islands, lines are missing or do not meet, and people will be out of reach of sites."
        )
    if mode == "drive" and (driven := main_share(streets, "drive")) < _MAJORITY * joined:
        found.append(
            f"One-way rules leave only {driven:.0%} of the streets' length reachable both ways. Check that they "
            "were read as meant."
        )
    return found
