"""Bands and moves as a change of data, after which the searches see a plainer problem."""

from dataclasses import replace

import numpy as np

from ..._base.types import Array
from ..._model.data import CANDIDATE, EXISTING, REQUIRED, ProblemData


def _by_bands(data: ProblemData) -> ProblemData:
    """A point for each point and band, which weighs the step down to the next band.

    The copies of a point have the same nearest site, so they share its transport cost as well.
    """
    policy, count = data.policy, len(data.demand)
    points = np.tile(np.arange(count), len(policy.bands))
    demand = data.demand[points] * policy.band_steps.repeat(count) / 100
    rows = data.with_points(points, demand)
    reach = policy.band_factors.repeat(count)
    if rows.policy.point_reach is not None:
        reach *= rows.policy.point_reach
    district = data.locality.point_district
    return replace(
        rows,
        policy=replace(policy, point_reach=reach, bands=()),
        locality=replace(
            data.locality, point_district=None if district is None else district[points]
        ),
    )


def _with_movable_sites(data: ProblemData) -> ProblemData:
    """Existing sites become candidates that cost their worth. Budgets must be raised by as much."""
    is_movable, must_stay = data.status == EXISTING, data.policy.must_stay

    def as_candidates(status: Array) -> Array:
        # Closing a site that gives nothing back could only tie with keeping it.
        of_movable = np.where(data.listed_cost > 0, CANDIDATE, REQUIRED)
        return np.where(is_movable, of_movable, status).astype(np.int8)

    status, free = as_candidates(data.status), data.status_without_rules
    if must_stay is not None:
        status[must_stay] = REQUIRED
    return replace(
        data,
        status=status,
        status_without_rules=None if free is None else as_candidates(free),
        policy=replace(data.policy, is_movable=is_movable),
    )


def restated(given: ProblemData, floors_at: float | None = None) -> ProblemData:
    """Sites keep their numbers. A problem that is restated already stays as it is.

    `floors_at` fixes the radius, and makes floors take the place of radii: see `Floors`.
    """
    data = given
    if data.policy.bands:
        data = _by_bands(data)
    if data.policy.move and data.policy.is_movable is None:
        data = _with_movable_sites(data)
    if floors_at is not None:
        data = replace(data, policy=replace(data.policy, floors_at=floors_at))
    if data is not given:
        # The bands' sum may differ in its last place, and a country takes seconds to hash.
        vars(data)["total_demand"] = given.total_demand
        if given.cache:
            vars(data)["digest"] = f"{given.digest} restated {floors_at}"
    return data
