"""Python's keywords, turned into statements."""

from collections.abc import Mapping, Sequence
from typing import Any

from engine.api.question import Question
from engine.api.site_frames import typed_sites
from engine.api.sources import source_of
from engine.errors import InputError
from engine.geo.sites import Site
from engine.readers.source import Source
from engine.scenario.scenario import ScenarioData
from engine.scenario.statements import Statements

_FILES = ("sites", "population", "hazards", "elevation", "districts")
_ADDING_UP = ("sites", "hazards", "elevation")


class Changes(Question, total=False):
    name: str
    people: float | None
    arrivals: float
    hours: float
    downtown: float | None
    population: Any
    population_band: str | int
    whole_population: bool
    share: float
    hazards: Any
    hazard_depth: float
    depth_unit: str
    hazard_classes: Sequence[int]
    hazard_band: str | int
    close_streets: bool
    leave_first: bool
    through_hazard: bool
    close_bridges: bool
    beyond: str | None
    safe_length: float | None
    elevation: Any
    elevation_unit: str
    elevation_band: str | int
    from_hazard: bool
    start: float | None
    arrival: float | None
    districts: Any
    serve_first: str | Sequence[str] | None
    places: float | None
    site_cost: float
    max_servers: int
    service_minutes: float
    server_cost: float
    max_wait_minutes: float
    alpha: float
    speed: float | None
    currency: str
    columns: Mapping[str, str | None]
    crs: str


CHANGES = ("sites", *Changes.__annotations__)


def statements_of(scenario: ScenarioData, changes: Mapping[str, Any], notes: list[str]) -> Statements:
    """All the keywords but those of the question."""
    given = {name: value for name, value in changes.items() if name in Statements.model_fields}

    def parts(keyword: str, value: Any, name: str) -> Sequence[Site | Source]:
        typed = keyword == "sites" and not given.get("columns") and typed_sites(value, scenario, notes)
        return typed or [source_of(name, value, changes.get("crs"))]

    for keyword in _FILES:
        if (value := given.get(keyword)) is None:
            continue
        if keyword not in _ADDING_UP:
            given[keyword] = source_of(keyword, value, changes.get("crs"))
        elif not isinstance(value, list | tuple):
            given[keyword] = tuple(parts(keyword, value, keyword))
        elif not value:
            raise InputError(f"{keyword}: the list is empty.")
        else:
            numbered = enumerate(value, 1)
            given[keyword] = tuple(part for at, each in numbered for part in parts(keyword, each, f"{keyword} {at}"))
    return Statements(**given)
