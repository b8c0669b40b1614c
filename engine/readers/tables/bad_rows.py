"""Rows that cannot be used: each is skipped, and listed with its cause."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from engine.errors import InputError
from engine.readers.ambiguity import AmbiguityError
from engine.readers.tables.cells import Table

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
