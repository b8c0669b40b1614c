"""Everything that a plan's figures rest on, in words, for the report and the workbook."""

from collections.abc import Callable, Sequence

import numpy as np

from engine.model.problem import Problem, list_names
from engine.output import formatting, weighing
from engine.output.event.words import STEADY_CAVEAT, duration
from engine.output.formatting import counted, listed
from engine.output.solved_plan import SolvedPlan
from engine.scenario.scenario import ScenarioData

SCALINGS = {"max": "its largest possible value", "ideal": "the best value found for it alone"}
WORTH = "What they mean"
KILOMETRES_PER_HOUR = 3.6  # in a metre a second


def assumptions(solved: SolvedPlan, scenario: ScenarioData | None = None) -> dict[str, str]:
    """What drives the result. The scenario adds its surge and its districts."""
    problem, units, service = (
        Problem(solved.geo.instance, solved.plan.settings),
        solved.units,
        solved.geo.instance.service,
    )
    found = _bare(solved) if solved.geo.schematic else _town(solved)
    found |= _sites(solved, problem)
    found["Staff"] = (
        f"A server is one member of staff or one desk. Each takes {duration(60 / service.rate)} a person and costs "
        f"{units.money(service.server_cost)}."
    )
    found["Queues"] = (
        f"Servers are at most {100 * service.alpha:g}% busy, and the mean time at a site is at most "
        f"{duration(60 * service.max_wait)}. {STEADY_CAVEAT} It comes from steady-state queues."
    )
    if problem.settings.rules.assignment == "assigned":
        found["Who goes where"] = "Each stretch of street is told its site, and no site is sent more than it can serve."
    else:
        found["Who goes where"] = "Everyone goes to the nearest open site along the streets, even if it is full."
    found["Rules"] = _sentence(formatting.rules(problem, units))
    weighed = [aim for aim, weight in enumerate(problem.settings.weights) if weight]
    worth = [weighing.meaning(solved, aim) for aim in weighed] if weighing.COST in weighed and len(weighed) > 1 else []
    found["Weights"] = _sentence(formatting.weights(problem.settings))
    if any(worth):
        found[WORTH] = " ".join(dict.fromkeys(filter(None, worth)))
    if scenario and (surge := scenario.event.surge):
        found["Surge"] = (
            f"Nobody leaves before minute {surge.first:g}, and nine in ten have left by minute {surge.most:g}. It is "
            "simulated on the finished plan, and did not choose the sites."
        )
    if scenario and (layer := scenario.districts):
        groups = f", which counts {listed(layer.groups)}" if layer.groups else ""
        found["Districts"] = f"{len(layer.members):,} from {layer.source}{groups}."
    return found


def method(solved: SolvedPlan) -> dict[str, str]:
    """What is needed to repeat the run, and how good its plan is known to be."""
    plan, settings = solved.plan, solved.plan.settings
    found = {"Method": "Scored as given" if plan.algorithm == "given" else f"{plan.algorithm}, seed {plan.seed}"}
    if plan.algorithm != "given" and plan.seconds:  # a plan read from a file was only scored again
        found["Search"] = f"{counted(plan.evaluations, 'plan')} scored in {plan.seconds:.1f} s ({plan.ended})"
    if settings.time_limit:
        found["Time limit"] = f"{settings.time_limit:g} s"
    if settings.parameters:
        found["Parameters"] = ", ".join(f"{name} {value:g}" for name, value in settings.parameters.items())
    found["Scaling"] = f"{settings.scaling}: each aim is divided by {SCALINGS[settings.scaling]}; p = {settings.p:g}"
    found["Score"] = f"{plan.score:.5f}, where lower is better. {formatting.quality(plan) or ''}".strip()
    return found


def _sentence(text: str) -> str:
    return f"{text[:1].upper()}{text[1:]}."


def _bare(solved: SolvedPlan) -> dict[str, str]:
    return {
        "People": f"{solved.units.people(solved.metrics.arrivals)}.",
        "Units": "Lengths are in the instance's own units, and its times are taken as hours.",
    }


def _town(solved: SolvedPlan) -> dict[str, str]:
    given, streets, units, arrivals = solved.geo.inputs, solved.geo.streets, solved.units, solved.metrics.arrivals
    speed, hours = solved.display.speed_for(given.mode), given.demand.hours
    hazards = [f"{each.name} (streets closed)" if each.closes_streets else each.name for each in given.hazards]
    credit = f"; {streets.credit}" if streets.credit else ""
    return {
        "People": f"{units.people(arrivals)} in all.",
        "Hours": f"{hours:g}, over which {formatting.people(arrivals)} people arrive an hour.",
        "Where they start": _origins(solved),
        "Travel": f"On foot at {speed:.3g} m/s, with no crowding or slope."
        if given.mode == "walk"
        else f"By car at {KILOMETRES_PER_HOUR * speed:.3g} km/h, respecting one-way streets, with no traffic.",
        "Streets": f"{counted(len(streets), 'street')}, {streets.length.sum() / 1000:,.1f} km{credit}.",
        "Hazards": f"{listed(hazards)}. No site opens inside, unless it is a refuge." if hazards else "None.",
    }


def _origins(solved: SolvedPlan) -> str:
    given = solved.geo.inputs
    demand = given.demand
    if demand.basis == "population" and (population := demand.population):
        share = f", of whom {100 * demand.share:g}% come" if demand.people is None else ""
        parts = [f"At home: {population.people.sum():,.0f} residents{share}. Source: {population.source}."]
    else:
        parts = ["Spread along the streets by their length, not by a count of residents."]
    if demand.from_hazard and given.hazards:
        parts.append("Only those inside the hazards come.")
    if centres := [f"{each.strength:g} times more, halving every {each.reach:,.0f} m" for each in demand.centres]:
        parts.append(f"They are denser around {counted(len(centres), 'centre')} ({'; '.join(centres)}).")
    actions = {"multiply": "multiplied by {:g}", "set": "set to {:,.0f} an hour", "clear": "cleared"}
    if edits := [actions[edit.action].format(edit.value) for edit in demand.edits]:
        parts.append(f"Demand is changed in {counted(len(edits), 'drawn area')} ({'; '.join(edits)}).")
    return " ".join(parts)


def _sites(solved: SolvedPlan, problem: Problem) -> dict[str, str]:
    sites, instance, units = solved.geo.inputs.sites, solved.geo.instance, solved.units
    candidates = [f"{len(sites):,}, of which {problem.allowed.sum():,} may open."]
    if made_up := sum(site.generated for site in sites):
        candidates.append(f"{made_up:,} of them are generated, not real buildings.")
    if refuges := [site.name for site in sites if site.refuge]:
        candidates.append(f"Refuges: {list_names(refuges)}.")
    usable = problem.allowed if problem.allowed.any() else ~problem.allowed
    places = instance.max_served[usable] * units.count(1)
    limited, each = places[np.isfinite(places)], "a site" if units.hours else "a site an hour"
    if len(limited):
        rest = f" No limit at {counted(len(places) - len(limited), 'site')}." if len(limited) < len(places) else ""
        room = f"{_span(limited.tolist(), formatting.people)} {each}; {limited.sum():,.0f} at all that may open.{rest}"
    else:
        room = "No limit: only its staff limit how many a site serves."
    return {
        "Candidate sites": " ".join(candidates),
        "Places": room,
        "A site": f"Costs {_span(instance.site_cost[usable].tolist(), units.money)} to open, and has room for "
        f"{_span(instance.max_servers[usable].tolist(), formatting.people)} staff.",
    }


def _span(values: Sequence[float], show: Callable[[float], str]) -> str:
    return " to ".join(dict.fromkeys([show(min(values)), show(max(values))]))
