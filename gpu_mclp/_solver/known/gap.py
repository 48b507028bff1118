"""How far a goal is from being met, for a display of progress."""

import numpy as np

from ..._base.types import Array
from ..._model.snapshot import Snapshot
from .bounds import ANY_COST, Bounds
from .goals import Goal, LeastBudget, Reach
from .ledger import Ledger


def widest_gap(ledger: Ledger, goal: Goal, known: Snapshot) -> float | None:
    """In percent of the upper bound, or of the cost where that is the question."""
    if isinstance(goal, Reach):
        return None
    plans, (radius, limit, level) = ledger.plans, known.facts.T
    if isinstance(goal, LeastBudget):
        cost = float(plans.cost[plans.cover[:, 0] >= goal.level][0])
        return 100 * max(1 - limit[level <= goal.level].max(initial=0) / cost, 0) if cost else 0.0
    bounds = Bounds(ledger.instance.coverable, ledger.instance.widest_limit)
    bounds.add(np.searchsorted(ledger.instance.radii, radius), limit, level)
    corners: Array = goal.corners(plans, 0)
    corners = corners[~corners["tie"] & (corners["level"] > 0)]
    most = bounds.unreachable(corners["radius"], np.minimum(corners["limit"], ANY_COST)) - 1
    return 100 * float((1 - (corners["level"] - 1) / most.clip(1))[most > 0].max(initial=0))
