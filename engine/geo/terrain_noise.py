"""What is no slope in a grid of heights: noise, roofs and trees, and the zeros that fill a clipped grid.

Heights and cell sizes are in metres, with NaN for no data.
"""

import numpy as np
from scipy import ndimage

from engine.arrays import Floats
from engine.geo.elevation import MAX_GRADE, STEP_METRES

# Noise is smoothed if it makes grades of more than the first, until it makes the second, which slows a walk by 0.1%.
_NOTICEABLE_GRADE, _HARMLESS_GRADE = 0.025, 0.015
# No shore rises this much from one cell to the next along most of its length.
_LOWEST_CLIFF_METRES = 10.0


def is_filled_with_zeros(heights: Floats, cell: float) -> bool:
    """Whether the cells of exactly 0 mostly end at a cliff, as a fill does and the sea does not."""
    zero = heights == 0
    rim = heights[ndimage.binary_dilation(zero) & ~zero & ~np.isnan(heights)]
    return bool(len(rim) and np.median(np.abs(rim)) > max(_LOWEST_CLIFF_METRES, MAX_GRADE * cell))


def noise_and_smoothing(heights: Floats, cell: float, points: Floats) -> tuple[float, float]:
    """The noise at these (column, row) points, and the width of the Gaussian that makes it harmless, or 0 if it is.

    The noise is measured by second differences across and then down, which cancel any slope, ridge or valley
    (Immerkaer's method), one and two steps apart. A quantile keeps a few real cliffs out of it.
    """
    apart, noise = max(1, round(STEP_METRES / cell)), 0.0
    for lag in (apart, 2 * apart):
        inside = ((points >= lag) & (points < np.array(heights.shape[::-1]) - lag - 1)).all(axis=1)
        column, row = points[inside].round().astype(int).T
        kernel = ((-lag, 1), (0, -2), (lag, 1))
        jumps = np.sum([a * b * heights[row + down, column + across] for down, a in kernel for across, b in kernel], 0)
        if len(jumps := np.abs(jumps[~np.isnan(jumps)])):
            # For normal noise, the kernel multiplies the deviation by 6, and its upper quartile is 1.15 deviations.
            noise = max(noise, float(np.quantile(jumps, 0.75)) / 6 / 1.15)
    run = apart * cell
    # A Gaussian of width w leaves grades of noise × run ÷ (√(8π) w²).
    width = float(np.sqrt(noise * run / np.sqrt(8 * np.pi) / _HARMLESS_GRADE))
    return noise, width if noise / run > _NOTICEABLE_GRADE else 0.0


def smoothed(heights: Floats, width: float) -> Floats:
    """With a Gaussian of this many cells, over the cells that have data."""
    known = ~np.isnan(heights)
    sums, weights = (
        ndimage.gaussian_filter(each, width, mode="constant", output=np.float32)
        for each in (np.where(known, heights, 0), known)
    )
    return np.where(known, sums / np.where(known, weights, 1), np.nan)
