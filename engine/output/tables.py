"""Tables of a plan, for reading and for export."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from engine.arrays import Floats
from engine.model.catchments import NO_PLACE, OUT_OF_REACH, left_out_to_nearest
from engine.model.outcome import share_within
from engine.output import formatting
from engine.output.summary import nine_in_ten
from engine.results.solved_plan import SolvedPlan
from engine.results.units import Units

SITE_FIELDS = ("name", "lat", "lon", "cost", "max_servers", "places", "status", "generated")
UNNAMED = "Unnamed streets"
# Where no count in a column reaches this, tenths of a person are kept.
HANDFUL = 10
MAX_TIES_NAMED, MAX_RANGES_LISTED = 2, 12


def whole_people(counts: ArrayLike) -> Floats:
    people = np.asarray(counts, float)
    return people.round(0 if np.abs(people[np.isfinite(people)]).max(initial=0) >= HANDFUL else 1) + 0.0


def trip_columns(adjective: str, trips: ArrayLike, units: Units) -> dict[str, Floats]:
    """A column in minutes beside one in metres, unless on hills; for a bare instance, one in its own units."""
    lengths, name = np.asarray(trips, float), f"{adjective} {units.trip_noun}"
    if not units.speed:
        return {name: lengths.round(1) + 0.0}
    minutes = {f"{name} (min)": (lengths / units.speed / 60).round(1) + 0.0}
    return minutes if units.sloping else minutes | {f"{name} (m)": lengths.round() + 0.0}


def of_people(heading: str, units: Units) -> str:
    """The heading of a column of people. A bare instance counts them an hour."""
    return heading if units.hours else f"{heading} an hour"


def site_records(solved: SolvedPlan) -> pd.DataFrame:
    """Every candidate. Released columns keep their places, so new ones go after `total_cost`.

    The reader of site lists skips the plan's figures, which run from `may_open` to just before `refuge`.
    """
    sites, outcome = solved.geo.inputs.sites, solved.outcome
    given = pd.DataFrame({name: [getattr(site, name) for site in sites] for name in SITE_FIELDS})
    figures = {
        "may_open": solved.problem.allowed,
        "open": outcome.servers > 0,
        "servers": outcome.servers,
        "arrivals_per_hour": outcome.arrivals,
        "capacity_per_hour": outcome.capacity,
        "served_per_hour": outcome.served,
        "turned_away_per_hour": outcome.lost,
        "minutes_at_site": np.where(np.isfinite(outcome.wait), 60 * outcome.wait, np.nan),
        "mean_trip_m": solved.sites.mean_trip,
        "total_cost": outcome.cost,
        "map_number": pd.array([solved.site_numbers.get(site) for site in range(len(sites))], "Int64"),
        "longest_trip_m": solved.sites.longest_trip,
    }
    if hours := solved.units.hours:
        figures |= {"people_served": hours * outcome.served, "people_turned_away": hours * outcome.lost}
    ours = pd.concat([given.astype({"places": float}), pd.DataFrame(figures)], axis=1)
    ours["refuge"] = [site.refuge for site in solved.geo.inputs.event_sites]
    return ours.drop(columns=["lat", "lon"]) if solved.geo.schematic else ours


def site_figures(solved: SolvedPlan) -> pd.DataFrame:
    """What the plan means for every candidate, under readable headers. A site that nobody goes to has no trips."""
    records, outcome, units = site_records(solved), solved.outcome, solved.units
    counts = solved.sites
    trips = records[["mean_trip_m", "longest_trip_m"]].where(records["arrivals_per_hour"] > 0)
    return pd.DataFrame(
        {
            "No.": records["map_number"],
            "Site": records["name"],
            "Servers": outcome.servers,
            of_people("People served", units): whole_people(counts.served),
            of_people("Turned away", units): whole_people(counts.turned_away),
            of_people("Places", units): whole_people(outcome.instance.max_served * units.count(1)),
            of_people("Can serve", units): whole_people(outcome.capacity * units.count(1)),
            "Time at site (min)": (60 * outcome.wait).round(1),
            **trip_columns("Mean", trips["mean_trip_m"], units),
            **trip_columns("Longest", trips["longest_trip_m"], units),
            "Cost": outcome.cost.round(2),
        }
    )


def open_sites_table(solved: SolvedPlan) -> pd.DataFrame:
    """The open sites, indexed by site and in the order of their numbers, without the columns that say nothing."""
    table, units = site_figures(solved).loc[list(solved.site_numbers)], solved.units
    places, turned_away = of_people("Places", units), of_people("Turned away", units)
    table[places] = table[places].replace(np.inf, np.nan)
    idle = {places: table[places].isna().all(), turned_away: not table[turned_away].any()}
    idle |= {name: True for name in formatting.hidden(units) if name in table}
    return table.drop(columns=[name for name, is_idle in idle.items() if is_idle])


def street_table(solved: SolvedPlan) -> pd.DataFrame:
    """For each street name and each `site` or cause: its `people`, and whether that is only `part` of the street.

    `rate` is the same people an hour, unrounded. Names are in alphabetical order, with the unnamed streets last.
    """
    parts = solved.segments
    rows = {
        "street": np.array([name or UNNAMED for name in solved.geo.streets.names], object)[parts.street],
        "site": parts.site,
        "rate": parts.demand,
    }
    table = pd.DataFrame(rows)[parts.demand > 0].groupby(["street", "site"], as_index=False).sum()
    town, rates, people = solved.people, table["rate"].to_numpy(), np.zeros(len(table))
    totals: dict[Any, float] = dict(enumerate(solved.sites.arrivals))
    totals |= {OUT_OF_REACH: town.out_of_reach, NO_PLACE: town.no_place}
    for site, own in table.groupby("site").indices.items():
        people[own] = solved.share_out(rates[own], totals[site])
    table = table.assign(people=people, part=table["street"].duplicated(keep=False) & (table["street"] != UNNAMED))
    return table.sort_values("street", key=lambda names: names == UNNAMED, kind="stable")


def access_metrics(solved: SolvedPlan) -> dict[str, str]:
    """The shares are of everyone. Those who go to no site count by the trip to the nearest open one."""
    sent, units = solved.outcome.catchments, solved.units
    everyone = sent, left_out_to_nearest(sent, np.array(solved.plan.open_sites, np.int64))
    shares = {
        f"Within {units.trip(band)}": formatting.percent(sum(share_within(each, band) for each in everyone))
        for band in solved.scenario.bands
    }
    return shares | {"Nine in ten trips within": nine_in_ten(solved)}


def failures_table(solved: SolvedPlan) -> pd.DataFrame:
    """Open sites, most harmful loss first, indexed by site. A mean trip may fall, where the furthest drop out."""
    now, failures, units = solved.metrics, solved.failures, solved.units
    sites = [failure.site for failure in failures]
    lost = [units.count(failure.lost - now.lost) for failure in failures]
    trips = [failure.mean_trip - now.mean_trip for failure in failures]
    columns = {
        "No.": [solved.site_numbers[site] for site in sites],
        "Site lost": [solved.geo.instance.site_names[site] for site in sites],
        of_people("More people not served", units): whole_people(lost),
    }
    return pd.DataFrame(columns | trip_columns("Change in mean", trips, units), index=sites)


def worst_failures(solved: SolvedPlan, count: int) -> pd.DataFrame:
    """The first rows of `failures_table` for print, where sites that tie share one row."""
    table, lost = failures_table(solved), of_people("More people not served", solved.units)
    trip = next(name for name in table if name.startswith("Change in mean"))
    # Where nobody more is left out, the change in the mean trip tells the sites apart.
    ties = table.groupby([table[lost], table[trip].where(table[lost] == 0, 0)], sort=False, dropna=False)
    rows = []
    for _, tied in itertools.islice(ties, count):
        names = tied["No."].astype(str) + ". " + tied["Site lost"]
        if len(tied) > MAX_TIES_NAMED:
            sites = f"Any one of {len(tied):,} sites: {_number_ranges(sorted(tied['No.']))}"
        else:
            sites = " or ".join(names)
        rows.append({"Site lost": sites, lost: tied[lost].iloc[0], trip: tied[trip].max()})
    return pd.DataFrame(rows)


def _number_ranges(numbers: Sequence[int]) -> str:
    """As in "numbers 1 to 4, 7 and 9"."""
    runs = np.split(np.array(numbers), np.flatnonzero(np.diff(numbers) > 1) + 1)
    ranges = [f"{run[0]} to {run[-1]}" if len(run) > 1 else str(run[0]) for run in runs]
    shown = ranges if len(ranges) <= MAX_RANGES_LISTED else [*ranges[:MAX_RANGES_LISTED], "others"]
    return f"numbers {formatting.listed(shown)}"
