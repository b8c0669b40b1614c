"""The Plan page's offer of new locations for those whom a plan leaves out."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import streamlit as st

from dashboard import widgets
from dashboard.jobs import Job
from dashboard.session import Session, current
from engine.output.answers import shelter_answer
from engine.output.formatting import counted
from engine.output.maps.colours import INK
from engine.output.maps.spec import Layer, MapSpec, Symbol
from engine.output.shortfall import whole_gain
from engine.results.new_sites import MIN_PEOPLE, Suggestion, suggest_sites, with_suggestions
from engine.results.solved_plan import SolvedPlan

MARKER_SIZE = 30


def _found(session: Session, solved: SolvedPlan) -> list[Suggestion] | None:
    made_for, found = session.desk.suggested or (None, None)
    return found if made_for is solved.outcome else None


def ask_button(session: Session, solved: SolvedPlan) -> None:
    def finish(found: list[Suggestion]) -> None:
        current().desk.suggested = solved.outcome, found

    def start() -> None:
        job = Job("Looking for new sites…", lambda job: suggest_sites(solved, cancel=job.cancel), finish)
        session.start("new sites", job)

    some_left_out = solved.units.count(solved.metrics.lost) >= MIN_PEOPLE
    if some_left_out and solved.geo.inputs == session.scenario.inputs and _found(session, solved) is None:
        help = "Find the few junctions at which a new site would serve the most of those who are left out."
        look = {"type": "tertiary", "icon": ":material/add_location_alt:", "disabled": "new sites" in session.jobs}
        widgets.button("Where would a new site help?", start, help, **look)


def offer(session: Session, solved: SolvedPlan) -> None:
    if (found := _found(session, solved)) is None or solved.geo.inputs != session.scenario.inputs:
        return
    with st.container(horizontal=True, vertical_alignment="center", key="advice-new-sites"):
        widgets.note(shelter_answer(solved).new_sites_sentence(found))
        if found:
            help = "Add them to the list of sites, and solve again. The plan opens those that its question calls for."
            widgets.button("Add as candidates", partial(_add, session, found), help, type="primary")


def _add(session: Session, found: list[Suggestion]) -> None:
    session.update(with_suggestions(session.scenario, found))
    session.tell(f"Added {counted(len(found), 'candidate')}. The Sites page has their costs and places.")


def on_map(session: Session, solved: SolvedPlan | None, spec: MapSpec) -> MapSpec:
    found = _found(session, solved) if solved else None
    return replace(spec, layers=[*spec.layers, _layer(found)]) if found else spec


def _layer(found: Sequence[Suggestion]) -> Layer:
    stars = Layer("Suggested sites")
    for each in found:
        facts = {"Would serve": f"{whole_gain(each):,} more", "Position": f"{each.site.lat:.5f}, {each.site.lon:.5f}"}
        stars.mark(each.site, each.site.name, Symbol("star", INK, MARKER_SIZE, "Suggested new site"), facts)
    return stars
