"""What a visit makes of its nodes: a proved bound for each, and then another visit or children."""

import numpy as np

from ....._backends.shapes import CLOSED, FREE, OPEN
from ....._base.types import Array
from ...branching import (
    Children,
    NodeBounds,
    Terms,
    certify,
    rank_sites,
    split_by_count,
    split_by_sites,
)
from ...forest import NewNodes
from ...tuning import BRANCHING
from ..tuning import NODES
from .nodes import Rows
from .relaxation import Relaxed, cutoff_rate

_NO_BOUND = -1e300  # finite, so that differences are too
_IN_USE = 0.01  # the x from which a site counts as part of the fractional plan


class Expansion:
    """Some nodes after their iterations. Making one writes their bounds into `rows.nodes`.

    Arrays have one row a node, in the order of `rows` and padded like them.
    """

    alive: Array
    """Whether a node's bound still reaches its tree's level."""
    refutable: Array
    """Whether more iterations might yet prune it, going by the relaxation's primal value."""
    settled: Array
    """Whether its bound is so near that value that more iterations would gain little."""
    again: Array
    """Whether it had better have another visit than branch."""
    rate: Array
    """The budget's, at which its bound was taken."""

    def __init__(self, rows: Rows, results: list[Relaxed]) -> None:
        """`results` are those of the groups, which together are the rows."""
        self._rows = rows
        self.profit, self.x = np.zeros((2, *rows.states.shape))
        first = 0
        for result in results:
            count, sites = result.x.shape
            self.profit[first : first + count, :sites] = result.profit
            self.x[first : first + count, :sites] = result.x
            first += count

        def joined(name: str) -> Array:
            return np.concatenate([getattr(result, name) for result in results])

        longest = max(result.length for result in results)
        self._proved = self._certify(
            Terms(self.profit, joined("price_sum"), joined("magnitude"), longest, joined("rate"))
        )
        nodes, missed = rows.nodes, np.maximum(self._proved.missed, _NO_BOUND)
        bound = rows.coverage_bound(slice(None), np.maximum(missed, joined("lost")))
        nodes["bound"], nodes["work"] = np.minimum(nodes["bound"], bound), joined("work")
        self.alive = nodes["bound"] >= rows.level
        self._note_progress(missed, joined("primal_value"))
        self.again = self._deserves_a_visit()
        self._turn_large_roots_to_primal_dual()

    def _certify(self, terms: Terms) -> NodeBounds:
        """Takes the open sites out of the terms and targets, and leaves the rest to `certify`."""
        rows, profit, rate = self._rows, terms.profit, terms.rate.copy()
        opened, free = rows.states == OPEN, rows.states == FREE
        left = rows.targets()
        left["budget"] -= (rows.cost * opened).sum(axis=1)
        left["fewest"] -= opened.sum(axis=1)
        left["most"] -= opened.sum(axis=1)
        # Where only the budget binds, the best rate for these profits is the knapsack's own.
        only_budget = (rate > 0) & ~rows.must_cover_all & ~left["count_binds"]
        if len(lanes := np.flatnonzero(rows.nodes["uses_primal_dual"] & only_budget)):
            rate[lanes] = cutoff_rate(
                profit[lanes], rows.cost[lanes], free[lanes], left["budget"][lanes]
            )
        self.rate, earned = rate, (profit * opened).sum(axis=1)
        of_free = Terms(
            profit, terms.price_sum - earned, terms.magnitude + np.abs(earned), terms.length, rate
        )
        return certify(of_free, left, free, rows.cost)

    def _note_progress(self, missed: Array, primal_value: Array) -> None:
        """A node's gap is what its bound on the weight missed still lacks to prune it."""
        nodes, may_miss = self._rows.nodes, self._rows.may_miss
        best = np.maximum(missed, nodes["missed"])
        gap = np.maximum(may_miss - best, 1e-300)
        closed = np.minimum(best - np.maximum(nodes["missed"], _NO_BOUND), gap) / gap
        # A root's first visit closes all of an infinite gap, which must soon be forgotten.
        before = np.minimum(nodes["progress"], 4 * NODES.least_root_progress)
        smoothed = NODES.progress_memory * before + (1 - NODES.progress_memory) * closed
        has_history = (nodes["depth"] == 0) & (nodes["visits"] > 0)
        nodes["progress"] = np.where(has_history, smoothed, closed)
        nodes["missed"] = best
        nodes["visits"] += 1
        self.refutable = primal_value > may_miss
        self.settled = primal_value - best < NODES.settled * gap

    def _deserves_a_visit(self) -> Array:
        """Which nodes had better iterate further than branch."""
        nodes = self._rows.nodes
        is_root, uses_primal_dual = nodes["depth"] == 0, nodes["uses_primal_dual"]
        least_progress = np.where(is_root, NODES.least_root_progress, NODES.least_inner_progress)
        is_moving = nodes["progress"] > least_progress
        is_moving |= is_root & (nodes["visits"] < NODES.fewest_root_visits)
        most_visits = np.where(is_root, NODES.most_root_visits, NODES.most_inner_visits)
        most_visits = np.where(uses_primal_dual, most_visits, NODES.most_ascents)
        is_promising = (uses_primal_dual & is_moving) | (self.refutable & ~self.settled)
        return is_promising & (nodes["visits"] < most_visits)

    def _turn_large_roots_to_primal_dual(self) -> None:
        """Before they branch, or after two visits: a plan of many sites needs cuts."""
        rows, nodes = self._rows, self._rows.nodes
        many = np.where(rows.is_large, NODES.many_sites_if_large, NODES.many_sites_if_small)
        many = np.where(rows.has_conditions, NODES.many_sites_with_conditions, many)
        turns = (nodes["depth"] == 0) & ~nodes["uses_primal_dual"] & (self.x.sum(axis=1) >= many)
        turns &= ~self.again | (nodes["visits"] >= 2)
        self.again |= turns
        nodes["uses_primal_dual"] |= turns
        nodes["visits"][turns] = 0

    def children(self, width: Array) -> NewNodes:
        """What takes the place of the nodes that are alive: each again, or its children.

        `width` is, for each node, the number of sites on which it would branch at once.
        """
        rows, live = self._rows, np.flatnonzero(self.alive)
        nodes, states = rows.nodes[live], rows.states[live]
        proved, x = self._proved[live], self.x[live]
        # A site is fixed if the other choice would miss too much.
        forced = (states == FREE) & (proved.flipped > rows.may_miss[live, None])
        states[forced] = np.where(proved.chosen[forced], OPEN, CLOSED)
        free = states == FREE
        again = self.again[live] | ~free.any(axis=1)  # with nothing free it becomes a leaf

        by_count = ~again & splits_by_count(nodes, x, free, rows.cost[live])
        count = np.clip(np.floor(x.sum(axis=1)), nodes["fewest"], nodes["most"])
        of_counts = split_by_count(
            nodes[by_count], states[by_count], count[by_count], proved.missed[by_count]
        )
        of_counts.nodes["count_binds"] = True

        by_site = ~again & ~by_count
        score, widths = rank_sites(x, free, self.profit[live], width[live])
        of_sites = split_by_sites(
            nodes[by_site], states[by_site], score[by_site], proved[by_site], widths[by_site]
        )

        count_parents = live[by_count][of_counts.parent]
        site_parents = live[by_site][of_sites.parent]
        self._make_nodes(of_counts, count_parents)
        self._make_nodes(of_sites, site_parents)
        return rows.pruned(
            np.concatenate([live[again], count_parents, site_parents]),
            np.concatenate([nodes[again], of_counts.nodes, of_sites.nodes]),
            np.concatenate([states[again], of_counts.states, of_sites.states]),
        )

    def _make_nodes(self, children: Children, parents: Array) -> None:
        """Turns the copies of their parents' records into the children's own."""
        nodes = children.nodes
        bound = self._rows.coverage_bound(parents, children.missed)
        nodes["bound"] = np.minimum(nodes["bound"], bound)
        nodes["depth"] += 1
        nodes["visits"] = 0


def splits_by_count(nodes: Array, x: Array, free: Array, cost: Array) -> Array:
    """Where costs are nearly equal, the relaxation gains most from a fractional number of sites."""
    count, in_use = x.sum(axis=1), free & (x > _IN_USE)
    cheapest = np.where(in_use, cost, np.inf).min(axis=1)
    dearest = (cost * in_use).max(axis=1, initial=0)
    is_fractional = np.abs(count - np.rint(count)) > BRANCHING.whole_count
    is_near_equal = (cheapest < dearest) & (dearest < NODES.near_equal_costs * cheapest)
    is_open = nodes["uses_primal_dual"] & (nodes["fewest"] < nodes["most"])
    return is_open & is_fractional & is_near_equal
