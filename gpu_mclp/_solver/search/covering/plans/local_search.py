"""Shares annealing evenly between the open corners, and passes on the plans that it finds."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from ....._backends.covering.annealing import ANNEAL_ROW, Annealed, Annealings
from ....._backends.covering.engine import CoveringEngine
from ....._backends.shapes import CLOSED, FREE, OPEN, STARTS_OPEN
from ....._base.arrays import golden_fractions
from ....._base.types import Array
from ....._model.costs import overstated
from ....known.goals import Goal
from ...breeding.population import Start
from ...breeding.recombination import rounded
from ...breeding.tuning import BREEDING
from ..subproblem import Subproblem
from ..tuning import PLANS
from .curves import walk
from .greedy import without_idle_sites
from .population import DESCENT, MEND, CoveringPopulation, Schedule

FLOAT32_SLACK = 1e-7
"""So that the kernel's sums let a plan spend all. The host checks that it fits."""


@dataclass(frozen=True)
class Hint:
    """A node's fractional plan, and the state of each of its sites."""

    subproblem: Subproblem
    budget: float
    """For the model's sites, unscaled."""
    x: Array
    state: Array
    is_root: bool
    district_prices: Array | None = None
    """Of their floors."""


@dataclass(frozen=True)
class _Turn:
    """The searches that one population gets in a round."""

    population: CoveringPopulation
    starts: list[Start[Schedule]]


class LocalSearch:
    """Holds a population for each subproblem and budget.

    `start` launches a round's searches, which may run beside the host. `finish` hands their results
    to the populations, and `publish` takes the best of those to the ledger.
    """

    def __init__(self, engine: CoveringEngine, seed: int) -> None:
        self._engine, self._random = engine, np.random.default_rng(seed)
        self._populations: dict[tuple[Subproblem, float], CoveringPopulation] = {}
        self._running: list[list[_Turn]] = []
        """By batch, of which each subproblem has one."""
        self._wait: Callable[[], list[Annealed]] = list
        self.hints: list[Hint] = []
        """From the last bounds, for the next `start`."""
        self.work = 0.0

    def start(
        self, subproblems: list[Subproblem], trees: Array, priority: Array, work: float
    ) -> None:
        """Starts about this much work. `trees` are sorted by subproblem and limit."""
        turns = self._turns_for_hints(PLANS.hint_share * work)
        if len(trees) and (left := work - sum(map(self._work_of, turns))) > 0:
            turns += self._turns_due(subproblems, trees, priority, left)
        self.work += sum(map(self._work_of, turns))
        numbers = {subproblem: number for number, subproblem in enumerate(subproblems)}

        def subproblem_of(turn: _Turn) -> int:
            return numbers[turn.population.subproblem]

        turns.sort(key=subproblem_of)
        self._running = [list(batch) for _, batch in groupby(turns, subproblem_of)]
        self._wait = self._engine.start_annealing([self._batch(batch) for batch in self._running])

    def finish(self) -> list[tuple[CoveringPopulation, list[Array]]]:
        """Waits for the searches, and returns each population's promising plans."""
        promising = []
        for turns, found in zip(self._running, self._wait(), strict=True):
            first = 0
            for turn in turns:
                rows = slice(first, first + len(turn.starts))
                first = rows.stop
                plans = turn.population.take(turn.starts, found.opened[rows], found.missed[rows])
                if plans:
                    promising.append((turn.population, plans))
        self._running, self._wait = [], list
        return promising

    def _population(self, subproblem: Subproblem, budget: float) -> CoveringPopulation:
        key = subproblem, budget
        if key not in self._populations:
            if len(self._populations) > PLANS.kept_populations:
                del self._populations[next(iter(self._populations))]
            self._populations[key] = CoveringPopulation(subproblem, budget, self._random)
        return self._populations[key]

    def _move_work(self, subproblem: Subproblem) -> float:
        return self._engine.move_work * subproblem.cover.move_nanoseconds

    def _work_of(self, turn: _Turn) -> float:
        moves = sum(start.moves for start in turn.starts)
        host = PLANS.turn_work + PLANS.row_work * len(turn.starts)
        return host + moves * self._move_work(turn.population.subproblem)

    def _turns_for_hints(self, work: float) -> list[_Turn]:
        """As many hints as the work pays for, in a random order. The rest are dropped."""
        hints = [self.hints[k] for k in self._random.permutation(len(self.hints))]
        self.hints, turns = [], []
        while hints and work > 0:
            share = work / len(hints)
            turns.append(self._from_hint(hints.pop(), share))
            work -= self._work_of(turns[-1])
        return turns

    def _from_hint(self, hint: Hint, work: float) -> _Turn:
        """Rounds the fractional plan, and mends it as far as the work allows."""
        population = self._population(hint.subproblem, hint.budget)
        opened = rounded(hint.x, self._random)
        moves, size = work / self._move_work(hint.subproblem), len(opened) + 1
        sweeps = int(np.clip(moves / size, PLANS.fewest_hint_sweeps, PLANS.most_hint_sweeps))
        if hint.subproblem.must_cover_all:
            usable = hint.state != CLOSED
            if hint.is_root:
                population.usable = usable
            moves = max(4 * sweeps * size, int(moves))
            return _Turn(population, [Start(opened, population.cover_all, moves, usable)])
        if size > BREEDING.large_plan:
            starts = population.by_region(opened, 4 * moves, population.cooled(MEND), 0)
            return _Turn(population, starts)
        schedule = population.cooled(MEND) if sweeps == PLANS.most_hint_sweeps else DESCENT
        return _Turn(population, [Start(opened, schedule, sweeps * size)])

    def _turns_due(
        self, subproblems: list[Subproblem], trees: Array, priority: Array, work: float
    ) -> list[_Turn]:
        """Those first that have had least for their size, and spread over the budgets."""
        populations, size = [], np.empty(len(trees))  # about how many sites each budget buys
        for number in np.unique(trees["subproblem"]).tolist():
            subproblem, group = subproblems[number], trees["subproblem"] == number
            budgets = subproblem.model.budget(trees["limit"][group])
            populations += [self._population(subproblem, budget) for budget in budgets.tolist()]
            size[group] = 1 + budgets / (np.median(subproblem.model.cost) or np.inf)
        need = size.clip(1, 10 * BREEDING.large_plan) ** PLANS.size_exponent
        had = np.array([population.moves for population in populations]) / need
        order = np.argsort((had + 1 + golden_fractions(len(had))) / priority, kind="stable")
        share = need * priority / (need * priority).sum()
        shortest = 4 * PLANS.row_work * self._engine.round_scale  # of a search that is worth a row

        turns: list[_Turn] = []
        left = work
        for tree in order.tolist():
            population = populations[tree]
            beside = populations[max(tree - 1, 0) : tree + 2]
            neighbours = [other for other in beside if other.subproblem is population.subproblem]
            neighbours.remove(population)
            is_large = size[tree] > BREEDING.large_plan
            least = work / (PLANS.most_large_turns if is_large else PLANS.most_turns)
            move_work = self._move_work(population.subproblem)
            moves = max(work * share[tree], least) / move_work
            starts = population.starts(
                moves, shortest / move_work, neighbours, self._engine.rows_at_once
            )
            turns.append(_Turn(population, starts))
            left -= self._work_of(turns[-1])
            if left <= 0:
                break
        return turns

    def _batch(self, turns: list[_Turn]) -> Annealings:
        """Of one subproblem."""
        subproblem = turns[0].population.subproblem
        model = subproblem.model
        starts = [(turn.population.budget, start) for turn in turns for start in turn.starts]
        states = np.full((len(starts), len(model.sites)), FREE, np.int8)
        rows = np.zeros(len(starts), ANNEAL_ROW)
        rows["seed"] = self._random.integers(1 << 31, size=len(starts))
        rows["may_miss"] = model.least_weight * subproblem.weight_scale / 2  # not even one point
        rows["most"] = len(model.sites)
        for row, state, (budget, start) in zip(rows, states, starts, strict=True):
            state[start.opened] = STARTS_OPEN
            if start.free is not None:
                state[~start.free & (state == FREE)] = CLOSED
                if not subproblem.must_cover_all:  # a region, outside which the plan stays as it is
                    state[~start.free & (state == STARTS_OPEN)] = OPEN
                    budget = max(budget, overstated(model.cost[start.opened].sum()))
            row["budget"] = budget * (subproblem.cost_scale * (1 + FLOAT32_SLACK))
            row["moves"] = min(start.moves, self._engine.most_moves)
            start.schedule.write_to(row)
            if model.most < len(model.sites):
                row["most"] = model.most - np.count_nonzero(state == OPEN)
                charge = self._random.choice(PLANS.site_charges)
                row["charge"] = charge * row["budget"] / max(model.most, 1)
        return Annealings(subproblem.cover, rows, states, subproblem.alike)


def publish(
    promising: list[tuple[CoveringPopulation, list[Array]]], goal_of: Callable[[Subproblem], Goal]
) -> bool:
    """Offers plans, and walks the better ones to other budgets. Says whether any improved."""
    improved = False
    for population, plans in promising:
        plan = population.merged_with_best(plans)
        subproblem, model = population.subproblem, population.subproblem.model
        cost = np.array([model.cost_of(plan)])
        covered, known = model.covered(plan), subproblem.covered(cost)[0]
        if covered <= max(known, 0):  # a part has no plan below its cheapest, but may open nothing
            continue
        if subproblem.must_cover_all:
            improved |= subproblem.offer([without_idle_sites(model, plan)])
        else:
            gain = (covered - known) / max(covered - model.base_weight, 1)
            improved |= walk(subproblem, goal_of(subproblem), plan, gain)
    return improved
