"""Map layers for one plan: catchments, split points, sites, and trips by length."""

from dataclasses import replace
from functools import lru_cache

import numpy as np
import pandas as pd

from engine.arrays import Flags, Floats, Ints
from engine.geo.linear_referencing import points_along
from engine.geo.site_generator import MADE_UP
from engine.geo.sites import SiteKey
from engine.model.catchments import NO_PLACE, OUT_OF_REACH
from engine.output import formatting
from engine.output.maps.city_layers import demand_layer, hazards_layer, site_facts, spec_of
from engine.output.maps.colours import INK, PALETTE, STREET, TOO_FAR, UNPLACED, UNREACHED, site_colours
from engine.output.maps.framing import close_focus_of, focus_of
from engine.output.maps.spec import MAX_IN_DETAIL, Key, Layer, Lines, Listing, MapSpec, Marker, Shape, lines
from engine.results.head_counts import site_counts
from engine.results.solved_plan import SolvedPlan
from engine.scenario.inputs import ground_of

# From light to dark. Beyond the last band streets turn brown, and are drawn thicker.
NEAR_TO_FAR = ("#A8D5C2", "#8CC6C4", "#72B5C8", "#5DA3C8", "#4F90C2", "#477CB8")
GREY = "#6B7785"
# The share of streets from which those with no people get a line in the legend, and the rest are drawn thicker.
NOTABLY_EMPTY, MOSTLY_EMPTY = 0.2, 0.5
# Open sites' widths in pixels: the least that holds a count, that of the busiest, and that of a numbered one.
SMALLEST, LARGEST, NUMBERED = 15, 28, 20
# Beyond this many open sites the busiest is drawn smaller, but never under MIN_LARGEST.
FEW_SITES, MIN_LARGEST = 20, 22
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

    If the open sites are `listed` beside it, the unopened ones wait behind their switch, and the view is closer.
    """
    spec, geo = coloured_map(solved, site_colours(solved)), solved.geo
    if listed:
        spec = replace(without_unopened(spec), listing=_listing(solved), focus=close_focus_of(solved))
    if geo.schematic or len(geo.streets) > MAX_IN_DETAIL:
        return spec
    demand = demand_layer(geo.streets, geo.inputs.demand, ground_of(geo.streets, geo.inputs))
    return replace(spec, layers=[*spec.layers, demand])


def without_unopened(spec: MapSpec) -> MapSpec:
    return replace(spec, layers=[replace(layer, off=layer.name == UNOPENED) for layer in spec.layers])


def _listing(solved: SolvedPlan) -> Listing:
    units, places = solved.units, solved.geo.instance.max_served
    served, rows = site_counts(solved.outcome, units).served, []
    for site in solved.site_numbers:
        of = f" of {units.count(places[site]):,.0f}" if np.isfinite(places[site]) else ""
        rows.append((site, f"{served[site]:,.0f}{of}"))
    column = "Places filled" if np.isfinite(places[list(solved.site_numbers)]).any() else "People"
    if all(solved.geo.inputs.sites[site].generated for site in solved.site_numbers):
        return Listing("Made-up sites to open", column, OPEN_SITES, rows, MADE_UP)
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


def distance_map(solved: SolvedPlan, lost_site: int | None = None) -> MapSpec:
    layers = [distance_layer(solved), sites_layer(solved, dict.fromkeys(solved.plan.open_sites, INK))]
    if lost_site is not None:
        site = solved.geo.inputs.sites[lost_site]
        marker = Marker(site.lat, site.lon, "cross", GREY, site.name, "", site_facts(site, solved.units), 22)
        layers.append(Layer("Lost site", [Key("cross", GREY, "The site that is lost")], markers=[marker]))
    return spec_for(solved, *layers)


def spec_for(solved: SolvedPlan, *layers: Layer | None) -> MapSpec:
    geo = solved.geo
    spec = spec_of(geo.streets, *layers, hazards_layer(geo.streets, geo.inputs.hazards))
    return replace(spec, to_scale=not geo.schematic, focus=focus_of(solved))


def _stretch_lines(solved: SolvedPlan, chosen: Flags, colour: str, width: float, *, dashed: bool = False) -> Lines:
    parts = solved.stretches
    return lines(
        solved.geo.streets, parts.street[chosen], parts.start[chosen], parts.end[chosen], colour, width, dashed=dashed
    )


def _with_left_out(solved: SolvedPlan, layer: Layer, empty: Flags | None = None) -> Layer:
    """Streets where somebody lives who goes to no site stand out, and the `empty` ones that nobody needs are faint."""
    parts, units = solved.stretches, solved.units
    counts = formatting.people_left_out(solved.metrics, units)
    causes = (
        (OUT_OF_REACH, "Out of reach", UNREACHED, counts.get("out of reach", 0)),
        (NO_PLACE, "No place", UNPLACED, counts.get("no place", 0)),
    )
    drawn, keys = list(layer.lines), list(layer.keys)
    empty = parts.demand == 0 if empty is None else empty
    if empty.any():
        drawn.insert(0, _stretch_lines(solved, empty, STREET, 0.8))
        if empty.mean() > NOTABLY_EMPTY:
            keys.append(Key("line", STREET, "Nobody to serve here"))
    for cause, name, colour, count in causes:
        if (chosen := (parts.site == cause) & ~empty).any():
            # Dashes tell the two apart for those who cannot tell their colours apart.
            dashed = cause == OUT_OF_REACH
            drawn.append(replace(_stretch_lines(solved, chosen, colour, 2.6, dashed=dashed), cased=True))
            text = f"{name}: {units.people(count / units.count(1))}"
            keys.append(Key("dashes" if dashed else "bold", colour, text))
    return replace(layer, keys=keys, lines=drawn)


def _zones_shown(solved: SolvedPlan) -> tuple[Ints, Flags]:
    """The site in whose colour each stretch is drawn, and the stretches that are drawn as empty instead.

    People who are counted at points leave most stretches empty, so those go with their street or their nearest site.
    """
    parts, demand = solved.stretches, solved.geo.inputs.demand
    empty: Flags = parts.demand == 0
    if not demand.residents or demand.from_hazard or demand.edits:
        return parts.site, empty
    if solved.outcome.rules.assignment == "nearest":
        return parts.site, empty & (parts.site < 0)
    order = np.lexsort((parts.start, parts.street))
    by_street = pd.Series(np.where(empty, np.nan, parts.site)[order], order).groupby(parts.street[order])
    site = by_street.ffill().fillna(by_street.bfill()).sort_index().fillna(OUT_OF_REACH).to_numpy(np.int64)
    return site, empty & (site < 0)


def catchments_layer(solved: SolvedPlan, colours: dict[int, str]) -> Layer:
    (shown, empty), drawn = _zones_shown(solved), []
    # Where people leave only a part of the town, their streets stand out from the empty ones.
    width = 1.9 if empty.mean() > MOSTLY_EMPTY else 1.3
    for colour in dict.fromkeys(colours.values()):
        sites = [site for site in colours if colours[site] == colour]
        chosen = np.isin(shown, sites) & ~empty
        runs = np.flatnonzero(np.diff(shown[chosen], prepend=-1))
        owners = np.column_stack([runs, shown[chosen][runs]]).ravel().tolist()
        drawn.append(replace(_stretch_lines(solved, chosen, colour, width), owners=owners))
    layer = Layer("Zones", [Key("line", PALETTE[0], "Street, in its site's colour")], drawn, base=True)
    return _with_left_out(solved, layer, empty)


def splits_layer(solved: SolvedPlan) -> Layer | None:
    splits, streets, names = solved.split_points, solved.geo.streets, solved.geo.instance.site_names
    assigned = solved.plan.settings.rules.assignment == "assigned"
    leave_first = solved.geo.topology.leave_first.any()
    places, points = points_along(streets, splits.street, splits.fraction).round(6).tolist(), []
    for at in np.flatnonzero(splits.lived_on):
        (lon, lat), before, after = places[at], names[splits.site_before[at]], names[splits.site_after[at]]
        if assigned or leave_first:
            where = f"one side goes to {before}, the other to {after}"
        else:
            where = f"{solved.units.trip(splits.trip[at])} to {before} or to {after}"
        points.append((lat, lon, f"{streets.names[splits.street[at]] or 'Street'}: {where}"))
    keys, crowded = [Key("split", GREY, "Where a street splits")], assigned or len(points) > MANY_SPLITS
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
    turns_away, sizes, markers = solved.outcome.turns_away, _marker_sizes(solved), []
    for number, colour in colours.items():
        site = solved.geo.inputs.sites[number]
        label = solved.site_numbers[number] if numbered else solved.plan.servers[number]
        facts = _service_facts(solved, number) + site_facts(site, solved.units)
        shape: Shape = "alert" if turns_away[number] else "disc"
        lat = float(np.clip(site.lat, -85, 85))
        priority = float(solved.outcome.arrivals[number])
        size = NUMBERED if numbered else float(sizes[number])
        markers.append(Marker(lat, site.lon, shape, colour, site.name, str(label), facts, size, number, priority))
    colour = next(iter(colours.values()), INK)
    keys = [
        Key(
            "disc",
            colour,
            "Open site, numbered as in the list" if numbered else "Site and its servers, sized by people served",
            "8",
        )
    ]
    if turns_away.any():
        keys.append(Key("alert", colour, "Turns people away", "8"))
    if numbered and len(markers) > 1:
        keys.append(Key("leader", colour, "Where sites crowd, the dot is the site and a line leads to its number"))
    return Layer(OPEN_SITES, keys, markers=markers, crowded="spread" if numbered else "shrink")


def _marker_sizes(solved: SolvedPlan) -> Floats:
    """A marker's area stands for the people that its site serves, down to the smallest that can be read."""
    served, crowding = solved.outcome.served, max(1, len(solved.plan.open_sites) / FEW_SITES)
    largest = max(MIN_LARGEST, LARGEST / crowding**0.25)
    return np.asarray(np.maximum(SMALLEST, largest * np.sqrt(served / (served.max() or 1))).round(1))


def _service_facts(solved: SolvedPlan, site: int) -> list[tuple[str, str]]:
    outcome, units = solved.outcome, solved.units
    counts, per_hour = site_counts(outcome, units), units.count(1)
    facts = [
        ("Servers", str(outcome.servers[site])),
        ("Serves", formatting.places_filled(outcome, units, site) or units.people(counts.served[site] / per_hour)),
        ("Arrivals an hour", formatting.people(outcome.arrivals[site])),
        ("Can serve an hour", formatting.people(outcome.capacity[site])),
        ("Time at the site", formatting.minutes(60 * outcome.wait[site])),
    ]
    if outcome.turns_away[site]:
        facts.insert(2, ("Turns away", units.people(counts.turned_away[site] / per_hour)))
    return facts


def distance_layer(solved: SolvedPlan) -> Layer:
    """Streets by the length of the trip from them, each cut at the very point where it leaves a band."""
    parts, drawn, keys = solved.stretches, [], []
    rise, limit = parts.trip_end - parts.trip_start, solved.plan.settings.rules.max_trip
    for number, (low, high) in enumerate(
        zip([-1.0, *solved.scenario.bands], [*solved.scenario.bands, np.inf], strict=True)
    ):
        if limit is not None and low >= limit:
            break  # the rest are drawn as out of reach
        with np.errstate(all="ignore"):
            ends = np.sort([np.clip((trip - parts.trip_start) / rise, 0, 1) for trip in (low, high)], axis=0)
        ends = np.where(rise == 0, np.outer([0, 1], (low < parts.trip_start) & (parts.trip_start <= high)), ends)
        chosen = (ends[1] > ends[0]) & (parts.site >= 0) & (parts.demand > 0)
        start, end = (parts.start + ends * (parts.end - parts.start))[:, chosen]
        colour = NEAR_TO_FAR[5 * number // max(1, len(solved.scenario.bands) - 1)] if high < np.inf else TOO_FAR
        drawn.append(lines(solved.geo.streets, parts.street[chosen], start, end, colour, 1.2 if high < np.inf else 1.9))
        text = (
            f"Up to {solved.units.trip(min(high, limit or high))}"
            if high < np.inf
            else f"Over {solved.units.trip(low)}"
        )
        keys.append(Key("line", colour, text))
    return _with_left_out(solved, Layer("Trip length", keys, drawn, base=True))
