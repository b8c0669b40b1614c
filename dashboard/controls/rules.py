"""A control for each rule. The question decides which of them come first."""

import math
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import streamlit as st

from dashboard import widgets
from dashboard.jobs import Job
from dashboard.session import Session, current
from engine.scenario.event import PACES
from engine.scenario.operations import HAZARDS, served_first
from engine.scenario.questions import ShelterQuestion
from engine.scenario.settings import metres_in

if TYPE_CHECKING:
    from engine.api.programme import HighestFloor

Control = Callable[[Session], None]
COUNT_RULES = ("Any", "Exactly", "At least", "At most", "Between")
ASSIGNMENTS = {"nearest": "The nearest site", "assigned": "A site with room"}
OTHER_PACE = "Another speed"
_optional_number = partial(st.number_input, value=None, format="%g")


def _share_field(session: Session, rule: str, label: str, help: str, placeholder: str) -> None:
    share = getattr(session.scenario.settings.rules, rule)
    widgets.bound(
        _optional_number,
        label,
        None if share is None else round(100 * share, 6),
        lambda percent: session.ask(**{rule: round(percent / 100, 9) if percent else None}),
        help,
        min_value=0.0,
        max_value=100.0,
        step=1.0,
        placeholder=placeholder,
    )


def share_served(session: Session) -> None:
    help = "The share of all people who must reach a site and be taken in there."
    _share_field(session, "min_served", "Serve at least (%)", help, "Any share")


def district_floor(session: Session) -> None:
    if not (session.scenario.districts or session.scenario.settings.rules.min_district_share):
        return
    help = "The share of each district's people who must be served."
    _share_field(session, "min_district_share", "In every district, at least (%)", help, "No floor")
    help = "Find the highest share that every district can be served within the other rules, and what that costs."
    widgets.button("Highest floor", partial(_find_highest_floor, session), help, disabled="floor" in session.jobs)


def _find_highest_floor(session: Session) -> None:
    scenario = session.scenario

    def finish(found: "HighestFloor") -> None:
        now = current()
        if (now.scenario.made_for, now.scenario.question) == (scenario.made_for, scenario.question):
            now.update(now.scenario.take_up(found.solution.result.whole))
            now.tell(found.sentence)

    def work(job: Job) -> "HighestFloor":
        return session.public(scenario).highest_floor(cancel=job.cancel)

    session.start("floor", Job("Finding the highest floor…", work, finish))


def trip_limit(session: Session) -> None:
    asked, units, speed = session.scenario.shelter_question, session.units, session.scenario.speed
    limit = asked.at_speed(speed).settings.rules.max_trip
    widgets.bound(
        _optional_number,
        f"Longest {units.trip_noun} (minutes)",
        None if limit is None else round(limit / speed / 60, 3),
        lambda minutes: session.ask(max_trip=None if minutes is None else metres_in(minutes, speed)),
        "Nobody is sent further than this along the streets. Those with no open site so near are out of reach.",
        min_value=0.0,
        step=5.0,
        placeholder="No limit",
    )


def pace(session: Session) -> None:
    scenario, ui = session.scenario, session.ui
    paces, limit = PACES[scenario.inputs.mode], scenario.alone().settings.rules.max_trip
    preset = next((name for name, speed in paces.items() if math.isclose(speed, scenario.speed)), OTHER_PACE)
    shown = OTHER_PACE if ui.own_speed else preset

    def choose(name: str) -> None:
        ui.own_speed = name == OTHER_PACE
        if name in paces:
            session.set_speed(paces[name])

    help = "Turns metres into minutes. A limit keeps its minutes, so slower people need nearer sites."
    widgets.bound(st.selectbox, "Pace", shown, choose, help, options=[*paces, OTHER_PACE])
    if shown == OTHER_PACE:
        look = {"min_value": 0.05, "max_value": 100.0, "step": 0.1, "format": "%g"}
        speed = min(max(round(scenario.speed, 6), 0.05), 100.0)
        widgets.bound(st.number_input, "Metres a second", speed, session.set_speed, "1 m/s is 3.6 km/h.", **look)
    if limit is not None and isinstance(scenario.question, ShelterQuestion):
        widgets.text(f"At this pace the limit is {session.units.length(limit)}.")


def assignment(session: Session) -> None:
    widgets.bound(
        st.selectbox,
        "People go to",
        session.scenario.settings.rules.assignment,
        lambda new: session.ask(assignment=new),
        "Left to themselves people go to the nearest site, full or not. Or each street is assigned a site with room.",
        options=list(ASSIGNMENTS),
        format_func=ASSIGNMENTS.get,
    )
    if session.scenario.settings.rules.assignment == "assigned":
        _served_first(session)


def _served_first(session: Session) -> None:
    scenario, inputs = session.scenario, session.scenario.inputs
    hazards = [HAZARDS] if inputs.hazards and not inputs.demand.from_hazard else []
    districts = [district.name for district in scenario.districts.members] if scenario.districts else []
    chosen = [name for name in served_first(scenario) if hazards or name != HAZARDS]
    if options := list(dict.fromkeys([*hazards, *chosen, *sorted(districts)])):
        widgets.bound(
            st.multiselect,
            "Serve first",
            chosen,
            lambda who: session.state(serve_first=who),
            "They get places before anyone else, and the total served stays the same. Load districts to name some.",
            options=options,
            format_func=lambda name: "People in the hazards" if name == HAZARDS else name,
            placeholder="Nobody",
        )


def _count_kind(low: int | None, high: int | None) -> str:
    if low and high:
        return "Exactly" if low == high else "Between"
    return "At least" if low else "At most" if high else "Any"


def site_count(session: Session) -> None:
    now, shown = session.scenario.settings.rules, session.scenario.current
    low, high = now.min_open, now.max_open
    if not low and (existing := len(session.scenario.standing)):
        added, help = high and max(0, high - existing), f"The most that may open beside the {existing:,} that exist."
        field, look = partial(st.number_input, value=None), {"min_value": 0, "step": 1, "placeholder": "Any number"}
        widgets.bound(field, "New sites, at most", added, lambda new: session.ask(add=new), help, **look)
        return
    kind = _count_kind(low, high)

    def count(kind: str, number: int) -> None:
        most = {"Exactly": number, "At most": number, "Between": max(high or 0, number + 1)}.get(kind)
        session.ask(min_open=number if kind in ("Exactly", "At least", "Between") else None, max_open=most)

    number = low or high or (len(shown.plan.open_sites) if shown else 1)
    help = "Leave it to the weights, or fix how many sites open."
    widgets.bound(st.selectbox, "Number of sites", kind, lambda new: count(new, number), help, options=COUNT_RULES)
    if kind != "Any":
        widgets.bound(st.number_input, "Sites", number, partial(count, kind), "How many.", min_value=1, key="count")
    if kind == "Between":
        help = "The most that may open."
        widgets.bound(st.number_input, "and", high, lambda new: session.ask(max_open=new), help, min_value=1)


def budget(session: Session) -> None:
    widgets.bound(
        _optional_number,
        "Budget",
        session.scenario.settings.rules.budget,
        lambda new: session.ask(budget=new),
        "The most that the whole plan may cost. Empty means no limit.",
        min_value=0.0,
        step=100_000.0,
        format="%.0f",
        placeholder="No limit",
    )


ALL: tuple[Control, ...] = (site_count, budget, share_served, district_floor, trip_limit, pace, assignment)
