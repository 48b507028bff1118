"""Rounds with a transport cost: the best nodes of all trees, as the rows of one batch."""

from collections import deque
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...._backends.backend import Backend
from ...._backends.shapes import OPEN
from ...._backends.transport.batch import Batch, Improved, Relaxed
from ...._backends.transport.engine import TransportEngine, Waiter
from ...._base.types import Array
from ...._model.costs import understated
from ...._model.snapshot import Snapshot
from ...known.goals import Goal
from ...known.ledger import Ledger
from ...prepare.transport import TransportInstance
from ..forest import Forest, NewNodes
from ..search import Counts, Search
from ..tuning import QUEUE
from .expansion import NODE, Expander
from .floors import FloorPrices
from .heuristics import Heuristics
from .tuning import NODES, ROUNDS


class _Round(NamedTuple):
    """Its nodes stay in the forest while it runs, with tickets that count up from the first."""

    first_ticket: int
    nodes: Array
    batch: Batch
    searches: Batch | None
    """The local searches that run beside the nodes."""
    allowance: float
    """The work that it was meant to take."""


class TransportSearch(Search):
    """Branch and bound with a transport cost, on a model that stores every pair. A round:

    1. picks the nodes that are due, for about its allowance of work (`_pick`);
    2. makes them the rows of a batch, beside the local searches that are pending (`_new_round`);
    3. has the engine run subgradient iterations on those rows, and the searches;
    4. offers the searches' plans, and proves the nodes' bounds in float64 (`_take`);
    5. draws the next local searches from the best nodes, and replaces all by their children.

    While there are nodes enough, the host does 4 and 5 for one round as the engine runs the next.
    """

    def __init__(
        self, ledger: Ledger, backend: Backend, gap: float, seed: int, counts: Counts
    ) -> None:
        instance = ledger.instance
        assert isinstance(instance, TransportInstance)
        super().__init__(ledger, backend, gap, counts, Forest(NODE, instance.layout.site_stride))
        self._instance = instance
        self._expander = Expander(instance)
        self._floors = FloorPrices(instance, seed) if instance.floors else None
        self._heuristics = Heuristics(instance, ledger.plans, self._expander, seed, self._floors)
        self._pending: Batch | None = None
        """Local searches for the next round."""
        self._running: deque[tuple[_Round, Waiter]] = deque()
        self._next_ticket = 1
        self._usual_steps = ROUNDS.first_usual_steps
        """Of one visit to a node, lately."""

    @property
    def core_seconds(self) -> float:
        return self.work / ROUNDS.work_a_second

    @cached_property
    def _engine(self) -> TransportEngine:
        return self.backend.transport_engine(self._instance.layout)

    @property
    def _node_capacity(self) -> int:
        return self._engine.node_capacity

    @property
    def _most_trees(self) -> int:
        return min(QUEUE.most_trees, max(1, self._node_capacity // ROUNDS.nodes_a_tree))

    def _first_plans(self, goal: Goal, seconds_left: Callable[[], float]) -> None:
        self._finish_rounds()
        for batch in self._heuristics.first_plans(goal, self._engine):
            _, improved = self._engine.run(None, batch, seconds_left())
            self._heuristics.take(batch, improved)

    def _roots(self, numbers: Array, bounds: Array) -> NewNodes:
        return self._expander.roots(self._forest.trees, numbers, bounds)

    def _offer_leaves(self, leaves: Array, opened: Array) -> bool:
        return self.plans.offer(self._instance.plans(opened))

    def _outgrown(self, limits: Array) -> Array:
        """A tree with shifted costs branched for more sites than its limit now buys."""
        nodes, trees = self._forest.nodes, self._forest.trees
        is_slight = np.bincount(nodes["tree"], nodes["shifted"], len(trees)) > 0
        return is_slight & (
            trees["first_limit"] - limits > NODES.outgrown_at * self._instance.fixed.min()
        )

    def _pause(self) -> None:
        self._finish_rounds()
        super()._pause()
        self.bounds.add(*self._cost_facts().T)

    def snapshot(self) -> Snapshot:
        return super().snapshot().merged(Snapshot([], self._cost_facts()))

    def _cost_facts(self) -> Array:
        """What the unfinished searches for any plan at all have shown: none costs this little.

        Rows of radius, limit and level, of which the first and the last are 0.
        """
        trees, nodes = self._forest.trees, self._forest.nodes
        least = np.minimum(trees["limit"], self.plans.cost[0])
        np.minimum.at(least, nodes["tree"], nodes["least_cost"])
        least = understated(least[(trees["level"] == 0) & (least > 0)])
        return np.column_stack([0 * least, least, 0 * least])

    def _allowance(self) -> float:
        """A round's work. Short rounds share news early, and long ones waste less on Python."""
        usual = self._engine.round_work
        size = max(self.work * ROUNDS.growth / usual, len(self._forest.trees) / ROUNDS.trees_a_unit)
        return float(usual * np.clip(size, 1, ROUNDS.longest))

    def _pick(self, allowance: float) -> Array:
        """Positions of nodes that are in no running round, and enough to fill the processor."""
        nodes = self._forest.nodes
        work = nodes["step_work"] * self._usual_steps
        turns = self._turns(work)
        turns = turns[nodes["ticket"][turns] == 0]
        count = max(self._engine.width, np.searchsorted(np.cumsum(work[turns]), allowance))
        return turns[: min(count, self._room, self._engine.most_rows)]

    def _round(self, seconds: float) -> None:
        engine = self._engine
        allowance = self._allowance()
        picked = self._pick(allowance)
        if self._running and len(picked) < engine.width:
            # Too few nodes for a batch, until the oldest running round has given its children.
            self._finish_rounds(leave=len(self._running) - 1)
            return
        new = self._new_round(picked, allowance)
        if self._running or self._can_run_ahead(len(picked)):
            self._running.append((new, engine.start(new.batch, new.searches, seconds)))
            self._finish_rounds(leave=engine.rounds_ahead)
        else:
            relaxed, improved = engine.run(new.batch, new.searches, seconds)
            self._take(new, relaxed, improved)

    def _can_run_ahead(self, picked: int) -> bool:
        """Whether the nodes that were not picked would make another round."""
        spare = np.count_nonzero(self._forest.nodes["ticket"] == 0)
        return bool(self._engine.rounds_ahead and spare >= max(self._engine.width, picked / 2))

    def _finish_rounds(self, leave: int = 0) -> None:
        """Waits for the oldest rounds and takes them in, until only `leave` are running."""
        while len(self._running) > leave:
            oldest, wait = self._running.popleft()
            relaxed, improved = wait()
            self._take(oldest, relaxed, improved)

    def _new_round(self, picked: Array, allowance: float) -> _Round:
        forest, first_ticket = self._forest, self._next_ticket
        nodes = forest.nodes[picked]
        forest.nodes["ticket"][picked] = first_ticket + np.arange(len(picked))
        self._next_ticket += len(picked)
        steps = self._engine.row_work / ROUNDS.visits_a_row // nodes["step_work"]
        steps = np.clip(steps, ROUNDS.fewest_steps, ROUNDS.most_steps)
        in_use = [
            running.batch.rows[name]
            for running, _ in self._running
            for name in ("source_slot", "target_slot")
        ]
        slots = forest.free_price_slots(len(nodes), *in_use)
        batch = self._expander.batch(
            forest.trees, nodes, forest.states[nodes["state_row"]], slots, steps
        )
        if self._floors:
            batch = self._floors.for_bounds(batch, forest.trees[nodes["tree"]], nodes)
        searches, self._pending = self._pending, None
        return _Round(first_ticket, nodes, batch, searches, allowance)

    def _take(self, done: _Round, relaxed: Relaxed, improved: Improved) -> None:
        """Corners may have shrunk since the round began, and what it proved holds all the more."""
        forest, expander = self._forest, self._expander
        if done.searches:
            self._stale |= self._heuristics.take(done.searches, improved)
        picked, rows = self._still_open(done)
        if len(picked) == 0:
            return
        nodes, batch = done.nodes, done.batch
        if len(rows) < len(nodes):
            nodes, batch, relaxed = nodes[rows], batch[rows], relaxed[rows]
        for name in ("tree", "bound"):  # trees are renumbered as others close
            nodes[name] = forest.nodes[name][picked]
        work = self._count(nodes, relaxed.head)

        floor_prices = self._floors.of(nodes) if self._floors else None
        proved = expander.certify(forest.trees, nodes, batch, relaxed)
        is_repriced = np.zeros(len(nodes), bool)
        if self._floors and floor_prices is not None:
            x, gap = relaxed.share + (batch.states == OPEN), batch.rows["may_miss"] - proved.missed
            tree = forest.trees[nodes["tree"]]
            is_repriced = self._floors.update(tree, floor_prices, nodes["price_slot"], x, gap)
        searches = self._heuristics.after_round(
            forest.trees, nodes, batch.states, relaxed.share, proved.worth, work, self._engine
        )
        self._pending = Batch.joined(self._pending, searches)
        # With room to spare in the batch, wider splits need fewer rounds.
        is_idle = work < done.allowance / ROUNDS.idle_below and len(picked) == len(forest.nodes)
        width = 2 if is_idle else 1
        self._replace(
            picked, expander.expand(forest.trees, nodes, batch, relaxed, proved, width, is_repriced)
        )

    def _still_open(self, done: _Round) -> tuple[Array, Array]:
        """Of its nodes that were not pruned meanwhile: their positions in the forest, and rows."""
        row = self._forest.nodes["ticket"] - done.first_ticket
        positions = np.flatnonzero((row >= 0) & (row < len(done.nodes)))
        positions = positions[np.argsort(row[positions])]
        return positions, row[positions]

    def _count(self, nodes: Array, head: Array) -> float:
        """Books the work of these nodes' visits to their trees, and returns its sum."""
        work = head["work"] + (head["steps"] + ROUNDS.steps_around) * self._expander.base_work
        np.add.at(self._forest.trees["bound_work"], nodes["tree"], work)
        self.work += work.sum()
        steps = head["steps"].mean() + ROUNDS.steps_around
        self._usual_steps += ROUNDS.learning_rate * (steps - self._usual_steps)
        new_nodes = int(np.sum(nodes["visits"] == 0))
        self.counts.add(Counts(steps=int(head["steps"].sum()), nodes=new_nodes, rounds=1))
        return float(work.sum())
