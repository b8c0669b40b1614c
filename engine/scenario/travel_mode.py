"""Changing how people travel, which may put a scenario on other streets."""

from dataclasses import replace

import numpy as np
import shapely

from engine.arrays import shares_within
from engine.geo.demand import Population
from engine.geo.linear_referencing import fractions_at, points_along
from engine.geo.population import Located
from engine.geo.streets import Mode, Streets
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
        moved = Population.of("", streets, _moved_to_nearest(population, before, streets), 0)
        demand = demand.replace(population=population.replace(packed=moved.packed, along=moved.along))
    if scenario.inputs.elevation:
        notes.append("The heights were those of the other streets. Load their raster again to use them.")
    moved_town = replace(scenario.with_event(demand=demand), streets=streets, groups={})
    return replace(moved_town, town=scenario.town.replace(elevation=None)).edit(mode=mode)


def _moved_to_nearest(population: Population, before: Streets, after: Streets) -> Located:
    """The people of the streets `before`, at the nearest points of the streets `after`."""
    steps = np.where(population.people > 0, 1 + before.length // _STEP_METRES, 0).astype(np.int64)
    street = np.repeat(np.arange(len(before)), steps)
    start, end = shares_within(steps), shares_within(steps, 1)
    homes = shapely.points(after.to_metres(points_along(before, street, (start + end) / 2)))
    lived_on = np.flatnonzero(after.inhabited if after.inhabited.any() else ~after.inhabited)
    nearest = lived_on[shapely.STRtree(after.lines[lived_on]).nearest(homes)]
    along = fractions_at(after, nearest, homes)
    return Located(nearest, along, along, population.people[street] * population.profile.share(street, start, end))
