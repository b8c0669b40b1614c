"""The list of all saved work, on the Save & share page."""

from functools import partial

import streamlit as st

from dashboard import autosave, widgets
from dashboard.session import Session
from engine.output import formatting

ROWS_PER_PAGE = 10


def show(session: Session) -> None:
    widgets.text("Your work", "sentence")
    widgets.text("Every change is saved as you make it, and stays here until you delete it.")
    if autosave.serves_team():
        tokens = dict.fromkeys([session.token, *session.earlier])
        listed = [autosave.about(token) for token in tokens if autosave.exists(token)]
    else:
        listed = autosave.all_work()
    shown = session.choices.get("work-shown", ROWS_PER_PAGE)
    for work in listed[:shown]:
        _row(session, work)
    if len(listed) > shown:
        more = partial(session.choices.update, {"work-shown": shown + ROWS_PER_PAGE})
        widgets.button(f"Show more ({len(listed) - shown:,} older)", more, "List older work.", type="tertiary")


def _row(session: Session, work: autosave.Work) -> None:
    is_open = work.token == session.token or work.revision == session.revision
    with st.container(horizontal=True, vertical_alignment="center", key=f"work-{work.token}"):
        facts = f"{formatting.counted(work.kept_plans, 'kept plan')}, {work.modified:%d %b %Y %H:%M}"
        widgets.text(f"{work.name} ({'open now' if is_open else facts})", "status")
        look = {"key": f"open-{work.token}", "disabled": is_open or not work.revision}
        widgets.button("Open", partial(_open, session, work), "Go back to this work.", **look)
        with st.popover("Edit", key=f"edit-{work.token}"):
            look = {"key": f"rename-{work.token}", "max_chars": 100, "disabled": not work.revision}
            rename = partial(_rename, session, work, is_open)
            widgets.bound(st.text_input, "Rename", work.name, rename, "Also the title of its reports.", **look)
            help = "Open other work first." if is_open else "This cannot be undone."
            look = {"key": f"delete-{work.token}", "disabled": is_open}
            widgets.button("Delete for good", partial(_delete, session, work), help, **look)


def _open(session: Session, work: autosave.Work) -> None:
    session.switch_to(autosave.load(work.token), work.token)
    session.tell(f"Opened {work.name}.")


def _rename(session: Session, work: autosave.Work, is_open: bool, name: str) -> None:
    if is_open:
        session.state(name=name)
    elif name.strip():
        autosave.rename(work.token, name.strip())


def _delete(session: Session, work: autosave.Work) -> None:
    autosave.delete(work.token)
    session.tell(f"Deleted {work.name}.")
