"""What looks wrong with a list of sites, to show before solving."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np
import shapely
from scipy.spatial import KDTree

from engine.geo.ground import REJECTED, Ground
from engine.geo.hazards import overlay_of, sites_beyond
from engine.geo.site_access import in_area
from engine.geo.sites import Site, site_positions
from engine.geo.streets import on_main_component

FAR_METRES, DUPLICATE_METRES = 150, 10
# Two lists seldom put one building on the very same spot.
SAME_BUILDING_METRES = 30
Kind = Literal["swapped", "outside", "hazard", "part in hazard", "no places", "far", "island", "duplicate", "no depth"]


@dataclass(frozen=True)
class Finding:
    site: int
    kind: Kind
    text: str

    @property
    def excludes(self) -> bool:
        """Whether the site is kept out of every plan."""
        return self.kind in ("swapped", "outside", "hazard", "no places")


def positions_of(sites: tuple[Site, ...]) -> tuple[tuple[float, float], ...]:
    return tuple((site.lon, site.lat) for site in sites)


@lru_cache(maxsize=8)
def check_sites(ground: Ground) -> tuple[Finding, ...]:
    streets, sites, joints, places = ground.streets, ground.sites, ground.joints, ground.places
    if not sites:
        return ()
    points = site_positions(sites)
    inside, inside_if_swapped = np.split(in_area(streets, np.concatenate([points, points[:, ::-1]])), 2)
    rasters = [(each.name, each.raster) for each in ground.hazards if each.raster and not each.raster.beyond]
    no_depth = {site: name for name, raster in rasters for site in sites_beyond(sites, raster.extent)}
    first_here = [min(near) for near in KDTree(ground.points).query_ball_point(ground.points, DUPLICATE_METRES)]
    in_hazard, repeated, found = hazards_at(ground), _existing_repeated(ground), []
    for site, (gap, dry) in enumerate(zip(joints.gap, ground.dry_share, strict=True)):
        if inside_if_swapped[site] and not inside[site]:
            found.append(Finding(site, "swapped", "Latitude and longitude look swapped"))
        elif not inside[site]:
            found.append(Finding(site, "outside", f"Outside the area, {gap / 1000:,.1f} km from the nearest street"))
        elif not dry and not sites[site].refuge:
            found.append(Finding(site, "hazard", _why_in_hazard(ground, site, in_hazard.get(site))))
        elif sites[site].places == 0:
            found.append(Finding(site, "no places", "It has 0 places (which may only mean unknown)"))
        elif dry < 1 and not sites[site].refuge:
            stated = sites[site].places
            keeps = f", so it keeps {places[site]:,.0f} of its {stated:,.0f} places" if stated else ""
            found.append(Finding(site, "part in hazard", f"{1 - dry:.0%} of its grounds are in a hazard{keeps}"))
        elif gap > FAR_METRES:
            found.append(Finding(site, "far", f"Far from any street: {gap:,.0f} m"))
        elif not on_main_component(streets, ground.mode)[joints.street[site]]:
            found.append(Finding(site, "island", "Its street does not join the main network"))
        if site in no_depth and inside[site] and dry:
            found.append(Finding(site, "no depth", f"Beyond the raster “{no_depth[site]}”, so it may be flooded"))
        if site in repeated:
            text = f"Repeats the existing site {sites[repeated[site]].name}, and counts as an enlargement of it"
            found.append(Finding(site, "duplicate", text))
        elif first_here[site] != site and first_here[site] not in repeated:
            found.append(Finding(site, "duplicate", f"Duplicate: in the same place as {sites[first_here[site]].name}"))
    return tuple(found)


def _existing_repeated(ground: Ground) -> dict[int, int]:
    """By candidate, the existing site that stands in the same building, or nearby under the same name."""
    sites, points, repeated = ground.sites, ground.points, {}
    existing = [at for at, site in enumerate(sites) if site.exists]
    for old, near in zip(existing, KDTree(points).query_ball_point(points[existing], FAR_METRES), strict=True):
        for new in near:
            is_close = np.linalg.norm(points[new] - points[old]) <= SAME_BUILDING_METRES
            if not sites[new].exists and (is_close or sites[new].name.casefold() == sites[old].name.casefold()):
                repeated[new] = old
    return repeated


def hazards_at(ground: Ground) -> dict[int, str]:
    """By site, the name of the first hazard that it stands in."""
    numbers = np.flatnonzero(ground.dry_share == 0)
    points = shapely.points(ground.points[numbers])
    names: dict[int, str] = {}
    for hazard in reversed(ground.hazards):
        inside = overlay_of(ground.streets, (hazard,)).without_small_holes.contains(points, outline=True)
        names |= dict.fromkeys(numbers[inside].tolist(), hazard.name)
    return names


def _why_in_hazard(ground: Ground, site: int, hazard: str | None) -> str:
    if hazard is not None:
        return f"In a hazard: {hazard}"
    if ground.kind[ground.joints.stretch[site]] == REJECTED:
        return "On a dry patch in a hazard that is no safe ground"
    return "A hazard lies between it and every dry street"
