"""Every feature, as a planner would use it in Python, on the command line and in the dashboard."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

from engine.scenario.questions import OutInTime
from engine.scenario.sweeps import PRESETS
from tests.benchmarks.made_up_town import Town

SURGE, DEADLINE_HOURS, FLOOR_PERCENT, MORE_PEOPLE = (10, 120), 8, 30, 0.25


@dataclass(frozen=True)
class Work(Town):
    """The town once it has a plan, in Python and in the files that commands take."""

    @cached_property
    def solution(self):
        return self.scenario.answer()

    @cached_property
    def scenario(self):
        return self.load()

    @cached_property
    def two_events(self):
        return self.scenario.event("More people", copy=self.scenario.events[0], people=(1 + MORE_PEOPLE) * self.people)

    @property
    def stages(self):
        return [max(1, len(self.scenario.sites) // 20) * stage for stage in (1, 2, 3)]

    def save(self):
        data, named = self.scenario.data, self.solution.result.whole
        self.scenario.from_data(data.with_plan(replace(named, name="Current plan"))).save(self.folder / "town.edgesite")
        self.two_events.save(self.folder / "two.edgesite")


@dataclass(frozen=True)
class Feature:
    """`python` and `page` take the `Work`, and `page` a browser too, which `reach` has brought to the control untimed.

    `command` is run in the work's folder. A front end that does not offer the feature has None.
    """

    python: Callable | None
    command: Callable | str | None
    page: Callable | None
    reach: Callable = lambda planner: planner


def _load(work, planner):
    files = work.files
    planner.upload("Street file", files["streets"]).press("Load streets")
    planner.go("Sites").select("Take sites from", "A file").upload("Site file", files["sites"]).press("Use these")
    planner.go("Hazards").unfold("Load a hazard").upload("Hazard file", files["hazards"]).press("Add this hazard")


def _prove(work, planner):
    planner.press("Short trips").page.get_by_text("Checking how good it is").wait_for(state="hidden")


def _offered(label):
    """A button that is there only where people are left out."""
    return lambda work, planner: planner.page.get_by_role("button", name=label).count() and planner.press(label)


def _export(label, ending, flag="", **options):
    return Feature(
        lambda work: work.solution.export(work.folder / f"python{ending}", **options),
        f"export town.edgesite --out command{ending} {flag}",
        lambda work, planner: planner.download(label, work.folder),
        lambda planner: planner.go("Save & share"),
    )


def _weights(name):
    return "--weights " + ",".join(map(str, PRESETS[name]))


FEATURES = {
    "Load streets, sites and a flood": Feature(
        lambda work: work.load(),
        "new --streets streets.gpkg --sites sites.gpkg --hazards flood.gpkg --out new.edgesite",
        _load,
        lambda planner: planner.go("Streets"),
    ),
    "A plan for new weights": Feature(
        lambda work: work.scenario.solve(weights=PRESETS["Balanced"]),
        f"solve town.edgesite {_weights('Balanced')}",
        lambda work, planner: planner.press("Balanced"),
    ),
    "Another, with its proof": Feature(
        lambda work: work.scenario.solve(weights=PRESETS["Short trips"], bound=True),
        f"solve town.edgesite {_weights('Short trips')} --bound",
        _prove,
    ),
    "A plan for each preset": Feature(
        lambda work: [work.scenario.solve(weights=weights) for weights in PRESETS.values()],
        f"sweep town.edgesite {' '.join(map(_weights, PRESETS))} --out plans.json",
        lambda work, planner: planner.go("Compare"),
    ),
    "One plan for two events": Feature(
        lambda work: work.two_events.solve(),
        "solve two.edgesite",
        lambda work, planner: planner.press("Plan for this too"),
        lambda planner: planner.go("Test").slide("Demand rises by", MORE_PEOPLE / 2),
    ),
    "A floor for every district": Feature(
        lambda work: work.scenario.solve(min_district_share=FLOOR_PERCENT / 100),
        f"solve town.edgesite --min-district-share {FLOOR_PERCENT}%",
        lambda work, planner: planner.type("In every district, at least (%)", FLOOR_PERCENT),
        lambda planner: planner.unfold("Rules"),
    ),
    "A programme in three stages": Feature(
        lambda work: work.scenario.programme(add=work.stages),
        lambda work: "programme town.edgesite --out stages.json " + " ".join(f"--add {n}" for n in work.stages),
        lambda work, planner: planner.type("Totals", " ".join(map(str, work.stages))).press("Plan the stages"),
        lambda planner: planner.go("Compare").press("What more would buy"),
    ),
    "Five refuges anywhere": Feature(
        lambda work: work.scenario.choose_refuges(build=5),
        "escape town.edgesite --build 5",
        lambda work, planner: planner.type("How many refuges", 5),
        lambda planner: planner.select("The question", OutInTime.LABEL),
    ),
    "Remedies": Feature(lambda work: work.solution.remedies, None, _offered("What would serve them")),
    "Where a new site would help": Feature(
        lambda work: work.solution.suggest_sites(),
        "suggest town.edgesite",
        _offered("Where would a new site help?"),
    ),
    "The loss of each site": Feature(None, None, lambda work, planner: planner.go("Test")),
    "Queues in a surge": Feature(
        lambda work: work.solution.simulate(leave=SURGE),
        f"simulate town.edgesite --leave {SURGE[0]},{SURGE[1]}",
        lambda work, planner: planner.press("In a surge"),
        lambda planner: planner.go("Test").press("Queues"),
    ),
    "Staffing for a deadline": Feature(
        lambda work: work.solution.simulate(registered_within=60 * DEADLINE_HOURS),
        f"simulate town.edgesite --registered-within {60 * DEADLINE_HOURS}",
        lambda work, planner: planner.press("Deadline"),
        lambda planner: planner.go("Test"),
    ),
    "Workbook": _export("Excel", ".xlsx"),
    "Report": _export("Report", ".html"),
    "GeoPackage": _export("GeoPackage", ".gpkg"),
    "Public map": _export("Public map", ".html", "--public", public=True),
}
