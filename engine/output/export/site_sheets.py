"""A page for each open site that can be posted on its door: its zone on a map, the ways to it, and its streets."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from string import ascii_uppercase

import numpy as np
import pandas as pd

from engine.errors import InputError
from engine.files import naming
from engine.output import formatting, joint, tables
from engine.output.event.words import SURGE_WAIT, duration
from engine.output.export.findings import servers_by_shift
from engine.output.export.printed_maps import SheetMaps
from engine.output.maps.spec import MapSpec
from engine.phrases import head_count
from engine.readers.tables.table import header_named
from engine.results.head_counts import NOBODY
from engine.results.main_routes import MainRoute, main_routes
from engine.results.solved_plan import SolvedPlan
from engine.results.units import Units

MAX_STREETS_LISTED, MAX_LATE_STREETS, MAX_SHIFTS = 36, 4, 4


@dataclass(frozen=True)
class SiteSheet:
    """`streets` are those with the most people, in alphabetical order, and `more_streets` counts the other named ones.

    `routes` go by their letter on the map. `figures` are for those who run the site, and `facts` are
    the columns of the list that the planner chose to show.
    """

    number: int
    name: str
    lead: str
    warning: str
    map: MapSpec
    routes: dict[str, str]
    streets: list[str]
    more_streets: int
    figures: dict[str, str]
    facts: tuple[tuple[str, str], ...]
    event: str  # which the sheet is for, if the plan is for several
    uses: dict[str, str]


def showable_columns(solved: SolvedPlan) -> list[str]:
    """The site list's other columns. They may be private, so the public sees only those that are chosen."""
    return list(dict.fromkeys(header for site in solved.geo.inputs.sites for header, _ in site.attributes))


def shown_columns(solved: SolvedPlan, show: Sequence[str]) -> list[str]:
    """The headers that these names stand for."""
    if show and not showable_columns(solved):
        raise InputError(f"The site list has no other columns to show, such as {show[0]!r:.60}.")
    with naming("Columns to show"):
        return list(dict.fromkeys(header_named(name, showable_columns(solved)) for name in show))


def site_sheets(solved: SolvedPlan, show: Sequence[str] = ()) -> Iterator[SiteSheet]:
    """One at a time, since the maps of a large city would not fit in memory together."""
    shown = shown_columns(solved, show)
    records, waits, maps = tables.site_records(solved), _surge_waits(solved), SheetMaps(solved)
    streets = tables.street_table(solved)
    streets = streets[streets["street"] != tables.UNNAMED]
    rows_of, units = streets.groupby("site").indices, solved.units
    shifts = servers_by_shift(solved, MAX_SHIFTS)
    for site, number in solved.site_numbers.items():
        given, own = solved.geo.inputs.sites[site], streets.iloc[rows_of.get(site, [])]
        figures, cells = _figures(solved, site), dict(given.attributes)
        if site in waits:
            figures[SURGE_WAIT] = waits[site]
        if site in shifts.index:
            busy = shifts.loc[site]
            figures |= {str(span): formatting.counted(count, "server") for span, count in busy[busy > 0].items()}
        lead = "No street is sent here."
        if solved.outcome.arrivals[site]:
            longest = units.trip(records["longest_trip_m"][site])
            lead = f"Come here from the streets drawn in blue. The longest {units.trip_noun} is {longest}."
        listed, routes = _main_streets(own), dict(zip(ascii_uppercase, main_routes(solved, site), strict=False))
        yield SiteSheet(
            number=number,
            name=given.name,
            lead=lead,
            warning=_too_late_warning(solved, site),
            map=maps.of(site, routes),
            routes={letter: _directions(route, units) for letter, route in routes.items()},
            streets=listed,
            more_streets=len(own) - len(listed),
            figures=figures,
            event=joint.name_of(solved) if solved.events else "",
            uses=joint.door_notice(solved, site),
            facts=tuple((header, cells[header]) for header in shown if header in cells),
        )


def _too_late_warning(solved: SolvedPlan, site: int) -> str:
    """It names the streets of the site's zone on which most people are too late."""
    if not (solved.too_late and solved.hazards):
        return ""
    streets = np.unique(solved.segments.street[solved.segments.site == site])
    late = pd.Series(solved.hazards.late_by_street[streets], [solved.geo.streets.names[at] or "" for at in streets])
    if late.sum() < 0.5:
        return ""
    names = late[late > NOBODY * late.sum()].groupby(level=0).sum().sort_values(ascending=False).index
    shown = [name for name in names if name][:MAX_LATE_STREETS]
    others = ["other streets" if shown else "some streets"] if len(names) > len(shown) else []
    return f"You may not get out in time from {formatting.listed([*shown, *others])}."


def _directions(route: MainRoute, units: Units) -> str:
    along = f", along {formatting.listed(route.streets)}" if route.streets else ""
    return f"From the {route.side}{along}: {units.trip(route.trip)}."


def _figures(solved: SolvedPlan, site: int) -> dict[str, str]:
    outcome, units = solved.outcome, solved.units
    counts = solved.sites
    figures = {tables.of_people("People expected", units): head_count(counts.arrivals[site])}
    if math.isfinite(places := outcome.instance.max_served[site]):
        figures[tables.of_people("Places", units)] = units.number(places)
    if counts.turned_away[site]:
        figures["Turned away"] = head_count(counts.turned_away[site])
    figures |= {
        "Servers": f"{outcome.servers[site]:,}",
        "Time at the site": formatting.minutes(60 * outcome.wait[site]),
    }
    return formatting.applicable(figures, units)


def _main_streets(streets: pd.DataFrame) -> list[str]:
    busiest = streets.nlargest(MAX_STREETS_LISTED, "rate").sort_index()
    return [f"{name} (part)" if part else name for name, part in zip(busiest["street"], busiest["part"], strict=True)]


def _surge_waits(solved: SolvedPlan) -> dict[int, str]:
    if not solved.scenario.event.surge or not solved.units.has_queues:
        return {}
    try:
        return {each.site: duration(each.mean_wait_minutes) for each in solved.simulator().simulation.sites}
    except InputError:
        return {}  # too many people to simulate, as the first page says
