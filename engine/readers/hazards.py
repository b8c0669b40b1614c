"""A hazard from a planner's polygons or raster of depths."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import shapely

from engine.errors import InputError
from engine.files import Content, bare_name
from engine.geo.areas import Area, polygons_of
from engine.geo.hazards import Hazard, beyond_in_words, share_of_streets
from engine.geo.population import surroundings
from engine.geo.streets import Streets
from engine.readers.ambiguity import reading
from engine.readers.choices import Where
from engine.readers.features import Features, read_polygons
from engine.readers.hazard_classes import BLANKET, check_choice
from engine.readers.rasters.depths import deeper_than
from engine.readers.rasters.opening import Rasters, joined, open_grid, same_ground
from engine.readers.rasters.staging import is_raster
from engine.readers.rasters.values import Values, length_unit

# Sites count up to 500 m beyond the streets' outline, so a hazard is kept well past that.
_MARGIN_METRES = 2000


def hazard_features(name: str, data: bytes, streets: Streets, **options: str | None) -> Features:
    """A file's polygons that lie near the streets, of which there may be none."""
    return read_polygons(name, data, streets, _around(streets), **options)


def read_hazard(
    name: str,
    data: Rasters,
    streets: Streets,
    *,
    crs: str | None = None,
    encoding: str | None = None,
    where: Where | None = None,
    depth: float | None = None,
    depth_unit: str | None = None,
    classes: Sequence[int] | None = None,
    band: str | None = None,
    notes: list[str] | None = None,
    tell: Callable[[str], None] = lambda _: None,
) -> Hazard | None:
    """The chosen polygons, or the cells deeper than `depth` metres, as one hazard: a flood map often has thousands.

    It is None if they lie away from the streets. `depth_unit` is that of a raster's cells, and overrides the file's.
    `classes` take the place of a depth, and `tell` gets what a raster's cells hold.
    """
    with reading(name, streets):
        gridded = not isinstance(data, bytes) or is_raster(name, data)
        if gridded and where:
            raise InputError("a raster has no columns to choose by; give a depth or classes instead.")
        if not gridded and (depth is not None or depth_unit or classes or band):
            raise InputError("a depth, class or band applies to a raster; choose among polygons by a column instead.")
    features = None
    if isinstance(data, bytes) and not gridded:
        features = hazard_features(name, data, streets, crs=crs, encoding=encoding)
    with reading(name, streets, notes) as found:
        shapes, raster = np.array([], dtype=object), None
        if features:
            features = features.where(where) if features.table.rows else features
            found += features.table.notes
            shapes = features.shapes
        else:
            with open_grid(name, data, streets, crs, band, "hazard-band") as whole:
                if (grid := whole.around(streets)).size:
                    values = Values.of(grid)
                    shapes, raster = deeper_than(name, values, streets, depth, depth_unit, classes or (), found)
                    tell(f"{name}: {values.in_words()}")
        hazard = None
        if area := _area(shapes, streets):
            hazard = Hazard(name=bare_name(name)[:1000], area=area, closes_bridges=False, raster=raster)
            share = share_of_streets(streets, hazard)
            if features:
                check_choice(features.table, where or {}, share, found)
            if share >= BLANKET:
                found.append(f"it covers {share:.0%} of the streets, so few sites can open unless they are refuges.")
        elif gridded and (missed := beyond_in_words(streets, raster.extent) if raster else "all the streets"):
            found.append(f"it misses {missed}, so their depth is unknown.")
    return hazard


def tile_sets(
    files: Sequence[tuple[str, Content]], streets: Streets, crs: str | None, band: str | None
) -> list[tuple[str, Rasters]]:
    """Rasters of one kind that lie side by side are tiles of one hazard. Those of the same ground stay apart."""
    if len(files) < 2:
        return list(files)
    grids, kinds, sets = [], [], list[list[int]]()
    for at, file in enumerate(files):
        with reading(file[0], streets), open_grid(*file, streets, crs, band, "hazard-band") as grid:
            kind = length_unit(grid.band.unit_label), grid.band.has_palette, grid.band.has_integers
            # One that misses the town stays apart, so that the planner is told.
            kinds.append(kind if grid.around(streets).size else at)
            grids.append(grid)
    for at, shared in enumerate(same_ground(grids)):
        if tiles := next((tiles for tiles in sets if kinds[tiles[0]] == kinds[at] and not shared[tiles].any()), None):
            tiles.append(at)
        else:
            sets.append([at])
    return [joined([files[at] for at in tiles]) for tiles in sets]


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
