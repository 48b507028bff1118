"""Rounds with a transport cost: the best nodes of all trees, as the rows of one batch."""

from collections import deque
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...._backends.backend import Backend
from ...._backends.transport.batch import Batch, Improved, Relaxed
from ...._backends.transport.engine import Engine, Waiter
from ...._base.types import Array
from ...._model.snapshot import Snapshot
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
_WORK_A_SECOND = 3e7  # on one core, with its local search


class _Round(NamedTuple):
    """Its nodes stay in the forest while it runs, with tickets that count up from the first."""

    first_ticket: int
    nodes: Array
    batch: Batch
    searches: Batch | None
    budget: float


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
        self._running: deque[tuple[_Round, Waiter]] = deque()
        self._next_ticket, self._usual_steps = 1, 30.0

    @property
    def core_seconds(self) -> float:
        return self.work / _WORK_A_SECOND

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
        self._finish_rounds()
        for batch in self._heuristics.first_plans(goal, self._engine):
            self._heuristics.take(batch, self._engine.run(None, batch, seconds_left())[1])

    def _roots(self, trees: Array, bounds: Array) -> NewNodes:
        return self._expander.roots(self._forest.trees, trees, bounds)

    def _offer_leaves(self, leaves: Array, opened: Array) -> bool:
        return self.plans.offer(self._instance.plans(opened))

    def _outgrown(self, limits: Array) -> Array:
        """Where transport is slight, branches for one site more say nothing of one site fewer."""
        nodes, trees = self._forest.nodes, self._forest.trees
        is_slight = np.bincount(nodes["tree"], nodes["shifted"], len(trees)) > 0
        return is_slight & (trees["first_limit"] - limits > 0.9 * self._instance.fixed.min())

    def _pause(self) -> None:
        self._finish_rounds()
        super()._pause()
        self.bounds.add(*self._cost_facts().T)

    def snapshot(self) -> Snapshot:
        return super().snapshot().merged(Snapshot([], self._cost_facts()))

    def _cost_facts(self) -> Array:
        """What the unfinished searches for any plan at all have shown: none costs this little."""
        trees, nodes = self._forest.trees, self._forest.nodes
        least = np.minimum(trees["limit"], self.plans.cost[0])
        np.minimum.at(least, nodes["tree"], nodes["least_cost"])
        least = least[(trees["level"] == 0) & (least > 0)] * (1 - 1e-11)
        return np.column_stack([0 * least, least, 0 * least])

    def _budget(self) -> float:
        """Rounds grow with the run: short ones share news early, long ones waste less on Python."""
        usual = self._engine.round_work
        size = max(self.work * _ROUND_GROWTH / usual, len(self._forest.trees) / 20)
        return float(usual * np.clip(size, 1, _LONGEST_ROUND))

    def _pick(self, budget: float) -> Array:
        nodes = self._forest.nodes
        work = nodes["step_work"] * self._usual_steps
        turns = self._turns(work)
        turns = turns[nodes["ticket"][turns] == 0]
        count = max(self._engine.width, np.searchsorted(np.cumsum(work[turns]), budget))
        return turns[: min(count, self._room, self._engine.max_rows)]

    def _round(self, seconds: float) -> None:
        """While there are nodes enough, the host works on one round as the engine runs the next."""
        forest, engine = self._forest, self._engine
        picked = self._pick(budget := self._budget())
        if self._running and len(picked) < engine.width:
            self._finish_rounds(len(self._running) - 1)
            return
        own = self._new_round(picked, budget)
        spare = np.count_nonzero(forest.nodes["ticket"] == 0)
        if self._running or (engine.rounds_ahead and spare >= max(engine.width, len(picked) / 2)):
            self._running.append((own, engine.start(own.batch, own.searches, seconds)))
            self._finish_rounds(engine.rounds_ahead)
        else:
            self._take(own, *engine.run(own.batch, own.searches, seconds))

    def _finish_rounds(self, but: int = 0) -> None:
        while len(self._running) > but:
            own, wait = self._running.popleft()
            self._take(own, *wait())

    def _new_round(self, picked: Array, budget: float) -> _Round:
        forest, nodes, first = self._forest, self._forest.nodes[picked], self._next_ticket
        forest.nodes["ticket"][picked] = first + np.arange(len(picked))
        self._next_ticket += len(picked)
        steps = np.clip(self._engine.row_work / 3 // nodes["step_work"], 40, _MOST_STEPS)
        in_use = [own.batch.rows[name] for own, _ in self._running for name in ("source", "target")]
        slots = forest.free_price_slots(len(nodes), *in_use)
        batch = self._expander.batch(
            forest.trees, nodes, forest.states[nodes["state_row"]], slots, steps
        )
        searches, self._pending = self._pending, None
        return _Round(first, nodes, batch, searches, budget)

    def _take(self, own: _Round, relaxed: Relaxed, improved: Improved) -> None:
        """Corners may have shrunk since the round began, and what it proved holds all the more."""
        forest, expander = self._forest, self._expander
        if own.searches:
            self._stale |= self._heuristics.take(own.searches, improved)
        row = forest.nodes["ticket"] - own.first_ticket
        picked = np.flatnonzero((row >= 0) & (row < len(own.nodes)))
        if len(picked) == 0:
            return
        picked, nodes, batch = picked[np.argsort(row[picked])], own.nodes, own.batch
        if len(picked) < len(nodes):
            nodes, batch, relaxed = nodes[row[picked]], batch[row[picked]], relaxed[row[picked]]
        for name in ("tree", "bound"):
            nodes[name] = forest.nodes[name][picked]
        work = self._count(nodes, relaxed.head)

        proved = expander.certify(forest.trees, nodes, batch, relaxed)
        searches = self._heuristics.after_round(
            forest.trees, nodes, batch.states, relaxed.share, proved.worth, work, self._engine
        )
        self._pending = Batch.joined(self._pending, searches)
        # With room to spare in the batch, wider splits need fewer rounds.
        idle = work < own.budget / 3 and len(picked) == len(forest.nodes)
        width = 2 if idle else 1
        self._replace(picked, expander.expand(forest.trees, nodes, batch, relaxed, proved, width))

    def _count(self, nodes: Array, head: Array) -> float:
        work = head["work"] + (head["steps"] + 5) * self._expander.base_work
        np.add.at(self._forest.trees["bound_work"], nodes["tree"], work)
        self.work += work.sum()
        self._usual_steps += 0.3 * (head["steps"].mean() + 5 - self._usual_steps)
        self.counts.add(Counts(int(head["steps"].sum()), int(np.sum(nodes["visits"] == 0)), 1))
        return float(work.sum())
