"""Arguments that several commands share, and how they become settings."""

from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Argument, Option

from engine.api import units
from engine.cli import terminal
from engine.errors import InputError
from engine.results.units import BARE, Units

if TYPE_CHECKING:
    from engine.model.instance import Instance
    from engine.model.settings import Settings, Weights
    from engine.scenario.json_files import GivenPlan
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
PlanChoice = Annotated[
    int | None, Option("--pick", min=1, metavar="N", help="Which plan of a sweep's list, from 1.  [default: 1]")
]
OFF = "off"


def open_source(
    source: str, algorithm: str | None = None, *, own_limit: bool = False, assignment: str | None = None
) -> "tuple[Instance, Settings, ScenarioData | None]":
    """The instance, and the settings that options then change: a scenario's own, or the defaults.

    With an `algorithm`, a scenario's are those that it can honour in place of any that nobody chose. `own_limit` says
    that no option will change its trip limit.
    """
    from engine.model.instance import Instance
    from engine.model.settings import Settings
    from engine.scenario.load import open_input

    opened = open_input(source)
    if isinstance(opened, Instance):
        return opened, Settings(), None
    from engine.scenario.readings import doubts

    terminal.warn([*opened.notes, *doubts(opened.streets, opened.inputs, timed=False)])
    if own_limit:
        opened.check_reach()
    if algorithm:
        from engine.scenario.shortfall import for_algorithm

        with terminal.warning() as notes:
            opened = for_algorithm(opened, algorithm, notes, assignment)
    return opened.geo.instance, opened.settings.replace(parameters={}, time_limit=None), opened


def seed_of(given: int | None, scenario: "ScenarioData | None") -> int:
    return given if given is not None else scenario.seed if scenario else 0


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


def asking(
    settings: "Settings | None",
    instance: "Instance",
    scenario: "ScenarioData | None",
    *,
    weights: str | None = None,
    exactly: int | None = None,
    least: int | None = None,
    most: int | None = None,
    max_trip: str | None = None,
    min_served: str | None = None,
    **others: object,
) -> "Settings":
    """A plan's `settings`, or else the scenario's, with the flags that were given. "off" lifts a rule."""
    from engine.api.question import parts_of
    from engine.model.settings import Settings
    from engine.scenario import question

    asked: dict[str, object] = {name: value for name, value in others.items() if value not in (None, [])}
    if weights is not None:
        asked["weights"] = parse_weights(weights)
    if exactly and (least or most):
        raise InputError("--open fixes the number of sites, so it cannot go with --min-open or --max-open.")
    counts = {"min_open": exactly or least, "max_open": exactly or most}
    asked |= {name: count for name, count in counts.items() if count}
    speed = scenario.speed if scenario else None
    if max_trip is not None:
        asked["max_trip"] = None if max_trip == OFF else units.trip_limit(max_trip, speed, "--max-trip").distance
    if min_served is not None:
        asked["min_served"] = None if min_served == OFF else units.share(min_served, "--min-served")
    parts = parts_of(asked, instance.site_names, speed)
    if scenario and not settings:
        return scenario.ask(**parts, parameters={}, time_limit=None).settings
    return question.asking(settings or Settings(), **parts)


def units_of(scenario: "ScenarioData | None") -> Units:
    return Units.of(scenario.inputs, scenario.display) if scenario else BARE


def explaining_unmet_standard(
    scenario: "ScenarioData | None", max_trip: str | None = None
) -> AbstractContextManager[None]:
    from engine.api import question

    return question.explaining_unmet_standard(None if max_trip == OFF else max_trip, units_of(scenario))


def given_plan(path: Path, pick: int | None = None, flag: str = "--pick") -> "GivenPlan":
    from engine.scenario.json_files import read_plan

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
