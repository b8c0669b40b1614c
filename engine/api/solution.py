"""`Solution`: a plan in its town, as frames, a map and files.

Maps and exports are imported on first use, since their libraries take longer to load than a small town does to solve.
"""

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame

from engine.analysis.event.simulator import deadline_of
from engine.api.front_end import PYTHON, FrontEnd
from engine.api.question import chosen_event
from engine.api.site_frames import site_frame
from engine.api.sources import as_path, kind_of
from engine.errors import InputError
from engine.files import read_bytes
from engine.geo.streets import Streets
from engine.model.plan import Plan
from engine.output import joint, shortfall
from engine.output.answers import answer_of
from engine.output.comparison import fair_pair
from engine.output.formatting import applicable
from engine.results.new_sites import suggest_sites
from engine.results.solved_plan import SolvedPlan
from engine.scenario.operations import asking_for_refuges
from engine.scenario.plans import NamedPlan
from engine.scenario.scenario import ScenarioData

if TYPE_CHECKING:
    import folium

    from engine.output.export.gis import GisLayer


class Solution:
    """A plan together with its town. Get one from a `Scenario`; print it for a summary in a planner's words.

    Of a plan for several events, the people, frames and map are those of the event that fares worst. `events` has each.
    """

    def __init__(self, _scenario: ScenarioData, _named: NamedPlan, _front_end: FrontEnd = PYTHON) -> None:
        self.result, self._front_end = SolvedPlan(_scenario, _named), _front_end
        self._is_for_all = bool(_named.plan.events)
        if self._is_for_all:
            self.result = self.result.worst

    def _in_event(self, event: str | None, *, with_hazards: bool = False) -> "Solution":
        """Without a name it is the first event, or the first with hazards, and a warning says so."""
        if not self._is_for_all:
            self.result.whole.event_number(event or self.result.named.event.name)
            return self
        whole = self.result.whole
        return self.events[
            chosen_event(replace(whole, shown=0), event, self._front_end, with_hazards=with_hazards).event.name
        ]

    @classmethod
    def _on(cls, streets: Streets, argument: str, given: Any) -> Self:
        """`given`, once it is known to be a solution on these streets."""
        if not isinstance(given, cls):
            raise InputError(f"{argument}: should be a Solution, not {kind_of(given)}.")
        other = given.result.scenario.streets
        if not all(np.array_equal(getattr(streets, name), getattr(other, name)) for name in ("u", "v", "points")):
            raise InputError(f"{argument}: this plan is for other streets.")
        return given

    def __repr__(self) -> str:
        return f"<Solution: {joint.sentence(self.result) if self._is_for_all else answer_of(self.result).sentence}>"

    def __str__(self) -> str:
        return "\n\n".join([answer_of(self.result).summary(), *self.cautions])

    @property
    def plan(self) -> Plan:
        """The servers at each site, the score, the gap, and all that is needed to repeat the run."""
        return self.result.whole_plan if self._is_for_all else self.result.plan

    @property
    def events(self) -> "dict[str, Solution]":
        """The plan in each of its events, by name."""
        parts = self.result.whole.parts if self._is_for_all else [self.result.named]
        return {part.event.name: Solution(self.result.whole_scenario, part, self._front_end) for part in parts}

    @property
    def separately(self) -> pd.DataFrame:
        """What planning together buys: the share served in each event by the sites that are chosen for one alone."""
        if not self.result.events:
            raise InputError("This plan is for one event, so there is nothing to set it against.")
        shares = self.result.separately.shares | {
            "All together": [each.people.share_served for each in self.result.events]
        }
        return pd.DataFrame.from_dict(shares, orient="index", columns=self.result.whole.event_names)

    @property
    def figures(self) -> dict[str, float]:
        """The main figures as plain numbers. People are counted over the whole event."""
        metrics, units = self.result.metrics, self.result.units
        hazards = {}
        if self.result.geo.inputs.hazards:
            people, served = self.result.hazards.rates if self.result.hazards else (metrics.arrivals, metrics.served)
            hazards = {"people_in_hazards": units.count(people), "served_in_hazards": units.count(served)}
        figures = {
            "sites": len(self.plan.open_sites),
            "servers": sum(self.plan.servers),
            "cost": metrics.cost,
            "people": units.count(metrics.arrivals),
            "served": units.count(metrics.served),
            "out_of_reach": units.count(metrics.out_of_reach),
            "no_place": units.count(metrics.no_place),
            "turned_away": units.count(metrics.turned_away),
            "mean_trip_m": metrics.mean_trip,
            "longest_trip_m": metrics.longest_trip,
            "minutes_at_site": metrics.mean_minutes,
            **hazards,
        }
        return applicable(figures, units)

    @property
    def cautions(self) -> list[str]:
        """What to know before trusting the figures."""
        if not self._is_for_all:
            return list(answer_of(self.result).cautions)
        return [
            f"In “{joint.name_of(each)}”: {text}" for each in self.result.events for text in answer_of(each).cautions
        ]

    @property
    def remedies(self) -> list[str]:
        """The few changes that would serve those left out, each checked by scoring the plan that it gives."""
        return shortfall.advice(self.result)

    @property
    def sites(self) -> GeoDataFrame:
        """Every candidate, by index, with its servers and its load."""
        return self._layer("sites")

    @property
    def segments(self) -> GeoDataFrame:
        """The streets, cut where they change from one site to another, each with its site and its people."""
        return self._layer("segments")

    @property
    def split_points(self) -> GeoDataFrame:
        """The points along streets whose two sides go to different sites."""
        return self._layer("split_points")

    @property
    def routes(self) -> GeoDataFrame:
        """The stretches of street that people use, drawn in the direction of travel, each with its site and people."""
        from engine.output.export import gis

        return gis.routes_layer(self.result).frame

    @property
    def exits(self) -> GeoDataFrame:
        """Where people come out of the hazards, with how many do and the width that the busiest minute needs."""
        from engine.output.export import gis

        return gis.exits_layer(self.result).frame

    @property
    def districts(self) -> GeoDataFrame:
        """Each of the scenario's districts, with its people, the share served and their trips."""
        from engine.output.export import gis

        return gis.district_layer(self.result).frame

    @cached_property
    def _layers(self) -> "dict[str, GisLayer]":
        from engine.output.export import gis

        return gis.plan_layers(self.result)

    def _layer(self, name: str) -> GeoDataFrame:
        return self._layers[name].frame.copy()

    def map(self) -> "folium.Map":
        """The dashboard's map of the plan. A notebook shows it, and Folium's own layers can be added to it."""
        from engine.output.maps import web_map
        from engine.output.maps.plan_layers import plan_map
        from engine.output.maps.refuge_layers import refuge_map

        solved = self.result
        return web_map.folium_map(refuge_map(solved) if solved.refuges else plan_map(solved))

    def export(
        self,
        path: str | os.PathLike[str],
        *,
        against: "Solution | None" = None,
        public: bool = False,
        words: Mapping[str, str] | str | os.PathLike[str] | None = None,
        site_sheets: bool = False,
        show: str | Sequence[str] = (),
        event: str | None = None,
    ) -> None:
        """Write the plan as GIS layers, a table or a report, whole or not at all.

        Parameters
        ----------
        path
            Its ending chooses the format: ``.gpkg``, ``.geojson``, ``.csv``, ``.xlsx`` or ``.html``. A file
            that is there is kept, with ``.old`` before its ending, unless it is a report.
        against
            Another plan on the same streets. The ``.html`` report is then on the change from that plan to this.
        public
            Whether the ``.html`` is the public map, which tells a resident where to go.
        words
            The public map's words in the town's own language: texts by their keys, or a JSON file of them.
        site_sheets
            Whether the ``.html`` report on this plan has a page for each open site.
        show
            The columns of the site list for those pages or the public map. By default they have none.
        event
            Of a plan for several events, the only one to write. By default the file has the whole plan, and each event.
        """
        from engine.output.export import formats, report
        from engine.output.export.public_map import public_cautions, public_map, words_in

        if event is not None:
            other = against and self._on(self.result.scenario.streets, "against", against)._in_event(event)
            return self._in_event(event).export(
                path, against=other, public=public, words=words, site_sheets=site_sheets, show=show
            )
        before = None if against is None else self._on(self.result.scenario.streets, "against", against).result
        path, columns = as_path("path", path), [show] if isinstance(show, str) else list(map(str, show or ()))
        formats.check_export(
            path,
            comparing=before is not None,
            site_sheets=site_sheets,
            show=columns,
            public=public,
            translated=words is not None,
        )
        formats.check_no_source(path, self.result.whole_scenario)
        if public:
            if isinstance(words, str | os.PathLike):
                words = words_in(Path(words).name, read_bytes(as_path("words", words)))
            events = self.result.events if self._is_for_all else [self.result]
            self._front_end.save(path, public_map(events, show=columns, words=words))
            self._front_end.warn(public_cautions(events))
            return
        if before is None:
            data = formats.export_bytes(
                path.suffix.lower(), self.result, site_sheets=site_sheets, show=columns, one_event=not self._is_for_all
            )
            self._front_end.save(path, data)
            return
        before = next((each for each in before.events if each.named.event.name == self.result.named.event.name), before)
        pair = fair_pair(before, self.result, self.result.scenario.kept)
        self._front_end.save(path, report.comparison_report(*pair))
        improved = [given.name for given in (before, self.result) if given not in pair]
        self._front_end.warn(
            [f"{name} was improved under its own weights, starting from the other plan." for name in improved]
        )

    def simulate(
        self,
        *,
        leave: str | Sequence[float] | None = None,
        speed: float | None = None,
        seed: int | None = None,
        runs: int | None = None,
        registered_within: float | None = None,
        wait_under: float | None = None,
        event: str | None = None,
    ) -> dict[str, Any]:
        """Put the plan through the event, person by person. Returns what `edgesite simulate` writes.

        Parameters
        ----------
        leave
            ``"steady"``, evenly over the hours, or a surge such as ``(10, 120)``: nobody before the first minute, and
            nine in ten gone by the second. The default is the scenario's, at first steady.
        speed
            Metres a second. The default is the scenario's.
        seed
            One seed gives one result. The default is the scenario's.
        runs
            How many times the event is run. The default is 20, and fewer for a large crowd.
        registered_within
            Also find, as ``"staffing"``, the fewest servers that register everyone by this minute.
        wait_under
            Or the fewest that keep nine in ten waits under this many minutes.
        event
            Which of several events. The default is the first.
        """
        simulator = self._in_event(event).result.simulator(leave=leave, speed=speed, seed=seed, runs=runs)
        deadline = deadline_of(registered_within, wait_under)
        return dict(json.loads(simulator.simulation.to_json(simulator.staffing(deadline) if deadline else None)))

    def suggest_sites(self, count: int = 3) -> GeoDataFrame:
        """Where new sites would serve the most of those who are left out, with the ``people`` that each would gain.

        To make them candidates, append these rows to `Scenario.sites` and give that to `Scenario.replace`.

        Parameters
        ----------
        count
            The most sites to suggest. There are fewer where no more would help.
        """
        found = suggest_sites(self.result, count)
        return site_frame(tuple(each.site for each in found)).assign(people=[each.people for each in found])

    def escape(
        self,
        *,
        start: float | None = None,
        arrival: float | None = None,
        speed: float | None = None,
        slow_speed: float | None = None,
        refuges: int | None = None,
        build: int | None = None,
        places: float | None = None,
        climb: float | None = None,
        event: str | None = None,
    ) -> dict[str, Any]:
        """Count who gets out of the hazards, or to an open refuge, in time. Returns what `edgesite escape` writes.

        Parameters
        ----------
        start
            The minute when people set off. The default is the scenario's, at first 10.
        arrival
            The minute when the hazard comes. The default is the scenario's, at first 30.
        speed
            Metres a second. The default is the plan's.
        slow_speed
            The pace for a second count, of those who are slower. The default is half the speed.
        refuges
            Also open the best so many of the listed refuges. They are given as ``"built"``.
        build
            Also open the best so many new refuges, anywhere along the streets.
        places
            The places in each refuge that is chosen. The default is a listed refuge's own, and no limit in a new one.
        climb
            The minutes that it takes to get up a refuge. The default is the scenario's, at first 0.
        event
            Which of several events. The default is the first that has hazards.
        """
        result = self._in_event(event, with_hazards=True).result
        timing = {"start": start, "arrival": arrival, "speed": speed, "slow_speed": slow_speed, "climb": climb}
        if refuges is None and build is None:
            if places is not None:
                raise InputError("places needs refuges to choose: give refuges= or build= too.")
            return dict(json.loads(result.escape_at(**timing).to_json()))
        if result.refuges:
            raise InputError("This plan's refuges are chosen already. For others, ask the scenario again.")
        asked = asking_for_refuges(
            result.scenario, result.plan.servers, refuges=refuges, build=build, places=places, **timing
        )
        return Solution(asked, asked.find_plan()).escape()
