"""Rounds with no transport cost: local search on the open corners, beside bounds on their nodes."""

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
from .bounds.batching import ROUND_WORK, Batching
from .bounds.bounding import Bounding
from .bounds.expansion import NODE, Rows, roots
from .bounds.pack import PACK_WORK
from .enumeration import enumerate_plans
from .parts.division import Division
from .plans.curves import greedy_curve
from .plans.local_search import LocalSearch, publish
from .subproblem import Subproblem

# Work is counted in entries of a matrix times steps. These affect speed only.
ROUND_GROWTH = 0.05  # a round's share of all work so far
WORTH_A_THREAD = 2e7
SEARCH_SHARE = 0.3, 1.2, 1.2, 3  # local search against bounds, by the work done so far:
SHARE_FROM = 0, 1e9, 1e11, 2e11  # at first, on a hard problem, and once a proof is unlikely
COVER_SHARE = 5
HARD_TREE, HARD_VISITS = 3e6, 4  # work, and visits of a root, from which a split in parts pays
FAR = 0.35  # of the gap at its root
ESCALATE = 12  # packs of primal-dual steps that a tree's subgradient steps may cost


class CoveringSearch(Search):
    def __init__(
        self, ledger: Ledger, backend: Backend, gap: float, seed: int, counts: Counts
    ) -> None:
        instance = ledger.instance
        assert isinstance(instance, CoveringInstance)
        self._stride = max(1, *(len(model.sites) for model in instance.models))
        super().__init__(ledger, backend, gap, counts, Forest(NODE, self._stride))
        self._instance, self._division = instance, Division(ledger, instance)
        self._problems, self._engine = self._division.problems, backend.covering_engine()
        self._local = LocalSearch(self._engine, seed)
        self._bounding = Bounding(self._engine, self._division, seed)

    @property
    def core_seconds(self) -> float:
        return (self.work + self._local.work) / 1e9

    @cached_property
    def _node_capacity(self) -> int:
        points = max(len(model.weight) for model in self._instance.models)
        return node_capacity(self._stride, 2 * points)

    @property
    def _most_trees(self) -> int:
        return most_trees(self._stride, self._node_capacity)

    def _first_plans(self, goal: Goal, seconds_left: Callable[[], float]) -> None:
        """Greedy's curves, whatever the time limit."""
        for problem in self._division.wholes():
            if not enumerate_plans(problem):
                greedy_curve(problem, goal)
            seconds_left()

    def _tree_corners(self, corners: Array, unreachable: Array) -> tuple[Array, Array]:
        while (own := self._division.corners(corners, unreachable)) is None:
            corners, unreachable = self._open_corners()
        return own

    def _covered(self, trees: Array) -> Array:
        return self._division.covered(trees)

    def _record(self, trees: Array, level: Array) -> None:
        super()._record(trees, level)
        self._division.record(trees, level)

    def _roots(self, trees: Array, bounds: Array) -> NewNodes:
        return roots(self._problems, self._forest.trees, trees, bounds, self._stride)

    def _offer_leaves(self, leaves: Array, opened: Array) -> bool:
        model, improved = self._forest.trees["subproblem"][leaves["tree"]], False
        for own in set(model.tolist()):
            improved |= self._problems[own].offer(list(map(np.flatnonzero, opened[model == own])))
        return improved

    def _goal_of(self, problem: Subproblem) -> Goal:
        assert self._goal is not None
        return self._goal if problem.plans is self.plans else Curve(0, np.inf)

    def _pause(self) -> None:
        self._stale |= publish(self._local.finish(), self._goal_of)
        super()._pause()
        self._tree_corners(*self._open_corners())  # hands up what the parts have shown

    def _round(self, seconds: float) -> None:
        self._engine.deadline = monotonic() + seconds
        self._escalate()
        done = self.work + self._local.work
        budget = ROUND_GROWTH * done
        least, most = (work * self._engine.round_scale for work in ROUND_WORK)
        budget = float(np.clip(budget, least, most))
        share = float(np.interp(done, SHARE_FROM, SEARCH_SHARE))
        groups, coming = self._groups(budget)
        share *= COVER_SHARE if self._seeks_even_cover() else 1
        owed = share * (self.work + coming) - self._local.work
        self._search_locally(min(owed, most))
        if owed <= 1.5 * most and not self._engine.out_of_time():
            if self._stale:
                self._refresh()
                groups, _ = self._groups(budget)
            if groups:
                self._bound(groups)
        self.counts.rounds += 1

    def _seeks_even_cover(self) -> bool:
        """Where sites are only counted, bounds on a full cover are weak, so plans matter most."""
        trees = self._forest.trees
        problems = [
            self._problems[model] for model in set(trees["subproblem"][~trees["tie"]].tolist())
        ]
        return bool(problems) and all(
            own.must_cover_all and own.model.has_even_costs for own in problems
        )

    def _search_locally(self, work: float) -> None:
        """Long searches run on while the host walks the last ones' plans and bounds the nodes."""
        trees, found = self._forest.trees, self._local.finish()
        order = np.lexsort((trees["limit"], trees["subproblem"]))
        self._local.start(self._problems, trees[order], self._priority()[order], work)
        if work < WORTH_A_THREAD:
            found += self._local.finish()
        self._stale |= publish(found, self._goal_of)

    def _escalate(self) -> None:
        """A tree that subgradient steps are far from closing starts again, with cuts."""
        forest, trees = self._forest, self._forest.trees
        hard = trees["bound_work"] > ESCALATE * PACK_WORK
        hard[forest.nodes["tree"][forest.nodes["uses_primal_dual"]]] = False
        if not hard.any():
            return
        bounds = forest.tree_bounds()
        hard &= bounds + 1 - trees["level"] > FAR * (trees["root_bound"] + 1 - trees["level"])
        for tree in np.flatnonzero(hard).tolist():
            if trees["bound_work"][tree] > ESCALATE * self._bounding.pack_work(
                trees["subproblem"][tree]
            ):
                fresh = self._roots(np.array([tree]), bounds[[tree]])
                fresh.nodes["uses_primal_dual"] = True
                forest.keep_nodes(forest.nodes["tree"] != tree)
                self._queue(fresh)
                self._stale = True

    def _groups(self, budget: float) -> tuple[list[Array], float]:
        if len(self._forest.nodes) == 0:
            return [], 0.0
        room = min(
            max(self._room, self._engine.lanes), max(8, QUEUE.most_cells // 4 // self._stride)
        )
        batching = Batching(self._forest, self._engine, self._bounding.pack_work, room)
        return batching.groups(self._turns(batching.work), budget)

    def _bound(self, groups: list[Array]) -> None:
        forest, picked = self._forest, np.concatenate(groups)
        nodes, ends = forest.nodes[picked], np.cumsum([len(group) for group in groups]).tolist()
        rows = Rows.of(self._problems, forest.trees, nodes, forest.states[nodes["state_row"]])
        self.counts.nodes += int(np.count_nonzero(nodes["visits"] == 0))
        slots, parts = forest.free_price_slots(len(nodes)), list(map(slice, [0, *ends], ends))
        outcome = self._bounding.run(rows, forest.trees[nodes["tree"]], parts, slots)
        np.add.at(forest.trees["bound_work"], nodes["tree"], nodes["work"])
        self.work, self._local.hints = self.work + nodes["work"].sum(), outcome.hints
        is_root = nodes["depth"] == 0
        forest.trees["root_bound"][nodes["tree"][is_root]] = nodes["bound"][is_root]
        self.counts.steps += outcome.steps
        # With room to spare, wider splits need fewer rounds.
        spare = len(picked) == len(forest.nodes) and nodes["work"].sum() < ROUND_WORK[0] / 2
        lanes = self._engine.lanes * self._engine.programs / len(forest.nodes)
        widths = np.where(nodes["uses_primal_dual"], np.clip(lanes // 3, 1, 3), 1 + spare).astype(
            np.int64
        )
        children = outcome.expansion.children(widths)
        is_hard = (children.nodes["depth"] > 0) | (children.nodes["visits"] >= HARD_VISITS)
        is_hard &= forest.trees["bound_work"][children.nodes["tree"]] > HARD_TREE
        hard = forest.trees[np.unique(children.nodes["tree"][is_hard])]
        self._stale |= outcome.has_news | self._division.notice(hard)
        self._replace(picked, children)
