"""What changes from today, and a programme in words and tables."""

import pandas as pd

from engine.output.districts import percent_served
from engine.output.formatting import counted, minutes, percent
from engine.output.summary import cost_phrase, everyone
from engine.results.districts import DistrictSummary
from engine.results.programme import Stages
from engine.results.solved_plan import SolvedPlan

RANKING = "Each site's gain is on top of those above it. Within a stage, the best value for money comes first."
MEAN_OF_EVENTS = "People gained are the mean over the events, and the shares are those of the event that fares worst."


def change_from_today(solved: SolvedPlan) -> str | None:
    """As in "10 more sites for $520,000 take those served from 23% to 48%". None if no site exists today."""
    if not (today := solved.today) or not set(today.whole_plan.open_sites) <= set(solved.whole_plan.open_sites):
        return None
    if not (new := len(solved.new_sites)):
        cost = f", {cost_phrase(solved)}" if solved.whole_plan.objectives.cost else ""
        return f"Today's {counted(len(solved.whole_plan.open_sites), 'site')} and no more{cost}"
    return f"{counted(new, 'more site')} {cost_phrase(solved)} {'takes' if new == 1 else 'take'} {_gain(today, solved)}"


def _gain(today: SolvedPlan, solved: SolvedPlan) -> str:
    before, after = today.worst, solved.worst
    shares = [percent(each.people.share_served) for each in (before, after)]
    if shares[0] != shares[1]:
        return f"those served from {shares[0]} to {shares[1]}"
    trips = [minutes(each.units.trip_minutes(each.metrics.mean_trip) or 0) for each in (before, after)]
    return f"the mean {solved.units.trip_noun} from {trips[0]} to {trips[1]}"


def sentence(stages: Stages) -> str:
    last, worst = stages.last, stages.last.worst
    action = f"{counted(len(last.new_sites), 'new site')} in {counted(len(stages.plans) - 1, 'stage')}"
    whom = everyone(worst) + (f" in “{worst.named.event.name}”, the event that fares worst" if last.events else "")
    verb = "takes" if len(last.new_sites) == 1 else "take"
    text = f"{action}, {cost_phrase(last)}, {verb} {_gain(stages.plans[0], last)}"
    late = max(each.too_late or 0 for each in last.events or [last])
    return f"{text}, of {whom}." + (f" Up to {late:,} are still too late to get out." if late else "")


def stages_table(stages: Stages) -> pd.DataFrame:
    """A row for today and for each stage."""
    rows, before = [], stages.plans[0]
    for solved in stages.plans:
        worst, plan = solved.worst, solved.whole_plan
        row = {
            "Stage": solved.name,
            "New sites": len(plan.open_sites) - len(before.whole_plan.open_sites),
            "Sites": len(plan.open_sites),
            "Cost of the stage": round(plan.objectives.cost - before.whole_plan.objectives.cost),
            "Cost in all": round(plan.objectives.cost),
            "People served": worst.people.served,
            "Served (%)": percent_served(worst.people),
        }
        if solved.scenario.districts:
            shares = [percent_served(own.count) for each in solved.events or [solved] for own in _districts(each)]
            row["Least in a district (%)"] = min(filter(pd.notna, shares), default=None)
        rows.append(row)
        before = solved
    return pd.DataFrame(rows)


def _districts(solved: SolvedPlan) -> list[DistrictSummary]:
    """Those of the layer that have people."""
    found = solved.districts
    return [own for at, own in found.summaries.items() if at < len(found.layer.members) and own.count.people]


def districts_table(stages: Stages) -> pd.DataFrame:
    """Each district's share served by stage, in the event that fares worst at the end, from the least served."""
    event = stages.last.worst.named.event.name
    columns = {}
    for solved in stages.plans:
        own = next((each for each in solved.events if each.named.event.name == event), solved)
        columns["People"] = {each.name: each.count.people for each in _districts(own)}
        columns[f"{solved.name} (%)"] = {each.name: percent_served(each.count) for each in _districts(own)}
    table = pd.DataFrame(columns)
    return table.sort_values(table.columns[-1], kind="stable").reset_index(names="District")


def sites_table(stages: Stages) -> pd.DataFrame:
    """The new sites in the order in which to fund them, indexed by site."""
    rows = [
        (rank, stages.last.whole.sites[each.site].name, each.stage, round(each.cost), each.gained)
        for rank, each in enumerate(stages.additions, 1)
    ]
    columns = ["No.", "Site", "Stage", "Cost", "People gained"]
    table = pd.DataFrame(rows, [each.site for each in stages.additions], columns)
    gained = table["People gained"].astype(float)
    return table.assign(**{"Cost a person": (table["Cost"].astype(float) / gained.where(gained > 0)).round(1)})


def notes(stages: Stages) -> str:
    """How to read the tables."""
    return f"{RANKING} {MEAN_OF_EVENTS}" if stages.last.events else RANKING
