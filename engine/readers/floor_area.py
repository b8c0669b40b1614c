"""Places from a floor area and an area a person."""

import math
import re
from collections.abc import Callable

from engine.errors import InputError
from engine.readers.tables.numbers import NumberReader, Typed, plain

# Starting values from public guidance, not law.
PRESETS = {
    "3.5 m²": "Sphere Handbook, the least",
    "4.5 m²": "Sphere Handbook, cold or urban",
    "20 ft²": "FEMA, a short stay",
    "40 ft²": "FEMA, beyond 72 hours",
}
_SQUARE_METRES = {
    "m²": 1.0,
    "ft²": 0.09290304,
    "yd²": 0.83612736,
    "坪": 400 / 121,
    "ha": 1e4,
    "acres": 4046.8564224,
    "km²": 1e6,
}
_UNITS = {
    "km²": re.compile(r"(?<![a-z])(km ?2|sq[._ ]*km|square[_ ]kilomet(er|re)s?)(?![a-z])", re.I),
    "ha": re.compile(r"(?<![a-z])(ha|hect[aá]rea?s?|hektar)(?![^\W\d_])|公頃|公顷|ヘクタール", re.I),
    "acres": re.compile(r"(?<![a-z])acre(s|age)?(?![a-z])|(?<=\()ac(?=\))|(?<=\d )ac$", re.I),
    "yd²": re.compile(r"(?<![a-z])(yd ?2|sq[._ ]*y(ar)?ds?|square[_ ]yards?)(?![a-z])", re.I),
    "坪": re.compile("坪"),
    "m²": re.compile(r"(?<![a-z])(m ?2|sq[._ ]*m(et(er|re)s?)?|square[_ ]met(er|re)s?|qm)(?![a-z])|平方米|平米", re.I),
    "ft²": re.compile(r"(?<![a-z])(ft ?2|sf)(?![a-z])|sq[._ ]*f(oo|ee)?t(age)?\.?|square[_ ]?f(oo|ee)t(age)?", re.I),
}
# "Capacity at 20 sq ft" and "Capacity (m² a person)" say how the places were counted.
_PER_PERSON = re.compile(r"\d ?\0|\0\.? ?(/|(per|a|each|pro|par|por)\b)|(人|名)(あたり|当た?り)", re.I)
# Floating-point division can give just under a whole number, which must not be rounded down.
_ROUNDING_TOLERANCE = 1e-9


def places_reader(
    header: str, cells: list[str], reader: NumberReader, area_per_person: str, notes: list[str]
) -> Callable[[str], float]:
    """Turns a cell into whole places. An area that states no unit is taken to be in that of `area_per_person`."""
    own_unit = _unit(area_per_person) or "m²"
    try:
        each = float(_without_units(area_per_person).replace(",", "."))
    except ValueError:
        each = math.nan
    if not 0 < each < math.inf:
        raise InputError(f"the area a person should be such as 3.5 (in m²) or 20ft2, not {area_per_person!r:.40}.")
    column_unit = _unit(header) or next(filter(None, map(_unit, cells)), None)
    if not column_unit:
        notes.append(f"column {header!r:.60} states no unit, so it is taken to be in {own_unit}.")

    def places(cell: str) -> float:
        area = reader.number(cell if isinstance(cell, Typed) else _without_units(cell))
        scale = _SQUARE_METRES[_unit(cell) or column_unit or own_unit] / _SQUARE_METRES[own_unit]
        return float(math.floor(min(area * scale / each, 1e300) + _ROUNDING_TOLERANCE)) if area >= 0 else area

    return places


def is_area(header: str) -> bool:
    """Whether a header says that its column is in a unit of area."""
    marked = _without_units(header, "\0")
    return "\0" in marked and not _PER_PERSON.search(marked)


def _unit(text: str) -> str | None:
    return next((unit for unit, pattern in _UNITS.items() if pattern.search(plain(text))), None)


def _without_units(text: str, instead: str = "") -> str:
    text = plain(text)
    for pattern in _UNITS.values():
        text = pattern.sub(instead, text)
    return text.strip()
