"""Candidate sites from a planner's table or GIS file."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import takewhile
from typing import Any, get_args

import numpy as np
import shapely

from engine import limits
from engine.arrays import Floats
from engine.errors import InputError
from engine.files import naming
from engine.geo.site_access import grounds_of, in_area
from engine.geo.sites import (
    DEFAULT_COST,
    DEFAULT_MAX_SERVERS,
    Site,
    SiteValues,
    cautious_cost,
    cautious_places,
    for_blanks,
)
from engine.geo.streets import Streets
from engine.readers import floor_area
from engine.readers.context import AmbiguityError, DecimalMark, Meanings, ReadContext, Where, reading
from engine.readers.features import read_features
from engine.readers.site_columns import (
    NO_LIMIT,
    REFUGE_WORDS,
    STATUSES,
    Columns,
    choose_columns,
    column_notes,
    corrected,
    known_headers,
    number_columns,
)
from engine.readers.tables.headers import key
from engine.readers.tables.numbers import (
    NumberReader,
    Several,
    has_digits,
    header_unit,
    is_blank,
    is_count,
    marks_in,
    plain,
)
from engine.readers.tables.positions import read_positions
from engine.readers.tables.table import LAYER, BadRows, Table, layer_choice, listed, tally, translated

MEANINGS = {"status": ("candidate", "required", "existing", "excluded"), "refuge": ("yes", "no")}
_AMOUNTS = {"cost": "cost", "max_servers": "max_servers", "places": "places", "floor_area": "places"}
_DEFAULTS = {
    "cost": f"costs {DEFAULT_COST:,.0f}",
    "max_servers": f"holds {DEFAULT_MAX_SERVERS} servers, or enough to fill its places",
    "places": "has no limit",
}
_MAX_TEXT_LENGTH = 1000
_ALL_NINES = re.compile(r"9{4,}")
# An exported plan holds streets and catchments beside this layer.
_SITES_LAYER = "sites"
_EXPORTED = {"may_open", "generated"}
_ADDED_IN_GIS = ("lat", "lon", "site_index", "colour", LAYER)
_GENERATED = ("generated", "Made up")
site_features = partial(read_features, known=known_headers)


@dataclass(frozen=True)
class SiteList:
    """`summary` says which column gave what. `notes` are warnings."""

    sites: list[Site]
    summary: str
    notes: list[str]


@dataclass(frozen=True)
class SiteOptions:
    """What the planner has said about a site list. Most of these answer an AmbiguityError.

    `columns` overrides the header chosen for a field, and None leaves the field out. `places` and `refuges` hold for
    every site. With `set_places_aside`, the list's own places wait until the town's number for every site is withdrawn.
    """

    columns: Mapping[str, str | None] | None = None
    values: Meanings | None = None
    several: Several | None = None
    places: float | None = None
    set_places_aside: bool = False
    area_per_person: str | None = None
    refuges: bool = False

    def __post_init__(self) -> None:
        if self.several not in (None, *get_args(Several)):
            raise InputError(f"several: must be first, last or sum, not {self.several!r:.40}.")
        if self.places_given and self.area_per_person:
            raise InputError("give either the places of every site or an area a person; not both.")
        for field, meanings in (self.values or {}).items():
            if field not in (*MEANINGS, *_AMOUNTS):
                raise InputError(f"{field!r:.40} has no values to explain; these do: {listed([*MEANINGS, *_AMOUNTS])}.")
            for meaning in meanings.values():
                if field in MEANINGS and meaning.casefold() not in MEANINGS[field]:
                    raise InputError(f"{field}: {meaning!r:.40} is not one of {listed(MEANINGS[field])}.")

    @property
    def places_given(self) -> bool:
        return self.places is not None or self.set_places_aside

    @property
    def fields_given(self) -> list[str]:
        return [*(self.columns or ()), *(["places"] if self.places_given or self.area_per_person else [])]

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
        return columns.replace(places=None) if self.places_given else columns


def read_sites(
    name: str, data: bytes, *, where: Where | None = None, encoding: str | None = None, **options: Any
) -> SiteList:
    """A file's sites in one step. `options` are those of `sites_from`."""
    table = site_features(name, data, options.get("streets"), crs=options.get("crs"), encoding=encoding, where=where)
    return sites_from(name, chosen_rows(name, table, where), **options)


def chosen_rows(name: str, table: Table, where: Where | None) -> Table:
    """The rows that the planner chose, without other layers' columns or an exported plan's figures."""
    layered = table.file_layers and LAYER in table.columns
    if layered and set(table.headers) >= _EXPORTED and _SITES_LAYER in table.columns[LAYER] and not layer_choice(where):
        where = {**(where or {}), LAYER: [_SITES_LAYER]}
    with naming(name):
        chosen = _without_plan(table.select(where))
    return chosen.without_empty_columns() if layered else chosen


def _without_plan(table: Table) -> Table:
    """Drop the plan's columns from one of Edgesite's own exports. Any other table is unchanged."""
    headers = table.headers
    if {"Open", "May open", "Made up"} <= set(headers):
        return table.without(headers[headers.index("Open") : headers.index("May open") + 1])
    if not set(headers) >= _EXPORTED:
        return table
    if "places" in headers:
        # An export leaves the places blank where there is no limit. A row added since has no figures.
        cells = zip(table.columns["places"], table.columns["may_open"], strict=True)
        places = [NO_LIMIT if figure and not cell else cell for cell, figure in cells]
        table = replace(table, columns={**table.columns, "places": places})
    # The list goes on after the plan's figures, from `refuge`, unless the export is older than refuges.
    figures = takewhile(lambda header: header != "refuge", headers[headers.index("may_open") :])
    return table.without([*figures, *(_ADDED_IN_GIS if table.file_layers else ())])


def _generated_column(table: Table) -> str | None:
    """The yes-or-no column with which Edgesite's exports mark generated sites."""
    named = [header for header in _GENERATED if header in table.headers]
    return next((header for header in named if all(key(cell) in REFUGE_WORDS for cell in table.filled(header))), None)


def sites_from(
    name: str,
    table: Table,
    *,
    streets: Streets | None = None,
    crs: str | None = None,
    decimal: DecimalMark | None = None,
    **site_options: Any,
) -> SiteList:
    """One site for each usable row, under the `SiteOptions`. Rows outside the `streets` are set aside unread."""
    notes: list[str] = []
    with reading(name, streets, notes, crs=crs) as context:
        context.warn(*table.notes)
        options = SiteOptions(**site_options)
        columns = options.columns_in(table)
        readers = table.number_readers(columns.model_dump(exclude={"name", "status", "refuge"}).values(), decimal)
        if len(table.layers) > 1:
            context.warn(f"sites are taken from all these layers: {tally(table.columns[LAYER])}.")
        points = _positions(table, columns, readers, context)
        rows = _in_town(points, streets, context.notes)
        limits.check("The number of sites", len(rows), limits.CANDIDATES)
        table, points = table.take(rows), points[rows]
        context.warn(*column_notes(table, columns, said=options.fields_given))
        fields = _CellReader(table, BadRows(table, columns.name), options, readers, context.notes).sites(columns)
        if options.set_places_aside:
            _set_places_aside(fields, table, options, decimal, context.notes)
    if generated := _generated_column(table):
        for row, site in fields.items():
            site["generated"] = REFUGE_WORDS.get(key(table.columns[generated][row]), False)
    others = [header for header in columns.unused(table) if header != generated]
    kept = {_unescaped(table, header): _kept_cells(table, header) for header in others}
    sites = [
        Site(
            **{"name": f"Site {number}", "lon": points[row, 0], "lat": points[row, 1]} | site,
            attributes=tuple((header, cells[row]) for header, cells in kept.items() if cells[row]),
            grounds=None if table.shapes is None else grounds_of(table.shapes[row]),
            file=name,
        )
        for number, (row, site) in enumerate(fields.items(), 1)
    ]
    sources = [f"{field} from {header!r:.40}" for field, header in columns if header]
    summary = f"{name}: {', '.join(sources if any(columns.positions) else [*sources, 'positions from the shapes'])}."
    if others:
        summary += f" Not used: {listed(others)}."
    blanks = for_blanks(sites)
    return SiteList([site.assuming(**site.blanks_from(blanks)) for site in sites], summary, notes)


def _set_places_aside(
    sites: dict[int, dict[str, Any]], table: Table, options: SiteOptions, decimal: DecimalMark | None, notes: list[str]
) -> None:
    """Places that cannot be read refuse nothing and cost no row, since they are not in force."""
    with suppress(InputError):
        if not (header := replace(options, set_places_aside=False).columns_in(table).places):
            return
        cells = _CellReader(table, BadRows(table), options, table.number_readers([header], decimal), [])
        if own := cells.amounts("places", header):
            notes.append(f"the places in column {header!r:.60} are set aside while one number holds for every site.")
            for row, site in sites.items():
                site["columns"] = [*site["columns"], ("places", header)]
                site["set_aside"] = SiteValues(places=own[row]) if row in own else SiteValues()


def _kept_cells(table: Table, header: str) -> list[str]:
    """A column that is kept for export. Its numbers get decimal points, so that exports store them as numbers."""
    cells = [_unescaped(table, cell)[:_MAX_TEXT_LENGTH] for cell in table.column(header)]
    numeric = table.delimiter == ";" and all(re.fullmatch(r"-?\d+(,\d+)?", cell) or is_blank(cell) for cell in cells)
    if numeric and marks_in(cells) == {","}:
        return [cell.replace(",", ".") for cell in cells]
    return cells


def _positions(table: Table, columns: Columns, readers: Mapping[str, NumberReader], context: ReadContext) -> Floats:
    """A (longitude, latitude) for each row, or NaN for one that is skipped."""
    if table.shapes is None or any(columns.positions):
        bad = BadRows(table, columns.name)
        points = read_positions(bad, columns.positions, readers, context)
        context.warn(*bad.notes())
        return points
    points = np.full((len(table), 2), np.nan)
    inside, rows = shapely.get_coordinates(shapely.point_on_surface(table.shapes), return_index=True)
    points[rows] = inside
    if missing := np.flatnonzero(np.isnan(points[:, 0])).tolist():
        context.warn(f"skipped for want of a position: {table.describe_rows(missing)}.")
    if not len(rows):
        raise InputError(f"none of the chosen {table.noun}s has a position.")
    return points


def _in_town(points: Floats, streets: Streets | None, notes: list[str]) -> list[int]:
    """The rows near the streets. Swapped coordinates are kept, for the site check to flag."""
    placed = np.isfinite(points).all(axis=1)
    near = in_area(streets, points) | in_area(streets, points[:, ::-1]) if streets else placed
    if streets and not near.any():
        apart = np.linalg.norm(streets.to_metres(points[placed].clip((-180, -90), (180, 90))), axis=1).min()
        raise InputError(f"no site lies on these streets: the nearest is {apart / 1000:,.0f} km from their middle.")
    if aside := int((placed & ~near).sum()):
        notes.append(f"set aside as outside the town: {aside:,} of its {len(points):,} rows.")
    return np.flatnonzero(near).tolist()


@dataclass(frozen=True)
class _CellReader:
    """Reads a site list's columns, each as the values of the rows that state one. `bad` collects the rows to skip."""

    table: Table
    bad: BadRows
    options: SiteOptions
    numbers: Mapping[str, NumberReader]
    notes: list[str]

    def sites(self, columns: Columns) -> dict[int, dict[str, Any]]:
        """For each row that can be used, the fields of its site."""
        stated: dict[str, Mapping[int, Any]] = {}
        for_all: dict[str, Any] = {"refuge": self.options.refuges, "columns": []}
        if self.options.places is not None:
            for_all["places"] = self.options.places
        if columns.name:
            stated["name"] = self._names(columns.name)
        if columns.status:
            stated["status"] = self._words("status", columns.status, STATUSES, "candidates")
        if columns.refuge and not self.options.refuges:
            stated["refuge"] = self._words("refuge", columns.refuge, REFUGE_WORDS, "no refuges")
        for field, target in _AMOUNTS.items():
            if (header := getattr(columns, field)) and (amounts := self.amounts(field, header)):
                stated[target] = amounts
                for_all["columns"].append((target, header))
        self.bad.refuse_if_none_left()
        self.notes.extend(self.bad.notes())
        rows = (row for row in range(len(self.table)) if row not in self.bad.causes)
        return {row: for_all | {name: own[row] for name, own in stated.items() if row in own} for row in rows}

    def _cells(self, field: str, header: str) -> list[str]:
        return translated(self.table.columns[header], (self.options.values or {}).get(field))

    def _names(self, header: str) -> dict[int, str]:
        cells = {row: cell for row, cell in enumerate(self.table.columns[header]) if cell}
        for row in (row for row, cell in cells.items() if len(cell) > _MAX_TEXT_LENGTH):
            self.bad.add(row, header, f"is longer than the limit of {_MAX_TEXT_LENGTH:,} characters.")
        return {row: _unescaped(self.table, cell).replace("\N{NO-BREAK SPACE}", " ") for row, cell in cells.items()}

    def _words(self, field: str, header: str, words: Mapping[str, Any], default: str) -> dict[int, Any]:
        cells = self._cells(field, header)
        unknown = [cell for cell in cells if key(cell) not in words and not is_blank(cell)]
        if unknown and field not in (self.options.values or ()):
            self.notes.append(f"column {header!r:.60}: not understood, and so taken as {default}: {tally(unknown)}.")
        return {row: words[key(cell)] for row, cell in enumerate(cells) if key(cell) in words}

    def amounts(self, field: str, header: str) -> dict[int, float | None]:
        """There are none if the column holds something else altogether, and then it costs no row."""
        cells, target, unread = self._cells(field, header), _AMOUNTS[field], BadRows(self.table)
        parse, amounts = self._parser(field, header, cells), dict[int, float | None]()
        for row, cell in enumerate(cells):
            if target == "places" and plain(cell).casefold() in (NO_LIMIT, "unlimited"):
                amounts[row] = None
            elif not (is_blank(cell) or (target == "places" and _is_placeholder(cell))):
                with unread.skipping(row, header):
                    if (amount := parse(cell)) >= 0:  # Negative numbers are codes for no data.
                        amounts[row] = _checked(target, amount)
        if not amounts:
            cause = unread.first_complaint() if unread.causes else "it gives no number."
            self.notes.append(f"column {header!r:.60} is left out, so every site {_DEFAULTS[target]}: {cause}")
            return {}
        self.bad.causes.update(unread.causes | self.bad.causes)
        rows = set(range(len(cells))).difference(amounts, self.bad.causes)
        blank = dict.fromkeys(rows, (header, "gives no number,"))
        outcome = f"so {_instead_of_blank(target, [amount for amount in amounts.values() if amount])}."
        self.notes.extend(BadRows(self.table, self.bad.label, blank).notes(outcome))
        return amounts

    def _parser(self, field: str, header: str, cells: list[str]) -> Callable[[str], float]:
        reader = self.numbers[header]
        if field == "floor_area":
            return floor_area.places_reader(header, cells, reader, self.options.area_per_person or "", self.notes)
        unit = header_unit(header, self.notes)
        if field == "cost":
            return lambda cell: reader.money(cell) * unit
        if worded := next((cell for cell in cells if has_digits(cell) and not is_count(cell)), None):
            self.notes.append(f"column {header!r:.60}: check the numbers that stand among words, as in {worded!r:.60}.")
        return lambda cell: reader.count(cell, self.options.several) * unit


def _unescaped(table: Table, cell: str) -> str:
    """Remove the apostrophe that an exported table puts before text that a spreadsheet would run as a formula."""
    return str(cell[1:] if not table.file_layers and cell.startswith(("'=", "'+", "'-", "'@")) else cell)


def _is_placeholder(cell: str) -> bool:
    """Whether a cell is a placeholder for an unknown number: words with no figure, or a row of nines."""
    return bool(_ALL_NINES.fullmatch(cell)) or not (has_digits(cell) or cell[0] in "=#")


def _checked(field: str, amount: float) -> float:
    if field == "max_servers" and not (1 <= amount <= limits.SERVERS_PER_SITE and float(amount).is_integer()):
        raise InputError(f"is not a whole number from 1 to {limits.SERVERS_PER_SITE:,}.")
    if amount > limits.LARGEST_NUMBER:
        raise InputError(f"is over the limit of {limits.LARGEST_NUMBER:,.0f}.")
    return float(amount)


def _instead_of_blank(field: str, stated: list[float]) -> str:
    """A blank stays unstated. This says what the scenario will derive for it."""
    if field == "cost":
        return f"the site costs {cautious_cost(stated):,.0f}"
    if field == "max_servers":
        return f"the site {_DEFAULTS[field]}"
    if (places := cautious_places(stated)) is None:
        return "the site's capacity has no limit"
    return f"the site is given the least capacity of the others, {places:,.0f} places"
