"""Validating replies from OpenStreetMap's servers, and retrying when a server is busy."""

import json
import math
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlsplit

import requests
from urllib3 import Retry
from urllib3.exceptions import InvalidHeader

from engine import limits
from engine.readers.osm.download_process import DownloadError, Progress

_TOO_MANY_REQUESTS, _GATEWAY_TIMEOUT, _PROXY_AUTHENTICATION_REQUIRED = 429, 504, 407
_BUSY = (502, 503, _GATEWAY_TIMEOUT)
# Overpass's dispatcher sometimes rejects a query in a short page with the status 200.
_DISPATCHER_ERROR, _SHORT_PAGE_BYTES = b"Dispatcher_Client::request_read_and_idx", 2000
_REPORT_SECONDS = 0.5


@dataclass
class Replies:
    """`check` is a response hook for Requests. `until` is the time of the deadline."""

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
