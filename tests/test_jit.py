import os
import re
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from engine import jit


@pytest.mark.parametrize("threads", [1, 3])
def test_threads_return_their_results_in_order(threads):
    assert jit.in_threads(str, range(20), threads) == [str(number) for number in range(20)]


@pytest.mark.parametrize("writable", [True, False])
def test_a_kernel_runs_whether_or_not_it_can_be_cached(tmp_path, writable):
    (tmp_path / "file").touch()
    folder = tmp_path / ("cache" if writable else "file/cache")
    (tmp_path / "twice.py").write_text(
        "from engine.jit import kernel\n@kernel\ndef twice(x): return 2 * x\nprint(twice(21))", encoding="utf-8"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder), "PYTHONPATH": str(jit.PACKAGE.parent)}
    assert subprocess.check_output([sys.executable, tmp_path / "twice.py"], env=environment, text=True) == "42\n"
    assert bool(list(tmp_path.rglob("*.nbc"))) == writable


def test_the_clock_stands_still_until_the_last_of_two_pauses_ends(monkeypatch):
    now, clock = [0.0], jit.Clock()
    monkeypatch.setattr(jit, "time", SimpleNamespace(perf_counter=lambda: now[0]))
    now[0] += 1
    with clock.paused():
        with clock.paused():
            now[0] += 20
        now[0] += 300
        assert clock() == 1
    now[0] += 4
    assert clock() == 5


def test_compiling_a_kernel_pauses_the_clock(monkeypatch):
    monkeypatch.setattr(jit, "clock", clock := jit.Clock())
    monkeypatch.setattr(jit, "_can_cache", lambda: False)
    assert jit.kernel(lambda x: 2 * x)(21) == 42
    assert clock._paused_for > 0


FILES = ["limits.py", "model/a.py", "kernels/a.py", "kernels/b.py", "solvers/exact/a.py", "analysis/a.py"]


@pytest.mark.parametrize(("kernel", "depends_on"), [("kernels/a.py", FILES[:4]), ("analysis/a.py", FILES)])
@pytest.mark.parametrize("changed", FILES)
def test_the_key_changes_with_every_file_that_a_kernel_may_import(tmp_path, changed, kernel, depends_on):
    def key(package, edited):
        for path in FILES:
            (package / path).parent.mkdir(parents=True, exist_ok=True)
            (package / path).write_text(f"STEPS = {2 if path == edited else 1}", encoding="utf-8")
        return jit.source_key(package / kernel, package)

    assert (key(tmp_path / "before", None) != key(tmp_path / "after", changed)) == (changed in depends_on)


def test_cache_files_leave_room_in_a_windows_path():
    kernels = [
        f"{file.stem}.{name}"
        for file in jit.PACKAGE.rglob("*.py")
        for name in re.findall(r"@kernel\ndef (\w+)", file.read_text(encoding="utf-8"))
    ]
    folder = "edgesite/Cache/kernels/" + jit.source_key(Path(jit.__file__))
    assert len(f"{folder}/{max(kernels, key=len)}-1000.py311.10.nbc.tmp.0123456789abcdef") <= 110
