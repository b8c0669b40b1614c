"""How kernels are compiled, cached and spread over threads."""

import contextlib
import hashlib
import os
import re
import secrets
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path
from typing import Any, Self, TypeVar, cast

import numba
import numpy as np
import platformdirs

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")
R = TypeVar("R")

# Numba compiles a kernel once for each integer type or literal that it is called with. Casting avoids the copies.
as_int64 = cast(Callable[[Any], int], np.int64)

PACKAGE = Path(__file__).parent
_IMPORT = re.compile(rb"^from engine\b([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_KERNEL = re.compile(rb"^@kernel", re.MULTILINE)
_NAMED_TUPLE = re.compile(rb"^class \w+\(NamedTuple\)", re.MULTILINE)
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False}


@cache
def _cache_folder() -> Path | None:
    """The first folder that can be written to."""
    chosen = [Path(os.environ["NUMBA_CACHE_DIR"])] if os.environ.get("NUMBA_CACHE_DIR") else []
    folders = (*chosen, PACKAGE / "__pycache__", platformdirs.user_cache_path("edgesite"))
    return next(filter(_is_writable, folders), None)


def _is_writable(folder: Path) -> bool:
    """Try once. On Windows `tempfile` takes a refusal for a clash of names, and retries two billion times."""
    probe = folder / f"probe-{secrets.token_hex(8)}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        probe.touch(exist_ok=False)
    except OSError:
        return False
    with contextlib.suppress(OSError):  # a virus scanner may hold it
        probe.unlink()
    return True


@cache
def _imports(file: Path, package: Path) -> list[tuple[Path, list[str]]]:
    """The files of the package that this one imports as it loads, with the names that it takes from each."""
    found: list[tuple[Path, list[str]]] = []
    for module, listed in _IMPORT.findall(file.read_bytes()):
        base, names = package.joinpath(*module.decode().split(".")), re.findall(r"\w+", listed.decode())
        found += [(base.with_suffix(".py"), names), *((base / f"{name}.py", []) for name in names)]
    return [(path, names) for path, names in found if path.is_file()]


@cache
def _has_kernels(file: Path) -> bool:
    return _KERNEL.search(file.read_bytes()) is not None


def compiled_files(file: Path, package: Path = PACKAGE) -> list[Path]:
    """The files whose contents can be compiled into this one's kernels.

    Those are the files with kernels that it imports, however indirectly, and the files from which any of them takes a
    constant or a named tuple.
    """
    files = [file]
    for each in filter(_has_kernels, files):
        for path, names in _imports(each, package):
            is_compiled = _has_kernels(path) or any(map(str.isupper, names)) or _NAMED_TUPLE.search(path.read_bytes())
            if is_compiled and path not in files:
                files.append(path)
    return files


@cache
def source_key(file: Path, package: Path = PACKAGE) -> str:
    """A digest of `compiled_files`. Numba's own cache notices a change only to a kernel's own file."""
    sources = b"".join(path.read_bytes() for path in compiled_files(file, package))
    return hashlib.sha256(repr(_OPTIONS).encode() + sources).hexdigest()[:12]


class CacheLocator:
    """Where Numba keeps a kernel. Its own folder names are long enough to break Windows' 260-character paths."""

    def __init__(self, function: Callable[..., Any], file: str) -> None:
        self._key, self._line = source_key(Path(file)), function.__code__.co_firstlineno

    @classmethod
    def from_function(cls, function: Callable[..., Any], file: str) -> Self:
        return cls(function, file)

    def get_cache_path(self) -> str:
        return str((_cache_folder() or Path()) / self._key)

    def ensure_cache_path(self) -> None:
        Path(self.get_cache_path()).mkdir(exist_ok=True)

    def get_source_stamp(self) -> str:
        return self._key

    def get_disambiguator(self) -> str:
        return str(self._line)


def kernel(function: F, *, inline: bool = False) -> F:
    """Compile a function that releases the GIL and allocates nothing.

    Reference counting is off: threads that share an array would otherwise contend for its counter at every call.
    `_nrt` is a private option, which is why Numba's version is capped.
    """
    config: Any = numba.config
    before, config.CACHE_LOCATOR_CLASSES = config.CACHE_LOCATOR_CLASSES, f"{__name__}.CacheLocator"
    try:
        cached = _cache_folder() is not None
        return cast(F, numba.njit(cache=cached, forceinline=inline, **_OPTIONS)(function))
    finally:
        config.CACHE_LOCATOR_CLASSES = before


def kernel_inline(function: F) -> F:
    """A kernel for hot loops, copied into its callers: a call would pass every array of its tuples, field by field."""
    return kernel(function, inline=True)


def cores() -> int:
    """The threads to use: NUMBA_NUM_THREADS if set, else every core that this process may run on."""
    config: Any = numba.config
    return int(config.NUMBA_NUM_THREADS)


def in_threads(work: Callable[[T], R], items: Iterable[T], threads: int) -> list[R]:
    """`work` on each item, with the results in order."""
    if threads == 1:
        return [work(item) for item in items]
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(work, items))
