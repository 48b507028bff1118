"""Nodes in which only the number of sites binds, handed to the search for covering.

No plan of p sites covers more than the best of that many with transport free. Where money is left
over, that bound is as tight as our own, and covering proves it far sooner, with its cuts.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ....._backends.backend import Backend
from ....._base.arrays import spread
from ....._base.errors import InputError
from ....._base.types import Array, widened
from ....._model.data import EXISTING
from ....known.goals import CORNER, Goal
from ....known.ledger import Ledger
from ....known.plans import Plans
from ....prepare.models import prepare
from ....prepare.shortlists.instance import ShortlistInstance
from ...covering.search import CoveringSearch
from ...search import Counts

_KEPT_RADII = 8
_FIRST_RADII, _FIRST_COUNTS = 4, 40


@dataclass(frozen=True)
class _Targets(Goal):
    """For each of some ascending budgets, a plan that covers its level, or proof of none."""

    budgets: tuple[float, ...]
    levels: tuple[float, ...]

    @property
    def limits(self) -> Array:
        return widened(np.array(self.budgets))

    def corners(self, plans: Plans, gap: float) -> Array:
        corners = np.zeros(len(self.budgets), CORNER)
        corners["limit"], corners["level"] = self.limits, self.levels
        return corners[plans.covered(corners["radius"], corners["limit"]) < corners["level"]]

    def seed_limits(self, plans: Plans, most: int) -> Array:
        return self.limits


class AsCovering:
    """Holds a covering search for each radius that has needed one. Its budgets count new sites."""

    def __init__(
        self, instance: ShortlistInstance, backend: Backend, seed: int, counts: Counts
    ) -> None:
        self._instance, self._backend, self._seed, self._counts = instance, backend, seed, counts
        self._existing = np.count_nonzero(instance.data.status == EXISTING)
        self._searches: dict[int, CoveringSearch | None] = {}
        """None for a radius whose pairs do not fit the memory."""
        self._goals: dict[int, _Targets] = {}
        self._turn = 0

    def _search(self, radius: int) -> CoveringSearch | None:
        if radius not in self._searches and len(self._searches) < _KEPT_RADII:
            data, radii = self._instance.data, self._instance.radii[[radius]]
            counted = replace(
                data, transport_cost=0, listed_cost=np.ones(len(data.status)), max_sites=None
            )
            try:
                ledger = Ledger(prepare(counted, radii))
                self._searches[radius] = CoveringSearch(
                    ledger, self._backend, 0, self._seed, self._counts
                )
            except InputError:
                self._searches[radius] = None
        return self._searches.get(radius)

    def _limits(self, count: Array) -> Array:
        return widened(count - float(self._existing))

    def _roomy_counts(self, plans: Plans, goal: Goal) -> Array:
        """How many sites the goal's budgets pay for, where that is far more than the cheapest."""
        instance, fewest = self._instance, 2 * plans.sizes[0] + 2
        limits = np.array([goal.top]) if goal.limits is None else goal.limits
        spare = (limits - plans.evaluation.transport[0]).clip(0, 1e100)
        counts = (spare / max(instance.fixed.mean(), 1e-100)).clip(max=instance.most_open)
        if goal.limits is None:
            counts = np.geomspace(fewest, max(counts[0], 1), _FIRST_COUNTS).clip(max=counts[0])
        counts = np.unique(counts[counts >= fewest].astype(np.int64))
        return counts[spread(len(counts), _FIRST_COUNTS)]

    def first_plans(self, plans: Plans, goal: Goal) -> list[Array]:
        """Greedy's, where transport is so slight that the cheapest plan is no place to start."""
        coverable, counts, found = self._instance.coverable, self._roomy_counts(plans, goal), []
        radii = np.flatnonzero((plans.cover[0] < coverable / 2) & (len(counts) > 0))
        for radius in radii[spread(len(radii), _FIRST_RADII)]:
            own = np.full(len(counts), radius)
            found += self.run(own, counts, coverable[own], 0, lambda: 0.0)[1]
        return found

    def bounds(self, radius: Array, count: Array) -> Array:
        """The most that so many sites are known to cover at each of these radii."""
        most = np.full(len(radius), np.inf)
        for number, search in self._searches.items():
            if search and len(own := np.flatnonzero(radius == number)):
                most[own] = search.bounds.unreachable(0 * own, self._limits(count[own])) - 1
        return most

    def may_refute(self, radius: Array, count: Array, level: Array) -> Array:
        """Not if so many sites are known to cover the level, whatever they cost."""
        may = np.full(len(radius), len(self._searches) < _KEPT_RADII)
        for number, search in self._searches.items():
            own = np.flatnonzero(radius == number)
            may[own] = (
                search and search.plans.covered(0 * own, self._limits(count[own])) < level[own]
            )
        return may

    def run(
        self,
        radius: Array,
        count: Array,
        level: Array,
        work: float,
        seconds_left: Callable[[], float],
    ) -> tuple[float, list[Array]]:
        """Works on one of the radii for about `work` nanoseconds, towards refuting these levels.

        Returns the work done, and each better plan that it found.
        """
        radii, self._turn = np.unique(radius), self._turn + 1
        number = int(radii[self._turn % len(radii)])
        if (search := self._search(number)) is None:
            return 0.0, []
        counts = np.unique(count[radius == number])
        levels = [float(level[(radius == number) & (count == own)].max()) for own in counts]
        goal = _Targets(tuple((counts - float(self._existing)).tolist()), tuple(levels))
        has_plans = number in self._goals
        goal = self._goals[number] = (
            self._goals[number] if self._goals.get(number) == goal else goal
        )
        start, before = search.core_seconds, search.plans.covered(0 * counts, goal.limits)
        search.run(goal, seconds_left, lambda: search.core_seconds - start > work / 1e9, has_plans)
        is_better = search.plans.covered(0 * counts, goal.limits) > before
        better = search.plans.best(0 * counts, goal.limits)[is_better]
        plans = [search.plans.sites(plan) for plan in better.tolist()]
        return 1e9 * (search.core_seconds - start), plans
