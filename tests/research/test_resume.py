import shutil
import subprocess
import sys
from dataclasses import replace

import pandas as pd
import pytest

from engine.errors import InputError
from engine.research import run
from engine.research.run import run_study
from engine.research.trials import Case, Method, Report, Study
from tests.dask_cluster import ROOT, wait_until

TINY = Study(
    "small",
    False,
    [Case(nodes=nodes, candidates=8, seed=1) for nodes in (20, 30)],
    [Method(algorithm="ma", parameters={"iterations": 2, "population": 10}), Method(algorithm="add")],
    2,
    lambda results: Report(f"{len(results)} rows", {}, {}),
)


@pytest.fixture(autouse=True)
def tried(monkeypatch):
    """Makes `small` a tiny study, and lists the trials that are really run."""
    keys, run_trial = [], run.run_trial
    monkeypatch.setitem(run.STUDIES, "small", lambda quick: replace(TINY, quick=quick))
    monkeypatch.setattr(run, "run_trial", lambda supplies, trial: keys.append(trial.key) or run_trial(supplies, trial))
    return keys


@pytest.fixture
def finished(tmp_path, tried):
    run_study("small", tmp_path / "finished")
    tried.clear()
    return tmp_path / "finished"


def metrics(folder):
    return pd.read_csv(folder / "results.csv", dtype=str).drop(columns="cpu_seconds").to_csv()


def contents(folder):
    return {path.name: (path.read_bytes(), path.stat().st_mtime_ns) for path in folder.iterdir()}


def test_progress_counts_every_trial(tmp_path):
    seen = []
    run_study("small", tmp_path / "new" / "étude", progress=lambda *counts: seen.append(counts))
    assert seen == [(done, 8) for done in range(9)]


def test_a_finished_study_runs_nothing(finished, tried):
    before = (finished / "results.csv").read_bytes()
    assert "8 rows" in run_study("small", finished)
    assert tried == []
    assert (finished / "results.csv").read_bytes() == before


def test_an_interrupted_study_goes_on(finished, tried, tmp_path):
    def interrupt(done, total):
        if done == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_study("small", tmp_path / "out", progress=interrupt)
    kept, seen = (tmp_path / "out" / "results.csv").read_bytes().splitlines(), []
    run_study("small", tmp_path / "out", progress=lambda *counts: seen.append(counts))
    assert seen == [(done, 8) for done in range(3, 9)]
    assert set(kept) <= set((tmp_path / "out" / "results.csv").read_bytes().splitlines())
    assert metrics(tmp_path / "out") == metrics(finished)


@pytest.mark.parametrize(("cut", "padding"), [(1, b""), (3, b""), (40, b""), (40, b"\0" * 100)])
def test_a_half_written_last_row_is_run_again(finished, tried, cut, padding):
    expected, results = metrics(finished), finished / "results.csv"
    results.write_bytes(results.read_bytes()[:-cut] + padding)
    run_study("small", finished)
    assert tried == [(2, 2, "add", 1)]
    assert metrics(finished) == expected


def test_rows_saved_by_a_spreadsheet_in_another_order_are_put_back(finished, tried):
    results = finished / "results.csv"
    before = results.read_bytes()
    header, *rows = before.splitlines()
    results.write_bytes(b"\xef\xbb\xbf" + b"\r\n".join([header, *reversed(rows), rows[0], b""]))
    run_study("small", finished)
    assert (tried, results.read_bytes()) == ([], before)


def test_runs_can_be_added_and_are_never_thrown_away(finished, tried):
    assert "12 rows" in run_study("small", finished, runs=3)
    assert [key[0] for key in tried] == [3] * 4
    assert "4 rows" in run_study("small", finished, runs=1)
    assert len(pd.read_csv(finished / "results.csv")) == 12


def test_a_killed_process_loses_no_finished_trial(tmp_path, tried, monkeypatch):
    monkeypatch.setattr("engine.research.run.render", lambda chart: {})
    script = (
        "import pathlib, sys, time; from engine.research.run import run_study;"
        "run_study('tune', pathlib.Path(sys.argv[1]), quick=True, progress=lambda n, _: n == 20 and time.sleep(600))"
    )
    results = tmp_path / "results.csv"
    with subprocess.Popen([sys.executable, "-c", script, str(tmp_path)], cwd=ROOT) as process:
        try:
            wait_until(lambda: results.exists() and results.read_bytes().count(b"\n") == 21, seconds=600)
        finally:
            process.kill()
    kept = results.read_bytes().splitlines()
    run_study("tune", tmp_path, quick=True)
    assert len(tried) == 108 - 20
    assert set(kept) <= set(results.read_bytes().splitlines())


@pytest.mark.parametrize(
    ("kind", "quick", "changes", "message"),
    [
        ("tune", False, {}, r"different study \(small, not tune\)"),
        ("small", True, {}, r"small, not small --quick"),
        ("small", False, {"methods": TINY.methods[1:]}, "other instances or parameters"),
        ("small", False, {"cases": TINY.cases[1:]}, "other instances or parameters"),
    ],
)
def test_a_different_study_is_refused_untouched(finished, monkeypatch, kind, quick, changes, message):
    monkeypatch.setitem(run.STUDIES, "small", lambda quick: replace(TINY, quick=quick, **changes))
    before = contents(finished)
    with pytest.raises(InputError, match=message):
        run_study(kind, finished, quick=quick)
    assert contents(finished) == before


@pytest.mark.parametrize(
    ("name", "damage", "message"),
    [
        ("study.json", None, "not from a study"),
        ("study.json", lambda data: b"[]", "not Edgesite's"),
        ("study.json", lambda data: data[:30], "not valid JSON"),
        ("results.csv", lambda data: data.replace(b"score", b"mark"), "columns"),
        ("results.csv", lambda data: data.replace(b",add,", b",add,,", 1), "line 3 is damaged"),
        ("results.csv", lambda data: data.replace(b",add,", b",drop,", 1), "line 3 is damaged"),
        ("results.csv", lambda data: data.replace(b"\n1,", b"\n\xff,", 1), "line 2 is damaged"),
    ],
)
def test_a_damaged_folder_is_refused_untouched(finished, name, damage, message):
    if damage:
        (finished / name).write_bytes(damage((finished / name).read_bytes()))
    else:
        (finished / name).unlink()
    before = contents(finished)
    with pytest.raises(InputError, match=message):
        run_study("small", finished)
    assert contents(finished) == before


def test_a_file_is_no_folder(finished, tmp_path):
    file = shutil.copyfile(finished / "results.csv", tmp_path / "file")
    with pytest.raises(InputError, match="needs a folder"):
        run_study("small", file)
    with pytest.raises(InputError, match="Cannot make the folder"):
        run_study("small", file / "inside")


@pytest.mark.parametrize(("kind", "runs"), [("large", 1), ("small", 0), ("small", 10**9)])
def test_bad_options_are_refused(tmp_path, kind, runs):
    with pytest.raises(InputError, match="should be"):
        run_study(kind, tmp_path / "out", runs=runs)
    assert not (tmp_path / "out").exists()
