"""Elevation rasters over the made-up towns."""

import numpy as np
import rasterio

from tests.towns import FLAT


def raster_of(height, *, cell=10, west=-300, size=1900, label=None):
    """A GeoTIFF of `height(x, y)` at the centres of its cells, over a square from `west` and from 300 m south."""
    centres = (np.arange(size // cell) + 0.5) * cell
    values = height(*np.meshgrid(west + centres, size - 300 - centres)).astype("float32")
    transform = rasterio.Affine(cell, 0, west, 0, -cell, size - 300)
    layout = {"width": len(centres), "height": len(centres), "count": 1, "dtype": "float32"}
    with rasterio.MemoryFile() as file:
        with file.open(driver="GTiff", crs=FLAT.crs.to_wkt(), transform=transform, **layout) as raster:
            raster.write(values, 1)
            if label:
                raster.units = [label]
        return file.read()
