"""The last digits of a bound, which prices in float32 cannot give.

Where plans tie, the bound reaches their cost only if the tied sites earn exactly alike. Near such
prices, profits are linear in them, so one least-squares step in float64 finds them.
"""

from typing import NamedTuple

import numpy as np

from ....._backends.shapes import CLOSED, FREE, TILE
from ....._backends.shortlists.layout import Shortlists
from ....._base.arrays import ranges
from ....._base.types import Array
from ..tuning import (
    SHARPENING,
)


class _Pairs(NamedTuple):
    """Every listed pair of a point and a site that is not closed."""

    site: Array
    point: Array
    charged: Array
    """c_ij: the distance, with the penalty if that is beyond the radius."""

    @classmethod
    def of(cls, lists: Shortlists, state: Array, radius: float, penalty: float) -> "_Pairs":
        sites = np.flatnonzero(state != CLOSED)
        counts = lists.site_start[sites + 1] - lists.site_start[sites]
        entry = ranges(lists.site_start[sites], counts)
        distance = lists.exact_distance[entry].ravel()
        return cls(
            site=sites.repeat(counts * TILE),
            point=(lists.entry_tile[entry, None] * TILE + np.arange(TILE)).ravel(),
            charged=distance + penalty * (distance > radius),
        )


def sharpened(
    lists: Shortlists,
    state: Array,
    x: Array,
    prices: Array,
    radius: float,
    penalty: float,
    cost: Array,
) -> tuple[Array, float, Array]:
    """Prices near these, with Σ weight × price and each site's profit, all in float64.

    `cost` is each site's, with the lane's prices of the count and of the zones. Like the kernels'
    sums, the results hold whatever the prices: none is negative or above its cap.
    """
    site, point, charged = _Pairs.of(lists, state, radius, penalty)
    weight = lists.exact_weight
    prices = prices.astype(float)
    beyond = lists.beyond.astype(float)
    # No site off a point's list charges less. The sum is rounded down.
    cap = (beyond + penalty * (beyond > radius)) * (1 - 1e-15)

    def profits() -> Array:
        return np.bincount(
            site, weight[point] * np.maximum(prices[point] - charged, 0), lists.sites
        )

    # A price that float32 left next to what a site charges is put exactly there, and stays.
    at_kink = np.abs(prices[point] - charged) < SHARPENING.kink * prices[point]
    prices[point[at_kink]] = 0
    np.maximum.at(prices, point[at_kink], charged[at_kink])
    worth = profits() - cost
    paid = prices[point] - charged
    tied = np.flatnonzero((state == FREE) & (np.abs(worth) < SHARPENING.tied * np.abs(cost)))
    # A price is free to move where the point is served exactly once, all along that move.
    served = np.bincount(point, np.where(state == FREE, x, 1)[site] * (paid > 0), lists.points)
    may_move = (np.abs(served - 1) < SHARPENING.served_once) & (
        prices < cap * (1 - SHARPENING.kink)
    )
    may_move[point[at_kink]] = False
    pairs = np.flatnonzero(np.isin(site, tied) & may_move[point] & (paid > 0))
    points, column = np.unique(point[pairs], return_inverse=True)
    if 0 < len(tied) * len(points) <= SHARPENING.most_cells:
        matrix = np.zeros((len(tied), len(points)))
        matrix[np.searchsorted(tied, site[pairs]), column] = weight[point[pairs]]
        rows = matrix.any(axis=1)
        # The others cannot follow, so it is their worth that these must have.
        shared = np.median(worth[tied[~rows]]) if not rows.all() else 0
        lacking = shared - worth[tied[rows]]
        prices[points] += np.linalg.lstsq(matrix[rows], lacking, rcond=1e-9)[0]
    prices = np.clip(prices, 0, cap)
    return prices, float(weight @ prices), profits()
