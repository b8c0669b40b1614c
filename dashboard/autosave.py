"""Work saved as it is done, so that a reload or a restart loses nothing.

Each browser tab writes a file of its own, named in the tab's address. A tab that opens starts from a copy.
"""

import contextlib
import os
import re
import secrets
import shutil
from datetime import datetime
from functools import lru_cache
from pathlib import Path

import platformdirs

from engine import files
from engine.errors import EdgesiteError, InputError
from engine.output import formatting
from engine.scenario.archive import scenario_bytes, scenario_from_bytes
from engine.scenario.scenario import ScenarioData

MAX_FILES, MAX_BYTES = 5000, 2_000_000_000


def serves_team() -> bool:
    return bool(os.environ.get("EDGESITE_TEAM"))


def folder() -> Path:
    return Path(os.environ.get("EDGESITE_WORK_DIR") or platformdirs.user_data_path("edgesite") / "work")


def new_token() -> str:
    return secrets.token_hex(12)


def _path(token: str) -> Path:
    return folder() / f"{token}.edgesite"


def exists(token: str) -> bool:
    return bool(re.fullmatch("[0-9a-f]{24}", token)) and _path(token).is_file()


def save(token: str, scenario: ScenarioData) -> None:
    try:
        folder().mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {folder()}: {error.strerror}.") from None
    files.write_atomically(_path(token), scenario_bytes(scenario))


def load(token: str) -> ScenarioData:
    with files.naming("The saved work"):
        return scenario_from_bytes(files.read_bytes(_path(token)))


def fork(token: str) -> str:
    """A new name for the same work. A hard link takes no room, and parts from the original at the first save."""
    new = new_token()
    try:
        os.link(_path(token), _path(new))
    except OSError:
        with contextlib.suppress(OSError):
            shutil.copy2(_path(token), _path(new))
    return new


def _newest_first() -> list[tuple[str, os.stat_result]]:
    found = []
    for path in folder().glob("*.edgesite"):
        with contextlib.suppress(OSError):
            found.append((path.stem, path.stat()))
    return sorted((entry for entry in found if exists(entry[0])), key=lambda entry: -entry[1].st_mtime_ns)


def recent(most: int) -> list[str]:
    """The latest distinct pieces of work."""
    distinct = {(stat.st_mtime_ns, stat.st_size): token for token, stat in _newest_first()}
    return list(distinct.values())[:most]


def label(token: str) -> str:
    return _label(token, _path(token).stat().st_mtime)


@lru_cache(maxsize=64)
def _label(token: str, modified: float) -> str:
    try:
        scenario = load(token)
    except EdgesiteError:
        return "Unreadable"
    kept = formatting.counted(len(scenario.kept), "kept plan")
    return f"{scenario.name}, {kept}, {datetime.fromtimestamp(modified):%d %b %H:%M}"


def prune() -> None:
    """Drop the oldest work once the folder is over its limits."""
    sizes: dict[tuple[int, int], int] = {}
    total = 0
    for number, (token, stat) in enumerate(_newest_first()):
        if (stat.st_mtime_ns, stat.st_size) not in sizes:
            total += sizes.setdefault((stat.st_mtime_ns, stat.st_size), stat.st_size)
        if number >= MAX_FILES or (total > MAX_BYTES and len(sizes) > 1):
            with contextlib.suppress(OSError):
                _path(token).unlink()
