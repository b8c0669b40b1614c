"""The instance of a refuge plan: only those who cannot otherwise reach safety in time have demand."""

from dataclasses import replace

import numpy as np

from engine.analysis.event.escape import routes_to_safety
from engine.analysis.event.refuge_choice import LateStreets
from engine.analysis.event.settings import RefugeSetup
from engine.errors import InputError
from engine.geo.site_check import positions_of
from engine.geo.streets import Streets
from engine.geo.topology import Topology
from engine.model.instance import Instance
from engine.scenario.inputs import Inputs
from engine.scenario.network import streets_in_hazards
from engine.validation import Status


def late_streets(streets: Streets, inputs: Inputs, setup: RefugeSetup) -> LateStreets:
    area = streets_in_hazards(streets, inputs.replace(refuges=None))
    if not len(area.u):
        raise InputError("The hazards cover no street, so nobody needs a refuge.")
    routes = routes_to_safety(area, setup.standing, setup.timing)
    return LateStreets.of(routes, setup.timing, np.array(positions_of(inputs.sites)), inputs.demand.hours)


def refuge_instance(streets: Streets, inputs: Inputs, setup: RefugeSetup) -> tuple[Topology, Instance]:
    """Its edges are those in the hazards. Standing refuges are open and serve nobody, having saved their people."""
    sites, first_built = inputs.sites, len(inputs.sites) - setup.built
    if first_built < 0 or max((*setup.standing, *setup.candidates), default=-1) >= first_built:
        raise InputError("refuges: the plan names sites that it does not have.")
    status: dict[int, Status] = dict.fromkeys([*setup.candidates, *range(first_built, len(sites))], "candidate")
    places = np.full(len(sites), np.inf)
    places[list(status)] = [setup.question.places or sites[number].places or np.inf for number in status]
    for number in setup.standing:
        status[number] = "required"
    late = late_streets(streets, inputs, setup)
    instance = replace(
        late.instance(late.topology.site_node, places / inputs.demand.hours),
        site_names=tuple(site.name for site in sites),
        status=tuple(status.get(number, "excluded") for number in range(len(sites))),
    )
    return late.topology, instance
