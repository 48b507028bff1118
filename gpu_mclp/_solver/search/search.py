"""The exact search: keeps a tree on each open corner, and feeds the backend a batch a round.

Rounds are sized by counted work and never by the clock, so a run that ends by itself repeats.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._backends.backend import Backend
from ..._backends.batch import Batch
from ..._backends.engine import Engine
from ..._base.arrays import rank_within, spread
from ..._base.types import Array
from ..._model.snapshot import Snapshot
from ..known.goals import Goal
from ..known.ledger import Ledger
from .expansion import Expander, NewNodes
from .forest import TREE, Forest
from .heuristics import Heuristics

_TIE_PRIORITY = 0.0005  # against 0.005 and more for a search for coverage
_ROUND_GROWTH = 0.05  # a round's share of all work so far
_LONGEST_ROUND = 15  # in units of the engine's round_work
_MOST_STEPS = 200  # in one launch
_MAX_TREES = 4096


@dataclass
class Counts:
    steps: int = 0
    nodes: int = 0
    rounds: int = 0

    def add(self, other: "Counts") -> None:
        self.steps += other.steps
        self.nodes += other.nodes
        self.rounds += other.rounds


class Search:
    def __init__(
        self, ledger: Ledger, backend: Backend, gap: float, seed: int, counts: Counts
    ) -> None:
        self.ledger, self.backend, self.counts = ledger, backend, counts
        self.instance, self.plans, self.bounds = ledger.instance, ledger.plans, ledger.bounds
        self.share_done = 0.0
        self._gap = gap
        self._forest = Forest(self.instance.layout.site_stride)
        self._expander = Expander(self.instance)
        self._heuristics = Heuristics(ledger, self._expander, seed)
        self._pending: Batch | None = None
        self._goal: Goal | None = None
        self._stale = True
        self._work, self._usual_steps = 0.0, 30.0

    @cached_property
    def _engine(self) -> Engine:
        return self.backend.engine(self.instance.layout)

    def learn(self, snapshot: Snapshot) -> None:
        self.ledger.learn(snapshot)
        self._stale = True

    def snapshot(self) -> Snapshot:
        """Changes nothing here, so that the moment of saving cannot steer the search."""
        facts = np.column_stack(self._facts(slice(None)))
        facts[:, 0] = self.instance.radii[facts[:, 0].astype(np.int64)]
        return self.ledger.snapshot().merged(Snapshot([], facts))

    def _facts(self, which: Array | slice) -> tuple[Array, Array, Array]:
        """What some trees have shown so far."""
        trees = self._forest.trees[which]
        # Every plan in a tree's corner is under an open node, or has been priced.
        most = np.maximum(
            self._forest.tree_bounds()[which], self.plans.covered(trees["radius"], trees["limit"])
        )
        informative = (trees["level"] > 0) | (most < 0)
        level = np.maximum(trees["level"], most + 1)
        return trees["radius"][informative], trees["limit"][informative], level[informative]

    def run(
        self, goal: Goal, seconds_left: Callable[[], float], pause: Callable[[], bool] = bool
    ) -> bool:
        """Works until the goal is met (True), time is up or `pause` says so. Can go on later."""
        if goal is not self._goal:
            self._goal, self._stale = goal, True
            if len(self._open_corners(goal)[0]):
                self._seed(goal, seconds_left)
        while True:
            while self._stale:
                self._match_trees(goal)
            if len(self._forest.nodes) == 0:
                return True
            if (seconds := seconds_left()) <= 0 or pause():
                self.bounds.add(*self._facts(slice(None)))
                return False
            self._round(seconds)

    def _seed(self, goal: Goal, seconds_left: Callable[[], float]) -> None:
        for batch in self._heuristics.first_plans(goal, self._engine):
            self._heuristics.take(batch, self._engine.run(None, batch, seconds_left())[1])

    def _open_corners(self, goal: Goal) -> tuple[Array, Array]:
        """In order of radius and limit, each with the lowest level known to be out of reach."""
        corners = goal.corners(self.plans, self._gap)
        corners["limit"] = np.minimum(corners["limit"], 1e300)
        keys = corners["tie"], -corners["level"], corners["limit"], corners["radius"]
        corners = corners[np.lexsort(keys)]
        unreachable = self.bounds.unreachable(corners["radius"], corners["limit"])
        is_open = (unreachable > corners["level"]) & (corners["limit"] >= 0)
        # Of two corners at one limit, the lower level settles both.
        is_open[:-1] &= (np.diff(corners["limit"]) != 0) | (np.diff(corners["radius"]) != 0)
        self.share_done = 1 - np.count_nonzero(is_open) / max(len(corners), 1)
        return corners[is_open], unreachable[is_open]

    def _match_trees(self, goal: Goal) -> None:
        """Brings the trees in line with the corners that are still open."""
        forest, self._stale = self._forest, False
        self._close_trees(forest.exhausted())
        corners, unreachable = self._open_corners(goal)
        matched = forest.match(corners)
        self._close_trees(matched < 0)
        matched = matched[matched >= 0]
        for name in ("limit", "level", "tie"):
            forest.trees[name] = corners[name][matched]
        nodes = forest.nodes
        nodes["bound"] = np.minimum(nodes["bound"], unreachable[matched][nodes["tree"]] - 1)
        forest.keep_nodes(nodes["bound"] >= forest.trees["level"][nodes["tree"]])

        unmatched = np.setdiff1d(np.arange(len(corners)), matched, assume_unique=True)
        room = min(_MAX_TREES, max(1, self._engine.node_capacity // 16)) - len(forest.trees)
        unmatched = unmatched[spread(len(unmatched), max(room, 0))]
        trees = np.zeros(len(unmatched), TREE)
        for name in ("radius", "limit", "level", "tie"):
            trees[name] = corners[name][unmatched]
        numbers = len(forest.trees) + np.arange(len(unmatched))
        forest.trees = np.concatenate([forest.trees, trees])
        if len(unmatched):
            self._queue(self._expander.roots(forest.trees, numbers, unreachable[unmatched] - 1))
        forest.trees["covered"] = self.plans.covered(forest.trees["radius"], forest.trees["limit"])
        self._stale |= bool(forest.exhausted().any())

    def _close_trees(self, closed: Array) -> None:
        if closed.any():
            self.bounds.add(*self._facts(closed))
            self._forest.keep_trees(~closed)

    def _queue(self, fresh: NewNodes) -> None:
        self._forest.push(fresh.nodes, fresh.states)
        self._stale |= self.plans.offer(fresh.plans)

    def _priority(self) -> Array:
        """Each tree's share of the work: wide gaps first, and ties last."""
        trees, bound = self._forest.trees, self._forest.tree_bounds()
        gap = (bound - trees["covered"]) / np.maximum(bound, 1)
        return np.where(trees["tie"], _TIE_PRIORITY, 0.005 + np.minimum(gap, 0.05))

    def _pick(self, priority: Array, budget: float) -> Array:
        """The nodes of this round: each tree's best, in proportion to its urgency."""
        nodes, trees = self._forest.nodes, self._forest.trees
        crowded = len(nodes) > self._engine.node_capacity * 0.7
        # Going deep closes nodes, which keeps the queue within its memory.
        order = np.lexsort((-nodes["depth" if crowded else "bound"], nodes["tree"]))
        tree, work = nodes["tree"][order], nodes["step_work"][order] * self._usual_steps
        due = (trees["spent"][tree] + (rank_within(tree) + 1) * work) / priority[tree]
        turn = np.argsort(due, kind="stable")
        count = max(self._engine.width, np.searchsorted(np.cumsum(work[turn]), budget))
        room = (self._engine.node_capacity - len(nodes)) // 20
        return order[turn[: max(1, min(count, room, self._engine.max_rows))]]

    def _round(self, seconds: float) -> None:
        forest, engine, expander = self._forest, self._engine, self._expander
        # Rounds grow with the run: short ones share news early, long ones waste less on Python.
        size = max(self._work * _ROUND_GROWTH / engine.round_work, len(forest.trees) / 20)
        budget = engine.round_work * np.clip(size, 1, _LONGEST_ROUND)
        picked = self._pick(self._priority(), budget)
        nodes = forest.nodes[picked]
        steps = np.clip(engine.row_work / 3 // nodes["step_work"], 40, _MOST_STEPS)
        slots = forest.free_price_slots(len(nodes))
        batch = expander.batch(forest.trees, nodes, forest.states[nodes["state"]], slots, steps)
        relaxed, improved = engine.run(batch, self._pending, seconds)
        if self._pending:
            self._stale |= self._heuristics.take(self._pending, improved)
        work = self._count(nodes, batch, relaxed.head)

        proved = expander.certify(forest.trees, nodes, batch, relaxed)
        self._pending = self._heuristics.after_round(
            forest.trees, nodes, batch.states, relaxed.share, proved.worth, work, engine
        )
        # With room to spare in the batch, wider splits need fewer rounds.
        idle = work < budget / 3 and len(picked) == len(forest.nodes)
        forest.drop_nodes(picked)
        self._queue(expander.expand(forest.trees, nodes, batch, relaxed, proved, 2 if idle else 1))
        if len(forest.nodes) > engine.node_capacity:
            self._close_trees(
                np.arange(len(forest.trees)) == np.bincount(forest.nodes["tree"]).argmax()
            )
            self._stale = True
        self._stale |= bool(forest.exhausted().any())

    def _count(self, nodes: Array, batch: Batch, head: Array) -> float:
        base = self._expander.base_work[batch.rows["model"].astype(np.int64)]
        work = head["work"] + (head["steps"] + 5) * base
        np.add.at(self._forest.trees["spent"], nodes["tree"], work)
        self._work += work.sum()
        self._usual_steps += 0.3 * (head["steps"].mean() + 5 - self._usual_steps)
        self.counts.add(Counts(int(head["steps"].sum()), int(np.sum(nodes["visits"] == 0)), 1))
        return float(work.sum())
