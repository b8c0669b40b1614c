"""What the report and the workbook both say of a plan, beside its question and its answer."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import pandas as pd

from engine.analysis.event.settings import Deadline
from engine.analysis.event.staffing import DeadlineCheck, check_deadline
from engine.errors import InputError
from engine.model.problem import list_names
from engine.output import districts as district_tables
from engine.output import shortfall
from engine.output.answers import RefugeAnswer, answer_of
from engine.output.event import words
from engine.output.event.words import duration, leaving
from engine.output.formatting import counted
from engine.output.hazards import danger_sentences, planned_share, served_sentence
from engine.output.joint import name_of
from engine.output.summary import places_filled
from engine.phrases import people_who
from engine.results.solved_plan import SolvedPlan
from engine.scenario.remarks import marked_sites_ruled_out


def figures(solved: SolvedPlan) -> dict[str, str]:
    return answer_of(solved).figures | words.event_figures(solved)


def decision(solved: SolvedPlan) -> dict[str, str]:
    """Under their headings: who is not served and where they live, why, and any deadline."""
    layer = solved.scenario.districts
    if solved.people.not_served:
        who = [answer_of(solved).not_served, shortfall.where(solved), served_sentence(solved)]
    else:
        filled = places_filled(solved)
        who = [
            _nobody(solved),
            served_sentence(solved),
            filled and f"{filled}.",
            district_tables.sentence(solved) if layer else None,
        ]
    why = [*shortfall.why(solved), shortfall.TOO_LARGE if shortfall.proposals(solved) is None else None]
    found = {"Who is left out": who, "Why": why, "The deadline": [deadline_report(solved).sentence]}
    return {heading: text for heading, parts in found.items() if (text := " ".join(filter(None, parts)))}


def by_event(solved: SolvedPlan) -> dict[str, str]:
    """For the first page of a joint plan: each event's dangers, and why it leaves people out."""
    found = {}
    for each in solved.events:
        parts = [danger_sentences(each), *shortfall.cautions(each), marked_sites_ruled_out(each.scenario)]
        if text := " ".join(filter(None, parts)):
            found[f"In “{name_of(each)}”"] = text
    return found


def _nobody(solved: SolvedPlan) -> str:
    """Everyone who comes is served, which is not to say that everyone is safe."""
    if late := solved.too_late:
        return f"There is a site for all who come, but {people_who(late, 'is', 'are')} too late to get out."
    return "Nobody whom the plan is for." if planned_share(solved) else "Nobody."


def queues(solved: SolvedPlan) -> list[str]:
    """What the steady figure assumes, and the queues in the surge if there is one."""
    return list(filter(None, [words.steady_caveat(solved.units), words.surge_sentence(solved)]))


def cautions(solved: SolvedPlan) -> list[str]:
    """The plan's cautions but for those under "Why", after a warning of open sites that are made up or guessed at."""
    if solved.refuges:
        return answer_of(solved).cautions
    told = shortfall.why(solved)
    return [
        *doubtful_sites(solved, solved.plan.open_sites),
        *filter(None, [marked_sites_ruled_out(solved.scenario)]),
        *(each for each in answer_of(solved).cautions if each not in told),
    ]


def doubtful_sites(solved: SolvedPlan, opened: Sequence[int]) -> list[str]:
    """Warnings of those that are made up, and of those whose places are a guess."""
    sites, found = [solved.geo.inputs.sites[site] for site in opened], []
    if made_up := sum(site.generated for site in sites):
        some = "All" if made_up == len(sites) else f"{made_up:,}"
        found.append(f"{some} of these sites {'is' if some == '1' else 'are'} made up, not real.")
    guessed = [site.name for site in sites if site.is_blank("places")]
    if guessed and "places" in solved.geo.inputs.every_site.unstated:
        found.append(f"The places at {list_names(guessed)} are a guess: the list gives no number.")
    return found


def remarks(solved: SolvedPlan) -> list[str]:
    if solved.refuges:
        answer = RefugeAnswer(solved)
        return [*filter(None, [answer.situation, answer.not_served]), *answer.cautions]
    said = (f"{heading}: {text}" for heading, text in decision(solved).items())
    return [*said, *cautions(solved), *queues(solved)]


class DeadlineReport(NamedTuple):
    """`hourly` has a row for each open site, by its index, and a column for each hour from 0."""

    sentence: str | None
    hourly: pd.DataFrame


def servers_by_shift(solved: SolvedPlan, shifts: int | None) -> pd.DataFrame:
    """The most servers busy at each site in each hour, or in each of at most so many `shifts` of equal length."""
    hourly, columns = deadline_report(solved).hourly, {}
    hours = len(hourly.columns)
    length = math.ceil(hours / shifts) if shifts and hours else 1
    for start in range(0, hours, length):
        end = min(start + length, hours)
        name = f"Hour {end}" if end == start + 1 else f"Hours {start + 1}–{end}"
        columns[name] = hourly.iloc[:, start:end].max(axis=1)
    return pd.DataFrame(columns)


def staffing_table(solved: SolvedPlan, shifts: int | None) -> pd.DataFrame:
    """Empty unless the plan was staffed for a deadline."""
    if (busy := servers_by_shift(solved, shifts)).empty:
        return busy
    sites, names = list(solved.site_numbers), solved.geo.instance.site_names
    columns = {
        "No.": list(solved.site_numbers.values()),
        "Site": [names[site] for site in sites],
        "Servers": solved.outcome.servers[sites],
    }
    return pd.DataFrame(columns, index=sites).join(busy)


@lru_cache(maxsize=2)
def deadline_report(solved: SolvedPlan) -> DeadlineReport:
    """From simulating the plan's own servers, in the surge and at the speed that it was staffed for, if it was."""
    if not (deadline := solved.origin.deadline):
        return DeadlineReport(None, pd.DataFrame())
    conditions = solved.simulator(speed=solved.origin.speed).conditions.replace(surge=solved.origin.surge)
    goal = f"to register people within {duration(deadline.minutes)} of the warning"
    if deadline.kind == "wait":
        goal = f"to keep nine in ten waits under {duration(deadline.minutes)}"
    pace = "" if conditions.speed == solved.units.speed else f" and go at {conditions.speed:.3g} m/s"
    staffed = f"It is staffed {goal}, if {leaving(conditions)}{pace}."
    try:
        check = check_deadline(solved.outcome, conditions, deadline)
    except InputError as error:
        return DeadlineReport(f"{staffed} {error}", pd.DataFrame())
    hourly = pd.DataFrame(check.by_hour, index=check.sites)
    return DeadlineReport(" ".join([staffed, *_results(solved, deadline, check)]), hourly)


def _results(solved: SolvedPlan, deadline: Deadline, check: DeadlineCheck) -> list[str]:
    found = []
    if missed := [solved.geo.instance.site_names[site] for site in check.missed]:
        found.append(f"{counted(len(missed), 'site')} cannot hold enough servers for that: {list_names(missed)}.")
    if deadline.kind == "wait":
        return found or ["Every site meets that."]
    if late := round(check.late_anyway):
        found.append(f"{late:,} would miss it even with no queue.")
    if queued := round(check.late_in_queue):
        found.append(f"{queued:,} {'is' if queued == 1 else 'are'} late because of the queues.")
    return found or ["All who get a place are registered by then."]
