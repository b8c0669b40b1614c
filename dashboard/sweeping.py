"""Solving many plans in the background, for the Compare page."""

import os
from collections.abc import Callable, Mapping
from functools import lru_cache

import pandas as pd
import streamlit as st

from dashboard import autosave, widgets
from dashboard.jobs import Job
from dashboard.session import Session, current
from engine.errors import CancelledError
from engine.geo.streets import Streets
from engine.model.metrics import Metrics
from engine.model.plan import Plan
from engine.model.settings import Settings
from engine.output import charts, formatting
from engine.output.solved_plan import SolvedPlan
from engine.output.units import Units
from engine.scenario.build import build_instance
from engine.scenario.scenario import NamedPlan, ScenarioData

# It takes an instance, settings and the options of `engine.analysis.sweep`.
Sweep = Callable[..., list[Plan]]
OUTDATED = "These plans are from before the last change to the city or the settings."


@lru_cache(maxsize=8)
def _metrics(streets: Streets, plans: tuple[NamedPlan, ...]) -> list[Metrics]:
    return [SolvedPlan("", build_instance(streets, named.inputs), named.plan).metrics for named in plans]


def table(scenario: ScenarioData, plans: tuple[NamedPlan, ...]) -> pd.DataFrame:
    units = Units.of(plans[0].inputs, scenario.display)
    return charts.plans_table([named.plan for named in plans], _metrics(scenario.streets, plans), units)


def start_button(
    session: Session, label: str, help: str, sweeps: Mapping[str, Sweep], settings: Settings | None = None
) -> None:
    """The button that runs the `sweeps` in turn. Each is named for the field of the scenario that takes its plans."""
    scenario, address, job_name = session.scenario, os.environ.get("EDGESITE_SCHEDULER", ""), "-".join(sweeps)
    with st.expander("Cluster"):
        about = "Run on a Dask cluster instead of this machine's cores. The results are the same."
        look = {"placeholder": "tcp://address:8786", "disabled": autosave.serves_team()}
        scheduler = widgets.choice(st.text_input, "Dask scheduler", address, about, **look).strip() or None

    def work(job: Job) -> dict[str, list[Plan]]:
        found: dict[str, list[Plan]] = {}

        def progress(done: int, total: int) -> None:
            part = f" (part {len(found) + 1} of {len(sweeps)})" if len(sweeps) > 1 else ""
            job.report(f"{done} of {total} plans{part}", (len(found) + done / total) / len(sweeps))

        options = {"seed": scenario.seed, "scheduler": scheduler, "progress": progress, "cancel": job.cancel}
        for field, sweep in sweeps.items():
            stopped = job.cancel.is_set()
            found[field] = [] if stopped else sweep(scenario.geo.instance, settings or scenario.settings, **options)
        if not any(found.values()):
            why = "Stopped before any plan was finished." if job.cancel.is_set() else "No plan was found."
            raise CancelledError(why)
        return found

    def named(plans: list[Plan]) -> tuple[NamedPlan, ...]:
        return tuple(NamedPlan(formatting.weights(plan.settings), scenario.inputs, plan) for plan in plans)

    def finish(found: dict[str, list[Plan]]) -> None:
        if "sweep" in found:
            current().desk.swept = 0
        current().change(**{field: named(plans) for field, plans in found.items()})

    def begin() -> None:
        session.drop("bound")
        session.desk.bounded = None
        session.start(job_name, Job("Starting…", work, finish))

    widgets.button(label, begin, help, type="primary", disabled=job_name in session.jobs, width="stretch")


def remark(
    scenario: ScenarioData, plans: tuple[NamedPlan, ...], invitation: str, held: Callable[[Settings], object]
) -> None:
    """Invites a first sweep, or warns that the last is out of date. `held` picks the settings that it did not vary."""
    with st.container(key="cautions"):
        if not plans:
            widgets.note(invitation)
            return
        made, now = ((each.p, each.scaling, held(each)) for each in (plans[0].plan.settings, scenario.settings))
        if made != now or plans[0].inputs != scenario.inputs:
            widgets.note(OUTDATED, "warning")
