"""What every page has: Undo and Redo, and a floating card with a bar and a stop button for each running job."""

import streamlit as st

from dashboard import widgets
from dashboard.session import Session, current

UNSEEN = "bound"
# Each poll takes time from the work itself, so only the plan is asked after often.
POLL_SECONDS = {"solve": 0.25, UNSEEN: 1.0}
# Half a download is no use, so these are dropped at once. The others hand in what they have.
ALL_OR_NOTHING = ("streets", "sites")


def history_buttons(session: Session) -> None:
    steps = (("Undo", session.undo, session.ui.undo), ("Redo", session.redo, session.ui.redo))
    with st.container(key="history", horizontal=True, gap=None):
        for label, action, waiting in steps:
            help = f"{label} your last change."
            look = {"icon": f":material/{label.lower()}:", "type": "tertiary"}
            widgets.button(label, action, help, disabled=not waiting, **look)


def watch_jobs() -> None:
    """Call this at the same place in every run: a timer's late redraw must find its container on any page."""
    jobs = current().jobs
    st.fragment(_bars, run_every=min((POLL_SECONDS.get(name, 0.7) for name in jobs), default=None))()


def _bars() -> None:
    jobs = current().jobs
    if any(job.done() or job.take_news() for job in jobs.values()):
        st.rerun()
    for name, job in jobs.items():
        if name != UNSEEN:
            with st.container(horizontal=True, vertical_alignment="center"):
                st.progress(job.fraction, "Stopping…" if job.cancel.is_set() else job.text)
                if name not in ALL_OR_NOTHING:
                    st.button("Stop", key=f"stop-{name}", on_click=job.cancel.set, help="Keep the best so far.")
                elif st.button("Cancel", key=f"stop-{name}", help="Leave the work as it was."):
                    current().drop(name)
                    current().tell("Cancelled. Your work is as it was.", "info")
                    st.rerun()
