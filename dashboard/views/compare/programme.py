"""What to fund first: a programme of stages, on Compare's view of what more would buy."""

import re
from functools import lru_cache, partial

import streamlit as st

from dashboard import maps, sweeping, widgets
from dashboard.jobs import Job
from dashboard.session import Session, current
from engine.errors import InputError
from engine.output import charts, programme
from engine.output.export.report import programme_report
from engine.output.maps.plan_layers import stages_map
from engine.results.programme import Stages
from engine.results.solved_plan import solved_in
from engine.scenario.plans import NamedPlan
from engine.scenario.programme import is_outdated

SITES, MONEY = "New sites", "Money"
_stages = lru_cache(maxsize=2)(Stages)


def show(session: Session) -> None:
    scenario, plans = session.scenario, session.scenario.group("programme")
    outdated = bool(plans) and is_outdated(scenario, plans)
    widgets.text("What to fund first", "place")
    widgets.text("Stages that each keep the sites before. A share or a floor must hold at the last.", "invitation")
    with st.container(horizontal=True, vertical_alignment="bottom"):
        help = "Whether each stage has a number of new sites or a budget."
        unit = widgets.choice(st.segmented_control, "Stages by", SITES, help, options=[SITES, MONEY], required=True)
        help = "Each stage's total, which includes the stages before it. Leave a space between them."
        key = f"totals-{unit}"
        look = {"key": key, "placeholder": "200,000 400,000 600,000", "width": 260}
        totals = widgets.choice(st.text_input, "Totals", "3 6 10" if unit == SITES else "", help, **look)
        start = partial(_start, session, unit, key, totals)
        kind = "primary" if outdated or not plans else "secondary"
        widgets.button("Plan the stages", start, "", type=kind, disabled="programme" in session.jobs)
    if outdated:
        widgets.note(sweeping.OUTDATED, "warning")
    if plans:
        _result(_stages(tuple(solved_in(scenario, named) for named in plans)))


def _start(session: Session, unit: str, key: str, shown: str) -> None:
    scenario, totals = session.scenario, _totals(session.choices.get(key, shown), unit)

    def work(job: Job) -> tuple[NamedPlan, ...]:
        found = session.public(scenario).programme(
            add=totals if unit == SITES else (),
            budget=totals if unit == MONEY else (),
            progress=lambda now: job.report("Planning the stages…", now.fraction),
            cancel=job.cancel,
        )
        return tuple(stage.result.whole for stage in found.stages)

    session.drop("bound")
    session.ui.bounded = None
    session.start("programme", Job("Planning the stages…", work, lambda plans: current().receive("programme", plans)))


def _totals(text: str, unit: str) -> list[int]:
    """Whole numbers. A comma divides counts, and in money a comma or a point may only group thousands."""
    words = re.split(r"[\s;,]+" if unit == SITES else r"[;,]?\s+|;", text.strip())
    pattern = r"\d+" if unit == SITES else r"\d+|\d{1,3}([.,]\d{3})+"
    if not all(re.fullmatch(pattern, word) for word in words):
        raise InputError("Give each stage's total as a whole number, with a space between them, such as 3 6 10.")
    return [int(re.sub(r"\D", "", word)) for word in words]


def _result(stages: Stages) -> None:
    widgets.text(programme.sentence(stages), "finding")
    widgets.dataframe(programme.stages_table(stages))
    maps.show(stages_map(stages))
    widgets.dataframe(programme.sites_table(stages))
    widgets.text(programme.notes(stages))
    st.altair_chart(charts.spending_chart(stages), height=300)
    widgets.download("Report for a budget meeting", partial(programme_report, stages), "programme.html")
