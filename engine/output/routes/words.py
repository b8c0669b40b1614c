"""What a planner should know of a plan's routes through the hazards."""

from engine.model.outcome import Outcome
from engine.output.units import Units
from engine.scenario.build import GeoInstance
from engine.scenario.hazard_routes import cut_off_by_leaving_first, delayed_people, safe_but_out_of_reach

LEAVE_FIRST = "Leave the hazard first"


def leaving_first_would_help(geo: GeoInstance, outcome: Outcome, units: Units) -> bool:
    return units.speed is not None and delayed_people(geo, outcome, units.speed) >= 1


def route_cautions(geo: GeoInstance, outcome: Outcome, units: Units) -> list[str]:
    found, hazard = [], "the hazard" if len(geo.inputs.hazards) == 1 else "the hazards"
    if units.speed and leaving_first_would_help(geo, outcome, units):
        people = units.people(delayed_people(geo, outcome, units.speed) / units.count(1))
        cut_off = cut_off_by_leaving_first(geo)
        but = f", but leaves {units.people(cut_off)} with no route to any site" if units.count(cut_off) >= 1 else ""
        found.append(
            f"The shortest routes to the sites keep {people} in {hazard} over a minute longer than need be. "
            f"“{LEAVE_FIRST}” sends them out by the quickest way{but}."
        )
    if units.count(safe := safe_but_out_of_reach(geo, outcome)) >= 1:
        found.append(
            f"Those not served include {units.people(safe)} safe but out of reach: they get out of {hazard}, but not "
            "on to an open site."
        )
    return found
