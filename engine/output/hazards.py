"""A plan's people in the hazards, in words: how many are served, how many are too late, and their ways out."""

from functools import lru_cache

import numpy as np
import pandas as pd
import shapely

from engine.analysis.event.exits import FLOW_PER_METRE, find_exits
from engine.analysis.event.settings import EscapeTiming, Surge
from engine.arrays import Floats, apportion, dot, nearest_whole
from engine.geo.ground import DRY
from engine.geo.hazards import share_in_words
from engine.geo.linear_referencing import SAME_POINT
from engine.geo.priority import Priority
from engine.model.catchments import OUT_OF_REACH
from engine.model.outcome import Outcome
from engine.model.problem import list_names
from engine.output.formatting import percent
from engine.phrases import head_count, people_who
from engine.results.head_counts import NOBODY, counts_whole, whole_late
from engine.results.solved_plan import SolvedPlan
from engine.results.units import Units, round_up
from engine.scenario.build import GeoInstance
from engine.scenario.escape import Evacuation, evacuation_under, planned_walks
from engine.scenario.network import people_at_risk, ways_of
from engine.scenario.readings import doubts, unknown_slopes

# Crossings of a hazard's outline are found to the centimetre, which can misplace this share of its people.
MISPLACED = 1e-4


@lru_cache(maxsize=8)
def in_hazards(solved: SolvedPlan) -> tuple[float, float]:
    """The people an hour who start inside the hazards, and those of them who are served.

    A full site turns away the same share of all who come to it.
    """
    geo, outcome, zones = solved.geo, solved.outcome, solved.outcome.catchments
    if _all_start_inside(solved):
        return solved.metrics.arrivals, solved.metrics.served
    people = np.where(geo.topology.in_hazard[zones.edge], zones.demand, 0)
    admitted = np.divide(
        outcome.served, outcome.arrivals, out=np.zeros(len(outcome.served)), where=outcome.arrivals > 0
    )
    return float(people.sum()), dot(people, np.where(zones.site >= 0, admitted[np.maximum(zones.site, 0)], 0))


def hazard_figures(solved: SolvedPlan) -> dict[str, str]:
    """The share served in the hazards, where that can differ from the town's."""
    if not (counts := _counts(solved)):
        return {}
    people, served = counts
    return {"Served in hazards": f"{percent(served / people)} (town {_town_share(solved)})"}


def served_sentence(solved: SolvedPlan) -> str | None:
    """As in "Inside the hazards 100% are served (316 of 316 people), against 97.0% in the whole town"."""
    if not (counts := _counts(solved)):
        return None
    people, served = counts
    of_all = f"{head_count(served)} of {head_count(people)} people"
    text = f"Inside the hazards {percent(served / people)} are served ({of_all}), against {_town_share(solved)}"
    return f"{text} in the whole town."


def served_first(priority: Priority, *, has_hazards: bool) -> str:
    """Who is served first, as the subject of a sentence. Empty for nobody."""
    places = ["the hazards"] if priority.hazards and has_hazards else []
    places += [list_names([district.name for district in priority.districts], 6)] if priority.districts else []
    return f"Those in {' and in '.join(places)}" if places else ""


def _all_start_inside(solved: SolvedPlan) -> bool:
    inputs = solved.geo.inputs
    return bool(solved.refuges or (inputs.hazards and inputs.demand.from_hazard))


def _counts(solved: SolvedPlan) -> tuple[float, float] | None:
    """The people inside the hazards and those served, rounded as the town's are. None for nobody or everyone."""
    if not solved.geo.inputs.hazards or _all_start_inside(solved):
        return None
    people, served = in_hazards(solved)
    if people <= NOBODY * solved.metrics.arrivals:
        return None
    count, town = solved.units.count, solved.people
    left_out = 0.0 if served >= (1 - MISPLACED) * people else count(people - served)
    if not counts_whole(solved.metrics, solved.units):
        return count(people), count(people) - left_out
    whole = max(1, nearest_whole(count(people)))
    return whole, whole - min(whole, town.not_served, max(1, round(left_out)) if left_out else 0)


def _town_share(solved: SolvedPlan) -> str:
    return percent(solved.people.share_served)


@lru_cache(maxsize=8)
def late_counts(evacuation: Evacuation) -> tuple[int, int]:
    """Whole people who are too late: of those who start in a hazard, and of those who start on dry ground."""
    count = evacuation.count
    late = count.late(count.places)
    caught = float(late[~count.in_hazard].sum())
    return whole_late(late[count.in_hazard].sum(), count.in_danger), whole_late(caught, max(1, caught))


def danger_sentences(solved: SolvedPlan) -> str | None:
    """All that a plan's answer must not be read without."""
    geo, evacuation = solved.geo, solved.evacuation
    if not geo.inputs.hazards or solved.refuges:
        return None
    found = [planned_share(solved)]
    if evacuation:
        found += [_late_sentence(evacuation), cut_off_sentence(evacuation.count.cut_off())]
    return " ".join(filter(None, [*found, *doubts(geo.streets, geo.inputs, timed=bool(evacuation))])) or None


@lru_cache(maxsize=8)
def planned_share(solved: SolvedPlan) -> str | None:
    """How many live in the hazards, where the plan is for fewer."""
    geo, demand = solved.geo, solved.geo.inputs.demand
    if not (geo.inputs.hazards and demand.population):
        return None
    people = people_at_risk(geo.streets, geo.inputs)
    living = nearest_whole(people[geo.topology.in_hazard[: len(people)]].sum())
    if (coming := nearest_whole(solved.units.count(in_hazards(solved)[0]))) >= living:
        return None
    share = share_in_words(coming / living).replace(".0%", "%")
    assumed = "an assumed " if demand.unit == "share" and "share" in demand.unstated else ""
    who = people_who(living, "lives", "live")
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


def _late_sentence(evacuation: Evacuation) -> str:
    count, (late, caught) = evacuation.count, late_counts(evacuation)
    everyone, when = nearest_whole(count.in_danger), f"when it arrives at minute {count.timing.arrival:g}"
    if late:
        text = f"{late:,} of the {everyone:,} in the hazard {'is' if late == 1 else 'are'} too late {when}"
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


LEAVE_FIRST = "Leave the hazard first"
# A route that is in a hazard for less than this many minutes longer than need be is not remarked on.
NOTABLE_MINUTES = 1.0


@lru_cache(maxsize=4)
def delayed_people(geo: GeoInstance, outcome: Outcome, units: Units) -> float:
    """People an hour whose time in the hazards would be notably shorter by the quickest way out."""
    if geo.topology.leave_first[geo.topology.in_hazard & ~geo.topology.link].all():
        return 0.0
    if not (units.speed and (walks := planned_walks(geo, outcome))):
        return 0.0
    quickest, margin = (
        ways_of(geo.streets, geo.inputs).to_safe_ground.along(walks.edge),
        60 * NOTABLE_MINUTES * units.speed,
    )
    in_hazard = geo.topology.in_hazard[walks.edge]
    low, high = np.sort(
        [
            trip - np.where(in_hazard, quickest.at(at), 0)
            for trip, at in ((walks.trip_start, walks.start), (walks.trip_end, walks.end))
        ],
        axis=0,
    )
    share, crossing = (low > margin).astype(float), (low <= margin) & (high > margin)
    share[crossing] = (high[crossing] - margin) / (high[crossing] - low[crossing])
    return float(walks.people @ share) / geo.inputs.demand.hours


def leaving_first_would_help(geo: GeoInstance, outcome: Outcome, units: Units) -> bool:
    return units.count(delayed_people(geo, outcome, units)) >= 1


def route_cautions(geo: GeoInstance, outcome: Outcome, units: Units) -> list[str]:
    found, hazard = [], "the hazard" if len(geo.inputs.hazards) == 1 else "the hazards"
    if leaving_first_would_help(geo, outcome, units):
        people = units.people(delayed_people(geo, outcome, units))
        found.append(
            f"The shortest routes to the sites keep {people} in {hazard} over "
            f"a minute longer than need be. “{LEAVE_FIRST}” sends them out by the quickest way."
        )
    if units.count(stranded := _out_of_reach_beyond_exit(geo, outcome)) >= 1:
        found.append(
            f"Those not served include {units.people(stranded)} in {hazard} or on islands, whose way out leads to "
            "no open site in reach."
        )
    return found


def _out_of_reach_beyond_exit(geo: GeoInstance, outcome: Outcome) -> float:
    """People an hour."""
    if not geo.topology.leave_first.any():
        return 0.0
    zones = outcome.catchments
    zones = zones.only((zones.site == OUT_OF_REACH) & (zones.demand > 0) & (geo.topology.kind[zones.edge] != DRY))
    trips = ways_of(geo.streets, geo.inputs).to_safe_ground.along(zones.edge).at(0.5)
    return float(zones.demand[np.isfinite(trips)].sum())


# The arrival, in minutes, for routes that were made with none.
_NEVER = 1e9
UNNAMED_EXIT = "Unnamed street"
HEADINGS = {
    "number": "No.",
    "name": "Exit",
    "people": "People",
    "peak_per_minute": "In the busiest minute",
    "width_m": "Width needed (m)",
    "lat": "Latitude",
    "lon": "Longitude",
}


def has_exits(solved: SolvedPlan) -> bool:
    """The routes of a refuge plan end inside the hazards."""
    return bool(solved.geo.inputs.hazards) and not solved.refuges


@lru_cache(maxsize=4)
def exit_records(solved: SolvedPlan) -> pd.DataFrame:
    """The exits that most people use come first. Drivers need no width on foot, so theirs is blank."""
    geo = solved.geo
    speed = solved.scenario.speed
    timing = geo.inputs.timing or EscapeTiming(start=0.0, arrival=_NEVER, speed=speed)
    count = evacuation_under(geo, solved.outcome, timing).count
    exits = find_exits(
        count.walks(count.places), geo.topology.nodes, speed, solved.scenario.event.surge or Surge(first=0, most=0)
    )
    (lon, lat), refuges = exits.position.T, list(count.places)
    at_refuge = {
        tuple(geo.topology.nodes[geo.instance.site_node[site]]): geo.inputs.sites[site].name for site in refuges
    }
    names = [
        at_refuge.get(tuple(at), name)
        for at, name in zip(exits.position, _street_names(solved, exits.position), strict=True)
    ]
    width = np.array([round_up(metres, 1) for metres in exits.width])
    return pd.DataFrame(
        {
            "number": np.arange(1, len(names) + 1),
            "name": pd.Series(names, dtype=object),
            "refuge": np.array([tuple(at) in at_refuge for at in exits.position], bool),
            "people": apportion(exits.people, nearest_whole(exits.people.sum())),
            "peak_per_minute": exits.peak.round(1),
            "width_m": width if geo.inputs.mode == "walk" else np.nan,
            "lat": lat.round(6),
            "lon": lon.round(6),
        }
    )


def exit_label(number: int) -> str:
    """A bare number would be taken for a site's."""
    return f"E{number}"


def exit_table(solved: SolvedPlan, *, positions: bool = False) -> pd.DataFrame:
    """For people to read. It needs `positions` where there is no map beside it."""
    records = exit_records(solved)
    table = records[list(HEADINGS)].assign(
        number=records["number"].map(exit_label), peak_per_minute=records["peak_per_minute"].round()
    )
    table = table if positions else table.drop(columns=["lat", "lon"])
    return (table if solved.geo.inputs.mode == "walk" else table.drop(columns="width_m")).rename(columns=HEADINGS)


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


def _street_names(solved: SolvedPlan, positions: Floats) -> list[str]:
    streets, names = solved.geo.streets, [UNNAMED_EXIT] * len(positions)
    points = shapely.points(streets.to_metres(positions))
    for point, street in streets.tree.query(points, predicate="dwithin", distance=SAME_POINT).T[::-1].tolist():
        names[point] = streets.names[street] or names[point]
    return names
