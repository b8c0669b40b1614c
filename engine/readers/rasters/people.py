"""A raster of people, spread over the streets."""

import numpy as np
import shapely

from engine import limits
from engine.arrays import Floats, Ints
from engine.errors import InputError
from engine.geo.dasymetric import Spread, share_by_length, spread_points
from engine.geo.streets import Streets
from engine.readers.rasters.opening import Grid, open_grid

# A raster up to this size is read whole, so that the people beyond the streets are counted as left out.
MAX_CELLS_READ_WHOLE = 4_000_000


def spread_raster(
    data: bytes, streets: Streets, crs: str | None, *, density: bool, notes: list[str]
) -> tuple[Spread, float]:
    """The people, and a cell's km². A cell's people are shared by street length in it, or else go to the nearest."""
    with open_grid(data, crs) as whole:
        window = whole.around(streets)
        if not window.width * window.height:
            raise InputError("the raster lies outside these streets.")
        corners = np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) + np.array([window.width, window.height]) // 2
        cell_km2 = float(shapely.Polygon(streets.to_metres(window.in_degrees(corners))).area) / 1e6
        grid = whole if whole.width * whole.height <= MAX_CELLS_READ_WHOLE else window
        return _spread(grid, streets, cell_km2 if density else 1.0, notes), cell_km2


def _spread(grid: Grid, streets: Streets, factor: float, notes: list[str]) -> Spread:
    cell, street, metres = _pieces(streets, grid.in_cells(streets.points), grid.width, grid.height)
    low, high = grid.frame(streets)
    people, unplaced, codes = np.zeros(len(streets)), 0.0, 0
    for top, values in grid.strips():
        coded = (values < 0) | (values > limits.LARGEST_NUMBER)
        codes += int(coded.sum())
        counts = np.where(coded | np.isnan(values), 0, values).ravel() * factor
        first = top * grid.width
        here = slice(*np.searchsorted(cell, [first, first + len(counts)]))
        placed, left = share_by_length(streets, counts, cell[here] - first, street[here], metres[here])
        left = left[counts[left] > 0]
        centres = np.column_stack((left % grid.width + 0.5, left // grid.width + top + 0.5)).astype(np.float64)
        near = ((centres >= low) & (centres <= high)).all(axis=1)
        rest = spread_points(streets, grid.in_degrees(centres[near]), counts[left[near]])
        people += placed + rest.people
        unplaced += rest.unplaced + float(counts[left[~near]].sum())
    if codes:
        notes.append(f"negative or huge values are taken as codes for no data, and count as nobody: {codes:,} cells.")
    return Spread(people, unplaced)


def _pieces(streets: Streets, points: Floats, width: int, height: int) -> tuple[Ints, Ints, Floats]:
    """The streets cut at the cells' sides: each piece's cell (ascending), street and metres. `points` are in cells."""
    owner = np.repeat(np.arange(len(streets)), np.diff(streets.offsets))
    drawn = np.abs(points).max(axis=1) < limits.LARGEST_NUMBER
    starts = np.flatnonzero((owner[:-1] == owner[1:]) & streets.inhabited[owner[:-1]] & drawn[:-1] & drawn[1:])
    flat = streets.to_metres(streets.points)
    lengths = np.hypot(*(flat[starts + 1] - flat[starts]).T)
    a, b = points[starts], points[starts + 1]

    # Each segment is cut at its two ends and at every grid line it crosses, given as shares of the way along it.
    every = np.arange(len(starts))
    segments, shares = [every, every], [np.zeros(len(starts)), np.ones(len(starts))]
    for axis, size in enumerate((width, height)):
        first = np.clip(np.floor(np.minimum(a, b)[:, axis]) + 1, 0, size + 1).astype(np.int64)
        after = np.clip(np.ceil(np.maximum(a, b)[:, axis]), 0, size + 1).astype(np.int64)
        crossed = np.maximum(after - first, 0)
        limits.check("The number of cells that streets cross", crossed.sum(), limits.RASTER_CELLS / 5)
        which = np.repeat(every, crossed)
        line = first[which] + np.arange(len(which)) - (np.cumsum(crossed) - crossed)[which]
        segments.append(which)
        shares.append((line - a[which, axis]) / (b - a)[which, axis])
    segment, share = np.concatenate(segments), np.concatenate(shares)
    order = np.lexsort((share, segment))
    segment, share = segment[order], share[order]

    piece = np.flatnonzero(segment[:-1] == segment[1:])
    segment, middle = segment[piece], (share[piece] + share[piece + 1]) / 2
    column, row = np.floor(a[segment] + middle[:, None] * (b - a)[segment]).astype(np.int64).T
    inside = np.flatnonzero((column >= 0) & (column < width) & (row >= 0) & (row < height))
    cell = row[inside] * width + column[inside]
    kept = inside[np.argsort(cell, kind="stable")]
    return np.sort(cell), owner[starts[segment[kept]]], (np.diff(share)[piece] * lengths[segment])[kept]
