"""Solving groups of plans in the background for the Compare page."""

import os
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import pandas as pd
import streamlit as st

from dashboard import autosave, widgets
from dashboard.jobs import Job
from dashboard.session import Session, current
from engine.errors import CancelledError
from engine.model.plan import Plan
from engine.output import charts, formatting
from engine.results.solved_plan import overview_in, solved_in
from engine.results.units import Units
from engine.scenario.plans import Group, NamedPlan
from engine.scenario.scenario import ScenarioData
from engine.scenario.sweeps import preset_name

OUTDATED = "These plans are from before the last change to the town or the settings."
SCHEDULER = "Dask scheduler"


def start(session: Session, group: Group, solve: Callable[..., list[Plan]]) -> None:
    """Run one of `engine.scenario.sweeps`. Its plans replace the `group`, and if it is stopped, those so far do."""
    scenario = session.scenario
    scheduler = session.choices.get(SCHEDULER, os.environ.get("EDGESITE_SCHEDULER", "")).strip() or None
    named: dict[int, NamedPlan] = {}

    def ready_to_show(plan: Plan) -> NamedPlan:
        if id(plan) not in named:
            name = preset_name(plan.settings, scenario.town) or formatting.weights(plan.settings, Units.of(scenario))
            named[id(plan)] = scenario.named(name, plan)
            overview_in(scenario, named[id(plan)])
        return named[id(plan)]

    def report(job: Job, plans: list[Plan]) -> None:
        job.arrived = tuple(map(ready_to_show, plans))

    def work(job: Job) -> tuple[NamedPlan, ...]:
        plans = solve(
            scenario,
            scheduler=scheduler,
            progress=lambda done, total: job.report(f"{done} of {total} plans", done / total),
            on_plan=partial(report, job),
            cancel=job.cancel,
        )
        if not plans:
            why = "Stopped before any plan was finished." if job.cancel.is_set() else "No plan was found."
            raise CancelledError(why)
        return tuple(map(ready_to_show, plans))

    session.drop("bound")
    session.ui.bounded = None
    session.start(group, Job("Solving…", work, lambda plans: current().receive(group, plans)))


def plans_of(session: Session, group: Group) -> tuple[NamedPlan, ...]:
    """The group's plans, or while it is being solved, those that have arrived."""
    return job.so_far() if (job := session.jobs.get(group)) else session.scenario.group(group)


def cluster_field(session: Session, *, long_run: bool = False) -> None:
    """It appears for a long run, or once an address is known."""
    address = os.environ.get("EDGESITE_SCHEDULER", "")
    if address or session.choices.get(SCHEDULER) or (long_run and not autosave.serves_team()):
        help = "Run on a Dask cluster instead of this machine's cores. The results are the same."
        look = {"placeholder": "tcp://address:8786", "disabled": autosave.serves_team()}
        widgets.choice(st.text_input, SCHEDULER, address, help, **look)


def table(scenario: ScenarioData, plans: Mapping[str, NamedPlan]) -> pd.DataFrame:
    rows = {name: (named.plan, overview_in(scenario, named).metrics) for name, named in plans.items()}
    return charts.plans_table(rows, solved_in(scenario, next(iter(plans.values()))).units)


def clickable_chart(chart: Any, key: str, chosen: str | None, choose: Callable[[str], None], height: int) -> None:
    # A new key for each choice clears the chart's own selection, so that any point can be clicked again.
    key = f"{key}-{chosen}"

    def clicked() -> None:
        for point in st.session_state[key]["selection"][charts.PICK]:
            choose(point[charts.NAME])

    st.altair_chart(chart, height=height, key=key, on_select=clicked)
