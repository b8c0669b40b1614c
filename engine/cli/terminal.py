"""What commands print: results on standard output, progress and warnings on standard error."""

import re
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, TextIO

from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")  # all but tab and newline
_QUIET_SECONDS = 2.0


class PlainText:
    """A text stream without control characters, so that a name from a file cannot send commands to the terminal."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        return self._stream.write(_CONTROL_CHARACTERS.sub(" ", text))

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def isatty(self) -> bool:
        """False, so that libraries write no colour codes."""
        return False


def tell(message: str) -> None:
    print(message, file=PlainText(sys.stderr), flush=True)


def warn(messages: Iterable[str]) -> None:
    for message in messages:
        tell(f"Warning: {message}")


@contextmanager
def warning() -> Iterator[list[str]]:
    """Yields a list for notes, and warns of each at the end."""
    notes: list[str] = []
    yield notes
    warn(notes)


@contextmanager
def progress_bar(title: str, *, logs: bool = False) -> Iterator[Callable[[float, str], None]]:
    """Yields a function that takes the share done and a note. With `logs`, a file gets a line for each tenth."""
    console, logged = Console(stderr=True), -1
    columns = TextColumn(title), BarColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("", total=1)

        def show(share: float, note: str) -> None:
            nonlocal logged
            bar.update(task, completed=share, description=_CONTROL_CHARACTERS.sub(" ", note))
            if logs and not console.is_terminal and int(10 * share) > logged:
                logged = int(10 * share)
                tell(f"{title}: {note}")

        yield show


@contextmanager
def working(title: str) -> Iterator[None]:
    """For work of unknown length. Once it has taken two seconds, a terminal shows a clock and a file gets a line."""
    console = Console(stderr=True)
    columns = SpinnerColumn("line"), TextColumn("{task.description}", markup=False), TimeElapsedColumn()
    clock = Progress(*columns, console=console, transient=True, disable=not console.is_terminal)
    clock.add_task(_CONTROL_CHARACTERS.sub(" ", title), total=None)
    timer = threading.Timer(_QUIET_SECONDS, clock.start if console.is_terminal else lambda: tell(f"{title}..."))
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        timer.join()
        if clock.live.is_started:
            clock.stop()


@contextmanager
def counting(title: str) -> Iterator[Callable[[int, int], None]]:
    with progress_bar(title, logs=True) as show:
        yield lambda done, total: show(done / (total or 1), f"{done:,} of {total:,}")


@contextmanager
def stop_on_interrupt() -> Iterator[threading.Event]:
    """The first Ctrl-C asks for the best plan so far; a second ends the program."""
    cancel = threading.Event()

    def interrupted(*_: object) -> None:
        cancel.set()
        signal.signal(signal.SIGINT, before)

    before = signal.signal(signal.SIGINT, interrupted)
    try:
        yield cancel
    finally:
        signal.signal(signal.SIGINT, before)
