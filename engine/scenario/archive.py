"""The `.edgesite` file: a zip of JSON and plain arrays of numbers, so that opening one never runs code."""

import hashlib
import io
import json
import zipfile
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any, NamedTuple, get_args

import numpy as np
from pydantic import ConfigDict, Field

from engine import files, limits
from engine.errors import InputError
from engine.geo.districts import Districts
from engine.geo.streets import Mode, Streets
from engine.model.plan import Plan
from engine.scenario import migrations
from engine.scenario.event import Event, Situation
from engine.scenario.inputs import Town
from engine.scenario.plans import Group, NamedPlan, Origin, RefugeSites
from engine.scenario.questions import AnyQuestion, OutInTime, ShelterQuestion
from engine.scenario.scenario import ScenarioData
from engine.solvers.parameters import Algorithm
from engine.validation import Positive, Value, check_format

FORMAT, VERSION = "edgesite-scenario", 5
ARRAYS = {"u": "<i8", "v": "<i8", "length": "<f8", "oneway": "u1", "motorway": "u1", "points": "<f8", "offsets": "<i8"}
# Stored under the same names as they have in a scenario.
FIELDS = ("name", "questions", "algorithm", "seed", "currency", "bands", "districts")
STREETS, OTHER_STREETS = "streets", "other-streets"
TUNNELS = "tunnel.bin"
BRIDGES = "bridges.bin"  # where there are any
_EFFORT = 3  # of zlib's 9. More takes several times as long on a metropolis, to save a few per cent.


_Index = Annotated[int, Field(ge=0)]
_Question = Annotated[AnyQuestion, Field(discriminator="kind")]


class _StoredSituation(Value):
    """Numbers in the lists of towns and of events, since many plans share each."""

    town: _Index
    events: Annotated[tuple[_Index, ...], Field(min_length=1, max_length=limits.EVENTS)]
    shown: _Index = 0


class _StoredPlan(_StoredSituation):
    name: str
    question: _Question
    plan: Plan
    origin: Origin = Origin()
    refuges: RefugeSites | None = None


class _Contents(Value):
    format: str = FORMAT
    version: int = VERSION
    name: str
    towns: list[Town]
    events: list[Event]
    present: _StoredSituation
    questions: tuple[_Question, ...]
    algorithm: Algorithm
    seed: Annotated[int, Field(ge=0, lt=2**63)]
    currency: Annotated[str, Field(max_length=8)]
    bands: Annotated[tuple[Positive, ...], Field(min_length=1, max_length=6)]
    districts: Districts | None
    plans: dict[Group, list[_StoredPlan]]


class Summary(NamedTuple):
    """`revision` changes with what the planner does, and not with what the solver finds."""

    name: str
    kept_plans: int
    revision: str


class _StreetText(Value):
    model_config = ConfigDict(strict=True, extra="ignore")

    credit: str
    names: list[str]
    modes: list[Mode] = Field(default_factory=list)


def scenario_bytes(scenario: ScenarioData) -> bytes:
    towns: dict[Town, int] = {}
    events: dict[Event, int] = {}

    def numbers(situation: Situation) -> dict[str, Any]:
        its_events = [events.setdefault(event, len(events)) for event in situation.events]
        return {"town": towns.setdefault(situation.town, len(towns)), "events": its_events, "shown": situation.shown}

    def stored(named: NamedPlan) -> _StoredPlan:
        own = {
            name: getattr(named, name)
            for name in _StoredPlan.model_fields.keys() - _StoredSituation.model_fields.keys()
        }
        return _StoredPlan(**own, **numbers(named))

    present = numbers(scenario)
    plans = {group: list(map(stored, scenario.group(group))) for group in get_args(Group) if scenario.group(group)}
    own = {name: getattr(scenario, name) for name in FIELDS}
    contents = _Contents(present=present, towns=list(towns), events=list(events), plans=plans, **own)
    large_areas: dict[str, str] = {}
    text = contents.model_dump_json(context=large_areas).encode()
    return _add(_with_areas(scenario.streets, tuple(large_areas.items())), {"scenario.json": text})


def scenario_from_bytes(data: bytes) -> ScenarioData:
    """Errors leave the file's name to `files.naming`."""
    with files.open_zip(data) as archive:
        text = _member(archive, "scenario.json")
        check_format(document := files.parse_json(text), FORMAT, VERSION)
        if (version := document["version"]) < VERSION:
            text = json.dumps(migrations.upgraded_document(document)).encode()
        names = [name for name in archive.namelist() if name.startswith("areas/")]
        large_areas = {name: archive.read(name).decode("ascii", "replace") for name in names}
        contents = _Contents.model_validate_json(text, context=large_areas)
        streets = _read_streets(archive)
    if any(each.demand.population and len(each.demand.population.people) != len(streets) for each in contents.events):
        raise InputError("demand.population: it is for other streets than the file's.")
    if any(each.elevation and not each.elevation.fits(streets) for each in contents.towns):
        raise InputError("elevation: it is for other streets than the file's.")
    if not any(isinstance(question, ShelterQuestion) for question in contents.questions):
        raise InputError("questions: one should be about shelters.")

    def situation(stored: _StoredSituation) -> dict[str, Any]:
        if (
            stored.town >= len(contents.towns)
            or max(stored.events) >= len(contents.events)
            or stored.shown >= len(stored.events)
        ):
            raise InputError("it names a town or an event that it does not hold.")
        events = tuple(contents.events[event] for event in stored.events)
        return {"streets": streets, "town": contents.towns[stored.town], "events": events, "shown": stored.shown}

    def restored(stored: _StoredPlan, group: Group) -> NamedPlan:
        named = NamedPlan(**dict(stored) | situation(stored), is_kept=group == "kept")
        if len(named.plan.servers) != len(named.sites) or bool(named.refuges) != isinstance(named.question, OutInTime):
            raise InputError(f"the plan {stored.name!r:.60} does not fit the sites that it names.")
        if named.plan.events and [each.name for each in named.plan.events] != named.event_names:
            raise InputError(f"the plan {stored.name!r:.60} does not fit the events that it names.")
        return named

    groups = {group: tuple(restored(each, group) for each in plans) for group, plans in contents.plans.items()}
    own = {name: getattr(contents, name) for name in FIELDS}
    scenario = ScenarioData(**situation(contents.present), groups=groups, **own)
    return migrations.upgraded_scenario(scenario, version) if version < VERSION else scenario


def summary_of(file: Path | io.BytesIO) -> Summary:
    """Without building the scenario, or checking it."""
    with zipfile.ZipFile(file) as archive:
        document = json.loads(archive.read("scenario.json"))
        shapes = [each.CRC for each in archive.infolist() if each.filename.startswith(("streets/points", "areas/"))]
    if document["version"] < VERSION:
        document = migrations.upgraded_document(document)
    groups, present = document.pop("plans"), document.pop("present")
    plans = [
        (each["name"], each["plan"]["servers"])
        for group, members in groups.items()
        for each in members
        if group not in ("current", "refuges", "presets") or each["plan"]["algorithm"] == "given"
    ]
    document |= {
        "towns": document["towns"][present["town"]],
        "events": [document["events"][at] for at in present["events"]],
    }
    revision = hashlib.sha256(json.dumps([shapes, document, plans]).encode()).hexdigest()
    return Summary(str(document["name"]), len(groups.get("kept", ())), revision)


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
