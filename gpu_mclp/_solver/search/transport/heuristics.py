"""When to run which local search: first plans for all, quick polish, and long annealing."""

from collections.abc import Iterator

import numpy as np

from ...._backends.shapes import OPEN
from ...._backends.transport.batch import Batch, Improved
from ...._backends.transport.engine import Engine
from ...._base.arrays import rank_within, spread
from ...._base.types import Array
from ...known.goals import Goal
from ...known.plans import Plans
from ...prepare.transport import TransportInstance
from ..forest import TREE
from .expansion import Expander
from .starts import REGION, Starts

_MOST_SEEDS = 600
_POLISH_SHARE = 0.3  # of the work on bounds
_REGIONAL_SHARE = 0.7  # of annealing runs, where a plan is large enough
_SWEEPS = 300  # moves for each site that an annealing run may move
# A tree's annealing, against the work on its bounds.
_ANNEALING_SHARE = 0.3  # always
_HARD_WORK = 1.5e7  # each time a tree has taken this much, it gets one more share
_MOST_SHARES = 4
_MOST_SHARES_FOR_COST = 1  # the cheapest plan is found long before it is proved
_MOST_EXTRA_WORK = 3e9  # after which its plan is unlikely to improve
_LEAST_RATE = 0.3  # of the usual rate, where a node's own is lower


def _annealing_earned(trees: Array) -> Array:
    """Little while a proof may be near, most of the work once it is not, and little in the end."""
    spent, most = (
        trees["bound_work"],
        np.where(trees["level"] > 0, _MOST_SHARES, _MOST_SHARES_FOR_COST),
    )
    extra = spent * np.minimum(spent / _HARD_WORK, most)
    return _ANNEALING_SHARE * spent + np.minimum(extra, _MOST_EXTRA_WORK)


def _best_first(trees: Array, nodes: Array) -> tuple[Array, Array]:
    """The nodes that are not pruned: each tree's best, then its second best; and which lead."""
    alive = np.flatnonzero(nodes["bound"] >= trees["level"][nodes["tree"]])
    alive = alive[np.lexsort((-nodes["bound"][alive], nodes["tree"][alive]))]
    rank = rank_within(nodes["tree"][alive])
    order = np.argsort(rank, kind="stable")
    return alive[order], rank[order] == 0


class Heuristics:
    def __init__(
        self, instance: TransportInstance, plans: Plans, expander: Expander, seed: int
    ) -> None:
        self._instance, self._plans, self._expander = instance, plans, expander
        self._starts = Starts(instance, seed)
        self._move_work = expander.full_work / 2
        self._polish_credit = 0.0

    def take(self, batch: Batch, improved: Improved) -> bool:
        """Offers the plans found, and says whether any was an improvement."""
        moves = (batch.rows["moves"] + 2).sum()
        step_work = improved.work.sum() / moves + self._expander.base_work / 2
        self._move_work += 0.3 * (step_work - self._move_work)
        return self._plans.offer(self._instance.plans(improved.opened))

    def _greedy(self, radius: Array, limit: Array, share: float) -> Batch:
        trees = np.zeros(len(radius), TREE)
        trees["radius"], trees["limit"] = radius, limit
        trees["level"] = np.ceil(self._instance.coverable[radius] * share)
        return self._starts.from_nothing(trees, self._expander.usual_rate(trees))

    def first_plans(self, goal: Goal, engine: Engine) -> Iterator[Batch]:
        """Batches that give every part of the question a plan before any proof starts."""
        plans = self._plans
        count = int(np.clip(engine.round_work / self._move_work, 40, _MOST_SEEDS))
        radii = spread(len(self._instance.radii), max(8, int(count**0.5)))
        yield self._greedy(radii[:1], plans.cost[:1], 0)
        if goal.is_open_ended:
            widest = self._greedy(radii, plans.cost[-1:].repeat(len(radii)), 1)
            widest.rows["cost_weight"] = 1e-6
            yield widest
        limits = goal.seed_limits(plans, max(5, count // len(radii)))
        limits = limits[limits >= 0.9 * plans.cost[0]]
        if len(limits):
            yield self._greedy(np.tile(radii, len(limits)), limits.repeat(len(radii)), 0.9)

    def after_round(
        self,
        trees: Array,
        nodes: Array,
        states: Array,
        share: Array,
        worth: Array,
        work: float,
        engine: Engine,
    ) -> Batch | None:
        """Local searches for the next round, guided by this round's best nodes.

        `work` is what the round took.
        """
        alive, leads = _best_first(trees, nodes)
        tree, sites = nodes["tree"][alive], (share + (states == OPEN))[alive].sum(axis=1) + 1
        moves, regional = self._annealing_due(trees[tree], sites, engine)
        moves[~leads] = 0
        chosen = self._polish_due(np.where(moves > 0, 0, sites + 4), work) | (moves > 0)
        if not chosen.any():
            return None
        picked, own = alive[chosen], trees[tree[chosen]]
        rate = np.maximum(nodes["rate"][picked], _LEAST_RATE * self._expander.usual_rate(own))
        batch = self._starts.from_relaxation(
            own, rate, states[picked], share[picked], worth[picked]
        )
        self._starts.shift_costs(batch, nodes[picked])
        if moves.any():
            trees["annealing_work"][tree[leads]] += moves[leads] * self._move_work
            self._anneal(batch, own, moves[chosen], regional[chosen])
        # Long rows first, so that no thread is left alone with one at the end.
        return batch[np.argsort(-batch.rows["moves"], kind="stable")]

    def _polish_due(self, moves: Array, work: float) -> Array:
        """As many of these short searches, in order, as the work on bounds has paid for."""
        self._polish_credit += _POLISH_SHARE * work
        cost = moves * self._move_work
        due = np.cumsum(cost) <= self._polish_credit
        self._polish_credit -= cost[due].sum()
        return due

    def _annealing_due(self, trees: Array, sites: Array, engine: Engine) -> tuple[Array, Array]:
        """The moves that each tree has earned, 0 if too few for a run; and which stay regional."""
        longest = min(engine.row_work / self._move_work, engine.max_moves)
        earned = (_annealing_earned(trees) - trees["annealing_work"]) / self._move_work
        regional = (sites > 2 * REGION[0]) & (
            self._starts.random.random(len(sites)) < _REGIONAL_SHARE
        )
        needed = np.minimum(_SWEEPS * np.where(regional, np.mean(REGION), sites), longest)
        moves = np.where(regional, needed, np.minimum(earned, longest))
        return np.where(earned >= needed, moves, 0), regional

    def _anneal(self, batch: Batch, trees: Array, moves: Array, regional: Array) -> None:
        """Turns the rows that have `moves` into annealing runs."""
        anneals = moves > 0
        self._starts.set_temperature(batch, trees)
        batch.rows["temperature"] *= anneals
        batch.rows["moves"][anneals] = np.ceil(moves[anneals])
        for row in np.flatnonzero(anneals & regional):
            self._starts.around(batch.states[row], trees[row], self._plans)
