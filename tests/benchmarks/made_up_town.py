"""A made-up coastal town of any size, as a planner's files and as saved work. No solver was tuned on it."""

import math
import warnings
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import shapely
from geopandas import GeoDataFrame

import engine

BLOCK_DEGREES, CORNER = 0.0007, (10, 30)
JUNCTIONS_PER_SITE, PEOPLE_PER_JUNCTION, MAX_TRIP = 100, 4, 1500
MISSING_STREETS = 0.08


def write_layer(path, shapes, **columns):
    GeoDataFrame(columns, geometry=shapes, crs="EPSG:4326").to_file(path)
    return path


def write_streets(path, across, missing=0.0):
    """A crooked grid, so many blocks across, which lacks a share of its streets from south to north."""
    random = np.random.default_rng(0)
    corners = np.stack(np.meshgrid(range(across + 1), range(across + 1)), axis=-1)
    grid = (corners + random.uniform(-0.1, 0.1, corners.shape)) * BLOCK_DEGREES + CORNER
    up, along = (np.stack([each[:-1], each[1:]], axis=2).reshape(-1, 2, 2) for each in (grid, grid.swapaxes(0, 1)))
    lines = np.concatenate([up[random.random(len(up)) >= missing], along])
    return write_layer(path, shapely.linestrings(lines), name=[f"Street {at // 8}" for at in range(len(lines))])


@dataclass(frozen=True)
class Town:
    """Its western quarter floods. Its sites have places, so streets are assigned, under a trip limit."""

    folder: Path
    junctions: int

    @cached_property
    def files(self):
        """By the keyword that takes each."""
        across, random = math.isqrt(self.junctions), np.random.default_rng(1)
        side, count = BLOCK_DEGREES * across, max(8, self.junctions // JUNCTIONS_PER_SITE)
        north = np.linspace(-0.05, 1.05, 10 * across)
        shore = np.column_stack([0.25 + 0.05 * np.sin(30 * north), north])
        flood = shapely.Polygon(np.vstack([(-0.05, -0.05), shore, (-0.05, 1.05)]) * side + CORNER)
        west, south = (np.array(np.divmod(np.arange(9), 3)).T * side / 3 + CORNER).T
        sites = shapely.points(random.uniform(0, side, (count, 2)) + CORNER)
        facts = {"places": random.integers(300, 1500, count), "cost": 1000 * random.integers(80, 220, count)}
        return {
            "streets": write_streets(self.folder / "streets.gpkg", across, MISSING_STREETS),
            "sites": write_layer(self.folder / "sites.gpkg", sites, name=[f"Hall {n}" for n in range(count)], **facts),
            "hazards": write_layer(self.folder / "flood.gpkg", [flood]),
            "districts": write_layer(
                self.folder / "districts.gpkg",
                shapely.box(west, south, west + side / 3, south + side / 3),
                name=list("ABCDEFGHI"),
            ),
        }

    @property
    def people(self):
        return PEOPLE_PER_JUNCTION * self.junctions

    def load(self):
        with warnings.catch_warnings(action="ignore"):
            return engine.Scenario(**self.files, people=self.people, arrival=30, max_trip=MAX_TRIP)
