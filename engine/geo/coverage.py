"""The streets and sites that lie beyond a raster, of which it therefore says nothing."""

from collections.abc import Sequence

import numpy as np
import shapely

from engine.geo.areas import Area
from engine.geo.hazards import share_inside
from engine.geo.sites import Site
from engine.geo.streets import Streets

MAX_SITES_NAMED = 10


def share_beyond(streets: Streets, extent: Area) -> float:
    """The share of the streets, by length, outside the extent."""
    return float((1 - share_inside(streets, extent)) @ streets.length / (streets.length.sum() or 1))


def sites_beyond(sites: Sequence[Site], extent: Area) -> list[int]:
    shapely.prepare(extent.shape)
    inside = shapely.intersects_xy(extent.shape, [site.lon for site in sites], [site.lat for site in sites])
    return [int(site) for site in np.flatnonzero(~inside)]


def beyond_in_words(streets: Streets, extent: Area, sites: Sequence[Site] = ()) -> str | None:
    """As in "48.0% of the streets and 2 sites (Birch School, Cedar Gym)". None if the extent misses nothing."""
    parts = []
    if share := share_beyond(streets, extent):
        parts.append(f"{share_in_words(share)} of the streets")
    if names := [sites[site].name for site in sites_beyond(sites, extent)]:
        shown = ", ".join(names[:MAX_SITES_NAMED]) + (", …" if len(names) > MAX_SITES_NAMED else "")
        parts.append(f"{len(names):,} {'site' if len(names) == 1 else 'sites'} ({shown})")
    return " and ".join(parts) or None


def share_in_words(share: float) -> str:
    return "under 0.1%" if 0 < share < 0.001 else f"{share:.1%}"
