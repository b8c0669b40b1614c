"""Why a plan leaves people out, found by lifting one limit after another and scoring what could then be served."""

from dataclasses import dataclass

import numpy as np

from engine import limits
from engine.analysis.reach import TOLERANCE, reach_of
from engine.arrays import Flags, Floats
from engine.model.assignment import rooms
from engine.model.catchments import best_case_catchments
from engine.model.instance import Instance
from engine.model.outcome import Outcome, find_outcome, share_within


@dataclass(frozen=True)
class Causes:
    """People an hour, who add up to those not served. No choice of sites and servers would help the first four.

    `nearest` are served only if streets are assigned, and `choice` by more sites or servers under the plan's own rule.
    `unknown` are the rest in a problem too large to tell these apart.
    """

    no_route: float
    too_far: float
    places: float
    servers: float
    nearest: float = 0.0
    choice: float = 0.0
    unknown: float = 0.0


def beyond_every_site(instance: Instance, sites: Flags, max_trip: float | None) -> tuple[float, float]:
    """People an hour with no route to any of these sites, and the others who have none within the limit."""
    catchments = best_case_catchments(instance, np.flatnonzero(sites))
    if max_trip is None:
        return catchments.out_of_reach, 0.0
    beyond = float(instance.demand.sum()) * (1 - share_within(catchments, max_trip))
    return catchments.out_of_reach, max(0.0, beyond - catchments.out_of_reach)


def find_causes(outcome: Outcome, allowed: Flags) -> Causes:
    instance, rules, everyone = outcome.instance, outcome.rules, float(outcome.instance.demand.sum())
    usable = allowed | (outcome.servers > 0)
    all_servers = np.clip(usable * instance.max_servers, outcome.servers, limits.SERVERS_PER_SITE)
    no_route, too_far = beyond_every_site(instance, usable, rules.max_trip)
    reach = reach_of(instance, tuple(np.flatnonzero(usable).tolist()), rules.max_trip)
    too_far = min(too_far, outcome.catchments.out_of_reach - no_route)
    rest = outcome.objectives.lost - no_route - too_far

    def short_of(room: Floats) -> float:
        """People in reach who find no room. Without the flow, only the sum of the room can be compared."""
        short = reach.flow(room).lost - reach.out_of_reach if reach else everyone - no_route - too_far - room.sum()
        return float(np.clip(short, 0, rest))

    places = short_of(np.where(usable, instance.max_served, 0))
    servers = max(0.0, short_of(rooms(instance, all_servers)) - places)
    rest -= places + servers
    choice = rest if reach else 0.0
    if rules.assignment == "nearest":
        gain = outcome.objectives.lost - find_outcome(instance, all_servers, rules).objectives.lost
        choice = float(np.clip(gain, 0, rest))
    nearest = min(rest - choice, float(outcome.lost.sum())) if reach else 0.0
    unknown = 0.0 if reach else rest - choice
    found = no_route, too_far, places, servers, nearest, rest - nearest - unknown, unknown
    return Causes(*(people if people > TOLERANCE * everyone else 0.0 for people in found))
