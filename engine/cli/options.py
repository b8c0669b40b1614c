"""Arguments that several commands share, and how they become settings."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Argument, Option

from engine.api import units
from engine.cli import terminal
from engine.cli.flags import flag_of
from engine.errors import InputError

if TYPE_CHECKING:
    from engine.api.front_end import FrontEnd
    from engine.api.scenario import Scenario
    from engine.api.solution import Solution
    from engine.model.instance import Instance
    from engine.model.settings import Settings, Weights
    from engine.scenario.load import GivenPlan
    from engine.scenario.plans import NamedPlan
    from engine.scenario.scenario import ScenarioData

WEIGHTS = "TRAVEL,WAITING,COST,LOST"
Source = Annotated[str, Argument(metavar="INPUT", help="An instance, a .edgesite scenario, or a sample like coquimbo.")]
WeightsText = Annotated[
    str | None,
    Option(
        "--weights",
        metavar=WEIGHTS,
        help="What matters, such as 3,1,1,1.  [default: for a scenario, serve all who can be]",
    ),
]
Seed = Annotated[int | None, Option(min=0, help="One seed gives one plan.  [default: 0]")]
PlanOut = Annotated[Path | None, Option("--out", metavar="PLAN.json", help="Write the plan here.")]
Scheduler = Annotated[str | None, Option(metavar="DASK_ADDRESS", help="Run on this Dask cluster, not on local cores.")]
Power = Annotated[float | None, Option("--p", help="The score's exponent, 1 or more.  [default: 1]")]
Scaling = Annotated[Literal["max", "ideal"] | None, Option(help="What objectives are divided by.  [default: max]")]
Exactly = Annotated[int | None, Option("--open", min=1, help="Open exactly this many sites.")]
AtLeast = Annotated[int | None, Option("--min-open", min=1, help="Open at least this many sites.")]
AtMost = Annotated[int | None, Option("--max-open", min=1, help="Open at most this many sites.")]
Budget = Annotated[float | None, Option(help="The most that sites and servers may cost.")]
Require = Annotated[list[str] | None, Option(metavar="SITE", help="Always open this site: a name, or an index from 0.")]
Exclude = Annotated[list[str] | None, Option(metavar="SITE", help="Never open this site: a name, or an index from 0.")]
MaxTrip = Annotated[
    str | None, Option(metavar="R", help="Nobody goes further: 1200, or for a scenario 20min or 1.5km; or off.")
]
Assignment = Annotated[
    Literal["nearest", "assigned"] | None,
    Option(help="To the nearest site, or to one with room.  [default: assigned in a scenario whose sites can fill up]"),
]
MinServed = Annotated[str | None, Option(metavar="SHARE", help="Serve at least this share: 0.95 or 95%; or off.")]
Add = Annotated[int | None, Option(min=0, metavar="N", help="Open at most this many sites beside the existing ones.")]
Floor = Annotated[str | None, Option(metavar="SHARE", help="Serve at least this share of every district; or off.")]
PlanChoice = Annotated[
    int | None, Option("--pick", min=1, metavar="N", help="Which plan of a sweep's list, from 1.  [default: 1]")
]
EventName = Annotated[str | None, Option("--event", metavar="NAME", help="Only this one of the scenario's events.")]
OFF = "off"


def open_source(source: str, event: str | None = None) -> "Instance | Scenario":
    """A bare instance stays one, since the geography libraries are slow to load."""
    from engine.model.instance import Instance
    from engine.scenario.load import open_input

    if isinstance(opened := open_input(source), Instance):
        if event is not None:
            raise InputError(f"{source} is a bare instance, which has no events to choose from.")
        return opened
    from engine.scenario.remarks import doubts

    unknown = [doubt for inputs in opened.all_inputs for doubt in doubts(opened.streets, inputs, timed=False)]
    terminal.warn([*opened.notes, *dict.fromkeys(unknown)])
    return in_terminal(opened.showing(opened.events[0].name if event is None else event))


def open_scenario(source: str, event: str | None, lack: str | None = None) -> "Scenario":
    """A bare instance is refused for its `lack`, or without one is drawn as a town."""
    from engine.files import bare_name
    from engine.model.instance import Instance
    from engine.scenario.scenario import schematic_scenario

    if not isinstance(opened := open_source(source, event), Instance):
        return opened
    if lack:
        raise InputError(f"{source} is a bare instance, which {lack} needs a .edgesite scenario.")
    return in_terminal(schematic_scenario(bare_name(Path(source).name), opened))


def in_terminal(data: "ScenarioData") -> "Scenario":
    from engine.api.scenario import Scenario

    return Scenario.from_data(data, front_end())


def front_end() -> "FrontEnd":
    from engine.api.front_end import FrontEnd

    return FrontEnd(terminal.warn, terminal.tell, flag_of)


def parse_weights(text: str) -> "Weights":
    try:
        travel, waiting, cost, lost = (float(part) for part in text.split(","))
    except ValueError:
        raise InputError(f"--weights takes four numbers, {WEIGHTS}, such as 3,1,1,1; not {text!r}.") from None
    return travel, waiting, cost, lost


def parse_parameters(pairs: list[str] | None) -> dict[str, float]:
    try:
        return {name.strip(): float(value) for name, value in (pair.split("=") for pair in pairs or [])}
    except ValueError:
        raise InputError("--set takes a name and a number, such as --set population=100.") from None


def question(
    source: "Instance | Scenario",
    *,
    weights: str | None = None,
    exactly: int | None = None,
    least: int | None = None,
    most: int | None = None,
    max_trip: str | None = None,
    min_served: str | None = None,
    min_district_share: str | None = None,
    **others: object,
) -> dict[str, Any]:
    """The flags that were given, as Python's keywords of the question. "off" lifts a rule."""
    asked: dict[str, Any] = {name: value for name, value in others.items() if value not in (None, [])}
    if weights is not None:
        asked["weights"] = parse_weights(weights)
    if exactly and (least or most):
        raise InputError("--open fixes the number of sites, so it cannot go with --min-open or --max-open.")
    counts = {"min_open": exactly or least, "max_open": exactly or most}
    asked |= {name: count for name, count in counts.items() if count}
    if max_trip not in (None, OFF):
        units.trip_limit(max_trip, _speed_of(source), "--max-trip")  # so that an error names the flag
    if max_trip is not None:
        asked["max_trip"] = None if max_trip == OFF else max_trip
    for name, text in {"min_served": min_served, "min_district_share": min_district_share}.items():
        if text is not None:
            asked[name] = None if text == OFF else units.share(text, flag_of(name))
    return asked


def settings_for(source: "Instance | Scenario", asked: dict[str, Any], base: "Settings | None" = None) -> "Settings":
    """A plan's `base` settings, or else the scenario's or the defaults, with the keywords of `question`."""
    from engine.api.question import parts_of
    from engine.model.instance import Instance
    from engine.model.settings import Settings
    from engine.scenario.settings import asking

    if not (base or isinstance(source, Instance)):
        return source.replace(**asked).settings.replace(parameters={}, time_limit=None)
    if (add := asked.get("add")) is not None:  # a bare instance's existing sites are those that it requires
        asked = {name: value for name, value in asked.items() if name != "add"}
        asked["max_open"] = instance_of(source).status.count("required") + add
    return asking(base or Settings(), **parts_of(asked, instance_of(source).site_names, _speed_of(source)))


def instance_of(source: "Instance | Scenario") -> "Instance":
    from engine.model.instance import Instance

    return source if isinstance(source, Instance) else source.instance


def _speed_of(source: "Instance | Scenario") -> float | None:
    from engine.model.instance import Instance

    return None if isinstance(source, Instance) else source.data.speed


def solution_in(scenario: "Scenario", plan: Path | None, pick: int | None, flag: str = "--pick") -> "Solution | None":
    """The plan in a file, or a saved one of that name. With no `plan`, the current one if it is up to date."""
    from engine.api.solution import Solution
    from engine.scenario.plans import Origin

    data = scenario.data
    if plan is None:
        named = data.current if data.is_answered_by(data.current) else None
    elif plan.exists() or not (named := data.plans.get(str(plan))):
        given = given_plan(plan, pick, flag)
        named = scored_in(data, given, given.settings or data.settings, plan.name)
        named = replace(
            named, name=f"{plan.stem} {pick}" if pick else plan.stem, plan=given.credited(named.plan), origin=Origin()
        )
    return Solution(data, named, front_end()) if named else None


def scored_in(data: "ScenarioData", given: "GivenPlan", settings: "Settings", file: str) -> "NamedPlan":
    from engine.files import naming
    from engine.scenario.given_plans import scored

    if len(data.events) > 1 and (
        other := [name for name in data.event_names if given.events and name not in given.by_event]
    ):
        terminal.warn(
            [
                f"{file} was not made for “{name}”, so there each site has its most servers of any event."
                for name in other
            ]
        )
    with naming(file):
        data = data.ready_for(settings)
        return data.named("Plan", scored(data, given.servers, given.by_event, settings))


def given_plan(path: Path, pick: int | None = None, flag: str = "--pick") -> "GivenPlan":
    from engine.scenario.load import read_plan

    notes: list[str] = []
    given = read_plan(path, pick, notes)
    terminal.warn(f"{note} {flag} N takes another." for note in notes)
    return given


def check_output(out: Path | None, *inputs: str | Path | None, flag: str = "--out", with_scenario: bool = True) -> None:
    from engine.files import check_writable

    if out is not None:
        if out.exists() and any(each and Path(each).exists() and out.samefile(each) for each in inputs):
            raise InputError(f"{flag} names {out}, which is also an input; writing there would destroy it.")
        check_writable(out, with_scenario=with_scenario)


def write(out: Path, data: bytes) -> None:
    from engine.files import save_file

    if copy := save_file(out, data):
        terminal.tell(f"{out} was there already, and is kept as {copy}.")
