"""The Test page's view of who gets out of the hazards in time."""

import streamlit as st

from dashboard import maps, widgets
from dashboard.session import Session
from dashboard.views.testing import controls
from engine.analysis.event.escape import Escape
from engine.analysis.event.settings import EscapeTiming
from engine.output.event import tables, words
from engine.output.event.escape_map import escape_map
from engine.output.solved_plan import SolvedPlan
from engine.scenario.escape import evacuation_in


def show(session: Session, solved: SolvedPlan) -> None:
    if not solved.geo.inputs.hazards:
        widgets.note(
            "This plan was made with no hazard. Draw or upload one on the Hazards page, and this view shows how many "
            "minutes each street is from safety, who gets out in time, and which refuges would help."
        )
        return
    evacuation = evacuation_in(session.on_the_day, solved.geo, solved.plan)
    escape = evacuation.escape
    with st.sidebar:
        _timing(session, solved, evacuation.timing)
        style = {"options": ["Ordinary pace", "Slow pace"], "required": True, "width": "stretch"}
        help = "The pace that the map and the list of those too late are for."
        slow = widgets.choice(st.segmented_control, "Map", "Ordinary pace", help, **style) == "Slow pace"
        widgets.text(f"{_who_is_counted(solved)} {words.ESCAPE_CAVEAT}")
    widgets.text(words.escape_sentence(escape), "sentence")
    controls.figures(words.escape_figures(escape))
    with st.container(key="cautions"):
        _advice(session, solved, escape)
    maps.show(escape_map(evacuation, slow=slow))
    _tables(escape, slow=slow)


def _timing(session: Session, solved: SolvedPlan, timing: EscapeTiming) -> None:
    def set_slow(new: float) -> None:
        controls.set_event(session, slow_speed=timing.replace(slow_speed=new).slow)

    help = "Minutes from the warning until people are on their way."
    controls.number(
        "People set off at (min)", timing.start, lambda new: controls.set_event(session, start=new), help, 1.0
    )
    help = "Minutes from the warning until the hazard comes. It is taken to come everywhere at once."
    controls.number(
        "The hazard arrives at (min)", timing.arrival, lambda new: controls.set_event(session, arrival=new), help, 1.0
    )
    left, right = st.columns(2)
    with left:
        controls.speed(session, solved)
    with right:
        controls.number("Slow (m/s)", timing.slow, set_slow, "For those who are old or disabled: usually half.", 0.1)


def _advice(session: Session, solved: SolvedPlan, escape: Escape) -> None:
    def require(number: int) -> None:
        sites = list(session.scenario.inputs.sites)
        sites[number] = sites[number].replace(status="required")
        session.edit(sites=tuple(sites))

    if not (advice := words.refuge_advice(escape)):
        return
    with st.container(horizontal=True, vertical_alignment="center"):
        widgets.note(advice)
        shown, best = session.scenario.current, words.best_closed_refuge(escape)
        if best and shown and shown.plan is solved.plan and session.scenario.is_answered_by(shown):
            help = "Mark this site as required, and solve again. The Sites page can undo it."
            widgets.button("Require it", lambda: require(best.site), help)


def _who_is_counted(solved: SolvedPlan) -> str:
    demand = solved.geo.inputs.demand
    if demand.basis == "population" and demand.people is None and demand.share < 1:
        return (
            f"This counts the {100 * demand.share:g}% of residents who go to a site; the Demand page sets that share."
        )
    return "This counts the people on the Demand page."


def _tables(escape: Escape, *, slow: bool) -> None:
    late, refuges = st.tabs(["Where the rest are", "Refuges, ranked"])
    pace = escape.slow if slow else escape
    with late:
        if pace.pockets:
            widgets.dataframe(tables.pockets_table(pace))
        else:
            widgets.text("Nobody is too late at this pace.")
    with refuges:
        if escape.refuges:
            widgets.dataframe(tables.refuges_table(escape), placeholder="–")
            widgets.text("Each is counted by itself, with the others as in this plan, and whatever its places.")
        else:
            widgets.text("No site is marked as a refuge. Mark tall buildings and mounds on the Sites page.")
