"""Districts from any layer of polygons, with their names and the groups of people that it counts."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from engine import limits
from engine.arrays import Floats
from engine.errors import InputError
from engine.geo.areas import Area
from engine.geo.districts import LONGEST_NAME, MAX_DISTRICTS, MAX_GROUPS, District, Districts
from engine.geo.population import shares_in_town, surroundings
from engine.geo.streets import Streets, component_labels
from engine.readers.context import ReadContext, reading
from engine.readers.features import read_polygons
from engine.readers.population import population_columns, read_counts
from engine.readers.tables.headers import Vocabulary, is_identifier, is_share, key, names_an_age, words
from engine.readers.tables.table import LAYER, BadRows, Table, header_named, layer_choice, listed

# In place of a column's name: the districts are numbered.
NUMBERED = ""
# The share of the rows that must differ for a column to name them. A district may come in a few pieces, and a column
# that is headed as a name is believed with more of them.
_DISTINCT, _DISTINCT_IF_HEADED = 0.7, 0.2
# Numbers that all have the same number of digits, and at least this many, are codes such as a census gives.
_MIN_CODE_DIGITS = 6
# Districts that overlap by more than this share of their area are worth a note.
_NOTABLE_OVERLAP = 0.02
# And so is one with a smaller share of its people in the town than this.
_MOSTLY_IN_TOWN = 0.8
_NAME_WORDS = "name nom nombre nome naam navn namn nimi nazwa название 名称 label"
_KIND_WORDS = (
    "district neighbourhood neighborhood ward borough barrio bairro quartier stadtteil bezirk wijk buurt distrito "
    "comuna zone zona sector tract block precinct village"
)
_NAMES = Vocabulary(f"{_NAME_WORDS} {_KIND_WORDS}", loose=_NAME_WORDS)
_ABOUT_A_KIND = Vocabulary("", loose=f"{_NAME_WORDS} {_KIND_WORDS}")
_KINDS, _CALLED = "|".join(_KIND_WORDS.split()), "|".join(map(key, _NAME_WORDS.split()))
# The `key` of a header such as "wardname", and of one such as "Ward No.".
_NAME_OF_KIND = re.compile(f"({_KINDS})({_CALLED})")
_NUMBER_OF_KIND = re.compile(f"({_KINDS})(no|nr|num|number|id|code|cd)?")
# Words for those who run a district, and for how to reach them.
_OFFICERS = re.compile(
    r"officer|official|council+or|council(wo)?man|member|alder|represent|\brep\b|incumbent|mayor|chair|leader|chief|"
    r"\bhead|manager|supervisor|commissioner|corporator|warden|captain|coordinator|director|contact|person|owner|"
    r"editor|creator|user|surname|(first|last|full) ?name|party|mail|phone|address|website|\burl\b|concejal|alcalde|"
    r"responsab|vereador|conseill|maire|burgermeister|ansprechpartner|担当|氏名"
)
# These differ from row to row of a single district.
_ROW_IDS = re.compile(r"(object|global|ogcf|cartodb|uu|gu|[fgo])?id\d*")
# Polygons of one name with a gap under this, about 30 m, touch.
_GAP_DEGREES = 3e-4
_NOT_COUNTS = (
    "density dens densité densidad dichte per share rate ratio index score rank percentile damage loss value cost risk "
    "change growth median med mean average avg km sq area income households dwellings buildings housing 密度 率"
)
_PEOPLE_WORDS = (
    "population pop people residents inhabitants persons habitants habitantes población personas população einwohner "
    "inwoners 人口 인구"
)
_AGE_WORDS = "age aged ages years yrs edad edades años ans anos alter jahre 歳"
_GROUP_WORDS = (
    "elderly seniors senioren older retired children kids infants youth minors disabled disability poverty women men "
    "female male females males mayores niños mujeres hombres femmes hommes enfants frauen männer kinder 高齢者"
)
_GROUPS = Vocabulary("", loose=_GROUP_WORDS, never=_NOT_COUNTS)
_AGES = Vocabulary("", loose=_AGE_WORDS, never=_NOT_COUNTS)
_PEOPLE = Vocabulary("", loose=f"{_PEOPLE_WORDS} {_AGE_WORDS} {_GROUP_WORDS}", never=_NOT_COUNTS)
# All that may stand beside the numbers in a header that is an age band and nothing else, such as "65 and over".
_BAND_WORDS = frozenset(("over", "under", "plus", "up", "to", "and", "or", "more", "mas", "y", "a", "bis"))


def district_features(name: str, data: bytes, streets: Streets, **options: Any) -> Table:
    """A file's polygons that lie on the streets' part of the map. `options` are those of `ReadContext`."""
    if not len(table := read_polygons(name, data, streets, streets.hull, **options)):
        raise InputError(f"{name}: none of its polygons lies on these streets.")
    return table


def name_column(table: Table) -> str:
    """The column that best names the rows: names before codes, and codes before serial numbers. Or `NUMBERED`.

    It is never one about the people who run a district.
    """
    rows, headers = len(table), _about_the_place(table)
    distinct = {header: len(set(table.column(header)) - {""}) for header in headers}
    varied = [header for header, count in distinct.items() if count >= max(min(2, rows), _DISTINCT_IF_HEADED * rows)]
    worded = [header for header in varied if not table.holds_counts(header) and not is_identifier(header)]
    identifying = [header for header in varied if distinct[header] >= _DISTINCT * rows and not _PEOPLE.rank(header)]
    headed = [*_NAMES.matches(worded), *(header for header in worded if _NAME_OF_KIND.fullmatch(key(header)))]
    choices = [
        # Of several levels, such as ADM2_NAME and ADM4_NAME, the finest.
        *sorted(headed, key=lambda header: 0 if header in identifying else rows - distinct[header]),
        *(header for header in identifying if _NUMBER_OF_KIND.fullmatch(key(header))),
        # "WardEngineer" says something about a ward and is not its name, so "WardNo" is a safer choice.
        *_ABOUT_A_KIND.matches(worded),
        *(header for header in identifying if header in worded),
        *_ABOUT_A_KIND.matches(identifying),
        *(header for header in identifying if _holds_codes(table, header)),
        *filter(is_identifier, identifying),
    ]
    return next(iter(choices), NUMBERED)


def _about_the_place(table: Table) -> list[str]:
    return [header for header in table.headers if header != LAYER and not _OFFICERS.search(" ".join(words(header)))]


def group_columns(table: Table) -> tuple[list[str], list[str]]:
    """The columns of numbers, and those whose headers clearly name a group of people: all of them, or none."""
    offered = [header for header in table.headers if not is_identifier(header) and table.holds_counts(header)]
    named = list(filter(names_a_group, offered))
    return offered, named if len(named) <= MAX_GROUPS else []


def names_a_group(header: str) -> bool:
    """A word for a group, or an age band. The whole population is no group, whatever its year."""
    if _GROUPS.rank(header):
        return True
    if _AGES.rank(header):
        return any(word.isdecimal() for word in words(header))
    only_a_band = all(word.isdecimal() or word in _BAND_WORDS for word in words(header)) and not is_share(header)
    under = bool(re.search(r"(under|over)[ _]?\d", header, re.IGNORECASE))
    return (names_an_age(header) or under) and (only_a_band or bool(_PEOPLE.rank(header)))


def read_districts(
    name: str,
    data: bytes,
    streets: Streets,
    *,
    column: str | None = None,
    groups: Sequence[str] | None = None,
    notes: list[str] | None = None,
    tell: Callable[[str], None] = lambda _: None,
    **options: Any,
) -> Districts:
    """Rows with the same name in `column` make one district, unless they are different places of one name.

    `groups` are the columns that count people. `tell` gets a summary. `options` are those of `ReadContext`.
    """
    table = district_features(name, data, streets, **options)
    with reading(name, streets, notes, **options) as context:
        table = table.select(context.where)
        context.warn(*table.notes)
        if len(table.layers) > 1 and not layer_choice(context.where):
            raise InputError(f"the layers {listed(table.layers)} all hold polygons. Choose rows by {LAYER!r}.")
        table = replace(table, shapes=shapely.make_valid(table.shapes, method="structure", keep_collapsed=False))
        column = _chosen_names(table, column, context.notes)
        headers = _chosen_groups(table, column, groups, context.notes)
        counts = np.reshape([_counts(table, header, context) for header in headers], (-1, len(table))).T
        names = _names(table, column)
        if column == name_column(table):  # Any other column was chosen in order to gather rows.
            names = _disambiguated(table, column, names, context.notes)
        members = _members(table, names, counts, _residents(table, context), streets, context.notes)
        districts = Districts(source=name, members=members, groups=[header[:LONGEST_NAME] for header in headers])
    source = f", named from the column {column!r:.60}" if column else ""
    count = f"{len(members):,} {'district' if len(members) == 1 else 'districts'}"
    tell(f"{name}: {count}{source}; groups: {', '.join(districts.groups) or 'none'}.")
    return districts


def _holds_codes(table: Table, header: str) -> bool:
    cells = table.filled(header, 200)
    lengths = set(map(len, cells))
    return all(cell.isdecimal() for cell in cells) and len(lengths) == 1 and min(lengths) >= _MIN_CODE_DIGITS


def _chosen_names(table: Table, asked: str | None, notes: list[str]) -> str:
    if asked is not None:
        return asked and header_named(asked, table.headers)
    column = name_column(table)
    if not column:
        notes.append("no column of names was found, so the districts are numbered by row. You can name the column.")
    elif table.holds_counts(column):
        notes.append(f"no column of names was found, so the districts go by {column!r:.60}. You can name another.")
    return column


def _chosen_groups(table: Table, column: str, asked: Sequence[str] | None, notes: list[str]) -> list[str]:
    offered, usual = group_columns(table)
    if asked is None:
        if others := [header for header in offered if header not in (*usual, column)]:
            notes.append(f"these columns of numbers are not taken as groups of people: {listed(others)}.")
        return [header for header in usual if header != column]
    headers = list(dict.fromkeys(header_named(header, table.headers) for header in asked))
    limits.check("The number of groups", len(headers), MAX_GROUPS)
    if worded := [header for header in headers if not table.holds_counts(header)]:
        raise InputError(f"no counts of people are in {listed(worded)}. The columns of numbers are {listed(offered)}.")
    return headers


def _counts(table: Table, header: str, context: ReadContext) -> Floats:
    return read_counts(BadRows(table), header, table.number_readers([header], context.decimal)[header], context.notes)


def _residents(table: Table, context: ReadContext) -> Floats | None:
    """Each row's whole population, if a column is headed as that and not as an age group's."""
    _, header = population_columns(table)
    # It only refines how border streets are shared, so it is worth neither a warning nor a question.
    with suppress(InputError):
        return _counts(table, header, replace(context, notes=[])) if header and not names_an_age(header) else None
    return None


def _names(table: Table, column: str) -> list[str]:
    """A bare number says little in a sentence, so it gets a noun."""
    cells = table.column(column) if column else map(str, table.row_numbers)
    names = [
        f"District {cell}" if cell.isdecimal() else cell or f"Unnamed ({table.noun} {number})"
        for cell, number in zip(cells, table.row_numbers, strict=True)
    ]
    return [name[:LONGEST_NAME] for name in names]


def _disambiguated(table: Table, column: str, names: list[str], notes: list[str]) -> list[str]:
    """The names, with a parish or a code added where different places share one.

    Polygons of one name are different places if they lie apart and a label differs, such as the parish. Where most
    names are used once, so are those that touch and differ in two labels. A district's islands differ in none.
    """
    if len(set(names)) == len(names):
        return names
    labels = {header: np.array(table.column(header)) for header in _label_columns(table) if header != column}
    first, second = shapely.STRtree(table.shapes).query(table.shapes, predicate="dwithin", distance=_GAP_DEGREES)
    joined = np.array(names)[first] == np.array(names)[second]
    if len(set(names)) >= _DISTINCT * len(names):
        joined &= sum(cells[first] != cells[second] for cells in labels.values()) < 2
    patch = component_labels(first[joined], second[joined], len(names))
    count = len(np.unique(patch))
    # A label that varies within a patch, such as the code of a block, is no label of the district's.
    whole = [cells.tolist() for cells in labels.values() if len(set(zip(patch, cells, strict=True))) == count]
    places = set(zip(names, *whole, strict=True))
    shared = [name for name, times in Counter(place[0] for place in places).items() if times > 1]
    if not shared:
        return names
    notes.append(f"different places have the same name, and are kept apart: {listed(sorted(shared))}.")
    enough = (cells for cells in whole if len(set(zip(names, cells, strict=True))) == len(places))
    added = next(enough, None) or [", ".join(cells) for cells in zip(*whole, strict=True)]
    return [
        f"{name[: LONGEST_NAME // 2]} ({label[: LONGEST_NAME // 3]})" if name in shared and label else name
        for name, label in zip(names, added, strict=True)
    ]


def _label_columns(table: Table) -> list[str]:
    """Those of words, and then those of codes. Measures and counts are neither."""
    headers = [header for header in _about_the_place(table) if not _ROW_IDS.fullmatch(key(header))]
    worded = [header for header in headers if not table.holds_counts(header)]
    codes = [each for each in headers if each not in worded and (is_identifier(each) or _holds_codes(table, each))]
    return worded + codes


def _members(
    table: Table, names: list[str], counts: Floats, residents: Floats | None, streets: Streets, notes: list[str]
) -> list[District]:
    shapes = shapely.intersection(table.shapes, shapely.box(*surroundings(streets)))
    rows_of: dict[str, list[int]] = {}
    for row in np.flatnonzero(shapely.area(shapes) > 0).tolist():
        rows_of.setdefault(names[row], []).append(row)
    limits.check("The number of districts", len(rows_of), MAX_DISTRICTS)
    members, slivers = [], np.flatnonzero(shapely.area(table.shapes) == 0).tolist()
    people = counts.sum(axis=1) if residents is None else residents
    in_town = shares_in_town(streets, table.shapes, people) if people.any() else np.ones(len(people))
    for name, rows in rows_of.items():
        try:
            area = Area.of(shapely.union_all(shapes[rows]))
        except InputError:
            slivers += rows
        else:
            everyone = None if residents is None else float(residents[rows].sum())
            share = min(1.0, np.average(in_town[rows], weights=people[rows])) if people[rows].any() else 1.0
            groups = counts[rows].sum(axis=0).tolist()
            members.append(District(name=name, area=area, counts=groups, residents=everyone, in_town=float(share)))
    if not members:
        raise InputError("none of its polygons encloses an area on these streets.")
    if beyond := [member.name for member in members if any(member.counts) and member.in_town < _MOSTLY_IN_TOWN]:
        notes.append(f"these reach beyond the streets, so only part of their groups counts: {listed(beyond)}.")
    if slivers:
        notes.append(f"skipped for want of an area: {table.describe_rows(slivers)}.")
    if joined := [name for name, rows in rows_of.items() if len(rows) > 1]:
        notes.append(f"polygons with the same name make one district, and their counts are added: {listed(joined)}.")
    areas = [district.area.shape for district in members]
    if shapely.union_all(areas).area < (1 - _NOTABLE_OVERLAP) * shapely.area(areas).sum():
        notes.append("some districts overlap. The people there are shared between them.")
    return members
