"""Changing how people travel, which may put a scenario on other streets."""

from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from engine.arrays import Floats, sum_by
from engine.geo.streets import Mode, Streets
from engine.scenario import derived
from engine.scenario.archive import GROUPS
from engine.scenario.scenario import ScenarioData

_STEP_METRES = 25


def with_mode(scenario: ScenarioData, mode: Mode, notes: list[str]) -> ScenarioData:
    """The scenario on the streets for `mode`. Plans and heights belong to streets, and go if those change."""
    before, streets = scenario.streets, scenario.streets.for_mode(mode)
    if mode != scenario.inputs.mode and not streets.modes:
        notes.append(
            "These streets were saved without their classes, so all of them stay in use, even steps by car and "
            "motorways on foot. Load them again from their file or download to leave those out."
        )
    if streets is before:
        return scenario.edit(mode=mode)
    demand = scenario.inputs.demand
    if population := demand.population:
        people = _moved_to_nearest(population.people, before, streets)
        demand = demand.replace(population=population.replace(packed=people.astype("<f8").tobytes()))
    if scenario.inputs.elevation:
        notes.append("The heights were those of the other streets. Load their raster again to use them.")
    plans: dict[str, Any] = dict.fromkeys(GROUPS, ()) | {"current": None, "draft": None, "refuge_plan": None}
    inputs = derived.completed(streets, scenario.inputs.replace(demand=demand, elevation=None, scale=None))
    return replace(scenario, streets=streets, inputs=inputs, **plans).edit(mode=mode)


def _moved_to_nearest(people: Floats, before: Streets, after: Streets) -> Floats:
    """People on each of the streets `after`, from those spread evenly along each of the streets `before`."""
    steps = np.where(people > 0, 1 + before.length // _STEP_METRES, 0).astype(np.int64)
    street = np.repeat(np.arange(len(before)), steps)
    along = (np.arange(len(street)) - (np.cumsum(steps) - steps)[street] + 0.5) / steps[street]
    homes = shapely.line_interpolate_point(before.lines[street], along, normalized=True)
    homes = after.project(shapely.transform(homes, before.to_degrees))
    lived_on = np.flatnonzero(after.inhabited if after.inhabited.any() else ~after.inhabited)
    nearest = shapely.STRtree(after.lines[lived_on]).nearest(homes)
    return sum_by(lived_on[nearest], people[street] / steps[street], len(after))
