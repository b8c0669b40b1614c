"""The paper's statistics: one-way ANOVA and intervals (Figure 8), a paired test, and Taguchi's method (section 3.4)."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from math import comb

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

from engine.arrays import Floats, Ints

# Scores that agree to nine digits differ only by rounding.
SAME = 1e-9
CONFIDENCE = 0.95

# Each factor's three levels, in the order of the array's columns.
Factors = Mapping[str, Sequence[float]]


def percent_above(scores: pd.Series, reference: pd.Series) -> pd.Series:
    excess = scores / reference - 1
    return 100 * excess.mask(excess.abs() <= SAME, 0.0)


def anova(results: pd.DataFrame, column: str) -> dict[str, float]:
    """One-way ANOVA by algorithm, with every trial as an observation."""
    groups = [group for _, group in results.groupby("algorithm")[column]]
    within = sum(((group - group.mean()) ** 2).sum() for group in groups)
    test = stats.f_oneway(*groups)
    return {
        "df_algorithm": len(groups) - 1,
        "df_error": len(results) - len(groups),
        "ss_algorithm": sum(len(group) * (group.mean() - results[column].mean()) ** 2 for group in groups),
        "ss_error": within,
        "f": float(test.statistic),
        "p": float(test.pvalue),
    }


def intervals(results: pd.DataFrame, column: str) -> pd.DataFrame:
    """Each algorithm's mean and its confidence interval, from the pooled standard deviation as in the paper."""
    table = results.groupby("algorithm", sort=False)[column].agg(n="size", mean="mean", sd="std").reset_index()
    errors = anova(results, column)
    pooled = np.sqrt(errors["ss_error"] / errors["df_error"])
    low, high = stats.t.interval(CONFIDENCE, errors["df_error"], table["mean"], pooled / np.sqrt(table["n"]))
    return table.assign(low=low, high=high)


def paired_tests(results: pd.DataFrame) -> pd.DataFrame:
    """Wilcoxon's signed-rank test for each pair of algorithms, on their mean scores for each instance.

    Runs on one instance are not independent evidence about instances in general, so each instance counts once.
    `difference_percent` is negative where the first is better. `p_adjusted` has Bonferroni's correction.
    """
    means = results.pivot_table("score", "instance", "algorithm", sort=False)
    rows = []
    for first, second in combinations(means.columns, 2):
        difference = percent_above(means[first], means[second])
        p = float(stats.wilcoxon(difference[difference != 0]).pvalue) if difference.any() else 1.0
        rows.append(
            {
                "first": first,
                "second": second,
                "difference_percent": difference.mean(),
                "first_wins": int((difference < 0).sum()),
                "second_wins": int((difference > 0).sum()),
                "p": p,
                "p_adjusted": min(1.0, p * comb(len(means.columns), 2)),
            }
        )
    return pd.DataFrame(rows)


def orthogonal_array() -> Ints:
    """The first six columns of L27, as in Table 4 but with levels from 0. Any two hold each pair of levels 3 times."""
    a, b, c = np.unravel_index(np.arange(27), (3, 3, 3))
    return np.column_stack([a, b, a + b, 2 * a + b, c, a + c]).astype(np.int64) % 3


def taguchi_settings(factors: Factors) -> list[dict[str, float]]:
    """Each row of the array as the factors' values."""
    return [
        {name: values[level] for (name, values), level in zip(factors.items(), row, strict=False)}
        for row in orthogonal_array()
    ]


def signal_to_noise(responses: ArrayLike) -> Floats:
    """Eq. 35, for a response that should be small. Each setting has one response, or a row of them."""
    squares = np.square(np.asarray(responses, float))
    return np.asarray(-10 * np.log10(squares.reshape(len(squares), -1).mean(axis=1)))


def main_effects(factors: Factors, responses: ArrayLike) -> pd.DataFrame:
    """Figure 5: the mean ratio at each level of each factor, given the 27 settings' responses."""
    ratios, array = signal_to_noise(responses), orthogonal_array()
    return pd.DataFrame(
        {"factor": name, "level": level + 1, "value": value, "signal_to_noise": ratios[column == level].mean()}
        for (name, values), column in zip(factors.items(), array.T, strict=False)
        for level, value in enumerate(values)
    )


def best_levels(effects: pd.DataFrame) -> dict[str, float]:
    """The value with the highest ratio for each factor; of equals, the lowest level."""
    best = effects.loc[effects.groupby("factor", sort=False)["signal_to_noise"].idxmax()]
    return dict(zip(best["factor"], best["value"], strict=True))
