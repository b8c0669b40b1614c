"""Choosing a benchmark by name."""

from collections.abc import Iterator
from pathlib import Path

from engine.errors import InputError
from engine.research.benchmarks import (
    evacuation,
    event,
    flood_maps,
    fresh_instances,
    hills,
    known_instances,
    large_extract,
    p_median,
    published,
    refuges,
    sizes,
    standards,
    zones,
)
from engine.solvers.parameters import PARAMETERS
from engine.solvers.solve import warm_up

WITH_DATA = {
    "speed": known_instances.speed,
    "quality": known_instances.quality,
    "bound": known_instances.bound,
    "orlib": p_median.orlib,
    "proofs": p_median.proofs,
    "standards": standards.quality,
    "evacuation": evacuation.evacuation,
    "highs": standards.against_highs,
    "published": published.published,
    "refuges": refuges.refuges,
    "zones": zones.zones,
    "hills": hills.hills,
}
SELF_CONTAINED = {
    "fresh": fresh_instances.fresh,
    "tight": fresh_instances.tightly_constrained,
    "hemmed": fresh_instances.tightly_constrained,  # its name in earlier releases
    "unlimited": evacuation.unlimited,
    "floods": flood_maps.flood_maps,
    "metropolis": large_extract.metropolis,
    "report": large_extract.report,
    "event": event.event,
    "escape": large_extract.escape,
    "exact": sizes.exact,
    "scale": sizes.scale,
    "sweep": sizes.sweep,
}


def run_benchmark(kind: str, data: Path | None) -> Iterator[str]:
    if kind in WITH_DATA and not (data and (data / "instances" / "best_known.json").is_file()):
        raise InputError(f"The {kind} benchmark needs --data, a folder that holds instances/best_known.json.")
    for algorithm in PARAMETERS:
        warm_up(algorithm)
    return WITH_DATA[kind](data) if data and kind in WITH_DATA else SELF_CONTAINED[kind]()
