"""The Test page's view of the queues, played on the map."""

import streamlit as st

from dashboard import maps, widgets
from dashboard.session import Session
from dashboard.views.testing import controls
from engine.output.event import charts, tables, words
from engine.output.maps.queue_layers import queues_map
from engine.results.solved_plan import SolvedPlan


def show(session: Session, solved: SolvedPlan) -> None:
    with st.sidebar:
        event = controls.departures(session, solved)
    simulation = event.simulation
    widgets.text(words.sentence(simulation), "sentence")
    controls.figures(words.town_figures(simulation))
    with st.container(key="cautions"):
        controls.suggest_surge(session, event)
    maps.show(queues_map(solved, event))
    with st.sidebar:
        widgets.text(" ".join(filter(None, [words.about_the_runs(simulation), words.without_a_place(simulation)])))
        widgets.text("The map plays the middle run. Crowding on streets, traffic and slope are left out.")
    over_time, waits, sites = st.tabs(["People over time", "Waits by site", "Each site"])
    over_time.altair_chart(charts.timeline_chart(simulation), height=320)
    waits.altair_chart(charts.waits_chart(simulation))
    with sites:
        widgets.dataframe(tables.sites_table(simulation), placeholder="–")
