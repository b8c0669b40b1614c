"""Keeping the current plan where the luck of a new search would pass for the effect of a change."""

from engine.model.plan import Plan
from engine.model.problem import Problem
from engine.scenario.origin import Origin
from engine.scenario.scenario import ON_SHOW, NamedPlan, ScenarioData
from engine.solvers.solve import evaluate


def keep_if_no_worse(scenario: ScenarioData, found: Plan) -> NamedPlan:
    """The plan to show after a search has given `found`.

    The current plan is carried over, and marked so, if it answers the new question better, or if the only news is added
    sites that stay closed.
    """
    shown = scenario.current
    if shown and shown.inputs == scenario.inputs:
        carried = _if_better(scenario, shown.plan, found)
    else:
        carried = _with_closed_sites(scenario, shown, found) if shown else None
    return scenario.named(ON_SHOW, carried, Origin(kind="carried")) if carried else scenario.named(ON_SHOW, found)


def _if_better(scenario: ScenarioData, shown: Plan, found: Plan) -> Plan | None:
    """Another algorithm, seed or effort is tried in order to see its own plan, so that plan is left alone."""
    if (
        found.algorithm != "search"
        or found.settings.question == shown.settings.question
        or found.servers == shown.servers
    ):
        return None
    same = evaluate(scenario.geo.instance, shown.servers, found.settings)
    return _in_place_of(found, same) if Problem(scenario.geo.instance, found.settings).is_better(same, found) else None


def _with_closed_sites(scenario: ScenarioData, shown: NamedPlan, found: Plan) -> Plan | None:
    before = len(shown.inputs.sites)
    if before >= len(found.servers) or any(found.servers[before:]) or shown.plan.ended == "stopped":
        return None
    servers, count = shown.plan.servers + found.servers[before:], shown.inputs.generated_count
    earlier = scenario.inputs.replace(sites=scenario.inputs.sites[:before], generated_count=count)
    if servers == found.servers or not scenario.with_inputs(earlier).is_answered_by(shown):
        return None
    same = evaluate(scenario.geo.instance, servers, found.settings)
    return _in_place_of(found, same) if same.feasible else None


def _in_place_of(found: Plan, carried: Plan) -> Plan:
    """The carried plan, as the answer to the same run. The search's history did not lead to it, and is dropped."""
    return found.replace(servers=carried.servers, objectives=carried.objectives, score=carried.score, history=())
