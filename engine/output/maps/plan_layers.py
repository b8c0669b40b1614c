"""Map layers for one plan: catchments, split points, sites, and trips by length."""

from dataclasses import replace
from functools import lru_cache
from itertools import pairwise

import numpy as np
import pandas as pd

from engine.arrays import Flags, Floats, Ints
from engine.geo.linear_referencing import points_along
from engine.geo.site_generator import MADE_UP
from engine.geo.sites import Site, SiteKey
from engine.model.catchments import NO_PLACE, OUT_OF_REACH
from engine.output import formatting
from engine.output.maps.city_layers import demand_layer, hazards_layer, site_facts, spec_of
from engine.output.maps.colours import INK, PALETTE, STREET, TOO_FAR, UNPLACED, UNREACHED, site_colours, stage_colours
from engine.output.maps.framing import close_focus_of, focus_of
from engine.output.maps.spec import (
    MAX_IN_DETAIL,
    MAX_LATITUDE,
    Key,
    Layer,
    Listing,
    MapSpec,
    MapStreets,
    Shape,
    Symbol,
)
from engine.output.summary import places_filled
from engine.phrases import head_count
from engine.results.programme import Stages
from engine.results.solved_plan import SolvedPlan
from engine.scenario.inputs import ground_of

# From light to dark. Beyond the last band streets turn brown, and are drawn thicker.
NEAR_TO_FAR = ("#A8D5C2", "#8CC6C4", "#72B5C8", "#5DA3C8", "#4F90C2", "#477CB8")
GREY = "#6B7785"
# The share of streets from which those with no people get a line in the legend, and the rest are drawn thicker.
NOTABLY_EMPTY, MOSTLY_EMPTY = 0.2, 0.5
# Bold lines for the streets that go to no site would bury the zones beyond this share of the streets, and this many.
WIDELY_LEFT_OUT, MANY_LEFT_OUT = 0.25, 100
# Their colours then, and how many times wider the zones' streets are drawn.
WIDE_COLOURS, ZONE_EMPHASIS = {OUT_OF_REACH: "#7C8894", NO_PLACE: UNPLACED}, 1.6
# Open sites' widths in pixels: the least that holds a count, that of the busiest, and that of a numbered one.
SMALLEST, LARGEST, NUMBERED = 15, 28, 20
# Beyond this many open sites the busiest is drawn smaller, but never under MIN_LARGEST.
FEW_SITES, MIN_LARGEST = 20, 22
# More split points than this, or those of assigned streets, would bury the streets when seen from afar.
MANY_SPLITS = 2000
OPEN_SITES, UNOPENED, WITHIN_REACH = "Open sites", "Unopened candidates", "#7DBBE0"
IN_USE, OVERFULL = (
    Symbol("disc", PALETTE[0], 9, "Site that people go to"),
    Symbol("alert", PALETTE[0], 15, "Turns people away"),
)
EXISTING = Symbol("square", INK, 11, "Exists today")
CANDIDATE, EXCLUDED = Symbol("dot", GREY, 7, "Unopened candidate"), Symbol("cross", GREY, 11, "Excluded or ruled out")


@lru_cache(maxsize=4)
def plan_map(solved: SolvedPlan, *, listed: bool = False) -> MapSpec:
    """The main map, with demand as another way to colour a town's streets.

    If the open sites are `listed` beside it, the unopened ones wait behind their switch, and the view is closer.
    """
    spec, geo = coloured_map(solved), solved.geo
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
    served, rows = solved.sites.served, []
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
    parts, streets, sites = (
        solved.segments,
        Layer("Streets", [Key("line", WITHIN_REACH, "Goes to a site")], base=True),
        Layer("Sites"),
    )
    streets.draw(stretches_of(solved)[(parts.site >= 0) & (parts.demand > 0)], WITHIN_REACH, 1.1)
    for number in np.flatnonzero(solved.outcome.arrivals).tolist():
        site, symbol = solved.geo.inputs.sites[number], OVERFULL if solved.outcome.turns_away[number] else IN_USE
        symbol = EXISTING if site.exists and symbol == IN_USE else symbol
        sites.mark(site, site.name, symbol, _open_site_facts(solved, number))
    return spec_for(solved, _with_left_out(solved, streets), sites)


@lru_cache(maxsize=2)
def stages_map(stages: Stages) -> MapSpec:
    """The sites by stage, numbered as in the ranked list, on the streets that are served by the end."""
    last, colours = stages.last.worst, stage_colours(len(stages.plans))
    parts, streets = last.segments, Layer("Streets", base=True)
    streets.draw(stretches_of(last)[(parts.site >= 0) & (parts.demand > 0)], WITHIN_REACH, 1.3, "Served by the end")
    existing, new = Layer("Existing sites"), Layer("New sites", crowded="spread")
    for site in (last.whole.sites[number] for number in stages.plans[0].whole_plan.open_sites):
        existing.mark(site, site.name, EXISTING)
    for rank, each in enumerate(stages.additions, 1):
        site, stage = last.whole.sites[each.site], stages.plans[each.stage].name
        facts = {"Cost": last.units.money(each.cost), "People gained": head_count(each.gained)}
        new.mark(site, site.name, Symbol("disc", colours[each.stage], NUMBERED, stage), facts, label=str(rank))
    return spec_for(last, _with_left_out(last, streets), existing, new)


def coloured_map(
    solved: SolvedPlan, colours: dict[SiteKey, str] | None = None, *, numbered: bool = False, clickable: bool = False
) -> MapSpec:
    """The zones, in their own `colours` by default. Open sites show their servers, or if `numbered` their numbers.

    If the unopened sites must be `clickable`, they are drawn larger.
    """
    colours = colours or site_colours(solved)
    by_site = {site: colours[solved.site_keys[site]] for site in solved.plan.open_sites}
    unopened = _unopened_layer(solved, CANDIDATE._replace(shape="ring", size=12) if clickable else CANDIDATE)
    sites = sites_layer(solved, by_site, numbered=numbered)
    return spec_for(solved, catchments_layer(solved, by_site), _splits_layer(solved), unopened, sites)


def editing_map(solved: SolvedPlan) -> MapSpec:
    return replace(coloured_map(solved, clickable=True), focus=None)


def distance_map(solved: SolvedPlan, lost_site: int | None = None, *, numbered: bool = False) -> MapSpec:
    lost = Layer("Lost site")
    if lost_site is not None:
        site = solved.geo.inputs.sites[lost_site]
        lost.mark(site, site.name, Symbol("cross", GREY, 22, "The site that is lost"), site_facts(site, solved.units))
    return spec_for(solved, _distance_layer(solved), sites_layer(solved, numbered=numbered), lost)


def spec_for(solved: SolvedPlan, *layers: Layer | None) -> MapSpec:
    geo = solved.geo
    spec = spec_of(geo.streets, *layers, hazards_layer(geo.streets, geo.inputs.hazards))
    return replace(spec, to_scale=not geo.schematic, focus=focus_of(solved))


def stretches_of(solved: SolvedPlan) -> MapStreets:
    return MapStreets.of(solved.geo.streets, solved.segments)


def _with_left_out(solved: SolvedPlan, layer: Layer, empty: Flags | None = None) -> Layer:
    """Streets where somebody lives who goes to no site stand out, and the `empty` ones that nobody needs are faint.

    If much of the town is left out, its streets are thin and lie beneath the others, which stand out instead.
    """
    parts, stretches, units = solved.segments, stretches_of(solved), solved.units
    empty = parts.demand == 0 if empty is None else empty
    unserved = np.count_nonzero((parts.site < 0) & ~empty)
    is_widespread = unserved > max(MANY_LEFT_OUT, WIDELY_LEFT_OUT * np.count_nonzero(~empty))
    on_top = []
    if is_widespread:
        on_top = [replace(lines, width=ZONE_EMPHASIS * lines.width) for lines in layer.lines]
        layer.lines.clear()
    if empty.any():
        layer.lines.insert(0, stretches[empty].lines(STREET, 0.8))
        if empty.mean() > NOTABLY_EMPTY:
            layer.keys.append(Key("line", STREET, "Nobody to serve here"))
    causes = (
        (OUT_OF_REACH, "Out of reach", UNREACHED, solved.people.out_of_reach),
        (NO_PLACE, "No place", UNPLACED, solved.people.no_place),
    )
    for cause, name, colour, count in causes:
        key = f"{name}: {units.people(count / units.count(1))}"
        left_out = stretches[(parts.site == cause) & ~empty]
        if is_widespread:
            layer.draw(left_out, WIDE_COLOURS[cause], 0.9, key)
        else:
            # Dashes tell the two apart for those who cannot tell their colours apart.
            layer.draw(left_out, colour, 2.6, key, dashed=cause == OUT_OF_REACH, cased=True)
    layer.lines.extend(on_top)
    return layer


def _zones_shown(solved: SolvedPlan) -> tuple[Ints, Flags]:
    """The site in whose colour each stretch is drawn, and the stretches that are drawn as empty instead.

    People who are counted at points leave most stretches empty, so those go with their street or their nearest site.
    """
    parts, demand = solved.segments, solved.geo.inputs.demand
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
    layer = Layer("Zones", [Key("line", PALETTE[0], "Street, in its site's colour")], base=True)
    shown, empty = _zones_shown(solved)
    # Where people leave only a part of the town, their streets stand out from the empty ones.
    width = 1.9 if empty.mean() > MOSTLY_EMPTY else 1.3
    for colour in dict.fromkeys(colours.values()):
        sites = [site for site in colours if colours[site] == colour]
        chosen = np.isin(shown, sites) & ~empty
        runs = np.flatnonzero(np.diff(shown[chosen], prepend=-1))
        owners = np.column_stack([runs, shown[chosen][runs]]).ravel().tolist()
        layer.draw(stretches_of(solved)[chosen], colour, width, owners=owners)
    return _with_left_out(solved, layer, empty)


def _splits_layer(solved: SolvedPlan) -> Layer | None:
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


def _unopened_layer(solved: SolvedPlan, candidate: Symbol) -> Layer:
    layer = Layer(UNOPENED)
    for number, (site, status) in enumerate(zip(solved.geo.inputs.sites, solved.geo.instance.status, strict=True)):
        if not solved.plan.servers[number] and abs(site.lat) <= MAX_LATITUDE:
            facts = {"Not opened": status} | site_facts(site, solved.units)
            layer.mark(site, site.name, EXCLUDED if status == "excluded" else candidate, facts, pick=number)
    layer.keys.sort(key=lambda key: key.text == EXCLUDED.key)
    return layer


def shape_of(site: Site) -> Shape:
    return "square" if site.exists else "disc"


def sites_layer(solved: SolvedPlan, colours: dict[int, str] | None = None, *, numbered: bool = False) -> Layer:
    """The open sites, in ink unless they have `colours`."""
    layer, outcome = Layer(OPEN_SITES, crowded="spread" if numbered else "shrink"), solved.outcome
    colours, sizes = colours or dict.fromkeys(solved.plan.open_sites, INK), _marker_sizes(solved)
    example = "8" if numbered or solved.units.has_queues else ""  # of a marker's label
    for number, colour in colours.items():
        site, facts = solved.geo.inputs.sites[number], _open_site_facts(solved, number)
        size = NUMBERED if numbered else float(sizes[number])
        symbol = Symbol("alert" if outcome.turns_away[number] else shape_of(site), colour, size)
        label = str(solved.site_numbers[number] if numbered else solved.plan.servers[number]) if example else ""
        layer.mark(site, site.name, symbol, facts, label=label, pick=number, priority=float(outcome.arrivals[number]))
    colour = next(iter(colours.values()), INK)
    sized = f"{'Site and its servers' if example else 'Open site'}, sized by people served"
    key = "Open site, numbered as in the list" if numbered else sized
    layer.keys.append(Key("disc", colour, key, example))
    if any(solved.geo.inputs.sites[number].exists for number in colours):
        layer.keys.append(Key("square", colour, "Square: it exists today"))
    if outcome.turns_away.any():
        layer.keys.append(Key("alert", colour, "Turns people away", example))
    if numbered and len(colours) > 1:
        layer.keys.append(
            Key("leader", colour, "Where sites crowd, the dot is the site and a line leads to its number")
        )
    return layer


def _marker_sizes(solved: SolvedPlan) -> Floats:
    """A marker's area stands for the people that its site serves, down to the smallest that can be read."""
    served, crowding = solved.outcome.served, max(1, len(solved.plan.open_sites) / FEW_SITES)
    largest = max(MIN_LARGEST, LARGEST / crowding**0.25)
    return np.asarray(np.maximum(SMALLEST, largest * np.sqrt(served / (served.max() or 1))).round(1))


def _open_site_facts(solved: SolvedPlan, site: int) -> dict[str, str]:
    outcome, units = solved.outcome, solved.units
    counts, per_hour = solved.sites, units.count(1)
    facts = {
        "Servers": str(outcome.servers[site]),
        "Serves": places_filled(solved, site) or units.people(counts.served[site] / per_hour),
    }
    if outcome.turns_away[site]:
        facts["Turns away"] = units.people(counts.turned_away[site] / per_hour)
    facts["Arrivals an hour"] = head_count(outcome.arrivals[site])
    facts["Can serve an hour"] = head_count(outcome.capacity[site])
    facts["Time at the site"] = formatting.minutes(60 * outcome.wait[site])
    return formatting.applicable(facts, units) | site_facts(solved.geo.inputs.sites[site], units)


def _distance_layer(solved: SolvedPlan) -> Layer:
    """Streets by the length of the trip from them, each cut at the very point where it leaves a band."""
    layer, parts, bands = Layer("Trip length", base=True), solved.segments, solved.scenario.bands
    rise, limit = parts.trip_end - parts.trip_start, solved.plan.settings.rules.max_trip
    for number, (low, high) in enumerate(pairwise([-1.0, *bands, np.inf])):
        if limit is not None and low >= limit:
            break  # the rest are drawn as out of reach
        with np.errstate(all="ignore"):
            ends = np.sort([np.clip((trip - parts.trip_start) / rise, 0, 1) for trip in (low, high)], axis=0)
        ends = np.where(rise == 0, np.outer([0, 1], (low < parts.trip_start) & (parts.trip_start <= high)), ends)
        start, end = parts.start + ends * (parts.end - parts.start)
        in_band = MapStreets(parts.street, start, end, solved.geo.streets)
        if high < np.inf:
            colour, width = NEAR_TO_FAR[(len(NEAR_TO_FAR) - 1) * number // max(1, len(bands) - 1)], 1.2
            key = f"Up to {solved.units.trip(min(high, limit or high))}"
        else:
            colour, width, key = TOO_FAR, 1.9, f"Over {solved.units.trip(low)}"
        layer.draw(in_band[(ends[1] > ends[0]) & (parts.site >= 0) & (parts.demand > 0)], colour, width)
        layer.keys.append(Key("line", colour, key))  # also for an empty band, so that the scale is whole
    return _with_left_out(solved, layer)
