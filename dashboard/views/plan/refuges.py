"""The Plan page when its question is which refuges get the most people out in time."""

from functools import partial

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from dashboard import maps, solving, widgets
from dashboard.session import Session
from dashboard.views.plan import assumptions
from engine.output.answers import RefugeAnswer
from engine.output.event import words
from engine.output.maps import city_layers
from engine.output.maps.refuge_layers import refuge_map
from engine.results.solved_plan import solved_in


def show(session: Session, sidebar: DeltaGenerator) -> None:
    """`sidebar` is the place under the question for keeping the plan."""
    scenario = session.scenario
    named = None if session.ui.failure else scenario.current
    plan = RefugeAnswer(solved_in(scenario, named)) if named else None
    # The elements are those of the other questions, in the same order, or the map would be loaded anew.
    with st.container(gap=None):
        widgets.text(plan.in_this_event if plan else "", "lead")
    widgets.metrics(plan.figures if plan else {})
    with st.container(horizontal=True, vertical_alignment="center", key="status"):
        solving.status(session, plan.situation if plan else "", plan.quality if plan else None)
        assumptions.show(session)
    with st.container(key="cautions"):
        if plan and "solve" not in session.jobs:
            _advice(session, plan)
    streets = city_layers.streets_layer(scenario.streets, scenario.inputs.mode)
    maps.show(refuge_map(plan.solved, listed=True) if plan else city_layers.spec_of(scenario.streets, streets))
    if plan and named:
        with sidebar:
            stale = not scenario.is_answered_by(named)
            solving.keep_button(named, plan.short_name, "keep-current", stale=stale)
        _details(plan)


def _advice(session: Session, plan: RefugeAnswer) -> None:
    """Where everyone gets out at the ordinary pace, it is slower people who need refuges."""
    slow = plan.refuges.escape.slow
    offer_slow = not plan.refuges.chosen and not plan.refuges.too_late and slow.too_late >= 1
    sentences = (
        [*plan.cautions, f"At a slow pace, {slow.speed:.3g} m/s, not everyone gets out."]
        if offer_slow
        else plan.cautions
    )
    if sentences:
        with st.container(horizontal=True, vertical_alignment="center", key="advice"):
            widgets.note(" ".join(sentences), "warning")
            if offer_slow:
                help = "Set the pace to that of people who are old or disabled, and choose refuges for it."
                widgets.button("Plan for a slow pace", partial(session.set_speed, slow.speed), help, type="primary")


def _details(plan: RefugeAnswer) -> None:
    if plan.refuges.chosen:
        widgets.dataframe(plan.refuges_table())
        widgets.text(plan.head_counts or "")
    counts, late = st.columns(2)
    with counts:
        if len(table := plan.counts_table()) > 1:
            widgets.text("What more refuges would buy", "sentence")
            widgets.dataframe(table)
    with late:
        if plan.not_served:
            widgets.text(plan.not_served, "sentence")
            widgets.dataframe(plan.pockets_table())
    widgets.text(words.escape_caveat(plan.solved.geo.inputs))
