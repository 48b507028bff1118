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
from ..tuning import (
    LANES,
)
from .nodes import Nodes

_COST_ALONE = -1  # in place of a radius's number


@dataclass(frozen=True)
class WarmStart:
    """Where a lane ended, and so where its next visit or its children start."""

    prices: Array
    """Shape (points,): u."""
    shares: Array
    """Shape (sites,): x."""
    penalty: float
    count_price: float
    zone_prices: Array


class Pricing:
    """Runs the lanes, and keeps their prices for their next visits and their children."""

    def __init__(self, instance: ShortlistInstance, engine: ShortlistEngine) -> None:
        self._instance, self._engine = instance, engine
        self._slots: dict[int, WarmStart] = {}
        self._roots: dict[tuple[int, float], WarmStart] = {}
        """By radius and limit."""

    def steps(self, step_work: Array) -> Array:
        """The most in one visit, where a step takes this many nanoseconds."""
        return np.clip(LANES.visit_work / step_work, LANES.fewest_steps, LANES.most_steps).astype(
            int
        )

    def _start_from_sketch(self) -> WarmStart:
        """Where the sketch reaches the cap, a site is worth half its catchment's transport."""
        instance = self._instance
        count_price = 0.0
        if len(instance.sketch) >= instance.most_open:
            saving = instance.usual_transport / 2 / instance.most_open
            count_price = max(saving - float(np.median(instance.fine.lists.fixed)), 0)
        return WarmStart(
            prices=instance.first_prices,
            shares=np.zeros(len(instance.fixed), np.float32),
            penalty=0.0,
            count_price=count_price,
            zone_prices=np.zeros(ZONES, np.float32),
        )

    def _root_start(self, radius: int, limit: float, penalty: float) -> tuple[WarmStart, bool]:
        """From the root of the nearest budget if there is one, and whether that is close."""
        limits = [known for known_radius, known in self._roots if known_radius == radius]
        if limits:
            nearest = min(limits, key=lambda known: abs(known - limit))
            start = self._roots[radius, nearest]
            if radius == _COST_ALONE or abs(nearest - limit) < LANES.close_limit * limit:
                return start, True
        else:
            start = self._start_from_sketch()
        if radius == _COST_ALONE:
            return start, False
        prices = start.prices
        if start.penalty > 0:  # those who pay the penalty go on paying it
            pays = prices > self._instance.radius(np.array(radius)) + start.penalty
            prices = prices + np.float32(penalty - start.penalty) * pays
        return replace(start, prices=prices, penalty=penalty), False

    def _rows(self, trees: Array, nodes: Array, states: Array) -> Array:
        """`trees` has each node's tree."""
        instance = self._instance
        opened = states == OPEN
        count = opened.sum(axis=1)
        cost_only = trees["level"] == 0
        rows = np.zeros(len(nodes), PRICING_ROW)
        rows["radius"] = np.where(cost_only, np.inf, instance.radius(trees["radius"]))
        rows["limit"] = (
            instance.spendable(trees["limit"]) - opened @ instance.fixed
        ) * instance.scale.cost
        rows["may_miss"] = np.where(cost_only, 0, instance.may_miss(trees["level"]))
        rows["fewest"], rows["most"] = nodes["fewest"] - count, nodes["most"] - count
        rows["steps"] = self.steps(nodes["step_work"])
        rows["patience"] = np.where(nodes["depth"] <= 1, LANES.root_patience, LANES.patience)
        rows["is_root"] = nodes["depth"] == 0
        return rows

    def run(
        self, trees: Array, nodes: Nodes, penalties: Array, slots: Array
    ) -> tuple[Array, Priced]:
        """Returns the rows and their results, and leaves the prices in `slots`.

        `trees` has each node's tree. `penalties` are guesses for the roots that have no prices yet.
        """
        radii = np.where(trees["level"] == 0, _COST_ALONE, trees["radius"]).tolist()
        keys = list(zip(radii, trees["limit"].tolist(), strict=True))
        starts, cold = [], []
        for lane, slot in enumerate(nodes.records["price_slot"].tolist()):
            if slot >= 0:
                starts.append(self._slots[slot])
                continue
            radius, limit = keys[lane]
            start, is_close = self._root_start(radius, limit, penalties[lane])
            starts.append(start)
            if not is_close:
                cold.append(lane)
        lanes = self._lanes(trees, nodes, starts)
        if self._instance.coarse and cold:
            self._start_on_cells(self._instance.coarse, lanes, np.array(cold))
        priced = self._engine.price(lanes)
        self._keep(lanes.rows, priced, slots, keys)
        return lanes.rows, priced

    def _lanes(self, trees: Array, nodes: Nodes, starts: list[WarmStart]) -> Lanes:
        records, states, zones = nodes
        rows = self._rows(trees, records, states)
        rows["penalty"] = [start.penalty for start in starts]
        rows["count_price"] = [start.count_price for start in starts]
        rows["zones"] = zones.max(axis=1)
        in_use = np.zeros((len(records), ZONES), bool)
        in_use[np.nonzero(zones)[0], zones[zones > 0]] = True
        return Lanes(
            lists=self._instance.fine.lists,
            rows=rows,
            states=states,
            zones=zones,
            prices=np.array([start.prices for start in starts]),
            shares=np.array([start.shares for start in starts]),
            zone_prices=in_use * [start.zone_prices for start in starts],
        )

    def _keep(
        self, rows: Array, priced: Priced, slots: Array, keys: list[tuple[int, float]]
    ) -> None:
        """Stores where each lane ended. A root is also stored by its key, unless it overflowed."""
        head = priced.head
        for lane, slot in enumerate(slots.tolist()):
            self._slots[slot] = WarmStart(
                prices=priced.prices[lane].copy(),
                shares=priced.shares[lane].copy(),
                penalty=float(head["penalty"][lane]),
                count_price=float(head["count_price"][lane]),
                zone_prices=priced.zone_prices[lane],
            )
            if rows["is_root"][lane] and np.isfinite(head["price_sum"][lane]):
                self._roots[keys[lane]] = self._slots[slot]
        for key in list(self._roots)[: -LANES.kept_roots]:
            del self._roots[key]

    def _start_on_cells(self, coarse: Resolution, lanes: Lanes, cold: Array) -> None:
        """Solves these lanes on merged points, and hands x and the prices down."""
        count = len(self._instance.fine.points)
        on_cells = lanes[cold]
        on_cells.rows["steps"], on_cells.rows["patience"] = LANES.steps_on_cells, np.inf
        prices = np.zeros((len(cold), coarse.lists.points), np.float32)
        prices[:, : len(coarse.points)] = on_cells.prices[:, : count : coarse.stride]
        priced = self._engine.price(replace(on_cells, lists=coarse.lists, prices=prices))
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
        lists, prices = fine.lists, priced.prices
        penalty = priced.head["penalty"].astype(np.float32)[:, None]
        radius = rows["radius"].astype(np.float32)[:, None]
        # The distance up to which a site charges less than the price.
        reach = np.maximum(prices - penalty, np.minimum(prices, radius))
        is_capped = (reach >= LANES.capped * lists.beyond) & fine.has_demand
        # The tenth lets a price count that is capped at 0.
        capped_sum = (is_capped * (prices + 0.1)) @ lists.weight
        allowed = (
            LANES.capped_share * lists.entries * TILE * np.maximum(priced.head["price_sum"], 1e-30)
        )
        is_held = capped_sum > allowed
        if not is_held.any():
            return is_held
        is_near = ((reach >= LANES.nearly_capped * lists.beyond) & fine.has_demand).any(axis=0)
        # A list that ends at no distance, or at its first site, must grow too.
        ends = (
            np.where(is_near, np.maximum(lists.beyond, LANES.shortest_list), 0)
            .reshape(-1, TILE)
            .max(axis=1)
        )
        wanted = np.maximum(ends.astype(float) / scale.distance, fine.horizon * (ends > 0))
        have_grown = fine.lengthen(LANES.list_growth * wanted)
        return is_held & have_grown
