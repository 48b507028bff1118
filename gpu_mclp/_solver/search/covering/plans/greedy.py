"""Greedy walks from a plan: up by the best gain for the cost, and down by the least loss.

Gains are whole units in float64 and are kept up to date, so a step costs what it changes.
"""

import copy

import numpy as np

from ....._base.types import Array
from ....prepare.covering import Covering


def _per_cost(cost: Array) -> Array:
    """In proportion to 1 / cost. It is finite for a free site, and so is any weight times it."""
    return 1e-200 / np.maximum(cost, 1e-300)


class Adding:
    """A plan that grows. It holds each site's gain: the weight of its points that still wait."""

    def __init__(self, model: Covering, opened: Array, by_cost: bool = True) -> None:
        """`by_cost` ranks sites by their gain for their cost, and not by their gain alone."""
        self._model = model
        self._room = model.most - len(opened)
        self._waiting = np.ones(len(model.weight), bool)
        self._waiting[model.covers.members_of(opened)] = False
        if len(left := np.flatnonzero(self._waiting)) < len(model.weight) / 2:
            holders = model.covered_by.take(left)
            weights = model.weight[left].repeat(holders.sizes)
            self._gain = np.bincount(holders.members, weights, len(model.cost)).astype(float)
        else:
            self._gain = model.covers.sums(model.weight * self._waiting)
        self._per_cost = _per_cost(model.cost) if by_cost and not model.has_even_costs else None
        self.spent = float(model.cost[opened].sum())
        self.covered = model.total - float(model.weight @ self._waiting)

    def __copy__(self) -> "Adding":
        fork = object.__new__(Adding)
        vars(fork).update(vars(self), _gain=self._gain.copy(), _waiting=self._waiting.copy())
        return fork

    def best(self, budget: float = np.inf) -> int | None:
        """The best site that fits; None if no such site adds anything."""
        worth = self._gain if self._per_cost is None else self._gain * self._per_cost
        if budget < np.inf:
            worth = np.where(self.spent + self._model.cost <= budget, worth, 0)
        site = int(worth.argmax())
        return site if worth[site] > 0 and self._room > 0 else None

    def add(self, site: int) -> None:
        model, points = self._model, self._model.covers[site]
        points = points[self._waiting[points]]
        self._waiting[points] = False
        self._room -= 1
        self.spent += model.cost[site]
        self.covered += self._gain[site]
        weights = model.weight[points].repeat(model.covered_by.sizes[points])
        np.subtract.at(self._gain, model.covered_by.members_of(points), weights)

    def completion(self, budget: float) -> list[int]:
        """What would be added if sites that no longer fit were passed over. Changes nothing."""
        if (site := self.best(budget)) is None:
            return []
        fork, added = copy.copy(self), []
        while site is not None:
            fork.add(site)
            added.append(site)
            site = fork.best(budget)
        return added


def dropping(model: Covering, opened: Array, spend: float) -> tuple[Array, Array]:
    """Closes sites until at most `spend` is spent, and on while that loses nothing.

    Returns the plan's sites with the first to close last, and what each closing loses.
    """
    covers, cost = model.covers.take(opened), model.cost[opened]
    count = np.bincount(covers.members, minlength=covers.width)
    # Where one site is left, this sum is its number.
    owner = np.bincount(covers.members, covers.owners(), covers.width).astype(np.int64)
    loss = covers.sums(model.weight * (count == 1))
    spent, per_cost = cost.sum(), _per_cost(cost)
    closed, losses = [], []
    for _ in range(len(opened)):
        site = int((loss * per_cost).argmin())
        if spent <= spend and loss[site] > 0:
            break
        closed.append(site)
        losses.append(loss[site])
        spent -= cost[site]
        loss[site], points = np.inf, covers[site]
        count[points] -= 1
        owner[points] -= site
        alone = points[count[points] == 1]
        np.add.at(loss, owner[alone], model.weight[alone])
    order = np.concatenate([np.flatnonzero(loss < np.inf), np.array(closed[::-1], np.int64)])
    return opened[order], np.array(losses[::-1])


def without_idle_sites(model: Covering, opened: Array) -> Array:
    order, losses = dropping(model, opened, np.inf)
    return order[: len(order) - len(losses)]


def completed(model: Covering, opened: Array) -> Array:
    """The plan with greedy's sites added until it covers every point."""
    added = np.array(Adding(model, opened).completion(np.inf), np.int64)
    return without_idle_sites(model, np.concatenate([opened, added]))
