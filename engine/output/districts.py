"""Districts and groups in tables and sentences, worst first, for one plan or from one plan to another."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from engine.arrays import apportion
from engine.output import formatting
from engine.output.tables import trip_columns, whole_people
from engine.phrases import head_count
from engine.results.districts import RANKED_DIGITS, DistrictSummary
from engine.results.head_counts import NOBODY, HeadCount
from engine.results.solved_plan import SolvedPlan
from engine.results.units import Units

GROUPS_CAVEAT = (
    "“People” are the group's part of those whom the plan is for. A group is taken to live evenly among the others in "
    "each district, and to come as often as they do."
)
# A mean trip that moves by less than this, in metres, has not changed.
TRIP_TOLERANCE_METRES = 10
Pair = tuple[DistrictSummary, DistrictSummary]  # in plan A and in plan B
NO_GAIN = (0.0, 0.0, 0.0)


def district_table(solved: SolvedPlan, *, with_groups: bool = True, left_out: str = "not served") -> pd.DataFrame:
    """Indexed by district. Each group's column holds those of its members who are `left_out`."""
    found = solved.districts
    at, summaries = list(found.worst_first), list(found.worst_first.values())
    table = _table(summaries, "District", solved.units).set_axis(at)
    table.insert(0, "No.", range(1, len(at) + 1))
    if not (with_groups and solved.people.not_served):
        return table
    missed, totals = (
        np.array([summary.count.not_served for summary in summaries]),
        {each.name: each for each in found.groups},
    )
    by_group = {
        f"{name}: {left_out}": apportion(shares * missed, totals[name].count.not_served if name in totals else 0)
        for name, shares in zip(solved.districts.layer.groups, found.membership[at].T, strict=True)
    }
    return pd.concat([table, pd.DataFrame(by_group, index=at)], axis=1)


def worst_districts(solved: SolvedPlan, count: int) -> pd.DataFrame:
    """The first rows of `district_table`, which give way to any district that a sentence names."""
    table, summaries = district_table(solved, with_groups=False), solved.districts.worst_first
    most = sorted(summaries, key=lambda at: -summaries[at].count.not_served)
    named = [*list(summaries)[:1], *most[:1], *solved.districts.most_left_out]
    return table[table.index.isin(list(dict.fromkeys([*named, *summaries]))[:count])]


def extent(solved: SolvedPlan, listed: int) -> str | None:
    """How the rows of a table relate to all the districts of the layer. None if each has its row."""
    rows = solved.districts.worst_first
    peopled, every = (
        sum(at < len(solved.districts.layer.members) for at in rows),
        len(solved.districts.layer.members),
    )
    parts = []
    if peopled < every:
        parts.append(f"Of the {every:,} districts, {every - peopled:,} have nobody in this plan and are not listed.")
    if listed < len(rows):
        parts.append(f"These are {listed:,} that fare worst or have the most left out. The workbook lists the rest.")
    return " ".join(parts) or None


def group_table(solved: SolvedPlan) -> pd.DataFrame:
    found = solved.districts
    residents = dict(
        zip(solved.districts.layer.groups, found.residents[list(found.summaries)].sum(axis=0), strict=True)
    )
    table = _table(found.groups, "Group", solved.units)
    table.insert(1, "Residents", whole_people([residents[summary.name] for summary in found.groups]))
    return table


def _table(summaries: Sequence[DistrictSummary], kind: str, units: Units) -> pd.DataFrame:
    counts = [summary.count for summary in summaries]
    columns = {
        kind: [summary.name for summary in summaries],
        "People": [count.people for count in counts],
        "Served (%)": [percent_served(count) for count in counts],
    }
    causes = {
        "Out of reach": [count.out_of_reach for count in counts],
        "No place": [count.no_place for count in counts],
        "Turned away": [count.turned_away for count in counts],
    }
    return pd.DataFrame(
        columns
        | {cause: people for cause, people in causes.items() if any(people)}
        | trip_columns("Mean", [summary.mean_trip if summary.travels else np.nan for summary in summaries], units)
        | trip_columns("Longest", [summary.longest_trip if summary.travels else np.nan for summary in summaries], units)
    )


def percent_served(count: HeadCount) -> float:
    """To a tenth, as `formatting.percent` gives it. 100 means everyone, and 0 nobody."""
    share = 100 * count.share_served
    if min(count.served, count.not_served) <= NOBODY * count.people:
        return round(share, 0)
    return min(max(round(share, 1), 0.1), 99.9)


def sentence(solved: SolvedPlan) -> str:
    """Which district fares worst, against the whole town."""
    summaries, units, metrics = list(solved.districts.worst_first.values()), solved.units, solved.metrics
    if not summaries:
        return "No district has anyone to serve."
    if not solved.people.not_served:
        far = max(summaries, key=lambda summary: summary.mean_trip)
        return (
            f"Every district is served in full. The mean {units.trip_noun} is longest in “{far.name}”: "
            f"{units.trip(far.mean_trip)}, against {units.trip(metrics.mean_trip)} overall."
        )
    worst, most = summaries[0], max(summaries, key=lambda summary: summary.count.not_served)
    if worst.count.people == 1:
        served = "its one person is not served"
    else:
        share = formatting.percent(worst.count.share_served) if worst.count.served else "none"
        served = f"{share} of its {head_count(worst.count.people)} people are served"
    overall = formatting.percent(solved.people.share_served)
    text = f"“{worst.name}” fares worst: {served}, against {overall} overall."
    if most is worst:
        return text
    return f"{text} “{most.name}” has the most left out: {head_count(most.count.not_served)}."


def district_changes(first: SolvedPlan, second: SolvedPlan) -> pd.DataFrame:
    """The districts that both plans are for, from the one that loses most in B to the one that gains most."""
    return _changes(_district_pairs(first, second), "District", first.units, second.units)


def losers_and_gainers(first: SolvedPlan, second: SolvedPlan) -> dict[str, pd.DataFrame]:
    """The districts that "lose" and those that "gain", each with the largest change first."""
    movers = zip(("lose", "gain"), _movers(first, second), strict=True)
    return {verb: _changes(pairs, "District", first.units, second.units) for verb, pairs in movers}


def group_changes(first: SolvedPlan, second: SolvedPlan) -> pd.DataFrame:
    before, after = ({summary.name: summary for summary in solved.districts.groups} for solved in (first, second))
    pairs = sorted(((before[name], after[name]) for name in after if name in before), key=_gain)
    return _changes(pairs, "Group", first.units, second.units)


def change_sentence(first: SolvedPlan, second: SolvedPlan) -> str:
    """How many districts gain and lose: by the share served or, where that stays, by the mean trip."""
    losing, gaining = _movers(first, second)
    if not losing and not gaining:
        return "No district fares better or worse in B."

    def change(old: DistrictSummary, new: DistrictSummary) -> str:
        if (before := percent_served(old.exact)) != (after := percent_served(new.exact)):
            return f"the share served goes from {before:g}% to {after:g}%"
        trips = f"{first.units.trip(old.mean_trip)} to {second.units.trip(new.mean_trip)}"
        return f"the mean {second.units.trip_noun} goes from {trips}"

    verb = "fares" if len(gaining) == 1 else "fare"
    parts = [f"In B, {formatting.counted(len(gaining), 'district')} {verb} better and {len(losing):,} worse."]
    parts += [f"“{new.name}” loses most: {change(old, new)}." for old, new in losing[:1]]
    parts += [f"“{new.name}” gains most: {change(old, new)}." for old, new in gaining[:1]]
    return " ".join(parts)


def _district_pairs(first: SolvedPlan, second: SolvedPlan) -> list[Pair]:
    before, after = (solved.districts.worst_first for solved in (first, second))
    return sorted(((before[at], after[at]) for at in after if at in before), key=_gain)


def _movers(first: SolvedPlan, second: SolvedPlan) -> tuple[list[Pair], list[Pair]]:
    pairs = _district_pairs(first, second)
    return [pair for pair in pairs if _gain(pair) < NO_GAIN], [pair for pair in pairs[::-1] if _gain(pair) > NO_GAIN]


def _gain(pair: Pair) -> tuple[float, float, float]:
    """In the share served, in the people that it stands for, and in the mean trip."""
    old, new = pair
    saved = old.mean_trip - new.mean_trip
    share = round((percent_served(new.exact) - percent_served(old.exact)) / 100, RANKED_DIGITS)
    return share, share * new.exact.people, 0.0 if math.isnan(saved) or abs(saved) < TRIP_TOLERANCE_METRES else saved


def _changes(pairs: Sequence[Pair], kind: str, before: Units, after: Units) -> pd.DataFrame:
    served = np.reshape([(percent_served(old.exact), percent_served(new.exact)) for old, new in pairs], (-1, 2)).T
    old_trip = np.array([before.trip_minutes(old.mean_trip) for old, _ in pairs], float).round(1)
    new_trip = np.array([after.trip_minutes(new.mean_trip) for _, new in pairs], float).round(1)
    return pd.DataFrame(
        {
            kind: [new.name for _, new in pairs],
            "People": [new.count.people for _, new in pairs],
            "Served in A (%)": served[0],
            "Served in B (%)": served[1],
            "Change (points)": (served[1] - served[0]).round(1),
            f"Mean {after.trip_noun} in A (min)": old_trip,
            f"Mean {after.trip_noun} in B (min)": new_trip,
            "Change (min)": (new_trip - old_trip).round(1),
        }
    )
