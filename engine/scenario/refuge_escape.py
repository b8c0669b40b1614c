"""The escape under a refuge plan, in which the chosen refuges take no more people than they have places."""

from typing import TypeVar

import numpy as np

from engine.analysis.event.escape import ChosenRefuge, Escape, EscapeAtSpeed, find_pockets
from engine.analysis.event.settings import RefugeSearch
from engine.model.outcome import Outcome, find_outcome
from engine.scenario.build import GeoInstance, build_instance
from engine.scenario.escape import Evacuation, cached_evacuation

T = TypeVar("T", bound=EscapeAtSpeed)


def evacuation_under(geo: GeoInstance, outcome: Outcome) -> Evacuation:
    assert geo.inputs.refuges
    opened = tuple(np.flatnonzero(outcome.servers).tolist())
    return cached_evacuation(geo.streets, geo.inputs, opened, geo.inputs.refuges.timing)


def escape_under(geo: GeoInstance, outcome: Outcome, search: RefugeSearch | None) -> Escape:
    inputs, setup, escape = geo.inputs, geo.inputs.refuges, evacuation_under(geo, outcome).escape
    assert setup
    listed = len(inputs.sites) - setup.built
    chosen = [
        ChosenRefuge(
            name=inputs.sites[site].name,
            lat=inputs.sites[site].lat,
            lon=inputs.sites[site].lon,
            people=float(outcome.served[site]) * inputs.demand.hours,
            site=site if site < listed else None,
        )
        for site in sorted(np.flatnonzero(outcome.servers).tolist(), key=lambda site: -outcome.arrivals[site])
        if site not in setup.standing
    ]
    escape = escape.replace(
        built=chosen, search=search, refuges=[each for each in escape.refuges if each.site < listed]
    )
    if outcome.rules.assignment == "nearest":
        return escape
    slow_timing, everyone = setup.timing.at_slow_speed(), escape.people_in_hazard
    slow_geo = build_instance(geo.streets, inputs.replace(refuges=setup.replace(timing=slow_timing)))
    slow_rules = outcome.rules.replace(max_trip=max(slow_timing.refuge_reach, 0))
    slow_outcome = find_outcome(slow_geo.instance, outcome.servers, slow_rules)
    slow = _within_places(escape.slow, everyone, slow_geo, slow_outcome)
    return _within_places(escape, everyone, geo, outcome).replace(slow=slow)


def _within_places(found: T, everyone: float, geo: GeoInstance, outcome: Outcome) -> T:
    parts, topology, hours = outcome.catchments, geo.topology, geo.inputs.demand.hours
    late = (parts.site < 0) & (parts.demand > 0)
    edge, ends = parts.edge[late], np.column_stack([parts.start[late], parts.end[late]])
    # A node labels an end of an edge. The labels of the cuts along edges follow those of the nodes.
    cuts = np.unique(np.column_stack([np.repeat(edge, 2), ends.ravel()]), axis=0, return_inverse=True)[1]
    at_node = np.column_stack([topology.u[edge], topology.v[edge]])
    joints = np.where(ends == (0, 1), at_node, len(topology.nodes) + cuts.reshape(-1, 2))
    middle = topology.start[edge] + ends.mean(axis=1) * (topology.end - topology.start)[edge]
    people = parts.demand[late] * hours
    too_late = float(people.sum())
    pockets = find_pockets(geo.streets, topology.street[edge], middle, people, joints)
    return found.replace(out_in_time=max(0.0, everyone - too_late), too_late=too_late, pockets=pockets)
