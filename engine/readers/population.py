"""Population files, spread over the streets."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np
import shapely

from engine import limits, phrases
from engine.arrays import Floats, nearest_whole
from engine.errors import InputError
from engine.files import Content, naming
from engine.geo.population import Spread, spread_in_town
from engine.geo.streets import Streets
from engine.readers.context import AmbiguityError, ReadContext, reading, with_warnings
from engine.readers.features import read_features
from engine.readers.rasters.grid import open_grid
from engine.readers.rasters.people import spread_raster
from engine.readers.rasters.raster_files import is_raster
from engine.readers.tables.headers import Match, Vocabulary, dated, is_identifier, is_share, key, names_an_age, words
from engine.readers.tables.numbers import NumberReader, header_unit, is_count
from engine.readers.tables.positions import find_position, known_positions, read_positions
from engine.readers.tables.table import LAYER, BadRows, Table, header_named, layer_choice, listed

# In place of a column's name: every row is one person.
ONE_EACH = ""
# People a km² that hardly any whole town reaches, and more people than any city has.
IMPLAUSIBLE_DENSITY, MAX_PEOPLE = 60_000, 100_000_000
_PEOPLE = Vocabulary(
    "population people pop total_population population_total total_pop tot_pop pop_total residents inhabitants "
    "persons habitants habitantes población personas população pessoas popolazione abitanti einwohner einwohnerzahl "
    "bevölkerung inwoners aantal_inwoners befolkning ludność nüfus penduduk население 人口 総人口 人口総数 人数 인구 "
    # The totals of the United States, Eurostat, Mexico, Japan and Finland.
    "총인구 السكان P0010001 P1_001N P001001 B01003_001E B01001_001E DP0010001 POP100 TOT_P POBTOT pob_total JINKO "
    "vaesto count",
    loose="population pop people residents inhabitants habitants habitantes población população einwohner 人口 인구",
    never="density dens densité densidad dichte per share rate ratio change growth km sq male female males females men "
    "women age aged ages under over id code 密度 男 女 率",
)
# As in "totalwardpopulation". Any other word among these could name a part of the people.
_RUN_TOGETHER = re.compile(
    r"(?:(total|tot)|resident|census|ward|district|tract|block|zone|village|town|city|parish){1,3}"
    r"(population|pop|people|residents|persons|inhabitants)(total|tot|count)?"
)
_DENSITY = re.compile(r"dens|dichte|密度|(?<![a-z])pd(?![a-z])", re.IGNORECASE)
_MIN_IN_SERIES = 5
_TOTAL = {"total", "tot", "all", "totale", "gesamt"}
# The share of the people from which doubtful zones are worth a note.
_NOTABLE = 0.05


def population_features(name: str, data: Content, streets: Streets | None = None, **options: Any) -> Table | None:
    """A file's rows, or None for a raster. `options` are those of `read_features`."""
    with naming(name):
        if not isinstance(data, bytes) or is_raster(name, data):
            return None
    return read_features(name, data, streets, known=_known_headers, **options)


def population_columns(table: Table) -> tuple[list[str], str | None]:
    """The columns of numbers, with serial numbers last, and the one to take: `ONE_EACH`, or None if it is unclear."""
    free = table.headers_except(find_position(table))
    numeric = list(filter(table.holds_counts, free))
    counts = [header for header in numeric if not _is_serial(table, header)]
    offered = counts + [header for header in numeric if header not in counts]
    if headed := _headed_as_people(offered) or _headed_as_people(free):
        named = _everyone(headed)
        return offered if named is None or named in offered else [*offered, named], named
    points = table.shapes is None or (shapely.get_dimensions(table.shapes) < 2).all()
    return offered, ONE_EACH if points and not counts else None


def _rank(header: str) -> tuple[Match, int] | None:
    """As `_PEOPLE.rank`, whatever the year, and with or without spaces."""
    undated = dated(header)[0]
    spaced = " ".join(parts.groups("")) if (parts := _RUN_TOGETHER.fullmatch(key(undated))) else undated
    return min(filter(None, map(_PEOPLE.rank, (header, undated, spaced))), default=None)


def _headed_as_people(headers: Sequence[str]) -> list[str]:
    """Best first."""
    ranks = {header: rank for header in headers if (rank := _rank(header))}
    return sorted(ranks, key=ranks.__getitem__)


def _everyone(headed: list[str]) -> str | None:
    """Of the columns of people, best first, the latest that counts them all. None if the headers do not tell."""
    whole = [header for header in headed if not names_an_age(header)]
    if not whole:
        return headed[0] if len(headed) == 1 else None
    best = [header for header in whole if (rank := _rank(header)) and rank[0] == Match.WHOLE]
    if not best:
        # Longer headers may each name a part, as "Urban population" and "Rural population" do.
        best = [header for header in whole if _TOTAL & set(words(header))] or whole
        if len({key(dated(header)[0]) for header in best}) > 1:
            return None
    years = {header: year for header in best if (year := dated(header)[1])}
    # A year to come is a forecast.
    past = [year for year in years.values() if year <= date.today().year]
    latest = max(past) if past else min(years.values(), default=None)
    return next(header for header in best if years.get(header, latest) == latest)


def read_population(
    name: str,
    data: Content,
    streets: Streets,
    *,
    column: str | None = None,
    density: bool = False,
    whole: bool = False,
    notes: list[str] | None = None,
    tell: Callable[[str], None] = lambda _: None,
    **options: Any,
) -> Spread:
    """The people in polygons, at points or in a raster's cells, on the streets. A cell with no count is nobody.

    With `density`, a raster's cells hold people a km². With `whole`, a zone or cell on or near a street counts in
    full, and not only its part in the town. `tell` gets a summary. `options` are those of `ReadContext`.
    """
    table = population_features(name, data, streets, **options)
    with reading(name, streets, notes, **options) as context:
        if table is None:
            spread = _spread_cells(data, streets, context, density=density, whole=whole)
        elif density:
            raise InputError("only a raster can be read as a density; choose a column of counts.")
        else:
            table = table.select(context.where, "population-where")
            spread = _spread_rows(table, streets, _column(table, column, context.notes), context, whole=whole)
        total, km2 = spread.people.sum(), _km2(streets)
        claim = f"{total:,.0f} people on {km2:,.1f} km²"
        if total > MAX_PEOPLE:
            cause = f"it puts {claim}, more than any city has, so these are not counts of people."
            raise InputError(with_warnings(cause, context.notes))
        if total > IMPLAUSIBLE_DENSITY * km2:
            context.notes.insert(0, f"{claim} is all but impossible. Check that these are counts of people.")
    source = f", from the column {spread.column!r:.60}" if spread.column else ""
    tell(f"{name}: {phrases.persons(nearest_whole(total))} on the streets{source}.")
    return spread


def _known_headers(row: Sequence[str]) -> int:
    return known_positions(row) + any(map(_rank, row))


def _is_serial(table: Table, header: str) -> bool:
    """Whether a column is named as an id, or counts its rows one by one."""
    numbers = [int(cell) for cell in table.filled(header, 200) if cell.isdecimal() and len(cell) < 18]
    return is_identifier(header) or (len(numbers) >= _MIN_IN_SERIES and set(np.diff(numbers)) == {1})


def _spread_cells(data: Content, streets: Streets, context: ReadContext, *, density: bool, whole: bool) -> Spread:
    if context.where:
        raise InputError("a raster has no columns to choose by.")
    with open_grid(data, streets, context, "population-band") as raster:
        spread, cell_km2 = spread_raster(raster, streets, density=density, whole=whole, notes=context.notes)
    total = spread.people.sum()
    if not density and (_DENSITY.search(context.name) or total > IMPLAUSIBLE_DENSITY * _km2(streets)):
        context.warn(
            f"its cells may hold people per km², which would make {total * cell_km2:,.0f} people and not "
            f"{total:,.0f}. If so, load it again as a density."
        )
    return spread


def _spread_rows(table: Table, streets: Streets, column: str, context: ReadContext, *, whole: bool) -> Spread:
    context.warn(*table.notes)
    position, unplaced, uncounted = find_position(table), BadRows(table), BadRows(table)
    readers = table.number_readers([column, *position], context.decimal)
    people = read_counts(uncounted, column, readers[column], context.notes) if column else np.ones(len(table))
    if not people.any() and uncounted.causes:
        raise InputError(f"it counts nobody: {uncounted.first_complaint()}")
    if len(table.layers) > 1 and not layer_choice(context.where):
        holding = sorted({layer for layer, count in zip(table.columns[LAYER], people, strict=True) if count})
        if len(holding) > 1:
            question = f"the layers {listed(holding)} all hold people, who could be counted twice. Which layer counts?"
            raise AmbiguityError(question, "population-where")
    if table.shapes is None:
        points = read_positions(unplaced, position, readers, context)
        shapes = shapely.points(points)
    else:
        shapes, points = table.shapes, shapely.bounds(table.shapes).reshape(-1, 2, 2).mean(axis=1)
    located = np.isfinite(points).all(axis=1)
    if nowhere := nearest_whole(people[~located].sum()):
        context.warn(f"{phrases.people_who(nowhere, 'is', 'are')} in rows with no position, and so left out.")
    spread = spread_in_town(streets, shapes, np.where(located, people, 0), whole=whole)
    classes = _classes_at_each_place(table.without([column, *position]), points, people) if column else []
    if unchosen := [header for header in classes if key(header) not in map(key, context.where or ())]:
        context.warn(
            "most places have several rows, which are added up, so people may be counted twice: "
            f"{table.describe_values(unchosen[:5])}. If those are years, or include a total, choose the rows "
            "that count."
        )
    if table.shapes is not None and not classes:
        _check_overlap(streets, table.shapes, people, context.notes)
    context.warn(*unplaced.notes())
    return replace(spread, column=column)


def _column(table: Table, asked: str | None, notes: list[str]) -> str:
    offered, usual = population_columns(table)
    if asked is None and usual is None:
        if not offered:
            raise InputError("no column holds numbers of people.")
        raise AmbiguityError(
            f"no column is named as the population; choose one of {listed(offered)}, or none for one person a row.",
            "column",
        )
    column = usual if asked is None else asked
    if not column:
        if asked is None:
            notes.append("no column counts people, so each point is taken as one person.")
        return ONE_EACH
    column = header_named(column, table.headers)
    if _is_serial(table, column):
        notes.append(f"column {column!r:.60} looks like serial numbers or codes, not counts of people.")
    elif _DENSITY.search(column):
        notes.append(f"column {column!r:.60} looks like a density, and is taken as counts of people.")
    elif is_share(column):
        notes.append(f"column {column!r:.60} looks like a percentage, and is taken as counts of people.")
    elif asked is None and names_an_age(column):
        notes.append(f"column {column!r:.60} may count one age group only, and is taken as all the people.")
    if asked is None and (others := [header for header in _headed_as_people(offered) if header != column]):
        notes.append(f"people are taken from {column!r:.60}, and not from {listed(others)}.")
    return column


def read_counts(bad: BadRows, column: str, reader: NumberReader, notes: list[str]) -> Floats:
    """Each row's people. A cell with no count is nobody. It is added to `bad` and reported, unless it is a GIS null."""
    people, unit = np.zeros(len(bad.table)), header_unit(column, notes)
    for row, cell in enumerate(bad.table.column(column)):
        with bad.skipping(row, column):
            if is_count(cell) and (count := reader.count(cell) * unit) <= limits.LARGEST_NUMBER:
                if count < 0:
                    raise InputError("is no count of people, but a code for no data.")
                people[row] = count
            elif not cell and bad.table.sheet:
                raise InputError("is empty, or holds an error or a formula that was never calculated.")
            elif cell or not bad.table.file_layers:
                raise InputError("is no count of people.")
    notes += bad.notes("It counts as nobody.")
    return people


def _classes_at_each_place(table: Table, points: Floats, people: Floats) -> list[str]:
    """Where most rows share their position with others, the columns that tell them apart, as a year does."""
    rows = np.flatnonzero(np.isfinite(points).all(axis=1) & (people > 0))
    _, place, sizes = np.unique(points[rows] @ (1, 1j), return_inverse=True, return_counts=True)
    if (sizes[place] > 1).sum() <= len(rows) / 2:
        return []

    def tells_apart(header: str) -> bool:
        cells = [table.columns[header][row] for row in rows.tolist()]
        # The same few values recur at each place, unlike the numbers of the flats in a building.
        return len(set(cells)) <= sizes.max() and len(set(zip(place.tolist(), cells, strict=True))) > len(sizes)

    return list(filter(tells_apart, table.headers))


def _check_overlap(streets: Streets, shapes: Any, people: Floats, notes: list[str]) -> None:
    """Warn of zones that lie in another with people, as tracts do in their city."""
    near = (shapely.get_dimensions(shapes) == 2) & shapely.intersects(shapely.envelope(shapes), streets.hull)
    zones = shapely.make_valid(shapes[near], method="structure", keep_collapsed=False)
    peopled = shapely.intersects(zones, streets.hull) & (people[near] > 0)
    zones, people = zones[peopled], people[near][peopled]
    # A point inside stands for each zone, since the union of a metropolis's blocks would take minutes.
    outer, inner = shapely.STRtree(shapely.point_on_surface(zones)).query(zones, predicate="contains")
    by_size = np.argsort(np.argsort(shapely.area(zones), kind="stable"))
    twice = people[np.unique(inner[by_size[outer] > by_size[inner]])].sum()
    # The largest zone may be a whole region, beside which the town's own would seem few.
    if twice > _NOTABLE * (people.sum() - people.max(initial=0)):
        notes.append(
            f"its zones overlap, so {twice:,.0f} people may be counted twice. If some zones are the totals of others, "
            "choose the rows of one level."
        )


def _km2(streets: Streets) -> float:
    return float(streets.project(streets.hull).area) / 1e6
