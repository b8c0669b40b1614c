"""How the people in the hazards fare under a plan that staffs sites."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import shapely

from engine.analysis.event.exits import find_exits
from engine.analysis.event.settings import EscapeTiming, Surge
from engine.arrays import Floats, apportion, nearest_whole, sum_by
from engine.geo.ground import DRY
from engine.geo.linear_referencing import SAME_POINT
from engine.geo.streets import Streets
from engine.model.catchments import OUT_OF_REACH
from engine.results.head_counts import NOBODY, counts_whole, whole_late
from engine.results.scored_plan import ScoredPlan
from engine.results.segments import Segments
from engine.results.units import round_up
from engine.scenario.build import GeoInstance, people_at_risk, ways_of
from engine.scenario.escape import Evacuation, evacuation_under, planned_walks

# Crossings of a hazard's outline are found to the centimetre, which can misplace this share of its people.
MISPLACED = 1e-4
# A route that is in a hazard for less than this many minutes longer than need be is not remarked on.
NOTABLE_MINUTES = 1.0
# The arrival, in minutes, for routes that were made with none.
NEVER = 1e9
UNNAMED_EXIT = "Unnamed street"


@dataclass(frozen=True, eq=False)
class HazardResult:
    """`timing` is None until the hazards have a time of arrival."""

    geo: GeoInstance
    scored: ScoredPlan
    segments: Segments
    timing: EscapeTiming | None
    surge: Surge | None

    @cached_property
    def rates(self) -> tuple[float, float]:
        """The people an hour who start inside the hazards, and those of them who are served."""
        if self.geo.inputs.demand.from_hazard:
            return self.scored.metrics.arrivals, self.scored.metrics.served
        inside = self.segments.take(self.segments.in_hazard)
        return float(inside.demand.sum()), float((inside.demand - inside.left_out).sum())

    @property
    def counts(self) -> tuple[float, float] | None:
        """The same, rounded as the town's are. None where they are nobody or everyone."""
        (people, served), scored, count = self.rates, self.scored, self.scored.units.count
        if self.geo.inputs.demand.from_hazard or people <= NOBODY * scored.metrics.arrivals:
            return None
        left_out = 0.0 if served >= (1 - MISPLACED) * people else count(people - served)
        if not counts_whole(scored.metrics, scored.units):
            return count(people), count(people) - left_out
        whole = max(1, nearest_whole(count(people)))
        return whole, whole - min(whole, scored.people.not_served, max(1, round(left_out)) if left_out else 0)

    @cached_property
    def residents(self) -> int:
        """All who live in the hazards, whether or not they need a site."""
        people = people_at_risk(self.geo.streets, self.geo.inputs)
        return nearest_whole(people[self.geo.topology.in_hazard[: len(people)]].sum())

    @cached_property
    def evacuation(self) -> Evacuation | None:
        return evacuation_under(self.geo, self.scored.outcome, self.timing) if self.timing else None

    @cached_property
    def too_late(self) -> tuple[int, int]:
        """Whole people who are too late: of those who start in a hazard, and of those who start on dry ground."""
        if not self.evacuation:
            return 0, 0
        count = self.evacuation.count
        late = count.late(count.places)
        caught = float(late[~count.in_hazard].sum())
        return whole_late(late[count.in_hazard].sum(), count.in_danger), whole_late(caught, max(1, caught))

    @cached_property
    def late_by_street(self) -> Floats:
        """The same people together, unrounded, by the street on which they start."""
        if not self.evacuation:
            return np.zeros(len(self.geo.streets))
        count = self.evacuation.count
        street = count.ways.network.topology.street[count.parts.edge]
        return sum_by(street, count.late(count.places), len(self.geo.streets))

    @cached_property
    def delayed(self) -> float:
        """People an hour whose time in the hazards would be notably shorter by the quickest way out."""
        geo, topology, speed = self.geo, self.geo.topology, self.scored.units.speed
        if topology.leave_first[topology.in_hazard & ~topology.link].all():
            return 0.0
        if not (speed and (walks := planned_walks(geo, self.scored.outcome))):
            return 0.0
        quickest, margin = (
            ways_of(geo.streets, geo.inputs).to_safe_ground.along(walks.edge),
            60 * NOTABLE_MINUTES * speed,
        )
        ends = (walks.trip_start, walks.start), (walks.trip_end, walks.end)
        delays = [trip - np.where(topology.in_hazard[walks.edge], quickest.at(at), 0) for trip, at in ends]
        low, high = np.sort(delays, axis=0)
        share, crossing = (low > margin).astype(float), (low <= margin) & (high > margin)
        share[crossing] = (high[crossing] - margin) / (high[crossing] - low[crossing])
        return float(walks.people @ share) / geo.inputs.demand.hours

    @property
    def leaving_first_would_help(self) -> bool:
        return self.scored.units.count(self.delayed) >= 1

    @cached_property
    def stranded(self) -> float:
        """People an hour who have a way out, but no open site in reach beyond it."""
        geo, zones = self.geo, self.scored.outcome.catchments
        if not geo.topology.leave_first.any():
            return 0.0
        zones = zones.only((zones.site == OUT_OF_REACH) & (zones.demand > 0) & (geo.topology.kind[zones.edge] != DRY))
        trips = ways_of(geo.streets, geo.inputs).to_safe_ground.along(zones.edge).at(0.5)
        return float(zones.demand[np.isfinite(trips)].sum())

    @cached_property
    def exits(self) -> pd.DataFrame:
        """Those that most people use come first. Drivers need no width on foot, so theirs is blank."""
        geo, nodes, speed = self.geo, self.geo.topology.nodes, self.scored.units.speed
        assert speed
        timing = geo.inputs.timing or EscapeTiming(start=0.0, arrival=NEVER, speed=speed)
        count = evacuation_under(geo, self.scored.outcome, timing).count
        exits = find_exits(count.walks(count.places), nodes, speed, self.surge or Surge(first=0, most=0))
        refuge_at = {tuple(nodes[geo.instance.site_node[site]]): geo.inputs.sites[site].name for site in count.places}
        positions, streets = list(map(tuple, exits.position)), _street_names(geo.streets, exits.position)
        lon, lat = exits.position.T.round(6)
        return pd.DataFrame(
            {
                "number": np.arange(1, len(positions) + 1),
                "name": pd.Series(list(map(refuge_at.get, positions, streets)), dtype=object),
                "refuge": np.array([at in refuge_at for at in positions], bool),
                "people": apportion(exits.people, nearest_whole(exits.people.sum())),
                "peak_per_minute": exits.peak.round(1),
                "width_m": np.array([round_up(metres, 1) for metres in exits.width])
                if geo.inputs.mode == "walk"
                else np.nan,
                "lat": lat,
                "lon": lon,
            }
        )


def _street_names(streets: Streets, positions: Floats) -> list[str]:
    names, points = [UNNAMED_EXIT] * len(positions), shapely.points(streets.to_metres(positions))
    for point, street in streets.tree.query(points, predicate="dwithin", distance=SAME_POINT).T[::-1].tolist():
        names[point] = streets.names[street] or names[point]
    return names
