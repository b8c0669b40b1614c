"""Map layers for the exits from a plan's hazards, and for the route from one street."""

from dataclasses import replace

import numpy as np

from engine.model.catchments import NO_PLACE
from engine.output.maps.colours import GAIN, INK, STREET
from engine.output.maps.plan_layers import sites_layer, spec_for
from engine.output.maps.spec import Key, Layer, MapSpec, Marker, lines, whole_lines
from engine.output.routes.exits import exit_label, exit_records, has_exits
from engine.output.routes.route import Route, all_routes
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
    if not has_exits(solved) or (exits := exit_records(solved).query("not refuge")).empty:
        return None
    inputs, markers = solved.geo.inputs, []
    sizes = SMALLEST_EXIT + (LARGEST_EXIT - SMALLEST_EXIT) * np.sqrt(exits["people"] / max(1, exits["people"].max()))
    for row, size in zip(exits.itertuples(), sizes.round().tolist(), strict=True):
        facts = [("People", f"{row.people:,.0f}"), ("In the busiest minute", f"{row.peak_per_minute:,.0f}")]
        if inputs.mode == "walk":
            facts.append(("Width needed", f"{row.width_m:,.1f} m"))
        markers.append(
            Marker(
                row.lat, row.lon, "diamond", EXIT_COLOUR, f"Exit {exit_label(row.number)}: {row.name}", "", facts, size
            )
        )
    leaving = inputs.demand.from_hazard
    keys = [Key("diamond", EXIT_COLOUR, "Exit from the hazard, larger with more people")]
    return Layer("Exits", keys, markers=markers, off=not leaving)


def exits_map(solved: SolvedPlan, count: int) -> MapSpec | None:
    """For paper: the streets that people use, and the exits with the most people, numbered as in their table."""
    if not has_exits(solved) or (exits := exit_records(solved).head(count)).empty:
        return None
    streets, (legs, _, people) = solved.geo.streets, all_routes(solved)
    busy, low, high = people >= BUSY_SHARE * people.max(initial=0), *np.sort([legs.start, legs.end], axis=0)
    drawn = [whole_lines(streets, np.arange(len(streets)), STREET, 0.6)] + [
        lines(streets, legs.street[chosen], low[chosen], high[chosen], colour, width)
        for chosen, colour, width in ((~busy, GAIN, 0.9), (busy, INK, 1.6))
    ]
    routes = Layer(
        "Routes", [Key("line", GAIN, "Route to a site"), Key("line", INK, "Busiest routes")], drawn, base=True
    )
    markers = [
        Marker(row.lat, row.lon, "diamond", EXIT_COLOUR, row.name, exit_label(row.number), size=22)
        for row in exits.itertuples()
    ]
    keys = [Key("diamond", EXIT_COLOUR, "Exit, numbered as in the table")]
    sites = sites_layer(solved, dict.fromkeys(solved.plan.open_sites, INK), numbered=True)
    return spec_for(solved, routes, Layer("Exits", keys, markers=markers, crowded="spread"), sites)


def route_layer(solved: SolvedPlan, route: Route) -> Layer:
    streets, legs, (lon, lat) = solved.geo.streets, route.legs, route.position
    drawn = lines(streets, legs.street, np.minimum(legs.start, legs.end), np.maximum(legs.start, legs.end), INK, 2.6)
    start = Marker(lat, lon, "ring", INK, "Start of the route", size=14)
    return Layer("Route", [Key("line", INK, "Route from the clicked street")], [replace(drawn, cased=True)], [start])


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
