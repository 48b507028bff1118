"""Local search under capacities: close a few sites, refill, and keep what covers no less."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...._backends.covering.engine import CoveringEngine
from ...._backends.shapes import OPEN
from ...._base.types import Array
from ...known.goals import Goal
from ...prepare.capacity import Capacitated
from ..covering.subproblem import Subproblem
from .catchments import AnnealingStart, Candidate, Catchments
from .refilling import Refilling
from .tuning import CATCHMENTS, MOVES

_NO_CHAIN = -1
_NO_SITES = np.zeros(0, np.int64)


@dataclass
class _Chains:
    """One budget's plans, each of which takes a random walk of its own."""

    plans: list[Array] = field(default_factory=list)
    covered: list[float] = field(default_factory=list)
    moves: int = 0
    annealed: int = 0
    """Searches on the catchments so far."""


class _Move(NamedTuple):
    """A plan that is to be refilled up to its budget."""

    budget: float
    plan: Array
    closed: Array = _NO_SITES
    """The sites that it has just lost."""
    chain: int = _NO_CHAIN
    """The chain that it came from."""


class LocalSearch:
    """Finds plans for the budgets of one radius, and offers the better ones to the ledger.

    Plans are positions in the model's sites, and a budget is what is left for those sites.
    """

    def __init__(
        self, subproblem: Subproblem, capacitated: Capacitated, random: np.random.Generator
    ) -> None:
        self._subproblem, self._capacitated, self._model = (
            subproblem,
            capacitated,
            capacitated.model,
        )
        self._random = random
        self._refilling = Refilling(capacitated, random)
        self._chains: dict[float, _Chains] = {}
        self._annealing_work = 0.0

    @property
    def work(self) -> float:
        return self._refilling.work + self._annealing_work

    @cached_property
    def _catchments(self) -> Catchments:
        return Catchments(self._subproblem, self._capacitated, self._random)

    def _annealed(self, engine: CoveringEngine, budgets: list[float]) -> list[Candidate]:
        """Plans from the catchments, unless those have had their share of the work."""
        if self._annealing_work > CATCHMENTS.share * self._refilling.work:
            return []
        starts = []
        repeats = math.ceil(engine.programs / len(budgets))  # to fill the processor
        for budget in budgets * repeats:
            chains = self._chains_of(budget)
            starts.append(AnnealingStart(budget, self._best(budget), chains.annealed))
            chains.annealed += 1
        found = self._catchments.annealed(engine, starts)
        self._annealing_work = self._catchments.work
        return [new for new in found if self._model.cost[new.plan].sum() <= new.budget]

    def first_plans(self, goal: Goal) -> None:
        """Greedy's order of the sites gives a plan for every budget: as many as it pays for."""
        model = self._model
        top = model.budget(np.array([goal.top]))[0]
        charges = [0.0]
        if model.most < np.inf and not model.has_even_costs:
            charges.append(MOVES.charge_under_a_cap)
        for charge in charges:
            order = self._refilling.greedy(top, charge)
            whole = np.concatenate([model.base, model.sites[order]])
            sizes = self._prefix_sizes(order, goal)
            self._subproblem.plans.offer_prefixes(whole, len(model.base) + sizes)

    def _prefix_sizes(self, order: Array, goal: Goal) -> Array:
        """Those that the goal needs. Each takes a flow at every radius, so many are sampled."""
        model = self._model
        sizes = np.arange(int(self._capacitated.is_required.sum()), len(order) + 1)
        if goal.limits is not None:
            cost = model.cost_of_prefixes(order)[sizes]
            sizes = sizes[goal.needs(cost, sizes)]
        radii = self._subproblem.plans.cover.shape[1]
        pairs = (model.covers.sizes[order].sum() + 1) * radii**2
        count = int(MOVES.first_pairs / pairs) + MOVES.fewest_first_steps
        if len(sizes) <= count:
            return sizes
        places = np.linspace(0, 1, count) ** 2 * (len(sizes) - 1)  # closer where the curve is steep
        return sizes[np.unique(np.rint(places)).astype(int)]

    def _fitted(self, plan: Array, budget: float) -> Array:
        """Without its last sites, as far as the budget and the cap need."""
        fits = self._model.cost[plan].cumsum() <= budget
        return plan[
            (fits & (np.arange(len(plan)) < self._model.most)) | self._capacitated.is_required[plan]
        ]

    def rounded(self, state: Array, share: Array, budget: float) -> Array:
        """A node's sites, with those first that its relaxation opens most."""
        merit = share + (state == OPEN) * 2.0 + self._capacitated.is_required
        plan = np.flatnonzero(merit > self._random.uniform(MOVES.round_up_from, MOVES.round_up_to))
        return self._fitted(plan[np.argsort(-merit[plan], kind="stable")], budget)

    def _best(self, budget: float) -> Array:
        plan = self._subproblem.best_within(self._model.base_cost + budget)
        return np.union1d(plan, np.flatnonzero(self._capacitated.is_required))

    def _ruined(self, plan: Array) -> tuple[Array, Array]:
        """The plan without a few sites, which are mostly neighbours; and those sites."""
        random, xy = self._random, self._model.xy
        free = random.permutation(plan[~self._capacitated.is_required[plan]])
        if xy is not None and len(free) and random.random() < MOVES.neighbours_share:
            free = free[np.argsort(((xy[free] - xy[free[0]]) ** 2).sum(axis=1), kind="stable")]
        closed = free[: random.integers(1, MOVES.most_closed + 1)]
        return plan[~np.isin(plan, closed)], closed

    def _chains_of(self, budget: float) -> _Chains:
        if budget not in self._chains and len(self._chains) > MOVES.kept_budgets:
            del self._chains[next(iter(self._chains))]
        return self._chains.setdefault(budget, _Chains())

    def moves_made(self, budget: float) -> int:
        return self._chains_of(budget).moves

    def improve(self, engine: CoveringEngine, budgets: list[float], hints: list[Candidate]) -> bool:
        """One batch of moves for these budgets and hints. Says whether it found a gain."""
        moves = [_Move(budget, plan) for budget, plan in hints + self._annealed(engine, budgets)]
        for budget in budgets:
            moves += self._moves(budget, len(budgets))
        plans = self._refilling.refilled(
            plans=[move.plan for move in moves],
            budgets=np.array([move.budget for move in moves]),
            closed=[move.closed for move in moves],
        )
        covered = self._refilling.covered(plans)
        for move, plan, amount in zip(moves, plans, covered.tolist(), strict=True):
            self._admit(self._chains_of(move.budget), move.chain, plan, amount)
        cost = np.array([self._model.cost_of(plan) for plan in plans])
        better = np.flatnonzero(covered > self._subproblem.covered(cost))
        return self._subproblem.offer([plans[number] for number in better])

    def _moves(self, budget: float, sharing: int) -> list[_Move]:
        """From a budget's chains and its best plan, in a batch for `sharing` budgets."""
        chains, best = self._chains_of(budget), self._best(budget)
        moves = []
        if chains.moves == 0:  # the best plan may be a cheaper budget's
            moves.append(_Move(budget, best))
        pairs = self._model.covers.sizes[best].sum() + 1
        for _ in range(math.ceil(min(MOVES.most_moves, MOVES.batch_pairs / pairs) / sharing)):
            chain = int(self._random.integers(_NO_CHAIN, len(chains.plans)))
            plan, closed = self._ruined(best if chain == _NO_CHAIN else chains.plans[chain])
            moves.append(_Move(budget, plan, closed, chain))
            chains.moves += 1
        return moves

    def _admit(self, chains: _Chains, chain: int, plan: Array, covered: float) -> None:
        """A chain moves on unless that loses too much. A plan from none may replace the worst."""
        if any(
            covered == other_covered and np.array_equal(plan, other)
            for other_covered, other in zip(chains.covered, chains.plans, strict=True)
        ):
            return
        if chain == _NO_CHAIN and len(chains.plans) < MOVES.chains:
            chains.plans.append(plan)
            chains.covered.append(covered)
            return
        accepted_loss = MOVES.temperature * covered / max(len(plan), 1) * self._random.exponential()
        if chain == _NO_CHAIN:
            chain = int(np.argmin(chains.covered))
            accepted_loss = 0
        if covered >= chains.covered[chain] - accepted_loss:
            chains.plans[chain], chains.covered[chain] = plan, covered
