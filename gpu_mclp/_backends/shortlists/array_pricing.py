"""Primal-dual steps on all lanes at once, in array code. kernels/pricing.h is the fused form.

A lane minimises cost + θ × missed weight. That is facility location, in which a unit of weight pays
c_ij = d_ij + θ [d_ij > S]. With weights t, prices u and the sites' shares x, a step is

    u_i  ←  the root of  u = u_i + σ_i (1 − Σ_{j: c_ij < u} x_j)
    K_j  =  Σ_i t_i max(0, u_i − c_ij)
    x_j  ←  x_j + τ_j (2 K_j − K_j before − f_j),  projected onto its limits

and any prices give the bound B = Σ t_i u_i − Σ max(0, K_j − f_j). The step sizes are diagonal,
after Pock and Chambolle (2011). Between steps, θ moves towards where x spends just the limit.

Values of a lane have shape (lanes, 1), of points (lanes, points), and of sites (lanes, sites).
"""

from collections.abc import Callable

import numpy as np

from ..._base.types import DeviceArray
from ..shapes import CLOSED, FREE, INFINITY, OPEN, ZERO, columns_of, row_sums, to_host
from .array_lists import DeviceLists
from .batches import Lanes, Priced
from .layout import ZONES

# The same constants, with their reasons, head kernels/pricing.h.
RENEWAL = 20
PROBES = 3
COUNT_PROBES = 6
ROUNDING = 0.000001
PRICE_SCALE = 0.08
OWN_SCALE = 0.3
MOVED_SCALE = 2.0
HEADROOM = 0.6
IDLE_SHARE = 0.12
SITE_STEP = 1.2
SITS_OUT = 0.96
ZONE_SITS_OUT = 0.8
COUNT_REACH = 0.05
FIRST_GAIN = 0.02
MOST_GAIN = 0.04
WORTH_RAISING = 0.1


def _by_pair(lane_values: DeviceArray) -> DeviceArray:
    return lane_values[:, :, None, None]


class Pricing:
    def __init__(self, lists: DeviceLists, lanes: Lanes) -> None:
        xp = self.xp = lists.xp
        self.lists, self.lanes, self.row = lists, lanes, columns_of(xp, lanes.rows)
        self.free, self.zone = (
            xp.asarray(lanes.states == FREE),
            xp.asarray(lanes.zones.astype(np.int64)),
        )
        self.x = xp.where(self.free, xp.asarray(lanes.shares), ZERO)
        self.zone_price = xp.asarray(lanes.zone_prices.copy())
        self.penalty, self.count_price = self.row["penalty"], self.row["count_price"]
        self.count, self.gain = self.row["fewest"], 0 * self.penalty + FIRST_GAIN
        self.penalty_change = self.spent = self.gap = self.drift = 0 * self.penalty
        # No price needs to be above that of an open site, and none may be above an unlisted one's.
        to_open = xp.where(
            lists.of_sites(xp.asarray(lanes.states == OPEN)), lists.distance, INFINITY
        )
        self.ceiling = lists.least_by_point(to_open, lists.beyond + 0 * self.penalty)
        self.price = self.last_price = self._capped(xp.asarray(lanes.prices))

    def _charged(self, distance: DeviceArray) -> DeviceArray:
        return distance + self.penalty * (distance > self.row["radius"])

    def _pair_costs(self) -> DeviceArray:
        distance = self.lists.distance
        return distance + _by_pair(self.penalty) * (distance > _by_pair(self.row["radius"]))

    def _capped(self, price: DeviceArray) -> DeviceArray:
        cap = self._charged(self.ceiling) * np.float32(1 + ROUNDING)
        return self.xp.minimum(self.xp.maximum(price, ZERO), cap)

    def _profits(self, costs: DeviceArray) -> DeviceArray:
        lists = self.lists
        left = self.xp.maximum(lists.of_points(self.price) - costs, ZERO)
        return lists.sum_by_site(left * lists.of_points(lists.weight[None]))

    def _site_costs(self) -> DeviceArray:
        return (
            self.lists.fixed
            + self.count_price
            - self.xp.take_along_axis(self.zone_price, self.zone, axis=1)
        )

    def _renew(self) -> tuple[DeviceArray, DeviceArray]:
        """Sizes the next steps. Returns B less the limit, and how far x is from agreeing with B."""
        xp, lists, row, price = self.xp, self.lists, self.row, self.price
        price_sum = row_sums(lists.exact_weight * price)
        mean = xp.maximum(price_sum.astype(np.float32) / lists.weight.sum(), np.float32(0.1))
        scale = PRICE_SCALE * (OWN_SCALE * price + (1 - OWN_SCALE) * mean)
        scale += MOVED_SCALE * xp.abs(price - self.last_price)
        self.last_price, self.highest = price, self._capped(price + HEADROOM * scale)

        costs, cost = self._pair_costs(), self._site_costs()
        self.profit, may_pay = self._profits(costs), costs < lists.of_points(self.highest)
        plays = self.profit >= xp.where(self.zone > 0, ZONE_SITS_OUT * cost, SITS_OUT * cost)
        plays = self.free & (plays | (self.x > 0) | (self.count < row["fewest"] - 0.1))
        part = xp.where(plays, xp.sqrt(self.x) + IDLE_SHARE, ZERO)
        stake = lists.sum_by_site(may_pay * lists.of_points(lists.weight * scale))
        self.site_step = SITE_STEP * part / xp.maximum(stake, 0.001 * (xp.abs(cost) + 0.1))
        self.point_step = scale / xp.maximum(
            lists.sum_by_point(may_pay * lists.of_sites(part)), np.float32(0.5)
        )

        worth = xp.where(self.free, self.profit - cost, ZERO)
        surplus, count = (
            xp.maximum(worth, ZERO),
            xp.where(self.count_price > 0, row["most"], row["fewest"]),
        )
        bound = (
            price_sum * (1 - 2 * ROUNDING)
            - row_sums(surplus.astype(np.float64))
            + row_sums(self.zone_price)
        )
        bound -= self.penalty * row["may_miss"] + self.count_price * count + row["limit"]
        return bound.astype(np.float32), row_sums(surplus - worth * self.x)

    def _step_points(self, costs: DeviceArray) -> None:
        """Each probe narrows a bracket around the root, to the nearest costs on either side."""
        xp, lists, radius = self.xp, self.lists, self.row["radius"]
        paid = (self.price - radius) / (self.penalty - self.penalty_change + 1e-9)
        shift = self.penalty_change * paid.clip(0, 1)
        now, self.last_price, self.highest = (
            own + shift for own in (self.price, self.last_price, self.highest)
        )
        x, longest = lists.of_sites(self.x), xp.maximum(now - self.penalty, xp.minimum(now, radius))
        saved = lists.sum_by_point(x * xp.maximum(lists.of_points(longest) - lists.distance, ZERO))
        self.spent = row_sums(lists.weight * (longest - saved)) + row_sums(lists.fixed * self.x)
        costs, low, high, probe = xp.where(x > 0, costs, INFINITY), 0 * now, self.highest, now
        for _ in range(PROBES):
            is_below = costs < lists.of_points(probe)
            root = now + self.point_step * (1 - lists.sum_by_point(x * is_below))
            below = lists.most_by_point(xp.where(is_below, costs, ZERO), 0 * now)
            above = lists.least_by_point(xp.where(is_below, INFINITY, costs), high)
            low, high = (
                xp.maximum(xp.minimum(root, above), low),
                xp.minimum(xp.maximum(root, below), high),
            )
            probe = (low + high) / 2
        self.price = self._capped(xp.maximum(xp.minimum(now, high), low))

    def _count_reach(self) -> DeviceArray:
        return COUNT_REACH * (1 + 3 * self.xp.abs(self.count_price))

    def _step_zones(self) -> None:
        """One of Newton's steps on the price of each zone, towards Σ x ≥ 1 over its sites."""
        xp, most = self.xp, 0.2 * self._count_reach()
        member = self.zone[:, :, None] == xp.arange(ZONES)
        member &= (self.free & (self.zone > 0))[:, :, None]

        def by_zone(values: DeviceArray) -> DeviceArray:
            return (member * values[:, :, None]).sum(axis=1)

        wanted = (1 - by_zone(self.x.clip(0, 1))) / (
            by_zone(self.site_step * (self.x > -0.05)) + 1e-9
        )
        change = xp.maximum(xp.minimum(wanted, most), -xp.minimum(self.zone_price, most))
        change *= member.any(axis=1)
        self.zone_price = self.zone_price + change
        self.x = self.x + self.site_step * xp.take_along_axis(change, self.zone, axis=1)

    def _project(self) -> None:
        """Onto 0 ≤ x ≤ 1 and the limits on its sum, by Newton's steps on the count's price."""
        xp, row, change, high = self.xp, self.row, 0 * self.penalty, self._count_reach()
        low, goes_on = -high, change == 0
        for _ in range(COUNT_PROBES):
            x = self.x - change * self.site_step
            self.count = xp.where(goes_on, row_sums(x.clip(0, 1)), self.count)
            steepness = row_sums(self.site_step * (x * (1 - x) > 0)) + 1e-9
            to_most, to_fewest = (
                change + (self.count - row[name]) / steepness for name in ("most", "fewest")
            )
            wanted = xp.maximum(xp.minimum(-self.count_price, to_fewest), to_most)
            is_found = xp.abs(wanted - change) * (steepness + 0.1) < 1e-4
            low, high = (
                xp.where(wanted > change, change, low),
                xp.where(wanted > change, high, change),
            )
            wanted = xp.where(
                is_found | ((low < wanted) & (wanted < high)), wanted, (low + high) / 2
            )
            change, goes_on = xp.where(goes_on, wanted, change), goes_on & ~is_found
        self.count_price, self.x = (
            self.count_price + change,
            (self.x - change * self.site_step).clip(0, 1),
        )

    def _step_penalty(self) -> None:
        """It rises while x leaves money unspent, and falls while it spends too much."""
        xp, left = self.xp, self.row["limit"] - self.spent
        gain = xp.where(
            left < 0, -self.gain, self.gain * (left > WORTH_RAISING * self.gap * self.penalty)
        )
        penalty = xp.where(
            self.row["radius"] < np.inf, (self.penalty * (1 + gain)).clip(1e-4, 1e4), self.penalty
        )
        self.penalty_change, self.penalty = penalty - self.penalty, penalty

    def _take_steps(self, steps: int) -> None:
        xp, before, travel = self.xp, self.penalty, 0 * self.penalty
        for _ in range(steps):
            self._step_points(costs := self._pair_costs())
            last_profit, self.profit = self.profit, self._profits(costs)
            self.x = self.x + self.site_step * (2 * self.profit - last_profit - self._site_costs())
            if self.lanes.zones.any():
                self._step_zones()
            self._project()
            self._step_penalty()
            travel = travel + xp.abs(self.penalty_change)
        drift = self.penalty - before
        faster = xp.where(
            xp.abs(drift) > 0.95 * travel, (2 * self.gain).clip(0, MOST_GAIN), self.gain
        )
        wavers = (xp.abs(drift) < 0.7 * travel) | (drift * self.drift < 0)
        self.gain, self.drift = xp.where(wavers, self.gain / 2, faster), drift

    def _prove(self) -> tuple[DeviceArray, DeviceArray]:
        """The terms of the bound from the float64 data alone, so that they hold for any prices."""
        xp, lists, lanes = self.xp, self.lists, self.lanes
        cap = self._charged(lists.beyond) * np.float32(1 - ROUNDING)
        self.price = xp.where(self.price < cap, self.price, cap)
        is_far = lists.exact_distance > _by_pair(xp.asarray(lanes.rows["radius"][:, None].copy()))
        costs = lists.exact_distance + _by_pair(self.penalty.astype(np.float64)) * is_far
        left = xp.maximum(lists.of_points(self.price) - costs, 0)
        profit = lists.sum_by_site(left * lists.of_points(lists.exact_weight[None]))
        is_wanted = xp.asarray((lanes.states != CLOSED) | (lanes.rows["is_root"][:, None] > 0))
        return row_sums(lists.exact_weight * self.price), xp.where(is_wanted, profit, 0)

    def run(self, out_of_time: Callable[[], bool]) -> Priced:
        """A lane that has ended goes on stepping with the others, but its results stay."""
        xp, row, most_steps = self.xp, self.row, int(self.lanes.rows["steps"].max())
        steps, progress, runs = 0, self.gap, self.gap == 0
        best = [self.price, self.zone_price, self.penalty, self.count_price]
        last = [self.x, self.gap, self.gap]
        while True:
            above, unsettled = self._renew()
            per_cost = xp.where(row["radius"] < np.inf, 1 / self.penalty, np.float32(1))
            lack = -above * per_cost
            gained = self.gap - lack if steps else 0 * self.gap
            progress = (
                xp.abs(gained)
                if steps <= RENEWAL
                else 0.7 * progress + 0.3 * xp.maximum(gained, ZERO)
            )
            is_best, now = (
                runs & ((gained > 0) | (steps == 0)),
                (self.price, self.zone_price, self.penalty, self.count_price),
            )
            best = [xp.where(is_best, *pair) for pair in zip(now, best, strict=True)]
            self.gap = xp.where(is_best, lack, self.gap)
            penalty_matters = xp.abs(row["limit"] - self.spent) * per_cost > 0.2 * self.gap
            penalty_matters &= xp.abs(self.drift) > 0.02 * self.penalty
            stalled = (progress * row["patience"] < self.gap) & (unsettled * per_cost < lack)
            stalled &= ~penalty_matters & (steps >= 2 * RENEWAL)
            ending = self.x, np.float32(steps), stalled
            last = [xp.where(runs, *pair) for pair in zip(ending, last, strict=True)]
            runs = runs & ~(self.gap < 0) & ~stalled & (steps < row["steps"])
            if out_of_time() or not runs.any():  # on a GPU, this waits for the device
                break
            self._take_steps(more := min(RENEWAL, most_steps - steps))
            steps += more
        self.price, zone_price, self.penalty, count_price = best
        (price_sum, profit), (x, taken, stalled) = self._prove(), last
        head = (
            price_sum,
            self.penalty,
            count_price,
            taken,
            taken * self.lanes.lists.entries,
            stalled,
        )
        results = xp.concatenate([own.astype(np.float64) for own in (*head, profit)], axis=1)
        floats = to_host(xp.concatenate([self.price, x, zone_price], axis=1))
        return Priced.unpack(
            to_host(results), *np.split(floats, [self.lists.points, -ZONES], axis=1)
        )
