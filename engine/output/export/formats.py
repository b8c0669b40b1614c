"""The kinds of file that a plan can be exported as."""

from collections.abc import Sequence

from engine.output.export import gis, report, spreadsheets
from engine.output.solved_plan import SolvedPlan
from engine.scenario.scenario import ScenarioData

KINDS = {".html": "Report", ".gpkg": "GeoPackage", ".geojson": "GeoJSON", ".xlsx": "Excel", ".csv": "CSV"}


def export_bytes(
    suffix: str,
    place: str,
    solved: SolvedPlan,
    bands: Sequence[float],
    scenario: ScenarioData | None = None,
    *,
    site_sheets: bool = False,
    show: Sequence[str] = (),
) -> bytes:
    """The scenario gives the surge and the districts. With `site_sheets` a report has a page for each open site."""
    surge = scenario.event.surge if scenario else None
    writers = {
        ".html": lambda: report.plan_report(place, solved, bands, scenario, site_sheets=site_sheets, show=show),
        ".gpkg": lambda: gis.geopackage_bytes(solved, scenario.districts if scenario else None, surge),
        ".geojson": lambda: gis.geojson_bytes(solved, surge),
        ".xlsx": lambda: spreadsheets.excel_bytes(place, solved, bands, scenario),
        ".csv": lambda: spreadsheets.csv_bytes(solved),
    }
    return writers[suffix]()
