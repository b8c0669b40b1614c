"""Plans that the planner chooses and no search does: edited by hand, staffed for a deadline or put to a test."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from engine.analysis.event.settings import Conditions
from engine.analysis.event.simulator import check_fits
from engine.analysis.event.staffing import Staffing
from engine.geo.sites import same_sites
from engine.model.instance import Service
from engine.model.joint import JointInstance
from engine.model.plan import Plan
from engine.model.problem import Problem
from engine.model.settings import Settings
from engine.scenario.event import Event
from engine.scenario.plans import NamedPlan, Origin
from engine.scenario.scenario import ScenarioData
from engine.scenario.settings import asking
from engine.solvers.solve import evaluate


def scored(
    scenario: ScenarioData, servers: Sequence[int], by_event: Mapping[str, Sequence[int]], settings: Settings
) -> Plan:
    """Each event has its own servers, or else `servers` at the sites that it can use."""
    if scenario.town.no_queues:
        servers, by_event = _open_or_closed(servers), {name: _open_or_closed(own) for name, own in by_event.items()}
    if not isinstance(instance := scenario.instance, JointInstance):
        return evaluate(instance, by_event.get(scenario.event.name, servers), settings)
    check_fits(servers, len(scenario.town.sites))
    fitted = [
        np.where(event.usable, np.minimum(servers, event.instance.max_servers), 0).tolist() for event in instance.events
    ]
    return evaluate(
        instance, [by_event.get(name, own) for name, own in zip(scenario.event_names, fitted, strict=True)], settings
    )


def _open_or_closed(servers: Sequence[int]) -> list[int]:
    """Any number of servers opens a site with no queue. What is no such number is left for `evaluate` to refuse."""
    return [1 if isinstance(count, int | np.integer) and count > 1 else count for count in servers]


def _by_event(plan: Plan) -> dict[str, Sequence[int]]:
    return {event.name: event.servers for event in plan.events}


def edited_plan(scenario: ScenarioData, servers: Sequence[int], others: NamedPlan | None = None) -> NamedPlan:
    """These servers in the event on show. The other events keep those of the plan `others`."""
    by_event = (_by_event(others.plan) if others else {}) | {scenario.event.name: servers}
    return scenario.named(
        "Edited by hand", scored(scenario, servers, by_event, scenario.settings), Origin(kind="edited")
    )


def edited_copy(scenario: ScenarioData, named: NamedPlan) -> NamedPlan:
    """That plan's servers at the sites that are still in the list, scored for the present inputs and question."""
    earlier = {new: old for old, new in same_sites(named.town.sites, scenario.town.sites).items()}

    def moved(servers: Sequence[int]) -> list[int]:
        return [servers[earlier[site]] if site in earlier else 0 for site in range(len(scenario.town.sites))]

    by_event = {name: moved(servers) for name, servers in _by_event(named.plan).items()}
    plan = scored(scenario, moved(named.plan.servers), by_event, scenario.settings)
    return scenario.named("Edited by hand", plan, Origin(kind="edited"))


def tested_on(named: NamedPlan, event: Event) -> NamedPlan:
    """One event's plan in another event, with the same servers at the sites that it can use."""
    tested = replace(named, name="What if", events=(event,), origin=Origin(), whole=None, is_kept=True)
    instance, rules = tested.geo.instance, named.plan.settings.rules
    usable = np.array(instance.status) != "excluded"
    settings = asking(named.plan.settings, required=[site for site in rules.required if usable[site]], min_open=None)
    return replace(tested, plan=Problem(instance, settings).plan(np.where(usable, named.plan.servers, 0)))


def with_site_toggled(scenario: ScenarioData, named: NamedPlan, site: int) -> NamedPlan:
    """A site that was closed opens with its most servers."""
    servers = list(named.part_for(scenario).plan.servers)
    servers[site] = 0 if servers[site] else scenario.inputs.sites[site].max_servers
    return edited_plan(scenario, servers, named)


def staffed_plan(
    scenario: ScenarioData, whole: Plan, staffing: Staffing, service: Service, conditions: Conditions
) -> NamedPlan:
    """The staffing as a plan, with the service and the sizes of site that it takes stated in its inputs.

    `scenario` has the inputs of the `whole` plan, and shows the event that was staffed.
    """
    stated = scenario.inputs.service
    if changes := {field: value for field, value in service if value != getattr(stated, field)}:
        scenario = scenario.edit(service=stated.replace(**changes))
    servers = staffing.plan.servers
    sites = tuple(
        site.replace(max_servers=count) if count > site.max_servers else site
        for site, count in zip(scenario.inputs.sites, servers, strict=True)
    )
    scenario = scenario.edit(sites=sites)
    if whole.events:
        plan = scored(scenario, servers, _by_event(whole) | {scenario.event.name: servers}, whole.settings)
    else:
        plan = evaluate(scenario.geo.instance, servers, staffing.plan.settings)
    origin = Origin(kind="staffed", deadline=staffing.deadline, surge=conditions.surge, speed=conditions.speed)
    return scenario.named("Staffed", plan, origin)
