"""Places, streets and sites from OpenStreetMap's servers, with a deadline, progress and cancel."""

import json
import os
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, Self, TypedDict, TypeVar, Unpack
from urllib.parse import urlsplit

import numpy as np
import pyproj
import shapely
from pydantic import field_validator

from engine import limits
from engine.errors import InputError
from engine.geo.areas import Area
from engine.geo.sites import Site
from engine.geo.streets import MODE_PHRASE, MODES, Mode, Streets
from engine.readers.osm import amenities, download_cache, download_process
from engine.readers.osm.download_process import DownloadError, Progress
from engine.readers.osm.extract import read_extract, with_margin
from engine.readers.streets import street_tags
from engine.readers.streets.pieces import NoStreetsError
from engine.validation import Value

__all__ = ["DownloadError", "Servers", "area_km2", "circle", "download_amenities", "download_streets", "find_place"]

_Result = TypeVar("_Result")
_ELLIPSOID = pyproj.Geod(ellps="WGS84")
DEADLINE_SECONDS, _NAME_SECONDS = 600, 90
_MAX_NAME_LENGTH = 300
_MAX_RADIUS_METRES = 1_000_000
_MAX_HULL_FACTOR = 4
# The public servers allow each address one request at a time, and a team shares its address. Areas, then names.
_TURNS = threading.Lock(), threading.Lock()


class Place(Value):
    """`name` is the one matched, in full, so that a planner can tell their town from a namesake."""

    name: str
    area: Area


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


class Options(TypedDict, total=False):
    servers: Servers | None
    progress: Progress | None
    cancel: threading.Event | None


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


def find_place(name: str, **options: Unpack[Options]) -> Place:
    """The best-known town or district of this name that has an outline."""
    name = " ".join(name.split())
    if not name:
        raise InputError("Give the name of a place, such as a town and its country.")
    limits.check("The length of the place's name", len(name), _MAX_NAME_LENGTH)
    return _fetch({"task": "place", "name": name}, lambda place: Place(**json.loads(place)), options)


def download_streets(area: Area, mode: Mode, **options: Unpack[Options]) -> Streets:
    """The streets for `mode` in the area, islands included. Those that leave it run on to their next junction."""
    _check_size(area)

    def build(extract: bytes) -> Streets:
        if progress := options.get("progress"):
            progress("Joining the streets")
        try:
            # The query for walkers brings the roads too, but that for cars brings no paths.
            return read_extract(extract, mode, area, modes=MODES if mode == "walk" else [mode])
        except NoStreetsError:
            raise DownloadError(
                f"OpenStreetMap has no streets {MODE_PHRASE[mode]} in this area. Try a larger or another area."
            ) from None

    request = {"task": "streets", "area": with_margin(area).wkt, "filter": street_tags.overpass_filter(mode)}
    return _fetch(request, build, options)


def download_amenities(area: Area, kinds: Sequence[str], **options: Unpack[Options]) -> list[Site]:
    """The places of these kinds (keys of `AMENITY_KINDS`) in the area. Finding none is a DownloadError."""
    _check_size(area)
    request = {"task": "sites", "area": area.wkt, "tags": amenities.tags_of(kinds)}
    return _fetch(request, lambda extract: amenities.read_amenities("OpenStreetMap", extract, kinds, area), options)


def _km2(shape: Any) -> float:
    # Sides are straight on the map, and Geod would take long ones for great circles.
    outline = shapely.orient_polygons(shapely.segmentize(shape, 1))
    return abs(float(_ELLIPSOID.geometry_area_perimeter(outline)[0])) / 1e6


def _check_size(area: Area) -> None:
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


def _fetch(request: dict[str, Any], build: Callable[[bytes], _Result], options: Options) -> _Result:
    """`build` takes the place as JSON, or Overpass's replies as one extract. They are cached once it has used them."""
    servers, by_name = options.get("servers") or Servers.from_environment(), request["task"] == "place"
    request = request | {"url": servers.nominatim_url if by_name else servers.overpass_url}
    progress, cancel = options.get("progress") or (lambda _: None), options.get("cancel") or threading.Event()
    download_process.raise_if_cancelled(cancel)
    if (cached := download_cache.load(request)) is not None:
        with suppress(ValueError, TypeError, DownloadError):  # A damaged entry is ignored.
            return build(cached)
    while not _TURNS[by_name].acquire(timeout=0.2):
        download_process.raise_if_cancelled(cancel)
        progress("Waiting for another download to finish")
    try:
        progress("Starting the download")
        data = download_process.run(request, _NAME_SECONDS if by_name else DEADLINE_SECONDS, progress, cancel)
    finally:
        _TURNS[by_name].release()
    try:
        result = build(data)
    except InputError as error:
        raise DownloadError(f"{str(error)[0].upper()}{str(error)[1:]} Try another area.") from None
    download_cache.store(request, data)
    return result
