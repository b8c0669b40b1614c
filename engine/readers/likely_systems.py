"""The coordinate systems that would put a file's positions on the streets, to offer when it states none."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pyproj
from pyproj.aoi import AreaOfInterest
from pyproj.database import query_crs_info
from pyproj.enums import PJType

from engine.arrays import Floats
from engine.files import naming
from engine.geo.dasymetric import surroundings
from engine.geo.streets import Streets
from engine.readers.ambiguity import UnknownSystem

MAX_OFFERED = 3
_MAX_POINTS_TRIED = 20_000
_COMMON_DATUMS = ("(WGS 84", "(ETRS89", "(NAD83 ", "(JGD2011", "(SIRGAS")


@contextmanager
def reading(name: str, streets: Streets | None) -> Iterator[None]:
    """`naming`, which also adds the likely answers to a question about the coordinate system."""
    with naming(name):
        try:
            yield
        except UnknownSystem as question:
            if streets and (likely := likely_systems(question.points, streets)):
                question.args = (f"{question} It would lie on these streets in {' or '.join(likely)}.",)
            raise


def likely_systems(points: Floats, streets: Streets) -> list[str]:
    """The systems that fit most points, common datums first. Datum shifts are small enough to ignore."""
    west, south, east, north = surroundings(streets)
    points = points[:: len(points) // _MAX_POINTS_TRIED + 1]
    fitting = {}
    for system in query_crs_info("EPSG", PJType.PROJECTED_CRS, AreaOfInterest(west, south, east, north)):
        try:
            corners = np.array(pyproj.Proj(f"EPSG:{system.code}")([west, west, east, east], [south, north] * 2)).T
        except pyproj.exceptions.ProjError:
            continue
        low, high = corners.min(axis=0), corners.max(axis=0)
        inside = max(((each >= low) & (each <= high)).all(axis=1).sum() for each in (points, points[:, ::-1]))
        if inside and np.isfinite(corners).all():
            fitting[f"EPSG:{system.code} ({system.name})"] = inside
    good = [words for words, inside in fitting.items() if inside > max(fitting.values()) / 2]
    return sorted(good, key=lambda words: not any(datum in words for datum in _COMMON_DATUMS))[:MAX_OFFERED]
