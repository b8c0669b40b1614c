"""Any file of records, table or GIS layer, as text cells with perhaps a shape for each row."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import PurePosixPath
from typing import Any, Self

import numpy as np
import shapely

from engine.errors import InputError
from engine.files import naming, unpack, zip_members
from engine.geo.areas import Area
from engine.geo.population import surroundings
from engine.geo.streets import Streets
from engine.readers.ambiguity import AmbiguityError, Option, reading
from engine.readers.tables.headers import key
from engine.readers.tables.positions import known_positions
from engine.readers.tables.table import Table, Where, layer_table, rows_where, tally
from engine.readers.tables.table_files import HeaderCounter, is_workbook, read_table
from engine.readers.vector.formats import is_layer, looks_like_layer, raw_layers
from engine.readers.vector.json_layers import first_page_notes
from engine.readers.vector.layers import Bounds, RawLayer, located_layers, shapes_of

LAYER, SHEET = "layer", "sheet"
_TABLE_FILES = (".csv", ".tsv", ".xlsx", ".xls", ".ods")
_OUTLINE = re.compile(r"(MULTI)?POLYGON ?Z?M? ?\(", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Features:
    """`shapes` has a geometry in degrees, or None, for each row. It is None itself where positions are in columns.

    The features of a file with several layers have the name of theirs in the column `LAYER`. `file_layers` tells
    that from a file's own column of that name. Where they are `nested`, as counties that hold shelters are, one
    has to be chosen.
    """

    table: Table
    shapes: Any = None
    file_layers: tuple[str, ...] = ()
    nested: bool = False

    def take(self, rows: Sequence[int]) -> Self:
        shapes = None if self.shapes is None else self.shapes[np.array(rows, np.int64)]
        return replace(self, table=self.table.take(rows), shapes=shapes)

    def where(self, where: Where | None, option: Option = "sites-where") -> Self:
        """The rows that the planner chose. A workbook's sheet was chosen as the file was read."""
        if self.nested and not layer_choice(where):
            raise AmbiguityError(
                "its records have positions, and so do the records nested in them. Which layer counts, as in "
                f"{LAYER}={self.file_layers[-1]:.40}? The layers are {tally(self.table.column(LAYER))}.",
                option,
            )
        where = {name: values for name, values in (where or {}).items() if not self._selects_whole_file(name, values)}
        if not where:
            return self
        notes = list(self.table.notes)
        try:
            chosen = self.take(rows_where(self.table, where, notes))
        except InputError as error:  # The rows may be among those that were skipped.
            error.args = (" Also, ".join([str(error), *notes]),)
            raise
        return replace(chosen, table=replace(chosen.table, notes=tuple(notes)))

    def _selects_whole_file(self, name: str, values: Sequence[str]) -> bool:
        """Whether a choice names the sheet that was read, or the file's only layer."""
        if key(name) == LAYER and len(self.file_layers) == 1:
            own = any(
                key(header) == LAYER and set(values) & set(self.table.column(header)) for header in self.table.headers
            )
            return not own and {value.casefold() for value in values} == {self.file_layers[0].casefold()}
        return name == SHEET and bool(self.table.sheets)

    def without_empty_columns(self) -> Self:
        """Once a layer is chosen, the columns that only other layers have are empty."""
        table = self.table
        return replace(self, table=table.without([header for header in table.headers if not table.filled(header, 1)]))

    def of_dimensions(self, *dimensions: int) -> Self:
        """The points (0), lines (1) or polygons (2), and with -1 the rows that have no shape."""
        return self.take(np.flatnonzero(np.isin(shapely.get_dimensions(self.shapes), dimensions)).tolist())

    @property
    def layers(self) -> list[str]:
        """Those of a file's several layers that these rows are from."""
        several = len(self.file_layers) > 1 and LAYER in self.table.headers
        return list(dict.fromkeys(self.table.column(LAYER))) if several else []


def layer_choice(where: Where | None) -> str | None:
    """The key of `where` that chooses layers, in whatever case it was typed."""
    return next((name for name in where or () if key(name) == LAYER), None)


def sheet_in(where: Where | None) -> str | None:
    return ",".join(where[SHEET]) if where and SHEET in where else None


def read_features(
    name: str,
    data: bytes,
    streets: Streets | None = None,
    *,
    known: HeaderCounter = known_positions,
    crs: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Features:
    """A file's rows, but for lines. The content decides the format, also when it is compressed."""
    with reading(name, streets) as notes:
        data, town = unpack(data), surroundings(streets) if streets else None
        if data.startswith(b"PK") and not (is_workbook(data) or looks_like_layer(data)):
            name, data = _table_in_zip(name, data, notes)
        if not is_workbook(data) and (looks_like_layer(data) or is_layer(name)):
            features = _merged(located_layers(raw_layers(data, encoding, notes), None, crs, town, notes), notes)
        else:
            table = read_table(name, data, known, encoding=encoding, sheet=sheet)
            features = _outlined(table, crs, town, notes)
        if features.shapes is None:
            return features
        if not features.of_dimensions(0, 2).table.rows:
            raise InputError("the file holds no points or polygons.")
        return features.of_dimensions(-1, 0, 2)


def read_polygons(name: str, data: bytes, streets: Streets, near: Any, **options: Any) -> Features:
    """A file's polygons whose bounds meet `near`, of which there may be none. See `read_features`."""
    features = read_features(name, data, streets, **options)
    if features.shapes is None or not (polygons := features.of_dimensions(2)).table.rows:
        raise InputError(f"{name}: the file holds no polygons.")
    return polygons.take(np.flatnonzero(shapely.intersects(shapely.envelope(polygons.shapes), near)).tolist())


def read_layers(data: bytes, dimension: int, *, crs: str | None = None, encoding: str | None = None) -> Features:
    """The lines (1) or polygons (2) of an unpacked GIS file. Errors leave the file's name to `naming`."""
    notes: list[str] = []
    layers = located_layers(raw_layers(data, encoding, notes), dimension, crs, None, notes)
    if all(shapely.is_missing(layer.shapes).all() for layer in layers):
        raise InputError(f"the file holds no {'lines' if dimension == 1 else 'polygons'}.")
    return _merged(layers, notes).of_dimensions(dimension)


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
        notes += polygons.table.notes
    return areas


def _outlined(table: Table, crs: str | None, town: Bounds | None, notes: list[str]) -> Features:
    """A table's rows, with shapes if a column holds polygons as well-known text."""
    notes += [*(first_page_notes(len(table.rows)) if table.delimiter else ()), *table.notes]
    outlines = next((header for header in table.headers if any(map(_OUTLINE.match, table.filled(header, 5)))), None)
    if outlines is None:
        return Features(replace(table, notes=tuple(notes)))
    shapes, faults = shapes_of(table.column(outlines), lambda cell: shapely.from_wkt(cell or None))
    raw = RawLayer("", None, shapes, degrees_by_default=True, faults=faults)
    (layer,) = located_layers([raw], None, crs, town, notes)
    return Features(replace(table.without([outlines]), notes=tuple(notes)), layer.shapes)


def _table_in_zip(name: str, data: bytes, notes: list[str]) -> tuple[str, bytes]:
    """The largest table, since the others are usually metadata. With none, the zip file as it came."""
    tables = zip_members(data, _TABLE_FILES)
    if not tables:
        return name, data
    largest = max(tables, key=lambda member: len(tables[member]))
    if len(tables) > 1:
        notes.append(f"of its {len(tables)} tables only the largest is read, {PurePosixPath(largest).name!r:.60}.")
    return largest, tables[largest]


def _merged(layers: list[RawLayer], notes: list[str]) -> Features:
    """The layers' rows in one table, where headers that differ only in case are one column."""
    import pandas as pd

    with_geometry = [layer for layer in layers if not shapely.is_missing(layer.shapes).all()]
    layers = with_geometry or layers
    frames = [layer.attributes.astype(object) for layer in layers]
    if len(layers) > 1:
        spellings: dict[str, Any] = {}
        frames = [
            _with_shared_headers(frame, spellings).assign(**{LAYER: layer.name})
            for frame, layer in zip(frames, layers, strict=True)
        ]
    table = replace(layer_table(pd.concat(frames)), notes=tuple(dict.fromkeys(notes)))
    if not table.rows:
        raise InputError("the file holds no features.")
    shapes = np.concatenate([layer.shapes for layer in layers]) if with_geometry else None
    return Features(table, shapes, tuple(layer.name for layer in layers), any(layer.nested for layer in layers))


def _with_shared_headers(frame: Any, spellings: dict[str, Any]) -> Any:
    """Rename headers to the case that earlier layers use, unless that would give duplicates."""
    own = [f"own {name}" if str(name).casefold() == LAYER else name for name in frame.columns]
    names = [spellings.setdefault(str(name).casefold(), name) for name in own]
    return frame.set_axis(names if len(set(names)) == len(names) else own, axis=1)
