"""Steps in building a scenario that Python and the command line take alike."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from engine.readers.districts import read_districts
from engine.scenario import operations
from engine.scenario.scenario import ScenarioData


def take_layer_columns(columns: dict[str, str | None]) -> tuple[str | None, str | None]:
    """Takes out the population's column and the districts'. Each is None if not given, and "" if given as none."""
    people, names = ((columns.pop(field) or "") if field in columns else None for field in ("population", "district"))
    return people, names


def with_districts(scenario: ScenarioData, name: str, data: bytes, notes: list[str], **options: Any) -> ScenarioData:
    """`options` are those of `read_districts`."""
    return replace(scenario, districts=read_districts(name, data, scenario.streets, notes=notes, **options))


def with_generated_sites(
    scenario: ScenarioData, places: float | None, tell: Callable[[str], None], max_servers: int | None = None
) -> ScenarioData:
    """Made-up sites with these places, sized as a list without sizes is."""
    scenario = scenario.with_generated_sites().with_all_sites(places=places)
    sized = operations.sized_sites(scenario, scenario.inputs.sites, tell, max_servers)
    return scenario if tuple(sized) == scenario.inputs.sites else scenario.load_sites(sized)
