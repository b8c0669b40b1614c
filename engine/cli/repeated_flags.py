"""A flag that takes one file is refused when it is repeated, since the parser would keep only the last."""

from itertools import pairwise
from pathlib import Path
from typing import Any, get_type_hints

from typer.core import TyperCommand

from engine.errors import InputError
from engine.keywords import KEYWORDS

# These say how to read all the files, but a repeat looks as if it belonged to the file beside it.
_FOR_EVERY_FILE = {"place", "crs", "encoding", "decimal", "elevation_unit"}
_FOR_EVERY_FILE |= {name for name, keyword in KEYWORDS.items() if keyword.of_file}


class SingleFileCommand(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        types = get_type_hints(self.callback)
        words = [part for word in args for part in (word.split("=", 1) if word.startswith("--") else [word])]
        for flag in self.params:
            values = {value for word, value in pairwise(words) if word in flag.opts}
            if len(values) > 1 and (types.get(flag.name or "") in (Path, Path | None) or flag.name in _FOR_EVERY_FILE):
                raise InputError(f"{flag.opts[0]} is given more than once, and only one can count. Give it once.")
        return super().parse_args(ctx, args)
