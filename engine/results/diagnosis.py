"""Why a plan leaves people out, where they live, and what would serve them."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from engine.analysis.causes import Causes
from engine.analysis.remedies import Options, Remedy, find_remedies
from engine.results.scored_plan import ScoredPlan
from engine.results.segments import Segments
from engine.results.units import Units
from engine.scenario.build import GeoInstance
from engine.scenario.remedies import instance_with, ruled_out

MAX_STREETS_NAMED = 3
# A bare instance has no minutes, so its trip limit grows in steps of this share of itself.
BARE_TRIP_STEP = 0.05
LONGEST_MINUTES, LIMIT_STRETCH = 60, 1.25
# Of a node and a site.
QUICK_PAIRS = 10_000_000


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """The searches behind it are in `analysis/causes.py` and `analysis/remedies.py`. Each runs when first needed."""

    geo: GeoInstance
    scored: ScoredPlan
    segments: Segments

    @property
    def is_slow(self) -> bool:
        """Whether the causes and remedies may take seconds to find."""
        return self.geo.instance.graph.pairs > QUICK_PAIRS

    @property
    def causes(self) -> Causes:
        return self.scored.causes

    @cached_property
    def streets(self) -> list[str]:
        """Those with the most people left out, by name."""
        return self.segments.main_streets(self.geo.streets, self.segments.left_out, MAX_STREETS_NAMED)

    @cached_property
    def ruled_out(self) -> dict[int, str | None]:
        """The sites that could be used but may not open: each with its hazard's name, or None if it was excluded."""
        return ruled_out(self.geo, self.scored.plan.settings)

    @cached_property
    def remedies(self) -> list[Remedy] | None:
        """The mildest first. None if there are too many sites in reach of the streets to check any."""
        units, limit = self.scored.units, self.scored.plan.settings.rules.max_trip
        options = Options(
            allowed=self.scored.problem.allowed,
            ruled_out=np.isin(np.arange(len(self.geo.inputs.sites)), list(self.ruled_out)),
            with_ruled_out=cache(lambda: instance_with(self.geo, self.ruled_out)),
            person=1 / units.count(1),
            trip_step=60 * units.speed if units.speed else BARE_TRIP_STEP * (limit or 1),
            longest_trip=longest_trip_offered(limit, units),
        )
        return find_remedies(self.scored.outcome, options)


def longest_trip_offered(limit: float | None, units: Units) -> float:
    """Nobody is asked to travel for more than an hour, unless the planner's own limit is near that or beyond."""
    return max(60 * LONGEST_MINUTES * units.speed, LIMIT_STRETCH * (limit or 0)) if units.speed else np.inf
