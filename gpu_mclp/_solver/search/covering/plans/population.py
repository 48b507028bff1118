"""A population of plans for one budget of one covering model."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....._base.types import Array
from ...breeding.population import Population, Start
from ...breeding.tuning import BREEDING
from ..subproblem import Subproblem
from ..tuning import PLANS
from .recombination import best_of_each


class Schedule(NamedTuple):
    """The fields of a row that say how to search; see `ANNEAL_ROW`."""

    hot: float = 0.0
    cold: float = 0.0
    jump_period: int = 12
    penalises: bool = False

    def write_to(self, row: np.void) -> None:
        for name, value in self._asdict().items():
            row[name] = value


# Tuned on city blocks, population rasters and p-center problems. They affect speed only.
DESCENT = Schedule(jump_period=3)
MELT = Schedule(hot=0.035, cold=0.001)
MEND = Schedule(hot=0.01, cold=0.0008, jump_period=20)
COVER_ALL = Schedule(hot=0.03, cold=0.025, jump_period=50, penalises=True)
COVER_CHEAPLY = Schedule(jump_period=1, penalises=True)


class CoveringPopulation(Population[Schedule]):
    """`budget` is for the model's own sites. For a full cover, it keeps only its latest plan."""

    def __init__(self, subproblem: Subproblem, budget: float, random: np.random.Generator) -> None:
        super().__init__(random)
        self.subproblem, self.budget = subproblem, budget
        self.usable: Array | None = None
        """A mask of the sites that bounds have not ruled out."""

    @property
    def best(self) -> Array:
        return self.subproblem.best_within(self.subproblem.model.base_cost + self.budget)

    @property
    def positions(self) -> Array:
        return self.subproblem.positions

    def schedules(self) -> tuple[Schedule, Schedule]:
        return self.cooled(MELT), self.cooled(MEND)

    def cooled(self, schedule: Schedule) -> Schedule:
        """Near full coverage, what is left to gain is small beside what a site covers."""
        model = self.subproblem.model
        covered = self.subproblem.covered(np.array([model.base_cost + self.budget]))[0]
        share = min(max((1 - covered / model.total) / PLANS.nearly_all, 0.003), 1) ** 0.5
        return schedule._replace(hot=schedule.hot * share**0.5, cold=schedule.cold * share)

    def starts(
        self, moves: float, shortest: float, neighbours: Sequence[Population[Schedule]], rows: int
    ) -> list[Start[Schedule]]:
        if self.subproblem.must_cover_all:
            return self._covering_all(self.best)
        return super().starts(moves, shortest, neighbours, rows)

    def _covering_all(self, best: Array) -> list[Start[Schedule]]:
        """Missed points gain weight slowly, so there are only two searches, and they grow longer.

        One goes on from the last, and one starts afresh.
        """
        length = min(max(self.moves // 4, 40 * len(best) + 40), PLANS.cover_moves)
        return [
            Start(plan, self.cover_all, length, self.usable)
            for plan in ((self.members or [best])[0], best[:0])
        ]

    @property
    def cover_all(self) -> Schedule:
        """With uneven costs, a site's neighbours are seldom the ones to move it to."""
        return COVER_ALL if self.subproblem.model.has_even_costs else COVER_CHEAPLY

    def take(self, starts: list[Start[Schedule]], opened: Array, scores: Array) -> list[Array]:
        if not self.subproblem.must_cover_all:
            return super().take(starts, opened, scores)
        self.moves += sum(start.moves for start in starts)
        if scores.min() == np.inf:
            return []
        self.members = [np.flatnonzero(opened[scores.argmin()])]
        return self.members

    def merged_with_best(self, plans: list[Array]) -> Array:
        """A plan that is worse as a whole may still be better somewhere."""
        is_small = len(plans[0]) < BREEDING.worth_merging
        if is_small or not self.is_worth_merging or self.subproblem.must_cover_all:
            return plans[0]
        best = self.best
        for plan in plans:
            best = best_of_each(self.subproblem.model, best, plan, self.budget)
        return best if len(best) <= self.subproblem.model.most else plans[0]
