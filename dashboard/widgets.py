"""Widgets that the pages share. The session holds the truth; a widget shows it and reports changes."""

import re
from collections.abc import Callable, Collection, Mapping
from functools import partial
from html import escape
from typing import Any, NamedTuple, TypeVar

import pandas as pd
import streamlit as st

from dashboard import autosave
from dashboard.jobs import QUICK_SECONDS, Job
from dashboard.session import FileToSave, Kind, current
from engine.checkpoints import watching
from engine.errors import InputError
from engine.keywords import KEYWORDS, PLAIN

T = TypeVar("T")
REMOVE = "Remove"


class View(NamedTuple):
    question: str
    show: Callable[..., None]


def note(text: str, kind: Kind = "info") -> None:
    """A message. Unlike Streamlit's own it is not Markdown, so that a name in it stays as it was written."""
    role = "alert" if kind == "error" else "status"
    st.html(f'<div class="es-note es-{kind}" role="{role}">{escape(text)}</div>')


def plain_label(words: str) -> str:
    """For the labels of buttons and pills, which are Markdown."""
    return re.sub(r"([!-/:-@\[-`{-~])", r"\\\1", words)


def text(words: str, style: str = "small") -> None:
    st.html(f'<div class="es-{style}">{escape(words)}</div>')


def metrics(values: Mapping[str, str]) -> None:
    cells = "".join(f"<div><dt>{escape(name)}</dt><dd>{escape(value)}</dd></div>" for name, value in values.items())
    st.html(f'<dl class="es-figures">{cells}</dl>')


def card_figures(values: Mapping[str, str], best: Collection[str] = ()) -> str:
    rows = "".join(
        f'<div class="{"es-best" if name in best else ""}"><dt>{escape(name)}</dt><dd>{escape(text)}</dd></div>'
        for name, text in values.items()
    )
    return f'<dl class="es-card-figures">{rows}</dl>'


def bound(
    widget: Callable[..., Any], label: str, value: T, change: Callable[[T], Any], help: str, **options: Any
) -> None:
    """A widget that shows `value` and calls `change` with a new one. Its `options` may map values to their labels."""
    if isinstance(labels := options.get("options"), Mapping):
        options |= {"options": list(labels), "format_func": labels.get}
    name, session = options.pop("key", label), current()
    edition, last = session.drawn.get(name, (0, value))
    # Until it is redrawn, the browser sends a widget's old value with every poll, and that would pass for the planner's
    # act. So a value that changed elsewhere gets a new widget.
    if last != value and st.session_state.get(_key(name, edition), value) != value:
        edition += 1
    key = _key(name, edition)
    # On another page the same key is a new widget, which shows its default although the state still holds the value.
    if name not in session.drawn or key not in st.session_state or st.session_state[key] != value:
        st.session_state[key] = value
    session.drawn[name] = edition, value

    def changed() -> None:
        if session.drawn.get(name, (edition, value))[0] != edition:
            return
        kind = type(session.scenario.question)
        session.act(_change_field, label, change, st.session_state[key])
        if not isinstance(session.scenario.question, kind):
            # Another question gets new widgets, so that nothing that the browser sends for the old ones reaches it.
            session.drawn |= {other: (was + 1, last) for other, (was, last) in session.drawn.items() if other != name}

    widget(label, key=key, help=help, on_change=changed, **options)


def _change_field(label: str, change: Callable[[T], Any], value: T) -> None:
    """A refusal names the field by its label, in place of the name that it has in the code."""
    try:
        change(value)
    except InputError as error:
        error.args = (re.sub(r"^[a-z_][\w.\[\]]*: ", lambda _: f"“{label}”: ", str(error)),)
        raise


def stated(widget: Callable[..., Any], keyword: str, value: Any, **options: Any) -> None:
    """The field of a plain input, which has its label and its help from its declaration."""
    about = KEYWORDS[keyword]
    bound(widget, about.label, value, lambda new: current().state(**{keyword: new}), about.help, **options)


def plain_fields(control: str) -> None:
    """A field for each plain number that is declared for this page and section. A share is shown in percent."""
    session = current()

    def state(name: str, factor: float, shown: float) -> None:
        session.state(**{name: shown / factor})

    for name, keyword in PLAIN.items():
        if keyword.control == control:
            factor = 100 if keyword.unit == "SHARE" else 1
            value, change = round(factor * keyword.value_in(session.scenario.inputs), 6), partial(state, name, factor)
            bound(st.number_input, keyword.label, value, change, keyword.help, step=keyword.step, format="%g")


def _key(name: str, edition: int) -> str:
    return f"{name}#{edition}" if edition else name


def choice(widget: Callable[..., Any], label: str, default: T, help: str, **options: Any) -> T:
    """A widget whose value matters only to the page, and is still there after a visit to another."""
    choices, key = current().choices, options.setdefault("key", label)
    value: T = choices.get(key, default)
    if "options" in options and not isinstance(value, list) and value not in options["options"]:
        value = default
    bound(widget, label, value, lambda new: choices.update({key: new}), help, **options)
    return value


def view_picker(key: str, views: Mapping[str, View]) -> View:
    """Chooses one of a page's views by name, and says which question it answers."""
    if (session := current()).unfold in views:
        session.choices[key], session.unfold = session.unfold, ""
    look = {"options": list(views), "required": True, "label_visibility": "collapsed", "key": key}
    view = views[choice(st.pills, "View", next(iter(views)), "What to look at.", **look)]
    text(view.question, "question")
    return view


def button(label: str, action: Callable[[], Any], help: str, **options: Any) -> None:
    st.button(label, on_click=current().act, args=(action,), help=help, **options)


def download(label: str, make: Callable[[], bytes | str], name: str, **options: Any) -> None:
    """A button that saves a file, which is made in the next run of the page and so has what was typed just before.

    Streamlit's own button asks for its file outside the runs, and gets none if a run comes between.
    """
    session = current()

    def work(job: Job) -> bytes | str:
        with watching(job.follow):
            return make()

    def finish(data: bytes | str) -> None:
        current().files_to_save[name] = FileToSave(autosave.new_token(), data)

    button(label, partial(setattr, session, "wanted_file", label), "", icon=":material/download:", **options)
    if session.wanted_file == label:
        session.wanted_file = ""
        session.start(f"file {name}", job := Job(f"Making {plain_label(name)}…", work, finish))
        job.done(wait=QUICK_SECONDS)


def section(title: str) -> Any:
    """An expander, which opens when the planner is sent to a control in it."""
    session, key = current(), f"folded-{title}"
    if session.unfold == title:
        st.session_state[key], session.unfold = True, ""
    return st.expander(title, key=key, on_change="rerun")


def folded(title: str, draw: Callable[[], None]) -> None:
    """An expander whose content is made only while it is open."""
    expander = section(title)
    if expander.open:
        with expander:
            draw()


def upload(label: str, help: str) -> tuple[str, bytes] | None:
    """Any type is let in, since the readers go by content and explain a wrong file better than the browser does."""
    file = st.file_uploader(label, help=help, on_change=current().notices.clear, key=f"{label}-{current().identity}")
    return (file.name, file.getvalue()) if file else None


def editor(
    key: str,
    rows: tuple[T, ...],
    table: Callable[[tuple[T, ...]], pd.DataFrame],
    revise: Callable[[T, dict[str, Any]], T],
    change: Callable[[tuple[T, ...]], None],
    *,
    removable: bool = False,
    **options: Any,
) -> None:
    """An editable table of `rows`. It is rebuilt only when they change elsewhere, so it keeps its scroll and sort."""
    session = current()
    widget, base, shown = session.choices.get(key, ("", None, None))
    if shown != rows or widget not in st.session_state:
        widget, base = f"{key}-{autosave.new_token()}", rows
    session.choices[key] = widget, base, rows

    def edited() -> None:
        changed = {int(row): cells for row, cells in st.session_state[widget]["edited_rows"].items()}
        session.choices[key] = widget, base, None  # so that a refused edit is taken off the screen too
        staying = [(row, changed.get(at)) for at, row in enumerate(base) if not changed.get(at, {}).get(REMOVE)]
        new = tuple(revise(row, cells) if cells else row for row, cells in staying)
        change(new)
        if len(new) == len(base):
            session.choices[key] = widget, base, new

    grid = table(base)
    if removable:
        grid.insert(0, REMOVE, False)
        tick = st.column_config.CheckboxColumn(width=88, help="Undo brings it back.")
        options["column_config"] = options["column_config"] | {REMOVE: tick}
    st.data_editor(grid, key=widget, on_change=session.act, args=(edited,), hide_index=True, **options)


def table(rows: pd.DataFrame) -> None:
    """A few rows of text, shown whole. What is in brackets goes on a line of its own, so that they fit a sidebar."""
    st.html(rows.to_html(index=False, border=0, classes="es-table", escape=True).replace(" (", "<br>("))


def dataframe(table: pd.DataFrame, **options: Any) -> None:
    numbers = {name: st.column_config.NumberColumn(format="localized") for name in table.select_dtypes("number")}
    st.dataframe(table, hide_index=True, column_config=numbers, **options)
