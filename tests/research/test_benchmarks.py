import pytest

from engine.research.benchmarks.flood_maps import flood_maps
from engine.research.benchmarks.large_extract import metropolis


@pytest.mark.slow
def test_the_metropolis_benchmark_runs_one_size_after_another():
    _, *rows = metropolis((400, 900))
    assert [row.split("|")[1:3] for row in rows] == [[" 400 ", " 4 "], [" 900 ", " 9 "]]


@pytest.mark.slow
def test_the_flood_benchmark_compares_each_hazard_with_none():
    _, *rows = flood_maps(400, polygons=[50], widths=[100])
    assert [line.split(" | ")[0] for line in rows] == ["| None", "| 50 polygons", "| Noisy raster, 100 cells wide"]
