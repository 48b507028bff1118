"""What each district needs, and plans evaluated by district.

A plan that breaks a floor counts as covering nothing. So the ledger needs no other kind of fact:
"no plan reaches a level of 1" says that none keeps the floor.
"""

from abc import abstractmethod
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial

import numpy as np

from ..._base.types import Array
from ..._model.costs import Costs
from ..._model.data import ProblemData
from ..._model.units import level_for
from .evaluation import CoveringEvaluator, DistanceEvaluator, Evaluator
from .reach import Reach


@dataclass(frozen=True)
class Floors:
    """For each column of the ledger.

    Columns are radii. Where the policy has `floors_at`, they are floors with a minus sign: a higher
    floor allows fewer plans, as a smaller radius does, so facts pass between them in the same way.
    """

    radii: Array
    district: Array
    """Of each point."""
    total: Array
    """Each district's weight."""
    rounding: Array
    """The most units by which rounded demands can put each district short of its true share."""
    percents: Array

    @classmethod
    def of(cls, data: ProblemData, columns: Array) -> "Floors | None":
        policy, district = data.policy, data.locality.point_district
        if not data.has_floors:
            return None
        assert district is not None
        radii, percents = columns, np.full(len(columns), policy.min_cover)
        if policy.floors_at is not None:
            radii, percents = np.full(len(columns), policy.floors_at), -columns
        count = len(data.locality.district_names)
        total = np.bincount(district, data.units.weight, count)
        rounding = np.bincount(district, minlength=count) * (data.units.error > 0)
        return cls(radii, district, total, rounding, percents)

    def _need_for(self, percent: Array | float) -> Array:
        level = level_for(self.total, percent / 100)
        return np.where(percent >= 100, level, np.maximum(level - self.rounding, level > 0))

    @cached_property
    def need(self) -> Array:
        """Of shape (columns, districts), in units."""
        return self._need_for(self.percents[:, None])

    def highest_kept(self, covered: Array) -> int:
        """The floor in tenths of a percent, from the units covered in each district."""

        def is_broken(tenths: int) -> bool:
            return bool(np.any(covered < self._need_for(tenths / 10)))

        return bisect_left(range(1001), True, key=is_broken) - 1

    def are_kept(self, covered: Array) -> Array:
        """From units of shape (plans, columns, districts) to a mask of (plans, columns)."""
        return np.asarray((covered >= self.need).all(axis=2))


class ByDistrict(Evaluator):
    floors: Floors

    @abstractmethod
    def by_district(self, plans: Sequence[Array]) -> Array:
        """The units covered, of shape (plans, columns, districts), whatever the floors."""

    def _judged(self, served: tuple[Array, ...], covered: Array) -> tuple[Array, Array, Array]:
        (transport, cover, demand), kept = served, self.floors.are_kept(covered)
        return transport, cover * kept, demand * kept


class CoveringByDistrict(CoveringEvaluator, ByDistrict):
    def __init__(self, costs: Costs, row_of: Array, reach: list[Reach], floors: Floors) -> None:
        super().__init__(costs, row_of, reach)
        self.floors, districts = floors, len(floors.total)
        distinct = np.unique(self._of_radius, return_index=True)[1]
        self._cell = self._radius * districts + np.concatenate(
            [reach[k].district for k in distinct]
        )
        self._shape = self._distinct, districts

    def _sums(self, points: Array) -> Array:
        sums = np.bincount(self._cell[points], self._amounts[0, points], np.prod(self._shape))
        return sums.reshape(self._shape)[self._of_radius]

    def by_district(self, plans: Sequence[Array]) -> Array:
        return np.array([self._sums(np.flatnonzero(self._covered_by(plan))) for plan in plans])

    def _serve(self, plans: Sequence[Array]) -> tuple[Array, Array, Array]:
        return self._judged(super()._serve(plans), self.by_district(plans))

    def _serve_prefixes(self, order: Array, lengths: Array) -> tuple[Array, Array, Array]:
        """A prefix keeps a floor from some length on, which bisection finds for each column."""
        transport, cover, demand = super()._serve_prefixes(order, lengths)
        first = self._first_prefix(order, lengths)

        @cache
        def covered(prefix: int) -> Array:
            return self._sums(np.flatnonzero(first <= prefix))

        def is_kept(column: int, prefix: int) -> bool:
            return bool(np.all(covered(prefix)[column] >= self.floors.need[column]))

        for column in range(cover.shape[1]):
            short = bisect_left(range(len(lengths)), True, key=partial(is_kept, column))
            cover[:short, column] = demand[:short, column] = 0
        return transport, cover, demand


class DistancesByDistrict(DistanceEvaluator, ByDistrict):
    def __init__(self, data: ProblemData, floors: Floors) -> None:
        super().__init__(data, data.units.weight, floors.radii)
        self.floors = floors

    def _sums(self, nearest: Array) -> Array:
        floors, columns = self.floors, len(self._limits)
        cell = np.searchsorted(self._limits, nearest) * len(floors.total) + floors.district
        gained = np.bincount(cell, self._weight, (columns + 1) * len(floors.total))
        return gained.reshape(columns + 1, -1)[:-1].cumsum(axis=0)

    def by_district(self, plans: Sequence[Array]) -> Array:
        return np.array([self._sums(self._nearest(plan)) for plan in plans])

    def _serve_chunk(self, distances: Sequence[Array]) -> tuple[Array, Array, Array]:
        return self._judged(
            super()._serve_chunk(distances), np.array(list(map(self._sums, distances)))
        )
