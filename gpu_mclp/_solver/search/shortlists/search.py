"""Rounds on shortlists: annealing for the open corners, beside bounds on their best nodes."""

from collections.abc import Callable
from functools import cached_property
from time import monotonic

import numpy as np

from ...._backends.backend import Backend
from ...._base.types import Array
from ...._model.snapshot import Snapshot
from ...known.goals import CORNER, Goal
from ...known.ledger import Ledger
from ...known.plans import NO_PLAN
from ...prepare.instance import Instance
from ...prepare.shortlists.instance import ShortlistInstance
from ..forest import Forest, NewNodes
from ..queue_size import most_trees, node_capacity
from ..search import Counts, Search
from ..tuning import QUEUE
from .bounds.as_covering import AsCovering
from .bounds.bounding import Bounding, Outcome
from .bounds.nodes import NODE, roots
from .plans.aims import Aim, asks_for_cost, is_premature, steepness
from .plans.local_search import Hint, LocalSearch

# Work is in nanoseconds of one core, roughly. These affect speed only.
_ROUND_WORK = 2e7, 2e9  # at least and at most
_ROUND_GROWTH = 0.05  # a round's share of all work so far
_SEARCH_SHARE = 0.05, 0.85  # of a round, for annealing: as its aims need no attention, or all
_SHARE_BESIDE_ROOTS = 0.65  # at most, while the root of some scenario is still being bounded
_COVERING_SHARE = 0.8  # of the work on the bounds of a tree whose nodes have money left
_ALL_ROOTS_WORK = 1e8  # in one step of every root. Other corners get their bounds from lines
_FEWEST_TREES = 16
_TIE_PRIORITY, _LEAST_PRIORITY, _WIDEST_GAP = 0.0005, 0.002, 0.01  # an aim's rises with its gap
_SLOW_START = 1_000_000  # points times sites


class ShortlistSearch(Search):
    """Shares each round's work between annealing, lanes and covering.

    Each has a credit of work that it is owed. One that takes more waits until that is made up.
    """

    def __init__(
        self, ledger: Ledger, backend: Backend, gap: float, seed: int, counts: Counts
    ) -> None:
        instance = ledger.instance
        assert isinstance(instance, ShortlistInstance)
        super().__init__(ledger, backend, gap, counts, Forest(NODE, 2 * len(instance.fixed)))
        self._instance, self._engine = instance, backend.shortlist_engine()
        self._local = LocalSearch(instance, ledger.plans, self._engine, seed)
        self._bounding = Bounding(instance, self._engine)
        self._covering = AsCovering(instance, backend, seed, counts)
        self._corners, self._unreachable = np.zeros(0, CORNER), np.zeros(0)
        """All that are open, with or without a tree."""
        self._search_credit = self._bound_credit = self._covering_credit = 0.0

    @property
    def core_seconds(self) -> float:
        return (self.work + self._local.work) / self._engine.move_work / 1e9

    @staticmethod
    def is_slow_to_start(instance: Instance) -> bool:
        return len(instance.data.demand) * len(instance.data.usable_sites) > _SLOW_START

    @cached_property
    def _node_capacity(self) -> int:
        sites = len(self._instance.fixed)
        return node_capacity(sites, 2 * (len(self._instance.fine.points) + sites))

    @cached_property
    def _most_trees(self) -> int:
        affordable = _ALL_ROOTS_WORK * self._engine.round_scale / self._bounding.root_step_work
        most = most_trees(len(self._instance.fixed), self._node_capacity)
        return int(min(most, max(_FEWEST_TREES, self._engine.lanes, affordable)))

    def _first_plans(self, goal: Goal, seconds_left: Callable[[], float]) -> None:
        """Whatever the time limit."""
        self._engine.deadline = np.inf
        self._local.first_cheap_plan()
        if self.plans.cost[0] < NO_PLAN and len(goal.seed_limits(self.plans, 1)):
            self.plans.offer(self._covering.first_plans(self.plans, goal))
            self._local.first_plans(goal)
        seconds_left()

    def _tree_corners(self, corners: Array, unreachable: Array) -> tuple[Array, Array]:
        self._corners, self._unreachable = corners, unreachable
        return corners, unreachable

    def _roots(self, trees: Array, bounds: Array) -> NewNodes:
        return roots(
            self._instance, self._forest.trees, trees, bounds, self._bounding.root_step_work
        )

    def _offer_leaves(self, leaves: Array, opened: Array) -> bool:
        return self.plans.offer(self._instance.plans(opened[:, : len(self._instance.fixed)]))

    def _pause(self) -> None:
        self._stale |= self._local.publish(self._local.finish())
        super()._pause()
        self.bounds.add(*self._more_facts().T)

    def snapshot(self) -> Snapshot:
        facts = self._more_facts()
        facts[:, 0] = self._instance.radii[facts[:, 0].astype(np.int64)]
        return super().snapshot().merged(Snapshot([], facts))

    def _least_costs(self) -> Array:
        """For each tree, a cost below that of every plan that reaches its level."""
        trees, nodes, plans = self._forest.trees, self._forest.nodes, self.plans
        # Such a plan is over the limit, is under an open node, or has been priced.
        reaches = plans.cover[:, trees["radius"]] >= trees["level"]
        least = np.minimum(
            trees["limit"], np.where(reaches, plans.cost[:, None], np.inf).min(axis=0)
        )
        np.minimum.at(least, nodes["tree"], nodes["least_cost"])
        return least * (1 - 1e-11)

    def _more_facts(self) -> Array:
        """Those of the lines, and what the trees that ask for a least cost have shown so far."""
        if self._goal is None:
            return np.zeros((0, 3))
        trees, least = self._forest.trees, self._least_costs()
        of_trees = np.column_stack([trees["radius"], least, trees["level"]])
        of_trees = of_trees[asks_for_cost(trees, self._goal) & (least > 0)]
        corners = self._goal.corners(self.plans, self._gap)
        return np.vstack([of_trees, self._bounding.lines.facts(corners[corners["limit"] >= 0])])

    def _priority(self) -> Array:
        """The gap of a tree that asks for a least cost is one of cost."""
        assert self._goal is not None
        trees, nodes = self._forest.trees, self._forest.nodes
        least = trees["limit"].copy()
        np.minimum.at(least, nodes["tree"], nodes["least_cost"])
        of_cost = 0.005 + np.clip(1 - least / trees["limit"].clip(1e-300), 0, 0.05)
        return np.where(
            asks_for_cost(trees, self._goal) & ~trees["tie"], of_cost, super()._priority()
        )

    def _promise(self) -> Array:
        assert self._goal is not None
        nodes, for_cost = self._forest.nodes, asks_for_cost(self._forest.trees, self._goal)
        return np.where(for_cost[nodes["tree"]], -nodes["least_cost"], nodes["bound"])

    def _round(self, seconds: float) -> None:
        self._engine.deadline = monotonic() + seconds
        least, most = (work * self._engine.round_scale for work in _ROUND_WORK)
        wanted = max(_ROUND_GROWTH * (self.work + self._local.work), self._local.least_work)
        budget = float(np.clip(wanted, least, most))
        self._search_locally(budget)
        self._refresh()
        self._bound_as_covering()
        if self._bound_credit > 0 and len(self._forest.nodes) and not self._engine.out_of_time():
            self._bound(self._pick(self._bound_credit))
        self.counts.rounds += 1

    def _aims(self) -> tuple[list[Aim], Array, Array]:
        """The distinct aims with their priorities, and the corners that share an aim."""
        assert self._goal is not None
        is_due = ~is_premature(self._corners)
        corners, unreachable = self._corners[is_due], self._unreachable[is_due]
        aims, is_crowded = self._local.aims(corners, self._goal)
        gap = 1 - self._covered(corners).clip(0) / (unreachable - 1).clip(1)
        gap[asks_for_cost(corners, self._goal)] = 0
        by_corner = np.where(
            corners["tie"], _TIE_PRIORITY, _LEAST_PRIORITY + gap.clip(0, _WIDEST_GAP)
        )
        by_corner[is_crowded] *= steepness(corners[is_crowded], self.plans)
        priority: dict[Aim, float] = {}
        for aim, own in zip(aims, by_corner, strict=True):
            priority[aim] = max(priority.get(aim, 0), own)
        return list(priority), np.array(list(priority.values())), corners[is_crowded]

    def _search_locally(self, budget: float) -> None:
        """Shares the round's work. Searches run on while the host prices the last ones' plans."""
        assert self._goal is not None
        local, nodes, trees = self._local, self._forest.nodes, self._forest.trees
        found, (aims, priority, crowded) = local.finish(), self._aims()
        attention = local.attention(aims)
        needed = np.average(attention, weights=priority) if aims else 0
        share = float(np.interp(needed**0.7, (0, 1), _SEARCH_SHARE))
        if len(crowded) == 0 and np.any((nodes["depth"] == 0) & ~trees["tie"][nodes["tree"]]):
            share = min(share, _SHARE_BESIDE_ROOTS)
        self._bound_credit = min(self._bound_credit + (1 - share) * budget, 2 * budget)
        credit, before = min(self._search_credit + share * budget, 2 * budget), local.work
        work = credit if credit > budget / 4 else 0  # less would not fill a batch
        local.start(aims, priority * attention, crowded, self._goal, work)
        self._search_credit = credit - (local.work - before)
        self._stale |= local.publish(found)

    def _bound_as_covering(self) -> None:
        """Gives covering its share of the work on bounds, and takes its bounds and plans."""
        assert self._goal is not None
        forest, engine, nodes = self._forest, self._engine, self._forest.nodes
        trees = forest.trees[nodes["tree"]]
        asked = trees["radius"], nodes["most"], trees["level"]
        wanted = nodes["has_money_left"] & ~trees["tie"] & (trees["level"] > 0)
        wanted &= self._covering.may_refute(*asked)
        if not wanted.any():
            return
        priority = self._priority()
        share = _COVERING_SHARE * priority[np.unique(nodes["tree"][wanted])].sum() / priority.sum()
        self._covering_credit += share * max(self._bound_credit, 0)
        self._bound_credit -= share * max(self._bound_credit, 0)
        if self._covering_credit <= 0:
            return
        radius, count, level = (own[wanted] for own in asked)
        work, plans = self._covering.run(
            radius, count, level, self._covering_credit, engine.seconds_left
        )
        self.work, self._covering_credit = self.work + work, self._covering_credit - work
        nodes["bound"] = np.minimum(nodes["bound"], self._covering.bounds(*asked[:2]))
        self.plans.offer(plans)
        self._stale = True
        self._refresh()

    def _pick(self, budget: float) -> Array:
        """Nodes for about this much work, and enough to fill the processor unless they are ties."""
        forest, lanes = self._forest, self._engine.lanes
        turns = self._turns(work := self._bounding.expected_work(forest.nodes))
        are_ties = forest.trees["tie"][forest.nodes["tree"][turns[:2]]]
        count = max(
            int(np.searchsorted(work[turns].cumsum(), budget)), 1 if are_ties.any() else lanes
        )
        cells = len(self._instance.fixed) + len(self._instance.fine.points) // 4
        return turns[: min(count, max(lanes, min(self._room, QUEUE.most_cells // cells)))]

    def _bound(self, picked: Array) -> None:
        assert self._goal is not None
        forest, nodes = self._forest, self._forest.nodes[picked]
        aims, is_new = self._local.aims(forest.trees, self._goal)[0], nodes["price_slot"] < 0
        penalties = np.zeros(len(nodes))
        penalties[is_new] = [self._local.penalty(aims[tree]) for tree in nodes["tree"][is_new]]
        outcome = self._bounding.run(forest, picked, penalties)
        np.add.at(forest.trees["bound_work"], nodes["tree"], outcome.work)
        self.work += outcome.work.sum()
        self._bound_credit -= outcome.work.sum()
        self.counts.add(Counts(outcome.steps, int(np.sum(nodes["visits"] == 0))))
        if (nodes["depth"] == 0).any():
            self._refute_by_lines()
        self._local.hints = _hints(outcome, aims)
        self._replace(picked, outcome.children)

    def _refute_by_lines(self) -> None:
        facts = self._bounding.lines.facts(self._corners)
        is_news = facts[:, 2] < self.bounds.unreachable(facts[:, 0].astype(np.int64), facts[:, 1])
        if is_news.any():
            self.bounds.add(*facts[is_news].T)
            self._stale = True


def _hints(outcome: Outcome, aims: list[Aim]) -> list[Hint]:
    """For each tree, its node that is nearest to a plan. `aims` has one for each tree."""
    nodes, x, lanes = outcome.visited, outcome.x, np.flatnonzero(outcome.alive)
    lanes = lanes[np.argsort(np.minimum(x, 1 - x)[lanes].sum(axis=1), kind="stable")]
    lanes = lanes[np.unique(nodes["tree"][lanes], return_index=True)[1]]
    is_counted = (nodes["fewest"] == nodes["most"]).tolist()
    return [Hint(aims[nodes["tree"][lane]], x[lane], is_counted[lane]) for lane in lanes.tolist()]
