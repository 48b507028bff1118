"""What a root's prices prove about every budget: a line above the frontier of its radius."""

import numpy as np

from ....._backends.shortlists.batches import Priced
from ....._base.types import Array
from ....._model.costs import understated
from ....prepare.shortlists.instance import ShortlistInstance
from ..tuning import (
    LINES,
)
from .proof import bounds_at, coverage_bound

_NO_PENALTY = -(1 << 30)  # stands for the logarithm of 0


class Lines:
    """Each says that every plan has cost + θ × missed weight ≥ B, at a radius and all below it."""

    def __init__(self, instance: ShortlistInstance) -> None:
        self._instance = instance
        self._lines: dict[tuple[int, int], tuple[float, float]] = {}
        """θ and B, by radius and the rounded logarithm of θ."""

    def add(self, trees: Array, priced: Priced) -> None:
        """From lanes that have the profit of every site, and their trees."""
        instance = self._instance
        states = np.tile(instance.root_state, (len(trees), 1))
        no_zones = np.zeros_like(states)
        bounds = bounds_at(
            instance,
            priced,
            states,
            no_zones,
            fewest=np.array(1),
            most=np.array(instance.most_open),
        ).missed
        for tree, penalty, bound in zip(
            trees, priced.head["penalty"].tolist(), bounds.tolist(), strict=True
        ):
            # With no penalty, B bounds cost alone, and so holds at every radius.
            key = len(instance.radii) - 1, _NO_PENALTY
            if penalty > 0:
                key = int(tree["radius"]), round(np.log(penalty) / np.log(LINES.distinct_penalties))
            known_penalty, known = self._lines.get(key, (0.0, -np.inf))
            # Of two lines, the one stays that asks more money for this tree's level.
            if bound - known > (penalty - known_penalty) * instance.may_miss(tree["level"]):
                self._lines[key] = penalty, bound

    def facts(self, corners: Array) -> Array:
        """Rows of radius, limit and level, for the corners and for the cheapest plan.

        No plan within a row's limit reaches its level. At level 0, that is no plan at all.
        """
        instance, radius, limit = self._instance, corners["radius"], corners["limit"]
        most = np.full(len(corners), instance.total)
        cheapest = 0.0
        for (line_radius, _), (penalty, bound) in self._lines.items():
            by_line = coverage_bound(instance, np.array(bound), np.array(penalty), limit)
            most = np.where(radius <= line_radius, np.minimum(most, by_line), most)
            if penalty == 0:
                cheapest = max(cheapest, understated(bound / instance.scale.cost))
        facts = np.column_stack([radius, limit, most + 1])[most < instance.coverable[radius]]
        return np.vstack([facts, [0, cheapest, 0]]) if cheapest > 0 else facts
