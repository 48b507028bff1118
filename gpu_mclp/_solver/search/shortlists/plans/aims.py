"""What local search works towards, given the corners that are open."""

from typing import NamedTuple

import numpy as np

from ....._base.types import Array
from ....known.goals import Goal, LeastBudget
from ....known.plans import Plans

# They affect speed only.
FEW_CORNERS = 12  # at one radius. More than these share the rungs of a ladder of budgets
_FIRST_RUNG = 0.004  # above the cheapest plan, as a share of its cost
_RUNG_GROWTH = 1.9
_SLOPE_SPAN, _LEAST_STEEPNESS = 1.15, 0.15


class Aim(NamedTuple):
    """The most coverage within `budget`, or with no budget the least cost that covers `level`."""

    radius: int
    budget: float = np.inf
    level: float = 0.0

    @property
    def is_cheapest(self) -> bool:
        """Whether cost alone counts."""
        return self.budget == np.inf and self.level == 0


def asks_for_cost(corners: Array, goal: Goal) -> Array:
    """Of corners or trees: whether the level is given, so that the limit is what is to fall."""
    return corners["tie"] | (corners["level"] == 0) | isinstance(goal, LeastBudget)


def nearest_rung(limits: Array, cheapest: float) -> Array:
    """Rungs are close near the cheapest plan, where a frontier is steepest."""
    above = np.maximum(limits / max(cheapest, 1e-300) - 1, _FIRST_RUNG) / _FIRST_RUNG
    return cheapest * (
        1 + _FIRST_RUNG * _RUNG_GROWTH ** np.rint(np.log(above) / np.log(_RUNG_GROWTH))
    )


def aims_of(corners: Array, goal: Goal, cheapest: float) -> tuple[list[Aim], Array]:
    """An aim for each corner, and a mask of the corners that share theirs with others.

    The steps of a frontier move with every better plan, and a population needs an aim that stays.
    """
    for_cost, radius = asks_for_cost(corners, goal), corners["radius"]
    is_crowded = ~for_cost & (np.bincount(radius, ~for_cost)[radius] > FEW_CORNERS)
    is_crowded |= ~for_cost & (goal.limits is None)
    budget = corners["limit"].copy()
    budget[is_crowded] = np.minimum(nearest_rung(budget[is_crowded], cheapest), goal.top)
    budget, level = np.where(for_cost, np.inf, budget), corners["level"] * for_cost
    return list(map(Aim, radius.tolist(), budget.tolist(), level.tolist())), is_crowded


def steepness(corners: Array, plans: Plans) -> Array:
    """The share of coverage that a share of the budget buys below each corner, up to 1.

    Where a frontier is flat, a plan that wastes money loses little by it.
    """
    here, below = (
        plans.covered(corners["radius"], corners["limit"] / span).clip(1)
        for span in (1, _SLOPE_SPAN)
    )
    return np.clip(np.log(here / below) / np.log(_SLOPE_SPAN), _LEAST_STEEPNESS, 1)


def is_premature(corners: Array) -> Array:
    """Ties of plans that are not yet proved to cover most, and so may well be replaced."""
    # Complex numbers compare as pairs.
    step = corners["radius"] + 1j * corners["level"]
    return corners["tie"] & (corners["level"] > 0) & np.isin(step + 1j, step[~corners["tie"]])
