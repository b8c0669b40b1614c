"""The kinds of file that a plan can be exported as."""

from collections.abc import Sequence
from pathlib import Path

from engine.errors import InputError
from engine.files import check_writable
from engine.output.export import formats, gis, report, spreadsheets
from engine.results.solved_plan import SolvedPlan
from engine.scenario.scenario import ScenarioData

KINDS = {".html": "Report", ".gpkg": "GeoPackage", ".geojson": "GeoJSON", ".xlsx": "Excel", ".csv": "CSV"}


def export_bytes(
    suffix: str, solved: SolvedPlan, *, site_sheets: bool = False, show: Sequence[str] = (), one_event: bool = False
) -> bytes:
    """With `site_sheets` a report has a page for each open site. `one_event` leaves out all but the one on show."""
    every_event = bool(solved.events) and not one_event
    if suffix == ".html":
        return (report.joint_report if every_event else report.plan_report)(solved, site_sheets=site_sheets, show=show)
    writers = {
        ".gpkg": gis.geopackage_bytes,
        ".geojson": gis.geojson_bytes,
        ".xlsx": spreadsheets.excel_bytes,
        ".csv": spreadsheets.csv_bytes,
    }
    return writers[suffix](solved, every_event=every_event)


def check_export(
    path: Path, *, comparing: bool, site_sheets: bool, show: Sequence[str], public: bool, translated: bool
) -> None:
    check_writable(path, with_scenario=False)
    if public and (comparing or site_sheets or path.suffix.lower() != ".html"):
        raise InputError("The public map is an .html file of its own, for one plan and with no sheets for the sites.")
    if path.suffix.lower() not in formats.KINDS:
        raise InputError(f"An export should end in {', '.join(formats.KINDS)}, not {path.name!r}.")
    if comparing and path.suffix.lower() != ".html":
        raise InputError(f"A comparison of two plans is a report, so it should end in .html, not {path.name!r}.")
    if site_sheets and (comparing or path.suffix.lower() != ".html"):
        raise InputError("Sheets for the sites belong in the .html report on one plan.")
    if show and not (site_sheets or public):
        raise InputError("Columns are shown on the sheets for the sites or on the public map, so ask for one of those.")
    if translated and not public:
        raise InputError("The words are those of the public map, so ask for that too.")


def check_no_source(path: Path, scenario: ScenarioData) -> None:
    """A scenario knows its files only by name."""
    layers = [*(event.demand.population for event in scenario.events), scenario.districts]
    names = {*(site.file for site in scenario.inputs.sites), *(each.source for each in layers if each)}
    if path.name in names and path.exists():
        raise InputError(f"Cannot write {path}: the scenario was read from a file of that name. Choose another.")
