import io
import json
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from engine import InputError, evaluate, files, limits
from engine.geo.demand import AreaEdit, Centre
from engine.geo.hazards import Hazard
from engine.output.answers import answer_of
from engine.results.solved_plan import solved_in
from engine.scenario.archive import scenario_bytes, scenario_from_bytes
from engine.scenario.escape import evacuation_of
from engine.scenario.load import open_input
from tests.towns import AWKWARD_NAMES, at, box, grid_town, living_evenly, solved, with_settings


def full_scenario():
    """One with every field in use."""
    plain = grid_town(AWKWARD_NAMES)
    demand = plain.inputs.demand.replace(
        basis="population",
        population=living_evenly(np.arange(len(plain.streets)) * 10.0, "Census").replace(unplaced=12.0),
        centres=[Centre(lon=at(600, 600)[0], lat=at(600, 600)[1])],
        edits=[AreaEdit(area=box(0, 0, 500, 500), action="multiply", value=2)],
    )
    sites = [*plain.inputs.sites[:-1], plain.inputs.sites[-1].replace(places=500, status="required")]
    flood = Hazard(name="Flood", area=box(500, 450, 700, 700), rule="closed")
    scenario = plain.edit(demand=demand, hazards=[flood], sites=sites)
    scenario = with_settings(replace(scenario, seed=3), scenario.settings.replace(rules={"max_open": 6, "budget": 2e6}))
    plan, near = solved(scenario, name="Balanced"), solved(scenario, (9, 1, 1, 1), "Near")
    by_hand = scenario.named("Today", evaluate(scenario.geo.instance, [4, 4, 0, 0, 0, 0, 0, 1]))
    kept = solved(plain, name="Before the flood"), near, by_hand
    return (
        replace(scenario, bands=(300.0, 600.0))
        .with_group("ladder", [near])
        .with_plan(plan)
        .with_group("draft", [by_hand])
        .with_group("kept", kept)
        .with_group("sweep", (plan, near))
    )


@pytest.fixture(scope="module")
def saved():
    return scenario_bytes(full_scenario())


def with_member(data, name, change):
    buffer = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(buffer, "w") as new:
        for member in old.namelist():
            new.writestr(member, change(old.read(member)) if member == name else old.read(member))
    return buffer.getvalue()


def test_a_scenario_reopens_whole_to_the_same_figures(saved):
    reopened = scenario_from_bytes(saved)
    assert scenario_bytes(reopened) == saved
    assert reopened.inputs == full_scenario().inputs
    for named in (reopened.current, *reopened.kept):
        assert solved_in(reopened, named).outcome.objectives == named.plan.objectives


def assert_plans_keep_their_figures(scenario):
    for named in filter(
        None, (scenario.current, scenario.draft, *scenario.kept, *scenario.group("sweep"), *scenario.group("ladder"))
    ):
        again = evaluate(solved_in(scenario, named).geo.instance, named.plan.servers, named.plan.settings)
        assert again.objectives.as_tuple() == pytest.approx(named.plan.objectives.as_tuple(), rel=1e-6)
        assert again.score == pytest.approx(named.plan.score, rel=1e-6)


def test_the_released_version_1_file_opens_whole():
    """The file is never rewritten: it stands for every one that planners have saved."""
    scenario = open_input(Path(__file__).parents[1] / "data" / "version-1.edgesite")
    inputs = scenario.inputs
    assert (scenario.name, len(scenario.streets), scenario.seed, scenario.bands) == ("Testville", 84, 3, (300, 600))
    assert [each.name for each in inputs.sites[:4]] == list(AWKWARD_NAMES)
    assert (inputs.sites[7].places, inputs.sites[7].status, inputs.hazards[0].rule) == (500, "required", "closed")
    assert (
        inputs.demand.population.unplaced,
        len(inputs.demand.centres),
        inputs.demand.edits[0].value,
    ) == (12, 1, 2)
    assert (scenario.settings.rules.max_open, scenario.settings.rules.budget) == (6, 2e6)
    assert [named.name for named in scenario.kept] == ["Before the flood", "Near", "Today"]
    assert (len(scenario.group("sweep")), len(scenario.group("ladder")), scenario.draft.plan.servers[:2]) == (
        2,
        1,
        (4, 4),
    )
    assert_plans_keep_their_figures(scenario)


def test_the_released_version_2_file_opens_whole():
    released = open_input(Path(__file__).parents[1] / "data" / "version-2.edgesite")
    for scenario in (released, scenario_from_bytes(scenario_bytes(released))):
        event, rules, (west,) = scenario.event, scenario.settings.rules, scenario.districts.members
        assert (scenario.speed, scenario.currency, scenario.whole_people) == (0.8, "€", 3779)
        assert (event.surge.first, event.surge.most, event.start, event.arrival) == (5, 45, 7, 22)
        assert (rules.max_trip, rules.assignment, rules.min_served) == (900, "assigned", 0.3)
        assert (west.name, list(west.counts), scenario.inputs.sites[0].refuge) == ("West", [37], True)
        assert (scenario.current.plan.servers, len(scenario.kept)) == ((0, 8, 8, 8, 0, 8, 0, 6), 3)
        assert_plans_keep_their_figures(scenario)


def test_the_released_version_3_file_keeps_its_plans_and_rule_and_is_counted_truly():
    """A 2 km road floods but for a speck, which that release took for safety. The school is 40 m from its end."""
    released = open_input(Path(__file__).parents[1] / "data" / "version-3.edgesite")
    again = scenario_from_bytes(scenario_bytes(released))
    assert (len(released.notes), again.notes, again.inputs) == (2, (), released.inputs)
    for scenario in (released, again):
        saved, tower = (solved_in(scenario, named) for named in scenario.kept)
        assert (scenario.inputs.hazards[0].rule, scenario.is_answered_by(scenario.current)) == ("through", True)
        assert (saved.name, saved.plan.servers, saved.plan.lower_bound) == ("Saved", (8, 0), None)
        assert saved.metrics.longest_trip == pytest.approx(2140, abs=0.1)
        assert evacuation_of(scenario).escape.too_late == pytest.approx(800, abs=0.1)
        assert (len(tower.refuges.chosen), answer_of(tower).quality, tower.refuges.too_late > 0) == (1, None, True)
        assert_plans_keep_their_figures(scenario)


def test_the_version_4_file_keeps_each_plan_at_its_own_pace_and_times():
    """A plan kept before any arrival was stated, one kept at minute 15 and 0.5 m/s, and a tower for minute 20."""
    released = open_input(Path(__file__).parents[1] / "data" / "version-4.edgesite")
    for scenario in (released, scenario_from_bytes(scenario_bytes(released))):
        assert (scenario.notes, scenario.question.build, scenario.is_answered_by(scenario.current)) == ((), 1, True)
        assert (scenario.shelter_question.kind, scenario.shelter_question.trip_minutes) == ("standard", 120)
        kept = [(named.name, named.speed, named.event.arrival) for named in scenario.kept]
        assert kept == [("Untimed", 1, None), ("Slow", 0.5, 15), ("Tower", 0.8, 20)]
        assert_plans_keep_their_figures(scenario)


@pytest.mark.slow
def test_an_earlier_file_with_a_deadline_of_0_still_opens():
    def at_once(text):
        document = json.loads(text)
        document["event"]["deadline"] = {"kind": "wait", "minutes": 0}
        return json.dumps(document).encode()

    data = (Path(__file__).parents[1] / "data" / "version-4.edgesite").read_bytes()
    assert scenario_from_bytes(with_member(data, "scenario.json", at_once)).event.deadline.kind == "wait"


def test_released_towns_keep_their_figures(shared):
    paths = sorted((shared / "released").glob("*.edgesite"))
    assert paths
    for path in paths:
        assert_plans_keep_their_figures(scenario_from_bytes(scenario_bytes(open_input(path))))


def test_a_plan_with_an_endless_queue_is_saved_too():
    scenario = grid_town()
    scenario = scenario.edit(service=scenario.inputs.service.replace(alpha=1))
    named = scenario.named("Swamped", evaluate(scenario.geo.instance, [1] + [0] * 7))
    assert scenario_from_bytes(scenario_bytes(scenario.keep(named))).kept[0].plan.score == np.inf


def test_a_newer_file_is_refused_by_name(saved):
    newer = with_member(saved, "scenario.json", lambda text: text.replace(b'"version":5', b'"version":6'))
    with pytest.raises(InputError, match="newer Edgesite"):
        scenario_from_bytes(newer)


def test_an_archive_that_unpacks_beyond_the_limit_is_refused(saved, monkeypatch):
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 1000)
    with pytest.raises(InputError, match="unpacked size"):
        scenario_from_bytes(saved)


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    def disk_full(_):
        raise OSError(28, "No space left on device")

    path = tmp_path / "city.edgesite"
    path.write_bytes(b"old")
    monkeypatch.setattr("os.fsync", disk_full)
    with pytest.raises(InputError, match="No space left"):
        files.write_atomically(path, b"new")
    assert [(each.name, each.read_bytes()) for each in tmp_path.iterdir()] == [("city.edgesite", b"old")]


def opens_or_is_refused(data):
    try:
        with files.naming("city.edgesite"):
            scenario = scenario_from_bytes(data)
            assert np.isfinite(scenario.geo.instance.demand).all()
            for named in scenario.kept:
                metrics = solved_in(scenario, named).metrics
                assert metrics.sites == len(named.plan.open_sites)
                assert np.isfinite([metrics.mean_trip, metrics.cost]).all()
                assert 0 <= metrics.lost <= metrics.arrivals * (1 + 1e-9)
    except InputError as error:
        assert str(error).startswith("city.edgesite: ")


@given(st.data())
def test_a_cut_or_corrupted_file_is_refused_or_opens(saved, data):
    at = data.draw(st.integers(0, len(saved) - 1))
    with pytest.raises(InputError):
        scenario_from_bytes(saved[:at])
    opens_or_is_refused(saved[:at] + data.draw(st.binary(min_size=1, max_size=4)) + saved[at + 1 :])


@given(st.data(), st.sampled_from(["u", "v", "length", "oneway", "points", "offsets"]))
def test_damaged_street_arrays_are_refused_or_open(saved, data, array):
    def damage(raw):
        at = data.draw(st.integers(0, len(raw) - 1))
        return raw[:at] + data.draw(st.binary(max_size=2)) + raw[at + 1 :]

    opens_or_is_refused(with_member(saved, f"streets/{array}.bin", damage))


@settings(max_examples=300)
@given(st.data())
def test_any_wrong_field_is_refused_or_opens(saved, data):
    def mutate(text):
        node = tree = json.loads(text)
        while True:
            key = data.draw(st.sampled_from(list(node) if isinstance(node, dict) else range(len(node))))
            if not node[key] or not isinstance(node[key], dict | list) or data.draw(st.integers(0, 5)) == 5:
                break
            node = node[key]
        node[key] = data.draw(st.sampled_from([None, -1, 0, 1e308, 10**30, "", "x", [], {}, True, float("nan")]))
        return json.dumps(tree)

    opens_or_is_refused(with_member(saved, "scenario.json", mutate))


def test_a_large_area_is_stored_once_for_all_the_plans_that_use_it(monkeypatch):
    monkeypatch.setattr("engine.geo.areas.MAX_INLINE_CHARACTERS", 10)
    scenario = grid_town().edit(hazards=[Hazard(name="Flood", area=box(500, 450, 700, 700))])
    scenario = scenario.keep(solved(scenario)).with_all_sites(cost=5.0)
    with zipfile.ZipFile(io.BytesIO(data := scenario_bytes(scenario))) as archive:
        assert sum(archive.read(name).count(b"POLYGON") for name in archive.namelist()) == 1
    reopened = scenario_from_bytes(data)
    assert (reopened.inputs, reopened.kept[0].inputs) == (scenario.inputs, scenario.kept[0].inputs)
