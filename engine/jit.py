"""How kernels are compiled, cached and spread over threads."""

import contextlib
import hashlib
import os
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cache, cached_property, update_wrapper
from pathlib import Path
from typing import Any, Self, TypeVar, cast

import numpy as np
import platformdirs

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")
R = TypeVar("R")

# Numba compiles a kernel once for each integer type or literal that it is called with. Casting avoids the copies.
as_int64 = cast(Callable[[Any], int], np.int64)
as_bool = cast(Callable[[Any], bool], np.bool_)

PACKAGE = Path(__file__).parent
CACHE = Path(os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_path("edgesite", appauthor=False) / "kernels")
# Each imports only those before it, so nothing else can be compiled into its kernels.
_LAYERS = ("jit.py", "limits.py", "arrays.py", "model/**/*.py", "kernels/**/*.py", "solvers/**/*.py")
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_configuring = threading.Lock()


@cache
def source_key(file: Path, package: Path = PACKAGE) -> str:
    """A digest of the file's layer and those beneath it. Numba notices a change only to a kernel's own file."""
    sources: list[Path] = []
    for pattern in (*_LAYERS, "**/*.py"):
        sources += sorted(package.glob(pattern))
        if file in sources:
            break
    return hashlib.sha256(b"".join(path.read_bytes() for path in [file, *sources])).hexdigest()[:12]


@cache
def _can_cache() -> bool:
    with contextlib.suppress(OSError):
        CACHE.mkdir(parents=True, exist_ok=True)
    return CACHE.is_dir() and os.access(CACHE, os.W_OK)


class CacheLocator:
    """Where Numba keeps a kernel. Its own folder names are long enough to break Windows' 260-character paths."""

    def __init__(self, function: Callable[..., Any], file: str) -> None:
        self._key, self._line = source_key(Path(file)), function.__code__.co_firstlineno

    @classmethod
    def from_function(cls, function: Callable[..., Any], file: str) -> Self:
        return cls(function, file)

    def get_cache_path(self) -> str:
        return str(CACHE / self._key)

    def ensure_cache_path(self) -> None:
        Path(self.get_cache_path()).mkdir(exist_ok=True)

    def get_source_stamp(self) -> str:
        return self._key

    def get_disambiguator(self) -> str:
        return str(self._line)


class Clock:
    """Seconds that stand still while any thread compiles or loads a kernel, so that a time limit is for the search."""

    def __init__(self) -> None:
        self._lock, self._pauses, self._paused_at, self._paused_for = threading.Lock(), 0, 0.0, 0.0

    def __call__(self) -> float:
        with self._lock:
            return (self._paused_at if self._pauses else time.perf_counter()) - self._paused_for

    @contextlib.contextmanager
    def paused(self) -> Iterator[None]:
        with self._lock:
            if not self._pauses:
                self._paused_at = time.perf_counter()
            self._pauses += 1
        try:
            yield
        finally:
            with self._lock:
                self._pauses -= 1
                if not self._pauses:
                    self._paused_for += time.perf_counter() - self._paused_at


clock = Clock()


class Kernel:
    """A compiled function that releases the GIL and allocates nothing.

    Python and other kernels call separate copies, each made on first use. The code that unpacks Python's arguments
    takes longer to compile than most kernels do, and few kernels need it.

    Reference counting is off unless asked for: threads that share an array would otherwise contend for its counter at
    every call. `_nrt` is a private option, which is why Numba's version is capped.
    """

    def __init__(self, function: Callable[..., Any], *, inline: bool = False, counts_references: bool = False) -> None:
        self._function, self._options = function, _OPTIONS | {"forceinline": inline, "_nrt": counts_references}
        update_wrapper(self, function)

    def __call__(self, *arguments: Any) -> Any:
        return self.for_python(*arguments)

    @cached_property
    def for_python(self) -> Any:
        import numba

        config: Any = numba.config
        with _configuring:
            before, config.CACHE_LOCATOR_CLASSES = config.CACHE_LOCATOR_CLASSES, f"{__name__}.CacheLocator"
            try:
                compiled: Any = numba.njit(cache=_can_cache(), **self._options)(self._function)
            finally:
                config.CACHE_LOCATOR_CLASSES = before
        compiled.compile = clock.paused()(compiled.compile)
        return compiled

    @cached_property
    def _for_kernels(self) -> Any:
        import numba

        return numba.njit(no_cpython_wrapper=True, **self._options)(self._function)

    @property
    def _numba_type_(self) -> Any:
        """What Numba takes this object for, when it meets it in another kernel."""
        return self._for_kernels._numba_type_


def kernel(function: F) -> F:
    return cast(F, Kernel(function))


def kernel_inline(function: F) -> F:
    """A kernel for hot loops, copied into its callers: a call would pass every array of its tuples, field by field."""
    return cast(F, Kernel(function, inline=True))


def kernel_with_lists(function: F) -> F:
    """A kernel that takes a typed list, whose items need reference counting."""
    return cast(F, Kernel(function, counts_references=True))


def cores() -> int:
    """The threads to use: NUMBA_NUM_THREADS if set, else every core that this process may run on."""
    import numba

    config: Any = numba.config
    return int(config.NUMBA_NUM_THREADS)


def in_threads(work: Callable[[T], R], items: Iterable[T], threads: int) -> list[R]:
    """`work` on each item, with the results in order."""
    if threads == 1:
        return [work(item) for item in items]
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(work, items))
