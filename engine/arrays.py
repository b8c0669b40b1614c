"""Names for the kinds of NumPy array in use, sums and counts over groups, and rounding that keeps a total."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

# Figures that are whole but for floating point are not rounded up or down to the next.
ROUNDING_SLACK = 1e-6
# Two results that differ by less than this share of their size differ only by rounding error.
ROUNDING_ERROR = 1e-9
# Stands in for zero in a divisor. It is far below any real quantity, and far above underflow.
TINY = 1e-100


def sum_by(labels: Ints, values: Floats, count: int = 0) -> Floats:
    """The total of `values` for each label, from 0 up to at least `count` - 1."""
    return np.bincount(labels, values, count).astype(float, copy=False)


def count_within(sizes: Ints) -> Ints:
    """0, 1, ... up to each size in turn."""
    return np.arange(sizes.sum()) - np.repeat(np.cumsum(sizes) - sizes, sizes)


def shares_within(sizes: Ints, offset: float = 0.0) -> Floats:
    """Where each of `size` equal steps from 0 to 1 starts, for each size in turn. An `offset` of 0.5 gives middles."""
    return np.asarray((count_within(sizes) + offset) / np.repeat(sizes, sizes))


def runs(origins: Ints, sizes: Ints, steps: Ints | None = None) -> Ints:
    """From each origin in turn, `sizes` numbers that go up by one, or by its step."""
    counting = count_within(sizes)
    return np.asarray(np.repeat(origins, sizes) + (counting if steps is None else counting * np.repeat(steps, sizes)))


def nearest_whole(total: float) -> int:
    """A half rounds up, even one that floating point has put just below, so the order of a sum does not matter."""
    return math.floor(round(total, 6) + 0.5)


def apportion(values: ArrayLike, total: float) -> Floats:
    """Whole numbers next to `values` that add up to `total`, by largest remainder. A zero stays zero."""
    exact = np.asarray(values, float)
    whole = np.floor(exact + ROUNDING_SLACK)
    missing = round(total - whole.sum())
    order = np.argsort(whole - exact, kind="stable")
    takers = order[exact[order] > 0] if missing > 0 else order[whole[order] > 0][::-1]
    if len(takers):
        np.add.at(whole, np.resize(takers, abs(missing)), np.sign(missing))
    return whole + 0.0


def dot(first: Floats, second: Floats) -> float:
    """Unlike BLAS's, it rounds alike on every processor, which one plan for one seed depends on."""
    return float((first * second).sum())
