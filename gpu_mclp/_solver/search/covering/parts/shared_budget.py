"""Islands and separate towns: each gets its own frontier, and a knapsack shares out the budget.

One tree on the whole would multiply the parts' trees. Here the same knapsack, on the parts' upper
bounds, bounds the whole and names the steps of each part that still stand in the way of a proof.
"""

from typing import NamedTuple

import numpy as np

from ....._base.arrays import spread
from ....._base.types import Array
from ....._model.costs import barely_below, strictly_below
from ....known.goals import Curve
from ..enumeration import enumerate_plans
from ..plans.curves import greedy_curve
from ..subproblem import Subproblem
from ..tuning import PARTS
from .knapsack import Knapsack
from .split import PartCorners, Split


class _Steps(NamedTuple):
    """A part's known steps, from the empty plan (-1) on. Each answers for costs up to `limit`."""

    plan: Array
    cost: Array
    covered: Array
    limit: Array
    most_covered: Array
    """By any plan within `limit`, as far as that is proved."""

    @classmethod
    def of(cls, part: Subproblem) -> "_Steps":
        plan = part.steps()
        cost, covered = part.plans.cost[plan], part.plans.cover[plan, 0]
        if cost[0] > 0:
            plan, cost, covered = np.append(-1, plan), np.append(0, cost), np.append(0, covered)
        limit = np.append(barely_below(cost[1:]), 1e300)
        return cls(plan, cost, covered, limit, part.unreachable(limit) - 1)


class SharedBudget(Split):
    """Two knapsacks choose one step of each part: by what it covers, and by its upper bound.

    Any plan of the whole spends on each part at least the cost of one of its steps and no more than
    that step's limit, so the second knapsack bounds the whole. `parts` is empty if one part would
    be nearly all.
    """

    def __init__(self, whole: Subproblem) -> None:
        self._whole = whole
        models = whole.model.parts(PARTS.most_parts)
        if max(len(model.sites) for model in models) > PARTS.largest_part * len(whole.model.sites):
            models = []
        self.parts = Subproblem.of_parts(models, must_cover_all=False)
        steps = whole.steps()
        known = [
            whole.plans.sites(plan) for plan in steps[spread(len(steps), PARTS.borrowed_plans)]
        ]
        for part in (part for part in self.parts if not enumerate_plans(part)):
            greedy_curve(part, Curve(0, np.inf))
            part.offer([part.model.opened(plan) for plan in known])
            if (cheapest := part.model.cost_of(np.argsort(part.model.cost)[:1])) > 0:
                part.refute(strictly_below(np.array([cheapest])), np.ones(1))
        self._combined: object = None
        self._top = -1.0
        """The parts' state and the largest budget, for which the knapsacks were built."""

    def _budgets(self, limits: Array) -> Array:
        return self._whole.model.budget(limits).clip(0)

    def combine(self, limits: Array) -> bool:
        whole, budgets = self._whole, self._budgets(limits)
        if self._combined != (state := self._state()) or budgets.max() > self._top:
            self._combined, self._top = state, budgets.max()
            self._steps = [_Steps.of(part) for part in self.parts]
            found = [(steps.cost, steps.covered) for steps in self._steps]
            possible = [(barely_below(steps.cost), steps.most_covered) for steps in self._steps]
            self._found = Knapsack(found, self._top, optimistic=False)
            self._possible = Knapsack(possible, self._top, optimistic=True)
        covered, chosen = self._found.best(budgets)
        better = chosen.T[whole.model.base_weight + covered > whole.covered(limits)]
        has_new_plans = whole.plans.offer(self._plan(options) for options in better)
        most_covered = whole.model.base_weight + self._possible.best(budgets)[0]
        return whole.refute(limits, most_covered + 1) or has_new_plans

    def _plan(self, options: Array) -> Array:
        """The whole's, from one step of each part."""
        plans = [steps.plan[option] for steps, option in zip(self._steps, options, strict=True)]
        sites = [
            part.plans.sites(plan)
            for part, plan in zip(self.parts, plans, strict=True)
            if plan >= 0
        ]
        return np.sort(np.concatenate([self._whole.model.base, *sites]))

    def corners(self, limits: Array) -> list[PartCorners]:
        """The steps that the upper bound's knapsack chooses, and a few others for later."""
        corners, budgets = [], self._budgets(limits)
        choices = self._possible.best(budgets)[1]
        for number, (steps, chosen) in enumerate(zip(self._steps, choices, strict=True)):
            within = np.count_nonzero(steps.cost <= budgets.max())
            needed = np.zeros(len(steps.cost), bool)
            needed[chosen] = True
            wanted = needed.copy()
            wanted[spread(int(within), PARTS.spare_corners // len(self.parts))] = True
            corners.append(
                PartCorners(number, steps.limit[wanted], steps.covered[wanted] + 1, needed[wanted])
            )
        return corners

    def limits(self, part: int) -> Array:
        return self._steps[part].limit
