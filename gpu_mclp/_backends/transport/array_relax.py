"""Subgradient steps on all rows at once, in array code. kernels/relax.h is the fused form.

With prices π, the rate g and `lagrangian`'s r_ij, every plan within the budget V misses at least

    L = Σ π_i − Σ_j X_j Σ_i max(0, r_ij) + g (Σ_j f_j X_j − V)

for the best X of the free sites within the limits on their count. An open site needs no term: it
caps each price at what it charges that point. The subgradient is 1 − Σ_j Y_ij for a price, and the
overspend for the rate. When g moves, π_i moves with it by ρ_i, the point's usual transport cost.
"""

from collections.abc import Callable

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
    upload,
)
from ..subgradient import StepControl, choose_sites
from ..tuning import ARRAYS, RELAX, SUBGRADIENT
from .batch import Batch
from .lagrangian import ServiceCosts, learn_usual_transport
from .pairs import DeviceLayout, waits_pay


class Relaxation:
    """The prices of a batch of rows: `ascend` improves them, and `certify` gives the results.

    Values are float32 of shape (rows, points), (rows, sites) or (rows, 1). `price` always lies
    between `floor` and `ceiling`. A row that is not `possible` is refuted without a step.
    """

    def __init__(self, layout: DeviceLayout, batch: Batch, prices: DeviceArray) -> None:
        self.xp = xp = layout.xp
        self.steps = int(batch.rows["steps"].max())
        self.row = row = columns_of(xp, batch.rows)
        rows, host = len(batch), layout.host
        self.weight, exact_weight = layout.weights(batch)
        self.transport = layout.each_row(host.transport, rows)
        self.cost = layout.each_row(host.fixed, rows) - row["cost_shift"]
        self.free = upload(xp, batch.states == FREE)

        allowed = batch.states != CLOSED
        unserved = layout.each_row(host.unserved, rows)
        pairs = layout.pairs(allowed)
        self.nearest = pairs.nearest(upload(xp, allowed), unserved)
        self.nearest_open = pairs.nearest(upload(xp, batch.states == OPEN), unserved)
        self.pairs = pairs.of_sites(self.free)

        self.lost = row_sums(xp.where(self.nearest > row["radius"], exact_weight, 0.0))
        self.least_transport = xp.fmin(
            row_sums(self.transport.astype(np.float64) * self.nearest), np.inf
        )
        fits = self.least_transport <= exact_column(xp, batch.rows, "budget")
        covers_enough = self.lost <= exact_column(xp, batch.rows, "may_miss")
        self.possible = fits & ((row["radius"] < 0) | covers_enough)
        self._start(batch, prices)

    def _start(self, batch: Batch, prices: DeviceArray) -> None:
        """Takes each row's prices from its slot in `prices`, or guesses them for a cold start."""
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
        warm = prices.take(upload(xp, batch.rows["source_slot"].clip(0).astype(np.int64)), axis=0)
        self._project(
            xp.where(row["source_slot"] < 0, cold + row["rate"] * self.usual_transport, warm),
            row["rate"],
        )
        self.momentum = xp.zeros_like(self.price)

    def _project(self, price: DeviceArray, rate: DeviceArray) -> None:
        """Keeps each price between its best case and what the open sites already offer."""
        xp = self.xp
        self.rate = rate
        self.service = ServiceCosts.at_rate(xp, rate, self.transport, self.miss, self.row["radius"])
        self.floor = xp.fmin(self.service.charge(self.nearest), INFINITY)
        self.ceiling = xp.fmin(self.service.charge(self.nearest_open), INFINITY)
        self.price = xp.fmin(xp.fmax(price, self.floor), self.ceiling)
        self.price_sum = row_sums(self.price)

    def _step_scales(self) -> tuple[DeviceArray, DeviceArray]:
        """How far each price moves in a step, and the rate."""
        xp, row = self.xp, self.row
        level = xp.maximum(self.price_sum, row["target_margin"])
        floor = SUBGRADIENT.scale_floor * self.weight + SUBGRADIENT.even_scale / self.price.shape[1]
        scale = self.price + level * floor
        spread = row_sums(self.usual_transport**2 / scale)
        spread += RELAX.budget_spread * row["budget"] ** 2 / row_sums(scale)
        return scale, xp.where(
            (row["radius"] >= 0) & (spread > 0), RELAX.rate_weight / spread, ZERO
        )

    def _choose(self) -> tuple[DeviceArray, DeviceArray]:
        """X and the bound."""
        xp, row = self.xp, self.row
        profit = self.service.site_profits(self.pairs, self.price)
        key = xp.where(self.free, profit - self.rate * self.cost, -INFINITY)
        share = choose_sites(xp, key, self.free.astype(np.float32), row["fewest"], row["most"])[0]
        overspend = row_sums(share * self.cost) - row["budget"]
        return share, self.price_sum - row_sums(share * profit) + self.rate * overspend

    def _update_direction(self, share: DeviceArray) -> DeviceArray:
        """Folds the subgradient into the momentum. Returns the relaxed plan's overspend."""
        xp = self.xp
        served, travelled = self.service.assign(self.pairs, self.price, share)
        unserved = 1 - served
        paid = self.transport * travelled
        direction = SUBGRADIENT.momentum * self.momentum + unserved
        # A price at one of its limits, to within rounding, cannot move beyond it.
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
            self.row["radius"] >= 0, xp.fmax(usual_transport, ZERO), self.usual_transport
        )
        self.momentum = moving
        carried = row_sums(paid + unserved * self.usual_transport)
        return row_sums(share * self.cost) - self.row["budget"] + carried

    def ascend(self, out_of_time: Callable[[], bool]) -> None:
        """Leaves each row at its best prices."""
        xp = self.xp
        all_pairs = self.pairs
        self.control = control = StepControl(xp, self.row, self.possible)
        self.average = xp.zeros_like(self.cost)
        scale, rate_scale = self._step_scales()
        best_price, best_rate = self.price, self.rate
        rate_momentum = xp.zeros_like(self.rate)
        for step in range(1, self.steps + 1):
            share, bound = self._choose()
            better = control.improves(bound, self.price_sum)
            self.average = control.averaged(self.average, share)
            best_rate = xp.where(better, self.rate, best_rate)
            best_price = xp.where(better, self.price, best_price)
            reviews = control.reviews
            new_scale, new_rate_scale = self._step_scales()
            scale = xp.where(reviews, new_scale, scale)
            rate_scale = xp.where(reviews, new_rate_scale, rate_scale)

            rate_momentum = SUBGRADIENT.momentum * rate_momentum + self._update_direction(share)
            rate_momentum = xp.where(self.rate == 0, xp.maximum(rate_momentum, ZERO), rate_momentum)
            length = row_sums(scale * self.momentum**2) + rate_scale * rate_momentum**2
            was_active = control.active
            stride = control.stride(bound, length)
            rate_change = xp.fmax(stride * rate_scale * rate_momentum, -self.rate)
            self._project(
                self.price + stride * scale * self.momentum + rate_change * self.usual_transport,
                self.rate + rate_change,
            )

            # On a GPU, each any() waits for the device.
            if waits_pay(xp, len(all_pairs.row)) or step % ARRAYS.steps_between_waits == 0:
                if out_of_time() or not control.active.any():
                    break
                if (control.active != was_active).any():
                    self.pairs = self.pairs.only(control.active[:, 0].take(self.pairs.row))
        self.pairs = all_pairs
        self._project(best_price, best_rate)

    def certify(self) -> DeviceArray:
        """Each row's `RELAX_HEAD`, profits and average X, with the bound's terms in float64."""
        xp = self.xp
        service = self.service.in_float64()
        price = self.price.astype(np.float64)
        price_sum = row_sums(xp.fmin(service.charge(self.nearest_open), price))
        profit = xp.where(self.free, service.site_profits(self.pairs, price), 0.0)
        entries = self.pairs.sum_by_site(xp.ones((len(self.pairs.row), 1), np.float32))
        work = (self.control.taken + 1) * row_sums(xp.where(self.free, entries, ZERO))
        head = (
            price_sum,
            self.lost,
            self.least_transport,
            self.rate,
            self.control.step_size,
            self.control.taken,
            work,
            self.control.stalled,
        )
        return side_by_side(xp, (*head, profit, self.average))
