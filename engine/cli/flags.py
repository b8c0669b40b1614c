"""A flag for each input that `engine/keywords.py` declares, and the refusal of a repeated flag that takes one file."""

import inspect
import re
from collections.abc import Callable, Collection
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar, cast, get_args, get_origin, get_type_hints

from typer import Option
from typer.core import TyperCommand

from engine.api import units
from engine.errors import InputError
from engine.keywords import ADDING_UP, FILES, KEYWORDS, Statements

Command = TypeVar("Command", bound=Callable[..., None])
# These say how to read all the files, but a repeat looks as if it belonged to the file beside it.
_FOR_EVERY_FILE = {"place", "crs", "encoding", "decimal", "elevation_unit"}


def flag_of(keyword: str) -> str:
    return "--column" if keyword == "columns" else f"--{keyword.replace('_', '-')}"


def with_keyword_flags(*, left_out: Collection[str] = ()) -> Callable[[Command], Command]:
    """Gives a command that takes `**flags` an option for each keyword. Columns have a syntax of their own."""

    def add_flags(command: Command) -> Command:
        own = [each for each in inspect.signature(command).parameters.values() if each.kind != each.VAR_KEYWORD]
        parameters = [*own, *(_parameter(name) for name in KEYWORDS if name not in ("columns", *left_out))]
        vars(command)["__signature__"] = inspect.Signature(parameters)
        command.__annotations__ = {each.name: each.annotation for each in parameters}
        return command

    return add_flags


def stated(flags: dict[str, Any]) -> dict[str, Any]:
    """The flags that were given, as their keywords' values. Files are still paths."""
    given = {name: value for name, value in flags.items() if value is not None and value is not False and value != []}
    return {name: _FROM_TEXT[name](value) if name in _FROM_TEXT else value for name, value in given.items()}


def _parameter(name: str) -> inspect.Parameter:
    keyword, kind = KEYWORDS[name], _type_of(name)
    help = keyword.help + (f"  [default: {keyword.default}]" if keyword.default else "")
    option = Option(flag_of(name), metavar=keyword.unit, help=help)
    annotation = cast(Any, Annotated)[kind if kind is bool else kind | None, option]
    default = False if kind is bool else None
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


def _type_of(name: str) -> Any:
    """What the parser reads a flag's text as. `Statements` checks its range."""
    if name in FILES:
        return list[Path] if name in ADDING_UP else Path
    if name in _FROM_TEXT:
        return str
    kind, *others = get_args(Statements.model_fields[name].annotation)
    if any(get_origin(other) is tuple for other in others):
        return list[str]
    kind = get_args(kind)[0] if get_origin(kind) is Annotated else kind
    return kind if kind in (bool, int, float) or get_origin(kind) is Literal else str


def _classes(text: str) -> list[int]:
    try:
        return [int(number) for number in text.split(",")]
    except ValueError:
        raise InputError(f"--hazard-classes takes whole numbers, such as 2,3; not {text!r:.40}.") from None


_FROM_TEXT: dict[str, Callable[[str], Any]] = {
    "share": lambda text: units.share(text, "--share"),
    "hazard_classes": _classes,
}


_FOR_EVERY_FILE |= {name for name, keyword in KEYWORDS.items() if keyword.of_file}


class SingleFileCommand(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        types = get_type_hints(self.callback)
        words = [part for word in args for part in (word.split("=", 1) if word.startswith("--") else [word])]
        for flag in self.params:
            values = {value for word, value in pairwise(words) if word in flag.opts}
            if len(values) > 1 and (types.get(flag.name or "") in (Path, Path | None) or flag.name in _FOR_EVERY_FILE):
                raise InputError(f"{flag.opts[0]} is given more than once, and only one can count. Give it once.")
        lists = [flag.opts[0] for flag in self.params if str(getattr(flag, "metavar", "")).endswith("...")]
        return super().parse_args(ctx, _repeating(args, lists))


def _repeating(args: list[str], flags: list[str]) -> list[str]:
    """These flags take several numbers, so `--add 3 6` becomes `--add 3 --add 6`."""
    spelt: list[str] = []
    for word in args:
        if len(spelt) > 1 and spelt[-2] in flags and re.fullmatch(r"[\d.]+(e\+?\d+)?", word):
            spelt.append(spelt[-2])
        spelt.append(word)
    return spelt
