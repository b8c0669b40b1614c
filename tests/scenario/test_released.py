"""Every file that a release has saved opens whole, to the figures that it stored."""

import json
import zipfile

import pytest

from engine import evaluate, load
from engine.geo import network
from engine.results.solved_plan import solved_in
from engine.scenario.archive import scenario_bytes, scenario_from_bytes
from engine.scenario.derived import completed
from engine.scenario.inputs import Inputs
from engine.scenario.json_files import read_plan
from engine.scenario.load import open_input
from engine.scenario.scenario import PLAN_GROUPS, SINGLE_PLANS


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


def without_figures(document):
    """A stored scenario without what follows today's rules, and with each hazard's rule in today's form."""
    for group in (*PLAN_GROUPS, *SINGLE_PLANS):
        for named in filter(None, document.get(group) or () if group in PLAN_GROUPS else [document.get(group)]):
            named["plan"] = {name: named["plan"][name] for name in ("servers", "settings", "algorithm", "seed")}
            named.get("origin", {}).pop("refuge_search", None)
    for setup in document["setups"]:
        setup.pop("scale", None)
        for hazard in setup["hazards"]:
            closed, first = hazard.pop("closes_streets"), hazard.pop("leave_first", False)
            hazard["rule"] = "leave first" if first else "closed" if closed else "through"
    return document


def test_every_released_scenario_keeps_its_inputs_and_plans(released, tmp_path):
    for path in (path for path in released if path.suffix == ".edgesite"):
        (tmp_path / path.name).write_bytes(scenario_bytes(open_input(path)))
        stored, saved_again = contents(path), contents(tmp_path / path.name)
        scenario = scenario_from_bytes((tmp_path / path.name).read_bytes())
        # A downtown and a wait limit that equal their defaults are derived from now on, and not stored.
        for setup in saved_again["setups"]:
            derived = completed(scenario.streets, Inputs.model_validate_json(json.dumps(setup)))
            setup["demand"]["centres"] = [centre.model_dump() for centre in derived.demand.centres]
            setup["service"]["max_wait"] = derived.service.max_wait
        timing = scenario.event.timing(scenario.speed)  # and so are the default times of the escape
        if stored["version"] <= 2:
            saved_again["event"] |= {"start": timing.start, "arrival": timing.arrival}
        if "weights" in scenario.unstated and not scenario.current:  # and so is a question that nobody stated
            assert scenario.settings.serve_most
            saved_again["settings"]["weights"] = stored["settings"]["weights"]
        assert_kept(without_figures(stored) | {"version": saved_again["version"]}, saved_again, path.name)
        for named in filter(
            None, (scenario.current, scenario.draft, *scenario.kept, *scenario.sweep, *scenario.ladder)
        ):
            plan = named.plan
            again = evaluate(solved_in(scenario, named).geo.instance, plan.servers, plan.settings)
            assert_same_figures(again, plan.objectives.model_dump(), plan.score)
            assert again.feasible == plan.feasible


def test_every_released_plan_keeps_its_score_but_for_the_doors(released, no_doors):
    for path in (path for path in released if path.suffix == ".json"):
        stored, given = json.loads(path.read_bytes()), read_plan(path)
        instance = load(path.with_name(path.name.replace("-plan", "")).with_suffix(".edgesite"))
        assert_same_figures(evaluate(instance, given.servers, given.settings), stored["objectives"], stored["score"])
