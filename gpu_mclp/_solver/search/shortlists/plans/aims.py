"""What local search works towards, given the corners that are open."""

from typing import NamedTuple

import numpy as np

from ....._base.types import Array
from ....known.goals import Goal, LeastBudget
from ....known.plans import Plans
from ..tuning import (
    AIMS,
)

_FLOAT32_ROOM = 2e-7  # of a budget: the kernels' sums may be this much too low


class Aim(NamedTuple):
    """The most coverage within `budget`, or with no budget the least cost that covers `level`."""

    radius: int
    budget: float = np.inf
    level: float = 0.0

    @property
    def is_cheapest(self) -> bool:
        """Whether cost alone counts."""
        return self.budget == np.inf and self.level == 0

    @property
    def safe_budget(self) -> float:
        """What a plan may cost by sums in float32, if it is to fit when it is evaluated."""
        return self.budget * (1 - _FLOAT32_ROOM)


def asks_for_cost(corners: Array, goal: Goal) -> Array:
    """Of corners or trees: whether the level is given, so that the limit is what is to fall."""
    return corners["tie"] | (corners["level"] == 0) | isinstance(goal, LeastBudget)


def nearest_rung(limits: Array, cheapest: float) -> Array:
    """Rungs are close near the cheapest plan, where a frontier is steepest."""
    above = np.maximum(limits / max(cheapest, 1e-300) - 1, AIMS.first_rung) / AIMS.first_rung
    rung = np.rint(np.log(above) / np.log(AIMS.rung_growth))
    return cheapest * (1 + AIMS.first_rung * AIMS.rung_growth**rung)


def aims_of(corners: Array, goal: Goal, cheapest: float) -> tuple[list[Aim], Array]:
    """An aim for each corner, and a mask of the corners that share theirs with others.

    The steps of a frontier move with every better plan, and a population needs an aim that stays.
    """
    for_cost = asks_for_cost(corners, goal)
    radius = corners["radius"]
    is_crowded = ~for_cost & (np.bincount(radius, ~for_cost)[radius] > AIMS.few_corners)
    is_crowded |= ~for_cost & (goal.limits is None)
    budget = corners["limit"].copy()
    budget[is_crowded] = np.minimum(nearest_rung(budget[is_crowded], cheapest), goal.top)
    budget[for_cost] = np.inf
    level = np.where(for_cost, corners["level"], 0)
    return list(map(Aim, radius.tolist(), budget.tolist(), level.tolist())), is_crowded


def steepness(corners: Array, plans: Plans) -> Array:
    """The share of coverage that a share of the budget buys below each corner, up to 1.

    Where a frontier is flat, a plan that wastes money loses little by it.
    """
    here, below = (
        plans.covered(corners["radius"], corners["limit"] / span).clip(1)
        for span in (1, AIMS.slope_span)
    )
    return np.clip(np.log(here / below) / np.log(AIMS.slope_span), AIMS.least_steepness, 1)


def is_premature(corners: Array) -> Array:
    """Ties of plans that are not yet proved to cover most, and so may well be replaced."""
    # Complex numbers compare as pairs.
    step = corners["radius"] + 1j * corners["level"]
    return corners["tie"] & (corners["level"] > 0) & np.isin(step + 1j, step[~corners["tie"]])
