"""The ground that a raster of depths puts under water."""

import math
from typing import Any

import numpy as np
import shapely

from engine.errors import InputError
from engine.geo.streets import Streets
from engine.readers.rasters.opening import Grid, open_grid

# More cells than this are merged into blocks, each wet if any of its cells is.
MAX_CELLS_OUTLINED = 4_000_000
# No flood is this deep, so such a value is a code for no data.
_NO_DATA_FROM = 9_000
_IMPLAUSIBLE_METRES = 50
_METRES_IN = {"ft": 0.3048, "feet": 0.3048, "foot": 0.3048, "us survey foot": 0.3048, "cm": 0.01, "mm": 0.001}
# A straight side on the grid is a curve in degrees.
_SIDE_CELLS = 50


def deeper_than(data: bytes, depth: float, streets: Streets, crs: str | None, notes: list[str]) -> Any:
    """Polygons in degrees around the cells near the streets that are deeper than `depth` metres."""
    from rasterio.features import shapes

    if not 0 <= depth < math.inf:
        raise InputError(f"the depth must be 0 or more metres, not {depth:g}.")
    with open_grid(data, crs) as whole:
        grid = whole.around(streets)
        if not grid.width * grid.height:
            return np.array([], dtype=object)
        block = math.ceil(math.sqrt(grid.width * grid.height / MAX_CELLS_OUTLINED))
        wet, deepest = _wet(grid, depth, block)
        if not wet.any():
            raise InputError(f"no cell near the streets is deeper than {depth:g} m; the deepest has {deepest:.3g} m.")
        if deepest > _IMPLAUSIBLE_METRES:
            notes.append(
                f"its cells reach {deepest:,.0f}. Check that they are metres of water, not centimetres or heights."
            )
        if block > 1:
            notes.append(f"its cells are merged {block} by {block}, and a block is wet if any of its cells is.")
        outlines = np.array([shapely.geometry.shape(shape) for shape, _ in shapes(wet.astype(np.uint8), mask=wet)])
        return shapely.transform(
            shapely.segmentize(outlines, _SIDE_CELLS), lambda cells: grid.in_degrees(cells * block)
        )


def _wet(grid: Grid, depth: float, block: int) -> tuple[Any, float]:
    """A flag for each block of cells, and the greatest depth in metres."""
    metres = _METRES_IN.get((grid.raster.units[0] or "").lower(), 1.0)
    strips, deepest = [], 0.0
    for _, values in grid.strips(block):
        # Single precision, as stored, so that a cell of 0.3 is not deeper than 0.3.
        depths = (np.where(np.abs(values) < _NO_DATA_FROM, values, 0) * metres).astype(np.float32)
        deepest = max(deepest, float(depths.max()))
        wet = np.logical_or.reduceat(depths > np.float32(min(depth, _NO_DATA_FROM)), range(0, len(depths), block))
        strips.append(np.logical_or.reduceat(wet, range(0, grid.width, block), axis=1))
    return np.concatenate(strips), deepest
