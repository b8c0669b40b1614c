"""Made-up candidate sites, spread where the demand is, for a planner who has no list yet."""

import numpy as np
from scipy.spatial import KDTree

from engine import limits
from engine.arrays import Floats, sum_by
from engine.geo.components import on_main_component
from engine.geo.ground import ISLAND, Ground
from engine.geo.linear_referencing import points_along
from engine.geo.site_names import MADE_UP, made_up_names
from engine.geo.sites import Site
from engine.geo.streets import Mode, Streets

ISLAND_METRES_A_SITE = 1000.0


def default_count(streets: Streets) -> int:
    """About one candidate for every two kilometres of street."""
    return int(np.clip(np.round(streets.length.sum() / 2000, -1), 20, 200))


def generate_sites(streets: Streets, mode: Mode, demand: Floats, count: int) -> list[Site]:
    """Up to `count` sites on streets near the centres of demand-weighted clusters (Lloyd's algorithm)."""
    limits.check("The number of candidate sites", count, limits.CANDIDATES)
    usable = on_main_component(streets, mode) & streets.inhabited
    choices = np.flatnonzero(usable) if usable.any() else np.arange(len(streets))
    points, weights = streets.middles[choices], demand[choices] + 1e-9 * (streets.length[choices] + 1)
    count = min(count, len(choices))
    centres = points[np.random.default_rng(0).choice(len(points), count, replace=False, p=weights / weights.sum())]
    for _ in range(12):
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
    metres = streets.length[stretches.street] * (stretches.end - stretches.start)
    usable = (ground.kind == ISLAND) & streets.inhabited[stretches.street] & ~stretches.bridge
    chosen: list[int] = []
    for part in np.unique(stretches.part[usable]):
        own = np.flatnonzero(usable & (stretches.part == part))
        along, count = np.cumsum(metres[own]), max(1, round(metres[own].sum() / ISLAND_METRES_A_SITE))
        chosen += np.unique(own[np.searchsorted(along, (np.arange(count) + 0.5) / count * along[-1])]).tolist()
    street = stretches.street[chosen]
    places = points_along(streets, street, (stretches.start + stretches.end)[chosen] / 2).round(7).tolist()
    names = made_up_names(streets, street) if chosen else []
    return [
        Site(name=name.replace(MADE_UP, f", on dry ground{MADE_UP}"), lat=lat, lon=lon, generated=True)
        for name, (lon, lat) in zip(names, places, strict=True)
    ]
