"""Local search under capacities: close a few sites, refill, and keep what covers no less."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ...._backends.covering.engine import CoveringEngine
from ...._backends.shapes import OPEN
from ...._base.types import Array
from ...known.goals import Goal
from ...prepare.capacity import Capacitated
from ..covering.subproblem import Subproblem
from .catchments import Catchments
from .refilling import Refilling

# They affect speed only.
_CHAINS = 6  # for one budget
_MOST_CLOSED = 3
_TEMPERATURE = 0.004  # of what a site covers
_BATCH, _BATCH_PAIRS = 24, 1e6  # moves at most, and the pairs that their flows may read
_ANNEALING_SHARE = 1.0  # of the work on flows
_FIRST_PAIRS = 1e8  # that the flows of a first curve may read
_KEPT_BUDGETS = 4096


@dataclass
class _Chains:
    plans: list[Array] = field(default_factory=list)
    covered: list[float] = field(default_factory=list)
    moves: int = 0
    annealed: int = 0


class LocalSearch:
    """For one radius."""

    def __init__(self, problem: Subproblem, own: Capacitated, random: np.random.Generator) -> None:
        self._problem, self._own, self._model, self._random = problem, own, own.model, random
        self._refilling = Refilling(own, random)
        self._chains: dict[float, _Chains] = {}
        self._annealing_work = 0.0

    @property
    def work(self) -> float:
        return self._refilling.work + self._annealing_work

    @cached_property
    def _catchments(self) -> Catchments:
        return Catchments(self._problem, self._own, self._random)

    def _annealed(self, engine: CoveringEngine, budgets: list[float]) -> list[tuple[float, Array]]:
        if self._annealing_work > _ANNEALING_SHARE * self._refilling.work:
            return []
        starts = []
        for budget in budgets * -(-engine.programs // len(budgets)):
            chains = self._chains_of(budget)
            starts.append((budget, self._best(budget), chains.annealed))
            chains.annealed += 1
        found = self._catchments.annealed(engine, starts)
        self._annealing_work = self._catchments.work
        return [(budget, plan) for budget, plan in found if self._model.cost[plan].sum() <= budget]

    def first_plans(self, goal: Goal) -> None:
        model, top = self._model, self._model.budget(np.array([goal.top]))[0]
        required = int(self._own.is_required.sum())
        for charge in (0, 100)[: 1 + (model.most < np.inf and not model.has_even_costs)]:
            order = self._refilling.greedy(top, charge)
            sizes = np.arange(required, len(order) + 1)
            cost = model.base_cost + np.append(0, model.cost[order].cumsum())[sizes]
            # Each takes a flow at every radius, so a long curve is sampled.
            pairs = (model.covers.sizes[order].sum() + 1) * self._problem.plans.cover.shape[1] ** 2
            if goal.limits is not None:
                sizes = sizes[goal.needs(cost, sizes)]
            if len(sizes) > (count := int(_FIRST_PAIRS / pairs) + 12):  # closer where it is steep
                sizes = sizes[
                    np.unique(np.rint(np.linspace(0, 1, count) ** 2 * (len(sizes) - 1))).astype(int)
                ]
            whole = np.concatenate([model.base, model.sites[order]])
            self._problem.plans.offer_prefixes(whole, len(model.base) + sizes)

    def _fitted(self, plan: Array, budget: float) -> Array:
        """Without its last sites, as far as the budget and the cap need."""
        fits = self._model.cost[plan].cumsum() <= budget
        return plan[
            (fits & (np.arange(len(plan)) < self._model.most)) | self._own.is_required[plan]
        ]

    def rounded(self, state: Array, share: Array, budget: float) -> Array:
        """A node's sites, with those first that its relaxation opens most."""
        merit = share + (state == OPEN) * 2.0 + self._own.is_required
        plan = np.flatnonzero(merit > self._random.uniform(0.3, 0.7))
        return self._fitted(plan[np.argsort(-merit[plan], kind="stable")], budget)

    def _best(self, budget: float) -> Array:
        plan = self._problem.best_within(self._model.base_cost + budget)
        return np.union1d(plan, np.flatnonzero(self._own.is_required))

    def _ruined(self, plan: Array) -> tuple[Array, Array]:
        """Less a few sites, which are mostly neighbours; and those."""
        random, xy = self._random, self._model.xy
        free = random.permutation(plan[~self._own.is_required[plan]])
        if xy is not None and len(free) and random.random() < 0.6:
            free = free[np.argsort(((xy[free] - xy[free[0]]) ** 2).sum(axis=1), kind="stable")]
        closed = free[: random.integers(1, _MOST_CLOSED + 1)]
        return plan[~np.isin(plan, closed)], closed

    def _chains_of(self, budget: float) -> _Chains:
        if budget not in self._chains and len(self._chains) > _KEPT_BUDGETS:
            del self._chains[next(iter(self._chains))]
        return self._chains.setdefault(budget, _Chains())

    def moves_made(self, budget: float) -> int:
        return self._chains_of(budget).moves

    def improve(
        self, engine: CoveringEngine, budgets: list[float], hints: list[tuple[float, Array]]
    ) -> bool:
        """One batch of moves for these budgets and hints. Says whether it found a gain."""
        random, none = self._random, np.zeros(0, np.int64)
        moves = [
            (budget, -1, plan, none) for budget, plan in hints + self._annealed(engine, budgets)
        ]
        for budget in budgets:
            chains, best = self._chains_of(budget), self._best(budget)
            if chains.moves == 0:  # the best plan may be a cheaper budget's
                moves.append((budget, -1, best, none))
            count = min(_BATCH, _BATCH_PAIRS / (self._model.covers.sizes[best].sum() + 1))
            for _ in range(math.ceil(count / len(budgets))):
                chain = int(random.integers(-1, len(chains.plans)))
                moves.append(
                    (budget, chain, *self._ruined(chains.plans[chain] if chain >= 0 else best))
                )
                chains.moves += 1
        limits, _, partial, closed = zip(*moves, strict=True)
        plans = self._refilling.refilled(partial, np.array(limits), closed)
        covered = self._refilling.covered(plans)
        for (budget, chain, _, _), plan, amount in zip(moves, plans, covered.tolist(), strict=True):
            self._admit(self._chains_of(budget), chain, plan, amount)
        cost = self._model.base_cost + np.array([self._model.cost[plan].sum() for plan in plans])
        better = np.flatnonzero(covered > self._problem.covered(cost))
        return self._problem.offer([plans[k] for k in better])

    def _admit(self, chains: _Chains, chain: int, plan: Array, covered: float) -> None:
        """A plan that came from no chain may take the place of the worst."""
        if any(
            covered == own and np.array_equal(plan, other)
            for own, other in zip(chains.covered, chains.plans, strict=True)
        ):
            return
        if chain < 0 and len(chains.plans) < _CHAINS:
            chains.plans.append(plan)
            chains.covered.append(covered)
            return
        allowance = _TEMPERATURE * covered / max(len(plan), 1) * self._random.exponential()
        if chain < 0:
            chain, allowance = int(np.argmin(chains.covered)), 0
        if covered >= chains.covered[chain] - allowance:
            chains.plans[chain], chains.covered[chain] = plan, covered
