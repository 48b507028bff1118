"""A plan's cost and its coverage at every radius, on the host and in float64.

Backends only propose plans. Every figure that is reported, or that a proof rests on, is from here.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._base.arrays import offsets
from ..._base.types import Array, widened
from ..._model.data import ProblemData
from .covering import Covering

_CACHED_PAIRS = 8_000_000
_CHUNK = 1 << 20


class Prices(NamedTuple):
    fixed: Array
    transport: Array
    """Infinite if a point that needs a site has none."""
    cover: Array
    """In units, of shape (plans, radii)."""
    demand: Array
    """The same as demand."""


class Pricer(ABC):
    """Plans are arrays of positions among the usable sites."""

    fixed: Array

    @abstractmethod
    def _serve(self, plans: Sequence[Array]) -> tuple[Array, Array, Array]: ...

    def price(self, plans: Sequence[Array]) -> Prices:
        starts = offsets([len(plan) for plan in plans])[:-1]
        fixed = np.add.reduceat(self.fixed[np.concatenate(plans)], starts)
        return Prices(fixed, *self._serve(plans))


class DistancePricer(Pricer):
    def __init__(self, data: ProblemData, weight: Array, radii: Array) -> None:
        self.fixed = data.fixed_cost[data.usable_sites]
        self._data, self._weight, self._limits = data, weight, widened(radii)
        small = len(self.fixed) * len(weight) <= _CACHED_PAIRS
        self._rows = data.metric.rows(data.usable_sites) if small else None

    def _nearest(self, plan: Array) -> Array:
        if self._rows is not None:
            return self._rows[plan].min(axis=0)
        nearest = np.full(len(self._weight), np.inf)
        for _, block in self._data.metric.blocks(self._data.usable_sites[plan]):
            np.minimum(nearest, block.min(axis=0), out=nearest)
        return nearest

    def _serve_chunk(self, plans: Sequence[Array]) -> tuple[Array, Array, Array]:
        data, levels = self._data, len(self._limits) + 1
        nearest = np.array([self._nearest(plan) for plan in plans])
        level = np.searchsorted(self._limits, nearest) + levels * np.arange(len(plans))[:, None]

        def within_each_radius(amount: Array) -> Array:
            gained = np.bincount(level.ravel(), np.tile(amount, len(plans)), levels * len(plans))
            return np.cumsum(gained.reshape(-1, levels)[:, :-1], axis=1)

        stranded = np.isinf(nearest).any(axis=1)
        nearest[stranded] = 0
        transport = data.transport_cost * (nearest * data.demand).sum(axis=1)
        transport[stranded] = np.inf if data.transport_cost else 0
        return transport, within_each_radius(self._weight), within_each_radius(data.demand)

    def _serve(self, plans: Sequence[Array]) -> tuple[Array, Array, Array]:
        size = max(1, _CHUNK // max(len(self._weight), len(self._limits)))
        chunks = [self._serve_chunk(plans[k : k + size]) for k in range(0, len(plans), size)]
        transport, cover, demand = map(np.concatenate, zip(*chunks, strict=True))
        return transport, cover, demand


class CoveringPricer(Pricer):
    def __init__(self, fixed: Array, coverings: list[Covering]) -> None:
        self.fixed = fixed
        # One point of no weight for each radius keeps every segment of the sums non-empty.
        self._first = offsets([len(covering.weight) + 1 for covering in coverings])[:-1]
        amounts = [np.pad([c.weight, c.demand], ((0, 0), (0, 1))) for c in coverings]
        self._amounts = np.concatenate(amounts, axis=1)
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

    def _serve(self, plans: Sequence[Array]) -> tuple[Array, Array, Array]:
        sums = np.empty((len(plans), 2, len(self._first)))
        for own, plan in zip(sums, plans, strict=True):
            covered = np.zeros(self._amounts.shape[1], bool)
            covered[np.concatenate([self._covered_by(site) for site in plan.tolist()])] = True
            own[:] = np.add.reduceat(self._amounts * covered, self._first, axis=1)
        return np.zeros(len(plans)), sums[:, 0], sums[:, 1]
