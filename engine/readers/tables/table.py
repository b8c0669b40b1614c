"""A table of text cells, whatever file it came from: choosing its rows, and reporting those that cannot be used."""

import math
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import islice
from numbers import Real
from typing import Any, Self

import numpy as np
import shapely

from engine.errors import InputError
from engine.readers.context import AmbiguityError, DecimalMark, Option, Where, with_warnings
from engine.readers.tables.headers import key
from engine.readers.tables.numbers import NumberReader, Typed, is_blank, is_count, marks_in

TABLE_CELLS, TABLE_COLUMNS = 20_000_000, 16_384
SAMPLE_CELLS = 1000
MAX_VALUES_LISTED = 12
_MAX_HEADERS_LISTED, _MAX_ROWS_NAMED, _MAX_ROWS_LISTED = 30, 15, 1000
# In a choice of rows, these stand for a file's layer and a workbook's sheet.
LAYER, SHEET = "layer", "sheet"


class MissingColumn(InputError):
    def __init__(self, header: str, headers: Sequence[str]) -> None:
        super().__init__(f"there is no column {header!r:.60}; the columns are {listed(headers)}.")
        self.header = header


@dataclass(frozen=True, eq=False)
class Table:
    """The cells under each header, and the number that a spreadsheet or a GIS program shows for each row.

    `shapes` has a geometry in degrees, or None, for each row. It is None itself where positions are in columns.
    `delimiter` is set for a text file, `sheet` and `sheets` for a workbook, and `file_layers` for a GIS file.
    With several layers, the column `LAYER` names each row's. Where they are `nested`, as counties that hold shelters
    are, one has to be chosen. `notes` are the warnings from reading the file.
    """

    columns: Mapping[str, Sequence[str]]
    row_numbers: Sequence[int]
    shapes: Any = None
    delimiter: str = ""
    sheet: str = ""
    sheets: tuple[str, ...] = ()
    file_layers: tuple[str, ...] = ()
    nested: bool = False
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.row_numbers)

    @property
    def headers(self) -> tuple[str, ...]:
        return tuple(self.columns)

    @property
    def noun(self) -> str:
        return "feature" if self.file_layers else "row"

    @property
    def layers(self) -> list[str]:
        """Those of a file's several layers that these rows are from."""
        return list(dict.fromkeys(self.columns.get(LAYER, ()))) if len(self.file_layers) > 1 else []

    def column(self, header: str) -> list[str]:
        return list(self.columns[header])

    def filled(self, header: str, most: int = SAMPLE_CELLS) -> list[str]:
        """The first of a column's cells that are not blank."""
        return list(islice((cell for cell in self.columns[header] if cell and not is_blank(cell)), most))

    def holds_counts(self, header: str) -> bool:
        """Whether at least half of a column's first cells are plain numbers."""
        cells = self.filled(header, 200)
        return bool(cells) and 2 * sum(map(is_count, cells)) >= len(cells)

    def headers_except(self, taken: Collection[str | None]) -> list[str]:
        return [header for header in self.columns if header not in taken]

    def without(self, headers: Collection[str | None]) -> Self:
        return replace(self, columns={header: self.columns[header] for header in self.headers_except(headers)})

    def without_empty_columns(self) -> Self:
        """Once a layer is chosen, the columns that only other layers have are empty."""
        return self.without([header for header in self.columns if not self.filled(header, 1)])

    def take(self, rows: Sequence[int]) -> Self:
        columns = {header: [cells[row] for row in rows] for header, cells in self.columns.items()}
        shapes = None if self.shapes is None else self.shapes[np.array(rows, np.int64)]
        return replace(self, columns=columns, row_numbers=[self.row_numbers[row] for row in rows], shapes=shapes)

    def of_dimensions(self, *dimensions: int) -> Self:
        """The points (0), lines (1) or polygons (2), and with -1 the rows that have no shape."""
        return self.take(np.flatnonzero(np.isin(shapely.get_dimensions(self.shapes), dimensions)).tolist())

    def select(self, where: Where | None, option: Option = "sites-where") -> Self:
        """The rows that the planner chose. A workbook's sheet was chosen as the file was read."""
        if self.nested and not layer_choice(where):
            raise AmbiguityError(
                "its records have positions, and so do the records nested in them. Which layer counts, as in "
                f"{LAYER}={self.file_layers[-1]:.40}? The layers are {tally(self.columns[LAYER])}.",
                option,
            )
        where = {name: values for name, values in (where or {}).items() if not self._selects_whole_file(name, values)}
        notes = list(self.notes)
        try:
            chosen = self.take(rows_where(self, where, notes)) if where else self
        except InputError as error:  # The rows may be among those that were skipped.
            error.args = (with_warnings(error, notes),)
            raise
        return replace(chosen, notes=tuple(notes))

    def _selects_whole_file(self, name: str, values: Sequence[str]) -> bool:
        """Whether a choice names the sheet that was read, or the file's only layer."""
        if key(name) == LAYER and len(self.file_layers) == 1:
            own = any(key(header) == LAYER and set(values) & set(cells) for header, cells in self.columns.items())
            return not own and {value.casefold() for value in values} == {self.file_layers[0].casefold()}
        return name == SHEET and bool(self.sheets)

    def number_readers(self, headers: Iterable[str | None], decimal: DecimalMark | None) -> dict[str, NumberReader]:
        """A reader for each of these columns, which together are the evidence for the file's decimal mark."""
        if decimal not in (None, ".", ","):
            raise InputError(f"decimal: must be '.' or ',', not {decimal!r:.40}.")
        marks = {header: marks_in(self.columns[header]) for header in headers if header}
        in_file, semicolons = _only(set().union(*marks.values())), self.delimiter == ";"
        return {header: NumberReader(decimal, _only(own), in_file, semicolons) for header, own in marks.items()}

    def describe_cell(self, row: int, header: str) -> str:
        """A cell's place and value, to begin a sentence about it."""
        cell = self.columns[header][row]
        value = repr(cell if len(cell) <= 60 else cell[:60] + "…") if cell else "the cell"
        return f"{self.noun} {self.row_numbers[row]}, column {header!r:.60}: {value}"

    def describe_values(self, headers: Iterable[str]) -> str:
        return "; ".join(f"{header!r:.40} holds {tally(self.columns[header])}" for header in headers)

    def describe_rows(self, rows: Iterable[int]) -> str:
        return numbered(self.noun, [self.row_numbers[row] for row in rows])


@dataclass(frozen=True)
class BadRows:
    """The first cell that cannot be used in each row, with its header and the cause. The column `label` names rows.

    A cause continues a sentence that begins with the cell's value.
    """

    table: Table
    label: str | None = None
    causes: dict[int, tuple[str, str]] = field(default_factory=dict)

    def add(self, row: int, header: str, cause: str) -> None:
        self.causes.setdefault(row, (header, cause))

    @contextmanager
    def skipping(self, row: int, header: str) -> Iterator[None]:
        """Record an InputError about this cell. An AmbiguityError is still raised, for the planner to answer."""
        try:
            yield
        except AmbiguityError as question:
            question.args = (f"{self.table.describe_cell(row, header)} {question}",)
            raise
        except InputError as error:
            self.add(row, header, str(error))

    def first_complaint(self) -> str:
        row, (header, cause) = min(self.causes.items())
        return f"{self.table.describe_cell(row, header)} {cause}"

    def refuse_if_none_left(self) -> None:
        if self.causes and len(self.causes) == len(self.table):
            rest = f" No other {self.table.noun} can be used either." if len(self.causes) > 1 else ""
            raise InputError(f"{self.first_complaint()}{rest}")

    def notes(self, outcome: str | None = None) -> list[str]:
        """For each cause, a note on its first cell and the `outcome`, followed by the other rows that share it."""
        table, notes = self.table, []
        outcome = outcome or f"The {table.noun} is skipped."
        for (header, cause), (first, *others) in rows_by_cause(self.causes).items():
            note = f"{table.describe_cell(first, header)} {cause} {outcome}"
            if name := self._name(first):
                note = f"{name}, {note}"
            if others:
                names = {row: self._name(row) for row in others} if len(others) <= _MAX_ROWS_NAMED else {}
                rows = [f"{table.row_numbers[row]}" + (f" ({names[row]})" if names.get(row) else "") for row in others]
                note += f" The same goes for {numbered(table.noun, rows)}."
            notes.append(note)
        return notes

    def _name(self, row: int) -> str:
        return " ".join(self.table.columns[self.label][row][:60].split()) if self.label else ""


def rows_by_cause(causes: Mapping[int, Any]) -> dict[Any, list[int]]:
    rows: dict[Any, list[int]] = {}
    for row, cause in sorted(causes.items()):
        rows.setdefault(cause, []).append(row)
    return rows


def _only(marks: set[DecimalMark]) -> DecimalMark | None:
    return next(iter(marks)) if len(marks) == 1 else None


def cell_text(value: Any) -> str:
    """A stored value as a cell. Whole numbers lose the ".0" that their storage added."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, Real) and not isinstance(value, bool):
        return Typed(str(value).removesuffix(".0"))
    return str(value).encode(errors="replace").decode().strip()


def distinct(headers: Iterable[str]) -> tuple[str, ...]:
    """Headers on one line each, with blank ones named by their place and repeated ones numbered."""
    seen: dict[str, None] = {}
    for place, header in enumerate(headers, 1):
        header = " ".join(header.split()) or f"Column {place}"
        while header in seen:
            header = f"{header} ({place})"
        seen[header] = None
    return tuple(seen)


def header_named(name: str, headers: Sequence[str]) -> str:
    """The header that the planner means, whose case and spacing need not match."""
    if name in headers:
        return name
    if found := next((header for header in headers if key(name) and key(header) == key(name)), None):
        return found
    raise MissingColumn(name, headers)


def layer_choice(where: Where | None) -> str | None:
    """The key of `where` that chooses layers, in whatever case it was typed."""
    return next((name for name in where or () if key(name) == LAYER), None)


def rows_where(table: Table, where: Where | None, notes: list[str] | None = None) -> list[int]:
    """The rows that pass. A value that no row has may be a typo: an error, or a warning if others match."""
    rows = set(range(len(table)))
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


def translated(cells: Iterable[str], meanings: Mapping[str, str] | None) -> list[str]:
    """The cells, with those that the planner has explained replaced by their meaning."""
    known = {folded(cell): meaning for cell, meaning in (meanings or {}).items()}
    return [known.get(folded(cell), cell) for cell in cells] if known else list(cells)


def tally(cells: Iterable[str]) -> str:
    """The commonest values with their counts, as in "'AE' (12), 'X' (3)"."""
    counts = Counter(cells).most_common()
    parts = [f"{cell!r:.50} ({count:,})" if cell else f"blank ({count:,})" for cell, count in counts]
    return ", ".join(parts[:MAX_VALUES_LISTED]) + (", …" if len(parts) > MAX_VALUES_LISTED else "")


def listed(names: Sequence[str]) -> str:
    quoted = ", ".join(f"{name!r:.40}" for name in names[:_MAX_HEADERS_LISTED])
    return f"{quoted}, …" if len(names) > _MAX_HEADERS_LISTED else quoted


def numbered(noun: str, numbers: Sequence[object]) -> str:
    """As in "row 4" and "rows 4, 7, 9"."""
    return f"{noun}{'s' if len(numbers) > 1 else ''} {some(numbers)}"


def some(items: Sequence[object], between: str = ", ", most: int = _MAX_ROWS_LISTED) -> str:
    """The first of a long list, and how many more there are."""
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return between.join(map(str, items[:most])) + more
