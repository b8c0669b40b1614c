"""The paper's three experiments, each with its instances, its methods and its report."""

from functools import partial

import numpy as np
import pandas as pd

from engine.research import charts
from engine.research.statistics import (
    CONFIDENCE,
    SAME,
    Factors,
    anova,
    best_levels,
    intervals,
    main_effects,
    paired_tests,
    percent_above,
    signal_to_noise,
    taguchi_settings,
)
from engine.research.trials import Case, Method, Report, Study
from engine.solvers.parameters import PARAMETERS, Algorithm, SmaParameters

SMALL_NODES = range(30, 91, 10)
# The paper does not say how many candidates its small instances have.
NODES_PER_CANDIDATE = 3


def small_study(quick: bool) -> Study:
    """The paper's Table 2: every algorithm against the proven optimum, from 30 to 90 nodes."""
    cases = [
        Case(nodes=nodes, candidates=nodes // NODES_PER_CANDIDATE, seed=nodes, small=True) for nodes in SMALL_NODES
    ]
    methods = [Method(algorithm=name, once=name == "exact") for name in ("exact", "search", "sma", "ma", "add", "drop")]
    return Study("small", quick, cases, methods, 1 if quick else 10, _small_report)


def _small_report(results: pd.DataFrame) -> Report:
    exact = results[results["algorithm"] == "exact"].set_index("instance")
    proven = int((exact["lower_bound"] == exact["score"]).sum())
    tried = results[results["algorithm"] != "exact"]
    optimum = tried["instance"].map(exact["score"])
    optimal = np.isclose(tried["score"], optimum, rtol=SAME, atol=0)
    tried = tried.assign(gap=percent_above(tried["score"], optimum), optimal=optimal)
    means = results.pivot_table("score", ["nodes", "candidates"], "algorithm", sort=False).reset_index()
    hits = tried.groupby("algorithm", sort=False, as_index=False).agg(
        optimal=("optimal", "sum"),
        trials=("optimal", "size"),
        mean_gap_percent=("gap", "mean"),
        worst_gap_percent=("gap", "max"),
        cpu_seconds=("cpu_seconds", "mean"),
    )
    gaps = tried.groupby(["nodes", "algorithm"], as_index=False)["gap"].mean()
    summary = (
        f"Mean scores; exact proved the optimum on {proven} of {len(exact)} instances.\n"
        f"{means.to_string(index=False, float_format='{:.6f}'.format)}\n\n"
        f"Trials that reached the optimum\n{hits.to_string(index=False, float_format='{:.3f}'.format)}"
    )
    chart = charts.by_size(gaps, "gap", "Mean score above the optimum (%)", "Distance from the proven optimum")
    return Report(summary, {"scores": means, "optimal": hits}, {"gaps": chart})


_MA = {
    "iterations": (200, 300, 400),
    "population": (100, 150, 200),
    "crossover": (0.6, 0.7, 0.8),
    "mutation": (0.2, 0.3, 0.4),
    "local_steps": (5, 8, 10),
}
FACTORS: dict[Algorithm, Factors] = {"sma": _MA | {"wander": (0.1, 0.15, 0.2)}, "ma": _MA}
QUICK_ITERATIONS = (10, 15, 20)
# The paper gives no sizes. Many candidates make an instance hard, and few nodes keep it cheap to score.
TUNE_SIZES = ((100, 40), (150, 50), (200, 60), (250, 70), (300, 80))


def tune_study(quick: bool) -> Study:
    """The paper's Taguchi study (Tables 3 and 4, Figure 5): 27 settings each of SMA and MA, on five instances."""
    shorter = {"iterations": QUICK_ITERATIONS} if quick else {}
    factors: dict[Algorithm, Factors] = {name: {**levels, **shorter} for name, levels in FACTORS.items()}
    cases = [Case(nodes=nodes, candidates=sites, seed=nodes) for nodes, sites in TUNE_SIZES[: 2 if quick else None]]
    methods = [
        Method(algorithm=algorithm, setting=number, parameters=parameters)
        for algorithm, levels in factors.items()
        for number, parameters in enumerate(taguchi_settings(levels), 1)
    ]
    return Study("tune", quick, cases, methods, 1 if quick else 5, partial(_tune_report, factors))


def _tune_report(factors: dict[Algorithm, Factors], results: pd.DataFrame) -> Report:
    responses, effects, chosen, panels = [], [], [], []
    for algorithm, levels in factors.items():
        # As in the paper, a setting's response is its mean score over all instances and runs.
        means = results[results["algorithm"] == algorithm].groupby("setting")[["score", "evaluations"]].mean()
        table = pd.DataFrame(taguchi_settings(levels), index=means.index).assign(
            evaluations=means["evaluations"],
            response=means["score"],
            signal_to_noise=signal_to_noise(means["score"]),
        )
        effect = main_effects(levels, means["score"])
        responses.append(table.reset_index().assign(algorithm=algorithm))
        effects.append(effect.assign(algorithm=algorithm))
        chosen.append(_choice(algorithm, effect))
        panels.append(charts.effects_plot(effect, f"{algorithm.upper()}: higher is better"))
    tables = {"responses": responses, "effects": effects, "levels": chosen}
    joined = {name: pd.concat(parts).set_index("algorithm").reset_index() for name, parts in tables.items()}
    best = results.groupby("instance")["score"].transform("min")
    at_best = np.isclose(results["score"], best, rtol=SAME, atol=0).mean()
    response = joined["responses"]["response"]
    summary = (
        "The best level of each parameter, the paper's, and how far the parameter moves the signal-to-noise ratio\n"
        f"{joined['levels'].to_string(index=False, float_format='{:.3g}'.format)}\n\n"
        f"Responses run from {response.min():.6f} to {response.max():.6f}. "
        f"{at_best:.0%} of trials reached the best score found for their instance."
    )
    return Report(summary, joined, {"effects": charts.stacked(panels)})


def _choice(algorithm: Algorithm, effects: pd.DataFrame) -> pd.DataFrame:
    paper, ratios = dict(PARAMETERS[algorithm]()), effects.groupby("factor")["signal_to_noise"]
    spread = ratios.max() - ratios.min()
    return pd.DataFrame(
        {"algorithm": algorithm, "factor": name, "best": value, "paper": paper[name], "range_db": spread[name]}
        for name, value in best_levels(effects).items()
    )


COMPARE_SIZES = ((1000, 150), (1300, 165), (1700, 180), *((nodes, nodes // 10) for nodes in range(2000, 5001, 250)))
QUICK_SIZES, QUICK_SHARE = 3, 0.05
MEASURES = {"score": "Score", "cpu_seconds": "CPU seconds"}


def compare_study(quick: bool) -> Study:
    """The paper's Table 5 and Figures 6 to 8: its four algorithms, and `search`, from 1,000 to 5,000 nodes."""
    cases = [
        Case(nodes=nodes, candidates=sites, seed=nodes)
        for nodes, sites in COMPARE_SIZES[: QUICK_SIZES if quick else None]
    ]
    budget = round(expected_evaluations(SmaParameters()) * (QUICK_SHARE if quick else 1))
    # A generation scores at least one plan, so the budget always ends the run before the generations do.
    equal = {"max_evaluations": budget, "iterations": budget}
    methods = [
        Method(algorithm="search"),
        Method(algorithm="sma", parameters=equal),
        Method(algorithm="ma", parameters=equal),
        Method(algorithm="add"),
        Method(algorithm="drop"),
    ]
    return Study("compare", quick, cases, methods, 2 if quick else 10, _compare_report)


def expected_evaluations(tuned: SmaParameters) -> float:
    """The plans that a run scores on average: the first population, then each child, mutant and neighbour."""
    children = tuned.iterations * tuned.crossover * tuned.population
    return tuned.population + children * (1 + tuned.mutation * (1 + tuned.local_steps))


def _compare_report(results: pd.DataFrame) -> Report:
    best = results.groupby("instance")["score"].transform("min")
    results = results.assign(gap_percent=percent_above(results["score"], best))
    metrics = ["score", "gap_percent", "cpu_seconds", "evaluations", "open_sites"]
    means = results.groupby(["nodes", "candidates", "algorithm"], sort=False, as_index=False)[metrics].mean()
    overall = results.groupby("algorithm", sort=False, as_index=False)[metrics].mean()
    wide = means.pivot_table(list(MEASURES), ["nodes", "candidates"], "algorithm", sort=False)
    wide.columns = [f"{algorithm}_{measure}" for measure, algorithm in wide.columns]
    groups = {"paper's four": results[results["algorithm"] != "search"], "all five": results}
    tests = pd.DataFrame(
        {"measure": measure, "algorithms": name, **anova(group, measure)}
        for measure in MEASURES
        for name, group in groups.items()
    )
    ranges = {measure: intervals(results, measure) for measure in MEASURES}
    paired = paired_tests(results)
    formats = {"score": "{:.6f}", "gap_percent": "{:.2f}", "cpu_seconds": "{:.3f}", "evaluations": "{:,.0f}"}
    shown = overall.to_string(
        index=False, columns=["algorithm", *formats], formatters={name: form.format for name, form in formats.items()}
    )
    summary = (
        f"Means; the gap is to the best score found for each instance\n{shown}\n\n"
        f"One-way ANOVA\n{tests.to_string(index=False, float_format='{:.4g}'.format)}\n\n"
        f"Wilcoxon's paired test of scores, by instance\n{paired.to_string(index=False, float_format='{:.3g}'.format)}"
    )
    tables = {
        "table": wide.reset_index(),
        "means": means,
        "overall": overall,
        "anova": tests,
        "intervals": pd.concat(ranges, names=["measure"]).reset_index("measure"),
        "paired": paired,
    }
    return Report(summary, tables, _compare_charts(means, ranges))


def _compare_charts(means: pd.DataFrame, ranges: dict[str, pd.DataFrame]) -> dict[str, charts.Chart]:
    interval_plots = [
        charts.interval_plot(ranges[measure], label, f"{label}: mean and {CONFIDENCE:.0%} interval, pooled deviation")
        for measure, label in MEASURES.items()
    ]
    return {
        "scores": charts.by_size(means, "score", "Mean score", "Scores: lower is better"),
        "gaps": charts.by_size(
            means, "gap_percent", "Mean score above the best found (%)", "Distance from the best plan"
        ),
        "times": charts.by_size(means, "cpu_seconds", "Mean CPU seconds", "Time on one core", log=True),
        "intervals": charts.stacked(interval_plots),
    }
