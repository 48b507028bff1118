"""A raster's demand as an image: which pixel each point is in, and how strongly that is drawn."""

from dataclasses import dataclass

import numpy as np

from ..._base.arrays import bounds, least_of_each, ranks
from ..._base.types import Array
from ..._model.data import ProblemData
from ..._model.geography import unwrapped

_FAINTEST = 0.22


@dataclass(frozen=True)
class Pixels:
    """Only those with demand are listed, by rows from the top."""

    shape: tuple[int, int]
    extent: tuple[float, float, float, float]
    """Left, right, bottom and top."""
    place: Array
    """Of each pixel, in the flattened image."""
    of_point: Array
    demand: Array

    @classmethod
    def of(cls, data: ProblemData, most_across: int, most: float = np.inf) -> "Pixels":
        """Each is a whole number of cells, so that no pattern appears that the raster lacks."""
        assert data.point_xy is not None
        corner, size = np.array(data.backdrop.cells).reshape(2, 2)
        xy, corner = unwrapped(data, data.point_xy), unwrapped(data, corner[None])[0]
        cell = np.floor((xy - corner) / size).astype(np.int64)
        low, high = bounds(cell)
        factor = int((high - low).max() // most_across) + 1
        across, up = cell[:, 0] - low[0], cell[:, 1] - low[1]
        while True:
            column, row = across // factor, up // factor
            height, width = int(row.max()) + 1, int(column.max()) + 1
            places = (height - 1 - row) * width + column
            place = np.flatnonzero(np.bincount(places))
            if len(place) <= most:
                break
            factor = int(np.ceil(factor * np.sqrt(len(place) / most)))
        left, bottom = (corner + low * size).tolist()
        right, top = (corner + (low + factor * np.array([width, height])) * size).tolist()
        demand = np.bincount(of_point := ranks(places), data.demand)
        return cls((height, width), (left, right, bottom, top), place, of_point, demand)

    @property
    def opacity(self) -> Array:
        """By the square root of demand, so that villages show beside a city."""
        full = np.quantile(self.demand, 0.97) or 1
        return _FAINTEST + (1 - _FAINTEST) * np.sqrt(np.minimum(self.demand / full, 1))

    def largest_points(self, data: ProblemData) -> Array:
        """The point of most demand in each pixel."""
        return least_of_each(self.of_point, -data.demand)
