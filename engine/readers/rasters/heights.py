"""The ground's height along the streets, from an elevation raster."""

import re
from collections.abc import Callable
from pathlib import PurePath
from typing import Any

import numpy as np
from scipy import ndimage

from engine.arrays import Floats
from engine.errors import InputError
from engine.geo.elevation import (
    MAX_GRADE,
    METRES_PER_UNIT,
    Elevation,
    Slopes,
    is_filled_with_zeros,
    noise_and_smoothing,
    sample_points,
    slopes_of,
    smoothed,
    step_for,
)
from engine.geo.streets import Streets
from engine.readers.context import AmbiguityError, reading
from engine.readers.rasters.grid import MAX_CLASSES, Rasters, Values, length_unit, mapped_in_feet, open_grid, unit_of

# No street is lower or higher than these, in metres.
LOWEST_GROUND, HIGHEST_GROUND = -500.0, 9000.0
# Of a finer raster only every second cell is taken, or every third, and so on.
_MAX_CELLS = 16_000_000
# A raster that gives no height for this share of the streets misses the town.
_MISSING_SHARE = 0.95
# Shares of the streets that are steeper than MAX_GRADE: unusual in any town, and impossible.
_UNUSUALLY_STEEP, _IMPOSSIBLY_STEEP = 0.02, 0.3
# Roughness is the mean change of height in one step, over the standard deviation of all heights. It does not depend on
# the unit. Hilly towns have about 0.01, a hillshade 0.1, and counts of people 0.4 or more.
_ROUGH, _PATCHY = 0.06, 0.3
_MIN_STEPS_TO_JUDGE, _DEEPEST_FLOOD = 1000, 30.0
_TERRAIN_NAME = re.compile(r"elev|height|terrain|altitu|srtm|lidar|(?<![a-z])(dem|dtm|dgm|mdt|mnt)(?![a-z])")
_OTHER_NAME = re.compile(r"depth|hillshade|aspect|land_?(cover|use)|population|worldpop|ghsl?_|density")


def read_elevation(
    name: str,
    data: Rasters,
    streets: Streets,
    *,
    unit: str | None = None,
    notes: list[str] | None = None,
    tell: Callable[[str], None] = lambda _: None,
    **options: Any,
) -> Elevation:
    """`unit` overrides the file's, and vouches for a doubtful raster. `tell` gets what its cells hold.

    `options` are those of `ReadContext`.
    """
    with reading(name, streets, notes, **options) as context:
        with open_grid(data, streets, context, "elevation-band") as whole:
            grid, step = whole.around(streets), step_for(streets)
            if not grid.size:
                lon, lat = whole.middle
                raise InputError(f"the raster misses the town. It lies around latitude {lat:.3f}, longitude {lon:.3f}.")
            unit, source = unit_of(grid, unit, "elevation-unit", context.notes)
            values, scale = Values.of(grid, _MAX_CELLS), METRES_PER_UNIT[unit]
            cell = float(np.sqrt(grid.middle_cell(streets).area)) * values.block
            values = values.without(0) if is_filled_with_zeros(values.cells * scale, cell) else values
            if source != "stated" and _holds_classes(values):
                raise _doubt(f"it may be classes, such as land cover, since {values.in_words()[:-1]}")
        points = (grid.in_cells(sample_points(streets, step)) - 0.5) / values.block

        def along_streets(cells: Floats) -> Elevation:
            packed = _interpolate(cells, points).astype("<f4").tobytes()
            return Elevation(source=name[:1000], unit=unit, unit_source=source, step=step, packed=packed)

        metres = _on_earth(values.cells * scale, points, unit)
        elevation = along_streets(np.where(np.isnan(metres), np.nan, values.cells))
        _check_terrain(elevation, slopes_of(streets, elevation))
        noise, width = noise_and_smoothing(metres, cell, points)
        if width:
            elevation = along_streets(smoothed(metres, width / cell) / scale).replace(smoothed_over=round(width))
            context.warn(
                f"its heights jump by about {noise:.1f} m from cell to cell, as roofs, trees and noise do in a surface "
                "model. That overstates slopes, so they are smoothed. A model of the bare ground is better."
            )
        if source == "assumed":
            _check_metres(name, slopes_of(streets, elevation), mapped_in_feet(grid), context.notes)
    tell(f"{name}: {values.in_words()}")
    return elevation


def _holds_classes(values: Values) -> bool:
    """A colour table, or a few whole numbers with gaps between them, which no slope would leave."""
    numbers = values.tally[0]
    few = 2 < len(numbers) <= 2 * MAX_CLASSES and (numbers == numbers.round()).all()
    return values.grid.finest.has_palette or bool(few and np.ptp(numbers) > 2 * len(numbers))


def _doubt(reason: str) -> AmbiguityError:
    words = f"it looks like no terrain: {reason}. If it does hold the ground's heights, state their unit."
    return AmbiguityError(words, "elevation-unit")


def _on_earth(metres: Floats, points: Floats, unit: str) -> Floats:
    """The cells without the few that no ground has, which are codes for no data."""
    along = _interpolate(metres, points)
    impossible = (along < LOWEST_GROUND) | (along > HIGHEST_GROUND)
    if 2 * impossible.sum() > np.count_nonzero(~np.isnan(along)):
        raise InputError(
            f"it is no terrain: read in {unit}, the streets would lie at about {np.median(along[impossible]):,.0f} m. "
            "Give a raster of the ground's heights, or its true unit."
        )
    return np.where((metres < LOWEST_GROUND) | (metres > HIGHEST_GROUND), np.nan, metres)


def _check_terrain(elevation: Elevation, slopes: Slopes) -> None:
    if slopes.unknown_share >= _MISSING_SHARE:
        raise InputError(f"the raster misses the town: it has no height for {slopes.unknown_share:.0%} of the streets.")
    heights = elevation.metres[~np.isnan(elevation.metres)]
    roughness = float(np.nanmean(np.abs(slopes.grade) * slopes.run) / (heights.std() or np.inf))
    steep = f"{slopes.capped_share:.0%} of the streets would be steeper than {MAX_GRADE:.0%}"
    if slopes.capped_share > _IMPOSSIBLY_STEEP and roughness > _ROUGH:
        raise InputError(f"it is no terrain: {steep}, up and down. Give a raster of the ground's heights.")
    if elevation.unit_source == "stated":
        return
    name, many = PurePath(elevation.source).stem.lower(), len(slopes.run) >= _MIN_STEPS_TO_JUDGE
    from_zero = many and heights.min() == 0 < heights.max()
    if slopes.capped_share > _IMPOSSIBLY_STEEP:
        doubt = f"read in {elevation.unit}, {steep}"
    elif many and slopes.capped_share > _UNUSUALLY_STEEP and roughness > _ROUGH:
        doubt = f"{steep}, with little relief, as in a hillshade or a surface with buildings on it"
    elif from_zero and np.median(heights) == 0 and heights.max() < _DEEPEST_FLOOD:
        doubt = "it is exactly 0 along most streets, as in a raster of flood depths"
    elif from_zero and roughness > _PATCHY:
        doubt = "it jumps from 0 and back between cells, as in a raster of people"
    elif (other := _OTHER_NAME.search(name)) and not _TERRAIN_NAME.search(name):
        doubt = f"its name says {other[0]!r}"
    else:
        return
    raise _doubt(doubt)


def _check_metres(name: str, slopes: Slopes, mapped_in_feet: bool, notes: list[str]) -> None:
    if (named := length_unit(f"named {PurePath(name).stem}")) == "ft":
        raise AmbiguityError(f"it states no unit, and its name suggests {named}. Which is it?", "elevation-unit")
    if mapped_in_feet:
        notes.append("its map is in feet, so its heights may well be too.")
    elif slopes.capped_share > _UNUSUALLY_STEEP:
        notes.append("in metres the town is unusually steep, so its heights may be in feet.")


def _interpolate(cells: Floats, points: Floats) -> Floats:
    """Bilinear values at (column, row) positions from the first cell's centre, or NaN in a cell with no data."""
    known, at = ~np.isnan(cells), np.nan_to_num(points[:, ::-1].T, nan=-1).clip(-1, max(cells.shape))
    inside = ((at.T >= -0.5) & (np.array(cells.shape) - 0.5 >= at.T)).all(axis=1)
    inside &= ndimage.map_coordinates(known, at, order=0, mode="nearest")
    sums, weights = (
        ndimage.map_coordinates(each, at, np.float64, order=1, mode="nearest")
        for each in (np.where(known, cells, 0), known)
    )
    return np.where(inside, sums / np.where(inside, weights, 1), np.nan)
