"""Work saved as it is done, so that a reload or a restart loses nothing.

A piece of work is one file, named by a token that the tab's address holds. It keeps that token until it is deleted.
"""

import contextlib
import os
import re
import secrets
import threading
import zipfile
import zlib
from dataclasses import dataclass, replace
from datetime import datetime
from functools import lru_cache
from io import BytesIO
from pathlib import Path

import platformdirs

from engine import files
from engine.errors import InputError
from engine.scenario.archive import scenario_bytes, scenario_from_bytes, summary_of
from engine.scenario.scenario import ScenarioData

# On a team's server only, where nobody sees the whole list and so nobody can tidy it.
MAX_FILES, MAX_BYTES = 5000, 2_000_000_000
_writing = threading.Lock()


@dataclass(frozen=True)
class Work:
    """`revision` changes with what the planner does, and not with what the solver finds. It is empty if unreadable."""

    token: str
    name: str
    kept_plans: int
    revision: str
    modified: datetime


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


def revision_of(scenario: ScenarioData) -> str:
    return summary_of(BytesIO(scenario_bytes(scenario))).revision


def save(token: str, scenario: ScenarioData, seen: str | None = None) -> str | None:
    """Returns the new revision. `seen` is the one that this tab last read or wrote.

    If another tab has changed the work since, nothing is written; the result is None if both have changed it.
    """
    data = scenario_bytes(scenario)
    revision = summary_of(BytesIO(data)).revision
    try:
        folder().mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {folder()}: {error.strerror}.") from None
    with _writing:
        if seen is not None and exists(token) and about(token).revision not in (seen, revision):
            return seen if revision == seen else None
        files.write_atomically(_path(token), data)
    return revision


def load(token: str) -> ScenarioData:
    with files.naming("The saved work"):
        return scenario_from_bytes(files.read_bytes(_path(token)))


def about(token: str) -> Work:
    stat = _path(token).stat()
    return Work(token, *_stored(_path(token), stat.st_mtime_ns, stat.st_ino), datetime.fromtimestamp(stat.st_mtime))


def all_work() -> list[Work]:
    """The newest first. Earlier releases saved a copy at every reload, and such copies count once."""
    distinct: dict[str, Work] = {}
    for work in _every_file():
        distinct.setdefault(work.revision or work.token, work)
    return list(distinct.values())


def delete(token: str) -> None:
    """Deletes the work, with any copies that are listed as one with it."""
    _remove([token, *_copies(token)])


def rename(token: str, name: str) -> None:
    """Its copies go, or they would be listed again under the old name."""
    copies = _copies(token)
    save(token, replace(load(token), name=name))
    _remove(copies)


def _copies(token: str) -> list[str]:
    revision = about(token).revision
    if serves_team() or not revision:
        return []
    return [work.token for work in _every_file() if work.revision == revision and work.token != token]


def _remove(tokens: list[str]) -> None:
    for token in tokens:
        _path(token).unlink(missing_ok=True)


def prune() -> None:
    """Keeps a team's folder within its limits, dropping the oldest work first."""
    total = 0
    for number, (token, stat) in enumerate(_newest_first()):
        total += stat.st_size
        if number and (number >= MAX_FILES or total > MAX_BYTES):
            with contextlib.suppress(OSError):
                _path(token).unlink()


def _newest_first() -> list[tuple[str, os.stat_result]]:
    found = []
    for path in folder().glob("*.edgesite"):
        with contextlib.suppress(OSError):
            found.append((path.stem, path.stat()))
    return sorted((entry for entry in found if exists(entry[0])), key=lambda entry: -entry[1].st_mtime_ns)


def latest() -> str | None:
    return next((token for token, _ in _newest_first()), None)


def _every_file() -> list[Work]:
    found = []
    for token, _ in _newest_first():
        with contextlib.suppress(OSError):
            found.append(about(token))
    return found


@lru_cache(maxsize=MAX_FILES)
def _stored(path: Path, *version: int) -> tuple[str, int, str]:
    try:
        return summary_of(path)
    except (OSError, ValueError, LookupError, TypeError, zipfile.BadZipFile, zlib.error, InputError):
        return "Unreadable", 0, ""
