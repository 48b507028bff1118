"""Which points, sites and lines a map shows, and its scale."""

import numpy as np

from ..._base.types import Array
from ..._model.data import CANDIDATE, REQUIRED, ProblemData
from ..._model.geography import aspect
from ..._model.metric import EARTH_RADIUS

_MOST_OTHER_SITES = 600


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
