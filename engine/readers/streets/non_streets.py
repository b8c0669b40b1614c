"""The lines of a layer that are no streets: ferries, railways, and ways that are closed, gone or not yet built."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cache

from engine.geo.streets import Mode
from engine.readers.choices import MAX_VALUES_LISTED, translated
from engine.readers.streets import street_tags
from engine.readers.tables.cells import Table
from engine.readers.tables.headers import composed_of, key, words

# Words that mark a line as no street even as part of a longer value, such as "212-Railways" or "Proposed road".
NON_STREET_WORDS = (
    *street_tags.OUT_OF_USE,
    *("planned", "proposed", "unbuilt", "vacated", "ferry", "ferries", "railway", "railroad", "rail", "tram"),
    *("tramway", "subway", "waterway", "river", "stream", "canal"),
)
# As in "Rail trail", "Railroad crossing" and "Ferry access road".
_STILL_STREETS = {"trail", "path", "crossing", "access"}
_ABOUT_THE_LINE = "road rd street st segment link line way feature object osm sub construction build description code"
_CLASSIFYING = composed_of("type class category kind status state lifecycle", _ABOUT_THE_LINE)
# GDAL's OpenStreetMap driver gives most tags in one column, as "key"=>"value" pairs.
_OTHER_TAGS = "other_tags"
_TAG = re.compile(r'"([\w:]+)"=>"((?:[^"\\]|\\.)*)"')
_WAY_KEYS = (*street_tags.USAGE_KEYS, "oneway", "junction", "tunnel", "bridge", "layer")
_SHAPEFILE_NAME_LENGTH = 10
# Columns that show a line to be some other feature of OpenStreetMap's, and not a street that a planner has drawn in.
_OTHER_FEATURE = re.compile(
    r"osm_?(way_)?id|other_tags|.+[:_]highway|route|ferry|waterway|railway|aerialway|aeroway|barrier|man_?made|power"
    r"|boundary|natural|building|landuse|leisure",
    re.IGNORECASE,
)

# The header and the value that rule a line out.
Cause = tuple[str, str]


def with_other_tags(table: Table) -> Table:
    """The table with a column for each tag in "other_tags" that bears on streets."""
    if _OTHER_TAGS not in table.headers:
        return table
    tags = [dict(_TAG.findall(cell)) for cell in table.column(_OTHER_TAGS)]
    added = [name for name in _WAY_KEYS if name not in table.headers and any(name in row for row in tags)]
    rows = tuple((*row, *(own.get(name, "") for name in added)) for row, own in zip(table.rows, tags, strict=True))
    return replace(table, headers=(*table.headers, *added), rows=rows)


def way_tags(table: Table, class_header: str | None) -> Iterator[dict[str, str]]:
    """Each row's OpenStreetMap tags, from the columns that are named as their keys."""
    keys = {name[:length]: name for name in _WAY_KEYS for length in (None, _SHAPEFILE_NAME_LENGTH)}
    columns = {keys[header.lower()]: at for at, header in enumerate(table.headers) if header.lower() in keys}
    if class_header:
        columns["highway"] = table.headers.index(class_header)
    for row in table.rows:
        yield {name: ";".join(street_tags.values(row[at])).lower() for name, at in columns.items() if row[at]}


def exclusions(table: Table, mode: Mode, class_header: str | None, *, from_osm: bool) -> list[list[Cause]]:
    """What rules each line out, apart from a stated road class.

    In a layer `from_osm` the rules for ways apply: access tags count, and only a highway is a street.
    """
    causes: list[list[Cause]] = [[] for _ in table.rows]
    others = [at for at, header in enumerate(table.headers) if _OTHER_FEATURE.fullmatch(header)]
    for row, cells, tags in zip(causes, table.rows, way_tags(table, class_header), strict=True):
        if name := street_tags.out_of_use_by(tags) or (from_osm and street_tags.closed_by(mode, tags)):
            row.append((name, tags[name]))
        elif from_osm and class_header and "highway" not in tags and any(cells[at] for at in others):
            row.append((class_header, ""))
    is_excluded = cache(marks_non_street)
    for header in table.headers:
        if header != class_header and _CLASSIFYING.fullmatch(key(header)):
            for row, cell in zip(causes, table.column(header), strict=True):
                if is_excluded(cell):
                    row.append((header, cell))
    return causes


def exclude(
    table: Table,
    header: str | None,
    classes: list[str],
    causes: list[list[Cause]],
    explained: Mapping[str, str],
    notes: list[str],
) -> None:
    """Set the class of each line that is ruled out to "ignore", unless the planner has explained the cause."""
    counts: Counter[Cause] = Counter()
    stated = table.column(header) if header else []
    for row, others in enumerate(causes):
        for cause in [(header, stated[row])] if header and classes[row] == "ignore" else others:
            (meaning,) = translated([cause[1]], explained)
            if meaning in (cause[1], "ignore"):
                classes[row] = "ignore"
                counts[cause] += 1
                break
            if classes[row] == "street":
                classes[row] = meaning
    if counts:
        parts = [
            f"{column!r:.40} is {f'{cell!r:.40}' if cell else 'blank'} ({count:,})"
            for (column, cell), count in counts.most_common(MAX_VALUES_LISTED)
        ]
        notes.append(
            f"Left out as not public streets ({counts.total():,}): {', '.join(parts)}. "
            "You can keep them by saying that the value means street, under road_class."
        )


def terms(value: str) -> set[str]:
    """The words of a class or status, with their singulars. One that is negated, as in "not abandoned", has none."""
    found = {*words(value), *(word.removesuffix("s") for word in words(value))}
    return set() if found & {"no", "non", "not"} else found


def marks_non_street(value: str) -> bool:
    """Whether a class or status rules a line out."""
    found = terms(value)
    return key(value) == "underconstruction" or bool(found & set(NON_STREET_WORDS) and not found & _STILL_STREETS)
