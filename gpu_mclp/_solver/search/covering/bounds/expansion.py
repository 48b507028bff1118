"""Nodes with no transport cost: what they ask of a program, and what its results make of them."""

from dataclasses import dataclass

import numpy as np

from ....._backends.shapes import CLOSED, FREE, OPEN
from ....._base.arrays import golden_fractions
from ....._base.types import Array
from ...branching import (
    Children,
    NodeBounds,
    Terms,
    certify,
    rank_sites,
    split_by_count,
    split_by_sites,
    tighten,
)
from ...forest import NODE_FIELDS, NewNodes
from ...tuning import BRANCHING
from ..subproblem import Subproblem
from .relaxation import TARGETS, Relaxed, cutoff_rate
from .subgradient import ROW_WORK

NODE = np.dtype(
    [
        *NODE_FIELDS,
        ("counted", bool),  # whether its number of sites has been branched on
        ("missed", float),  # the best bound at this node, scaled and not rounded
        ("progress", float),  # the share of its gap that a visit closes, smoothed
        ("uses_primal_dual", bool),  # whether it takes primal-dual steps, not subgradient ones
        ("work", float),  # of its last visit, or its parent's
    ]
)

# They affect speed only.
MOST_VISITS = 200, 6  # of a root, and of another node
LEAST_PROGRESS = 0.02, 0.3  # in a visit, as a share of the gap that is left
SETTLED = 0.3  # the relaxation's own gap, as that share
NEAR_EQUAL = 1.5  # within this ratio of costs, a budget acts much like a count
# From this many open sites, in a large model and in a small one, a root goes on to primal-dual
# steps before it branches.
LARGE_PLAN = 20, 45
LARGE_MODEL = 10_000  # entries
MOST_ASCENTS = 30
FEWEST_ROOT_VISITS = 3


@dataclass(frozen=True)
class Rows:
    """Nodes of any models with what they need of their trees, padded to one number of sites."""

    nodes: Array
    states: Array
    level: Array
    total: Array
    weight_scale: Array
    cost: Array
    budget: Array
    """Scaled, like `cost`."""
    covers_all: Array
    is_large: Array

    @classmethod
    def of(cls, problems: list[Subproblem], trees: Array, nodes: Array, states: Array) -> "Rows":
        tree, cost = trees[nodes["tree"]], np.empty(states.shape)
        total, weight_scale, budget, covers_all, entries = np.empty((5, len(nodes)))
        for model in set(tree["subproblem"].tolist()):
            problem, own = problems[model], np.flatnonzero(tree["subproblem"] == model)
            scaled = problem.model.cost * problem.cost_scale
            cost[own, : len(scaled)], cost[own, len(scaled) :] = scaled, scaled[0]
            total[own], weight_scale[own] = problem.model.total, problem.weight_scale
            budget[own] = problem.model.budget(tree["limit"][own]) * problem.cost_scale
            covers_all[own], entries[own] = (
                problem.must_cover_all,
                len(problem.model.covers.members),
            )
        return cls(
            nodes,
            states,
            tree["level"],
            total,
            weight_scale,
            cost,
            budget,
            covers_all > 0,
            entries >= LARGE_MODEL,
        )

    @property
    def may_miss(self) -> Array:
        return (self.total - self.level) * self.weight_scale

    def targets(self) -> Array:
        targets = np.zeros(len(self.nodes), TARGETS)
        targets["budget"], targets["may_miss"] = self.budget, self.may_miss
        for name in ("fewest", "most", "counted"):
            targets[name] = self.nodes[name]
        return targets

    def coverage_bound(self, rows: Array | slice, missed: Array) -> Array:
        """From scaled weight missed to units covered.

        The relaxation takes for granted that points heavier than `may_miss` are covered, so it says
        nothing of plans below the level.
        """
        bound = self.total[rows] - np.ceil(np.maximum(missed, 0) / self.weight_scale[rows])
        return np.maximum(bound, self.level[rows] - 1)

    def pruned(self, rows: Array | slice, nodes: Array, states: Array) -> NewNodes:
        """Of nodes that come from these rows."""
        alive = tighten(nodes, states, self.cost[rows], self.budget[rows])
        return NewNodes.of(nodes, states, alive & (nodes["bound"] >= self.level[rows]))


def roots(
    problems: list[Subproblem], trees: Array, numbers: Array, bounds: Array, stride: int
) -> NewNodes:
    nodes = np.zeros(len(numbers), NODE)
    nodes["tree"], nodes["bound"], nodes["price_slot"] = numbers, bounds, -1
    nodes["most"], nodes["missed"] = stride, -np.inf
    models = [problems[model].model for model in trees["subproblem"][numbers].tolist()]
    sites = np.array([len(model.sites) for model in models])
    # Unequal, so that the roots of a frontier take their turns spread over the budgets.
    jitter = 1 + 0.1 * golden_fractions(len(nodes))
    nodes["work"] = jitter * [ROW_WORK + 12.0 * len(model.covers.members) for model in models]
    states = np.where(np.arange(stride) < sites[:, None], np.int8(FREE), np.int8(CLOSED))
    rows = Rows.of(problems, trees, nodes, states)
    cap = np.array([model.most for model in models])
    # A site that is free of charge never hurts, unless sites are counted.
    states[(states == FREE) & (rows.cost == 0) & (cap == np.inf)[:, None]] = OPEN
    for row in np.flatnonzero(cap < sites).tolist():
        cost, most = np.sort(rows.cost[row, : sites[row]]), int(cap[row])
        nodes["most"][row], nodes["counted"][row] = most, cost[: most + 1].sum() <= rows.budget[row]
        # Subgradient steps heed the budget or the count, and only primal-dual steps heed both.
        nodes["uses_primal_dual"][row] = nodes["counted"][row] & (
            cost[::-1][:most].sum() > rows.budget[row]
        )
    return rows.pruned(slice(None), nodes, states)


class Expansion:
    """The results of some rows, in their order and padded like them."""

    def __init__(self, rows: Rows, results: list[Relaxed]) -> None:
        self._rows, first = rows, 0
        self._profit, self.x = np.zeros((2, *rows.states.shape))
        for relaxed in results:
            place = slice(first, first + len(relaxed.x)), slice(relaxed.x.shape[1])
            self._profit[place], self.x[place], first = relaxed.profit, relaxed.x, place[0].stop
        price_sum, magnitude, rate, self._value, self._lost, rows.nodes["work"] = (
            np.concatenate([getattr(relaxed, name) for relaxed in results])
            for name in ("price_sum", "magnitude", "rate", "value", "lost", "work")
        )
        self._proved = self._certify(price_sum, magnitude, rate, max(own.length for own in results))
        self._review()

    def _certify(self, price_sum: Array, magnitude: Array, rate: Array, length: int) -> NodeBounds:
        rows, profit = self._rows, self._profit
        opened, free, left = rows.states == OPEN, rows.states == FREE, rows.targets()
        count, spent = opened.sum(axis=1), (rows.cost * opened).sum(axis=1)
        # The subtraction may round by as much as the last place of what is spent.
        left["budget"] += 1e-13 * spent - spent
        left["fewest"], left["most"] = left["fewest"] - count, left["most"] - count
        knapsack = rows.nodes["uses_primal_dual"] & (rate > 0) & ~rows.covers_all & ~left["counted"]
        if len(own := np.flatnonzero(knapsack)):
            rate[own] = cutoff_rate(profit[own], rows.cost[own], free[own], left["budget"][own])
        earned = (profit * opened).sum(axis=1)
        terms = Terms(profit, price_sum - earned, magnitude + earned, length, rate)
        return certify(terms, left, free, rows.cost)

    def _review(self) -> None:
        """Writes the bounds into the nodes, and decides which deserve another visit."""
        rows, nodes, missed = self._rows, self._rows.nodes, np.maximum(self._proved.missed, -1e300)
        certain = np.maximum(missed, self._lost)
        nodes["bound"] = np.minimum(nodes["bound"], rows.coverage_bound(slice(None), certain))
        self.alive = nodes["bound"] >= rows.level
        is_root, uses_primal_dual = nodes["depth"] == 0, nodes["uses_primal_dual"]
        best = np.maximum(missed, nodes["missed"])
        gap = np.maximum(rows.may_miss - best, 1e-300)
        gain = np.minimum(best - np.maximum(nodes["missed"], -1e300), gap) / gap
        smoothed = 0.6 * np.minimum(nodes["progress"], 4 * LEAST_PROGRESS[0]) + 0.4 * gain
        nodes["progress"] = np.where(is_root & (nodes["visits"] > 0), smoothed, gain)
        nodes["missed"], nodes["visits"] = best, nodes["visits"] + 1
        self.refutable = self._value > rows.may_miss
        self.settled = self._value - best < SETTLED * gap
        moving = nodes["progress"] > np.where(is_root, *LEAST_PROGRESS)
        moving |= is_root & (nodes["visits"] < FEWEST_ROOT_VISITS)
        self._again = np.where(uses_primal_dual, moving, False) | (self.refutable & ~self.settled)
        most = np.where(uses_primal_dual, np.where(is_root, *MOST_VISITS), MOST_ASCENTS)
        self._again &= nodes["visits"] < most
        turns = (
            is_root
            & ~uses_primal_dual
            & (self.x.sum(axis=1) >= np.where(rows.is_large, *LARGE_PLAN))
        )
        turns &= ~self._again | (nodes["visits"] >= 2)
        self._again |= turns
        nodes["uses_primal_dual"] |= turns
        nodes["visits"][turns] = 0

    def children(self, width: Array) -> NewNodes:
        """Fixes sites by their bounds, then branches or sends a node round again."""
        rows, row = self._rows, np.flatnonzero(self.alive)
        nodes, states, proved, x = rows.nodes[row], rows.states[row], self._proved[row], self.x[row]
        forced = (states == FREE) & (proved.flipped > rows.may_miss[row, None])
        states[forced] = np.where(proved.chosen[forced], OPEN, CLOSED)
        free, cost = states == FREE, rows.cost[row]
        again = self._again[row] | ~free.any(axis=1)

        count, in_use = x.sum(axis=1), free & (x > 0.01)
        cheapest, dearest = (
            np.where(in_use, cost, np.inf).min(axis=1),
            (cost * in_use).max(axis=1, initial=0),
        )
        by_count = (
            ~again
            & (nodes["fewest"] < nodes["most"])
            & (np.abs(count - np.rint(count)) > BRANCHING.whole_count)
        )
        by_count &= (
            nodes["uses_primal_dual"] & (cheapest < dearest) & (dearest < NEAR_EQUAL * cheapest)
        )
        count = np.clip(np.floor(count), nodes["fewest"], nodes["most"])
        by_site = ~again & ~by_count
        score, widths = rank_sites(x, free, self._profit[row], width[row])
        counted = split_by_count(
            nodes[by_count], states[by_count], count[by_count], proved.missed[by_count]
        )
        counted.nodes["counted"] = True
        sited = split_by_sites(
            nodes[by_site], states[by_site], score[by_site], proved[by_site], widths[by_site]
        )
        parents = [row[again], row[by_count][counted.parent], row[by_site][sited.parent]]
        return rows.pruned(
            np.concatenate(parents),
            np.concatenate(
                [
                    nodes[again],
                    self._as_nodes(parents[1], counted),
                    self._as_nodes(parents[2], sited),
                ]
            ),
            np.concatenate([states[again], counted.states, sited.states]),
        )

    def _as_nodes(self, parents: Array, family: Children) -> Array:
        nodes = family.nodes
        nodes["bound"] = np.minimum(
            nodes["bound"], self._rows.coverage_bound(parents, family.missed)
        )
        nodes["depth"], nodes["visits"] = nodes["depth"] + 1, 0
        return nodes
