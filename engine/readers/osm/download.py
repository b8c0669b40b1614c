"""Places, streets and sites from OpenStreetMap's servers, with a deadline, progress and cancel."""

import hashlib
import json
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Self, TypedDict, TypeVar, Unpack
from urllib.parse import urlsplit

import numpy as np
import platformdirs
import pyproj
import shapely
from pydantic import field_validator

from engine import limits
from engine.errors import CancelledError, EdgesiteError, InputError
from engine.files import temporary_folder, write_atomically
from engine.geo.areas import Area
from engine.geo.sites import Site
from engine.geo.streets import MODE_PHRASE, MODES, Mode, Streets
from engine.readers.osm import amenities
from engine.readers.osm.extract import read_extract, with_margin
from engine.readers.streets import street_tags
from engine.readers.streets.pieces import NoStreetsError
from engine.validation import Value

Progress = Callable[[str], None]
_Result = TypeVar("_Result")
_ELLIPSOID = pyproj.Geod(ellps="WGS84")
DEADLINE_SECONDS, _NAME_SECONDS = 600, 90
_MAX_NAME_LENGTH = 300
_MAX_RADIUS_METRES = 1_000_000
_MAX_HULL_FACTOR = 4
# The public servers allow each address one request at a time, and a team shares its address. Areas, then names.
_TURNS = threading.Lock(), threading.Lock()
# The files in the worker's folder.
REQUEST, PROGRESS, RESULT, PROBLEM = "request.json", "progress.txt", "result", "problem.txt"
_POLL_SECONDS = 0.05
# Seconds before each further try of one query, until it is given up. Overpass frees a slot only after a cool-down.
WAITS = {"too_many": (30, 30, 45, 60), "busy": (5, 15, 30, 45, 60)}
CACHE_BYTES = 500_000_000
CACHE_DAYS = 30
_SUFFIX = ".download"


class DownloadError(EdgesiteError):
    """A download that failed, with what the planner can do about it."""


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
    _raise_if_cancelled(cancel)
    if (cached := load_cached(request)) is not None:
        with suppress(ValueError, TypeError, DownloadError):  # A damaged entry is ignored.
            return build(cached)
    while not _TURNS[by_name].acquire(timeout=0.2):
        _raise_if_cancelled(cancel)
        progress("Waiting for another download to finish")
    try:
        progress("Starting the download")
        data = _run_worker(request, _NAME_SECONDS if by_name else DEADLINE_SECONDS, progress, cancel)
    finally:
        _TURNS[by_name].release()
    try:
        result = build(data)
    except InputError as error:
        raise DownloadError(f"{str(error)[0].upper()}{str(error)[1:]} Try another area.") from None
    store_cached(request, data)
    return result


def _run_worker(request: dict[str, Any], deadline: float, progress: Progress, cancel: threading.Event) -> bytes:
    """The result of `download_worker`, in a process of its own. `progress` is called in the caller's thread.

    OSMnx retries without end, keeps its settings in globals and replaces `socket.getaddrinfo`. In another process
    none of that touches the dashboard, and a deadline or a cancel can end it at any point.
    """
    until = time.time() + deadline
    with temporary_folder() as folder:
        (folder / REQUEST).write_text(json.dumps(request | {"until": until, "waits": WAITS}), encoding="utf-8")
        (folder / PROGRESS).touch()
        with (folder / PROGRESS).open("rb") as reports, _start(folder) as worker:
            try:
                pending, status = b"", None
                while status is None:
                    cancel.wait(_POLL_SECONDS)
                    status = worker.poll()
                    *lines, pending = (pending + reports.read()).split(b"\n")
                    for line in lines:
                        progress(line.decode())
                    _raise_if_cancelled(cancel)
                    if status is None and time.time() > until:
                        raise DownloadError(
                            f"The download did not finish within {deadline:g} seconds. Try a smaller area, or try "
                            "again later: what has arrived is kept."
                        )
            finally:
                worker.kill()
        if (folder / PROBLEM).exists():
            raise DownloadError((folder / PROBLEM).read_text(encoding="utf-8"))
        if status:
            raise DownloadError(
                f"The download stopped unexpectedly (exit status {status}), perhaps for lack of memory. "
                "Try a smaller area."
            )
        return (folder / RESULT).read_bytes()


def _raise_if_cancelled(cancel: threading.Event) -> None:
    if cancel.is_set():
        raise CancelledError("The download was cancelled.")


def _start(folder: Path) -> "subprocess.Popen[bytes]":
    # The worker must import this very copy of the package, and nothing from the folder the user happens to be in.
    paths = [str(Path(__file__).parents[3]), os.environ.get("PYTHONPATH", "")]
    return subprocess.Popen(
        [sys.executable, "-P", "-m", "engine.readers.osm.download_worker", str(folder)],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, paths))},
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )


def cache_folder() -> Path:
    """Errors in reading or writing the cache are ignored."""
    root = os.environ.get("EDGESITE_CACHE_DIR") or platformdirs.user_cache_dir("edgesite", appauthor=False)
    return Path(root).expanduser() / "downloads"


def load_cached(request: dict[str, Any], days: float = CACHE_DAYS) -> bytes | None:
    """The cached result of this request, unless it has expired."""
    path = _cache_path(request)
    with suppress(OSError):
        if time.time() - path.stat().st_mtime < days * 86_400:
            return path.read_bytes()
    return None


def store_cached(request: dict[str, Any], result: bytes) -> None:
    """Keep a result, and drop the oldest others that no longer fit."""
    if len(result) > CACHE_BYTES:
        return
    with suppress(OSError, InputError):
        cache_folder().mkdir(parents=True, exist_ok=True)
        write_atomically(_cache_path(request), result)
        room = CACHE_BYTES - len(result)
        others = [(path.stat(), path) for path in cache_folder().glob(f"*{_SUFFIX}") if path != _cache_path(request)]
        for status, path in sorted(others, key=lambda entry: -entry[0].st_mtime):
            room -= status.st_size
            if room < 0:
                path.unlink(missing_ok=True)


def discard_cached(request: dict[str, Any]) -> None:
    with suppress(OSError):
        _cache_path(request).unlink()


def _cache_path(request: dict[str, Any]) -> Path:
    return cache_folder() / (hashlib.sha256(json.dumps(request, sort_keys=True).encode()).hexdigest() + _SUFFIX)
