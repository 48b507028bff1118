"""One round of branch and bound: nodes become rows of a batch, and results become children."""

from dataclasses import dataclass

import numpy as np

from ..._backends.batch import (
    CLOSED,
    FREE,
    HOLD_RATE,
    KNAPSACK,
    OPEN,
    RELAX_ROW,
    STEP_RATE,
    Batch,
    Relaxed,
)
from ..._base.types import Array
from ..prepare.instance import Instance
from .branching import Children, NodeBounds, certify, split_by_count, split_by_sites, tighten
from .forest import NODE

# Tuned together with the constants of the kernels. They affect speed only.
_FIRST_STEP_SIZE = 0.6
_RATE_GUESS = 1.2  # times the coverage at stake over the budget
_TARGET_MARGIN = 1e-4  # of all demand: how far past the miss limit steps aim
_TRANSPORT_SHARE = 0.65  # of a budget, guessed to go to transport
_PATIENCE = 22  # steps between reviews of progress, at 100 sites
_PATIENCE_GROWTH = 0.35  # its exponent in the number of sites
_MOST_VISITS = 30  # rounds that one node may take before it is split
_NEARLY_WHOLE = 0.3  # below this total fractionality, a node is as good as a plan
_LEAN_OPEN = 2.5  # favours branching on sites that are more than half open
_STEP_SIZE_REGAINED = 3  # a child steps more boldly than its parent ended


@dataclass(frozen=True)
class NewNodes:
    """Nodes for the queue, and the plans of those that had nothing left to decide."""

    nodes: Array
    states: Array
    plans: list[Array]


class Expander:
    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        layout = instance.layout
        self._transport_sum = float(layout.transport.sum())
        first_site, sites = layout.models[:, 2], layout.models[:, 3]
        entries = layout.site_start[first_site + sites] - layout.site_start[first_site]
        # Work is counted in tile visits: those of a step's sites, and what any step costs.
        self.full_work = entries + 4.0 * sites
        self.base_work = 12.0 * layout.models[:, 1] + 150

    def roots(self, trees: Array, numbers: Array, bounds: Array) -> NewNodes:
        instance = self._instance
        model = instance.model_of[trees["radius"][numbers]]
        nodes = np.zeros(len(numbers), NODE)
        nodes["tree"], nodes["bound"], nodes["prices"] = numbers, bounds, -1
        nodes["fewest"], nodes["most"] = 1, instance.layout.site_stride
        nodes["step_size"], nodes["least_transport"] = (
            _FIRST_STEP_SIZE,
            instance.least_transport * (1 - 1e-11),
        )
        nodes["step_work"] = self.full_work[model] + self.base_work[model]
        nodes["rate"] = self.usual_rate(trees[numbers])
        return self._prune(trees, nodes, instance.root_state[model])

    def usual_rate(self, trees: Array) -> Array:
        """A first guess at the coverage that a unit of budget buys."""
        instance = self._instance
        total = instance.total[instance.model_of[trees["radius"]]]
        at_stake = np.minimum(trees["level"], 3 * (total - trees["level"]) + 0.003 * total)
        at_stake = np.where(trees["level"] > 0, _RATE_GUESS * at_stake * instance.weight_scale, 1)
        return at_stake / np.maximum(instance.spendable(trees["limit"]) * instance.cost_scale, 1e-9)

    def _prune(self, trees: Array, nodes: Array, states: Array) -> NewNodes:
        instance, tree = self._instance, trees[nodes["tree"]]
        model = instance.model_of[tree["radius"]]
        spendable = instance.spendable(tree["limit"]) - nodes["least_transport"]
        alive = tighten(nodes, states, instance.fixed[model], spendable)
        alive &= nodes["bound"] >= tree["level"]
        undecided = (states == FREE).any(axis=1)
        leaves = np.flatnonzero(alive & ~undecided)
        plans = instance.plans(model[leaves], states[leaves] == OPEN)
        return NewNodes(nodes[alive & undecided], states[alive & undecided], plans)

    def batch(
        self, trees: Array, nodes: Array, states: Array, slots: Array, steps: Array | int
    ) -> Batch:
        instance, tree = self._instance, trees[nodes["tree"]]
        model, cost_only = instance.model_of[tree["radius"]], tree["level"] == 0
        opened, fixed = states == OPEN, instance.fixed[model]
        n_open = opened.sum(axis=1)
        budget = instance.spendable(tree["limit"]) - np.where(opened, fixed, 0).sum(axis=1)
        may_miss = np.where(cost_only, 0, instance.total[model] - tree["level"])
        rows = np.zeros(len(nodes), RELAX_ROW)
        rows["model"] = model
        rows["radius"] = np.where(cost_only, -1, instance.threshold[tree["radius"]])
        rows["budget"] = budget * instance.cost_scale
        rows["may_miss"] = may_miss * instance.weight_scale
        rows["target_margin"] = (
            np.maximum(1.0, _TARGET_MARGIN * instance.total[model]) * instance.weight_scale
        )
        rows["fewest"], rows["most"] = nodes["fewest"] - n_open, nodes["most"] - n_open
        rows["rate"], rows["step_size"] = nodes["rate"], nodes["step_size"]
        if instance.has_transport:
            rows["rule"] = np.where(cost_only, HOLD_RATE, STEP_RATE)
            guess = np.maximum(rows["budget"] * _TRANSPORT_SHARE, 1e-9)
            rows["usual_distance"] = np.clip(
                guess / max(self._transport_sum, 1e-30), 1e-9, instance.far / 8
            )
        else:
            rows["rule"] = HOLD_RATE if instance.counts_sites else KNAPSACK
            rows["rate"] = 0
        sites = np.minimum(instance.layout.models[model, 3], 2000)
        patience = _PATIENCE * (sites / 100) ** _PATIENCE_GROWTH
        # With transport a root only has to suggest a number of sites.
        patience[(nodes["depth"] == 0) & instance.has_transport] /= 2
        rows["patience"] = np.rint(patience).clip(3)
        rows["steps"] = np.maximum(steps, 3 * rows["patience"])
        rows["source"], rows["target"] = nodes["prices"], slots
        return Batch(rows, states)

    def _coverage_bound(self, tree: Array, missed: Array) -> Array:
        """From scaled weight missed to units covered; -1 if that refutes the corner."""
        instance = self._instance
        total = instance.total[instance.model_of[tree["radius"]]]
        bound = total - np.ceil(np.maximum(missed, 0) / instance.weight_scale)
        return np.where(tree["level"] > 0, bound, np.where(missed > 0, -1, total))

    def certify(self, trees: Array, nodes: Array, batch: Batch, relaxed: Relaxed) -> NodeBounds:
        """Writes the batch's bounds and multipliers into `nodes`."""
        instance, tree, head = self._instance, trees[nodes["tree"]], relaxed.head
        fixed = instance.fixed[instance.model_of[tree["radius"]]] * instance.cost_scale
        free = batch.states == FREE
        proved = certify(batch.rows, free, fixed, relaxed, instance.layout.point_stride)
        missed = np.maximum(proved.missed, np.where(tree["level"] > 0, head["lost"], 0))
        bound = np.minimum(nodes["bound"], self._coverage_bound(tree, missed))
        nodes["bound"] = np.where(head["steps"] > 0, bound, -1)
        nodes["rate"], nodes["step_size"] = head["rate"], head["step_size"]
        nodes["prices"] = batch.rows["target"]
        nodes["least_transport"] = head["least_transport"] / instance.cost_scale * (1 - 1e-11)
        nodes["visits"] += 1
        return proved

    def expand(
        self,
        trees: Array,
        nodes: Array,
        batch: Batch,
        relaxed: Relaxed,
        proved: NodeBounds,
        width: int,
    ) -> NewNodes:
        """Fixes sites by their bounds, then branches or sends a node round again."""
        alive = nodes["bound"] >= trees["level"][nodes["tree"]]
        nodes, states, head = nodes[alive], batch.states[alive], relaxed.head[alive]
        proved, share = proved[alive], relaxed.share[alive]
        model = batch.rows["model"][alive].astype(np.int64)

        was_free = states == FREE
        count = (states == OPEN).sum(axis=1) + share.sum(axis=1)
        forced = was_free & (proved.flipped > batch.rows["may_miss"][alive, None])
        states[forced] = np.where(proved.chosen[forced], OPEN, CLOSED)
        n_free = (states == FREE).sum(axis=1)
        kept = n_free / np.maximum(was_free.sum(axis=1), 1)
        nodes["step_work"] = head["work"] / (head["steps"] + 1) * kept + self.base_work[model]

        again = ((head["stalled"] == 0) & (nodes["visits"] < _MOST_VISITS)) | (n_free == 0)
        count = np.clip(np.rint(count), nodes["fewest"], nodes["most"])
        # Fixing the number of sites closes most of the LP gap, where transport blurs it.
        by_count = ~again & (nodes["fewest"] < nodes["most"]) & self._instance.has_transport
        by_site = ~again & ~by_count
        # Where the relaxation has made up its mind, one split can walk down to its plan.
        settled = ((share > 0.9) & (states == FREE)).sum(axis=1)
        fractionality = np.minimum(share, 1 - share).sum(axis=1)
        dive = fractionality < _NEARLY_WHOLE
        widths = np.where(dive, np.clip(settled, width, 16), width)
        score = np.minimum(share, _LEAN_OPEN * (1 - share)) * relaxed.profit[alive]
        score = np.where(dive[:, None], share, score)
        families = [
            split_by_count(
                nodes[by_count], states[by_count], count[by_count], proved.missed[by_count]
            ),
            split_by_sites(
                nodes[by_site], states[by_site], score[by_site], proved[by_site], widths[by_site]
            ),
        ]
        children = [self._as_nodes(trees, family) for family in families]
        return self._prune(
            trees,
            np.concatenate([nodes[again], *children]),
            np.concatenate([states[again], *(family.states for family in families)]),
        )

    def _as_nodes(self, trees: Array, family: Children) -> Array:
        nodes = family.nodes
        bound = self._coverage_bound(trees[nodes["tree"]], family.missed)
        nodes["bound"] = np.minimum(nodes["bound"], bound)
        nodes["depth"] += 1
        nodes["visits"] = 0
        nodes["step_size"] = np.clip(
            nodes["step_size"] * _STEP_SIZE_REGAINED, _FIRST_STEP_SIZE, 1.0
        )
        return nodes
