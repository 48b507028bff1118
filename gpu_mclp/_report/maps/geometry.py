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
    first_of_a_place = data.policy.site_type is None or data.policy.site_type[sites] <= 0
    sites = sites[np.broadcast_to(first_of_a_place, len(sites))]
    places = data.site_xy
    if data.policy.type_names:  # which repeat each place
        places = places[np.append(True, np.diff(places, axis=0).any(axis=1))]
    are_points = np.array_equal(places[: len(data.point_xy)], data.point_xy)
    return sites[:0] if are_points or len(sites) > _MOST_OTHER_SITES else sites


def has_spokes(data: ProblemData) -> bool:
    """Whether lines join sites to their points, since no circle tells who goes where."""
    is_plain = not data.backdrop.cells and data.backdrop.roads is None
    has_own_reach = data.policy.point_reach is not None
    return is_plain and (data.table is not None or data.capacity is not None or has_own_reach)


def circle_factors(data: ProblemData, sites: Array) -> Array | None:
    """Of the radius, for each site's circle. None where no circle shows who is covered."""
    policy = data.policy
    if not data.is_straight or policy.point_reach is not None:
        return None
    reach = np.ones(len(sites)) if policy.site_reach is None else policy.site_reach[sites]
    return reach * policy.band_factors[0]


def scale_of(data: ProblemData) -> tuple[float, str]:
    """The length of a unit of x in the middle of the map, and what that is in."""
    if not data.geographic:
        return 1.0, data.unit * data.is_straight
    unit = "mi" if data.unit == "mi" else "km"
    return float(np.radians(EARTH_RADIUS[unit]) / aspect(data)), unit
