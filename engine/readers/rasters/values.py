"""What a raster's cells hold around the town: its undeclared codes for no data, and whether they are classes."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from engine.readers.rasters.opening import Grid

MAX_CLASSES = 12
# Usual values for no data, which not every file declares.
_CODES, _HUGE = (255, 9999, 32767, 65535, 99999, 999999), 1e15


@dataclass(frozen=True, eq=False)
class Values:
    """Every `block`th cell of the grid, across and down, with NaN for no data."""

    grid: Grid
    block: int
    cells: Any

    @classmethod
    def of(cls, grid: Grid, most: int = 4_000_000) -> "Values":
        """A usual code is no data where it stands far above all else. Beside nothing but 0, though, 255 is a mask."""
        block = math.ceil(math.sqrt(grid.size / most))
        cells = np.concatenate([strip[::block, ::block].astype(np.float32) for _, strip in grid.strips(block)])
        cells[np.abs(cells) > _HUGE] = np.nan
        rest = cells[np.isfinite(cells) & ~np.isin(cells, _CODES)]
        highest, is_byte = rest.max(initial=0), grid.band.raster.dtypes[0] == "uint8"
        codes = [code for code in _CODES[1:] if code > 2 * highest] + [-code for code in (*_CODES[1:], 32768)]
        if 0 < highest <= (127 if is_byte else MAX_CLASSES) and (rest == rest.round()).all():
            codes.append(255)
        found = [code for code in codes if (cells == code).any()]
        return cls(grid, block, cells).without(*found)

    def without(self, *codes: float) -> "Values":
        grid = replace(self.grid, codes=(*self.grid.codes, *codes))
        return Values(grid, self.block, np.where(np.isin(self.cells, codes), np.nan, self.cells))

    @cached_property
    def tally(self) -> tuple[Any, Any]:
        """The distinct values, ascending, and each one's share of the cells."""
        values, counts = np.unique(self.cells[~np.isnan(self.cells)], return_counts=True)
        return values, counts / self.cells.size

    @property
    def whole_numbers(self) -> list[int]:
        """Those above 0, if the cells hold nothing else and either few of them or a colour table."""
        values = self.tally[0][self.tally[0] > 0]
        few = len(values) <= (256 if self.grid.band.has_palette else MAX_CLASSES)
        return values.astype(int).tolist() if few and (values == values.round()).all() else []

    def in_words(self) -> str:
        """As in "its cells near the streets hold only 0 (60%), 1 (40%)."."""
        values, shares = self.tally
        if len(values) > MAX_CLASSES:
            median = values[np.searchsorted(np.cumsum(shares), shares.sum() / 2)]
            held = f"values from {values[0]:,.4g} to {values[-1]:,.5g}, with a median of {median:,.4g}"
        else:
            held = ", ".join(f"{value:g} ({share:.0%})" for value, share in zip(values, shares, strict=True))
            held = f"only {held}" if held else "no values"
        words = f"its cells near the streets hold {held}{', with a colour table' if self.grid.band.has_palette else ''}"
        blank = f"; {1 - shares.sum():.0%} have no data" if shares.sum() < 0.995 else ""
        codes = " or ".join(f"{code:g}" for code in self.grid.codes)
        return f"{words}{blank}." + (f" A cell of {codes} is taken as having no data." if codes else "")
