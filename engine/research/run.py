"""Running a study into a folder, and going on from whatever the folder already holds.

In the folder, study.json says which study it holds, and results.csv grows by a line as each trial ends.
"""

import csv
import hashlib
import json
import os
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from engine.analysis.workers import run_tasks
from engine.errors import InputError
from engine.files import naming, parse_json, read_bytes, write_atomically
from engine.model.instance import Instance
from engine.research.charts import render
from engine.research.studies import compare_study, small_study, tune_study
from engine.research.trials import Kind, Report, Row, Study, Supplies, Trial, run_trial

FORMAT, VERSION = "edgesite-study", 1
COLUMNS = list(Row.model_fields)

MAX_RUNS = 1000


class StudyFolder:
    """Opening one reads the rows that it holds, or refuses it. Nothing is written before there is a result."""

    def __init__(self, path: Path, study: Study, instances: list[Instance]) -> None:
        self.path, self._study = path, study
        self._results, self._manifest = path / "results.csv", path / "study.json"
        self._description = _describe(study, instances)
        self._tidied = False
        self._check()
        self.rows = {row.key: row for row in self._read()}

    def tidy(self) -> None:
        """Claim the folder, and write the results afresh: in the study's order, and with no half-written line."""
        with _explaining(f"Cannot make the folder {self.path}"):
            self.path.mkdir(parents=True, exist_ok=True)
        write_atomically(self._manifest, json.dumps(self._description, indent=1).encode())
        place = {(method.algorithm, method.setting): index for index, method in enumerate(self._study.methods)}
        rows = sorted(self.rows.values(), key=lambda row: (row.run, row.instance, place[row.algorithm, row.setting]))
        write_atomically(self._results, _line(COLUMNS) + b"".join(_line(dict(row).values()) for row in rows))
        self._tidied = True

    def add(self, row: Row) -> None:
        if not self._tidied:
            self.tidy()
        with _explaining(f"Cannot write {self._results}"), self._results.open("ab") as file:
            file.write(_line(dict(row).values()))
            file.flush()
            os.fsync(file.fileno())
        self.rows[row.key] = row

    def publish(self, report: Report) -> None:
        files = {"summary.txt": f"{report.summary}\n".encode()}
        for name, table in report.tables.items():
            files[f"{name}.csv"] = table.to_csv(index=False, lineterminator="\n").encode()
        for name, chart in report.charts.items():
            files |= {f"{name}.{ending}": content for ending, content in render(chart).items()}
        for name, content in files.items():
            write_atomically(self.path / f"{self._study.kind}-{name}", content)

    def _check(self) -> None:
        with _explaining(f"Cannot use the folder {self.path}"):
            is_file = self.path.exists() and not self.path.is_dir()
            claimed, has_results = self._manifest.exists(), self._results.exists()
        if is_file:
            raise InputError(f"{self.path} is a file, and a study needs a folder.")
        if not claimed:
            if has_results:
                raise InputError(f"{self.path} holds a results.csv that is not from a study. Choose another folder.")
            return
        with naming(str(self._manifest)):
            held = parse_json(read_bytes(self._manifest))
        if held == self._description:
            return
        if not isinstance(held, dict) or held.get("format") != FORMAT:
            other = "a study.json that is not Edgesite's"
        elif _title(held) != _title(self._description):
            other = f"a different study ({_title(held):.40}, not {_title(self._description)})"
        else:
            other = f"a different study ({_title(held)}, with other instances or parameters)"
        raise InputError(f"{self.path} holds {other}. Choose another folder.")

    def _read(self) -> list[Row]:
        if not self._results.exists():
            return []
        with _explaining(f"Cannot read {self._results}"):
            text = self._results.read_text("utf-8-sig", errors="replace")
        # What follows the last line break was cut short, even if it looks like a whole row.
        lines = text.split("\n")[:-1]
        if lines and lines[0].split(",") != COLUMNS:
            raise InputError(f"{self._results} does not have a study's columns. Restore it, or choose another folder.")
        return [self._parse(line, number) for number, line in enumerate(lines[1:], 2) if line.strip()]

    def _parse(self, line: str, number: int) -> Row:
        damaged = InputError(f"{self._results}: line {number} is damaged. Delete it, and that trial is run again.")
        try:
            cells = zip(COLUMNS, next(csv.reader([line])), strict=True)
            row = Row.model_validate({column: cell for column, cell in cells if cell})
        except (ValueError, csv.Error):
            raise damaged from None
        known = any((row.algorithm, row.setting) == (each.algorithm, each.setting) for each in self._study.methods)
        if not known or row.run < 1 or not 1 <= row.instance <= len(self._study.cases):
            raise damaged
        return row


@contextmanager
def _explaining(failure: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{failure}: {error.strerror}.") from None


def _describe(study: Study, instances: list[Instance]) -> dict[str, Any]:
    """All that decides a row's content. The number of runs does not, so a study can be extended."""
    checksums = (hashlib.sha256(json.dumps(instance.to_dict()).encode()).hexdigest()[:16] for instance in instances)
    return {
        "format": FORMAT,
        "version": VERSION,
        "kind": study.kind,
        "quick": study.quick,
        "instances": [dict(case, checksum=checksum) for case, checksum in zip(study.cases, checksums, strict=True)],
        "methods": [dict(method) for method in study.methods],
    }


def _title(description: dict[str, Any]) -> str:
    return f"{description.get('kind')}{' --quick' if description.get('quick') else ''}"


def _line(cells: Iterable[object]) -> bytes:
    """No cell holds a comma or a quote, and Python writes a float with every digit needed to read it back."""
    return (",".join("" if cell is None else str(cell) for cell in cells) + "\n").encode()


STUDIES: dict[Kind, Callable[[bool], Study]] = {"small": small_study, "tune": tune_study, "compare": compare_study}


def run_study(
    kind: Kind,
    folder: Path,
    *,
    quick: bool = False,
    runs: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> str:
    """Write results.csv, tables and charts, and return a summary. `progress` gets the trials done and their total.

    Trials already in the folder are not run again. Any from runs beyond `runs` stay there, but out of the tables.
    """
    if kind not in STUDIES:
        raise InputError(f"study: should be one of {', '.join(STUDIES)}, not {kind!r}.")
    study = STUDIES[kind](quick)
    runs = study.default_runs if runs is None else runs
    if not 1 <= runs <= MAX_RUNS:
        raise InputError(f"runs: should be from 1 to {MAX_RUNS:,}, not {runs}.")
    instances, trials = [case.build() for case in study.cases], study.trials(runs)
    store = StudyFolder(folder, study, instances)
    _fill(store, instances, trials, scheduler, progress or (lambda done, total: None))
    store.tidy()
    report = study.report(pd.DataFrame([dict(store.rows[trial.key]) for trial in trials]))
    heading = (
        f"Study {kind}: {len(instances)} instances, {runs} {'run' if runs == 1 else 'runs'}, {len(trials):,} trials."
    )
    if quick:
        heading += " This is the quick version: it shows that the study works, and is too short to conclude from."
    report = replace(report, summary=f"{heading}\n\n{report.summary}")
    store.publish(report)
    return report.summary


def _fill(
    store: StudyFolder,
    instances: list[Instance],
    trials: list[Trial],
    scheduler: str | None,
    progress: Callable[[int, int], None],
) -> None:
    missing = [trial for trial in trials if trial.key not in store.rows]
    before, stop = len(trials) - len(missing), threading.Event()
    progress(before, len(trials))
    if not missing:
        return
    supplies = Supplies(instances, None if scheduler else stop)
    try:
        with closing(run_tasks(run_trial, supplies, missing, scheduler)) as ends:
            for done, (_, row) in enumerate(ends, before + 1):
                store.add(row)
                progress(done, len(trials))
    finally:
        # After an interruption, the program could otherwise not exit until the trials under way had ended.
        stop.set()
