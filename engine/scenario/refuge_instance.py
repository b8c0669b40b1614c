"""The instance of a refuge plan: only those who cannot otherwise reach safety in time have demand."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from engine.analysis.event.escape_count import EscapeCount
from engine.analysis.event.refuge_choice import LateStreets
from engine.analysis.event.settings import EscapeTiming, RefugeSetup
from engine.errors import InputError
from engine.geo.streets import Streets
from engine.model.instance import Instance
from engine.scenario.inputs import Inputs
from engine.scenario.network import people_at_risk, ways_of
from engine.validation import Status

# The minutes at which the search for refuges might take everyone in a surge to set off.
_MINUTES_TRIED = 12


@lru_cache(maxsize=2)
def late_streets(streets: Streets, inputs: Inputs, setup: RefugeSetup) -> LateStreets:
    town = inputs.replace(refuges=None)
    ways, people = ways_of(streets, town), people_at_risk(streets, town)
    if not ways.network.topology.in_hazard.any():
        raise InputError("The hazards cover no street, so nobody needs a refuge.")
    places = {site: inputs.refuge_places(site) for site in setup.standing if site in ways.refuges}
    count = EscapeCount(ways, people, setup.timing, places)
    return LateStreets.of(replace(count, timing=_at_one_minute(count)), inputs.demand.hours)


def refuge_instance(streets: Streets, inputs: Inputs, setup: RefugeSetup) -> tuple[LateStreets, Instance]:
    """Its edges are those in the hazards. Standing refuges are open and serve nobody, having saved their people."""
    sites, first_built = inputs.sites, len(inputs.sites) - setup.built
    if first_built < 0 or max((*setup.standing, *setup.candidates), default=-1) >= first_built:
        raise InputError("refuges: the plan names sites that it does not have.")
    status: dict[int, Status] = dict.fromkeys([*setup.candidates, *range(first_built, len(sites))], "candidate")
    places = np.full(len(sites), np.inf)
    places[list(status)] = [inputs.refuge_places(number) for number in status]
    for number in setup.standing:
        status[number] = "required"
        places[number] = np.inf if np.isinf(inputs.refuge_places(number)) else 0
    late = late_streets(streets, inputs, setup)
    return late, replace(
        late.instance(late.network.graph.sites, places / inputs.demand.hours),
        site_names=tuple(site.name for site in sites),
        status=tuple(status.get(number, "excluded") for number in range(len(sites))),
    )


def _at_one_minute(count: EscapeCount) -> EscapeTiming:
    """The search needs one minute. For a surge it is the median departure of those whom a refuge could save.

    They are those who would be too late, and a refuge saves more of them the further they have time to go.
    """
    timing = count.timing
    if not timing.spread or timing.refuge_reach <= 0:
        return timing.replace(surge=None)
    assert timing.surge
    steps = np.linspace(timing.start, timing.arrival - timing.climb, _MINUTES_TRIED + 1)
    tried = [timing.replace(surge=None, start=float(minute)) for minute in (steps[:-1] + steps[1:]) / 2]
    savable = [replace(count, timing=each).late(count.places).sum() * each.refuge_reach for each in tried]
    weights = np.cumsum(np.diff(timing.surge.share_gone(steps)) * savable)
    return tried[int(np.searchsorted(weights, weights[-1] / 2))]
