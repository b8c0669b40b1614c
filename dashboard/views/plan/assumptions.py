"""The Plan page's list of stated, read and assumed values. Each entry leads to its control."""

from functools import partial
from html import escape

import streamlit as st

from dashboard import links, widgets
from dashboard.links import CONTROLS
from dashboard.session import Session
from engine.output import assumption_list
from engine.output.assumption_list import Assumption


def show(session: Session) -> None:
    entries = assumption_list.of_scenario(session.scenario)
    count = sum(entry.kind == "assumed" for entry in entries)
    help = "Every value that the plan rests on: what you stated, what was read from your files, and what is assumed."
    icon = ":material/fact_check:"
    popover = st.popover(
        f"{count} assumed", help=help, key="assumptions", on_change="rerun", type="tertiary", icon=icon
    )
    if not popover.open:
        return
    with popover:
        for kind in ("assumed", "read", "stated"):
            if of_kind := [entry for entry in entries if entry.kind == kind]:
                widgets.text(kind.capitalize(), "place")
            for entry in of_kind:
                _row(session, entry)


def _row(session: Session, entry: Assumption) -> None:
    with st.container(horizontal=True, vertical_alignment="center", key=f"assumption-{entry.name}"):
        name, value, reason = map(escape, (entry.name, entry.value, entry.reason))
        st.html(f'<div class="es-status"><b>{name}</b> {value}</div><div class="es-small">{reason}</div>')
        if entry.keyword in CONTROLS:
            page, section = CONTROLS[entry.keyword]
            go = partial(_go_to, session, entry.keyword)
            help = f"On the {page} page" + (f", under {section}." if section else ".")
            widgets.button("Change", go, help, key=f"change-{entry.name}", type="tertiary")


def _go_to(session: Session, keyword: str) -> None:
    st.session_state["assumptions"] = False
    links.follow(session, keyword)
