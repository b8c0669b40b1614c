"""For whom a plan is, in a sentence, on the Plan page and on page one of the report."""

from engine.output.formatting import counted
from engine.phrases import in_hours, persons
from engine.results.solved_plan import SolvedPlan
from engine.scenario.inputs import Inputs
from engine.scenario.scenario import ScenarioData

KILOMETRES_PER_HOUR = 3.6  # in a metre a second


def of_scenario(scenario: ScenarioData) -> str:
    """It also says whether the sites are real."""
    text, sites = _sentence(scenario.inputs, scenario.whole_people, scenario.speed), scenario.inputs.sites
    if not (made_up := sum(site.generated for site in sites)):
        return text
    some = "The sites are" if made_up == len(sites) else f"{made_up:,} of the sites {'is' if made_up == 1 else 'are'}"
    return f"{text} {some} made up."


def of_plan(solved: SolvedPlan) -> str:
    """Empty for a bare instance, which has no pace and no hours."""
    if not (speed := solved.units.speed):
        return ""
    return _sentence(solved.geo.inputs, solved.people.people, speed)


def _sentence(inputs: Inputs, people: float, speed: float) -> str:
    demand, hazards, leaving, share = inputs.demand, inputs.hazards, "", ""
    if demand.from_hazard and hazards:
        leaving = (
            f" leaving “{hazards[0].name}”" if len(hazards) == 1 else f" leaving {counted(len(hazards), 'hazard')}"
        )
    if demand.unit == "share" and demand.share < 1 and not demand.edits:
        assumed = "an assumed " if "share" in demand.unstated else ""
        share = f" ({assumed}{100 * demand.share:g}% of residents{' there' if leaving else ''})"
    how = (
        f"on foot at {speed:.3g} m/s" if inputs.mode == "walk" else f"by car at {KILOMETRES_PER_HOUR * speed:.3g} km/h"
    )
    return f"Shelters or relief centres for {persons(people)}{leaving}{share} over {in_hours(demand.hours)}, {how}."
