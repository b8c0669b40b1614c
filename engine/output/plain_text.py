"""Names and tables for a terminal."""

from collections.abc import Sequence

MAX_SITES_LISTED = 30


def printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def table(heading: Sequence[str], rows: Sequence[Sequence[str]], left: str) -> list[str]:
    """Each column is as wide as it needs to be, and all but `left` are set to the right. No rows give no lines."""
    if not rows:
        return []
    lines = [[printable(cell) for cell in row] for row in (heading, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    aligns = [str.ljust if header == left else str.rjust for header in heading]
    return [
        "  ".join(align(cell, width) for align, cell, width in zip(aligns, line, widths, strict=True)).rstrip()
        for line in lines
    ]
