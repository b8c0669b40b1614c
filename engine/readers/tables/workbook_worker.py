"""A program that turns the workbook on its standard input into JSON lines of a sheet, a row number and the cells.

A few bytes can stand for billions of cells, and calamine aborts when it cannot allocate them. Hence its own process.
"""

import io
import json
import sys
from contextlib import suppress

from python_calamine import CalamineWorkbook, SheetVisibleEnum


def main(most_cells: int, most_bytes: int) -> None:
    """Stops after the row that passes `most_cells`."""
    with suppress(ImportError, ValueError):  # Windows and macOS have no such limit.
        import resource

        resource.setrlimit(resource.RLIMIT_AS, (most_bytes, most_bytes))
    book = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
    for title in (sheet.name for sheet in book.sheets_metadata if sheet.visible == SheetVisibleEnum.Visible):
        for number, cells in enumerate(book.get_sheet_by_name(title).iter_rows(), 1):
            if cells.count("") < len(cells):
                while cells[-1] == "":
                    cells.pop()
                print(json.dumps([title, number, cells], default=str))
                if (most_cells := most_cells - len(cells)) < 0:
                    return


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
