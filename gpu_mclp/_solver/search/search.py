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
    """The iterations, first visits to nodes, and rounds of a run, as run.json reports them."""

    steps: int = 0
    nodes: int = 0
    rounds: int = 0

    def add(self, other: "Counts") -> None:
        self.steps += other.steps
        self.nodes += other.nodes
        self.rounds += other.rounds

    def taken(self) -> "Counts":
        """Those so far. These start again from nothing."""
        so_far = replace(self)
        self.steps = self.nodes = self.rounds = 0
        return so_far


class Search(ABC):
    """What the searches of all models share: the trees, and their upkeep between rounds.

    `run` repeats two steps until no corner is open:

    1. `_refresh` asks the goal for its open corners, and gives each a tree. A tree whose corner has
       only shrunk goes on. One that is exhausted, or no longer needed, leaves a fact in the ledger.
    2. `_round`, which each model writes, bounds some nodes and looks for plans.

    This always holds: every plan within a tree's limit that reaches its level is under one of the
    tree's open nodes, or has been offered to the ledger. Every fact that a tree gives rests on it.
    """

    def __init__(
        self, ledger: Ledger, backend: Backend, gap: float, counts: Counts, forest: Forest
    ) -> None:
        self.ledger, self.backend, self.counts = ledger, backend, counts
        self.plans, self.bounds = ledger.plans, ledger.bounds
        self.share_done = 0.0
        """Of the goal's corners."""
        self.work = 0.0
        """On bounds so far, in the model's own measure."""
        self._gap = gap
        """The share by which a plan may fall short of its bound."""
        self._forest = forest
        self._goal: Goal | None = None
        self._stale = True
        """Whether a plan, a fact or an exhausted tree may have changed the open corners."""

    @property
    @abstractmethod
    def core_seconds(self) -> float:
        """The work so far, as the time that the fused kernels would take on one core, roughly."""

    @staticmethod
    def is_slow_to_start(instance: Instance) -> bool:
        """Whether the kernels would take seconds on a CPU for the first plans alone."""
        return False

    @abstractmethod
    def _first_plans(self, goal: Goal, seconds_left: Callable[[], float]) -> None:
        """Before any tree is planted."""

    @abstractmethod
    def _roots(self, numbers: Array, bounds: Array) -> NewNodes:
        """For the trees of these numbers, each with the bound that is already known for it."""

    @abstractmethod
    def _offer_leaves(self, leaves: Array, opened: Array) -> bool:
        """Gives the ledger the plans of nodes with no free site. True if one was better."""

    @abstractmethod
    def _round(self, seconds: float) -> None:
        """Bounds some nodes and calls `_replace` on them. It may be cut short after `seconds`."""

    @property
    @abstractmethod
    def _node_capacity(self) -> int:
        """Open nodes that the memory holds."""

    @property
    @abstractmethod
    def _most_trees(self) -> int:
        """Corners that are searched at once."""

    def _pause(self) -> None:
        """Records what each tree has proved so far. A model first takes in what is under way."""
        self._record(self._forest.trees, self._levels_refuted())

    def _tree_corners(self, corners: Array, unreachable: Array) -> tuple[Array, Array]:
        """The corners to search in order to settle the goal's, by subproblem and limit."""
        return corners, unreachable

    def _outgrown(self, limits: Array) -> Array:
        """The trees that had better start again than go on with these limits."""
        return np.zeros(len(limits), bool)

    def _covered(self, trees: Array) -> Array:
        """By the best plan within each tree's limit."""
        return self.plans.covered(trees["radius"], trees["limit"])

    def _record(self, trees: Array, level: Array) -> None:
        """Notes that no plan within each tree's limit reaches that level."""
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
        # Every plan in a tree's corner is under an open node, or has been offered.
        most = np.maximum(self._forest.tree_bounds(), self._covered(trees))
        return np.maximum(trees["level"], most + 1)

    def _facts(self, trees: Array, level: Array) -> Array:
        """Rows of radius, limit and level, for the trees that are not of a part.

        A search for any plan at all ignores coverage, so it proves something only once it ends.
        """
        informative = (trees["subproblem"] == trees["radius"]) & (
            (trees["level"] > 0) | (level == 0)
        )
        return np.column_stack([trees["radius"], trees["limit"], level])[informative]

    def run(
        self,
        goal: Goal,
        seconds_left: Callable[[], float],
        should_pause: Callable[[], bool],
        has_plans: bool,
    ) -> bool:
        """Works until the goal is met (True), time is up or it `should_pause`. Can go on later.

        `has_plans` skips the first plans, which another search has already found for this goal.
        """
        if goal is not self._goal:
            self._goal, self._stale = goal, True
            if not has_plans and len(self._open_corners()[0]):
                self._first_plans(goal, seconds_left)
        while True:
            self._refresh()
            if len(self._forest.nodes) == 0:
                return True
            if (seconds := seconds_left()) <= 0 or should_pause():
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
        # No plan that keeps a floor covers less than the districts need.
        least = self.ledger.instance.least_level[corners["radius"]] * (corners["level"] > 0)
        corners["level"] = np.maximum(corners["level"], least)
        unreachable = self.bounds.unreachable(corners["radius"], corners["limit"])
        is_open = (unreachable > corners["level"]) & (corners["limit"] >= 0)
        self.share_done = 1 - np.count_nonzero(is_open) / max(len(corners), 1)
        return distinct(corners[is_open], unreachable[is_open])

    def _refresh(self) -> None:
        while self._stale:
            self._match_trees()

    def _match_trees(self) -> None:
        """Brings the trees in line with the corners that are still open."""
        forest = self._forest
        self._stale = False
        self._close_trees(forest.exhausted())
        corners, unreachable = self._tree_corners(*self._open_corners())
        without_a_tree = np.ones(len(corners), bool)
        without_a_tree[self._hand_on_trees(corners, unreachable)] = False
        room = self._most_trees - len(forest.trees)
        if len(new := _some_of(np.flatnonzero(without_a_tree), corners, room)):
            self._plant(corners[new], unreachable[new])
        forest.trees["covered"] = self._covered(forest.trees)
        self._stale |= bool(forest.exhausted().any())

    def _hand_on_trees(self, corners: Array, unreachable: Array) -> Array:
        """Gives each tree a corner that it can go on with, or closes it. Returns those corners."""
        forest = self._forest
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
        return matched

    def _plant(self, corners: Array, unreachable: Array) -> None:
        trees = np.zeros(len(corners), TREE)
        for name in CORNER.names or ():
            trees[name] = corners[name]
        trees["first_limit"] = trees["limit"]
        numbers = len(self._forest.trees) + np.arange(len(trees))
        self._forest.trees = np.concatenate([self._forest.trees, trees])
        self._queue(self._roots(numbers, unreachable - 1))

    def _close_trees(self, closed: Array) -> None:
        if closed.any():
            self._record(self._forest.trees[closed], self._levels_refuted()[closed])
            self._forest.keep_trees(~closed)

    def _queue(self, fresh: NewNodes) -> None:
        self._forest.push(fresh.nodes, fresh.states)
        if len(fresh.leaves):
            self._stale |= self._offer_leaves(fresh.leaves, fresh.opened)

    def _replace(self, picked: Array, children: NewNodes) -> None:
        """Puts the children in the place of the nodes at these positions.

        If the queue overflows, the largest tree is closed with the bound that it has reached.
        """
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
        # It is below 0 for a tree that has lost its last node this round.
        gap = (bound - trees["covered"]) / np.maximum(bound, 1)
        return np.where(
            trees["tie"],
            QUEUE.tie_priority,
            QUEUE.least_priority + gap.clip(0, QUEUE.widest_gap),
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
        work_by_then = trees["bound_work"][tree] + (rank_within(tree) + 1) * work[order]
        return order[np.argsort(work_by_then / self._priority()[tree], kind="stable")]

    @property
    def _room(self) -> int:
        """Nodes that the queue has room to branch."""
        return max(1, (self._node_capacity - len(self._forest.nodes)) // 20)


def distinct(corners: Array, unreachable: Array) -> tuple[Array, Array]:
    """By subproblem and limit. Of two corners at one limit, the lower level settles both."""
    order = np.lexsort((corners["tie"], -corners["level"], corners["limit"], corners["subproblem"]))
    subproblem, limit = corners["subproblem"][order], corners["limit"][order]
    is_last = np.ones(len(order), bool)
    is_last[:-1] = (limit[1:] != limit[:-1]) | (subproblem[1:] != subproblem[:-1])
    return corners[order[is_last]], unreachable[order[is_last]]


def _some_of(wanted: Array, corners: Array, room: int) -> Array:
    """Spread over each curve, and closer together at its start, where a step matters most."""
    if len(wanted) <= room or room <= 0:
        return wanted[: max(room, 0)]
    weight = (1 / np.sqrt(1 + rank_within(corners["subproblem"])[wanted])).cumsum()
    return wanted[np.unique(np.searchsorted(weight, (np.arange(room) + 0.5) / room * weight[-1]))]
