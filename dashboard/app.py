"""The dashboard's frame: navigation, styles, and the net under every page."""

from functools import partial
from importlib import import_module
from pathlib import Path

import streamlit as st

import engine
from dashboard import frame, opening, session, widgets

FOLDER = Path(__file__).parent
# Each page's title and its module in `views`.
PAGES = {
    "Plan": "plan",
    "Compare": "compare",
    "Test": "testing",
    "Streets": "streets",
    "Demand": "demand",
    "Sites": "sites",
    "Hazards": "hazards",
    "Save & share": "share",
}


def _show(view: str) -> None:
    """A page is imported when it is first opened, so that the first map does not wait for every file reader."""
    import_module(f"dashboard.views.{view}").show()


st.set_page_config("Edgesite", str(FOLDER / "assets" / "icon.svg"), layout="wide", initial_sidebar_state=320)
st.logo(str(FOLDER / "assets" / "logo.svg"), size="large")
st.html(FOLDER / "assets" / "page.css")
st.html(Path(engine.__file__).parent / "output" / "maps" / "assets" / "thumbnails.css")
pages = [
    st.Page(partial(_show, view), title=title, url_path=view, default=title == "Plan") for title, view in PAGES.items()
]
page = st.navigation(pages, position="top")
jobs, errands = st.container(key="jobs"), st.container(key="errands")
try:
    work = session.current()
    destination, work.destination = work.destination, ""
    if destination not in ("", page.title):
        st.switch_page(pages[list(PAGES).index(destination)])
    work.turn_to(page.title)
    news, notices = st.container(key="news"), st.container(key="notices")
    for kind, text in work.notices:
        with news if kind == "success" else notices:
            widgets.note(text, kind)
    frame.history_buttons(work)
    page.run()
except Exception as error:
    widgets.note(session.describe(error), "error")
if "session" in st.session_state:
    with errands:
        frame.leave_errands()
    with jobs:
        frame.watch_jobs()
opening.first_page_sent.set()
