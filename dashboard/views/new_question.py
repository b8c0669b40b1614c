"""The Plan page after new inputs are loaded: the town's name, its currency and the question, before any solve."""

from functools import partial

import streamlit as st

from dashboard import maps, solving, widgets
from dashboard.controls import method
from dashboard.session import Session
from dashboard.views import assumptions
from engine.output.maps import city_layers


def show(session: Session, situation: str) -> None:
    """The question's own controls are in the sidebar."""
    scenario = session.scenario
    widgets.text("What would you like to know? Choose the question at the left, and then find a plan.", "lead")
    with st.container(horizontal=True, vertical_alignment="bottom"):
        help = "The title of reports."
        widgets.bound(
            st.text_input, "The town's name", scenario.name, lambda new: session.state(name=new), help, max_chars=100
        )
        method.currency(session)
        widgets.button(
            "Find a plan",
            partial(solving.confirm_question, session),
            "Solve for this question. From then on the plan follows the controls.",
            type="primary",
        )
    with st.container(horizontal=True, vertical_alignment="center", key="status"):
        widgets.text(situation, "status")
        assumptions.show(session)
    streets, inputs = scenario.streets, scenario.inputs
    layers = (
        city_layers.demand_layer(streets, inputs.demand, session.scenario.ground),
        city_layers.hazards_layer(streets, inputs.hazards),
        city_layers.candidates_layer(inputs.sites, scenario.findings),
    )
    maps.show(city_layers.spec_of(streets, *layers))
