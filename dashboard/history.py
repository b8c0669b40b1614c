"""Undo and Redo, which every page has."""

import streamlit as st

from dashboard import widgets
from dashboard.session import Session


def buttons(session: Session) -> None:
    steps = (("Undo", session.undo, session.desk.undo), ("Redo", session.redo, session.desk.redo))
    with st.container(key="history", horizontal=True, gap=None):
        for label, action, waiting in steps:
            help = f"{label} your last change."
            look = {"icon": f":material/{label.lower()}:", "type": "tertiary"}
            widgets.button(label, action, help, disabled=not waiting, **look)
