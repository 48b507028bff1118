"""Local search on all rows at once, in array code. kernels/improve.h is the fused form.

A move closes the next open site and opens up to three of the best, with noise that fades.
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
)
from .batch import Batch
from .pairs import DeviceLayout, waits_pay

# The same constants, with their reasons, head kernels/improve.h.
COOLING = 1.1
RATE_RISE = 1.25
RATE_FALL = 0.93
LEAST_RATE = 0.02
MOST_RATE = 10000.0


class LocalSearch:
    def __init__(self, layout: DeviceLayout, batch: Batch, noise: DeviceArray) -> None:
        self.xp = xp = layout.xp
        self.rows, self.row, self.noise = batch.rows, columns_of(xp, batch.rows), noise
        rows, host = len(batch), layout.host
        self.weight, self.transport = (
            layout.each_row(host.weight, rows),
            layout.each_row(host.transport, rows),
        )
        self.far = xp.minimum(layout.each_row(host.unserved, rows), self.row["far"])
        self.cost = layout.each_row(host.fixed, rows) - self.row["cost_shift"]
        self.status = xp.asarray(batch.states)
        self.pairs = layout.pairs(batch.states != CLOSED)
        self.site = xp.arange(host.site_stride)
        seed, sites = batch.rows["seed"].astype(np.int64), host.site_stride
        self.last_closed = xp.asarray(seed % sites)[:, None]
        self.draw = xp.asarray(seed % NOISE_PERIOD)[:, None]
        self.rate = self.row["rate"]
        self.work = xp.zeros_like(self.rate)
        self.best = [self.work + INFINITY] * 3
        self.best_plan = xp.zeros(batch.states.shape, bool)
        self._update()

    def _update(self) -> None:
        """Prices each row's plan, and keeps it if it overspends least, then misses least."""
        xp, opened = self.xp, self.status >= OPEN
        self.nearest = self.pairs.nearest(opened, self.far)
        self.waiting = xp.where(self.nearest > self.row["radius"], self.weight, ZERO)
        # Transport is overstated a little, so that what fits here fits in float64.
        self.spent = row_sums(xp.where(opened, self.cost, ZERO)) + 1.000002 * row_sums(
            self.transport * self.nearest
        )
        self.count = row_sums(opened)
        merits = [
            xp.maximum(self.spent - self.row["budget"], ZERO),
            row_sums(self.waiting),
            self.spent,
        ]
        better = self.count < 0
        for merit, best in zip(merits[::-1], self.best[::-1], strict=True):
            better = xp.where(merit != best, merit < best, better)
        better &= self.count > 0
        self.best = [xp.where(better, *pair) for pair in zip(merits, self.best, strict=True)]
        self.best_plan = xp.where(better, opened, self.best_plan)

    def _set(self, rows: DeviceArray, site: DeviceArray, state: int) -> None:
        self.status = self.xp.where(rows & (self.site == site), np.int8(state), self.status)
        self._update()

    def _close_next(self, rows: DeviceArray) -> None:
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
        cover = pairs.sum_by_site(xp.where(covers, pairs.at_points(self.waiting), ZERO))
        closer = xp.maximum(pairs.at_points(self.nearest) - pairs.distance, ZERO)
        extra = self.cost - pairs.sum_by_site(pairs.at_points(self.transport) * closer)
        self.work = self.work + np.float32(len(pairs.row) / len(self.rows))
        over_now = xp.maximum(self.spent - row["budget"], ZERO)
        overspend = xp.maximum(self.spent + extra - row["budget"], ZERO) - over_now
        return cover - self.rate * (overspend + row["cost_weight"] * extra)

    def _open_best(self, rows: DeviceArray, move: int) -> DeviceArray:
        """Returns the rows that may open another."""
        xp, row = self.xp, self.row
        worth = xp.where(self.status == FREE, self._worth(rows), -INFINITY)
        self.draw = xp.where(rows, (self.draw * 75 + 74 + move % 97) % NOISE_PERIOD, self.draw)
        temperature = row["temperature"] * xp.maximum(1 - COOLING * move / (row["moves"] + 1), ZERO)
        site = (worth + temperature * self.noise.take(self.draw + self.site)).argmax(axis=1)[
            :, None
        ]
        gain = xp.take_along_axis(worth, site, axis=1)
        opens = rows & (gain > -INFINITY) & ((gain > 0) | (self.count < row["fewest"]))
        self._set(opens, site, STARTS_OPEN)
        if move % 4:  # one more like it, over budget, seldom pays
            opens &= self.spent + xp.take_along_axis(self.cost, site, axis=1) <= row["budget"]
        return opens

    def run(self, out_of_time: Callable[[], bool]) -> DeviceArray:
        xp, row = self.xp, self.row
        may_wait = waits_pay(xp, len(self.pairs.row))
        for move in range(int(self.rows["moves"].max()) + 1):
            rows = move <= row["moves"]
            if move > 0:
                self._close_next(rows)
            for opened in range(3 if move else int(self.rows["most"].max())):
                rows = rows & (self.count < row["most"])
                if ((may_wait or opened % 8 == 7) and not rows.any()) or (opened and out_of_time()):
                    break
                rows = self._open_best(rows, move)
            # The price of overspending hovers where plans are just about to fit.
            rate = self.rate * xp.where(
                self.spent > row["budget"], np.float32(RATE_RISE), np.float32(RATE_FALL)
            )
            self.rate = xp.minimum(
                xp.maximum(rate, row["rate"] * LEAST_RATE), row["rate"] * MOST_RATE
            )
            if out_of_time():
                break
        return xp.concatenate(
            [self.work.astype(np.float64), self.best_plan.astype(np.float64)], axis=1
        )
