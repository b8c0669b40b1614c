"""One browser tab's work, and the only way to change it."""

import logging
import weakref
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

import streamlit as st

from dashboard import autosave, opening
from dashboard.jobs import Job
from engine.errors import CancelledError, EdgesiteError
from engine.geo.areas import Area
from engine.model.settings import Settings, Weights
from engine.output.units import Units
from engine.scenario.inputs import Inputs
from engine.scenario.scenario import NamedPlan, ScenarioData, keeping_minutes
from engine.solvers.standards import UnmetStandardError

Kind = Literal["info", "success", "warning", "error"]
UNDO_STEPS = 50
SET_ASIDE = "What you had before is under Save & share, as Earlier work."
# The field that answers each question which a reader may ask.
ANSWERED_UNDER = {
    "crs": "Coordinate system",
    "several": "Two numbers in a cell",
    "decimal": "Decimal mark",
    "encoding": "Encoding",
}
CHOICES_OF_ONE_CITY = ("People travel", "Latitude", "Longitude", "How many", "Demand rises by", "chosen-plan", "rung")


class Unmet(NamedTuple):
    """A standard that no plan meets, and the plan that comes nearest."""

    error: UnmetStandardError
    best: NamedPlan


@dataclass
class Desk:
    """What is in hand for one city and is not worth saving."""

    undo: list[Inputs] = field(default_factory=list)
    no_weights: bool = False  # every slider is at zero, which no Settings can hold
    attempted: object = None  # the question last put to the solver
    failure: str = ""  # why it gave no plan
    unmet: Unmet | None = None
    same_plan: bool = False  # the last change of weights gave the plan that was already on show
    slid: int = 0  # the weight last moved
    slid_to: Weights | None = None  # the weights as the sliders left them
    asked_before: dict[str, Settings] = field(default_factory=dict)  # how each question was last put
    own_speed: bool = False  # the planner types a speed rather than pick a pace
    event_speed: float | None = None  # the Event page's what-if, in place of the pace that is planned for
    bounded: object = None  # the plan last given to the lower bound
    extract: tuple[str, bytes] | None = None  # an uploaded OpenStreetMap file, which also holds amenities
    areas: dict[str, tuple[str, Area]] = field(default_factory=dict)  # what each way of downloading would fetch
    removed: list[NamedPlan] = field(default_factory=list)  # kept plans that can still be brought back
    own_order: tuple[tuple[int, ...], tuple[int, ...]] = ((), ())  # the servers last typed, and their rows' order
    centre: int = 0
    swept: int = 0
    pair: tuple[str | None, str | None] = (None, None)


@dataclass(eq=False)
class Session:
    token: str
    scenario: ScenarioData
    desk: Desk = field(default_factory=Desk)
    jobs: dict[str, Job] = field(default_factory=dict)
    notices: list[tuple[Kind, str]] = field(default_factory=list)
    choices: dict[str, Any] = field(default_factory=dict)  # widgets' values, which Streamlit forgets between pages
    earlier: list[str] = field(default_factory=list)
    page: str = ""
    drawn: dict[str, tuple[int, Any]] = field(default_factory=dict)  # this page's widgets: edition and last value

    def update(self, scenario: ScenarioData, *, undoable: bool = True) -> None:
        if undoable and scenario.inputs != self.scenario.inputs:
            self.desk.undo = [*self.desk.undo, self.scenario.inputs][-UNDO_STEPS:]
        if scenario.streets is self.scenario.streets:
            for warning in scenario.rules_lost_since(self.scenario).values():
                self.tell(warning, "warning")
        if (before := self.scenario.speed) != scenario.speed:
            desk, put_aside = self.desk, self.desk.asked_before.items()
            desk.asked_before = {name: keeping_minutes(asked, before, scenario.speed) for name, asked in put_aside}
            desk.event_speed = None
        self.scenario = scenario
        try:
            autosave.save(self.token, scenario)
        except EdgesiteError as error:
            self.tell(f"Your work is not being saved automatically; save it under Save & share. {error}", "warning")

    def change(self, **fields: Any) -> None:
        self.update(replace(self.scenario, **fields))

    def ask(self, **settings: Any) -> None:
        self.change(settings=self.scenario.settings.replace(**settings))

    def rule(self, **rules: Any) -> None:
        self.ask(rules=self.scenario.settings.rules.replace(**rules))

    def set_speed(self, speed: float) -> None:
        """The pace that is planned for. Trip limits keep their minutes, those of questions put aside too."""
        self.update(self.scenario.at_speed(speed))

    @property
    def on_the_day(self) -> ScenarioData:
        """The scenario at the Event page's speed, to put its plans through. It is never solved or saved."""
        return self.scenario.at_speed(self.desk.event_speed) if self.desk.event_speed else self.scenario

    @property
    def units(self) -> Units:
        return Units.of(self.scenario.inputs, self.scenario.display)

    def edit(self, **inputs: Any) -> None:
        self.update(self.scenario.edit(**inputs))

    def undo(self) -> None:
        if self.desk.undo:
            self.update(self.scenario.with_inputs(self.desk.undo.pop()), undoable=False)

    def switch_to(self, scenario: ScenarioData) -> None:
        """Take up other work. The present work stays on disk under its own name."""
        _cancel_all(self.jobs)
        self.earlier.insert(0, self.token)
        for key in CHOICES_OF_ONE_CITY:
            self.choices.pop(key, None)
        self.token, self.desk = autosave.new_token(), Desk()
        self.update(scenario, undoable=False)

    def tell(self, text: str, kind: Kind = "success") -> None:
        if (kind, text) not in self.notices:
            self.notices.append((kind, text))

    def act(self, action: Callable[..., Any], *arguments: Any) -> None:
        """Do what the planner asked. If it fails the work stays as it was, and the page says why."""
        self.notices.clear()
        self._attempt(action, *arguments)

    def _attempt(self, action: Callable[..., Any], *arguments: Any) -> None:
        try:
            action(*arguments)
        except Exception as error:
            self._report(error)

    def _report(self, error: Exception) -> None:
        self.tell(describe(error), "info" if isinstance(error, CancelledError) else "error")

    def start(self, name: str, job: Job) -> None:
        self.drop(name)
        self.jobs[name] = job

    def drop(self, name: str) -> None:
        if name in self.jobs:
            self.jobs.pop(name).cancel.set()

    def collect(self) -> None:
        """Take in the results of finished jobs."""
        while name := next((name for name, job in self.jobs.items() if job.done()), None):
            job = self.jobs.pop(name)
            if job.error:
                self._report(job.error)
            else:
                self._attempt(job.finish, job.result)

    def turn_to(self, page: str) -> None:
        if self.page and page != self.page:
            self.notices.clear()
            self.drawn.clear()
        self.page = page
        self.collect()
        if st.query_params.get("work") != self.token:
            st.query_params["work"] = self.token


def current() -> Session:
    if "session" not in st.session_state:
        st.session_state["session"] = _open()
    session: Session = st.session_state["session"]
    return session


def describe(error: Exception) -> str:
    """An error in words for the page. The trace of an unforeseen one goes to the terminal."""
    if isinstance(error, EdgesiteError):
        label = ANSWERED_UNDER.get(getattr(error, "option", ""))
        return f"{error} Answer under “{label}”." if label else str(error)
    logging.getLogger("edgesite").error("Unforeseen error", exc_info=error)
    return "Something went wrong inside Edgesite, and the details are in its terminal. Your work is as it was."


def _open() -> Session:
    """The work named in the address; failing that, on a planner's own machine, the latest; failing that, Coquimbo."""
    autosave.prune()
    asked = st.query_params.get("work", "")
    tokens = [asked] if autosave.exists(asked) else [] if autosave.serves_team() else autosave.recent(1)
    session = Session(autosave.new_token(), opening.first_sample())
    for token in tokens:
        try:
            session.scenario, session.token = autosave.load(token), autosave.fork(token)
        except EdgesiteError as error:
            session.tell(f"{error} The sample city is open instead.", "warning")
    weakref.finalize(session, _cancel_all, session.jobs)
    return session


def _cancel_all(jobs: dict[str, Job]) -> None:
    while jobs:
        jobs.popitem()[1].cancel.set()
