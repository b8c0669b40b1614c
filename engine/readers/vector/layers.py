"""GIS layers in any coordinate system, as longitude and latitude."""

from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from engine import limits
from engine.arrays import Floats
from engine.errors import InputError
from engine.readers.ambiguity import UnknownSystem
from engine.readers.tables.bad_rows import some
from engine.readers.tables.cells import distinct
from engine.readers.vector.crs import on_earth, parse_crs, position_fault, reproject
from engine.readers.vector.raw import RawLayer

Bounds = tuple[float, float, float, float]


def located_layers(
    layers: list[RawLayer], dimension: int | None, crs: str | None, town: Bounds | None, notes: list[str]
) -> list[RawLayer]:
    """Every layer under a name of its own, with its shapes in degrees, and None for those of another `dimension`.

    `crs` applies where the file states none. A layer's X and Y are swapped if it meets the `town` only that way
    round.
    """
    limits.check("The number of features", sum(len(layer.shapes) for layer in layers), limits.TABLE_ROWS)
    if len(layers) > 1:
        names = distinct(layer.name or "unnamed" for layer in layers)
        layers = [replace(layer, name=name) for layer, name in zip(layers, names, strict=True)]
    layers = [_reprojected(replace(each, shapes=_flat(each.shapes, dimension)), crs, town, notes) for each in layers]
    nothing_left = all(shapely.is_missing(layer.shapes).all() for layer in layers)
    for layer in (layer for layer in layers if layer.faults):
        first, *others = sorted(layer.faults)
        fault = f"{_where(layer, first)} {layer.faults[first]}"
        if nothing_left:
            raise InputError(fault)
        more = f" So are {len(others):,} more features with such faults: {some([row + 1 for row in others])}."
        notes.append(f"{fault} It is skipped.{more if others else ''}")
    return layers


def _flat(shapes: Any, dimension: int | None) -> Any:
    """Shapes with collections flattened, and None in place of those that are empty or of another dimension."""
    shapes = np.where(shapely.is_empty(shapes), np.array(None), shapes)
    for index in np.flatnonzero(shapely.get_type_id(shapes) == shapely.GeometryType.GEOMETRYCOLLECTION):
        parts = shapely.get_parts(shapes[index])
        while (shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any():
            parts = shapely.get_parts(parts)
        parts = parts[~shapely.is_empty(parts)]
        dimensions = shapely.get_dimensions(parts)
        wanted = dimension or dimensions.max()
        join = (shapely.multipoints, shapely.multilinestrings, shapely.multipolygons)[wanted]
        shapes[index] = join(parts[dimensions == wanted]) if wanted in dimensions else None
    if dimension:
        shapes[shapely.get_dimensions(shapes) != dimension] = None
    return shapes


def _where(layer: RawLayer, row: int) -> str:
    return (f"layer {layer.name!r:.60}, " if layer.name else "") + f"feature {row + 1}, geometry:"


def _reprojected(layer: RawLayer, crs: str | None, town: Bounds | None, notes: list[str]) -> RawLayer:
    points, owner = shapely.get_coordinates(layer.shapes, return_index=True)
    if not len(points):
        return layer
    finite = np.isfinite(points).all(axis=1)
    # GeoJSON in degrees is WGS 84 by its standard, even when a CRS was given for the sake of another file.
    looks_like_degrees = layer.degrees_by_default and (np.abs(points) <= 180).all(axis=1).mean() > 0.5
    text = layer.crs or (None if looks_like_degrees else crs)
    system = parse_crs(text) if text else None
    converted = reproject(points, system)
    if not _meets(converted, owner, town):
        swapped = reproject(points[:, ::-1], system)
        must_be_swapped = not (system and system.is_projected) and (np.abs(points[:, 1]) > 90).all()
        if _meets(swapped, owner, town) and (town or must_be_swapped):
            converted = swapped
            notes.append("its X and Y are swapped, and are read the other way round.")
    bad = ~on_earth(converted)
    if not system and (bad & finite).mean() > 0.5:
        point = np.flatnonzero(bad & finite)[0]
        fault = position_fault(points[point], None).rstrip(".")
        where = _where(layer, owner[point])
        raise UnknownSystem(f"{where} {fault}, and the file does not state its coordinate system.", points[finite])
    rows, firsts = np.unique(owner[bad], return_index=True)
    faults = {int(row): position_fault(point, system) for row, point in zip(rows, points[bad][firsts], strict=True)}
    shapes = shapely.force_2d(layer.shapes)
    shapes[rows] = None
    kept = ~np.isin(owner, rows)
    shapes = shapely.set_coordinates(shapes, converted[kept])
    return replace(layer, shapes=shapes, faults={**layer.faults, **faults})


def _meets(points: Floats, owner: Any, town: Bounds | None) -> bool:
    """Whether any feature's bounding box meets the town or, with no town, whether any lies on the earth."""
    valid = on_earth(points)
    if town is None or not valid.any():
        return bool(valid.any())
    starts = np.unique(owner[valid], return_index=True)[1]
    low, high = np.minimum.reduceat(points[valid], starts), np.maximum.reduceat(points[valid], starts)
    return bool(((low <= town[2:]) & (high >= town[:2])).all(axis=1).any())
