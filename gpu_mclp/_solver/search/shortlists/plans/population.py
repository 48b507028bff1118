"""A population of plans for one aim, with a transport cost."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ....._base.types import Array
from ....known.plans import NO_PLAN, Plans
from ....prepare.shortlists.instance import ShortlistInstance
from ...breeding.population import Population, Start
from ..tuning import (
    AIMS,
    ANNEALING,
    NODES,
    Schedule,
)
from .aims import Aim


def first_penalty(instance: ShortlistInstance, plans: Plans, aim: Aim) -> float:
    """A guess at θ: about a trip, or what coverage costs in the cheapest plan if that is more."""
    if aim.is_cheapest:
        return 0.0
    radius = float(instance.radius(np.array(aim.radius)))
    opened = np.sort(instance.site_number[plans.sites(0)])
    paid = instance.fixed[opened].mean() * instance.scale.cost if len(opened) else 0.0
    covered = plans.cover[0, aim.radius] * instance.weight_a_unit / max(len(opened), 1)
    a_point = instance.total * instance.weight_a_unit / len(instance.fine.points)
    # In scaled distances a usual trip is near 1.
    a_trip = ANNEALING.first_penalty * min(max(radius, NODES.least_radius), 1)
    return max(a_trip, float(paid / max(covered, a_point)))


class TransportPopulation(Population[Schedule]):
    """Beside its plans, in the kernels' numbering, it keeps what searches learnt of its aim."""

    def __init__(
        self,
        instance: ShortlistInstance,
        plans: Plans,
        aim: Aim,
        positions: Array,
        random: np.random.Generator,
    ) -> None:
        super().__init__(random)
        self._instance, self._plans, self._positions = instance, plans, positions
        self.aim = aim
        self.penalty = self.first_penalty = first_penalty(instance, plans, aim)
        """What a unit of missed weight is worth at this aim, as the last searches found."""
        self.underestimate = 0.0
        """By how much the searches' last plan cost more than they took it to."""
        self.moves_at_last_gain = 0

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
        plans = self._plans
        plan = max(self.incumbent, 0)
        # To open every site meets any level, but it is no place to start.
        if (
            plan > 0
            and plans.sizes[plan]
            > ANNEALING.start_growth * plans.sizes[:plan].max() + ANNEALING.start_margin
        ):
            plan = int(plans.cover[:plan, self.aim.radius].argmax())
        return self.sites_of(plan)

    @property
    def positions(self) -> Array:
        return self._positions

    def schedules(self) -> tuple[Schedule, Schedule]:
        return ANNEALING.melt, ANNEALING.mend

    def starts(
        self, moves: float, shortest: float, neighbours: Sequence[Population[Schedule]], rows: int
    ) -> list[Start[Schedule]]:
        """Under a budget, annealing seldom finds its way to one site more. So some melts must."""
        starts = super().starts(moves, shortest, neighbours, rows)
        for number, start in enumerate(starts):
            is_melt = start.parent is None and start.free is None
            if is_melt and self.random.random() < ANNEALING.one_more_share:
                count = min(len(start.opened) + 1, self._instance.most_open)
                starts[number] = replace(start, schedule=start.schedule._replace(sites=count))
        return starts

    def is_promising(self, size: float) -> bool:
        """Whether more search is likely to find a better plan of about this many sites."""
        return self.moves < AIMS.patience * self.moves_at_last_gain + AIMS.least_sweeps * size
