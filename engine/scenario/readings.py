"""In words: what was taken for granted in reading a population or a raster of depths, and what they leave out."""

from engine.arrays import nearest_whole
from engine.geo.coverage import beyond_in_words
from engine.geo.demand import Population
from engine.geo.hazards import DepthRaster, Hazard
from engine.phrases import people_who
from engine.scenario.scenario import ScenarioData

UNIT_NAMES = {"m": "metres", "dm": "decimetres", "cm": "centimetres", "mm": "millimetres", "ft": "feet", "in": "inches"}
_UNIT_SOURCES = {"stated": "as stated", "read": "as the file says", "assumed": "which is assumed"}
# The share of the residents from which those moved in from beyond the streets are worth a warning.
_NOTABLE_SHARE = 0.05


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
    """The streets and sites for which a hazard's raster gives no depth."""
    raster = hazard.raster
    if not raster or not (missed := beyond_in_words(scenario.streets, raster.extent, scenario.inputs.sites)):
        return None
    words = f"Beyond the raster “{hazard.name}” the depth is unknown, and is taken as dry. It misses {missed}."
    if raster.edge_depth:
        wet = "in the hazard" if raster.classes else f"up to {raster.edge_depth:.3g} m deep"
        words += f" Its edge is {wet} there, so the flood probably goes on."
    return words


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
