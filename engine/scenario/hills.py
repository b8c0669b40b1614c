"""What every front end says of a scenario's heights."""

import numpy as np

from engine.geo.elevation import MAX_GRADE, Elevation, slopes_of
from engine.geo.hazards import share_in_words
from engine.geo.streets import Streets

UNIT_WORDS = {"m": "metres", "ft": "feet"}


def unit_in_words(elevation: Elevation) -> str:
    return UNIT_WORDS.get(elevation.unit, elevation.unit)


def hills_in_words(streets: Streets, elevation: Elevation) -> str:
    """The range of heights, and where the slope that is used is not the raster's."""
    slopes, heights = slopes_of(streets, elevation), elevation.metres
    heights = heights[~np.isnan(heights)]
    sentences = [f"The streets lie from {heights.min():,.0f} to {heights.max():,.0f} m."] if len(heights) else []
    if elevation.smoothed_over:
        sentences.append(f"The raster is noisy, and is smoothed over about {2 * elevation.smoothed_over:,.0f} m.")
    if slopes.unknown_share:
        sentences.append(f"The raster misses {share_in_words(slopes.unknown_share)} of them, which count as level.")
    if capped := slopes.capped_streets:
        some = "1 street" if capped == 1 else f"{capped:,} streets"
        sentences.append(
            f"The grade is capped at {MAX_GRADE:.0%} on parts of {some} ({share_in_words(slopes.capped_share)} of the "
            "length)."
        )
    if streets.bridges is None:
        sentences.append("No street is marked as a bridge, so any bridges follow the ground.")
    return " ".join(sentences)
