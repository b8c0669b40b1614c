"""The kinds of file that a plan can be exported as."""

from collections.abc import Sequence
from pathlib import Path

from engine.errors import InputError
from engine.files import check_writable
from engine.output.export import formats, gis, report, spreadsheets
from engine.results.solved_plan import SolvedPlan
from engine.scenario.scenario import ScenarioData

KINDS = {".html": "Report", ".gpkg": "GeoPackage", ".geojson": "GeoJSON", ".xlsx": "Excel", ".csv": "CSV"}


def export_bytes(suffix: str, solved: SolvedPlan, *, site_sheets: bool = False, show: Sequence[str] = ()) -> bytes:
    """With `site_sheets` a report has a page for each open site."""
    writers = {
        ".html": lambda: report.plan_report(solved, site_sheets=site_sheets, show=show),
        ".gpkg": lambda: gis.geopackage_bytes(solved),
        ".geojson": lambda: gis.geojson_bytes(solved),
        ".xlsx": lambda: spreadsheets.excel_bytes(solved),
        ".csv": lambda: spreadsheets.csv_bytes(solved),
    }
    return writers[suffix]()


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


def check_no_source(path: Path, scenario: ScenarioData) -> None:
    """A scenario knows its files only by name."""
    population, districts = scenario.inputs.demand.population, scenario.districts
    names = {*(site.file for site in scenario.inputs.sites), *(each.source for each in (population, districts) if each)}
    if path.name in names and path.exists():
        raise InputError(f"Cannot write {path}: the scenario was read from a file of that name. Choose another.")
