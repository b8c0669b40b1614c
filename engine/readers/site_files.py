"""Candidate sites from a planner's table or GIS file."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import takewhile
from typing import Any

import numpy as np
import shapely

from engine import limits
from engine.arrays import Floats
from engine.errors import InputError
from engine.files import naming
from engine.geo.site_access import grounds_of, in_area
from engine.geo.sites import Site, for_blanks
from engine.geo.streets import Streets
from engine.readers.context import DecimalMark, ReadContext, Where, reading
from engine.readers.features import read_features
from engine.readers.site_cells import SiteOptions, read_fields, unescape_formula
from engine.readers.site_columns import (
    NO_LIMIT,
    REFUGE_WORDS,
    Columns,
    column_notes,
    known_headers,
)
from engine.readers.tables.headers import key
from engine.readers.tables.numbers import NumberReader, is_blank, marks_in
from engine.readers.tables.positions import read_positions
from engine.readers.tables.table import LAYER, BadRows, Table, layer_choice, listed, tally

MAX_ATTRIBUTE_LENGTH = 1000
# An exported plan holds streets and catchments beside this layer.
_SITES_LAYER = "sites"
_EXPORTED = {"may_open", "generated", "max_servers"}
_ADDED_IN_GIS = ("lat", "lon", "site_index", "colour", LAYER)
_GENERATED = ("generated", "Made up")
site_features = partial(read_features, known=known_headers)


@dataclass(frozen=True)
class SiteList:
    """`summary` says which column gave what. `notes` are warnings."""

    sites: list[Site]
    summary: str
    notes: list[str]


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
        fields = read_fields(table, columns, readers, options, context.notes)
    if generated := _generated_column(table):
        for row, site in fields.items():
            site["generated"] = REFUGE_WORDS.get(key(table.columns[generated][row]), False)
    others = [header for header in columns.unused(table) if header != generated]
    kept = {unescape_formula(table, header): _kept_cells(table, header) for header in others}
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


def _kept_cells(table: Table, header: str) -> list[str]:
    """A column that is kept for export. Its numbers get decimal points, so that exports store them as numbers."""
    cells = [unescape_formula(table, cell)[:MAX_ATTRIBUTE_LENGTH] for cell in table.column(header)]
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
