"""A plan's people in the hazards, in words: how many are served, how many are too late, and their ways out."""

import math

import pandas as pd

from engine.analysis.event.exits import FLOW_PER_METRE
from engine.analysis.event.settings import EscapeTiming
from engine.arrays import nearest_whole
from engine.errors import InputError
from engine.geo.hazards import share_in_words
from engine.output.formatting import counted, percent
from engine.phrases import head_count, people_who
from engine.results.head_counts import whole_late
from engine.results.solved_plan import SolvedPlan
from engine.scenario.escape import Evacuation
from engine.scenario.remarks import doubts, unknown_slopes

LEAVE_FIRST = "Leave the hazard first"
UNTIMED = "With no time of arrival, it is not known who gets out in time."
EXIT_HEADINGS = {
    "number": "No.",
    "name": "Exit",
    "people": "People",
    "peak_per_minute": "In the busiest minute",
    "width_m": "Width needed (m)",
    "lat": "Latitude",
    "lon": "Longitude",
}


def hazard_figures(solved: SolvedPlan) -> dict[str, str]:
    """The share served in the hazards, where that can differ from the town's."""
    if not (solved.hazards and (counts := solved.hazards.counts)):
        return {}
    people, served = counts
    return {"Served in hazards": f"{percent(served / people)} (town {percent(solved.people.share_served)})"}


def served_sentence(solved: SolvedPlan) -> str | None:
    """As in "Inside the hazards 100% are served (316 of 316 people), against 97.0% in the whole town"."""
    if not (solved.hazards and (counts := solved.hazards.counts)):
        return None
    people, served = counts
    of_all, town = f"{head_count(served)} of {head_count(people)} people", percent(solved.people.share_served)
    return f"Inside the hazards {percent(served / people)} are served ({of_all}), against {town} in the whole town."


def danger_sentences(solved: SolvedPlan) -> str | None:
    """All that a plan's answer must not be read without."""
    if not (hazards := solved.hazards):
        return None
    found = [planned_share(solved)]
    if evacuation := hazards.evacuation:
        found += [_late_sentence(evacuation, *hazards.too_late), _unlimited_refuges(evacuation)]
        found.append(cut_off_sentence(evacuation.count.cut_off()))
    elif hazards.residents and any(hazard.rule == "leave first" for hazard in solved.geo.inputs.hazards):
        found.append(UNTIMED)
    found += doubts(solved.geo.streets, solved.geo.inputs, timed=bool(evacuation))
    return " ".join(filter(None, found)) or None


def planned_share(solved: SolvedPlan) -> str | None:
    """How many live in the hazards, where the plan is for fewer."""
    hazards, demand = solved.hazards, solved.geo.inputs.demand
    if not (hazards and demand.population):
        return None
    rate, _ = hazards.rates
    if (coming := nearest_whole(solved.units.count(rate))) >= hazards.residents:
        return None
    share = share_in_words(coming / hazards.residents).replace(".0%", "%")
    assumed = "an assumed " if demand.unit == "share" and "share" in demand.unstated else ""
    who = people_who(hazards.residents, "lives", "live")
    return f"{who} in the hazard, and the plan is for only {assumed}{share} of them ({coming:,})."


def cut_off_sentence(people: float) -> str | None:
    if not (count := nearest_whole(people)):
        return None
    return f"{people_who(count, 'is', 'are')} cut off on dry islands: alive, with no way to a shelter."


def setting_off(timing: EscapeTiming) -> str:
    """As in "at minute 10"."""
    if timing.surge and timing.spread:
        return f"from minute {timing.surge.first:g}, nine in ten of them by minute {timing.surge.most:g}"
    return f"at minute {timing.start:g}"


def _late_sentence(evacuation: Evacuation, late: int, caught: int) -> str:
    count = evacuation.count
    everyone, when = nearest_whole(count.in_danger), f"when it arrives at minute {count.timing.arrival:g}"
    if late:
        text = f"{late:,} of the {everyone:,} in the hazard {'is' if late == 1 else 'are'} too late {when}"
        if count.timing.surge and count.timing.spread:
            text += f", in a surge in which nine in ten set off by minute {count.timing.surge.most:g}"
        if count.planned and (at_best := whole_late(count.at_best.late(count.places).sum(), count.in_danger)) < late:
            text = f"On these routes {text}; by the quickest way out, {f'{at_best:,}' if at_best else 'none'} would be"
    elif not everyone:
        text = "Nobody starts inside a hazard"
    else:
        is_doubtful = unknown_slopes(evacuation.streets, evacuation.inputs)
        text = f"{'On level ground, all' if is_doubtful else 'All'} {everyone:,} in the hazard are out {when}"
    if not caught:
        return f"{text}."
    who = people_who(caught, "who starts on dry ground is", "who start on dry ground are")
    return f"{text}. {who} too late, on routes that pass through it after minute {count.timing.arrival:g}."


def _unlimited_refuges(evacuation: Evacuation) -> str | None:
    """All who live near a refuge run to it, and not only those whom the plan is for."""
    if not (count := sum(map(math.isinf, evacuation.count.places.values()))):
        return None
    return f"That assumes room for everyone in {counted(count, 'refuge')} with no limit on places."


def route_cautions(solved: SolvedPlan) -> list[str]:
    if not (hazards := solved.hazards):
        return []
    found, units, hazard = [], solved.units, "the hazard" if len(solved.geo.inputs.hazards) == 1 else "the hazards"
    if hazards.leaving_first_would_help:
        found.append(
            f"The shortest routes to the sites keep {units.people(hazards.delayed)} in {hazard} over "
            f"a minute longer than need be. “{LEAVE_FIRST}” sends them out by the quickest way."
        )
    if units.count(hazards.stranded) >= 1:
        found.append(
            f"Those not served include {units.people(hazards.stranded)} in {hazard} or on islands, whose way out "
            "leads to no open site in reach."
        )
    return found


def exit_records(solved: SolvedPlan) -> pd.DataFrame:
    """The routes of a refuge plan end inside the hazards, so it has no exits."""
    if not solved.hazards:
        raise InputError("The scenario has no hazard to come out of. Give it one, with hazards=.")
    return solved.hazards.exits


def exit_label(number: int) -> str:
    """A bare number would be taken for a site's."""
    return f"E{number}"


def exit_table(solved: SolvedPlan, *, positions: bool = False) -> pd.DataFrame:
    """For people to read. It needs `positions` where there is no map beside it."""
    records = exit_records(solved)
    table = records[list(EXIT_HEADINGS)].assign(
        number=records["number"].map(exit_label), peak_per_minute=records["peak_per_minute"].round()
    )
    table = table if positions else table.drop(columns=["lat", "lon"])
    return (table if solved.geo.inputs.mode == "walk" else table.drop(columns="width_m")).rename(columns=EXIT_HEADINGS)


def exits_explained(solved: SolvedPlan) -> str:
    leaving = "Everyone is taken to set off at once, since no surge is stated."
    if surge := solved.scenario.event.surge:
        leaving = f"People set off from minute {surge.first:g}, and nine in ten have by minute {surge.most:g}."
    who = "Those with no site to go to count too."
    if solved.geo.inputs.demand.population:
        who = "All who live there count, not only those who need a site."
    text = f"Where people come out of the hazards. {who}"
    if solved.geo.inputs.mode == "drive":
        return f"{text} {leaving}"
    return (
        f"{text} {leaving} A path carries at most about {FLOW_PER_METRE:g} people a second for each metre of width. "
        "Widths are not in the map, so check them on the ground."
    )
