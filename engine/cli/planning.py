"""`solve`, `evaluate` and `sweep`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from engine.cli import options, terminal


def solve(
    source: options.Source,
    algorithm: Annotated[
        Literal["search", "sma", "ma", "add", "drop", "exact"], Option(help="How to look.")
    ] = "search",
    weights: options.WeightsText = None,
    seed: options.Seed = None,
    time_limit: Annotated[float | None, Option(metavar="SECONDS", help="Return the best plan by then.")] = None,
    exactly: options.Exactly = None,
    least: options.AtLeast = None,
    most: options.AtMost = None,
    budget: options.Budget = None,
    max_trip: options.MaxTrip = None,
    assignment: options.Assignment = None,
    min_served: options.MinServed = None,
    require: options.Require = None,
    exclude: options.Exclude = None,
    p: options.Power = None,
    scaling: options.Scaling = None,
    parameters: Annotated[
        list[str] | None, Option("--set", metavar="NAME=VALUE", help="An algorithm parameter.")
    ] = None,
    bound: Annotated[bool, Option("--bound", help="Also prove how near the plan is to the best possible.")] = False,
    out: options.PlanOut = None,
) -> None:
    """Find a plan. Ctrl-C returns the best one so far."""
    from engine.solvers.run import Progress
    from engine.solvers.solve import solve

    options.check_output(out, source, with_scenario=False)
    instance, _, scenario = options.open_source(source, algorithm, own_limit=not max_trip, assignment=assignment)
    settings = options.asking(
        None,
        instance,
        scenario,
        weights=weights,
        p=p,
        scaling=scaling,
        exactly=exactly,
        least=least,
        most=most,
        budget=budget,
        max_trip=max_trip,
        assignment=assignment,
        min_served=min_served,
        required=require,
        excluded=exclude,
    ).replace(time_limit=time_limit, parameters=options.parse_parameters(parameters))
    seed = options.seed_of(seed, scenario)
    with (
        options.explaining_unmet_standard(scenario, max_trip),
        terminal.stop_on_interrupt() as cancel,
        terminal.progress_bar("Solving") as show,
    ):

        def progress(now: Progress) -> None:
            show(now.fraction, "" if now.best_score is None else f"best score {now.best_score:.6f}")

        plan = solve(instance, settings, algorithm=algorithm, seed=seed, bound=bound, progress=progress, cancel=cancel)
    if scenario:
        from engine.scenario.carry_over import keep_if_no_worse

        plan = keep_if_no_worse(replace(scenario, seed=seed, settings=settings), plan).plan
    if out:
        options.write(out, plan.to_json().encode())
    terminal.print_plan(instance, plan, scenario)


def evaluate(
    source: options.Source,
    plan_file: Annotated[Path, Argument(metavar="PLAN.json", help="The plan whose servers are scored.")],
    pick: options.PlanChoice = None,
    weights: options.WeightsText = None,
    max_trip: options.MaxTrip = None,
    assignment: options.Assignment = None,
    min_served: options.MinServed = None,
    p: options.Power = None,
    scaling: options.Scaling = None,
    out: options.PlanOut = None,
) -> None:
    """Score a plan as it stands, under its own settings unless others are given."""
    from engine.files import naming
    from engine.solvers.solve import evaluate

    options.check_output(out, source, with_scenario=False)
    instance, _, scenario = options.open_source(source)
    given = options.given_plan(plan_file, pick)
    settings = options.asking(
        given.settings,
        instance,
        scenario,
        weights=weights,
        p=p,
        scaling=scaling,
        max_trip=max_trip,
        assignment=assignment,
        min_served=min_served,
    )
    with naming(plan_file.name):
        plan = evaluate(instance, given.servers, settings)
    if out:
        options.write(out, plan.to_json().encode())
    terminal.print_plan(instance, plan, scenario)


def sweep(
    source: options.Source,
    out: Annotated[Path, Option(metavar="PLANS.json", help="Write the list of plans here.")],
    weights: Annotated[
        list[str] | None,
        Option(metavar=options.WEIGHTS, help="One weighting; repeat it.  [default: 30, evenly spread]"),
    ] = None,
    seed: options.Seed = None,
    exactly: options.Exactly = None,
    least: options.AtLeast = None,
    most: options.AtMost = None,
    budget: options.Budget = None,
    max_trip: options.MaxTrip = None,
    assignment: options.Assignment = None,
    min_served: options.MinServed = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Find one plan for each of many weightings."""
    from engine.analysis.sweep import DEFAULT_WEIGHTINGS, spread_weights, sweep_weights

    options.check_output(out, source, with_scenario=False)
    instance, _, scenario = options.open_source(source, own_limit=not max_trip)
    settings = options.asking(
        None,
        instance,
        scenario,
        weights=weights[0] if weights else "1,1,1,1",  # so that the rules are those that `solve --weights` has
        exactly=exactly,
        least=least,
        most=most,
        budget=budget,
        max_trip=max_trip,
        assignment=assignment,
        min_served=min_served,
    )
    weightings = [options.parse_weights(text) for text in weights] if weights else spread_weights(DEFAULT_WEIGHTINGS)
    seed = options.seed_of(seed, scenario)
    with options.explaining_unmet_standard(scenario, max_trip), terminal.counting("Sweeping") as progress:
        plans = sweep_weights(instance, settings, weightings, seed=seed, scheduler=scheduler, progress=progress)
    options.write(out, ("[" + ",\n".join(plan.to_json() for plan in plans) + "]").encode())
    terminal.print_sweep(instance, plans, options.units_of(scenario))
