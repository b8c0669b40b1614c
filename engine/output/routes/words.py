"""What a planner should know of a plan's routes through the hazards."""

from functools import lru_cache

import numpy as np

from engine.geo.ground import DRY
from engine.model.catchments import OUT_OF_REACH
from engine.model.outcome import Outcome
from engine.results.units import Units
from engine.scenario.build import GeoInstance
from engine.scenario.escape import planned_walks
from engine.scenario.network import ways_of

LEAVE_FIRST = "Leave the hazard first"
# A route that is in a hazard for less than this many minutes longer than need be is not remarked on.
NOTABLE_MINUTES = 1.0


@lru_cache(maxsize=4)
def delayed_people(geo: GeoInstance, outcome: Outcome, units: Units) -> float:
    """People an hour whose time in the hazards would be notably shorter by the quickest way out."""
    if geo.topology.leave_first[geo.topology.in_hazard & ~geo.topology.link].all():
        return 0.0
    if not (units.speed and (walks := planned_walks(geo, outcome))):
        return 0.0
    quickest, margin = (
        ways_of(geo.streets, geo.inputs).to_safe_ground.along(walks.edge),
        60 * NOTABLE_MINUTES * units.speed,
    )
    in_hazard = geo.topology.in_hazard[walks.edge]
    low, high = np.sort(
        [
            trip - np.where(in_hazard, quickest.at(at), 0)
            for trip, at in ((walks.trip_start, walks.start), (walks.trip_end, walks.end))
        ],
        axis=0,
    )
    share, crossing = (low > margin).astype(float), (low <= margin) & (high > margin)
    share[crossing] = (high[crossing] - margin) / (high[crossing] - low[crossing])
    return float(walks.people @ share) / geo.inputs.demand.hours


def leaving_first_would_help(geo: GeoInstance, outcome: Outcome, units: Units) -> bool:
    return units.count(delayed_people(geo, outcome, units)) >= 1


def route_cautions(geo: GeoInstance, outcome: Outcome, units: Units) -> list[str]:
    found, hazard = [], "the hazard" if len(geo.inputs.hazards) == 1 else "the hazards"
    if leaving_first_would_help(geo, outcome, units):
        people = units.people(delayed_people(geo, outcome, units))
        found.append(
            f"The shortest routes to the sites keep {people} in {hazard} over "
            f"a minute longer than need be. “{LEAVE_FIRST}” sends them out by the quickest way."
        )
    if units.count(stranded := _out_of_reach_beyond_exit(geo, outcome)) >= 1:
        found.append(
            f"Those not served include {units.people(stranded)} in {hazard} or on islands, whose way out leads to "
            "no open site in reach."
        )
    return found


def _out_of_reach_beyond_exit(geo: GeoInstance, outcome: Outcome) -> float:
    """People an hour."""
    if not geo.topology.leave_first.any():
        return 0.0
    zones = outcome.catchments
    zones = zones.only((zones.site == OUT_OF_REACH) & (zones.demand > 0) & (geo.topology.kind[zones.edge] != DRY))
    trips = ways_of(geo.streets, geo.inputs).to_safe_ground.along(zones.edge).at(0.5)
    return float(zones.demand[np.isfinite(trips)].sum())
