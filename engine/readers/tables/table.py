"""A table of text cells, whatever file it came from: choosing its rows, and reporting those that cannot be used."""

import math
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import islice
from numbers import Real
from typing import Any, Self

from engine.errors import InputError
from engine.readers.ambiguity import AmbiguityError
from engine.readers.tables.headers import key
from engine.readers.tables.numbers import Mark, NumberReader, Typed, is_blank, is_count, marks_in

TABLE_CELLS = 20_000_000
TABLE_COLUMNS = 16_384
SAMPLE_CELLS = 1000
Rows = list[tuple[int, list[str]]]


@dataclass(frozen=True, kw_only=True)
class Table:
    """Headers are distinct, and every row has one cell for each. `row_numbers` are those a spreadsheet shows.

    `delimiter` is empty unless the file is text. A GIS layer has features for rows, counted from 1.
    `notes` are warnings about what was skipped while reading.
    """

    headers: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]
    row_numbers: tuple[int, ...]
    delimiter: str = ""
    sheet: str = ""
    sheets: tuple[str, ...] = ()
    from_layer: bool = False
    notes: tuple[str, ...] = ()

    def take(self, rows: Sequence[int]) -> Self:
        """A copy with these rows alone."""
        numbers = tuple(self.row_numbers[row] for row in rows)
        return replace(self, rows=tuple(self.rows[row] for row in rows), row_numbers=numbers)

    def without(self, headers: Sequence[str]) -> Self:
        if not headers:
            return self
        kept = [at for at, header in enumerate(self.headers) if header not in headers]
        rows = tuple(tuple(row[at] for at in kept) for row in self.rows)
        return replace(self, headers=tuple(self.headers[at] for at in kept), rows=rows)

    def filled(self, header: str, most: int = SAMPLE_CELLS) -> list[str]:
        """The first of a column's cells that are not blank."""
        index = self.headers.index(header)
        return list(islice((row[index] for row in self.rows if row[index] and not is_blank(row[index])), most))

    def holds_counts(self, header: str) -> bool:
        """Whether at least half of a column's first cells are plain numbers."""
        cells = self.filled(header, 200)
        return bool(cells) and 2 * sum(map(is_count, cells)) >= len(cells)

    @property
    def noun(self) -> str:
        return "feature" if self.from_layer else "row"

    def column(self, header: str) -> list[str]:
        if header not in self.headers:
            raise InputError(f"there is no column {header!r:.60}; the columns are {listed(self.headers)}.")
        index = self.headers.index(header)
        return [row[index] for row in self.rows]

    def where(self, row: int, header: str) -> str:
        """A cell's place and value, to begin a sentence about it."""
        cell = self.rows[row][self.headers.index(header)]
        value = repr(cell if len(cell) <= 60 else cell[:60] + "…") if cell else "the cell"
        return f"{self.noun} {self.row_numbers[row]}, column {header!r:.60}: {value}"

    def number_readers(self, headers: Iterable[str | None], decimal: Mark | None) -> dict[str, NumberReader]:
        """A reader for each of these columns, which together are the evidence for the file's decimal mark."""
        if decimal not in (None, ".", ","):
            raise InputError(f"decimal: must be '.' or ',', not {decimal!r:.40}.")
        marks = {header: marks_in(self.column(header)) for header in headers if header is not None}
        in_file = _only(set().union(*marks.values()))
        return {
            header: NumberReader(decimal, _only(own), in_file, self.delimiter == ";") for header, own in marks.items()
        }


def _only(marks: set[Mark]) -> Mark | None:
    return next(iter(marks)) if len(marks) == 1 else None


def listed(headers: Sequence[str]) -> str:
    return ", ".join(f"{header!r:.40}" for header in headers[:30]) + (", …" if len(headers) > 30 else "")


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


def layer_table(attributes: Any) -> Table:
    """A DataFrame whose index counts features from 0."""
    values = attributes.astype(object).where(attributes.notna(), None).to_numpy()
    return Table(
        headers=distinct(map(cell_text, attributes.columns)),
        rows=tuple(tuple(map(cell_text, row)) for row in values),
        row_numbers=tuple(int(index) + 1 for index in attributes.index),
        from_layer=True,
    )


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


MAX_ROWS_NAMED, MAX_ROWS_LISTED = 15, 1000


class BadRows:
    """The first error in each row of a table. `label` is the column that names the rows."""

    def __init__(self, table: Table, label: str | None = None) -> None:
        self.table, self.label = table, label
        self._causes: dict[int, tuple[str, str]] = {}

    def __contains__(self, row: int) -> bool:
        return row in self._causes

    def add(self, row: int, header: str, cause: str) -> None:
        """`cause` continues a sentence that begins with the cell's value."""
        self._causes.setdefault(row, (header, cause))

    @contextmanager
    def skipping(self, row: int, header: str) -> Iterator[None]:
        """Record an InputError about this cell. An AmbiguityError is still raised, for the planner to answer."""
        try:
            yield
        except AmbiguityError as question:
            question.args = (f"{self.table.where(row, header)} {question}",)
            raise
        except InputError as error:
            self.add(row, header, str(error))

    def update(self, other: "BadRows") -> None:
        self._causes = other._causes | self._causes

    def first_complaint(self) -> str | None:
        if not self._causes:
            return None
        row, (header, cause) = min(self._causes.items())
        return f"{self.table.where(row, header)} {cause}"

    def refuse_if_none_left(self) -> None:
        if self._causes and len(self._causes) == len(self.table.rows):
            rest = f" No other {self.table.noun} can be used either." if len(self._causes) > 1 else ""
            raise InputError(f"{self.first_complaint()}{rest}")

    def notes(self, outcome: str | None = None) -> list[str]:
        groups: dict[tuple[str, str], list[int]] = {}
        for row, complaint in sorted(self._causes.items()):
            groups.setdefault(complaint, []).append(row)
        outcome = outcome or f"The {self.table.noun} is skipped."
        return [
            about_rows(self.table, rows, header, f"{cause} {outcome}", self.label)
            for (header, cause), rows in groups.items()
        ]


def about_rows(table: Table, rows: Sequence[int], header: str, words: str, label: str | None = None) -> str:
    """A note on the first of these cells, followed by the other rows to which it applies."""

    def name(row: int) -> str:
        return " ".join(table.rows[row][table.headers.index(label)][:60].split()) if label else ""

    first, *others = rows
    note = (f"{name(first)}, " if name(first) else "") + f"{table.where(first, header)} {words}"
    if not others:
        return note
    named = len(others) <= MAX_ROWS_NAMED
    listed = [f"{table.row_numbers[row]}" + (f" ({name(row)})" if named and name(row) else "") for row in others]
    return f"{note} The same goes for {numbered(table.noun, listed)}."


def numbered(noun: str, numbers: Sequence[object]) -> str:
    """As in "row 4" and "rows 4, 7, 9"."""
    return f"{noun}{'s' if len(numbers) > 1 else ''} {some(numbers)}"


def some(items: Sequence[object], between: str = ", ", most: int = MAX_ROWS_LISTED) -> str:
    """The first of a long list, and how many more there are."""
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return between.join(map(str, items[:most])) + more
