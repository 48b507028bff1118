"""Subgradient steps with capacities, in array code. kernels/filling.h is the fused form.

A site earns its best filling, a fractional knapsack: it takes the points whose price for their
weight is above some level, and a share of those at that level.
"""

from types import ModuleType

import numpy as np

from ..._base.types import DeviceArray
from ..shapes import CLOSED, INFINITY, OPEN, ZERO, row_sums
from ..subgradient import choose_sites
from .array_ascent import Ascent
from .ascent import Ascents

MOST_RATE_TRIALS = 24


class Filling(Ascent):
    """Values by pair have shape (rows, pairs), with the pairs of each site side by side."""

    def __init__(self, xp: ModuleType, batch: Ascents) -> None:
        super().__init__(xp, batch)
        covers, states = batch.cover.covered_by().transposed(), xp.asarray(batch.states)
        self.site, self.point = xp.asarray(covers.owners()), xp.asarray(covers.members)
        self.starts, self.capacity = xp.asarray(covers.starts), xp.asarray(batch.capacity)
        self.exact_weight = xp.asarray(batch.cover.exact_weight)
        self.is_open, self.is_usable = states == OPEN, states != CLOSED
        self.size, self.ceiling = self.free.astype(np.float32), self.weight + 0 * self.floor
        self._project(xp.asarray(batch.prices))

    def _running_sums(self, values: DeviceArray) -> DeviceArray:
        sums = self.xp.cumsum(values.astype(np.float64), axis=1)
        return self.xp.concatenate([0 * sums[:, :1], sums], axis=1)

    def _by_site(self, values: DeviceArray) -> DeviceArray:
        sums = self.xp.zeros((len(self.capacity), len(values)), np.float64)
        self.xp.add.at(sums, self.site, values.T.astype(np.float64))
        return sums.T

    def _fill(self, price: DeviceArray) -> DeviceArray:
        """Each site's level. Keeps the share of each pair's point that its site would take."""
        xp, weight = self.xp, self.weight.take(self.point)
        ratio = xp.where(self.weight > 0, price / self.weight, ZERO).take(self.point, axis=1)
        order = xp.argsort(2.0 * self.site - ratio.astype(np.float64), axis=1, kind="stable")
        filled = self._running_sums(weight.take(order))
        before = filled[:, :-1] - filled.take(self.starts.take(self.site), axis=1)
        # The level is the ratio of the first point that does not fit whole.
        fitting = self._by_site(before + weight.take(order) < self.capacity.take(self.site))
        first_out = self.starts[:-1] + fitting.astype(np.int64)
        pair = xp.take_along_axis(order, xp.minimum(first_out, len(self.site) - 1), axis=1)
        level = xp.where(first_out < self.starts[1:], xp.take_along_axis(ratio, pair, axis=1), ZERO)
        at = level.take(self.site, axis=1)
        above, tied = ratio > at, (ratio == at) & (at > 0)
        room = self.capacity - self._by_site(above * weight)
        part = xp.fmin(xp.fmax(room / self._by_site(tied * weight), 0.0), 1.0)
        self.taken = above + tied * part.take(self.site, axis=1)
        return level

    def _exact_profit(self, price: DeviceArray) -> DeviceArray:
        """Any level overstates what a site earns."""
        xp, level = self.xp, self._fill(price.astype(np.float32)).astype(np.float64)
        charge = level.take(self.site, axis=1) * self.exact_weight.take(self.point)
        gain = xp.maximum(price.take(self.point, axis=1) - charge, 0.0)
        return xp.where(self.is_usable, self.capacity * level + self._by_site(gain), 0.0)

    def _choose_at(self, profit: DeviceArray, rate: DeviceArray) -> tuple[DeviceArray, ...]:
        """The best sites within the counts, what they earn, and what they overspend."""
        key = self.xp.where(self.free, profit - rate * self.cost, -INFINITY)
        share = choose_sites(self.xp, key, self.size, self.row["fewest"], self.row["most"])[0]
        return share, row_sums(share * profit), row_sums(share * self.cost) - self.row["budget"]

    def _choose(self) -> tuple[DeviceArray, DeviceArray, DeviceArray]:
        """X blends a choice over the budget and one within it, at the rate where they tie."""
        xp, profit = self.xp, self._exact_profit(self.price).astype(np.float32)
        dear = self._choose_at(profit, rate := 0 * self.row["rate"])
        binds = self.knapsack & (dear[2] > 0)
        cheap = self._choose_at(0 * profit, rate + 1)
        cheap = cheap[0], row_sums(cheap[0] * profit), xp.minimum(cheap[2], ZERO)
        worth = dear[1]
        for _ in range(MOST_RATE_TRIALS):
            if xp is np and not binds.any():
                break
            rate = xp.where(
                binds, xp.maximum((dear[1] - cheap[1]) / (dear[2] - cheap[2]), ZERO), rate
            )
            line = self._choose_at(profit, rate)
            worth = line[1] - rate * line[2]
            binds &= worth > dear[1] - rate * dear[2] + np.float32(2e-6) * line[1]
            dear, cheap = (
                tuple(xp.where(binds & side, new, old) for new, old in zip(line, own, strict=True))
                for side, own in ((line[2] > 0, dear), (line[2] <= 0, cheap))
            )
        part = xp.where(
            self.knapsack & (dear[2] > 0), cheap[2] / (cheap[2] - dear[2]), np.float32(1)
        )
        bound = self.price_sum - worth - row_sums(xp.where(self.is_open, profit, ZERO))
        return part * dear[0] + (1 - part) * cheap[0], bound, rate

    def _served_by(self, share: DeviceArray) -> DeviceArray:
        served = self.xp.zeros(self.price.shape[::-1], np.float64)
        taken = (share + self.is_open).take(self.site, axis=1) * self.taken
        self.xp.add.at(served, self.point, taken.T)
        return served.T.astype(np.float32)
