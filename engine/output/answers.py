"""Each question and its answer, in a planner's words. Other code asks `answer_of`, and not what kind of plan it has."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import ClassVar

import numpy as np
import pandas as pd

from engine.arrays import nearest_whole
from engine.model.catchments import NO_PLACE, OUT_OF_REACH
from engine.model.problem import list_names
from engine.output import districts as district_tables
from engine.output import formatting, joint, shortfall
from engine.output.event import words
from engine.output.formatting import KILOMETRES_PER_HOUR, counted, frame_lines, listed, more_or_fewer, printable
from engine.output.hazards import danger_sentences, route_cautions, served_sentence, setting_off
from engine.output.programme import change_from_today
from engine.output.summary import (
    answer_sentence,
    main_figures,
    method_rows,
    not_served_sentence,
    result_in_words,
    summary,
)
from engine.output.weighing import weighed_aims
from engine.phrases import in_hours, people_who, persons
from engine.results.new_sites import Suggestion
from engine.results.solved_plan import SolvedPlan
from engine.results.units import round_up
from engine.scenario.inputs import Inputs
from engine.scenario.questions import Balance, MeetStandard, OutInTime, Question, ServeMost
from engine.scenario.remarks import doubts
from engine.scenario.scenario import ScenarioData
from engine.scenario.sweeps import preset_name

STREETS_NAMED, MAX_POCKETS_LISTED = 5, 10
HEAD_COUNTS = (
    "“Only by it” counts those who have no other way out in time. “Nearest for” counts all for whom a refuge is the "
    "nearest safety: they will come, so build it for them."
)
METHODS = {
    "edited": "Entered by hand, and scored as given",
    "staffed": "Staffed for a deadline, and scored as given",
    "carried": "Carried over from the plan before it, since a new search found none better",
}
SCALINGS = {"max": "its largest possible value", "ideal": "the best value found for it alone"}
MIXED = "One plan chooses refuges and the other staffs sites, so their figures are shown side by side and not compared."
# People: a bound nearer than this to the answer proves it.
PROVEN_WITHIN = 0.5


class Answer(ABC):
    """What pages, reports and summaries say of one plan. Each question has a subclass."""

    # Whether the plan has servers, queues and costs, so that it can be simulated, weighed and given site sheets.
    STAFFS_SITES: ClassVar[bool]
    # Exports are headed for a plan that staffs sites. These headings read otherwise, and those with None are left out.
    HEADINGS: ClassVar[Mapping[str, str | None]] = {}
    # What exports call those whom the plan leaves out, and each cause of that.
    LEFT_OUT: ClassVar[str] = "not served"
    CAUSES: ClassVar[Mapping[int, str]] = {OUT_OF_REACH: "out of reach", NO_PLACE: "no place"}

    def __init__(self, solved: SolvedPlan) -> None:
        self.solved = solved

    @property
    @abstractmethod
    def question(self) -> str: ...

    @property
    @abstractmethod
    def sentence(self) -> str:
        """The answer itself."""

    @property
    @abstractmethod
    def situation(self) -> str:
        """For whom the plan is, and under what conditions."""

    @property
    @abstractmethod
    def figures(self) -> dict[str, str]: ...

    @property
    @abstractmethod
    def not_served(self) -> str | None: ...

    @property
    @abstractmethod
    def cautions(self) -> list[str]:
        """What to know before trusting the figures."""

    @property
    @abstractmethod
    def method(self) -> dict[str, str]:
        """What is needed to repeat the run, and how good its plan is known to be."""

    @property
    @abstractmethod
    def short_name(self) -> str:
        """A name to keep the plan under."""

    @abstractmethod
    def summary(self) -> str:
        """As plain text, for a terminal or a notebook."""

    @property
    def counts(self) -> dict[str, int]:
        """Those of the figures that are plain counts, for comparing plans that staff no sites."""
        return {}

    @property
    def headline(self) -> str:
        """The answer, and how many it leaves in the hazards."""
        return f"{joint.sentence(self.solved)} {self.in_this_event}" if self.solved.events else self.in_this_event

    @property
    def in_this_event(self) -> str:
        return " ".join(filter(None, [self.sentence, danger_sentences(self.solved), joint.one_event_only(self.solved)]))

    def change_from(self, other: "Answer", subject: str) -> str:
        """How this plan differs from another, unless both staff sites. `comparison.py` words that."""
        return MIXED

    def headed(self, table: pd.DataFrame) -> pd.DataFrame:
        """An exported table, in this question's terms."""
        unused = [name for name, heading in self.HEADINGS.items() if heading is None]
        return table.drop(columns=[*unused, *formatting.hidden(self.solved.units)], errors="ignore").rename(
            columns=self.HEADINGS
        )


class ShelterAnswer(Answer):
    """The questions that open and staff sites differ only in how they are asked."""

    STAFFS_SITES = True

    def __init__(self, solved: SolvedPlan) -> None:
        super().__init__(solved)
        self.settings, rules, units = solved.plan.settings, solved.plan.settings.rules, solved.units
        # Phrases for the rules, which are empty for those that are not set.
        limits = formatting.limits(rules, units, len(solved.whole_scenario.standing))
        self.using = f", with {listed(limits)}" if limits else ""
        self.within = (
            "" if rules.max_trip is None else f" within a {units.trip_noun} of {units.trip_words(rules.max_trip)}"
        )
        self.share = f"{100 * rules.min_served:.10g}% of people" if rules.min_served else ""
        if rules.min_served == 1:
            self.share = "everyone"

    @property
    @abstractmethod
    def asked(self) -> str:
        """The question that the search answered."""

    @property
    def question(self) -> str:
        """A plan that the planner chose is not the answer to a search, so it makes no claim to be the best."""
        origin = self.solved.origin
        how = "staffed for a deadline" if origin.kind == "staffed" else "entered by hand"
        asked = (
            f"{self.asked[:-1]}, in all {len(events)} events?"
            if (events := self.solved.whole_plan.events)
            else self.asked
        )
        return f"How does this plan, {how}, serve the town?" if origin.by_planner else asked

    @property
    def sentence(self) -> str:
        if (solved := self.solved).events:
            return joint.event_sentence(solved)
        return (
            f"{change}: {result_in_words(solved)}."
            if (change := change_from_today(solved))
            else answer_sentence(solved)
        )

    @property
    def situation(self) -> str:
        """Empty for a bare instance, which has no pace and no hours."""
        solved = self.solved
        return _situation(solved.geo.inputs, solved.people.people, solved.units.speed) if solved.units.speed else ""

    @property
    def figures(self) -> dict[str, str]:
        return main_figures(self.solved)

    @property
    def not_served(self) -> str | None:
        return not_served_sentence(self.solved)

    @property
    def cautions(self) -> list[str]:
        return shortfall.cautions(self.solved) + route_cautions(self.solved)

    @property
    def method(self) -> dict[str, str]:
        plan, settings = self.solved.whole_plan, self.solved.whole_plan.settings
        found = {"Method": METHODS.get(self.solved.origin.kind, f"{plan.algorithm}, seed {plan.seed}")}
        if self.solved.origin.kind == "searched" and plan.seconds:  # a plan read from a file was only scored again
            found["Search"] = f"{counted(plan.evaluations, 'plan')} scored in {plan.seconds:.1f} s ({plan.ended})"
        if settings.time_limit:
            found["Time limit"] = f"{settings.time_limit:g} s"
        if settings.parameters:
            found["Parameters"] = ", ".join(f"{name} {value:g}" for name, value in settings.parameters.items())
        found["Scaling"] = (
            f"{settings.scaling}: each aim is divided by {SCALINGS[settings.scaling]}; p = {settings.p:g}"
        )
        found["Score"] = f"{plan.score:.5f}, where lower is better. {formatting.quality(plan) or ''}".strip()
        return found

    @property
    def new_sites_caveat(self) -> str:
        """Why solving again with new candidates may serve fewer than they could. Empty if it will not."""
        if self.settings.rules.max_open is None and self.settings.rules.budget is None:
            return ""
        return "That is beside this plan's sites, so also raise the limit on sites or on cost."

    def new_sites_sentence(self, found: Sequence[Suggestion]) -> str:
        """With each site's gain and the caveat. A standard that is not met already asks for more."""
        text = shortfall.new_sites_summary(found, self.solved.units)
        if not found:
            return text
        gains = listed([f"{shortfall.whole_gain(each):,} from “{each.site.name}”" for each in found])
        caveat = self.new_sites_caveat if self.solved.plan.feasible else ""
        return f"{text.removesuffix('.')}: {gains}. {caveat}".strip()

    def summary(self) -> str:
        """With how the hazards and the worst district fare, and then what would serve more."""
        solved = self.solved
        if solved.events:
            return self._joint_summary()
        worst = district_tables.sentence(solved) if solved.scenario.districts else None
        text = summary(
            solved,
            " ".join(
                filter(None, [served_sentence(solved), danger_sentences(solved), worst, joint.one_event_only(solved)])
            ),
            self.sentence,
        )
        causes = [cause for cause in shortfall.why(solved) if cause not in self.cautions]
        lines = [" ".join(filter(None, [shortfall.where(solved), *causes]))]
        if advice := shortfall.advice(solved):
            lines += ["What would serve more:", *(f"  {number}. {each}" for number, each in enumerate(advice, 1))]
        return "\n\n".join(filter(None, [text, "\n".join(printable(line) for line in lines if line)]))

    def _joint_summary(self) -> str:
        solved = self.solved
        lead = [joint.sentence(solved), *(f"{event}: {text}" for event, text in joint.dangers(solved).items())]
        method = [f"{name:<16}{text}" for name, text in method_rows(solved).items() if name != "Rules"]
        frames = {"Event": joint.events_table(solved), "Site": joint.sites_table(solved).reset_index(names="Index")}
        events, sites = (frame_lines(frame, left) for left, frame in frames.items())
        return "\n\n".join("\n".join(map(printable, block)) for block in (lead, events, method, sites))


class BalanceAnswer(ShelterAnswer):
    @property
    def asked(self) -> str:
        names = ("short trips", "short queues", "low cost", "serving everyone")
        aims = [names[aim] for aim in weighed_aims(self.solved)]
        if self.settings.serve_most:
            rest = [aim for aim in aims if aim != names[-1]]
            balance = f", and then best balance {listed(rest)}" if rest else ""
            return f"Which sites serve everyone who can be served{self.within}{self.using}{balance}?"
        aim = f"best balance {listed(aims)}" if len(aims) > 1 else f"are best for {aims[0]}"
        standard = f", serving {self.share or 'people'}{self.within}" if self.share or self.within else ""
        return f"Which sites {aim}{standard}{self.using}?"

    @property
    def short_name(self) -> str:
        return (
            preset_name(self.settings, self.solved.named.town)
            or f"Weights {', '.join(f'{weight:g}' for weight in self.settings.weights)}"
        )

    @property
    def new_sites_caveat(self) -> str:
        weighed = "As candidates, they open only where the weights find them worth their cost."
        return super().new_sites_caveat or ("" if self.settings.serve_most else weighed)


class MeetStandardAnswer(ShelterAnswer):
    @property
    def asked(self) -> str:
        return f"What is the cheapest way to serve {self.share}{self.within}{self.using}?"

    @property
    def short_name(self) -> str:
        rules = self.settings.rules
        within = "" if rules.max_trip is None else f" within {self.solved.units.trip_words(rules.max_trip)}"
        return f"{100 * (rules.min_served or 0):.10g}%{within}"

    @property
    def new_sites_caveat(self) -> str:
        return "To serve them, also ask for a higher share: the cheapest plan serves no more than it must."


class ServeMostAnswer(ShelterAnswer):
    @property
    def asked(self) -> str:
        if self.settings.rules.min_served == 1:
            return f"Which sites serve everyone{self.within}{self.using}?"
        floor = f", and at least {self.share}" if self.share else ""
        return f"Which sites serve the most people{self.within}{floor}{self.using}?"

    @property
    def short_name(self) -> str:
        return f"Most with {counted(len(self.solved.plan.open_sites), 'site')}"


class RefugeAnswer(Answer):
    """Where to go, whom that saves, and who is still too late."""

    STAFFS_SITES = False
    HEADINGS: ClassVar[Mapping[str, str | None]] = {
        "People": "Need a refuge",
        "People served": "People saved",
        "Served (%)": "Saved (%)",
        "Out of reach": "Too late: too far",
        "No place": "Too late: no place",
        "people": "need_refuge",
        "people_served": "people_saved",
        "share_served": "share_saved",
        "out_of_reach": "too_late_too_far",
        "no_place": "too_late_no_place",
        # A refuge has no servers, queue or cost, turns nobody away, and is not reached by the hour.
        **dict.fromkeys(("Staff (servers)", "Can serve", "Time at site (min)", "Total cost", "Turned away")),
        **dict.fromkeys(("servers", "max_servers", "minutes_at_site", "cost", "total_cost")),
        **dict.fromkeys(("arrivals_per_hour", "capacity_per_hour", "served_per_hour", "turned_away_per_hour")),
        **dict.fromkeys(("people_turned_away", "turned_away", "cut_off")),
    }
    LEFT_OUT = "too late"
    CAUSES: ClassVar[Mapping[int, str]] = {OUT_OF_REACH: "too late: too far", NO_PLACE: "too late: no place"}

    def __init__(self, solved: SolvedPlan) -> None:
        super().__init__(solved)
        assert solved.refuges
        self.refuges = solved.refuges

    def headed(self, table: pd.DataFrame) -> pd.DataFrame:
        """In a table of sites, the saved are those of the report. The plan's loads are for one minute of a surge."""
        exact = {site: refuge.people for site, refuge in self.refuges.by_site.items()}
        saved: dict[str, Mapping[int, float]] = {"People saved": self.refuges.saved, "people_saved": exact}
        table = super().headed(table)
        return table.assign(
            **{name: [saved[name].get(site, 0) for site in table.index] for name in saved if name in table}
        )

    @property
    def question(self) -> str:
        asked, timing = self.refuges.question, self.refuges.timing
        within = (
            f"get the most people out in the {words.duration(max(0, timing.arrival - timing.start))} that they have"
        )
        places = f" of {asked.places:,.0f} places" if asked.places else ""
        if not asked.build:
            return f"Which {counted(asked.refuges, 'refuge')}{places} from the list would {within}?"
        beside = f", beside {asked.refuges:,} from the list," if asked.refuges else ""
        return f"Where would {counted(asked.build, 'new refuge')}{places}{beside} {within}?"

    @property
    def sentence(self) -> str:
        everyone, late = self.refuges.in_hazard, self.refuges.too_late
        if not everyone:
            return "Nobody starts inside a hazard."
        out = f"{self.refuges.out_in_time:,} of {persons(everyone)}" if late else f"all {persons(everyone)}"
        if not self.refuges.chosen:
            if not late:
                return f"No refuge is needed: {out} get out in time."
            return f"No refuge would help: {out} get out in time, and {late:,} are too late."
        new = len(self.refuges.sites.built)
        actions = {"open": (len(self.refuges.chosen) - new, "listed refuge"), "build": (new, "refuge")}
        action = listed([f"{verb} {counted(count, noun)}" for verb, (count, noun) in actions.items() if count])
        rest = f"{late:,} {'is' if late == 1 else 'are'} still too late" if late else "nobody is too late"
        return (
            f"{action.capitalize()} to save {persons(sum(self.refuges.saved.values()))}: {out} then get out in time, "
            f"and {rest}."
        )

    @property
    def counts(self) -> dict[str, int]:
        refuges = self.refuges
        return {
            "Refuges": len(refuges.chosen),
            "In the hazard": refuges.in_hazard,
            "Out in time anyway": refuges.without_them,
            "Saved by the refuges": sum(refuges.saved.values()),
            "Too late": refuges.too_late,
            f"Too late at {refuges.escape.slow.speed:.2g} m/s": refuges.too_late_when_slow,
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
        search, asked, saved = self.refuges.escape.search, self.refuges.question, sum(self.refuges.saved.values())
        if not search or not self.refuges.chosen:
            return None
        if search.upper_bound is None:
            if asked.refuges and asked.build:
                return (
                    "The listed refuges were chosen first and the new ones after, so this is not proven to be the best."
                )
            if self.refuges.timing.spread:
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
        timing, event = self.refuges.timing, self.solved.scenario.event
        start = setting_off(timing) + (" (assumed)" if event.start is None and not timing.surge else "")
        arrival = f"minute {timing.arrival:g}" + (" (assumed)" if event.arrival is None else "")
        climb = f" Climbing to safety in a refuge takes {words.duration(timing.climb)}." if timing.climb else ""
        return f"People set off {start} at {timing.speed:.3g} m/s, and the hazard arrives at {arrival}.{climb}"

    @property
    def cautions(self) -> list[str]:
        asked, timing, geo = self.refuges.question, self.refuges.timing, self.solved.geo
        found = []
        if timing.reach <= 0:
            found.append(f"The hazard arrives at minute {timing.arrival:g}, and people set off at {timing.start:g}.")
        elif timing.refuge_reach <= 0:
            found.append("Climbing takes all the time that people have, so no refuge can save anyone.")
        elif 0 < len(self.refuges.chosen) < asked.refuges + asked.build:
            found.append(f"{asked.refuges + asked.build:,} were asked for, but more would save nobody else.")
        if crowded := self.refuges.crowded:
            names = list_names([f"{name} ({people:,.0f})" for name, people in crowded])
            found.append(f"These are the nearest safety for more people than they have places: {names}.")
        if any(hazard.rule != "leave first" for hazard in geo.inputs.hazards):
            found.append(
                "This counts the quickest way out. A plan's routes are slower unless the hazard is left first."
            )
        found += doubts(geo.streets, geo.inputs, timed=True)
        if made_up := sum(geo.inputs.sites[site].generated for site in self.refuges.chosen):
            found.append(f"{made_up:,} of these refuges {'is' if made_up == 1 else 'are'} made up, not real.")
        return found

    @property
    def method(self) -> dict[str, str]:
        how = f"Maximal covering of those who are too late, seed {self.solved.plan.seed}."
        return {"Method": f"{how} {self.quality or ''}".strip()}

    @property
    def head_counts(self) -> str | None:
        """What the columns of `refuges_table` mean, and what to build for."""
        return HEAD_COUNTS if self.refuges.chosen else None

    @property
    def short_name(self) -> str:
        count = len(self.refuges.chosen)
        return counted(count, "new refuge" if len(self.refuges.sites.built) == count > 0 else "refuge")

    def change_from(self, other: Answer, subject: str) -> str:
        if not isinstance(other, RefugeAnswer):
            return super().change_from(other, subject)
        a, b = other.refuges, self.refuges
        more, out = len(b.chosen) - len(a.chosen), b.out_in_time - a.out_in_time
        refuges = more_or_fewer(more, "refuge", "refuges") if more else "as many refuges"
        people = more_or_fewer(out, "person gets", "people get") if out else "as many people get"
        late = f"{persons(b.too_late)} too late, against {a.too_late:,}"
        differ = "" if a.timing == b.timing else " They were made for different times or paces."
        return f"{subject} has {refuges}, and {people} out in time: {late}.{differ}"

    def summary(self) -> str:
        caveat = words.escape_caveat(self.solved.geo.inputs)
        lead = [self.sentence, self.situation, self.quality, self.head_counts, caveat]
        blocks = [list(filter(None, lead)), [f"{name:<26}{value}" for name, value in self.figures.items()]]
        frames = {
            "Refuge": self.refuges_table().drop(columns="Most come from", errors="ignore"),
            "Refuges": self.counts_table() if self.refuges.chosen else pd.DataFrame(),
            "Where": self.pockets_table().head(MAX_POCKETS_LISTED),
        }
        for left, frame in frames.items():
            if len(frame):
                blocks.append(frame_lines(frame, left))
        return "\n\n".join("\n".join(map(printable, block)) for block in blocks)

    def refuges_table(self) -> pd.DataFrame:
        """The chosen refuges, indexed by site."""
        solved, parts, units = self.solved, self.solved.segments, self.solved.units
        rows = []
        for site, saved in self.refuges.saved.items():
            refuge, places = self.refuges.by_site[site], units.count(solved.instance.max_served[site])
            people = np.where(parts.site == site, parts.demand, 0)
            longest = units.trip_minutes(parts.longest_trip[people > 0].max(initial=0))
            rows.append(
                {
                    "No.": solved.site_numbers[site],
                    "Refuge": refuge.name,
                    "Position": f"{refuge.lat:.5f}, {refuge.lon:.5f}",
                    "People saved": saved,
                    "Only by it": min(saved, nearest_whole(refuge.only_here)),
                    "Nearest for": nearest_whole(refuge.nearest),
                    "Water (m)": refuge.depth,
                    "Places": round(places) if np.isfinite(places) else None,
                    f"Longest {units.trip_noun} (min)": round(longest or 0, 1),
                    "Most come from": ", ".join(parts.main_streets(solved.geo.streets, people, STREETS_NAMED)) or None,
                }
            )
        return pd.DataFrame(rows, self.refuges.chosen).dropna(axis=1, how="all")

    def pockets_table(self) -> pd.DataFrame:
        rows = [(words.whereabouts(pocket), count) for pocket, count in self.refuges.pockets]
        return pd.DataFrame(rows, columns=["Where", "People too late"])

    def districts_table(self) -> pd.DataFrame:
        """The districts in which anyone needs a refuge, those with the most such people first."""
        summaries = sorted(self.solved.districts.worst_first.values(), key=lambda summary: -summary.count.people)
        rows = [(each.name, each.count.people, each.count.served, each.count.not_served) for each in summaries]
        return pd.DataFrame(rows, columns=["District", "Need a refuge", "Saved", "Too late"])

    def counts_table(self) -> pd.DataFrame:
        """What each number of refuges would buy."""
        by_count, anyway = self.refuges.out_by_count, self.refuges.without_them
        out = np.array(list(by_count.values()), np.int64)
        return pd.DataFrame(
            {
                "Refuges": list(by_count),
                "People saved": out - anyway,
                "Gain on the row above": np.diff(out, prepend=anyway),
                "Out in time": out,
                "Too late": self.refuges.in_hazard - out,
            }
        )


ANSWERS: dict[type[Question], Callable[[SolvedPlan], Answer]] = {
    Balance: BalanceAnswer,
    MeetStandard: MeetStandardAnswer,
    ServeMost: ServeMostAnswer,
    OutInTime: RefugeAnswer,
}


def answer_of(solved: SolvedPlan) -> Answer:
    return ANSWERS[type(solved.named.question)](solved)


def shelter_answer(solved: SolvedPlan) -> ShelterAnswer:
    """For pages and commands that take only plans that staff sites."""
    answer = answer_of(solved)
    assert isinstance(answer, ShelterAnswer)
    return answer


def situation_in(scenario: ScenarioData) -> str:
    """For whom its next plan will be, and whether the sites are real."""
    text, sites = _situation(scenario.inputs, scenario.whole_people, scenario.speed), scenario.inputs.sites
    if not (made_up := sum(site.generated for site in sites)):
        return text
    some = "The sites are" if made_up == len(sites) else f"{made_up:,} of the sites {'is' if made_up == 1 else 'are'}"
    return f"{text} {some} made up."


def _situation(inputs: Inputs, people: float, speed: float) -> str:
    demand, hazards, leaving, share = inputs.demand, inputs.hazards, "", ""
    if demand.from_hazard and hazards:
        leaving = (
            f" leaving “{hazards[0].name}”" if len(hazards) == 1 else f" leaving {counted(len(hazards), 'hazard')}"
        )
    if demand.unit == "share" and demand.share < 1 and not demand.edits:
        assumed = "an assumed " if "share" in demand.unstated else ""
        share = f" ({assumed}{100 * demand.share * demand.factor:.4g}% of residents{' there' if leaving else ''})"
    guessed = "an assumed " if demand.unit == "arrivals" and "arrivals" in demand.unstated else ""
    who = f"{guessed}{persons(people)}{leaving}{share}"
    how = (
        f"on foot at {speed:.3g} m/s" if inputs.mode == "walk" else f"by car at {KILOMETRES_PER_HOUR * speed:.3g} km/h"
    )
    return f"Shelters or relief centres for {who} over {in_hours(demand.hours)}, {how}."
