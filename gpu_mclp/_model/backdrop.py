"""What maps and exports know of a problem beside its numbers. No answer depends on it."""

from dataclasses import dataclass
from importlib import import_module

import numpy as np

from .._base.types import Array

DEGREES = "EPSG:4326"
OPEN_STREET_MAP = "© OpenStreetMap contributors"


@dataclass(frozen=True, eq=False)
class Backdrop:
    system: str = ""
    """The input's system as WKT, unless that is `DEGREES` or was not stated."""
    scale: float = 1.0
    """Where coordinates are still in that system: what they were multiplied by."""
    cells: tuple[float, ...] = ()
    """Where demand is a raster: a corner, and the width and height, of cells that each hold it."""
    roads: Array | None = None
    """The main roads, as rows of (longitude, latitude) with a row of NaN after each line."""
    credit: str = ""
    point_labels: Array | None = None
    site_labels: Array | None = None
    """The ids as the input had them, where those were numbers."""

    def transformed(self, xy: Array, to_degrees: bool) -> Array:
        """Between the input's system and longitude and latitude."""
        ends = (self.system, DEGREES) if to_degrees else (DEGREES, self.system)
        transformer = import_module("pyproj").Transformer.from_crs(*ends, always_xy=True)
        return np.column_stack(transformer.transform(*xy.T))
