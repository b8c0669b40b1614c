"""Opening what a user names: an instance file, a scenario file or a bundled sample."""

import json
import os
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from engine import files
from engine.errors import InputError
from engine.model.instance import Instance
from engine.scenario.json_files import instance_from_bytes

if TYPE_CHECKING:
    from engine.scenario.scenario import ScenarioData

FIRST_SAMPLE = "coquimbo"
SAMPLES = (FIRST_SAMPLE, "helsinki", "evacuation")


def open_input(source: str | Path) -> "Instance | ScenarioData":
    if not isinstance(source, str | os.PathLike):
        kind = type(source).__name__
        raise InputError(f"source: should be a file's path or a sample's name, not a value of type {kind}.")
    path = Path(source)
    if str(source).lower() in SAMPLES and not path.is_file():
        return sample(str(source).lower())
    if not path.suffix and not path.exists():
        raise InputError(f"{source}: there is no such file, and the bundled samples are {', '.join(SAMPLES)}.")
    with files.naming(str(path)):
        data = files.read_bytes(path)
        if data.startswith(b"PK") or path.suffix.lower() == ".edgesite":
            # Imported here so that a bare instance does not wait for the geography libraries.
            from engine.scenario.archive import scenario_from_bytes

            return scenario_from_bytes(data)
        return instance_from_bytes(data)


def load(source: str | Path) -> Instance:
    """The instance in a `.json`, `.json.gz` or `.edgesite` file, or in a bundled sample such as "coquimbo"."""
    opened = open_input(source)
    return opened if isinstance(opened, Instance) else opened.geo.instance


@cache
def sample(name: str) -> "ScenarioData":
    from engine.scenario.archive import scenario_from_bytes
    from engine.scenario.build import Scale, known_scales

    scenario = scenario_from_bytes((samples_folder() / f"{name}.edgesite").read_bytes())
    known_scales[scenario.streets, scenario.inputs] = Scale(
        *json.loads((samples_folder() / "scales.json").read_bytes())[name]
    )
    return scenario


def samples_folder() -> Path:
    """The wheel carries the samples inside the package; a checkout has them beside it."""
    package = Path(__file__).parents[1]
    return package / "samples" if (package / "samples").is_dir() else package.parent / "data" / "samples"
