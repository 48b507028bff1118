"""What lets an answer say where and for whom: districts, towns, shapes, and the user's words.

No plan depends on any of it, but for each point's district under a floor. Coordinates are the
problem's, unless a field says otherwise.
"""

from dataclasses import dataclass, replace

from .._base.types import Array

_OF_POINTS = "point_district", "point_cell"


@dataclass(frozen=True, eq=False)
class Locality:
    district_names: tuple[str, ...] = ()
    point_district: Array | None = None
    site_district: Array | None = None
    """Positions in `district_names`."""
    borders: Array | None = None
    """Simplified for maps: rows of (x, y), with a row of NaN after each line."""
    district_shapes: tuple[str, ...] = ()
    point_shapes: tuple[str, ...] = ()
    site_shapes: tuple[str, ...] = ()
    """These three are hexadecimal WKB in the input's own system, and empty for a mere point."""
    town_names: tuple[str, ...] = ()
    town_xy: Array | None = None
    grid: tuple[float, ...] = ()
    """Where demand is a raster: its width and height after `--cell`, and its affine transform."""
    grid_system: str = ""
    point_cell: Array | None = None
    """Row times width, plus column. It ascends."""
    title: str = ""
    demand_name: str = "demand"

    def with_points(self, points: Array) -> "Locality":
        fewer = {
            name: own[points] for name in _OF_POINTS if (own := getattr(self, name)) is not None
        }
        shapes = tuple(self.point_shapes[point] for point in points) if self.point_shapes else ()
        return replace(self, point_shapes=shapes, **fewer)
