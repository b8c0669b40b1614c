"""What changes from one plan to another, where either is a refuge plan."""

import pandas as pd

from engine.output.answers import answer_of, refuge_answer
from engine.phrases import persons
from engine.results.solved_plan import SolvedPlan

MIXED = "One plan chooses refuges and the other staffs sites, so their figures are shown side by side and not compared."


def sentence(first: SolvedPlan, second: SolvedPlan, subject: str) -> str:
    a, b = first.refuges, second.refuges
    if not (a and b):
        return MIXED
    more, out = len(b.chosen) - len(a.chosen), b.out_in_time - a.out_in_time
    refuges = f"{abs(more):,} {'more' if more > 0 else 'fewer'} refuge{'' if abs(more) == 1 else 's'}"
    people = f"{abs(out):,} {'more' if out > 0 else 'fewer'} {'person gets' if abs(out) == 1 else 'people get'}"
    found = f"{subject} has {refuges if more else 'as many refuges'}, and {people if out else 'as many people get'}"
    timings = a.setup.timing, b.setup.timing
    differ = "" if timings[0] == timings[1] else " They were made for different times or paces."
    return f"{found} out in time: {persons(b.too_late)} too late, against {a.too_late:,}.{differ}"


def changes_table(first: SolvedPlan, second: SolvedPlan) -> pd.DataFrame:
    a, b = answer_of(first).figures, answer_of(second).figures
    rows = {name: [name, a.get(name, "–"), b.get(name, "–"), ""] for name in a | b}
    if first.refuges and second.refuges:
        before, after = refuge_answer(first).counts, refuge_answer(second).counts
        for name in before.keys() & after.keys():
            change = after[name] - before[name]
            rows[name][-1] = f"{change:+,}".replace("-", "−") if change else "none"
    return pd.DataFrame(list(rows.values()), columns=["Measure", "A", "B", "Change"])
