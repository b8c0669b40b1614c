"""What a planner can say about any file: which column holds what, what its values mean, and which rows count."""

import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

from engine.errors import InputError
from engine.readers.tables.cells import Table, cell_text, listed
from engine.readers.tables.headers import key

# For each column, the values of the rows to keep. A row must pass in every column.
Where = Mapping[str, Sequence[str]]
# For each field, what its cells stand for, as in {"status": {"Not Open": "excluded"}}.
Meanings = Mapping[str, Mapping[str, str]]
MAX_VALUES_LISTED = 12


class MissingColumn(InputError):
    def __init__(self, header: str, headers: Sequence[str]) -> None:
        super().__init__(f"there is no column {header!r:.60}; the columns are {listed(headers)}.")
        self.header = header


def header_named(name: str, headers: Sequence[str]) -> str:
    """The header that the planner means, whose case and spacing need not match."""
    if name in headers:
        return name
    if found := next((header for header in headers if key(name) and key(header) == key(name)), None):
        return found
    raise MissingColumn(name, headers)


def translated(cells: Iterable[object], meanings: Mapping[str, str] | None) -> list[str]:
    """The cells as text, with those that the planner has explained replaced by their meaning."""
    known = {folded(cell): meaning for cell, meaning in (meanings or {}).items()}
    texts = [cell if isinstance(cell, str) else cell_text(cell) for cell in cells]
    return [known.get(folded(text), text) for text in texts] if known else texts


def tally(cells: Iterable[object]) -> str:
    """The commonest values with their counts, as in "'AE' (12), 'X' (3)"."""
    counts = Counter(map(cell_text, cells)).most_common()
    parts = [f"{cell!r:.50} ({count:,})" if cell else f"blank ({count:,})" for cell, count in counts]
    return ", ".join(parts[:MAX_VALUES_LISTED]) + (", …" if len(parts) > MAX_VALUES_LISTED else "")


def rows_where(table: Table, where: Where | None, notes: list[str] | None = None) -> list[int]:
    """The rows that pass. A value that no row has may be a typo: an error, or a warning if others match."""
    rows = set(range(len(table.rows)))
    for name, values in (where or {}).items():
        header = header_named(name, table.headers)
        cells = [folded(cell) for cell in table.column(header)]
        present = set(cells)
        # A value that has commas in it arrives from the command line in pieces.
        whole = folded(",".join(values))
        wanted = {whole} if whole in present else set(map(folded, values))
        if missing := [value for value in values if folded(value) in wanted - present]:
            held = tally(table.column(header))
            absence = f"no row has {listed(missing)} in the column {header!r:.60}, which holds {held}."
            if notes is None or not wanted & present:
                raise InputError(absence)
            notes.append(absence)
        rows &= {row for row, cell in enumerate(cells) if cell in wanted}
    if where and not rows:
        raise InputError(f"no row has the chosen values in all of {listed(list(where))}.")
    return sorted(rows)


def folded(cell: str) -> str:
    return " ".join(unicodedata.normalize("NFC", cell.casefold()).split())
