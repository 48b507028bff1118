"""Nodes with capacities: their rows in a batch, their bounds, and their children."""

from dataclasses import dataclass

import numpy as np

from ...._backends.covering.ascent import ASCENT_ROW, Ascended, Ascents
from ...._backends.shapes import CLOSED, FREE, OPEN
from ...._base.types import Array
from ...prepare.capacity import Capacitated
from ..branching import (
    Children,
    NodeBounds,
    Terms,
    certify,
    rank_sites,
    split_by_count,
    split_by_sites,
    tighten,
)
from ..covering.bounds.subgradient import MOST_STEPS, ROW_WORK
from ..covering.subproblem import Subproblem
from ..forest import NODE_FIELDS, NewNodes
from ..step_rule import child_step_size, patience_for
from ..tuning import BRANCHING, STEPS

NODE = np.dtype([*NODE_FIELDS, ("rate", float), ("step_size", float), ("work", float)])

# They affect speed only.
MOST_VISITS = 30  # rounds that one node may take before it is split
ROOT_VISITS = 3  # at least
TILE_WORK = 12  # of filling a tile, in entries of a matrix times steps


@dataclass(frozen=True)
class Bounded:
    """The nodes of a batch that are still alive."""

    nodes: Array
    states: Array
    share: Array
    profit: Array
    proved: NodeBounds
    stalled: Array


class Expander:
    """For one radius. States are as wide as its model."""

    def __init__(self, problem: Subproblem, own: Capacitated) -> None:
        self.problem, self.own, self._model = problem, own, own.model
        self._by_room = np.argsort(-own.capacity, kind="stable")

    @property
    def _cost(self) -> Array:
        return self._model.cost * self.problem.cost_scale

    def _budget(self, trees: Array) -> Array:
        return self._model.budget(trees["limit"]) * self.problem.cost_scale

    def roots(self, trees: Array, numbers: Array, bounds: Array) -> NewNodes:
        model, nodes = self._model, np.zeros(len(numbers), NODE)
        nodes["tree"], nodes["bound"], nodes["price_slot"] = numbers, bounds, -1
        nodes["most"], nodes["step_size"] = min(len(model.sites), model.most), STEPS.first_step_size
        nodes["work"] = ROW_WORK + 50.0 * len(model.covers.members)
        # A site that is free of charge never hurts, unless sites are counted.
        is_open = self.own.is_required | ((model.cost == 0) & (model.most == np.inf))
        state = np.where(is_open, OPEN, FREE).astype(np.int8)
        return self._pruned(trees, nodes, np.tile(state, (len(nodes), 1)))

    def _room(self, nodes: Array, states: Array) -> Array:
        """What the largest sites could hold. It is exact, so it settles plans that are all full."""
        states, capacity = states[:, self._by_room], self.own.capacity[self._by_room]
        opened, free = states == OPEN, states == FREE
        left = nodes["most"] - opened.sum(axis=1)
        return (opened | (free & (free.cumsum(axis=1) <= left[:, None]))) @ capacity

    def _pruned(self, trees: Array, nodes: Array, states: Array) -> NewNodes:
        tree = trees[nodes["tree"]]
        alive = tighten(nodes, states, self._cost[None], self._budget(tree))
        nodes["bound"] = np.minimum(nodes["bound"], self._room(nodes, states))
        return NewNodes.of(nodes, states, alive & (nodes["bound"] >= tree["level"]))

    def _may_miss(self, tree: Array) -> Array:
        return (self._model.total - tree["level"]) * self.problem.weight_scale

    def _coverage_bound(self, missed: Array) -> Array:
        return self._model.total - np.ceil(np.maximum(missed, 0) / self.problem.weight_scale)

    def batch(self, tree: Array, nodes: Array, states: Array, prices: Array) -> Ascents:
        problem, model, opened = self.problem, self._model, states == OPEN
        rows = np.zeros(len(nodes), ASCENT_ROW)
        count, spent = opened.sum(axis=1), opened @ self._cost
        # The subtraction may round by as much as the last place of what is spent.
        rows["budget"] = self._budget(tree) - spent + 1e-13 * spent
        rows["may_miss"], rows["is_knapsack"] = self._may_miss(tree), not model.has_even_costs
        rows["target_margin"] = max(1, STEPS.target_margin * model.total) * problem.weight_scale
        rows["fewest"], rows["most"] = nodes["fewest"] - count, nodes["most"] - count
        rows["rate"], rows["step_size"] = nodes["rate"], nodes["step_size"]
        patience = patience_for(len(model.sites))
        rows["patience"], rows["steps"] = patience, np.maximum(MOST_STEPS, 3 * patience)
        capacity = self.own.capacity * problem.weight_scale
        return Ascents(problem.cover, rows, np.ascontiguousarray(states), prices, capacity)

    def certify(self, tree: Array, nodes: Array, batch: Ascents, found: Ascended) -> Bounded:
        """Writes the batch's bounds and multipliers into `nodes`."""
        head, states, cover = found.head, batch.states, batch.cover
        earned = (found.profit * (states == OPEN)).sum(axis=1)
        # Each term of a profit rounds by a last place of its point's price.
        magnitude = (3 + (states == OPEN).sum(axis=1)) * head["price_sum"] + earned
        magnitude += found.profit.max(axis=1)
        length = len(cover.weight) + len(cover.cost)
        terms = Terms(found.profit, head["price_sum"] - earned, magnitude, length, head["rate"])
        proved = certify(terms, batch.rows, states == FREE, self._cost)
        bound = self._coverage_bound(np.maximum(proved.missed, head["lost"]))
        nodes["bound"] = np.minimum(nodes["bound"], bound)
        nodes["rate"], nodes["step_size"] = head["rate"], head["step_size"]
        step_work = TILE_WORK * head["work"] + 0.6 * len(cover.weight) + 2000
        nodes["work"] = ROW_WORK + (head["steps"] + 5) * step_work
        nodes["visits"] += 1
        alive = nodes["bound"] >= tree["level"]
        share, profit, stalled = found.share[alive], found.profit[alive], head["stalled"][alive] > 0
        return Bounded(nodes[alive], states[alive], share, profit, proved[alive], stalled)

    def children(self, trees: Array, bounded: Bounded, width: int) -> NewNodes:
        """Fixes sites by their bounds, then branches or sends a node round again."""
        nodes, states = bounded.nodes, bounded.states.copy()
        share, proved = bounded.share, bounded.proved
        count = (states == OPEN).sum(axis=1) + share.sum(axis=1)
        forced = (states == FREE) & (proved.flipped > self._may_miss(trees[nodes["tree"]])[:, None])
        states[forced] = np.where(proved.chosen[forced], OPEN, CLOSED)
        free = states == FREE
        again = ~bounded.stalled & (nodes["visits"] < MOST_VISITS)
        again |= ~free.any(axis=1) | ((nodes["depth"] == 0) & (nodes["visits"] < ROOT_VISITS))
        # Full sites are all worth the same, so the number of sites decides most.
        by_count = (
            ~again
            & (nodes["fewest"] < nodes["most"])
            & (np.abs(count - np.rint(count)) > BRANCHING.whole_count)
        )
        by_site = ~again & ~by_count
        count = np.clip(np.floor(count), nodes["fewest"], nodes["most"])
        score, widths = rank_sites(share, free, bounded.profit, width)
        families = [
            split_by_count(
                nodes[by_count], states[by_count], count[by_count], proved.missed[by_count]
            ),
            split_by_sites(
                nodes[by_site], states[by_site], score[by_site], proved[by_site], widths[by_site]
            ),
        ]
        return self._pruned(
            trees,
            np.concatenate([nodes[again], *map(self._as_nodes, families)]),
            np.concatenate([states[again], *(family.states for family in families)]),
        )

    def _as_nodes(self, family: Children) -> Array:
        nodes = family.nodes
        nodes["bound"] = np.minimum(nodes["bound"], self._coverage_bound(family.missed))
        nodes["depth"], nodes["visits"] = nodes["depth"] + 1, 0
        nodes["step_size"] = child_step_size(nodes["step_size"])
        return nodes
