"""Each question and its answer, in a planner's words. Other code asks `answer_of`, and not what kind of plan it has."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import pandas as pd

from engine.arrays import Floats, Ints, apportion, nearest_whole
from engine.model.problem import list_names
from engine.output import formatting
from engine.output.event import words
from engine.output.formatting import counted, listed, printable, table
from engine.output.hazards import danger_sentences, route_cautions, setting_off
from engine.output.shortfall import cautions
from engine.phrases import people_who, persons
from engine.results.districts import breakdown
from engine.results.head_counts import whole_late
from engine.results.refuges import RefugeResult
from engine.results.solved_plan import SolvedPlan
from engine.results.units import round_up
from engine.scenario.readings import doubts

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
class Answer:
    solved: SolvedPlan

    @property
    def question(self) -> str:
        """A plan that the planner chose is not the answer to a search, so it makes no claim to be the best."""
        origin = self.solved.origin
        if not origin.by_planner:
            return formatting.question(self.solved.plan.settings, self.solved.units)
        how = "staffed for a deadline" if origin.kind == "staffed" else "entered by hand"
        return f"How does this plan, {how}, serve the town?"

    @cached_property
    def sentence(self) -> str:
        return formatting.answer(self.solved.outcome, self.solved.units)

    @property
    def figures(self) -> dict[str, str]:
        return formatting.figures(self.solved.metrics, self.solved.units)

    @property
    def not_served(self) -> str | None:
        return formatting.not_served(self.solved.metrics, self.solved.units)

    @cached_property
    def cautions(self) -> list[str]:
        solved = self.solved
        return cautions(solved.outcome, solved.plan, solved.units) + route_cautions(
            solved.geo, solved.outcome, solved.units
        )


@dataclass(frozen=True, eq=False)
class RefugeAnswer(Answer):
    refuges: RefugeResult

    @property
    def question(self) -> str:
        asked, timing = self.refuges.setup.question, self.refuges.setup.timing
        within = (
            f"get the most people out in the {words.duration(max(0, timing.arrival - timing.start))} that they have"
        )
        places = f" of {asked.places:,.0f} places" if asked.places else ""
        if not asked.build:
            return f"Which {counted(asked.refuges, 'refuge')}{places} from the list would {within}?"
        beside = f", beside {asked.refuges:,} from the list," if asked.refuges else ""
        return f"Where would {counted(asked.build, 'new refuge')}{places}{beside} {within}?"

    @cached_property
    def sentence(self) -> str:
        everyone, late = self.refuges.in_hazard, self.refuges.too_late
        if not everyone:
            return "Nobody starts inside a hazard."
        out = f"{self.refuges.out_in_time:,} of {persons(everyone)}" if late else f"all {persons(everyone)}"
        if not self.refuges.chosen:
            if not late:
                return f"No refuge is needed: {out} get out in time."
            return f"No refuge would help: {out} get out in time, and {late:,} are too late."
        new = self.refuges.setup.built
        actions = {"open": (len(self.refuges.chosen) - new, "listed refuge"), "build": (new, "refuge")}
        action = listed([f"{verb} {counted(count, noun)}" for verb, (count, noun) in actions.items() if count])
        rest = f"{late:,} {'is' if late == 1 else 'are'} still too late" if late else "nobody is too late"
        return (
            f"{action.capitalize()} to save {persons(sum(self.refuges.saved.values()))}: {out} then get out in time, "
            f"and {rest}."
        )

    @property
    def counts(self) -> dict[str, int]:
        everyone = self.refuges.escape.people_in_hazard
        return {
            "Refuges": len(self.refuges.chosen),
            "In the hazard": self.refuges.in_hazard,
            "Out in time anyway": self.refuges.without_them,
            "Saved by the refuges": sum(self.refuges.saved.values()),
            "Too late": self.refuges.too_late,
            f"Too late at {self.refuges.escape.slow.speed:.2g} m/s": whole_late(
                self.refuges.escape.slow.too_late, everyone
            ),
        }

    @property
    def figures(self) -> dict[str, str]:
        return {name: f"{count:,}" for name, count in self.counts.items()}

    @property
    def not_served(self) -> str | None:
        if not (late := self.refuges.too_late):
            return None
        no_place = min(late, round(self.solved.people.no_place))
        no_way = min(late - no_place, round(self.refuges.escape.no_way_out))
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
        search, asked, saved = self.refuges.escape.search, self.refuges.setup.question, sum(self.refuges.saved.values())
        if not search or not self.refuges.chosen:
            return None
        if search.upper_bound is None:
            if asked.refuges and asked.build:
                return (
                    "The listed refuges were chosen first and the new ones after, so this is not proven to be the best."
                )
            if self.refuges.setup.timing.spread:
                return "They were chosen for one minute of the surge, so they are not proven to be the best."
            return "They were chosen after the required refuges were filled, so they are not proven to be the best."
        among = counted(search.tried, "location" if asked.build else "listed refuge")
        if search.tried < search.locations:
            among = f"{search.tried:,} of {search.locations:,} locations"
        if (more := search.upper_bound - self.refuges.escape.out_in_time) < PROVEN_WITHIN:
            return f"Proven to be the best possible among {among}."
        gap = round_up(100 * more / (saved + more), 1)
        most = saved + round_up(more)
        return f"At most {gap:g}% from the best possible: no choice among {among} saves over {most:,.0f}."

    @property
    def situation(self) -> str:
        timing, assumed = self.refuges.setup.timing, self.refuges.setup.assumed
        start = setting_off(timing) + (" (assumed)" if "start" in assumed and not timing.surge else "")
        arrival = f"minute {timing.arrival:g}" + (" (assumed)" if "arrival" in assumed else "")
        climb = f" Climbing to safety in a refuge takes {words.duration(timing.climb)}." if timing.climb else ""
        return f"People set off {start} at {timing.speed:.3g} m/s, and the hazard arrives at {arrival}.{climb}"

    @cached_property
    def cautions(self) -> list[str]:
        asked, timing, sites, found = (
            self.refuges.setup.question,
            self.refuges.setup.timing,
            self.solved.geo.inputs.sites,
            [],
        )
        if timing.reach <= 0:
            found.append(f"The hazard arrives at minute {timing.arrival:g}, and people set off at {timing.start:g}.")
        elif timing.refuge_reach <= 0:
            found.append("Climbing takes all the time that people have, so no refuge can save anyone.")
        elif 0 < len(self.refuges.chosen) < asked.refuges + asked.build:
            found.append(f"{asked.refuges + asked.build:,} were asked for, but more would save nobody else.")
        crowded = [
            (each.name, each.nearest) for each in self.refuges.escape.refuges if each.nearest > (each.places or np.inf)
        ]
        if self.refuges.setup.question.places:
            crowded += [
                (each.name, each.nearest)
                for each in self.refuges.escape.built
                if each.site is None and each.nearest > self.refuges.setup.question.places
            ]
        if crowded:
            names = list_names([f"{name} ({people:,.0f})" for name, people in crowded])
            found.append(f"These are the nearest safety for more people than they have places: {names}.")
        if any(hazard.rule != "leave first" for hazard in self.solved.geo.inputs.hazards):
            found.append(
                "This counts the quickest way out. A plan's routes are slower unless the hazard is left first."
            )
        found += doubts(self.solved.geo.streets, self.solved.geo.inputs, timed=True)
        if made_up := sum(sites[site].generated for site in self.refuges.chosen):
            found.append(f"{made_up:,} of these refuges {'is' if made_up == 1 else 'are'} made up, not real.")
        return found

    @property
    def head_counts(self) -> str | None:
        """What the columns of `refuges_table` mean, and what to build for."""
        return HEAD_COUNTS if self.refuges.chosen else None

    @property
    def short_name(self) -> str:
        """A name to keep it under."""
        return counted(
            len(self.refuges.chosen),
            "new refuge" if self.refuges.setup.built == len(self.refuges.chosen) > 0 else "refuge",
        )

    def summary(self) -> str:
        """As plain text, for a terminal or a notebook."""
        lead = [
            self.sentence,
            self.situation,
            self.quality,
            self.head_counts,
            words.escape_caveat(self.solved.geo.inputs),
        ]
        blocks = [list(filter(None, lead)), [f"{name:<26}{value}" for name, value in self.figures.items()]]
        frames = {
            "Refuge": self.refuges_table().drop(columns="Most come from", errors="ignore"),
            "Refuges": self.counts_table() if self.refuges.chosen else pd.DataFrame(),
            "Where": self.pockets_table().head(MAX_POCKETS_LISTED),
        }
        for left, frame in frames.items():
            if len(frame):
                blocks.append(table(list(frame), frame.map(_cell).to_numpy().tolist(), left))
        return "\n\n".join("\n".join(map(printable, block)) for block in blocks)

    def refuges_table(self) -> pd.DataFrame:
        """The chosen refuges, indexed by site."""
        sites, parts, units = self.solved.geo.inputs.sites, self.solved.stretches, self.solved.units
        rows = []
        for site, saved in self.refuges.saved.items():
            own = (parts.site == site) & (parts.demand > 0)
            longest = np.maximum(parts.trip_start, parts.trip_end)[own].max(initial=0)
            places = units.count(self.solved.geo.instance.max_served[site])
            rows.append(
                {
                    "No.": self.solved.site_numbers[site],
                    "Refuge": sites[site].name,
                    "Position": f"{sites[site].lat:.5f}, {sites[site].lon:.5f}",
                    "People saved": saved,
                    "Only by it": min(saved, nearest_whole(self.refuges.by_site[site].only_here)),
                    "Nearest for": nearest_whole(self.refuges.by_site[site].nearest),
                    "Water (m)": self.refuges.by_site[site].depth,
                    "Places": round(places) if np.isfinite(places) else None,
                    f"Longest {units.trip_noun} (min)": round(units.trip_minutes(longest) or 0, 1),
                    "Most come from": self._main_streets(parts.street[own], parts.demand[own]) or None,
                }
            )
        return pd.DataFrame(rows, self.refuges.chosen).dropna(axis=1, how="all")

    def _main_streets(self, street: Ints, people: Floats) -> str:
        names = np.array(self.solved.geo.streets.names, object)[street]
        by_name = pd.Series(people).groupby(names).sum().drop("", errors="ignore")
        return ", ".join(by_name.nlargest(STREETS_NAMED).index)

    def pockets_table(self) -> pd.DataFrame:
        """Where those who are too late live, largest group first."""
        pockets = self.refuges.escape.pockets
        counts = apportion([pocket.people for pocket in pockets], self.refuges.too_late).astype(int).tolist()
        rows = [(words.whereabouts(pocket), count) for pocket, count in zip(pockets, counts, strict=True)]
        found = pd.DataFrame(rows, columns=["Where", "People too late"])
        return found[found["People too late"] > 0]

    def districts_table(self) -> pd.DataFrame:
        """The districts in which anyone needs a refuge, those with the most such people first."""
        summaries = sorted(breakdown(self.solved).districts.values(), key=lambda summary: -summary.count.people)
        rows = [
            (summary.name, summary.count.people, summary.count.served, summary.count.not_served)
            for summary in summaries
        ]
        return pd.DataFrame([row for row in rows if row[1]], columns=["District", "Need a refuge", "Saved", "Too late"])

    def counts_table(self) -> pd.DataFrame:
        """What each number of refuges would buy, up to the first that saves all who can be saved."""
        search, everyone, rows = self.refuges.escape.search, self.refuges.escape.people_in_hazard, []
        before = self.refuges.without_them
        for each in search.by_count if search else ():
            out = self.refuges.in_hazard - whole_late(everyone - each.out_in_time, everyone)
            out = {0: self.refuges.without_them, len(self.refuges.chosen): self.refuges.out_in_time}.get(
                each.refuges, out
            )
            if each.refuges in (0, len(self.refuges.chosen)) or out > before:
                saved, late = out - self.refuges.without_them, self.refuges.in_hazard - out
                rows.append((each.refuges, saved, out - before, out, late))
                before = out
        return pd.DataFrame(
            rows, columns=["Refuges", "People saved", "Gain on the row above", "Out in time", "Too late"]
        )


def _cell(value: object) -> str:
    return value if isinstance(value, str) else "" if pd.isna(value) else f"{value:,.10g}"


@lru_cache(maxsize=12)
def answer_of(solved: SolvedPlan) -> Answer:
    return RefugeAnswer(solved, solved.refuges) if solved.refuges else Answer(solved)


def refuge_answer(solved: SolvedPlan) -> RefugeAnswer:
    """For pages and maps that show only refuge plans."""
    answer = answer_of(solved)
    assert isinstance(answer, RefugeAnswer)
    return answer


def headline(solved: SolvedPlan) -> str:
    """The plan's answer, and how many it leaves in the hazard."""
    return " ".join(filter(None, [answer_of(solved).sentence, danger_sentences(solved)]))
