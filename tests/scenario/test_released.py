"""Every file that a release has saved opens whole, to the figures that it stored."""

import json
import zipfile
from dataclasses import replace
from typing import get_args

import pytest

from engine import evaluate, load
from engine.geo import network
from engine.scenario.archive import scenario_bytes, scenario_from_bytes
from engine.scenario.load import open_input, read_plan
from engine.scenario.plans import Group


def assert_kept(stored, now, where="file"):
    """All that was stored is still there. Fields may have been added."""
    if isinstance(stored, dict):
        for name, value in stored.items():
            assert_kept(value, now[name], f"{where}.{name}")
    elif isinstance(stored, list):
        for index, (value, same) in enumerate(zip(stored, now, strict=True)):
            assert_kept(value, same, f"{where}[{index}]")
    else:
        assert now == stored, where


def assert_same_figures(again, objectives, score):
    """Releases judged a trip limit at the middle of each assigned piece of street, which moved people by a little."""
    rules = again.settings.rules
    corrected = rules.assignment == "assigned" and rules.max_trip is not None
    assert again.objectives.model_dump() == pytest.approx(objectives, rel=0.01 if corrected else 1e-9, abs=1e-9)
    assert again.score == pytest.approx(score, rel=0.01 if corrected else 1e-9)


def contents(path):
    with zipfile.ZipFile(path) as archive:
        text = archive.read("scenario.json")
        for name in (name for name in archive.namelist() if name.startswith("areas/")):
            text = text.replace(name.encode(), archive.read(name))
        return json.loads(text)


@pytest.fixture
def released(shared):
    files = sorted((shared / "released").iterdir())
    assert {path.suffix for path in files} == {".edgesite", ".json"}
    return files


@pytest.fixture
def no_doors(monkeypatch):
    """Releases did not count the way to a site's door."""
    monkeypatch.setattr(network, "ON_THE_STREET", float("inf"))


def as_setup(inputs):
    """Inputs in the form in which the releases stored them."""
    setup = json.loads(inputs.model_dump_json())
    # A downtown and a wait limit that equal their defaults are derived from now on, and not stored.
    setup["demand"]["centres"] = [centre.model_dump() for centre in inputs.demand.centres]
    setup["service"]["max_wait"] = inputs.service.max_wait
    for hazard in setup["hazards"]:
        hazard |= {"closes_streets": hazard["rule"] == "closed", "leave_first": hazard["rule"] == "leave first"}
    return setup


def stored_inputs(setup):
    for hazard in setup["hazards"]:
        hazard["closes_streets"] &= not hazard.get("leave_first")
    return {name: value for name, value in setup.items() if name not in ("scale", "refuges")}


def test_every_released_scenario_keeps_its_inputs_and_plans(released):
    for path in (path for path in released if path.suffix == ".edgesite"):
        stored, scenario = contents(path), scenario_from_bytes(scenario_bytes(open_input(path)))
        assert_kept(stored_inputs(stored["setups"][0]), as_setup(scenario.inputs), path.name)
        event = json.loads(scenario.event.model_dump_json())
        if stored["version"] <= 2:  # the default times of the escape are derived too
            event |= {"start": scenario.timing.start, "arrival": scenario.timing.arrival}
        event["refuge_question"] = scenario.question.model_dump() if scenario.question.kind == "refuges" else None
        now = {name: getattr(scenario, name) for name in ("name", "algorithm", "seed", "bands")}
        now |= {"event": event, "display": event | {"currency": scenario.currency}}
        now |= {"districts": scenario.districts and json.loads(scenario.districts.model_dump_json())}
        now["settings"] = json.loads(scenario.settings.model_dump_json())
        if "weights" in scenario.shelter_question.unstated and not scenario.current:  # and an unstated question
            assert scenario.settings.serve_most
            now["settings"]["weights"] = stored["settings"]["weights"]
        assert_kept({name: stored[name] for name in now if name in stored}, now, path.name)
        for group in get_args(Group):
            saved = stored.get("refuge_plan" if group == "refuges" else group) or []
            for old, named in zip(saved if isinstance(saved, list) else [saved], scenario.group(group), strict=True):
                plan = {name: old["plan"][name] for name in ("servers", "settings", "algorithm", "seed")}
                assert_kept(plan, json.loads(named.plan.model_dump_json()), old["name"])
                assert (named.name, named.speed) == (old["name"], old.get("speed") or named.speed)
                made_for = as_setup(named.inputs.replace(sites=named.sites))
                assert_kept(stored_inputs(stored["setups"][old["setup"]]), made_for, old["name"])
                if not named.refuges:
                    again = evaluate(named.geo.instance, named.plan.servers, named.plan.settings)
                    assert_same_figures(again, named.plan.objectives.model_dump(), named.plan.score)
                    assert again.feasible == named.plan.feasible


def test_every_released_plan_keeps_its_score_but_for_the_doors(released, no_doors):
    """Its score was taken with the divisors that its scenario stored."""
    for path in (path for path in released if path.suffix == ".json"):
        stored, given = json.loads(path.read_bytes()), read_plan(path)
        town = path.with_name(path.name.replace("-plan", "")).with_suffix(".edgesite")
        instance, scale = load(town), contents(town)["setups"][0]["scale"]
        _, waiting, _, people = instance.scale
        instance = replace(instance, scale=(scale["trip"] * people, waiting, scale["cost"], people))
        assert_same_figures(evaluate(instance, given.servers, given.settings), stored["objectives"], stored["score"])
