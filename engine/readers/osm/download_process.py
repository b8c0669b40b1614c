"""Running a download in a process of its own.

OSMnx retries without end, keeps its settings in globals and replaces `socket.getaddrinfo`. In another process none of
that touches the dashboard, and a deadline or a cancel can end it at any point.
"""

import json
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from engine.errors import CancelledError, EdgesiteError
from engine.files import temporary_folder

Progress = Callable[[str], None]
REQUEST, PROGRESS, RESULT, PROBLEM = "request.json", "progress.txt", "result", "problem.txt"
_POLL_SECONDS = 0.05
# Seconds before each further try of one query, until it is given up. Overpass frees a slot only after a cool-down.
WAITS = {"too_many": (30, 30, 45, 60), "busy": (5, 15, 30, 45, 60)}


class DownloadError(EdgesiteError):
    """A download that failed, with what the planner can do about it."""


def run(request: dict[str, Any], deadline: float, progress: Progress, cancel: threading.Event) -> bytes:
    """The worker's result. `progress` is called in the caller's own thread."""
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
                    raise_if_cancelled(cancel)
                    if status is None and time.time() > until:
                        raise DownloadError(
                            f"The download did not finish within {deadline:g} seconds. Try a smaller area, or try "
                            "again later: what has arrived is kept."
                        )
            finally:
                worker.kill()
        return _outcome(folder, status)


def raise_if_cancelled(cancel: threading.Event) -> None:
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


def _outcome(folder: Path, status: int) -> bytes:
    if (folder / PROBLEM).exists():
        raise DownloadError((folder / PROBLEM).read_text(encoding="utf-8"))
    if status:
        raise DownloadError(
            f"The download stopped unexpectedly (exit status {status}), perhaps for lack of memory. Try a smaller area."
        )
    return (folder / RESULT).read_bytes()
