import errno
import os
import re
import tempfile
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace

import pytest

from engine import jit


@pytest.mark.parametrize("threads", [1, 3])
def test_threads_return_their_results_in_order(threads):
    assert jit.in_threads(str, range(20), threads) == [str(number) for number in range(20)]


def test_kernels_are_cached_in_the_chosen_folder_unless_it_cannot_be_made(tmp_path, monkeypatch):
    find = jit._cache_folder.__wrapped__
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    assert find() == tmp_path
    (tmp_path / "file").touch()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "file"))
    assert tmp_path not in find().parents


def test_a_folder_that_refuses_files_is_tried_once(tmp_path, monkeypatch):
    """As on Windows, where the folder exists and os.access calls it writable."""
    attempts, real_open = [], os.open

    def refuse(path, *arguments, **options):
        if Path(path).is_relative_to(tmp_path):
            attempts.append(path)
            raise PermissionError(errno.EACCES, "Access is denied")
        return real_open(path, *arguments, **options)

    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(os, "open", refuse)
    monkeypatch.setattr(tempfile, "_os", SimpleNamespace(**vars(os) | {"name": "nt"}))
    monkeypatch.setattr(tempfile, "TMP_MAX", 50)
    assert jit._cache_folder.__wrapped__() not in (tmp_path, None)
    assert len(attempts) == 1


SOURCES = {
    "top.py": "from engine.a.b import deep\nfrom engine.a.plain import (\n    helper,\n)\n@kernel",
    "a/plain.py": "def helper(): ...",
    "a/b/deep.py": "from engine.constants import STEPS\nfrom engine.state import State\n@kernel",
    "constants.py": "STEPS = 1",
    "state.py": "class State(NamedTuple): ...",
}


@pytest.mark.parametrize("changed", SOURCES)
def test_the_key_changes_with_every_file_that_is_compiled_in_and_no_other(tmp_path, changed):
    def key(package, sources):
        for path, source in sources.items():
            (package / path).parent.mkdir(parents=True, exist_ok=True)
            (package / path).write_text(source, encoding="utf-8")
        return jit.source_key(package / "top.py", package)

    before, after = key(tmp_path / "1", SOURCES), key(tmp_path / "2", SOURCES | {changed: SOURCES[changed] + "\n#"})
    assert (before == after) == (changed == "a/plain.py")


def test_the_key_covers_the_home_of_every_name_that_a_kernel_reads():
    checked = set()
    for file in filter(jit._has_kernels, jit.PACKAGE.rglob("*.py")):
        module = import_module(".".join(file.relative_to(jit.PACKAGE.parent).with_suffix("").parts))
        kernels = [each.py_func for each in vars(module).values() if hasattr(each, "py_func")]
        read = {name for each in kernels if each.__module__ == module.__name__ for name in each.__code__.co_names}
        for home, names in jit._imports(file, jit.PACKAGE):
            if read & set(names or [home.stem]) and home.name != "jit.py":
                assert home in jit.compiled_files(file), f"{file.name} compiles in {home.name}"
                checked.add(home.name)
    assert "state.py" in checked


def test_cache_files_leave_room_in_a_windows_path():
    kernels = [
        f"{file.stem}.{name}"
        for file in jit.PACKAGE.rglob("*.py")
        for name in re.findall(r"@kernel\ndef (\w+)", file.read_text(encoding="utf-8"))
    ]
    folder = "engine/__pycache__/" + jit.source_key(Path(jit.__file__))
    assert len(f"{folder}/{max(kernels, key=len)}-1000.py311.10.nbc.tmp.0123456789abcdef") <= 110
