"""The unit of a raster's depths or heights, however it is spelled."""

import re
from typing import Literal

from engine.errors import InputError
from engine.geo.elevation import METRES_PER_UNIT
from engine.readers.ambiguity import AmbiguityError, Option
from engine.readers.rasters.opening import Grid

__all__ = ["METRES_PER_UNIT", "length_unit", "mapped_in_feet", "unit_of"]

Source = Literal["stated", "read", "assumed"]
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


def length_unit(text: str) -> str | None:
    """The key in `METRES_PER_UNIT` that a label such as "us-ft" or "Metres above ground" names, if only one."""
    text = text.strip().casefold()
    if text in METRES_PER_UNIT:
        return text
    words = re.findall(r"[^\W\d_]+", text)
    named = {unit for unit, spelling in _SPELLINGS.items() if any(re.fullmatch(spelling, word) for word in words)}
    return named.pop() if len(named) == 1 and not _NO_PLAIN_LENGTH.search(text) else None


def unit_of(grid: Grid, stated: str | None, option: Option, notes: list[str]) -> tuple[str, Source]:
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
