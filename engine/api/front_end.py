"""How the public classes speak to their user: by Python's warnings, on a terminal, or on a page."""

import contextlib
import inspect
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path

from engine.errors import InputError
from engine.files import save_file
from engine.keywords import KEYWORDS
from engine.readers.context import AmbiguityError

_PACKAGE = str(Path(__file__).parents[1])


@dataclass(frozen=True)
class FrontEnd:
    """`tell` gets news that is no warning, and `spell` gives a keyword as the user would write it.

    `remedy` says how to settle the option that a reader could take in two ways. With `remarks`, a change is followed
    by the scenario's problems and by what else it has moved.
    """

    warn: Callable[[list[str]], None]
    tell: Callable[[str], None] = lambda _: None
    spell: Callable[[str], str] = str
    remedy: Callable[[str], str] | None = None
    remarks: bool = True

    @contextmanager
    def noting(self) -> Iterator[list[str]]:
        """Yields a list for notes, and warns of each at the end."""
        notes: list[str] = []
        try:
            yield notes
        except AmbiguityError as error:
            if not self.remedy:
                raise
            raise InputError(f"{error} {self.remedy(error.option)}") from None
        self.warn(notes)

    def save(self, path: Path, data: bytes) -> None:
        if copy := save_file(path, data):
            self.tell(f"{path} was there already, and is kept as {copy}.")


def _warn_at_the_call(notes: list[str]) -> None:
    """At the analyst's own line."""
    files = (frame.f_code.co_filename for frame, _ in traceback.walk_stack(inspect.currentframe()))
    ours = takewhile(lambda file: file.startswith(_PACKAGE) or file == contextlib.__file__, files)
    level = len(list(ours)) + 1
    for note in notes:
        warnings.warn(note, stacklevel=level)


def _remedy_in_python(option: str) -> str:
    if option == "hazards-where":
        return "Give the geometry alone of the rows that count, as in hazards=frame[chosen].geometry."
    keyword = "columns" if option == "column" else option.replace("-", "_")
    if keyword in (*KEYWORDS, "crs"):
        return f"Say which with {keyword}=."
    return "Read it into a frame, settle that there, and give the frame."


PYTHON = FrontEnd(_warn_at_the_call, remedy=_remedy_in_python)
