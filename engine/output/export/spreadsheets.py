"""CSV for programs and a workbook for people. In neither is a planner's text ever taken for a formula."""

import io
import re
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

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
CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")
# By title: a table, or texts under their names.
Sheets = dict[str, pd.DataFrame | dict[str, str]]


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
    from xlsxwriter import Workbook

    buffer = io.BytesIO()
    with Workbook(buffer, {"in_memory": True}) as book:
        writer = _Writer(book)
        for title, content in (_joint_sheets(solved) if every_event else _plan_sheets(solved)).items():
            if isinstance(content, dict):
                writer.add_words(title, content)
            else:
                writer.add_table(title, content)
    return buffer.getvalue()


def _joint_sheets(solved: SolvedPlan) -> Sheets:
    """The plan as a whole, and then the sheets of each event under its number."""
    answer = answer_of(solved)
    summary = {"Place": solved.scenario.name, "Plan": solved.name, "Date": date.today().isoformat()}
    summary |= {"Question": answer.question, "Answer": joint.sentence(solved), **joint.dangers(solved), **answer.method}
    sheets: Sheets = {
        "Sites": joint_site_list(solved).sort_values("open", ascending=False, kind="stable"),
        "Summary": summary,
        "Events": joint.events_table(solved).rename(lambda row: row + 1).reset_index(names="No."),
    }
    for number, each in enumerate(solved.events, 1):
        sheets |= {f"Event {number} {title}": content for title, content in _plan_sheets(each).items()}
    return sheets


def _plan_sheets(solved: SolvedPlan) -> Sheets:
    answer = answer_of(solved)
    sheets: Sheets = {
        "Sites": _sites(solved),
        "Summary": _summary(solved),
        "Assumptions": assumption_list.assumptions(solved) | answer.method,
    }
    if not (hourly := staffing_table(solved, shifts=None)).empty:
        sheets["Hourly staffing"] = hourly
    if layer := solved.scenario.districts:
        sheets["Districts"] = answer.headed(district_tables.district_table(solved, left_out=answer.LEFT_OUT))
        if layer.groups:
            sheets["Groups"] = answer.headed(district_tables.group_table(solved))
    if not solved.geo.schematic:
        sheets["Streets"] = answer.headed(_streets(solved))
    if solved.hazards:
        sheets["Exits"] = exit_table(solved, positions=True)
    return sheets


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


class _Writer:
    """Adds sheets to an XlsxWriter workbook."""

    def __init__(self, book: Any) -> None:
        self._book, wrapped = book, {"text_wrap": True, "valign": "top"}
        self._heading, self._prose = book.add_format(wrapped | {"bold": True}), book.add_format(wrapped)
        self._whole = book.add_format({"num_format": "#,##0"})
        # Editing such a cell leaves it as text.
        self._quoted = book.add_format({"quote_prefix": True})
        self._quoted_prose = book.add_format(wrapped | {"quote_prefix": True})

    def add_table(self, title: str, table: pd.DataFrame) -> None:
        sheet = self._add_sheet(title, table, None, self._quoted)
        for column, (name, values) in enumerate(table.items()):
            longest = max((len(value) for value in values.tolist() if isinstance(value, str)), default=0)
            # A heading may take two lines, and the filter's button needs room beside it.
            sheet.set_column(column, column, min(WIDEST, max(NARROWEST, longest + 2, len(str(name)) // 2 + 6)))
        sheet.autofilter(0, 0, len(table), len(table.columns) - 1)
        sheet.freeze_panes(1, 1)

    def add_words(self, title: str, words: dict[str, str]) -> None:
        table = pd.DataFrame([(name, text) for name, text in words.items() if text], columns=["Item", "Value"])
        sheet = self._add_sheet(title, table, self._prose, self._quoted_prose)
        sheet.set_column(0, 0, WIDEST)
        sheet.set_column(1, 1, WIDEST_PROSE)

    def _add_sheet(self, title: str, table: pd.DataFrame, plain: Any, quoted: Any) -> Any:
        sheet = self._book.add_worksheet(title)

        def write(row: int, column: int, value: Any, style: Any) -> None:
            if isinstance(value, bool | np.bool_):
                value = "Yes" if value else "No"
            elif value == np.inf:
                value = "endless"
            if isinstance(value, str):
                style = quoted if value.startswith(FORMULA_STARTS) else style
                sheet.write_string(row, column, CONTROL_CHARACTERS.sub(" ", value), style)
            else:
                sheet.write_number(row, column, value, self._whole if value == round(value) else style)

        for column, (name, values) in enumerate(table.items()):
            write(0, column, name, self._heading)
            for row, value in zip(np.flatnonzero(values.notna()).tolist(), values.dropna().tolist(), strict=True):
                write(row + 1, column, value, plain)
        return sheet
