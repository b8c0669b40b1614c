"""Writing a plan to a file whose ending names the format."""

from collections.abc import Callable, Sequence
from pathlib import Path

from engine.errors import InputError
from engine.files import check_writable, save_file
from engine.output.comparison import fair_pair
from engine.output.export import formats, report
from engine.results.solved_plan import SolvedPlan
from engine.scenario.plans import NamedPlan
from engine.scenario.scenario import ScenarioData


def check_export(path: Path, *, comparing: bool, site_sheets: bool, show: Sequence[str]) -> None:
    check_writable(path, with_scenario=False)
    if path.suffix.lower() not in formats.KINDS:
        raise InputError(f"An export should end in {', '.join(formats.KINDS)}, not {path.name!r}.")
    if comparing and path.suffix.lower() != ".html":
        raise InputError(f"A comparison of two plans is a report, so it should end in .html, not {path.name!r}.")
    if site_sheets and (comparing or path.suffix.lower() != ".html"):
        raise InputError("Sheets for the sites belong in the .html report on one plan.")
    if show and not site_sheets:
        raise InputError("Columns are shown on the sheets for the sites, so ask for those too.")


def _check_no_source(path: Path, scenario: ScenarioData) -> None:
    """A scenario knows its files only by name."""
    population, districts = scenario.inputs.demand.population, scenario.districts
    names = {*(site.file for site in scenario.inputs.sites), *(each.source for each in (population, districts) if each)}
    if path.name in names and path.exists():
        raise InputError(f"Cannot write {path}: the scenario was read from a file of that name. Choose another.")


def write_export(
    path: Path,
    solved: SolvedPlan,
    against: SolvedPlan | None = None,
    *,
    kept: Sequence[NamedPlan] = (),
    site_sheets: bool = False,
    show: Sequence[str] = (),
    tell: Callable[[str], None] = lambda _: None,
) -> list[str]:
    """Returns what the user should be warned of. In a comparison, plans that are `kept` are never improved."""
    check_export(path, comparing=against is not None, site_sheets=site_sheets, show=show)
    _check_no_source(path, solved.scenario)
    if against is None:
        suffix, improved = path.suffix.lower(), []
        data = formats.export_bytes(suffix, solved, site_sheets=site_sheets, show=show)
    else:
        first, second = fair_pair(against, solved, kept)
        data = report.comparison_report(first, second)
        improved = [given.name for given, shown in ((against, first), (solved, second)) if shown is not given]
    if copy := save_file(path, data):
        tell(f"{path} was there already, and is kept as {copy}.")
    return [f"{name} was improved under its own weights, starting from the other plan." for name in improved]
