"""What the report and the workbook say of a plan that was staffed for a deadline."""

from dataclasses import dataclass
from functools import lru_cache

import pandas as pd

from engine.analysis.event.settings import Conditions, Deadline
from engine.analysis.event.staffing import DeadlineCheck, check_deadline
from engine.errors import InputError
from engine.model.problem import list_names
from engine.output.event.words import duration, leaving
from engine.output.formatting import counted
from engine.results.solved_plan import SolvedPlan, event_in

# A printed table has room for this many columns of hours. Longer events are shown in shifts of several hours.
MAX_SHIFTS_PRINTED = 12


@dataclass(frozen=True, eq=False)
class DeadlineReport:
    """`hourly` has a row for each open site, by its index, and a column for each hour from 0."""

    sentence: str
    hourly: pd.DataFrame

    def shifts(self, most: int | None = MAX_SHIFTS_PRINTED) -> pd.DataFrame:
        """The most servers busy in each hour, or in each of at most so many equal shifts."""
        hours = len(self.hourly.columns)
        length = -(-hours // most) if most else 1
        columns = {}
        for start in range(0, hours, length):
            end = min(start + length, hours)
            name = f"Hour {end}" if end == start + 1 else f"Hours {start + 1}–{end}"
            columns[name] = self.hourly.iloc[:, start:end].max(axis=1)
        return pd.DataFrame(columns)


def deadline_report(solved: SolvedPlan) -> DeadlineReport | None:
    """From simulating the plan's own servers, in the surge and at the speed that it was staffed for."""
    if not (deadline := solved.origin.deadline):
        return None
    conditions = event_in(solved, solved.origin.speed).conditions
    return _report(solved, conditions.replace(surge=solved.origin.surge), deadline)


def staffing_table(solved: SolvedPlan, shifts: pd.DataFrame) -> pd.DataFrame:
    sites, names = list(solved.site_numbers), solved.geo.instance.site_names
    columns = {
        "No.": list(solved.site_numbers.values()),
        "Site": [names[site] for site in sites],
        "Servers": solved.outcome.servers[sites],
    }
    return pd.DataFrame(columns, index=sites).join(shifts)


@lru_cache(maxsize=2)
def _report(solved: SolvedPlan, conditions: Conditions, deadline: Deadline) -> DeadlineReport:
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
