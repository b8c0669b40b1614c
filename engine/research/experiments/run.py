"""Run a study into a folder, going on from whatever the folder already holds."""

import threading
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pandas as pd

from engine.analysis.workers import run_tasks
from engine.errors import InputError
from engine.model.instance import Instance
from engine.research.experiments import compare, small, tune
from engine.research.experiments.design import Kind, Study, Trial
from engine.research.experiments.folder import StudyFolder
from engine.research.experiments.trial import Supplies, run_trial

STUDIES: dict[Kind, Callable[[bool], Study]] = {"small": small.study, "tune": tune.study, "compare": compare.study}
MAX_RUNS = 1000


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
