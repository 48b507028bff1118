"""A model that trees and local searches work on, and the ledger that their findings go to."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...._backends.covering.annealing import ALIKE
from ...._backends.covering.cover import Cover
from ...._base.types import Array
from ...known.bounds import Bounds
from ...known.plans import Plans
from ...prepare.covering import Covering
from ...prepare.evaluation import CoveringEvaluator
from ...prepare.instance import scale_to_one
from ...prepare.overlaps import Overlaps
from ...prepare.reach import Reach
from ..breeding.recombination import drawn_together


@dataclass(eq=False)
class Subproblem:
    """A whole radius with the run's own ledger, or a part of one with a ledger to itself.

    Its methods take and give sites as positions in `model.sites`, and money unscaled. The kernels
    get costs and weights times powers of two, so that usual ones are near 1 and nothing rounds.
    """

    model: Covering
    plans: Plans
    bounds: Bounds
    radius: int
    """Its column in `plans` and `bounds`."""
    must_cover_all: bool = False

    @classmethod
    def of_parts(cls, parts: list[Covering], must_cover_all: bool) -> list["Subproblem"]:
        """A part's plans number their sites among all usable ones, as the whole's do."""
        row_of = np.zeros(max((part.sites.max() for part in parts), default=0) + 1, np.int64)
        for part in parts:
            row_of[part.sites] = np.arange(len(part.sites))

        def with_own_ledger(part: Covering) -> Subproblem:
            reach = Reach(part.covers, part.weight, part.weight, np.zeros(len(part.weight), int))
            evaluator = CoveringEvaluator(part.costs, row_of, [reach])
            return cls(
                part, Plans(evaluator, radii=1), Bounds(np.array([part.total])), 0, must_cover_all
            )

        return [with_own_ledger(part) for part in parts]

    @cached_property
    def cost_scale(self) -> float:
        paid = np.sort(self.model.cost[self.model.cost > 0])
        return scale_to_one(paid[len(paid) // 2]) if len(paid) else 1.0

    @cached_property
    def weight_scale(self) -> float:
        return scale_to_one(self.model.weight.mean())

    @cached_property
    def cover(self) -> Cover:
        """The model as the kernels read it."""
        model = self.model
        weight, cost = (
            model.weight * self.weight_scale,
            np.minimum(model.cost * self.cost_scale, 1e30),
        )
        return Cover.of(model.covers, model.covered_by, weight, cost)

    @cached_property
    def alike(self) -> Array:
        """For each site, those to which annealing may move it."""
        if self.must_cover_all and not self.model.has_even_costs:  # such searches only jump
            return np.full((len(self.model.sites), ALIKE), -1, np.int32)
        return Overlaps(self.model.covers).most_alike(ALIKE)

    @cached_property
    def positions(self) -> Array:
        """Of the sites."""
        if self.model.xy is not None:
            return self.model.xy
        return drawn_together(np.where(self.alike < 0, self.alike[:, :1], self.alike))

    def _column(self, limit: Array) -> Array:
        return np.full(len(limit), self.radius)

    def covered(self, limit: Array) -> Array:
        """By the best known plan within each limit; -1 if there is none."""
        return self.plans.covered(self._column(limit), limit)

    def unreachable(self, limit: Array) -> Array:
        """The lowest level that is refuted at each limit."""
        return self.bounds.unreachable(self._column(limit), limit)

    def refute(self, limit: Array, level: Array) -> bool:
        """Records facts, and says whether any was news."""
        news = level < self.unreachable(limit)
        if news.any():
            self.bounds.add(self._column(limit[news]), limit[news], level[news])
        return bool(news.any())

    def steps(self) -> Array:
        """The numbers of its plans, cheapest first."""
        return np.flatnonzero(self.plans.is_step[:, self.radius])

    def opened(self, plan: int) -> Array:
        return self.model.opened(self.plans.sites(plan))

    def best_within(self, limit: float) -> Array:
        steps = self.steps()
        fitting = int(np.searchsorted(self.plans.cost[steps], limit, side="right"))
        return self.opened(steps[fitting - 1]) if fitting else np.zeros(0, np.int64)

    def offer(self, plans: list[Array]) -> bool:
        """Says whether the ledger found any of them an improvement."""
        return self.plans.offer(map(self.model.plan, plans))
