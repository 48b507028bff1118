"""When to run which local search: first plans for all, quick polish, and long annealing."""

from collections.abc import Iterator

import numpy as np

from .._arrays import rank_within, spread
from .._backends.batch import OPEN, Batch, Improved
from .._backends.engine import Engine
from .._types import Array
from .expansion import Expander
from .forest import TREE
from .goals import Goal
from .ledger import Ledger
from .starts import REGION, Starts

_MOST_SEEDS = 600
_POLISH_SHARE = 0.3  # of the work on bounds
_REGIONAL_SHARE = 0.7  # of annealing runs, where a plan is large enough
_SWEEPS = 300  # moves for each site that an annealing run may move


def _annealing_earned(spent: Array) -> Array:
    """Little while a proof may be near, most of the work once it is not, and little in the end."""
    return 0.3 * spent + np.minimum(spent * np.minimum(spent / 15000000.0, 4), 3e9)


class Heuristics:
    def __init__(self, ledger: Ledger, expander: Expander, seed: int) -> None:
        self._instance, self._plans, self._expander = ledger.instance, ledger.plans, expander
        self._starts = Starts(ledger.instance, seed)
        self._move_effort = float(expander.full_effort.mean()) / 2
        self._polish_credit = 0.0

    def take(self, batch: Batch, improved: Improved) -> bool:
        """Offers the plans found, and says whether any was an improvement."""
        moves = (batch.rows["moves"] + 2).sum()
        effort = improved.work.sum() / moves + self._expander.base_effort.mean() / 2
        self._move_effort += 0.3 * (effort - self._move_effort)
        return self._plans.offer(self._starts.found(batch, improved))

    def _greedy(self, radius: Array, limit: Array, share: float) -> Batch:
        trees = np.zeros(len(radius), TREE)
        trees["radius"], trees["limit"] = radius, limit
        trees["level"] = np.ceil(self._instance.coverable[radius] * share)
        return self._starts.from_nothing(trees, self._expander.usual_rate(trees))

    def first_plans(self, goal: Goal, engine: Engine) -> Iterator[Batch]:
        """Batches that give every part of the question a plan before any proof starts."""
        plans = self._plans
        count = int(np.clip(engine.round_work / self._move_effort, 40, _MOST_SEEDS))
        radii = spread(len(self._instance.radii), max(8, int(count**0.5)))
        if self._instance.has_transport:
            yield self._greedy(radii[:1], plans.cost[:1], 0)
        if goal.is_open_ended:
            widest = self._greedy(radii, plans.cost[-1:].repeat(len(radii)), 1)
            widest.rows["thrift"] = 1e-6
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
        self._polish_credit += _POLISH_SHARE * work
        alive = np.flatnonzero(nodes["bound"] >= trees["level"][nodes["tree"]])
        alive = alive[np.lexsort((-nodes["bound"][alive], nodes["tree"][alive]))]
        rank = rank_within(nodes["tree"][alive])
        alive, leads = alive[np.argsort(rank, kind="stable")], np.count_nonzero(rank == 0)
        tree, sites = nodes["tree"][alive], (share + (states == OPEN))[alive].sum(axis=1) + 1

        longest = min(engine.row_work / self._move_effort, engine.max_moves)
        owed = (_annealing_earned(trees["spent"]) - trees["annealed"])[tree] / self._move_effort
        regional = (sites > 2 * REGION[0]) & (
            self._starts.random.random(len(alive)) < _REGIONAL_SHARE
        )
        wanted = np.minimum(_SWEEPS * np.where(regional, np.mean(REGION), sites), longest)
        anneals = (np.arange(len(alive)) < leads) & (owed >= wanted)
        cost = np.where(anneals, 0, (sites + 4) * self._move_effort)
        chosen = anneals | (np.cumsum(cost) <= self._polish_credit)
        self._polish_credit -= cost[chosen].sum()
        if not chosen.any():
            return None

        picked, own = alive[chosen], trees[tree[chosen]]
        rate = np.maximum(nodes["rate"][picked], 0.3 * self._expander.usual_rate(own))
        batch = self._starts.from_relaxation(
            own, rate, states[picked], share[picked], worth[picked]
        )
        if anneals.any():
            anneals, regional = anneals[chosen], regional[chosen]
            self._starts.heat(batch, own)
            batch.rows["heat"] *= anneals
            moves = np.minimum(np.where(regional, wanted[chosen], owed[chosen]), longest)
            batch.rows["moves"][anneals] = np.ceil(moves[anneals])
            trees["annealed"][tree[chosen][anneals]] += moves[anneals] * self._move_effort
            for row in np.flatnonzero(anneals & regional):
                self._starts.around(batch.states[row], own[row], self._plans)
        # Long rows first, so that no thread is left alone with one at the end.
        return batch[np.argsort(-batch.rows["moves"], kind="stable")]
