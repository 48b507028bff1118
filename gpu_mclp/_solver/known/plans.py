"""The best plans found so far, which all scenarios share."""

from collections.abc import Iterable

import numpy as np

from ..._base.types import Array, just_below
from ..prepare.pricing import Pricer, Prices

_REMEMBERED_BYTES = 32 << 20
_SUM_ERROR = 1e-13


class Plans:
    """The plans that are best for some budget and radius, cheapest first."""

    def __init__(self, pricer: Pricer, radii: int, cost_grain: float | None) -> None:
        self._pricer, self._cost_grain = pricer, cost_grain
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

    def below(self, cost: Array) -> Array:
        """The largest cost that is told apart from `cost`: by the tolerance, or by a cost grain."""
        if self._cost_grain is None:
            return just_below(cost)
        half_grain = np.maximum(self._cost_grain / 2, _SUM_ERROR * np.minimum(cost, 1e300))
        return np.where(cost > 0, np.maximum(just_below(cost), cost - half_grain), -1.0)

    def steps(self) -> tuple[Array, Array, Array]:
        """The radius and plan of each step, by radius and then by cost, and the next one's cost.

        That cost is infinite at the last step of a radius.
        """
        radius, plan = np.divmod(np.flatnonzero(self.is_step.T), len(self.cost))
        is_last = np.diff(radius, append=-1) != 0
        return radius, plan, np.where(is_last, np.inf, np.roll(self.cost[plan], -1))
