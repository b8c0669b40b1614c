"""Which of a street layer's columns give names, one-way rules, classes and levels, and what their cells mean."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from engine.arrays import Flags
from engine.errors import InputError
from engine.geo.streets import MODES, Mode
from engine.readers.context import Meanings
from engine.readers.streets import non_streets, street_tags
from engine.readers.tables.headers import composed_of, key, words
from engine.readers.tables.table import Table, folded, header_named, listed, tally, translated

COMPASS = {"north": (0, 1), "east": (1, 0), "south": (0, -1), "west": (-1, 0)}
_YES = ("yes", "y", "true", "t", "1", "oui", "si", "sí", "sim", "ja")
# The headers and values of one column that marks both bridges and tunnels.
_STRUCTURE = "structure structuretype structtype roadstructure brunnel"
_BRIDGES = ("bridge", "footbridge", "viaduct", "overpass", "flyover", "elevated")
_AT_GRADE = ("none", "ground", "surface", "at_grade", "road", "ford")

_MAX_CODES = 24  # A column with more different values is no classification.
_MAX_SUGGESTED = 5
_MIN_KNOWN_SHARE = 0.9  # the share of its cells that must be known for a column to be taken by guess
_LEVEL = re.compile(r"[-+]?\d")
_WORD = re.compile(r"[^\W\d_]{3}")
# The US Census Bureau's codes for roads begin with S. The others are rivers, rails, fences, boundaries and the like.
_CENSUS_OTHER_FEATURE = re.compile(r"[CGHKLPR]\d{4}", re.IGNORECASE)


class Field(NamedTuple):
    """A column under an `exact` header is taken. One under a `likely` header, or with `parts` in its header, is taken
    if its cells are understood.

    `words` has the cells that stand for each meaning. The first meaning, `default_label` in messages, is that of a
    blank or unknown cell. `if_absent` is the consequence of having no such column, if that is worth a warning.
    """

    label: str
    exact: str
    likely: str = ""
    words: Mapping[str, tuple[str, ...]] = {}
    default_label: str = ""
    parts: str = "(?!)"
    if_absent: str = ""


def _words(text: str) -> tuple[str, ...]:
    return tuple(text.split())


FIELDS = {
    "street_name": Field(
        "street name",
        "name streetname stname roadname rdname fullname fullstname stlabel street road nombre nom nome naam "
        "straatnaam strassenname straßenname namn navn nimi nazwa 名称 路線名",
        parts=f"^{composed_of('name', 'street st road rd osm full').pattern}$",
        if_absent="the streets have no names",
    ),
    "oneway": Field(
        "one-way",
        "oneway onewaydir onewaycode isoneway einbahn sensunique sentidounico",
        "direction dir dirtravel traveldir traveldirection trafdir trafficdir trafficdirection flow trafficflow "
        "flowdir sentido sens richtung",
        {
            "both": (*street_tags.DIRECTIONS["both"], *_words("two_way twoway 2_way bidirectional both_directions tw")),
            "forward": (*street_tags.DIRECTIONS["forward"], *_words("forward with from_to one_way oneway positive")),
            "backward": (*street_tags.DIRECTIONS["backward"], *_words("backward against to_from negative")),
            "closed": _words("closed no_travel"),
        }
        | {point: (point, f"{point}bound", f"{point[0]}b") for point in COMPASS},
        default_label="two-way",
        parts="oneway",
        if_absent="every street is taken as two-way",
    ),
    "road_class": Field(
        "road-class",
        "highway fclass mtfcc",
        "roadclass rdclass streetclass stclass funcclass functionalclass funclass classification class roadtype "
        "rdtype streettype category type",
        # The codes are the US Census Bureau's.
        {
            "street": _words(
                "street road residential living_street unclassified service track trunk trunk_link primary "
                "primary_link secondary secondary_link tertiary tertiary_link local local_road local_street collector "
                "major_collector minor_collector arterial major_arterial minor_arterial principal_arterial major minor "
                "alley lane s1200 s1400 s1500 s1640 s1730 s1740 s1750 s1780 track_grade1 track_grade2 track_grade3 "
                "track_grade4 track_grade5"
            ),
            "path": (*street_tags.NOT_FOR_CARS, *_words("s1710 s1720 s1820 s1830")),
            "motorway": (*street_tags.MOTORWAYS, *_words("freeway interstate expressway ramp s1100 s1630")),
            "ignore": (*street_tags.NOT_STREETS, *non_streets.NON_STREET_WORDS, "ignore", "paper"),
        },
        default_label="ordinary streets",
        parts="class|typ|highway|categ|kind",
        if_absent="every line is taken as a street that people live on and can use, even a motorway",
    ),
    "tunnel": Field(
        "tunnel",
        "tunnel istunnel tunel túnel",
        _STRUCTURE,
        {
            "no": (*street_tags.NOT_TUNNELS, *_AT_GRADE, *_BRIDGES, "underpass"),
            "yes": (*_YES, "tunnel", "underground", "avalanche_protector", "culvert"),
        },
        default_label="above ground",
        parts="tunnel",
    ),
    "bridge": Field(
        "bridge",
        "bridge isbridge brücke pont puente ponte brug",
        _STRUCTURE,
        {
            "no": (*street_tags.NOT_BRIDGES, *_AT_GRADE, "tunnel", "underpass"),
            "yes": (*_YES, *_BRIDGES, *_words("boardwalk cantilever covered movable trestle aqueduct suspension")),
        },
        default_label="on the ground",
        parts="bridge",
    ),
    # Some layers give a level for each end of a line. `level` is then that of its start.
    "level": Field(
        "level",
        "",
        "fzlev fzlevel felev flevel fromzlev fromlevel fromelev startlevel startgradeseparation layer ownlayer zlevel "
        "zlev level gradelevel verticallevel",
    ),
    "end_level": Field("end-level", "", "tzlev tzlevel telev tlevel tozlev tolevel toelev endlevel endgradeseparation"),
}


@dataclass(frozen=True)
class LayerFields:
    """For each field, the column that was taken and what it says of each row: text, or one of the meanings.

    `usable` marks the rows that are streets in each mode. Cars have none until the `question` is answered.

    `suggestions` has the likely columns of each field that was not found. `excluding` has the values, outside the
    road-class column or blank in it, that rule lines out. They can be explained as values of road_class.
    """

    columns: dict[str, str | None]
    rows: dict[str, list[str]]
    usable: dict[Mode, Flags]
    suggestions: dict[str, list[str]]
    excluding: list[str]
    question: str | None


def read_columns(
    table: Table, mode: Mode, named: Mapping[str, str | None], values: Meanings, notes: list[str]
) -> LayerFields:
    """`named` overrules the search for a field's column, and None there means that it has none."""
    if unknown := [name for name in (*named, *values) if name not in FIELDS]:
        raise InputError(f"{unknown[0]!r:.40} is not a field of streets; they are {', '.join(FIELDS)}.")
    values = {name: _canonical_meanings(name, values.get(name, {})) for name in FIELDS}
    columns = {name: _column(table, name, named, values[name]) for name in FIELDS}
    from_osm = _holds_highway_tags(table, columns["road_class"])
    lines = non_streets.LineFilter(table, columns["road_class"], from_osm=from_osm)
    excluding = [value for _, value in filter(None, lines.exclusions(mode, ["street"] * len(table), {}))]
    rows, suggestions = {}, {}
    for name, header in columns.items():
        matters = name != "oneway" or mode == "drive"
        # A value of the road class may also be explained for the sake of another column that holds it.
        elsewhere = set(map(folded, excluding if name == "road_class" else ()))
        expected = [cell for cell in values[name] if folded(cell) not in elsewhere]
        if header:
            rows[name] = _read_field(table, name, header, values[name], expected, notes if matters else [])
        elif expected:
            raise InputError(f"values are explained for {name}, but it has no column. Name its column too.")
        else:
            rows[name] = [next(iter(FIELDS[name].words), "")] * len(table)
        if not header and matters and FIELDS[name].if_absent and name not in named:
            suggestions[name] = _likely_columns(table, name, set(columns.values()))
            notes += _missing_column_warning(table, name, suggestions[name])
        if header and name == "level" and name not in named and not from_osm:
            notes.append(f"The level column is {header!r:.60}: lines that cross on different levels are not joined.")
    classes = rows["road_class"]
    causes = {each: lines.exclusions(each, classes, values["road_class"]) for each in MODES}
    usable = {each: np.array([cause is None for cause in causes[each]], bool) for each in MODES}
    question = _one_way_question(table, columns["oneway"], values["oneway"]) if columns["oneway"] else None
    usable["drive"] &= (np.array(rows["oneway"]) != "closed") & (question is None)
    # That cars keep off paths needs no warning.
    unexpected = [cause for cause, kind in zip(causes[mode], classes, strict=True) if kind != "path"]
    notes += non_streets.left_out(unexpected, mode)
    if from_osm and "" not in values["road_class"]:
        notes += _unclassified(table, columns["road_class"] or "", usable[mode])
    if from_osm:
        _apply_way_tags(lines.tags, table.columns.get(columns["oneway"] or ""), rows)
    return LayerFields(columns, rows, usable, suggestions, excluding, question)


def _read_field(
    table: Table, name: str, header: str, explained: Mapping[str, str], expected: list[str], notes: list[str]
) -> list[str]:
    """Each row's text or meaning. Those of the explained values that are `expected` should occur in the column."""
    field, cells = FIELDS[name], table.columns[header]
    if not field.words:
        return list(map(street_tags.display_name, translated(cells, explained)))
    present = set(map(folded, set(cells)))
    if absent := [cell for cell in expected if folded(cell) not in present]:
        notes.append(f"No street has {listed(absent)} in the column {header!r:.60}, which holds {tally(cells)}.")
    counts = Counter(filter(None, cells))
    meanings, usual = _meanings(name, counts, explained), next(iter(field.words))
    if key(header) not in map(key, field.exact.split()) and meanings:
        read = (f"{cell!r:.40} as {meanings[cell]} ({count:,})" for cell, count in counts.items() if cell in meanings)
        notes.append(f"The {field.label} column is {header!r:.60}, read so: {', '.join(sorted(read)[:_MAX_CODES])}.")
    if unknown := [row for row, cell in enumerate(cells) if cell and cell not in meanings]:
        notes.append(
            f"Not understood in the {field.label} column {header!r:.60}, from feature {table.row_numbers[unknown[0]]} "
            f"on, and taken as {field.default_label}: {tally(cells[row] for row in unknown)}. "
            f"You can say what each value of {name} means: {', '.join(field.words)}."
        )
    return [meanings.get(cell, usual) if cell else explained.get("", usual) for cell in cells]


def _holds_highway_tags(table: Table, header: str | None) -> bool:
    """Whether the road classes are OpenStreetMap's. Elsewhere a column "HIGHWAY" may hold route numbers."""
    if not header or not {"highway", "osm", "fclass"} & set(words(header)):
        return False
    counts = Counter(filter(None, table.column(header)))
    return 2 * sum(counts[cell] for cell in _meanings("road_class", counts, {})) > counts.total()


def _unclassified(table: Table, header: str, kept: Flags) -> list[str]:
    """The warning about lines that are kept with no highway value. They may be new streets, or ferries."""
    if not (blank := [row for row, cell in enumerate(table.columns[header]) if kept[row] and not cell]):
        return []
    return [
        f"Taken as streets although {header!r:.40} is blank: {table.describe_rows(blank)}. "
        "You can leave them out by saying that a blank road_class means ignore."
    ]


def _apply_way_tags(ways: list[dict[str, str]], oneway: Sequence[str] | None, rows: Mapping[str, list[str]]) -> None:
    """As on OpenStreetMap's ways, a motor road is a motorway, and roundabouts and motorways are one-way by default."""
    for row, tags in enumerate(ways):
        if tags.get("motorroad") == "yes":
            rows["road_class"][row] = "motorway"
        if oneway and not oneway[row] and street_tags.way_direction(tags) == "forward":
            rows["oneway"][row] = "forward"


def _column(table: Table, name: str, named: Mapping[str, str | None], explained: Mapping[str, str]) -> str | None:
    if name in named:
        return header_named(header, table.headers) if (header := named[name]) else None
    field, headers = FIELDS[name], {key(header): header for header in reversed(table.headers)}
    if exact := [headers[word] for word in map(key, field.exact.split()) if word in headers]:
        return exact[0]
    likely = [headers[word] for word in field.likely.split() if word in headers]
    by_part = [header for header in table.headers if re.search(field.parts, key(header)) and header not in likely]
    fitting = (header for header in likely + by_part if _fits(name, table.column(header), explained, header in by_part))
    return next(fitting, None)


def _fits(name: str, cells: list[str], explained: Mapping[str, str], by_part: bool) -> bool:
    """Whether a column's cells bear out the guess from its header, of which perhaps only a part is known."""
    counts = Counter(filter(None, cells))
    if name in ("level", "end_level"):
        # Levels are small numbers and most lines are on the ground, unlike the ranks of a road hierarchy.
        levels = [count for cell, count in counts.items() if _LEVEL.fullmatch(cell) and int(cell)]
        on_ground = len(cells) - counts.total() + counts["0"]
        return bool(levels) and on_ground >= max(levels) and on_ground + sum(levels) > _MIN_KNOWN_SHARE * len(cells)
    if not FIELDS[name].words:
        return bool(counts)
    meanings = _meanings(name, counts, explained)
    found = set(meanings.values())
    # "Direction" may be the N of "N Main St", or the side of town: a one-way column also says which are two-way.
    if name == "oneway" and not (("both" in found and len(found) > 1) or {"forward", "backward"} <= found):
        return False
    # "SIDEWALK_TYPE" and "BRIDGE_TYPE" describe a part of the street, and call nothing a street.
    if name == "road_class" and by_part and "street" not in found:
        return False
    return sum(counts[cell] for cell in meanings) > _MIN_KNOWN_SHARE * counts.total()


def _one_way_question(table: Table, header: str, explained: Mapping[str, str]) -> str | None:
    """F and T are "from" and "to" beside B, or else perhaps false and true. Beside FT or TF, N may mean no travel."""
    cells = set(table.column(header))
    codes = {cell.lower() for cell in cells}
    unclear = {"f", "t"} if "b" not in codes else set()
    if codes & {"ft", "tf"} and "y" not in codes:
        unclear.add("n")
    if not (asked := sorted(cell for cell in translated(cells, explained) if cell.lower() in unclear)):
        return None
    return (
        f"the one-way column {header!r:.60} holds {tally(table.column(header))}, and layers differ in what they mean "
        f"by {listed(asked)}. Is each both, forward, backward or closed, as in oneway:{asked[-1]}=forward?"
    )


def _meanings(name: str, cells: Counter[str], explained: Mapping[str, str]) -> dict[str, str]:
    """The meaning of each of these cells that is understood."""
    known = {word: meaning for meaning, words in FIELDS[name].words.items() for word in words}
    normalised = {cell: [_normalised(part) for part in street_tags.values(cell)] for cell in cells}
    order, found = list(FIELDS[name].words), {}
    for cell, translation in zip(cells, translated(cells, explained), strict=True):
        if translation != cell:
            found[cell] = translation
        elif meant := {known[word] for word in normalised[cell] if word in known}:
            # A cell lists several values where OSMnx has merged ways.
            found[cell] = "motorway" if "motorway" in meant else min(meant, key=order.index)
        elif name == "road_class" and (meaning := _class_by_words(cell, known)):
            found[cell] = meaning
    return found


def _class_by_words(cell: str, known: Mapping[str, str]) -> str | None:
    """The class of a value such as "211-Roads" or "Urban Freeway", unless its words disagree."""
    if non_streets.marks_non_street(cell) or _CENSUS_OTHER_FEATURE.fullmatch(cell):
        return "ignore"
    meant = {known[word] for word in non_streets.terms(cell) if word in known} - {"ignore"}
    return meant.pop() if len(meant) == 1 else None


def _normalised(cell: str) -> str:
    """In lower case, with "_" between words. The sign of -1 stays."""
    return re.sub(r"(?<=\w)[\s-]+", "_", cell.lower())


def _canonical_meanings(name: str, explained: Mapping[str, str]) -> Mapping[str, str]:
    """Validate the planner's meanings and give each its canonical name, such as "forward" for "yes"."""
    words = FIELDS[name].words
    known = {word: meaning for meaning, cells in words.items() for word in (meaning, *cells)}
    if wrong := [meaning for meaning in explained.values() if words and _normalised(meaning) not in known]:
        raise InputError(f"{wrong[0]!r:.40} is not a meaning for {name}; they are {', '.join(words)}.")
    return {cell: known.get(_normalised(meaning), meaning) for cell, meaning in explained.items()}


def _likely_columns(table: Table, name: str, taken: set[str | None]) -> list[str]:
    """The free columns that could hold a field, those whose headers hint at it first."""
    field = FIELDS[name]
    counts = {header: set(table.column(header)) for header in table.headers if header not in taken}
    if field.words:
        candidates = [header for header, cells in counts.items() if 1 < len(cells) <= _MAX_CODES]
    else:
        candidates = [header for header, cells in counts.items() if sum(bool(_WORD.search(cell)) for cell in cells) > 1]
    hints = f"{field.exact} {field.likely}".split()
    return sorted(candidates, key=lambda header: not any(hint in key(header) for hint in hints))[:_MAX_SUGGESTED]


def _missing_column_warning(table: Table, name: str, likely: list[str]) -> list[str]:
    """The warning that a field has no column."""
    field = FIELDS[name]
    warning = f"No {field.label} column was found, so {field.if_absent}."
    if not likely:
        # Names change no plan, so their absence is worth a warning only where the planner can mend it.
        return [warning] if field.words else []
    offers = "; ".join(f"{header!r:.40}, with {tally(table.column(header)):.90}" for header in likely)
    return [f"{warning} You can name the {name} column yourself. Likely ones: {offers}."]
