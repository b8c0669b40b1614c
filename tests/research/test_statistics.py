"""The studies' statistics."""

from collections import Counter
from itertools import combinations

import pandas as pd
import pytest

from engine.research.statistics import (
    anova,
    best_levels,
    intervals,
    main_effects,
    orthogonal_array,
    paired_tests,
    signal_to_noise,
)
from engine.research.studies import FACTORS
from engine.solvers.parameters import PARAMETERS


def results(**scores):
    return pd.DataFrame(
        {"algorithm": algorithm, "instance": instance, "score": score}
        for algorithm, each in scores.items()
        for instance, score in enumerate(each)
    )


def test_anova_of_a_case_worked_by_hand():
    found = anova(results(add=[1, 2, 3], drop=[2, 3, 4], ma=[6, 7, 8]), "score")
    # With 2 and 6 degrees of freedom, the chance of exceeding F is (1 + F / 3) to the power of -3.
    expected = {"df_algorithm": 2, "df_error": 6, "ss_algorithm": 42, "ss_error": 6, "f": 21, "p": 8**-3}
    assert found == pytest.approx(expected)


def test_intervals_use_the_pooled_deviation():
    table = intervals(results(add=[1, 2, 3], drop=[0, 7, 14]), "score")
    half = 2.776445 * 5 / 3**0.5
    assert list(table["low"]) == pytest.approx([2 - half, 7 - half])
    assert list(table["high"]) == pytest.approx([2 + half, 7 + half])


def test_the_paired_test_sees_a_steady_lead_that_anova_misses():
    sizes = range(1, 9)
    table = results(sma=sizes, ma=[size * (1 + size / 1000) for size in sizes], add=[2 * size for size in sizes])
    row = paired_tests(table).iloc[0]
    assert (row["first"], row["second"], row["first_wins"], row["second_wins"]) == ("sma", "ma", 8, 0)
    assert row["difference_percent"] < 0
    assert (row["p"], row["p_adjusted"]) == pytest.approx((2 / 2**8, 3 * 2 / 2**8))
    assert anova(table[table["algorithm"] != "add"], "score")["p"] > 0.9


def test_repeated_runs_do_not_strengthen_the_paired_test():
    table = results(add=[1, 2, 3], drop=[2, 3, 4])
    pd.testing.assert_frame_equal(paired_tests(pd.concat([table] * 10)), paired_tests(table))


def test_scores_that_differ_by_rounding_tie():
    row = paired_tests(results(sma=[1, 2, 3], ma=[1 + 1e-13, 2, 3 + 1e-13])).iloc[0]
    assert (row["first_wins"], row["second_wins"], row["p"]) == (0, 0, 1)


# Table 4 of Golabi et al. (2022): each run's levels, and the responses in ten-thousandths.
LEVELS = """
    111111 111122 111133 122211 122222 122233 133311 133322 133333
    212312 212323 212331 223112 223123 223131 231212 231223 231231
    313213 313221 313232 321313 321321 321332 332113 332121 332132"""
RESPONSES = {
    "sma": """
    7829 7778 7718 7701 7589 7694 7634 7589 7589
    7589 7694 7589 7793 7589 7701 7653 7652 7633
    7589 7684 7822 7589 7589 7589 7589 7633 7653""",
    "ma": """
    7755 7846 7887 7763 7701 7684 7633 7719 7589
    7729 7589 7822 7589 7691 7729 7589 7633 7589
    7589 7701 7589 7820 7639 7589 7633 7774 7822""",
}


def test_the_array_is_table_4s():
    assert ["".join(map(str, row)) for row in orthogonal_array() + 1] == LEVELS.split()


def test_every_two_columns_hold_each_pair_of_levels_equally_often():
    for first, second in combinations(orthogonal_array().T, 2):
        assert list(Counter(zip(first, second, strict=True)).values()) == [3] * 9


def test_signal_to_noise_is_equation_35():
    assert signal_to_noise([1, 0.1]) == pytest.approx([0, 20])
    assert signal_to_noise([[2, 14], [1, 1]]) == pytest.approx([-20, 0])


@pytest.mark.parametrize(
    ("algorithm", "expected"), [("sma", [400, 200, 0.7, 0.4, 8, 0.2]), ("ma", [300, 200, 0.8, 0.3, 5])]
)
def test_table_4s_responses_give_the_tuned_levels_which_are_the_defaults(algorithm, expected):
    responses = [int(response) / 10_000 for response in RESPONSES[algorithm].split()]
    best = best_levels(main_effects(FACTORS[algorithm], responses))
    assert list(best.values()) == expected
    assert PARAMETERS[algorithm](**best) == PARAMETERS[algorithm]()
