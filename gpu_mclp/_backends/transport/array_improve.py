"""Local search on all rows at once, in array code. kernels/improve.h is the fused form.

A move closes the next open site and opens up to three of the best, with noise that fades. Move 0
closes none, and fills the plan greedily. Opening a site that adds Δ to the cost is worth

    the weight that it newly covers − rate × (the overspend that it adds + cost_weight × Δ)
"""

from collections.abc import Callable

import numpy as np

from ..._base.types import DeviceArray
from ..shapes import (
    CLOSED,
    FREE,
    INFINITY,
    NOISE_PERIOD,
    OPEN,
    STARTS_OPEN,
    ZERO,
    columns_of,
    row_sums,
    side_by_side,
    upload,
)
from ..tuning import IMPROVE
from .batch import Batch
from .pairs import DeviceLayout, waits_pay


class LocalSearch:
    """One plan a row, in `status`, and the best that each row has held.

    Values are float32 of shape (rows, points), (rows, sites) or (rows, 1). An argument `rows` is a
    mask of shape (rows, 1), of those that take part.
    """

    def __init__(self, layout: DeviceLayout, batch: Batch, noise: DeviceArray) -> None:
        self.xp = xp = layout.xp
        self.records = batch.rows
        self.row = columns_of(xp, batch.rows)
        self.noise = noise
        host = layout.host
        self.weight = layout.weights(batch)[0]
        self.transport = layout.each_row(host.transport, len(batch))
        self.far = xp.minimum(layout.each_row(host.unserved, len(batch)), self.row["far"])
        self.cost = layout.each_row(host.fixed, len(batch)) - self.row["cost_shift"]
        self.status = upload(xp, batch.states)
        self.pairs = layout.pairs(batch.states != CLOSED)
        self.site = xp.arange(host.site_stride)
        seed = batch.rows["seed"].astype(np.int64)
        self.last_closed = upload(xp, seed % host.site_stride)[:, None]
        self.noise_start = upload(xp, seed % NOISE_PERIOD)[:, None]
        self.rate = self.row["rate"]
        self.work = xp.zeros_like(self.rate)
        self.best_overspend = self.best_missed = self.best_spent = self.work + INFINITY
        self.best_plan = xp.zeros(batch.states.shape, bool)
        self._update()

    def _update(self) -> None:
        """Evaluates each plan. The best overspends least, then misses least, then costs least."""
        xp = self.xp
        opened = self.status >= OPEN
        self.nearest = self.pairs.nearest(opened, self.far)
        self.uncovered = xp.where(self.nearest > self.row["radius"], self.weight, ZERO)
        # Transport is overstated a little, so that what fits here fits in float64.
        transport = 1.000002 * row_sums(self.transport * self.nearest)
        self.spent = row_sums(xp.where(opened, self.cost, ZERO)) + transport
        self.count = row_sums(opened)

        overspend = xp.maximum(self.spent - self.row["budget"], ZERO)
        missed = row_sums(self.uncovered)
        better = self.spent < self.best_spent
        better = xp.where(missed != self.best_missed, missed < self.best_missed, better)
        better = xp.where(overspend != self.best_overspend, overspend < self.best_overspend, better)
        better &= self.count > 0
        self.best_overspend = xp.where(better, overspend, self.best_overspend)
        self.best_missed = xp.where(better, missed, self.best_missed)
        self.best_spent = xp.where(better, self.spent, self.best_spent)
        self.best_plan = xp.where(better, opened, self.best_plan)

    def _set(self, rows: DeviceArray, site: DeviceArray, state: int) -> None:
        self.status = self.xp.where(rows & (self.site == site), np.int8(state), self.status)
        self._update()

    def _close_next(self, rows: DeviceArray) -> None:
        """Closes the first site after the last one closed, going round in the order of sites."""
        xp, sites = self.xp, len(self.site)
        turn = xp.where(self.site > self.last_closed, self.site, self.site + sites)
        first = xp.where(self.status == STARTS_OPEN, turn, 2 * sites).min(axis=1, keepdims=True)
        self.last_closed = xp.where(first < 2 * sites, first % sites, -1)
        self._set(rows, self.last_closed, FREE)

    def _worth(self, rows: DeviceArray) -> DeviceArray:
        """What opening each site is worth: coverage, less spending, less overspending."""
        xp, row, pairs = self.xp, self.row, self.pairs
        pairs = pairs.only(
            rows[:, 0].take(pairs.row) & (pairs.gap < pairs.at_tiles_max(self.nearest))
        )
        covers = pairs.distance <= row["radius"].take(pairs.row, axis=0)
        cover = pairs.sum_by_site(xp.where(covers, pairs.at_points(self.uncovered), ZERO))
        closer = xp.maximum(pairs.at_points(self.nearest) - pairs.distance, ZERO)
        extra = self.cost - pairs.sum_by_site(pairs.at_points(self.transport) * closer)
        self.work = self.work + np.float32(len(pairs.row) / len(self.records))
        over_now = xp.maximum(self.spent - row["budget"], ZERO)
        overspend = xp.maximum(self.spent + extra - row["budget"], ZERO) - over_now
        return cover - self.rate * (overspend + row["cost_weight"] * extra)

    def _open_best(self, rows: DeviceArray, move: int) -> DeviceArray:
        """Returns the rows that may open another."""
        xp, row = self.xp, self.row
        worth = xp.where(self.status == FREE, self._worth(rows), -INFINITY)
        next_start = (self.noise_start * 75 + 74 + move % 97) % NOISE_PERIOD  # the kernel's hash
        self.noise_start = xp.where(rows, next_start, self.noise_start)
        temperature = row["temperature"] * xp.maximum(
            1 - IMPROVE.cooling * move / (row["moves"] + 1), ZERO
        )
        score = worth + temperature * self.noise.take(self.noise_start + self.site)
        site = score.argmax(axis=1)[:, None]
        gain = xp.take_along_axis(worth, site, axis=1)
        opens = rows & (gain > -INFINITY) & ((gain > 0) | (self.count < row["fewest"]))
        self._set(opens, site, STARTS_OPEN)
        if move % IMPROVE.overspend_period:  # one more like it, over budget, seldom pays
            opens &= self.spent + xp.take_along_axis(self.cost, site, axis=1) <= row["budget"]
        return opens

    def run(self, out_of_time: Callable[[], bool]) -> DeviceArray:
        """float64 of shape (rows, 1 + sites): the work, and 1 for each site of the best plan."""
        xp, row = self.xp, self.row
        may_wait = waits_pay(xp, len(self.pairs.row))
        for move in range(int(self.records["moves"].max()) + 1):
            rows = move <= row["moves"]
            if move > 0:
                self._close_next(rows)
            most_opened = IMPROVE.most_opened if move > 0 else int(self.records["most"].max())
            for opened in range(most_opened):
                rows = rows & (self.count < row["most"])
                looks = may_wait or opened % 8 == 7  # on a GPU, any() waits for the device
                if (looks and not rows.any()) or (opened > 0 and out_of_time()):
                    break
                rows = self._open_best(rows, move)
            # The price of overspending hovers where plans are just about to fit.
            rate = self.rate * xp.where(
                self.spent > row["budget"],
                np.float32(IMPROVE.rate_rise),
                np.float32(IMPROVE.rate_fall),
            )
            self.rate = xp.minimum(
                xp.maximum(rate, row["rate"] * IMPROVE.least_rate), row["rate"] * IMPROVE.most_rate
            )
            if out_of_time():
                break
        return side_by_side(xp, (self.work, self.best_plan))
