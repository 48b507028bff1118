"""A population of plans for one budget of one covering model."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....._base.types import Array
from ...breeding.population import Population, Start
from ...breeding.tuning import BREEDING
from ..subproblem import Subproblem
from .recombination import best_of_each


class Schedule(NamedTuple):
    """The fields of a row that say how to search; see `ANNEAL_ROW`."""

    hot: float = 0.0
    cold: float = 0.0
    jump_period: int = 12
    penalises: bool = False


# Tuned on city blocks, population rasters and p-center problems. They affect speed only.
DESCENT = Schedule(jump_period=3)
MELT = Schedule(hot=0.035, cold=0.001)
MEND = Schedule(hot=0.01, cold=0.0008, jump_period=20)
COVER_ALL = Schedule(hot=0.03, cold=0.025, jump_period=50, penalises=True)
COVER_CHEAPLY = Schedule(jump_period=1, penalises=True)
COVER_MOVES = 100_000
NEARLY_ALL = 0.01  # of the weight: where less is missed, temperatures fall with its root


class CoveringPopulation(Population[Schedule]):
    def __init__(self, problem: Subproblem, budget: float, random: np.random.Generator) -> None:
        super().__init__(random)
        self.problem, self.budget = problem, budget
        self.usable: Array | None = None
        """A mask of the sites that bounds have not ruled out."""

    @property
    def best(self) -> Array:
        return self.problem.best_within(self.problem.model.base_cost + self.budget)

    @property
    def positions(self) -> Array:
        return self.problem.positions

    def schedules(self) -> tuple[Schedule, Schedule]:
        return self.cooled(MELT), self.cooled(MEND)

    def cooled(self, schedule: Schedule) -> Schedule:
        """Near full coverage, what is left to gain is small beside what a site covers."""
        model = self.problem.model
        covered = self.problem.covered(np.array([model.base_cost + self.budget]))[0]
        share = min(max((1 - covered / model.total) / NEARLY_ALL, 0.003), 1) ** 0.5
        return schedule._replace(hot=schedule.hot * share**0.5, cold=schedule.cold * share)

    def starts(
        self, moves: float, shortest: float, neighbours: Sequence[Population[Schedule]], rows: int
    ) -> list[Start[Schedule]]:
        if self.problem.must_cover_all:
            return self._covering_all(self.best)
        return super().starts(moves, shortest, neighbours, rows)

    def _covering_all(self, best: Array) -> list[Start[Schedule]]:
        """Penalties take long to build up, so there are only two searches, and they grow longer.

        One goes on from the last, and one starts afresh.
        """
        length, schedule = (
            min(max(self.moves // 4, 40 * len(best) + 40), COVER_MOVES),
            self.cover_all,
        )
        return [
            Start(own, schedule, length, self.usable)
            for own in ((self.members or [best])[0], best[:0])
        ]

    @property
    def cover_all(self) -> Schedule:
        """With uneven costs, a site's neighbours are seldom the ones to move it to."""
        return COVER_ALL if self.problem.model.has_even_costs else COVER_CHEAPLY

    def take(self, starts: list[Start[Schedule]], opened: Array, scores: Array) -> list[Array]:
        if not self.problem.must_cover_all:
            return super().take(starts, opened, scores)
        self.moves += sum(start.moves for start in starts)
        if scores.min() == np.inf:
            return []
        self.members = [np.flatnonzero(opened[scores.argmin()])]
        return self.members

    def merged_with_best(self, plans: list[Array]) -> Array:
        """A plan that is worse as a whole may still be better somewhere."""
        is_small = len(plans[0]) < BREEDING.worth_merging
        if is_small or not self.is_worth_merging or self.problem.must_cover_all:
            return plans[0]
        best = self.best
        for plan in plans:
            best = best_of_each(self.problem.model, best, plan, self.budget)
        return best if len(best) <= self.problem.model.most else plans[0]
