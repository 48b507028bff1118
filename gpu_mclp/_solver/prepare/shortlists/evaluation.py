"""Exact prices of plans from the shortlists, and from the metric where those end too soon."""

import numpy as np

from ...._backends.shapes import TILE
from ...._base.types import Array
from ..evaluation import DistanceEvaluator
from .resolution import Resolution, Scale

_MOST_ENTRIES_A_TILE = 40  # on average, beyond which the metric finds the nearest site sooner


class ShortlistEvaluator(DistanceEvaluator):
    def __init__(
        self, fine: Resolution, site_number: Array, scale: Scale, weight: Array, radii: Array
    ) -> None:
        """`site_number` is each usable site's in the lists."""
        super().__init__(fine.data, weight, radii, stores_pairs=False)
        self._fine, self._site_number, self._scale = fine, site_number, scale

    def _from_metric(self, plan: Array, points: Array | None = None) -> Array:
        data = self._data
        if points is not None and not data.is_straight:  # a search costs the same for all points
            return self._from_metric(plan)[points]
        metric = data.metric if points is None else data.with_points(points).metric
        return metric.nearest(data.usable_sites[plan])[1]

    def _nearest(self, plan: Array) -> Array:
        fine = self._fine
        lists, sites, count = fine.lists, self._site_number[plan], len(fine.points)
        entries = (lists.site_start[sites + 1] - lists.site_start[sites]).sum()
        if entries > _MOST_ENTRIES_A_TILE * lists.points // TILE + 10_000:
            return self._from_metric(plan)
        listed, nearest = fine.least_distances(sites)[:count], np.zeros(len(self._weight))
        nearest[fine.points] = listed / self._scale.distance
        if len(unsure := fine.points[listed > lists.beyond[:count]]):
            nearest[unsure] = self._from_metric(plan, unsure)
        return nearest
