"""Islands and separate towns: each gets its own frontier, and a knapsack shares out the budget.

One tree on the whole would multiply the parts' trees. Here the same knapsack, on the parts' upper
bounds, bounds the whole and names the steps of each part that still stand in the way of a proof.
"""

from typing import NamedTuple

import numpy as np

from ....._base.arrays import spread
from ....._base.types import Array
from ....known.goals import Curve
from ..enumeration import enumerate_plans
from ..plans.curves import greedy_curve
from ..subproblem import Subproblem
from .knapsack import Knapsack
from .split import CHEAPER, PartCorners, Split

MOST_PARTS = 64
_LARGEST_PART = 0.9  # of the sites: beyond it, a split gains too little
_SPARE_CORNERS = 300  # searched although no bound rests on them yet
_BORROWED_PLANS = 16


class _Steps(NamedTuple):
    """A part's known steps, from the empty plan (-1) on. Each answers for costs up to `limit`."""

    plan: Array
    cost: Array
    covered: Array
    limit: Array
    ceiling: Array

    @classmethod
    def of(cls, part: Subproblem) -> "_Steps":
        plan = part.steps()
        cost, covered = part.plans.cost[plan], part.plans.cover[plan, 0]
        if cost[0] > 0:
            plan, cost, covered = np.append(-1, plan), np.append(0, cost), np.append(0, covered)
        limit = np.append(cost[1:] * (1 - CHEAPER), 1e300)
        return cls(plan, cost, covered, limit, part.unreachable(limit) - 1)


class Parts(Split):
    def __init__(self, whole: Subproblem, fixed: Array) -> None:
        models, self._whole = whole.model.parts(MOST_PARTS), whole
        if max(len(model.sites) for model in models) > _LARGEST_PART * len(whole.model.sites):
            models = []
        self.parts = Subproblem.of_parts(models, fixed, must_cover_all=False)
        steps = whole.steps()
        known = [whole.plans.sites(plan) for plan in steps[spread(len(steps), _BORROWED_PLANS)]]
        for part in (part for part in self.parts if not enumerate_plans(part)):
            greedy_curve(part, Curve(0, np.inf))
            part.offer([part.model.opened(plan) for plan in known])
            if (cheapest := part.model.cost.min()) > 0:
                part.refute(np.array([np.nextafter(cheapest, 0)]), np.ones(1))
        self._combined: object = None
        self._top = -1.0

    def _budgets(self, limits: Array) -> Array:
        """With room for the rounding of sums."""
        return np.maximum(limits * (1 + 1e-12) - self._whole.model.base_cost, 0)

    def combine(self, limits: Array) -> bool:
        whole, budgets = self._whole, self._budgets(limits)
        if self._combined != (state := self._state()) or budgets.max() > self._top:
            self._combined, self._top = state, budgets.max()
            self._steps = steps = [_Steps.of(part) for part in self.parts]
            self._found = Knapsack([(own.cost, own.covered) for own in steps], self._top, False)
            possible = [(own.cost * (1 - CHEAPER), own.ceiling) for own in steps]
            self._possible = Knapsack(possible, self._top, True)
        covered, chosen = self._found.best(budgets)
        better = chosen.T[whole.model.base_weight + covered > whole.covered(limits)]
        news = whole.plans.offer(self._plan(options) for options in better)
        return (
            whole.refute(limits, whole.model.base_weight + self._possible.best(budgets)[0] + 1)
            or news
        )

    def _plan(self, options: Array) -> Array:
        plans = [own.plan[option] for own, option in zip(self._steps, options, strict=True)]
        sites = [
            part.plans.sites(plan)
            for part, plan in zip(self.parts, plans, strict=True)
            if plan >= 0
        ]
        return np.sort(np.concatenate([self._whole.model.base, *sites]))

    def corners(self, limits: Array) -> list[PartCorners]:
        corners, budgets = [], self._budgets(limits)
        for number, (steps, chosen) in enumerate(
            zip(self._steps, self._possible.best(budgets)[1], strict=True)
        ):
            needed, within = (
                np.zeros(len(steps.cost), bool),
                np.count_nonzero(steps.cost <= budgets.max()),
            )
            needed[chosen] = True
            wanted = needed.copy()
            wanted[spread(int(within), _SPARE_CORNERS // len(self.parts))] = True
            corners.append(
                PartCorners(number, steps.limit[wanted], steps.covered[wanted] + 1, needed[wanted])
            )
        return corners

    def limits(self, part: int) -> Array:
        return self._steps[part].limit
