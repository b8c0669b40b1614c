"""GIS layers in any coordinate system, as longitude and latitude."""

from contextlib import suppress
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import shapely

from engine import limits
from engine.arrays import Flags, Floats
from engine.errors import InputError
from engine.files import naming, unpack
from engine.geo.areas import Area
from engine.readers.ambiguity import UnknownSystem
from engine.readers.tables.bad_rows import some
from engine.readers.tables.cells import distinct
from engine.readers.vector.crs import parse_crs, reproject
from engine.readers.vector.formats import SINGLE_FILES, raw_layers
from engine.readers.vector.raw import RawLayer

Kind = Literal["points", "lines", "polygons", "any"]
Bounds = tuple[float, float, float, float]
_DIMENSIONS = {"points": 0, "lines": 1, "polygons": 2}


def is_layer(name: str) -> bool:
    """Whether the name is that of a file of layers. The content decides which format is read."""
    endings = (*SINGLE_FILES, ".json", ".kmz", ".zip", ".shp")
    return name.lower().removesuffix(".gz").removesuffix(".bz2").endswith(endings)


def read_layers(
    data: bytes, *, kind: Kind, crs: str | None = None, encoding: str | None = None, notes: list[str] | None = None
) -> dict[str, RawLayer]:
    """`located_layers` by name, without the features of other kinds. Their warnings are added to `notes`."""
    layers = {}
    for layer in located_layers(data, kind=kind, crs=crs, encoding=encoding):
        if (kept := ~shapely.is_missing(layer.shapes)).any():
            layers[layer.name] = RawLayer(layer.name, layer.attributes[kept], layer.shapes[kept])
        if notes is not None:
            notes += [note for note in layer.notes if note not in notes]
    if not layers:
        raise InputError(f"the file holds no {kind}.")
    return layers


def located_layers(
    data: bytes, *, kind: Kind, crs: str | None = None, encoding: str | None = None, town: Bounds | None = None
) -> list[RawLayer]:
    """Every layer under a name of its own, with its shapes in degrees, and None for those of another kind.

    `crs` applies where the file states none. A layer's X and Y are swapped if it meets the `town` only that way
    round.
    """
    layers = raw_layers(data, encoding)
    limits.check("The number of features", sum(len(layer.shapes) for layer in layers), limits.TABLE_ROWS)
    if len(layers) > 1:
        names = distinct(layer.name or "unnamed" for layer in layers)
        layers = [replace(layer, name=name) for layer, name in zip(layers, names, strict=True)]
    layers = [to_degrees(layer, kind, crs, town) for layer in layers]
    if all(shapely.is_missing(layer.shapes).all() for layer in layers):
        for layer in layers:
            for row, fault in layer.faults.items():
                raise InputError(f"{_where(layer, row)} {fault}")
    return layers


def to_degrees(layer: RawLayer, kind: Kind, crs: str | None, town: Bounds | None) -> RawLayer:
    layer = _reprojected(replace(layer, shapes=_of_kind(layer.shapes, kind)), crs, town)
    return replace(layer, notes=(*layer.notes, *_fault_notes(layer)))


def read_areas(name: str, data: bytes, *, crs: str | None = None, notes: list[str] | None = None) -> list[Area]:
    """One area for each polygon feature. Slivers that enclose nothing are left out."""
    with naming(name):
        areas = []
        layers = read_layers(unpack(data), kind="polygons", crs=crs, notes=notes)
        for shape in (shape for layer in layers.values() for shape in layer.shapes):
            with suppress(InputError):
                areas.append(Area.of(shape))
        if not areas:
            raise InputError("none of the polygons encloses an area.")
        return areas


def _of_kind(shapes: Any, kind: Kind) -> Any:
    """Shapes with collections flattened, and None in place of those that are empty or of another kind."""
    shapes = np.where(shapely.is_empty(shapes), np.array(None), shapes)
    for index in np.flatnonzero(shapely.get_type_id(shapes) == shapely.GeometryType.GEOMETRYCOLLECTION):
        parts = shapely.get_parts(shapes[index])
        while (shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any():
            parts = shapely.get_parts(parts)
        parts = parts[~shapely.is_empty(parts)]
        dimensions = shapely.get_dimensions(parts)
        wanted = _DIMENSIONS.get(kind, dimensions.max())
        join = (shapely.multipoints, shapely.multilinestrings, shapely.multipolygons)[wanted]
        shapes[index] = join(parts[dimensions == wanted]) if wanted in dimensions else None
    if kind != "any":
        shapes[shapely.get_dimensions(shapes) != _DIMENSIONS[kind]] = None
    return shapes


def _where(layer: RawLayer, row: int) -> str:
    return (f"layer {layer.name!r:.60}, " if layer.name else "") + f"feature {row + 1}, geometry:"


def _fault_notes(layer: RawLayer) -> list[str]:
    if not layer.faults:
        return []
    first, *others = sorted(layer.faults)
    note = f"{_where(layer, first)} {layer.faults[first]} It is skipped."
    if others:
        note += f" So are {len(others):,} more features with such faults: {some([row + 1 for row in others])}."
    return [note]


def _on_earth(points: Floats) -> Flags:
    return np.asarray((np.abs(points) <= (180, 90)).all(axis=1))


def _reprojected(layer: RawLayer, crs: str | None, town: Bounds | None) -> RawLayer:
    points, owner = shapely.get_coordinates(layer.shapes, return_index=True)
    if not len(points):
        return layer
    finite = np.isfinite(points).all(axis=1)
    # GeoJSON in degrees is WGS 84 by its standard, even when a CRS was given for the sake of another file.
    looks_like_degrees = layer.degrees_by_default and (np.abs(points) <= 180).all(axis=1).mean() > 0.5
    text = layer.crs or (None if looks_like_degrees else crs)
    system = parse_crs(text) if text else None

    def convert(stored: Floats) -> Floats:
        return reproject(stored, system) if system else stored

    converted, notes = convert(points), layer.notes
    if not _meets(converted, owner, town):
        swapped = convert(points[:, ::-1])
        must_be_swapped = not (system and system.is_projected) and (np.abs(points[:, 1]) > 90).all()
        if _meets(swapped, owner, town) and (town or must_be_swapped):
            converted, notes = swapped, (*notes, "its X and Y are swapped, and are read the other way round.")
    bad = ~_on_earth(converted)
    if not system and (bad & finite).mean() > 0.5:
        point = np.flatnonzero(bad & finite)[0]
        fault = _fault(points[point], None).rstrip(".")
        where = _where(layer, owner[point])
        raise UnknownSystem(f"{where} {fault}, and the file does not state its coordinate system.", points[finite])
    rows, firsts = np.unique(owner[bad], return_index=True)
    faults = {int(row): _fault(point, system) for row, point in zip(rows, points[bad][firsts], strict=True)}
    shapes = shapely.force_2d(layer.shapes)
    shapes[rows] = None
    kept = ~np.isin(owner, rows)
    shapes = shapely.set_coordinates(shapes, converted[kept])
    return replace(layer, shapes=shapes, faults={**layer.faults, **faults}, notes=notes)


def _fault(point: Floats, system: Any) -> str:
    position = f"({point[0]:.10g}, {point[1]:.10g})"
    if not np.isfinite(point).all():
        return f"{position} is not a position."
    if system:
        return f"{position} lies outside the coordinate system {system.name!r:.60}."
    return f"{position} is not a longitude and latitude."


def _meets(points: Floats, owner: Any, town: Bounds | None) -> bool:
    """Whether any feature's bounding box meets the town or, with no town, whether any lies on the earth."""
    valid = _on_earth(points)
    if town is None or not valid.any():
        return bool(valid.any())
    starts = np.unique(owner[valid], return_index=True)[1]
    low, high = np.minimum.reduceat(points[valid], starts), np.maximum.reduceat(points[valid], starts)
    return bool(((low <= town[2:]) & (high >= town[:2])).all(axis=1).any())
