"""Places, streets and sites from OpenStreetMap's servers, with a deadline, progress and cancel."""

import json
import os
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, Self, TypeVar
from urllib.parse import urlsplit

import numpy as np
import pyproj
import shapely
from pydantic import field_validator

from engine import limits
from engine.errors import InputError
from engine.geo.areas import Area
from engine.geo.sites import Site
from engine.geo.streets import Mode, Streets
from engine.readers.osm import amenities, download_cache, download_process
from engine.readers.osm.download_process import DownloadError, Progress
from engine.readers.osm.places import Place
from engine.readers.streets import street_tags
from engine.validation import Value

__all__ = ["DownloadError", "Servers", "area_km2", "circle", "download_amenities", "download_streets", "find_place"]

_Result = TypeVar("_Result")
_ELLIPSOID = pyproj.Geod(ellps="WGS84")
_RESULT_VERSION = 4
DEADLINE_SECONDS = 600
_MAX_DEADLINE_SECONDS = 86_400
_MAX_NAME_LENGTH = 300
_MAX_RADIUS_METRES = 1_000_000
_MAX_HULL_FACTOR = 4
# The public servers allow each address one request at a time, and a team shares its address. Areas, then names.
_TURNS = threading.Lock(), threading.Lock()


class Servers(Value):
    """Where to ask. The defaults are the public servers that OSMnx uses."""

    overpass_url: str = "https://overpass-api.de/api"
    nominatim_url: str = "https://nominatim.openstreetmap.org"

    @field_validator("overpass_url", "nominatim_url")
    @classmethod
    def _is_address(cls, url: str) -> str:
        parts = urlsplit(url.strip())
        if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0:
            raise ValueError("should be an address that starts with http:// or https://")
        # Servers advertise the full address, and OSMnx adds its last part again.
        return url.strip().rstrip("/").removesuffix("/interpreter").removesuffix("/search")

    @classmethod
    def from_environment(cls) -> Self:
        """The servers in EDGESITE_OVERPASS_URL and EDGESITE_NOMINATIM_URL, where those are set."""
        return cls(**{field: url for field in cls.model_fields if (url := os.environ.get(f"EDGESITE_{field.upper()}"))})


def circle(lat: float, lon: float, radius_m: float) -> Area:
    """The area within `radius_m` metres of a point."""
    if not (abs(lat) <= 90 and abs(lon) <= 180):
        raise InputError(f"Latitude {lat:g}, longitude {lon:g} is not a position. Are they the wrong way round?")
    if not 1 <= radius_m <= _MAX_RADIUS_METRES:
        raise InputError(f"The radius should be from 1 to {_MAX_RADIUS_METRES:,} metres, not {radius_m:g}.")
    bearings = np.linspace(0, 360, 72, endpoint=False)
    each = np.ones_like(bearings)
    lons, lats, _ = _ELLIPSOID.fwd(lon * each, lat * each, bearings, radius_m * each)
    if np.ptp(lons) > 180:
        raise InputError("The circle crosses the 180th meridian or a pole. Draw an area on one side of it.")
    return Area.of(shapely.Polygon(np.column_stack([lons, lats])))


def area_km2(area: Area) -> float:
    return _km2(area.shape)


def find_place(
    name: str,
    *,
    servers: Servers | None = None,
    deadline: float = 90,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
) -> Place:
    """The best-known town or district of this name that has an outline."""
    name = " ".join(name.split())
    if not name:
        raise InputError("Give the name of a place, such as a town and its country.")
    limits.check("The length of the place's name", len(name), _MAX_NAME_LENGTH)
    request = {"task": "place", "url": (servers or Servers.from_environment()).nominatim_url, "name": name}
    return _fetch(request, lambda place: Place(**place), deadline, progress, cancel)


def download_streets(
    area: Area,
    mode: Mode,
    *,
    servers: Servers | None = None,
    deadline: float = DEADLINE_SECONDS,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
) -> Streets:
    """The streets for `mode` in the area, islands included. Those that leave it run on to their next junction."""
    request = {"task": "streets", "mode": mode, "filter": street_tags.overpass_filter(mode)}
    return _fetch(request | _overpass(area, servers), _streets, deadline, progress, cancel)


def download_amenities(
    area: Area,
    kinds: Sequence[str],
    *,
    servers: Servers | None = None,
    deadline: float = DEADLINE_SECONDS,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
) -> list[Site]:
    """The places of these kinds (keys of `AMENITY_KINDS`) in the area. Finding none is a DownloadError."""
    request = {"task": "amenities", "kinds": list(kinds), "tags": amenities.tags_of(kinds)}
    return _fetch(
        request | _overpass(area, servers), lambda sites: [Site(**site) for site in sites], deadline, progress, cancel
    )


def _km2(shape: Any) -> float:
    # Sides are straight on the map, and Geod would take long ones for great circles.
    outline = shapely.orient_polygons(shapely.segmentize(shape, 1))
    return abs(float(_ELLIPSOID.geometry_area_perimeter(outline)[0])) / 1e6


def _overpass(area: Area, servers: Servers | None) -> dict[str, str]:
    """The part of a request that says where, once the area is known to be within the limit."""
    if (size := area_km2(area)) > limits.DOWNLOAD_KM2:
        raise DownloadError(
            f"The area is {size:,.0f} km²; the limit for a download is {limits.DOWNLOAD_KM2:,} km². "
            "Choose a smaller area, or use an extract."
        )
    # OSMnx asks for everything between the parts of an area, the sea out to a far island included.
    if (size := _km2(area.shape.convex_hull)) > _MAX_HULL_FACTOR * limits.DOWNLOAD_KM2:
        raise DownloadError(
            f"The parts of this area are spread over {size:,.0f} km², too far for one download. "
            "Draw the part that you need, or use a point and radius."
        )
    return {"url": (servers or Servers.from_environment()).overpass_url, "area": area.wkt}


def _streets(columns: dict[str, Any]) -> Streets:
    lists = {name: values for name, values in columns.items() if isinstance(values, list)}
    converted = {name: (tuple if name in ("names", "modes") else np.array)(values) for name, values in lists.items()}
    return Streets(**columns | converted | {"other": columns["other"] and _streets(columns["other"])})


def _fetch(
    request: dict[str, Any],
    build: Callable[[Any], _Result],
    deadline: float,
    progress: Progress | None,
    cancel: threading.Event | None,
) -> _Result:
    if not 0 < deadline <= _MAX_DEADLINE_SECONDS:
        raise InputError(
            f"The deadline should be over 0 and at most {_MAX_DEADLINE_SECONDS:,} seconds, not {deadline:g}."
        )
    download_process.raise_if_cancelled(cancel)
    request = request | {"version": _RESULT_VERSION}
    if (cached := download_cache.load(request)) is not None:
        # A damaged cache entry is ignored.
        with suppress(ValueError, TypeError, KeyError, AttributeError):
            return build(json.loads(cached))
    turn = _TURNS[request["task"] == "place"]
    while not turn.acquire(timeout=0.2):
        download_process.raise_if_cancelled(cancel)
        if progress:
            progress("Waiting for another download to finish")
    try:
        if progress:
            progress("Starting the download")
        data = download_process.run(request, deadline, progress, cancel)
    finally:
        turn.release()
    result = build(json.loads(data))
    download_cache.store(request, data)
    return result
