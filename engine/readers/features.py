"""Any file of records, whether a table or GIS layers, as a `Table`."""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import PurePosixPath
from typing import Any

import numpy as np
import shapely

from engine.errors import InputError
from engine.files import naming, unpack, zip_members
from engine.geo.areas import Area
from engine.geo.streets import Streets
from engine.readers.context import ReadContext, reading
from engine.readers.tables.positions import known_positions
from engine.readers.tables.table import SHEET, Table
from engine.readers.tables.table_files import HeaderCounter, is_workbook, read_table
from engine.readers.vector.formats import is_layer, layers_in, looks_like_layer
from engine.readers.vector.json_layers import first_page_notes
from engine.readers.vector.layers import RawLayer, in_degrees, shapes_of, table_of

_TABLE_FILES = (".csv", ".tsv", ".xlsx", ".xls", ".ods")
_OUTLINE = re.compile(r"(MULTI)?POLYGON ?Z?M? ?\(", re.IGNORECASE)


def read_features(
    name: str,
    data: bytes,
    streets: Streets | None = None,
    *,
    known: HeaderCounter = known_positions,
    sheet: str | None = None,
    **options: Any,
) -> Table:
    """All of a file's rows, except lines. The content decides the format, also when it is compressed.

    `options` are those of `ReadContext`, whose `where` may name the `sheet`. `Table.select` applies the rest of it.
    """
    with reading(name, streets, **options) as context:
        data = unpack(data)
        if data.startswith(b"PK") and not (is_workbook(data) or looks_like_layer(data)):
            name, data = _table_in_zip(name, data, context)
        if not is_workbook(data) and (looks_like_layer(data) or is_layer(name)):
            table = table_of(in_degrees(layers_in(data, context), context))
        else:
            sheet = ",".join(context.where[SHEET]) if context.where and SHEET in context.where else sheet
            table = _with_outlines(read_table(name, data, context, known, sheet), context)
            if table.delimiter:
                context.warn(*first_page_notes(len(table)))
        if table.shapes is not None:
            if not np.isin(shapely.get_dimensions(table.shapes), (0, 2)).any():
                raise InputError("the file holds no points or polygons.")
            table = table.of_dimensions(-1, 0, 2)
        return replace(table, notes=tuple(dict.fromkeys(context.notes)))


def read_polygons(name: str, data: bytes, streets: Streets, near: Any, **options: Any) -> Table:
    """A file's polygons whose bounds meet `near`, of which there may be none. See `read_features`."""
    table = read_features(name, data, streets, **options)
    if table.shapes is None or not (polygons := shapely.get_dimensions(table.shapes) == 2).any():
        raise InputError(f"{name}: the file holds no polygons.")
    return table.take(np.flatnonzero(polygons & shapely.intersects(shapely.envelope(table.shapes), near)).tolist())


def read_layers(data: bytes, dimension: int, **options: Any) -> Table:
    """The lines (1) or polygons (2) of an unpacked GIS file. Errors leave the file's name to `naming`."""
    context = ReadContext(**options)
    layers = in_degrees(layers_in(data, context), context, dimension)
    if not any(layer.has_shapes for layer in layers):
        raise InputError(f"the file holds no {'lines' if dimension == 1 else 'polygons'}.")
    return replace(table_of(layers).of_dimensions(dimension), notes=tuple(dict.fromkeys(context.notes)))


def read_areas(name: str, data: bytes, *, crs: str | None = None, notes: list[str] | None = None) -> list[Area]:
    """One area for each polygon feature. Slivers that enclose nothing are left out."""
    with naming(name):
        polygons, areas = read_layers(unpack(data), 2, crs=crs), []
        for shape in polygons.shapes:
            with suppress(InputError):
                areas.append(Area.of(shape))
        if not areas:
            raise InputError("none of the polygons encloses an area.")
    if notes is not None:
        notes += polygons.notes
    return areas


def _with_outlines(table: Table, context: ReadContext) -> Table:
    """The table, with shapes in place of a column that holds polygons as well-known text."""
    header = next((header for header in table.headers if any(map(_OUTLINE.match, table.filled(header, 5)))), None)
    if header is None:
        return table
    shapes, faults = shapes_of(table.columns[header], lambda cell: shapely.from_wkt(cell or None))
    (layer,) = in_degrees([RawLayer("", {}, shapes, degrees_by_default=True, faults=faults)], context)
    return replace(table.without([header]), shapes=layer.shapes)


def _table_in_zip(name: str, data: bytes, context: ReadContext) -> tuple[str, bytes]:
    """The largest table, since the others are usually metadata. With none, the zip file as it came."""
    tables = zip_members(data, _TABLE_FILES)
    if not tables:
        return name, data
    largest = max(tables, key=lambda member: len(tables[member]))
    if len(tables) > 1:
        context.warn(f"of its {len(tables)} tables only the largest is read, {PurePosixPath(largest).name!r:.60}.")
    return largest, tables[largest]
