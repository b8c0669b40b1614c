"""Signs that streets were drawn or read wrongly, which would otherwise show only as a strange plan."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from engine.arrays import Flags
from engine.geo.components import main_share
from engine.geo.streets import Mode, Streets
from engine.readers.streets.pieces import DECIMALS
from engine.readers.tables.bad_rows import numbered

# A line is an outlier when it is this many times as far from the median as most are, and over about 300 km.
_OUTLIER_FACTOR, _MIN_OUTLIER_DEGREES = 20, 3.0
_MAJORITY = 0.8
# The median street of a town, from junction to junction, lies well within these metres.
_MIN_MEDIAN_LENGTH, _MAX_MEDIAN_LENGTH = 3.0, 10_000.0


def plausible_lines(lines: Any, numbers: Sequence[int], notes: list[str]) -> Flags:
    """Whether each line, in degrees, has a length and lies with the others. The rest are listed by their numbers."""
    boxes = shapely.bounds(lines).round(DECIMALS).reshape(-1, 2, 2)
    pointlike = (boxes[:, 0] == boxes[:, 1]).all(axis=1)
    offsets = np.abs(boxes - np.median(boxes.reshape(-1, 2), axis=0))
    apart = np.minimum(offsets, 360 - offsets).max(axis=(1, 2))
    outlier = apart > max(_MIN_OUTLIER_DEGREES, _OUTLIER_FACTOR * float(np.quantile(apart, _MAJORITY, method="lower")))
    for cause, bad in (
        ("they have no length", pointlike),
        ("they reach far from all the others", outlier & ~pointlike),
    ):
        if bad.any():
            features = numbered("feature", [numbers[row] for row in np.flatnonzero(bad).tolist()])
            notes.append(f"Lines left out because {cause} ({bad.sum():,}): {features}.")
    return np.asarray(~pointlike & ~outlier)


def plausibility_warnings(streets: Streets, mode: Mode) -> list[str]:
    """Warnings about street lengths and connectivity that are implausible for a town."""
    found = []
    if not _MIN_MEDIAN_LENGTH <= (usual := float(np.median(streets.length))) <= _MAX_MEDIAN_LENGTH:
        found.append(f"A typical street here is {usual:,.1f} m long. Check the file's coordinate system and units.")
    joined = main_share(streets, "walk")
    if joined < _MAJORITY:
        found.append(
            f"Only {joined:.0%} of the streets' length is in one connected network. Unless the town is made of "
            "islands, lines are missing or do not meet, and people will be out of reach of sites."
        )
    if mode == "drive" and (driven := main_share(streets, "drive")) < _MAJORITY * joined:
        found.append(
            f"One-way rules leave only {driven:.0%} of the streets' length reachable both ways. Check that they "
            "were read as meant."
        )
    return found
