"""How people are served at a site, and how a plan is searched for."""

from functools import partial
from typing import Any

import streamlit as st

from dashboard import widgets
from dashboard.session import Session
from engine.scenario.shortfall import for_algorithm
from engine.solvers.parameters import PARAMETERS, Algorithm

ALGORITHMS: dict[Algorithm, str] = {
    "search": "Search (recommended)",
    "exact": "Exact (small problems)",
    "add": "The paper's Add",
    "drop": "The paper's Drop",
    "ma": "The paper's memetic (MA)",
    "sma": "The paper's stochastic memetic (SMA)",
}
EXACT_SECONDS = 30.0


def service(session: Session) -> None:
    now = session.scenario.inputs.service

    def field(label: str, keyword: str, value: float, help: str, per: float = 1, **limits: Any) -> None:
        def change(new: float) -> None:
            session.state(**{keyword: new / per})

        widgets.bound(st.number_input, label, round(per * value, 6), change, help, format="%g", **limits)

    help = "How long a server takes over one person, on average."
    field("Minutes a person", "service_minutes", 60 / now.rate, help, min_value=1e-6, step=0.5)
    help = "A site serves no more than this share of what its servers could manage flat out, and turns the rest away."
    field("Busiest a server may be (α, %)", "alpha", now.alpha, help, 100, max_value=100.0, step=1.0)
    help = "No open site may keep people longer than this on average, queueing and service together."
    field("Longest time at a site (minutes)", "max_wait_minutes", 60 * now.max_wait, help, step=1.0)
    help = "What each server adds to the cost. Sites' own costs and sizes are on the Sites page."
    field("Cost of a server", "server_cost", now.server_cost, help, min_value=0.0, step=500.0)
    currency(session)


def currency(session: Session) -> None:
    help, sign = "A sign or a code to show with every cost. Nothing is converted.", session.scenario.display.currency
    look = {"max_chars": 8, "placeholder": "Such as $, € or CLP"}
    widgets.bound(st.text_input, "Currency", sign, lambda new: session.state(currency=new), help, **look)


def algorithm(session: Session) -> None:
    scenario, settings = session.scenario, session.scenario.settings

    def switch(new: Algorithm) -> None:
        limit = session.scenario.settings.time_limit
        if "exact" in (new, scenario.algorithm) and limit in (None, EXACT_SECONDS):
            limit = EXACT_SECONDS if new == "exact" else None
        notes: list[str] = []
        session.update(for_algorithm(session.scenario, new, notes).ask(time_limit=limit))
        session.warn(notes)

    def tune(name: str, value: float) -> None:
        parameters = PARAMETERS[scenario.algorithm](**session.scenario.settings.parameters | {name: value})
        session.ask(parameters=parameters.model_dump())

    help = "Search, Add and Drop solve as you move a control. The others take longer and wait for Solve."
    widgets.bound(
        st.selectbox,
        "Algorithm",
        scenario.algorithm,
        switch,
        help,
        options=list(ALGORITHMS),
        format_func=ALGORITHMS.get,
    )
    model = PARAMETERS[scenario.algorithm]
    for name, value in model(**settings.parameters):
        about = model.model_fields[name]
        step = 1 if isinstance(value, int) else 0.05
        widgets.bound(st.number_input, str(about.title), value, partial(tune, name), str(about.description), step=step)
    help = "Another seed may find another plan. The same seed always finds the same one."
    widgets.bound(st.number_input, "Seed", scenario.seed, lambda seed: session.change(seed=seed), help, min_value=0)
    help = "Search for this long and take the best so far. The plan may then vary from run to run."
    seconds = partial(st.number_input, value=None, step=1.0, format="%g", placeholder="Until it stops by itself")
    widgets.bound(
        seconds, "Time limit (seconds)", settings.time_limit, lambda limit: session.ask(time_limit=limit), help
    )
    help = "Measure each objective against its worst case (max), or against the best found for it alone (ideal)."
    widgets.bound(
        st.selectbox,
        "Scaling",
        settings.scaling,
        lambda new: session.ask(scaling=new),
        help,
        options=["max", "ideal"],
    )
    help = "1 adds the four weighted objectives up. Higher values lean toward the worst of them."
    widgets.bound(st.number_input, "Exponent p", settings.p, lambda p: session.ask(p=p), help, step=1.0, format="%g")
