"""Rounds with capacities: the best nodes of all trees in one batch a radius, and local search."""

from collections.abc import Callable
from functools import cached_property
from time import monotonic

import numpy as np

from ...._backends.backend import Backend
from ...._backends.shapes import CLOSED
from ...._base.arrays import golden_fractions, rank_within
from ...._base.types import Array
from ...known.goals import Goal
from ...known.ledger import Ledger
from ...prepare.capacity import CapacityInstance
from ..covering.subproblem import Subproblem
from ..forest import Forest, NewNodes
from ..queue_size import most_trees, node_capacity
from ..search import Counts, Search
from ..tuning import QUEUE
from .catchments import Candidate
from .expansion import NODE, Bounded, Expander
from .local_search import LocalSearch
from .tuning import NODES, ROUNDS


class CapacitySearch(Search):
    """Branch and bound with capacities. Each radius has its own model. A round:

    1. picks the nodes that are due, for about its allowance of work (`_pick`);
    2. for each radius, runs subgradient iterations on its nodes as one batch, proves their bounds
       in float64, and keeps the most nearly whole of them as hints (`_expand`);
    3. replaces the nodes by their children;
    4. runs as much local search as the bounds have paid for (`_search_locally`).
    """

    def __init__(
        self, ledger: Ledger, backend: Backend, gap: float, seed: int, counts: Counts
    ) -> None:
        instance = ledger.instance
        assert isinstance(instance, CapacityInstance)
        models = instance.models
        self._stride = max(1, *(len(capacitated.model.sites) for capacitated in models))
        """The width of the forest's states: the most sites at any radius."""
        self._points = max(len(capacitated.model.weight) for capacitated in models)
        super().__init__(ledger, backend, gap, counts, Forest(NODE, self._stride))
        self._engine = backend.covering_engine()
        self._expanders = [
            Expander(
                Subproblem(capacitated.model, ledger.plans, ledger.bounds, radius), capacitated
            )
            for radius, capacitated in enumerate(models)
        ]
        random = np.random.default_rng(seed)
        self._local = {
            radius: LocalSearch(expander.subproblem, expander.capacitated, random)
            for radius, expander in enumerate(self._expanders)
            if len(expander.capacitated.capacity)
        }
        """By radius, for those at which some site covers anything."""
        self._prices: dict[int, Array] = {}
        """By slot."""
        self._hints: dict[int, list[Candidate]] = {}
        """By radius."""

    @property
    def core_seconds(self) -> float:
        return self.work / 1e9

    @cached_property
    def _node_capacity(self) -> int:
        return node_capacity(self._stride, 4 * self._points)

    @property
    def _most_trees(self) -> int:
        return most_trees(self._stride, self._node_capacity)

    def _first_plans(self, goal: Goal, seconds_left: Callable[[], float]) -> None:
        for search in self._local.values():
            search.first_plans(goal)
            seconds_left()  # only to report progress

    def _joined(self, pieces: list[NewNodes]) -> NewNodes:
        """Of several radii, with their states padded to one width."""

        def padded(states: Array) -> Array:
            missing = self._stride - states.shape[1]
            return np.pad(states, ((0, 0), (0, missing)), constant_values=CLOSED)

        return NewNodes(
            nodes=np.concatenate([piece.nodes for piece in pieces]),
            states=np.concatenate([padded(piece.states) for piece in pieces]),
            leaves=np.concatenate([piece.leaves for piece in pieces]),
            opened=np.concatenate([padded(piece.opened) for piece in pieces]),
        )

    def _roots(self, numbers: Array, bounds: Array) -> NewNodes:
        radii = self._forest.trees["radius"][numbers]
        return self._joined(
            [
                self._expanders[radius].roots(
                    self._forest.trees, numbers[radii == radius], bounds[radii == radius]
                )
                for radius in np.unique(radii).tolist()
            ]
        )

    def _offer_leaves(self, leaves: Array, opened: Array) -> bool:
        radii = self._forest.trees["radius"][leaves["tree"]].tolist()
        return self.plans.offer(
            self._expanders[radius].capacitated.model.plan(np.flatnonzero(is_open))
            for radius, is_open in zip(radii, opened, strict=True)
        )

    def _round(self, seconds: float) -> None:
        self._engine.deadline = monotonic() + seconds
        forest = self._forest
        allowance = self._allowance()
        picked = self._pick(allowance)
        nodes = forest.nodes[picked]
        slots = forest.free_price_slots(len(picked))
        radii = forest.trees["radius"][nodes["tree"]]
        # With room to spare, wider splits need fewer rounds.
        is_idle = len(picked) == len(forest.nodes) and nodes["work"].sum() < allowance / 2
        width = 2 if is_idle else 1
        children = [
            self._expand(radius, nodes[radii == radius], slots[radii == radius], width)
            for radius in np.unique(radii).tolist()
        ]
        self._replace(picked, self._joined(children))
        self._search_locally()
        self.counts.rounds += 1

    def _allowance(self) -> float:
        """A round's work on bounds, which grows with the run."""
        scale = self._engine.round_scale
        least, most = ROUNDS.least_work * scale, ROUNDS.most_work * scale
        return float(np.clip(ROUNDS.growth * self.work, least, most))

    def _pick(self, allowance: float) -> Array:
        """Positions of nodes for about this much work, and enough to fill the processor."""
        work = self._forest.nodes["work"]
        turns = self._turns(work)
        count = int(np.searchsorted(work[turns].cumsum(), allowance))
        count = max(count, 2 * self._engine.programs, self._engine.rows_at_once)
        fit_in_memory = max(8, QUEUE.most_cells // (self._stride + self._points))
        return turns[: min(count, self._room, fit_in_memory)]

    def _expand(self, radius: int, nodes: Array, slots: Array, width: int) -> NewNodes:
        """Visits these nodes of one radius, leaves their prices in `slots`, and branches."""
        forest, expander = self._forest, self._expanders[radius]
        tree = forest.trees[nodes["tree"]]
        cover = expander.subproblem.cover
        states = forest.states[nodes["state_row"], : len(cover.cost)]
        # Uneven, so that few points tie for the last of a site's capacity.
        shares = NODES.first_price + NODES.price_spread * golden_fractions(len(cover.weight))
        guess = (cover.weight * shares).astype(np.float32)
        prices = np.array([self._prices.get(slot, guess) for slot in nodes["price_slot"].tolist()])
        batch = expander.batch(tree, nodes, states, prices)
        found = self._engine.ascend(batch)
        new_nodes = int(np.sum(nodes["visits"] == 0))
        self.counts.add(Counts(steps=int(found.head["steps"].sum()), nodes=new_nodes))
        nodes["price_slot"] = slots
        self._prices.update(zip(slots.tolist(), map(np.copy, found.prices), strict=True))
        bounded = expander.certify(tree, nodes, batch, found)
        np.add.at(forest.trees["bound_work"], nodes["tree"], nodes["work"])
        self.work += nodes["work"].sum()
        self._keep_hints(radius, bounded)
        return expander.children(forest.trees, bounded, width)

    def _budgets(self, radius: int, trees: Array) -> list[float]:
        """What these trees' limits leave for the model's sites."""
        return list(self._expanders[radius].capacitated.model.budget(trees["limit"]).tolist())

    def _keep_hints(self, radius: int, bounded: Bounded) -> None:
        """Each tree's most nearly whole nodes, rounded."""
        share, tree = bounded.share, bounded.nodes["tree"]
        order = np.lexsort((np.minimum(share, 1 - share).sum(axis=1), tree))
        rows = order[np.argsort(rank_within(tree[order]), kind="stable")][: ROUNDS.hints]
        budgets = self._budgets(radius, self._forest.trees[tree[rows]])
        self._hints[radius] = [
            Candidate(budget, self._local[radius].rounded(bounded.states[row], share[row], budget))
            for row, budget in zip(rows, budgets, strict=True)
        ]

    def _search_locally(self) -> None:
        """For the budgets that have had least, as far as the work on bounds has paid for."""
        usable = np.isin(self._forest.trees["radius"], list(self._local))
        trees, priority = self._forest.trees[usable], self._priority()[usable]
        budgets = np.zeros(len(trees))
        for radius in np.unique(trees["radius"]).tolist():
            group = trees["radius"] == radius
            budgets[group] = self._budgets(radius, trees[group])
        while len(trees) and not self._engine.out_of_time() and self._is_search_paid_for():
            radius, due = self._due(trees["radius"], budgets, priority)
            hints = self._hints.pop(radius, [])
            self._stale |= self._local[radius].improve(self._engine, budgets[due].tolist(), hints)

    def _is_search_paid_for(self) -> bool:
        share = np.interp(
            self.work,
            (ROUNDS.early_until, ROUNDS.late_from),
            (ROUNDS.early_search_share, ROUNDS.late_search_share),
        )
        return sum(search.work for search in self._local.values()) <= float(share) * self.work

    def _due(self, radii: Array, budgets: Array, priority: Array) -> tuple[int, Array]:
        """The radius of the tree that has had fewest moves for its priority, and a batch there."""
        had = [
            self._local[radius].moves_made(budget)
            for radius, budget in zip(radii.tolist(), budgets.tolist(), strict=True)
        ]
        order = np.argsort((1 + golden_fractions(len(had)) + had) / priority, kind="stable")
        first = order[0]
        joins = (radii == radii[first]) & (priority > priority[first] / ROUNDS.priority_span)
        return int(radii[first]), order[joins[order]][: ROUNDS.budgets_a_batch]
