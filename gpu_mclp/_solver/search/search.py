"""The exact search: keeps a tree on each open corner, and works on them a round at a time.

Rounds are sized by counted work and never by the clock, so a run that ends by itself repeats.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..._backends.backend import Backend
from ..._base.arrays import rank_within
from ..._base.types import Array
from ..._model.snapshot import Snapshot
from ..known.bounds import ANY_COST
from ..known.goals import CORNER, Goal
from ..known.ledger import Ledger
from ..prepare.instance import Instance
from .forest import TREE, Forest, NewNodes
from .tuning import QUEUE


@dataclass
class Counts:
    steps: int = 0
    nodes: int = 0
    rounds: int = 0

    def add(self, other: "Counts") -> None:
        self.steps += other.steps
        self.nodes += other.nodes
        self.rounds += other.rounds

    def taken(self) -> "Counts":
        """Those so far. These start again from nothing."""
        so_far, self.steps, self.nodes, self.rounds = replace(self), 0, 0, 0
        return so_far


class Search(ABC):
    def __init__(
        self, ledger: Ledger, backend: Backend, gap: float, counts: Counts, forest: Forest
    ) -> None:
        self.ledger, self.backend, self.counts = ledger, backend, counts
        self.plans, self.bounds = ledger.plans, ledger.bounds
        self.share_done = self.work = 0.0
        self._gap, self._forest = gap, forest
        self._goal: Goal | None = None
        self._stale = True

    @property
    @abstractmethod
    def core_seconds(self) -> float:
        """The work so far, as the time that the fused kernels would take on one core, roughly."""

    @staticmethod
    def is_slow_to_start(instance: Instance) -> bool:
        """Whether the kernels would take seconds on a CPU for the first plans alone."""
        return False

    @abstractmethod
    def _first_plans(self, goal: Goal, seconds_left: Callable[[], float]) -> None: ...

    @abstractmethod
    def _roots(self, trees: Array, bounds: Array) -> NewNodes:
        """For the trees of these numbers."""

    @abstractmethod
    def _offer_leaves(self, leaves: Array, opened: Array) -> bool: ...

    @abstractmethod
    def _round(self, seconds: float) -> None: ...

    @property
    @abstractmethod
    def _node_capacity(self) -> int: ...

    @property
    @abstractmethod
    def _most_trees(self) -> int: ...

    def _pause(self) -> None:
        """Takes in whatever is still under way."""
        self._record(self._forest.trees, self._levels_refuted())

    def _tree_corners(self, corners: Array, unreachable: Array) -> tuple[Array, Array]:
        """The corners to search in order to settle the goal's, by model and limit."""
        return corners, unreachable

    def _outgrown(self, limits: Array) -> Array:
        """The trees that had better start again than go on with these limits."""
        return np.zeros(len(limits), bool)

    def _covered(self, trees: Array) -> Array:
        """By the best plan within each tree's limit."""
        return self.plans.covered(trees["radius"], trees["limit"])

    def _record(self, trees: Array, level: Array) -> None:
        self.bounds.add(*self._facts(trees, level).T)

    def learn(self, snapshot: Snapshot) -> None:
        self.ledger.learn(snapshot)
        self._stale = True

    def snapshot(self) -> Snapshot:
        """Changes nothing here, so that the moment of saving cannot steer the search."""
        facts = self._facts(self._forest.trees, self._levels_refuted())
        facts[:, 0] = self.ledger.instance.radii[facts[:, 0].astype(np.int64)]
        return self.ledger.snapshot().merged(Snapshot([], facts))

    def _levels_refuted(self) -> Array:
        """What each tree has shown so far to be out of reach."""
        trees = self._forest.trees
        # Every plan in a tree's corner is under an open node, or has been priced.
        most = np.maximum(self._forest.tree_bounds(), self._covered(trees))
        return np.maximum(trees["level"], most + 1)

    def _facts(self, trees: Array, level: Array) -> Array:
        """Those about the whole problem. A search for any plan at all proves only that."""
        informative = (trees["subproblem"] == trees["radius"]) & (
            (trees["level"] > 0) | (level == 0)
        )
        return np.column_stack([trees["radius"], trees["limit"], level])[informative]

    def run(
        self,
        goal: Goal,
        seconds_left: Callable[[], float],
        pause: Callable[[], bool],
        has_plans: bool,
    ) -> bool:
        """Works until the goal is met (True), time is up or `pause` says so. Can go on later."""
        if goal is not self._goal:
            self._goal, self._stale = goal, True
            if not has_plans and len(self._open_corners()[0]):
                self._first_plans(goal, seconds_left)
        while True:
            self._refresh()
            if len(self._forest.nodes) == 0:
                return True
            if (seconds := seconds_left()) <= 0 or pause():
                self._pause()
                return False
            self._round(seconds)

    def _open_corners(self) -> tuple[Array, Array]:
        """In order of radius and limit, each with the lowest level known to be out of reach."""
        assert self._goal is not None
        corners = self._goal.corners(self.plans, self._gap)
        most = min(self.ledger.instance.widest_limit, ANY_COST)
        corners["limit"], corners["subproblem"] = (
            np.minimum(corners["limit"], most),
            corners["radius"],
        )
        unreachable = self.bounds.unreachable(corners["radius"], corners["limit"])
        is_open = (unreachable > corners["level"]) & (corners["limit"] >= 0)
        self.share_done = 1 - np.count_nonzero(is_open) / max(len(corners), 1)
        return distinct(corners[is_open], unreachable[is_open])

    def _refresh(self) -> None:
        while self._stale:
            self._match_trees()

    def _match_trees(self) -> None:
        """Brings the trees in line with the corners that are still open."""
        forest, self._stale = self._forest, False
        self._close_trees(forest.exhausted())
        corners, unreachable = self._tree_corners(*self._open_corners())
        matched = forest.match(corners)
        if len(corners):
            matched[self._outgrown(corners["limit"][matched])] = -1
        self._close_trees(matched < 0)
        matched = matched[matched >= 0]
        for name in ("limit", "level", "tie"):
            forest.trees[name] = corners[name][matched]
        nodes = forest.nodes
        nodes["bound"] = np.minimum(nodes["bound"], unreachable[matched][nodes["tree"]] - 1)
        forest.keep_nodes(nodes["bound"] >= forest.trees["level"][nodes["tree"]])

        has_tree = np.zeros(len(corners), bool)
        has_tree[matched] = True
        new = _some_of(np.flatnonzero(~has_tree), corners, self._most_trees - len(forest.trees))
        if len(new):
            trees = np.zeros(len(new), TREE)
            for name in CORNER.names or ():
                trees[name] = corners[name][new]
            trees["first_limit"] = trees["limit"]
            numbers = len(forest.trees) + np.arange(len(new))
            forest.trees = np.concatenate([forest.trees, trees])
            self._queue(self._roots(numbers, unreachable[new] - 1))
        forest.trees["covered"] = self._covered(forest.trees)
        self._stale |= bool(forest.exhausted().any())

    def _close_trees(self, closed: Array) -> None:
        if closed.any():
            self._record(self._forest.trees[closed], self._levels_refuted()[closed])
            self._forest.keep_trees(~closed)

    def _queue(self, fresh: NewNodes) -> None:
        self._forest.push(fresh.nodes, fresh.states)
        if len(fresh.leaves):
            self._stale |= self._offer_leaves(fresh.leaves, fresh.opened)

    def _replace(self, picked: Array, children: NewNodes) -> None:
        forest = self._forest
        forest.drop_nodes(picked)
        self._queue(children)
        if len(forest.nodes) > self._node_capacity:
            largest = np.bincount(forest.nodes["tree"]).argmax()
            self._close_trees(np.arange(len(forest.trees)) == largest)
            self._stale = True
        self._stale |= bool(forest.exhausted().any())

    def _priority(self) -> Array:
        """Each tree's share of the work: wide gaps first, and ties last."""
        trees, bound = self._forest.trees, self._forest.tree_bounds()
        gap = (bound - trees["covered"]) / np.maximum(bound, 1)
        return np.where(
            trees["tie"],
            QUEUE.tie_priority,
            QUEUE.least_priority + np.minimum(gap, QUEUE.widest_gap),
        )

    def _promise(self) -> Array:
        """What orders the nodes of one tree, with the largest first."""
        return self._forest.nodes["bound"]

    def _turns(self, work: Array) -> Array:
        """The nodes in order: each tree's best, in proportion to its priority.

        `work` is what each node is expected to take.
        """
        nodes, trees = self._forest.nodes, self._forest.trees
        crowded = len(nodes) > self._node_capacity * QUEUE.crowded
        # Going deep closes nodes, which keeps the queue within its memory.
        order = np.lexsort((-(nodes["depth"] if crowded else self._promise()), nodes["tree"]))
        tree = nodes["tree"][order]
        spent = trees["bound_work"][tree] + (rank_within(tree) + 1) * work[order]
        return order[np.argsort(spent / self._priority()[tree], kind="stable")]

    @property
    def _room(self) -> int:
        """Nodes that the queue has room to branch."""
        return max(1, (self._node_capacity - len(self._forest.nodes)) // 20)


def distinct(corners: Array, unreachable: Array) -> tuple[Array, Array]:
    """By model and limit. Of two corners at one limit, the lower level settles both."""
    order = np.lexsort((corners["tie"], -corners["level"], corners["limit"], corners["subproblem"]))
    model, limit = corners["subproblem"][order], corners["limit"][order]
    is_last = np.ones(len(order), bool)
    is_last[:-1] = (limit[1:] != limit[:-1]) | (model[1:] != model[:-1])
    return corners[order[is_last]], unreachable[order[is_last]]


def _some_of(wanted: Array, corners: Array, room: int) -> Array:
    """Spread over each curve, and closer together at its start, where a step matters most."""
    if len(wanted) <= room or room <= 0:
        return wanted[: max(room, 0)]
    weight = (1 / np.sqrt(1 + rank_within(corners["subproblem"])[wanted])).cumsum()
    return wanted[np.unique(np.searchsorted(weight, (np.arange(room) + 0.5) / room * weight[-1]))]
