"""Shares local search evenly between the open corners, and passes on the plans that it finds."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from ....._backends.covering.annealing import ANNEAL_ROW, Found, Searches
from ....._backends.covering.engine import CoveringEngine
from ....._backends.shapes import CLOSED, FREE, OPEN, STARTS_OPEN
from ....._base.arrays import golden_fractions
from ....._base.types import Array
from ....known.goals import Goal
from ...breeding.population import Start
from ...breeding.recombination import rounded
from ...breeding.tuning import BREEDING
from ..subproblem import Subproblem
from .curves import walk
from .greedy import without_idle_sites
from .population import DESCENT, MEND, CoveringPopulation, Schedule

_VISIT_WORK = 2e5  # what the host spends on one population in a round
_ROW_WORK = 1e5  # and on one search
_HINT_SWEEPS = 6, 40
_HINT_SHARE = 0.3  # of a round's work
_SITE_CHARGES = 0, 0.5, 3, 100  # in shares of the budget: the tighter the cap, the higher suits
_KEPT_POPULATIONS = 4096


@dataclass(frozen=True)
class Hint:
    """A node's fractional plan."""

    problem: Subproblem
    budget: float
    x: Array
    state: Array
    is_root: bool


@dataclass(frozen=True)
class _Visit:
    population: CoveringPopulation
    starts: list[Start[Schedule]]


class LocalSearch:
    def __init__(self, engine: CoveringEngine, seed: int) -> None:
        self._engine, self._random = engine, np.random.default_rng(seed)
        self._populations: dict[tuple[Subproblem, float], CoveringPopulation] = {}
        self._visits: list[list[_Visit]] = []
        self._wait: Callable[[], list[Found]] = list
        self.hints: list[Hint] = []
        self.work = 0.0

    def _population(self, problem: Subproblem, budget: float) -> CoveringPopulation:
        if (problem, budget) not in self._populations:
            if len(self._populations) > _KEPT_POPULATIONS:
                del self._populations[next(iter(self._populations))]
            self._populations[problem, budget] = CoveringPopulation(problem, budget, self._random)
        return self._populations[problem, budget]

    def _move_work(self, problem: Subproblem) -> float:
        return self._engine.move_work * problem.cover.move_nanoseconds

    def _from_hint(self, hint: Hint, work: float) -> _Visit:
        problem = hint.problem
        population = self._population(problem, hint.budget)
        opened, moves = rounded(hint.x, self._random), work / self._move_work(problem)
        size = len(opened) + 1
        sweeps = int(np.clip(moves / size, *_HINT_SWEEPS))
        if problem.must_cover_all:
            population.usable = hint.state != CLOSED if hint.is_root else population.usable
            moves = max(4 * sweeps * size, int(moves))
            return _Visit(
                population, [Start(opened, population.cover_all, moves, hint.state != CLOSED)]
            )
        if size > BREEDING.large_plan:
            return _Visit(
                population, population.by_region(opened, 4 * moves, population.cooled(MEND), 0)
            )
        schedule = population.cooled(MEND) if sweeps == _HINT_SWEEPS[1] else DESCENT
        return _Visit(population, [Start(opened, schedule, sweeps * size)])

    def _due(
        self, problems: list[Subproblem], trees: Array, priority: Array, work: float
    ) -> list[_Visit]:
        """Those first that have had least for their size, and spread over the budgets."""
        populations, size = [], np.empty(len(trees))
        for model in np.unique(trees["subproblem"]).tolist():
            problem, own = problems[model], trees["subproblem"] == model
            budgets = problem.model.budget(trees["limit"][own])
            populations += [self._population(problem, budget) for budget in budgets.tolist()]
            size[own] = 1 + budgets / (np.median(problem.model.cost) or np.inf)
        need = size.clip(1, 10 * BREEDING.large_plan) ** 0.6
        had = np.array([population.moves for population in populations]) / need
        order = np.argsort((had + 1 + golden_fractions(len(had))) / priority, kind="stable")
        share = need * priority / (need * priority).sum()
        visits: list[_Visit] = []
        left, shortest = work, 4 * _ROW_WORK * self._engine.round_scale
        for tree in order.tolist():
            population, problem = populations[tree], populations[tree].problem
            move_work = self._move_work(problem)
            near = [
                own for own in populations[max(tree - 1, 0) : tree + 2] if own.problem is problem
            ]
            near.remove(population)
            least = work / (8 if size[tree] > BREEDING.large_plan else 40)
            moves = max(work * share[tree], least) / move_work
            starts = population.starts(moves, shortest / move_work, near, self._engine.rows)
            visits.append(_Visit(population, starts))
            left -= self._work_of(visits[-1])
            if left <= 0:
                break
        return visits

    def start(self, problems: list[Subproblem], trees: Array, priority: Array, work: float) -> None:
        """Starts about this much work. `trees` are sorted by model and limit."""
        hints, self.hints = self.hints, []
        hints = [hints[k] for k in self._random.permutation(len(hints))]
        visits, left = [], _HINT_SHARE * work
        while hints and left > 0:
            visits.append(self._from_hint(hints.pop(), left / (len(hints) + 1)))
            left -= self._work_of(visits[-1])
        if len(trees) and work > sum(map(self._work_of, visits)):
            visits += self._due(problems, trees, priority, work - sum(map(self._work_of, visits)))
        self.work += sum(map(self._work_of, visits))
        number = {problem: k for k, problem in enumerate(problems)}
        visits.sort(key=lambda visit: number[visit.population.problem])
        self._visits = [list(own) for _, own in groupby(visits, lambda v: v.population.problem)]
        self._wait = self._engine.start_annealing([self._batch(own) for own in self._visits])

    def _work_of(self, visit: _Visit) -> float:
        moves = sum(start.moves for start in visit.starts)
        host = _VISIT_WORK + _ROW_WORK * len(visit.starts)
        return host + moves * self._move_work(visit.population.problem)

    def _batch(self, visits: list[_Visit]) -> Searches:
        problem = visits[0].population.problem
        starts = [(visit.population.budget, start) for visit in visits for start in visit.starts]
        states = np.full((len(starts), len(problem.model.sites)), FREE, np.int8)
        rows, seeds = (
            np.zeros(len(starts), ANNEAL_ROW),
            self._random.integers(1 << 31, size=len(starts)),
        )
        model = problem.model
        may_miss = model.weight.min() * problem.weight_scale / 2
        for row, (budget, start) in enumerate(starts):
            states[row, start.opened] = STARTS_OPEN
            if start.free is not None and problem.must_cover_all:
                states[row, ~start.free & (states[row] == FREE)] = CLOSED
            elif start.free is not None:
                states[row] = np.where(
                    start.free, states[row], np.where(states[row] == FREE, CLOSED, OPEN)
                )
                budget = max(budget, problem.model.cost[start.opened].sum() * (1 + 1e-11))
            # Room for costs in float32. The host checks that a plan fits.
            budget *= problem.cost_scale * (1 + 1e-7)
            moves = min(start.moves, self._engine.most_moves)
            most, charge = float(len(model.sites)), 0.0
            if model.most < most:
                most = model.most - np.count_nonzero(states[row] == OPEN)
                charge = self._random.choice(_SITE_CHARGES) * budget / max(model.most, 1)
            rows[row] = budget, may_miss, moves, *start.schedule, seeds[row], most, charge
        return Searches(problem.cover, rows, states, problem.alike)

    def finish(self) -> list[tuple[CoveringPopulation, list[Array]]]:
        """Waits for the searches, and returns each population's promising plans."""
        plans = []
        for visits, found in zip(self._visits, self._wait(), strict=True):
            first = 0
            for visit in visits:
                rows = slice(first, first := first + len(visit.starts))
                own = visit.population.take(visit.starts, found.opened[rows], found.missed[rows])
                if own:
                    plans.append((visit.population, own))
        self._visits, self._wait = [], list
        return plans


def publish(
    plans: list[tuple[CoveringPopulation, list[Array]]], goal_of: Callable[[Subproblem], Goal]
) -> bool:
    """Offers plans, and walks the better ones to other budgets. Says whether any improved."""
    improved = False
    for population, own in plans:
        plan = population.merged_with_best(own)
        problem, model = population.problem, population.problem.model
        cost = np.array([model.base_cost + model.cost[plan].sum()])
        covered = model.covered(plan)
        if covered <= (known := problem.covered(cost)[0]):
            continue
        if problem.must_cover_all:
            improved |= problem.offer([without_idle_sites(model, plan)])
        else:
            improved |= walk(problem, goal_of(problem), plan, 1 - known / covered)
    return improved
