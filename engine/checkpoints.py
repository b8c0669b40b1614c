"""Points in slow work at which whoever waits for it hears of its progress, and may stop it.

The watcher is not an argument, since the work is mostly cached by its arguments or done on first use of a property.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")

_watcher: ContextVar[Callable[[str, float], None] | None] = ContextVar("watcher", default=None)


@contextmanager
def watching(watcher: Callable[[str, float], None]) -> Iterator[None]:
    """In this thread, tell `watcher` what is being done and the share of it that is done. It may raise to stop that."""
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)


def checkpoint(doing: str, fraction: float) -> None:
    if watcher := _watcher.get():
        watcher(doing, fraction)


def steps(doing: str, items: Sequence[T]) -> Iterator[T]:
    """The items, with a checkpoint before each."""
    for done, item in enumerate(items):
        checkpoint(doing, done / len(items))
        yield item
