"""The `.edgesite` file: a zip of JSON and plain arrays of numbers, so that opening one never runs code."""

import io
import json
import zipfile
from functools import lru_cache
from typing import Annotated, Any

import numpy as np
from pydantic import ConfigDict, Field

from engine import files
from engine.analysis.event.settings import EscapeTiming, EventSettings
from engine.errors import InputError
from engine.geo.districts import Districts
from engine.geo.streets import Mode, Streets
from engine.model.plan import Plan
from engine.model.settings import Settings
from engine.scenario import migrations
from engine.scenario.derived import completed
from engine.scenario.display import DEFAULT_SPEEDS, Display, Speed
from engine.scenario.inputs import Inputs
from engine.scenario.origin import Origin
from engine.scenario.question import QuestionKind
from engine.scenario.scenario import PLAN_GROUPS, NamedPlan, QuestionPart, ScenarioData, TripUnit
from engine.solvers.parameters import Algorithm
from engine.validation import Positive, Value, check_format

FORMAT, VERSION = "edgesite-scenario", 4
ARRAYS = {"u": "<i8", "v": "<i8", "length": "<f8", "oneway": "u1", "motorway": "u1", "points": "<f8", "offsets": "<i8"}
# Stored under the same names as they have in a scenario.
FIELDS = ("name", "settings", "algorithm", "seed", "bands", "display", "event", "districts", "unstated", "trip_unit")
STREETS, OTHER_STREETS = "streets", "other-streets"
TUNNELS = "tunnel.bin"  # from version 2
BRIDGES = "bridges.bin"  # from version 3, where there are any
_EFFORT = 3  # of zlib's 9. More takes several times as long on a metropolis, to save a few per cent.


class _StoredPlan(Value):
    name: str
    setup: Annotated[int, Field(ge=0)]
    plan: Plan
    speed: Speed | None = None
    origin: Origin = Origin()
    timing: EscapeTiming | None = None


class _Contents(Value):
    """`setups[0]` is the present set-up. Plans point into that list, since many share one.

    Every field that a later version added, here or inside a value, has a default that means what the earlier ones
    meant. Version 3 leaves out what is not stated, so all that an earlier file holds is read as stated.
    """

    format: str = FORMAT
    version: int = VERSION
    name: str
    setups: Annotated[list[Inputs], Field(min_length=1)]
    settings: Settings
    algorithm: Algorithm
    seed: Annotated[int, Field(ge=0, lt=2**63)]
    bands: Annotated[tuple[Positive, ...], Field(min_length=1, max_length=6)]
    current: _StoredPlan | None
    draft: _StoredPlan | None
    refuge_plan: _StoredPlan | None = None
    kept: list[_StoredPlan]
    sweep: list[_StoredPlan]
    ladder: list[_StoredPlan]
    by_share: list[_StoredPlan] = Field(default_factory=list)
    by_trip: list[_StoredPlan] = Field(default_factory=list)
    presets: list[_StoredPlan] = Field(default_factory=list)
    unstated: tuple[QuestionPart, ...] = ()
    trip_unit: TripUnit = "minutes"
    question: QuestionKind | None = None
    display: Display = Display()
    event: EventSettings = EventSettings()
    districts: Districts | None = None


class _StreetText(Value):
    model_config = ConfigDict(strict=True, extra="ignore")

    credit: str
    names: list[str]
    modes: list[Mode] = Field(default_factory=list)


def scenario_bytes(scenario: ScenarioData) -> bytes:
    setups = {scenario.inputs: 0}

    def store(named: NamedPlan) -> _StoredPlan:
        setup = setups.setdefault(named.inputs, len(setups))
        return _StoredPlan(
            name=named.name, setup=setup, plan=named.plan, speed=named.speed, origin=named.origin, timing=named.timing
        )

    plans = {group: [store(named) for named in getattr(scenario, group)] for group in PLAN_GROUPS}
    contents = _Contents(
        current=store(scenario.current) if scenario.current else None,
        draft=store(scenario.draft) if scenario.draft else None,
        refuge_plan=store(scenario.refuge_plan) if scenario.refuge_plan else None,
        setups=list(setups),
        question=scenario.question,
        **{name: getattr(scenario, name) for name in FIELDS} | {"unstated": sorted(scenario.unstated)},
        **plans,
    )
    large_areas: dict[str, str] = {}
    text = contents.model_dump_json(context=large_areas).encode()
    return _add(_with_areas(scenario.streets, tuple(large_areas.items())), {"scenario.json": text})


def scenario_from_bytes(data: bytes) -> ScenarioData:
    """Errors leave the file's name to `files.naming`."""
    with files.open_zip(data) as archive:
        text = _member(archive, "scenario.json")
        check_format(document := files.parse_json(text), FORMAT, VERSION)
        if document["version"] <= 3:
            text = json.dumps(migrations.with_route_rules(document)).encode()
        names = [name for name in archive.namelist() if name.startswith("areas/")]
        large_areas = {name: archive.read(name).decode("ascii", "replace") for name in names}
        contents = _Contents.model_validate_json(text, context=large_areas)
        streets = _read_streets(archive)
    for inputs in contents.setups:
        if inputs.demand.population and len(inputs.demand.population.people) != len(streets):
            raise InputError("demand.population: it is for other streets than the file's.")
        if inputs.elevation and not inputs.elevation.fits(streets):
            raise InputError("elevation: it is for other streets than the file's.")
    setups = contents.setups
    if contents.version <= 2:
        contents = contents.replace(event=migrations.event_from_version_2(contents.event))
        setups = [migrations.from_version_2(streets, inputs) for inputs in setups]
        contents = contents.replace(display=contents.display.replace(speed_mode=setups[0].mode))
    setups = [completed(streets, inputs) for inputs in setups]

    def restore(stored: _StoredPlan) -> NamedPlan:
        if stored.setup >= len(setups) or len(stored.plan.servers) != len(setups[stored.setup].sites):
            raise InputError(f"the plan {stored.name!r:.60} does not fit the sites that it names.")
        inputs = setups[stored.setup]
        # Earlier versions told every plan at the one speed in the file.
        pace = stored.speed if contents.version > 2 else contents.display.speed or DEFAULT_SPEEDS[inputs.mode]
        return NamedPlan(stored.name, inputs, stored.plan, pace, stored.origin, stored.timing)

    fields = {name: getattr(contents, name) for name in FIELDS} | {"unstated": frozenset(contents.unstated)}
    fields |= {group: tuple(map(restore, getattr(contents, group))) for group in PLAN_GROUPS}
    scenario = ScenarioData(
        streets=streets,
        inputs=setups[0],
        question=contents.question or migrations.question_of(contents.settings, contents.unstated),
        current=restore(contents.current) if contents.current else None,
        draft=restore(contents.draft) if contents.draft else None,
        refuge_plan=restore(contents.refuge_plan) if contents.refuge_plan else None,
        **fields,
    )
    return migrations.from_version_3(scenario) if contents.version <= 3 else scenario


def _add(archive: bytes, members: dict[str, bytes]) -> bytes:
    buffer = io.BytesIO(archive)
    with zipfile.ZipFile(buffer, "a") as file:
        for name, data in members.items():
            # ZipInfo's fixed date makes equal scenarios equal files.
            file.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED, _EFFORT)
    return buffer.getvalue()


@lru_cache(maxsize=4)
def _streets_archive(streets: Streets) -> bytes:
    """Packed once, because the dashboard saves after every change and the streets never change."""
    other = _street_members(streets.other, OTHER_STREETS) if streets.other else {}
    return _add(b"", _street_members(streets, STREETS) | other)


def _street_members(streets: Streets, stem: str) -> dict[str, bytes]:
    members = {f"{stem}/{name}.bin": getattr(streets, name).astype(kind).tobytes() for name, kind in ARRAYS.items()}
    if streets.bridges is not None:
        members[f"{stem}/{BRIDGES}"] = streets.bridges.astype("<i8").tobytes()
    text = {name: getattr(streets, name) for name in _StreetText.model_fields}
    return members | {f"{stem}/{TUNNELS}": streets.in_tunnel.tobytes(), f"{stem}.json": json.dumps(text).encode()}


@lru_cache(maxsize=2)
def _with_areas(streets: Streets, large_areas: tuple[tuple[str, str], ...]) -> bytes:
    """A flood map is stored and packed once, however many plans were made for it."""
    return _add(_streets_archive(streets), {name: wkt.encode() for wkt, name in large_areas})


def _member(archive: zipfile.ZipFile, name: str) -> bytes:
    if name not in archive.namelist():
        raise InputError(f"this is not a whole Edgesite scenario: {name} is missing from it.")
    return archive.read(name)


def _read_streets(archive: zipfile.ZipFile, stem: str = STREETS) -> Streets:
    text = _StreetText.model_validate(files.parse_json(_member(archive, f"{stem}.json")))
    arrays: dict[str, Any] = {
        name: np.frombuffer(_member(archive, f"{stem}/{name}.bin"), kind).astype(bool if kind == "u1" else kind[1:])
        for name, kind in ARRAYS.items()
    }
    arrays["points"] = arrays["points"].reshape(-1, 2)
    if f"{stem}/{TUNNELS}" in archive.namelist():
        arrays["tunnel"] = np.frombuffer(archive.read(f"{stem}/{TUNNELS}"), "u1").astype(bool)
    if f"{stem}/{BRIDGES}" in archive.namelist():
        arrays["bridges"] = np.frombuffer(archive.read(f"{stem}/{BRIDGES}"), "<i8").astype(np.int64)
    if stem == STREETS and f"{OTHER_STREETS}.json" in archive.namelist():
        arrays["other"] = _read_streets(archive, OTHER_STREETS)
    return Streets(**arrays | dict(text) | {"names": tuple(text.names), "modes": tuple(text.modes)})
