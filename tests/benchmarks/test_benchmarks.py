import pytest

from tests.benchmarks.features import FEATURES
from tests.benchmarks.flood_maps import flood_maps
from tests.benchmarks.large_extract import metropolis
from tests.benchmarks.waits import waits
from tests.browser.driver import find_chromium


@pytest.mark.slow
def test_the_metropolis_benchmark_runs_one_size_after_another():
    _, *rows = metropolis((400, 900))
    assert [row.split("|")[1:3] for row in rows] == [[" 400 ", " 4 "], [" 900 ", " 9 "]]


@pytest.mark.slow
def test_the_flood_benchmark_compares_each_hazard_with_none():
    _, *rows = flood_maps(400, polygons=[50], widths=[100])
    hazards = ["None", "50 polygons, apart", "50 polygons, some overlapping", "Noisy raster, 100 cells wide"]
    assert [line.split("|")[1].strip() for line in rows] == hazards


@pytest.mark.slow
@pytest.mark.skipif(not find_chromium(), reason="it needs Chromium")
def test_a_feature_is_timed_through_each_front_end_on_each_town():
    _, line = waits((400, 900), {"Workbook": FEATURES["Workbook"]})
    name, *cells, _ = (cell.strip() for cell in line.strip("|").split("|"))
    assert name == "Workbook" and [len(cell.split(", ")) for cell in cells] == [2, 2, 2]
