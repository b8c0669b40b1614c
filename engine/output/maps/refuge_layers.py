"""A refuge plan on the map: whom each refuge saves, those who are too late, and minutes to safety."""

import itertools
import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from engine.arrays import Flags, Floats, Ints
from engine.geo.linear_referencing import points_along
from engine.geo.ways_to_safety import Trips
from engine.output.answers import refuge_answer
from engine.output.event import words
from engine.output.maps.city_layers import hazards_layer, spec_of
from engine.output.maps.colours import ALARM, INK, STREET, site_colours
from engine.output.maps.framing import focus_of
from engine.output.maps.spec import Bounds, Key, Layer, Lines, Listing, MapSpec, Marker, lines, whole_lines
from engine.phrases import persons, whole
from engine.results.solved_plan import SolvedPlan
from engine.scenario.escape import Evacuation

IN_TIME = ("#9CCFE8", "#56A6D4", "#1F6FB2", "#123F78")
LATE, VERY_LATE, NO_NEED, STANDING = "#E4572E", ALARM, "#97A1AC", "#00745A"
WIDE, CHOSEN_SIZE, STANDING_SIZE = 2.8, 22, 16
MAX_POCKETS, POCKET_SIZE, POCKET_GROWTH = 12, 15, 10
PIXELS_PER_CHARACTER = 7.5  # the least width at which a count can be read
REFUGES = "Refuges"
# Degrees, about 300 m, around those who need a refuge.
MARGIN = 0.003


@lru_cache(maxsize=4)
def refuge_map(plan: SolvedPlan, *, listed: bool = False) -> MapSpec:
    """Whom each chosen refuge saves. If the refuges are `listed` beside it, minutes to safety are one switch away."""
    refuges = refuge_answer(plan).refuges
    by_key = site_colours(plan)
    colours = {site: by_key[plan.site_keys[site]] for site in refuges.chosen}
    spec = _around(plan, _saved_layer(plan, colours), colours)
    if close := focus_of(plan):
        west, south, east, north = close
        spec = replace(spec, focus=(west - MARGIN, south - MARGIN, east + MARGIN, north + MARGIN))
    if not listed:
        return spec
    rows = [(site, f"{saved:,}") for site, saved in refuges.saved.items()]
    listing = Listing(REFUGES, "People saved", REFUGES, rows) if rows else None
    return replace(spec, layers=[*spec.layers, _safety_layer(refuges.evacuation)], listing=listing)


def safety_map(plan: SolvedPlan) -> MapSpec:
    refuges = refuge_answer(plan).refuges
    return _around(plan, _safety_layer(refuges.evacuation), dict.fromkeys(refuges.chosen, INK))


def _around(plan: SolvedPlan, streets: Layer, colours: dict[int, str]) -> MapSpec:
    refuges = refuge_answer(plan).refuges
    if hazards := hazards_layer(plan.geo.streets, plan.geo.inputs.hazards):
        # What a hazard means for other sites and their routes does not apply to refuges.
        hazards = replace(hazards, keys=[replace(key, text="Hazard") for key in hazards.keys])
    layers = hazards, streets, _pockets_layer(plan), _refuges_layer(plan, colours)
    return replace(spec_of(plan.geo.streets, *layers), focus=_focus(refuges.evacuation))


def _saved_layer(plan: SolvedPlan, colours: dict[int, str]) -> Layer:
    refuges = refuge_answer(plan).refuges
    streets, parts = plan.geo.streets, plan.stretches

    def drawn(chosen: Flags, colour: str) -> Lines:
        chosen = chosen & (parts.demand > 0)
        return lines(streets, parts.street[chosen], parts.start[chosen], parts.end[chosen], colour, WIDE)

    found = [
        whole_lines(streets, np.arange(len(streets)), STREET, 0.9),
        lines(streets, *_lived_on(refuges.evacuation), NO_NEED, 1.2),
        *(replace(drawn(parts.site == site, colour), owners=[0, site]) for site, colour in colours.items()),
        drawn(parts.site < 0, VERY_LATE),
    ]
    keys = [Key("line", NO_NEED, f"Out in time anyway: {persons(refuges.without_them)}")]
    if colours:
        saved = persons(sum(refuges.saved.values()))
        keys.append(Key("line", next(iter(colours.values())), f"Saved, in their refuge's colour: {saved}"))
    if refuges.too_late:
        keys.append(Key("line", VERY_LATE, f"Too late: {persons(refuges.too_late)}"))
    return Layer("Who is saved", keys, found, base=True)


def _lived_on(evacuation: Evacuation) -> tuple[Ints, Floats, Floats]:
    """The street, start and end of the stretches in the hazards that have people."""
    topology = evacuation.ways.network.topology
    chosen = topology.in_hazard & (evacuation.count.people > 0)
    return topology.street[chosen], topology.start[chosen], topology.end[chosen]


def _focus(evacuation: Evacuation) -> Bounds | None:
    """The box around the people in the hazards."""
    street, *fractions = _lived_on(evacuation)
    if not len(street):
        return None
    ends = [points_along(evacuation.streets, street, at) for at in fractions]
    (west, south), (east, north) = np.min(ends, axis=(0, 1)).tolist(), np.max(ends, axis=(0, 1)).tolist()
    return west, south, east, north


def _safety_layer(evacuation: Evacuation) -> Layer:
    """Streets are cut at the very point where they leave a band."""
    ways, timing, streets = evacuation.ways, evacuation.timing, evacuation.streets
    topology, metres = ways.network.topology, 60 * timing.speed
    edge = np.flatnonzero(topology.in_hazard & ~topology.link)
    trips = ways.to_nearest_safety(np.array(list(evacuation.count.places), np.int64), timing.climb_length).along(edge)
    trapped = np.isinf(trips.at(0.5))
    available = max(0.0, timing.arrival - timing.start)
    longest = trips.at(trips.split)[~trapped].max(initial=0) / metres

    def parts(spans: list[tuple[Floats, Floats]], chosen: Flags, colour: str, width: float) -> Lines:
        """Each span gives a part of every edge, from one share of its length to another."""
        every = np.tile(edge, len(spans))
        start, end = (topology.fractions(every, share) for share in np.concatenate(spans, axis=1))
        kept = np.tile(chosen, len(spans)) & (end > start)
        return lines(streets, topology.street[every[kept]], start[kept], end[kept], colour, width)

    bands = [(high, colour, 1.7) for high, colour in zip(_steps(available, longest), IN_TIME, strict=False)]
    bands += [(2 * available, LATE, 2.2), (math.inf, VERY_LATE, 2.2)]
    drawn, keys, low = [whole_lines(streets, np.arange(len(streets)), STREET, 0.9)], [], 0.0
    for high, colour, width in bands:
        band = parts(_band(trips, low * metres, high * metres), ~trapped, colour, width)
        if band.counts:
            text = f"{low:.3g} to {high:.3g} min" if high < math.inf else f"Over {low:.3g} min"
            drawn.append(band)
            keys.append(Key("line", colour, f"{text}: too late" if low >= available else f"{text} to safety"))
        low = high
    if trapped.any():
        drawn.append(replace(parts([(np.zeros(len(edge)), np.ones(len(edge)))], trapped, INK, 1.7), dashed=True))
        keys.append(Key("dashes", INK, "No way out"))
    return Layer("Minutes to safety", keys, drawn, base=True)


def _steps(available: float, longest: float) -> list[float]:
    """The upper ends of the bands that are in time: round numbers of minutes, and then the time available."""
    span = min(available, longest)
    round_numbers = (digit * 10**power for power in itertools.count() for digit in (1, 2, 5))
    step = next(step for step in round_numbers if step * len(IN_TIME) >= span)
    return [*range(step, math.ceil(span), step), available]


def _band(trips: Trips, low: float, high: float) -> list[tuple[Floats, Floats]]:
    """The two parts of each edge whose trips lie between these."""
    (near_first, near_last), (far_first, far_last) = trips.beyond(low), trips.beyond(high)
    return [(near_first, far_first), (far_last, near_last)]


def _pockets_layer(plan: SolvedPlan) -> Layer | None:
    refuges = refuge_answer(plan).refuges
    counts = refuge_answer(plan).pockets_table()["People too late"].head(MAX_POCKETS)
    pockets = [refuges.escape.pockets[row] for row in counts.index]
    markers = [
        Marker(
            pocket.lat,
            pocket.lon,
            "disc",
            VERY_LATE,
            words.whereabouts(pocket),
            whole(count),
            [("Too late", persons(count))],
            max(
                POCKET_SIZE + POCKET_GROWTH * math.sqrt(pocket.people / pockets[0].people),
                PIXELS_PER_CHARACTER * len(whole(count)),
            ),
            priority=pocket.people,
        )
        for pocket, count in zip(pockets, counts.tolist(), strict=True)
    ]
    keys = [Key("disc", VERY_LATE, "People too late, by neighbourhood")]
    return Layer("People too late", keys, markers=markers, crowded="shrink") if markers else None


def _refuges_layer(plan: SolvedPlan, colours: dict[int, str]) -> Layer | None:
    """Only those that are chosen, and those that stand anyway."""
    refuges = refuge_answer(plan).refuges
    sites, markers, keys = plan.geo.inputs.sites, [], []
    for number, colour in colours.items():
        site, saved, label = sites[number], refuges.saved[number], str(plan.site_numbers[number])
        refuge = refuges.by_site[number]
        facts = [("Saves", persons(saved)), ("Nearest safety for", persons(round(refuge.nearest)))]
        facts += [] if refuge.depth is None else [("Depth of water", f"{refuge.depth:.1f} m")]
        facts.append(("Position", f"{site.lat:.5f}, {site.lon:.5f}"))
        markers.append(
            Marker(site.lat, site.lon, "diamond", colour, site.name, label, facts, CHOSEN_SIZE, number, saved)
        )
    if colours:
        keys.append(Key("diamond", next(iter(colours.values())), "Chosen refuge", "1"))
    for number in refuges.setup.standing:
        site, facts = sites[number], [("Required", "open whatever is chosen")]
        markers.append(Marker(site.lat, site.lon, "diamond", STANDING, site.name, "", facts, STANDING_SIZE, number))
    if refuges.setup.standing:
        keys.append(Key("diamond", STANDING, "Required refuge"))
    return Layer(REFUGES, keys, markers=markers, crowded="shrink") if markers else None
