import gzip
import json
import os
import subprocess
import sys
import threading
from contextlib import nullcontext
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from engine.scenario.archive import scenario_bytes
from engine.scenario.load import sample
from tests.towns import solved


def read(name):
    return json.loads(Path(name).read_bytes())


def write_plan(servers):
    Path("given.json").write_text(json.dumps({"format": "edgesite-plan", "version": 1, "servers": servers}), "utf-8")


@pytest.mark.parametrize("algorithm", ["search", "exact", "add", "drop", "ma", "sma"])
def test_solve_writes_the_plan_and_a_summary(edgesite, algorithm):
    done = edgesite(f"solve example.json --algorithm {algorithm} --bound --out plan.json")
    plan = read("plan.json")
    assert (done.code, plan["format"], plan["servers"], plan["algorithm"]) == (0, "edgesite-plan", [2, 0], algorithm)
    assert plan["score"] == pytest.approx(0.2128891)
    assert 0 < plan["lower_bound"] <= plan["score"]
    assert "School" in done.out
    assert "best possible" in done.out


def test_rules_and_parameters_are_honoured_and_recorded(edgesite):
    edgesite(
        "solve example.json --algorithm sma --set iterations=3 --require Hall --exclude 0 --open 1 --out plan.json"
    )
    plan = read("plan.json")
    assert plan["servers"][0] == 0 < plan["servers"][1]
    assert plan["settings"]["rules"] == {"min_open": 1, "max_open": 1, "budget": None, "required": [1], "excluded": [0]}
    assert plan["settings"]["parameters"]["iterations"] == 3


def test_no_bound_applies_above_p_of_one(edgesite):
    assert "No lower bound applies" in edgesite("solve example.json --p 2 --bound").out


def test_evaluate_repeats_a_plans_score_and_scores_an_infeasible_one(edgesite):
    edgesite("solve example.json --weights 5,1,1,1 --out plan.json")
    edgesite("evaluate example.json plan.json --out again.json")
    assert read("again.json")["score"] == read("plan.json")["score"]
    write_plan([9, 0])
    done = edgesite("evaluate example.json given.json --out again.json")
    assert (done.code, read("again.json")["feasible"]) == (0, False)
    assert "more servers than a site can hold" in done.err


def test_sweep_writes_one_plan_a_weighting_in_order(edgesite):
    assert edgesite("sweep example.json --weights 50,1,1,1 --weights 1,1,9,1 --out plans.json").code == 0
    assert [sum(map(bool, plan["servers"])) for plan in read("plans.json")] == [2, 1]


def test_a_generated_instance_can_be_solved(edgesite):
    edgesite("generate --nodes 60 --candidates 6 --out made.json.gz")
    assert len(json.loads(gzip.decompress(Path("made.json.gz").read_bytes()))["nodes"]["x"]) == 60
    assert edgesite("solve made.json.gz").code == 0


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("solve missing.json", "no such file"),
        ("solve atlantis", "coquimbo"),
        ("solve .", "folder"),
        ("solve example.json --weights 1,1,1", "four numbers"),
        ("solve example.json --weights 0,0,0,0", "all four are zero"),
        ("solve example.json --weights 1,-1,1,1", "weights[1]"),
        ("solve example.json --weights nan,1,1,1", "weights[0]"),
        ("solve example.json --time-limit 0", "time_limit"),
        ("solve example.json --open 3", "only 2"),
        ("solve example.json --open 0", "--open"),
        ("solve example.json --budget 50000", "105,000"),
        ("solve example.json --budget 200000 --algorithm add", "budget"),
        ("solve example.json --algorithm best", "--algorithm"),
        ("solve example.json --require Church", "Church"),
        ("solve example.json --set colour=3", "colour"),
        ("evaluate example.json example.json", "edgesite-plan"),
        ("sweep example.json --weights x", "four numbers"),
    ],
)
def test_bad_input_exits_2_with_its_cause_and_leaves_the_output_alone(edgesite, line, cause):
    Path("plan.json").write_bytes(b"earlier")
    done = edgesite(f"{line} --out plan.json")
    assert (done.code, done.out, done.err.count("Error")) == (2, "", 1)
    assert cause in done.err
    assert Path("plan.json").read_bytes() == b"earlier"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b'{"format": "edge', "cut short"),
        (b"[" * 5000, "nesting"),
        (b"\x1f\x8b\x08", "damaged"),
        (b"[]", "format"),
    ],
)
def test_a_file_that_is_not_an_instance_is_refused(edgesite, content, cause):
    Path("bad.json").write_bytes(content)
    done = edgesite("solve bad.json")
    assert done.code == 2
    assert done.err.startswith("Error: bad.json: ")
    assert cause in done.err


def test_an_output_never_replaces_an_input_or_goes_to_a_missing_folder(edgesite):
    assert "also an input" in edgesite("solve example.json --out example.json").err
    assert "does not exist" in edgesite("solve example.json --out nowhere/plan.json").err
    assert edgesite(f"solve example.json --out {'x' * 300}.json").code == 2


def test_asking_for_ideal_scaling_finds_this_instances_own_values(edgesite):
    Path("short.json").write_bytes(Path("example.json").read_bytes().replace(b"[100.0]", b"[50.0]"))
    edgesite("solve example.json --scaling ideal --out plan.json")
    edgesite("evaluate short.json plan.json --scaling ideal --out again.json")
    assert read("again.json")["settings"]["ideal"][0] == pytest.approx(read("plan.json")["settings"]["ideal"][0] / 2)


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.data(), st.sampled_from(["example.json", "plan.json"]))
def test_a_mutated_instance_or_plan_is_scored_or_refused(edgesite, data, name):
    if not Path("plan.json").exists():
        edgesite("solve example.json --out plan.json")
    text = Path(name).read_bytes()
    at = data.draw(st.integers(0, len(text) - 1))
    junk = data.draw(st.sampled_from([b"", b"-", b"9e99", b'"', b"null", b"[", b"0", b"\xff", b"NaN", b"99999"]))
    Path("bad.json").write_bytes(text[:at] + junk + text[at + data.draw(st.integers(0, 3)) :])
    done = edgesite("evaluate example.json plan.json".replace(name, "bad.json"))
    assert done.code == 0 or (done.code, done.err.count("\n")) == (2, 1)


def test_a_console_without_the_letters_of_a_name_still_gets_the_plan(edgesite):
    Path("named.json").write_bytes(Path("example.json").read_bytes().replace(b"School", "避難所".encode()))
    command = [sys.executable, "-m", "engine.cli.main", "solve", "named.json"]
    done = subprocess.run(command, capture_output=True, env={**os.environ, "PYTHONIOENCODING": "ascii"})
    assert done.returncode == 0
    assert b"???" in done.stdout


def test_the_saved_plan_stands_where_a_hurried_search_answers_a_new_question_worse(edgesite, monkeypatch):
    town = sample("helsinki").ask(weights=(5, 1, 1, 1), assignment="assigned")
    saved = solved(town, (5, 1, 1, 1))
    (hurried := threading.Event()).set()
    monkeypatch.setattr("engine.cli.terminal.stop_on_interrupt", lambda: nullcontext(hurried))
    for name, current in (("saved", saved), ("fresh", None)):
        Path(f"{name}.edgesite").write_bytes(scenario_bytes(town.with_group("current", filter(None, [current]))))
        assert edgesite(f"solve {name}.edgesite --weights 5,1,1,1.001 --out {name}.json").code == 0
    assert tuple(read("saved.json")["servers"]) == saved.plan.servers
    assert read("saved.json")["score"] < read("fresh.json")["score"]
