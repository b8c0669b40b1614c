import pandas as pd
import pytest

from engine.model.settings import Settings
from engine.research.generator import generate
from engine.research.run import run_study
from engine.research.studies import QUICK_ITERATIONS, compare_study, expected_evaluations, small_study, tune_study
from engine.solvers.parameters import SmaParameters
from engine.solvers.solve import solve


def test_the_full_studies_have_the_papers_design():
    study = compare_study(quick=False)
    sizes = [(case.nodes, case.candidates) for case in study.cases]
    assert (len(sizes), sizes[0], sizes[4], sizes[-1]) == (16, (1000, 150), (2250, 225), (5000, 500))
    runs = [trial.run for trial in study.trials(study.default_runs)]
    assert runs == [run for run in range(1, 11) for _ in range(16 * 5)]
    study = tune_study(quick=False)
    assert len(study.trials(study.default_runs)) == 2 * 27 * 5 * 5
    assert [case.nodes for case in small_study(quick=False).cases] == [30, 40, 50, 60, 70, 80, 90]


def test_the_budget_of_evaluations_is_what_a_tuned_sma_uses():
    plan = solve(generate(30, 10), algorithm="sma")
    assert plan.evaluations == pytest.approx(expected_evaluations(SmaParameters()), rel=0.02)


def test_small_measures_every_algorithm_against_a_proof(tmp_path, monkeypatch):
    monkeypatch.setattr("engine.research.studies.SMALL_NODES", [30, 40])
    summary = run_study("small", tmp_path, quick=True, runs=2)
    results = pd.read_csv(tmp_path / "results.csv")
    exact = results[results["algorithm"] == "exact"].set_index("instance")
    assert len(exact) == 2
    assert (exact["lower_bound"] == exact["score"]).all()
    assert "proved the optimum on 2 of 2" in summary
    excess = results["score"] - results["instance"].map(exact["score"])
    assert (excess > -1e-12).all()
    hits = pd.read_csv(tmp_path / "small-optimal.csv", index_col="algorithm")
    assert dict(hits["trials"]) == dict.fromkeys(["search", "sma", "ma", "add", "drop"], 4)
    assert dict(hits["optimal"]) == dict((excess < 1e-12).groupby(results["algorithm"]).sum().drop("exact"))


def test_tune_reports_each_settings_mean_and_the_best_levels(tmp_path):
    run_study("tune", tmp_path, quick=True)
    results, responses = (pd.read_csv(tmp_path / name) for name in ("results.csv", "tune-responses.csv"))
    means = results.groupby(["algorithm", "setting"], sort=False)["score"].mean()
    assert list(responses["response"]) == pytest.approx(list(means))
    levels = pd.read_csv(tmp_path / "tune-levels.csv", index_col=["algorithm", "factor"])
    assert len(levels) == 6 + 5
    # So few generations are far from enough, so more must be better.
    assert levels["best"]["sma", "iterations"] == levels["best"]["ma", "iterations"] == max(QUICK_ITERATIONS)


@pytest.fixture(scope="module")
def compared(tmp_path_factory):
    folder = tmp_path_factory.mktemp("compare")
    return folder, run_study("compare", folder, quick=True, runs=1)


def test_compare_gives_ma_and_sma_equal_evaluations(compared):
    results = pd.read_csv(compared[0] / "results.csv")
    evaluations = results.pivot(index="instance", columns="algorithm", values="evaluations")
    assert list(evaluations["ma"]) == pytest.approx(list(evaluations["sma"]), abs=1000)
    assert (evaluations["ma"] > 10_000).all()


def test_a_row_can_be_repeated_from_the_studys_description(compared):
    row = pd.read_csv(compared[0] / "results.csv").iloc[1]
    study = compare_study(quick=True)
    settings = Settings(parameters=study.methods[1].parameters)
    plan = solve(study.cases[0].build(), settings, algorithm=row["algorithm"], seed=int(row["seed"]))
    assert (plan.evaluations, plan.objectives.cost) == (row["evaluations"], row["cost"])
    assert plan.score == pytest.approx(row["score"], rel=1e-12)


def test_compare_writes_its_tables_and_charts(compared):
    folder, summary = compared
    assert (folder / "compare-summary.txt").read_text(encoding="utf-8") == summary + "\n"
    rows = {"table": 3, "means": 15, "overall": 5, "anova": 4, "intervals": 10, "paired": 10}
    for name, count in rows.items():
        table = pd.read_csv(folder / f"compare-{name}.csv")
        assert len(table) == count
        assert table.notna().all(axis=None)
    for name in ("scores", "gaps", "times", "intervals"):
        assert (folder / f"compare-{name}.png").read_bytes().startswith(b"\x89PNG")
        assert b">drop<" in (folder / f"compare-{name}.svg").read_bytes()
