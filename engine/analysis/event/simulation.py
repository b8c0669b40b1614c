"""A finished plan put through the event, person by person, several times over."""

import json
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from engine.analysis.event.crowd import Crowd, build_crowd
from engine.analysis.event.settings import Conditions
from engine.analysis.event.timeline import Timeline, town_timeline
from engine.arrays import Floats
from engine.model.outcome import Outcome
from engine.validation import Value

FORMAT, VERSION = "edgesite-event", 1


class RunStatistics(Value):
    """What varies from run to run. Waits are time in the queue, without service, of those who get a place.

    `full_minute` is when the last place is taken, and `inside_95_minute` when 95% of those who get one have left the
    desk; each is None if that never happens. The town's `longest_queue` is the longest at any one site.
    """

    longest_queue: float
    mean_wait_minutes: float
    p90_wait_minutes: float
    full_minute: float | None
    inside_95_minute: float | None


class Summary(RunStatistics):
    """The mean of each figure over the runs, with its `lowest` and `highest`. `turned_away` find their site full."""

    people: int
    admitted: int
    turned_away: int
    lowest: RunStatistics
    highest: RunStatistics


class SiteSummary(Summary):
    """One open site. `site` is its index among the candidates, and `people` are those sent to it."""

    site: int
    name: str
    servers: int
    places: int | None


class Simulation(Summary):
    """The town's figures, each open site's, and the timeline of the run with the median wait.

    `people` is the sum of `admitted`, `turned_away`, `out_of_reach` and `no_place`. The last two stay where they are.
    """

    out_of_reach: int
    no_place: int
    conditions: Conditions
    sites: tuple[SiteSummary, ...]
    timeline: Timeline

    def to_json(self, staffing: Value | None = None) -> str:
        """The event format, with the staffing for a deadline if there is one."""
        extra = {"staffing": staffing.model_dump(mode="json", exclude={"plan"})} if staffing else {}
        return json.dumps({"format": FORMAT, "version": VERSION} | self.model_dump() | extra)


class _Measured(NamedTuple):
    """`RunStatistics` in one run, with NaN for never."""

    longest_queue: float
    mean_wait_minutes: float
    p90_wait_minutes: float
    full_minute: float
    inside_95_minute: float


@dataclass(frozen=True)
class _Run:
    town: _Measured
    sites: list[_Measured]
    end: float


def simulate(outcome: Outcome, conditions: Conditions) -> Simulation:
    crowd = build_crowd(outcome, conditions)
    runs = [_run(crowd, outcome, number) for number in range(crowd.runs)]
    typical = sorted(range(len(runs)), key=lambda number: runs[number].town.mean_wait_minutes)[len(runs) // 2]
    sent, admitted = crowd.sent, crowd.admitted
    sites = [
        SiteSummary(
            site=site,
            name=outcome.instance.site_names[site],
            servers=int(outcome.servers[site]),
            places=int(places) if np.isfinite(places := crowd.places[slot]) else None,
            people=int(sent[slot]),
            admitted=int(admitted[slot]),
            turned_away=int(sent[slot] - admitted[slot]),
            **_over_runs([run.sites[slot] for run in runs]),
        )
        for slot, site in enumerate(crowd.sites.tolist())
    ]
    return Simulation(
        people=crowd.people,
        admitted=int(admitted.sum()),
        turned_away=int((sent - admitted).sum()),
        out_of_reach=crowd.out_of_reach,
        no_place=crowd.no_place,
        conditions=conditions.replace(runs=len(runs)),
        sites=sites,
        timeline=town_timeline(crowd, outcome.servers, typical, runs[typical].end),
        **_over_runs([run.town for run in runs]),
    )


def percentile(values: Floats, percent: int) -> float:
    """The least of the values that `percent` of them do not exceed."""
    rank = math.ceil(len(values) * percent / 100) - 1
    return float(np.partition(values, rank)[rank])


def _run(crowd: Crowd, outcome: Outcome, number: int) -> _Run:
    sites, waits, finished, end = [], [np.zeros(0)], [np.zeros(0)], 0.0
    for arrivals, servers, places in zip(crowd.draw(number), outcome.servers[crowd.sites], crowd.places, strict=True):
        queue = arrivals.queue(servers)
        waits.append(queue.waits)
        finished.append(queue.finished)
        full = queue.joined.max(initial=0) if len(queue.joined) == places else math.nan
        sites.append(_measure(queue.longest, waits[-1], full, queue.finished))
        end = max(end, arrivals.arrived.max(initial=0), queue.finished.max(initial=0))
    longest = max((site.longest_queue for site in sites), default=0)
    all_full = np.max([site.full_minute for site in sites]) if sites else math.nan
    return _Run(_measure(longest, np.concatenate(waits), all_full, np.concatenate(finished)), sites, end)


def _measure(longest: float, waits: Floats, full: float, finished: Floats) -> _Measured:
    if not len(waits):
        return _Measured(0, 0, 0, full, math.nan)
    return _Measured(longest, waits.sum() / len(waits), percentile(waits, 90), full, percentile(finished, 95))


def _over_runs(runs: list[_Measured]) -> dict[str, Any]:
    def named(values: Floats) -> dict[str, Any]:
        pairs = zip(_Measured._fields, values.tolist(), strict=True)
        return {name: None if math.isnan(value) else value for name, value in pairs}

    table = np.array(runs, float)
    return named(table.mean(axis=0)) | {"lowest": named(table.min(axis=0)), "highest": named(table.max(axis=0))}
