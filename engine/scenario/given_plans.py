"""Plans that the planner chooses and no search does: those edited by hand, and those staffed for a deadline."""

from collections.abc import Sequence

from engine.analysis.event.settings import Conditions
from engine.analysis.event.staffing import Staffing
from engine.geo.sites import same_sites
from engine.model.instance import Service
from engine.scenario.plans import NamedPlan, Origin
from engine.scenario.scenario import ScenarioData
from engine.solvers.solve import evaluate


def edited_plan(scenario: ScenarioData, servers: Sequence[int]) -> NamedPlan:
    plan = evaluate(scenario.geo.instance, servers, scenario.settings)
    return scenario.named("Edited by hand", plan, Origin(kind="edited"))


def edited_copy(scenario: ScenarioData, named: NamedPlan) -> NamedPlan:
    """That plan's servers at the sites that are still in the list, scored for the present inputs and question."""
    sites = scenario.inputs.sites
    servers = {new: named.plan.servers[old] for old, new in same_sites(named.inputs.sites, sites).items()}
    return edited_plan(scenario, [servers.get(site, 0) for site in range(len(sites))])


def with_site_toggled(scenario: ScenarioData, named: NamedPlan, site: int) -> NamedPlan:
    """A site that was closed opens with its most servers."""
    servers = list(named.plan.servers)
    servers[site] = 0 if servers[site] else scenario.inputs.sites[site].max_servers
    return edited_plan(scenario, servers)


def staffed_plan(scenario: ScenarioData, staffing: Staffing, service: Service, conditions: Conditions) -> NamedPlan:
    """The staffing as a plan, with the service and the sizes of site that it takes stated in its inputs.

    `scenario` has the inputs of the plan that was staffed.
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
    plan = evaluate(scenario.geo.instance, servers, staffing.plan.settings)
    origin = Origin(kind="staffed", deadline=staffing.deadline, surge=conditions.surge, speed=conditions.speed)
    return scenario.named("Staffed", plan, origin)
