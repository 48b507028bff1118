"""When to run which local search: first plans for all, quick polish, and long annealing."""

from collections.abc import Iterator

import numpy as np

from ...._backends.shapes import OPEN
from ...._backends.transport.batch import Batch, Improved
from ...._backends.transport.engine import TransportEngine
from ...._base.arrays import rank_within, spread
from ...._base.types import Array
from ...known.goals import Goal
from ...known.plans import Plans
from ...prepare.transport import TransportInstance
from ..forest import TREE
from .expansion import Expander
from .floors import FloorPrices
from .starts import Starts
from .tuning import EFFORT, ROUNDS, STARTS


def _annealing_earned(trees: Array) -> Array:
    """Little while a proof may be near, most of the work once it is not, and little in the end."""
    spent = trees["bound_work"]
    most = np.where(trees["level"] > 0, EFFORT.most_shares, EFFORT.most_shares_for_cost)
    extra = spent * np.minimum(spent / EFFORT.hard_work, most)
    return EFFORT.annealing_share * spent + np.minimum(extra, EFFORT.most_extra_work)


def _best_first(trees: Array, nodes: Array) -> tuple[Array, Array]:
    """The nodes that are not pruned: each tree's best, then its second best; and which lead."""
    alive = np.flatnonzero(nodes["bound"] >= trees["level"][nodes["tree"]])
    alive = alive[np.lexsort((-nodes["bound"][alive], nodes["tree"][alive]))]
    rank = rank_within(nodes["tree"][alive])
    order = np.argsort(rank, kind="stable")
    return alive[order], rank[order] == 0


class Heuristics:
    """Makes the batches of local search, and offers their plans to the ledger.

    The work on bounds pays for them: a share of it goes to short polishing from any good node, and
    each tree earns annealing runs from its own. It runs nothing itself.
    """

    def __init__(
        self,
        instance: TransportInstance,
        plans: Plans,
        expander: Expander,
        seed: int,
        floors: FloorPrices | None = None,
    ) -> None:
        self._instance, self._plans, self._expander = instance, plans, expander
        self._floors = floors
        self._starts = Starts(instance, seed)
        self._move_work = expander.full_work / 2
        """Of one move, lately."""
        self._polish_credit = 0.0
        """Work that polishing has earned and not yet used."""

    def take(self, batch: Batch, improved: Improved) -> bool:
        """Offers the plans found, and says whether any was an improvement."""
        moves = (batch.rows["moves"] + 2).sum()
        move_work = improved.work.sum() / moves + self._expander.base_work / 2
        self._move_work += ROUNDS.learning_rate * (move_work - self._move_work)
        if self._floors and batch.weights is not None:
            self._floors.learn_from(improved.opened)
        return self._plans.offer(self._instance.plans(improved.opened))

    def _greedy(self, radius: Array, limit: Array, share: float) -> Batch:
        """Searches for this share of what can be covered. 0 is cost alone."""
        trees = np.zeros(len(radius), TREE)
        trees["radius"], trees["limit"] = radius, limit
        trees["level"] = np.ceil(self._instance.coverable[radius] * share)
        return self._starts.from_nothing(trees, self._expander.usual_rate(trees))

    def first_plans(self, goal: Goal, engine: TransportEngine) -> Iterator[Batch]:
        """Batches that give every part of the question a plan before any proof starts."""
        plans = self._plans
        count = int(
            np.clip(engine.round_work / self._move_work, EFFORT.fewest_seeds, EFFORT.most_seeds)
        )
        radii = spread(len(self._instance.radii), max(EFFORT.fewest_seed_radii, int(count**0.5)))
        yield self._greedy(radii[:1], plans.cost[:1], share=0)
        if goal.is_open_ended:
            widest = self._greedy(radii, plans.cost[-1:].repeat(len(radii)), share=1)
            widest.rows["cost_weight"] = 1e-6  # cost only breaks ties
            yield widest
        limits = goal.seed_limits(plans, max(EFFORT.fewest_seed_limits, count // len(radii)))
        limits = limits[limits >= EFFORT.least_seed_limit * plans.cost[0]]
        if len(limits):
            yield self._greedy(
                np.tile(radii, len(limits)), limits.repeat(len(radii)), EFFORT.seed_level
            )

    def after_round(
        self,
        trees: Array,
        nodes: Array,
        states: Array,
        share: Array,
        worth: Array,
        work: float,
        engine: TransportEngine,
    ) -> Batch | None:
        """Local searches for the next round, guided by this round's best nodes.

        `share` is X and `worth` is K_j, both (nodes, sites). `work` is what the round took.
        """
        alive, leads = _best_first(trees, nodes)
        tree = nodes["tree"][alive]
        sites = (share + (states == OPEN))[alive].sum(axis=1) + 1
        moves, regional = self._annealing_due(trees[tree], sites, engine)
        moves[~leads] = 0  # only a tree's best node anneals
        polish_moves = np.where(moves > 0, 0, sites + EFFORT.polish_overhead)
        chosen = self._polish_due(polish_moves, work) | (moves > 0)
        if not chosen.any():
            return None
        picked = alive[chosen]
        their_trees = trees[tree[chosen]]
        rate = np.maximum(
            nodes["rate"][picked], EFFORT.least_rate * self._expander.usual_rate(their_trees)
        )
        batch = self._starts.from_relaxation(
            their_trees, rate, states[picked], share[picked], worth[picked]
        )
        self._starts.shift_costs(batch, nodes[picked])
        if moves.any():
            trees["annealing_work"][tree[leads]] += moves[leads] * self._move_work
            self._anneal(batch, their_trees, moves[chosen], regional[chosen])
        if self._floors:
            batch = self._floors.for_plans(batch, their_trees, nodes[picked])
        # Long rows first, so that no thread is left alone with one at the end.
        return batch[np.argsort(-batch.rows["moves"], kind="stable")]

    def _polish_due(self, moves: Array, work: float) -> Array:
        """As many of these short searches, in order, as the work on bounds has paid for."""
        self._polish_credit += EFFORT.polish_share * work
        needed = moves * self._move_work
        due = np.cumsum(needed) <= self._polish_credit
        self._polish_credit -= needed[due].sum()
        return due

    def _annealing_due(
        self, trees: Array, sites: Array, engine: TransportEngine
    ) -> tuple[Array, Array]:
        """The moves that each tree has earned, 0 if too few for a run; and which stay regional."""
        longest = min(engine.row_work / self._move_work, engine.most_moves)
        earned = (_annealing_earned(trees) - trees["annealing_work"]) / self._move_work
        regional = (sites > 2 * STARTS.smallest_region) & (
            self._starts.random.random(len(sites)) < EFFORT.regional_share
        )
        usual_region = (STARTS.smallest_region + STARTS.largest_region) / 2
        needed = np.minimum(EFFORT.sweeps * np.where(regional, usual_region, sites), longest)
        moves = np.where(regional, needed, np.minimum(earned, longest))
        return np.where(earned >= needed, moves, 0), regional

    def _anneal(self, batch: Batch, trees: Array, moves: Array, regional: Array) -> None:
        """Turns the rows that have `moves` into annealing runs."""
        anneals = moves > 0
        self._starts.set_temperature(batch, trees)
        batch.rows["temperature"][~anneals] = 0
        batch.rows["moves"][anneals] = np.ceil(moves[anneals])
        for row in np.flatnonzero(anneals & regional):
            self._starts.around(batch.states[row], trees[row], self._plans)
