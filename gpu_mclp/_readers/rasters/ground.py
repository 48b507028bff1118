"""Where a raster's cells are, and how large they are on the ground."""

from typing import Any

import numpy as np

from ..._base.types import Array
from ..._model.backdrop import DEGREES
from ..._model.metric import EARTH_RADIUS, on_globe
from ..places.systems import is_local, moved


class Ground:
    """Positions in the raster are columns and rows, counted from a corner and not always whole."""

    def __init__(self, transform: Any, crs: Any) -> None:
        """`crs` is `DEGREES`, a system of pyproj's, or None."""
        self._transform, self.crs = transform, crs

    def xy(self, column: Array, row: Array) -> Array:
        """In the raster's own system."""
        a, b, c, d, e, f = self._transform[:6]
        return np.column_stack([a * column + b * row + c, d * column + e * row + f])

    def _in_km(self, column: Array, row: Array) -> Array:
        """Positions in space. NaN off the globe; in the unit of x and y with no system."""
        xy = self.xy(column, row)
        if self.crs is None or is_local(self.crs):
            km = 1 if self.crs is None else self.crs.axis_info[0].unit_conversion_factor / 1000
            return np.column_stack([xy * km, np.zeros(len(xy))])
        degrees = moved(xy, self.crs, DEGREES)
        return on_globe(np.where(np.isfinite(degrees), degrees, np.nan)) * EARTH_RADIUS["km"]

    def _sides(self, column: Array, row: Array) -> tuple[Array, Array]:
        """Across and down through the middle of each of these cells."""
        x, y = column + 0.5, row + 0.5
        across = self._in_km(x + 0.25, y) - self._in_km(x - 0.25, y)
        down = self._in_km(x, y + 0.25) - self._in_km(x, y - 0.25)
        return 2 * across, 2 * down

    def sizes(self, column: Array, row: Array) -> Array:
        """Of shape (cells, 2): km across and down."""
        return np.linalg.norm(self._sides(column, row), axis=2).T

    def areas(self, column: Array, row: Array) -> Array:
        """In km², on the sphere that distances are measured on."""
        return np.linalg.norm(np.cross(*self._sides(column, row)), axis=1)

    def is_on_globe(self, column: Array, row: Array) -> Array:
        return np.isfinite(self._in_km(column, row).sum(axis=1))
