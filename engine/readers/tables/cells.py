"""A table of text cells, whatever file it came from."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from numbers import Real
from typing import Any, Self

from engine.errors import InputError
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
