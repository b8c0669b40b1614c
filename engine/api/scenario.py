"""`Scenario`: a town with its sites, its people and the question asked of it."""

import os
import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Self, Unpack, cast, get_args

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame

from engine import limits
from engine.api import units
from engine.api.front_end import PYTHON, FrontEnd
from engine.api.programme import HighestFloor, Programme
from engine.api.question import (
    QUESTION,
    QuestionKeywords,
    check_keywords,
    chosen_event,
    explaining_unmet_standard,
    parts_of,
)
from engine.api.site_frames import site_frame
from engine.api.solution import Solution
from engine.api.sources import CHANGES, as_path, described, kind_of, statements_of, streets_of
from engine.errors import InputError
from engine.geo.streets import Mode
from engine.keywords import KEYWORDS, OF_THE_TOWN, Statements
from engine.model.instance import Instance
from engine.model.plan import Plan
from engine.model.problem import list_names, share_below
from engine.model.settings import Settings
from engine.output import assumption_list, comparison
from engine.phrases import in_hours, persons
from engine.scenario import remarks
from engine.scenario.archive import scenario_bytes
from engine.scenario.events import with_event_changed, with_new_event, without_event
from engine.scenario.given_plans import scored
from engine.scenario.load import open_input
from engine.scenario.operations import asking_for_refuges, for_algorithm
from engine.scenario.programme import solve_stages, today
from engine.scenario.questions import RunOptions
from engine.scenario.scenario import ScenarioData, new_scenario
from engine.scenario.settings import minutes_for
from engine.solvers.parameters import Algorithm
from engine.solvers.run import Progress
from engine.solvers.solve import highest_floor


class Scenario:
    """A town's streets, candidate sites and people, and the question asked of them. It never changes in place.

    It stores only what is stated, so the same keywords give the same problem whether they come together or one by one.
    `assumptions` lists the rest. What was skipped in reading the data is told as a ``UserWarning``. Data that cannot be
    used raises ``InputError``. A layer or a table may be a path or a frame, and a hazard also a Shapely polygon.

    Parameters
    ----------
    streets
        An OSMnx or NetworkX graph, a GeoDataFrame of lines, or the path of a street file.
    mode
        ``"walk"``, or ``"drive"``, which respects one-way streets.
    {keywords}
    crs
        The coordinate system of data that states none.
    **question
        Any keyword of the question that `solve` takes, such as ``weights`` or ``max_trip``, to be kept and saved.
    """

    __doc__ = (__doc__ or "").replace("{keywords}", described(indent="    "))
    data: ScenarioData
    _front_end: FrontEnd = PYTHON

    def __init__(self, streets: Any, sites: Any = None, *, mode: Mode = "walk", **changes: Any) -> None:
        from engine.readers.streets.layer_columns import FIELDS as STREET_FIELDS

        check_keywords(changes, CHANGES)
        if not isinstance(mode, str) or mode not in get_args(Mode):
            raise InputError(f"mode: should be 'walk' or 'drive', not {mode!r:.40}.")
        columns = dict(Statements(columns=changes.get("columns")).columns or {})
        street_columns = {field: columns.pop(field) for field in STREET_FIELDS if field in columns}
        with self._front_end.noting() as notes:
            self.data = new_scenario("Town", streets_of(streets, mode, changes.get("crs"), street_columns, notes), mode)
            self.data = self._changed({**changes, "sites": sites, "columns": columns}, notes)

    @classmethod
    def open(cls, path: str | os.PathLike[str]) -> Self:
        """Open a saved scenario.

        Parameters
        ----------
        path
            A ``.edgesite`` file, or the name of a bundled sample such as ``"coquimbo"``.
        """
        opened = open_input(as_path("path", path))
        if isinstance(opened, Instance):
            raise InputError(f"{path} is a bare instance, with no geography. Open it with load, and give it to solve.")
        PYTHON.warn(list(opened.notes))
        return cls.from_data(replace(opened, shown=0))

    @classmethod
    def from_data(cls, data: ScenarioData, front_end: FrontEnd = PYTHON) -> Self:
        """For Edgesite's own command line and dashboard, which also read a scenario's ``data``.

        Parameters
        ----------
        data, front_end
            The work, and where its warnings go.
        """
        wrapped = cls.__new__(cls)
        wrapped.data, wrapped._front_end = data, front_end
        return wrapped

    def __repr__(self) -> str:
        scenario, hours = self.data, self.data.inputs.demand.hours
        return (
            f"<Scenario {scenario.name!r}: {len(scenario.streets):,} streets, {len(scenario.inputs.sites):,} "
            f"candidate sites, {persons(scenario.whole_people)} in {in_hours(hours)}>"
        )

    @property
    def sites(self) -> GeoDataFrame:
        """The candidates by index, with their list's other columns. Edit this copy and give it to `replace`."""
        return site_frame(self.data.inputs.sites)

    @property
    def assumptions(self) -> pd.DataFrame:
        """Every value that drives a plan: whether it is stated, read or assumed, from what, and its keyword."""
        return pd.DataFrame(assumption_list.of_scenario(self.data)).set_index("name")

    @property
    def instance(self) -> Instance:
        """The bare problem of the first event, in metres and hours."""
        return self.data.geo.instance

    @property
    def settings(self) -> Settings:
        """The saved question, with its trip limit in metres."""
        return self.data.settings

    @property
    def plans(self) -> dict[str, Solution]:
        """The saved plans by name: those that were kept, then the dashboard's "Current plan"."""
        return {name: Solution(self.data, named, self._front_end) for name, named in self.data.plans.items()}

    @property
    def events(self) -> list[str]:
        """The names of the events that the town plans for."""
        return self.data.event_names

    def event(
        self,
        name: str,
        *,
        copy: str | None = None,
        refuges: bool = False,
        max_trip: float | str | None = None,
        remove: bool = False,
        **keywords: Any,
    ) -> Self:
        """A copy with one more event, or with a new one in place of that of this name.

        Parameters
        ----------
        name
            What to call it.
        copy
            The event to start from. Without one it starts from the defaults, with the town's population.
        refuges
            Whether every site that suits it may open inside its hazards.
        max_trip
            A trip limit of its own, in place of the question's: metres, or text such as ``"20min"``.
        remove
            Whether to remove the event instead.
        **keywords
            Those of `Scenario` for people, hazards, routes and pace, and ``weight``, ``suits``, ``lose`` and
            ``bridges_down``.
        """
        check_keywords(keywords, [keyword for keyword in (*KEYWORDS, "crs") if keyword not in (*OF_THE_TOWN, "event")])
        if remove:
            if keywords or copy or refuges or max_trip is not None:
                raise InputError(
                    f"An event that is removed takes nothing else, so give {self._front_end.spell('remove')} alone."
                )
            return self.from_data(without_event(self.data, name), self._front_end)
        data = with_new_event(self.data, name, copy)
        if refuges:
            data = data.edit(site_use=data.event.site_use.replace(all_refuges=True))
        with self._front_end.noting() as notes:
            data = self.from_data(data, self._front_end)._changed({**keywords, "event": name}, notes)
            if not data.people:
                raise InputError(f"Nobody comes in “{data.event.name}”. Give it some people.")
            if max_trip is not None:
                limit = units.trip_limit(max_trip, data.speed, self._front_end.spell("max_trip"))
                minutes = minutes_for(limit.distance, data.speed) if limit.is_time else None
                data = with_event_changed(
                    data, trip_minutes=minutes, trip_metres=None if limit.is_time else limit.distance
                )
            _ = data.town.sites and data.instance  # refuses an event in which no site can open
        return self.from_data(replace(data, shown=0), self._front_end)

    def replace(self, **changes: Any) -> Self:
        """A copy with some things changed. Saved plans keep the figures that they were made for.

        Parameters
        ----------
        **changes
            Any parameter of `Scenario` but ``streets`` and ``mode``. None removes the hazards, the population or the
            districts, and lifts a rule. What is not given stays: ``required`` and ``excluded`` follow their sites into
            a new list, new hazards take the old ones' rule for routes, and at a new ``speed`` a trip limit keeps the
            minutes or the distance that it was given as. Of several events, ``event`` names the one to change.
        """
        check_keywords(changes, CHANGES)
        if "event" not in changes and changes.keys() & (KEYWORDS.keys() - OF_THE_TOWN - {"columns"}):
            chosen_event(self.data, None, self._front_end)
        with self._front_end.noting() as notes:
            return self.from_data(replace(self._changed(changes, notes), shown=self.data.shown), self._front_end)

    def keep(self, solution: Solution, name: str) -> Self:
        """A copy that holds this plan too, to be saved with it and compared in the dashboard.

        Parameters
        ----------
        solution
            A plan on these streets.
        name
            What to call it. A name that is taken gets a number.
        """
        if not isinstance(name, str):
            raise InputError(f"name: should be text, not {kind_of(name)}.")
        result = Solution._on(self.data.streets, "solution", solution).result
        kept = replace(result.whole, name=name, events=result.whole_scenario.events, is_kept=True)
        return self.from_data(self.data.keep(kept), self._front_end)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the scenario, whole or not at all, for `open`, the command line and the dashboard.

        Parameters
        ----------
        path
            The file, which usually ends in ``.edgesite``. One that is there is kept as ``NAME.old.edgesite``.
        """
        self._front_end.save(as_path("path", path), scenario_bytes(self.data))

    def solve(
        self,
        *,
        algorithm: Algorithm = "search",
        parameters: Mapping[str, float] | None = None,
        seed: int | None = None,
        time_limit: float | None = None,
        bound: bool = False,
        progress: Callable[[Progress], None] | None = None,
        cancel: threading.Event | None = None,
        on_plan: Callable[[Plan], None] | None = None,
        event: str | None = None,
        **question: Unpack[QuestionKeywords],
    ) -> Solution:
        """Find a feasible plan, or raise ``InfeasibleError`` saying what can be met.

        Parts of the question that are left out are the scenario's own. None lifts a rule. Where neither weights nor a
        share are stated, the plan serves everyone who can be served, and among such plans balances the rest.
        As in the dashboard, a saved "Current plan" stands if it answers a new question better than the search does.

        Parameters
        ----------
        weights
            What travel, waiting, cost and people not served each matter. Only their ratios count. ``(0, 0, 1, 0)``
            with ``min_served`` meets a standard at least cost, and ``(0, 0, 0, 1)`` serves the most people.
        max_trip
            Nobody uses a site further than this: metres, or text such as ``"20min"`` or ``"1.5km"``.
        assignment
            ``"nearest"`` sends everyone to the nearest open site, full or not. ``"assigned"`` sends each stretch of
            street to a site with room, and is the default where a site can fill up.
        min_served
            The share of all people that the plan must serve: ``0.95`` or ``"95%"``.
        min_district_share
            The share that it must serve in every district.
        min_open, max_open
            The fewest and the most sites that may be open.
        add
            The most sites that may open beside the existing ones.
        budget
            The most that sites and servers may cost.
        required, excluded
            Sites that are always open, or never, by name or index.
        p, scaling
            How the four objectives become one score, as in `Settings`.
        algorithm
            ``"search"``, ``"exact"``, or the paper's ``"add"``, ``"drop"``, ``"ma"`` or ``"sma"``.
        parameters
            The algorithm's own, by name.
        seed
            Without a time limit, one seed gives one plan. The default is the scenario's, at first 0.
        time_limit
            Seconds after which the best plan so far is returned.
        bound
            Whether also to prove how near the plan is to the best possible, as ``solution.plan.gap``.
        progress
            Called now and then with a `Progress`.
        cancel
            Setting this event returns the best plan so far.
        on_plan
            Called with the plans that ``"search"`` finds on its way.
        event
            Plan for this event alone. By default one plan is for them all, and the paper's algorithms take the first.
        """
        check_keywords(question, QUESTION)
        if "max_trip" not in question:
            self.data.check_reach()
        with self._front_end.noting() as notes:
            scenario = for_algorithm(self.data.for_shelters(), algorithm, notes, question.get("assignment"))
        if event is not None or not scenario.is_joint:
            scenario = chosen_event(scenario, event, self._front_end).alone()
        scenario = _asking(
            scenario, question, parameters={} if parameters is None else parameters, time_limit=time_limit
        )
        scenario = replace(scenario, seed=scenario.seed if seed is None else seed)
        with explaining_unmet_standard(question.get("max_trip"), scenario):
            named = scenario.find_plan(bound=bound, progress=progress, cancel=cancel, on_plan=on_plan)
        return Solution(scenario, replace(named, name="Plan"), self._front_end)

    def answer(self, **options: Unpack[RunOptions]) -> Solution:
        """Find a plan as the dashboard does: for the saved question, which may be about refuges, by the saved method.

        Parameters
        ----------
        **options
            ``bound``, ``progress``, ``cancel`` and ``on_plan``, as for `solve`.
        """
        check_keywords(options, list(RunOptions.__annotations__))
        with explaining_unmet_standard(None, self.data):
            return Solution(self.data, self.data.find_plan(**options), self._front_end)

    def today(self, **question: Unpack[QuestionKeywords]) -> Solution:
        """The existing sites alone, staffed to serve all whom they can.

        Parameters
        ----------
        **question
            As for `solve`. Only ``max_trip`` and ``assignment`` bear on it.
        """
        check_keywords(question, QUESTION)
        scenario = _asking(self.data.for_shelters(), question)
        if not scenario.standing:
            raise InputError(f"No site that can open exists today. Give some with {self._front_end.spell('existing')}.")
        return Solution(scenario, today(scenario), self._front_end)

    def programme(
        self,
        *,
        add: Sequence[int] = (),
        budget: Sequence[float] = (),
        seed: int | None = None,
        time_limit: float | None = None,
        progress: Callable[[Progress], None] | None = None,
        cancel: threading.Event | None = None,
        **question: Any,
    ) -> Programme:
        """Plan in stages, each of which keeps the sites of the one before.

        Parameters
        ----------
        add, budget
            One or the other: each stage's total of new sites, such as ``[3, 6, 10]``, or of money.
        seed, time_limit, progress, cancel, **question
            As for `solve`. ``min_served`` and ``min_district_share`` must hold at the last stage.
        """
        check_keywords(question, [name for name in QUESTION if name not in ("min_open", "max_open")])
        scenario = _asking(self.data.for_shelters(), question, time_limit=time_limit)
        scenario = replace(scenario, seed=scenario.seed if seed is None else seed)
        counts, budgets = np.ravel(cast(Any, add)).tolist(), np.ravel(cast(Any, budget)).tolist()
        with explaining_unmet_standard(question.get("max_trip"), scenario):
            plans = solve_stages(scenario, add=counts, budget=budgets, progress=progress, cancel=cancel)
        return Programme(scenario, plans, self._front_end)

    def highest_floor(
        self, *, cancel: threading.Event | None = None, **question: Unpack[QuestionKeywords]
    ) -> HighestFloor:
        """Find the highest share that every district can be served within the other rules, and what that costs.

        Parameters
        ----------
        cancel, **question
            As for `solve`.
        """
        check_keywords(question, QUESTION)
        free = _asking(self.data.for_shelters().with_algorithm("search"), {**question, "min_district_share": None})
        whole = free.ask(min_district_share=1.0)
        without = self.from_data(free, self._front_end).answer(cancel=cancel)
        share, district, plan = highest_floor(whole.instance, whole.settings, seed=whole.seed, cancel=cancel)
        found = Solution(whole, whole.named("Highest floor", plan), self._front_end)
        limit = f", and {district} limits it" if share < 1 else ""
        price = comparison.sentence(without.result, found.result, "Beside the plan with no floor, it")
        return HighestFloor(
            share, district, found, without, f"The highest floor found is {share_below(share)}{limit}. {price}"
        )

    def choose_refuges(
        self,
        *,
        refuges: int | None = None,
        build: int | None = None,
        places: float | None = None,
        climb: float | None = None,
        start: float | None = None,
        arrival: float | None = None,
        speed: float | None = None,
        event: str | None = None,
    ) -> Solution:
        """Find the refuges that get the most people out of the hazards in time, beside any that are required.

        The result is kept, mapped and exported like any other. Its `Solution.escape` has the figures.

        Parameters
        ----------
        refuges, build, places, climb, start, arrival, speed, event
            As for `Solution.escape`.
        """
        timing = {"climb": climb, "start": start, "arrival": arrival}
        town = chosen_event(self.data, event, self._front_end, with_hazards=True)
        scenario = asking_for_refuges(town, None, refuges=refuges, build=build, places=places, speed=speed, **timing)
        return Solution(scenario, replace(scenario.find_plan(), name="Refuges"), self._front_end)

    def evaluate(
        self, servers: Sequence[int] | Mapping[str, Sequence[int]], **question: Unpack[QuestionKeywords]
    ) -> Solution:
        """Score a plan as it stands. One that breaks a rule is scored too, and its cautions say which.

        Parameters
        ----------
        servers
            One count for each of `sites`, with 0 for closed. Several events each have those at the sites that they
            can use, or else their own in a dictionary by name.
        **question
            As for `solve`.
        """
        check_keywords(question, QUESTION)
        scenario = _asking(self.data.for_shelters(), question)
        if not isinstance(servers, Mapping):
            plan = scored(scenario, servers, {}, scenario.settings)
        elif set(servers) == set(scenario.event_names):
            plan = scored(scenario, servers[scenario.event.name], servers, scenario.settings)
        else:
            raise InputError(
                f"servers: should have a list for each of {list_names(scenario.event_names, limits.EVENTS)}."
            )
        return Solution(scenario, scenario.named("Plan", plan), self._front_end)

    def _changed(self, changes: Mapping[str, Any], notes: list[str]) -> ScenarioData:
        from engine.scenario import statements

        before, front_end = self.data, self._front_end
        if len(before.events) > 1 and changes.get("event") is not None:
            before = before.showing(changes["event"])
        told = statements.Notes(notes, front_end.tell, front_end.spell)
        stated = statements.apply(before, statements_of(before, changes, notes), told)
        after = _asking(stated, changes)
        if front_end.remarks:
            notes += [note for rule, note in remarks.rules_lost(before, stated).items() if rule not in changes]
            if after.inputs != before.inputs:
                notes += remarks.problems(after)
            notes += remarks.consequences(before, after)
        return after


def _asking(scenario: ScenarioData, changes: Mapping[str, Any], **method: Any) -> ScenarioData:
    if not (parts := parts_of(changes, [site.name for site in scenario.town.sites], scenario.speed) | method):
        return scenario
    timed = changes.get("max_trip") is None or units.trip_limit(changes["max_trip"], scenario.speed).is_time
    return scenario.ask(trip_unit="minutes" if timed else "metres", **parts)
