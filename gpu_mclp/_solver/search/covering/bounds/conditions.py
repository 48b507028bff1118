"""Floors and moves as rows of the relaxation, each of the form Σ a_j x_j ≤ b.

    a district           Σ h_i z_i ≤ what it may miss
    the existing sites   -Σ x_j ≤ -(those that must stay)
    the new sites        Σ x_j ≤ the cap

No column is in two. At a price μ ≥ 0, a row takes μ b off the bound's constant. It makes a missed
point cost (1 + μ) h_i, or takes μ a_j off a site's profit.
"""

from dataclasses import dataclass

import numpy as np

from ....._base.types import Array
from ..subproblem import Subproblem

NO_ROW = -1


@dataclass(frozen=True)
class Conditions:
    """Of one subproblem, in its scale. The districts' rows come first."""

    limit: Array
    """b, for each row."""
    row_of_site: Array
    site_coefficient: Array
    row_of_point: Array
    """Rows are `NO_ROW` for a column in none. A point's coefficient is its weight."""
    district: Array
    """Of each district's row. One that can miss all its points has none."""

    @classmethod
    def of(cls, subproblem: Subproblem) -> "Conditions | None":
        model = subproblem.model
        if not model.has_conditions:
            return None
        limits, district = [], np.zeros(0, np.int64)
        row_of_point, row_of_site = (
            np.full(len(model.weight), NO_ROW),
            np.full(len(model.sites), NO_ROW),
        )
        coefficient = np.zeros(len(model.sites))
        if model.districts:
            of_point, may_miss = model.districts
            binds = np.bincount(of_point, model.weight, len(may_miss)) > may_miss
            district = np.flatnonzero(binds)
            row_of_point = np.where(binds, binds.cumsum() - 1, NO_ROW)[of_point]
            limits += (may_miss[binds] * subproblem.weight_scale).tolist()
        if moves := model.moves:
            if moves.fewest_kept > 0:
                row_of_site[moves.is_existing], coefficient[moves.is_existing] = len(limits), -1
                limits.append(-moves.fewest_kept)
            if moves.most_new < np.count_nonzero(is_new := ~moves.is_existing):
                row_of_site[is_new], coefficient[is_new] = len(limits), 1
                limits.append(moves.most_new)
        return cls(np.array(limits, float), row_of_site, coefficient, row_of_point, district)

    def __len__(self) -> int:
        return len(self.limit)

    def at(self, rows: Array, values: Array, otherwise: float = 0) -> Array:
        """From values of shape (rows, lanes) to those of some columns' rows."""
        return np.vstack([values, np.full(values.shape[1], otherwise)])[rows]

    def may_miss(self) -> Array:
        """For each point, what its district may miss."""
        return np.append(self.limit, np.inf)[self.row_of_point]

    def point_weights(self, weight: Array, prices: Array) -> Array:
        """What missing each point costs. Like the next, of shape (columns, lanes)."""
        return weight[:, None] * (1 + self.at(self.row_of_point, prices))

    def site_charges(self, prices: Array) -> Array:
        return self.site_coefficient[:, None] * self.at(self.row_of_site, prices)
