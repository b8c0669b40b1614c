"""Writing a plan to a file whose ending names the format."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from engine.analysis.cross_polish import cross_polish
from engine.errors import InputError
from engine.files import check_writable, write_atomically
from engine.output.export import formats, report
from engine.output.solved_plan import SolvedPlan
from engine.scenario.scenario import ScenarioData


def check_export(path: Path, *, comparing: bool, site_sheets: bool) -> None:
    check_writable(path)
    if path.suffix.lower() not in formats.KINDS:
        raise InputError(f"An export should end in {', '.join(formats.KINDS)}, not {path.name!r}.")
    if comparing and path.suffix.lower() != ".html":
        raise InputError(f"A comparison of two plans is a report, so it should end in .html, not {path.name!r}.")
    if site_sheets and (comparing or path.suffix.lower() != ".html"):
        raise InputError("Sheets for the sites belong in the .html report on one plan.")


def write_export(
    path: Path,
    place: str,
    solved: SolvedPlan,
    bands: Sequence[float],
    against: SolvedPlan | None = None,
    scenario: ScenarioData | None = None,
    *,
    site_sheets: bool = False,
) -> list[str]:
    """Returns what the user should be warned of. The scenario gives the surge and the districts."""
    check_export(path, comparing=against is not None, site_sheets=site_sheets)
    if against is None:
        suffix = path.suffix.lower()
        data = formats.export_bytes(suffix, place, solved, bands, scenario, site_sheets=site_sheets)
        write_atomically(path, data)
        return []
    given = against, solved
    plans = [each.plan for each in given]
    if against.geo.inputs == solved.geo.inputs and not solved.geo.inputs.refuges:
        plans = cross_polish(solved.geo.instance, plans)
    first, second = (replace(each, plan=plan) for each, plan in zip(given, plans, strict=True))
    write_atomically(path, report.comparison_report(place, first, second, bands, scenario))
    improved = [each.name for each, plan in zip(given, plans, strict=True) if plan is not each.plan]
    return [f"{name} was improved under its own weights, starting from the other plan." for name in improved]
