"""`export`: a plan as GIS layers, a table or a report."""

from pathlib import Path
from typing import Annotated

from typer import Option

from engine.cli import options, terminal
from engine.errors import InputError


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
    site_sheets: Annotated[bool, Option("--site-sheets", help="Add a page for each open site to the report.")] = False,
    show: Annotated[
        list[str] | None, Option(metavar="COLUMN", help="Print this column of the site list on them; repeat for more.")
    ] = None,
) -> None:
    """Write a plan as GIS layers, a table or a report, or write the bare instance."""
    from engine.api.exports import check_export, write_export
    from engine.files import bare_name, naming, read_with_companions
    from engine.output.answers import answer_of
    from engine.results.solved_plan import SolvedPlan, solved_in
    from engine.scenario import operations
    from engine.scenario.json_files import instance_bytes
    from engine.scenario.refuges import current_refuge_plan
    from engine.scenario.scenario import schematic_scenario
    from engine.solvers.solve import evaluate, solve

    options.check_output(out, source, plan, against, districts)
    is_instance = out.name.lower().endswith((".json", ".json.gz"))
    if against or site_sheets or show or not is_instance:
        check_export(out, comparing=against is not None, site_sheets=site_sheets, show=show or ())
    if (pick and not plan) or (against_pick and not against):
        raise InputError("--pick chooses from the list in --plan, and --against-pick from that in --against.")
    with terminal.working("Opening the town"):
        instance, settings, scenario = options.open_source(source)
    if is_instance:
        options.write(out, instance_bytes(instance, compress=out.suffix.lower() == ".gz"))
        print(f"Wrote {out}.")
        return
    if districts:
        if scenario is None:
            raise InputError("A bare instance has no place on Earth, so --districts cannot apply. Export a scenario.")
        with terminal.warning() as notes:
            scenario = operations.with_districts(scenario, *read_with_companions(districts), notes)
    town = scenario or schematic_scenario(bare_name(Path(source).name), instance)

    def solved(path: Path | None, number: int | None, flag: str) -> SolvedPlan:
        if path and scenario and not path.exists() and str(path) in scenario.plans:
            return solved_in(scenario, scenario.plans[str(path)])
        if path:
            given = options.given_plan(path, number, flag)
            with naming(path.name):
                scored = evaluate(instance, given.servers, given.settings or settings)
            return solved_in(town, town.named(f"{path.stem} {number}" if number else path.stem, given.credited(scored)))
        if scenario and scenario.event.refuge_question:
            return solved_in(scenario, current_refuge_plan(scenario))
        if scenario and scenario.current and scenario.is_answered_by(scenario.current):
            return solved_in(scenario, scenario.current)
        with options.explaining_unmet_standard(scenario):
            found = solve(instance, settings, seed=options.seed_of(None, scenario), bound=out.suffix.lower() == ".html")
        return solved_in(town, town.named("Plan", found))

    with terminal.working("Making the plan" if plan is None else "Scoring the plan"):
        before = solved(against, against_pick, "--against-pick") if against else None
        shown = solved(plan, pick, "--pick")
    with terminal.working(f"Writing {out.name}"):
        notes = write_export(
            out, shown, before, kept=town.kept, site_sheets=site_sheets, show=show or (), tell=terminal.tell
        )
    terminal.warn(notes)
    terminal.warn([] if against else answer_of(shown).cautions)
    print(f"Wrote {out}.")
