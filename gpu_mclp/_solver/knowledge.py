"""What is known so far: plans, which are shared by all scenarios, and bounds, which are too."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from .._types import Array
from .pricing import Pricer, Prices

_REMEMBERED_BYTES = 32 << 20
_TABLE_CELLS = 1 << 22


@dataclass(frozen=True)
class Snapshot:
    """Knowledge as plain arrays, for a run folder or another machine."""

    plans: list[Array]
    facts: Array
    """Rows of (radius, limit, level): no plan within that cost and radius covers `level` units."""

    @classmethod
    def empty(cls) -> "Snapshot":
        return cls([], np.zeros((0, 3)))

    def merged(self, other: "Snapshot") -> "Snapshot":
        plans = {plan.tobytes(): plan for plan in self.plans + other.plans}
        return Snapshot(
            list(plans.values()), np.unique(np.vstack([self.facts, other.facts]), axis=0)
        )


class Plans:
    """The plans that are best for some budget and radius, cheapest first."""

    def __init__(self, pricer: Pricer, radii: int) -> None:
        self._pricer = pricer
        self._seen: set[bytes] = set()
        self._seen_bytes = 0
        self.sites: list[Array] = []
        self.cost = np.zeros(0)
        self.cover = np.zeros((0, radii))
        self._prices: list[tuple[float, float, Array]] = []
        self._index_steps()

    def _index_steps(self) -> None:
        # Row r describes a budget that buys the first r plans.
        self._best = np.maximum.accumulate(np.insert(self.cover, 0, -1, axis=0), axis=0)
        self.is_step = self._best[1:] > self._best[:-1]

    def offer(self, plans: Iterable[Array]) -> bool:
        """Prices the plans, and says whether any of them is an improvement."""
        fresh = self._unseen(plans)
        if not fresh:
            return False
        fixed, transport, cover, demand = self._pricer.price(fresh)
        cost = fixed + transport
        known = self._best[np.searchsorted(self.cost, cost, side="right")]
        better = np.flatnonzero((cover > known).any(axis=1) & (cost < np.inf))
        if len(better) == 0:
            return False
        sites = self.sites + [fresh[k] for k in better]
        prices = self._prices + [(fixed[k], transport[k], demand[k].copy()) for k in better]
        cost = np.concatenate([self.cost, cost[better]])
        cover = np.concatenate([self.cover, cover[better]])
        order = np.lexsort((np.array([len(plan) for plan in sites]), cost))
        self.cover = cover[order]
        self._index_steps()
        useful = self.is_step.any(axis=1)
        order, self.is_step = order[useful], self.is_step[useful]
        self._best = self._best[np.concatenate([[True], useful])]
        self.sites, self.cost, self.cover = [sites[k] for k in order], cost[order], cover[order]
        self._prices = [prices[k] for k in order]
        return True

    def prices(self) -> Prices:
        fixed, transport, demand = map(np.array, zip(*self._prices, strict=True))
        return Prices(fixed, transport, self.cover, demand)

    def _unseen(self, plans: Iterable[Array]) -> list[Array]:
        if self._seen_bytes > _REMEMBERED_BYTES:
            self._seen, self._seen_bytes = set(), 0
        fresh = []
        for plan in plans:
            key = plan.tobytes()
            if key and key not in self._seen:
                self._seen.add(key)
                self._seen_bytes += len(key) + 100
                fresh.append(plan)
        return fresh

    def covered(self, radius: Array, limit: Array) -> Array:
        """The most that a known plan within `limit` covers; -1 if there is none."""
        return self._best[np.searchsorted(self.cost, limit, side="right"), radius]

    def best(self, radius: Array, limit: Array) -> Array:
        """The cheapest plan that covers that much; -1 if there is none."""
        numbers = np.where(self.is_step, np.arange(len(self.cost))[:, None], -1)
        latest = np.maximum.accumulate(np.insert(numbers, 0, -1, axis=0), axis=0)
        return latest[np.searchsorted(self.cost, limit, side="right"), radius]

    def steps(self) -> tuple[Array, Array, Array]:
        """The radius and plan of each step, by radius and then by cost, and the next one's cost.

        That cost is infinite at the last step of a radius.
        """
        radius, plan = np.divmod(np.flatnonzero(self.is_step.T), len(self.cost))
        is_last = np.diff(radius, append=-1) != 0
        return radius, plan, np.where(is_last, np.inf, np.roll(self.cost[plan], -1))


class Bounds:
    """Facts of the form: no plan within this cost and radius covers this level.

    Each fact holds for all smaller budgets and radii too.
    """

    def __init__(self, coverable: Array) -> None:
        self._trivial = coverable + 1
        self.facts = np.zeros((0, 3))
        self._compact_at = 1024

    def add(self, radius: Array, limit: Array, level: Array) -> None:
        # Whether any plan fits does not depend on the radius.
        radius = np.where(level == 0, len(self._trivial) - 1, radius)
        self.facts = np.concatenate([self.facts, np.column_stack([radius, limit, level])])
        if len(self.facts) > self._compact_at:
            self.facts = self.essential()
            self._compact_at = 1024 + 2 * len(self.facts)

    def essential(self) -> Array:
        """Without most of the facts that others imply."""
        facts = np.unique(self.facts, axis=0)
        radius, limit, level = facts.T
        radius = radius.astype(np.int64)
        from_larger = self.unreachable(radius, np.nextafter(limit, np.inf))
        return facts[(level < from_larger) & (level == self.unreachable(radius, limit))]

    def unreachable(self, radius: Array, limit: Array) -> Array:
        """The lowest level that no plan within `limit` is known to reach; 0 if no plan fits."""
        result = self._trivial[radius]
        limits, column = np.unique(limit, return_inverse=True)
        fact_radius = self.facts[:, 0].astype(np.int64)
        fact_column = np.searchsorted(limits, self.facts[:, 1], side="right") - 1
        height = max(1, _TABLE_CELLS // max(1, len(limits)))
        for first in range(0, len(self._trivial), height):
            table = np.full((min(height, len(self._trivial) - first), len(limits)), np.inf)
            applies = (fact_column >= 0) & (fact_radius >= first)
            row = np.minimum(fact_radius[applies] - first, len(table) - 1)
            np.minimum.at(table, (row, fact_column[applies]), self.facts[applies, 2])
            table = np.minimum.accumulate(np.minimum.accumulate(table[::-1, ::-1], 0), 1)[
                ::-1, ::-1
            ]
            asked = (radius >= first) & (radius < first + len(table))
            result[asked] = np.minimum(result[asked], table[radius[asked] - first, column[asked]])
        return result
