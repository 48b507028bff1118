"""Subgradient steps on all rows at once, in array code. kernels/ascent.h is the fused form.

With a price π_i for each point, site j earns K_j = Σ_i q_ij π_i, and every plan misses at least

    L = Σ π_i − Σ_j X_j (K_j − g f_j) − g V

for the best X of the free sites: a fractional knapsack on the budget V, or else the best at the
rate g within the limits on their count. The subgradient is 1 − Σ_j q_ij X_j.
"""

from collections.abc import Callable
from types import ModuleType

import numpy as np

from ..._base.types import DeviceArray
from ..shapes import (
    CLOSED,
    FREE,
    INFINITY,
    OPEN,
    ZERO,
    columns_of,
    exact_column,
    row_sums,
    side_by_side,
    to_host,
    upload,
)
from ..subgradient import StepControl, choose_sites
from ..tuning import ARRAYS, SUBGRADIENT
from .ascent import Ascended, Ascents
from .matrix import Matrix


class Ascent:
    """The prices of a batch of rows, which `run` improves.

    Values are float32 of shape (rows, points), (rows, sites) or (rows, 1). A price lies between 0
    and its point's weight. It is 0 if an open site covers the point, the whole weight if no site
    can, and unlimited if the point must be covered. A row that is not `possible` takes no step.
    """

    def __init__(self, xp: ModuleType, batch: Ascents) -> None:
        cover = batch.cover
        states = upload(xp, batch.states)
        self.xp = xp
        self.row = row = columns_of(xp, batch.rows)
        self.steps = int(batch.rows["steps"].max())
        self.matrix = Matrix(xp, cover.covered_by())
        self.weight = upload(xp, cover.weight)
        self.total_weight = float(cover.weight.sum())
        self.cost = upload(xp, cover.cost)
        self.free = states == FREE
        self.knapsack = row["is_knapsack"] > 0
        size = xp.where(self.knapsack, xp.maximum(self.cost, np.float32(1e-12)), np.float32(1))
        self.size = xp.where(self.free, size, ZERO)
        """What a free site takes of the row's limit: its cost in a knapsack, and otherwise 1."""

        is_lost = self._served((states != CLOSED).astype(np.float32)) == 0
        self.lost = row_sums(xp.where(is_lost, upload(xp, cover.exact_weight), 0.0))
        self.possible = self.lost <= exact_column(xp, batch.rows, "may_miss")
        # A point that alone outweighs the miss limit must be covered.
        must_cover = (self.weight > row["may_miss"] * np.float32(1.000001)) & ~is_lost
        self.floor = xp.where(is_lost, self.weight, ZERO)
        is_covered = self._served((states == OPEN).astype(np.float32)) > 0
        self.ceiling = xp.where(is_covered, ZERO, xp.where(must_cover, INFINITY, self.weight))
        self._project(upload(xp, batch.prices))

    def _served(self, share: DeviceArray) -> DeviceArray:
        """Σ_j q_ij X_j of each point."""
        return self.matrix.times(share.T).T

    def _profit(self, price: DeviceArray) -> DeviceArray:
        """K_j of each site."""
        return self.matrix.transposed_times(price.T).T

    def _served_by(self, share: DeviceArray) -> DeviceArray:
        """By the sites that `_choose` has just chosen."""
        return self._served(share)

    def _exact_profit(self, price: DeviceArray) -> DeviceArray:
        """The profits that a row reports, from prices in float64."""
        return self.xp.where(self.free, self._profit(price), 0.0)

    def _project(self, price: DeviceArray) -> None:
        self.price = self.xp.fmin(self.xp.fmax(price, self.floor), self.ceiling)
        self.price_sum = row_sums(self.price)

    def _step_scales(self) -> DeviceArray:
        """How far each price moves in a step: in proportion to itself, plus a floor."""
        level = self.xp.maximum(self.price_sum, self.row["target_margin"])
        by_weight = SUBGRADIENT.scale_floor / self.total_weight * self.weight
        floor = by_weight + SUBGRADIENT.even_scale / len(self.weight)
        return self.price + level * floor

    def _choose(self) -> tuple[DeviceArray, DeviceArray, DeviceArray]:
        """X, the bound, and the rate that goes with that bound."""
        xp, row = self.xp, self.row
        worth = self._profit(self.price) - row["rate"] * self.cost
        key = xp.where(self.free, xp.where(self.knapsack, worth / self.size, worth), -INFINITY)
        least = xp.where(self.knapsack, ZERO, row["fewest"])
        most = xp.where(self.knapsack, row["budget"], row["most"])
        share, cutoff = choose_sites(xp, key, self.size, least, most)
        bound = self.price_sum - row_sums(share * worth) - row["rate"] * row["budget"]
        return share, bound, xp.where(self.knapsack, cutoff, row["rate"])

    def run(self, out_of_time: Callable[[], bool]) -> Ascended:
        xp = self.xp
        control = StepControl(xp, self.row, self.possible)
        best_price, best_rate = self.price, self.row["rate"]
        scale = self._step_scales()
        average = xp.zeros_like(self.size)
        momentum = xp.zeros_like(self.price)
        for step in range(1, self.steps + 1):
            share, bound, rate = self._choose()
            better = control.improves(bound, self.price_sum)
            average = control.averaged(average, share)
            best_price = xp.where(better, self.price, best_price)
            best_rate = xp.where(better, rate, best_rate)
            scale = xp.where(control.reviews, self._step_scales(), scale)
            momentum = SUBGRADIENT.momentum * momentum + (1 - self._served_by(share))
            momentum = xp.where(self.price <= self.floor, xp.maximum(momentum, ZERO), momentum)
            momentum = xp.where(self.price >= self.ceiling, xp.minimum(momentum, ZERO), momentum)
            stride = control.stride(bound, row_sums(scale * momentum**2))
            self._project(self.price + stride * scale * momentum)
            looks = xp is np or step % ARRAYS.steps_between_waits == 0  # any() waits for a GPU
            if looks and (out_of_time() or not control.active.any()):
                break

        exact = xp.where(self.possible, best_price, ZERO).astype(np.float64)
        work = row_sums(self.free) * (len(self.weight) // len(self.cost) + 8)
        head = (
            row_sums(exact),
            self.lost,
            best_rate * self.possible,
            control.step_size,
            control.taken,
            work,
            control.stalled,
        )
        joined = to_host(side_by_side(xp, (*head, self._exact_profit(exact), average, best_price)))
        results, prices = np.split(joined, [-len(self.weight)], axis=1)
        return Ascended.unpack(results, prices.astype(np.float32))
