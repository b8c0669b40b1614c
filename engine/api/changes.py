"""Python's keywords, turned into statements."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

from engine.api.question import QUESTION
from engine.api.site_frames import typed_sites
from engine.api.sources import source_of
from engine.errors import InputError
from engine.geo.sites import Site
from engine.keywords import ADDING_UP, FILES, KEYWORDS, Statements
from engine.readers.source import Source
from engine.scenario.scenario import ScenarioData

_DOCSTRING_WIDTH = 110
CHANGES = (*KEYWORDS, "crs", *QUESTION)


def described(indent: str) -> str:
    """The keywords as the parameters of a docstring."""
    lines = []
    for name, keyword in KEYWORDS.items():
        help = keyword.help + (f" Default: {keyword.default}." if keyword.default else "")
        lines += [name, *textwrap.wrap(help, _DOCSTRING_WIDTH, initial_indent="    ", subsequent_indent="    ")]
    return f"\n{indent}".join(lines)


def statements_of(scenario: ScenarioData, changes: Mapping[str, Any], notes: list[str]) -> Statements:
    """All the keywords but those of the question."""
    given = {name: value for name, value in changes.items() if name in KEYWORDS}

    def parts(keyword: str, value: Any, name: str) -> Sequence[Site | Source]:
        typed = keyword == "sites" and not given.get("columns") and typed_sites(value, scenario, notes)
        return typed or [source_of(name, value, changes.get("crs"))]

    for keyword in FILES:
        if (value := given.get(keyword)) is None:
            continue
        if keyword not in ADDING_UP:
            given[keyword] = source_of(keyword, value, changes.get("crs"))
        elif not isinstance(value, list | tuple):
            given[keyword] = tuple(parts(keyword, value, keyword))
        elif not value:
            raise InputError(f"{keyword}: the list is empty.")
        else:
            numbered = enumerate(value, 1)
            given[keyword] = tuple(part for at, each in numbered for part in parts(keyword, each, f"{keyword} {at}"))
    return Statements(**given)
