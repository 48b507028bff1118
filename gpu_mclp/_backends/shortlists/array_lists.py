"""The shortlists for array code, on NumPy or CuPy: sums by point and by site over all pairs."""

from types import ModuleType

import numpy as np

from ..._base.types import DeviceArray
from ..shapes import TILE, upload
from .layout import Shortlists


class DeviceLists:
    """Pairs have the shape (packs, 16 links, 16 points), after any axis of lanes.

    A pack is 16 links of one tile, so a value of each point or site broadcasts against them.
    The `of_` methods spread values of shape (lanes, points) or (lanes, sites) over the pairs, and
    the `_by_` methods gather them back. A link that only pads has infinite distances.
    """

    def __init__(self, xp: ModuleType, lists: Shortlists) -> None:
        self.xp = xp
        self.points, self.sites = lists.points, lists.sites
        is_real = (lists.link_gap < np.inf)[:, None]
        padded = np.vstack([lists.exact_distance, np.zeros(TILE)])  # there may be no entries
        exact = np.where(is_real, padded[lists.link_entry], np.inf).reshape(-1, TILE, TILE)
        rounded = np.full(exact.shape, np.inf, np.float32)
        rounded.reshape(-1, TILE)[lists.entry_link] = lists.distance
        tile = np.arange(lists.points // TILE).repeat(np.diff(lists.tile_start) // TILE)
        self.exact_distance, self.distance = upload(xp, exact), upload(xp, rounded)
        self._point = upload(xp, tile[:, None] * TILE + np.arange(TILE))
        self._site = upload(xp, lists.link_site.reshape(-1, TILE).astype(np.int64))
        self.weight, self.exact_weight = upload(xp, lists.weight), upload(xp, lists.exact_weight)
        self.beyond = upload(xp, lists.beyond)
        self.fixed = upload(xp, lists.fixed)

    def of_points(self, values: DeviceArray) -> DeviceArray:
        """From (lanes, points) to each pair's point."""
        return values.take(self._point, axis=1)[:, :, None, :]

    def of_sites(self, values: DeviceArray) -> DeviceArray:
        return values.take(self._site, axis=1)[:, :, :, None]

    def _gathered(
        self, operation: str, values: DeviceArray, index: DeviceArray, start: DeviceArray
    ) -> DeviceArray:
        """Folds each lane's `values` into `start` at `index`, in place, by the ufunc so named."""
        xp = self.xp
        lanes, width = start.shape
        flat = start.reshape(-1)
        place = xp.arange(lanes)[:, None, None] * width + index
        getattr(xp, operation).at(flat, place.reshape(-1), values.reshape(-1).astype(flat.dtype))
        return flat.reshape(lanes, width)

    def sum_by_point(self, pairs: DeviceArray) -> DeviceArray:
        # Float64 totals hardly depend on the order of a GPU's atomic additions.
        nothing = self.xp.zeros((len(pairs), self.points), np.float64)
        return self._gathered("add", pairs.sum(axis=2), self._point, nothing).astype(pairs.dtype)

    def sum_by_site(self, pairs: DeviceArray) -> DeviceArray:
        nothing = self.xp.zeros((len(pairs), self.sites), np.float64)
        return self._gathered("add", pairs.sum(axis=3), self._site, nothing).astype(pairs.dtype)

    def least_by_point(self, pairs: DeviceArray, at_most: DeviceArray) -> DeviceArray:
        return self._gathered("minimum", pairs.min(axis=2), self._point, at_most.copy())

    def most_by_point(self, pairs: DeviceArray, at_least: DeviceArray) -> DeviceArray:
        return self._gathered("maximum", pairs.max(axis=2), self._point, at_least.copy())
