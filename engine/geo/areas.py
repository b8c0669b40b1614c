"""Areas on the map, drawn or uploaded."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, Self
from weakref import WeakValueDictionary

import numpy as np
import shapely
from pydantic import SerializationInfo, ValidationInfo, field_serializer, field_validator

from engine.errors import InputError
from engine.validation import Value

# Corners are kept to this many decimals of a degree, about a centimetre.
_DECIMALS = 7
MAX_INLINE_CHARACTERS = 100_000
# The shapes that `Area.of` has just checked, by their text. Reading a large one back would take seconds.
_CHECKED: WeakValueDictionary[str, Any] = WeakValueDictionary()


@lru_cache(maxsize=256)
def _parse(wkt: str) -> Any:
    """None unless the text is a valid polygon."""
    if (shape := _CHECKED.get(wkt)) is not None:
        return shape
    with np.errstate(all="ignore"):
        shape = shapely.from_wkt(wkt, on_invalid="ignore") if wkt.startswith(("POLYGON", "MULTIPOLYGON")) else None
    return None if shape is None or shape.is_empty or not shape.is_valid else shape


class Area(Value):
    """A valid polygon or multipolygon in longitude and latitude, as well-known text.

    With a dictionary as pydantic's context, a large area is written as a name, and its text is kept in that dictionary.
    """

    wkt: str

    @field_validator("wkt")
    @classmethod
    def _is_polygon(cls, wkt: str, info: ValidationInfo) -> str:
        wkt = (info.context or {}).get(wkt, wkt)
        shape = _parse(wkt)
        if shape is None:
            raise ValueError("is not a valid polygon")
        if not (np.abs(shape.bounds) <= (180, 90, 180, 90)).all():
            raise ValueError("is not in longitude and latitude")
        return wkt

    @field_serializer("wkt")
    def _name_if_large(self, wkt: str, info: SerializationInfo) -> str:
        if info.context is None or len(wkt) <= MAX_INLINE_CHARACTERS:
            return wkt
        return str(info.context.setdefault(wkt, f"areas/{len(info.context)}.wkt"))

    @property
    def shape(self) -> Any:
        return _parse(self.wkt)

    @classmethod
    def of(cls, shape: Any) -> Self:
        """The area that a Shapely geometry covers, or an array of them, mended where an outline crosses itself."""
        parts = shapely.get_parts(shapely.get_parts(_rounded(shape)))
        parts = parts[(shapely.get_dimensions(parts) == 2) & ~shapely.is_empty(parts)]
        if not (merged := _collected(parts)).is_valid:
            merged = _dissolved(parts)
        if merged.is_empty:
            raise InputError("The outline encloses no area.")
        wkt = shapely.to_wkt(merged, rounding_precision=-1)
        _CHECKED[wkt] = merged
        return cls(wkt=wkt)

    @classmethod
    def from_corners(cls, corners: Sequence[Sequence[float]]) -> Self:
        """An outline through (longitude, latitude) corners."""
        if len(corners) < 3:
            raise InputError("An area needs at least three corners.")
        return cls.of(shapely.Polygon(corners))


def polygons_of(shapes: Any) -> Any:
    """The valid, single polygons that a geometry or an array of them is made of. Slivers are left out."""
    parts = shapely.get_parts(shapely.get_parts(shapes))
    broken = ~shapely.is_valid(parts)
    parts[broken] = shapely.make_valid(parts[broken], method="structure", keep_collapsed=False)
    parts = shapely.get_parts(parts)
    return parts[shapely.area(parts) > 0]


def _rounded(shapes: Any) -> Any:
    return shapely.transform(shapes, lambda corners: corners.round(_DECIMALS))


def _collected(parts: Any) -> Any:
    if len(parts) > 1:
        return shapely.multipolygons(parts)
    return parts[0] if len(parts) else shapely.Polygon()


def _dissolved(parts: Any) -> Any:
    """The union of rounded polygons, itself rounded. Snapping is slow, so parts with no new corner are left alone."""
    union, grid = shapely.disjoint_subset_union_all(polygons_of(parts)), 10.0**-_DECIMALS
    parts = shapely.get_parts(union)
    crossed = ~shapely.equals_exact(parts, _rounded(parts))
    parts[crossed] = shapely.set_precision(parts[crossed], grid)
    merged = _collected(shapely.get_parts(parts[~shapely.is_empty(parts)]))
    # Rounding may have moved a corner into a neighbour. `_rounded` also drops the grid, which a saved area lacks.
    return _rounded(merged if merged.is_valid else shapely.set_precision(union, grid))
