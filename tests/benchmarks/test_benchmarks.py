import pytest

from tests.benchmarks.flood_maps import flood_maps
from tests.benchmarks.large_extract import metropolis


@pytest.mark.slow
def test_the_metropolis_benchmark_runs_one_size_after_another():
    _, *rows = metropolis((400, 900))
    assert [row.split("|")[1:3] for row in rows] == [[" 400 ", " 4 "], [" 900 ", " 9 "]]


@pytest.mark.slow
def test_the_flood_benchmark_compares_each_hazard_with_none():
    _, *rows = flood_maps(400, polygons=[50], widths=[100])
    hazards = ["None", "50 polygons, apart", "50 polygons, some overlapping", "Noisy raster, 100 cells wide"]
    assert [line.split("|")[1].strip() for line in rows] == hazards
