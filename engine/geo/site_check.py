"""What looks wrong with a list of sites, to show before solving."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np
import shapely
from scipy.spatial import KDTree

from engine.arrays import Flags, Floats
from engine.geo.components import on_main_component
from engine.geo.coverage import sites_beyond
from engine.geo.entrances import best_joints, find_entrances
from engine.geo.hazards import Hazard
from engine.geo.sites import Site
from engine.geo.streets import Mode, Streets
from engine.geo.topology import Positions, join_sites

FAR_METRES, OUTSIDE_METRES, DUPLICATE_METRES = 150, 500, 10
Kind = Literal[
    "swapped", "outside", "hazard", "no places", "open with no places", "far", "island", "duplicate", "no depth"
]
# Among a site's attributes. Version 1 let a site with 0 places open, so plans saved then may count on it.
OPENS_WITH_NO_PLACES = ("With 0 places", "may open, as saved in version 1")


@dataclass(frozen=True)
class Finding:
    site: int
    kind: Kind
    text: str

    @property
    def excludes(self) -> bool:
        """Whether the site is kept out of every plan."""
        return self.kind in ("swapped", "outside", "hazard", "no places")


def positions_of(sites: tuple[Site, ...]) -> Positions:
    return tuple((site.lon, site.lat) for site in sites)


def refuges_of(sites: tuple[Site, ...]) -> tuple[int, ...]:
    return tuple(index for index, site in enumerate(sites) if site.refuge)


def closing(hazards: tuple[Hazard, ...]) -> tuple[Hazard, ...]:
    return tuple(hazard for hazard in hazards if hazard.is_closed)


@lru_cache(maxsize=8)
def check_sites(
    streets: Streets, mode: Mode, sites: tuple[Site, ...], hazards: tuple[Hazard, ...]
) -> tuple[Finding, ...]:
    if not sites:
        return ()
    points = np.array(positions_of(sites))
    joints = join_sites(streets, positions_of(sites), closing(hazards), mode=mode, refuges=refuges_of(sites))
    if entrances := find_entrances(streets, mode, sites, hazards):
        joints = best_joints(streets, mode, joints, entrances)
    inside, inside_if_swapped = np.split(in_area(streets, np.concatenate([points, points[:, ::-1]])), 2)
    in_hazard: dict[int, Hazard] = {}
    tree = shapely.STRtree(shapely.points(points))
    for hazard in hazards:
        for site in tree.query(hazard.area.shape, predicate="intersects").tolist():
            in_hazard.setdefault(site, hazard)
    no_depth = {site: each.name for each in hazards if each.raster for site in sites_beyond(sites, each.raster.extent)}
    metres = streets.to_metres(np.clip(points, (-180, -90), (180, 90)))
    first_here = [min(near) for near in KDTree(metres).query_ball_point(metres, DUPLICATE_METRES)]
    found = []
    for site, gap in enumerate(joints.gap):
        if inside_if_swapped[site] and not inside[site]:
            found.append(Finding(site, "swapped", "Latitude and longitude look swapped"))
        elif not inside[site]:
            found.append(Finding(site, "outside", f"Outside the area, {gap / 1000:,.1f} km from the nearest street"))
        elif site in in_hazard and not sites[site].refuge:
            found.append(Finding(site, "hazard", f"In a hazard: {in_hazard[site].name}"))
        elif sites[site].places == 0 and OPENS_WITH_NO_PLACES in sites[site].attributes:
            found.append(Finding(site, "open with no places", "It has 0 places, so it serves nobody if it opens"))
        elif sites[site].places == 0:
            found.append(Finding(site, "no places", "It has 0 places (which may only mean unknown)"))
        elif gap > FAR_METRES:
            found.append(Finding(site, "far", f"Far from any street: {gap:,.0f} m"))
        elif not on_main_component(streets, mode)[joints.street[site]]:
            found.append(Finding(site, "island", "Its street does not join the main network"))
        if site in no_depth and inside[site] and site not in in_hazard:
            found.append(Finding(site, "no depth", f"Beyond the raster “{no_depth[site]}”, so it may be flooded"))
        if first_here[site] != site:
            found.append(Finding(site, "duplicate", f"Duplicate: in the same place as {sites[first_here[site]].name}"))
    return tuple(found)


def in_area(streets: Streets, points: Floats) -> Flags:
    """Whether each (longitude, latitude) lies among the streets or close beside them."""
    on_earth = np.asarray((np.abs(points) <= (180, 90)).all(axis=1))
    metres = streets.to_metres(np.where(on_earth[:, None], points, 0))
    return np.asarray(on_earth & shapely.dwithin(streets.flat_hull, shapely.points(metres), OUTSIDE_METRES))
