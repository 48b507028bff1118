"""The facts that have been proved, which all scenarios share."""

import numpy as np

from ..._base.types import Array

_TABLE_CELLS = 1 << 22


class Bounds:
    """Facts of the form: no plan within this cost and radius covers this level.

    Each fact holds for all smaller budgets and radii too.
    """

    def __init__(self, coverable: Array) -> None:
        self._trivial = coverable + 1
        self.facts = np.zeros((0, 3))
        self._compact_at = 1024

    def add(self, radius: Array, limit: Array, level: Array) -> None:
        # Whether any plan fits does not depend on the radius.
        radius = np.where(level == 0, len(self._trivial) - 1, radius)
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
        limits, column = np.unique(limit, return_inverse=True)
        fact_radius = self.facts[:, 0].astype(np.int64)
        fact_column = np.searchsorted(limits, self.facts[:, 1], side="right") - 1
        height = max(1, _TABLE_CELLS // max(1, len(limits)))
        for first in range(0, len(self._trivial), height):
            table = np.full((min(height, len(self._trivial) - first), len(limits)), np.inf)
            applies = (fact_column >= 0) & (fact_radius >= first)
            row = np.minimum(fact_radius[applies] - first, len(table) - 1)
            np.minimum.at(table, (row, fact_column[applies]), self.facts[applies, 2])
            table = np.minimum.accumulate(np.minimum.accumulate(table[::-1, ::-1], 0), 1)[
                ::-1, ::-1
            ]
            asked = (radius >= first) & (radius < first + len(table))
            result[asked] = np.minimum(result[asked], table[radius[asked] - first, column[asked]])
        return result
