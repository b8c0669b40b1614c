"""Keeping the current plan in step with the controls, with its lower bound following in the background."""

import threading
from dataclasses import replace
from functools import partial
from typing import Any

import streamlit as st

from dashboard import opening, widgets
from dashboard.controls import events
from dashboard.jobs import QUICK_SECONDS, Job
from dashboard.session import CHOSEN_PLAN, Session, Unmet, current, describe
from engine.geo.sites import same_sites
from engine.model.plan import Plan
from engine.output import formatting
from engine.results.solved_plan import SolvedPlan, solved_in
from engine.scenario.inputs import Inputs
from engine.scenario.plans import ON_SHOW, NamedPlan
from engine.scenario.questions import OutInTime, ShelterQuestion
from engine.scenario.scenario import ScenarioData
from engine.solvers.feasibility import UnmetStandardError
from engine.solvers.run import Progress
from engine.solvers.solve import add_bound, evaluate

SOLVES_UNASKED = ("search", "add", "drop")
PAINT_SECONDS = 1.0
# One bound at a time, however many planners there are: their plans come first.
_bounding = threading.Semaphore(1)


def _question(scenario: ScenarioData) -> object:
    """A value that changes whenever the current plan might."""
    timing = scenario.timing if isinstance(scenario.question, OutInTime) else None
    made_for = scenario.made_for, None if scenario.is_joint else scenario.shown
    return made_for, scenario.question, scenario.settings, scenario.algorithm, scenario.seed, timing


def awaits_question(session: Session) -> bool:
    """Whether new inputs wait for the planner to confirm a question, which nobody has stated for them."""
    scenario, ui = session.scenario, session.ui
    planned = [*scenario.group("current"), *scenario.group("refuges")]
    if scenario.is_answered_by(scenario.current):
        ui.asking = False
    elif "weights" in scenario.shelter_question.unstated and scenario.town.sites:
        known = filter(None, [ui.confirmed, *(named.all_inputs[0] for named in planned)])
        ui.asking |= all(_is_new_data(inputs, scenario.all_inputs[0]) for inputs in known)
    return ui.asking


def _is_new_data(before: Inputs, after: Inputs) -> bool:
    """Whether there is another population, or a site list that is mostly new."""
    if before is after:
        return False
    new_sites = 2 * len(same_sites(before.sites, after.sites)) < len(after.sites)
    return new_sites or before.demand.population != after.demand.population


def confirm_question(session: Session) -> None:
    session.ui.asking, session.ui.confirmed, session.ui.attempted = False, session.scenario.all_inputs[0], None


def keep_fresh(session: Session) -> None:
    scenario, ui = session.scenario, session.ui
    if awaits_question(session):
        session.drop("solve")
        return
    if ui.attempted != _question(scenario):
        session.drop("solve")
        ui.attempted, ui.failure, ui.unmet, ui.same_plan = _question(scenario), "", None, False
        answered = scenario.is_answered_by(scenario.current)
        if not answered and (preset := next(filter(scenario.is_answered_by, scenario.group("presets")), None)):
            _show(session, scenario.named(ON_SHOW, preset.plan))
        elif not answered and (_is_quick(scenario) or not scenario.current):
            start_solving(session)
            # Most plans come this soon, and drawing the old one again meanwhile would only hold the new one up.
            with st.spinner("Solving…"):
                session.jobs["solve"].done(wait=QUICK_SECONDS)
            session.collect()
    shown = session.scenario.current
    if (
        shown
        and not shown.refuges
        and shown.plan.lower_bound is None
        and not session.jobs.keys() - {"bound"}
        and not ui.unmet
        and ui.bounded is not shown.plan
    ):
        _start_bounding(session, shown)


def _is_quick(scenario: ScenarioData) -> bool:
    return scenario.algorithm in SOLVES_UNASKED or not isinstance(scenario.question, ShelterQuestion)


def _show(session: Session, named: NamedPlan) -> None:
    before, plan = session.scenario.current, named.plan
    reweighed = before and before.plan.settings.weights != plan.settings.weights
    session.ui.same_plan = bool(reweighed and before and before.plan.servers == plan.servers)
    if session.scenario.is_answered_by(before):  # no change asked for this plan: the planner pressed Solve
        session.update(session.scenario.with_plan(named))
    else:
        session.receive(named.question.GROUP, [named])


def start_solving(session: Session) -> None:
    scenario = session.scenario

    def work(job: Job) -> NamedPlan | Unmet | str:
        def progress(now: Progress) -> None:
            job.report(
                "Solving…" if now.best_score is None else f"Best score so far {now.best_score:.5f}", now.fraction
            )

        def on_plan(plan: Plan) -> None:
            job.arrived += (scenario.named(ON_SHOW, plan),)

        try:
            return session.public(scenario).answer(progress=progress, cancel=job.cancel, on_plan=on_plan).result.whole
        except UnmetStandardError as error:
            best = (
                evaluate(scenario.instance, error.event_servers, scenario.settings)
                if error.event
                else evaluate(scenario.geo.instance, error.servers, scenario.alone().settings)
            )
            return Unmet(error, scenario.named("The most that can be served", best))
        except Exception as error:
            return describe(error)

    def finish(result: NamedPlan | Unmet | str) -> None:
        ui = current().ui
        if _question(current().scenario) != _question(scenario):
            ui.attempted = None
        elif isinstance(result, str):
            ui.failure = result
        elif isinstance(result, Unmet):
            ui.unmet = result
            current().show_event(result.error.event or current().scenario.event.name)
        else:
            _show(current(), result)

    session.drop("bound")
    if "presets" in session.jobs:  # nobody asked for them, so they give way, and Compare starts them again
        session.drop("presets")
        session.ui.presets_asked = None
    session.ui.failure, session.ui.unmet, session.ui.bounded = "", None, None
    waiting = "Getting the solver ready (up to a minute, after installing)…"
    text = "Solving…" if opening.solvers_ready.is_set() else waiting
    session.start("solve", Job(text, work, finish))


def draft(session: Session) -> NamedPlan | None:
    """The best plan so far of a search that is still running. It is only shown, and never becomes the current plan."""
    found = session.jobs["solve"].so_far() if "solve" in session.jobs else ()
    return found[-1] if found else None


def _start_bounding(session: Session, shown: NamedPlan) -> None:
    def work(job: Job) -> Plan:
        job.cancel.wait(PAINT_SECONDS)
        while not _bounding.acquire(timeout=0.2):
            if job.cancel.is_set():
                return shown.plan
        try:
            return add_bound(shown.instance, shown.plan, job.cancel)
        finally:
            _bounding.release()

    def finish(plan: Plan) -> None:
        def bounded(named: NamedPlan) -> NamedPlan:
            return replace(named, plan=plan) if named.plan is shown.plan else named

        for group in ("current", "kept"):
            current().receive(group, map(bounded, current().scenario.group(group)))

    session.ui.bounded = shown.plan
    if shown.plan.settings.p == 1:
        session.start("bound", Job("", work, finish))


def status(session: Session, situation: str = "", quality: str | None = None, *, is_draft: bool = False) -> None:
    """One line on the current plan: being solved, out of date, or, after the `situation`, how good it is."""
    if "solve" in session.jobs:
        text = "Solving… This is the best plan so far." if is_draft else "Solving for the controls as they are now…"
        widgets.text(text, "status")
        return
    shown, ui = session.scenario.current, session.ui
    fresh = session.scenario.is_answered_by(shown)
    stale = " The plan shown is for the earlier settings." if shown and not shown.refuges else ""
    if awaits_question(session):
        widgets.note(f"There is no plan for the new inputs yet. Choose the question on the Plan page.{stale}")
        return
    if ui.unmet:
        widgets.note(ui.unmet.in_words + stale, "error")
        return
    if ui.failure:
        widgets.note(ui.failure + stale, "error")
    elif not shown or not fresh:
        widgets.note("This plan no longer matches the controls. Press Solve.", "warning")
    else:
        how_good = [quality] if shown.refuges else _quality(shown, "bound" in session.jobs)
        widgets.text(" ".join(filter(None, [situation, *how_good])), "status")
    if not fresh or (shown and (shown.plan.ended == "stopped" or shown.origin.by_planner)):
        help, kind = "Find a plan for the controls as they are now.", "secondary" if fresh else "primary"
        widgets.button("Solve", lambda: start_solving(session), help, type=kind)


def _quality(named: NamedPlan, waiting: bool) -> tuple[str | None, str | None]:
    plan = named.plan
    made = {
        "edited": "Edited by hand.",
        "staffed": "Staffed for a deadline.",
        "time limit": f"The best found in {plan.seconds:.1f} s.",
        "stopped": f"Stopped early: the best found in {plan.seconds:.1f} s.",
    }
    how = made.get(named.origin.kind) or made.get(plan.ended)
    return how, formatting.quality(plan) or ("Checking how good it is…" if waiting else None)


def choose_plan(session: Session, *, refuges: bool = True) -> SolvedPlan | None:
    """A picker in the sidebar, for pages that work on one plan. It also brings the current plan up to date."""
    with st.container(key="notices-below"):
        return _chosen_plan(session, refuges=refuges)


def _chosen_plan(session: Session, *, refuges: bool) -> SolvedPlan | None:
    has_no_use = not refuges and isinstance(session.scenario.question, OutInTime)
    if not has_no_use:
        keep_fresh(session)
    scenario = session.scenario
    plans = {name: named for name, named in scenario.plans.items() if refuges or not named.refuges}
    with st.sidebar:
        widgets.text(scenario.name, "place")
        events.switch(session)
    if has_no_use:
        plans = {name: named for name, named in plans.items() if named.is_kept}
        instead = " This page shows a plan that you kept." if plans else ""
        offer_shelter_question(session, f"The refuge plan has no servers or queues to test.{instead}", "Test")
    elif not plans:
        status(session)
    if not plans:
        return None
    with st.sidebar:
        help, look = "The current plan, or one that you kept.", {"options": list(plans), "key": CHOSEN_PLAN}
        chosen = plans[widgets.choice(st.selectbox, "Plan", list(plans)[-1], help, **look)]
    if chosen is scenario.current and not scenario.is_answered_by(chosen):
        status(session)
    return solved_in(scenario, chosen)


def offer_shelter_question(session: Session, reason: str, verb: str) -> None:
    """For a view that has nothing to say about refuges."""
    with st.container(horizontal=True, vertical_alignment="center"):
        widgets.note(reason)
        help = f"Turn to “{session.scenario.shelter_question.LABEL}”. The refuges stay as you left them."
        widgets.button(f"{verb} the plan for shelters", partial(session.apply, ScenarioData.for_shelters), help)


def take_up_button(session: Session, name: str, named: NamedPlan, key: str | None = None) -> None:
    """It is the main button of its place, unless it is one of a list and has a `key`."""
    take_up = partial(session.take_up, named, name)
    look: dict[str, Any] = {"key": key} if key else {"type": "primary", "width": "stretch"}
    help = "Make it the current plan, with the question and the inputs that it was made for."
    sites = session.scenario.inputs.sites
    staying = same_sites(sites, named.town.sites)
    lost = sum(not site.generated for at, site in enumerate(sites) if at not in staying)
    other_events = [name for name in session.scenario.event_names if name not in named.event_names]
    if not lost and (len(session.scenario.events) == 1 or not other_events):
        widgets.button("Take up this plan", take_up, help, **look)
        return
    with st.popover("Take up this plan", **look):
        if lost:
            widgets.note(f"It was made for another list, which lacks {lost:,} of your sites.", "warning")
        else:
            widgets.note(f"It was made without {formatting.listed(other_events)}, which would be removed.", "warning")
        widgets.button(f"Replace my {'sites' if lost else 'events'}", take_up, help, key=key and f"{key}-anyway")


def keep_button(named: NamedPlan, suggestion: str, key: str, *, stale: bool = False) -> None:
    session = current()

    def keep() -> None:
        session.update(session.scenario.keep(replace(named, name=st.session_state[key].strip() or suggestion)))
        session.ui.pair = (None, None)
        kept = f"Kept as “{session.scenario.kept[-1].name}”. Find it under Compare, in Two plans."
        if stale:
            session.tell(f"{kept} It is the plan shown, which is for the earlier settings.", "warning")
        else:
            session.tell(kept)

    with (
        st.form(f"{key}-form", clear_on_submit=True, border=False),
        st.container(horizontal=True, vertical_alignment="bottom"),
    ):
        help = "Kept plans can be compared, and are saved with the scenario."
        st.text_input("Keep this plan as", key=key, placeholder=suggestion, max_chars=80, help=help)
        st.form_submit_button("Keep", on_click=session.act, args=(keep,))
