"""Branch and bound with no transport cost: what one round does, and in which order."""

from collections.abc import Callable
from functools import cached_property
from time import monotonic

import numpy as np

from ...._backends.backend import Backend
from ...._base.types import Array
from ...known.goals import Curve, Goal
from ...known.ledger import Ledger
from ...prepare.covering import CoveringInstance
from ..forest import Forest, NewNodes
from ..queue_size import most_trees, node_capacity
from ..search import Counts, Search
from ..tuning import QUEUE
from .bounds.batching import Batching, Selection
from .bounds.bounding import Bounding
from .bounds.nodes import NODE, Rows, roots
from .enumeration import enumerate_plans
from .parts.division import Division
from .plans.conditioned import ConditionedSearch
from .plans.curves import greedy_curve
from .plans.local_search import LocalSearch, publish
from .subproblem import Subproblem
from .tuning import MENDING, NODES, PACKS, PARTS, ROUNDS


class CoveringSearch(Search):
    """Each tree searches one corner of a subproblem: a whole radius, or a part of one.

    A round has four steps:

    1. Trees that subgradient iterations will not close go on with primal-dual ones.
    2. The most promising nodes of all trees are selected, for the work that the round allows.
    3. Annealing starts on the trees' budgets, and the last round's plans go to the ledger.
    4. Unless annealing is far behind, the nodes are bounded. Each is then pruned, kept for another
       visit, or split. If step 3 moved any corner, they are selected anew first.

    `Search.run` then brings the trees in line with whatever the ledger has learnt.
    """

    def __init__(
        self, ledger: Ledger, backend: Backend, gap: float, seed: int, counts: Counts
    ) -> None:
        instance = ledger.instance
        assert isinstance(instance, CoveringInstance)
        self._instance = instance
        self._most_sites = max(1, *(len(model.sites) for model in instance.models))
        """Of any model. The states of all nodes are padded to this."""
        self._is_huge = any(len(own.covers.members) >= NODES.huge_model for own in instance.models)
        super().__init__(ledger, backend, gap, counts, Forest(NODE, self._most_sites))
        self._engine = backend.covering_engine()
        self._division = Division(ledger, instance)
        self._local_search = LocalSearch(self._engine, seed)
        has_conditions = any(model.has_conditions for model in instance.models)
        self._conditioned = ConditionedSearch(self._engine, seed) if has_conditions else None
        self._bounding = Bounding(self._engine, self._division, seed)

    @property
    def _subproblems(self) -> list[Subproblem]:
        return self._division.subproblems

    def _round(self, seconds: float) -> None:
        self._engine.deadline = monotonic() + seconds
        self._restart_stalled_trees()
        self._turn_long_frontiers()

        least_work = ROUNDS.least_work * self._engine.round_scale
        most_work = ROUNDS.most_work * self._engine.round_scale
        allowance = float(np.clip(ROUNDS.growth * self._all_work, least_work, most_work))
        selection = self._select(allowance)

        owed = self._search_share() * (self.work + selection.work) - self._work_on_plans
        self._search_locally(min(owed, most_work))

        if owed <= ROUNDS.most_search_owed * most_work and not self._engine.out_of_time():
            if self._stale:  # better plans have moved some corners, and so pruned nodes
                self._refresh()
                selection = self._select(allowance)
            if selection.groups:
                self._bound(selection)
        self.counts.rounds += 1

    def _restart_stalled_trees(self) -> None:
        """Replaces their nodes by one root, which keeps the bound that they had reached."""
        forest, trees = self._forest, self._forest.trees
        # No pack costs less than the host's work on it, so this spares most trees a closer look.
        is_stalled = trees["bound_work"] > NODES.restart_after_packs * PACKS.host_work
        is_stalled[forest.nodes["tree"][forest.nodes["uses_primal_dual"]]] = False
        if not is_stalled.any():
            return
        bounds = forest.tree_bounds()
        gap_now = bounds + 1 - trees["level"]
        gap_at_root = trees["root_bound"] + 1 - trees["level"]
        for tree in np.flatnonzero(is_stalled & (gap_now > NODES.restart_gap * gap_at_root)):
            pack_work = self._bounding.pack_work(trees["subproblem"][tree])
            if trees["bound_work"][tree] > NODES.restart_after_packs * pack_work:
                root = self._roots(np.array([tree]), bounds[[tree]])
                root.nodes["uses_primal_dual"] = True
                forest.keep_nodes(forest.nodes["tree"] != tree)
                self._queue(root)
                self._stale = True

    def _turn_long_frontiers(self) -> None:
        """In a huge model, subgradient iterations at every root would take all the time.

        A few give rough bounds for all budgets. One pack, spread over them, then gives close ones.
        """
        nodes, trees = self._forest.nodes, self._forest.trees
        for number in np.flatnonzero(np.bincount(trees["subproblem"]) > PACKS.many_corners):
            model = (subproblem := self._subproblems[number]).model
            if len(model.covers.members) < NODES.huge_model or subproblem.must_cover_all:
                continue
            tree = trees[nodes["tree"]]
            many_sites = NODES.many_sites_if_large * np.median(model.cost)
            turns = (tree["subproblem"] == number) & (model.budget(tree["limit"]) >= many_sites)
            turns &= (nodes["depth"] == 0) & ~nodes["uses_primal_dual"]
            gain = tree["covered"] - model.base_weight
            turns &= nodes["bound"] - tree["covered"] <= NODES.near_enough * gain
            nodes["uses_primal_dual"][turns], nodes["visits"][turns] = True, 0

    def _select(self, allowance: float) -> Selection:
        """Nodes for about this much work."""
        if len(self._forest.nodes) == 0:
            return Selection([], 0.0)
        fit_in_memory = max(8, QUEUE.most_cells // 4 // self._most_sites)
        most_nodes = min(max(self._room, self._engine.lanes), fit_in_memory)
        batching = Batching(self._forest, self._engine, self._bounding.pack_work, most_nodes)
        turns = self._turns(batching.expected_work)
        if self._is_huge:  # a dearer radius would get no bound until the others' roots had theirs
            nodes = self._forest.nodes[turns]
            is_wide = self._priority()[nodes["tree"]] >= QUEUE.least_priority + QUEUE.widest_gap
            is_urgent = is_wide & (nodes["depth"] == 0) & (nodes["visits"] == 0)
            turns = np.append(turns[is_urgent], turns[~is_urgent])
        return batching.select(turns, allowance)

    def _search_share(self) -> float:
        """The work that local search should have had by now, for each unit of work on bounds."""
        share = float(np.interp(self._all_work, ROUNDS.search_share_from, ROUNDS.search_share))
        trees = self._forest.trees
        if self._conditioned:
            return share * MENDING.search_share
        searched = [self._subproblems[k] for k in set(trees["subproblem"][~trees["tie"]].tolist())]
        if searched and all(one.must_cover_all and one.model.has_even_costs for one in searched):
            return share * ROUNDS.even_cover_share
        return share

    def _search_locally(self, work: float) -> None:
        """Long searches run on while the host walks the last ones' plans and bounds the nodes."""
        found = self._local_search.finish()
        trees = self._forest.trees
        order = np.lexsort((trees["limit"], trees["subproblem"]))
        if self._conditioned:
            priority = self._priority()[order]
            self._stale |= self._conditioned.search(self._subproblems, trees[order], priority, work)
            return
        self._local_search.start(self._subproblems, trees[order], self._priority()[order], work)
        if work < ROUNDS.worth_a_thread:
            found += self._local_search.finish()
        self._stale |= publish(found, self._goal_of)

    def _bound(self, selection: Selection) -> None:
        """Visits the selected nodes, and puts what becomes of them in their place."""
        forest, picked = self._forest, np.concatenate(selection.groups)
        nodes = forest.nodes[picked]
        self.counts.nodes += int(np.count_nonzero(nodes["visits"] == 0))
        rows = Rows.of(self._subproblems, forest.trees, nodes, forest.states[nodes["state_row"]])
        # This writes each node's new bound, work and price slot into `nodes`.
        outcome = self._bounding.run(rows, selection.slices, forest.free_price_slots(len(nodes)))

        self.counts.steps += outcome.iterations
        self.work += nodes["work"].sum()
        np.add.at(forest.trees["bound_work"], nodes["tree"], nodes["work"])
        is_root = nodes["depth"] == 0
        forest.trees["root_bound"][nodes["tree"][is_root]] = nodes["bound"][is_root]
        (self._conditioned or self._local_search).hints = outcome.hints

        children = outcome.expansion.children(self._split_widths(nodes))
        may_split_in_parts = self._division.notice(self._hard_trees(children.nodes))
        self._stale |= outcome.has_new_facts or may_split_in_parts
        self._replace(picked, children)

    def _split_widths(self, nodes: Array) -> Array:
        """The sites on which each node branches at once. Wider splits fill an idle processor."""
        queued = len(self._forest.nodes)
        is_idle = len(nodes) == queued and nodes["work"].sum() < ROUNDS.least_work / 2
        lanes_for_each = self._engine.lanes * self._engine.programs / queued
        in_packs = np.clip(lanes_for_each // 3, 1, NODES.widest_split)
        return np.where(nodes["uses_primal_dual"], in_packs, 2 if is_idle else 1).astype(np.int64)

    def _hard_trees(self, children: Array) -> Array:
        """Those of these nodes' trees that their roots did not settle quickly."""
        trees = self._forest.trees
        is_hard = (children["depth"] > 0) | (children["visits"] >= PARTS.hard_visits)
        is_hard &= trees["bound_work"][children["tree"]] > PARTS.hard_work
        return trees[np.unique(children["tree"][is_hard])]

    def _goal_of(self, subproblem: Subproblem) -> Goal:
        """A part cannot know what share of the budget it will get, so it wants all its steps."""
        assert self._goal is not None
        return self._goal if subproblem.plans is self.plans else Curve(0, np.inf)

    # What `Search` asks of each model.

    @property
    def _work_on_plans(self) -> float:
        return (self._conditioned or self._local_search).work

    @property
    def _all_work(self) -> float:
        return self.work + self._work_on_plans

    @property
    def core_seconds(self) -> float:
        return self._all_work / 1e9

    @cached_property
    def _node_capacity(self) -> int:
        points = max(len(model.weight) for model in self._instance.models)
        # A float32 price for each point, which two siblings share.
        return node_capacity(self._most_sites, price_bytes=2 * points)

    @property
    def _most_trees(self) -> int:
        return most_trees(self._most_sites, self._node_capacity)

    def _first_plans(self, goal: Goal, seconds_left: Callable[[], float]) -> None:
        """Greedy's curves, whatever the time limit."""
        for subproblem in self._division.wholes():
            if not enumerate_plans(subproblem):
                (self._conditioned.first_plans if self._conditioned else greedy_curve)(
                    subproblem, goal
                )
            seconds_left()  # which reports progress

    def _tree_corners(self, corners: Array, unreachable: Array) -> tuple[Array, Array]:
        while (to_search := self._division.corners(corners, unreachable)) is None:
            corners, unreachable = self._open_corners()
        return to_search

    def _covered(self, trees: Array) -> Array:
        return self._division.covered(trees)

    def _record(self, trees: Array, level: Array) -> None:
        super()._record(trees, level)
        self._division.record(trees, level)

    def _roots(self, numbers: Array, bounds: Array) -> NewNodes:
        return roots(self._subproblems, self._forest.trees, numbers, bounds, self._most_sites)

    def _offer_leaves(self, leaves: Array, opened: Array) -> bool:
        numbers, improved = self._forest.trees["subproblem"][leaves["tree"]], False
        for number in set(numbers.tolist()):
            plans = [np.flatnonzero(is_open) for is_open in opened[numbers == number]]
            improved |= self._subproblems[number].offer(plans)
        return improved

    def _pause(self) -> None:
        self._stale |= publish(self._local_search.finish(), self._goal_of)
        super()._pause()
        self._tree_corners(*self._open_corners())  # hands up what the parts have shown
