"""The event in a planner's words."""

from collections.abc import Callable

from engine.analysis.event.escape import Escape, EscapeAtSpeed, Pocket
from engine.analysis.event.settings import Conditions, Deadline
from engine.analysis.event.simulation import Simulation, Summary
from engine.analysis.event.simulator import DESK_PRESETS, Simulator
from engine.analysis.event.staffing import Staffing
from engine.arrays import nearest_whole
from engine.errors import InputError
from engine.model.problem import list_names
from engine.output.formatting import counted, listed, percent
from engine.output.hazards import cut_off_sentence
from engine.phrases import head_count, persons, whole
from engine.results.head_counts import NOTABLE, whole_late
from engine.results.solved_plan import SolvedPlan
from engine.results.units import Units, round_up
from engine.scenario.inputs import Inputs

STEADY_CAVEAT = "Time at a site assumes even arrivals, and leaves out those turned away."
SURGE_WAIT, TOO_LATE, PLANNED_DESK = "Wait in the surge", "Too late", "As planned"
HANDFUL = 10


def duration(minutes: float) -> str:
    """As in "12 s", "2.5 min", "45 min" and "2 h 50 min"."""
    if 0 < (seconds := round(60 * minutes)) < 60:
        return f"{seconds} s"
    if round(minutes, 1) < 10:
        return f"{round(minutes, 1):g} min"
    hours, rest = divmod(round(minutes), 60)
    if not hours:
        return f"{rest} min"
    return f"{hours:,} h {rest} min" if rest else f"{hours:,} h"


FIGURES: dict[str, tuple[str, Callable[[float], str]]] = {
    "mean_wait_minutes": ("Mean wait", duration),
    "p90_wait_minutes": ("Nine in ten wait under", duration),
    "longest_queue": ("Longest queue", whole),
    "inside_95_minute": ("95% inside after", duration),
    "full_minute": ("Full after", duration),
}


def figures(summary: Summary) -> dict[str, tuple[str, str]]:
    """Each figure that applies, by name: its mean, and its range over the runs."""
    found = {}
    for field, (name, show) in FIGURES.items():
        if (mean := getattr(summary, field)) is not None:
            low, high = show(getattr(summary.lowest, field)), show(getattr(summary.highest, field))
            found[name] = show(mean), f"{low} to {high}" if low != high else "in every run"
    return found


def town_figures(simulation: Simulation) -> dict[str, tuple[str, str]]:
    """`figures`, with when the sites fill and how many are not served."""
    found = figures(simulation)
    found.pop(FIGURES["full_minute"][0], None)
    if full := [site.full_minute for site in simulation.sites if site.full_minute is not None]:
        note = f"{len(full):,} of {counted(len(simulation.sites), 'site')} {'fills' if len(full) == 1 else 'fill'}"
        found["First site full after"] = duration(min(full)), note
    without = simulation.people - simulation.admitted
    if without and (inside := FIGURES["inside_95_minute"][0]) in found:
        mean, spread = found[inside]
        found[inside] = mean, f"of the {simulation.admitted:,} who get a place; {spread}"
    return found | {"Not served": (whole(without), f"of {persons(simulation.people)}")}


def leaving(conditions: Conditions) -> str:
    """As in "nine in ten leave within 2 h"."""
    if not conditions.surge:
        return f"people leave evenly over {duration(60 * conditions.hours)}"
    if not conditions.surge.sigma:
        return "everyone leaves at once"
    return f"nine in ten leave within {duration(conditions.surge.most)}"


def sentence(simulation: Simulation) -> str:
    if not simulation.admitted:
        return "Nobody gets a place, so nobody queues." if simulation.people else "Nobody leaves, so nobody queues."
    wait, queue = duration(simulation.mean_wait_minutes), persons(round(simulation.longest_queue))
    without = simulation.people - simulation.admitted
    if without > NOTABLE * simulation.people:
        whom = f"the {simulation.admitted:,} of {simulation.people:,} who get a place"
        return f"If {leaving(simulation.conditions)}, the mean wait is {wait} for {whom}."
    return f"If {leaving(simulation.conditions)}, the mean wait is {wait} and the longest queue {queue}."


def about_the_runs(simulation: Simulation) -> str:
    runs = simulation.conditions.runs or 1
    return f"Each figure is the mean of {runs:,} runs, with the lowest and highest." if runs > 1 else "From one run."


def without_a_place(simulation: Simulation) -> str | None:
    causes = {
        "turned away from a full site": simulation.turned_away,
        "out of reach": simulation.out_of_reach,
        "with no place": simulation.no_place,
    }
    parts = [f"{count:,} {cause}" for cause, count in causes.items() if count]
    return f"The waits and the 95% leave out those who are not served: {listed(parts)}." if parts else None


def steady_caveat(units: Units) -> str:
    """Empty where sites have no queue."""
    return STEADY_CAVEAT if units.has_queues else ""


def event_figures(solved: SolvedPlan) -> dict[str, str]:
    """What joins a plan's figures once the scenario has a surge, or a time at which the hazard arrives."""
    if solved.refuges:
        return {}
    found = {} if solved.too_late is None else {TOO_LATE: f"{solved.too_late:,}"}
    if not solved.scenario.event.surge or not solved.units.has_queues:
        return found
    try:
        return found | {SURGE_WAIT: duration(solved.simulator().simulation.mean_wait_minutes)}
    except InputError:
        return found | {SURGE_WAIT: "too many to simulate"}


def surge_sentence(solved: SolvedPlan) -> str | None:
    """The plan's queues in the scenario's surge, if it has one."""
    if not solved.scenario.event.surge or solved.refuges or not solved.units.has_queues:
        return None
    try:
        return sentence(solved.simulator().simulation)
    except InputError as error:
        return str(error)


def _goal(staffing: Staffing) -> str:
    deadline, late = staffing.deadline, round(staffing.late_anyway)
    if deadline.kind == "wait":
        return f"Keeping nine in ten waits under {duration(deadline.minutes)}"
    everyone = "everyone" if staffing.admitted == staffing.people else "everyone with a place"
    who = f"{staffing.admitted - late:,} of {persons(staffing.people)}" if late else everyone
    return f"Registering {who} within {duration(deadline.minutes)}"


def staffing_sentence(staffing: Staffing, units: Units, server_cost: float) -> str:
    more = staffing.servers - sum(site.planned for site in staffing.sites)
    change = "as many as planned"
    if more:
        money = units.round_money(abs(more) * server_cost)
        change = f"{more:,} more, costing {money}" if more > 0 else f"{-more:,} fewer, saving {money}"
    need = f"{counted(staffing.servers, 'server')}: {change}"
    if not (small := len(staffing.too_small)):
        return f"{_goal(staffing)} takes {need}."
    sites = f"{small:,} of {counted(len(staffing.sites), 'site')} {'is' if small == 1 else 'are'}"
    return f"{sites} too small for this goal. {_goal(staffing)} would take {need}."


def staffing_cautions(staffing: Staffing) -> list[str]:
    found = []
    if small := sorted(staffing.too_small, key=lambda site: site.max_servers - site.needed):
        names = list_names([site.name for site in small])
        found.append(f"{counted(len(small), 'site')} {'is' if len(small) == 1 else 'are'} too small to do it: {names}.")
    causes = {"who would miss it even with no queue": round(staffing.late_anyway)}
    causes["who are not served"] = staffing.people - staffing.admitted
    if parts := [f"{count:,} {cause}" for cause, count in causes.items() if count]:
        found.append(f"The deadline leaves out {listed(parts)}.")
    return found


def desk_rows(event: Simulator, deadline: Deadline, units: Units) -> dict[str, dict[str, str]]:
    """What faster or slower service does, by its name: to the wait at the plan's servers, and to the staffing."""
    desks = {PLANNED_DESK: event} | {name: event.with_desk(minutes) for name, minutes in DESK_PRESETS.items()}
    staffings = {name: each.staffing(deadline) for name, each in desks.items()}
    admitted_differs = len({staffing.admitted for staffing in staffings.values()}) > 1
    rows = {}
    for name, staffing in staffings.items():
        rows[name] = {
            "A person takes": desk_time(60 / desks[name].outcome.instance.service.rate),
            "Mean wait with the plan's servers": duration(desks[name].simulation.mean_wait_minutes),
            "Servers needed": whole(staffing.servers),
            "Cost": units.money(staffing.cost),
            "Sites too small": whole(len(staffing.too_small)),
        } | ({"Get a place": whole(staffing.admitted)} if admitted_differs else {})
    return rows


def desk_time(minutes: float) -> str:
    """As in "4 min 22 s"."""
    whole_minutes, seconds = divmod(round(60 * minutes), 60)
    if not whole_minutes:
        return f"{60 * minutes:.2g} s"
    return f"{whole_minutes:,} min {seconds} s" if seconds else f"{whole_minutes:,} min"


def escape_caveat(inputs: Inputs) -> str:
    left_out = "Crowding and traffic" if inputs.sloping else "Crowding, traffic and slope"
    return f"Out means on safe ground or in an open refuge, not at a shelter. {left_out} are left out."


def escape_sentence(escape: Escape) -> str:
    caught = _caught(escape)
    also = f" {persons(caught)} from dry ground would be caught in it on the plan's routes." if caught else ""
    also += f" {cut_off}" if (cut_off := cut_off_sentence(escape.cut_off)) else ""
    if not (everyone := escape.people_in_hazard):
        return f"Nobody starts inside a hazard.{also}"
    (ordinary, late), (slow, slow_late) = (_out_and_late(pace, everyone) for pace in (escape, escape.slow))
    who = f"{head_count(ordinary)} of {head_count(everyone)}" if late else f"All {head_count(ordinary)}"
    at_slow_pace = f"; at a slow pace, {head_count(slow)}." if slow_late else ", even at a slow pace."
    return f"{who} get out in time{at_slow_pace}{also}"


def _caught(pace: EscapeAtSpeed) -> int:
    return whole_late(pace.caught_on_the_way, max(1, pace.caught_on_the_way))


def _out_and_late(pace: EscapeAtSpeed, everyone: float) -> tuple[float, float]:
    """Whole people who add up to everyone, but for a handful."""
    if everyone < HANDFUL:
        return pace.out_in_time, pace.too_late - pace.caught_on_the_way
    late = whole_late(pace.too_late - pace.caught_on_the_way, everyone)
    return nearest_whole(everyone) - late, late


def escape_figures(escape: Escape) -> dict[str, tuple[str, str]]:
    """Each figure by name, with a note."""
    everyone, slow = escape.people_in_hazard, escape.slow
    available = max(0.0, escape.arrival - escape.start)
    first = "the first have " if escape.surge and escape.surge.sigma else "with "
    found = {"In the hazard": (head_count(everyone), f"{first}{duration(available)} to get out")}
    for name, pace in (("Too late", escape), ("Too late at a slow pace", slow)):
        (_, late), caught = _out_and_late(pace, everyone), _caught(pace)
        share = f"{caught:,} from dry ground" if caught else percent(pace.too_late / everyone if everyone else 0)
        found[name] = head_count(late + caught), f"{share}, at {pace.speed:.3g} m/s"
    if nearest_whole(escape.cut_off):
        found["Cut off"] = head_count(escape.cut_off), "safe on an island, with no way to a shelter"
    if everyone > escape.no_way_out and not (escape.surge and escape.surge.sigma):
        last, last_slow = (duration(round_up(pace.last_out_minute)) for pace in (escape, slow))
        found["Last out after"] = last, f"{last_slow} at a slow pace"
    if escape.no_way_out:
        found["No way out"] = head_count(escape.no_way_out), "no route leads to safety"
    return found


def whereabouts(pocket: Pocket) -> str:
    return listed(pocket.streets) or f"Unnamed streets near {pocket.lat:.4f}, {pocket.lon:.4f}"
