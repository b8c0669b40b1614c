"""`simulate` and `escape`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from engine.cli import options, terminal
from engine.errors import InputError
from engine.output.plain_text import MAX_SITES_LISTED, table

if TYPE_CHECKING:
    from engine.analysis.event.event import Event
    from engine.analysis.event.settings import Deadline
    from engine.analysis.event.simulation import Simulation
    from engine.output.units import Units

Speed = Annotated[float | None, Option(metavar="M_PER_S", help="How fast people go.  [default: the scenario's, or 1]")]
MAX_POCKETS_LISTED = 10


def simulate(
    source: options.Source,
    plan: Annotated[Path | None, Option(metavar="PLAN.json", help="[default: the scenario's, or a new one]")] = None,
    pick: options.PlanChoice = None,
    leave: Annotated[
        str | None, Option(metavar="steady|D,M", help="Evenly, or none before minute D and nine in ten by minute M.")
    ] = None,
    speed: Speed = None,
    hours: Annotated[
        float | None, Option(metavar="H", help="Hours' worth of demand.  [default: the scenario's, or 12]")
    ] = None,
    seed: Annotated[int | None, Option(min=0, help="One seed gives one result.  [default: 0]")] = None,
    runs: Annotated[int | None, Option(metavar="N", help="[default: 20, and fewer for a large crowd]")] = None,
    registered_within: Annotated[
        float | None, Option(metavar="MINUTES", help="Find the fewest servers that register everyone by then.")
    ] = None,
    wait_under: Annotated[
        float | None, Option(metavar="MINUTES", help="Find the fewest servers that keep nine in ten waits this short.")
    ] = None,
    staffed: Annotated[Path | None, Option(metavar="PLAN.json", help="Write the plan with those servers here.")] = None,
    out: Annotated[Path | None, Option(metavar="EVENT.json", help="Write all the figures here.")] = None,
) -> None:
    """Put a plan through the event, person by person: how long do the queues get?"""
    from engine.analysis.event.event import deadline_of
    from engine.files import write_atomically
    from engine.output.event import words
    from engine.scenario.event import DEFAULT_HOURS, event_of

    options.check_output(out, source, plan)
    options.check_output(staffed, source, plan, flag="--staffed")
    deadline = deadline_of(registered_within, wait_under, ("--registered-within", "--wait-under"))
    if staffed and not deadline:
        raise InputError("--staffed needs a deadline: --registered-within or --wait-under.")
    if staffed and out and staffed.resolve() == out.resolve():
        raise InputError(f"--staffed and --out both name {out}.")
    instance, settings, scenario = options.open_source(source)
    if plan:
        given = options.given_plan(plan, pick)
        servers, settings = given.servers, given.settings or settings
    elif scenario and scenario.current and scenario.is_answered_by(scenario.current):
        servers, settings = scenario.current.plan.servers, scenario.current.plan.settings
    else:
        from engine.solvers.solve import solve

        terminal.tell("No --plan was given, so one is found as `solve` would.")
        with options.unmet_standard_told(scenario):
            servers = solve(instance, settings, seed=options.seed_of(None, scenario)).servers
    event = event_of(
        scenario or instance, servers, settings, leave=leave, speed=speed, hours=hours, seed=seed, runs=runs
    )
    simulation = event.simulation
    if planned := event.conditions.planned_hours:
        terminal.warn([f"The scenario is for {planned:g} hours; {hours:g} at its rate bring {simulation.people:,}."])
    elif not scenario and hours is None:
        terminal.warn([f"An instance has no hours, so {DEFAULT_HOURS:g} are taken. --hours sets them."])
    staffing = event.staffing(deadline) if deadline else None
    if out:
        write_atomically(out, simulation.to_json(staffing).encode())
    if staffed and staffing:
        write_atomically(staffed, staffing.plan.to_json().encode())
    print(words.sentence(simulation), end="\n\n")
    _print_simulation(simulation)
    if deadline:
        _print_staffing(event, deadline, options.units_of(scenario))


def escape(
    source: Annotated[str, Argument(metavar="SCENARIO", help="A .edgesite scenario with a hazard.")],
    plan: Annotated[
        Path | None, Option(metavar="PLAN.json", help="Its open refuges count as safety.  [default: the scenario's]")
    ] = None,
    pick: options.PlanChoice = None,
    speed: Speed = None,
    slow_speed: Annotated[float | None, Option(metavar="M_PER_S", help="[default: half the speed]")] = None,
    start: Annotated[float | None, Option(metavar="MINUTES", help="When people set off.  [default: 10]")] = None,
    arrival: Annotated[float | None, Option(metavar="MINUTES", help="When the hazard comes.  [default: 30]")] = None,
    out: Annotated[Path | None, Option(metavar="ESCAPE.json", help="Write all the figures here.")] = None,
) -> None:
    """Count who gets out of the hazards in time, and rank the refuges."""
    from engine.files import write_atomically
    from engine.output.event import words
    from engine.output.units import head_count
    from engine.scenario.escape import evacuation_of

    options.check_output(out, source, plan)
    _, _, scenario = options.open_source(source)
    if not scenario:
        raise InputError(f"{source} is a bare instance, which has no hazards. `escape` needs a .edgesite scenario.")
    servers = options.given_plan(plan, pick).servers if plan else None
    found = evacuation_of(scenario, servers, speed=speed, slow_speed=slow_speed, start=start, arrival=arrival).escape
    if out:
        write_atomically(out, found.to_json().encode())
    print(words.escape_sentence(found), words.ESCAPE_CAVEAT, sep="\n", end="\n\n")
    _print_figures(words.escape_figures(found))
    late = [(head_count(pocket.people), words.whereabouts(pocket)) for pocket in found.pockets]
    _print_table(("Too late", "Where"), late, MAX_POCKETS_LISTED)
    refuges = [
        (head_count(each.more_out), head_count(each.more_out_slow), "yes" if each.open else "no", each.name)
        for each in found.refuges
    ]
    _print_table(("More get out", "At a slow pace", "Open", "Refuge"), refuges)
    if found.arrival < found.start:
        terminal.warn([f"The hazard arrives at minute {found.arrival:g}, before anyone sets off at {found.start:g}."])


def _print_simulation(simulation: "Simulation") -> None:
    from engine.output.event import words

    _print_figures(words.town_figures(simulation))
    print(" ".join(filter(None, [words.about_the_runs(simulation), words.without_a_place(simulation)])))
    rows = [
        (
            words.whole(site.servers),
            words.whole(site.people),
            words.whole(site.longest_queue),
            words.duration(site.mean_wait_minutes),
            "" if site.full_minute is None else words.duration(site.full_minute),
            words.whole(site.turned_away),
            site.name,
        )
        for site in sorted(simulation.sites, key=lambda site: -site.mean_wait_minutes)
    ]
    _print_table(("Servers", "People", "Longest queue", "Mean wait", "Full after", "Turned away", "Site"), rows)


def _print_staffing(event: "Event", deadline: "Deadline", units: "Units") -> None:
    from engine.output.event import words

    staffing = event.staffing(deadline)
    print("\n" + words.staffing_sentence(staffing, units, event.outcome.instance.service.server_cost))
    print(f"Servers, hour by hour: {', '.join(map(str, staffing.by_hour))}")
    sites = sorted(staffing.sites, key=lambda site: site.max_servers - site.needed)
    rows = [(str(site.planned), str(site.needed), str(site.max_servers), site.name) for site in sites]
    _print_table(("Planned", "Needed", "Room for", "Site"), rows)
    desks = words.desk_rows(event, deadline, units)
    columns = list(next(iter(desks.values())))
    _print_table([*columns, "Desk"], [[*row.values(), name] for name, row in desks.items()])
    terminal.warn(words.staffing_cautions(staffing))


def _print_figures(figures: Mapping[str, tuple[str, str]]) -> None:
    for name, (value, note) in figures.items():
        print(f"{name:<25}{value:<14}({note})")


def _print_table(heading: Sequence[str], rows: Sequence[Sequence[str]], most: int = MAX_SITES_LISTED) -> None:
    """The last column is a name, and the others are set to the right."""
    if rows:
        print("", *table(heading, rows[:most], left=heading[-1]), sep="\n")
    if len(rows) > most:
        print(f"and {len(rows) - most:,} more; --out writes them all")
