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
    from engine.output.export.formats import check_export
    from engine.readers.source import Source
    from engine.scenario.json_files import instance_bytes
    from engine.scenario.operations import with_districts
    from engine.scenario.questions import OutInTime

    options.check_output(out, source, plan, against, districts)
    is_instance = out.name.lower().endswith((".json", ".json.gz"))
    if against or site_sheets or show or not is_instance:
        check_export(out, comparing=against is not None, site_sheets=site_sheets, show=show or ())
    if (pick and not plan) or (against_pick and not against):
        raise InputError("--pick chooses from the list in --plan, and --against-pick from that in --against.")
    with terminal.working("Opening the town"):
        scenario = options.open_scenario(source)
    if is_instance:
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
            shown = scenario.answer() if for_refuges else scenario.solve(bound=out.suffix.lower() == ".html")
    with terminal.working(f"Writing {out.name}"):
        shown.export(out, against=before, site_sheets=site_sheets, show=show or ())
    terminal.warn([] if against else shown.cautions)
    print(f"Wrote {out}.")
