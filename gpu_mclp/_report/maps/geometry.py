"""What a map needs beyond the coordinates: its aspect, and circles on the sphere."""

import numpy as np

from ..._base.types import Array
from ..._model.data import CANDIDATE, REQUIRED, ProblemData
from ..._model.geography import in_one_piece
from ..._model.metric import EARTH_RADIUS

_MOST_OTHER_SITES = 600


def unwrapped(data: ProblemData, xy: Array) -> Array:
    """With longitudes in one piece, for a region that spans the date line."""
    assert data.point_xy is not None
    if not data.geographic:
        return xy
    return np.column_stack([in_one_piece(xy[:, 0], data.point_xy[:, 0]), xy[:, 1]])


def aspect(data: ProblemData) -> float:
    """The length of a unit of y over that of a unit of x, at the middle of the map."""
    if not data.geographic or data.point_xy is None:
        return 1.0
    latitudes = data.point_xy[:, 1]
    return float(1 / max(np.cos(np.radians(latitudes.min() + latitudes.max()) / 2), 0.05))


def outlines(data: ProblemData, centres: Array, radius: float) -> Array:
    """The edge of each site's reach, of shape (sites, corners, 2)."""
    bearing, (x, y) = np.linspace(0, 2 * np.pi, 73), centres.T[:, :, None]
    if not data.geographic:
        return np.stack([x + radius * np.sin(bearing), y + radius * np.cos(bearing)], axis=2)
    arc, lat = min(radius / EARTH_RADIUS[data.unit], 3.1), np.radians(y)
    sine = np.clip(np.sin(lat) * np.cos(arc) + np.cos(lat) * np.sin(arc) * np.cos(bearing), -1, 1)
    east = np.arctan2(np.sin(bearing) * np.sin(arc) * np.cos(lat), np.cos(arc) - np.sin(lat) * sine)
    return np.stack([x + np.degrees(east), np.degrees(np.arcsin(sine))], axis=2)


def sample_points(data: ProblemData, most: int) -> Array:
    """All points, or a fixed random sample of them: rows of a file are often in spatial order."""
    count = len(data.demand)
    return (
        np.arange(count)
        if count <= most
        else np.sort(np.random.default_rng(0).choice(count, most, False))
    )


def other_sites(data: ProblemData) -> Array:
    """The candidates to show where they are not chosen: none if they would hide the demand."""
    assert data.site_xy is not None and data.point_xy is not None
    sites = np.flatnonzero(np.isin(data.status, (CANDIDATE, REQUIRED)))
    are_points = np.array_equal(data.site_xy[: len(data.point_xy)], data.point_xy)
    return sites[:0] if are_points or len(sites) > _MOST_OTHER_SITES else sites


def has_spokes(data: ProblemData) -> bool:
    """Whether lines join sites to their points, since no circle tells who goes where."""
    is_plain = not data.backdrop.cells and data.backdrop.roads is None
    return is_plain and (data.table is not None or data.capacity is not None)


def scale_of(data: ProblemData) -> tuple[float, str]:
    """The length of a unit of x in the middle of the map, and what that is in."""
    if not data.geographic:
        return 1.0, data.unit * data.is_straight
    unit = "mi" if data.unit == "mi" else "km"
    return float(np.radians(EARTH_RADIUS[unit]) / aspect(data)), unit
