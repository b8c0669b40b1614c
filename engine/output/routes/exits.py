"""The exits from a plan's hazards, as a table."""

from functools import lru_cache

import numpy as np
import pandas as pd
import shapely

from engine.analysis.event.exits import FLOW_PER_METRE, find_exits
from engine.analysis.event.settings import EscapeTiming, Surge
from engine.arrays import Floats, apportion, nearest_whole
from engine.geo.linear_referencing import SAME_POINT
from engine.results.solved_plan import SolvedPlan
from engine.results.units import round_up
from engine.scenario.escape import evacuation_under

# The arrival, in minutes, for routes that were made with none.
_NEVER = 1e9
UNNAMED = "Unnamed street"
HEADINGS = {
    "number": "No.",
    "name": "Exit",
    "people": "People",
    "peak_per_minute": "In the busiest minute",
    "width_m": "Width needed (m)",
    "lat": "Latitude",
    "lon": "Longitude",
}


def has_exits(solved: SolvedPlan) -> bool:
    """The routes of a refuge plan end inside the hazards."""
    return bool(solved.geo.inputs.hazards) and not solved.refuges


@lru_cache(maxsize=4)
def exit_records(solved: SolvedPlan) -> pd.DataFrame:
    """The exits that most people use come first. Drivers need no width on foot, so theirs is blank."""
    geo = solved.geo
    speed = solved.scenario.speed
    timing = geo.inputs.timing or EscapeTiming(start=0.0, arrival=_NEVER, speed=speed)
    count = evacuation_under(geo, solved.outcome, timing).count
    exits = find_exits(
        count.walks(count.places), geo.topology.nodes, speed, solved.scenario.event.surge or Surge(first=0, most=0)
    )
    (lon, lat), refuges = exits.position.T, list(count.places)
    at_refuge = {
        tuple(geo.topology.nodes[geo.instance.site_node[site]]): geo.inputs.sites[site].name for site in refuges
    }
    names = [
        at_refuge.get(tuple(at), name)
        for at, name in zip(exits.position, _street_names(solved, exits.position), strict=True)
    ]
    width = np.array([round_up(metres, 1) for metres in exits.width])
    return pd.DataFrame(
        {
            "number": np.arange(1, len(names) + 1),
            "name": pd.Series(names, dtype=object),
            "refuge": np.array([tuple(at) in at_refuge for at in exits.position], bool),
            "people": apportion(exits.people, nearest_whole(exits.people.sum())),
            "peak_per_minute": exits.peak.round(1),
            "width_m": width if geo.inputs.mode == "walk" else np.nan,
            "lat": lat.round(6),
            "lon": lon.round(6),
        }
    )


def exit_label(number: int) -> str:
    """A bare number would be taken for a site's."""
    return f"E{number}"


def exit_table(solved: SolvedPlan, *, positions: bool = False) -> pd.DataFrame:
    """For people to read. It needs `positions` where there is no map beside it."""
    records = exit_records(solved)
    table = records[list(HEADINGS)].assign(
        number=records["number"].map(exit_label), peak_per_minute=records["peak_per_minute"].round()
    )
    table = table if positions else table.drop(columns=["lat", "lon"])
    return (table if solved.geo.inputs.mode == "walk" else table.drop(columns="width_m")).rename(columns=HEADINGS)


def exits_explained(solved: SolvedPlan) -> str:
    leaving = "Everyone is taken to set off at once, since no surge is stated."
    if surge := solved.scenario.event.surge:
        leaving = f"People set off from minute {surge.first:g}, and nine in ten have by minute {surge.most:g}."
    who = "Those with no site to go to count too."
    if solved.geo.inputs.demand.population:
        who = "All who live there count, not only those who need a site."
    text = f"Where people come out of the hazards. {who}"
    if solved.geo.inputs.mode == "drive":
        return f"{text} {leaving}"
    return (
        f"{text} {leaving} A path carries at most about {FLOW_PER_METRE:g} people a second for each metre of width. "
        "Widths are not in the map, so check them on the ground."
    )


def _street_names(solved: SolvedPlan, positions: Floats) -> list[str]:
    streets, names = solved.geo.streets, [UNNAMED] * len(positions)
    points = shapely.points(streets.to_metres(positions))
    for point, street in streets.tree.query(points, predicate="dwithin", distance=SAME_POINT).T[::-1].tolist():
        names[point] = streets.names[street] or names[point]
    return names
