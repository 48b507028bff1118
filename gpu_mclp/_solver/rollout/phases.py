"""What all ways of finding an order share: the budgets, the best plans, and an order's losses."""

from collections.abc import Sequence

import numpy as np

from ..._base.types import Array, widened
from ..known.ledger import Ledger

Order = list[Array]
"""For each phase, the sites that have changed by then: its plan, but that under moves an existing
site is listed if it is closed. No change is ever undone."""

_WORST_FIRST = 6  # the norm of the losses: it heeds the worst most, and still tells orders apart


class Phases:
    """Those of the budgets that buy a plan, at the ledger's only radius."""

    def __init__(self, ledger: Ledger, budgets: Array) -> None:
        self.instance, plans = ledger.instance, ledger.plans
        best = plans.best(np.zeros(len(budgets), np.int64), widened(budgets))
        has_plan = ledger.keeps_floor(best, np.zeros(len(best), np.int64))
        self.budgets, best = budgets[has_plan], best[has_plan]
        moves, data = self.instance.evaluator.moves, self.instance.data
        self._movable = np.flatnonzero(moves.is_existing if moves else []).astype(np.int32)
        self._must_stay = self._movable[data.always_open[data.usable_sites[self._movable]]]
        self.limits, self._most = widened(self.budgets), plans.cover[best, 0]
        self.best = [self.flipped(plans.sites(plan)) for plan in best]
        """As changes, like the phases of an `Order`."""

    def flipped(self, sites: Array) -> Array:
        """From a plan to its changes, or back."""
        return np.setxor1d(sites, self._movable).astype(np.int32) if len(self._movable) else sites

    def __len__(self) -> int:
        return len(self.budgets)

    def losses(self, changes: Sequence[Array], phases: Array) -> Array:
        """Of each plan in its phase, as a share of the best. Infinite if it is not allowed."""
        plans = list(map(self.flipped, changes))
        sizes = np.array([len(plan) for plan in plans])
        if len(self._must_stay):
            sizes = sizes * np.array([np.isin(self._must_stay, plan).all() for plan in plans])
        loss = np.full(len(plans), np.inf)
        if len(allowed := np.flatnonzero((sizes > 0) & (sizes <= self.instance.data.most_open))):
            evaluation = self.instance.evaluator.evaluate([plans[k] for k in allowed.tolist()])
            most, fits = (
                self._most[phases[allowed]],
                evaluation.cost <= self.limits[phases[allowed]],
            )
            fits &= evaluation.cover[:, 0] >= self.instance.least_level[0]
            loss[allowed[fits]] = ((most - evaluation.cover[:, 0]) / np.maximum(most, 1))[fits]
        return loss

    def losses_of(self, order: Order) -> Array:
        return self.losses(order, np.arange(len(self)))


def badness(losses: Array) -> Array:
    """Along the last axis."""
    return (np.maximum(losses, 0) ** _WORST_FIRST).sum(axis=-1) + 1e-30 * losses.sum(axis=-1)
