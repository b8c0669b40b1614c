"""The only code that uses the network. `download_process` runs it with a folder that holds the request.

OSMnx writes the queries, divides a large area among several and sends them. Its public functions go straight on to
build a graph, and hide the moment of the last reply, so the functions beneath them are called: hence its narrow pin.
"""

import json
import math
import os
import re
import sys
import threading
from array import array
from collections import defaultdict
from contextlib import suppress
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import requests
import truststore
from osmnx import _http, _nominatim, _overpass, features, settings
from osmnx._errors import InsufficientResponseError

from engine import limits
from engine.arrays import Floats, Ints
from engine.errors import EdgesiteError, InputError
from engine.geo.areas import Area
from engine.geo.streets import MODE_PHRASE, MODES
from engine.readers.osm import amenities, download_cache, download_process
from engine.readers.osm.download_process import DownloadError, Waits
from engine.readers.osm.places import best_place
from engine.readers.osm.replies import Replies
from engine.readers.osm.ways import Ways, with_margin
from engine.readers.streets.pieces import NoStreetsError

_CONNECT_SECONDS = 15
_GRACE_SECONDS = 10
# Overpass's own default. A busy server admits the queries that ask for least time first.
_QUERY_SECONDS = 180
_MAX_PLACE_RESULTS = 50
# Cached replies expire soon, so that the parts of one area come from about the same version of the map.
_REPLY_DAYS = 1


class _Download:
    """One request, made through OSMnx."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.request = request = json.loads((folder / download_process.REQUEST).read_bytes())
        expected = list if request["task"] == "place" else dict
        self.replies = Replies(request["url"], expected, self.report, request["until"], Waits(*request["waits"]))
        self.host = self.replies.host
        self.queries: list[dict[str, str]] = []
        # Should the caller die, nobody else would end this process.
        self.watchdog = threading.Timer(request["deadline"] + _GRACE_SECONDS, os._exit, [1])
        self.watchdog.daemon = True

    def set_up(self) -> None:
        # An office's own certificate authority is in the system's store, not in the list that Requests brings.
        truststore.inject_into_ssl()
        settings.overpass_url = settings.nominatim_url = self.request["url"]
        settings.http_user_agent = f"Edgesite/{version('edgesite')} (shelter planning, through OSMnx)"
        settings.http_referer = "Edgesite"
        # A short wait to connect, so that a firewall which drops packets reads as no connection, not as slowness.
        timeouts: Any = (_CONNECT_SECONDS, math.ceil(self.request["deadline"]))
        settings.requests_timeout = timeouts
        settings.overpass_settings = f"[out:json][timeout:{_QUERY_SECONDS}]"
        settings.requests_kwargs = {"hooks": {"response": self.replies.check}}
        # OSMnx's own cache is unbounded and not written atomically.
        vars(_http).update(_retrieve_from_cache=self.cached_reply, _save_to_cache=self.cache_reply)
        # With no connection, asking the server for a free slot would cost a minute's pause before any message.
        settings.overpass_rate_limit = False
        # Otherwise a name that cannot be resolved is sent to an outside resolver.
        settings.doh_url_template = None
        self.watchdog.start()

    def report(self, text: str) -> None:
        with (self.folder / download_process.PROGRESS).open("ab") as file:
            file.write(f"{text}\n".encode())

    def cached_reply(self, url: str) -> Any:
        """The reply to this query in an earlier download that did not finish."""
        self.queries.append({"query": url})
        with suppress(ValueError):
            return json.loads(download_cache.load({"query": url}, _REPLY_DAYS) or b"null")
        return None

    def cache_reply(self, url: str, reply: Any, _ok: bool) -> None:
        download_cache.store({"query": url}, json.dumps(reply, separators=(",", ":")).encode())

    def all_received(self) -> None:
        """Cancel the deadline, which applies to the servers and not to local processing."""
        self.watchdog.cancel()
        (self.folder / download_process.RECEIVED).touch()
        for query in self.queries:
            download_cache.discard(query)

    def place(self) -> Any:
        self.report(f"Looking for the place at {self.host}")
        results = _nominatim._download_nominatim_element(self.request["name"], limit=_MAX_PLACE_RESULTS)
        self.all_received()
        return best_place(self.request["name"], results).model_dump()

    def streets(self) -> Any:
        area, mode = Area(wkt=self.request["area"]), self.request["mode"]
        # The query for walkers brings the roads too, but that for cars brings no paths.
        ways, ids, positions = Ways(MODES if mode == "walk" else [mode]), array("q"), array("d")
        self.report(f"Waiting for streets from {self.host}")
        for reply in _overpass._download_overpass_network(with_margin(area), mode, self.request["filter"]):
            for element in reply["elements"]:
                if element["type"] == "way":
                    ways.add(element["id"], element.get("tags", {}), element["nodes"])
                elif element["type"] == "node":
                    ids.append(element["id"])
                    positions.extend((element["lon"], element["lat"]))
            limits.check("The number of map points in this area", len(ids), limits.STREET_POINTS)
        self.all_received()
        self.report("Joining the streets")

        def locate(wanted: Ints) -> Floats:
            _, into, source = np.intersect1d(wanted, ids, return_indices=True)
            places = np.full((len(wanted), 2), np.nan)
            places[into] = np.reshape(positions, (-1, 2))[source]
            return places

        try:
            streets = ways.streets(mode, locate, area, [])
        except NoStreetsError:
            raise DownloadError(
                f"OpenStreetMap has no streets {MODE_PHRASE[mode]} in this area. Try a larger or another area."
            ) from None
        return asdict(streets, dict_factory=_as_lists)

    def amenities(self) -> Any:
        kinds, shape = self.request["kinds"], Area(wkt=self.request["area"]).shape
        tags: dict[str, Any] = defaultdict(list)
        for key, value in self.request["tags"]:
            tags[key].append(value)
        self.report(f"Waiting for sites from {self.host}")
        replies = list(_overpass._download_overpass_features(shape, tags))
        self.all_received()
        try:
            found = features._create_gdf(replies, shape, tags)
        except InsufficientResponseError:
            raise DownloadError(f"OpenStreetMap has no {amenities.describe(kinds)} in this area.") from None
        tagged = zip(found.to_dict("records"), found.geometry, strict=True)
        return [site.model_dump(mode="json") for site in amenities.sites_from_features(tagged, kinds)]

    def explain(self, error: Exception) -> str:
        if isinstance(error, InputError):
            return f"{str(error)[0].upper()}{str(error)[1:]} Try a smaller or another area."
        if isinstance(error, EdgesiteError):
            return str(error)
        if isinstance(error, requests.ReadTimeout):
            return download_process.out_of_time(self.request["deadline"])
        if isinstance(error, requests.exceptions.ProxyError):
            answer = re.search(r"Tunnel connection failed: (\d{3}[\w ]{0,60})", str(error))
            return self.replies.proxy_refusal(answer[1].strip() if answer else None)
        if isinstance(error, requests.exceptions.SSLError):
            return (
                f"No secure connection to {self.host} could be made. If this network inspects traffic, its "
                "certificate has to be among those that this computer trusts."
            )
        if isinstance(error, requests.exceptions.ChunkedEncodingError):
            return f"The connection to {self.host} broke part of the way through. Try again."
        if isinstance(error, requests.RequestException):
            return f"There is no connection to {self.host}. Check the internet connection, or use a file instead."
        return f"The reply from {self.host} could not be used ({type(error).__name__}: {error!s:.160})."


def _as_lists(columns: list[tuple[str, Any]]) -> dict[str, Any]:
    return {name: value.tolist() if isinstance(value, np.ndarray) else value for name, value in columns}


def main(folder: Path) -> None:
    download = _Download(folder)
    download.set_up()
    tasks = {"place": download.place, "streets": download.streets, "amenities": download.amenities}
    try:
        result = tasks[download.request["task"]]()
    except Exception as error:
        if not isinstance(error, DownloadError | requests.RequestException):
            # Discard the cached replies, since one of them may be the cause.
            download.all_received()
        (folder / download_process.PROBLEM).write_text(download.explain(error), encoding="utf-8", errors="replace")
    else:
        (folder / download_process.RESULT).write_text(json.dumps(result, separators=(",", ":")), encoding="utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
