"""How people are served at a site, and how a plan is searched for."""

from functools import partial

import streamlit as st

from dashboard import widgets
from dashboard.session import Session
from engine.scenario.operations import for_algorithm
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
    widgets.stated(st.toggle, "no_queues", session.scenario.town.no_queues)
    if session.units.has_queues:
        widgets.plain_fields("Plan/Service")
    currency(session)


def currency(session: Session, key: str = "Currency") -> None:
    sign = session.scenario.currency
    widgets.stated(st.text_input, "currency", sign, key=key, max_chars=8, placeholder="Such as $, € or CLP")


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
