"""How a file's bytes are read. A field appears when the reader asks for it; until then it is folded away."""

from typing import Any, NamedTuple

import streamlit as st

from dashboard import widgets
from dashboard.session import ANSWERED_UNDER, current, describe


class _Field(NamedTuple):
    help: str
    example: str = ""
    choices: dict[str, str] | None = None


FIELDS = {
    "crs": _Field("For projected X and Y that do not say which system they are in.", "Such as EPSG:2263"),
    "encoding": _Field("For a table whose letters come out wrong.", "Such as cp1250"),
    "decimal": _Field(
        "For a table in which a number such as 1.234 could be read either way.",
        choices={"": "Work it out", ".": "Point: 1,234.5", ",": "Comma: 1.234,5"},
    ),
    "several": _Field(
        "What to do with a cell such as “indoor 190 / outdoor 500”.",
        choices={"": "Ask", "first": "Take the first", "last": "Take the last", "sum": "Add them up"},
    ),
}


def show(key: str, *options: str) -> dict[str, Any]:
    """The planner's answers for these arguments of a reader, with None for each that they have left to it."""
    session = current()
    answers = {option: session.choices.get(f"{key}-{option}", "").strip() or None for option in options}
    needed = [option for option in options if option in session.desk.reader_asked or answers[option]]
    if needed:
        _fields(key, needed)
    if others := [option for option in options if option not in needed]:
        with st.popover("Is the file read wrongly?", type="tertiary"):
            _fields(key, others)
    return answers


def refuse(error: Exception) -> None:
    """Show why a file cannot be read, and the field that would settle it."""
    asked, option = current().desk.reader_asked, getattr(error, "option", "")
    if option in FIELDS and option not in asked:
        asked.add(option)
        st.rerun()
    widgets.note(describe(error), "error")


def _fields(key: str, options: list[str]) -> None:
    with st.container(horizontal=True):
        for option in options:
            label, field = ANSWERED_UNDER[option], FIELDS[option]
            look: dict[str, Any] = {"key": f"{key}-{option}", "width": 240}
            if field.choices:
                look |= {"options": list(field.choices), "format_func": field.choices.get}
                widgets.choice(st.selectbox, label, "", field.help, **look)
            else:
                widgets.choice(st.text_input, label, "", field.help, placeholder=field.example, **look)
