"""One browser tab's work, and the only way to change it."""

import logging
import time
import weakref
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import streamlit as st

from dashboard import autosave, opening
from dashboard.jobs import Job
from engine.errors import CancelledError, EdgesiteError
from engine.geo.areas import Area
from engine.geo.sites import Site
from engine.keywords import KEYWORDS
from engine.output.edits import edit_in_words
from engine.results.units import Units
from engine.scenario import remarks
from engine.scenario.inputs import Inputs
from engine.scenario.plans import Group, NamedPlan
from engine.scenario.scenario import ScenarioData
from engine.solvers.feasibility import UnmetStandardError

if TYPE_CHECKING:
    from dashboard.views.uploads import Upload
    from engine.api.scenario import Scenario
    from engine.model.outcome import Outcome
    from engine.results.new_sites import Suggestion

Kind = Literal["info", "success", "warning", "error"]
UNDO_STEPS = 50
# An idle tab reports this often, and counts as closed once it has missed a few times.
HEARTBEAT_SECONDS, CLOSED_AFTER_SECONDS = 60.0, 150.0
CHOSEN_PLAN = "chosen-plan"  # the choice of the plan that Test and Save & share work on
# Slow to find, and marked when they are outdated, so Undo leaves them as they are.
SWEEPS: tuple[Group, ...] = ("sweep", "programme", "ladder", "by_share", "by_trip")
SET_ASIDE = "What you had before is listed under Save & share."
# The field that answers each question which a reader may ask.
ANSWERED_UNDER = {
    "crs": "Coordinate system",
    "several": "Two numbers in a cell",
    "decimal": "Decimal mark",
    "elevation-unit": "Heights are in",
    "encoding": "Encoding",
    "depth-unit": "Depths are in",
    **dict.fromkeys(("hazards-where", "sites-where", "population-where"), "Choose rows by"),
    "value": "What the one-way values mean",
    "hazard-classes": "Classes in the hazard",
    **dict.fromkeys(("hazard-band", "elevation-band", "population-band"), "Band"),
}
# Choices whose keys start so are about this machine, or about where streets come from. The rest end with the town.
LASTING_CHOICES = ("Dask scheduler", "overpass_url", "nominatim_url", "Take streets from", "Radius", "streets-")


class Unmet(NamedTuple):
    """A standard that no plan meets, and the plan that comes nearest."""

    error: UnmetStandardError
    best: NamedPlan

    @property
    def in_words(self) -> str:
        """At the pace of the event that falls short."""
        event = self.best.showing(self.error.event or self.best.event.name)
        return self.error.explain(Units(speed=event.speed).trip_words)


class Offer(NamedTuple):
    """A list that waits for leave to replace real sites. None stands for the generator's."""

    sites: tuple[Site, ...] | None


class Step(NamedTuple):
    """A scenario to go back or forward to, and the change that lies between in words."""

    scenario: ScenarioData
    words: str


class Editing(NamedTuple):
    """The editor shows `start` for as long as the scenario's draft is still the `earlier_draft`."""

    start: NamedPlan
    earlier_draft: NamedPlan | None


class FileToSave(NamedTuple):
    errand: str
    data: bytes | str


@dataclass
class PageState:
    """What is in hand for one town and is not worth saving."""

    undo: list[Step] = field(default_factory=list)
    redo: list[Step] = field(default_factory=list)
    offered_sites: Offer | None = None
    attempted: object = None  # the question last put to the solver
    failure: str = ""  # why it gave no plan
    unmet: Unmet | None = None
    suggested: "tuple[Outcome, list[Suggestion]] | None" = None  # new sites, and the outcome that they are for
    awaited: dict[str, tuple[object, Job]] = field(default_factory=dict)  # see `waiting.result`
    same_plan: bool = False  # the last change of weights gave the plan that was already on show
    slid: int = 0  # the weight last moved
    own_speed: bool = False  # the planner types a speed rather than pick a pace
    event_speed: float | None = None  # the Test page's what-if, in place of the pace that is planned for
    bounded: object = None  # the plan last given to the lower bound
    extract: tuple[str, bytes] | None = None  # an uploaded OpenStreetMap file, which also holds amenities
    areas: dict[str, tuple[str, Area]] = field(default_factory=dict)  # what each way of downloading would fetch
    own_order: tuple[tuple[int, ...], tuple[int, ...]] = ((), ())  # the servers last typed, and their rows' order
    centre: int = 0
    asking: bool = False  # new inputs wait for the planner's question
    confirmed: Inputs | None = None  # those for which the question was last confirmed
    editing: Editing | None = None  # while a plan is edited by hand
    presets_asked: object = None  # what the presets were last solved for
    picked: str | None = None  # the weighting that was clicked
    clicked: dict[str, NamedPlan] = field(default_factory=dict)  # the two that were last set side by side
    reader_asked: set[str] = field(default_factory=set)  # the options that a file's reader could not settle
    used_files: "dict[str, Upload]" = field(default_factory=dict)  # what each upload box last gave
    reading_again: set[str] = field(default_factory=set)  # the boxes whose used files are open again
    pair: tuple[str | None, str | None] = (None, None)


@dataclass(eq=False)
class Session:
    token: str
    scenario: ScenarioData
    ui: PageState = field(default_factory=PageState)
    jobs: dict[str, Job] = field(default_factory=dict)
    notices: list[tuple[Kind, str]] = field(default_factory=list)
    choices: dict[str, Any] = field(default_factory=dict)  # widgets' values, which Streamlit forgets between pages
    earlier: list[str] = field(default_factory=list)  # the tokens of the work that this tab has had open
    revision: str | None = None  # of the saved work, when this tab last read or wrote it
    as_opened: str | None = None  # the revision that it had here on opening, until the planner changes it
    # In the keys of widgets whose state no later session may inherit.
    identity: str = field(default_factory=autosave.new_token)
    last_seen: float = field(default_factory=time.monotonic)
    wanted_file: str = ""  # the download that was pressed
    files_to_save: dict[str, FileToSave] = field(default_factory=dict)  # by name
    sought: tuple[str, tuple[str, ...]] | None = None  # an errand, and the labels of the controls to scroll to
    page: str = ""
    destination: str = ""  # a page to turn to
    unfold: str = ""  # a section or a view to open when it is next drawn
    drawn: dict[str, tuple[int, Any]] = field(default_factory=dict)  # this page's widgets: edition and last value

    def __post_init__(self) -> None:
        _tabs[self.identity] = self

    def is_open_elsewhere(self, token: str) -> bool:
        others = (tab for held in _tabs.valuerefs() if (tab := held()) and tab is not self)
        return any(tab.token == token and time.monotonic() - tab.last_seen < CLOSED_AFTER_SECONDS for tab in others)

    def update(self, scenario: ScenarioData) -> None:
        """Make a change of the planner's, as one step for Undo."""
        before, ui = self.scenario, self.ui
        if scenario != before:
            ui.undo, ui.redo = [*ui.undo, Step(before, edit_in_words(before, scenario))][-UNDO_STEPS:], []
        self.warn(list(remarks.rules_lost(before, scenario).values()))
        if scenario.inputs != before.inputs and scenario.event.name == before.event.name:
            for consequence in remarks.consequences(before, scenario):
                self.tell(consequence, "info")
        if scenario.current is not before.current or type(scenario.question) is not type(before.question):
            self._stop_solving()
        self._store(scenario)

    def receive(self, group: Group, plans: Iterable[NamedPlan]) -> None:
        """Take in what a solver found. It belongs to the step that asked for it."""
        self._store(self.scenario.with_group(group, plans))

    def _stop_solving(self) -> None:
        """No answer that is under way may land on another plan. The page starts again what it still needs."""
        self.drop("solve")
        self.ui.attempted = self.ui.bounded = None

    def _store(self, scenario: ScenarioData) -> None:
        if scenario.speed != self.scenario.speed:
            self.ui.event_speed = None
        self.scenario = scenario
        try:
            self._save()
        except EdgesiteError as error:
            self.tell(f"Your work is not being saved automatically; save it under Save & share. {error}", "warning")

    def _save(self) -> None:
        """Opening may itself take up a plan or upgrade the work. That is not saved: a look is no change."""
        if self.as_opened and self.as_opened != autosave.revision_of(self.scenario):
            self.as_opened = None
        if self.as_opened not in (None, self.revision):
            return
        if (revision := autosave.save(self.token, self.scenario, self.revision)) is None:
            self.earlier.insert(0, self.token)
            self.token, self.scenario = (
                autosave.new_token(),
                replace(self.scenario, name=f"{self.scenario.name} (copy)"),
            )
            revision = autosave.save(self.token, self.scenario)
            self.tell(f"Another tab has changed this work, so this tab goes on as “{self.scenario.name}”.", "warning")
        self.revision = revision

    def apply(self, operation: Callable[..., ScenarioData], *arguments: Any, **keywords: Any) -> None:
        """Change the scenario by one of the engine's operations."""
        self.update(operation(self.scenario, *arguments, **keywords))

    def public(self, scenario: ScenarioData | None = None) -> "Scenario":
        """The work, or this state of it, as an analyst has it in Python."""
        from engine.api.front_end import FrontEnd
        from engine.api.scenario import Scenario  # it imports every reader, which the first map should not wait for

        front_end = FrontEnd(
            self.warn, self.tell, lambda keyword: f"“{KEYWORDS[keyword].label or keyword}”", remarks=False
        )
        return Scenario.from_data(scenario or self.scenario, front_end)

    def state(self, **keywords: Any) -> None:
        """Make statements, by the keywords that Python and `edgesite new` take."""
        self.update(self.public().replace(event=self.scenario.event.name, **keywords).data)

    def change(self, **fields: Any) -> None:
        self.update(replace(self.scenario, **fields))

    def show_event(self, name: str) -> None:
        """It changes nothing, so it is no step for Undo."""
        self._store(self.scenario.showing(name))

    def set_event(self, **fields: Any) -> None:
        self.update(self.scenario.with_event(**fields))

    def ask(self, **parts: Any) -> None:
        """State fields of the settings or of their rules, within the present question."""
        self.update(self.scenario.ask(type(self.scenario.shelter_question), **parts))

    def set_speed(self, speed: float) -> None:
        """The pace that is planned for. A trip limit keeps its minutes."""
        self.update(self.scenario.at_speed(speed))

    @property
    def units(self) -> Units:
        return Units.of(self.scenario)

    def edit(self, **inputs: Any) -> None:
        self.update(self.scenario.edit(**inputs))

    def take_up(self, named: NamedPlan, name: str) -> None:
        """Make this the current plan, on every page."""
        before = self.scenario
        self.apply(ScenarioData.take_up, named)
        self.choices.pop(CHOSEN_PLAN, None)
        same = (before.made_for, before.first_speed) == (self.scenario.made_for, self.scenario.first_speed)
        also = "" if same else " The inputs are now those that it was made for; Undo takes that back."
        self.tell(f"“{name}” is now the current plan.{also}")

    def begin(self, scenario: ScenarioData, token: str | None) -> None:
        """Start on work that is saved under `token`, or is new. If no plan is on show, a kept one is taken up."""
        self.warn(list(scenario.notes))
        self.token, self.scenario = token or autosave.new_token(), replace(scenario, notes=())
        named = self.scenario.kept_plan_to_open_on()
        self.revision = self.as_opened = None
        if token:
            self.revision = autosave.about(token).revision
            self.as_opened = autosave.revision_of(self.scenario.take_up(named) if named else self.scenario)
        if named:
            self.take_up(named, named.name)

    def undo(self) -> None:
        self._step(self.ui.undo, self.ui.redo, "Undid")

    def redo(self) -> None:
        self._step(self.ui.redo, self.ui.undo, "Redid")

    def _step(self, source: list[Step], opposite: list[Step], verb: str) -> None:
        if source:
            scenario, words = source.pop()
            opposite.append(Step(self.scenario, words))
            self.tell(f"{verb} {words}.")
            self._stop_solving()
            self.ui.presets_asked = None
            for group in SWEEPS:
                scenario = scenario.with_group(group, self.scenario.group(group))
            self._store(scenario)

    def switch_to(self, scenario: ScenarioData, token: str | None = None) -> None:
        """Take up other work, saved under `token` or new. The present work stays on disk."""
        _cancel_all(self.jobs)
        self.earlier.insert(0, self.token)
        self.choices = {key: value for key, value in self.choices.items() if key.startswith(LASTING_CHOICES)}
        if token is None and not autosave.serves_team():
            revision = autosave.revision_of(scenario)
            token = next((work.token for work in autosave.all_work() if work.revision == revision), None)
        self.ui = PageState()
        self.begin(scenario, token)
        self._store(self.scenario)

    def warn(self, notes: list[str]) -> None:
        for note in notes:
            self.tell(note, "warning")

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
        if option := getattr(error, "option", None):
            self.ui.reader_asked.add(option)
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
            self.wanted_file, self.files_to_save = "", {}
        self.page = page
        self.collect()
        if st.query_params.get("work") != self.token:
            st.query_params["work"] = self.token


_tabs = weakref.WeakValueDictionary[str, Session]()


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
    if autosave.serves_team():
        autosave.prune()
    asked = st.query_params.get("work", "")
    token = asked if autosave.exists(asked) else None if autosave.serves_team() else autosave.latest()
    session = Session(autosave.new_token(), opening.first_sample())
    if token:
        try:
            session.begin(autosave.load(token), token)
        except EdgesiteError as error:
            session.tell(f"{error} The sample town is open instead.", "warning")
    weakref.finalize(session, _cancel_all, session.jobs)
    return session


def _cancel_all(jobs: dict[str, Job]) -> None:
    while jobs:
        jobs.popitem()[1].cancel.set()
