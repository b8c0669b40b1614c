"""The Plan page: a question in, the answer in a sentence and on the map."""

from functools import partial

import streamlit as st

from dashboard import maps, solving, waiting, widgets
from dashboard.controls import events, method, question
from dashboard.session import SET_ASIDE, Session, Unmet, current
from dashboard.views.plan import advice, assumptions, editor, refuges, routes
from engine.output import formatting, joint, tables, weighing
from engine.output.answers import answer_of, situation_in
from engine.output.event import words
from engine.output.hazards import hazard_figures
from engine.output.maps import city_layers
from engine.output.maps.plan_layers import left_out_map
from engine.output.maps.spec import MapSpec
from engine.output.maps.thumbnails import Thumbnails
from engine.output.summary import places_filled
from engine.results.solved_plan import SolvedPlan, solved_in
from engine.results.stored_plans import planned_sample
from engine.results.units import Units
from engine.scenario.inputs import ANY_SITE
from engine.scenario.load import FIRST_SAMPLE, sample
from engine.scenario.questions import Balance, OutInTime


def show() -> None:
    session = current()
    with st.sidebar:
        widgets.text(session.scenario.name, "place")
        with st.container(key="events"):
            events.switch(session)
    if session.ui.editing:
        editor.show(session, session.ui.editing)
        return
    for_refuges = isinstance(session.scenario.question, OutInTime)
    with st.sidebar:
        question.show(session)
        about_the_plan = st.container()
        sections = {"Rules": question.other_rules, "Service": method.service, "Algorithm": method.algorithm}
        for title, section in () if for_refuges else sections.items():
            widgets.folded(title, partial(section, session))
        if len(session.scenario.events) > 1 or session.scenario.event.site_use != ANY_SITE:
            widgets.folded("This event", partial(events.this_event, session))
        events.add_button(session)
    with st.container(key="notices-below"):
        solving.keep_fresh(session)
    if solving.awaits_question(session):
        _ask_first(session, situation_in(session.scenario))
        return
    if for_refuges:
        refuges.show(session, about_the_plan)
        return
    scenario, unmet = session.scenario, session.ui.unmet
    draft = solving.draft(session)
    named = unmet.best if unmet else draft or scenario.current
    # The plan is drawn first, and its zones are made compact afterwards.
    finished = solved_in(scenario, named) if named else None
    solved = finished.first_look() if finished else None
    # Every state has the same elements in the same order, or the map would be loaded anew.
    lead, in_event = (answer_of(solved).headline if solved else ""), ""
    if unmet:
        lead = unmet.in_words
    elif solved and solved.events:
        lead, in_event = joint.sentence(solved), answer_of(solved).in_this_event
    with st.container(gap=None):
        widgets.text(lead, "lead")
        if in_event:
            widgets.text(in_event, "in-event")
    widgets.metrics(
        answer_of(solved).figures | hazard_figures(solved) | words.event_figures(solved) if solved and not unmet else {}
    )
    with st.container(horizontal=True, vertical_alignment="center", key="status"):
        if unmet:
            advice.offers(session, unmet)
        else:
            solving.status(session, situation_in(scenario), is_draft=draft is not None)
            assumptions.show(session)
            editor.button(session)
            _other_sample(session)
        if solved and not draft:
            advice.new_sites_button(session, solved)
    cautions = st.container(key="cautions")
    spec = advice.with_new_sites(session, solved, _map(session, solved, unmet))
    maps.show(spec, routes.tool(session, spec))
    if finished and solved is not finished and not draft:
        if waiting.result(session, "Making the zones whole", finished, lambda: finished.outcome):
            st.rerun()
        return
    with cautions:  # filled after the map, which should not wait for the remedies
        advice.cautions_note(session, solved)
        if solved:
            advice.offer_new_sites(session, solved)
    if solved and named and not unmet and not draft:
        with about_the_plan:
            _meaning(session, solved)
            stale = not scenario.is_answered_by(named)
            solving.keep_button(named, answer_of(solved).short_name, "keep-current", stale=stale)
        _details(session, solved)


def _map(session: Session, solved: SolvedPlan | None, unmet: Unmet | None) -> MapSpec:
    if solved:
        return left_out_map(solved) if unmet else routes.map_of(session, solved)
    scenario = session.scenario
    return city_layers.spec_of(scenario.streets, city_layers.streets_layer(scenario.streets, scenario.inputs.mode))


def _other_sample(session: Session) -> None:
    def take() -> None:
        session.switch_to(planned_sample("evacuation"))
        session.tell(f"Opened an invented evacuation. It is not the official zone. {SET_ASIDE}")

    if session.scenario.inputs.sites == sample(FIRST_SAMPLE).inputs.sites:
        help = "Another sample: people leave an invented coastal zone for shelters with so many places each."
        widgets.button("Try an evacuation", take, help, type="tertiary", icon=":material/tsunami:")


def _meaning(session: Session, solved: SolvedPlan) -> None:
    """What the weight that was last moved stands for."""
    if isinstance(session.scenario.question, Balance):
        same = "The plan has not changed." if session.ui.same_plan else None
        widgets.text(" ".join(filter(None, [same, weighing.meaning(solved, session.ui.slid)])), "meaning")


def _every_event(session: Session, solved: SolvedPlan) -> None:
    """A row of small maps, which also switch between the events."""
    thumbnails = Thumbnails(session.scenario, solved.whole.parts)
    with st.container(horizontal=True, key="cards", gap="xsmall"):
        for number, each in enumerate(solved.events):
            name, figures = joint.name_of(each), {"Served": formatting.percent(each.people.share_served)}
            figures |= {
                "Sites": f"{each.metrics.sites:,}",
                "Servers": f"{each.metrics.servers:,}",
                **words.event_figures(each),
            }
            with st.container(key=f"card-{number}{'-picked' if each.named is solved.named else ''}", height="stretch"):
                look = {
                    "type": "tertiary",
                    "key": f"pick-event-{number}",
                    "disabled": name not in session.scenario.event_names,
                }
                widgets.button(
                    widgets.plain_label(name), partial(session.show_event, name), "Show it on the map.", **look
                )
                st.html(thumbnails.html(each.named) + widgets.card_figures(formatting.applicable(figures, each.units)))
    st.html(thumbnails.legend_html(solved.whole.parts))
    widgets.folded("Which site opens in which event", lambda: widgets.dataframe(joint.sites_table(solved)))
    widgets.folded("What planning for them together buys", partial(_separately, session, solved))


def _separately(session: Session, solved: SolvedPlan) -> None:
    if waiting.result(session, "Planning for each event alone", solved, lambda: solved.separately):
        widgets.text(joint.separately_sentence(solved), "status")
        widgets.table(joint.separately_table(solved))


def _details(session: Session, solved: SolvedPlan) -> None:
    if solved.events:
        _every_event(session, solved)
    filled = places_filled(solved)
    widgets.text(" ".join(filter(None, [filled and f"{filled}.", words.steady_caveat(solved.units)])))
    widgets.folded("Every open site", partial(_site_table, solved))
    routes.exits(session, solved)
    widgets.folded("How this plan was found", partial(_search, solved))


def _site_table(solved: SolvedPlan) -> None:
    widgets.dataframe(tables.open_sites_table(solved))


def _search(solved: SolvedPlan) -> None:
    from engine.output import charts  # Altair is slow to import, and the first map should not wait for it

    widgets.text(
        f"Found in {solved.whole_plan.seconds:.1f} s, with a score of {solved.whole_plan.score:.5f}.", "status"
    )
    st.altair_chart(charts.convergence_chart(solved.whole_plan), height=280)


def _ask_first(session: Session, situation: str) -> None:
    """After new inputs are loaded: the name of the town, its currency and the question, before any solve."""
    scenario = session.scenario
    widgets.text("What would you like to know? Choose the question at the left, and then find a plan.", "lead")
    with st.container(horizontal=True, vertical_alignment="bottom"):
        help = "The title of reports."
        widgets.bound(
            st.text_input, "The town's name", scenario.name, lambda new: session.state(name=new), help, max_chars=100
        )
        method.currency(session, "first-currency")
        widgets.button(
            "Find a plan",
            partial(solving.confirm_question, session),
            "Solve for this question. From then on the plan follows the controls.",
            type="primary",
        )
    with st.container(horizontal=True, vertical_alignment="center", key="status"):
        widgets.text(situation, "status")
        assumptions.show(session)
    events.offer_refuges(session)
    streets, inputs = scenario.streets, scenario.inputs
    layers = (
        city_layers.demand_layer(streets, inputs.demand, session.scenario.ground),
        city_layers.hazards_layer(streets, inputs.hazards),
        city_layers.candidates_layer(scenario.inputs.event_sites, scenario.findings, Units.of(scenario)),
    )
    maps.show(city_layers.spec_of(streets, *layers))
