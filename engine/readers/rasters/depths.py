"""The ground that a raster of depths puts under water, and the ground of which it says nothing."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import PurePath
from typing import Any

import numpy as np
import shapely
from scipy import ndimage

from engine.arrays import Flags, Floats
from engine.errors import InputError
from engine.geo.areas import Area
from engine.geo.elevation import METRES_PER_UNIT, sample_points
from engine.geo.hazards import DepthRaster, share_inside
from engine.geo.streets import Streets
from engine.geo.town import REACH_METRES
from engine.readers.context import AmbiguityError, ReadContext
from engine.readers.rasters.grid import Grid, Values, length_unit, mapped_in_feet, unit_of
from engine.readers.tables.headers import words

# More cells than this are merged into blocks, each as deep as its deepest cell.
MAX_CELLS_OUTLINED = 4_000_000
# Floods on land are seldom deeper than the first of these, in metres, and no sea is as deep as the second.
_IMPLAUSIBLE_METRES, _IMPOSSIBLE_METRES = 50, 11_000
# If this share of the cells with data are dry, the raster records dry ground, and a cell without data is unknown.
_MIN_DRY_SHARE = 0.01
# Depths are kept this many metres apart along the streets, or further in a city that would have too many.
_SOUNDING_STEP, _MAX_SOUNDINGS = 20.0, 100_000


def deeper_than(
    values: Values,
    streets: Streets,
    depth: float | None,
    unit: str | None,
    classes: Sequence[int],
    context: ReadContext,
) -> tuple[Any, DepthRaster]:
    """Polygons in degrees around the cells that are deeper than `depth` metres, or that hold one of the `classes`."""
    # The classes may be meant for another raster, and the depth for this one.
    classes, depth = classes if depth is None or depth_classes(values) else (), depth or 0.0
    if not 0 <= depth < math.inf:
        raise InputError(f"the depth must be 0 or more metres, not {depth:g}.")
    grid, notes = values.grid, context.notes
    if classes := _classes(values, depth, unit, classes, notes):
        depths = _deepest(grid, lambda cells: np.where(np.isnan(cells), np.nan, np.isin(cells, classes)), notes)
        fields: dict[str, Any] = {"deeper_than": 0.0, "unit": "m", "unit_source": "stated", "classes": classes}
        return depths.outlines(depths.cells > 0), DepthRaster(**fields, **_coverage(depths, streets))

    unit, source = unit_of(grid, unit, "depth-unit", notes)
    depths = _deepest(grid, partial(np.multiply, METRES_PER_UNIT[unit]), notes)
    deepest = float(np.fmax.reduce(depths.cells, axis=None, initial=0))
    if source == "assumed":
        _check_metres(context.name, grid, deepest, notes, matters=depth > 0)
    elif deepest > _IMPLAUSIBLE_METRES:
        notes.append(f"read in {unit}, its cells reach {deepest:,.0f} m. Check that they are depths, not heights.")
    # Single precision, as stored, so that a cell of 0.3 is not deeper than 0.3.
    if not (wet := depths.cells > np.float32(min(depth, _IMPOSSIBLE_METRES))).any():
        raise InputError(
            f"no cell near the streets is deeper than {depth:g} m; the deepest has {deepest:.3g} m, "
            f"with the cells read in {unit}."
        )
    fields = {
        "deeper_than": float(depth),
        "unit": unit,
        "unit_source": source,
        "soundings": _soundings(depths, streets),
    }
    return depths.outlines(wet), DepthRaster(**fields, **_coverage(depths, streets))


def depth_classes(values: Values) -> list[int]:
    """Its classes, if it looks like a raster of classes or a mask, and names no unit of length."""
    tile, numbers = values.grid.finest, values.whole_numbers
    counted = len(numbers) > 1 and numbers[-1] - numbers[0] == len(numbers) - 1
    return numbers if (tile.has_palette or tile.has_integers or counted) and not length_unit(tile.unit_label) else []


def _classes(values: Values, depth: float, unit: str | None, chosen: Sequence[int], notes: list[str]) -> list[int]:
    """Those that are the hazard. Unasked, all of them are, where no depth is given and other cells are plainly dry."""
    if chosen:
        if not (present := sorted(set(chosen) & set(values.tally[0].tolist()))):
            raise InputError(f"no cell has such a class: {values.in_words()}")
        notes += [f"no cell near the streets has the class {number}." for number in chosen if number not in present]
        return sorted(set(chosen))
    classes = [] if unit else depth_classes(values)
    if classes and (depth or (len(classes) > 1 and (values.cells > 0).all())):
        raise AmbiguityError(
            f"it looks like classes, not depths: {values.in_words()} If they are depths, state their unit. "
            "Otherwise, which classes are the hazard?",
            "hazard-classes",
        )
    if len(classes) > 1:
        notes.append("it looks like classes, not depths, and all above 0 are taken as the hazard.")
    return classes if len(classes) > 1 or classes in ([1], [255]) else []


def _deepest(grid: Grid, in_metres: Callable[[Floats], Floats], notes: list[str]) -> Values:
    """The greatest depth in each block of cells."""
    block = math.ceil(math.sqrt(grid.size / MAX_CELLS_OUTLINED))
    strips = []
    for _, cells in grid.strips(block):
        metres = in_metres(cells)
        metres = np.where(np.abs(metres) > _IMPOSSIBLE_METRES, np.nan, metres).astype(np.float32)
        rows = np.fmax.reduceat(metres, range(0, len(metres), block))
        strips.append(np.fmax.reduceat(rows, range(0, grid.width, block), axis=1))
    if block > 1:
        notes.append(f"its cells are merged {block} by {block}, and a block is wet if any of its cells is.")
    return Values(grid, block, np.concatenate(strips))


def _check_metres(name: str, grid: Grid, deepest: float, notes: list[str], *, matters: bool) -> None:
    """Ask for the unit where metres are doubtful, unless every wet cell counts and so the unit changes nothing."""
    doubt = None
    if deepest > _IMPLAUSIBLE_METRES:
        doubt = f"its cells reach {deepest:,.0f}, which is too deep for metres of water. They may be cm, or heights"
    elif named := _unit_named(PurePath(name).stem):
        doubt = f"its name suggests {named}"
    elif named := _unit_named(grid.finest.description):
        doubt = f"its band's description suggests {named}"
    if doubt and matters:
        raise AmbiguityError(f"it states no unit, and {doubt}. Which unit are its depths in?", "depth-unit")
    if doubt:
        notes.append(f"it states no unit, so metres are assumed, but {doubt}.")
    elif matters and mapped_in_feet(grid):
        notes.append("it states no unit, so metres are assumed. Its map is in feet, so its depths may well be too.")


def _unit_named(title: str) -> str | None:
    """A unit other than metres in a title such as "MaxDepthFt". It is only a hint: it may be that of the cell size."""
    unit = length_unit(" ".join(("named", *words(title))))
    return None if unit == "m" else unit


def _soundings(depths: Values, streets: Streets) -> bytes:
    """The points along the streets that are under water, with their depths."""
    points = sample_points(streets, max(_SOUNDING_STEP, streets.length.sum() / _MAX_SOUNDINGS))
    column, row = (np.nan_to_num(depths.grid.in_cells(points), nan=-1).clip(-1, 1e9) // depths.block).astype(np.int64).T
    on_grid = (row >= 0) & (row < depths.cells.shape[0]) & (column >= 0) & (column < depths.cells.shape[1])
    rows = np.column_stack([points[on_grid], depths.cells[row[on_grid], column[on_grid]]])
    return bytes(rows[rows[:, 2] > 0].astype("<f4").tobytes())


def _coverage(depths: Values, streets: Streets) -> dict[str, Any]:
    """The fields of `DepthRaster` that say where it gives a depth."""
    known = ~np.isnan(depths.cells)
    records_dry = np.count_nonzero(depths.cells <= 0) >= _MIN_DRY_SHARE * np.count_nonzero(known)
    if blank_is_dry := not (records_dry or known.all()):
        known[:] = True
    extent = Area.of(depths.outlines(known))
    missed = streets.lines[share_inside(streets, extent) < 1]
    return {"extent": extent, "edge_depth": _edge_depth(depths, known, streets, missed), "blank_is_dry": blank_is_dry}


def _edge_depth(depths: Values, known: Flags, streets: Streets, missed: Any) -> float:
    """The deepest water at the raster's edge, near the streets that it misses. A wet edge out at sea is no concern."""
    row, column = np.nonzero(~ndimage.binary_erosion(known) & (depths.cells > 0))
    if not len(row) or not len(missed):
        return 0.0
    cells = streets.project(depths.grid.outlines(shapely.box(column, row, column + 1, row + 1), depths.block))
    near = shapely.STRtree(missed).query_nearest(cells, max_distance=REACH_METRES, all_matches=False)[0]
    return round(float(depths.cells[row[near], column[near]].max(initial=0)), 3)
