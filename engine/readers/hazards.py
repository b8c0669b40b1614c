"""A hazard from a planner's polygons or raster of depths."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from engine.errors import InputError
from engine.files import bare_name
from engine.geo.areas import Area, polygons_of
from engine.geo.coverage import beyond_in_words
from engine.geo.dasymetric import surroundings
from engine.geo.hazards import Hazard, share_of_streets
from engine.geo.streets import Streets
from engine.readers.choices import Where
from engine.readers.features import Features, read_features
from engine.readers.hazard_classes import BLANKET, check_choice
from engine.readers.likely_systems import reading
from engine.readers.rasters.depths import deeper_than
from engine.readers.rasters.opening import is_raster

# Sites count up to 500 m beyond the streets' outline, so a hazard is kept well past that.
_MARGIN_METRES = 2000


def hazard_features(name: str, data: bytes, streets: Streets, **options: str | None) -> Features:
    """A file's polygons that lie near the streets, of which there may be none."""
    with reading(name, streets):
        features = read_features(name, data, _no_headers, streets=streets, **options)
        if features.shapes is None or not (polygons := features.of_dimensions(2)).table.rows:
            raise InputError("the file holds no polygons, and is no raster of depths.")
        near = shapely.intersects(shapely.envelope(polygons.shapes), _around(streets))
        return polygons.take(np.flatnonzero(near).tolist())


def read_hazard(
    name: str,
    data: bytes,
    streets: Streets,
    *,
    closes_streets: bool = False,
    crs: str | None = None,
    encoding: str | None = None,
    where: Where | None = None,
    depth: float | None = None,
    depth_unit: str | None = None,
    notes: list[str] | None = None,
) -> Hazard | None:
    """The chosen polygons, or the cells deeper than `depth` metres, as one hazard: a flood map often has thousands.

    It is None if they lie away from the streets. `depth_unit` is that of a raster's cells, and overrides the file's.
    """
    found: list[str] = []
    with reading(name, streets):
        gridded = is_raster(name, data)
        if gridded and where:
            raise InputError("a raster has no columns to choose by; give a depth instead.")
        if not gridded and (depth is not None or depth_unit):
            raise InputError("a depth, like its unit, applies to a raster; choose among polygons by a column instead.")
    features = None if gridded else hazard_features(name, data, streets, crs=crs, encoding=encoding)
    with reading(name, streets):
        if features is None:
            shapes, raster = deeper_than(name, data, streets, depth=depth or 0.0, unit=depth_unit, crs=crs, notes=found)
        else:
            chosen = features.where(where) if features.table.rows else features
            found += chosen.table.notes
            shapes, raster = chosen.shapes, None
        hazard = None
        if area := _area(shapes, streets):
            hazard = Hazard(name=bare_name(name)[:1000], area=area, closes_streets=closes_streets, raster=raster)
            share = share_of_streets(streets, hazard)
            if features:
                check_choice(chosen.table, where or {}, share, found)
            if share >= BLANKET:
                found.append(f"it covers {share:.0%} of the streets, so few sites can open unless they are refuges.")
        elif gridded and (missed := beyond_in_words(streets, raster.extent) if raster else "all the streets"):
            found.append(f"it misses {missed}, so their depth is unknown.")
    if notes is not None:
        notes += [f"{name}: {note}" for note in found]
    return hazard


def _no_headers(_: Sequence[str]) -> int:
    return 0


def _around(streets: Streets) -> Any:
    return shapely.box(*surroundings(streets, _MARGIN_METRES))


def _area(shapes: Any, streets: Streets) -> Area | None:
    """The shapes as one, cut down to the town. Slivers that enclose nothing are left out."""
    parts, frame = polygons_of(shapes), _around(streets)
    if len(shapes) and not len(parts):
        raise InputError("none of the polygons encloses an area.")
    overhanging = ~shapely.contains(frame, parts)
    parts[overhanging] = shapely.intersection(parts[overhanging], frame)
    return Area.of(parts) if shapely.intersects(shapely.box(*surroundings(streets)), parts).any() else None
