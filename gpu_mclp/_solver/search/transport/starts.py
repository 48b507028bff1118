"""Rows for the local search: from nothing, from a relaxation, or around the best plan."""

import numpy as np
from numpy.random import default_rng

from ...._backends.shapes import CLOSED, FREE, OPEN, STARTS_OPEN
from ...._backends.transport.batch import IMPROVE_ROW, Batch
from ...._base.types import Array
from ...known.plans import Plans
from ...prepare.transport import TransportInstance
from .tuning import STARTS


class Starts:
    """Builds rows of `IMPROVE_ROW`, with the states that they start from.

    `trees` has a tree for each row, or any record with a radius, a limit and a level.
    A search may close a site that `STARTS_OPEN`, and never one that is `OPEN`.
    """

    def __init__(self, instance: TransportInstance, seed: int) -> None:
        self._instance = instance
        self.random = default_rng(seed)
        self._cheapest_first = np.cumsum(np.sort(instance.fixed))

    def from_nothing(self, trees: Array, rate: Array) -> Batch:
        """Greedy plans, each polished by swaps."""
        instance = self._instance
        cost_only = trees["level"] == 0
        rows = np.zeros(len(trees), IMPROVE_ROW)
        rows["radius"] = np.where(cost_only, -1, instance.threshold[trees["radius"]])
        spendable = instance.spendable(trees["limit"])
        rows["budget"] = spendable * instance.cost_scale
        affordable = np.searchsorted(self._cheapest_first, spendable, side="right")
        rows["fewest"], rows["most"] = 1, np.clip(affordable, 1, instance.most_open)
        rows["rate"] = np.clip(rate * STARTS.overspend_rate, 1e-12, 1e12)  # to fit float32
        # Rows differ in the weight of cost, since no one value suits all costs.
        cost_weight = self.random.choice(STARTS.cost_weights, len(trees))
        rows["cost_weight"] = np.where(cost_only, 1, cost_weight)
        rows["far"] = instance.far
        rows["seed"] = self.random.integers(1 << 30, size=len(trees))
        rows["moves"] = np.minimum(2 * rows["most"] + 4, STARTS.most_greedy_moves)
        return Batch(rows, np.tile(instance.root_state, (len(rows), 1)))

    def from_relaxation(
        self, trees: Array, rate: Array, states: Array, share: Array, worth: Array
    ) -> Batch:
        """Starts from the sites that a node opened most often, among those that it rates best."""
        batch = self.from_nothing(trees, rate)
        share = np.where(states == OPEN, 2, share)  # ahead of every free site
        count = np.minimum(np.rint(np.minimum(share, 1).sum(axis=1)), batch.rows["most"])
        free = batch.states == FREE
        merit = np.where(share > STARTS.core_share, np.inf, worth)
        core = _best(merit, STARTS.core_a_site * count + STARTS.core_extra)
        batch.states[free & ~core] = CLOSED
        batch.states[free & _best(share, count) & (share > 0)] = STARTS_OPEN
        batch.rows["moves"] = np.ceil(count) + 2
        return batch

    def shift_costs(self, batch: Batch, nodes: Array) -> None:
        """As these nodes do, or a slight transport cost would drown in float32 here too."""
        rows, shifted = batch.rows, nodes["shifted"]
        count = nodes["most"][shifted]
        least = self._instance.fixed.min() * self._instance.cost_scale
        rows["fewest"][shifted] = rows["most"][shifted] = count
        rows["cost_shift"][shifted] = least
        rows["budget"][shifted] -= least * count

    def set_temperature(self, batch: Batch, trees: Array) -> None:
        """Sets noise of a few percent of what one site is worth, a different share each time."""
        instance, rows = self._instance, batch.rows
        total = instance.total
        at_stake = np.minimum(
            trees["level"],
            STARTS.stake_of_missed * (total - trees["level"]) + STARTS.stake_of_all * total,
        )
        at_stake = np.where(
            trees["level"] > 0,
            at_stake * instance.weight_scale,
            STARTS.stake_of_budget * rows["rate"] * rows["budget"],
        )
        share = np.exp(
            self.random.uniform(np.log(STARTS.coldest), np.log(STARTS.hottest), len(rows))
        )
        rows["temperature"] = share * at_stake / np.maximum((batch.states >= OPEN).sum(axis=1), 1)

    def around(self, state: Array, tree: Array, plans: Plans) -> None:
        """Makes a row start from the best plan, and move only one region of it.

        Now and then the plan is a neighbouring scenario's.
        """
        instance, random = self._instance, self.random
        # A tie's corner holds no plan, so it starts from the one that it is to undercut.
        limit = tree["limit"] * (1 + 1e-8) if tree["tie"] else tree["limit"]
        radius = int(tree["radius"])
        if random.random() < STARTS.borrowed_share:
            radius = int(np.clip(radius + random.integers(-1, 2), 0, len(instance.radii) - 1))
            limit *= random.uniform(STARTS.borrowed_from, STARTS.borrowed_to)
        best = plans.sites(max(plans.best(np.array([radius]), np.array([limit]))[0], 0))
        site_of = instance.site_of
        opened = np.flatnonzero(np.isin(site_of, best) & (instance.root_state == FREE))
        opened = random.permutation(opened)
        if instance.site_xy is not None and len(opened):
            xy = instance.site_xy[site_of[opened]]
            opened = opened[np.argsort(((xy - xy[0]) ** 2).sum(axis=1), kind="stable")]
        size = min(len(opened), int(random.integers(STARTS.smallest_region, STARTS.largest_region)))
        state[state == STARTS_OPEN] = FREE
        state[opened[:size]] = STARTS_OPEN
        state[opened[size:]] = OPEN


def _best(merit: Array, count: Array) -> Array:
    """The `count` entries of each row with most merit, and any that tie with them."""
    place = np.clip(merit.shape[1] - count, 0, merit.shape[1] - 1).astype(np.int64)
    cutoff = np.sort(merit, axis=1)[np.arange(len(merit)), place]
    return (merit >= cutoff[:, None]) & (merit > -np.inf) & (count > 0)[:, None]
