"""The plans and bounds of one instance, and their exchange with other runs."""

import numpy as np

from ..._base.types import Array
from ..._model.costs import strictly_below, understated
from ..._model.snapshot import Snapshot
from ..prepare.instance import Instance
from .bounds import Bounds
from .plans import Plans


class Ledger:
    """All that is known of an instance. Searches add to it, and answers are read off it alone.

    It always holds a plan, if only one that stands in until a real one is found.
    """

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self.plans = Plans(
            instance.evaluator, len(instance.radii), instance.data.most_open, instance.units.tie
        )
        self.bounds = Bounds(instance.coverable, instance.widest_limit)
        self.may_thin = False
        """Whether a snapshot may leave out steps, as a large frontier does."""
        self._start_from_the_obvious()

    def _start_from_the_obvious(self) -> None:
        """Everything open reaches all that can be reached; the bare minimum may be cheapest."""
        instance, data = self.instance, self.instance.data
        sites = np.arange(len(data.usable_sites), dtype=np.int32)
        least = sites[data.always_open[data.usable_sites]]
        if moves := instance.evaluator.moves:
            existing = sites[moves.is_existing]
            self.plans.offer([np.union1d(least, existing)])  # first, so that it wins its ties
            others = np.setdiff1d(existing, least)
            others = others[np.argsort(data.fixed_cost[data.usable_sites[others]], kind="stable")]
            least = np.union1d(least, others[: max(len(others) - moves.most_closed, 0)])
        if len(least) == 0:
            if moves and moves.most_new == 0:
                sites = existing
            least = sites[[np.argmin(data.fixed_cost[data.usable_sites[sites]])]]
        self.plans.offer([least, sites])
        if len(self.plans.cost) == 0:  # the one strands a point, and the other is too large
            self.plans.hold_a_place(least)
        # No plan costs less than those sites, with transport as if every site were open.
        floor = np.array([self.plans.costs.of_plan(least) + instance.least_transport])
        if floor[0] > 0:
            below = understated(floor) if instance.has_transport else strictly_below(floor)
            self.bounds.add(np.zeros(1), below, np.zeros(1))

    def learn(self, snapshot: Snapshot) -> None:
        """Takes in what was found at any radii of the same problem."""
        self.plans.offer(snapshot.plans)
        radius, limit, level = snapshot.facts.T
        index = np.searchsorted(self.instance.radii, radius, side="right") - 1
        usable = (index >= 0) | (level == 0)
        index, limit, level = index[usable], limit[usable], level[usable]
        # Releases up to 0.2 added a plan's costs in other orders. Where that put a plan just over
        # a fact's limit, and its one cost is just within, the fact holds only short of it.
        is_crossed = self.plans.covered(index, limit) >= level
        self.bounds.add(index, np.where(is_crossed, understated(limit), limit), level)

    def snapshot(self) -> Snapshot:
        """With radii as distances, so that a ledger of other radii can learn it."""
        facts = self.bounds.essential()
        facts[:, 0] = self.instance.radii[facts[:, 0].astype(np.int64)]
        radius, plan, _ = self.plans.steps()
        listed = self.plans.thinned(radius, plan, self.instance.data.existing_sites)
        kept = np.unique(plan[listed] if self.may_thin else plan)
        return Snapshot([self.plans.sites(number) for number in kept], facts)

    def is_the_most(self, level: float, limit: float) -> bool:
        """Whether it is proved that no plan within `limit` covers more, at the widest radius."""
        widest = np.array([len(self.instance.radii) - 1])
        return bool(
            self.bounds.unreachable(widest, np.array([limit]))[0] <= level + self.plans.tie + 1
        )

    def no_plan_fits(self, limit: Array, radius: Array | None = None) -> Array:
        """Under a floor that depends on the radius, which is by default the widest."""
        radius = np.full(len(limit), len(self.instance.radii) - 1) if radius is None else radius
        least = self.instance.least_level[radius]
        return (limit < 0) | (self.bounds.unreachable(radius, limit) <= least)

    def keeps_floor(self, plan: Array, radius: Array) -> Array:
        """False for a plan of -1."""
        return (plan >= 0) & (self.plans.cover[plan, radius] >= self.instance.least_level[radius])
