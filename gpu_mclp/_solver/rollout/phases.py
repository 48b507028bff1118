"""What all ways of finding an order share: the budgets, the best plans, and an order's losses."""

from collections.abc import Sequence

import numpy as np

from ..._base.types import Array, widened
from ..known.ledger import Ledger

Order = list[Array]
"""A plan for each phase."""

_WORST_FIRST = 6  # the norm of the losses: it heeds the worst most, and still tells orders apart


class Phases:
    """Those of the budgets that buy a plan, at the ledger's only radius."""

    def __init__(self, ledger: Ledger, budgets: Array) -> None:
        self.instance, plans = ledger.instance, ledger.plans
        best = plans.best(np.zeros(len(budgets), np.int64), widened(budgets))
        self.budgets, best = budgets[best >= 0], best[best >= 0]
        self.limits, self._most = widened(self.budgets), plans.cover[best, 0]
        self.best = [plans.sites(plan) for plan in best]

    def __len__(self) -> int:
        return len(self.budgets)

    def losses(self, plans: Sequence[Array], phases: Array) -> Array:
        """Of each plan in its phase, as a share of the best. Infinite if it does not fit."""
        sizes = np.array([len(plan) for plan in plans])
        loss = np.full(len(plans), np.inf)
        if len(allowed := np.flatnonzero((sizes > 0) & (sizes <= self.instance.data.most_open))):
            evaluation = self.instance.evaluator.evaluate([plans[k] for k in allowed.tolist()])
            most, fits = (
                self._most[phases[allowed]],
                evaluation.cost <= self.limits[phases[allowed]],
            )
            loss[allowed[fits]] = ((most - evaluation.cover[:, 0]) / np.maximum(most, 1))[fits]
        return loss

    def losses_of(self, order: Order) -> Array:
        return self.losses(order, np.arange(len(self)))


def badness(losses: Array) -> Array:
    """Along the last axis."""
    return (np.maximum(losses, 0) ** _WORST_FIRST).sum(axis=-1) + 1e-30 * losses.sum(axis=-1)
