"""A plan's cost and its coverage at every radius, on the host and in float64.

Backends only propose plans. Every figure that is reported, or that a proof rests on, is from here.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from .._data import ProblemData
from .._types import Array, widened
from .._arrays import offsets
from .covering import Covering

_CACHED_PAIRS = 8_000_000
_CHUNK = 1 << 20


class Pricer(ABC):
    """Plans are arrays of positions among the usable sites."""

    fixed: Array

    @abstractmethod
    def _serve(self, plans: Sequence[Array], as_demand: bool) -> tuple[Array, Array]: ...

    def price(self, plans: Sequence[Array], as_demand: bool = False) -> tuple[Array, Array, Array]:
        """Fixed cost, transport cost, and coverage of shape (plans, radii) in units or demand.

        Transport is infinite if a point that needs a site has none.
        """
        starts = offsets([len(plan) for plan in plans])[:-1]
        fixed = np.add.reduceat(self.fixed[np.concatenate(plans)], starts)
        return fixed, *self._serve(plans, as_demand)


class DistancePricer(Pricer):
    def __init__(self, data: ProblemData, weight: Array, radii: Array) -> None:
        self.fixed = data.fixed_cost[data.usable_sites]
        self._data, self._weight, self._limits = data, weight, widened(radii)
        small = len(self.fixed) * len(weight) <= _CACHED_PAIRS
        self._rows = data.metric.rows(data.usable_sites) if small else None

    def _nearest(self, plan: Array) -> Array:
        if self._rows is not None:
            return self._rows[plan].min(axis=0)
        blocks = self._data.metric.blocks(self._data.usable_sites[plan])
        return np.minimum.reduce([block.min(axis=0) for _, block in blocks])

    def _serve(self, plans: Sequence[Array], as_demand: bool) -> tuple[Array, Array]:
        demand, levels = self._data.demand, len(self._limits) + 1
        amount = demand if as_demand else self._weight
        size = max(1, _CHUNK // len(demand))
        transport, coverage = [], []
        for first in range(0, len(plans), size):
            nearest = np.array([self._nearest(plan) for plan in plans[first : first + size]])
            level = np.searchsorted(self._limits, nearest)
            level += levels * np.arange(len(nearest))[:, None]
            gained = np.bincount(
                level.ravel(), np.tile(amount, len(nearest)), levels * len(nearest)
            )
            coverage.append(np.cumsum(gained.reshape(-1, levels)[:, :-1], axis=1))
            stranded = np.isinf(nearest).any(axis=1)
            nearest[stranded] = 0
            stranded &= self._data.transport_cost > 0
            hauled = self._data.transport_cost * (nearest * demand).sum(axis=1)
            transport.append(np.where(stranded, np.inf, hauled))
        return np.concatenate(transport), np.concatenate(coverage)


class CoveringPricer(Pricer):
    def __init__(self, fixed: Array, coverings: list[Covering]) -> None:
        self.fixed = fixed
        # One point of no weight for each radius keeps every segment of the sums non-empty.
        self._first = offsets([len(covering.weight) + 1 for covering in coverings])[:-1]
        self._weight = np.concatenate([np.append(c.weight, 0) for c in coverings])
        self._demand = np.concatenate([np.append(c.demand, 0) for c in coverings])
        self._coverings = coverings
        self._members: dict[int, Array] = {}

    def _covered_by(self, site: int) -> Array:
        if site not in self._members:
            self._members[site] = np.concatenate(
                [
                    first + covering.members[covering.starts[site] : covering.starts[site + 1]]
                    for first, covering in zip(self._first.tolist(), self._coverings, strict=True)
                ]
            )
        return self._members[site]

    def _serve(self, plans: Sequence[Array], as_demand: bool) -> tuple[Array, Array]:
        amount = self._demand if as_demand else self._weight
        coverage = np.empty((len(plans), len(self._first)))
        for row, plan in zip(coverage, plans, strict=True):
            covered = np.zeros(len(amount), bool)
            covered[np.concatenate([self._covered_by(site) for site in plan.tolist()])] = True
            row[:] = np.add.reduceat(amount * covered, self._first)
        return np.zeros(len(plans)), coverage
