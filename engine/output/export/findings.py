"""What the report and the workbook both say of a plan, beside its question and its answer."""

from engine.model.problem import list_names
from engine.output import formatting, priority, shortfall
from engine.output.answers import EXPORT_TERMS, answer_of, refuge_answer
from engine.output.districts import tables as district_tables
from engine.output.event import words
from engine.output.event.too_late import late_counts, planned_share
from engine.output.export.deadline import deadline_report
from engine.phrases import people_who
from engine.results.solved_plan import SolvedPlan


def figures(solved: SolvedPlan) -> dict[str, str]:
    return answer_of(solved).figures | (words.event_figures(solved))


def decision(solved: SolvedPlan) -> dict[str, str]:
    """Under their headings: who is not served and where they live, why, and any deadline."""
    layer = solved.scenario.districts
    if solved.people.not_served:
        who = [answer_of(solved).not_served, shortfall.where(solved), priority.sentence(solved)]
    else:
        filled = formatting.places_filled(solved.outcome, solved.units)
        who = [
            _nobody(solved),
            priority.sentence(solved),
            filled and f"{filled}.",
            district_tables.sentence(solved) if layer else None,
        ]
    why = [*shortfall.why(solved), shortfall.TOO_LARGE if shortfall.proposals(solved) is None else None]
    deadline = deadline_report(solved)
    found = {"Who is left out": who, "Why": why, "The deadline": [deadline.sentence if deadline else None]}
    return {heading: text for heading, parts in found.items() if (text := " ".join(filter(None, parts)))}


def _nobody(solved: SolvedPlan) -> str:
    """Everyone who comes is served, which is not to say that everyone is safe."""
    evacuation = solved.evacuation
    if late := sum(late_counts(evacuation)) if evacuation else 0:
        return f"There is a site for all who come, but {people_who(late, 'is', 'are')} too late to get out."
    return "Nobody whom the plan is for." if planned_share(solved) else "Nobody."


def queues(solved: SolvedPlan) -> list[str]:
    """What the steady figure assumes, and the queues in the surge if there is one."""
    surge = words.surge_sentence(solved)
    return [words.STEADY_CAVEAT, surge] if surge else [words.STEADY_CAVEAT]


def cautions(solved: SolvedPlan) -> list[str]:
    """The plan's cautions but for those under "Why", after a warning of open sites that are made up or guessed at."""
    if solved.refuges:
        return answer_of(solved).cautions
    sites, told = solved.geo.inputs.sites, shortfall.why(solved)
    found = [caution for caution in answer_of(solved).cautions if caution not in told]
    if "places" in solved.geo.inputs.every_site.unstated and (
        guessed := [sites[site].name for site in solved.plan.open_sites if sites[site].is_blank("places")]
    ):
        found.insert(0, f"The places at {list_names(guessed)} are a guess: the list gives no number.")
    if not (made_up := sum(sites[site].generated for site in solved.plan.open_sites)):
        return found
    some = "All" if made_up == solved.metrics.sites else f"{made_up:,}"
    return [f"{some} of these sites {'is' if some == '1' else 'are'} made up, not real.", *found]


def remarks(solved: SolvedPlan) -> list[str]:
    if solved.refuges:
        answer = refuge_answer(solved)
        return [*filter(None, [answer.situation, answer.not_served]), *answer.cautions, EXPORT_TERMS]
    said = (f"{heading}: {text}" for heading, text in decision(solved).items())
    return [*said, *cautions(solved), *queues(solved)]
