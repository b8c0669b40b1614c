"""The cells of a workbook: Excel, old or new, or OpenDocument.

A few bytes can stand for billions of empty cells. calamine allocates them all, so Excel files go to readers that
keep rows sparse, and an OpenDocument file is measured first.
"""

import io
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from typing import Any

from engine import limits
from engine.errors import InputError
from engine.files import bundled, zip_members, zip_names
from engine.readers.streets.safe_xml import as_utf8, scan
from engine.readers.tables.cells import TABLE_CELLS, Rows, cell_text

_XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"
_XLSX_MEMBER, _ODS_MEMBER = "[Content_Types].xml", "content.xml"
_MAX_XLSX_ROW = 2**20
# Strict Open XML has the same elements under other namespaces, which openpyxl does not know.
_STRICT = b"http://purl.oclc.org/ooxml/"
_TRANSITIONAL_NAMESPACES = {
    _STRICT + b"spreadsheetml/main": b"http://schemas.openxmlformats.org/spreadsheetml/2006/main",
    _STRICT + b"officeDocument/relationships": b"http://schemas.openxmlformats.org/officeDocument/2006/relationships",
}
# A sheet's title, a row's number from 1, and its values.
_Row = tuple[str, int, list[Any]]


def is_workbook(data: bytes) -> bool:
    if data.startswith(b"PK"):
        return bool({_XLSX_MEMBER, _ODS_MEMBER} & set(zip_names(data)))
    return data.startswith(_XLS_SIGNATURE)


def read_sheets(data: bytes) -> dict[str, Rows]:
    """Each visible sheet's rows that hold anything, without the empty cells at their ends."""
    if data.startswith(_XLS_SIGNATURE):
        read = _xls_rows
    else:
        read = _xlsx_rows if _XLSX_MEMBER in zip_names(data) else _ods_rows
    sheets: dict[str, Rows] = {}
    count = 0
    with _reporting_damage():
        for title, number, values in read(data):
            count += len(values)
            limits.check("The number of cells", count, TABLE_CELLS)
            cells = list(map(cell_text, values))
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                sheets.setdefault(title, []).append((number, cells))
                limits.check("The number of rows", len(sheets[title]), limits.TABLE_ROWS)
    return sheets


@contextmanager
def _reporting_damage() -> Iterator[None]:
    """Damage surfaces as whatever error a parser runs into, and a panic in calamine is not even an Exception."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException:
        raise InputError("the workbook is damaged, cut short or protected by a password.") from None


def _xls_rows(data: bytes) -> Iterator[_Row]:
    import xlrd

    def value_of(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            with suppress(OverflowError, ValueError):
                return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(cell.value, "#N/A")
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    log = io.StringIO()
    container = xlrd.compdoc.CompDoc(data, logfile=log)
    container.SSAT = _SingleUseLinks(enumerate(container.SSAT))
    stream = container.get_named_stream("Workbook") or container.get_named_stream("Book")
    book = xlrd.open_workbook(file_contents=stream, logfile=log, on_demand=True, ragged_rows=True)
    for index in range(book.nsheets):
        sheet = book.sheet_by_index(index)
        if not sheet.visibility:
            yield from ((sheet.name, number, list(map(value_of, row))) for number, row in enumerate(sheet, 1))
        book.unload_sheet(index)


class _SingleUseLinks(dict[int, int]):
    """The links between a small file's sectors. xlrd would follow a damaged, circular chain of them for ever."""

    def __getitem__(self, sector: int) -> int:
        return self.pop(sector)


def _xlsx_rows(data: bytes) -> Iterator[_Row]:
    """A formula gives its saved result or, if it was never calculated, its own text: it must not pass for a blank."""
    data = _as_transitional(data)
    results = _xlsx_cells(data, results=True)
    for title, number, cells in _xlsx_cells(data, results=False):
        # The results are parsed only as far as there are formulas.
        if any(cell.data_type == "f" for cell in cells):
            saved = next(row for *place, row in results if place == [title, number])
            cells = [
                formula if result.value is None and result.data_type == "n" else result
                for formula, result in zip(cells, saved, strict=True)
            ]
        yield title, number, [cell.value for cell in cells]


def _xlsx_cells(data: bytes, *, results: bool) -> Iterator[_Row]:
    import openpyxl

    with closing(openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=results, keep_links=False)) as book:
        for sheet in (sheet for sheet in book.worksheets if sheet.sheet_state == "visible"):
            # The size that a sheet states is often wrong.
            sheet.reset_dimensions()
            for number, row in enumerate(sheet.iter_rows(), 1):
                limits.check("The number of rows", number, _MAX_XLSX_ROW)
                if row:
                    yield sheet.title, number, list(row)


def _as_transitional(data: bytes) -> bytes:
    if not any(_STRICT in part for part in zip_members(data, ("workbook.xml",)).values()):
        return data
    parts = zip_members(data, (".xml", ".rels"))
    for strict, transitional in _TRANSITIONAL_NAMESPACES.items():
        parts = {name: part.replace(strict, transitional) for name, part in parts.items()}
    return bundled(parts)[1]


def _ods_rows(data: bytes) -> Iterator[_Row]:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    _check_extent(zip_members(data, (_ODS_MEMBER,))[_ODS_MEMBER])
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    for sheet in book.sheets_metadata:
        if sheet.visible == SheetVisibleEnum.Visible:
            rows = book.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
            yield from ((sheet.name, number, row) for number, row in enumerate(rows, 1))


def _check_extent(content: bytes) -> None:
    """OpenDocument repeats rows and cells by a count, so a small file can stand for more cells than memory holds."""
    rows = columns = height = width = earlier_cells = 0

    def start(name: str, attributes: dict[str, str]) -> None:
        nonlocal rows, columns, height, width, earlier_cells
        stated = {key.rpartition(":")[2]: value for key, value in attributes.items()}
        repeats = stated.get("number-rows-repeated") or stated.get("number-columns-repeated") or "1"
        times = int(repeats[:20]) if repeats.isdecimal() else 1
        if name == "table":
            earlier_cells += height * width
            rows = height = width = 0
        elif name == "table-row":
            rows, columns = rows + times, 0
        elif name in ("table-cell", "covered-table-cell"):
            columns += times
            if stated.keys() & {"value-type", "value", "formula"}:
                height, width = max(height, rows), max(width, columns)

    scan(as_utf8(content), start)
    limits.check("The number of cells", earlier_cells + height * width, TABLE_CELLS)
