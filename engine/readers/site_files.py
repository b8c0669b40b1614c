"""Candidate sites from a planner's table or GIS file."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import shapely

from engine import limits
from engine.arrays import Floats
from engine.errors import InputError
from engine.geo.site_access import grounds_of, in_area
from engine.geo.sites import Site, for_blanks
from engine.geo.streets import Streets
from engine.readers.ambiguity import reading
from engine.readers.features import LAYER, Features, layer_choice, read_features, sheet_in
from engine.readers.site_cells import SiteOptions, read_fields, unescape_formula
from engine.readers.site_columns import (
    NO_LIMIT,
    REFUGE_WORDS,
    Columns,
    choose_columns,
    column_notes,
    corrected,
    known_headers,
)
from engine.readers.tables.headers import key
from engine.readers.tables.numbers import Mark, NumberReader, Several, is_blank, marks_in
from engine.readers.tables.positions import read_positions
from engine.readers.tables.table import BadRows, Meanings, Table, Where, listed, numbered, tally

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
    name: str,
    data: bytes,
    *,
    streets: Streets | None = None,
    crs: str | None = None,
    encoding: str | None = None,
    where: Where | None = None,
    **options: Any,
) -> SiteList:
    """A file's sites in one step. `options` are those of `sites_from`."""
    features = site_features(name, data, streets=streets, crs=crs, encoding=encoding, sheet=sheet_in(where))
    return sites_from(name, chosen_rows(name, features, where), streets=streets, crs=crs, **options)


def chosen_rows(name: str, features: Features, where: Where | None) -> Features:
    """The rows that the planner chose, without other layers' columns or an exported plan's figures."""
    where = dict(where or {})
    layered = features.table.from_layer and LAYER in features.table.headers
    exported = layered and set(features.table.headers) >= _EXPORTED and _SITES_LAYER in features.table.column(LAYER)
    if exported and not layer_choice(where):
        where[LAYER] = [_SITES_LAYER]
    with reading(name, None):
        chosen = features.where(where)
    chosen = replace(chosen, table=_without_plan(chosen.table))
    return chosen.without_empty_columns() if layered else chosen


def _without_plan(table: Table) -> Table:
    """Drop the plan's columns from one of Edgesite's own exports. Any other table is unchanged."""
    headers = table.headers
    if {"Open", "May open", "Made up"} <= set(headers):
        return table.without(headers[headers.index("Open") : headers.index("May open") + 1])
    if not set(headers) >= _EXPORTED:
        return table
    figures = headers.index("may_open")
    if "places" in headers:
        # An export leaves the places blank where there is no limit. A row added since has no figures.
        at = headers.index("places")
        rows = (row if row[at] or not row[figures] else (*row[:at], NO_LIMIT, *row[at + 1 :]) for row in table.rows)
        table = replace(table, rows=tuple(rows))
    # The list goes on after the plan's figures, from `refuge`, unless the export is older than refuges.
    end = headers.index("refuge", figures) if "refuge" in headers[figures:] else None
    return table.without([*headers[figures:end], *(_ADDED_IN_GIS if table.from_layer else ())])


def _generated_column(table: Table) -> str | None:
    """The yes-or-no column with which Edgesite's exports mark generated sites."""
    named = [header for header in _GENERATED if header in table.headers]
    return next((header for header in named if all(key(cell) in REFUGE_WORDS for cell in table.filled(header))), None)


def sites_from(
    name: str,
    features: Features,
    *,
    streets: Streets | None = None,
    crs: str | None = None,
    columns: Mapping[str, str | None] | None = None,
    values: Meanings | None = None,
    decimal: Mark | None = None,
    several: Several | None = None,
    places: float | None = None,
    area_per_person: str | None = None,
    refuges: bool = False,
) -> SiteList:
    """One site for each usable row. With `streets`, rows outside the town are set aside before they are read.

    `columns` overrides the header chosen for a field, and None leaves the field out. `places` and `refuges` hold for
    every site. What could be read in two ways raises AmbiguityError, which one of the options answers.
    """
    table, notes = features.table, list(features.table.notes)
    with reading(name, streets):
        options = SiteOptions(values or {}, several, places, area_per_person, refuges)
        chosen = corrected(choose_columns(features, options.values), columns or {}, table)
        chosen = options.applied_to(chosen, table)
        readers = table.number_readers(chosen.model_dump(exclude={"name", "status", "refuge"}).values(), decimal)
        if len(features.layers) > 1:
            notes.append(f"sites are taken from all these layers: {tally(table.column(LAYER))}.")
        points = _positions(features, chosen, readers, crs, streets, notes)
        rows = _in_town(points, streets, notes)
        limits.check("The number of sites", len(rows), limits.CANDIDATES)
        table = table.take(rows)
        notes += column_notes(table, chosen, said=[*(columns or ()), *options.fields_given])
        fields = read_fields(table, chosen, readers, options, notes)
    if generated := _generated_column(table):
        marks = table.column(generated)
        fields = {row: site | {"generated": REFUGE_WORDS.get(key(marks[row]), False)} for row, site in fields.items()}
    used = {*dict(chosen).values(), generated}
    others = [header for header in table.headers if header not in used]
    kept = {unescape_formula(table, header): _kept_cells(table, header) for header in others}
    sites = [
        Site(
            **{"name": f"Site {number}", "lon": points[rows[row], 0], "lat": points[rows[row], 1]} | site,
            attributes=tuple((header, cells[row]) for header, cells in kept.items() if cells[row]),
            grounds=None if features.shapes is None else grounds_of(features.shapes[rows[row]]),
            file=name,
        )
        for number, (row, site) in enumerate(fields.items(), 1)
    ]
    blanks = for_blanks(sites)
    sites = [site.assuming(**site.blanks_from(blanks)) for site in sites]
    sources = [f"{field} from {header!r:.40}" for field, header in chosen if header]
    summary = f"{name}: {', '.join(sources if chosen.locates else [*sources, 'positions from the shapes'])}."
    if others:
        summary += f" Not used: {listed(others)}."
    return SiteList(sites, summary, [f"{name}: {note}" for note in notes])


def _kept_cells(table: Table, header: str) -> list[str]:
    """A column that is kept for export. Its numbers get decimal points, so that exports store them as numbers."""
    cells = [unescape_formula(table, cell)[:MAX_ATTRIBUTE_LENGTH] for cell in table.column(header)]
    numeric = table.delimiter == ";" and all(re.fullmatch(r"-?\d+(,\d+)?", cell) or is_blank(cell) for cell in cells)
    if numeric and marks_in(cells) == {","}:
        return [cell.replace(",", ".") for cell in cells]
    return cells


def _positions(
    features: Features,
    columns: Columns,
    readers: Mapping[str, NumberReader],
    crs: str | None,
    streets: Streets | None,
    notes: list[str],
) -> Floats:
    """A (longitude, latitude) for each row, or NaN for one that is skipped."""
    table = features.table
    if features.shapes is None or columns.locates:
        bad = BadRows(table, columns.name)
        position = (columns.lat, columns.lon, columns.position)
        points = read_positions(bad, position, readers, crs=crs, streets=streets, notes=notes)
        notes += bad.notes()
        return points
    points = np.full((len(table.rows), 2), np.nan)
    inside, rows = shapely.get_coordinates(shapely.point_on_surface(features.shapes), return_index=True)
    points[rows] = inside
    if missing := [table.row_numbers[row] for row in np.flatnonzero(np.isnan(points[:, 0]))]:
        notes.append(f"skipped for want of a position: {numbered(table.noun, missing)}.")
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
