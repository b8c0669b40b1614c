"""The only code that uses the network. `download` runs it with a folder that holds the request.

OSMnx writes the queries, divides a large area among several and sends them. Its public functions go straight on to
build a graph, so the functions beneath them are called: hence its narrow pin. The replies are saved as one extract.
"""

import json
import math
import os
import re
import sys
import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import osmium
import requests
import shapely
import truststore
from osmium.osm import mutable
from osmnx import _http, _nominatim, _overpass, settings
from urllib3 import Retry
from urllib3.exceptions import InvalidHeader

from engine import limits
from engine.errors import EdgesiteError, InputError
from engine.geo.areas import Area
from engine.readers.osm.download import (
    PROBLEM,
    PROGRESS,
    REQUEST,
    RESULT,
    DownloadError,
    Place,
    Progress,
    discard_cached,
    load_cached,
    store_cached,
)
from engine.readers.streets.street_tags import display_name

_TOO_MANY_REQUESTS, _GATEWAY_TIMEOUT, _PROXY_AUTHENTICATION_REQUIRED = 429, 504, 407
_BUSY = (502, 503, _GATEWAY_TIMEOUT)
# Overpass's dispatcher sometimes rejects a query in a short page with the status 200.
_DISPATCHER_ERROR, _SHORT_PAGE_BYTES = b"Dispatcher_Client::request_read_and_idx", 2000
_REPORT_SECONDS = 0.5
_CONNECT_SECONDS = 15
_GRACE_SECONDS = 10
# Overpass's own default. A busy server admits the queries that ask for least time first.
_QUERY_SECONDS = 180
_MAX_PLACE_RESULTS = 50
# Cached replies expire soon, so that the parts of one area come from about the same version of the map.
_REPLY_DAYS = 1
# Boundaries and places that are not where people are governed or counted.
_NOT_TOWNS = frozenset(
    {"national_park", "protected_area", "forest", "forest_compartment", "water_protection_area", "hazard", "maritime"}
    | {"low_emission_zone", "house", "farm", "plot", "square", "sea", "ocean"}
)


@dataclass
class Replies:
    """Validates replies, and retries a busy server `until` the deadline. `check` is a response hook for Requests."""

    url: str
    expected: type  # of the JSON
    report: Progress
    until: float
    waits: Mapping[str, Sequence[float]]
    received: int = 0

    @property
    def host(self) -> str | None:
        return urlsplit(self.url).hostname

    def check(self, response: requests.Response, **options: Any) -> requests.Response:
        """Validate each reply before OSMnx sees it, since it retries for ever and accepts partial data."""
        refusals = 0
        while not response.is_redirect:
            body = self._receive(response)
            turned_away = response.ok and _DISPATCHER_ERROR in body[:_SHORT_PAGE_BYTES]
            status = _GATEWAY_TIMEOUT if turned_away else response.status_code
            if status != _TOO_MANY_REQUESTS and status not in _BUSY:
                self._check_status(response)
                self._check_content(body)
                break
            self._wait(status, refusals, response.headers.get("Retry-After", ""))
            refusals += 1
            response = response.connection.send(response.request.copy(), **options)
        return response

    def _wait(self, status: int, refusals: int, asked: str) -> None:
        """Count down to the next try, or give up when there will be none."""
        cause = "has had too many requests" if status == _TOO_MANY_REQUESTS else "is too busy to answer"
        cause = f"{self.host} {cause} ({status})."
        waits = self.waits["too_many" if status == _TOO_MANY_REQUESTS else "busy"]
        seconds = waits[refusals] if refusals < len(waits) else math.inf
        with suppress(InvalidHeader, ValueError, OverflowError):  # Retry-After holds a number of seconds or a date.
            seconds = max(seconds, Retry().parse_retry_after(asked))
        if time.time() + seconds >= self.until:
            raise DownloadError(f"{cause} Try again later: what has arrived is kept. An extract needs no server.")
        while seconds > 0:
            self.report(f"{cause} Trying again in {math.ceil(seconds)} s")
            time.sleep(min(seconds, 1))
            seconds -= 1
        self.report(f"Waiting for {self.host}")

    def _receive(self, response: requests.Response) -> bytes:
        chunks, reported = [], time.time()
        for chunk in response.iter_content(1 << 16):
            chunks.append(chunk)
            self.received += len(chunk)
            limits.check("The size of the download in bytes", self.received, limits.UNPACKED_BYTES)
            if time.time() - reported > _REPORT_SECONDS:
                reported = time.time()
                self.report(f"Received {self.received / 1e6:.1f} MB")
        # Requests has no public way to hand on a body that a hook has read.
        response._content = b"".join(chunks)
        return response.content

    def _check_status(self, response: requests.Response) -> None:
        answer = f"{response.status_code} {response.reason:.60}"
        if response.status_code == _PROXY_AUTHENTICATION_REQUIRED:
            raise DownloadError(self.proxy_refusal(answer))
        if not response.ok:
            # Over plain HTTP a proxy's own refusal looks like the server's.
            either = self.url.startswith("http:") and self.proxy
            who = f"{self.host}, or the proxy {self.proxy} on the way," if either else self.host
            raise DownloadError(
                f"{who} refused the request ({answer}). Try again later, or check the server's address."
            )

    def _check_content(self, body: bytes) -> None:
        try:
            reply = json.loads(body)
        except (ValueError, RecursionError):
            reply = None
        if not isinstance(reply, self.expected) or (isinstance(reply, dict) and "elements" not in reply):
            raise DownloadError(
                f"The reply from {self.host} is not map data, or was cut short. "
                "Try again, and check the server's address and whether this network wants you to sign in."
            )
        if isinstance(reply, dict) and "remark" in reply:
            raise DownloadError(
                f"{self.host} sent only part of the area, so none of it was used ({reply['remark']!s:.160}). "
                "Try a smaller area, or try again later."
            )
        self.report(f"Received {self.received / 1e6:.1f} MB")

    @property
    def proxy(self) -> str | None:
        """The host of the proxy that this computer is set to use, without the password that its address may hold."""
        address = requests.utils.select_proxy(self.url, requests.utils.get_environ_proxies(self.url))
        return urlsplit(address if "//" in address else f"//{address}").hostname if address else None

    def proxy_refusal(self, answer: str | None) -> str:
        """`answer` is the proxy's status, or None when it could not be reached."""
        proxy = f"This network's proxy, {self.proxy}," if self.proxy else "This network's proxy"
        failure = f"refused the connection to {self.host} ({answer})" if answer else "cannot be reached"
        return f"{proxy} {failure}. Ask whoever runs the network to let {self.host} through, or use a file instead."


class _Download:
    """One request, made through OSMnx."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.request = request = json.loads((folder / REQUEST).read_bytes())
        expected = list if request["task"] == "place" else dict
        self.replies = Replies(request["url"], expected, self.report, request["until"], request["waits"])
        self.host = self.replies.host
        self.queries: list[dict[str, str]] = []

    def set_up(self) -> None:
        # Should the caller die, nobody else would end this process.
        seconds = math.ceil(max(self.request["until"] - time.time(), 0)) + _GRACE_SECONDS
        watchdog = threading.Timer(seconds, os._exit, [1])
        watchdog.daemon = True
        watchdog.start()
        # An office's own certificate authority is in the system's store, not in the list that Requests brings.
        truststore.inject_into_ssl()
        settings.overpass_url = settings.nominatim_url = self.request["url"]
        settings.http_user_agent = f"Edgesite/{version('edgesite')} (shelter planning, through OSMnx)"
        settings.http_referer = "Edgesite"
        # A short wait to connect, so that a firewall which drops packets reads as no connection, not as slowness.
        timeouts: Any = (_CONNECT_SECONDS, seconds)
        settings.requests_timeout = timeouts
        settings.overpass_settings = f"[out:json][timeout:{_QUERY_SECONDS}]"
        settings.requests_kwargs = {"hooks": {"response": self.replies.check}}
        # OSMnx's own cache is unbounded and not written atomically.
        vars(_http).update(_retrieve_from_cache=self.cached_reply, _save_to_cache=self.cache_reply)
        # With no connection, asking the server for a free slot would cost a minute's pause before any message.
        settings.overpass_rate_limit = False
        # Otherwise a name that cannot be resolved is sent to an outside resolver.
        settings.doh_url_template = None

    def report(self, text: str) -> None:
        with (self.folder / PROGRESS).open("ab") as file:
            file.write(f"{text}\n".encode())

    def cached_reply(self, url: str) -> Any:
        """The reply to this query in an earlier download that did not finish."""
        self.queries.append({"query": url})
        with suppress(ValueError):
            return json.loads(load_cached({"query": url}, _REPLY_DAYS) or b"null")
        return None

    def cache_reply(self, url: str, reply: Any, _ok: bool) -> None:
        store_cached({"query": url}, json.dumps(reply, separators=(",", ":")).encode())

    def save_place(self, path: Path) -> None:
        self.report(f"Looking for the place at {self.host}")
        results = _nominatim._download_nominatim_element(self.request["name"], limit=_MAX_PLACE_RESULTS)
        self.discard_replies()
        path.write_text(_best_place(self.request["name"], results).model_dump_json(), encoding="utf-8")

    def save_extract(self, path: Path) -> None:
        request, shape = self.request, shapely.from_wkt(self.request["area"])
        self.report(f"Waiting for {request['task']} from {self.host}")
        if request["task"] == "streets":
            replies = _overpass._download_overpass_network(shape, "all", request["filter"])
        else:
            tags: Any = {key: [value for each, value in request["tags"] if each == key] for key, _ in request["tags"]}
            replies = _overpass._download_overpass_features(shape, tags)
        with osmium.SimpleWriter(osmium.io.File(str(path), "pbf")) as writer:
            for element in (element for reply in replies for element in reply["elements"]):
                common = {"id": element["id"], "tags": element.get("tags", {})}
                if element["type"] == "node":
                    writer.add_node(mutable.Node(location=(element["lon"], element["lat"]), **common))
                elif element["type"] == "way":
                    writer.add_way(mutable.Way(nodes=element["nodes"], **common))
                elif element["type"] == "relation":
                    members = [(member["type"][0], member["ref"], "") for member in element["members"]]
                    writer.add_relation(mutable.Relation(members=members, **common))
        self.discard_replies()

    def discard_replies(self) -> None:
        for query in self.queries:
            discard_cached(query)

    def explain(self, error: Exception) -> str:
        if isinstance(error, InputError):
            return f"{str(error)[0].upper()}{str(error)[1:]} Try a smaller or another area."
        if isinstance(error, EdgesiteError):
            return str(error)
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


def _best_place(asked: str, results: Sequence[dict[str, Any]]) -> Place:
    """The first result, in Nominatim's order, that is a boundary or a place and has an outline."""
    if not results:
        raise DownloadError(f'No place called "{asked}" was found. Check the spelling, or add the region and country.')
    for result in filter(_is_town, results):
        if result.get("geojson", {}).get("type") in ("Polygon", "MultiPolygon"):
            name = display_name(result.get("display_name")) or asked
            return Place(name=name, area=Area.of(shapely.geometry.shape(result["geojson"])))
    nearest = next(filter(_is_town, results), results[0])
    kind = display_name(nearest.get("type")).replace("_", " ")
    raise DownloadError(
        f'OpenStreetMap has no outline of a town or district called "{asked}". Its best match is '
        f"{display_name(nearest.get('display_name'))} ({kind:.40}), at latitude {nearest.get('lat')!s:.9}, "
        f"longitude {nearest.get('lon')!s:.9}. Use a point and radius, or draw the area."
    )


def _is_town(result: dict[str, Any]) -> bool:
    return result.get("class") in ("boundary", "place") and result.get("type") not in _NOT_TOWNS


def main(folder: Path) -> None:
    download = _Download(folder)
    download.set_up()
    try:
        save = download.save_place if download.request["task"] == "place" else download.save_extract
        save(folder / RESULT)
    except Exception as error:
        if not isinstance(error, DownloadError | requests.RequestException):
            download.discard_replies()  # One of them may be the cause.
        (folder / PROBLEM).write_text(download.explain(error), encoding="utf-8", errors="replace")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
