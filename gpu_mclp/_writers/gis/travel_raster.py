"""travel.tif: each cell's travel to its nearest open site, on the demand's own grid."""

from importlib import import_module
from typing import IO

import numpy as np

from ..._base.arrays import distinct
from ..._model.assignment import Assignment

_TILE = 256


def write_travel_raster(plan: Assignment, file: IO[bytes]) -> None:
    """A cell with no demand, or with no way to a site, has no data."""
    rasterio, data, locality = import_module("rasterio"), plan.data, plan.data.locality
    assert locality.point_cell is not None
    width, height = map(int, locality.grid[:2])
    distance = data.nearest_by_travel(plan.sites)[1]
    travel = np.where(distance < np.inf, distance, np.nan)
    row, column = np.divmod(locality.point_cell, width)
    with rasterio.MemoryFile() as memory:
        with memory.open(
            driver="GTiff",
            width=width,
            height=height,
            count=1,
            dtype="float32",
            nodata=np.nan,
            crs=locality.grid_system or None,
            transform=rasterio.Affine(*locality.grid[2:]),
            tiled=True,
            compress="deflate",
            zlevel=1,
            sparse_ok=True,
            bigtiff="if_safer",
        ) as raster:
            raster.set_band_description(1, "Travel to the nearest open site")
            raster.set_band_unit(1, data.unit)
            # A row of tiles at a time, and only where it has demand: the grid may be a continent's.
            for top in (distinct(row // _TILE) * _TILE).tolist():
                own = slice(*np.searchsorted(row, [top, top + _TILE]))
                left, right = int(column[own].min()), int(column[own].max()) + 1
                strip = np.full((min(_TILE, height - top), right - left), np.nan, np.float32)
                strip[row[own] - top, column[own] - left] = travel[own]
                raster.write(strip, 1, window=((top, top + len(strip)), (left, right)))
        file.write(memory.read())
