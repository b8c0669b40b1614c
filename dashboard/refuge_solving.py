"""Keeping the refuge plan in step with its question."""

from functools import partial

import streamlit as st

from dashboard.jobs import Job
from dashboard.session import Session, current, describe
from engine.scenario.refuges import answers_refuge_question, plan_refuges
from engine.scenario.scenario import NamedPlan

JOB, WORKING = "refuges", "Choosing refuges…"


def keep_fresh(session: Session, wait: float) -> None:
    """An answer that comes within `wait` seconds is shown in this run of the page."""
    scenario, desk = session.scenario, session.desk
    rules = scenario.settings.rules
    asked = scenario.inputs, scenario.event, scenario.speed, scenario.seed, rules.required, rules.excluded
    if desk.refuges_attempted == asked:
        return
    session.drop(JOB)
    desk.refuges_attempted, desk.refuge_failure = asked, ""
    if scenario.event.refuge_question and not answers_refuge_question(scenario, scenario.refuge_plan):
        start(session)
        with st.spinner(WORKING):
            session.jobs[JOB].done(wait=wait)
        session.collect()


def start(session: Session) -> None:
    scenario = session.scenario

    def work(job: Job) -> NamedPlan | str:
        try:
            return plan_refuges(scenario, cancel=job.cancel, progress=partial(job.report, WORKING))
        except Exception as error:
            return describe(error)

    def finish(result: NamedPlan | str) -> None:
        if isinstance(result, str):
            current().desk.refuge_failure = result
        else:
            current().receive(refuge_plan=result)

    session.desk.refuge_failure = ""
    session.start(JOB, Job(WORKING, work, finish))
