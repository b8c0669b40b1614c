"""What a raster's cells hold around the town: their unit, undeclared codes for no data, and any classes."""

import math
import re
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from engine.errors import InputError
from engine.geo.elevation import METRES_PER_UNIT
from engine.readers.ambiguity import AmbiguityError, Option
from engine.readers.rasters.opening import Grid

MAX_CLASSES = 12
# Usual values for no data, which not every file declares.
_CODES, _HUGE = (255, 9999, 32767, 65535, 99999, 999999), 1e15
UnitSource = Literal["stated", "read", "assumed"]
_METRE = r"(met(er|re|ro|ri)[sn]?|mètres?)"
# The survey foot differs from the international one by two parts in a million.
_SPELLINGS = {
    "m": rf"m|{_METRE}",
    "dm": rf"dm|d[eé][cz]i{_METRE}",
    "cm": rf"cm|[cz]enti{_METRE}",
    "mm": rf"mm|mill?i{_METRE}",
    "ft": r"(us|intl?)?(survey)?(ft|foot|feet)(us|intl?)?|pies|pieds",
    "in": r"inch(es)?",
}
# Speeds, areas and multiples, such as "m/s", "m s-1", "m2" and "0.1 m". A datum's year, as in "NAVD88", is none.
_NO_PLAIN_LENGTH = re.compile(r"[/²³^]|\b(per|s|sec|sq|square|tenths?|hundredths?)\b|^[\d.]|\b(m|ft)[23]\b")
_PLACEHOLDERS = ("", "unknown", "unspecified", "none", "n/a", "-")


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


def length_unit(text: str) -> str | None:
    """The key in `METRES_PER_UNIT` that a label such as "us-ft" or "Metres above ground" names, if only one."""
    text = text.strip().casefold()
    if text in METRES_PER_UNIT:
        return text
    words = re.findall(r"[^\W\d_]+", text)
    named = {unit for unit, spelling in _SPELLINGS.items() if any(re.fullmatch(spelling, word) for word in words)}
    return named.pop() if len(named) == 1 and not _NO_PLAIN_LENGTH.search(text) else None


def unit_of(grid: Grid, stated: str | None, option: Option, notes: list[str]) -> tuple[str, UnitSource]:
    """The planner's unit, or else the file's, or else metres. `option` answers for a unit that is not known."""
    label = max((tile.band.unit_label.strip() for tile in grid.tiles), key=len)
    own = length_unit(label)
    if len(units := {length_unit(tile.band.unit_label) or "" for tile in grid.tiles} - {""}) > 1:
        raise InputError(f"its tiles are in different units: {' and '.join(sorted(units))}. Convert them to one.")
    if stated is not None:
        if not (unit := length_unit(stated)):
            raise InputError(f"the unit {stated!r:.40} is not known; give one of {', '.join(METRES_PER_UNIT)}.")
        if own and own != unit:
            notes.append(f"it gives its unit as {label!r:.40}, but is read in {unit}, as you stated.")
        return unit, "stated"
    if own:
        return own, "read"
    if label.casefold() not in _PLACEHOLDERS:
        raise AmbiguityError(f"it gives its unit as {label!r:.40}, which is no known unit of length.", option)
    return "m", "assumed"


def mapped_in_feet(grid: Grid) -> bool:
    """Whether the raster's X and Y are in feet, as its values then often are."""
    return length_unit(grid.band.system.axis_info[0].unit_name) == "ft"
