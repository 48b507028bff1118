"""Subgradient steps with capacities, in array code. kernels/filling.h is the fused form.

A site earns its best filling, a fractional knapsack: it takes the points whose price for their
weight is above some level, and a share of those at that level. With its capacity C_j,

    K_j = C_j t + Σ_i q_ij max(0, π_i − t h_i)      at that level t

The bound is `array_ascent`'s with this K_j, less what the open sites earn.
"""

from types import ModuleType
from typing import NamedTuple

import numpy as np

from ..._base.types import DeviceArray
from ..shapes import CLOSED, INFINITY, OPEN, ZERO, row_sums, upload
from ..subgradient import choose_sites
from ..tuning import FILLING
from .array_ascent import Ascent
from .ascent import Ascents

# A choice that earns less than this share more is float32's rounding, and no better.
_TIED = np.float32(2e-6)


class _Choice(NamedTuple):
    """An X within the limits on the count. At the rate g it is worth earned − g × overspend."""

    share: DeviceArray
    earned: DeviceArray
    overspend: DeviceArray

    def worth(self, rate: DeviceArray) -> DeviceArray:
        return self.earned - rate * self.overspend

    def replaced(self, xp: ModuleType, rows: DeviceArray, other: "_Choice") -> "_Choice":
        return _Choice(*(xp.where(rows, new, old) for new, old in zip(other, self, strict=True)))


class Filling(Ascent):
    """An ascent in which every price may reach its point's weight, even beside an open site.

    A pair is a site and a point that it covers. Values by pair have shape (rows, pairs), with the
    pairs of each site side by side.
    """

    def __init__(self, xp: ModuleType, batch: Ascents) -> None:
        super().__init__(xp, batch)
        covers = batch.cover.covered_by().transposed()
        states = upload(xp, batch.states)
        self.site, self.point = upload(xp, covers.owners()), upload(xp, covers.members)
        self.starts = upload(xp, covers.starts)
        assert batch.capacity is not None
        self.capacity = upload(xp, batch.capacity)
        self.exact_weight = upload(xp, batch.cover.exact_weight)
        self.is_open = states == OPEN
        self.is_usable = states != CLOSED
        self.size = self.free.astype(np.float32)
        self.ceiling = self.weight + xp.zeros_like(self.floor)
        self._project(upload(xp, batch.prices))

    def _running_sums(self, values: DeviceArray) -> DeviceArray:
        """In float64 and of shape (rows, pairs + 1), starting with 0."""
        sums = self.xp.cumsum(values.astype(np.float64), axis=1)
        return self.xp.concatenate([0 * sums[:, :1], sums], axis=1)

    def _by_site(self, values: DeviceArray) -> DeviceArray:
        """From values by pair to their float64 sums, of shape (rows, sites)."""
        sums = self.xp.zeros((len(self.capacity), len(values)), np.float64)
        self.xp.add.at(sums, self.site, values.T.astype(np.float64))
        return sums.T

    def _fill(self, price: DeviceArray) -> DeviceArray:
        """Each site's level. Keeps the share of each pair's point that its site would take."""
        xp = self.xp
        weight = self.weight.take(self.point)
        ratio = xp.where(self.weight > 0, price / self.weight, ZERO).take(self.point, axis=1)
        # Ratios lie in [0, 1], so one key sorts by site, and then by falling ratio.
        order = xp.argsort(2.0 * self.site - ratio.astype(np.float64), axis=1, kind="stable")
        filled = self._running_sums(weight.take(order))
        before = filled[:, :-1] - filled.take(self.starts.take(self.site), axis=1)
        # The level is the ratio of the first point that does not fit whole.
        fitting = self._by_site(before + weight.take(order) < self.capacity.take(self.site))
        first_out = self.starts[:-1] + fitting.astype(np.int64)
        pair = xp.take_along_axis(order, xp.minimum(first_out, len(self.site) - 1), axis=1)
        level = xp.where(first_out < self.starts[1:], xp.take_along_axis(ratio, pair, axis=1), ZERO)
        pair_level = level.take(self.site, axis=1)
        above = ratio > pair_level
        tied = (ratio == pair_level) & (pair_level > 0)
        room = self.capacity - self._by_site(above * weight)
        part = xp.fmin(xp.fmax(room / self._by_site(tied * weight), 0.0), 1.0)
        self.taken = above + tied * part.take(self.site, axis=1)
        return level

    def _exact_profit(self, price: DeviceArray) -> DeviceArray:
        """Any level overstates what a site earns."""
        xp = self.xp
        level = self._fill(price.astype(np.float32)).astype(np.float64)
        charge = level.take(self.site, axis=1) * self.exact_weight.take(self.point)
        gain = xp.maximum(price.take(self.point, axis=1) - charge, 0.0)
        return xp.where(self.is_usable, self.capacity * level + self._by_site(gain), 0.0)

    def _choose_at(self, profit: DeviceArray, rate: DeviceArray) -> _Choice:
        """The best sites at this rate, within the limits on their count."""
        key = self.xp.where(self.free, profit - rate * self.cost, -INFINITY)
        share = choose_sites(self.xp, key, self.size, self.row["fewest"], self.row["most"])[0]
        overspend = row_sums(share * self.cost) - self.row["budget"]
        return _Choice(share, row_sums(share * profit), overspend)

    def _choose(self) -> tuple[DeviceArray, DeviceArray, DeviceArray]:
        """X blends a choice over the budget and one within it, at the rate where they tie.

        The search starts from the most profitable choice and the cheapest. The best choice at the
        rate where those two tie replaces one of them, until it is worth no more than they are.
        """
        xp = self.xp
        profit = self._exact_profit(self.price).astype(np.float32)
        rate = xp.zeros_like(self.row["rate"])
        dear = self._choose_at(profit, rate)
        cheap = self._choose_at(xp.zeros_like(profit), rate + 1)
        cheap = cheap._replace(
            earned=row_sums(cheap.share * profit), overspend=xp.minimum(cheap.overspend, ZERO)
        )
        searching = self.knapsack & (dear.overspend > 0)
        worth = dear.earned
        for _ in range(FILLING.most_rate_trials):
            if xp is np and not searching.any():
                break
            tie = (dear.earned - cheap.earned) / (dear.overspend - cheap.overspend)
            rate = xp.where(searching, xp.maximum(tie, ZERO), rate)
            trial = self._choose_at(profit, rate)
            worth = trial.worth(rate)
            searching &= worth > dear.worth(rate) + _TIED * trial.earned
            dear = dear.replaced(xp, searching & (trial.overspend > 0), trial)
            cheap = cheap.replaced(xp, searching & (trial.overspend <= 0), trial)
        spends_all = cheap.overspend / (cheap.overspend - dear.overspend)
        dear_part = xp.where(self.knapsack & (dear.overspend > 0), spends_all, np.float32(1))
        bound = self.price_sum - worth - row_sums(xp.where(self.is_open, profit, ZERO))
        return dear_part * dear.share + (1 - dear_part) * cheap.share, bound, rate

    def _served_by(self, share: DeviceArray) -> DeviceArray:
        """Counts only what the chosen and the open sites took in their last filling."""
        served = self.xp.zeros(self.price.shape[::-1], np.float64)
        taken = (share + self.is_open).take(self.site, axis=1) * self.taken
        self.xp.add.at(served, self.point, taken.T)
        return served.T.astype(np.float32)
