"""The last digits of a bound, which prices in float32 cannot give.

Where plans tie, the bound reaches their cost only if the tied sites earn exactly alike. Near such
prices, profits are linear in them, so one least-squares step in float64 finds them.
"""

import numpy as np

from ....._backends.shapes import CLOSED, FREE, TILE
from ....._backends.shortlists.layout import Shortlists
from ....._base.arrays import ranges
from ....._base.types import Array

# They affect speed only.
_MOST_CELLS = 1 << 21  # tied sites times the points whose prices may move
_TIED = 1e-4  # sites whose worth differs by less, as a share of a site's cost
_KINK = 3e-6  # a price this near to what a site charges is taken to be exactly that


def sharpened(
    lists: Shortlists,
    state: Array,
    x: Array,
    prices: Array,
    radius: float,
    penalty: float,
    cost: Array,
) -> tuple[float, Array]:
    """Σ weight × price and each site's profit, in float64, at prices near these.

    `cost` is each site's, with the lane's prices of the count and of the zones. Like the kernels'
    sums, the results hold whatever the prices: none is negative or above its cap.
    """
    sites = np.flatnonzero(state != CLOSED)
    counts = lists.site_start[sites + 1] - lists.site_start[sites]
    entry = ranges(lists.site_start[sites], counts)
    site, distance = sites.repeat(counts * TILE), lists.exact_distance[entry].ravel()
    point = (lists.entry_tile[entry, None] * TILE + np.arange(TILE)).ravel()
    charged, weight = distance + penalty * (distance > radius), lists.exact_weight
    beyond = lists.beyond.astype(float)
    prices, cap = prices.astype(float), (beyond + penalty * (beyond > radius)) * (1 - 1e-15)

    def profits() -> Array:
        return np.bincount(
            site, weight[point] * np.maximum(prices[point] - charged, 0), lists.sites
        )

    at_kink = np.abs(prices[point] - charged) < _KINK * prices[point]
    prices[point[at_kink]] = 0
    np.maximum.at(prices, point[at_kink], charged[at_kink])
    worth, paid = profits() - cost, prices[point] - charged
    tied = np.flatnonzero((state == FREE) & (np.abs(worth) < _TIED * np.abs(cost)))
    # A price is free to move where the point is served exactly once, all along that move.
    served = np.bincount(point, np.where(state == FREE, x, 1)[site] * (paid > 0), lists.points)
    may_move = (np.abs(served - 1) < 0.02) & (prices < cap * (1 - _KINK))
    may_move[point[at_kink]] = False
    pairs = np.flatnonzero(np.isin(site, tied) & may_move[point] & (paid > 0))
    points, column = np.unique(point[pairs], return_inverse=True)
    if 0 < len(tied) * len(points) <= _MOST_CELLS:
        matrix = np.zeros((len(tied), len(points)))
        matrix[np.searchsorted(tied, site[pairs]), column] = weight[point[pairs]]
        rows = matrix.any(axis=1)
        # The others cannot follow, so it is their worth that these must have.
        shared = np.median(worth[tied[~rows]]) if not rows.all() else 0
        prices[points] += np.linalg.lstsq(matrix[rows], shared - worth[tied[rows]], 1e-9)[0]
    prices = np.clip(prices, 0, cap)
    return float(weight @ prices), profits()
