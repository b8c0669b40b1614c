"""A page for each open site: its catchment on a map, its people and staff, and the streets sent to it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from engine.arrays import Flags
from engine.errors import InputError
from engine.geo.linear_referencing import sublines
from engine.output import formatting, tables
from engine.output.event.words import SURGE_WAIT, duration
from engine.output.maps.colours import GAIN, STREET, UNPLACED
from engine.output.maps.spec import Bounds, Key, Layer, Lines, MapSpec, Marker, lines
from engine.output.solved_plan import SolvedPlan, event_in
from engine.output.units import head_count
from engine.scenario.scenario import ScenarioData

# A sheet's map reaches at least this far from its site: about 200 m.
MIN_DEGREES = 0.002
# Other streets are drawn this far around the catchment, as a share of its longer side, to fill a map of any shape.
SURROUNDINGS = 0.75
OTHER_SITE = "#7C8894"


@dataclass(frozen=True)
class SiteSheet:
    """`facts` are the other columns of the planner's list, and `streets` are names with their people."""

    number: int
    name: str
    lead: str
    figures: dict[str, str]
    facts: tuple[tuple[str, str], ...]
    map: MapSpec
    streets: list[tuple[str, str]]


def site_sheets(solved: SolvedPlan, scenario: ScenarioData | None) -> list[SiteSheet]:
    records, streets, waits = tables.site_records(solved), tables.street_table(solved), _surge_waits(solved, scenario)
    outcome, units, sheets = solved.outcome, solved.units, []
    for site, number in solved.site_numbers.items():
        figures = {
            "Staff (servers)": f"{outcome.servers[site]:,}",
            f"Mean {units.trip_noun}": units.trip(records["mean_trip_m"][site]),
            f"Longest {units.trip_noun}": units.trip(records["longest_trip_m"][site]),
            "Time at the site": formatting.minutes(60 * outcome.wait[site]),
            **({SURGE_WAIT: waits[site]} if site in waits else {}),
            "Cost": units.money(outcome.cost[site]),
        }
        given, sent = solved.geo.inputs.sites[site], _street_rows(streets[streets["site"] == site])
        sheets.append(
            SiteSheet(number, given.name, _lead(solved, site), figures, given.attributes, _map(solved, site), sent)
        )
    return sheets


def _surge_waits(solved: SolvedPlan, scenario: ScenarioData | None) -> dict[int, str]:
    if not (scenario and scenario.event.surge):
        return {}
    try:
        return {each.site: duration(each.mean_wait_minutes) for each in event_in(scenario, solved).simulation.sites}
    except InputError:
        return {}  # too many people to simulate, as the first page says


def _lead(solved: SolvedPlan, site: int) -> str:
    outcome, units = solved.outcome, solved.units
    parts = [f"Expect {units.people(outcome.arrivals[site])}."]
    if filled := formatting.places_filled(outcome, units, site):
        parts.append(f"{filled}.")
    if outcome.turns_away[site]:
        parts.append(f"It turns away {units.people(outcome.lost[site])}.")
    return " ".join(parts)


def _street_rows(streets: pd.DataFrame) -> list[tuple[str, str]]:
    rows = zip(streets["street"], streets["part"], streets["people"], strict=True)
    return [(f"{name} (part)" if part else name, head_count(people)) for name, part, people in rows]


def _map(solved: SolvedPlan, site: int) -> MapSpec:
    parts, streets, sites = solved.stretches, solved.geo.streets, solved.geo.inputs.sites
    own, focus = (parts.site == site) & (parts.demand > 0), _focus(solved, site)
    west, south, east, north = focus
    around = shapely.box(*focus).buffer(SURROUNDINGS * max(east - west, north - south), join_style="mitre")
    near = np.isin(parts.street, streets.tree.query(streets.project(around)))
    left_out = near & (parts.site < 0) & (parts.demand > 0)

    def drawn(chosen: Flags, colour: str, width: float) -> Lines:
        return lines(streets, parts.street[chosen], parts.start[chosen], parts.end[chosen], colour, width)

    keys = [Key("line", GAIN, "Sent to this site")]
    if left_out.any():
        keys.append(Key("line", UNPLACED, "Sent to no site"))
    strokes = [drawn(near & ~own & ~left_out, STREET, 0.7), drawn(left_out, UNPLACED, 0.7), drawn(own, GAIN, 1.6)]
    markers = [
        Marker(sites[other].lat, sites[other].lon, "disc", colour, sites[other].name, str(number), size=size)
        for other, number in solved.site_numbers.items()
        for colour, size in [(GAIN, 30) if other == site else (OTHER_SITE, 18)]
        if shapely.contains_xy(around, sites[other].lon, sites[other].lat)
    ]
    layers = [Layer("Streets", keys, strokes, base=True), Layer("Sites", [], markers=markers)]
    return MapSpec(layers, focus, streets.credit, to_scale=not solved.geo.schematic)


def _focus(solved: SolvedPlan, site: int) -> Bounds:
    parts, geo = solved.stretches, solved.geo
    own, joint = (parts.site == site) & (parts.demand > 0), geo.topology.nodes[geo.instance.site_node[site]]
    points, _ = sublines(geo.streets, parts.street[own], parts.start[own], parts.end[own])
    points = np.vstack([points, joint - MIN_DEGREES, joint + MIN_DEGREES])
    (west, south), (east, north) = points.min(axis=0).tolist(), points.max(axis=0).tolist()
    return west, south, east, north
