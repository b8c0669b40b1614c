"""What heights add to the time that a real town takes to load."""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from engine.files import read_with_companions
from engine.keywords import Statements
from engine.readers.source import Source
from engine.readers.streets.street_files import read_streets
from engine.scenario import statements
from engine.scenario.build import network_of_plan
from engine.scenario.scenario import new_scenario
from engine.scenario.statements import Notes
from tests.benchmarks.measuring import heading, row, run_apart

FILES = {"streets": "streets.osm.pbf", "population": "people.csv", "elevation": "elevation.tif"}
REPEATS = 3


def hills(data: Path) -> Iterator[str]:
    """Porto Alegre's streets and people with generated sites. Each time is the least of a few, taken by turns."""
    sloping = {keyword: data / "real" / "porto-alegre" / name for keyword, name in FILES.items()}
    level = {keyword: path for keyword, path in sloping.items() if keyword != "elevation"}
    yield heading("Porto Alegre", "Level", "With heights", "Ratio")
    for name, measure in (("Files to network (CPU s)", _load), ("`edgesite new` (s)", _new)):
        without, with_heights = map(
            min, zip(*((measure(level), measure(sloping)) for _ in range(REPEATS)), strict=True)
        )
        yield row(name, f"{without:.2f}", f"{with_heights:.2f}", f"{with_heights / without:.2f}")


def _load(files: dict[str, Path]) -> float:
    """Up to the network and its people. The table of distances is left out, since it would only dilute the ratio."""
    began = time.process_time()
    read = {keyword: read_with_companions(path) for keyword, path in files.items()}
    town = new_scenario("", read_streets(*read.pop("streets")), "walk")
    given = Statements(sites=None, **{keyword: Source(*file) for keyword, file in read.items()})
    scenario = statements.apply(town, given, Notes())
    network_of_plan(scenario.streets, scenario.inputs)
    return time.process_time() - began


def _new(files: dict[str, Path]) -> float:
    with tempfile.TemporaryDirectory() as folder:
        flags = (f"--{keyword}={path}" for keyword, path in files.items())
        return run_apart("new", *flags, f"--out={Path(folder) / 'town.edgesite'}")[0]
