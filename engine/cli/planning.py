"""`solve`, `evaluate`, `sweep`, `programme` and `export`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, cast

from typer import Argument, Option

from engine.cli import options, terminal
from engine.errors import InputError
from engine.results.units import BARE, Units

if TYPE_CHECKING:
    from engine.api.solution import Solution
    from engine.results.scored_plan import ScoredPlan

HIGHEST = "highest"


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
    min_district_share: Annotated[
        str | None, Option(metavar="SHARE", help="Serve at least this share of every district; or highest, or off.")
    ] = None,
    add: options.Add = None,
    require: options.Require = None,
    exclude: options.Exclude = None,
    p: options.Power = None,
    scaling: options.Scaling = None,
    parameters: Annotated[
        list[str] | None, Option("--set", metavar="NAME=VALUE", help="An algorithm parameter.")
    ] = None,
    bound: Annotated[bool, Option("--bound", help="Also prove how near the plan is to the best possible.")] = False,
    event: options.EventName = None,
    out: options.PlanOut = None,
) -> None:
    """Find a plan. Ctrl-C returns the best one so far."""
    from engine.api.question import explaining_unmet_standard
    from engine.model.instance import Instance
    from engine.results.scored_plan import ScoredPlan
    from engine.solvers.run import Progress
    from engine.solvers.solve import solve

    options.check_output(out, source, with_scenario=False)
    if min_district_share in (None, options.OFF):
        opened = options.open_source(source, event)
    else:
        opened = options.open_scenario(source, event, "has no districts. A floor")
    asked = options.question(
        opened,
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
        min_district_share=None if min_district_share == HIGHEST else min_district_share,
        add=add,
        required=require,
        excluded=exclude,
    )
    method: dict[str, Any] = {"time_limit": time_limit, "parameters": options.parse_parameters(parameters)}
    with terminal.stop_on_interrupt() as cancel, terminal.progress_bar("Solving") as show:

        def progress(now: Progress) -> None:
            show(now.fraction, "" if now.best_score is None else f"best score {now.best_score:.6f}")

        run: dict[str, Any] = {"algorithm": algorithm, "bound": bound, "progress": progress, "cancel": cancel}
        if isinstance(opened, Instance):
            with explaining_unmet_standard(asked.get("max_trip"), None):
                plan = solve(opened, options.settings_for(opened, asked).replace(**method), seed=seed or 0, **run)
        elif min_district_share == HIGHEST:
            town = opened.data.alone() if event else opened.data
            town = replace(town.ask(**method), seed=town.seed if seed is None else seed)
            highest = options.in_terminal(town).highest_floor(cancel=cancel, **asked)
            solution = highest.solution
            terminal.tell(highest.sentence)
        else:
            solution = opened.solve(seed=seed, event=event, **method, **run, **asked)
    _report(ScoredPlan(opened, plan) if isinstance(opened, Instance) else solution, out)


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
    from engine.model.instance import Instance
    from engine.results.scored_plan import ScoredPlan
    from engine.solvers.solve import evaluate

    options.check_output(out, source, with_scenario=False)
    opened, given = options.open_source(source), options.given_plan(plan_file, pick)
    asked = options.question(
        opened, weights=weights, p=p, scaling=scaling, max_trip=max_trip, assignment=assignment, min_served=min_served
    )
    settings = options.settings_for(opened, asked, given.settings)
    if isinstance(opened, Instance):
        with naming(plan_file.name):
            plan = evaluate(opened, given.servers, settings)
        _report(ScoredPlan(opened, plan), out)
        return
    from engine.api.solution import Solution

    _report(Solution(opened.data, options.scored_in(opened.data, given, settings, plan_file.name)), out)


def _report(found: "ScoredPlan | Solution", out: Path | None) -> None:
    """A bare instance's summary does without the geography libraries, which are slow to load."""
    from engine.output.shortfall import cautions
    from engine.output.summary import summary
    from engine.results.scored_plan import ScoredPlan

    if out:
        options.write(out, found.plan.to_json().encode())
    if isinstance(found, ScoredPlan):
        print(summary(found))
        terminal.warn(cautions(found))
    else:
        from engine.output.answers import answer_of

        print(answer_of(found.result).summary())
        terminal.warn(found.cautions)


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
    min_district_share: options.Floor = None,
    add: options.Add = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Find one plan for each of many weightings."""
    from engine.analysis.sweep import DEFAULT_WEIGHTINGS, spread_weights, sweep_weights, undominated
    from engine.api.question import explaining_unmet_standard
    from engine.model.instance import Instance
    from engine.model.joint import JointInstance
    from engine.output.summary import sweep_summary
    from engine.results.scored_plan import ScoredPlan
    from engine.scenario.load import plans_json

    options.check_output(out, source, with_scenario=False)
    opened = options.open_source(source)
    scenario = None if isinstance(opened, Instance) else opened.data
    if scenario and not max_trip:
        scenario.check_reach()
    asked = options.question(
        opened,
        weights=weights[0] if weights else "1,1,1,1",  # so that the rules are those that `solve --weights` has
        exactly=exactly,
        least=least,
        most=most,
        budget=budget,
        max_trip=max_trip,
        assignment=assignment,
        min_served=min_served,
        min_district_share=min_district_share,
        add=add,
    )
    weightings = [options.parse_weights(text) for text in weights] if weights else spread_weights(DEFAULT_WEIGHTINGS)
    if isinstance(opened, Instance):
        instance: Instance | JointInstance = opened
        settings, seed = options.settings_for(opened, asked), seed or 0
    else:
        scenario = opened.replace(**asked).data.for_shelters()
        instance, settings, seed = scenario.instance, scenario.settings, scenario.seed if seed is None else seed
    with explaining_unmet_standard(asked.get("max_trip"), scenario), terminal.counting("Sweeping") as progress:
        plans = sweep_weights(instance, settings, weightings, seed=seed, scheduler=scheduler, progress=progress)
    options.write(out, plans_json(plans))
    if isinstance(instance, Instance):
        results = [ScoredPlan(instance, plan, Units.of(scenario) if scenario else BARE) for plan in plans]
    elif scenario:
        from engine.results.solved_plan import solved_in

        results = [solved_in(scenario, scenario.named("Plan", plan)).worst for plan in plans]
        terminal.tell("Each plan's trips and people are those of the event in which it serves fewest.")
    print(sweep_summary(results, undominated(plans)))


def programme(
    source: Annotated[str, Argument(metavar="SCENARIO", help="A .edgesite scenario, or a sample like coquimbo.")],
    out: Annotated[Path, Option(metavar="STAGES.json", help="Write the list of plans here, with today's first.")],
    add: Annotated[
        list[int] | None, Option(min=0, metavar="N...", help="Each stage's total of new sites, such as 3 6 10.")
    ] = None,
    budget: Annotated[list[float] | None, Option(metavar="X...", help="Or each stage's total of money.")] = None,
    report: Annotated[
        Path | None, Option(metavar="REPORT.html", help="Also write a report for a budget meeting.")
    ] = None,
    weights: options.WeightsText = None,
    seed: options.Seed = None,
    time_limit: Annotated[float | None, Option(metavar="SECONDS", help="Return the best stages by then.")] = None,
    max_trip: options.MaxTrip = None,
    assignment: options.Assignment = None,
    min_served: options.MinServed = None,
    min_district_share: options.Floor = None,
    require: options.Require = None,
    exclude: options.Exclude = None,
    p: options.Power = None,
    scaling: options.Scaling = None,
    event: options.EventName = None,
) -> None:
    """Say what to fund first: stages that each keep the sites of the one before."""
    from engine.scenario.load import plans_json

    for file, flag in ((out, "--out"), (report, "--report")):
        options.check_output(file, source, flag=flag, with_scenario=False)
    scenario = options.open_scenario(source, event, "has no people or costs to report. A programme")
    scenario = options.in_terminal(scenario.data.alone()) if event else scenario
    shares = {"min_served": min_served, "min_district_share": min_district_share}
    rules = {"max_trip": max_trip, "assignment": assignment, "required": require, "excluded": exclude, **shares}
    asked = options.question(scenario, weights=weights, p=p, scaling=scaling, **cast(dict[str, Any], rules))
    with terminal.stop_on_interrupt() as cancel, terminal.progress_bar("Solving") as show:
        run: dict[str, Any] = {"progress": lambda now: show(now.fraction, ""), "cancel": cancel}
        found = scenario.programme(add=add or (), budget=budget or (), seed=seed, time_limit=time_limit, **run, **asked)
    options.write(out, plans_json([stage.plan for stage in found.stages]))
    if report:
        found.export(report)
    print(found)
    terminal.warn(found.stages[-1].cautions)


def export(
    source: options.Source,
    out: Annotated[Path, Option(metavar="FILE", help=".gpkg, .geojson, .csv, .xlsx or .html; .json is the instance.")],
    plan: Annotated[
        Path | None, Option(metavar="PLAN.json", help="[default: the scenario's plan, or a new one]")
    ] = None,
    pick: options.PlanChoice = None,
    against: Annotated[Path | None, Option(metavar="PLAN.json", help="Report on the change from this plan.")] = None,
    against_pick: Annotated[int | None, Option(min=1, metavar="N", help="Like --pick, for --against.")] = None,
    districts: Annotated[
        Path | None, Option(metavar="FILE", help="Break the plan down by these polygons.  [default: the scenario's]")
    ] = None,
    public: Annotated[
        bool, Option("--public", help="Make the .html the map that tells residents where to go.")
    ] = False,
    words: Annotated[Path | None, Option(metavar="WORDS.json", help="That map's words in another language.")] = None,
    site_sheets: Annotated[bool, Option("--site-sheets", help="Add a page for each open site to the report.")] = False,
    show: Annotated[
        list[str] | None, Option(metavar="COLUMN", help="Put this column of the site list on either; repeat for more.")
    ] = None,
    event: options.EventName = None,
) -> None:
    """Write a plan as GIS layers, a table or a report, or write the bare instance."""
    from engine.api.question import chosen_event
    from engine.output.export.formats import check_export
    from engine.readers.source import Source
    from engine.scenario.data_files import with_districts
    from engine.scenario.load import instance_bytes
    from engine.scenario.questions import OutInTime

    options.check_output(out, source, plan, against, districts, words)
    is_instance = out.name.lower().endswith((".json", ".json.gz"))
    if against or site_sheets or show or public or words or not is_instance:
        check_export(
            out,
            comparing=against is not None,
            site_sheets=site_sheets,
            show=show or (),
            public=public,
            translated=bool(words),
        )
    if (pick and not plan) or (against_pick and not against):
        raise InputError("--pick chooses from the list in --plan, and --against-pick from that in --against.")
    with terminal.working("Opening the town"):
        scenario = options.open_scenario(source, event)
    if is_instance:
        chosen_event(scenario.data, event, options.front_end())
        options.write(out, instance_bytes(scenario.instance, compress=out.suffix.lower() == ".gz"))
        print(f"Wrote {out}.")
        return
    if districts:
        if scenario.data.schematic:
            raise InputError("A bare instance has no place on Earth, so --districts cannot apply. Export a scenario.")
        file = Source.of(districts)
        with terminal.warning() as notes:  # not by `replace`, which would also change who is served first
            scenario = options.in_terminal(with_districts(scenario.data, file.name, file.data, notes))
    with terminal.working("Making the plan" if plan is None else "Scoring the plan"):
        before = options.solution_in(scenario, against, against_pick, "--against-pick") if against else None
        if not (shown := options.solution_in(scenario, plan, pick)):
            for_refuges = isinstance(scenario.data.question, OutInTime)
            shown = (
                scenario.answer() if for_refuges else scenario.solve(bound=out.suffix.lower() == ".html" and not public)
            )
    with terminal.working(f"Writing {out.name}"):
        shown.export(
            out, against=before, public=public, words=words, site_sheets=site_sheets, show=show or (), event=event
        )
    terminal.warn([] if against else shown.cautions)
    print(f"Wrote {out}.")
