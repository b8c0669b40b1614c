"""The ground that a raster of depths puts under water, and the ground of which it says nothing."""

import math
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any

import numpy as np
import shapely
from scipy import ndimage

from engine.arrays import Flags
from engine.errors import InputError
from engine.geo.areas import Area
from engine.geo.hazards import DepthRaster, share_inside
from engine.geo.streets import Streets
from engine.geo.town import REACH_METRES
from engine.readers.ambiguity import AmbiguityError
from engine.readers.rasters.opening import Grid, open_grid
from engine.readers.rasters.units import METRES_PER_UNIT, length_unit, mapped_in_feet, unit_of
from engine.readers.tables.headers import words

# More cells than this are merged into blocks, each as deep as its deepest cell.
MAX_CELLS_OUTLINED = 4_000_000
# Floods on land are seldom deeper than the first of these, in metres, and no sea is as deep as the second.
_IMPLAUSIBLE_METRES, _IMPOSSIBLE_METRES = 50, 11_000
# Usual values for no data, which not every file declares. Each is taken so only where it is no plausible depth.
_NO_DATA_CODES = (9999, 32767, 65535, 99999, 999999)
# If this share of the cells with data are dry, the raster records dry ground, and a cell without data is unknown.
_MIN_DRY_SHARE = 0.01


@dataclass(frozen=True, eq=False)
class _Depths:
    """The greatest depth in `metres` in each square of `block` cells across, or NaN where there is no data."""

    grid: Grid
    block: int
    metres: Any

    def outlines(self, chosen: Flags) -> Any:
        """Polygons in degrees around the chosen blocks."""
        from rasterio.features import shapes

        polygons = [shapely.geometry.shape(shape) for shape, _ in shapes(chosen.astype(np.uint8), mask=chosen)]
        return self.grid.outlines(np.array(polygons), self.block)


def deeper_than(
    name: str, data: bytes, streets: Streets, *, depth: float, unit: str | None, crs: str | None, notes: list[str]
) -> tuple[Any, DepthRaster | None]:
    """Polygons in degrees around the cells near the streets that are deeper than `depth` metres."""
    if not 0 <= depth < math.inf:
        raise InputError(f"the depth must be 0 or more metres, not {depth:g}.")
    with open_grid(data, crs) as whole:
        grid = whole.around(streets)
        if not grid.width * grid.height:
            return np.array([], dtype=object), None
        unit, source = unit_of(grid, unit, "depth-unit", notes)
        depths = _read(grid, unit, notes)
        deepest = float(np.fmax.reduce(depths.metres, axis=None, initial=0))
        if source == "assumed":
            _check_metres(name, grid, deepest, notes, matters=depth > 0)
        elif deepest > _IMPLAUSIBLE_METRES:
            notes.append(f"read in {unit}, its cells reach {deepest:,.0f} m. Check that they are depths, not heights.")
        # Single precision, as stored, so that a cell of 0.3 is not deeper than 0.3.
        wet = depths.metres > np.float32(min(depth, _IMPOSSIBLE_METRES))
        if not wet.any():
            raise InputError(
                f"no cell near the streets is deeper than {depth:g} m; the deepest has {deepest:.3g} m, "
                f"with the cells read in {unit}."
            )
        reading = DepthRaster(deeper_than=float(depth), unit=unit, unit_source=source, **_coverage(depths, streets))
        return depths.outlines(wet), reading


def _read(grid: Grid, unit: str, notes: list[str]) -> _Depths:
    block = math.ceil(math.sqrt(grid.width * grid.height / MAX_CELLS_OUTLINED))
    strips, codes = [], 0
    for _, values in grid.strips(block):
        metres = values * METRES_PER_UNIT[unit]
        coded = np.isin(np.abs(values), _NO_DATA_CODES) & (np.abs(metres) > _IMPLAUSIBLE_METRES)
        coded |= np.abs(metres) > _IMPOSSIBLE_METRES
        codes += int(np.count_nonzero(coded & (values > 0)))
        rows = np.fmax.reduceat(np.where(coded, np.nan, metres).astype(np.float32), range(0, len(metres), block))
        strips.append(np.fmax.reduceat(rows, range(0, grid.width, block), axis=1))
    if codes:
        notes.append(f"values too large for a depth are taken as codes for no data: {codes:,} cells.")
    if block > 1:
        notes.append(f"its cells are merged {block} by {block}, and a block is wet if any of its cells is.")
    return _Depths(grid, block, np.concatenate(strips))


def _check_metres(name: str, grid: Grid, deepest: float, notes: list[str], *, matters: bool) -> None:
    """Ask for the unit where metres are doubtful, unless every wet cell counts and so the unit changes nothing."""
    doubt = None
    if deepest > _IMPLAUSIBLE_METRES:
        doubt = f"its cells reach {deepest:,.0f}, which is too deep for metres of water. They may be cm, or heights"
    elif named := _unit_named(PurePath(name).stem):
        doubt = f"its name suggests {named}"
    elif named := _unit_named(grid.raster.descriptions[0] or ""):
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


def _coverage(depths: _Depths, streets: Streets) -> dict[str, Any]:
    """The fields of `DepthRaster` that say where it gives a depth."""
    known = ~np.isnan(depths.metres)
    records_dry = np.count_nonzero(depths.metres <= 0) >= _MIN_DRY_SHARE * np.count_nonzero(known)
    if blank_is_dry := not (records_dry or known.all()):
        known[:] = True
    extent = Area.of(depths.outlines(known))
    missed = streets.lines[share_inside(streets, extent) < 1]
    return {"extent": extent, "edge_depth": _edge_depth(depths, known, streets, missed), "blank_is_dry": blank_is_dry}


def _edge_depth(depths: _Depths, known: Flags, streets: Streets, missed: Any) -> float:
    """The deepest water at the raster's edge, near the streets that it misses. A wet edge out at sea is no concern."""
    row, column = np.nonzero(~ndimage.binary_erosion(known) & (depths.metres > 0))
    if not len(row) or not len(missed):
        return 0.0
    cells = streets.project(depths.grid.outlines(shapely.box(column, row, column + 1, row + 1), depths.block))
    near = shapely.STRtree(missed).query_nearest(cells, max_distance=REACH_METRES, all_matches=False)[0]
    return round(float(depths.metres[row[near], column[near]].max(initial=0)), 3)
