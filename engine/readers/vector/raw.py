"""A layer as its file stores it, and the only calls to GDAL's vector drivers."""

import re
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from engine import limits
from engine.errors import InputError
from engine.readers.tables.cells import TABLE_CELLS

BAD_GEOMETRY = "its type or coordinates are not valid."


@dataclass(frozen=True)
class RawLayer:
    """A DataFrame of attributes, one Shapely geometry or None per row, and the stated CRS.

    `faults` says why a row's geometry could not be read. The records of a `nested` layer lie inside those of another.
    """

    name: str
    attributes: Any
    shapes: Any
    crs: str | None = None
    degrees_by_default: bool = False
    faults: Mapping[int, str] = field(default_factory=dict)
    nested: bool = False


def attributes_of(records: Sequence[Mapping[str, Any]]) -> Any:
    import pandas as pd

    limits.check("The number of features", len(records), limits.TABLE_ROWS)
    fields = len({key for record in records for key in record})
    limits.check("The number of features × properties", len(records) * fields, TABLE_CELLS)
    try:
        return pd.DataFrame(records, index=range(len(records)), dtype=object).infer_objects()
    except (OverflowError, UnicodeError):
        raise InputError("properties: a number is too large, or a text is not valid Unicode.") from None


def shapes_of(features: Sequence[Any], build: Callable[[Any], Any]) -> tuple[Any, dict[int, str]]:
    """Each feature's geometry, and the faults of those for which `build` fails."""
    limits.check("The number of features", len(features), limits.TABLE_ROWS)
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


def layer_names(source: Path | str, what: str) -> list[str]:
    import pyogrio

    with _gdal(what):
        return [name for name, _ in pyogrio.list_layers(source)]


def read_with_gdal(source: Path | str, name: str, **options: str | None) -> RawLayer:
    """`source` must be a copy that refers to nothing else."""
    import pandas as pd
    import pyogrio

    with _gdal(f"layer {name!r:.60}"):
        count = pyogrio.read_info(source, force_feature_count=True, **options)["features"]
        limits.check("The number of features", count, limits.TABLE_ROWS)
        meta, _, wkb, columns = pyogrio.raw.read(source, force_2d=True, datetime_as_string=True, **options)
        wkb = np.full(count, None) if wkb is None else wkb
        shapes = shapely.from_wkb(wkb, on_invalid="fix")
        attributes = pd.DataFrame(dict(zip(meta["fields"], columns, strict=True)), index=range(len(shapes)))
    faults = {row: BAD_GEOMETRY for row in np.flatnonzero(shapely.is_missing(shapes)).tolist() if wkb[row] is not None}
    return RawLayer(name, attributes, shapes, stated(meta["crs"]), faults=faults)


def _gdal(what: str) -> AbstractContextManager[None]:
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
