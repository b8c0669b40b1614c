"""The switch between a scenario's events, adding one, and what belongs to the one on show."""

from functools import partial
from typing import Any

import streamlit as st

from dashboard import widgets
from dashboard.session import Session
from engine.geo.sites import site_keys
from engine.keywords import KEYWORDS
from engine.output.formatting import listed
from engine.scenario.events import (
    NO,
    YES,
    disaster_columns,
    free_name,
    site_columns,
    with_event_changed,
    with_event_each,
    with_new_event,
    with_suitable_sites,
    without_event,
)
from engine.scenario.operations import with_demand
from engine.scenario.remarks import marked_sites_ruled_out
from engine.scenario.settings import minutes_for

# More events than this are chosen from a list.
MAX_PILLS = 6


def switch(session: Session) -> None:
    """For the sidebar of every page that shows one event. With only one there is nothing to show."""
    if len(names := session.scenario.event_names) == 1:
        return
    look: dict[str, Any] = {"options": names, "key": "event", "format_func": widgets.plain_label}
    widget = partial(st.pills, required=True) if len(names) <= MAX_PILLS else st.selectbox
    help = "The map and the figures are for this event, and so are changes to people, hazards and pace."
    widgets.bound(
        widget,
        "Event",
        session.scenario.event.name,
        session.show_event,
        help,
        **look | ({} if len(names) <= MAX_PILLS else {"format_func": str}),
    )


def add_button(session: Session) -> None:
    def add(copy: bool) -> None:
        scenario = session.scenario
        name = free_name(scenario, st.session_state["event-name"].strip() or f"Event {len(scenario.events) + 1}")
        session.apply(with_new_event, name, scenario.event.name if copy else None)
        session.tell(f"Added “{name}”. Give it its people under Demand, and its hazards under Hazards.")

    help = "Plan one set of sites for several disasters."
    with (
        st.popover("Add an event", help=help, type="tertiary", icon=":material/add:"),
        st.form("new-event", True, border=False),
    ):
        st.text_input("Its name", key="event-name", placeholder="Such as Flood or Heat wave", max_chars=100)
        with st.container(horizontal=True):
            st.form_submit_button("From blank", on_click=session.act, args=(add, False), type="primary")
            st.form_submit_button("As a copy", on_click=session.act, args=(add, True))


def this_event(session: Session) -> None:
    scenario, event, use = session.scenario, session.scenario.event, session.scenario.event.site_use

    def change(**fields: Any) -> None:
        session.apply(with_event_changed, **fields)

    def use_sites(**fields: Any) -> None:
        session.edit(site_use=session.scenario.event.site_use.replace(**fields))

    widgets.bound(st.text_input, "Name", event.name, lambda new: change(name=new), "As reports call it.", max_chars=100)
    widgets.stated(st.number_input, "weight", event.weight, step=0.5, format="%g")
    columns = [header for header, cells in site_columns(scenario).items() if cells & YES and cells <= YES | NO]
    if columns or use.column:
        look = {
            "options": list(dict.fromkeys(["", use.column, *columns])),
            "format_func": lambda header: header or "Every site",
        }
        help = "A column of your site list that says yes for the sites that may open in this event."
        widgets.bound(
            st.selectbox, "Sites that suit it", use.column, lambda new: session.state(suits=new or None), help, **look
        )
    keys, sites = site_keys(scenario.town.sites), scenario.town.sites
    look = {"options": range(len(sites)), "format_func": lambda site: sites[site].name, "placeholder": "None"}
    lost = [site for site, key in enumerate(keys) if key in use.lost]
    widgets.bound(
        st.multiselect, "Sites lost in it", lost, lambda new: session.state(lose=new), KEYWORDS["lose"].help, **look
    )
    limit = event.max_trip(scenario.town.mode)
    widgets.bound(
        partial(st.number_input, value=None),
        f"Its own longest {session.units.trip_noun} (minutes)",
        None if limit is None else round(minutes_for(limit, scenario.speed), 3),
        lambda minutes: change(trip_minutes=minutes, trip_metres=None),
        "In place of the question's limit, in this event only.",
        placeholder="The question's",
        format="%g",
    )
    if event.hazards:
        help = "Every site that suits this event may open inside its hazards, and counts as safety."
        widgets.bound(
            st.checkbox, "Its sites are refuges", use.all_refuges, lambda new: use_sites(all_refuges=new), help
        )
    if scenario.streets.bridges is not None:
        widgets.stated(st.checkbox, "bridges_down", event.safe_ground.bridges_down)
    if event.demand.factor != 1:
        widgets.bound(
            st.number_input,
            "Times as many people",
            event.demand.factor,
            lambda new: session.apply(with_demand, factor=new),
            "On every street.",
            step=0.05,
            format="%g",
        )
    widgets.button("Remove this event", partial(session.apply, without_event, event.name), "Undo brings it back.")


def offer_refuges(session: Session) -> None:
    """Where the hazard rules out sites that the list marks for this very event."""
    if text := marked_sites_ruled_out(session.scenario):
        with st.container(horizontal=True, vertical_alignment="center", key="marked-sites"):
            widgets.note(text, "warning")
            mark = partial(session.edit, site_use=session.scenario.event.site_use.replace(all_refuges=True))
            widgets.button("They are refuges", mark, "In this event they may then open, and count as safety.")


def offer_site_columns(session: Session) -> None:
    """Where the site list says which disasters each site is for."""
    if not (columns := disaster_columns(session.scenario)):
        return

    def add() -> None:
        session.apply(with_event_each, chosen, lambda scenario, number: with_suitable_sites(scenario, chosen[number]))
        session.tell(
            f"One plan now serves {listed(chosen)}. Give each its own people and hazards under Demand and Hazards."
        )

    with st.container(border=True, horizontal=True, vertical_alignment="bottom"):
        label = "Your list says which disasters each site is for. Plan for"
        help = "Each becomes an event, in which only the sites that are marked for it may open."
        chosen: list[str] = widgets.choice(
            st.multiselect, label, columns, help, options=columns, key=f"disasters-{hash(tuple(columns))}"
        )
        widgets.button("Add these events", add, help, type="primary", disabled=not chosen)
