"""The best set of refuges: maximal covering of the people who cannot otherwise reach safety in time."""

import bisect
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from scipy.spatial import KDTree

from engine.analysis.covering import SplitNetwork, covering_instance, covering_settings, split_network, thinned
from engine.analysis.event.routes import Routes
from engine.analysis.event.settings import EscapeTiming
from engine.arrays import Floats, Ints, count_within
from engine.errors import CancelledError
from engine.geo.linear_referencing import points_along
from engine.geo.topology import Topology
from engine.model.instance import Instance
from engine.model.outcome import find_outcome
from engine.model.plan import Plan
from engine.solvers.solve import add_bound, solve

# Beyond this many locations, an even sample is tried, with all of the nearest to those that it chooses.
MAX_LOCATIONS, NEARBY_LOCATIONS = 2500, 1000
# Metres. A refuge may also stand between junctions that are further apart than its reach, but no closer than this.
MIN_SPACING = 100.0
# The answer is compared with the first few counts, and with a few on either side of its own.
FIRST_COUNTS, FEWER, MORE = 3, 1, 2
# A quick search is followed by a full one unless it is proven to save nearly the most.
ACCEPTED_GAP = 0.005
# As a share of those who are too late: a smaller gain is rounding, and is not worth a refuge.
NEGLIGIBLE_GAIN = 1e-6


@dataclass(frozen=True, eq=False)
class LateStreets:
    """The streets in the hazards, cut so that only those who are too late have demand. `locations` are nodes."""

    network: SplitNetwork
    topology: Topology
    positions: Floats
    locations: Ints

    @classmethod
    def of(cls, routes: Routes, timing: EscapeTiming, site_positions: Floats, hours: float) -> Self:
        """Demand is in people an hour, as in any instance."""
        area, count = routes.area, len(routes.area.u)
        kept, numbers = np.unique(np.concatenate([area.u, area.v, area.site_node]), return_inverse=True)
        u, v, site_node = np.split(numbers, [count, 2 * count])
        graph = replace(area.graph, nodes=len(kept), u=u, v=v, sites=site_node)
        network = split_network(graph, *_late_stretches(routes, timing, hours))
        parts, edge = network.graph, network.edge
        street, width = area.street[edge], (area.end - area.start)[edge]
        start, end = (area.start[edge] + share * width for share in (network.start, network.end))
        on_street, nodes = width > 0, np.zeros((parts.nodes, 2))
        nodes[site_node] = np.clip(site_positions, (-180, -90), (180, 90))
        for ends, fraction in ((parts.u, start), (parts.v, end)):
            nodes[ends[on_street]] = points_along(area.streets, street[on_street], fraction[on_street])
        # An exit from a closed hazard is on no street, and has both ends in one place.
        nodes[parts.v[~on_street]] = nodes[parts.u[~on_street]]
        built_on, late = on_street & area.streets.inhabited[street], network.demand > 0
        junctions = np.append(parts.u[built_on & (start == 0)], parts.v[built_on & (end == 1)])
        between = np.intersect1d(parts.u[late], parts.v[late])
        topology = Topology(nodes, parts.u, parts.v, street, start, end, ~on_street, site_node, np.arange(len(edge)))
        return cls(network, topology, area.streets.to_metres(nodes).round(2), np.union1d(junctions, between))

    def instance(self, site_node: Ints, max_served: Floats) -> Instance:
        return covering_instance(self.network, self.positions, site_node, max_served)


def _late_stretches(routes: Routes, timing: EscapeTiming, hours: float) -> tuple[Ints, Floats, Floats, Floats]:
    """Their edges, starts, ends and demand. One that is longer than a refuge's reach is divided."""
    area, (first, last) = routes.area, routes.beyond(timing.reach)
    edge = np.flatnonzero((last > first) & (area.people > 0))
    length, spacing = ((last - first) * area.length)[edge], max(timing.refuge_reach / 2, MIN_SPACING)
    pieces = np.where(length > 2 * spacing, np.ceil(length / spacing), 1).astype(np.int64)
    edge, count, turn = np.repeat(edge, pieces), np.repeat(pieces, pieces), count_within(pieces)
    width = (last - first)[edge] / count
    end = np.where(turn + 1 == count, last[edge], first[edge] + (turn + 1) * width)
    return edge, first[edge] + turn * width, end, area.people[edge] * width / hours


@dataclass(frozen=True)
class Choice:
    """The sites `chosen` among those `tried`, the people an hour `served` by each count, and the most that can be."""

    chosen: tuple[int, ...] = ()
    served: Mapping[int, float] = field(default_factory=dict)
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
                plans[size] = start if start and is_complete else self._search(instance, size, start)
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
            served={size: total - plan.objectives.lost for size, plan in plans.items()},
            upper_bound=total * (1 - (plans[count].lower_bound or 0)),
            tried=free,
            locations=free,
            evaluations=sum(plan.evaluations for plan in plans.values()),
        )

    def shortlist(self, positions: Floats, count: int, instance_for: Callable[[Ints], Instance]) -> Ints:
        """Which of the locations at `positions` to try. `instance_for` gives the instance with some as candidates."""
        sample = thinned(positions, MAX_LOCATIONS)
        if len(sample) == len(positions):
            return sample
        instance = instance_for(sample)
        required = instance.status.count("required")
        chosen = sample[[site - required for site in self._search(instance, count).open_sites if site >= required]]
        nearby = KDTree(positions).query(positions[chosen], max(2, NEARBY_LOCATIONS // count))[1]
        return np.union1d(sample, nearby)

    def _search(self, instance: Instance, count: int, start: Plan | None = None) -> Plan:
        has_places = bool(np.isfinite(instance.max_served).any())
        settings = covering_settings(self.max_trip, instance.status.count("required") + count, assigned=has_places)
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
