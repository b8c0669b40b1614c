"""A refuge plan in a planner's words: where to go, whom that saves, and who is still too late."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from engine.analysis.event.escape import ChosenRefuge, Escape
from engine.analysis.event.settings import RefugeSetup
from engine.arrays import Floats, Ints, apportion, nearest_whole
from engine.geo.districts import Districts
from engine.model.problem import list_names
from engine.output.districts.figures import breakdown
from engine.output.event import words
from engine.output.event.too_late import setting_off, whole_late
from engine.output.formatting import counted, listed
from engine.output.head_counts import town_count
from engine.output.plain_text import printable, table
from engine.output.solved_plan import SolvedPlan, solved_in
from engine.output.units import round_up
from engine.phrases import people_who, persons
from engine.scenario.escape import Evacuation, evacuation_under
from engine.scenario.readings import doubts
from engine.scenario.refuges import escape_under
from engine.scenario.scenario import NamedPlan, ScenarioData

STREETS_NAMED, MAX_POCKETS_LISTED = 5, 10
HEAD_COUNTS = (
    "“Only by it” counts those who have no other way out in time. “Nearest for” counts all for whom a refuge is the "
    "nearest safety: they will come, so build it for them."
)
EXPORT_TERMS = (
    "The other sheets count only those who need a refuge: served means saved, and out of reach means too late. A "
    "refuge has no servers, queue or cost."
)
# People: a bound nearer than this to the answer proves it.
PROVEN_WITHIN = 0.5


@dataclass(frozen=True, eq=False)
class RefugePlan(SolvedPlan):
    """Its instance holds only those who need a refuge, so "served" means saved, and the rest are too late."""

    @property
    def setup(self) -> RefugeSetup:
        assert self.geo.inputs.refuges
        return self.geo.inputs.refuges

    @property
    def evacuation(self) -> Evacuation:
        return evacuation_under(self.geo, self.outcome, self.setup.timing)

    @cached_property
    def escape(self) -> Escape:
        return escape_under(self.geo, self.outcome, self.origin.refuge_search)

    @cached_property
    def chosen(self) -> list[int]:
        """In the order of their numbers on the map."""
        return [site for site in self.site_numbers if site not in self.setup.standing]

    @cached_property
    def saved(self) -> dict[int, int]:
        """Whole people for each chosen refuge. With those who need none and those too late, they are everyone."""
        people = [self.refuges[site].people for site in self.chosen]
        without = whole_late(self.escape.too_late + sum(people), self.escape.people_in_hazard)
        return dict(zip(self.chosen, apportion(people, without - self.too_late).astype(int).tolist(), strict=True))

    @cached_property
    def refuges(self) -> dict[int, ChosenRefuge]:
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
    def question(self) -> str:
        asked, timing = self.setup.question, self.setup.timing
        within = (
            f"get the most people out in the {words.duration(max(0, timing.arrival - timing.start))} that they have"
        )
        places = f" of {asked.places:,.0f} places" if asked.places else ""
        if not asked.build:
            return f"Which {counted(asked.refuges, 'refuge')}{places} from the list would {within}?"
        beside = f", beside {asked.refuges:,} from the list," if asked.refuges else ""
        return f"Where would {counted(asked.build, 'new refuge')}{places}{beside} {within}?"

    @cached_property
    def answer(self) -> str:
        everyone, late = self.in_hazard, self.too_late
        if not everyone:
            return "Nobody starts inside a hazard."
        out = f"{self.out_in_time:,} of {persons(everyone)}" if late else f"all {persons(everyone)}"
        if not self.chosen:
            if not late:
                return f"No refuge is needed: {out} get out in time."
            return f"No refuge would help: {out} get out in time, and {late:,} are too late."
        new = self.setup.built
        actions = {"open": (len(self.chosen) - new, "listed refuge"), "build": (new, "refuge")}
        action = listed([f"{verb} {counted(count, noun)}" for verb, (count, noun) in actions.items() if count])
        rest = f"{late:,} {'is' if late == 1 else 'are'} still too late" if late else "nobody is too late"
        return (
            f"{action.capitalize()} to save {persons(sum(self.saved.values()))}: {out} then get out in time, "
            f"and {rest}."
        )

    @property
    def counts(self) -> dict[str, int]:
        everyone = self.escape.people_in_hazard
        return {
            "Refuges": len(self.chosen),
            "In the hazard": self.in_hazard,
            "Out in time anyway": self.without_them,
            "Saved by the refuges": sum(self.saved.values()),
            "Too late": self.too_late,
            f"Too late at {self.escape.slow.speed:.2g} m/s": whole_late(self.escape.slow.too_late, everyone),
        }

    @property
    def figures(self) -> dict[str, str]:
        return {name: f"{count:,}" for name, count in self.counts.items()}

    @property
    def not_served(self) -> str | None:
        if not (late := self.too_late):
            return None
        no_place = min(late, round(town_count(self.metrics, self.units).no_place))
        no_way = min(late - no_place, round(self.escape.no_way_out))
        causes = {
            "too far from safety": late - no_place - no_way,
            "in reach of a refuge but with no place in it": no_place,
            "with no way out": no_way,
        }
        parts = [f"{count:,} {cause}" for cause, count in causes.items() if count]
        who = f"{people_who(late, 'is', 'are')} too late"
        return f"{who}." if causes["too far from safety"] == late else f"{who}: {listed(parts)}."

    @property
    def quality(self) -> str | None:
        """How near the choice is to the best possible."""
        search, asked, saved = self.escape.search, self.setup.question, sum(self.saved.values())
        if not search or not self.chosen:
            return None
        if search.upper_bound is None:
            if asked.refuges and asked.build:
                return (
                    "The listed refuges were chosen first and the new ones after, so this is not proven to be the best."
                )
            if self.setup.timing.spread:
                return "They were chosen for one minute of the surge, so they are not proven to be the best."
            return "They were chosen after the required refuges were filled, so they are not proven to be the best."
        among = counted(search.tried, "location" if asked.build else "listed refuge")
        if search.tried < search.locations:
            among = f"{search.tried:,} of {search.locations:,} locations"
        if (more := search.upper_bound - self.escape.out_in_time) < PROVEN_WITHIN:
            return f"Proven to be the best possible among {among}."
        gap = round_up(100 * more / (saved + more), 1)
        most = saved + round_up(more)
        return f"At most {gap:g}% from the best possible: no choice among {among} saves over {most:,.0f}."

    @property
    def situation(self) -> str:
        timing, assumed = self.setup.timing, self.setup.assumed
        start = setting_off(timing) + (" (assumed)" if "start" in assumed and not timing.surge else "")
        arrival = f"minute {timing.arrival:g}" + (" (assumed)" if "arrival" in assumed else "")
        climb = f" Climbing to safety in a refuge takes {words.duration(timing.climb)}." if timing.climb else ""
        return f"People set off {start} at {timing.speed:.3g} m/s, and the hazard arrives at {arrival}.{climb}"

    @cached_property
    def cautions(self) -> list[str]:
        asked, timing, sites, found = self.setup.question, self.setup.timing, self.geo.inputs.sites, []
        if timing.reach <= 0:
            found.append(f"The hazard arrives at minute {timing.arrival:g}, and people set off at {timing.start:g}.")
        elif timing.refuge_reach <= 0:
            found.append("Climbing takes all the time that people have, so no refuge can save anyone.")
        elif 0 < len(self.chosen) < asked.refuges + asked.build:
            found.append(f"{asked.refuges + asked.build:,} were asked for, but more would save nobody else.")
        crowded = [(each.name, each.nearest) for each in self.escape.refuges if each.nearest > (each.places or np.inf)]
        if self.setup.question.places:
            crowded += [
                (each.name, each.nearest)
                for each in self.escape.built
                if each.site is None and each.nearest > self.setup.question.places
            ]
        if crowded:
            names = list_names([f"{name} ({people:,.0f})" for name, people in crowded])
            found.append(f"These are the nearest safety for more people than they have places: {names}.")
        if any(hazard.rule != "leave first" for hazard in self.geo.inputs.hazards):
            found.append(
                "This counts the quickest way out. A plan's routes are slower unless the hazard is left first."
            )
        found += doubts(self.geo.streets, self.geo.inputs, timed=True)
        if made_up := sum(sites[site].generated for site in self.chosen):
            found.append(f"{made_up:,} of these refuges {'is' if made_up == 1 else 'are'} made up, not real.")
        return found

    @property
    def head_counts(self) -> str | None:
        """What the columns of `refuges_table` mean, and what to build for."""
        return HEAD_COUNTS if self.chosen else None

    @property
    def short_name(self) -> str:
        """A name to keep it under."""
        return counted(len(self.chosen), "new refuge" if self.setup.built == len(self.chosen) > 0 else "refuge")

    def summary(self) -> str:
        """As plain text, for a terminal or a notebook."""
        lead = [self.answer, self.situation, self.quality, self.head_counts, words.escape_caveat(self.geo.inputs)]
        blocks = [list(filter(None, lead)), [f"{name:<26}{value}" for name, value in self.figures.items()]]
        frames = {
            "Refuge": self.refuges_table().drop(columns="Most come from", errors="ignore"),
            "Refuges": self.counts_table() if self.chosen else pd.DataFrame(),
            "Where": self.pockets_table().head(MAX_POCKETS_LISTED),
        }
        for left, frame in frames.items():
            if len(frame):
                blocks.append(table(list(frame), frame.map(_cell).to_numpy().tolist(), left))
        return "\n\n".join("\n".join(map(printable, block)) for block in blocks)

    def refuges_table(self) -> pd.DataFrame:
        """The chosen refuges, indexed by site."""
        sites, parts, units = self.geo.inputs.sites, self.stretches, self.units
        rows = []
        for site, saved in self.saved.items():
            own = (parts.site == site) & (parts.demand > 0)
            longest = np.maximum(parts.trip_start, parts.trip_end)[own].max(initial=0)
            places = units.count(self.geo.instance.max_served[site])
            rows.append(
                {
                    "No.": self.site_numbers[site],
                    "Refuge": sites[site].name,
                    "Position": f"{sites[site].lat:.5f}, {sites[site].lon:.5f}",
                    "People saved": saved,
                    "Only by it": min(saved, nearest_whole(self.refuges[site].only_here)),
                    "Nearest for": nearest_whole(self.refuges[site].nearest),
                    "Water (m)": self.refuges[site].depth,
                    "Places": round(places) if np.isfinite(places) else None,
                    f"Longest {units.trip_noun} (min)": round(units.trip_minutes(longest) or 0, 1),
                    "Most come from": self._main_streets(parts.street[own], parts.demand[own]) or None,
                }
            )
        return pd.DataFrame(rows, self.chosen).dropna(axis=1, how="all")

    def _main_streets(self, street: Ints, people: Floats) -> str:
        names = np.array(self.geo.streets.names, object)[street]
        by_name = pd.Series(people).groupby(names).sum().drop("", errors="ignore")
        return ", ".join(by_name.nlargest(STREETS_NAMED).index)

    def pockets_table(self) -> pd.DataFrame:
        """Where those who are too late live, largest group first."""
        pockets = self.escape.pockets
        counts = apportion([pocket.people for pocket in pockets], self.too_late).astype(int).tolist()
        rows = [(words.whereabouts(pocket), count) for pocket, count in zip(pockets, counts, strict=True)]
        found = pd.DataFrame(rows, columns=["Where", "People too late"])
        return found[found["People too late"] > 0]

    def districts_table(self, layer: Districts) -> pd.DataFrame:
        """The districts in which anyone needs a refuge, those with the most such people first."""
        summaries = sorted(breakdown(self, layer).districts.values(), key=lambda summary: -summary.count.people)
        rows = [
            (summary.name, summary.count.people, summary.count.served, summary.count.not_served)
            for summary in summaries
        ]
        return pd.DataFrame([row for row in rows if row[1]], columns=["District", "Need a refuge", "Saved", "Too late"])

    def counts_table(self) -> pd.DataFrame:
        """What each number of refuges would buy, up to the first that saves all who can be saved."""
        search, everyone, rows = self.escape.search, self.escape.people_in_hazard, []
        before = self.without_them
        for each in search.by_count if search else ():
            out = self.in_hazard - whole_late(everyone - each.out_in_time, everyone)
            out = {0: self.without_them, len(self.chosen): self.out_in_time}.get(each.refuges, out)
            if each.refuges in (0, len(self.chosen)) or out > before:
                saved, late = out - self.without_them, self.in_hazard - out
                rows.append((each.refuges, saved, out - before, out, late))
                before = out
        return pd.DataFrame(
            rows, columns=["Refuges", "People saved", "Gain on the row above", "Out in time", "Too late"]
        )


def _cell(value: object) -> str:
    return value if isinstance(value, str) else "" if pd.isna(value) else f"{value:,.10g}"


def refuge_plan_in(scenario: ScenarioData, named: NamedPlan) -> RefugePlan:
    plan = solved_in(scenario, named)
    assert isinstance(plan, RefugePlan)
    return plan
