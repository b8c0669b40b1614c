"""Python's keywords, turned into statements."""

from collections.abc import Mapping, Sequence
from typing import Any

from engine.api.question import Question
from engine.api.site_frames import typed_sites
from engine.api.sources import source_of
from engine.scenario.scenario import ScenarioData
from engine.scenario.statements import Statements

_FILES = ("sites", "population", "hazards", "elevation", "districts")


class Changes(Question, total=False):
    name: str
    people: float | None
    arrivals: float
    hours: float
    downtown: float | None
    population: Any
    whole_population: bool
    share: float
    hazards: Any
    hazard_depth: float
    depth_unit: str
    close_streets: bool
    leave_first: bool
    elevation: Any
    elevation_unit: str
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
    crs, data = changes.get("crs"), {name: given.pop(name) for name in _FILES if given.get(name) is not None}
    if "sites" in data and not given.get("columns") and (sites := typed_sites(data["sites"], scenario, notes)):
        given["sites"] = sites
        del data["sites"]
    return Statements(**given, **{name: source_of(name, value, crs) for name, value in data.items()})
