"""Whole people, rounded once, so that the counts on every page, table and sheet add up to the same totals.

The town's totals are rounded first. Sites, districts and streets then share them out by largest remainder.
"""

from dataclasses import dataclass

import numpy as np

from engine.arrays import ROUNDING_SLACK, apportion, nearest_whole
from engine.model.outcome import Metrics
from engine.results.units import Units

# A share of all people that is only rounding error.
NOBODY = 1e-9
# Below this share of all arrivals, people are shown on the map and counted in the figures, but raise no alarm.
NOTABLE = 0.005
# A bare instance counts people an hour, and a rate below this keeps its fractions.
MIN_WHOLE_RATE = 100
# Less than this part of a person is rounding, or the far tail of a surge.
PART_OF_A_PERSON = 0.05


@dataclass(frozen=True)
class HeadCount:
    """People over the whole event, or an hour for a bare instance."""

    served: float
    out_of_reach: float
    no_place: float
    turned_away: float

    @property
    def not_served(self) -> float:
        return self.out_of_reach + self.no_place + self.turned_away

    @property
    def people(self) -> float:
        return self.served + self.not_served

    @property
    def share_served(self) -> float:
        return self.served / self.people if self.people else 1.0

    @property
    def causes(self) -> dict[str, float]:
        """Those not served, by each cause that has any."""
        counts = {"out of reach": self.out_of_reach, "no place": self.no_place, "turned away": self.turned_away}
        return {cause: count for cause, count in counts.items() if count}


def counts_whole(metrics: Metrics, units: Units) -> bool:
    """Whether this plan's people are counted in whole numbers."""
    return units.count(metrics.arrivals) >= (1 if units.hours else MIN_WHOLE_RATE)


def town_count(metrics: Metrics, units: Units) -> HeadCount:
    """If any part of a person is left out, so is one whole person, so that nearly all never reads as all."""
    rates = np.array([metrics.out_of_reach, metrics.no_place, metrics.turned_away])
    causes = np.where(rates > NOBODY * metrics.arrivals, rates * units.count(1), 0)
    everyone, served = nearest_whole(units.count(metrics.arrivals)), units.count(metrics.served)
    if not counts_whole(metrics, units):
        return HeadCount(served, *causes.tolist())
    # Full sites hold whole people, even where half a person is left over.
    all_full = abs(served - round(served)) < ROUNDING_SLACK
    lost = max(1, everyone - round(served) if all_full else nearest_whole(causes.sum())) if causes.any() else 0
    whole = apportion(causes, lost)
    for cause in np.flatnonzero((causes > 0) & (whole == 0)):
        if whole.max() > 1:
            whole[whole.argmax()] -= 1
            whole[cause] = 1
    return HeadCount(float(everyone - lost), *whole.tolist())


def whole_late(too_late: float, everyone: float) -> int:
    """Somebody is late if part of a person is, so that nearly all never reads as all."""
    some = too_late > PART_OF_A_PERSON * min(1, everyone)
    return min(max(1, nearest_whole(too_late)), nearest_whole(everyone)) if some else 0
