"""Primal-dual steps on all lanes at once, in array code. kernels/pricing.h is the fused form.

A lane minimises cost + θ × missed weight. That is facility location, in which a unit of weight pays
c_ij = d_ij + θ [d_ij > S]. With weights t, prices u and the sites' shares x, a step is

    u_i  ←  the root of  u = u_i + σ_i (1 − Σ_{j: c_ij < u} x_j)
    K_j  =  Σ_i t_i max(0, u_i − c_ij)
    x_j  ←  x_j + τ_j (2 K_j − K_j before − f_j),  projected onto its limits

and any prices give the bound B = Σ t_i u_i − Σ max(0, K_j − f_j). The step sizes are diagonal,
after Pock and Chambolle (2011). Between steps, θ moves towards where x spends just the limit.
The prices of the count and of a site's zone are part of its f_j.
"""

from collections.abc import Callable
from types import ModuleType
from typing import NamedTuple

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
from ..tuning import PRICING
from .array_lists import DeviceLists
from .batches import Lanes, Priced
from .layout import ZONES

ROUNDING = 0.000001
"""More than float32 loses in a few operations, as in kernels/pricing.h."""


def _by_pair(lane_values: DeviceArray) -> DeviceArray:
    """From (lanes, 1) to a shape that broadcasts against the pairs."""
    return lane_values[:, :, None, None]


class _Duals(NamedTuple):
    """All the multipliers of a bound."""

    price: DeviceArray
    zone_price: DeviceArray
    penalty: DeviceArray
    count_price: DeviceArray

    def replaced(self, xp: ModuleType, lanes: DeviceArray, other: "_Duals") -> "_Duals":
        return _Duals(*(xp.where(lanes, new, old) for new, old in zip(other, self, strict=True)))


class Pricing:
    """The iterates of a batch of lanes, which `run` steps and then evaluates in float64.

    Values are float32 of shape (lanes, points), (lanes, sites) or (lanes, 1). `costs` is c_ij, in
    the shape of `DeviceLists`' pairs.
    """

    def __init__(self, lists: DeviceLists, lanes: Lanes) -> None:
        xp = self.xp = lists.xp
        self.lists = lists
        self.lanes = lanes
        self.row = columns_of(xp, lanes.rows)
        self.free = upload(xp, lanes.states == FREE)
        self.zone = upload(xp, lanes.zones.astype(np.int64))
        self.x = xp.where(self.free, upload(xp, lanes.shares), ZERO)
        self.zone_price = upload(xp, lanes.zone_prices.copy())
        self.count_price = self.row["count_price"]
        self.penalty = self.row["penalty"]

        zeros = xp.zeros_like(self.penalty)
        self.count = self.row["fewest"]
        """Σ x at the last projection."""
        self.spent = zeros
        """What x costs, with its transport."""
        self.gap = zeros
        """What the best bound lacks to pass the limit: in missed weight, if there is a radius."""
        self.gain = zeros + PRICING.first_gain
        """The share by which θ moves in a step."""
        self.penalty_change = self.drift = zeros
        """How far θ moved in the last step, and between the last two renewals."""

        # No price needs to be above that of an open site, and none may be above an unlisted one's.
        is_open = lists.of_sites(upload(xp, lanes.states == OPEN))
        to_open = xp.where(is_open, lists.distance, INFINITY)
        self.ceiling = lists.least_by_point(to_open, lists.beyond + zeros)
        self.price = self.last_price = self._capped(upload(xp, lanes.prices))

    def _duals(self) -> _Duals:
        return _Duals(self.price, self.zone_price, self.penalty, self.count_price)

    def _charged(self, distance: DeviceArray) -> DeviceArray:
        """d + θ [d > S], for one distance a point."""
        return distance + self.penalty * (distance > self.row["radius"])

    def _pair_costs(self) -> DeviceArray:
        distance = self.lists.distance
        return distance + _by_pair(self.penalty) * (distance > _by_pair(self.row["radius"]))

    def _capped(self, price: DeviceArray) -> DeviceArray:
        cap = self._charged(self.ceiling) * np.float32(1 + ROUNDING)
        return self.xp.minimum(self.xp.maximum(price, ZERO), cap)

    def _profits(self, costs: DeviceArray) -> DeviceArray:
        """K_j."""
        lists = self.lists
        left = self.xp.maximum(lists.of_points(self.price) - costs, ZERO)
        return lists.sum_by_site(left * lists.of_points(lists.weight[None]))

    def _site_costs(self) -> DeviceArray:
        """f_j, with the price of the count and less that of the site's zone."""
        return (
            self.lists.fixed
            + self.count_price
            - self.xp.take_along_axis(self.zone_price, self.zone, axis=1)
        )

    def _renew(self, price_sum: DeviceArray) -> None:
        """Sets σ (`point_step`), τ (`site_step`), and the `highest` that each price may reach.

        Until the next renewal only pairs below that can pay, so only those shorten the steps. A
        site that sits out has a step of 0. The small floors keep the divisions finite.
        """
        xp, lists, price = self.xp, self.lists, self.price
        mean = xp.maximum(price_sum.astype(np.float32) / lists.weight.sum(), np.float32(0.1))
        scale = PRICING.price_scale * (PRICING.own_scale * price + (1 - PRICING.own_scale) * mean)
        scale += PRICING.moved_scale * xp.abs(price - self.last_price)
        self.last_price = price
        self.highest = self._capped(price + PRICING.headroom * scale)

        costs = self._pair_costs()
        site_cost = self._site_costs()
        self.profit = self._profits(costs)
        enough = xp.where(
            self.zone > 0, PRICING.zone_sits_out * site_cost, PRICING.sits_out * site_cost
        )
        too_few = self.count < self.row["fewest"] - 0.1
        plays = self.free & ((self.profit >= enough) | (self.x > 0) | too_few)
        mobility = xp.where(plays, xp.sqrt(self.x) + PRICING.idle_share, ZERO)

        may_pay = costs < lists.of_points(self.highest)
        stake = lists.sum_by_site(may_pay * lists.of_points(lists.weight * scale))
        self.site_step = (
            PRICING.site_step * mobility / xp.maximum(stake, 0.001 * (xp.abs(site_cost) + 0.1))
        )
        mobility_in_reach = lists.sum_by_point(may_pay * lists.of_sites(mobility))
        self.point_step = scale / xp.maximum(mobility_in_reach, np.float32(0.5))

    def _bound(self, price_sum: DeviceArray) -> tuple[DeviceArray, DeviceArray]:
        """B less θ × `may_miss` and the limit, and how far x is from the best X at these prices."""
        xp, row = self.xp, self.row
        worth = xp.where(self.free, self.profit - self._site_costs(), ZERO)
        surplus = xp.maximum(worth, ZERO)
        count = xp.where(self.count_price > 0, row["most"], row["fewest"])
        bound = (
            price_sum * (1 - 2 * ROUNDING)
            - row_sums(surplus.astype(np.float64))
            + row_sums(self.zone_price)
        )
        bound -= self.penalty * row["may_miss"] + self.count_price * count + row["limit"]
        return bound.astype(np.float32), row_sums(surplus - worth * self.x)

    def _step_points(self, costs: DeviceArray) -> None:
        """Moves each price towards its root, and notes what x spends."""
        xp, lists, radius = self.xp, self.lists, self.row["radius"]
        # A price follows a change in θ, by the share of θ that it was paying.
        paid = (self.price - radius) / (self.penalty - self.penalty_change + 1e-9)
        shift = self.penalty_change * paid.clip(0, 1)
        price = self.price + shift
        self.last_price = self.last_price + shift
        self.highest = self.highest + shift

        # A point travels the longest distance that its price pays for, less what nearer sites save.
        x = lists.of_sites(self.x)
        longest = xp.maximum(price - self.penalty, xp.minimum(price, radius))
        saved = lists.sum_by_point(x * xp.maximum(lists.of_points(longest) - lists.distance, ZERO))
        self.spent = row_sums(lists.weight * (longest - saved)) + row_sums(lists.fixed * self.x)

        # Each probe narrows a bracket around the root, to the nearest costs on either side.
        costs = xp.where(x > 0, costs, INFINITY)
        low, high = xp.zeros_like(price), self.highest
        probe = price
        for _ in range(PRICING.probes):
            is_below = costs < lists.of_points(probe)
            root = price + self.point_step * (1 - lists.sum_by_point(x * is_below))
            below = lists.most_by_point(xp.where(is_below, costs, ZERO), xp.zeros_like(price))
            above = lists.least_by_point(xp.where(is_below, INFINITY, costs), high)
            low = xp.maximum(xp.minimum(root, above), low)
            high = xp.minimum(xp.maximum(root, below), high)
            probe = (low + high) / 2
        self.price = self._capped(xp.maximum(xp.minimum(price, high), low))

    def _count_reach(self) -> DeviceArray:
        """How far the price of the count may move in one step."""
        return PRICING.count_reach * (1 + PRICING.count_growth * self.xp.abs(self.count_price))

    def _step_zones(self) -> None:
        """One of Newton's steps on the price of each zone, towards Σ x ≥ 1 over its sites."""
        xp = self.xp
        most = PRICING.zone_reach * self._count_reach()
        member = self.zone[:, :, None] == xp.arange(ZONES)
        member &= (self.free & (self.zone > 0))[:, :, None]

        def by_zone(values: DeviceArray) -> DeviceArray:
            return (member * values[:, :, None]).sum(axis=1)

        lacking = 1 - by_zone(self.x.clip(0, 1))
        steepness = (
            by_zone(self.site_step * (self.x > -0.05)) + 1e-9
        )  # those far below 0 stay there
        wanted = lacking / steepness
        change = xp.maximum(xp.minimum(wanted, most), -xp.minimum(self.zone_price, most))
        change *= member.any(axis=1)
        self.zone_price = self.zone_price + change
        self.x = self.x + self.site_step * xp.take_along_axis(change, self.zone, axis=1)

    def _project(self) -> None:
        """Onto 0 ≤ x ≤ 1 and the limits on its sum, by Newton's steps on the count's price."""
        xp, row = self.xp, self.row
        high = self._count_reach()
        low = -high
        change = xp.zeros_like(self.count_price)
        searching = xp.ones(change.shape, bool)
        for _ in range(PRICING.count_probes):
            x = self.x - change * self.site_step
            self.count = xp.where(searching, row_sums(x.clip(0, 1)), self.count)
            steepness = row_sums(self.site_step * (x * (1 - x) > 0)) + 1e-9
            to_most = change + (self.count - row["most"]) / steepness
            to_fewest = change + (self.count - row["fewest"]) / steepness
            # The price goes to 0 if that keeps the count within its limits.
            wanted = xp.maximum(xp.minimum(-self.count_price, to_fewest), to_most)
            is_found = xp.abs(wanted - change) * (steepness + 0.1) < 1e-4
            # A step that leaves the bracket gives way to bisection.
            low = xp.where(wanted > change, change, low)
            high = xp.where(wanted > change, high, change)
            is_inside = (low < wanted) & (wanted < high)
            wanted = xp.where(is_found | is_inside, wanted, (low + high) / 2)
            change = xp.where(searching, wanted, change)
            searching = searching & ~is_found
        self.count_price = self.count_price + change
        self.x = (self.x - change * self.site_step).clip(0, 1)

    def _step_penalty(self) -> None:
        """It rises while x leaves money unspent, and falls while it spends too much."""
        xp = self.xp
        left = self.row["limit"] - self.spent
        worth_raising = left > PRICING.worth_raising * self.gap * self.penalty
        gain = xp.where(left < 0, -self.gain, xp.where(worth_raising, self.gain, ZERO))
        moved = (self.penalty * (1 + gain)).clip(1e-4, 1e4)
        penalty = xp.where(self.row["radius"] < np.inf, moved, self.penalty)
        self.penalty_change = penalty - self.penalty
        self.penalty = penalty

    def _take_steps(self, steps: int) -> None:
        """Those between two renewals. Then θ speeds up if it was steady, or slows if it wavered."""
        xp = self.xp
        first_penalty = self.penalty
        path = xp.zeros_like(self.penalty)
        for _ in range(steps):
            costs = self._pair_costs()
            self._step_points(costs)
            last_profit = self.profit
            self.profit = self._profits(costs)
            self.x = self.x + self.site_step * (2 * self.profit - last_profit - self._site_costs())
            if self.lanes.zones.any():
                self._step_zones()
            self._project()
            self._step_penalty()
            path = path + xp.abs(self.penalty_change)

        drift = self.penalty - first_penalty
        is_steady = xp.abs(drift) > PRICING.steady_drift * path
        wavers = (xp.abs(drift) < PRICING.wavering_drift * path) | (drift * self.drift < 0)
        faster = xp.where(is_steady, (2 * self.gain).clip(0, PRICING.most_gain), self.gain)
        self.gain = xp.where(wavers, self.gain / 2, faster)
        self.drift = drift

    def _prove(self) -> tuple[DeviceArray, DeviceArray]:
        """Σ t_i u_i and each K_j from the float64 data alone, so that they hold for any prices."""
        xp, lists, lanes = self.xp, self.lists, self.lanes
        cap = self._charged(lists.beyond) * np.float32(1 - ROUNDING)
        self.price = xp.where(self.price < cap, self.price, cap)
        is_far = lists.exact_distance > _by_pair(exact_column(xp, lanes.rows, "radius"))
        costs = lists.exact_distance + _by_pair(self.penalty.astype(np.float64)) * is_far
        left = xp.maximum(lists.of_points(self.price) - costs, 0)
        profit = lists.sum_by_site(left * lists.of_points(lists.exact_weight[None]))
        is_wanted = upload(xp, (lanes.states != CLOSED) | (lanes.rows["is_root"][:, None] > 0))
        return row_sums(lists.exact_weight * self.price), xp.where(is_wanted, profit, 0)

    def _penalty_matters(self, per_cost: DeviceArray) -> DeviceArray:
        """Where θ is still on its way to a value that could close the gap."""
        off_limit = self.xp.abs(self.row["limit"] - self.spent) * per_cost
        is_moving = self.xp.abs(self.drift) > PRICING.moving_penalty * self.penalty
        return is_moving & (off_limit > PRICING.off_limit * self.gap)

    def run(self, out_of_time: Callable[[], bool]) -> Priced:
        """A lane that has ended goes on stepping with the others, but its results stay."""
        xp, row = self.xp, self.row
        most_steps = int(self.lanes.rows["steps"].max())
        steps = 0
        running = xp.ones(self.gap.shape, bool)
        best = self._duals()
        last_x = self.x
        taken = stalled = pace = xp.zeros_like(self.gap)
        while True:
            price_sum = row_sums(self.lists.exact_weight * self.price)
            self._renew(price_sum)
            above_limit, unsettled = self._bound(price_sum)
            # With a radius, gaps are in missed weight, so that they compare across penalties.
            per_cost = xp.where(row["radius"] < np.inf, 1 / self.penalty, np.float32(1))
            gap = -above_limit * per_cost
            gained = self.gap - gap if steps > 0 else xp.zeros_like(gap)
            is_best = running & ((gained > 0) | (steps == 0))
            best = best.replaced(xp, is_best, self._duals())
            self.gap = xp.where(is_best, gap, self.gap)

            if steps <= PRICING.renewal:
                pace = xp.abs(gained)
            else:
                latest = xp.maximum(gained, ZERO)
                pace = PRICING.progress_kept * pace + PRICING.progress_added * latest
            stalls = (pace * row["patience"] < self.gap) & (unsettled * per_cost < gap)
            stalls &= ~self._penalty_matters(per_cost) & (steps >= 2 * PRICING.renewal)
            last_x = xp.where(running, self.x, last_x)
            taken = xp.where(running, np.float32(steps), taken)
            stalled = xp.where(running, stalls, stalled)
            running = running & ~(self.gap < 0) & ~stalls & (steps < row["steps"])
            if out_of_time() or not running.any():  # on a GPU, this waits for the device
                break
            more = min(PRICING.renewal, most_steps - steps)
            self._take_steps(more)
            steps += more

        self.price, self.penalty = best.price, best.penalty
        price_sum, profit = self._prove()
        work = taken * self.lanes.lists.entries
        head = price_sum, best.penalty, best.count_price, taken, work, stalled
        results = to_host(side_by_side(xp, (*head, profit)))
        iterate = to_host(xp.concatenate([self.price, last_x, best.zone_price], axis=1))
        prices, shares, zone_prices = np.split(iterate, [self.lists.points, -ZONES], axis=1)
        return Priced.unpack(results, prices, shares, zone_prices)
