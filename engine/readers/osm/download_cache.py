"""Downloads, kept in the user's cache folder. Errors in reading or writing it are ignored."""

import hashlib
import json
import os
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import platformdirs

from engine.errors import InputError
from engine.files import write_atomically

CACHE_BYTES = 500_000_000
CACHE_DAYS = 30
_SUFFIX = ".download"


def folder() -> Path:
    root = os.environ.get("EDGESITE_CACHE_DIR") or platformdirs.user_cache_dir("edgesite", appauthor=False)
    return Path(root).expanduser() / "downloads"


def load(request: dict[str, Any], days: float = CACHE_DAYS) -> bytes | None:
    """The cached result of this request, unless it has expired."""
    path = _path(request)
    with suppress(OSError):
        if time.time() - path.stat().st_mtime < days * 86_400:
            return path.read_bytes()
    return None


def store(request: dict[str, Any], result: bytes) -> None:
    """Keep a result, and drop the oldest others that no longer fit."""
    if len(result) > CACHE_BYTES:
        return
    with suppress(OSError, InputError):
        folder().mkdir(parents=True, exist_ok=True)
        write_atomically(_path(request), result)
        room = CACHE_BYTES - len(result)
        others = [(path.stat(), path) for path in folder().glob(f"*{_SUFFIX}") if path != _path(request)]
        for status, path in sorted(others, key=lambda entry: -entry[0].st_mtime):
            room -= status.st_size
            if room < 0:
                path.unlink(missing_ok=True)


def discard(request: dict[str, Any]) -> None:
    with suppress(OSError):
        _path(request).unlink()


def _path(request: dict[str, Any]) -> Path:
    return folder() / (hashlib.sha256(json.dumps(request, sort_keys=True).encode()).hexdigest() + _SUFFIX)
