"""The cells of a workbook: Excel, old or new, or OpenDocument. A formula gives its saved result, and an error none."""

import json
import subprocess
import sys
from pathlib import Path

from engine import limits
from engine.errors import InputError
from engine.files import zip_names
from engine.readers.tables.cells import TABLE_CELLS, Rows, cell_text

_WORKER = Path(__file__).with_name("workbook_worker.py")
_MAX_BYTES, _MAX_SECONDS = 2_000_000_000, 300


def is_workbook(data: bytes) -> bool:
    if data.startswith(b"PK"):
        return bool({"[Content_Types].xml", "content.xml"} & set(zip_names(data)))
    return data.startswith(b"\xd0\xcf\x11\xe0")


def read_sheets(data: bytes) -> dict[str, Rows]:
    """Each visible sheet's rows that hold anything, without the empty cells at their ends."""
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
    sheets: dict[str, Rows] = {}
    count = 0
    for title, number, values in map(json.loads, lines.splitlines()):
        limits.check("The number of cells", count := count + len(values), TABLE_CELLS)
        if any(cells := list(map(cell_text, values))):
            sheets.setdefault(title, []).append((number, cells))
            limits.check("The number of rows", len(sheets[title]), limits.TABLE_ROWS)
    return sheets
