"""Heights along the streets, what their slopes do to a walk, and the noise in a grid of heights.

The cost of a stretch is in level metres: the distance on the level that takes as long to walk. Heights
and cell sizes are in metres, with NaN for no data.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, field_validator
from scipy.sparse import coo_array, diags_array
from scipy.sparse.linalg import spsolve

from engine.arrays import Flags, Floats, Ints, count_within
from engine.geo.linear_referencing import points_along, segments_at
from engine.geo.streets import Streets
from engine.validation import Amount, Positive, Value

METRES_PER_UNIT = {"m": 1.0, "dm": 0.1, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "in": 0.0254}
# Heights are taken this many metres apart, or further in a city that would have more than MAX_STEPS steps.
STEP_METRES, MAX_STEPS = 10.0, 1_000_000
# Steeper than the steepest streets in the world. A greater grade is a cliff or a wall beside the street.
MAX_GRADE = 0.4
# Tobler's hiking function: speed peaks at this grade, and falls off at this rate on both sides of it.
FASTEST_GRADE, FALL_OFF = -0.05, 3.5
_MIN_RUN_METRES = 0.01
# Keeps the equations solvable for a bridge that touches no known ground, which then comes out level.
_RIDGE = 1e-12

# Noise is smoothed if it makes grades of more than the first, until it makes the second, which slows a walk by 0.1%.
_NOTICEABLE_GRADE, _HARMLESS_GRADE = 0.025, 0.015
# No shore rises this much from one cell to the next along most of its length.
_LOWEST_CLIFF_METRES = 10.0


class Elevation(Value):
    """The ground's height at the points of `sample_points`, as little-endian floats in `unit`, with NaN for none.

    `smoothed_over` is the width in metres of the Gaussian that took the noise out of the raster, or 0.
    """

    source: Annotated[str, Field(max_length=1000)]
    unit: str = "m"
    unit_source: Literal["stated", "read", "assumed"] = "stated"
    step: Positive
    smoothed_over: Amount = 0.0
    packed: bytes = Field(repr=False)

    @field_validator("unit")
    @classmethod
    def _known(cls, unit: str) -> str:
        if unit not in METRES_PER_UNIT:
            raise ValueError(f"should be one of {', '.join(METRES_PER_UNIT)}, not {unit!r:.40}")
        return unit

    @field_validator("packed")
    @classmethod
    def _heights(cls, packed: bytes) -> bytes:
        if np.isinf(np.frombuffer(packed, "<f4")).any():
            raise ValueError("holds an infinite height")
        return packed

    @property
    def metres(self) -> Floats:
        return np.frombuffer(self.packed, "<f4").astype(float) * METRES_PER_UNIT[self.unit]

    def fits(self, streets: Streets) -> bool:
        return bool(len(self.metres) == streets.node_count + (_step_counts(streets, self.step) - 1).sum())


def speed_factor(grade: Floats) -> Floats:
    """Walking speed as a share of that on the level, for a rise over run in the direction of travel."""
    return np.exp(-FALL_OFF * (np.abs(grade - FASTEST_GRADE) - abs(FASTEST_GRADE)))


def step_for(streets: Streets) -> float:
    return max(STEP_METRES, float(np.ceil(streets.length.sum() / MAX_STEPS)))


def sample_points(streets: Streets, step: float) -> Floats:
    """The longitude and latitude of every junction, and then of the points between the steps of each street."""
    return np.concatenate([streets.nodes, points_along(streets, *_inner_points(streets, step))])


@dataclass(frozen=True, eq=False)
class Slopes:
    """Each street is cut into `counts` equal steps. The other arrays are over the steps, street by street.

    `grade` is from u to v, before it is capped, and NaN where the ground's height is not known.
    """

    counts: Ints
    run: Floats
    grade: Floats

    @property
    def unknown_share(self) -> float:
        """The share of the streets, by length, that count as level for want of heights."""
        return self._share(np.isnan(self.grade))

    @property
    def unknown_shares(self) -> Floats:
        """The same for each street."""
        return self._by_street(np.isnan(self.grade)) / self.counts

    @property
    def capped_share(self) -> float:
        return self._share(np.abs(self.grade) > MAX_GRADE)

    @property
    def capped_streets(self) -> int:
        return int(np.count_nonzero(self._by_street(np.abs(self.grade) > MAX_GRADE)))

    @property
    def street_grades(self) -> Floats:
        """Each street's mean grade, up or down, where it is known. NaN if it is known nowhere."""
        known = self._by_street(~np.isnan(self.grade))
        total = self._by_street(np.nan_to_num(np.abs(self.grade)).clip(max=MAX_GRADE))
        return np.where(known > 0, total / np.maximum(known, 1), np.nan)

    def _by_street(self, values: Floats | Flags) -> Floats:
        return np.add.reduceat(values.astype(float), np.cumsum(self.counts) - self.counts)

    def _share(self, steps: Flags) -> float:
        return float(self.run[steps].sum() / (self.run.sum() or 1))

    @cached_property
    def _delays(self) -> list[Floats]:
        """The level metres that slope has added before each step, going forward and going backward."""
        grade = np.nan_to_num(self.grade).clip(-MAX_GRADE, MAX_GRADE)
        return [np.append(0, np.cumsum(self.run * (1 / speed_factor(rise) - 1))) for rise in (grade, -grade)]

    def delays(self, street: Ints, start: Floats, end: Floats) -> tuple[Floats, Floats]:
        """The level metres that slope adds to each stretch: from its start to its end, and back."""
        first, steps = (np.cumsum(self.counts) - self.counts)[street], np.arange(len(self.run) + 1)
        low, high = (first + fraction * self.counts[street] for fraction in (start, end))
        forward, backward = (np.interp(high, steps, sums) - np.interp(low, steps, sums) for sums in self._delays)
        return forward, backward


@lru_cache(maxsize=2)
def slopes_of(streets: Streets, elevation: Elevation) -> Slopes:
    counts = _step_counts(streets, elevation.step)
    street, turn = np.repeat(np.arange(len(streets)), counts), count_within(counts)
    inner = streets.node_count + np.arange(len(street)) - street
    tail = np.where(turn == 0, streets.u[street], inner - 1)
    head = np.where(turn == counts[street] - 1, streets.v[street], inner)
    run = (streets.length / counts)[street]
    height = _spanned(elevation.metres, _off_the_ground(streets, elevation.step), tail, head, run)
    return Slopes(counts, run, (height[head] - height[tail]) / np.maximum(run, _MIN_RUN_METRES))


def _step_counts(streets: Streets, step: float) -> Ints:
    return np.maximum(1, np.ceil(streets.length / step)).astype(np.int64)


def _inner_points(streets: Streets, step: float) -> tuple[Ints, Floats]:
    counts = _step_counts(streets, step)
    street = np.repeat(np.arange(len(streets)), counts - 1)
    return street, (count_within(counts - 1) + 1) / counts[street]


def _off_the_ground(streets: Streets, step: float) -> Flags:
    """Whether each sample point is on a bridge or in a tunnel. A junction is where only such streets meet."""
    spans = np.repeat(streets.in_tunnel, np.diff(streets.offsets))
    if streets.bridges is not None:
        spans[streets.bridges] = True
    junctions = np.bincount(np.append(streets.u, streets.v)) > 1
    junctions[streets.u[~spans[streets.offsets[:-1]]]] = junctions[streets.v[~spans[streets.offsets[1:] - 2]]] = False
    return np.append(junctions, spans[segments_at(streets, *_inner_points(streets, step))])


def _spanned(height: Floats, free: Flags, tail: Ints, head: Ints, run: Floats) -> Floats:
    """The heights with those of the `free` points interpolated from the ground at the ends of their spans.

    Each is the mean of its neighbours, weighted by nearness. That is a straight line along one span, and also serves
    where spans meet above or below the ground.
    """
    if not free.any():
        return height
    usable = free | ~np.isnan(height)
    steps = (free[tail] | free[head]) & usable[tail] & usable[head]
    weight = 1 / np.maximum(run[steps], _MIN_RUN_METRES)
    links = coo_array((weight, (tail[steps], head[steps])), shape=(len(height), len(height))).tocsr()
    links = (links + links.T)[free]
    laplacian = diags_array(links.sum(axis=1) + _RIDGE) - links[:, free]
    spanned = height.copy()
    spanned[free] = spsolve(laplacian.tocsc(), links @ np.where(free, 0, np.nan_to_num(height)))
    return spanned


def is_filled_with_zeros(heights: Floats, cell: float) -> bool:
    """Whether the cells of exactly 0 mostly end at a cliff, as a fill does and the sea does not."""
    from scipy import ndimage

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
    from scipy import ndimage

    known = ~np.isnan(heights)
    sums, weights = (
        ndimage.gaussian_filter(each, width, mode="constant", output=np.float32)
        for each in (np.where(known, heights, 0), known)
    )
    return np.where(known, sums / np.where(known, weights, 1), np.nan)
