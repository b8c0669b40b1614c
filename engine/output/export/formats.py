"""The kinds of file that a plan can be exported as."""

from collections.abc import Sequence

from engine.output.export import gis, report, spreadsheets
from engine.results.solved_plan import SolvedPlan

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
