"""CSV for programs and a workbook for people. In neither is a planner's text ever taken for a formula."""

import io
import string
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from engine.files import using_temporary_space
from engine.output import assumption_list, joint, tables
from engine.output import districts as district_tables
from engine.output.answers import answer_of
from engine.output.export.findings import figures, remarks, staffing_table
from engine.output.export.site_list import joint_site_list, own_columns, site_list
from engine.output.hazards import exit_table
from engine.output.shortfall import proposals
from engine.results.solved_plan import SolvedPlan

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
# A site list's own fields, under headers that the reader of site lists knows.
LIST_HEADERS = {
    "may_open": "May open",
    "lat": "Latitude",
    "lon": "Longitude",
    "places": "Places",
    "cost": "Opening cost",
    "max_servers": "Max servers",
    "status": "Status",
    "refuge": "Refuge",
    "generated": "Made up",
}
# Programs may read the workbook by its headers, so this one keeps the wording that it was released with.
RELEASED_SERVERS_HEADER = "Staff (servers)"
NARROWEST, WIDEST, WIDEST_PROSE = 11, 44, 100  # in characters


def csv_bytes(solved: SolvedPlan, *, every_event: bool = False) -> bytes:
    """With a byte-order mark, which Excel needs to read UTF-8, and an apostrophe before what it would run."""
    table = (joint_site_list(solved) if every_event else site_list(solved)).rename(columns=_guarded)
    texts = table.select_dtypes(exclude=["number", "bool"])
    table[texts.columns] = texts.map(_guarded, na_action="ignore")
    return str(table.to_csv(index=False, lineterminator="\r\n")).encode("utf-8-sig")


def _guarded(value: Any) -> Any:
    if not (isinstance(value, str) and value.lstrip(" ").startswith(FORMULA_STARTS)):
        return value
    return value if value.removeprefix("-").replace(".", "", 1).isdecimal() else f"'{value}"


def excel_bytes(solved: SolvedPlan, *, every_event: bool = False) -> bytes:
    from openpyxl import Workbook

    book = Workbook()
    book.remove(book.active)
    if every_event:
        _add_joint_plan(book, solved)
    else:
        _add_plan(book, solved)
    buffer = io.BytesIO()
    with using_temporary_space():  # openpyxl writes each sheet to a file first
        book.save(buffer)
    return buffer.getvalue()


def _add_joint_plan(book: Any, solved: SolvedPlan) -> None:
    """The plan as a whole, and then the sheets of each event under its number."""
    answer, sites = answer_of(solved), joint_site_list(solved)
    _add_table(book, "Sites", sites.sort_values("open", ascending=False, kind="stable"))
    summary = {"Place": solved.scenario.name, "Plan": solved.name, "Date": date.today().isoformat()}
    summary |= {"Question": answer.question, "Answer": joint.sentence(solved), **joint.dangers(solved), **answer.method}
    _add_words(book, "Summary", summary)
    _add_table(book, "Events", joint.events_table(solved).rename(lambda row: row + 1).reset_index(names="No."))
    for number, each in enumerate(solved.events, 1):
        first = len(book.worksheets)
        _add_plan(book, each)
        for sheet in book.worksheets[first:]:
            sheet.title = f"Event {number} {sheet.title.rstrip(string.digits)}"


def _add_plan(book: Any, solved: SolvedPlan) -> None:
    answer = answer_of(solved)
    _add_table(book, "Sites", _sites(solved))
    _add_words(book, "Summary", _summary(solved))
    _add_words(book, "Assumptions", assumption_list.assumptions(solved) | answer.method)
    if not (hourly := staffing_table(solved, shifts=None)).empty:
        _add_table(book, "Hourly staffing", hourly)
    if layer := solved.scenario.districts:
        _add_table(book, "Districts", answer.headed(district_tables.district_table(solved, left_out=answer.LEFT_OUT)))
        if layer.groups:
            _add_table(book, "Groups", answer.headed(district_tables.group_table(solved)))
    if not solved.geo.schematic:
        _add_table(book, "Streets", answer.headed(_streets(solved)))
    if solved.hazards:
        _add_table(book, "Exits", exit_table(solved, positions=True))


def _summary(solved: SolvedPlan) -> dict[str, str]:
    answer = answer_of(solved)
    summary = {"Place": solved.scenario.name, "Plan": solved.name, "Date": date.today().isoformat()}
    summary |= {"Question": answer.question, "Answer": answer.headline, "To note": " ".join(remarks(solved))}
    for number, proposal in enumerate(proposals(solved) or (), 1):
        summary[f"Remedy {number}"] = f"{proposal} {proposal.detail or ''}".strip()
    return summary | figures(solved) | (tables.access_metrics(solved) if answer.STAFFS_SITES else {})


def _sites(solved: SolvedPlan) -> pd.DataFrame:
    """Open sites first. The reader of site lists skips the plan's figures, which run from "Open" to "May open"."""
    records, plan = answer_of(solved).headed(tables.site_records(solved)), tables.site_figures(solved)
    plan = plan.drop(columns=["Site", tables.of_people("Places", solved.units)]).rename(
        columns={"No.": "Number on the map", "Servers": RELEASED_SERVERS_HEADER, "Cost": "Total cost"}
    )
    plan = answer_of(solved).headed(plan).astype(object).where(records["open"], None, axis=0)
    given = records.filter(list(LIST_HEADERS)).rename(columns=LIST_HEADERS)
    if barred := {found.site: found.text for found in solved.scenario.findings if found.excludes}:
        plan["Ruled out"] = pd.Series(barred)
    given["Places"] = given["Places"].astype(object).where(given["Places"].notna(), "no limit")
    ours = pd.concat([records[["name", "open"]].set_axis(["Name", "Open"], axis=1), plan, given], axis=1)
    table = pd.concat([ours, own_columns(solved.geo.inputs.sites, list(ours))], axis=1)
    return table.loc[[*solved.site_numbers, *records.index[~records["open"]]]]


def _streets(solved: SolvedPlan) -> pd.DataFrame:
    table = tables.street_table(solved)
    causes = {cause: f"({words})" for cause, words in answer_of(solved).CAUSES.items()}
    columns = {
        "Street": table["street"],
        "Only part of it": table["part"],
        "Goes to": table["site"].map(dict(enumerate(solved.geo.instance.site_names)) | causes),
        "Number on the map": table["site"].map(solved.site_numbers),
        "People": table["people"],
    }
    return pd.DataFrame(columns)


def _add_table(book: Any, title: str, table: pd.DataFrame) -> None:
    from openpyxl.styles import Alignment

    sheet = _add_sheet(book, title, table)
    for heading, (name, column) in zip(sheet[1], table.items(), strict=True):
        heading.alignment = Alignment(wrap_text=True, vertical="top")
        longest = max((len(value) for value in column if isinstance(value, str)), default=0)
        # A heading may take two lines, and the filter's button needs room beside it.
        width = max(NARROWEST, longest + 2, len(str(name)) // 2 + 6)
        sheet.column_dimensions[heading.column_letter].width = min(WIDEST, width)
    sheet.auto_filter.ref, sheet.freeze_panes = sheet.dimensions, "B2"


def _add_words(book: Any, title: str, words: dict[str, str]) -> None:
    from openpyxl.styles import Alignment

    rows = [(name, text) for name, text in words.items() if text]
    sheet = _add_sheet(book, title, pd.DataFrame(rows, columns=["Item", "Value"]))
    sheet.column_dimensions["A"].width, sheet.column_dimensions["B"].width = WIDEST, WIDEST_PROSE
    for row in sheet:
        for cell in row:
            cell.alignment = Alignment(wrap_text=True, vertical="top")


def _add_sheet(book: Any, title: str, table: pd.DataFrame) -> Any:
    from openpyxl.styles import Font

    sheet = book.create_sheet(title)
    for row, values in enumerate([list(table.columns), *table.astype(object).to_numpy()], 1):
        for column, value in enumerate(values, 1):
            if not pd.isna(value):
                _write(sheet.cell(row, column), value)
    for heading in sheet[1]:
        heading.font = Font(bold=True)
    return sheet


def _write(cell: Any, value: Any) -> None:
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    if isinstance(value, bool | np.bool_):
        value = "Yes" if value else "No"
    elif value == np.inf:
        value = "endless"
    if isinstance(value, str):
        cell.value = ILLEGAL_CHARACTERS_RE.sub(" ", value)
        cell.data_type, cell.quotePrefix = "s", value.startswith(FORMULA_STARTS)
    else:
        cell.value = value
        if value == round(value):
            cell.number_format = "#,##0"
