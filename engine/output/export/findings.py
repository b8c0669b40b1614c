"""What the report and the workbook both say of a plan, beside its question and its answer."""

from engine.output import formatting
from engine.output.districts import tables as district_tables
from engine.output.event import words
from engine.output.solved_plan import SolvedPlan
from engine.scenario.scenario import ScenarioData


def figures(solved: SolvedPlan, scenario: ScenarioData | None) -> dict[str, str]:
    return solved.figures | (words.surge_figures(scenario, solved) if scenario else {})


def left_out(solved: SolvedPlan, scenario: ScenarioData | None) -> list[str]:
    """Who is not served and why, how full the sites are, and which district fares worst."""
    filled = formatting.places_filled(solved.outcome, solved.units)
    found = [solved.not_served or "Nobody is left out.", filled and f"{filled}."]
    if scenario and scenario.districts:
        found.append(district_tables.sentence(solved, scenario.districts))
    return [text for text in found if text]


def queues(solved: SolvedPlan, scenario: ScenarioData | None) -> list[str]:
    """What the steady figure assumes, and the queues in the surge if there is one."""
    surge = words.surge_sentence(scenario, solved) if scenario else None
    return [words.STEADY_CAVEAT, surge] if surge else [words.STEADY_CAVEAT]


def cautions(solved: SolvedPlan) -> list[str]:
    """The plan's cautions, after a warning if it opens sites that do not exist."""
    sites = solved.geo.inputs.sites
    if not (made_up := sum(sites[site].generated for site in solved.plan.open_sites)):
        return solved.cautions
    some = "All" if made_up == solved.metrics.sites else f"{made_up:,}"
    return [f"{some} of these sites {'is' if some == '1' else 'are'} made up, not real.", *solved.cautions]


def remarks(solved: SolvedPlan, scenario: ScenarioData | None) -> list[str]:
    return [*left_out(solved, scenario), *cautions(solved), *queues(solved, scenario)]
