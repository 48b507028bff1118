"""What maps and exports know of a problem beside its numbers. No answer depends on it."""

from dataclasses import dataclass

from .._base.types import Array

OPEN_STREET_MAP = "© OpenStreetMap contributors"


@dataclass(frozen=True, eq=False)
class Backdrop:
    system: str = ""
    """The input's projected system, as WKT."""
    scale: float = 1.0
    """Where coordinates are still in that system: what they were multiplied by."""
    cells: tuple[float, ...] = ()
    """Where demand is a raster: a corner, and the width and height, of cells that each hold it."""
    roads: Array | None = None
    """The main roads, as rows of (longitude, latitude) with a row of NaN after each line."""
    credit: str = ""
