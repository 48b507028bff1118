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
from ..tuning import (
    AS_COVERING,
)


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
    """Holds a covering search for each radius that has needed one.

    There each new site costs 1, so a budget is a number of sites, and the only radius is number 0.
    The methods take arrays with an entry for each node, whose `count` includes existing sites.
    """

    def __init__(
        self, instance: ShortlistInstance, backend: Backend, seed: int, counts: Counts
    ) -> None:
        self._instance, self._backend, self._seed, self._counts = instance, backend, seed, counts
        self._existing = np.count_nonzero(instance.data.status == EXISTING)
        self._searches: dict[int, CoveringSearch | None] = {}
        """None for a radius whose pairs do not fit the memory."""
        self._goals: dict[int, _Targets] = {}
        self._turn = 0
        """The radii take turns."""

    def _search(self, radius: int) -> CoveringSearch | None:
        if radius not in self._searches and len(self._searches) < AS_COVERING.kept_radii:
            data, radii = self._instance.data, self._instance.radii[[radius]]
            counted = replace(
                data, transport_cost=0, listed_cost=np.ones(len(data.status)), max_sites=None
            )
            try:
                ledger = Ledger(prepare(counted, radii))
                self._searches[radius] = CoveringSearch(
                    ledger, self._backend, gap=0, seed=self._seed, counts=self._counts
                )
            except InputError:
                self._searches[radius] = None
        return self._searches.get(radius)

    def _limits(self, count: Array) -> Array:
        return widened(count - float(self._existing))

    def _roomy_counts(self, plans: Plans, goal: Goal) -> Array:
        """How many sites the goal's budgets pay for, where that is far more than the cheapest."""
        instance = self._instance
        fewest = 2 * plans.sizes[0] + 2
        limits = np.array([goal.top]) if goal.limits is None else goal.limits
        spare = (limits - plans.evaluation.transport[0]).clip(0, 1e100)
        counts = (spare / max(instance.fixed.mean(), 1e-100)).clip(max=instance.most_open)
        if goal.limits is None:
            counts = np.geomspace(fewest, max(counts[0], 1), AS_COVERING.first_counts).clip(
                max=counts[0]
            )
        counts = np.unique(counts[counts >= fewest].astype(np.int64))
        return counts[spread(len(counts), AS_COVERING.first_counts)]

    def first_plans(self, plans: Plans, goal: Goal) -> list[Array]:
        """Greedy's, where transport is so slight that the cheapest plan is no place to start."""
        coverable = self._instance.coverable
        counts = self._roomy_counts(plans, goal)
        found = []
        radii = np.flatnonzero((plans.cover[0] < coverable / 2) & (len(counts) > 0))
        for radius in radii[spread(len(radii), AS_COVERING.first_radii)]:
            repeated = np.full(len(counts), radius)
            _, greedy = self.run(
                repeated, counts, coverable[repeated], work=0, seconds_left=lambda: 0.0
            )
            found += greedy
        return found

    def bounds(self, radius: Array, count: Array) -> Array:
        """The most that so many sites are known to cover at each of these radii."""
        most = np.full(len(radius), np.inf)
        for number, search in self._searches.items():
            group = np.flatnonzero(radius == number)
            if search and len(group):
                most[group] = (
                    search.bounds.unreachable(np.zeros_like(group), self._limits(count[group])) - 1
                )
        return most

    def may_refute(self, radius: Array, count: Array, level: Array) -> Array:
        """Not if so many sites are known to cover the level, whatever they cost."""
        may = np.full(len(radius), len(self._searches) < AS_COVERING.kept_radii)
        for number, search in self._searches.items():
            group = np.flatnonzero(radius == number)
            if search is None:
                may[group] = False
            else:
                may[group] = (
                    search.plans.covered(np.zeros_like(group), self._limits(count[group]))
                    < level[group]
                )
        return may

    def _goal(self, radius: int, count: Array, level: Array) -> _Targets:
        """The highest level for each count. An unchanged goal stays the same object.

        A search takes any other object for a new goal, and matches its trees again.
        """
        counts = np.unique(count)
        goal = _Targets(
            budgets=tuple((counts - float(self._existing)).tolist()),
            levels=tuple(float(level[count == sites].max()) for sites in counts),
        )
        if self._goals.get(radius) != goal:
            self._goals[radius] = goal
        return self._goals[radius]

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
        radii = np.unique(radius)
        self._turn += 1
        number = int(radii[self._turn % len(radii)])
        search = self._search(number)
        if search is None:
            return 0.0, []
        has_plans = number in self._goals
        goal = self._goal(number, count[radius == number], level[radius == number])
        only_radius = np.zeros(len(goal.budgets), np.int64)
        start = search.core_seconds
        before = search.plans.covered(only_radius, goal.limits)
        search.run(goal, seconds_left, lambda: search.core_seconds - start > work / 1e9, has_plans)
        is_better = search.plans.covered(only_radius, goal.limits) > before
        better = search.plans.best(only_radius, goal.limits)[is_better]
        plans = [search.plans.sites(plan) for plan in better.tolist()]
        return 1e9 * (search.core_seconds - start), plans
