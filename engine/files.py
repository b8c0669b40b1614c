"""Reading files within the limits, and writing them whole or not at all."""

import io
import itertools
import json
import os
import re
import secrets
import shutil
import tempfile
import time
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError
from xopen import xopen

from engine import limits
from engine.errors import EdgesiteError, InputError
from engine.text import decode
from engine.validation import explain

# A file's bytes, or the path of a raster, which is left on disk because it may be of any size.
Content = bytes | Path
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
WORLD_FILES = (".tfw", ".tifw", ".tiffw", ".wld")
# The sidecar files that a format keeps beside its main file, by the endings that replace the main file's own.
COMPANIONS = {
    ".shp": (".shx", ".dbf", ".prj", ".cpg"),
    ".gpkg": (".gpkg-wal",),
    **{
        ending: (*WORLD_FILES, ".prj", ".hdr", ".sgrd", f"{ending}.aux.xml")
        for ending in (".tif", ".tiff", ".asc", ".img", ".bil", ".flt", ".sdat", ".grd", ".xyz", ".nc")
    },
}
_RESULT = re.compile(rb'^\[?\{"format": "edgesite-(?!instance)|<meta name="generator" content="Edgesite">')
# On Windows a virus scanner or an indexer locks a new file for a moment.
_REPLACE_RETRY_SECONDS = (0.05, 0.1, 0.25, 0.5, 1, 2)


@contextmanager
def naming(name: str) -> Iterator[None]:
    """Put a file's name before any complaint raised about its content."""
    try:
        yield
    except ValidationError as error:
        raise InputError(f"{name}: {explain(error)}") from None
    except InputError as error:
        error.args = (f"{name}: {error}",)
        raise


def bare_name(name: str) -> str:
    """A file's name without its endings: "St. Kilda 0.5m.tif.gz" gives "St. Kilda 0.5m"."""
    return re.sub(r"(?<=.)(\.[A-Za-z][A-Za-z0-9]*)+$", "", name)


def read_bytes(path: Path) -> bytes:
    """A file's content. Like the other readers here it leaves the file's name to `naming`."""
    try:
        if not path.is_file():
            raise InputError("this is a folder, not a file." if path.is_dir() else "there is no such file.")
        _check_length(path.stat().st_size)
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"the file cannot be read ({error.strerror}).") from None
    return not_empty(data)


def check_upload(data: bytes) -> None:
    """Refuse content that `read_bytes` would refuse: too large, or empty."""
    _check_length(len(data))
    not_empty(data)


def _check_length(length: int) -> None:
    limits.check("The file's size in bytes", length, limits.FILE_BYTES)


def not_empty(data: bytes) -> bytes:
    if not data or data.isspace():
        raise InputError("the file is empty.")
    return data


def unpack(data: bytes) -> bytes:
    """An upload's content, decompressed if need be. Each of the two sizes is held to its own limit."""
    check_upload(data)
    return not_empty(decompress(data))


def decompress(data: bytes) -> bytes:
    """Unpack gzip, bzip2, xz or Zstandard. Anything else is returned as it is."""
    try:
        # Measured first and kept second, so that an oversized archive costs no memory.
        with xopen(io.BytesIO(data), "rb", threads=0) as stream:
            stream.seek(max(len(data), limits.UNPACKED_BYTES))
            if not stream.read(1):
                stream.seek(0)
                return stream.read()
    except Exception:  # Each decompressor has errors of its own.
        raise InputError("the compressed file is damaged or cut short.") from None
    raise InputError(f"the file unpacks to more than the limit of {limits.UNPACKED_BYTES:,} bytes.")


@contextmanager
def open_zip(data: Content) -> Iterator[zipfile.ZipFile]:
    """A zip archive, held to the size limit unless it is on disk. Damage met while reading it is an InputError too."""
    try:
        with zipfile.ZipFile(data if isinstance(data, Path) else io.BytesIO(data)) as archive:
            unpacked = 0 if isinstance(data, Path) else sum(member.file_size for member in archive.infolist())
            limits.check("The unpacked size in bytes", unpacked, limits.UNPACKED_BYTES)
            yield archive
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError) as error:
        if isinstance(error, ValidationError):
            raise
        raise InputError("the file is damaged, cut short or not of this type.") from None


def zip_names(data: Content) -> list[str]:
    """The paths in a zip archive, without the hidden "._" twin that macOS adds of every file."""
    with open_zip(data) as archive:
        return [name for name in archive.namelist() if not re.search(r"(^|[/\\])\._", name)]


def zip_members(data: bytes, endings: tuple[str, ...]) -> dict[str, bytes]:
    """The files with these endings, by their paths with forward slashes."""
    with open_zip(data) as archive:
        wanted = [name for name in zip_names(data) if name.lower().endswith(endings)]
        return {name.replace("\\", "/"): archive.read(name) for name in wanted}


def bundled(parts: Mapping[str, bytes]) -> tuple[str, bytes]:
    """Files that belong together, as one upload under the name of the one that holds the data."""
    if len(parts) == 1:
        return next(iter(parts.items()))
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in parts.items():
            archive.writestr(zipfile.ZipInfo(name), content)
    return next(
        (name for name in parts if Path(name).suffix.lower() in COMPANIONS), next(iter(parts))
    ), buffer.getvalue()


def data_sets(uploads: Mapping[str, bytes]) -> list[tuple[str, bytes]]:
    """Uploaded files in their order, each bundled with the other parts of the same data set."""
    owners = {
        Path(main).stem.lower() + ending: main
        for main in uploads
        for ending in COMPANIONS.get(Path(main).suffix.lower(), ())
    }
    sets: dict[str, dict[str, bytes]] = {}
    for name, content in uploads.items():
        main = owners.get(name.lower(), name)
        sets[main] = sets.pop(main, {}) | {name: content}
    return [bundled(parts) for parts in sets.values()]


def read_with_companions(path: Path) -> tuple[str, bytes]:
    """The name and content of a file that the user named, with the parts that its format keeps beside it."""
    with naming(str(path)):
        if path.is_dir() and path.suffix.lower() == ".gdb":
            tables = sorted(path.glob("*.gdbtabl[ex]"))
            _check_length(sum(table.stat().st_size for table in tables))
            return path.name, bundled({table.name: table.read_bytes() for table in tables})[1] if tables else b""
        parts = {path.name: read_bytes(path)}
        for ending in COMPANIONS.get(path.suffix.lower(), ()):
            beside = (path.with_suffix(ending), path.with_suffix(ending.upper()))
            if found := next((part for part in beside if part.is_file() and part.stat().st_size), None):
                parts[found.name] = read_bytes(found)
        return bundled(parts)


def parse_json(data: bytes | str) -> Any:
    """JSON that is nested no deeper than the limit."""
    text = data if isinstance(data, str) else decode(data)
    bare = re.sub(rb'"[^"]*"', b"", text.encode().replace(b"\\\\", b"").replace(b'\\"', b""))
    brackets = np.frombuffer(bare.translate(None, _NOT_BRACKETS), np.uint8)
    depth = np.cumsum(np.where(np.isin(brackets, list(b"[{")), np.int8(1), np.int8(-1)), dtype=np.int32)
    limits.check("The depth of nesting", depth.max(initial=0), limits.NESTING)
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        where = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"the file is not valid JSON, or is cut short ({error.msg}: {where}).") from None
    except ValueError:
        raise InputError("the file holds a number with too many digits.") from None


def check_writable(path: Path, *, with_scenario: bool = True) -> None:
    """Refuse an output path before any time is spent on what would go there."""
    if path.is_dir():
        raise InputError(f"Cannot write {path}: it is a folder.")
    if not path.parent.is_dir():
        raise InputError(f"Cannot write {path}: the folder {path.parent} does not exist.")
    if path.exists() and not path.is_file():
        raise InputError(f"Cannot write {path}: it is no ordinary file.")
    if not with_scenario and path.is_file() and _is_scenario(path):
        raise InputError(f"Cannot write {path}: it holds a scenario, which would be lost. Choose another name.")


def write_atomically(path: Path, data: bytes, like: Path | None = None) -> None:
    """Replace `path` in one step, so that a failure leaves the old file as it was.

    It keeps its permissions, or takes those of the file `like`. A link stays, and its target is replaced.
    """
    check_writable(path)
    path, model = path.resolve() if path.is_symlink() else path, like or path
    draft = path.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        # Private from the start, since whoever opens a file can go on reading it.
        with open(draft, "xb", opener=partial(os.open, mode=0o600 if model.exists() else 0o666)) as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if model.exists():
            with suppress(PermissionError, AttributeError):  # only a member may give a group, and Windows has none
                os.chown(draft, -1, model.stat().st_gid)
            with suppress(PermissionError):  # some network drives have no permissions
                shutil.copymode(model, draft)
        _replace(draft, path)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None
    finally:
        with suppress(OSError):
            draft.unlink()


def _replace(draft: Path, path: Path) -> None:
    for seconds in _REPLACE_RETRY_SECONDS:
        with suppress(PermissionError):
            draft.replace(path)
            return
        time.sleep(seconds)
    try:
        draft.replace(path)
    except PermissionError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. If another program has it open, close it.") from None


@contextmanager
def temporary_folder(*write_errors: type[Exception]) -> Iterator[Path]:
    """A folder for working copies, which explains a failure to write them.

    `write_errors` are what a library raises in place of OSError.
    """
    failures: tuple[type[Exception], ...] = (OSError, *write_errors)
    try:
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            yield Path(folder)
    except failures as error:
        where = f" {tempfile.tempdir}" if tempfile.tempdir else ""
        cause = f" ({error.strerror})" if isinstance(error, OSError) and error.strerror else ""
        raise EdgesiteError(
            f"The temporary folder{where} is full or cannot be written{cause}. "
            "Free some space, or name another folder in the environment variable TMPDIR."
        ) from error


def save_file(path: Path, data: bytes) -> Path | None:
    """Write a file that the user named. What was there is kept under a free name beside it, which is returned.

    Only a plan, its figures or a report is simply replaced, since Edgesite can make it again.
    """
    check_writable(path, with_scenario=_is_scenario(data))
    copy = None
    if path.is_file():
        try:
            old = path.read_bytes()
        except OSError as error:
            raise InputError(f"Cannot replace {path}, of which no copy can be kept: {error.strerror}.") from None
        if old and old != data and not _RESULT.search(old[:500]):
            names = (path.with_stem(f"{path.stem}.old{number if number > 1 else ''}") for number in itertools.count(1))
            copy = next(name for name in names if not os.path.lexists(name))
            write_atomically(copy, old, like=path)
    write_atomically(path, data)
    return copy


def _is_scenario(content: Content) -> bool:
    with suppress(InputError):
        return "scenario.json" in zip_names(content)
    return False
