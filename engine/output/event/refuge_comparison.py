"""What changes from one plan to another, where either is a refuge plan."""

import pandas as pd

from engine.output.event.refuge_plan import RefugePlan
from engine.output.solved_plan import SolvedPlan
from engine.phrases import persons

MIXED = "One plan chooses refuges and the other staffs sites, so their figures are shown side by side and not compared."


def sentence(first: SolvedPlan, second: SolvedPlan, subject: str) -> str:
    if not (isinstance(first, RefugePlan) and isinstance(second, RefugePlan)):
        return MIXED
    more, out = len(second.chosen) - len(first.chosen), second.out_in_time - first.out_in_time
    refuges = f"{abs(more):,} {'more' if more > 0 else 'fewer'} refuge{'' if abs(more) == 1 else 's'}"
    people = f"{abs(out):,} {'more' if out > 0 else 'fewer'} {'person gets' if abs(out) == 1 else 'people get'}"
    found = f"{subject} has {refuges if more else 'as many refuges'}, and {people if out else 'as many people get'}"
    timings = first.setup.timing, second.setup.timing
    differ = "" if timings[0] == timings[1] else " They were made for different times or paces."
    return f"{found} out in time: {persons(second.too_late)} too late, against {first.too_late:,}.{differ}"


def changes_table(first: SolvedPlan, second: SolvedPlan) -> pd.DataFrame:
    a, b = first.figures, second.figures
    rows = {name: [name, a.get(name, "–"), b.get(name, "–"), ""] for name in a | b}
    if isinstance(first, RefugePlan) and isinstance(second, RefugePlan):
        for name in first.counts.keys() & second.counts.keys():
            change = second.counts[name] - first.counts[name]
            rows[name][-1] = f"{change:+,}".replace("-", "−") if change else "none"
    return pd.DataFrame(list(rows.values()), columns=["Measure", "A", "B", "Change"])
