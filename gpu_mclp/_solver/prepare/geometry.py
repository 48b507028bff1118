"""Positions that keep neighbours together. They affect speed only."""

import numpy as np

from ..._base.types import Array
from ..._model.data import ProblemData


def flat_positions(data: ProblemData) -> tuple[Array, Array | None]:
    """Positions of points, and of usable sites if known."""
    if data.point_xy is None or data.site_xy is None:
        site, distance = data.travel.nearest(data.usable_sites)
        farthest = distance[site >= 0].max(initial=0) or 1
        return np.column_stack(
            [np.zeros(len(site)), site + np.minimum(distance / farthest, 1) / 2]
        ), None
    stretch = np.array(
        [np.cos(np.radians(data.point_xy[:, 1].mean())) if data.geographic else 1, 1]
    )
    return data.point_xy * stretch, data.site_xy[data.usable_sites] * stretch
