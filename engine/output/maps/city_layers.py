"""Map layers that need no plan: streets and their slopes, demand, candidate sites, hazards and safe ground."""

from dataclasses import replace
from functools import lru_cache
from itertools import pairwise

import numpy as np

from engine.geo.areas import Area
from engine.geo.demand import Demand, street_demand
from engine.geo.elevation import Elevation, slopes_of
from engine.geo.ground import DRY, ISLAND, REJECTED, WET, Ground, Mark
from engine.geo.hazards import Hazard, share_beyond, unknown_ground
from engine.geo.site_check import Finding
from engine.geo.sites import Site
from engine.geo.streets import Mode, Streets, on_main_component
from engine.output import formatting
from engine.output.formatting import applicable
from engine.output.maps.colours import ALARM, GAIN, HAZARD, INK, MUTED, STREET, TOO_FAR
from engine.output.maps.spec import MAX_LATITUDE, Key, Layer, MapSpec, MapStreets, Symbol, outline
from engine.output.maps.street_names import street_names
from engine.results.units import BARE, Units

DEMAND_RAMP = ("#F3C969", "#EC9A3C", "#D4573B", "#9C2A5E", "#45105E")
# From level to steep, with the mean grades at which the colour changes.
SLOPE_RAMP, GRADES = ("#AEB7C0", "#F3C969", "#EC9A3C", "#D4573B", "#7A1048"), (0.03, 0.06, 0.1, 0.15)
# A density that is on a break but for rounding belongs above it.
BREAK_TOLERANCE = 1 + 1e-9
STATUS_SYMBOLS = {
    "candidate": Symbol("ring", GAIN, 12, "Candidate"),
    "required": Symbol("star", "#00745A", 17, "Required"),
    "existing": Symbol("square", INK, 13, "Existing"),
    "excluded": Symbol("cross", "#5F6B77", 17, "Excluded"),
    "barred": Symbol("cross", ALARM, 17, "Ruled out"),
}
# By kind of ground: the colour, the width and the key's words.
GROUND_STYLES = {
    WET: (HAZARD, 1.0, "In the hazard"),
    DRY: ("#00745A", 1.3, "Safe ground"),
    ISLAND: ("#0072B2", 2.6, "Island: safe, with no site"),
    REJECTED: (INK, 3.2, "Dry, but too small to be safe"),
}


def spec_of(streets: Streets, *layers: Layer | None) -> MapSpec:
    """A map of the town with those of the layers that have anything to show."""
    shown = list(filter(None, layers))
    return MapSpec(shown, streets.bounds, streets.credit, street_names=street_names(streets), searchable=True)


@lru_cache(maxsize=4)
def streets_layer(streets: Streets, mode: Mode) -> Layer:
    layer, town, joined = Layer("Streets", base=True), MapStreets.whole(streets), on_main_component(streets, mode)
    layer.draw(town[joined], "#8D99A5", 1.1, "Street")
    layer.draw(town[~joined], INK, 1.6, "Island or one-way trap", dashed=True)
    return layer


@lru_cache(maxsize=2)
def slope_layer(streets: Streets, elevation: Elevation) -> Layer:
    layer, town = Layer("Slopes", base=True), MapStreets.whole(streets)
    grade = slopes_of(streets, elevation).street_grades
    for number, (low, high) in enumerate(pairwise([0.0, *GRADES, np.inf])):
        key = f"Mean grade {low:.0%} to {high:.0%}" if high < np.inf else f"Mean grade {low:.0%} or more"
        layer.draw(town[(grade >= low) & (grade < high)], SLOPE_RAMP[number], 1.0 + 0.2 * number, key)
    layer.keys.reverse()
    layer.draw(town[np.isnan(grade)], INK, 1.0, "No heights: taken as level", dashed=True)
    return layer


@lru_cache(maxsize=8)
def demand_layer(streets: Streets, demand: Demand, ground: Ground | None = None) -> Layer:
    layer, town = Layer("Demand", [Key("line", STREET, "Nobody")], base=True), MapStreets.whole(streets)
    density = 1000 * street_demand(streets, demand, ground) / np.maximum(streets.length, 1e-9)
    layer.draw(town[density == 0], STREET, 0.9)
    steps = np.quantile(density[density > 0], [0.25, 0.5, 0.75, 0.92]) if density.any() else ()
    breaks = sorted({float(f"{step:.2g}") for step in steps})
    band = np.searchsorted(breaks, density * BREAK_TOLERANCE, "right")
    for number, (low, high) in enumerate(pairwise([0.0, *breaks, np.inf])):
        key = f"{low:,g} to {high:,g}" if high < np.inf else f"{low:,g} or more an hour per km"
        layer.draw(town[(band == number) & (density > 0)], DEMAND_RAMP[number], 1.1 + 0.25 * number, key)
    layer.keys.reverse()
    return layer


def demand_edits_layer(demand: Demand, chosen: int | None = None) -> Layer:
    layer = Layer("Centres and areas", outlines=[outline(edit.area, GAIN, dashed=True) for edit in demand.edits])
    for number, centre in enumerate(demand.centres):
        facts = {"Strength": f"{centre.strength:g}", "Halves every": formatting.metres(centre.reach)}
        symbol = Symbol("diamond", INK if chosen in (number, None) else MUTED, 24)
        layer.mark(centre, centre_name(number), symbol, facts, label=str(number + 1))
    if demand.centres:
        layer.keys.append(Key("diamond", INK, "Centre of demand"))
    if demand.edits:
        layer.keys.append(Key("area", GAIN, "Edited area"))
    return layer


def centre_name(number: int) -> str:
    return f"Centre {number + 1}" if number else "Downtown"


def hazards_layer(streets: Streets, hazards: tuple[Hazard, ...], *, with_rule: bool = True) -> Layer | None:
    """The legend names the rule for routes, if all the hazards have the same and it is wanted."""
    kinds = {"through": "Hazard, no sites", "closed": "Hazard, streets closed", "leave first": "Hazard, to leave first"}
    if not (present := {kinds[hazard.rule] for hazard in hazards}):
        return None
    key = Key("hatch", HAZARD, present.pop() if with_rule and len(present) == 1 else "Hazard")
    areas = [*(hazard.area for hazard in hazards), *filter(None, (unknown_ground(streets, each) for each in hazards))]
    return Layer("Hazards", [key], outlines=[replace(outline(area, HAZARD), hatched=True) for area in areas])


def unknown_depth_layer(streets: Streets, hazards: tuple[Hazard, ...]) -> Layer | None:
    """The part of the town that lies beyond a raster of depths, until the planner says what is there."""
    rasters = [each.raster for each in hazards if each.raster and not each.raster.beyond]
    extents = [raster.extent for raster in rasters if share_beyond(streets, raster.extent)]
    beyond = [rest for extent in extents if not (rest := streets.hull.difference(extent.shape)).is_empty]
    if not beyond:
        return None
    outlines = [outline(Area.of(beyond), TOO_FAR, dashed=True)]
    return Layer("Unknown depth", [Key("area", TOO_FAR, "Beyond the raster: depth unknown")], outlines=outlines)


@lru_cache(maxsize=4)
def ground_layer(ground: Ground) -> Layer:
    """The streets by what the hazards leave of them."""
    layer, stretches = Layer("Safe ground", base=True), MapStreets.of(ground.streets, ground.stretches)
    for kind, style in GROUND_STYLES.items():
        layer.draw(stretches[ground.kind == kind], *style)
    return layer


def marks_layer(marks: tuple[Mark, ...]) -> Layer:
    layer = Layer("Your marks")
    for mark in marks:
        symbol = Symbol("plus", INK, 16, "Marked safe") if mark.safe else Symbol("minus", INK, 16, "Marked unsafe")
        layer.mark(mark, symbol.key, symbol)
    return layer


def site_facts(site: Site, units: Units = BARE) -> dict[str, str]:
    facts = applicable({"Cost to open": units.money(site.opening_cost), "Most servers": str(site.max_servers)}, units)
    if site.places is not None:
        facts["Places"] = f"{site.places:,.0f}"
    if site.generated:
        facts["Source"] = "Made up"
    return facts


def candidates_layer(sites: tuple[Site, ...], findings: tuple[Finding, ...], units: Units = BARE) -> Layer:
    """Every site by its status, for editing."""
    layer, barred = Layer("Sites"), {found.site: found.text for found in findings if found.excludes}
    for number, site in enumerate(sites):
        if abs(site.lat) <= MAX_LATITUDE:
            symbol = STATUS_SYMBOLS["barred" if number in barred else site.status]
            facts = {"Status": barred.get(number, symbol.key)} | site_facts(site, units)
            layer.mark(site, site.name, symbol, facts, pick=number)
    layer.keys.sort(key=lambda key: key.text)
    return layer
