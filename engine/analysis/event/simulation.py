"""A finished plan put through the event, person by person, several times over."""

import json
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from engine.analysis.event.crowd import Crowd, build_crowd
from engine.analysis.event.settings import Conditions
from engine.arrays import Floats, Ints
from engine.checkpoints import steps
from engine.model.outcome import Outcome
from engine.validation import Value

FORMAT, VERSION = "edgesite-event", 1
MAX_STEPS = 3000
STATES = ("at_home", "on_the_way", "queueing", "at_a_desk", "inside", "turned_away")


class Timeline(Value):
    """People in each state at each of `minutes`, in one run. At every minute the six states add up to everyone.

    `at_home` includes those who stay there, being out of reach or given no place.
    """

    run: int
    minutes: tuple[float, ...]
    at_home: tuple[int, ...]
    on_the_way: tuple[int, ...]
    queueing: tuple[int, ...]
    at_a_desk: tuple[int, ...]
    inside: tuple[int, ...]
    turned_away: tuple[int, ...]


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


class _Run(NamedTuple):
    town: RunStatistics
    sites: list[RunStatistics]
    end: float


def simulate(outcome: Outcome, conditions: Conditions) -> Simulation:
    crowd = build_crowd(outcome, conditions)
    runs = [_run(crowd, outcome, number) for number in steps("Simulating the event", range(crowd.runs))]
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
        timeline=_timeline(crowd, outcome.servers, typical, runs[typical].end),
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
        full = queue.joined.max(initial=0) if len(queue.joined) == places else None
        sites.append(_measure(queue.longest, waits[-1], full, queue.finished))
        end = max(end, arrivals.arrived.max(initial=0), queue.finished.max(initial=0))
    longest = max((site.longest_queue for site in sites), default=0)
    filled = [site.full_minute for site in sites if site.full_minute is not None]
    all_full = max(filled, default=None) if len(filled) == len(sites) else None
    return _Run(_measure(longest, np.concatenate(waits), all_full, np.concatenate(finished)), sites, end)


def _measure(longest: float, waits: Floats, full: float | None, finished: Floats) -> RunStatistics:
    people = len(waits)
    return RunStatistics(
        longest_queue=longest,
        mean_wait_minutes=waits.sum() / people if people else 0,
        p90_wait_minutes=percentile(waits, 90) if people else 0,
        full_minute=full,
        inside_95_minute=percentile(finished, 95) if people else None,
    )


def _over_runs(runs: list[RunStatistics]) -> dict[str, Any]:
    """The fields of a `Summary` that vary. A figure that is None in any run is None."""

    def named(values: Floats) -> dict[str, Any]:
        pairs = zip(RunStatistics.model_fields, values.tolist(), strict=True)
        return {name: None if math.isnan(value) else value for name, value in pairs}

    table = np.array([list(vars(run).values()) for run in runs], float)
    return named(table.mean(axis=0)) | {"lowest": named(table.min(axis=0)), "highest": named(table.max(axis=0))}


def time_steps(end: float, max_steps: int) -> Floats:
    """Whole minutes from 0 to `end` or just past it: every one, unless that would be too many."""
    step = max(1, math.ceil(end / max_steps))
    return np.arange(max(1, math.ceil(end / step)) + 1, dtype=np.float64) * step


def people_by_site(crowd: Crowd, servers: Ints, run: int, minutes: Floats) -> Iterator[dict[str, Ints]]:
    """For each open site in turn, its people in each of the `STATES` at these minutes."""

    def so_far(times: Floats) -> Ints:
        return np.searchsorted(times, minutes, "right")

    for arrivals, count in zip(crowd.draw(run), servers[crowd.sites], strict=True):
        queue = arrivals.queue(count)
        left, arrived = so_far(np.sort(arrivals.left)), so_far(arrivals.arrived)
        joined, started, finished = so_far(queue.joined), so_far(queue.started), so_far(np.sort(queue.finished))
        yield {
            "at_home": len(arrivals.left) - left,
            "on_the_way": left - arrived,
            "queueing": joined - started,
            "at_a_desk": started - finished,
            "inside": finished,
            "turned_away": arrived - joined,
        }


def _timeline(crowd: Crowd, servers: Ints, run: int, end: float) -> Timeline:
    minutes = time_steps(end, MAX_STEPS)
    totals = {state: np.zeros(len(minutes), np.int64) for state in STATES}
    totals["at_home"] += crowd.out_of_reach + crowd.no_place
    for site in people_by_site(crowd, servers, run, minutes):
        for state, people in site.items():
            totals[state] += people
    return Timeline(run=run, minutes=minutes.tolist(), **{state: total.tolist() for state, total in totals.items()})
