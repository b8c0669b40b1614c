import re

import numpy as np
import pandas as pd
import pytest
import vl_convert

from engine import solve
from engine.output import charts
from tests.instances import one_street


def test_a_flat_convergence_chart_is_not_stretched_to_its_rounding_errors():
    plan = solve(one_street())
    chart = charts.convergence_chart(plan.replace(history=[(1, plan.score * (1 - 1e-15))]))
    assert chart.to_dict()["encoding"]["y"]["scale"]["domain"] == pytest.approx([0.99 * plan.score, plan.score])


def test_a_measure_that_hardly_moves_gets_no_chart():
    table = pd.DataFrame({charts.TRIP: [15, 8], charts.TIME: [2.11, 2.10], charts.LOST: [23, 23]})
    assert charts.varying(table, [charts.TIME, charts.TRIP, charts.LOST]) == [charts.TRIP]
    assert charts.varying(table, [charts.TIME, charts.LOST]) == [charts.TIME]


@pytest.mark.parametrize("seed", range(4))
def test_each_name_on_the_trade_off_chart_has_a_line_to_itself(seed):
    random, names = np.random.default_rng(seed), [f"A plan with a long name {number}" for number in range(4 * seed + 2)]
    costs, trips = random.choice([100, 101, 130, 200], len(names)), random.choice([10, 10.1, 11, 20], len(names))
    table = pd.DataFrame({charts.NAME: names, charts.COST: costs, charts.TRIP: trips})
    chart = charts.trade_off_chart(table, charts.TRIP, names, names[-1]).properties(width=300, height=195)
    drawn = re.findall(
        r'translate\([-\d.]+,([-\d.]+)\)"[^>]*>(A plan[^<]*)<', vl_convert.vegalite_to_svg(chart.to_dict())
    )
    assert len(drawn) == min(len(names), charts.MAX_LABELS)
    assert np.diff(sorted(float(height) for height, _ in drawn)).min() >= 12
