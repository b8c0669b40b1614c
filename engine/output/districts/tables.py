"""Districts and groups in tables and sentences, worst first, for one plan or from one plan to another."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from engine.geo.districts import Districts
from engine.output import formatting
from engine.output.districts.figures import RANKED_DIGITS, Fare, breakdown
from engine.output.solved_plan import SolvedPlan
from engine.output.tables import trip_columns, whole_people
from engine.output.units import Units, head_count, round_down

GROUPS_CAVEAT = (
    "A group counts all its residents where the plan has people, and is taken to live evenly among the others "
    "in each district."
)
# A mean trip that moves by less than this, in metres, has not changed.
TRIP_TOLERANCE_METRES = 10
Pair = tuple[Fare, Fare]  # in plan A and in plan B
NO_GAIN = (0.0, 0.0, 0.0)


def district_table(solved: SolvedPlan, layer: Districts, *, with_groups: bool = True) -> pd.DataFrame:
    """Indexed by district. Each group's column holds those of its residents who are not served."""
    found = breakdown(solved, layer)
    at, fares = list(found.districts), list(found.districts.values())
    table = _table(fares, ("District", "People"), solved.units).set_axis(at)
    table.insert(0, "No.", range(1, len(at) + 1))
    missed = np.array([1 - fare.share_served for fare in fares])
    for group, name in enumerate(layer.groups if with_groups and formatting.left_out(solved.metrics) else ()):
        table[f"{name}: not served"] = whole_people(found.residents[at, group] * missed)
    return table


def group_table(solved: SolvedPlan, layer: Districts) -> pd.DataFrame:
    return _table(breakdown(solved, layer).groups, ("Group", "Residents"), solved.units)


def _table(fares: Sequence[Fare], nouns: tuple[str, str], units: Units) -> pd.DataFrame:
    kind, counted = nouns
    columns = {
        kind: [fare.name for fare in fares],
        counted: whole_people([fare.people for fare in fares]),
        "Served (%)": [_percent(fare) for fare in fares],
    }
    causes = {
        "Out of reach": whole_people([fare.out_of_reach for fare in fares]),
        "No place": whole_people([fare.no_place for fare in fares]),
        "Turned away": whole_people([fare.turned_away for fare in fares]),
    }
    return pd.DataFrame(
        columns
        | {cause: people for cause, people in causes.items() if people.any()}
        | trip_columns("Mean", [fare.mean_trip for fare in fares], units)
        | trip_columns("Longest", [fare.longest_trip for fare in fares], units)
    )


def _percent(fare: Fare) -> float:
    """Rounded down, so that 100 means everyone."""
    return round_down(100 * fare.share_served, 1)


def sentence(solved: SolvedPlan, layer: Districts) -> str:
    """Which district fares worst, against the whole town."""
    fares, units, metrics = list(breakdown(solved, layer).districts.values()), solved.units, solved.metrics
    if not fares:
        return "No district has anyone to serve."
    if not formatting.left_out(metrics):
        far = max(fares, key=lambda fare: fare.mean_trip)
        return (
            f"Every district is served in full. The mean {units.trip_noun} is longest in “{far.name}”: "
            f"{units.trip(far.mean_trip)}, against {units.trip(metrics.mean_trip)} overall."
        )
    worst, most = fares[0], max(fares, key=lambda fare: fare.not_served)
    share = formatting.percent(worst.share_served) if _percent(worst) else "none"
    text = (
        f"“{worst.name}” fares worst: {share} of its {head_count(worst.people)} people are served, "
        f"against {formatting.percent(1 - metrics.lost_share)} overall."
    )
    return text if most is worst else f"{text} “{most.name}” has the most left out: {head_count(most.not_served)}."


def district_changes(first: SolvedPlan, second: SolvedPlan, layer: Districts) -> pd.DataFrame:
    """The districts that both plans are for, from the one that loses most in B to the one that gains most."""
    return _changes(_district_pairs(first, second, layer), "District", first.units, second.units)


def losers_and_gainers(first: SolvedPlan, second: SolvedPlan, layer: Districts) -> dict[str, pd.DataFrame]:
    """The districts that "lose" and those that "gain", each with the largest change first."""
    movers = zip(("lose", "gain"), _movers(first, second, layer), strict=True)
    return {verb: _changes(pairs, "District", first.units, second.units) for verb, pairs in movers}


def group_changes(first: SolvedPlan, second: SolvedPlan, layer: Districts) -> pd.DataFrame:
    before, after = ({fare.name: fare for fare in breakdown(solved, layer).groups} for solved in (first, second))
    pairs = sorted(((before[name], after[name]) for name in after if name in before), key=_gain)
    return _changes(pairs, "Group", first.units, second.units)


def change_sentence(first: SolvedPlan, second: SolvedPlan, layer: Districts) -> str:
    """How many districts gain and lose: by the share served or, where that stays, by the mean trip."""
    losing, gaining = _movers(first, second, layer)
    if not losing and not gaining:
        return "No district fares better or worse in B."

    def change(old: Fare, new: Fare) -> str:
        if _percent(old) != _percent(new):
            return f"the share served goes from {_percent(old):g}% to {_percent(new):g}%"
        trips = f"{first.units.trip(old.mean_trip)} to {second.units.trip(new.mean_trip)}"
        return f"the mean {second.units.trip_noun} goes from {trips}"

    verb = "fares" if len(gaining) == 1 else "fare"
    parts = [f"In B, {formatting.counted(len(gaining), 'district')} {verb} better and {len(losing):,} worse."]
    parts += [f"“{new.name}” loses most: {change(old, new)}." for old, new in losing[:1]]
    parts += [f"“{new.name}” gains most: {change(old, new)}." for old, new in gaining[:1]]
    return " ".join(parts)


def _district_pairs(first: SolvedPlan, second: SolvedPlan, layer: Districts) -> list[Pair]:
    before, after = (breakdown(solved, layer).districts for solved in (first, second))
    return sorted(((before[at], after[at]) for at in after if at in before), key=_gain)


def _movers(first: SolvedPlan, second: SolvedPlan, layer: Districts) -> tuple[list[Pair], list[Pair]]:
    pairs = _district_pairs(first, second, layer)
    return [pair for pair in pairs if _gain(pair) < NO_GAIN], [pair for pair in pairs[::-1] if _gain(pair) > NO_GAIN]


def _gain(pair: Pair) -> tuple[float, float, float]:
    """In the share served, in the people that it stands for, and in the mean trip."""
    old, new = pair
    saved = old.mean_trip - new.mean_trip
    share = round((_percent(new) - _percent(old)) / 100, RANKED_DIGITS)
    return share, share * new.people, 0.0 if math.isnan(saved) or abs(saved) < TRIP_TOLERANCE_METRES else saved


def _changes(pairs: Sequence[Pair], kind: str, before: Units, after: Units) -> pd.DataFrame:
    served = np.reshape([(_percent(old), _percent(new)) for old, new in pairs], (-1, 2)).T
    old_trip = np.array([before.trip_minutes(old.mean_trip) for old, _ in pairs], float).round(1)
    new_trip = np.array([after.trip_minutes(new.mean_trip) for _, new in pairs], float).round(1)
    return pd.DataFrame(
        {
            kind: [new.name for _, new in pairs],
            "People" if kind == "District" else "Residents": whole_people([new.people for _, new in pairs]),
            "Served in A (%)": served[0],
            "Served in B (%)": served[1],
            "Change (points)": (served[1] - served[0]).round(1),
            f"Mean {after.trip_noun} in A (min)": old_trip,
            f"Mean {after.trip_noun} in B (min)": new_trip,
            "Change (min)": (new_trip - old_trip).round(1),
        }
    )
