"""Map layers for one plan: catchments, split points, sites, and trips by length."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from engine.arrays import Flags
from engine.geo.linear_referencing import points_along
from engine.geo.sites import SiteKey
from engine.model.catchments import NO_PLACE, OUT_OF_REACH
from engine.output import formatting
from engine.output.maps.city_layers import demand_layer, hazards_layer, site_facts, spec_of
from engine.output.maps.colours import ALARM, GLOW, INK, PALETTE, STREET, UNPLACED, UNREACHED, site_colours
from engine.output.maps.spec import MAX_IN_DETAIL, Bounds, Key, Layer, Lines, Listing, MapSpec, Marker, Shape, lines
from engine.output.solved_plan import SolvedPlan

# Beyond the last band streets turn to the alarm colour, and are drawn thicker.
NEAR_TO_FAR = ("#1F5FA8", "#4393C3", "#7DBBE0", "#B9C7A0", "#E8C65A", "#E69F00")
GREY = "#6B7785"
# The share of streets from which those with no people get a line in the legend.
NOTABLY_EMPTY = 0.2
# The share of the people, on each side, whom the first view may leave off.
FAR_OFF = 0.01
# A site further than this from its street, about 2 km, is a row with a wrong position, and the view ignores it.
BESIDE_DEGREES = 0.02
# An open site's width in pixels.
MARKER = 20
# More split points than this, or those of assigned streets, would bury the streets when seen from afar.
MANY_SPLITS = 2000
OPEN_SITES, UNOPENED, WITHIN_REACH = "Open sites", "Unopened candidates", "#7DBBE0"
BEST_CASE_STYLE: dict[bool, tuple[Shape, str, int, str]] = {
    False: ("disc", PALETTE[0], 9, "Site that people go to"),
    True: ("alert", PALETTE[0], 15, "Turns people away"),
}
UNOPENED_STYLE: dict[bool, tuple[Shape, int, str]] = {
    False: ("dot", 7, "Unopened candidate"),
    True: ("cross", 11, "Excluded or ruled out"),
}


@lru_cache(maxsize=4)
def plan_map(solved: SolvedPlan, *, listed: bool = False) -> MapSpec:
    """The main map, with demand as another way to colour a town's streets.

    If the open sites are `listed` beside it, the unopened ones wait behind their switch.
    """
    spec, geo = coloured_map(solved, site_colours(solved)), solved.geo
    if listed:
        spec = replace(without_unopened(spec), listing=_listing(solved))
    if geo.schematic or len(geo.streets) > MAX_IN_DETAIL:
        return spec
    demand = demand_layer(geo.streets, geo.inputs.demand, geo.inputs.hazards)
    return replace(spec, layers=[*spec.layers, demand])


def without_unopened(spec: MapSpec) -> MapSpec:
    return replace(spec, layers=[replace(layer, off=layer.name == UNOPENED) for layer in spec.layers])


def _listing(solved: SolvedPlan) -> Listing:
    units, served, places = solved.units, solved.outcome.served, solved.geo.instance.max_served
    rows = []
    for site in solved.site_numbers:
        of = f" of {units.count(places[site]):,.0f}" if np.isfinite(places[site]) else ""
        rows.append((site, f"{units.count(served[site]):,.0f}{of}"))
    column = "Places filled" if np.isfinite(places[list(solved.site_numbers)]).any() else "People"
    return Listing("Sites to open", column, OPEN_SITES, rows)


@lru_cache(maxsize=2)
def left_out_map(solved: SolvedPlan) -> MapSpec:
    """Whom even this plan, which opens all it can, leaves out: there a new site is needed."""
    parts, sites = solved.stretches, solved.geo.inputs.sites
    sent = _stretch_lines(solved, (parts.site >= 0) & (parts.demand > 0), WITHIN_REACH, 1.1)
    streets = _with_left_out(solved, Layer("Streets", [Key("line", WITHIN_REACH, "Goes to a site")], [sent], base=True))
    markers, keys = [], {}
    for number in np.flatnonzero(solved.outcome.arrivals).tolist():
        shape, colour, size, text = BEST_CASE_STYLE[bool(solved.outcome.turns_away[number])]
        site, facts = sites[number], _service_facts(solved, number) + site_facts(sites[number], solved.units)
        markers.append(Marker(float(np.clip(site.lat, -85, 85)), site.lon, shape, colour, site.name, "", facts, size))
        keys[text] = Key(shape, colour, text)
    return spec_for(solved, streets, Layer("Sites", list(keys.values()), markers=markers))


def coloured_map(solved: SolvedPlan, colours: dict[SiteKey, str], *, numbered: bool = False) -> MapSpec:
    """Open sites show their servers, or if `numbered` their `site_numbers`."""
    by_site = {site: colours[solved.site_keys[site]] for site in solved.plan.open_sites}
    layers = (
        catchments_layer(solved, by_site),
        splits_layer(solved),
        unopened_layer(solved),
        sites_layer(solved, by_site, numbered=numbered),
    )
    return spec_for(solved, *layers)


def editing_map(solved: SolvedPlan) -> MapSpec:
    """The plan with its closed sites large enough to click."""
    spec = coloured_map(solved, site_colours(solved))

    def clickable(layer: Layer) -> Layer:
        markers = [
            replace(marker, shape="ring", size=12) if marker.shape == "dot" else marker for marker in layer.markers
        ]
        return replace(
            layer,
            markers=markers,
            keys=[replace(key, swatch="ring") if key.swatch == "dot" else key for key in layer.keys],
        )

    return replace(spec, layers=[clickable(layer) for layer in spec.layers], focus=None)


def distance_map(solved: SolvedPlan, bands: tuple[float, ...], lost_site: int | None = None) -> MapSpec:
    layers = [distance_layer(solved, bands), sites_layer(solved, dict.fromkeys(solved.plan.open_sites, INK))]
    if lost_site is not None:
        site = solved.geo.inputs.sites[lost_site]
        marker = Marker(site.lat, site.lon, "cross", GREY, site.name, "", site_facts(site, solved.units), 22)
        layers.append(Layer("Lost site", [Key("cross", GREY, "The site that is lost")], markers=[marker]))
    return spec_for(solved, *layers)


def spec_for(solved: SolvedPlan, *layers: Layer | None) -> MapSpec:
    geo = solved.geo
    spec = spec_of(geo.streets, *layers, hazards_layer(geo.inputs.hazards))
    return replace(spec, to_scale=not geo.schematic, focus=focus_of(solved))


def focus_of(*plans: SolvedPlan) -> Bounds | None:
    """The box around the open sites and nearly all the people. A few far-off streets would make the rest tiny."""
    corners = []
    for solved in plans:
        instance, nodes = solved.geo.instance, solved.geo.topology.nodes
        if not instance.demand.any():
            return None
        ends, people = nodes[np.append(instance.u, instance.v)], np.tile(instance.demand, 2)
        corners.append(np.quantile(ends, [FAR_OFF, 1 - FAR_OFF], axis=0, weights=people, method="inverted_cdf"))
        # A plan that breaks the limits may be the one that opens everything, and most of its sites stay empty.
        in_use = solved.outcome.servers if solved.plan.feasible else solved.outcome.arrivals
        opened, sites = np.flatnonzero(in_use), solved.geo.inputs.sites
        joints = nodes[instance.site_node[opened]]
        markers = np.reshape([(sites[site].lon, sites[site].lat) for site in opened], (-1, 2))
        corners.append(np.where(np.abs(markers - joints) < BESIDE_DEGREES, markers, joints))
    points = np.concatenate(corners)
    (west, south), (east, north) = points.min(axis=0).tolist(), points.max(axis=0).tolist()
    return west, south, east, north


def _stretch_lines(solved: SolvedPlan, chosen: Flags, colour: str, width: float, *, dashed: bool = False) -> Lines:
    parts = solved.stretches
    return lines(
        solved.geo.streets, parts.street[chosen], parts.start[chosen], parts.end[chosen], colour, width, dashed=dashed
    )


def _with_left_out(solved: SolvedPlan, layer: Layer) -> Layer:
    """Streets where somebody lives who goes to no site stand out, and those that nobody needs are faint."""
    parts, units = solved.stretches, solved.units
    counts = formatting.people_left_out(solved.metrics, units)
    unreached = "Cut off" if solved.plan.settings.rules.max_trip is None else "Out of reach"
    causes = (
        (OUT_OF_REACH, unreached, UNREACHED, counts.get("out of reach", 0)),
        (NO_PLACE, "No place", UNPLACED, counts.get("no place", 0)),
    )
    drawn, keys = list(layer.lines), list(layer.keys)
    if (empty := parts.demand == 0).any():
        drawn.insert(0, _stretch_lines(solved, empty, STREET, 0.8))
        if empty.mean() > NOTABLY_EMPTY:
            keys.append(Key("line", STREET, "Nobody to serve here"))
    for cause, name, colour, count in causes:
        if (chosen := (parts.site == cause) & ~empty).any():
            # Dashes tell the two apart for those who cannot tell their colours apart.
            dashed = cause == OUT_OF_REACH
            drawn.append(
                replace(_stretch_lines(solved, chosen, colour, 1.2 if dashed else 1.7, dashed=dashed), glow=GLOW)
            )
            text = f"{name}: {units.people(count / units.count(1))}"
            keys.append(Key("dashes" if dashed else "line", colour, text, glow=GLOW))
    return replace(layer, keys=keys, lines=drawn)


def catchments_layer(solved: SolvedPlan, colours: dict[int, str]) -> Layer:
    parts, drawn = solved.stretches, []
    for colour in dict.fromkeys(colours.values()):
        sites = [site for site in colours if colours[site] == colour]
        chosen = np.isin(parts.site, sites) & (parts.demand > 0)
        runs = np.flatnonzero(np.diff(parts.site[chosen], prepend=-1))
        owners = np.column_stack([runs, parts.site[chosen][runs]]).ravel().tolist()
        drawn.append(replace(_stretch_lines(solved, chosen, colour, 1.3), owners=owners))
    return _with_left_out(
        solved, Layer("Catchments", [Key("line", PALETTE[0], "Street, in its site's colour")], drawn, base=True)
    )


def splits_layer(solved: SolvedPlan) -> Layer | None:
    splits, streets, names = solved.split_points, solved.geo.streets, solved.geo.instance.site_names
    assigned = solved.plan.settings.rules.assignment == "assigned"
    places, points = points_along(streets, splits.street, splits.fraction).round(6).tolist(), []
    for at in np.flatnonzero(splits.lived_on):
        (lon, lat), before, after = places[at], names[splits.site_before[at]], names[splits.site_after[at]]
        if assigned:
            where = f"one side goes to {before}, the other to {after}"
        else:
            where = f"{solved.units.trip(splits.trip[at])} to {before} or to {after}"
        points.append((lat, lon, f"{streets.names[splits.street[at]] or 'Street'}: {where}"))
    keys, crowded = [Key("split", INK, "Where a street splits")], assigned or len(points) > MANY_SPLITS
    return Layer("Split points", keys, splits=points, crowded="shrink" if crowded else None) if points else None


def unopened_layer(solved: SolvedPlan) -> Layer | None:
    markers, keys = [], {}
    for number, (site, status) in enumerate(zip(solved.geo.inputs.sites, solved.geo.instance.status, strict=True)):
        if not solved.plan.servers[number] and abs(site.lat) <= 85:
            shape, size, text = UNOPENED_STYLE[status == "excluded"]
            facts = [("Not opened", status), *site_facts(site, solved.units)]
            markers.append(Marker(site.lat, site.lon, shape, GREY, site.name, "", facts, size, number))
            keys[size] = Key(shape, GREY, text)
    return Layer(UNOPENED, [keys[size] for size in sorted(keys)], markers=markers) if markers else None


def sites_layer(solved: SolvedPlan, colours: dict[int, str], *, numbered: bool = False) -> Layer:
    turns_away, markers = solved.outcome.turns_away, []
    for number, colour in colours.items():
        site = solved.geo.inputs.sites[number]
        label = solved.site_numbers[number] if numbered else solved.plan.servers[number]
        facts = _service_facts(solved, number) + site_facts(site, solved.units)
        shape: Shape = "alert" if turns_away[number] else "disc"
        lat = float(np.clip(site.lat, -85, 85))
        priority = float(solved.outcome.arrivals[number])
        markers.append(Marker(lat, site.lon, shape, colour, site.name, str(label), facts, MARKER, number, priority))
    colour = next(iter(colours.values()), INK)
    keys = [
        Key(
            "disc",
            colour,
            "Open site, numbered as in the list" if numbered else "Open site and its servers (staff or desks)",
            "8",
        )
    ]
    if turns_away.any():
        keys.append(Key("alert", colour, "Turns people away", "8"))
    if numbered and len(markers) > 1:
        keys.append(Key("leader", colour, "Where sites crowd, the dot is the site and a line leads to its number"))
    return Layer(OPEN_SITES, keys, markers=markers, crowded="spread" if numbered else "shrink")


def _service_facts(solved: SolvedPlan, site: int) -> list[tuple[str, str]]:
    outcome, units = solved.outcome, solved.units
    facts = [
        ("Staff (servers)", str(outcome.servers[site])),
        ("Serves", formatting.places_filled(outcome, units, site) or units.people(outcome.served[site])),
        ("Arrivals an hour", formatting.people(outcome.arrivals[site])),
        ("Can serve an hour", formatting.people(outcome.capacity[site])),
        ("Time at the site", formatting.minutes(60 * outcome.wait[site])),
    ]
    if outcome.turns_away[site]:
        facts.insert(2, ("Turns away", units.people(outcome.lost[site])))
    return facts


def distance_layer(solved: SolvedPlan, bands: tuple[float, ...]) -> Layer:
    """Streets by the length of the trip from them, each cut at the very point where it leaves a band."""
    parts, drawn, keys = solved.stretches, [], []
    rise = parts.trip_end - parts.trip_start
    for number, (low, high) in enumerate(zip([-1.0, *bands], [*bands, np.inf], strict=True)):
        with np.errstate(all="ignore"):
            ends = np.sort([np.clip((limit - parts.trip_start) / rise, 0, 1) for limit in (low, high)], axis=0)
        ends = np.where(rise == 0, np.outer([0, 1], (low < parts.trip_start) & (parts.trip_start <= high)), ends)
        chosen = (ends[1] > ends[0]) & (parts.site >= 0) & (parts.demand > 0)
        start, end = (parts.start + ends * (parts.end - parts.start))[:, chosen]
        colour = NEAR_TO_FAR[5 * number // max(1, len(bands) - 1)] if high < np.inf else ALARM
        drawn.append(lines(solved.geo.streets, parts.street[chosen], start, end, colour, 1.2 if high < np.inf else 1.9))
        text = f"Up to {solved.units.trip(high)}" if high < np.inf else f"Over {solved.units.trip(low)}"
        keys.append(Key("line", colour, text))
    return _with_left_out(solved, Layer("Trip length", keys, drawn, base=True))
