"""In words: what was taken for granted in reading a population or a raster of depths, and what they leave out."""

import numpy as np

from engine.arrays import nearest_whole
from engine.geo.demand import Population
from engine.geo.elevation import slopes_of
from engine.geo.ground import Ground
from engine.geo.hazards import DepthRaster, Hazard, beyond_in_words, unknown_ground
from engine.geo.streets import Streets
from engine.phrases import people_who
from engine.scenario.inputs import Inputs, ground_of
from engine.scenario.scenario import ScenarioData

UNIT_NAMES = {"m": "metres", "dm": "decimetres", "cm": "centimetres", "mm": "millimetres", "ft": "feet", "in": "inches"}
_UNIT_SOURCES = {"stated": "as stated", "read": "as the file says", "assumed": "which is assumed"}
# The share of the residents from which those moved in from beyond the streets are worth a warning.
_NOTABLE_SHARE = 0.05
# The share of the streets in a hazard from which a want of heights casts doubt on the escape.
_NOTABLE_LEVEL_SHARE = 0.01


def cells_in_words(raster: DepthRaster) -> str:
    """As in "the cells deeper than 0.3 m, with depths in feet"."""
    cells = f"the cells deeper than {raster.deeper_than:g} m" if raster.deeper_than else "every wet cell"
    blanks = " (those with no data count as dry)" if raster.blank_is_dry else ""
    if raster.classes:
        return f"the cells of class {', '.join(map(str, raster.classes))}{blanks}"
    return f"{cells}{blanks}, with depths in {UNIT_NAMES[raster.unit]}"


def depths_in_words(raster: DepthRaster) -> str:
    return f"It is {cells_in_words(raster)}" + ("." if raster.classes else f", {_UNIT_SOURCES[raster.unit_source]}.")


def unknown_depths(scenario: ScenarioData, hazard: Hazard) -> str | None:
    """The streets and sites for which a hazard's raster gives no depth, unless the planner has said what is there."""
    raster, streets = hazard.raster, scenario.streets
    if not raster or raster.beyond or not (missed := beyond_in_words(streets, raster.extent, scenario.inputs.sites)):
        return None
    words = f"Beyond the raster “{hazard.name}” the depth is unknown. It misses {missed}."
    if not unknown_ground(streets, hazard):
        return f"{words} No street leaves it in the water, so they are taken as dry."
    wet = "in the hazard" if raster.classes else f"in water up to {raster.edge_depth:.3g} m deep"
    return f"{words} Streets leave it {wet}, so the ground beyond counts as hazard until you say what lies there."


def doubts(streets: Streets, inputs: Inputs, *, timed: bool) -> list[str]:
    """What is not known, and can change who is safe. Slopes can only where the escape is `timed`."""
    found = [
        f"The ground beyond “{hazard.name}” is unknown, and counts as hazard until you say what lies there."
        for hazard in inputs.hazards
        if hazard.raster and not hazard.raster.beyond and unknown_ground(streets, hazard)
    ]
    return [*found, level] if timed and (level := unknown_slopes(streets, inputs)) else found


def unknown_slopes(streets: Streets, inputs: Inputs) -> str | None:
    """How much of the way out has no heights, if that casts doubt on the escape."""
    if not (inputs.elevation and inputs.sloping and inputs.hazards):
        return None
    ground, unknown = ground_of(streets, inputs), slopes_of(streets, inputs.elevation).unknown_shares
    street, start, end = ground.stretches.street, ground.stretches.start, ground.stretches.end
    metres = np.where(ground.in_hazard, streets.length[street] * (end - start), 0)
    if (share := float(metres @ unknown[street] / (metres.sum() or 1))) <= _NOTABLE_LEVEL_SHARE:
        return None
    return (
        f"The heights miss {share:.0%} of the streets in the hazard. Those were taken as level, so more people may be "
        "too late: load heights that cover them."
    )


def bridges_in_words(ground: Ground) -> str | None:
    """What becomes of the marked bridges that cross a hazard."""
    kept, closed, parts = ground.stretches.bridges_open, ground.stretches.bridges_closed, []
    if kept:
        parts.append(f"{kept:,} {'bridge has' if kept == 1 else 'bridges have'} dry ends, and can be crossed.")
    if closed:
        parts.append(f"{closed:,} {'bridge counts' if closed == 1 else 'bridges count'} as part of the hazard.")
    return " ".join(parts) or None


def people_outside(population: Population) -> str | None:
    """Who was left out at the edge of the town, and who was moved in."""
    parts = []
    if outside := nearest_whole(population.unplaced):
        who, are = people_who(outside, "lives", "live"), "is" if outside == 1 else "are"
        parts.append(f"{who} outside the town, beyond its streets, and {are} left out.")
    if moved := nearest_whole(population.moved_in):
        who = people_who(moved, "from beyond the outermost streets is", "from beyond the outermost streets are")
        parts.append(f"{who} put on the nearest.")
    return " ".join(parts) or None


def is_notable(population: Population) -> bool:
    """Whether `people_outside` deserves a warning."""
    many_moved = population.moved_in > _NOTABLE_SHARE * float(population.people.sum())
    return many_moved or nearest_whole(population.unplaced) > 0
