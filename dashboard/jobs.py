"""Slow work on a thread of its own, so that the page stays alive and can stop it."""

import contextlib
import os
import sys
import threading
from collections.abc import Callable
from typing import Any

from engine.errors import CancelledError

NICENESS = 10
# A page waits this long for a job before it shows a bar instead.
QUICK_SECONDS = 1.0


def _give_way() -> None:
    """Put this thread, and those that it starts, behind the pages. Only Linux keeps a priority for each thread."""
    if sys.platform == "linux":
        with contextlib.suppress(OSError):
            os.nice(NICENESS)


class Job:
    """`work` gets the job, to report through and to watch for `cancel`. It must not touch Streamlit or the session.

    `finish` gets the result later, in a run of the page. Work that has several results may keep them in `arrived`,
    and a page that shows those `so_far` is drawn again as they come.
    """

    def __init__(self, text: str, work: Callable[["Job"], Any], finish: Callable[[Any], None]) -> None:
        self.text, self.finish = text, finish
        self.fraction = 0.0
        self.cancel = threading.Event()
        self.result: Any = None
        self.error: Exception | None = None
        self.arrived: tuple[Any, ...] = ()
        self._shown: int | None = None
        self._thread = threading.Thread(target=self._run, args=(work,), daemon=True)
        self._thread.start()

    def _run(self, work: Callable[["Job"], Any]) -> None:
        _give_way()
        try:
            self.result = work(self)
        except Exception as error:
            self.error = error

    def follow(self, doing: str, fraction: float) -> None:
        """For `checkpoints.watching`, where work that is stopped has nothing to hand in."""
        if self.cancel.is_set():
            raise CancelledError("Stopped.")
        self.report(f"{doing}…", fraction)

    def report(self, text: str, fraction: float = 0.0) -> None:
        self.text, self.fraction = text, fraction

    def so_far(self) -> tuple[Any, ...]:
        results = self.arrived
        self._shown = len(results)
        return results

    def take_news(self) -> bool:
        """Whether more has arrived than a page last showed. It says so once."""
        news = self._shown is not None and self._shown < len(self.arrived)
        if news:
            self._shown = None
        return news

    def done(self, wait: float = 0) -> bool:
        self._thread.join(wait)
        return not self._thread.is_alive()
