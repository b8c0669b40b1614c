"""Made-up candidate sites, spread where the demand is, and names for them from their streets."""

from collections import Counter

import numpy as np
from scipy.spatial import KDTree

from engine import limits
from engine.arrays import Floats, Ints, sum_by
from engine.geo.ground import ISLAND, Ground
from engine.geo.linear_referencing import points_along
from engine.geo.sites import Site
from engine.geo.streets import Mode, Streets, on_main_component

ISLAND_METRES_A_SITE = 1000.0
LLOYD_STEPS = 12
# Each metre of street weighs this much, so that sites can be placed where there is no demand.
MIN_WEIGHT = 1e-9

MADE_UP = " (made up)"
MAX_CHARACTERS = 60
# Among how many of the nearest named streets to look for one with another name.
NEARBY_STREETS = 30
# Metres: a street that passes this near is one of those that meet at the point.
MEETING_DISTANCE = 1.0


def default_count(streets: Streets) -> int:
    """About one candidate for every two kilometres of street."""
    return int(np.clip(np.round(streets.length.sum() / 2000, -1), 20, 200))


def generate_sites(streets: Streets, mode: Mode, demand: Floats, count: int) -> list[Site]:
    """Up to `count` sites on streets near the centres of demand-weighted clusters (Lloyd's algorithm)."""
    limits.check("The number of candidate sites", count, limits.CANDIDATES)
    usable = on_main_component(streets, mode) & streets.inhabited
    choices = np.flatnonzero(usable) if usable.any() else np.arange(len(streets))
    points, weights = streets.middles[choices], demand[choices] + MIN_WEIGHT * (streets.length[choices] + 1)
    count = min(count, len(choices))
    centres = points[np.random.default_rng(0).choice(len(points), count, replace=False, p=weights / weights.sum())]
    for _ in range(LLOYD_STEPS):
        cluster = KDTree(centres).query(points)[1]
        mass = sum_by(cluster, weights, count)[:, None]
        moments = np.column_stack([sum_by(cluster, weights * column, count) for column in points.T])
        centres = np.divide(moments, mass, out=centres, where=mass > 0)
    chosen = choices[np.unique(KDTree(points).query(centres)[1])]
    chosen = chosen[np.argsort(-streets.middles[chosen, 1], kind="stable")]
    places = streets.to_degrees(streets.middles[chosen]).round(6).tolist()
    return [
        Site(name=name, lat=lat, lon=lon, generated=True)
        for name, (lon, lat) in zip(made_up_names(streets, chosen), places, strict=True)
    ]


def sites_for_islands(ground: Ground) -> list[Site]:
    """Made-up sites for the safe ground that has none, spread along its streets."""
    stretches, streets = ground.stretches, ground.streets
    metres = stretches.metres(streets)
    usable = (ground.kind == ISLAND) & streets.inhabited[stretches.street] & ~stretches.bridge
    chosen: list[int] = []
    for part in np.unique(stretches.part[usable]):
        own = np.flatnonzero(usable & (stretches.part == part))
        along, count = np.cumsum(metres[own]), max(1, round(metres[own].sum() / ISLAND_METRES_A_SITE))
        chosen += np.unique(own[np.searchsorted(along, (np.arange(count) + 0.5) / count * along[-1])]).tolist()
    street = stretches.street[chosen]
    places = points_along(streets, street, stretches.middle[chosen]).round(7).tolist()
    names = made_up_names(streets, street) if chosen else []
    return [
        Site(name=name.replace(MADE_UP, f", on dry ground{MADE_UP}"), lat=lat, lon=lon, generated=True)
        for name, (lon, lat) in zip(names, places, strict=True)
    ]


def made_up_names(streets: Streets, street: Ints) -> list[str]:
    """A name for a site on each of these streets. Sites on one road are told apart by a street nearby, or by number."""
    own = [streets.names[each][:MAX_CHARACTERS] for each in street]
    nearby, sites_on = _nearby_names(streets, street), Counter(own)
    names = []
    for number, (name, other) in enumerate(zip(own, nearby, strict=True), 1):
        if not name:
            names.append(f"Near {other}" if other else f"Site {number}")
        else:
            names.append(f"{name} near {other}" if other and sites_on[name] > 1 else name)
    seen: Counter[str] = Counter()
    for number, name in enumerate(names):
        seen[name] += 1
        names[number] = f"{name}, site {seen[name]}" if seen[name] > 1 else name
    return [name + MADE_UP for name in names]


def _nearby_names(streets: Streets, street: Ints) -> list[str]:
    """For each of these streets, the nearest name that is not its own, or none."""
    named = np.flatnonzero([bool(name) for name in streets.names])
    if not len(named):
        return [""] * len(street)
    ranks = range(1, min(NEARBY_STREETS, len(named)) + 1)
    nearest = named[KDTree(streets.middles[named]).query(streets.middles[street], list(ranks))[1]]
    names = streets.names
    return [
        next((names[other] for other in others if names[other] != names[own]), "")[:MAX_CHARACTERS]
        for own, others in zip(street, nearest, strict=True)
    ]


def name_at(streets: Streets, lon: float, lat: float, stem: str, number: int) -> str:
    """As in "New site at Broadway and Columbia Street", or "New site 2" where the streets have no names."""
    point = streets.flat_point(lon, lat)
    near = np.sort(streets.tree.query(point, predicate="dwithin", distance=MEETING_DISTANCE))
    names = list(dict.fromkeys(name[:200] for street in near if (name := streets.names[street])))
    if not names:
        return f"{stem} {number}"
    return f"{stem} on {names[0]}" if len(names) == 1 else f"{stem} at {names[0]} and {names[1]}"
