"""A raster of people, spread over the streets."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import shapely
from affine import Affine

from engine import limits
from engine.arrays import Flags, Floats, Ints
from engine.errors import InputError
from engine.geo.linear_referencing import fractions_of_points
from engine.geo.population import Located, Spread, share_by_length, shares_within, spread_of, spread_points
from engine.geo.streets import Streets
from engine.geo.town import town_of
from engine.readers.rasters.grid import Grid, Values

# A raster up to this size is read whole, so that the people beyond the streets are counted as left out.
MAX_CELLS_READ_WHOLE = 4_000_000


def spread_raster(
    raster: Grid, streets: Streets, *, density: bool, whole: bool, notes: list[str]
) -> tuple[Spread, float]:
    """The people in the town, and a cell's km². With `whole`, a cell on or near a street counts in full."""
    if not raster.around(streets).size:
        raise InputError("the raster lies outside these streets.")
    if raster.finest.has_palette:
        raise InputError(f"it holds classes, and no counts of people: {Values.of(raster.around(streets)).in_words()}")
    if any(tile.reader is not tile.raster for tile in raster.tiles):
        raise InputError("its tiles have different cells, so their people cannot be added up.")
    if raster.finest.has_integers and (codes := Values.of(raster.around(streets)).grid.codes):
        raster = replace(raster, codes=codes)
        notes.append(f"a cell of {' or '.join(map(str, codes))} is taken as having no data, and counts as nobody.")
    window = raster.around(streets)
    cell_km2 = float(window.middle_cell(streets).area) / 1e6
    factor, town = cell_km2 if density else 1.0, town_of(streets)

    def people_in(area: Any) -> float:
        return factor * sum(float(counts.sum()) for _, counts in _counts(window, area))

    placed = _spread(window, streets, None if whole else town.counted_area(people_in, zones=True))
    placed = replace(placed, people=placed.people * factor)
    total = _total(raster if raster.size <= MAX_CELLS_READ_WHOLE else window, notes) * factor
    return spread_of(streets, placed, total, people_in(town.in_degrees(town.outline))), cell_km2


def _is_code(values: Floats) -> Flags:
    return (values < 0) | (values > limits.LARGEST_NUMBER)


def _total(grid: Grid, notes: list[str]) -> float:
    total, codes = 0.0, 0
    for _, values in grid.strips():
        total += float(np.nansum(values[~_is_code(values)]))
        codes += int(_is_code(values).sum())
    if codes:
        notes.append(f"negative or huge values are taken as codes for no data, and count as nobody: {codes:,} cells.")
    return total


def _counts(grid: Grid, area: Any) -> Iterator[tuple[int, Floats]]:
    """Each strip's first row, and the people of its cells who live in the area, or anywhere if that is None."""
    from rasterio.features import rasterize

    drawn = None if area is None else shapely.make_valid(shapely.transform(area, grid.in_cells), method="structure")
    for top, values in grid.strips():
        counts = np.where(_is_code(values) | np.isnan(values), 0, values)
        if drawn is None:
            yield top, counts
        elif not drawn.is_empty:
            strip = {"out_shape": counts.shape, "transform": Affine.translation(0, top), "dtype": "uint8"}
            shares = rasterize([drawn], **strip).astype(np.float64)
            row, column = np.nonzero(rasterize([drawn.boundary], all_touched=True, **strip) & (counts > 0))
            shares[row, column] = shares_within(shapely.box(column, top + row, column + 1, top + row + 1), drawn)
            yield top, counts * shares


def _spread(grid: Grid, streets: Streets, area: Any) -> Located:
    """A cell's people are shared by street length in it, or else go to the nearest street."""
    cell, pieces = _pieces(streets, grid.in_cells(streets.points), grid.width, grid.height)
    found = []
    for top, strip in _counts(grid, area):
        counts, first = strip.ravel(), top * grid.width
        here = slice(*np.searchsorted(cell, [first, first + len(counts)]))
        in_strip = Located(*(each[here] for each in vars(pieces).values()))
        placed, left = share_by_length(counts, cell[here] - first, in_strip)
        left = left[counts[left] > 0]
        centres = np.column_stack((left % grid.width + 0.5, left // grid.width + top + 0.5)).astype(np.float64)
        found += [placed, spread_points(streets, grid.in_degrees(centres), counts[left]).located]
    return Located.joined(*found)


def _pieces(streets: Streets, points: Floats, width: int, height: int) -> tuple[Ints, Located]:
    """The streets cut into cells: each piece's cell (ascending), stretch and metres. `points` are in cells."""
    owner = np.repeat(np.arange(len(streets)), np.diff(streets.offsets))
    drawn = np.abs(points).max(axis=1) < limits.LARGEST_NUMBER
    starts = np.flatnonzero((owner[:-1] == owner[1:]) & streets.inhabited[owner[:-1]] & drawn[:-1] & drawn[1:])
    starts = starts if streets.bridges is None else np.setdiff1d(starts, streets.bridges)
    flat = streets.flat_points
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
    (street, low), (_, high) = (fractions_of_points(streets, starts[segment[kept]] + step) for step in (0, 1))
    start, end = (low + share[piece[kept] + step] * (high - low) for step in (0, 1))
    return np.sort(cell), Located(street, start, end, (np.diff(share)[piece] * lengths[segment])[kept])
