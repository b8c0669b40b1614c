"""How many people a plan leaves in the hazards when they arrive."""

from dataclasses import dataclass
from functools import lru_cache

from engine.analysis.event.escape import MIN_PEOPLE
from engine.analysis.event.settings import EscapeTiming
from engine.arrays import nearest_whole
from engine.model.outcome import Outcome
from engine.scenario.build import GeoInstance
from engine.scenario.escape import cached_evacuation
from engine.scenario.hazard_streets import exposure_of


def whole_late(too_late: float, everyone: float) -> int:
    """Somebody is late if any part of a person is, so that nearly all never reads as all."""
    return min(max(1, nearest_whole(too_late)), nearest_whole(everyone)) if too_late > MIN_PEOPLE else 0


@dataclass(frozen=True)
class TooLate:
    """Of `everyone` in the hazards: those who are late on the plan's routes, and if all took the quickest way out."""

    everyone: int
    on_plan: int
    at_best: int
    arrival: float

    @property
    def sentence(self) -> str:
        when = f"when it arrives at minute {self.arrival:g}"
        if not self.everyone:
            return "Nobody starts inside a hazard."
        if not self.on_plan:
            return f"All {self.everyone:,} in the hazard are out {when}."
        late = (
            f"{self.on_plan:,} of the {self.everyone:,} in the hazard {'is' if self.on_plan == 1 else 'are'} too late"
        )
        if self.at_best >= self.on_plan:
            return f"{late} {when}."
        at_best = f"{self.at_best:,}" if self.at_best else "none"
        return f"On these routes {late} {when}; by the quickest way out, {at_best} would be."


@lru_cache(maxsize=8)
def too_late_in(geo: GeoInstance, outcome: Outcome, timing: EscapeTiming) -> TooLate:
    """People with a site take the plan's route to it, and the others the quickest way out."""
    evacuation = cached_evacuation(geo.streets, geo.inputs, tuple(outcome.servers.nonzero()[0].tolist()), timing)
    routes, exposure = evacuation.routes, exposure_of(geo, outcome, evacuation.routes)
    if timing.climb:
        exposure = exposure.with_climb(routes.area.site_node[evacuation.open_refuges], timing.climb_length)
    everyone, at_best = float(routes.area.people.sum()), float(routes.late(timing.reach).sum())
    on_plan = exposure.too_late(timing.reach)
    # The two are summed over different pieces, so a difference of under one person is rounding.
    on_plan = on_plan if on_plan >= at_best + 1 else at_best
    return TooLate(
        nearest_whole(everyone), whole_late(on_plan, everyone), whole_late(at_best, everyone), timing.arrival
    )
