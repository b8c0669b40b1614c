"""CSV files and workbooks as people save them, as a header and rows of text."""

import csv
import io
import json
import math
import re
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path

from engine import limits
from engine.errors import InputError
from engine.files import not_empty, zip_names
from engine.readers.context import ReadContext
from engine.readers.tables.headers import Vocabulary
from engine.readers.tables.numbers import degrees, is_number
from engine.readers.tables.positions import LAT, LON, known_positions
from engine.readers.tables.table import (
    TABLE_CELLS,
    TABLE_COLUMNS,
    Table,
    cell_text,
    distinct,
    listed,
    numbered,
    rows_by_cause,
)
from engine.text import encoding_of

# Counts the headers that a reader knows in a row. That finds the header below a title, the sheet and the delimiter.
HeaderCounter = Callable[[Sequence[str]], int]
# The rows that hold anything, with their numbers.
_Rows = list[tuple[int, list[str]]]

_WORKER = Path(__file__).with_name("workbook_worker.py")
_MAX_BYTES, _MAX_SECONDS = 2_000_000_000, 300
_DELIMITERS = "\t;,|"
_SAMPLE_ROWS, _SAMPLE_CHARACTERS, _ROWS_BELOW = 40, 100_000, 5
_END = "\0"
_COORDINATE = re.compile(r"\d[.,]\d{3}")
_HASHTAG = re.compile(r"#[a-z]")
_TOTAL = Vocabulary("total totals grand_total sum totale totaal summe gesamt suma toplam итого 合計 計 総計 合计 합계")


def read_table(name: str, data: bytes, context: ReadContext, known: HeaderCounter, sheet: str | None = None) -> Table:
    """The table in an unpacked text file or workbook."""
    not_empty(data)
    if is_workbook(data):
        return _sheet(read_sheets(data), known, sheet, context)
    if data.startswith(b"PK\x03\x04"):
        raise InputError("the file is not an Excel workbook, nor a zip file with a table or a layer in it.")
    if name.lower().endswith(".xlsx"):
        raise InputError("the file is not an Excel workbook; if it is text, give it the ending .csv.")

    limits.check("The number of rows", max(data.count(b"\n"), data.count(b"\r")) - 1, limits.TABLE_ROWS)
    # Some programs end a file with Ctrl-Z or fill cells up with NULs, and joined files have marks in the middle.
    encoding = encoding_of(data := data.removesuffix(b"\x1a"), context.encoding, context.notes)
    text = re.sub("[\0\ufeff]", "", data.decode(encoding, "replace"))
    if re.match(r"\s*(<[?!a-zA-Z]|\{\s*\"|\[\s*[\[{])", text):
        raise InputError("the file is a web page, XML or JSON, not a table.")
    if hint := re.match(r'"?sep=([^"\r\n])"?[,;\t]*(\r\n?|\n)', text, re.IGNORECASE):
        text, delimiter = text[hint.end() :], hint[1]
    else:
        delimiter = _delimiter(text, known)
    rows, faults = _split(text, delimiter)
    widths = {len(row) for _, row in rows[-_SAMPLE_ROWS:-1] if len(row) > 1}
    if not text.endswith(("\n", "\r")) and len(widths) == 1 and 1 < len(rows[-1][1]) < min(widths):
        faults[rows.pop()[0]] = "it stops early, so the file looks cut short"
    if not rows:
        raise InputError(_describe_faults(faults)[0] if faults else "the file is empty.")
    if damaged := [number for number, row in rows if "\ufffd" in "".join(row)]:
        context.warn(f"{numbered('row', damaged)}: a letter is cut short or not {encoding}.")
    return _table(rows, known, delimiter, faults, context)


def is_workbook(data: bytes) -> bool:
    if data.startswith(b"PK"):
        return bool({"[Content_Types].xml", "content.xml"} & set(zip_names(data)))
    return data.startswith(b"\xd0\xcf\x11\xe0")


def read_sheets(data: bytes) -> dict[str, _Rows]:
    """Each visible sheet's rows that hold anything, without the empty cells at their ends.

    A formula gives its saved result, and an error none.
    """
    command = [sys.executable, "-P", str(_WORKER), str(TABLE_CELLS), str(_MAX_BYTES)]
    no_window = getattr(subprocess, "CREATE_NO_WINDOW", 0)
    try:
        lines = subprocess.check_output(
            command, input=data, stderr=subprocess.DEVNULL, timeout=_MAX_SECONDS, creationflags=no_window
        )
    except (subprocess.CalledProcessError, subprocess.TimeoutExpired):
        raise InputError(
            "the workbook is damaged, cut short or protected by a password, or its number of cells is over the limit "
            f"of {TABLE_CELLS:,}, as a stray cell far from the table can make it. Save its table as CSV."
        ) from None
    sheets: dict[str, _Rows] = {}
    count = 0
    for title, number, values in map(json.loads, lines.splitlines()):
        limits.check("The number of cells", count := count + len(values), TABLE_CELLS)
        if any(cells := list(map(cell_text, values))):
            sheets.setdefault(title, []).append((number, cells))
            limits.check("The number of rows", len(sheets[title]), limits.TABLE_ROWS)
    return sheets


def _sheet(sheets: dict[str, _Rows], known: HeaderCounter, title: str | None, context: ReadContext) -> Table:
    scores = {name: max(known(row[:TABLE_COLUMNS]) for _, row in rows[:_SAMPLE_ROWS]) for name, rows in sheets.items()}
    if not scores:
        raise InputError("the workbook is empty.")
    if title is not None and title not in scores:
        raise InputError(f"there is no sheet {title!r:.60}; the sheets are {listed(list(scores))}.")
    best = title or max(scores, key=scores.__getitem__)
    table = _table(sheets[best], known, "", {}, context)
    if title is None and (others := [name for name, score in scores.items() if score >= 2 and name != best]):
        context.warn(
            f"only the sheet {best!r:.60} is read. These hold such tables too, and are skipped: {listed(others)}."
        )
    return replace(table, sheet=best, sheets=tuple(scores))


def _records(text: str, delimiter: str, *, strict: bool = False) -> Iterator[list[str]]:
    """CSV records, followed by a sentinel row of `_END` unless a quotation mark is left open."""
    lines = chain(io.StringIO(text, newline=""), [_END])
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != " ", strict=strict)


def _delimiter(text: str, known: HeaderCounter) -> str:
    """The commonest in the header. `csv.Sniffer` is misled by titles and decimal commas."""

    def known_in(line: str) -> int:
        return known(cells := _split_at_any_delimiter([line])) + known_positions(cells)

    lines = [line for line in text[:_SAMPLE_CHARACTERS].splitlines() if set(line) & set(_DELIMITERS)]
    header = max(lines[:_SAMPLE_ROWS], key=known_in, default=",")
    return max(_DELIMITERS, key=re.sub(r'"[^"]*"|\d,\d', "", header).count)


def _split(text: str, delimiter: str) -> tuple[_Rows, dict[int, str]]:
    """The rows that hold anything, and what is wrong with those that are left out."""
    limits.check("The number of cells", text.count(delimiter), TABLE_CELLS)
    faults = {}
    try:
        records = list(_records(text, delimiter, strict=True))[:-1]
    except csv.Error:
        # A stray quotation mark swallows the rows after it, unless each line is read alone.
        records = []
        for number, line in enumerate(io.StringIO(text, newline=""), 1):
            try:
                record, _ = _records(line, delimiter)
            except (csv.Error, ValueError):
                record, faults[number] = [], "a quotation mark is not closed, or a cell is too long"
            records.append(record)
    stripped = ([cell.strip() for cell in record] for record in records)
    return [(number, cells) for number, cells in enumerate(stripped, 1) if any(cells)], faults


def _header_index(rows: _Rows, known: HeaderCounter) -> int:
    """The row with the most known headers, or else the first that is about as full as those around it."""
    head = [row for _, row in rows[:_SAMPLE_ROWS]]
    scores = [known(row) for row in head]
    if max(scores) >= 2:
        return scores.index(max(scores))
    filled = [sum(map(bool, row)) for row in head]
    return next(index for index, count in enumerate(filled) if count > max(filled) / 2)


def _table(rows: _Rows, known: HeaderCounter, delimiter: str, faults: dict[int, str], context: ReadContext) -> Table:
    limits.check("The number of columns", max(len(row) for _, row in rows), TABLE_COLUMNS)
    start = _header_index(rows, known)
    header = rows[start][1]
    if known(header) < 2 and sum(is_number(cell) and not cell.isdigit() for cell in header) >= 2:
        # Coordinates in the first row: the table has no header.
        header, start = [""] * len(header), start - 1
    body = [(number, row) for number, row in rows[start + 1 :] if row != header and not _is_comment(row)]
    above = [number for number, row in rows[: max(start, 0)] if len(_COORDINATE.findall(" ".join(row))) >= 2]
    faults = faults | dict.fromkeys(above, "it looks like part of another table, above this one's header")
    second = next((at for at in range(1, len(body)) if _is_header(body, at)), len(body))
    faults |= {number: "a second table begins, with other columns" for number, _ in body[second:]}
    body = body[:second]
    if len(body) > 2 and _is_total([row for _, row in body]):
        body.pop()
    width = len(header) if delimiter else max(len(header), *(len(row) for _, row in body), 0)
    too_wide = f"it has more cells than the header's {width}; a cell that holds {delimiter!r} needs quotation marks"
    faults |= {number: too_wide for number, row in body if any(row[width:])}
    body = [(number, row) for number, row in body if number not in faults]
    if not body:
        raise InputError(_describe_faults(faults)[0] if faults else "the table has no rows below its header.")
    limits.check("The number of cells", len(body) * width, TABLE_CELLS)
    context.warn(*(f"skipped {fault}" for fault in _describe_faults(faults)))
    headers = distinct(header + [""] * (width - len(header)))
    columns = {name: [row[at] if at < len(row) else "" for _, row in body] for at, name in enumerate(headers)}
    return Table(columns, [number for number, _ in body], delimiter=delimiter)


def _describe_faults(faults: dict[int, str]) -> list[str]:
    return [f"{numbered('row', numbers)}: {cause}." for cause, numbers in rows_by_cause(faults).items()]


def _is_header(rows: _Rows, at: int) -> bool:
    """Whether a row names both coordinates and gives none, under any delimiter.

    "East", "Y" and "Long Hall" may be values too, so such words count only with numbers below them.
    """
    row = rows[at][1]
    if re.search(r"\d[.,]\d|\d{5}|°", "\t".join(row)) or known_positions(cells := _split_at_any_delimiter(row)) < 2:
        return False
    if all(any(map(names.names_outright, cells)) for names in (LAT, LON)):
        return True
    for _, below in rows[at + 1 : at + 1 + _ROWS_BELOW]:
        for names, values in ((row, below), (cells, _split_at_any_delimiter(below))):
            pairs = zip(names, values, strict=False)
            if known_positions([name for name, cell in pairs if is_number(cell) or degrees(cell) is not None]) == 2:
                return True
    return False


def _split_at_any_delimiter(row: list[str]) -> list[str]:
    return re.split(f"[{_DELIMITERS}]", "\t".join(row))


def _is_total(rows: list[list[str]]) -> bool:
    """Whether the last row totals the others. Its label alone does not show that: a place can be called Total."""
    *above, last = rows
    if _TOTAL.rank(next(filter(None, last))) is None:
        return False
    for index, cell in enumerate(last + [""] * (len(above[0]) - len(last))):
        column = [row[index] if index < len(row) else "" for row in above]
        if not cell and all(map(is_number, column)):
            return True
        if (total := degrees(cell)) and math.isclose(total, sum(degrees(part) or 0 for part in column), rel_tol=1e-4):
            return True
    return False


def _is_comment(row: list[str]) -> bool:
    """A remark, or the row of hashtags that humanitarian data sets (HXL) have under their header."""
    if row[0].startswith("# "):
        return not any(row[1:])
    return all(_HASHTAG.match(cell) for cell in row if cell)
