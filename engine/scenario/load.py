"""Opening what a user names: an instance, a plan, a scenario or a bundled sample."""

import gzip
import json
import math
import os
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic import ConfigDict

from engine import files
from engine.errors import InputError
from engine.model import plan as plan_format
from engine.model.instance import Instance
from engine.model.plan import Plan, Servers
from engine.model.settings import Settings
from engine.validation import Value, check_format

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


class GivenEvent(Value):
    model_config = ConfigDict(extra="ignore")

    name: str
    servers: Servers


class GivenPlan(Value):
    """What is taken from a plan file. Its figures are always worked out afresh."""

    model_config = ConfigDict(extra="ignore")

    servers: Servers
    settings: Settings | None = None
    algorithm: str = "given"
    seed: int | None = None
    score: Any = None
    events: tuple[GivenEvent, ...] = ()

    @property
    def by_event(self) -> dict[str, Servers]:
        return {event.name: event.servers for event in self.events}

    def credited(self, scored: Plan) -> Plan:
        """`scored` with this file's algorithm and seed, unless its score shows that it or the city has been edited."""
        untouched = isinstance(self.score, float) and math.isclose(self.score, scored.score, rel_tol=1e-9)
        return scored.replace(algorithm=self.algorithm, seed=self.seed or 0) if untouched else scored


def read_plan(path: Path, pick: int | None = None, notes: list[str] | None = None) -> GivenPlan:
    """A plan, or number `pick` from 1 in a sweep's list. Without `pick` it is the first, and `notes` says so."""
    with files.naming(path.name):
        data = files.parse_json(files.decompress(files.read_bytes(path)))
        plans = data if isinstance(data, list) and data else [data]
        if pick is not None and not 1 <= pick <= len(plans):
            raise InputError(f"there is no plan {pick}; the file holds {len(plans):,}, numbered from 1.")
        if pick is None and len(plans) > 1 and notes is not None:
            notes.append(f"{path.name} holds {len(plans):,} plans, and the first is taken.")
        data = plans[(pick or 1) - 1]
        check_format(data, plan_format.FORMAT, plan_format.VERSION)
        return GivenPlan.model_validate(data)


def instance_from_bytes(data: bytes) -> Instance:
    return Instance.from_dict(files.parse_json(files.decompress(data)))


def instance_bytes(instance: Instance, *, compress: bool = False) -> bytes:
    data = json.dumps(instance.to_dict(), separators=(",", ":")).encode()
    return gzip.compress(data, compresslevel=6, mtime=0) if compress else data


def plans_json(plans: Sequence[Plan]) -> bytes:
    return ("[" + ",\n".join(plan.to_json() for plan in plans) + "]").encode()
