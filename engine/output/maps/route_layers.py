"""Map layers for the exits from a plan's hazards, and for the route from one street."""

from dataclasses import replace

import numpy as np

from engine.model.catchments import NO_PLACE
from engine.output.hazards import exit_label, exit_records
from engine.output.maps.colours import GAIN, INK, STREET
from engine.output.maps.plan_layers import sites_layer, spec_for
from engine.output.maps.spec import Key, Layer, LonLat, MapSpec, MapStreets, Symbol
from engine.results.routes import Legs, Route, all_routes
from engine.results.solved_plan import SolvedPlan

EXIT_COLOUR = "#00703C"
# A route is among the busiest if it carries this share of the people on the very busiest.
BUSY_SHARE = 0.2
# The widths in pixels of an exit with nobody, and of the one with the most people.
SMALLEST_EXIT, LARGEST_EXIT = 7, 16


def with_routes(spec: MapSpec, solved: SolvedPlan, route: Route | None = None) -> MapSpec:
    layers = exits_layer(solved), route_layer(solved, route) if route else None
    return replace(spec, layers=[*spec.layers, *filter(None, layers)])


def exits_layer(solved: SolvedPlan) -> Layer | None:
    """It starts switched off unless the plan is about leaving the hazards."""
    if not solved.hazards or (exits := exit_records(solved).query("not refuge")).empty:
        return None
    layer = Layer("Exits", off=not solved.geo.inputs.demand.from_hazard)
    sizes = SMALLEST_EXIT + (LARGEST_EXIT - SMALLEST_EXIT) * np.sqrt(exits["people"] / max(1, exits["people"].max()))
    for row, size in zip(exits.itertuples(), sizes.round().tolist(), strict=True):
        facts = {"People": f"{row.people:,.0f}", "In the busiest minute": f"{row.peak_per_minute:,.0f}"}
        if solved.geo.inputs.mode == "walk":
            facts["Width needed"] = f"{row.width_m:,.1f} m"
        symbol = Symbol("diamond", EXIT_COLOUR, size, "Exit from the hazard, larger with more people")
        layer.mark(row, f"Exit {exit_label(row.number)}: {row.name}", symbol, facts)
    return layer


def exits_map(solved: SolvedPlan, count: int) -> MapSpec | None:
    """For paper: the streets that people use, and the exits with the most people, numbered as in their table."""
    if not solved.hazards or (exits := exit_records(solved).head(count)).empty:
        return None
    routes, markers = Layer("Routes", base=True), Layer("Exits", crowded="spread")
    legs, _, people = all_routes(solved)
    used, busy = _parts_of(solved, legs), people >= BUSY_SHARE * people.max(initial=0)
    routes.draw(MapStreets.whole(solved.geo.streets), STREET, 0.6)
    routes.draw(used[~busy], GAIN, 0.9, "Route to a site")
    routes.draw(used[busy], INK, 1.6, "Busiest routes")
    symbol = Symbol("diamond", EXIT_COLOUR, 22, "Exit, numbered as in the table")
    for row in exits.itertuples():
        markers.mark(row, row.name, symbol, label=exit_label(row.number))
    return spec_for(solved, routes, markers, sites_layer(solved, numbered=True))


def route_layer(solved: SolvedPlan, route: Route) -> Layer:
    layer = Layer("Route", [Key("line", INK, "Route from the clicked street")])
    layer.draw(_parts_of(solved, route.legs), INK, 2.6, cased=True)
    layer.mark(LonLat(*route.position), "Start of the route", Symbol("ring", INK, 14))
    return layer


def _parts_of(solved: SolvedPlan, legs: Legs) -> MapStreets:
    """A leg may run against the direction in which its street is drawn."""
    return MapStreets(
        legs.street, np.minimum(legs.start, legs.end), np.maximum(legs.start, legs.end), solved.geo.streets
    )


def route_in_words(solved: SolvedPlan, route: Route) -> str:
    """As in "From Mill Lane: 12 min (720 m) to the school"."""
    cause = "with no place" if route.site == NO_PLACE else "out of reach"
    if route.site >= 0:
        words = f"{solved.units.trip(route.trip)} to {solved.geo.instance.site_names[route.site]}"
    elif np.isinf(route.trip):
        words = f"{cause}, and no way out of the hazard"
    elif len(route.legs.street):
        words = f"{cause}. The way out takes {solved.units.trip(route.trip)}"
    else:
        words = cause
    return f"From {solved.geo.streets.names[route.street] or 'here'}: {words}"
