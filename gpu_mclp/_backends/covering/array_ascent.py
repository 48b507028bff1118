"""Subgradient steps on all rows at once, in array code. kernels/ascent.h is the fused form."""

from collections.abc import Callable
from types import ModuleType

import numpy as np

from ..._base.types import DeviceArray
from ..shapes import CLOSED, FREE, INFINITY, OPEN, ZERO, columns_of, row_sums, to_host
from ..subgradient import MOMENTUM, SCALE_FLOOR, STEPS_BETWEEN_WAITS, StepControl, choose_sites
from .ascent import Ascended, Ascents
from .matrix import Matrix


class Ascent:
    """Values by point have shape (rows, points), and values by site (rows, sites)."""

    def __init__(self, xp: ModuleType, batch: Ascents) -> None:
        self.xp, cover, self.steps = xp, batch.cover, int(batch.rows["steps"].max())
        self.row = row = columns_of(xp, batch.rows)
        self.matrix, states = Matrix(xp, cover.covered_by()), xp.asarray(batch.states)
        self.weight, self.cost, self.free = (
            xp.asarray(cover.weight),
            xp.asarray(cover.cost),
            states == FREE,
        )
        self.knapsack, self.total_weight = row["is_knapsack"] > 0, float(cover.weight.sum())
        size = xp.where(self.knapsack, xp.maximum(self.cost, np.float32(1e-12)), np.float32(1))
        self.size = xp.where(self.free, size, ZERO)

        is_lost = self._served((states != CLOSED).astype(np.float32)) == 0
        self.lost = row_sums(xp.where(is_lost, xp.asarray(cover.exact_weight), 0.0))
        self.possible = self.lost <= xp.asarray(batch.rows["may_miss"][:, None].copy())
        # A point that alone outweighs the miss limit must be covered.
        is_hard = (self.weight > row["may_miss"] * np.float32(1.000001)) & ~is_lost
        self.floor = xp.where(is_lost, self.weight, ZERO)
        is_covered = self._served((states == OPEN).astype(np.float32)) > 0
        self.ceiling = xp.where(is_covered, ZERO, xp.where(is_hard, INFINITY, self.weight))
        self._project(xp.asarray(batch.prices))

    def _served(self, share: DeviceArray) -> DeviceArray:
        return self.matrix.times(share.T).T

    def _profit(self, price: DeviceArray) -> DeviceArray:
        return self.matrix.transposed_times(price.T).T

    def _served_by(self, share: DeviceArray) -> DeviceArray:
        """By the sites that `_choose` has just chosen."""
        return self._served(share)

    def _exact_profit(self, price: DeviceArray) -> DeviceArray:
        return self.xp.where(self.free, self._profit(price), 0.0)

    def _project(self, price: DeviceArray) -> None:
        self.price = self.xp.fmin(self.xp.fmax(price, self.floor), self.ceiling)
        self.price_sum = row_sums(self.price)

    def _step_scales(self) -> DeviceArray:
        level = self.xp.maximum(self.price_sum, self.row["target_margin"])
        floor = SCALE_FLOOR / self.total_weight * self.weight + 0.01 / len(self.weight)
        return self.price + level * floor

    def _choose(self) -> tuple[DeviceArray, DeviceArray, DeviceArray]:
        """X, the bound, and the rate that goes with that bound."""
        xp, row = self.xp, self.row
        worth = self._profit(self.price) - row["rate"] * self.cost
        key = xp.where(self.free, xp.where(self.knapsack, worth / self.size, worth), -INFINITY)
        least, most = (
            xp.where(self.knapsack, ZERO, row["fewest"]),
            xp.where(self.knapsack, row["budget"], row["most"]),
        )
        share, cutoff = choose_sites(xp, key, self.size, least, most)
        bound = self.price_sum - row_sums(share * worth) - row["rate"] * row["budget"]
        return share, bound, xp.where(self.knapsack, cutoff, row["rate"])

    def run(self, out_of_time: Callable[[], bool]) -> Ascended:
        xp, control = self.xp, StepControl(self.xp, self.row, self.possible)
        best_price, best_rate, scale = self.price, self.row["rate"], self._step_scales()
        average, momentum = xp.zeros_like(self.size), xp.zeros_like(self.price)
        for step in range(1, self.steps + 1):
            share, bound, rate = self._choose()
            better, average = (
                control.improves(bound, self.price_sum),
                control.averaged(average, share),
            )
            best_price, best_rate = (
                xp.where(better, self.price, best_price),
                xp.where(better, rate, best_rate),
            )
            scale = xp.where(control.reviews, self._step_scales(), scale)
            momentum = MOMENTUM * momentum + (1 - self._served_by(share))
            momentum = xp.where(self.price <= self.floor, xp.maximum(momentum, ZERO), momentum)
            momentum = xp.where(self.price >= self.ceiling, xp.minimum(momentum, ZERO), momentum)
            stride = control.stride(bound, row_sums(scale * momentum**2))
            self._project(self.price + stride * scale * momentum)
            if (xp is np or step % STEPS_BETWEEN_WAITS == 0) and (
                out_of_time() or not control.active.any()
            ):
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
        parts = *head, self._exact_profit(exact), average, best_price
        results = to_host(xp.concatenate([part.astype(np.float64) for part in parts], axis=1))
        return Ascended.unpack(
            results[:, : -len(self.weight)], results[:, -len(self.weight) :].astype(np.float32)
        )
