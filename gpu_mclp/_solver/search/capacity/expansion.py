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
from ..covering.subproblem import Subproblem
from ..covering.tuning import ASCENTS
from ..forest import NODE_FIELDS, NewNodes
from ..step_rule import child_step_size, patience_for
from ..tuning import BRANCHING, STEPS
from .tuning import NODES

NODE = np.dtype(
    [
        *NODE_FIELDS,
        ("rate", float),  # the price of the budget
        ("step_size", float),  # β
        ("work", float),  # of its last visit or its parent's, and so expected of the next
    ]
)


@dataclass(frozen=True)
class Bounded:
    """The nodes of a batch that are still alive."""

    nodes: Array
    states: Array
    share: Array
    """Shape (nodes, sites): X, averaged over the last iterations."""
    profit: Array
    """Shape (nodes, sites): K_j, the worth of each site's best filling."""
    proved: NodeBounds
    stalled: Array
    """Whether more iterations would hardly move the bound."""


class Expander:
    """The host's side of a node at one radius: its row, its proved bound, and its children.

    It keeps nothing between calls. `trees` are all of the forest's, and `tree` has one for each
    node. `states` has shape (nodes, the model's sites). Costs and weights are scaled.
    """

    def __init__(self, subproblem: Subproblem, capacitated: Capacitated) -> None:
        self.subproblem, self.capacitated = subproblem, capacitated
        self._model = capacitated.model
        self._largest_first = np.argsort(-capacitated.capacity, kind="stable")

    @property
    def _cost(self) -> Array:
        return self._model.cost * self.subproblem.cost_scale

    def _budget(self, trees: Array) -> Array:
        return self._model.budget(trees["limit"]) * self.subproblem.cost_scale

    def roots(self, trees: Array, numbers: Array, bounds: Array) -> NewNodes:
        model = self._model
        nodes = np.zeros(len(numbers), NODE)
        nodes["tree"] = numbers
        nodes["bound"] = bounds
        nodes["price_slot"] = -1
        nodes["most"] = min(len(model.sites), model.most)
        nodes["step_size"] = STEPS.first_step_size
        nodes["work"] = ASCENTS.row_work + NODES.root_entry_work * len(model.covers.members)
        # A site that is free of charge never hurts, unless sites are counted.
        is_open = self.capacitated.is_required | ((model.cost == 0) & (model.most == np.inf))
        state = np.where(is_open, OPEN, FREE).astype(np.int8)
        return self._pruned(trees, nodes, np.tile(state, (len(nodes), 1)))

    def _capacity_bound(self, nodes: Array, states: Array) -> Array:
        """What the largest sites could hold. It is exact, so it settles plans that are all full."""
        states, capacity = (
            states[:, self._largest_first],
            self.capacitated.capacity[self._largest_first],
        )
        opened, free = states == OPEN, states == FREE
        left = nodes["most"] - opened.sum(axis=1)
        return (opened | (free & (free.cumsum(axis=1) <= left[:, None]))) @ capacity

    def _pruned(self, trees: Array, nodes: Array, states: Array) -> NewNodes:
        """Applies the budget, the count and the capacities, and drops the refuted nodes."""
        tree = trees[nodes["tree"]]
        alive = tighten(nodes, states, self._cost[None], self._budget(tree))
        nodes["bound"] = np.minimum(nodes["bound"], self._capacity_bound(nodes, states))
        return NewNodes.of(nodes, states, alive & (nodes["bound"] >= tree["level"]))

    def _may_miss(self, tree: Array) -> Array:
        return (self._model.total - tree["level"]) * self.subproblem.weight_scale

    def _coverage_bound(self, missed: Array) -> Array:
        return self._model.total - np.ceil(np.maximum(missed, 0) / self.subproblem.weight_scale)

    def batch(self, tree: Array, nodes: Array, states: Array, prices: Array) -> Ascents:
        """Rows of `ASCENT_ROW`, which start from `prices` of shape (nodes, points)."""
        subproblem, model = self.subproblem, self._model
        opened = states == OPEN
        rows = np.zeros(len(nodes), ASCENT_ROW)
        count = opened.sum(axis=1)
        spent = opened @ self._cost
        rows["budget"] = self._budget(tree) - spent
        rows["may_miss"] = self._may_miss(tree)
        rows["is_knapsack"] = not model.has_even_costs
        rows["target_margin"] = max(1, STEPS.target_margin * model.total) * subproblem.weight_scale
        rows["fewest"], rows["most"] = nodes["fewest"] - count, nodes["most"] - count
        rows["rate"], rows["step_size"] = nodes["rate"], nodes["step_size"]
        patience = patience_for(len(model.sites))
        rows["patience"] = patience
        rows["steps"] = np.maximum(ASCENTS.iterations, NODES.least_reviews * patience)
        capacity = self.capacitated.capacity * subproblem.weight_scale
        return Ascents(subproblem.cover, rows, np.ascontiguousarray(states), prices, capacity)

    def certify(self, tree: Array, nodes: Array, batch: Ascents, found: Ascended) -> Bounded:
        """Proves the batch's bounds, and writes them and the multipliers into `nodes`.

        missed ≥ Σ π_i - Σ_open K_j - g V - Σ_free X_j (K_j - g f_j), for the best choice of X,
        where V is what the open sites leave of the budget.
        """
        head, states, cover = found.head, batch.states, batch.cover
        earned = (found.profit * (states == OPEN)).sum(axis=1)
        # Each term of a profit rounds by a last place of its point's price.
        magnitude = (3 + (states == OPEN).sum(axis=1)) * head["price_sum"] + earned
        magnitude += found.profit.max(axis=1)
        length = len(cover.weight) + len(cover.cost)
        terms = Terms(
            profit=found.profit,
            price_sum=head["price_sum"] - earned,
            magnitude=magnitude,
            length=length,
            rate=head["rate"],
        )
        proved = certify(terms, batch.rows, states == FREE, self._cost)
        bound = self._coverage_bound(np.maximum(proved.missed, head["lost"]))
        nodes["bound"] = np.minimum(nodes["bound"], bound)
        nodes["rate"], nodes["step_size"] = head["rate"], head["step_size"]
        step_work = (
            NODES.tile_work * head["work"] + NODES.point_work * len(cover.weight) + NODES.step_work
        )
        nodes["work"] = ASCENTS.row_work + (head["steps"] + NODES.steps_around) * step_work
        nodes["visits"] += 1
        alive = nodes["bound"] >= tree["level"]
        return Bounded(
            nodes=nodes[alive],
            states=states[alive],
            share=found.share[alive],
            profit=found.profit[alive],
            proved=proved[alive],
            stalled=head["stalled"][alive] > 0,
        )

    def children(self, trees: Array, bounded: Bounded, width: int) -> NewNodes:
        """Fixes sites by their bounds, then branches or sends a node round again."""
        nodes, states = bounded.nodes, bounded.states.copy()
        share, proved = bounded.share, bounded.proved
        count = (states == OPEN).sum(axis=1) + share.sum(axis=1)
        forced = (states == FREE) & (proved.flipped > self._may_miss(trees[nodes["tree"]])[:, None])
        states[forced] = np.where(proved.chosen[forced], OPEN, CLOSED)
        free = states == FREE
        again = ~bounded.stalled & (nodes["visits"] < NODES.most_visits)
        again |= ~free.any(axis=1) | (
            (nodes["depth"] == 0) & (nodes["visits"] < NODES.fewest_root_visits)
        )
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
        nodes["depth"] += 1
        nodes["visits"] = 0
        nodes["step_size"] = child_step_size(nodes["step_size"])
        return nodes
