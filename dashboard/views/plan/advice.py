"""What the Plan page says of the people who are not served, and the changes and new sites that would serve them."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import streamlit as st

from dashboard import waiting, widgets
from dashboard.jobs import Job
from dashboard.session import Session, Unmet, current
from dashboard.views.plan import routes
from engine.checkpoints import watching
from engine.output import formatting, shortfall
from engine.output.answers import answer_of, shelter_answer
from engine.output.event import words
from engine.output.formatting import counted
from engine.output.hazards import route_cautions
from engine.output.maps.colours import INK
from engine.output.maps.spec import Layer, MapSpec, Symbol
from engine.output.shortfall import whole_gain
from engine.results.diagnosis import longest_trip_offered
from engine.results.head_counts import NOTABLE
from engine.results.new_sites import MIN_PEOPLE, Suggestion, suggest_sites, with_suggestions
from engine.results.solved_plan import SolvedPlan
from engine.results.units import round_down, round_up
from engine.scenario.remedies import with_remedy

# The rest wait behind a button, so that the map stays in view.
MAX_CAUTIONS_SHOWN = 1
MARKER_SIZE = 30


def offers(session: Session, unmet: Unmet) -> None:
    """The standards nearest to the planner's that can be met."""
    error, units = unmet.error, session.units
    verdict = "This standard cannot be met." if error.proven else "No plan was found that meets this standard."
    widgets.text(f"{verdict} The map shows who is still left out.", "status")
    if (percent := round_down(100 * error.most_served, 1)) > 0:
        ask = partial(session.ask, min_served=round(percent / 100, 3))
        widgets.button(f"Ask for {percent:g}%", ask, "Keep the other rules, and serve as many as can be served.")
    if error.needed_trip and error.needed_trip <= longest_trip_offered(error.shortfall.max_trip, units):
        trip = 60 * session.scenario.speed * round_up(units.trip_minutes(error.needed_trip) or 0, 1)
        allow = partial(session.ask, max_trip=max(trip, error.needed_trip))
        widgets.button(f"Allow {units.trip_words(trip)}", allow, "Keep the share, and let people go further.")


def cautions_note(session: Session, solved: SolvedPlan | None) -> None:
    """Who is not served and why. Of a standard that is not met, the lead has given the why."""
    scenario, unmet = session.scenario, session.ui.unmet
    if solved and solved.diagnosis and solved.diagnosis.is_slow:
        find_causes = partial(shortfall.why, solved)
        if waiting.result(session, "Finding why people are left out", solved, find_causes) is None:
            return
    cautions = answer_of(solved).cautions if solved and not unmet else []
    on_routes = route_cautions(solved) if solved and cautions else []
    sentences: list[str | None] = [
        *[each for each in cautions if each not in on_routes][:MAX_CAUTIONS_SHOWN],
        *on_routes,
    ]
    notable = bool(solved and solved.metrics.lost_share > NOTABLE)
    if solved and notable:
        sentences.insert(0, answer_of(solved).not_served)
    if solved and not unmet:
        sentences.append(words.surge_sentence(solved))
    if any(found.kind != "hazard" for found in scenario.findings):
        in_hazard = sum(found.kind == "hazard" for found in scenario.findings)
        flagged, some = formatting.counted(len(scenario.flagged), "site"), f" ({in_hazard:,} in a hazard)"
        sentences.append(f"The check on the Sites page flags {flagged}{some if in_hazard else ''}.")
    if text := " ".join(filter(None, sentences)):
        with st.container(horizontal=True, vertical_alignment="center", key="advice"):
            widgets.note(text, "warning" if cautions else "info")
            if solved and on_routes:
                routes.offer(session, solved)
            if solved and notable and (unmet or scenario.is_answered_by(scenario.current)):
                _advise(session, solved)


def _advise(session: Session, solved: SolvedPlan) -> None:
    """In a large town the remedies are looked for only when the planner asks."""
    if solved.diagnosis and solved.diagnosis.is_slow:
        find, offer = partial(shortfall.advice, solved), "Find what would serve them"
        if waiting.result(session, "Finding what would serve them", solved, find, offer=offer) is None:
            _one_click(session, solved, None)
            return
    _one_click(session, solved, next(iter(shortfall.proposals(solved) or ()), None))
    _remedies(session, solved)


def _one_click(session: Session, solved: SolvedPlan, first: shortfall.Proposal | None) -> None:
    """The mildest remedy, where it needs nothing built and changes no standard."""
    unmet = session.ui.unmet
    if (first and first.label == shortfall.ASSIGN) or (unmet and unmet.error.shortfall.if_assigned):
        help = "Assign each street to a site, so that nobody goes to one that is full."
        widgets.button(shortfall.ASSIGN, partial(session.ask, assignment="assigned"), help)
    elif first and answer_of(solved).cautions and first.label in (shortfall.ALLOW_SERVERS, shortfall.SERVE_MOST):
        take = partial(session.apply, with_remedy, solved.whole_plan, solved.outcome, first.remedy)
        widgets.button(first.label, take, "Take up the first change under What would serve them.")


def _remedies(session: Session, solved: SolvedPlan) -> None:
    with st.popover("What would serve them"):
        where = shortfall.where(solved)
        widgets.text(" ".join(filter(None, [where, *shortfall.why(solved)])), "status")
        if (proposals := shortfall.proposals(solved)) is None:
            widgets.text(shortfall.TOO_LARGE)
        for number, proposal in enumerate(proposals or ()):
            widgets.note(str(proposal))
            take = partial(session.apply, with_remedy, solved.whole_plan, solved.outcome, proposal.remedy)
            help = "Change the sites and rules so, and solve again. The search may find a cheaper plan."
            widgets.button("Make this change", take, help, key=f"remedy-{number}")


def _found(session: Session, solved: SolvedPlan) -> list[Suggestion] | None:
    made_for, found = session.ui.suggested or (None, None)
    return found if made_for is solved.outcome else None


def new_sites_button(session: Session, solved: SolvedPlan) -> None:
    def finish(found: list[Suggestion]) -> None:
        current().ui.suggested = solved.outcome, found

    def work(job: Job) -> list[Suggestion]:
        with watching(job.follow):
            return suggest_sites(solved, cancel=job.cancel)

    def start() -> None:
        session.start("new sites", Job("Looking for new sites…", work, finish))

    some_left_out = solved.units.count(solved.metrics.lost) >= MIN_PEOPLE
    if some_left_out and solved.geo.inputs == session.scenario.inputs and _found(session, solved) is None:
        help = "Find the few junctions at which a new site would serve the most of those who are left out."
        look = {"type": "tertiary", "icon": ":material/add_location_alt:", "disabled": "new sites" in session.jobs}
        widgets.button("Where would a new site help?", start, help, **look)


def offer_new_sites(session: Session, solved: SolvedPlan) -> None:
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


def with_new_sites(session: Session, solved: SolvedPlan | None, spec: MapSpec) -> MapSpec:
    found = _found(session, solved) if solved else None
    return replace(spec, layers=[*spec.layers, _layer(found)]) if found else spec


def _layer(found: Sequence[Suggestion]) -> Layer:
    stars = Layer("Suggested sites")
    for each in found:
        facts = {"Would serve": f"{whole_gain(each):,} more", "Position": f"{each.site.lat:.5f}, {each.site.lon:.5f}"}
        stars.mark(each.site, each.site.name, Symbol("star", INK, MARKER_SIZE, "Suggested new site"), facts)
    return stars
