"""Where a short search may add a step to a frontier, between the rungs that have populations."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from ....._base.types import Array
from ....known.goals import Goal
from ....known.plans import Plans
from ..tuning import (
    FILLING,
)
from .aims import Aim


def _hull(cost: Array, covered: Array) -> Array:
    """Which of these steps are on their upper concave hull."""
    kept = np.arange(len(cost))
    while len(kept) > 2:
        slope = np.diff(covered[kept]) / np.diff(cost[kept])
        sags = np.flatnonzero(slope[:-1] < slope[1:]) + 1
        if len(sags) == 0:
            break
        kept = np.delete(kept, sags)
    return kept


class Filling:
    """Draws corners by how far the frontier sags below the hull of its steps there."""

    def __init__(self, plans: Plans, random: np.random.Generator) -> None:
        self._plans, self._random = plans, random
        self._tries: Counter[tuple[int, float]] = Counter()
        """By radius and level. Whole sites make some sags real, and no search mends those."""

    def _at_radius(self, radius: int, limits: Array) -> tuple[Array, Array, Array]:
        """At these limits: the sag, a budget within the step, and a plan to start from."""
        plans, random = self._plans, self._random
        steps = np.flatnonzero(plans.is_step[:, radius])
        cost, covered, sizes = plans.cost[steps], plans.cover[steps, radius], plans.sizes[steps]
        hull = _hull(cost, covered)
        below = (np.searchsorted(cost, limits, "right") - 1).clip(0)
        sag = np.interp(limits, cost[hull], covered[hull]) / covered[below].clip(1) - 1
        width = np.minimum(limits, FILLING.longest_stride * cost[below]) - cost[below]
        along = random.uniform(FILLING.budget_from, FILLING.budget_to, len(limits))
        budget = cost[below] + along * width
        # The step below, the one above, or the corner of the hull on either side.
        after = np.searchsorted(hull, below, "right")
        choices = np.array([below, below + 1, hull[after - 1], np.append(hull, len(steps))[after]])
        start = choices[random.integers(len(choices), size=len(below)), np.arange(len(below))]
        start = start.clip(max=len(steps) - 1)
        is_far = sizes[start] > FILLING.longest_stride * sizes[below] + 2
        return sag, budget, steps[np.where(is_far, below, start)]

    def draw(self, corners: Array, goal: Goal) -> Iterator[tuple[Aim, int]]:
        """An aim within each corner, most promising first, with a plan to start from."""
        sag, budget = np.zeros((2, len(corners)))
        start = np.zeros(len(corners), np.int64)
        for radius in np.unique(corners["radius"]).tolist():
            group = corners["radius"] == radius
            sag[group], budget[group], start[group] = self._at_radius(
                radius, corners["limit"][group]
            )
        if goal.limits is not None:
            budget = goal.limits[
                np.searchsorted(goal.limits, budget).clip(max=len(goal.limits) - 1)
            ]
        if len(self._tries) > FILLING.kept_steps:
            self._tries.clear()
        steps = corners[["radius", "level"]].tolist()
        promise = (sag.clip(0) + FILLING.least_sag) / np.array(
            [1 + self._tries[step] / 2 for step in steps]
        )
        # Sorting by weight over an exponential variate draws in proportion to the weight.
        ticket = promise**FILLING.greed / self._random.exponential(size=len(sag)).clip(1e-9)
        for corner in np.argsort(-ticket, kind="stable").tolist():
            self._tries[steps[corner]] += 1
            radius, _ = steps[corner]
            yield Aim(radius, float(budget[corner])), int(start[corner])
