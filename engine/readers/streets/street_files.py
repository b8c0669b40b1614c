"""A planner's own street file, whichever format it is in."""

from collections.abc import Mapping
from typing import Literal

from engine.errors import InputError
from engine.files import naming, unpack
from engine.geo.areas import Area
from engine.geo.streets import Mode, Streets
from engine.readers.choices import Meanings, Where
from engine.readers.osm.extract import read_extract
from engine.readers.osm.source import is_pbf
from engine.readers.streets.graphml import read_graphml
from engine.readers.streets.line_layers import LayerAnswers, streets_of_layers
from engine.readers.streets.plausibility import plausibility_warnings
from engine.readers.vector.formats import looks_like_layer
from engine.readers.vector.layers import is_layer, read_layers
from engine.readers.xml_files import root_name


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
            layers = read_layers(data, kind="lines", crs=crs, encoding=encoding, notes=notes)
            streets = streets_of_layers(layers, mode, answers, area, notes)
        elif columns or values or where:
            raise InputError("columns, values and rows can be chosen only in a GIS layer, and this is none.")
        elif kind == "extract":
            streets = read_extract(data, mode, area, notes)
        else:
            streets = read_graphml(data, mode, crs, area, notes)
    notes += plausibility_warnings(streets, mode)
    return streets
