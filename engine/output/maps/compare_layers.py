"""Maps that set plans against each other: side by side, as a difference, and as safe bets across a sweep."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from engine.arrays import Floats, sum_by
from engine.model.plan import Plan
from engine.output.comparison import both_have_queues, site_changes
from engine.output.maps.city_layers import site_facts
from engine.output.maps.colours import GAIN, INK, LOSS, MUTED, STREET, TOO_FAR, site_colours
from engine.output.maps.framing import focus_of
from engine.output.maps.plan_layers import coloured_map, shape_of, spec_for, without_unopened
from engine.output.maps.refuge_layers import refuge_map
from engine.output.maps.spec import Key, Layer, MapSpec, MapStreets, Symbol
from engine.results.solved_plan import SolvedPlan

NO_CHANGE_METRES, LEFT_OUT_METRES = 10, 1e9
# A bare instance's lengths may be in any unit, so there no change is a share of the mean trip.
NO_CHANGE_SHARE = 0.01
CHANGE_SYMBOLS = {
    "opened": Symbol("plus", GAIN, 22, "Opened in B"),
    "closed": Symbol("minus", LOSS, 22, "Closed in B"),
    "restaffed": Symbol("diamond", INK, 26, "Servers added or removed"),
    "existing": Symbol("square", MUTED, 20, "Exists today"),
    "unchanged": Symbol("disc", MUTED, 22, "The same in both"),
}
LABELLED_FROM = 0.4
BET_STYLE = (
    (0.75, "#08306B", "Opened in 75% or more"),
    (LABELLED_FROM, "#2F7FC1", "In 40% to 75%"),
    (0.0, "#9CCBE8", "In fewer"),
)


@lru_cache(maxsize=2)
def paired_map(first: SolvedPlan, second: SolvedPlan) -> MapSpec:
    colours = site_colours(first, second)
    own, twin = (
        refuge_map(solved) if solved.refuges else without_unopened(coloured_map(solved, colours))
        for solved in (first, second)
    )
    twin = replace(twin, title=f"B: {second.name}")
    return replace(own, title=f"A: {first.name}", twin=twin, focus=focus_of(first, second) or own.focus)


def street_trips(solved: SolvedPlan) -> Floats:
    """The mean trip from along each street with people. Being left out counts as much further than any trip."""
    parts = solved.segments
    trip = np.select([parts.demand == 0, parts.site < 0], [0, LEFT_OUT_METRES], (parts.trip_start + parts.trip_end) / 2)
    return sum_by(parts.street, trip * (parts.end - parts.start), len(solved.geo.streets))


def difference_map(first: SolvedPlan, second: SolvedPlan) -> MapSpec:
    change = street_trips(second) - street_trips(first)
    mean_trip = max(first.metrics.mean_trip, second.metrics.mean_trip)
    same = NO_CHANGE_METRES if second.units.speed else NO_CHANGE_SHARE * mean_trip
    moved = np.abs(change[(np.abs(change) > same) & (np.abs(change) < LEFT_OUT_METRES / 1000)])
    much = float(f"{max(2 * same, np.median(moved)) if len(moved) else 10 * same:.1g}")
    trips, sites, town = Layer("Change in trip", base=True), Layer("Sites"), MapStreets.whole(second.geo.streets)
    trips.draw(town[np.abs(change) <= same], "#C9CFD6", 0.9, "About the same")
    trips.draw(town[(change < -same) & (change >= -much)], "#A9CFE8", 1.2, "Shorter trip")
    trips.draw(town[change < -much], "#5A9FD0", 1.4, f"Shorter by over {second.units.length(much)}")
    trips.draw(town[(change > same) & (change <= much)], "#D9964A", 1.5, "Longer trip")
    trips.draw(town[change > much], TOO_FAR, 1.9, f"Longer by over {second.units.length(much)}")
    for each in site_changes(first, second):
        label = {"restaffed": f"{each.after - each.before:+d}", "unchanged": str(each.after)}.get(each.kind, "")
        facts = {"Servers in A": str(each.before), "Servers in B": str(each.after)}
        if not both_have_queues(first, second):
            label, facts = "", {}
        symbol = CHANGE_SYMBOLS["existing" if each.site.exists and each.kind == "unchanged" else each.kind]
        sites.mark(each.site, each.site.name, symbol, facts, label=label)
    return spec_for(second, trips, sites)


def times_opened(plans: Sequence[Plan]) -> Floats:
    """The share of these plans that open each site."""
    return np.asarray((np.array([plan.servers for plan in plans]) > 0).mean(axis=0))


def safe_bets_map(solved: SolvedPlan, plans: Sequence[Plan]) -> MapSpec:
    streets, shares = Layer("Streets", base=True), times_opened(plans)
    streets.draw(MapStreets.whole(solved.geo.streets), STREET, 1)
    bets = Layer("Safe bets", [Key("disc", colour, text) for _, colour, text in BET_STYLE], crowded="shrink")
    for number in np.argsort(shares, kind="stable"):
        site, share = solved.geo.inputs.sites[number], float(shares[number])
        if share:
            colour = next(colour for least, colour, _ in BET_STYLE if share >= least)
            facts = {"Opened in": f"{round(share * len(plans))} of {len(plans)} plans"} | site_facts(site, solved.units)
            label = f"{share:.0%}" if share >= LABELLED_FROM else ""
            size = 20 + 16 * share if label else 7 + 20 * share
            bets.mark(site, site.name, Symbol(shape_of(site), colour, size), facts, label=label, priority=share)
    return spec_for(solved, streets, bets)
