"""How much a large flood map adds to the time of `new`."""

import math
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import shapely
from scipy.ndimage import zoom

from tests.benchmarks.large_extract import write_sites
from tests.benchmarks.made_up_town import BLOCK_DEGREES, CORNER, write_layer, write_streets
from tests.benchmarks.measuring import heading, row, run_apart

JUNCTIONS = 25_000
POLYGONS, RASTER_WIDTHS = (12_500, 50_000), (790, 1580)
_CORNERS_PER_POLYGON = 60
# The longest radius of a polygon, as a share of the distance to the next.
_RADII = {"apart": 0.49, "some overlapping": 0.515}


def flood_maps(
    junctions: int = JUNCTIONS, polygons: Sequence[int] = POLYGONS, widths: Sequence[int] = RASTER_WIDTHS
) -> Iterator[str]:
    yield heading("Hazard", "`new` (s)", "Times that with none", "Peak (MB)")
    across = math.isqrt(junctions)
    side = BLOCK_DEGREES * across
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_streets(folder / "streets.gpkg", across)
        write_sites(folder / "sites.csv", junctions)
        town = "new", f"--streets={folder / 'streets.gpkg'}", f"--sites={folder / 'sites.csv'}"
        hazards = {
            f"{count:,} polygons, {kind}": _write_polygons(folder / f"{count}-{radius}.gpkg", count, side, radius)
            for kind, radius in _RADII.items()
            for count in polygons
        }
        for width in widths:
            hazards[f"Noisy raster, {width:,} cells wide"] = _write_depths(folder / f"{width}.tif", width, side)
        run_apart(*town, f"--out={folder / 'warm-up.edgesite'}")
        plain, megabytes = run_apart(*town, f"--out={folder / 'plain.edgesite'}")
        yield row("None", f"{plain:.1f}", 1, f"{megabytes:,.0f}")
        for title, path in hazards.items():
            seconds, megabytes = run_apart(*town, f"--hazards={path}", f"--out={path}.edgesite")
            yield row(title, f"{seconds:.1f}", f"{seconds / plain:.1f}", f"{megabytes:,.0f}")


def _write_polygons(path: Path, count: int, side: float, radius: float) -> Path:
    """Ragged puddles, side by side over two fifths of the town."""
    across = math.ceil(math.sqrt(count / 0.4))
    centres = np.column_stack(np.divmod(np.arange(count), across)) + 0.5
    angles = np.linspace(0, 2 * np.pi, _CORNERS_PER_POLYGON, endpoint=False)
    radii = np.random.default_rng(0).uniform(0.35, radius, (count, _CORNERS_PER_POLYGON, 1))
    rings = centres[:, None] + radii * np.column_stack([np.cos(angles), np.sin(angles)])
    return write_layer(path, shapely.polygons(rings * side / across + CORNER))


def _write_depths(path: Path, width: int, side: float) -> Path:
    """A shore with hollows and noise, so that the water's edge breaks into thousands of pools and islands."""
    import rasterio

    random = np.random.default_rng(0)
    hollows = zoom(random.normal(0, 0.5, (50, 50)), width / 50, order=1)
    metres = np.linspace(1.2, -2, width) + hollows + random.normal(0, 0.1, (width, width))
    place = rasterio.Affine(side / width, 0, CORNER[0], 0, -side / width, CORNER[1] + side)
    with rasterio.open(path, "w", "GTiff", width, width, 1, "EPSG:4326", place, "float32") as raster:
        raster.write(metres.clip(0).round(2).astype(np.float32), 1)
    return path
