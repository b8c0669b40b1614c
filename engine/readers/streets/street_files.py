"""A planner's own street file, whichever format it is in."""

from collections.abc import Mapping
from typing import Literal

import numpy as np

from engine.errors import InputError
from engine.files import naming, unpack
from engine.geo.areas import Area
from engine.geo.streets import Mode, Streets, main_share
from engine.readers.features import read_layers
from engine.readers.osm.extract import is_pbf, read_extract
from engine.readers.streets.graphs import read_graphml
from engine.readers.streets.line_layers import LayerAnswers, streets_of_layers
from engine.readers.tables.table import Meanings, Where
from engine.readers.vector.formats import is_layer, looks_like_layer
from engine.readers.xml_files import as_utf8, root_name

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
    crs: str | None = None,
    encoding: str | None = None,
    area: Area | None = None,
    columns: Mapping[str, str | None] | None = None,
    values: Meanings | None = None,
    where: Where | None = None,
    notes: list[str] | None = None,
) -> Streets:
    """The streets in GraphML, an OpenStreetMap extract or a GIS layer of lines, or those that touch the `area`.

    The content decides the format, plain or compressed. `crs` applies where the file states no coordinate
    system; when one is needed and not given, that is an `AmbiguityError`. `columns`, `values` and `where` are for a
    layer, whose fields are `layer_fields.FIELDS`. `notes` receives what was skipped, guessed or not understood.
    """
    notes = [] if notes is None else notes
    with naming(name):
        data = unpack(data)
        kind = kind_of(name, data)
        if kind == "layer":
            answers = LayerAnswers(columns or {}, values or {}, where or {})
            streets = streets_of_layers(read_layers(data, 1, crs=crs, encoding=encoding), mode, answers, area, notes)
        elif columns or values or where:
            raise InputError("columns, values and rows can be chosen only in a GIS layer, and this is none.")
        elif kind == "extract":
            streets = read_extract(data, mode, area, notes, encoding=encoding)
        else:
            streets = read_graphml(as_utf8(data, encoding, notes), mode, crs, area, notes)
    notes += plausibility_warnings(streets, mode)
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
