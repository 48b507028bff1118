"""The facts that have been proved, which all scenarios share."""

import numpy as np

from ..._base.types import Array

ANY_COST = 1e300
_TABLE_CELLS = 1 << 22
_FEW_CELLS = 1 << 14


class Bounds:
    """Facts of the form: no plan within this limit and radius covers this level.

    `facts` has one a row: the radius's position, the limit and the level. Each holds for all
    smaller limits and radii too, and for all higher levels.
    """

    def __init__(self, coverable: Array, widest_limit: float = np.inf) -> None:
        """`coverable` is what all sites cover at each radius. No plan is over `widest_limit`."""
        self._trivial, self._widest_limit = coverable + 1, widest_limit
        self.facts = np.zeros((0, 3))
        self._compact_at = 1024

    def add(self, radius: Array, limit: Array, level: Array) -> None:
        # Whether any plan fits does not depend on the radius.
        radius = np.where(level == 0, len(self._trivial) - 1, radius)
        limit = np.where(limit >= self._widest_limit, ANY_COST, limit)
        self.facts = np.concatenate([self.facts, np.column_stack([radius, limit, level])])
        if len(self.facts) > self._compact_at:
            self.facts = self.essential()
            self._compact_at = 1024 + 2 * len(self.facts)

    def essential(self) -> Array:
        """Without most of the facts that others imply."""
        facts = np.unique(self.facts, axis=0)
        radius, limit, level = facts.T
        radius = radius.astype(np.int64)
        from_larger = self.unreachable(radius, np.nextafter(limit, np.inf))
        return facts[(level < from_larger) & (level == self.unreachable(radius, limit))]

    def unreachable(self, radius: Array, limit: Array) -> Array:
        """The lowest level that no plan within `limit` is known to reach; 0 if no plan fits."""
        result = self._trivial[radius]
        if len(self.facts) * len(limit) <= _FEW_CELLS:
            applies = (self.facts[:, 0] >= radius[:, None]) & (self.facts[:, 1] >= limit[:, None])
            levels = np.where(applies, self.facts[:, 2], np.inf)
            return np.minimum(result, levels.min(axis=1, initial=np.inf))
        limits, column = np.unique(limit, return_inverse=True)
        height = max(1, _TABLE_CELLS // max(1, len(limits)))
        for first in range(0, len(self._trivial), height):
            asked = (radius >= first) & (radius < first + height)
            result[asked] = self.on_grid(limits, first, height)[
                column[asked], radius[asked] - first
            ]
        return result

    def on_grid(self, limits: Array, first: int = 0, radii: int | None = None) -> Array:
        """The same, of shape (limits, radii), for ascending limits and the radii from `first`."""
        table = np.tile(self._trivial[first:][:radii], (len(limits), 1))
        row = np.searchsorted(limits, self.facts[:, 1], side="right") - 1
        column = np.minimum(self.facts[:, 0].astype(np.int64) - first, table.shape[1] - 1)
        applies = (row >= 0) & (column >= 0)
        np.minimum.at(table, (row[applies], column[applies]), self.facts[applies, 2])
        for axis in range(2):
            np.minimum.accumulate(table[::-1, ::-1], axis, out=table[::-1, ::-1])
        return table
