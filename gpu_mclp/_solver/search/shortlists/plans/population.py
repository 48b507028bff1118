"""A population of plans for one aim, with a transport cost."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....._base.types import Array
from ....known.plans import NO_PLAN, Plans
from ....prepare.shortlists.instance import ShortlistInstance
from ...breeding.population import Population, Start
from .aims import Aim


class Schedule(NamedTuple):
    """Temperatures at the start and at the end, as shares of what a site costs."""

    hot: float
    cold: float
    sites: int = 0
    """If not 0, the search keeps this many sites open."""


# They affect speed only.
MELT = Schedule(0.035, 0.001)
MEND = Schedule(0.008, 0.0005)
ADJUST = Schedule(0.004, 0.0003)
POLISH = Schedule(0.002, 0.0002)
_ONE_MORE_SHARE = 0.2  # of the melts
_FIRST_PENALTY = 0.5  # times the radius
_PATIENCE = 3  # times the moves up to the last better plan, after which another is unlikely
_LEAST_SWEEPS = 150  # moves for each site before that is judged


class TransportPopulation(Population[Schedule]):
    def __init__(
        self,
        instance: ShortlistInstance,
        plans: Plans,
        aim: Aim,
        positions: Array,
        random: np.random.Generator,
    ) -> None:
        super().__init__(random)
        self._instance, self._plans, self.aim, self._positions = instance, plans, aim, positions
        self.penalty = self.first_penalty = 0.0 if aim.is_cheapest else self._first_penalty()
        """What a unit of missed weight is worth at this aim, as the last searches found."""
        self.underestimate = 0.0
        """By how much the searches' last plan cost more than they took it to."""
        self.moves_at_last_gain = 0

    def _first_penalty(self) -> float:
        """About a trip; or, where transport is slight, what coverage costs in the cheapest plan."""
        instance, plans = self._instance, self._plans
        radius = float(instance.radius(np.array(self.aim.radius)))
        opened = self.sites_of(0)
        paid = instance.fixed[opened].mean() * instance.scale.cost if len(opened) else 0.0
        covered = plans.cover[0, self.aim.radius] * instance.weight_a_unit / max(len(opened), 1)
        a_point = instance.total * instance.weight_a_unit / len(instance.fine.points)
        return max(_FIRST_PENALTY * min(max(radius, 0.1), 1), float(paid / max(covered, a_point)))

    @property
    def incumbent(self) -> int:
        """The ledger's best plan for the aim; -1 if none meets it."""
        plans, aim = self._plans, self.aim
        if aim.budget < np.inf:
            fitting = int(np.searchsorted(plans.cost, aim.budget, side="right"))
            found = np.flatnonzero(plans.is_step[:fitting, aim.radius])[-1:]
        else:
            found = np.flatnonzero(plans.cover[:, aim.radius] >= aim.level)[:1]
        return int(found[0]) if len(found) and plans.cost[found[0]] < NO_PLAN else -1

    def sites_of(self, plan: int) -> Array:
        """A plan of the ledger in the kernels' numbering."""
        return np.sort(self._instance.site_number[self._plans.sites(plan)])

    @property
    def best(self) -> Array:
        plans, plan = self._plans, max(self.incumbent, 0)
        # To open every site meets any level, but it is no place to start.
        if plan > 0 and plans.sizes[plan] > 2 * plans.sizes[:plan].max() + 8:
            plan = int(plans.cover[:plan, self.aim.radius].argmax())
        return self.sites_of(plan)

    @property
    def positions(self) -> Array:
        return self._positions

    def schedules(self) -> tuple[Schedule, Schedule]:
        return MELT, MEND

    def starts(
        self, moves: float, shortest: float, neighbours: Sequence[Population[Schedule]], rows: int
    ) -> list[Start[Schedule]]:
        """Under a budget, annealing seldom finds its way to one site more. So some melts must."""
        starts = super().starts(moves, shortest, neighbours, rows)
        for number, start in enumerate(starts):
            is_melt = start.parent is None and start.free is None
            if is_melt and self.random.random() < _ONE_MORE_SHARE:
                count = min(len(start.opened) + 1, self._instance.most_open)
                starts[number] = replace(start, schedule=start.schedule._replace(sites=count))
        return starts

    def is_promising(self, size: float) -> bool:
        """Whether more search is likely to find a better plan of about this many sites."""
        return self.moves < _PATIENCE * self.moves_at_last_gain + _LEAST_SWEEPS * size
