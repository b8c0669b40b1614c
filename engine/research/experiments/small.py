"""The paper's Table 2: every algorithm against the proven optimum, from 30 to 90 nodes."""

import numpy as np
import pandas as pd

from engine.research.experiments import charts
from engine.research.experiments.design import Case, Method, Report, Study
from engine.research.experiments.statistics import SAME, percent_above

NODES = range(30, 91, 10)
# The paper does not say how many candidates its small instances have.
NODES_PER_CANDIDATE = 3


def study(quick: bool) -> Study:
    cases = [Case(nodes=nodes, candidates=nodes // NODES_PER_CANDIDATE, seed=nodes, small=True) for nodes in NODES]
    methods = [Method(algorithm=name, once=name == "exact") for name in ("exact", "search", "sma", "ma", "add", "drop")]
    return Study("small", quick, cases, methods, 1 if quick else 10, report)


def report(results: pd.DataFrame) -> Report:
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
