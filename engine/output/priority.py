"""How the people inside the hazards fare, beside the whole town."""

from functools import lru_cache

import numpy as np

from engine.arrays import dot, nearest_whole
from engine.geo.districts import Priority
from engine.model.problem import list_names
from engine.output.formatting import percent
from engine.phrases import head_count
from engine.results.head_counts import NOBODY, counts_whole
from engine.results.solved_plan import SolvedPlan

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


def figures(solved: SolvedPlan) -> dict[str, str]:
    """The share served in the hazards, where that can differ from the town's."""
    if not (counts := _counts(solved)):
        return {}
    people, served = counts
    return {"Served in hazards": f"{percent(served / people)} (town {_town_share(solved)})"}


def sentence(solved: SolvedPlan) -> str | None:
    """As in "Inside the hazards 100% are served (316 of 316 people), against 97.0% in the whole town"."""
    if not (counts := _counts(solved)):
        return None
    people, served = counts
    of_all = f"{head_count(served)} of {head_count(people)} people"
    text = f"Inside the hazards {percent(served / people)} are served ({of_all}), against {_town_share(solved)}"
    return f"{text} in the whole town."


def in_words(priority: Priority, *, has_hazards: bool) -> str:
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
