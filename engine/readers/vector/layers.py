"""A layer as its file stores it, and its conversion to longitude and latitude."""

import re
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from engine import limits
from engine.arrays import Floats
from engine.errors import InputError
from engine.geo.population import surroundings
from engine.readers.context import ReadContext, UnknownSystem
from engine.readers.tables.table import LAYER, TABLE_CELLS, Table, cell_text, distinct, some
from engine.readers.vector.crs import on_earth, parse_crs, position_fault, reproject

BAD_GEOMETRY = "its type or coordinates are not valid."


@dataclass(frozen=True)
class RawLayer:
    """The values under each field's name, one Shapely geometry or None for each row, and the stated CRS.

    `faults` says why a row's geometry could not be read. The records of a `nested` layer lie inside those of another.
    """

    name: str
    columns: Mapping[str, Sequence[Any]]
    shapes: Any
    crs: str | None = None
    degrees_by_default: bool = False
    faults: Mapping[int, str] = field(default_factory=dict)
    nested: bool = False

    @property
    def has_shapes(self) -> bool:
        return not shapely.is_missing(self.shapes).all()


def columns_of(records: Sequence[Mapping[str, Any]]) -> dict[str, list[Any]]:
    names = dict.fromkeys(name for record in records for name in record)
    check_feature_count(len(records), len(names))
    return {name: [record.get(name) for record in records] for name in names}


def check_feature_count(features: int, fields: int = 0) -> None:
    limits.check("The number of features", features, limits.TABLE_ROWS)
    limits.check("The number of features × properties", features * fields, TABLE_CELLS)


def shapes_of(features: Sequence[Any], build: Callable[[Any], Any]) -> tuple[Any, dict[int, str]]:
    """Each feature's geometry, and the faults of those for which `build` fails."""
    check_feature_count(len(features))
    shapes, faults = np.full(len(features), None, dtype=object), {}
    with np.errstate(all="ignore"):
        for row, feature in enumerate(features):
            try:
                shapes[row] = build(feature)
            except (shapely.errors.ShapelyError, ValueError, TypeError, LookupError, AttributeError, OverflowError):
                faults[row] = BAD_GEOMETRY
    return shapes, faults


def polygon_of(rings: Sequence[Sequence[Any]]) -> Any:
    """A polygon from its outer ring and its holes. A ring of under three points encloses nothing, and is left out."""
    if not rings or len(rings[0]) < 3:
        return shapely.Polygon()
    # Not shapely.Polygon, which converts one point at a time.
    shell, *holes = (shapely.linearrings(np.array(ring, float)) for ring in rings if len(ring) >= 3)
    return shapely.polygons(shell, holes or None)


def stated(definition: str | None) -> str | None:
    """None for the placeholders that GIS programs write when a layer has no coordinate system."""
    placeholder = re.match(r'\s*($|undefined|LOCAL_CS|ENGCRS|\w+\["undefined)', definition or "", re.IGNORECASE)
    return None if placeholder else definition


def gdal_layers(source: Path | str, what: str) -> list[RawLayer]:
    """All the layers of a copy that refers to nothing else. `what` names the source in errors."""
    import pyogrio

    with _gdal_errors(what):
        names = [name for name, _ in pyogrio.list_layers(source)]
    return [gdal_layer(source, name, layer=name) for name in names]


def gdal_layer(source: Path | str, name: str, **options: str | None) -> RawLayer:
    """One layer of a copy that refers to nothing else. `options` are pyogrio's."""
    import pyogrio

    with _gdal_errors(f"layer {name!r:.60}"):
        check_feature_count(count := pyogrio.read_info(source, force_feature_count=True, **options)["features"])
        meta, _, wkb, arrays = pyogrio.raw.read(source, force_2d=True, datetime_as_string=True, **options)
        wkb = np.full(count, None) if wkb is None else wkb
        shapes = shapely.from_wkb(wkb, on_invalid="fix")
    columns = {header: values.tolist() for header, values in zip(meta["fields"], arrays, strict=True)}
    faults = {row: BAD_GEOMETRY for row in np.flatnonzero(shapely.is_missing(shapes)).tolist() if wkb[row] is not None}
    return RawLayer(name, columns, shapes, stated(meta["crs"]), faults=faults)


def _gdal_errors(what: str) -> AbstractContextManager[None]:
    from pyogrio._err import CPLE_BaseError

    cause = f"{what} is damaged, or its text is not in the encoding it states."
    return refusing(cause, CPLE_BaseError, shapely.errors.ShapelyError)


@contextmanager
def refusing(cause: str, *errors: type[Exception]) -> Iterator[None]:
    """Silence a library's warnings about a damaged file, and give this cause for its `errors` and the usual ones."""
    damage: tuple[type[Exception], ...] = (RuntimeError, ValueError, LookupError, *errors)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except damage:
        raise InputError(cause) from None


def table_of(layers: list[RawLayer]) -> Table:
    """The rows of the layers that have shapes, or else of all. Headers that differ only in case are one column."""
    with_shapes = [layer for layer in layers if layer.has_shapes]
    layers = with_shapes or layers
    numbers = [number for layer in layers for number in range(1, len(layer.shapes) + 1)]
    if not numbers:
        raise InputError("the file holds no features.")
    columns, spellings, start = dict[str, list[str]](), dict[str, str](), 0
    for layer in layers:
        for header, values in (layer.columns if len(layers) == 1 else _shared_columns(layer, spellings)).items():
            columns.setdefault(header, [""] * len(numbers))[start : start + len(values)] = map(cell_text, values)
        start += len(layer.shapes)
    return Table(
        dict(zip(distinct(map(cell_text, columns)), columns.values(), strict=True)),
        numbers,
        np.concatenate([layer.shapes for layer in layers]) if with_shapes else None,
        file_layers=tuple(layer.name for layer in layers),
        nested=any(layer.nested for layer in layers),
    )


def _shared_columns(layer: RawLayer, spellings: dict[str, str]) -> dict[str, Sequence[Any]]:
    """One of several layers, with its name in `LAYER`, and headers in the case that earlier layers use if possible."""
    own = [f"own {name}" if name.casefold() == LAYER else name for name in layer.columns]
    shared = [spellings.setdefault(name.casefold(), name) for name in own]
    headers = shared if len(set(shared)) == len(shared) else own
    return dict(zip(headers, layer.columns.values(), strict=True)) | {LAYER: [layer.name] * len(layer.shapes)}


def in_degrees(layers: list[RawLayer], context: ReadContext, dimension: int | None = None) -> list[RawLayer]:
    """Every layer under a name of its own, with its shapes in degrees, and None for those of another `dimension`."""
    check_feature_count(sum(len(layer.shapes) for layer in layers))
    if len(layers) > 1:
        names = distinct(layer.name or "unnamed" for layer in layers)
        layers = [replace(layer, name=name) for layer, name in zip(layers, names, strict=True)]
    layers = [_reprojected(replace(layer, shapes=_flat(layer.shapes, dimension)), context) for layer in layers]
    for layer in (layer for layer in layers if layer.faults):
        first, *others = sorted(layer.faults)
        fault = f"{_where(layer, first)} {layer.faults[first]}"
        if not any(each.has_shapes for each in layers):
            raise InputError(fault)
        more = f" So are {len(others):,} more features with such faults: {some([row + 1 for row in others])}."
        context.warn(f"{fault} It is skipped.{more if others else ''}")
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


def _reprojected(layer: RawLayer, context: ReadContext) -> RawLayer:
    """X and Y are swapped if the layer meets the town only that way round."""
    town = surroundings(context.streets) if context.streets else None
    points, owner = shapely.get_coordinates(layer.shapes, return_index=True)
    if not len(points):
        return layer
    finite = np.isfinite(points).all(axis=1)
    # GeoJSON in degrees is WGS 84 by its standard, even when a CRS was given for the sake of another file.
    looks_like_degrees = layer.degrees_by_default and (np.abs(points) <= 180).all(axis=1).mean() > 0.5
    text = layer.crs or (None if looks_like_degrees else context.crs)
    system = parse_crs(text) if text else None
    converted = reproject(points, system)
    if not _meets(converted, owner, town):
        swapped = reproject(points[:, ::-1], system)
        must_be_swapped = not (system and system.is_projected) and (np.abs(points[:, 1]) > 90).all()
        if _meets(swapped, owner, town) and (town or must_be_swapped):
            converted = swapped
            context.warn("its X and Y are swapped, and are read the other way round.")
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


def _meets(points: Floats, owner: Any, town: Sequence[float] | None) -> bool:
    """Whether any feature's bounding box meets the town or, with no town, whether any lies on the earth."""
    valid = on_earth(points)
    if town is None or not valid.any():
        return bool(valid.any())
    starts = np.unique(owner[valid], return_index=True)[1]
    low, high = np.minimum.reduceat(points[valid], starts), np.maximum.reduceat(points[valid], starts)
    return bool(((low <= town[2:]) & (high >= town[:2])).all(axis=1).any())
