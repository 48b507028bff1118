"""Subgradient steps on all rows at once, in array code. kernels/relax.h is the fused form."""

from collections.abc import Callable

import numpy as np

from .._base.types import DeviceArray
from .batch import CLOSED, FREE, KNAPSACK, OPEN, STEP_RATE, Batch
from .lagrangian import INFINITY, ZERO, ServiceCosts, choose_sites, learn_usual_transport, row_sums
from .pairs import DeviceLayout, waits_pay

# The same constants, with their reasons, head kernels/relax.h.
MOMENTUM = 0.75
AVERAGING = 1.0
SCALE_FLOOR = 0.35
RATE_WEIGHT = 28.0
BUDGET_SPREAD = 0.0003
SLOW_DOWN = 0.65
SPEED_UP = 1.07
MAX_STEP_SIZE = 1.3
IDLE_STEPS = 0.45
STALL = 0.14
OVERSHOOT = 0.001
_STEPS_BETWEEN_WAITS = 16


class Relaxation:
    """Values of a row have shape (rows, 1), so that they broadcast over its points and sites."""

    def __init__(self, layout: DeviceLayout, batch: Batch, prices: DeviceArray) -> None:
        self.xp = xp = layout.xp
        self.steps = int(batch.rows["steps"].max())
        self.row = row = batch.columns(xp)
        model, host = batch.rows["model"].astype(np.int64), layout.host
        self.weight, self.transport = (
            layout.by_point(host.weight, model),
            layout.by_point(host.transport, model),
        )
        self.present = layout.by_point(np.ones(len(host.weight), np.float32), model)
        self.cost, self.free = layout.fixed(model), xp.asarray(batch.states == FREE)
        self.knapsack, self.has_transport = row["rule"] == KNAPSACK, row["usual_distance"] > 0
        size = xp.where(self.knapsack, xp.maximum(self.cost, np.float32(1e-12)), np.float32(1))
        self.size = xp.where(self.free, size, ZERO)

        allowed, unserved = batch.states != CLOSED, layout.by_point(host.unserved, model)
        pairs = layout.pairs(model, allowed)
        self.nearest = pairs.nearest(xp.asarray(allowed), unserved)
        self.nearest_open = pairs.nearest(xp.asarray(batch.states == OPEN), unserved)
        self.pairs = pairs.of_sites(self.free)

        exact_weight = layout.by_point(host.exact_weight, model)
        self.lost = row_sums(xp.where(self.nearest > row["radius"], exact_weight, 0.0))
        carried = xp.fmin(row_sums(self.transport.astype(np.float64) * self.nearest), np.inf)
        self.least_transport = xp.where(self.has_transport, carried, 0.0)
        budget, may_miss = (
            xp.asarray(batch.rows[name][:, None].copy()) for name in ("budget", "may_miss")
        )
        self.possible = (self.least_transport <= budget) & (
            (row["radius"] < 0) | (self.lost <= may_miss)
        )
        self._start(batch, prices)

    def _start(self, batch: Batch, prices: DeviceArray) -> None:
        xp, row = self.xp, self.row
        covers = row["radius"] >= 0
        # A point that alone outweighs the miss limit must be covered.
        self.miss = xp.where(
            covers, xp.where(self.weight > row["may_miss"], INFINITY, self.weight), ZERO
        )
        usual = xp.minimum(xp.maximum(self.nearest, row["usual_distance"]), self.nearest_open)
        self.usual_transport = xp.fmax(self.transport * usual, ZERO)
        cold = xp.where(
            covers, xp.minimum(self.weight / 2, row["may_miss"] + row["target_margin"]), ZERO
        )
        warm = prices.take(xp.asarray(batch.rows["source"].clip(0).astype(np.int64)), axis=0)
        self._project(
            xp.where(row["source"] < 0, cold + row["rate"] * self.usual_transport, warm),
            row["rate"],
        )
        self.momentum = xp.zeros_like(self.price)

    def _project(self, price: DeviceArray, rate: DeviceArray) -> None:
        """Keeps each price between its best case and what the open sites already offer."""
        xp, self.rate = self.xp, rate
        self.service = ServiceCosts.at_rate(xp, rate, self.transport, self.miss, self.row["radius"])
        # With no transport cost a point can always go without a site.
        without = xp.where(self.has_transport, INFINITY, self.miss)
        self.floor = xp.fmin(self.service.charge(self.nearest), without)
        self.ceiling = xp.fmin(self.service.charge(self.nearest_open), without)
        self.price = xp.fmin(xp.fmax(price, self.floor), self.ceiling)
        self.price_sum = row_sums(self.price)

    def _step_scales(self) -> tuple[DeviceArray, DeviceArray]:
        """How far each price moves in a step, and the rate."""
        xp, row = self.xp, self.row
        level = xp.maximum(self.price_sum, row["target_margin"])
        scale = self.price + level * (SCALE_FLOOR * self.weight + 0.01 / row_sums(self.present))
        spread = row_sums(self.usual_transport**2 / scale)
        spread += BUDGET_SPREAD * row["budget"] ** 2 / row_sums(scale * self.present)
        return scale, xp.where(
            (row["rule"] == STEP_RATE) & (spread > 0), RATE_WEIGHT / spread, ZERO
        )

    def _choose(self) -> tuple[DeviceArray, DeviceArray, DeviceArray]:
        """X, the bound, and the rate that goes with that bound."""
        xp, row = self.xp, self.row
        profit = self.service.site_profits(self.pairs, self.price)
        key = xp.where(self.knapsack, profit / self.size, profit - self.rate * self.cost)
        share, cutoff = choose_sites(
            xp,
            xp.where(self.free, key, -INFINITY),
            self.size,
            xp.where(self.knapsack, ZERO, row["fewest"]),
            xp.where(self.knapsack, row["budget"], row["most"]),
        )
        overspend = row_sums(share * self.cost) - row["budget"]
        bound = self.price_sum - row_sums(share * profit) + self.rate * overspend
        return share, bound, xp.where(self.knapsack, cutoff, self.rate)

    def _update_direction(self, share: DeviceArray) -> DeviceArray:
        """Folds the subgradient into the momentum. Returns the relaxed plan's overspend."""
        xp = self.xp
        served, spent = self.service.assign(self.pairs, self.price, share)
        wanted, paid = 1 - served, self.transport * spent
        direction = MOMENTUM * self.momentum + wanted
        moving = xp.where(
            self.price <= 1.000001 * self.floor, xp.maximum(direction, ZERO), direction
        )
        moving = xp.where(self.price >= 0.999999 * self.ceiling, xp.minimum(moving, ZERO), moving)
        # A price pinned at a limit follows that limit when the rate moves.
        usual_transport = learn_usual_transport(xp, self.usual_transport, served, paid)
        usual_transport = xp.where(
            moving < direction, self.transport * self.nearest_open, usual_transport
        )
        usual_transport = xp.where(
            moving > direction, self.transport * self.nearest, usual_transport
        )
        self.usual_transport = xp.where(
            self.row["rule"] == STEP_RATE, xp.fmax(usual_transport, ZERO), self.usual_transport
        )
        self.momentum = moving
        carried = row_sums(paid + wanted * self.usual_transport)
        return row_sums(share * self.cost) - self.row["budget"] + carried

    def ascend(self, out_of_time: Callable[[], bool]) -> None:
        """Leaves each row at its best prices."""
        xp, row = self.xp, self.row
        all_pairs, active, zeros = self.pairs, self.possible, xp.zeros_like(self.rate)
        scale, rate_scale = self._step_scales()
        best_price, best_rate, best, checked = (
            self.price,
            self.rate,
            zeros - INFINITY,
            zeros - INFINITY,
        )
        idle, rate_momentum, self.taken, self.step_size = zeros, zeros, zeros, row["step_size"]
        self.average, self.stalled = xp.zeros_like(self.cost), zeros > 0
        for step in range(1, self.steps + 1):
            share, bound, rate = self._choose()
            self.taken = self.taken + active
            blend = xp.maximum(np.float32(1 / step), AVERAGING / row["patience"])
            self.average += xp.where(active, blend * (share - self.average), ZERO)
            better = active & (bound > best)
            best, best_rate = xp.where(better, bound, best), xp.where(better, rate, best_rate)
            best_price = xp.where(better, self.price, best_price)
            idle = xp.where(better, ZERO, idle + active)
            no_progress = idle >= IDLE_STEPS * row["patience"]
            idle = xp.where(no_progress, ZERO, idle)
            faster = (
                xp.minimum(self.step_size * SPEED_UP, np.float32(MAX_STEP_SIZE))
                if step > 1
                else self.step_size
            )
            self.step_size = xp.where(
                better, faster, xp.where(no_progress, self.step_size * SLOW_DOWN, self.step_size)
            )

            target = row["may_miss"] + xp.maximum(row["target_margin"], OVERSHOOT * self.price_sum)
            review = step % row["patience"] == 0
            slow = review & (best - checked < STALL * (target - best))
            self.stalled |= active & (slow | (bound > row["may_miss"] + 4e-6 * self.price_sum))
            checked = xp.where(review, best, checked)
            new_scale, new_rate_scale = self._step_scales()
            scale, rate_scale = (
                xp.where(review, new_scale, scale),
                xp.where(review, new_rate_scale, rate_scale),
            )

            rate_momentum = MOMENTUM * rate_momentum + self._update_direction(share)
            rate_momentum = xp.where(self.rate == 0, xp.maximum(rate_momentum, ZERO), rate_momentum)
            length = row_sums(scale * self.momentum**2) + rate_scale * rate_momentum**2
            self.stalled |= active & ~(length > 0)
            was_active, active = active, active & ~self.stalled & (step < row["steps"])
            stride = xp.where(active, self.step_size * (target - bound) / length, ZERO)
            change = xp.fmax(stride * rate_scale * rate_momentum, -self.rate)
            self._project(
                self.price + stride * scale * self.momentum + change * self.usual_transport,
                self.rate + change,
            )

            if waits_pay(xp, len(all_pairs.row)) or step % _STEPS_BETWEEN_WAITS == 0:
                if out_of_time() or not active.any():
                    break
                if (active != was_active).any():
                    self.pairs = self.pairs.only(active[:, 0].take(self.pairs.row))
        self.pairs = all_pairs
        self._project(best_price, best_rate)

    def certify(self) -> DeviceArray:
        """The rows' results, with the terms of the bound in float64."""
        xp, service, price = self.xp, self.service.in_float64(), self.price.astype(np.float64)
        price_sum = row_sums(xp.fmin(service.charge(self.nearest_open), price))
        profit = xp.where(self.free, service.site_profits(self.pairs, price), 0.0)
        entries = self.pairs.sum_by_site(xp.ones((len(self.pairs.row), 1), np.float32))
        work = (self.taken + 1) * row_sums(xp.where(self.free, entries, ZERO))
        head = (
            price_sum,
            self.lost,
            self.least_transport,
            self.rate,
            self.step_size,
            self.taken,
            work,
            self.stalled,
        )
        return xp.concatenate(
            [part.astype(np.float64) for part in (*head, profit, self.average)], axis=1
        )
