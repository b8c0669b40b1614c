"""Map layers that need no plan: streets and their slopes, demand, candidate sites, hazards and safe ground."""

from dataclasses import replace
from functools import lru_cache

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
from engine.output.maps.colours import ALARM, GAIN, HAZARD, INK, STREET, TOO_FAR
from engine.output.maps.spec import Key, Layer, MapSpec, Marker, Shape, lines, outline, whole_lines
from engine.output.maps.street_names import street_names
from engine.results.units import BARE, Units

DEMAND_RAMP = ("#F3C969", "#EC9A3C", "#D4573B", "#9C2A5E", "#45105E")
STATUS_STYLE: dict[str, tuple[Shape, str, str]] = {
    "candidate": ("ring", GAIN, "Candidate"),
    "required": ("star", "#00745A", "Required"),
    "excluded": ("cross", "#5F6B77", "Excluded"),
    "barred": ("cross", ALARM, "Ruled out"),
}
GRADES = (0.03, 0.06, 0.1, 0.15)
LEVEL_TO_STEEP = ("#AEB7C0", "#F3C969", "#EC9A3C", "#D4573B", "#7A1048")
# By kind: the colour, the width and the key's words.
STYLES = {
    WET: (HAZARD, 1.0, "In the hazard"),
    DRY: ("#00745A", 1.3, "Safe ground"),
    ISLAND: ("#0072B2", 2.6, "Island: safe, with no site"),
    REJECTED: (INK, 3.2, "Dry, but too small to be safe"),
}


def spec_of(streets: Streets, *layers: Layer | None) -> MapSpec:
    return MapSpec(
        [layer for layer in layers if layer], streets.bounds, streets.credit, street_names=street_names(streets)
    )


@lru_cache(maxsize=4)
def streets_layer(streets: Streets, mode: Mode) -> Layer:
    joined = on_main_component(streets, mode)
    drawn, keys = [whole_lines(streets, np.flatnonzero(joined), "#8D99A5", 1.1)], [Key("line", "#8D99A5", "Street")]
    if not joined.all():
        drawn.append(whole_lines(streets, np.flatnonzero(~joined), INK, 1.6, dashed=True))
        keys.append(Key("dashes", INK, "Island or one-way trap"))
    return Layer("Streets", keys, drawn, base=True)


@lru_cache(maxsize=8)
def demand_layer(streets: Streets, demand: Demand, ground: Ground | None = None) -> Layer:
    density = 1000 * street_demand(streets, demand, ground) / np.maximum(streets.length, 1e-9)
    drawn = [whole_lines(streets, np.flatnonzero(density == 0), STREET, 0.9)]
    keys: list[Key] = []
    if density.any():
        steps = np.quantile(density[density > 0], [0.25, 0.5, 0.75, 0.92])
        breaks = sorted({float(f"{step:.2g}") for step in steps})
        band = np.searchsorted(breaks, density * (1 + 1e-9), "right")
        for number, (low, high) in enumerate(zip([0.0, *breaks], [*breaks, None], strict=True)):
            if len(street := np.flatnonzero((band == number) & (density > 0))):
                drawn.append(whole_lines(streets, street, DEMAND_RAMP[number], 1.1 + 0.25 * number))
                text = f"{low:,g} to {high:,g}" if high else f"{low:,g} or more"
                keys.insert(0, Key("line", DEMAND_RAMP[number], text + ("" if high else " an hour per km")))
    return Layer("Demand", [*keys, Key("line", STREET, "Nobody")], drawn, base=True)


def demand_edits_layer(demand: Demand, chosen: int | None = None) -> Layer | None:
    markers = [
        Marker(
            centre.lat,
            centre.lon,
            "diamond",
            INK if number == chosen or chosen is None else "#7C8894",
            centre_name(number),
            str(number + 1),
            [("Strength", f"{centre.strength:g}"), ("Halves every", formatting.metres(centre.reach))],
            24,
        )
        for number, centre in enumerate(demand.centres)
    ]
    outlines = [outline(edit.area, GAIN, dashed=True) for edit in demand.edits]
    keys = [Key("diamond", INK, "Centre of demand")] if markers else []
    if outlines:
        keys.append(Key("area", GAIN, "Edited area"))
    return Layer("Centres and areas", keys, markers=markers, outlines=outlines) if keys else None


def centre_name(number: int) -> str:
    return f"Centre {number + 1}" if number else "Downtown"


def hazards_layer(streets: Streets, hazards: tuple[Hazard, ...]) -> Layer | None:
    kinds = {"through": "Hazard, no sites", "closed": "Hazard, streets closed", "leave first": "Hazard, to leave first"}
    if not (present := {kinds[hazard.rule] for hazard in hazards}):
        return None
    key = Key("hatch", HAZARD, present.pop() if len(present) == 1 else "Hazard")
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


def site_facts(site: Site, units: Units = BARE) -> list[tuple[str, str]]:
    facts = [("Cost to open", units.money(site.cost)), ("Most servers", str(site.max_servers))]
    if site.places is not None:
        facts.append(("Places", f"{site.places:,.0f}"))
    if site.generated:
        facts.append(("Source", "Made up"))
    return facts


def candidates_layer(sites: tuple[Site, ...], findings: tuple[Finding, ...]) -> Layer | None:
    """Every site by its status, for editing."""
    barred = {found.site: found.text for found in findings if found.excludes}
    markers, keys = [], {}
    for number, site in enumerate(sites):
        shape, colour, text = STATUS_STYLE["barred" if number in barred else site.status]
        facts = [("Status", barred.get(number, text)), *site_facts(site)]
        if abs(site.lat) <= 85:
            markers.append(
                Marker(site.lat, site.lon, shape, colour, site.name, "", facts, 12 if shape == "ring" else 17, number)
            )
        keys[text] = Key(shape, colour, text)
    return Layer("Sites", [keys[text] for text in sorted(keys)], markers=markers) if sites else None


@lru_cache(maxsize=2)
def slope_layer(streets: Streets, elevation: Elevation) -> Layer:
    grade = slopes_of(streets, elevation).street_grades
    band, unknown = np.searchsorted(GRADES, grade, "right"), np.isnan(grade)
    drawn = []
    keys: list[Key] = []
    for number, (low, high) in enumerate(zip([0.0, *GRADES], [*GRADES, None], strict=True)):
        if len(street := np.flatnonzero((band == number) & ~unknown)):
            drawn.append(whole_lines(streets, street, LEVEL_TO_STEEP[number], 1.0 + 0.2 * number))
            words = f"{low:.0%} to {high:.0%}" if high else f"{low:.0%} or more"
            keys.insert(0, Key("line", LEVEL_TO_STEEP[number], f"Mean grade {words}"))
    if unknown.any():
        drawn.append(whole_lines(streets, np.flatnonzero(unknown), INK, 1.0, dashed=True))
        keys.append(Key("dashes", INK, "No heights: taken as level"))
    return Layer("Slopes", keys, drawn, base=True)


@lru_cache(maxsize=4)
def ground_layer(ground: Ground) -> Layer:
    streets, stretches, drawn, keys = ground.streets, ground.stretches, [], []
    for kind, (colour, width, words) in STYLES.items():
        if (chosen := ground.kind == kind).any():
            drawn.append(
                lines(streets, stretches.street[chosen], stretches.start[chosen], stretches.end[chosen], colour, width)
            )
            keys.append(Key("line", colour, words))
    return Layer("Safe ground", keys, drawn, base=True)


def marks_layer(marks: tuple[Mark, ...]) -> Layer | None:
    markers = [
        Marker(
            mark.lat,
            mark.lon,
            "plus" if mark.safe else "minus",
            INK,
            f"Marked {'safe' if mark.safe else 'unsafe'}",
            size=16,
        )
        for mark in marks
    ]
    keys = list({marker.shape: Key(marker.shape, INK, marker.title) for marker in markers}.values())
    return Layer("Your marks", keys, markers=markers) if markers else None
