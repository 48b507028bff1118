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
from .expansion import NODE, Bounded, Expander
from .local_search import LocalSearch

# Work is counted in entries of a matrix times steps. These affect speed only.
ROUND_WORK = 1e7, 4e8
ROUND_GROWTH = 0.05
SEARCH_SHARE = 0.3, 0.3, 1.5  # local search against bounds, by the work done so far:
SHARE_FROM = 0, 3e9, 1e10
HINTS = 12  # in a round
BUDGETS_A_BATCH = 12


class CapacitySearch(Search):
    def __init__(
        self, ledger: Ledger, backend: Backend, gap: float, seed: int, counts: Counts
    ) -> None:
        instance = ledger.instance
        assert isinstance(instance, CapacityInstance)
        self._stride = max(1, *(len(own.model.sites) for own in instance.models))
        self._points = max(len(own.model.weight) for own in instance.models)
        super().__init__(ledger, backend, gap, counts, Forest(NODE, self._stride))
        self._engine, random = backend.covering_engine(), np.random.default_rng(seed)
        self._expanders = [
            Expander(Subproblem(own.model, ledger.plans, ledger.bounds, radius), own)
            for radius, own in enumerate(instance.models)
        ]
        self._local = {
            radius: LocalSearch(own.problem, own.own, random)
            for radius, own in enumerate(self._expanders)
            if len(own.own.capacity)
        }
        self._prices: dict[int, Array] = {}
        self._hints: dict[int, list[tuple[float, Array]]] = {}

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
            seconds_left()

    def _joined(self, pieces: list[NewNodes]) -> NewNodes:
        """Of several radii, with their states padded to one width."""

        def padded(arrays: list[Array]) -> Array:
            widths = (((0, 0), (0, self._stride - own.shape[1])) for own in arrays)
            return np.concatenate(
                [np.pad(*own, constant_values=CLOSED) for own in zip(arrays, widths, strict=True)]
            )

        nodes, states, leaves, opened = zip(*(vars(own).values() for own in pieces), strict=True)
        return NewNodes(
            np.concatenate(nodes),
            padded(list(states)),
            np.concatenate(leaves),
            padded(list(opened)),
        )

    def _roots(self, trees: Array, bounds: Array) -> NewNodes:
        radius = self._forest.trees["radius"][trees]
        return self._joined(
            [
                self._expanders[own].roots(
                    self._forest.trees, trees[radius == own], bounds[radius == own]
                )
                for own in np.unique(radius).tolist()
            ]
        )

    def _offer_leaves(self, leaves: Array, opened: Array) -> bool:
        radii = self._forest.trees["radius"][leaves["tree"]].tolist()
        return self.plans.offer(
            self._expanders[radius].own.model.plan(np.flatnonzero(own))
            for radius, own in zip(radii, opened, strict=True)
        )

    def _round(self, seconds: float) -> None:
        self._engine.deadline = monotonic() + seconds
        least, most = (work * self._engine.round_scale for work in ROUND_WORK)
        budget = float(np.clip(ROUND_GROWTH * self.work, least, most))
        forest = self._forest
        turns = self._turns(forest.nodes["work"])
        count = int(np.searchsorted(forest.nodes["work"][turns].cumsum(), budget))
        count = max(count, 2 * self._engine.programs, self._engine.rows)
        picked = turns[
            : min(count, self._room, max(8, QUEUE.most_cells // (self._stride + self._points)))
        ]
        nodes, slots = forest.nodes[picked], forest.free_price_slots(len(picked))
        radius = forest.trees["radius"][nodes["tree"]]
        # With room to spare, wider splits need fewer rounds.
        width = 1 + (len(picked) == len(forest.nodes) and nodes["work"].sum() < budget / 2)
        children = [
            self._expand(own, nodes[radius == own], slots[radius == own], width)
            for own in np.unique(radius).tolist()
        ]
        self._replace(picked, self._joined(children))
        self._search_locally()
        self.counts.rounds += 1

    def _expand(self, radius: int, nodes: Array, slots: Array, width: int) -> NewNodes:
        forest, expander = self._forest, self._expanders[radius]
        tree, cover = forest.trees[nodes["tree"]], expander.problem.cover
        states = forest.states[nodes["state_row"], : len(cover.cost)]
        # Uneven, so that few points tie at a site's level.
        shares = 0.5 + 0.1 * golden_fractions(len(cover.weight))
        guess = (cover.weight * shares).astype(np.float32)
        prices = np.array([self._prices.get(slot, guess) for slot in nodes["price_slot"].tolist()])
        batch = expander.batch(tree, nodes, states, prices)
        found = self._engine.ascend(batch)
        self.counts.add(Counts(int(found.head["steps"].sum()), int(np.sum(nodes["visits"] == 0))))
        nodes["price_slot"] = slots
        self._prices.update(zip(slots.tolist(), map(np.copy, found.prices), strict=True))
        bounded = expander.certify(tree, nodes, batch, found)
        np.add.at(forest.trees["bound_work"], nodes["tree"], nodes["work"])
        self.work += nodes["work"].sum()
        self._keep_hints(radius, bounded)
        return expander.children(forest.trees, bounded, width)

    def _budgets(self, radius: int, trees: Array) -> list[float]:
        return list(self._expanders[radius].own.model.budget(trees["limit"]).tolist())

    def _keep_hints(self, radius: int, bounded: Bounded) -> None:
        """Each tree's most nearly whole nodes, rounded."""
        share, tree = bounded.share, bounded.nodes["tree"]
        order = np.lexsort((np.minimum(share, 1 - share).sum(axis=1), tree))
        rows = order[np.argsort(rank_within(tree[order]), kind="stable")][:HINTS]
        self._hints[radius] = [
            (budget, self._local[radius].rounded(bounded.states[row], share[row], budget))
            for row, budget in zip(
                rows, self._budgets(radius, self._forest.trees[tree[rows]]), strict=True
            )
        ]

    def _search_locally(self) -> None:
        """For the budgets that have had least, as far as the work on bounds has paid for."""
        trees, priority = self._forest.trees, self._priority()
        share = float(np.interp(self.work, SHARE_FROM, SEARCH_SHARE))
        usable = np.flatnonzero(np.isin(trees["radius"], list(self._local)))
        radius, budgets = trees["radius"][usable], np.zeros(len(usable))
        for own in np.unique(radius).tolist():
            budgets[radius == own] = self._budgets(own, trees[usable[radius == own]])
        while len(usable) and not self._engine.out_of_time():
            if sum(own.work for own in self._local.values()) > share * self.work:
                break
            had = [
                self._local[own].moves_made(budget)
                for own, budget in zip(radius.tolist(), budgets.tolist(), strict=True)
            ]
            due = np.argsort(
                (1 + golden_fractions(len(had)) + had) / priority[usable], kind="stable"
            )
            own = int(radius[due[0]])
            due = due[(radius[due] == own) & (priority[usable[due]] > priority[usable[due[0]]] / 4)]
            self._stale |= self._local[own].improve(
                self._engine, budgets[due[:BUDGETS_A_BATCH]].tolist(), self._hints.pop(own, [])
            )
