"""Where to run local search: from nothing, from a relaxation, or around the best plan."""

import numpy as np

from .._backends.batch import CLOSED, FREE, IMPROVE_ROW, OPEN, STARTS_OPEN, Batch, Improved
from .._types import Array
from .forest import TREE
from .instance import Instance
from .knowledge import Plans
from .tuning import T


class Heuristics:
    def __init__(self, instance: Instance, plans: Plans, seed: int) -> None:
        self._instance, self._plans = instance, plans
        self._random = np.random.default_rng(seed)

    def none(self) -> Batch:
        return Batch(np.zeros(0, IMPROVE_ROW), self._instance.root_state[:0])

    def found(self, batch: Batch, improved: Improved) -> list[Array]:
        models = batch.rows["model"].astype(np.int64)
        return [self._instance.plan(*row) for row in zip(models, improved.opened, strict=True)]

    def _rows(self, trees: Array, rate: Array) -> Array:
        instance, cost_only = self._instance, trees["level"] == 0
        rows = np.zeros(len(trees), IMPROVE_ROW)
        rows["model"] = model = instance.model_of[trees["radius"]]
        rows["radius"] = np.where(cost_only, -1, instance.threshold[trees["radius"]])
        spendable = instance.spendable(trees["limit"])
        # Room for float32 sums, where it cannot let in a plan that does not fit.
        rows["budget"] = (spendable + (instance.cost_grain or 0) / 4) * instance.cost_scale
        costs = np.where(instance.root_state == CLOSED, np.inf, instance.fixed)
        cheapest_first = np.cumsum(np.sort(costs, axis=1), axis=1)
        rows["fewest"] = 1
        rows["most"] = (cheapest_first[model] <= spendable[:, None]).sum(axis=1)
        rows["most"] = np.where(cost_only, instance.layout.site_stride, np.maximum(rows["most"], 1))
        rows["rate"] = np.clip(rate * T("lsrate", 2.5), 1e-12, 1e12)
        thrift = self._random.choice(T("thrift", [0.001, 0.1, 0.3]), len(trees))
        even = np.ptp(instance.fixed) == 0 and not instance.has_transport
        rows["thrift"] = np.where(cost_only, 1, 1e-6 if even else thrift)
        rows["far"] = instance.far
        rows["seed"] = self._random.integers(1 << 30, size=len(trees))
        return rows

    def from_nothing(self, trees: Array, rate: Array) -> Batch:
        """Greedy plans, each polished by swaps."""
        rows = self._rows(trees, rate)
        rows["moves"] = np.minimum(T("seedmoves", 3) * rows["most"] + 4, 300)
        return Batch(rows, self._instance.root_state[rows["model"].astype(np.int64)])

    def from_relaxation(self, trees: Array, rate: Array, states: Array, share: Array) -> Batch:
        """Starts from the sites that the relaxation opened most often."""
        rows = self._rows(trees, rate)
        share = np.where(states == OPEN, 2, share)
        count = np.rint(np.minimum(share, 1).sum(axis=1))
        rank = np.argsort(np.argsort(-share, axis=1, kind="stable"), axis=1)
        start = self._instance.root_state[rows["model"].astype(np.int64)]
        start[(rank < np.minimum(count, rows["most"])[:, None]) & (start == FREE)] = STARTS_OPEN
        rows["moves"] = T("relmoves", 1) * count + 2
        return Batch(rows, start)

    def around_best(self, trees: Array, rate: Array, moves: Array) -> Batch:
        """Anneals one region of the best plan of each tree, or of a neighbouring scenario's."""
        instance, random = self._instance, self._random
        rows = self._rows(trees, rate)
        states = instance.root_state[rows["model"].astype(np.int64)]
        borrowed = random.random(len(trees)) < T("borrow", 0.1)
        radius = trees["radius"] + borrowed * random.integers(-1, 2, len(trees))
        limit = trees["limit"] * np.where(borrowed, random.uniform(0.8, 1.25, len(trees)), 1)
        # A tie's corner holds no plan yet, so it starts from the one that it is to undercut.
        limit = np.where(trees["tie"], limit * (1 + 1e-8), limit)
        starts = self._plans.best(np.clip(radius, 0, len(instance.radii) - 1), limit)
        for row, state, start, budget in zip(rows, states, starts, moves, strict=True):
            site_of = instance.site_of[int(row["model"])]
            opened = np.flatnonzero(
                np.isin(site_of, self._plans.sites[max(start, 0)]) & (state == FREE)
            )
            opened = random.permutation(opened)[: int(row["most"])]
            mobile = self._region(site_of[opened])
            state[opened] = OPEN
            state[opened[mobile]] = STARTS_OPEN
            row["moves"] = min(budget, T("sweeps", 100) * len(mobile) + 10)
            per_site = self._plans.cover[max(start, 0), -1] / max(len(opened), 1)
            row["heat"] = np.exp(
                random.uniform(np.log(T("h0", 0.003)), np.log(T("h1", 0.05)))
            ) / max(len(opened), 1)
        total = instance.total[rows["model"].astype(np.int64)]
        at_stake = np.minimum(
            trees["level"], T("stake", 10) * (total - trees["level"]) + 0.05 * total
        )
        rows["heat"] *= np.where(
            trees["level"] > 0, at_stake * instance.weight_scale, rows["rate"] * rows["budget"]
        )
        return Batch(rows, states)

    def _region(self, sites: Array) -> Array:
        """Positions of some neighbouring sites."""
        size = int(np.exp(self._random.uniform(np.log(T("r0", 6)), np.log(T("r1", 30)))))
        if self._instance.site_xy is None or len(sites) <= size:
            return np.arange(len(sites))[:size]
        xy = self._instance.site_xy[sites]
        return np.argsort(((xy - xy[0]) ** 2).sum(axis=1), kind="stable")[:size]


def joined(batches: list[Batch]) -> Batch:
    return Batch(
        np.concatenate([b.rows for b in batches]), np.concatenate([b.states for b in batches])
    )
