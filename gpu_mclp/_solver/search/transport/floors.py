"""A floor's prices in the search with a transport cost.

A plan that keeps the floor misses at most M_d of district d. So for any prices μ ≥ 0,

    missed  ≥  Σ (1 + μ_d) h_i z_i  -  Σ μ_d M_d

A node's row bounds the first sum, on weights of its own. Between visits, each μ_d moves by what the
row's fractional plan leaves its district short.
"""

from dataclasses import replace

import numpy as np

from ...._backends.transport.batch import Batch
from ...._base.types import Array, widened
from ...prepare.transport import TransportInstance
from .tuning import FLOORS

_EPSILON = float(np.finfo(float).eps)


class FloorPrices:
    """Holds μ by price slot, like the points' prices. All amounts are in the layout's scale."""

    def __init__(self, instance: TransportInstance, seed: int) -> None:
        assert instance.floors is not None
        floors, points = instance.floors, instance.points
        self._weight, self._radii = instance.layout.exact_weight, widened(floors.radii)
        self._district = np.pad(floors.district[points], (0, len(self._weight) - len(points)))
        self._may_miss = (floors.total - floors.need) * instance.weight_scale
        data = instance.data
        self._distance = data.metric.rows(data.usable_sites[instance.site_of])[:, points]
        self._by_slot: dict[int, Array] = {}
        self._emphasis, self._searched = np.zeros(len(floors.total)), 0
        """What local search adds to the prices, and the hardest column that it has lately tried."""
        self._random = np.random.default_rng([seed, 2])

    def of(self, nodes: Array) -> Array:
        """Of shape (nodes, districts)."""
        none = np.zeros(self._may_miss.shape[1])
        return np.array([self._by_slot.get(slot, none) for slot in nodes["price_slot"].tolist()])

    def _weighted(self, batch: Batch, prices: Array) -> Batch:
        return replace(batch, weights=self._weight * (1 + prices[:, self._district]))

    def for_bounds(self, batch: Batch, tree: Array, nodes: Array) -> Batch:
        """Raises what each row may miss by its node's `floor_credit`, which it sets."""
        prices = self.of(nodes)
        credit = (prices * self._may_miss[tree["radius"]]).sum(axis=1)
        # The weights sum to under 1, exactly. Raised by any price, however small, they round.
        roundings = (len(self._weight) + prices.shape[1] + 8) * prices.any(axis=1)
        nodes["floor_credit"] = credit + _EPSILON * roundings * (1 + prices.sum(axis=1))
        batch.rows["may_miss"] += nodes["floor_credit"]
        return self._weighted(batch, prices)

    def for_plans(self, batch: Batch, tree: Array, nodes: Array) -> Batch:
        """Around each node's prices, since a whole plan seldom keeps a floor at just those."""
        self._searched = int(tree["radius"].min())
        prices = self.of(nodes) + self._emphasis * self._random.random((len(nodes), 1))
        luck = self._random.lognormal(FLOORS.lean, FLOORS.spread, prices.shape)
        return self._weighted(batch, prices * luck)

    def learn_from(self, opened: Array) -> None:
        """Districts that local search leaves short count for more in the next searches."""
        is_short = self._shortfalls(np.full(len(opened), self._searched), opened) > 0
        growth = FLOORS.emphasis_growth * (is_short.mean(axis=0) - FLOORS.usual_short)
        raised = (self._emphasis + FLOORS.least_scale) * np.exp(growth) - FLOORS.least_scale
        self._emphasis = raised.clip(0, FLOORS.most_emphasis)

    def _shortfalls(self, radius: Array, x: Array) -> Array:
        """What each fractional plan misses of each district, beyond what it may."""
        count, districts = self._distance.shape[1], self._may_miss.shape[1]
        missed = np.empty((len(x), count))
        for own in np.unique(radius).tolist():
            covers = (self._distance <= self._radii[own]).astype(np.float32)
            missed[radius == own] = (1 - x[radius == own].astype(np.float32) @ covers).clip(0)
        cell = np.arange(len(x))[:, None] * districts + self._district[:count]
        sums = np.bincount(
            cell.ravel(), (missed * self._weight[:count]).ravel(), len(x) * districts
        )
        return np.asarray(sums.reshape(-1, districts) - self._may_miss[radius])

    def update(self, tree: Array, prices: Array, slots: Array, x: Array, gap: Array) -> Array:
        """One step by Polyak's rule, from `prices` into `slots`. Returns who had better go again.

        `gap` is what each row's bound lacks to refute it.
        """
        short = self._shortfalls(tree["radius"], x) * (tree["level"] > 0)[:, None]
        short = np.where(prices > 0, short, short.clip(0))
        length = np.maximum((short**2).sum(axis=1), 1e-300)
        change = (FLOORS.step_size * np.nan_to_num(gap).clip(0, FLOORS.widest_gap) / length)[
            :, None
        ] * short
        most = FLOORS.largest_change * (prices + FLOORS.least_scale)
        change /= np.maximum((np.abs(change) / most).max(axis=1, keepdims=True), 1)
        moved = (prices + change).clip(0, FLOORS.highest_price)
        self._by_slot.update(zip(slots.tolist(), moved, strict=True))
        return np.asarray(
            ((moved - prices) * short).sum(axis=1)
            > FLOORS.worth_a_visit * gap.clip(max=FLOORS.widest_gap)
        )
