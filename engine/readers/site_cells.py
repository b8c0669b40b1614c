"""Parsing the cells of a site list: names, costs, places and the other fields."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, get_args

from engine import limits
from engine.errors import InputError
from engine.geo.sites import DEFAULT_COST, DEFAULT_MAX_SERVERS, cautious_cost, cautious_places
from engine.readers import floor_area
from engine.readers.context import AmbiguityError, Meanings
from engine.readers.site_columns import (
    NO_LIMIT,
    REFUGE_WORDS,
    STATUSES,
    Columns,
    choose_columns,
    corrected,
    number_columns,
)
from engine.readers.tables.headers import key
from engine.readers.tables.numbers import NumberReader, Several, has_digits, header_unit, is_blank, is_count, plain
from engine.readers.tables.table import BadRows, Table, listed, tally, translated

MEANINGS = {"status": ("candidate", "required", "excluded"), "refuge": ("yes", "no")}
_AMOUNTS = {"cost": "cost", "max_servers": "max_servers", "places": "places", "floor_area": "places"}
_DEFAULT_SIZE = f"holds {DEFAULT_MAX_SERVERS} servers, or enough to fill its places"
_MAX_NAME_LENGTH = 1000
_ALL_NINES = re.compile(r"9{4,}")
# For each row that is kept, the fields of its site.
Fields = dict[int, dict[str, Any]]


@dataclass(frozen=True)
class SiteOptions:
    """What the planner has said about a site list. Most of these answer an AmbiguityError.

    `columns` overrides the header chosen for a field, and None leaves the field out. `places` and `refuges` hold for
    every site.
    """

    columns: Mapping[str, str | None] | None = None
    values: Meanings | None = None
    several: Several | None = None
    places: float | None = None
    area_per_person: str | None = None
    refuges: bool = False

    def __post_init__(self) -> None:
        if self.several not in (None, *get_args(Several)):
            raise InputError(f"several: must be first, last or sum, not {self.several!r:.40}.")
        if self.places is not None and self.area_per_person:
            raise InputError("give either the places of every site or an area a person; not both.")
        for field, meanings in (self.values or {}).items():
            if field not in (*MEANINGS, *_AMOUNTS):
                raise InputError(f"{field!r:.40} has no values to explain; these do: {listed([*MEANINGS, *_AMOUNTS])}.")
            for meaning in meanings.values():
                if field in MEANINGS and meaning.casefold() not in MEANINGS[field]:
                    raise InputError(f"{field}: {meaning!r:.40} is not one of {listed(MEANINGS[field])}.")

    @property
    def fields_given(self) -> list[str]:
        return [*(self.columns or ()), *(["places"] if self.places is not None or self.area_per_person else [])]

    def columns_in(self, table: Table) -> Columns:
        """The reader's choice, with the planner's corrections, and without the columns that these options replace."""
        columns = corrected(choose_columns(table, self.values), self.columns or {}, table)
        if self.area_per_person and not columns.floor_area:
            offered = listed(number_columns(table, columns)) or "none"
            raise AmbiguityError(f"no column gives the floor_area. The columns of numbers are {offered}.", "column")
        columns = columns.replace(places=None) if self.area_per_person else columns.replace(floor_area=None)
        for field in self.values or ():
            if not getattr(columns, field):
                raise AmbiguityError(f"values are explained for {field}, but no column gives it.", "column")
        return columns if self.places is None else columns.replace(places=None)


def read_fields(
    table: Table, columns: Columns, readers: Mapping[str, NumberReader], options: SiteOptions, notes: list[str]
) -> Fields:
    """Rows with a cell that cannot be read are left out, and so is a column that holds something else altogether."""
    bad, values = BadRows(table, columns.name), options.values or {}
    for_all: dict[str, Any] = {"refuge": options.refuges} | (
        {} if options.places is None else {"places": options.places}
    )
    fields: Fields = {row: {"columns": [], **for_all} for row in range(len(table))}
    if columns.name:
        for row, cell in enumerate(table.column(columns.name)):
            with bad.skipping(row, columns.name):
                fields[row] |= {"name": _name(table, cell)} if cell else {}
    for field, words in (("status", STATUSES), ("refuge", REFUGE_WORDS)):
        if (header := getattr(columns, field)) and not (field == "refuge" and options.refuges):
            cells = translated(table.column(header), values.get(field))
            for row, cell in enumerate(cells):
                fields[row] |= {field: words[key(cell)]} if key(cell) in words else {}
            unknown = [cell for cell in cells if key(cell) not in words and not is_blank(cell)]
            if unknown and field not in values:
                taken = "candidates" if field == "status" else "no refuges"
                notes.append(f"column {header!r:.60}: not understood, and so taken as {taken}: {tally(unknown)}.")
    for field, target in _AMOUNTS.items():
        if header := getattr(columns, field):
            cells = translated(table.column(header), values.get(field))
            read = _cell_reader(field, header, cells, readers[header], options, notes)
            amounts = _amounts(bad, target, header, cells, read, notes)
            for row, site in fields.items() if amounts else ():
                site["columns"].append((target, header))
                site |= {target: amounts[row]} if row in amounts else {}
    bad.refuse_if_none_left()
    notes += bad.notes()
    return {row: site for row, site in fields.items() if row not in bad.causes}


def _name(table: Table, cell: str) -> str:
    if len(cell) > _MAX_NAME_LENGTH:
        raise InputError(f"is longer than the limit of {_MAX_NAME_LENGTH:,} characters.")
    return unescape_formula(table, cell).replace("\N{NO-BREAK SPACE}", " ")


def unescape_formula(table: Table, cell: str) -> str:
    """Remove the apostrophe that an exported table puts before text that a spreadsheet would run as a formula."""
    return str(cell[1:] if not table.file_layers and cell.startswith(("'=", "'+", "'-", "'@")) else cell)


def _cell_reader(
    field: str, header: str, cells: list[str], reader: NumberReader, options: SiteOptions, notes: list[str]
) -> Callable[[str], float]:
    if field == "floor_area":
        return floor_area.places_reader(header, cells, reader, options.area_per_person or "", notes)
    unit = header_unit(header, notes)
    if field == "cost":
        return lambda cell: reader.money(cell) * unit
    if worded := [cell for cell in cells if has_digits(cell) and not is_count(cell)]:
        notes.append(f"column {header!r:.60}: check the numbers that stand among words, as in {worded[0]!r:.60}.")
    return lambda cell: reader.count(cell, options.several) * unit


def _amounts(
    bad: BadRows, field: str, header: str, cells: list[str], read: Callable[[str], float], notes: list[str]
) -> dict[int, float | None]:
    """The value of each row that states one. There are none if the column holds something else."""
    table, trial = bad.table, BadRows(bad.table)
    amounts: dict[int, float | None] = {}
    for row, cell in enumerate(cells):
        if field == "places" and plain(cell).casefold() in (NO_LIMIT, "unlimited"):
            amounts[row] = None
        elif not (is_blank(cell) or (field == "places" and _is_placeholder(cell))):
            with trial.skipping(row, header):
                # Negative numbers are codes for no data.
                if (amount := read(cell)) >= 0:
                    amounts[row] = _checked(field, amount)
    if not amounts:
        cause = trial.first_complaint() if trial.causes else "it gives no number."
        instead = {"cost": f"costs {DEFAULT_COST:,.0f}", "max_servers": _DEFAULT_SIZE}
        notes.append(f"column {header!r:.60} is left out, so every site {instead.get(field, 'has no limit')}: {cause}")
        return {}
    bad.causes.update(trial.causes | bad.causes)
    blank = {
        row: (header, "gives no number,") for row in range(len(cells)) if not (row in amounts or row in bad.causes)
    }
    if blank:
        notes += BadRows(table, bad.label, blank).notes(f"so {_instead_of_blank(field, amounts.values())}.")
    return amounts


def _is_placeholder(cell: str) -> bool:
    """Whether a cell is a placeholder for an unknown number: words with no figure, or a row of nines."""
    return bool(_ALL_NINES.fullmatch(cell)) or not (has_digits(cell) or cell[0] in "=#")


def _checked(field: str, amount: float) -> float:
    if field == "max_servers" and not (1 <= amount <= limits.SERVERS_PER_SITE and float(amount).is_integer()):
        raise InputError(f"is not a whole number from 1 to {limits.SERVERS_PER_SITE:,}.")
    if amount > limits.LARGEST_NUMBER:
        raise InputError(f"is over the limit of {limits.LARGEST_NUMBER:,.0f}.")
    return float(amount)


def _instead_of_blank(field: str, amounts: Iterable[float | None]) -> str:
    """A blank stays unstated. This says what the scenario will derive for it."""
    stated = [amount for amount in amounts if amount]
    if field == "cost":
        return f"the site costs {cautious_cost(stated):,.0f}"
    if field == "max_servers":
        return f"the site {_DEFAULT_SIZE}"
    if (places := cautious_places(stated)) is None:
        return "the site's capacity has no limit"
    return f"the site is given the least capacity of the others, {places:,.0f} places"
