"""A refuge plan on the map: whom each refuge saves, those who are too late, and minutes to safety."""

import itertools
import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from engine.geo.linear_referencing import points_along
from engine.output.answers import RefugeAnswer
from engine.output.event import words
from engine.output.maps.city_layers import hazards_layer, spec_of
from engine.output.maps.colours import ALARM, INK, STREET, site_colours
from engine.output.maps.framing import bounds_of, focus_of, widened
from engine.output.maps.plan_layers import stretches_of
from engine.output.maps.spec import Key, Layer, Listing, MapSpec, MapStreets, Symbol
from engine.phrases import persons, whole
from engine.results.refuges import RefugeResult
from engine.results.solved_plan import SolvedPlan
from engine.scenario.escape import Evacuation

IN_TIME = ("#9CCFE8", "#56A6D4", "#1F6FB2", "#123F78")
LATE, VERY_LATE, NO_NEED = "#E4572E", ALARM, "#97A1AC"
WIDE, CHOSEN_SIZE = 2.8, 22
STANDING = Symbol("diamond", "#00745A", 16, "Required refuge")
MAX_POCKETS, POCKET_SIZE, POCKET_GROWTH = 12, 15, 10
PIXELS_PER_CHARACTER = 7.5  # the least width at which a count can be read
REFUGES = "Refuges"
# Degrees, about 300 m, around those who need a refuge.
MARGIN = 0.003


@lru_cache(maxsize=4)
def refuge_map(plan: SolvedPlan, *, listed: bool = False) -> MapSpec:
    """Whom each chosen refuge saves. If the refuges are `listed` beside it, minutes to safety are one switch away."""
    refuges = RefugeAnswer(plan).refuges
    by_key = site_colours(plan)
    colours = {site: by_key[plan.site_keys[site]] for site in refuges.chosen}
    spec = _around(plan, _saved_layer(plan, refuges, colours), colours)
    if close := focus_of(plan):
        spec = replace(spec, focus=widened(close, degrees=MARGIN))
    if not listed:
        return spec
    rows = [(site, f"{saved:,}") for site, saved in refuges.saved.items()]
    listing = Listing(REFUGES, "People saved", REFUGES, rows) if rows else None
    return replace(spec, layers=[*spec.layers, _safety_layer(refuges.evacuation)], listing=listing)


def safety_map(plan: SolvedPlan) -> MapSpec:
    refuges = RefugeAnswer(plan).refuges
    return _around(plan, _safety_layer(refuges.evacuation), dict.fromkeys(refuges.chosen, INK))


def _around(plan: SolvedPlan, streets: Layer, colours: dict[int, str]) -> MapSpec:
    """The view is on the people in the hazards."""
    answer, town = RefugeAnswer(plan), plan.geo.streets
    # What a hazard means for other sites and their routes does not apply to refuges.
    hazards = hazards_layer(town, plan.geo.inputs.hazards, with_rule=False)
    spec = spec_of(
        town, hazards, streets, _pockets_layer(answer.refuges), _refuges_layer(plan, answer.refuges, colours)
    )
    homes = _lived_on(answer.refuges.evacuation)
    if not len(homes.street):
        return spec
    return replace(spec, focus=bounds_of(*(points_along(town, homes.street, at) for at in (homes.start, homes.end))))


def _saved_layer(plan: SolvedPlan, refuges: RefugeResult, colours: dict[int, str]) -> Layer:
    layer = Layer(
        "Who is saved", [Key("line", NO_NEED, f"Out in time anyway: {persons(refuges.without_them)}")], base=True
    )
    layer.draw(MapStreets.whole(plan.geo.streets), STREET, 0.9)
    layer.draw(_lived_on(refuges.evacuation), NO_NEED, 1.2)
    lived_on = plan.segments.demand > 0
    parts, goes_to = stretches_of(plan)[lived_on], plan.segments.site[lived_on]
    saved = f"Saved, in their refuge's colour: {persons(sum(refuges.saved.values()))}"
    for site, colour in colours.items():
        layer.draw(parts[goes_to == site], colour, WIDE, saved, owners=[0, site])
    layer.draw(parts[goes_to < 0], VERY_LATE, WIDE)
    if refuges.too_late:
        layer.keys.append(Key("line", VERY_LATE, f"Too late: {persons(refuges.too_late)}"))
    return layer


def _lived_on(evacuation: Evacuation) -> MapStreets:
    """The stretches in the hazards that have people."""
    topology = evacuation.ways.network.topology
    return MapStreets.of(evacuation.streets, topology)[topology.in_hazard & (evacuation.count.people > 0)]


def _safety_layer(evacuation: Evacuation) -> Layer:
    """Streets are cut at the very point where they leave a band."""
    ways, timing, streets = evacuation.ways, evacuation.timing, evacuation.streets
    topology, metres = ways.network.topology, 60 * timing.speed
    edge = np.flatnonzero(topology.in_hazard & ~topology.link)
    trips = ways.to_nearest_safety(np.array(list(evacuation.count.places), np.int64), timing.climb_length).along(edge)
    trapped = np.isinf(trips.at(0.5))
    available = max(0.0, timing.arrival - timing.start)
    longest = trips.at(trips.split)[~trapped].max(initial=0) / metres

    def between(low: float, high: float) -> MapStreets:
        """The parts with trips of `low` to `high` minutes. An edge has one on each side of its furthest point."""
        (near_first, near_last), (far_first, far_last) = trips.beyond(low * metres), trips.beyond(high * metres)
        twice = np.tile(edge, 2)
        start = topology.fractions(twice, np.append(near_first, far_last))
        end = topology.fractions(twice, np.append(far_first, near_last))
        return MapStreets(topology.street[twice], start, end, streets)[np.tile(~trapped, 2) & (end > start)]

    bands = [(high, colour, 1.7) for high, colour in zip(_steps(available, longest), IN_TIME, strict=False)]
    bands += [(2 * available, LATE, 2.2), (math.inf, VERY_LATE, 2.2)]
    layer, low = Layer("Minutes to safety", base=True), 0.0
    layer.draw(MapStreets.whole(streets), STREET, 0.9)
    for high, colour, width in bands:
        text = f"{low:.3g} to {high:.3g} min" if high < math.inf else f"Over {low:.3g} min"
        layer.draw(between(low, high), colour, width, f"{text}: too late" if low >= available else f"{text} to safety")
        low = high
    layer.draw(MapStreets.of(streets, topology)[edge[trapped]], INK, 1.7, "No way out", dashed=True)
    return layer


def _steps(available: float, longest: float) -> list[float]:
    """The upper ends of the bands that are in time: round numbers of minutes, and then the time available."""
    span = min(available, longest)
    round_numbers = (digit * 10**power for power in itertools.count() for digit in (1, 2, 5))
    step = next(step for step in round_numbers if step * len(IN_TIME) >= span)
    return [*range(step, math.ceil(span), step), available]


def _pockets_layer(refuges: RefugeResult) -> Layer:
    layer = Layer("People too late", crowded="shrink")
    for pocket, count in refuges.pockets[:MAX_POCKETS]:
        label = whole(count)
        size = POCKET_SIZE + POCKET_GROWTH * math.sqrt(pocket.people / refuges.escape.pockets[0].people)
        symbol = Symbol(
            "disc", VERY_LATE, max(size, PIXELS_PER_CHARACTER * len(label)), "People too late, by neighbourhood"
        )
        facts = {"Too late": persons(count)}
        layer.mark(pocket, words.whereabouts(pocket), symbol, facts, label=label, priority=pocket.people)
    return layer


def _refuges_layer(plan: SolvedPlan, refuges: RefugeResult, colours: dict[int, str]) -> Layer:
    """Only those that are chosen, and those that stand anyway."""
    layer, sites = Layer(REFUGES, crowded="shrink"), plan.geo.inputs.sites
    for number, colour in colours.items():
        site, refuge, saved = sites[number], refuges.by_site[number], refuges.saved[number]
        facts = {"Saves": persons(saved), "Nearest safety for": persons(round(refuge.nearest))}
        if refuge.depth is not None:
            facts["Depth of water"] = f"{refuge.depth:.1f} m"
        facts["Position"] = f"{site.lat:.5f}, {site.lon:.5f}"
        symbol, label = Symbol("diamond", colour, CHOSEN_SIZE), str(plan.site_numbers[number])
        layer.mark(site, site.name, symbol, facts, label=label, pick=number, priority=saved)
    if colours:
        layer.keys.append(Key("diamond", next(iter(colours.values())), "Chosen refuge", "1"))
    for number in refuges.sites.standing:
        layer.mark(sites[number], sites[number].name, STANDING, {"Required": "open whatever is chosen"}, pick=number)
    return layer
