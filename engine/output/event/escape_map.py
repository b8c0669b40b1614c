"""The escape on the map: streets by their minutes to safety, those who are too late, and refuges."""

import itertools
import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from engine.analysis.event.escape import EscapeAtSpeed
from engine.analysis.event.routes import Routes
from engine.arrays import Flags, Floats
from engine.geo.linear_referencing import points_along
from engine.output.event import words
from engine.output.maps.city_layers import hazards_layer, spec_of
from engine.output.maps.colours import INK, STREET
from engine.output.maps.spec import Bounds, Key, Layer, Lines, Listing, MapSpec, Marker, lines, whole_lines
from engine.output.units import head_count
from engine.scenario.escape import Evacuation

IN_TIME = ("#9CCFE8", "#56A6D4", "#1F6FB2", "#123F78")
LATE, VERY_LATE, REFUGE = "#E4572E", "#8E1230", "#00745A"
MAX_POCKETS, POCKET_SIZE, POCKET_GROWTH = 12, 17, 20
REFUGES = "Refuges"


@lru_cache(maxsize=4)
def escape_map(evacuation: Evacuation, *, slow: bool) -> MapSpec:
    geo, pace = evacuation.geo, evacuation.escape.slow if slow else evacuation.escape
    layers = _safety_layer(evacuation, pace), _pockets_layer(pace), _refuges_layer(evacuation)
    spec = spec_of(geo.streets, hazards_layer(geo.inputs.hazards), *layers)
    rows = [
        (each.site, head_count(each.more_out_slow if slow else each.more_out)) for each in evacuation.escape.refuges
    ]
    listing = Listing("Refuges", "More get out", REFUGES, rows) if rows else None
    return replace(spec, focus=_focus(evacuation), listing=listing)


def _focus(evacuation: Evacuation) -> Bounds | None:
    """The box around the people in the hazards."""
    area = evacuation.routes.area
    if not (lived_on := area.people > 0).any():
        return None
    ends = [points_along(area.streets, area.street[lived_on], at[lived_on]) for at in (area.start, area.end)]
    (west, south), (east, north) = np.min(ends, axis=(0, 1)).tolist(), np.max(ends, axis=(0, 1)).tolist()
    return west, south, east, north


def _safety_layer(evacuation: Evacuation, pace: EscapeAtSpeed) -> Layer:
    """Streets are cut at the very point where they leave a band."""
    routes, streets, metres = evacuation.routes, evacuation.geo.streets, 60 * pace.speed
    available, longest = max(0.0, evacuation.timing.arrival - evacuation.timing.start), routes.longest / metres
    bands = [(high, colour, 1.7) for high, colour in zip(_steps(available, longest), IN_TIME, strict=False)]
    bands += [(2 * available, LATE, 2.2), (math.inf, VERY_LATE, 2.2)]
    drawn, keys, low = [whole_lines(streets, np.arange(len(streets)), STREET, 0.9)], [], 0.0
    for high, colour, width in bands:
        band = _band(routes, low * metres, high * metres, colour, width)
        if band.counts:
            text = f"{low:.3g} to {high:.3g} min" if high < math.inf else f"Over {low:.3g} min"
            drawn.append(band)
            keys.append(Key("line", colour, f"{text}: too late" if low >= available else f"{text} to safety"))
        low = high
    if routes.trapped.any():
        ends = np.zeros(len(routes.trapped)), np.ones(len(routes.trapped))
        drawn.append(replace(_parts(routes, [ends], routes.trapped, INK, 1.7), dashed=True))
        keys.append(Key("dashes", INK, "No way out"))
    return Layer("Minutes to safety", keys, drawn, base=True)


def _steps(available: float, longest: float) -> list[float]:
    """The upper ends of the bands that are in time: round numbers of minutes, and then the time available."""
    span = min(available, longest)
    round_numbers = (digit * 10**power for power in itertools.count() for digit in (1, 2, 5))
    step = next(step for step in round_numbers if step * len(IN_TIME) >= span)
    return [*range(step, math.ceil(span), step), available]


def _band(routes: Routes, low: float, high: float, colour: str, width: float) -> Lines:
    (near_first, near_last), (far_first, far_last) = routes.beyond(low), routes.beyond(min(high, np.finfo(float).max))
    return _parts(routes, [(near_first, far_first), (far_last, near_last)], ~routes.trapped, colour, width)


def _parts(routes: Routes, spans: list[tuple[Floats, Floats]], chosen: Flags, colour: str, width: float) -> Lines:
    """Each span gives a part of every edge, from one share of its length to another."""
    area, edge = routes.area, np.tile(np.arange(len(chosen)), len(spans))
    start, end = area.start[edge] + np.concatenate(spans, axis=1) * (area.end - area.start)[edge]
    kept = chosen[edge] & (end > start)
    return lines(area.streets, area.street[edge[kept]], start[kept], end[kept], colour, width)


def _pockets_layer(pace: EscapeAtSpeed) -> Layer | None:
    markers = [
        Marker(
            pocket.lat,
            pocket.lon,
            "disc",
            VERY_LATE,
            words.whereabouts(pocket),
            words.whole(pocket.people),
            [("Too late", words.persons(pocket.people))],
            POCKET_SIZE + POCKET_GROWTH * math.sqrt(pocket.people / pace.pockets[0].people),
            priority=pocket.people,
        )
        for pocket in pace.pockets[:MAX_POCKETS]
        if pocket.people >= 1
    ]
    keys = [Key("disc", VERY_LATE, "People too late")]
    return Layer("People too late", keys, markers=markers, crowded="shrink") if markers else None


def _refuges_layer(evacuation: Evacuation) -> Layer | None:
    markers, keys = [], {}
    for rank, refuge in enumerate(evacuation.escape.refuges, 1):
        site = evacuation.refuges[refuge.site]
        colour, text = (REFUGE, "Open refuge") if refuge.open else ("#FFFFFF", "Candidate refuge")
        facts = [("More get out", head_count(refuge.more_out)), ("At a slow pace", head_count(refuge.more_out_slow))]
        markers.append(
            Marker(site.lat, site.lon, "diamond", colour, site.name, str(rank), facts, 24, refuge.site, -rank)
        )
        keys[text] = Key("diamond", colour, f"{text}, by rank")
    return Layer(REFUGES, list(keys.values()), markers=markers, crowded="shrink") if markers else None
