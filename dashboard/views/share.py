"""The Save & share page: the scenario file, the list of all saved work, and a plan's exports."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any

import streamlit as st

from dashboard import autosave, solving, widgets
from dashboard.session import Session, current
from engine.errors import InputError
from engine.files import naming
from engine.output import formatting
from engine.output.answers import answer_of
from engine.output.export import formats
from engine.output.export.public_map import ENGLISH, public_cautions, public_map, words_in
from engine.output.export.site_sheets import showable_columns
from engine.results.solved_plan import SolvedPlan
from engine.scenario.archive import scenario_bytes, scenario_from_bytes
from engine.scenario.load import instance_bytes

ABOUT = {
    ".html": "The answer on one page, then assumptions, maps and tables. It works offline and prints.",
    ".gpkg": "Sites, streets, split points, zones, hazards and districts, for QGIS or ArcGIS.",
    ".geojson": "Sites, streets and split points in one file.",
    ".xlsx": "Sites with their figures, assumptions, districts, and where each street goes.",
    ".csv": "Every site with its part in the plan. It can be read back as a site list.",
}
ROWS_PER_PAGE = 10
OPEN_ELSEWHERE = "It is open in another tab, or was a moment ago."


def _file_name(text: str) -> str:
    return re.sub(r"\W+", "-", text).strip("-").lower()[:80] or "edgesite"


def _download(label: str, make: Callable[[], bytes | str], name: str, about: str, **options: Any) -> None:
    left, right = st.columns([2, 3], vertical_alignment="center")
    with left:
        widgets.download(label, make, name, width="stretch", **options)
    with right:
        widgets.text(about)


def show() -> None:
    session = current()
    solved = solving.choose_plan(session)
    left, right = st.columns(2, gap="large")
    with left:
        _scenario(session)
    if solved:
        with right:
            _exports(session, solved)


def _scenario(session: Session) -> None:
    scenario = session.scenario
    widgets.text("Save and open", "sentence")
    widgets.bound(
        st.text_input,
        "Scenario name",
        scenario.name,
        lambda name: session.state(name=name),
        "The title of reports.",
        max_chars=100,
    )
    about = f"Streets, edits, sites, settings and {formatting.counted(len(scenario.kept), 'kept plan')}, in one file."
    _download(
        "Save scenario",
        lambda: scenario_bytes(session.scenario),
        f"{_file_name(scenario.name)}.edgesite",
        about,
        type="primary",
    )
    file = widgets.upload("Open a scenario", "A .edgesite file. The present work stays in the list below.")

    def open_file() -> None:
        assert file
        with naming(file[0]):
            session.switch_to(scenario_from_bytes(file[1]))
        session.tell(
            f"Opened {session.scenario.name}, with {formatting.counted(len(session.scenario.kept), 'kept plan')}."
        )

    if file:
        widgets.button("Open this file", open_file, "Take up the work in this file.", type="primary")
    _saved_work(session)


def _exports(session: Session, solved: SolvedPlan) -> None:
    scenario = session.scenario
    widgets.text(f"Share “{solved.name}”", "sentence")
    name = _file_name(f"{scenario.name} {solved.name}")
    help = "Each has the site's zone on a map, its figures and the streets sent to it."
    label = "Add a sheet for each open site to the report"
    sheets = answer_of(solved).STAFFS_SITES and widgets.choice(st.checkbox, label, False, help)
    show: list[str] = []
    if sheets and (columns := showable_columns(solved)):
        help = "The sheets are for the public, so they print no other column of your list."
        look = {"options": columns, "placeholder": "None", "key": f"show-{hash(tuple(columns))}"}
        show = widgets.choice(st.multiselect, "Columns to print on the sheets", [], help, **look)
    for suffix, label in formats.KINDS.items():
        _download(
            label,
            partial(formats.export_bytes, suffix, solved, site_sheets=sheets, show=show),
            name + suffix,
            ABOUT[suffix],
        )
    if showable_columns(solved):
        widgets.text("All but the report hold every column of your site list. Check them before you publish one.")
    if not solved.geo.schematic:
        _for_residents(solved, name)
    widgets.folded("Files for the command line", partial(_for_analysts, solved, name))


def _for_residents(solved: SolvedPlan, name: str) -> None:
    widgets.text("For residents", "sentence")
    events, button, show = solved.events or [solved], st.container(), list[str]()
    for caution in public_cautions(events):
        widgets.text(caution, "status")
    if columns := showable_columns(solved):
        help = "Such as an address. The map holds no other column of your list."
        look = {"options": columns, "placeholder": "None", "key": f"public-{hash(tuple(columns))}"}
        show = widgets.choice(st.multiselect, "Columns to show on the public map", [], help, **look)
    with widgets.section("The map in your own language"):
        about = "Translate the text after each colon, and keep what is in braces."
        _download("English words", ENGLISH.read_bytes, "words.json", about)
        file = widgets.upload("Translated words", "The same file, translated. What it leaves out stays English.")
    with button:
        _download(
            "Public map",
            lambda: public_map(events, show=show, words=words_in(*file) if file else None),
            f"{name}-where-to-go.html",
            "One page that tells anyone their site, route and minutes. It works offline, and has no costs or counts.",
        )


def _for_analysts(solved: SolvedPlan, name: str) -> None:
    _download(
        "Plan file", solved.whole_plan.to_json, f"{name}.json", "The plan and its settings, for the command line."
    )
    _download(
        "Instance file",
        lambda: instance_bytes(solved.geo.instance),
        f"{name}-instance.json",
        "The bare problem, without geography.",
    )


def _saved_work(session: Session) -> None:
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
            if warned := not is_open and session.is_open_elsewhere(work.token):
                widgets.note(OPEN_ELSEWHERE, "warning")
            help = "Open other work first." if is_open else "This cannot be undone."
            look = {"key": f"delete-{work.token}", "disabled": is_open}
            widgets.button("Delete for good", partial(_delete, session, work, warned), help, **look)


def _require(work: autosave.Work) -> None:
    if not autosave.exists(work.token):
        raise InputError(f"{work.name} has been deleted in another tab.")


def _open(session: Session, work: autosave.Work) -> None:
    _require(work)
    session.switch_to(autosave.load(work.token), work.token)
    session.tell(f"Opened {work.name}.")


def _rename(session: Session, work: autosave.Work, is_open: bool, name: str) -> None:
    if is_open:
        session.state(name=name)
    elif name.strip():
        _require(work)
        autosave.rename(work.token, name.strip())


def _delete(session: Session, work: autosave.Work, warned: bool) -> None:
    _require(work)
    if session.is_open_elsewhere(work.token) and not warned:
        session.tell(f"{work.name} is not deleted. {OPEN_ELSEWHERE} Delete it again if you mean to.", "warning")
        return
    autosave.delete(work.token)
    session.tell(f"Deleted {work.name}.")
