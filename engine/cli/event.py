"""`simulate`, `escape` and `suggest`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from engine.cli import options, terminal
from engine.errors import InputError

if TYPE_CHECKING:
    from engine.analysis.event.escape import Escape
    from engine.analysis.event.settings import Deadline
    from engine.analysis.event.simulation import Simulation
    from engine.analysis.event.simulator import Simulator
    from engine.api.scenario import Scenario
    from engine.api.solution import Solution
    from engine.results.units import Units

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
    event_name: options.EventName = None,
) -> None:
    """Put a plan through the event, person by person: how long do the queues get?"""
    from engine.analysis.event.simulator import deadline_of
    from engine.output.event import words

    options.check_output(out, source, plan, with_scenario=False)
    options.check_output(staffed, source, plan, flag="--staffed", with_scenario=False)
    deadline = deadline_of(registered_within, wait_under, ("--registered-within", "--wait-under"))
    if staffed and not deadline:
        raise InputError("--staffed needs a deadline: --registered-within or --wait-under.")
    if staffed and out and staffed.resolve() == out.resolve():
        raise InputError(f"--staffed and --out both name {out}.")
    with terminal.working("Simulating the event"):
        result = _shelter_plan(options.open_scenario(source, event_name), event_name, plan, pick).result
        event = result.simulator(leave=leave, speed=speed, hours=hours, seed=seed, runs=runs)
        simulation = event.simulation
    if planned := event.conditions.planned_hours:
        terminal.warn([f"The scenario is for {planned:g} hours; {hours:g} at its rate bring {simulation.people:,}."])
    elif result.scenario.schematic and hours is None:
        terminal.warn([f"An instance has no hours, so {event.conditions.hours:g} are taken. --hours sets them."])
    with terminal.working("Staffing for the deadline"):
        staffing = event.staffing(deadline) if deadline else None
    if out:
        options.write(out, simulation.to_json(staffing).encode())
    if staffed and staffing:
        options.write(staffed, staffing.plan.to_json().encode())
    print(words.sentence(simulation), end="\n\n")
    _print_simulation(simulation)
    if deadline:
        _print_staffing(event, deadline, result.units)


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
    refuges: Annotated[int | None, Option(metavar="N", help="Choose the best N of the listed refuges.")] = None,
    build: Annotated[int | None, Option(metavar="N", help="Find the best N places for new refuges.")] = None,
    places: Annotated[float | None, Option(metavar="N", help="The places in each refuge that is chosen.")] = None,
    climb: Annotated[float | None, Option(metavar="MINUTES", help="The time to get up a refuge.  [default: 0]")] = None,
    out: Annotated[Path | None, Option(metavar="ESCAPE.json", help="Write all the figures here.")] = None,
    save: Annotated[
        Path | None, Option(metavar="TOWN.edgesite", help="Write the scenario with the chosen refuges, for `export`.")
    ] = None,
    event: options.EventName = None,
) -> None:
    """Count who gets out of the hazards in time, and choose the refuges that save the most."""
    from engine.api.question import chosen_event
    from engine.output.event import words
    from engine.scenario.escape import evacuation_of
    from engine.scenario.operations import asking_for_refuges
    from engine.scenario.remarks import doubts, ground_in_words

    options.check_output(out, source, plan, with_scenario=False)
    options.check_output(save, source, plan, flag="--save")
    if save and out and save.resolve() == out.resolve():
        raise InputError(f"--save and --out both name {out}.")
    choosing = refuges is not None or build is not None
    if not choosing and (save or places is not None):
        raise InputError(f"{'--save' if save else '--places'} needs refuges to choose: --refuges N or --build N.")
    opened = options.open_scenario(source, event, "has no hazards. `escape`")
    scenario = options.in_terminal(chosen_event(opened.data, event, options.front_end(), with_hazards=True))
    data, given = scenario.data, options.given_plan(plan, pick) if plan else None
    servers, rules = None, None
    if given:
        servers = given.by_event.get(data.event.name, given.servers)
        asked_of_all = data.shelter_question.for_settings(given.settings or data.settings, data.first_speed)
        rules = asked_of_all.for_event(data).settings.rules
    timing = {"speed": speed, "slow_speed": slow_speed, "start": start, "arrival": arrival, "climb": climb}
    if choosing:
        asked = asking_for_refuges(data, servers, refuges=refuges, build=build, places=places, **timing)
        _choose_refuges(options.in_terminal(asked), out, save)
        return
    # Shelters need no `Solution`: who gets out seldom depends on their instance, which is slow to build.
    towers = options.solution_in(scenario, None, None) if not plan and data.current and data.current.refuges else None
    with terminal.working("Counting who gets out"):
        found = towers.result.escape_at(**timing) if towers else evacuation_of(data, servers, rules, **timing).escape
    if out:
        options.write(out, found.to_json().encode())
    print(words.escape_sentence(found), *doubts(data.streets, data.inputs, timed=True))
    print(*filter(None, [ground_in_words(data), words.escape_caveat(data.inputs)]), end="\n\n")
    _print_escape(found)


def _choose_refuges(scenario: "Scenario", out: Path | None, save: Path | None) -> None:
    from engine.output.answers import answer_of

    with terminal.progress_bar("Choosing refuges") as show:
        solution = scenario.answer(progress=lambda now: show(now.fraction, ""))
    if out:
        options.write(out, solution.result.escape_at().to_json().encode())
    if save:
        kept = scenario.keep(solution, answer_of(solution.result).short_name)
        options.in_terminal(kept.data.take_up(solution.result.whole)).save(save)
    print(answer_of(solution.result).summary())
    terminal.warn(solution.cautions)


def suggest(
    source: Annotated[str, Argument(metavar="SCENARIO", help="A .edgesite scenario.")],
    plan: Annotated[Path | None, Option(metavar="PLAN.json", help="[default: the scenario's, or a new one]")] = None,
    pick: options.PlanChoice = None,
    count: Annotated[int, Option(metavar="N", help="The most sites to suggest.")] = 3,
    save: Annotated[
        Path | None, Option(metavar="TOWN.edgesite", help="Write the scenario with them added as candidates.")
    ] = None,
    event: options.EventName = None,
) -> None:
    """Find where new sites would serve the most of those whom a plan leaves out."""
    from engine.output import shortfall
    from engine.output.answers import answer_of, shelter_answer
    from engine.output.hazards import danger_sentences
    from engine.results.new_sites import suggest_sites, with_suggestions

    options.check_output(save, source, plan, flag="--save")
    scenario = options.open_scenario(source, event, "has no streets to build on. `suggest`")
    solved = _shelter_plan(scenario, event, plan, pick, best_effort=True).result
    with terminal.working("Looking for new sites"):
        found = suggest_sites(solved, count)
    if save:
        options.in_terminal(with_suggestions(scenario.data, found)).save(save)
    print(
        f"{answer_of(solved).not_served} {shortfall.new_sites_summary(found, solved.units)}"
        if solved.people.not_served
        else "Nobody is left out."
    )
    if in_danger := danger_sentences(solved):
        print(in_danger)
    rows = [
        (f"{shortfall.whole_gain(each):,}", f"{each.site.lat:.6f}", f"{each.site.lon:.6f}", each.site.name)
        for each in found
    ]
    _print_table(("More served", "Latitude", "Longitude", "Site"), rows)
    if found and (caveat := shelter_answer(solved).new_sites_caveat):
        print(f"\n{caveat}")


def _shelter_plan(
    scenario: "Scenario", event: str | None, plan: Path | None, pick: int | None, *, best_effort: bool = False
) -> "Solution":
    """In one event."""
    from engine.api.question import chosen_event

    name = chosen_event(scenario.data, event, options.front_end()).event.name
    events = _for_all_events(scenario, plan, pick, best_effort=best_effort).events
    return events.get(name) or next(iter(events.values()))


def _for_all_events(scenario: "Scenario", plan: Path | None, pick: int | None, *, best_effort: bool) -> "Solution":
    """The plan that is given, the scenario's, or a new one. With `best_effort` it may fall short of its standard."""
    from engine.solvers.feasibility import UnmetStandardError

    if solution := options.solution_in(options.in_terminal(scenario.data.for_shelters()), plan, pick):
        return solution
    terminal.tell("No --plan was given, so one is found as `solve` would.")
    try:
        return scenario.solve()
    except UnmetStandardError as error:
        if not best_effort:
            raise
        terminal.warn(["No plan meets the standard, so this is for the plan that serves the most."])
        return scenario.evaluate(dict(zip(scenario.events, error.event_servers or [error.servers], strict=True)))


def _print_escape(found: "Escape") -> None:
    from engine.output.event import words
    from engine.phrases import head_count

    _print_figures(words.escape_figures(found))
    late = [(head_count(pocket.people), words.whereabouts(pocket)) for pocket in found.pockets]
    _print_table(("Too late", "Where"), late, MAX_POCKETS_LISTED)
    refuges = [
        (
            head_count(each.more_out),
            head_count(each.more_out_slow),
            "" if each.places is None else head_count(each.places),
            head_count(each.nearest) if each.open else "",
            "yes" if each.open else "no",
            each.name,
        )
        for each in found.refuges
    ]
    _print_table(("More get out", "At a slow pace", "Places", "Nearest for", "Open", "Refuge"), refuges)
    if found.arrival < found.start:
        terminal.warn([f"The hazard arrives at minute {found.arrival:g}, before anyone sets off at {found.start:g}."])


def _print_simulation(simulation: "Simulation") -> None:
    from engine.output.event import words
    from engine.phrases import whole

    _print_figures(words.town_figures(simulation))
    print(" ".join(filter(None, [words.about_the_runs(simulation), words.without_a_place(simulation)])))
    rows = [
        (
            whole(site.servers),
            whole(site.people),
            whole(site.longest_queue),
            words.duration(site.mean_wait_minutes),
            "" if site.full_minute is None else words.duration(site.full_minute),
            whole(site.turned_away),
            site.name,
        )
        for site in sorted(simulation.sites, key=lambda site: -site.mean_wait_minutes)
    ]
    _print_table(("Servers", "People", "Longest queue", "Mean wait", "Full after", "Turned away", "Site"), rows)


def _print_staffing(event: "Simulator", deadline: "Deadline", units: "Units") -> None:
    from engine.output.event import words

    staffing = event.staffing(deadline)
    print("\n" + words.staffing_sentence(staffing, units, event.outcome.instance.service.server_cost))
    print(f"Servers, hour by hour: {', '.join(map(str, staffing.by_hour))}")
    sites = sorted(staffing.sites, key=lambda site: site.max_servers - site.needed)
    rows = [(str(site.planned), str(site.needed), str(site.max_servers), site.name) for site in sites]
    _print_table(("Planned", "Needed", "Room for", "Site"), rows)
    with terminal.working("Staffing for other speeds of service"):
        desks = words.desk_rows(event, deadline, units)
    columns = list(next(iter(desks.values())))
    _print_table([*columns, "Desk"], [[*row.values(), name] for name, row in desks.items()])
    terminal.warn(words.staffing_cautions(staffing))


def _print_figures(figures: Mapping[str, tuple[str, str]]) -> None:
    for name, (value, note) in figures.items():
        print(f"{name:<25}{value:<14}({note})")


def _print_table(heading: Sequence[str], rows: Sequence[Sequence[str]], most: int | None = None) -> None:
    """The last column is a name, and the others are set to the right."""
    from engine.output.formatting import MAX_SITES_LISTED, table

    most = most or MAX_SITES_LISTED
    if rows:
        print("", *table(heading, rows[:most], left=heading[-1]), sep="\n")
    if len(rows) > most:
        print(f"and {len(rows) - most:,} more; --out writes them all")
