"""What every page has: Undo and Redo, a floating card with a bar for each running job, and errands for the browser."""

import json
import time
from html import escape
from pathlib import Path

import streamlit as st

from dashboard import widgets
from dashboard.session import HEARTBEAT_SECONDS, Session, current

SCRIPT = (Path(__file__).parent / "assets" / "page.js").read_text(encoding="utf-8")
UNSEEN = "bound"
# Each poll takes time from the work itself, so only the plan is asked after often.
POLL_SECONDS = {"solve": 0.25, UNSEEN: 1.0}
# Half a download is no use, so these are dropped at once. The others hand in what they have.
ALL_OR_NOTHING = ("streets", "sites", "file ")


def history_buttons(session: Session) -> None:
    steps = (("Undo", session.undo, session.ui.undo), ("Redo", session.redo, session.ui.redo))
    with st.container(key="history", horizontal=True, gap=None):
        for label, action, waiting in steps:
            help = f"{label} your last change."
            look = {"icon": f":material/{label.lower()}:", "type": "tertiary"}
            widgets.button(label, action, help, disabled=not waiting, **look)


def leave_errands() -> None:
    """The files to save and a control to scroll to, which `page.js` does once each."""
    session = current()
    st.html(f"<script>{SCRIPT}</script>", unsafe_allow_javascript=True)
    for name, file in session.files_to_save.items():
        st.download_button(name, file.data, name, key=f"file-to-save-{file.errand}", on_click="ignore")
    if session.sought:
        errand, labels = session.sought
        st.html(f'<div data-errand="{errand}" data-seek="{escape(json.dumps(labels))}">…</div>')


def watch_jobs() -> None:
    """Call this at the same place in every run: a timer's late redraw must find its container on any page.

    The timer runs even without a job. Only a page that has one is drawn again when its connection comes back, and
    until then a new server would not know its widgets, and would drop the first action.
    """
    seconds = min((POLL_SECONDS.get(name, 0.7) for name in current().jobs), default=HEARTBEAT_SECONDS)
    st.fragment(_bars, run_every=seconds)()


def _bars() -> None:
    current().last_seen = time.monotonic()
    jobs = current().jobs
    if any(job.done() or job.take_news() for job in jobs.values()):
        st.rerun()
    for name, job in jobs.items():
        if name != UNSEEN:
            with st.container(horizontal=True, vertical_alignment="center"):
                st.progress(job.fraction, "Stopping…" if job.cancel.is_set() else job.text)
                if not name.startswith(ALL_OR_NOTHING):
                    st.button("Stop", key=f"stop-{name}", on_click=job.cancel.set, help="Keep the best so far.")
                elif st.button("Cancel", key=f"stop-{name}", help="Leave the work as it was."):
                    current().drop(name)
                    current().tell("Cancelled. Your work is as it was.", "info")
                    st.rerun()
