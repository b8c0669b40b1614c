"""The best set of refuges: maximal covering of the people who cannot otherwise reach safety in time."""

import bisect
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np
from scipy.spatial import KDTree

from engine.analysis.covering import covering_instance, covering_settings, thinned
from engine.analysis.event.escape_count import EscapeCount
from engine.analysis.event.settings import EscapeTiming
from engine.arrays import Floats, Ints, shares_within, sum_by
from engine.errors import CancelledError
from engine.geo.linear_referencing import on_bridge, position_key
from engine.geo.network import Network
from engine.model.instance import Instance
from engine.model.outcome import find_outcome
from engine.model.plan import Plan
from engine.solvers.solve import add_bound, solve

# Beyond this many locations, an even sample is tried, with all of the nearest to those that it chooses.
MAX_LOCATIONS, SAMPLED_LOCATIONS, NEARBY_LOCATIONS = 2500, 600, 300
# The sample has at least this many for each refuge, up to MAX_LOCATIONS.
SAMPLED_EACH = 120
# The share of the usual work for the counts that the answer is compared with.
COMPARISON_EFFORT = 0.02
# Between junctions, a refuge may stand at about this many points in all, from so many to so many metres apart.
POINTS_BETWEEN, MIN_SPACING, MAX_SPACING = 500, 5.0, 200.0
# The answer is compared with the first few counts, and with a few on either side of its own.
FIRST_COUNTS, FEWER, MORE = 3, 1, 2
# A quick search is followed by a full one unless it is proven to save nearly the most.
ACCEPTED_GAP = 0.005
# As a share of those who are too late: a smaller gain is rounding, and is not worth a refuge.
NEGLIGIBLE_GAIN = 1e-6


@dataclass(frozen=True, eq=False)
class LateStreets:
    """The streets in the hazards, cut so that only those who are too late at `timing` have `demand`."""

    network: Network
    demand: Floats
    timing: EscapeTiming

    @classmethod
    def of(cls, count: EscapeCount, hours: float) -> Self:
        """Demand is in people an hour, as in any instance."""
        parts, late, network = count.parts, count.late(count.places), count.ways.network
        inner, in_hazard = np.flatnonzero(count.ways.inner), np.flatnonzero(network.topology.in_hazard)
        length = network.graph.length[in_hazard]
        pieces = np.ceil(length / np.clip(length.sum() / POINTS_BETWEEN, MIN_SPACING, MAX_SPACING)).astype(np.int64)
        needy = late > 0
        edge = np.concatenate([np.repeat(in_hazard, pieces), parts.edge[needy], parts.edge[needy]])
        share = np.concatenate([shares_within(pieces), parts.start[needy], parts.end[needy]])
        cut = network.only(inner).cut(np.searchsorted(inner, edge), share)

        # Each new edge takes its share of the part that holds its middle.
        old, new = network.topology, cut.topology
        starts = position_key(old.street[parts.edge], old.fractions(parts.edge, parts.start))
        order, middles = np.argsort(starts), position_key(new.street, (new.start + new.end) / 2)
        part = order[np.searchsorted(starts[order], middles, "right") - 1]
        weight = np.where(new.in_hazard, new.end - new.start, 0)
        of_part = sum_by(part, weight, len(late))[part]
        demand = late[part] * np.divide(weight, of_part, out=np.zeros(len(part)), where=of_part > 0)
        return cls(cut, demand / hours, count.timing)

    @cached_property
    def positions(self) -> Floats:
        return self.network.streets.to_metres(self.network.topology.nodes).round(2)

    @property
    def locations(self) -> Ints:
        """The nodes at which a refuge could be built: on land, along a street in a hazard."""
        topology, graph, streets = self.network.topology, self.network.graph, self.network.streets
        bridge = on_bridge(streets, topology.street, (topology.start + topology.end) / 2)
        on_land = streets.inhabited[topology.street] & ~bridge
        built_on = on_land & topology.in_hazard & ~topology.link
        return np.union1d(graph.u[built_on], graph.v[built_on])

    def instance(self, site_node: Ints, max_served: Floats) -> Instance:
        return covering_instance(self.network.graph, self.demand, self.positions, site_node, max_served)


@dataclass(frozen=True)
class Choice:
    """The sites `chosen` among those `tried`, the best of other sizes, and the most saved an hour by any."""

    chosen: tuple[int, ...] = ()
    by_size: Mapping[int, tuple[int, ...]] = field(default_factory=dict)
    upper_bound: float = 0.0
    tried: int = 0
    locations: int = 0  # before they were thinned
    evaluations: int = 0


@dataclass(frozen=True)
class Chooser:
    """Searches under one trip limit. `progress` is told the share of the work that is done."""

    max_trip: float
    seed: int = 0
    cancel: threading.Event | None = None
    progress: Callable[[float], None] = lambda _: None

    def choose(self, instance: Instance, count: int) -> Choice:
        """The best `count` candidates beside the required ones, or fewer if they serve as many."""
        total, free = float(instance.demand.sum()), instance.status.count("candidate")
        count = min(count, free)
        counts = {*range(1, FIRST_COUNTS + 1), *range(max(1, count - FEWER), count + MORE + 1)}
        plans: dict[int, Plan] = {}

        def plan_for(size: int) -> Plan:
            if size not in plans:
                smaller = [each for each in plans if each < size]
                start = plans[max(smaller)] if smaller else None
                is_complete = start and start.objectives.lost <= NEGLIGIBLE_GAIN * total
                plans[size] = start if start and is_complete else self._search(instance, size, start, size != count)
            return plans[size]

        for done, size in enumerate(sorted(size for size in counts if size <= free)):
            self.progress(done / len(counts))
            plans[size] = self._proven(instance, plan_for(size)) if size == count else plan_for(size)

        def is_enough(size: int) -> bool:
            return plan_for(size).objectives.lost <= plans[count].objectives.lost + NEGLIGIBLE_GAIN * total

        fewest = count
        if count > 1 and is_enough(count - 1):
            fewest = bisect.bisect_left(range(count), True, 1, key=is_enough)
        best = plans[fewest]
        people = find_outcome(instance, np.array(best.servers), best.settings.rules).served
        useful = [site for site in best.open_sites if people[site] > 0 and instance.status[site] == "candidate"]
        return Choice(
            chosen=tuple(sorted(useful, key=lambda site: -people[site])),
            by_size={
                size: tuple(site for site in plan.open_sites if instance.status[site] == "candidate")
                for size, plan in plans.items()
            },
            upper_bound=total * (1 - (plans[count].lower_bound or 0)),
            tried=free,
            locations=free,
            evaluations=sum(plan.evaluations for plan in plans.values()),
        )

    def shortlist(self, positions: Floats, count: int, instance_for: Callable[[Ints], Instance]) -> Ints:
        """Which of the locations at `positions` to try. `instance_for` gives the instance with some as candidates."""
        if len(positions) <= MAX_LOCATIONS:
            return np.arange(len(positions))
        sample = thinned(positions, min(MAX_LOCATIONS, max(SAMPLED_LOCATIONS, SAMPLED_EACH * count)))
        instance = instance_for(sample)
        required = instance.status.count("required")
        chosen = sample[[site - required for site in self._search(instance, count).open_sites if site >= required]]
        nearby = KDTree(positions).query(positions[chosen], max(2, NEARBY_LOCATIONS // count))[1]
        return np.union1d(sample, nearby)

    def _search(self, instance: Instance, count: int, start: Plan | None = None, to_compare: bool = False) -> Plan:
        has_places = bool(np.isfinite(instance.max_served).any())
        settings = covering_settings(self.max_trip, instance.status.count("required") + count, assigned=has_places)
        if to_compare:
            settings = settings.replace(parameters={"effort": COMPARISON_EFFORT})
        return self._finished(solve(instance, settings, seed=self.seed, start=start, cancel=self.cancel), start)

    def _proven(self, instance: Instance, quick: Plan) -> Plan:
        bound = add_bound(instance, quick, self.cancel).lower_bound or 0.0
        if quick.score - bound > ACCEPTED_GAP * (1 - bound):
            settings = quick.settings.replace(parameters={})
            quick = self._finished(solve(instance, settings, seed=self.seed, start=quick, cancel=self.cancel), quick)
        return quick.replace(lower_bound=min(bound, quick.score))

    def _finished(self, found: Plan, start: Plan | None) -> Plan:
        """Never worse than the plan that it began from, so that more refuges never save fewer."""
        if self.cancel and self.cancel.is_set():
            raise CancelledError("Stopped before the refuges were chosen.")
        if start and start.score < found.score:
            return found.replace(servers=start.servers, objectives=start.objectives, score=start.score)
        return found
