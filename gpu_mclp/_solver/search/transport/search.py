"""Rounds with a transport cost: the best nodes of all trees, as the rows of one batch."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ...._backends.backend import Backend
from ...._backends.transport.batch import Batch
from ...._backends.transport.engine import Engine
from ...._base.types import Array
from ...known.goals import Goal
from ...known.ledger import Ledger
from ...prepare.transport import TransportInstance
from ..forest import Forest, NewNodes
from ..search import Counts, Search
from .expansion import NODE, Expander
from .heuristics import Heuristics

_ROUND_GROWTH = 0.05  # a round's share of all work so far
_LONGEST_ROUND = 15  # in units of the engine's round_work
_MOST_STEPS = 200  # in one launch
_MAX_TREES = 4096


class TransportSearch(Search):
    def __init__(
        self, ledger: Ledger, backend: Backend, gap: float, seed: int, counts: Counts
    ) -> None:
        instance = ledger.instance
        assert isinstance(instance, TransportInstance)
        super().__init__(ledger, backend, gap, counts, Forest(NODE, instance.layout.site_stride))
        self._instance, self._expander = instance, Expander(instance)
        self._heuristics = Heuristics(instance, ledger.plans, self._expander, seed)
        self._pending: Batch | None = None
        self._usual_steps = 30.0

    @cached_property
    def _engine(self) -> Engine:
        return self.backend.engine(self._instance.layout)

    @property
    def _node_capacity(self) -> int:
        return self._engine.node_capacity

    @property
    def _most_trees(self) -> int:
        return min(_MAX_TREES, max(1, self._node_capacity // 16))

    def _first_plans(self, goal: Goal, seconds_left: Callable[[], float]) -> None:
        for batch in self._heuristics.first_plans(goal, self._engine):
            self._heuristics.take(batch, self._engine.run(None, batch, seconds_left())[1])

    def _roots(self, trees: Array, bounds: Array) -> NewNodes:
        return self._expander.roots(self._forest.trees, trees, bounds)

    def _offer_leaves(self, leaves: Array, opened: Array) -> bool:
        return self.plans.offer(self._instance.plans(opened))

    def _pick(self, budget: float) -> Array:
        work = self._forest.nodes["step_work"] * self._usual_steps
        turns = self._turns(work)
        count = max(self._engine.width, np.searchsorted(np.cumsum(work[turns]), budget))
        return turns[: min(count, self._room, self._engine.max_rows)]

    def _round(self, seconds: float) -> None:
        forest, engine, expander = self._forest, self._engine, self._expander
        # Rounds grow with the run: short ones share news early, long ones waste less on Python.
        size = max(self.work * _ROUND_GROWTH / engine.round_work, len(forest.trees) / 20)
        budget = engine.round_work * np.clip(size, 1, _LONGEST_ROUND)
        picked = self._pick(budget)
        nodes = forest.nodes[picked]
        steps = np.clip(engine.row_work / 3 // nodes["step_work"], 40, _MOST_STEPS)
        slots = forest.free_price_slots(len(nodes))
        batch = expander.batch(forest.trees, nodes, forest.states[nodes["state"]], slots, steps)
        relaxed, improved = engine.run(batch, self._pending, seconds)
        if self._pending:
            self._stale |= self._heuristics.take(self._pending, improved)
        work = self._count(nodes, relaxed.head)

        proved = expander.certify(forest.trees, nodes, batch, relaxed)
        self._pending = self._heuristics.after_round(
            forest.trees, nodes, batch.states, relaxed.share, proved.worth, work, engine
        )
        # With room to spare in the batch, wider splits need fewer rounds.
        idle = work < budget / 3 and len(picked) == len(forest.nodes)
        width = 2 if idle else 1
        self._replace(picked, expander.expand(forest.trees, nodes, batch, relaxed, proved, width))

    def _count(self, nodes: Array, head: Array) -> float:
        work = head["work"] + (head["steps"] + 5) * self._expander.base_work
        np.add.at(self._forest.trees["spent"], nodes["tree"], work)
        self.work += work.sum()
        self._usual_steps += 0.3 * (head["steps"].mean() + 5 - self._usual_steps)
        self.counts.add(Counts(int(head["steps"].sum()), int(np.sum(nodes["visits"] == 0)), 1))
        return float(work.sum())
