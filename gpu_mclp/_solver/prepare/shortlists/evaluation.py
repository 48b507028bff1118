"""Evaluates plans exactly from the shortlists, and from the metric where those end too soon."""

import numpy as np

from ...._backends.shapes import TILE
from ...._base.types import Array
from ..evaluation import DistanceEvaluator
from .resolution import Resolution, Scale
from .tuning import LISTS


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
        """Shape (points,): the distance to the plan's nearest site."""
        fine = self._fine
        lists, count = fine.lists, len(fine.points)
        sites = self._site_number[plan]
        entries = (lists.site_start[sites + 1] - lists.site_start[sites]).sum()
        if entries > LISTS.most_entries_a_tile * lists.points // TILE + LISTS.free_entries:
            return self._from_metric(plan)
        listed = fine.least_distances(sites)[:count]
        nearest = np.zeros(len(self._weight))
        nearest[fine.points] = listed / self._scale.distance
        # Past the end of a point's list, a site that is not on it may be nearer.
        unsure = fine.points[listed > lists.beyond[:count]]
        if len(unsure):
            nearest[unsure] = self._from_metric(plan, unsure)
        return nearest
