"""The ground's height along the streets, from an elevation raster."""

import re
from pathlib import PurePath

import numpy as np

from engine.arrays import Floats
from engine.errors import InputError
from engine.geo.elevation import MAX_GRADE, METRES_PER_UNIT, Elevation, Slopes, sample_points, slopes_of, step_for
from engine.geo.streets import Streets
from engine.readers.ambiguity import AmbiguityError
from engine.readers.likely_systems import reading
from engine.readers.rasters.opening import Grid, is_raster, open_grid
from engine.readers.rasters.units import length_unit, mapped_in_feet, unit_of

# No street is lower or higher than these, in metres.
LOWEST_GROUND, HIGHEST_GROUND = -500.0, 9000.0
# Usual values for no data, which not every file declares.
_NO_DATA_CODES, _NO_DATA_FROM = (9999, 32767, 32768, 65535, 99999, 999999), 1e7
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
    data: bytes | list[bytes],
    streets: Streets,
    *,
    unit: str | None = None,
    crs: str | None = None,
    notes: list[str] | None = None,
) -> Elevation:
    """Heights from a GeoTIFF or an ASCII grid. `unit` overrides the file's, and vouches for a doubtful raster."""
    found: list[str] = []
    stated = unit
    with reading(name, streets):
        step, values = step_for(streets), None
        for tile in data if isinstance(data, list) else [data]:
            if not is_raster(name, tile):
                raise InputError("it is no raster of heights. Give a GeoTIFF or an ASCII grid.")
            with open_grid(tile, crs) as whole:
                grid = whole.around(streets)
                lon, lat = whole.in_degrees(np.array([[whole.width, whole.height]]) / 2)[0]
                if not grid.width * grid.height:
                    continue
                own, how = unit_of(grid, stated, "elevation-unit", found)
                part = _on_earth(_interpolate(grid, grid.in_cells(sample_points(streets, step))), own)
                if values is None:
                    values, unit, source, in_feet = part, own, how, mapped_in_feet(grid)
                values = np.where(np.isnan(values), part * METRES_PER_UNIT[own] / METRES_PER_UNIT[str(unit)], values)
        if values is None or unit is None:
            raise InputError(f"the raster misses the town. It lies around latitude {lat:.3f}, longitude {lon:.3f}.")
        packed = values.astype("<f4").tobytes()
        elevation = Elevation(source=name[:1000], unit=unit, unit_source=source, step=step, packed=packed)
        slopes = slopes_of(streets, elevation)
        _check_terrain(elevation, slopes)
        if source == "assumed":
            _check_metres(name, slopes, in_feet, found)
    if notes is not None:
        notes += [f"{name}: {note}" for note in found]
    return elevation


def _on_earth(values: Floats, unit: str) -> Floats:
    """The values without the few that no ground has, which are codes for no data."""
    metres = values * METRES_PER_UNIT[unit]
    impossible = (metres < LOWEST_GROUND) | (metres > HIGHEST_GROUND)
    if 2 * impossible.sum() > np.count_nonzero(~np.isnan(values)):
        raise InputError(
            f"it is no terrain: read in {unit}, the streets would lie at about {np.median(metres[impossible]):,.0f} m. "
            "Give a raster of the ground's heights, or its true unit."
        )
    return np.where(impossible, np.nan, values)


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
    raise AmbiguityError(
        f"it looks like no terrain: {doubt}. If it does hold the ground's heights, state their unit.", "elevation-unit"
    )


def _check_metres(name: str, slopes: Slopes, mapped_in_feet: bool, notes: list[str]) -> None:
    if (named := length_unit(f"named {PurePath(name).stem}")) == "ft":
        raise AmbiguityError(f"it states no unit, and its name suggests {named}. Which is it?", "elevation-unit")
    if mapped_in_feet:
        notes.append("its map is in feet, so its heights may well be too.")
    elif slopes.capped_share > _UNUSUALLY_STEEP:
        notes.append("in metres the town is unusually steep, so its heights may be in feet.")


def _interpolate(grid: Grid, cells: Floats) -> Floats:
    """Bilinear values at (column, row) positions, or NaN in a cell with no data. The raster is read strip by strip."""
    size = np.array([grid.width, grid.height])
    on_grid = np.flatnonzero(((cells >= 0) & (cells <= size)).all(axis=1))
    centred = np.clip(cells[on_grid] - 0.5, 0, size - 1)
    low = centred.astype(np.int64)
    high, weight = np.minimum(low + 1, size - 1), centred - low
    columns = np.stack([low[:, 0], high[:, 0], low[:, 0], high[:, 0]])
    rows = np.stack([low[:, 1], low[:, 1], high[:, 1], high[:, 1]])
    across, down = weight.T
    weights = np.stack([(1 - across) * (1 - down), across * (1 - down), (1 - across) * down, across * down])
    corners = np.full(rows.shape, np.nan)
    for top, strip in grid.strips():
        here = (rows >= top) & (rows < top + len(strip))
        corners[here] = strip[rows[here] - top, columns[here]]
    known = ~np.isin(np.abs(corners), _NO_DATA_CODES) & (np.abs(corners) < _NO_DATA_FROM)
    in_known_cell = np.take_along_axis(known, weights.argmax(axis=0)[None], axis=0)[0]
    weights, corners = (weights * known)[:, in_known_cell], np.where(known, corners, 0)[:, in_known_cell]
    # Taken about one corner, so that level ground comes out exactly level.
    base = np.take_along_axis(corners, weights.argmax(axis=0)[None], axis=0)[0]
    values = np.full(len(cells), np.nan)
    values[on_grid[in_known_cell]] = base + (weights * (corners - base)).sum(axis=0) / weights.sum(axis=0)
    return values
