"""Nodes as the lanes of a batch: where their prices start, and if the lists are long enough."""

from dataclasses import dataclass, replace

import numpy as np

from ....._backends.shapes import OPEN, TILE
from ....._backends.shortlists.batches import PRICING_ROW, Lanes, Priced
from ....._backends.shortlists.engine import ShortlistEngine
from ....._backends.shortlists.layout import ZONES
from ....._base.types import Array
from ....prepare.shortlists.instance import ShortlistInstance
from ....prepare.shortlists.resolution import Resolution
from .nodes import Nodes

# They affect speed only.
_PATIENCE = 200, 20  # of a root or its child, and of another node: see `PRICING_ROW`
_STEPS = 60, 600  # in a visit, at least and at most
_VISIT_WORK = 1.5e9  # nanoseconds, beyond which a visit gets fewer steps
_STEPS_ON_CELLS = 200
_KEPT_ROOTS = 32
_CAPPED_SHARE = 2e-11  # for each stored pair: the share of all prices that may be at their caps
_CAPPED = 0.999  # of a list's length, which leaves room for float32
_NEARLY_CAPPED = 0.85  # of a list's length. Such a tile is lengthened along with those that must be
_GROWTH = 1.6


@dataclass(frozen=True)
class WarmStart:
    prices: Array
    shares: Array
    penalty: float
    count_price: float
    zone_prices: Array


class Pricing:
    """Runs the lanes, and keeps their prices for their next visits and their children."""

    def __init__(self, instance: ShortlistInstance, engine: ShortlistEngine) -> None:
        self._instance, self._engine = instance, engine
        self._slots: dict[int, WarmStart] = {}
        self._roots: dict[tuple[int, float], WarmStart] = {}
        """By radius, which is -1 for cost alone, and limit."""

    def steps(self, step_work: Array) -> Array:
        """The most in one visit, where a step takes this many nanoseconds."""
        return np.clip(_VISIT_WORK / step_work, *_STEPS).astype(int)

    def _root_start(self, radius: int, limit: float, penalty: float) -> tuple[WarmStart, bool]:
        """From the root of the nearest budget if there is one, and whether that is close."""
        instance, others = self._instance, [key for key in self._roots if key[0] == radius]
        if others:
            nearest = min(others, key=lambda key: abs(key[1] - limit))
            start = self._roots[nearest]
            if radius < 0 or abs(nearest[1] - limit) < 0.002 * limit:
                return start, True
        else:
            prices, count_price = instance.first_prices, 0.0
            if len(instance.sketch) >= instance.most_open:
                count_price = max(
                    instance.usual_transport / 2 / instance.most_open
                    - float(np.median(instance.fine.lists.fixed)),
                    0,
                )
            start = WarmStart(
                prices,
                np.zeros(len(instance.fixed), np.float32),
                0.0,
                count_price,
                np.zeros(ZONES, np.float32),
            )
        if radius < 0:
            return start, False
        # Those who pay the penalty go on paying it.
        pays = start.prices > instance.radius(np.array(radius)) + start.penalty
        prices = start.prices + np.float32(penalty - start.penalty) * pays * (start.penalty > 0)
        return replace(start, prices=prices, penalty=penalty), False

    def _rows(self, trees: Array, nodes: Array, states: Array) -> Array:
        """`trees` has each node's tree."""
        instance, opened = self._instance, states == OPEN
        rows, count, cost_only = (
            np.zeros(len(nodes), PRICING_ROW),
            opened.sum(axis=1),
            trees["level"] == 0,
        )
        rows["radius"] = np.where(cost_only, np.inf, instance.radius(trees["radius"]))
        rows["limit"] = (
            instance.spendable(trees["limit"]) - opened @ instance.fixed
        ) * instance.scale.cost
        rows["may_miss"] = np.where(cost_only, 0, instance.may_miss(trees["level"]))
        rows["fewest"], rows["most"] = nodes["fewest"] - count, nodes["most"] - count
        rows["steps"] = self.steps(nodes["step_work"])
        rows["patience"] = np.where(nodes["depth"] <= 1, *_PATIENCE)
        rows["is_root"] = nodes["depth"] == 0
        return rows

    def run(
        self, trees: Array, nodes: Nodes, penalties: Array, slots: Array
    ) -> tuple[Array, Priced]:
        """Returns the rows and their results, and leaves the prices in `slots`.

        `penalties` are guesses for the roots that have no prices yet.
        """
        records, states, zones = nodes
        rows, starts, is_cold = self._rows(trees, records, states), [], np.zeros(len(records), bool)
        radii = np.where(trees["level"] == 0, -1, trees["radius"]).tolist()
        for lane, slot in enumerate(records["price_slot"].tolist()):
            if slot >= 0:
                starts.append(self._slots[slot])
            else:
                start, is_close = self._root_start(
                    radii[lane], trees["limit"][lane], penalties[lane]
                )
                starts.append(start)
                is_cold[lane] = not is_close
        rows["penalty"] = [start.penalty for start in starts]
        rows["count_price"] = [start.count_price for start in starts]
        prices, shares = (
            np.array([own.prices for own in starts]),
            np.array([own.shares for own in starts]),
        )
        in_use = np.zeros((len(records), ZONES), bool)
        in_use[np.nonzero(zones)[0], zones[zones > 0]] = True
        rows["zones"], zone_prices = zones.max(axis=1), in_use * [own.zone_prices for own in starts]
        lanes = Lanes(self._instance.fine.lists, rows, states, zones, prices, shares, zone_prices)
        if self._instance.coarse and is_cold.any():
            self._start_on_cells(self._instance.coarse, lanes, np.flatnonzero(is_cold))
        priced = self._engine.price(lanes)
        for lane, (slot, head) in enumerate(zip(slots.tolist(), priced.head.tolist(), strict=True)):
            own = WarmStart(
                priced.prices[lane].copy(),
                priced.shares[lane].copy(),
                head[1],
                head[2],
                priced.zone_prices[lane],
            )
            self._slots[slot] = own
            if rows["is_root"][lane] and np.isfinite(head[0]):
                self._roots[radii[lane], float(trees["limit"][lane])] = own
        for key in list(self._roots)[:-_KEPT_ROOTS]:
            del self._roots[key]
        return rows, priced

    def _start_on_cells(self, coarse: Resolution, lanes: Lanes, cold: Array) -> None:
        """Solves these lanes on merged points, and hands x and the prices down."""
        count, own = len(self._instance.fine.points), lanes[cold]
        own.rows["steps"], own.rows["patience"] = _STEPS_ON_CELLS, np.inf
        prices = np.zeros((len(cold), coarse.lists.points), np.float32)
        prices[:, : len(coarse.points)] = own.prices[:, : count : coarse.stride]
        priced = self._engine.price(replace(own, lists=coarse.lists, prices=prices))
        lanes.prices[cold, :count] = priced.prices.repeat(coarse.stride, axis=1)[:, :count]
        lanes.shares[cold] = priced.shares
        for name in ("penalty", "count_price"):
            lanes.rows[name][cold] = priced.head[name]

    def lengthen_lists(self, rows: Array, priced: Priced) -> Array:
        """Where caps hold these lanes' prices down. Returns a mask of the lanes that they did.

        This ends, since a list grows only when a price has reached its end. A point with no demand
        is capped at 0 by any list, so it must not count.
        """
        fine, scale = self._instance.fine, self._instance.scale
        lists, penalty = fine.lists, priced.head["penalty"].astype(np.float32)[:, None]
        radius, prices = rows["radius"].astype(np.float32)[:, None], priced.prices
        reach = np.maximum(prices - penalty, np.minimum(prices, radius))
        is_capped = (reach >= _CAPPED * lists.beyond) & fine.has_demand
        # The tenth lets a price count that is capped at 0.
        capped_sum = (is_capped * (prices + 0.1)) @ lists.weight
        allowed = _CAPPED_SHARE * lists.entries * TILE * np.maximum(priced.head["price_sum"], 1e-30)
        is_held = capped_sum > allowed
        if not is_held.any():
            return is_held
        is_near = ((reach >= _NEARLY_CAPPED * lists.beyond) & fine.has_demand).any(axis=0)
        # A list that ends at no distance, or at its first site, must grow too.
        ends = np.where(is_near, np.maximum(lists.beyond, 0.05), 0).reshape(-1, TILE).max(axis=1)
        wanted = np.maximum(ends.astype(float) / scale.distance, fine.horizon * (ends > 0))
        have_grown = fine.lengthen(_GROWTH * wanted)
        return is_held & have_grown
