import pandas as pd
import pytest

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


def test_named_plans_that_lie_close_on_the_trade_off_chart_share_a_label():
    table = pd.DataFrame({charts.NAME: list("ABCD"), charts.COST: [100, 101, 200, 150], charts.TRIP: [20, 20, 10, 15]})
    chart = charts.trade_off_chart(table, charts.TRIP, ["A", "B", "C"], None)
    assert chart.data["label"].tolist() == ["A\nB", "", "C", ""]
