"""Whom a plan's refuges save, and who is still too late, in whole people."""

from dataclasses import dataclass
from functools import cached_property

from engine.analysis.event.escape import ChosenRefuge, Escape, Pocket
from engine.analysis.event.settings import EscapeTiming
from engine.arrays import apportion, nearest_whole
from engine.model.outcome import Outcome
from engine.results.head_counts import whole_late
from engine.scenario.escape import Evacuation, evacuation_under
from engine.scenario.plans import NamedPlan, RefugeSites
from engine.scenario.questions import OutInTime
from engine.scenario.refuges import escape_under


@dataclass(frozen=True, eq=False)
class RefugeResult:
    """`chosen` are the sites that the plan adds to the standing refuges, in the order of their numbers on the map."""

    named: NamedPlan
    outcome: Outcome
    chosen: list[int]

    @property
    def question(self) -> OutInTime:
        assert isinstance(self.named.question, OutInTime)
        return self.named.question

    @property
    def timing(self) -> EscapeTiming:
        return self.named.timing

    @property
    def sites(self) -> RefugeSites:
        assert self.named.refuges
        return self.named.refuges

    @property
    def evacuation(self) -> Evacuation:
        return evacuation_under(self.named.geo, self.outcome, self.timing)

    @cached_property
    def escape(self) -> Escape:
        return escape_under(self.named, self.outcome)

    @cached_property
    def saved(self) -> dict[int, int]:
        """Whole people for each chosen refuge. With those who need none and those too late, they are everyone."""
        people = [self.by_site[site].people for site in self.chosen]
        without = whole_late(self.escape.too_late + sum(people), self.escape.people_in_hazard)
        return dict(zip(self.chosen, apportion(people, without - self.too_late).astype(int).tolist(), strict=True))

    @cached_property
    def by_site(self) -> dict[int, ChosenRefuge]:
        """The chosen ones, by their numbers among the sites."""
        return dict(zip(self.chosen, self.escape.built, strict=True))

    @property
    def in_hazard(self) -> int:
        return nearest_whole(self.escape.people_in_hazard)

    @property
    def out_in_time(self) -> int:
        return self.in_hazard - self.too_late

    @property
    def too_late(self) -> int:
        return whole_late(self.escape.too_late, self.escape.people_in_hazard)

    @property
    def without_them(self) -> int:
        """Those who get out in time with no refuge chosen."""
        return max(0, self.out_in_time - sum(self.saved.values()))

    @property
    def too_late_when_slow(self) -> int:
        return whole_late(self.escape.slow.too_late, self.escape.people_in_hazard)

    @property
    def crowded(self) -> list[tuple[str, float]]:
        """The refuges that are the nearest safety for more people than they have places, with those people."""
        listed = [(each.name, each.nearest, each.places) for each in self.escape.refuges]
        new = [(each.name, each.nearest, self.question.places) for each in self.escape.built if each.site is None]
        return [(name, people) for name, people, places in (*listed, *new) if places and people > places]

    @property
    def pockets(self) -> list[tuple[Pocket, int]]:
        """Where those who are too late live, the largest group first. Each has at least one whole person."""
        counts = apportion([pocket.people for pocket in self.escape.pockets], self.too_late).astype(int).tolist()
        return [(pocket, count) for pocket, count in zip(self.escape.pockets, counts, strict=True) if count]

    @property
    def out_by_count(self) -> dict[int, int]:
        """Those who get out in time with each number of refuges, up to the first that saves all who can be saved."""
        search, everyone = self.escape.search, self.escape.people_in_hazard
        known = {0: self.without_them, len(self.chosen): self.out_in_time}
        found, before = {}, self.without_them
        for each in search.by_count if search else ():
            out = known.get(each.refuges, self.in_hazard - whole_late(everyone - each.out_in_time, everyone))
            if each.refuges in known or out > before:
                found[each.refuges] = before = out
        return found
