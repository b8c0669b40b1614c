"""What a plan's headline says of the people in the hazards: how many they are, and how many are too late."""

from functools import lru_cache

from engine.analysis.event.settings import EscapeTiming
from engine.arrays import nearest_whole
from engine.geo.hazards import share_in_words
from engine.output.priority import in_hazards
from engine.phrases import people_who
from engine.results.head_counts import whole_late
from engine.results.solved_plan import SolvedPlan
from engine.scenario.escape import Evacuation
from engine.scenario.network import people_at_risk
from engine.scenario.readings import doubts, unknown_slopes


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
