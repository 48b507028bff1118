"""Rounds on shortlists: annealing for the open corners, beside bounds on their best nodes."""

from collections.abc import Callable
from functools import cached_property
from time import monotonic

import numpy as np

from ...._backends.backend import Backend
from ...._base.types import Array
from ...._model.costs import understated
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
from .tuning import (
    AIMS,
    ROUNDS,
)


class ShortlistSearch(Search):
    """Branch and bound with a transport cost, on each point's nearest sites. A round:

    1. collects the last round's annealing, starts the next, and offers the plans that were found
       (`_search_locally`); the trees then follow the corners that are left;
    2. has covering bound the nodes that only their number of sites holds back
       (`_bound_as_covering`);
    3. visits the nodes that are due as the lanes of one batch, and replaces them by their children
       (`_bound`). Roots leave lines that bound all budgets, and nodes leave hints for annealing.

    Each of the three has a credit of work that it is owed. One that takes more waits until that is
    made up. A row of the forest's states holds a node's states and then its zones: see `Nodes`.
    """

    def __init__(
        self, ledger: Ledger, backend: Backend, gap: float, seed: int, counts: Counts
    ) -> None:
        instance = ledger.instance
        assert isinstance(instance, ShortlistInstance)
        super().__init__(ledger, backend, gap, counts, Forest(NODE, 2 * len(instance.fixed)))
        self._instance = instance
        self._engine = backend.shortlist_engine()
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
        return len(instance.data.demand) * len(instance.data.usable_sites) > ROUNDS.slow_start

    @cached_property
    def _node_capacity(self) -> int:
        sites = len(self._instance.fixed)
        return node_capacity(sites, 2 * (len(self._instance.fine.points) + sites))

    @cached_property
    def _most_trees(self) -> int:
        affordable = (
            ROUNDS.all_roots_work * self._engine.round_scale / self._bounding.root_step_work
        )
        most = most_trees(len(self._instance.fixed), self._node_capacity)
        return int(min(most, max(ROUNDS.fewest_trees, self._engine.lanes, affordable)))

    def _first_plans(self, goal: Goal, seconds_left: Callable[[], float]) -> None:
        """Whatever the time limit."""
        self._engine.deadline = np.inf
        self._local.first_cheap_plan()
        if self.plans.cost[0] < NO_PLAN and len(goal.seed_limits(self.plans, 1)):
            self.plans.offer(self._covering.first_plans(self.plans, goal))
            self._local.first_plans(goal)
        seconds_left()  # only to report progress

    def _tree_corners(self, corners: Array, unreachable: Array) -> tuple[Array, Array]:
        self._corners, self._unreachable = corners, unreachable
        return corners, unreachable

    def _roots(self, numbers: Array, bounds: Array) -> NewNodes:
        nodes = roots(self._instance, numbers, bounds, self._bounding.root_step_work)
        return nodes.pruned(self._instance, self._forest.trees)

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
        # Such a plan is over the limit, is under an open node, or has been evaluated.
        reaches = plans.cover[:, trees["radius"]] >= trees["level"]
        least = np.minimum(
            trees["limit"], np.where(reaches, plans.cost[:, None], np.inf).min(axis=0)
        )
        np.minimum.at(least, nodes["tree"], nodes["least_cost"])
        return understated(least)

    def _more_facts(self) -> Array:
        """Those of the lines, and what the trees that ask for a least cost have shown so far."""
        if self._goal is None:
            return np.zeros((0, 3))
        trees = self._forest.trees
        least = self._least_costs()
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
        gap = 1 - least / trees["limit"].clip(1e-300)
        of_cost = QUEUE.least_priority + np.clip(gap, 0, QUEUE.widest_gap)
        return np.where(
            asks_for_cost(trees, self._goal) & ~trees["tie"], of_cost, super()._priority()
        )

    def _promise(self) -> Array:
        assert self._goal is not None
        nodes = self._forest.nodes
        for_cost = asks_for_cost(self._forest.trees, self._goal)
        return np.where(for_cost[nodes["tree"]], -nodes["least_cost"], nodes["bound"])

    def _round(self, seconds: float) -> None:
        self._engine.deadline = monotonic() + seconds
        self._search_locally(self._allowance())
        self._refresh()
        self._bound_as_covering()
        if self._bound_credit > 0 and len(self._forest.nodes) and not self._engine.out_of_time():
            self._bound(self._pick(self._bound_credit))
        self.counts.rounds += 1

    def _allowance(self) -> float:
        """A round's work, which grows with the run."""
        scale = self._engine.round_scale
        wanted = max(ROUNDS.growth * (self.work + self._local.work), self._local.least_work)
        return float(np.clip(wanted, ROUNDS.least_work * scale, ROUNDS.most_work * scale))

    def _aims(self) -> tuple[list[Aim], Array, Array]:
        """The distinct aims with their priorities, and the corners that share an aim."""
        assert self._goal is not None
        is_due = ~is_premature(self._corners)
        corners, unreachable = self._corners[is_due], self._unreachable[is_due]
        aims, is_crowded = self._local.aims(corners, self._goal)
        gap = 1 - self._covered(corners).clip(0) / (unreachable - 1).clip(1)
        gap[asks_for_cost(corners, self._goal)] = 0
        by_corner = np.where(
            corners["tie"], AIMS.tie_priority, AIMS.least_priority + gap.clip(0, AIMS.widest_gap)
        )
        by_corner[is_crowded] *= steepness(corners[is_crowded], self.plans)
        priority: dict[Aim, float] = {}
        for aim, of_corner in zip(aims, by_corner, strict=True):
            priority[aim] = max(priority.get(aim, 0), of_corner)
        return list(priority), np.array(list(priority.values())), corners[is_crowded]

    def _search_locally(self, allowance: float) -> None:
        """Shares the round's work. Searches run on while the host evaluates the last plans."""
        assert self._goal is not None
        local = self._local
        found = local.finish()
        aims, priority, crowded = self._aims()
        attention = local.attention(aims)
        share = self._search_share(attention, priority, has_ladder=len(crowded) > 0)
        most_credit = ROUNDS.most_credit * allowance
        self._bound_credit = min(self._bound_credit + (1 - share) * allowance, most_credit)
        credit = min(self._search_credit + share * allowance, most_credit)
        work = credit if credit > ROUNDS.least_search_credit * allowance else 0
        before = local.work
        local.start(aims, priority * attention, crowded, self._goal, work)
        self._search_credit = credit - (local.work - before)
        self._stale |= local.publish(found)

    def _search_share(self, attention: Array, priority: Array, has_ladder: bool) -> float:
        """Annealing's share of a round, which falls as its aims stop finding better plans."""
        nodes, trees = self._forest.nodes, self._forest.trees
        needed = np.average(attention, weights=priority) if len(attention) else 0
        shares = ROUNDS.least_search_share, ROUNDS.most_search_share
        share = float(np.interp(needed**ROUNDS.attention_power, (0, 1), shares))
        if not has_ladder and np.any((nodes["depth"] == 0) & ~trees["tie"][nodes["tree"]]):
            return min(share, ROUNDS.share_beside_roots)
        return share

    def _bound_as_covering(self) -> None:
        """Gives covering its share of the work on bounds, and takes its bounds and plans."""
        nodes = self._forest.nodes
        trees = self._forest.trees[nodes["tree"]]
        radius, count, level = trees["radius"], nodes["most"], trees["level"]
        wanted = nodes["has_money_left"] & ~trees["tie"] & (level > 0)
        wanted &= self._covering.may_refute(radius, count, level)
        if not wanted.any():
            return
        priority = self._priority()
        wanted_trees = np.unique(nodes["tree"][wanted])
        share = ROUNDS.covering_share * priority[wanted_trees].sum() / priority.sum()
        handed_over = share * max(self._bound_credit, 0)
        self._covering_credit += handed_over
        self._bound_credit -= handed_over
        if self._covering_credit <= 0:
            return
        work, plans = self._covering.run(
            radius[wanted],
            count[wanted],
            level[wanted],
            self._covering_credit,
            self._engine.seconds_left,
        )
        self.work += work
        self._covering_credit -= work
        nodes["bound"] = np.minimum(nodes["bound"], self._covering.bounds(radius, count))
        self.plans.offer(plans)
        self._stale = True
        self._refresh()

    def _pick(self, allowance: float) -> Array:
        """Nodes for about this much work, and enough to fill the processor unless they are ties."""
        forest, lanes = self._forest, self._engine.lanes
        work = self._bounding.expected_work(forest.nodes)
        turns = self._turns(work)
        are_ties = forest.trees["tie"][forest.nodes["tree"][turns[:2]]]
        fewest = 1 if are_ties.any() else lanes
        count = max(int(np.searchsorted(work[turns].cumsum(), allowance)), fewest)
        cells = len(self._instance.fixed) + len(self._instance.fine.points) // 4
        return turns[: min(count, max(lanes, min(self._room, QUEUE.most_cells // cells)))]

    def _bound(self, picked: Array) -> None:
        """Visits these nodes. A new root starts from the θ that annealing has found for its aim."""
        assert self._goal is not None
        forest = self._forest
        nodes = forest.nodes[picked]
        aims, _ = self._local.aims(forest.trees, self._goal)
        is_new = nodes["price_slot"] < 0
        penalties = np.zeros(len(nodes))
        penalties[is_new] = [self._local.penalty(aims[tree]) for tree in nodes["tree"][is_new]]
        outcome = self._bounding.run(forest, picked, penalties)
        np.add.at(forest.trees["bound_work"], nodes["tree"], outcome.work)
        self.work += outcome.work.sum()
        self._bound_credit -= outcome.work.sum()
        self.counts.add(Counts(steps=outcome.steps, nodes=int(np.sum(nodes["visits"] == 0))))
        if (nodes["depth"] == 0).any():
            self._refute_by_lines()
        self._local.hints = _hints(outcome, aims)
        self._replace(picked, outcome.children)

    def _refute_by_lines(self) -> None:
        """Records what the lines prove about the open corners, also those that have no tree."""
        facts = self._bounding.lines.facts(self._corners)
        radius, limit, level = facts.T
        is_news = level < self.bounds.unreachable(radius.astype(np.int64), limit)
        if is_news.any():
            self.bounds.add(*facts[is_news].T)
            self._stale = True


def _hints(outcome: Outcome, aims: list[Aim]) -> list[Hint]:
    """For each tree, its node that is nearest to a plan. `aims` has one for each tree."""
    nodes, x = outcome.visited, outcome.x
    lanes = np.flatnonzero(outcome.alive)
    lanes = lanes[np.argsort(np.minimum(x, 1 - x)[lanes].sum(axis=1), kind="stable")]
    lanes = lanes[np.unique(nodes["tree"][lanes], return_index=True)[1]]
    is_counted = (nodes["fewest"] == nodes["most"]).tolist()
    return [Hint(aims[nodes["tree"][lane]], x[lane], is_counted[lane]) for lane in lanes.tolist()]
