"""The lines of a layer that are no streets: ferries, railways, and ways that are closed, gone or not yet built."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

from engine.geo.streets import MODE_PHRASE, Mode
from engine.readers.streets import street_tags
from engine.readers.tables.headers import composed_of, key, words
from engine.readers.tables.table import MAX_VALUES_LISTED, Table, folded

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
_SHAPEFILE_NAME_LENGTH = 10
# Columns that show a line to be some other feature of OpenStreetMap's, and not a street that a planner has drawn in.
_OTHER_FEATURE = re.compile(
    r"osm_?(way_)?id|other_tags|.+[:_]highway|route|ferry|waterway|railway|aerialway|aeroway|barrier|man_?made|power"
    r"|boundary|natural|building|landuse|leisure",
    re.IGNORECASE,
)

# The highway tag that stands for each meaning of a road class.
_HIGHWAYS = {"street": "road", "path": "path", "motorway": "motorway", "ignore": "no"}
# These tags mean the same in any layer. Elsewhere a column such as "ACCESS" does not mean what it does on a way.
_PLAIN_KEYS = ("route", "railway", *street_tags.OUT_OF_USE)

# The header and the value that rule a line out.
Cause = tuple[str, str]


def with_other_tags(table: Table) -> Table:
    """The table with a column for each tag in "other_tags" that bears on streets."""
    tags = [dict(_TAG.findall(cell)) for cell in table.columns.get(_OTHER_TAGS, ())]
    names = [name for name in street_tags.WAY_KEYS if name not in table.columns and any(name in row for row in tags)]
    return replace(table, columns={**table.columns, **{name: [row.get(name, "") for row in tags] for name in names}})


class LineFilter:
    """Which lines are public streets. `header` is the road class's. In a layer `from_osm` only a highway is a street.

    `tags` has each row's OpenStreetMap tags, from the columns that are named as their keys.
    """

    def __init__(self, table: Table, header: str | None, *, from_osm: bool) -> None:
        self._header, self._from_osm = header or "", from_osm
        self._stated = table.columns[header] if header else [""] * len(table)
        names = street_tags.WAY_KEYS if from_osm else _PLAIN_KEYS
        keys = {name[:length]: name for name in names for length in (None, _SHAPEFILE_NAME_LENGTH)}
        tagged = {keys[name.lower()]: cells for name, cells in table.columns.items() if name.lower() in keys}
        if from_osm:
            tagged["highway"] = self._stated
        ways = ({name: cells[row] for name, cells in tagged.items() if cells[row]} for row in range(len(table)))
        self.tags = list(map(street_tags.as_way, ways))
        self._other_features = [cells for name, cells in table.columns.items() if _OTHER_FEATURE.fullmatch(name)]
        classifying = [name for name in table.headers_except([header]) if _CLASSIFYING.fullmatch(key(name))]
        self._statuses = {name: table.columns[name] for name in classifying}
        self._excluded = set(filter(marks_non_street, set().union(*self._statuses.values())))

    def exclusions(self, mode: Mode, classes: list[str], explained: Mapping[str, str]) -> list[Cause | None]:
        """What rules each line out in this mode. `classes` are the meanings of its road class.

        A value that the planner has `explained` rules a line out only if its meaning does.
        """
        meanings = {folded(cell): _HIGHWAYS[meaning] for cell, meaning in explained.items()}
        return [self._cause(row, mode, kind, meanings) for row, kind in enumerate(classes)]

    def _cause(self, row: int, mode: Mode, kind: str, meanings: Mapping[str, str]) -> Cause | None:
        cell, tags = self._stated[row], dict(self.tags[row])
        causes = [(name, cells[row]) for name, cells in self._statuses.items() if cells[row] in self._excluded]
        if kind != "street" or not self._from_osm or folded(cell) in meanings:
            tags["highway"] = _HIGHWAYS[kind]
        while (name := street_tags.barred_by(mode, tags)) and name != "highway":
            causes.insert(0, (name, tags.pop(name)))
        if name:
            return self._header, cell
        if self._from_osm and not (cell or causes) and any(cells[row] for cells in self._other_features):
            causes.append((self._header, ""))
        for header, value in causes:
            if street_tags.barred_by(mode, {"highway": meanings.get(folded(value), "no")}):
                return header, value
        return None


def left_out(causes: list[Cause | None], mode: Mode) -> list[str]:
    """The warning about the lines that are ruled out."""
    if not (counts := Counter(filter(None, causes))):
        return []
    parts = [
        f"{column!r:.40} is {f'{cell!r:.40}' if cell else 'blank'} ({count:,})"
        for (column, cell), count in counts.most_common(MAX_VALUES_LISTED)
    ]
    return [
        f"Left out as not public streets {MODE_PHRASE[mode]} ({counts.total():,}): {', '.join(parts)}. "
        "To keep them, say that this road class means street."
    ]


def terms(value: str) -> set[str]:
    """The words of a class or status, with their singulars. One that is negated, as in "not abandoned", has none."""
    found = {*words(value), *(word.removesuffix("s") for word in words(value))}
    return set() if found & {"no", "non", "not"} else found


def marks_non_street(value: str) -> bool:
    """Whether a class or status rules a line out."""
    found = terms(value)
    return key(value) == "underconstruction" or bool(found & set(NON_STREET_WORDS) and not found & _STILL_STREETS)
